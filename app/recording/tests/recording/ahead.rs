//! Reading ahead on another thread changes nothing but the speed.

use std::io::{self, Cursor, Read};
use std::path::Path;

use padcheck_model::{Record, Setup};
use padcheck_recording::Reader;

use crate::support::{frames, gzip, record, text_logs};

struct FailingDisk;

impl Read for FailingDisk {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other("the disk has failed"))
    }
}

/// Each record with the setup at that point, then the notes and the error.
fn story(stream: impl Read + Send + 'static, is_ahead: bool) -> (Vec<(Record, Setup)>, Vec<String>, Option<String>) {
    let (mut reader, mut records) = (Reader::from_stream(Path::new("sample"), stream, u64::MAX).unwrap(), Vec::new());
    if is_ahead {
        reader.read_ahead();
    }
    loop {
        match reader.next() {
            Ok(Some(record)) => records.push((record, reader.setup().clone())),
            end => return (records, reader.notes(), end.err().map(|error| error.to_string())),
        }
    }
}

/// Its buses appear at the first record, at neighbouring ones, at the edge of a batch, and at the last.
fn long_log() -> String {
    let bus = |number: usize| [1, 2, 2048, 2049, 2050, 5000, 19_999].iter().filter(|from| number >= **from).count();
    (0..20_000).map(|number| format!("({number}.000000) can{} 123#{:02X}\n", bus(number), number as u8)).collect()
}

#[test]
fn records_setups_and_notes_are_the_same() {
    let (mut damaged, sizes) = record(&frames(9000), 1000);
    damaged[sizes[4] + 100] ^= 1;
    let (log, packed) = (long_log() + "nonsense\n", gzip(long_log().as_bytes()));
    let cut = [damaged[..sizes[8] + 50].to_vec(), packed[..packed.len() - 9].to_vec()];
    for file in text_logs().into_iter().chain([log]).map(String::into_bytes).chain([damaged]).chain(cut) {
        let plain = story(Cursor::new(file.clone()), false);
        assert!(!plain.0.is_empty() && story(Cursor::new(file), true) == plain, "{:?}", plain.1);
    }
}

#[test]
fn an_error_comes_after_the_records_before_it() {
    let [plain, ahead] = [false, true].map(|is_ahead| story(Cursor::new(long_log()).chain(FailingDisk), is_ahead));
    assert!(plain.0.len() > 10_000 && plain.2.as_ref().unwrap().contains("the disk has failed"));
    assert!(ahead == plain);
}
