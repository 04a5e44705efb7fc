//! Walks the top level of an MCAP file, and finds its way again after damage, which the mcap crate's readers cannot.

use std::collections::BTreeMap;
use std::io;

use mcap::records::op;
use memchr::memmem;
use padcheck_files::Input;

use crate::guards::{check_expansion, le};

/// The largest chunk or metadata record, packed or unpacked.
pub(super) const MAX_RECORD: u64 = 16 << 20;
/// An opcode and a length.
pub(super) const PREFIX: usize = 9;

/// Bytes that are always at the same offset in the two kinds of record that matter.
const CHUNK_MARK: (usize, &[u8]) = (PREFIX + 28, b"\x04\0\0\0zstd");
const SETUP_MARK: (usize, &[u8]) = (PREFIX, b"\x08\0\0\0padcheck");
const ZSTD_MAGIC: (usize, &[u8]) = (PREFIX + 44, &[0x28, 0xb5, 0x2f, 0xfd]);
const LOOK_AHEAD: usize = 64;

fn has(bytes: &[u8], (offset, mark): (usize, &[u8])) -> bool {
    bytes.get(offset..).is_some_and(|rest| rest.starts_with(mark))
}

fn is_chunk(bytes: &[u8]) -> bool {
    has(bytes, CHUNK_MARK) && has(bytes, ZSTD_MAGIC)
}

fn is_setup(bytes: &[u8]) -> bool {
    bytes.first() == Some(&op::METADATA) && has(bytes, SETUP_MARK)
}

/// Where the first chunk or setup seems to start.
fn find_landmark(bytes: &[u8]) -> Option<usize> {
    let first = |bytes: &[u8], (offset, mark): (usize, &[u8]), confirm: fn(&[u8]) -> bool| {
        memmem::find_iter(bytes, mark).filter_map(|at| at.checked_sub(offset)).find(|&start| confirm(&bytes[start..]))
    };
    let chunk = first(bytes, CHUNK_MARK, is_chunk);
    let before = chunk.map_or(bytes.len(), |chunk| bytes.len().min(chunk + LOOK_AHEAD));
    [chunk, first(&bytes[..before], SETUP_MARK, is_setup)].into_iter().flatten().min()
}

/// Whether a file that starts so is MCAP, even if its first bytes are destroyed.
pub(crate) fn recognise(head: &[u8]) -> bool {
    head.starts_with(mcap::MAGIC) || mcap::MAGIC.starts_with(head) || find_landmark(head).is_some()
}

pub(super) enum Piece {
    /// Records that passed their checksum are in [`Container::records`].
    Records,
    Setup(BTreeMap<String, String>),
    /// The bytes from here to [`Container::position`] make no sense.
    Damage(u64),
    /// The recording was closed here, and only its index follows.
    Closed,
    End,
}

pub(super) struct Container {
    input: Input,
    decompressor: zstd::bulk::Decompressor<'static>,
    unpacked: u64,
    pub records: Vec<u8>,
    /// Where the last piece began.
    pub start: u64,
}

impl Container {
    pub fn new(mut input: Input) -> io::Result<Self> {
        let head = input.peek(mcap::MAGIC.len())?;
        if head.starts_with(mcap::MAGIC) || mcap::MAGIC.starts_with(head) {
            input.consume(mcap::MAGIC.len());
        }
        Ok(Self { input, decompressor: zstd::bulk::Decompressor::new()?, unpacked: 0, records: Vec::new(), start: 0 })
    }

    pub fn position(&self) -> u64 {
        self.input.position()
    }

    pub fn next(&mut self) -> io::Result<Piece> {
        self.records.clear();
        loop {
            self.start = self.position();
            let head = self.input.peek(LOOK_AHEAD)?;
            let Some(&opcode) = head.first() else { return Ok(Piece::End) };
            // A chunk under a damaged opcode must not be passed over as something else.
            let opcode = if is_chunk(head) { op::CHUNK } else { opcode };
            let length = le::<8>(head, 1).unwrap_or(u64::MAX);
            let piece = match opcode {
                op::CHUNK | op::METADATA | op::CHANNEL if length <= MAX_RECORD => {
                    match self.read(opcode, PREFIX + length as usize)? {
                        Ok(Some(piece)) => Some(piece),
                        Ok(None) => continue,
                        Err(Unreadable) => None,
                    }
                }
                op::DATA_END if length == 4 && head.len() >= PREFIX + 4 => {
                    self.input.consume(PREFIX + 4);
                    Some(Piece::Closed)
                }
                op::HEADER | op::SCHEMA | op::MESSAGE_INDEX | op::ATTACHMENT => {
                    self.input.consume(1);
                    if self.pass(length.saturating_add(8))? {
                        continue;
                    }
                    return Ok(Piece::Damage(self.start));
                }
                _ => None,
            };
            if let Some(piece) = piece {
                return Ok(piece);
            }
            self.records.clear();
            self.input.consume(1);
            self.pass(u64::MAX)?;
            return Ok(Piece::Damage(self.start));
        }
    }

