//! Sorts any number of entries by time in constant memory: sorted runs go to a scratch file, and are merged from it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use padcheck_model::Timestamp;

use super::Watch;

const RUN_BYTES: usize = 8 << 20;
const READ_BYTES: usize = 64 << 10;
/// A time, a tag and a length.
const HEADER: usize = 16;

pub(super) struct Entry<'a> {
    pub time: Timestamp,
    pub tag: u32,
    pub bytes: &'a [u8],
}

impl<'a> Entry<'a> {
    #[inline]
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (time, rest) = bytes.split_first_chunk()?;
        let (tag, rest) = rest.split_first_chunk()?;
        let (len, rest) = rest.split_first_chunk()?;
        let bytes = rest.get(..u32::from_le_bytes(*len) as usize)?;
        Some(Self { time: Timestamp(i64::from_le_bytes(*time)), tag: u32::from_le_bytes(*tag), bytes })
    }
}

pub(super) struct Spool {
    /// Beside the output, as the system's folder for scratch files may be in memory.
    folder: PathBuf,
    run_bytes: usize,
    bytes: Vec<u8>,
    index: Vec<(Timestamp, Range<u32>)>,
    file: Option<File>,
    /// The first time in each, and its place in the file.
    runs: Vec<(Timestamp, Range<u64>)>,
    count: u64,
}

impl Spool {
    pub fn new(folder: &Path) -> Self {
        let (bytes, index, runs) = Default::default();
        Self { folder: folder.into(), run_bytes: RUN_BYTES, bytes, index, file: None, runs, count: 0 }
    }

    #[inline]
    pub fn push(&mut self, time: Timestamp, tag: u32, bytes: &[u8]) -> io::Result<()> {
        let start = self.bytes.len() as u32;
        self.bytes.extend_from_slice(&time.0.to_le_bytes());
        self.bytes.extend_from_slice(&tag.to_le_bytes());
        self.bytes.extend_from_slice(&(bytes.len() as u32).to_le_bytes());
        self.bytes.extend_from_slice(bytes);
        self.index.push((time, start..self.bytes.len() as u32));
        self.count += 1;
        if self.bytes.len() >= self.run_bytes { self.write_run() } else { Ok(()) }
    }

    fn write_run(&mut self) -> io::Result<()> {
        self.index.sort_by_key(|(time, _)| *time);
        let Some(&(first, _)) = self.index.first() else { return Ok(()) };
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(&self.folder)?),
        };
        let mut file = BufWriter::with_capacity(READ_BYTES, file);
        for (_, place) in self.index.drain(..) {
            file.write_all(&self.bytes[place.start as usize..place.end as usize])?;
        }
        file.flush()?;
        let start = self.runs.last().map_or(0, |(_, place)| place.end);
        self.runs.push((first, start..start + self.bytes.len() as u64));
        self.bytes.clear();
        Ok(())
    }

    /// In time order, and as they came where times are equal.
    pub fn drain(mut self, watch: Watch<'_>, mut take: impl FnMut(Entry<'_>) -> io::Result<()>) -> io::Result<()> {
        self.write_run()?;
        drop((self.bytes, self.index));
        let Some(mut file) = self.file else { return Ok(()) };
        let mut waiting: BinaryHeap<_> = self.runs.iter().enumerate().map(|(run, at)| Reverse((at.0, run))).collect();
        let mut runs: Vec<Run> = self.runs.into_iter().map(|(_, unread)| Run { unread, ..Run::default() }).collect();
        let mut done = 0u64;
        while let Some(Reverse((_, number))) = waiting.pop() {
            let run = &mut runs[number];
            loop {
                let Some(entry) = Entry::parse(&run.buffer[run.offset..]) else {
                    if run.refill(&mut file)? {
                        continue;
                    }
                    break;
                };
                if waiting.peek().is_some_and(|Reverse(next)| *next < (entry.time, number)) {
                    waiting.push(Reverse((entry.time, number)));
                    break;
                }
                if done.is_multiple_of(4096) {
                    watch(done as f32 / self.count as f32)?;
                }
                done += 1;
                run.offset += HEADER + entry.bytes.len();
                take(entry)?;
            }
        }
        Ok(())
    }
}

/// Holds a buffer only from its first entry to its last, so runs that do not overlap cost nothing.
#[derive(Default)]
struct Run {
    unread: Range<u64>,
    buffer: Vec<u8>,
    offset: usize,
}

impl Run {
    fn refill(&mut self, file: &mut File) -> io::Result<bool> {
        if self.unread.is_empty() {
            *self = Self::default();
            return Ok(false);
        }
        self.buffer.drain(..std::mem::take(&mut self.offset));
        let (kept, wanted) = (self.buffer.len(), (self.unread.end - self.unread.start).min(READ_BYTES as u64));
        self.buffer.resize(kept + wanted as usize, 0);
        file.seek(SeekFrom::Start(self.unread.start))?;
        file.read_exact(&mut self.buffer[kept..])?;
        self.unread.start += wanted;
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_runs_equal_a_stable_sort() {
        let mut random = fastrand::Rng::with_seed(3);
        for (run_bytes, disorder) in [(1, 5), (700, 5), (700, 5000), (150_000, 5000), (RUN_BYTES, 50)] {
            let folder = tempfile::tempdir().unwrap();
            let mut spool = Spool { run_bytes, ..Spool::new(folder.path()) };
            let mut entries: Vec<(Timestamp, u32, Vec<u8>)> = (0..3000u32)
                .map(|tag| {
                    let len = if tag == 77 { 3 * READ_BYTES } else { random.usize(..90) };
                    (Timestamp(i64::from(tag / 3) - random.i64(0..disorder)), tag, vec![tag as u8; len])
                })
                .collect();
            entries.iter().for_each(|(time, tag, bytes)| spool.push(*time, *tag, bytes).unwrap());
            let mut merged = Vec::new();
            let take = |entry: Entry<'_>| {
                merged.push((entry.time, entry.tag, entry.bytes.to_vec()));
                Ok(())
            };
            spool.drain(&mut |_| Ok(()), take).unwrap();
            entries.sort_by_key(|entry| entry.0);
            assert!(merged == entries, "runs of {run_bytes} bytes");
            assert_eq!(folder.path().read_dir().unwrap().count(), 0);
        }
    }
}
