//! Text files as Notepad, PowerShell and mail programs leave them.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::{Error, Input};

/// Reads UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark. Every line ends in `\n`.
pub fn read_file(path: impl AsRef<Path>, max_bytes: u64) -> Result<String, Error> {
    let path = path.as_ref();
    let mut bytes = Vec::new();
    open(path)?.take(max_bytes.saturating_add(1)).read_to_end(&mut bytes).map_err(|cause| Error::read(path, cause))?;
    if bytes.len() as u64 > max_bytes {
        let limit = padcheck_model::text::size(max_bytes);
        return Err(Error::refused(path, format!("is larger than {limit}, the limit for this kind of file")));
    }
    let mut narrow = Vec::new();
    narrowed(Input::new(io::Cursor::new(bytes)))
        .and_then(|mut input| input.read_to_end(&mut narrow))
        .map_err(|cause| Error::read(path, cause))?;
    if narrow.contains(&0) {
        return Err(Error::refused(path, "is not a text file, or is in an unusual encoding; save it as UTF-8"));
    }
    Ok(decode(&narrow).replace("\r\n", "\n").replace('\r', "\n"))
}

pub fn open(path: &Path) -> Result<File, Error> {
    if path.is_dir() {
        return Err(Error::refused(path, "is a folder; name a file"));
    }
    File::open(path).map_err(|cause| Error::read(path, cause))
}

/// UTF-8, with every byte that is not valid there read as Windows-1252, as a file edited in both needs.
pub fn decode(bytes: &[u8]) -> String {
    const FROM_0X80: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        let legacy = |&byte: &u8| FROM_0X80.chars().nth(usize::from(byte & 0x7f)).unwrap_or(char::from(byte));
        text.extend(chunk.invalid().iter().map(legacy));
    }
    text
}

/// Drops a byte-order mark and turns UTF-16 into UTF-8.
pub fn narrowed(mut input: Input) -> io::Result<Input> {
    let (mark, big_endian) = match input.peek(512)? {
        [0xef, 0xbb, 0xbf, ..] => (3, None),
        [0xff, 0xfe, ..] => (2, Some(false)),
        [0xfe, 0xff, ..] => (2, Some(true)),
        head => (0, unmarked_byte_order(&head[..head.len().min(512)])),
    };
    input.consume(mark);
    Ok(match big_endian {
        Some(big_endian) => Input::new(Utf16 { input, big_endian, ready: io::Cursor::default() }),
        None => input,
    })
}

/// In UTF-16, every other byte of mostly Latin text is zero.
fn unmarked_byte_order(head: &[u8]) -> Option<bool> {
    let pairs = head.as_chunks::<2>().0;
    let mostly = |zero: usize| pairs.iter().filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0).count() * 2;
    [(0, true), (1, false)].into_iter().find(|&(zero, _)| mostly(zero) > pairs.len()).map(|(_, big_endian)| big_endian)
}

struct Utf16 {
    input: Input,
    big_endian: bool,
    ready: io::Cursor<String>,
}

impl Read for Utf16 {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.position() == self.ready.get_ref().len() as u64 {
            let unit = if self.big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
            let mut pairs = self.input.peek(4)?.as_chunks::<2>().0;
            // Half of a surrogate pair waits for the other half.
            if let [whole @ .., last] = pairs
                && !whole.is_empty()
                && (0xd800..0xdc00).contains(&unit(*last))
            {
                pairs = whole;
            }
            let characters = char::decode_utf16(pairs.iter().copied().map(unit));
            self.ready = io::Cursor::new(characters.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect());
            let used = pairs.len() * 2;
            self.input.consume(used);
        }
        self.ready.read(buffer)
    }
}
