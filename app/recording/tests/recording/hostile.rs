//! Damaged and malicious files.

use std::io::{self, Cursor, Read, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use padcheck_recording::Reader;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{RngSeed, TestRunner};

use crate::support::{drain, frames, gzip, read, record, refusal, sample, text_logs, try_read};

const GOOD_LINE: &str = "(1.0) can0 123#01\n";

/// Where, what, and how: overwrite, insert, delete as many, or cut.
type Harm = (Index, Vec<u8>, u8);

fn harmed(mut bytes: Vec<u8>, harms: &[Harm]) -> Vec<u8> {
    for (place, noise, kind) in harms {
        let at = place.index(bytes.len() + 1);
        let end = bytes.len().min(at + noise.len());
        match kind {
            0..=3 => drop(bytes.splice(at..end, noise.iter().copied())),
            4..=5 => drop(bytes.splice(at..at, noise.iter().copied())),
            6..=7 => drop(bytes.drain(at..end)),
            _ => bytes.truncate(at),
        }
    }
    bytes
}

fn for_each_harm(bytes: &[u8], check: impl Fn(Vec<u8>, &[Harm])) {
    let noise = prop_oneof![
        prop::collection::vec(any::<u8>(), 1..6),
        prop::collection::vec(prop::sample::select(&b"0189Ff #.,;:-x()[]\"\n"[..]), 1..4),
        (prop::sample::select(&[0, 0xff, b'9'][..]), 1..24usize).prop_map(|(byte, count)| vec![byte; count]),
    ];
    let config = ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::default() };
    let harms = prop::collection::vec((any::<Index>(), noise, 0..9u8), 1..4);
    let result = TestRunner::new(config).run(&harms, |harms| {
        check(harmed(bytes.to_vec(), &harms), &harms);
        Ok(())
    });
    result.unwrap();
}

#[test]
fn a_damaged_recording_gives_only_what_was_written_and_tells_of_the_rest() {
    let written = frames(30);
    for_each_harm(&record(&written, 5).0, |bytes, _| {
        let Ok((records, reader)) = try_read(bytes) else { return };
        let mut rest = written.iter();
        assert!(records.iter().all(|record| rest.any(|original| original == record)));
        assert!(records == written || !reader.is_intact());
    });
}

#[test]
fn a_damaged_text_log_keeps_the_lines_that_were_not_hit() {
    for log in text_logs() {
        let original = read(&log).0;
        for_each_harm(log.as_bytes(), |bytes, _| {
            if let Ok((_, reader)) = try_read(&bytes) {
                assert!(!reader.notes().concat().contains(char::is_control));
            }
            // Whatever follows an intact log, that log is read whole.
            let (records, _) = read([log.as_bytes(), &bytes].concat());
            assert_eq!(records[..original.len()], original);
        });
    }
}

#[test]
fn a_damaged_gzip_file_is_told() {
    let original = read(sample("logs/frames.log")).0;
    for_each_harm(&gzip(&sample("logs/frames.log")), |bytes, _| {
        assert!(try_read(bytes).map_or(true, |(records, reader)| records == original || !reader.is_intact()));
    });
}

/// The sample's header, and the objects in its only container.
fn blf_parts() -> (Vec<u8>, Vec<u8>) {
    let (file, mut objects) = (sample("logs/python-can.blf"), Vec::new());
    flate2::read::ZlibDecoder::new(&file[144 + 32..]).read_to_end(&mut objects).unwrap();
    let mut header = file[..144].to_vec();
    header[16..24].fill(0);
    (header, objects)
}

fn blf_container(content: &[u8], packed: bool) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(content).unwrap();
    let data = if packed { encoder.finish().unwrap() } else { content.to_vec() };
    let words = [0x0001_0010, 32 + data.len() as u32, 10, if packed { 2 } else { 0 }, 0, content.len() as u32, 0];
    [b"LOBJ", words.map(u32::to_le_bytes).as_flattened(), &data, &vec![0; data.len() % 4]].concat()
}

fn blf(container_size: usize, packed: bool) -> Vec<u8> {
    let (header, objects) = blf_parts();
    header.into_iter().chain(objects.chunks(container_size).flat_map(|part| blf_container(part, packed))).collect()
}

#[test]
fn blf_objects_span_containers() {
    let original = read(sample("logs/python-can.blf")).0;
    for (size, packed) in [(1, false), (7, true), (50, false), (101, true)] {
        let (records, reader) = read(blf(size, packed));
        assert_eq!((&records, reader.is_intact()), (&original, true), "containers of {size}");
    }
}

#[test]
fn a_blf_fd_frame_with_fewer_bytes_than_it_claims_is_padded() {
    // Its extension starts after two data bytes, or beyond the object's end.
    for (extension, data) in [(74, "0102000000000000"), (0xee, "0102030400000000")] {
        let mut object = [&b"LOBJ\x20\0\x01\0\x4c\0\0\0\x65"[..], &[0; 59], &[1, 2, 3, 4]].concat();
        (object[32], object[33], object[34], object[36], object[45], object[67]) = (1, 8, 8, 0x61, 0x10, extension);
        let (records, _) = read([blf_parts().0, blf_container(&object, true)].concat());
        assert!(format!("{records:?}").contains(&format!("061##0{data},")), "{records:?}");
    }
}