    /// Passes over the index, and tells whether the file ends as it should. Recordings may be joined end to end.
    pub fn pass_index(&mut self) -> io::Result<bool> {
        loop {
            let bytes = self.input.peek(LOOK_AHEAD)?;
            let (available, ends_well) = (bytes.len(), bytes.ends_with(mcap::MAGIC));
            if available < LOOK_AHEAD {
                self.input.consume(available);
                return Ok(ends_well);
            }
            if !self.pass((available - LOOK_AHEAD / 2) as u64)? {
                return Ok(true);
            }
        }
    }

    /// Moves on by `count` bytes, but stops at a chunk or a setup, as a damaged length must not hide those.
    fn pass(&mut self, mut count: u64) -> io::Result<bool> {
        while count > 0 {
            let bytes = self.input.peek(2 * LOOK_AHEAD)?;
            let sure = if bytes.len() < 2 * LOOK_AHEAD { bytes.len() } else { bytes.len() - LOOK_AHEAD };
            let step = count.min(sure as u64) as usize;
            let landmark = find_landmark(&bytes[..bytes.len().min(step + LOOK_AHEAD)]).filter(|&at| at < step);
            self.input.consume(landmark.unwrap_or(step));
            if landmark.is_some() || step == 0 {
                return Ok(false);
            }
            count -= step as u64;
        }
        Ok(true)
    }

    fn read(&mut self, opcode: u8, size: usize) -> io::Result<Result<Option<Piece>, Unreadable>> {
        self.input.peek(size)?;
        let Some(whole) = self.input.buffered().get(..size) else { return Ok(Err(Unreadable)) };
        let body = &whole[PREFIX..];
        let piece = match opcode {
            op::CHUNK => {
                let Some(chunk) = Chunk::parse(body) else { return Ok(Err(Unreadable)) };
                if chunk.compression == b"lz4" {
                    return Err(io::Error::other("it was repacked with lz4; Padcheck reads MCAP with zstd"));
                }
                let unpacked = chunk.unpack(&mut self.decompressor, &mut self.records);
                self.unpacked += if unpacked { chunk.size } else { chunk.size.min(chunk.data.len() as u64 * 32_768) };
                check_expansion(self.input.position() + size as u64, self.unpacked)?;
                if !unpacked {
                    return Ok(Err(Unreadable));
                }
                Some(Piece::Records)
            }
            op::CHANNEL => {
                self.records.extend_from_slice(whole);
                Some(Piece::Records)
            }
            _ => match parse_metadata(body) {
                Some((name, entries)) => (name == super::setup::NAME.as_bytes()).then_some(Piece::Setup(entries)),
                None => return Ok(Err(Unreadable)),
            },
        };
        self.input.consume(size);
        Ok(Ok(piece))
    }
}

struct Unreadable;

/// The mcap crate would reserve as much memory as a damaged length asks for.
fn parse_metadata(body: &[u8]) -> Option<(&[u8], BTreeMap<String, String>)> {
    let (name, rest) = split_counted(body)?;
    let (mut map, []) = split_counted(rest)? else { return None };
    let mut entries = BTreeMap::new();
    while !map.is_empty() {
        let (key, rest) = split_counted(map)?;
        let (value, rest) = split_counted(rest)?;
        entries.insert(String::from_utf8_lossy(key).into(), String::from_utf8_lossy(value).into());
        map = rest;
    }
    Some((name, entries))
}

/// The bytes after a 32-bit length, and those after them.
pub(super) fn split_counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    bytes.get(4..)?.split_at_checked(le::<4>(bytes, 0)? as usize)
}

struct Chunk<'a> {
    size: u64,
    crc: u32,
    compression: &'a [u8],
    data: &'a [u8],
}

impl<'a> Chunk<'a> {
    fn parse(body: &'a [u8]) -> Option<Self> {
        let (size, crc) = (le::<8>(body, 16)?, le::<4>(body, 24)? as u32);
        let (compression, rest) = split_counted(body.get(28..)?)?;
        let data = rest.get(8..)?;
        (size <= MAX_RECORD && le::<8>(rest, 0)? == data.len() as u64).then_some(Self { size, crc, compression, data })
    }

    fn unpack(&self, decompressor: &mut zstd::bulk::Decompressor<'_>, records: &mut Vec<u8>) -> bool {
        match self.compression {
            b"" => records.extend_from_slice(self.data),
            b"zstd" => {
                records.reserve_exact(self.size as usize);
                if decompressor.decompress_to_buffer(self.data, records).is_err() {
                    return false;
                }
            }
            _ => return false,
        }
        // MCAP lets zero mean "no checksum", but so would damage that zeroes bytes; Padcheck always writes one.
        records.len() as u64 == self.size && crc32fast::hash(records) == self.crc
    }
}
