//! Frames as lines of text, and the cutting of a byte stream into lines.

use crate::{Frame, FrameKind, Id, dlc_to_len};

pub const CR: u8 = b'\r';
pub const BEL: u8 = 0x07;

/// Longer than any frame or version text. What is longer still is junk, and only its start is kept.
const LONGEST_LINE: usize = 512;

const DIGITS: &[u8; 16] = b"0123456789ABCDEF";
const NOT_HEX: u8 = 0xff;
const VALUES: [u8; 256] = {
    let mut values = [NOT_HEX; 256];
    let mut value = 0;
    while value < 16 {
        values[DIGITS[value] as usize] = value as u8;
        values[DIGITS[value].to_ascii_lowercase() as usize] = value as u8;
        value += 1;
    }
    values
};

pub fn push_hex(value: u32, digits: u32, out: &mut Vec<u8>) {
    out.extend((0..digits).rev().map(|place| DIGITS[(value >> (4 * place)) as usize & 0xf]));
}

/// The value of up to eight hex digits.
pub fn hex(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |sum: u32, &digit| match VALUES[usize::from(digit)] {
        NOT_HEX => None,
        value => Some(sum << 4 | u32::from(value)),
    })
}

/// Appends the line for `frame`, without its end.
pub fn encode(frame: &Frame, out: &mut Vec<u8>) {
    let letter = match frame.kind() {
        FrameKind::Classic => b't',
        FrameKind::Remote => b'r',
        FrameKind::Fd { brs: false, .. } => b'd',
        FrameKind::Fd { brs: true, .. } => b'b',
    };
    let extended = frame.id().is_extended();
    out.push(if extended { letter.to_ascii_uppercase() } else { letter });
    push_hex(frame.id().value(), if extended { 8 } else { 3 }, out);
    push_hex(frame.dlc().into(), 1, out);
    frame.data().iter().for_each(|&byte| push_hex(byte.into(), 2, out));
}

/// The frame in a line. A timestamp is accepted only where the firmware may send one, since elsewhere
/// four more digits mean that two lines ran together.
pub fn decode(line: &[u8], may_have_timestamp: bool) -> Option<Frame> {
    let (&letter, rest) = line.split_first()?;
    let extended = letter.is_ascii_uppercase();
    let (id, rest) = rest.split_at_checked(if extended { 8 } else { 3 })?;
    let (dlc, rest) = rest.split_at_checked(1)?;
    let (id, dlc) = (Id::new(hex(id)?, extended).ok()?, hex(dlc)? as u8);
    let (mut kind, len) = match letter.to_ascii_lowercase() {
        b't' => (FrameKind::Classic, usize::from(dlc.min(8))),
        b'd' => (FrameKind::Fd { brs: false, esi: false }, dlc_to_len(dlc)),
        b'b' => (FrameKind::Fd { brs: true, esi: false }, dlc_to_len(dlc)),
        // Stock CANables put junk data after a remote frame.
        b'r' => return rest.iter().all(u8::is_ascii_hexdigit).then(|| Frame::remote(id, dlc)),
        _ => return None,
    };
    let (digits, suffix) = rest.split_at_checked(2 * len)?;
    match (suffix, &mut kind) {
        ([], _) => {}
        (b"S", FrameKind::Fd { esi, .. }) => *esi = true,
        ([_, _, _, _], _) if may_have_timestamp => _ = hex(suffix)?,
        _ => return None,
    }
    let (mut data, mut all_bits) = ([0; 64], 0);
    for (byte, pair) in data.iter_mut().zip(digits.chunks_exact(2)) {
        let (high, low) = (VALUES[usize::from(pair[0])], VALUES[usize::from(pair[1])]);
        all_bits |= high | low;
        *byte = high << 4 | low;
    }
    Frame::new(id, kind, &data[..len]).ok().filter(|_| all_bits != NOT_HEX)
}

/// Holds the start of a line until the rest arrives.
#[derive(Default)]
pub struct Splitter {
    partial: Vec<u8>,
}

impl Splitter {
    /// Calls `each` with every complete line and the byte that ended it, [`CR`] or [`BEL`].
    pub fn feed(&mut self, mut bytes: &[u8], mut each: impl FnMut(&[u8], u8)) {
        while let Some(at) = memchr::memchr3(CR, BEL, b'\n', bytes) {
            let mut line = &bytes[..at];
            if !self.partial.is_empty() {
                self.keep(line);
                line = &self.partial;
            }
            match bytes[at] {
                b'\n' if line.is_empty() => {}
                b'\n' => each(line, CR),
                end => each(line, end),
            }
            self.partial.clear();
            bytes = &bytes[at + 1..];
        }
        self.keep(bytes);
    }

    fn keep(&mut self, bytes: &[u8]) {
        self.partial.extend(bytes.iter().take(LONGEST_LINE - self.partial.len()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &str) -> Option<String> {
        decode(line.as_bytes(), true).map(|frame| frame.to_string())
    }

    #[test]
    fn lines_of_every_firmware_are_read() {
        for (line, frame) in [
            ("t2A52C0DE", "2A5#C0DE"),
            ("T000002a52c0de", "000002A5#C0DE"),
            ("t2A52C0DEEA5F", "2A5#C0DE"),
            ("t001F0102030405060708", "001#0102030405060708"),
            ("r2A54DEADBEEF", "2A5#R4"),
            ("d0011FF", "001##0FF"),
            ("b0019000102030405060708090A0BS", "001##3000102030405060708090A0B"),
        ] {
            assert_eq!(read(line).as_deref(), Some(frame), "{line}");
        }
    }

    #[test]
    fn damaged_lines_give_no_frame() {
        let damaged = ["", "t", "t2A5", "t2A52C0D", "t2A52C0DE1", "t2A52C0DG", "t8000", "T200000000", "t2A51C0S"];
        for line in damaged.into_iter().chain(["b158aa7 github.com/x", "r2A5t1230", "t+A50", "x1230", "t2A51ä"]) {
            assert_eq!(read(line), None, "{line}");
        }
        assert_eq!(decode(b"t2A52C0DEEA5F", false), None);
    }

    #[test]
    fn lines_are_the_same_however_the_reads_fall() {
        let stream = b"t1230\r\n\r\x07z\rV1010\nrest";
        for size in 1..=stream.len() {
            let (mut splitter, mut lines) = (Splitter::default(), Vec::new());
            for chunk in stream.chunks(size) {
                splitter.feed(chunk, |line, end| lines.push((String::from_utf8_lossy(line).into_owned(), end)));
            }
            let expected = [("t1230", CR), ("", CR), ("", BEL), ("z", CR), ("V1010", CR)];
            assert_eq!(lines, expected.map(|(line, end)| (line.to_owned(), end)));
        }
    }

    #[test]
    fn endless_junk_takes_no_more_memory() {
        let mut splitter = Splitter::default();
        (0..100).for_each(|_| splitter.feed(&[b'0'; 300], |_, _| panic!("there is no line end")));
        assert_eq!(splitter.partial.len(), LONGEST_LINE);
    }
}