#[test]
fn a_damaged_blf_gives_only_frames_that_were_written() {
    let items: Vec<_> = read(sample("logs/python-can.blf")).0.into_iter().map(|record| record.item).collect();
    for_each_harm(&blf(150, true), |bytes, _| {
        let Ok((records, _)) = try_read(bytes) else { return };
        assert!(records.iter().all(|record| items.contains(&record.item)), "{records:?}");
    });
    // With no compression there is no checksum either, so wrong frames cannot be told from right ones.
    for_each_harm(&blf(150, false), |bytes, _| assert!(try_read(bytes).map_or(0, |read| read.0.len()) <= items.len()));
}

#[test]
fn a_blf_cut_at_any_byte_says_so() {
    let (bytes, original) = (sample("logs/python-can.blf"), read(sample("logs/python-can.blf")).0);
    for cut in 4..bytes.len() {
        let (records, reader) = read(&bytes[..cut]);
        assert!(original.starts_with(&records) && !reader.is_intact(), "cut at {cut}");
    }
}

/// A start and then a part again and again, which counts what is taken from it.
struct Endless {
    rest: Cursor<Vec<u8>>,
    part: Vec<u8>,
    taken: Arc<AtomicUsize>,
}

impl Read for Endless {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.rest.position() == self.rest.get_ref().len() as u64 {
            self.rest = Cursor::new(self.part.clone());
        }
        let count = self.rest.read(buffer)?;
        assert!(self.taken.fetch_add(count, Ordering::Relaxed) < 1 << 20, "the reader did not give up");
        Ok(count)
    }
}

fn refusal_of_endless(start: &[u8], part: &[u8]) -> String {
    let stream = Endless { rest: Cursor::new(start.into()), part: part.into(), taken: Arc::default() };
    Reader::from_stream(Path::new("bomb"), stream, u64::MAX).and_then(drain).err().unwrap().to_string()
}

#[test]
fn compression_bombs_are_refused_after_little_input() {
    let zeros = vec![0; 1 << 20];
    let packed = zstd::bulk::compress(&zeros, 1).unwrap();
    let long = |number: usize| (number as u64).to_le_bytes();
    let chunk = [&[6][..], &long(44 + packed.len()), &[0; 16], &long(zeros.len()), &[0; 4], b"\x04\0\0\0zstd"];
    let chunk = [&chunk.concat()[..], &long(packed.len()), &packed].concat();
    let refusals = [
        refusal_of_endless(&gzip(GOOD_LINE.as_bytes()), &gzip(&zeros)),
        refusal_of_endless(&blf_parts().0, &blf_container(&zeros, true)),
        refusal_of_endless(mcap::MAGIC, &chunk),
    ];
    assert!(refusals.iter().all(|refusal| refusal.contains("250 times its size")), "{refusals:?}");
    assert!(refusal_of_endless(b"x", &zeros).contains("neither a recording nor a log"));
}

#[test]
fn a_huge_length_costs_only_its_own_chunk() {
    let (bytes, sizes) = record(&frames(30), 10);
    // The record's length, the unpacked size and the packed size.
    for (offset, length) in [1, 25, 45].into_iter().flat_map(|at| [u64::MAX, 1 << 40, 15 << 20].map(|n| (at, n))) {
        let mut bytes = bytes.clone();
        bytes[sizes[1] + offset..][..8].copy_from_slice(&length.to_le_bytes());
        assert_eq!(read(bytes).0, [&frames(30)[..10], &frames(30)[20..]].concat());
    }
    let (header, objects) = blf_parts();
    for length in [u32::MAX, 15 << 20, 0] {
        let mut broken = blf_container(&objects, true);
        broken[8..12].copy_from_slice(&length.to_le_bytes());
        let (records, reader) = read([&header[..], &broken, &blf_container(&objects, true)].concat());
        assert_eq!((records.len(), reader.is_intact()), (9, false));
    }
}

#[test]
fn an_over_long_line_is_skipped() {
    let (records, reader) = read(format!("{GOOD_LINE}{}\r\nbad\n{GOOD_LINE}", "7".repeat(3 << 20)));
    assert_eq!(records.len(), 2);
    assert!(reader.notes()[0].starts_with("line 2 was skipped, as it is longer") && reader.notes()[0].len() < 200);
    assert!(reader.notes()[1].starts_with("line 3 "));
    assert!(refusal("7".repeat(3 << 20)).contains("neither"));
}

#[test]
fn notes_and_buses_are_bounded() {
    let (records, reader) = read((0..1000).map(|bus| format!("(1.0) can{bus} 123#\n")).collect::<String>());
    assert_eq!((records.len(), reader.skipped_lines(), reader.notes().len()), (32, 968, 21));
    assert_eq!(reader.notes()[20], "948 further places could not be read either");
}
