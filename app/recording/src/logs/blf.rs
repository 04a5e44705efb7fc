//! Vector's binary BLF, as python-can reads it: there is no public specification.
//!
//! A file is a header and then containers, which together hold a stream of objects. An object can span containers.

use std::io;

use flate2::{Decompress, FlushDecompress, Status};
use jiff::civil::DateTime;
use padcheck_files::Input;
use padcheck_model::{Activity, Direction, FrameKind, Record, RecordItem, Timestamp};

use super::words::{self, SOME_ERROR};
use crate::findings::Findings;
use crate::guards::{check_expansion, le};
use crate::source::Source;

pub(super) const MAGIC: &[u8] = b"LOGG";
const OBJECT_MAGIC: &[u8] = b"LOBJ";
const OBJECT_HEADER: usize = 16;
/// Containers are usually 128 kB.
const MAX_OBJECT: usize = 16 << 20;

const CAN_MESSAGE: u64 = 1;
const CAN_ERROR: u64 = 2;
const CONTAINER: u64 = 10;
const CAN_ERROR_EXT: u64 = 73;
const CAN_MESSAGE_2: u64 = 86;
const CAN_FD_MESSAGE: u64 = 100;
const CAN_FD_MESSAGE_64: u64 = 101;
const CAN_FD_ERROR_64: u64 = 104;

pub(super) struct Blf {
    input: Input,
    date: Option<DateTime>,
    zero: Option<Timestamp>,
    promised_size: u64,
    objects: Vec<u8>,
    offset: usize,
    unpacked: u64,
    bare_objects: bool,
    /// The way is lost and that has been told, until the next object is found.
    lost: bool,
}

impl Blf {
    pub fn new(mut input: Input) -> io::Result<Self> {
        let head = input.peek(4096)?;
        let (date, promised_size) = (start_date(head), le::<8>(head, 16).unwrap_or(u64::MAX));
        // Looking for the first object saves trusting the header's length.
        let size = memchr::memmem::find(&head[..head.len().min(4096)], OBJECT_MAGIC).unwrap_or(head.len().min(144));
        input.consume(size);
        Ok(Self {
            input,
            date,
            zero: None,
            promised_size,
            objects: Vec::new(),
            offset: 0,
            unpacked: 0,
            bare_objects: false,
            lost: false,
        })
    }

    fn lose_way(&mut self, findings: &mut Findings, what: &str) {
        if !std::mem::replace(&mut self.lost, true) {
            findings.fault(|| format!("the log is {what} near byte {}, and frames are missing", self.input.position()));
        }
    }

    /// Adds the next container's content to `objects`, and tells whether there was one.
    fn load(&mut self, findings: &mut Findings) -> io::Result<bool> {
        self.objects.drain(..std::mem::take(&mut self.offset));
        loop {
            let head = self.input.peek(2 * OBJECT_HEADER)?;
            if is_padding(head) {
                let padding = head.len();
                self.input.consume(padding);
                if !is_padding(&self.objects) || self.input.position() < self.promised_size {
                    self.lose_way(findings, "cut");
                }
                return Ok(false);
            }
            let passed = match next_object(head) {
                Next::Object { at, size } => {
                    self.input.consume(at);
                    if self.unpack(size)? {
                        self.input.consume(size);
                        return Ok(true);
                    }
                    1
                }
                Next::Garbage(count) => count,
                Next::TooShort => head.len(),
            };
            // Half an object before the damage must not be joined to half of another after it.
            self.objects.clear();
            self.lose_way(findings, "cut or damaged");
            self.input.consume(passed);
        }
    }

    fn unpack(&mut self, size: usize) -> io::Result<bool> {
        self.input.peek(size)?;
        let Some(object) = self.input.buffered().get(..size) else { return Ok(false) };
        if le::<4>(object, 12) != Some(CONTAINER) {
            // Old files have no containers. In others, what is found after damage may be part of a broken container.
            self.bare_objects |= !self.lost && le::<2>(object, 4) > Some(OBJECT_HEADER as u64);
            self.objects.extend_from_slice(object);
            return Ok(self.bare_objects);
        }
        let Some(content) = object.get(2 * OBJECT_HEADER..) else { return Ok(false) };
        let before = self.objects.len();
        let intact = match le::<2>(object, OBJECT_HEADER) {
            Some(0) => {
                self.objects.extend_from_slice(content);
                le::<4>(object, 24) == Some(content.len() as u64)
            }
            Some(2) => inflate(content, &mut self.objects),
            _ => false,
        };
        self.unpacked += (self.objects.len() - before) as u64;
        check_expansion(self.input.position() + size as u64, self.unpacked)?;
        Ok(intact)
    }

    fn record(&mut self, (offset, channel, activity): Parsed, findings: &mut Findings) -> Option<Record> {
        let zero = self
            .zero
            .get_or_insert_with(|| self.date.and_then(|date| words::local_time(date, findings)).unwrap_or_default());
        let bus = words::channel(channel as u32, findings).ok()?;
        Some(Record { time: Timestamp(zero.0.saturating_add(offset)), bus, item: RecordItem::Activity(activity) })
    }
}

impl Source for Blf {
    fn next(&mut self, findings: &mut Findings, records: &mut Vec<Record>) -> io::Result<bool> {
        loop {
            let rest = &self.objects[self.offset..];
            match next_object(rest) {
                Next::Object { at, size } if at + size <= rest.len() => {
                    let parsed = parse(&rest[at..at + size]);
                    (self.offset, self.lost) = (self.offset + at + size, false);
                    let Some(parsed) = parsed else { continue };
                    match parsed.and_then(|parsed| self.record(parsed, findings)) {
                        Some(record) => {
                            records.push(record);
                            return Ok(true);
                        }
                        None => {
                            findings.fault(|| format!("a frame before byte {} is not valid", self.input.position()))
                        }
                    }
                }
                Next::Garbage(count) => {
                    self.offset += count;
                    self.lose_way(findings, "damaged");
                }
                Next::Object { .. } | Next::TooShort => {
                    if !self.load(findings)? {
                        return Ok(false);
                    }
                }
            }
        }
    }
}

/// Only a stream that reaches its end has passed its checksum.
fn inflate(packed: &[u8], objects: &mut Vec<u8>) -> bool {
    let mut zlib = Decompress::new(true);
    while zlib.total_out() <= MAX_OBJECT as u64 {
        objects.reserve(64 << 10);
        let (rest, before) = (&packed[zlib.total_in() as usize..], (zlib.total_in(), zlib.total_out()));
        match zlib.decompress_vec(rest, objects, FlushDecompress::None) {
            // A false length must not swallow the containers that follow.
            Ok(Status::StreamEnd) => return packed.len() - (zlib.total_in() as usize) < OBJECT_HEADER,
            Ok(_) if (zlib.total_in(), zlib.total_out()) != before => {}
            _ => break,
        }
    }
    false
}

fn is_padding(bytes: &[u8]) -> bool {
    bytes.len() < 8 && bytes.iter().all(|&byte| byte == 0)
}

enum Next {
    Object { at: usize, size: usize },
    Garbage(usize),
    TooShort,
}

/// Objects are padded in ways that depend on their type, so each is looked for.
fn next_object(bytes: &[u8]) -> Next {
    const MAX_PADDING: usize = 7;
    let near = bytes.windows(4).take(MAX_PADDING + 1).position(|window| window == OBJECT_MAGIC);
    match near.map(|at| (at, le::<4>(bytes, at + 8))) {
        Some((at, Some(size))) if (OBJECT_HEADER..=MAX_OBJECT).contains(&(size as usize)) => {
            Next::Object { at, size: size as usize }
        }
        Some((at, Some(_))) => Next::Garbage(at + 1),
        Some((_, None)) => Next::TooShort,
        None if bytes.len() < MAX_PADDING + 4 => Next::TooShort,
        None => Next::Garbage(memchr::memmem::find(bytes, OBJECT_MAGIC).unwrap_or(bytes.len() - 3)),
    }
}

/// Windows' SYSTEMTIME.
fn start_date(header: &[u8]) -> Option<DateTime> {
    let part = |index: usize| le::<2>(header, 40 + 2 * index);
    let small = |index: usize| i8::try_from(part(index)?).ok();
    let nanos = (part(7)? * 1_000_000).try_into().ok()?;
    DateTime::new(part(0)?.try_into().ok()?, small(1)?, small(3)?, small(4)?, small(5)?, small(6)?, nanos).ok()
}

/// Nanoseconds since the start, the channel, and what happened there.
type Parsed = (i64, u64, Activity);
/// From an object's body and the size of its header to the channel and what happened there.
type ReadBody = fn(&[u8], usize) -> Option<(u64, Activity)>;

/// `None` for an object of another kind, and `Some(None)` for a broken one.
fn parse(object: &[u8]) -> Option<Option<Parsed>> {
    let read: ReadBody = match le::<4>(object, 12)? {
        CAN_MESSAGE | CAN_MESSAGE_2 => |body, _| classic(body),
        CAN_FD_MESSAGE => |body, _| fd(body),
        CAN_FD_MESSAGE_64 => fd_64,
        CAN_ERROR | CAN_ERROR_EXT => |body, _| Some((le::<2>(body, 0)?, SOME_ERROR)),
        CAN_FD_ERROR_64 => |body, _| Some((le::<1>(body, 0)?, SOME_ERROR)),
        _ => return None,
    };
    let parsed = || {
        let header = le::<2>(object, 4).filter(|&size| size >= 32)? as usize;
        let unit = if le::<4>(object, 16)? == 1 { 10_000 } else { 1 };
        let offset = i64::try_from(le::<8>(object, 24)?).ok()?.checked_mul(unit)?;
        let (channel, activity) = read(object.get(header..)?, header)?;
        Some((offset, channel, activity))
    };
    Some(parsed())
}

fn frame(id: u64, kind: FrameKind, data: &[u8], sent: bool) -> Option<Activity> {
    let value = id as u32 & 0x1fff_ffff;
    let frame = words::frame(value, id >> 31 != 0 || words::needs_29_bits(value), kind, data).ok()?;
    Some(Activity::Frame(frame, if sent { Direction::Sent } else { Direction::Received }))
}

fn classic(body: &[u8]) -> Option<(u64, Activity)> {
    let (flags, len) = (le::<1>(body, 2)?, le::<1>(body, 3)?.min(8) as usize);
    let kind = if flags & 0x80 != 0 { FrameKind::Remote } else { FrameKind::Classic };
    Some((le::<2>(body, 0)?, frame(le::<4>(body, 4)?, kind, body.get(8..8 + len)?, flags & 1 != 0)?))
}

fn kind_and_len(remote: bool, fd: bool, (brs, esi): (bool, bool), dlc: u64, valid: u64) -> (FrameKind, usize) {
    match (remote, fd) {
        (true, _) => (FrameKind::Remote, dlc.min(8) as usize),
        (false, true) => (FrameKind::Fd { brs, esi }, valid.min(64) as usize),
        (false, false) => (FrameKind::Classic, valid as usize),
    }
}

fn fd(body: &[u8]) -> Option<(u64, Activity)> {
    let (flags, fd_flags) = (le::<1>(body, 2)?, le::<1>(body, 13)?);
    let switches = (fd_flags & 2 != 0, fd_flags & 4 != 0);
    let (kind, len) =
        kind_and_len(flags & 0x80 != 0, fd_flags & 1 != 0, switches, le::<1>(body, 3)?, le::<1>(body, 14)?);
    Some((le::<2>(body, 0)?, frame(le::<4>(body, 4)?, kind, body.get(20..20 + len)?, flags & 1 != 0)?))
}

fn fd_64(body: &[u8], header: usize) -> Option<(u64, Activity)> {
    let flags = le::<4>(body, 12)?;
    let switches = (flags & 0x2000 != 0, flags & 0x4000 != 0);
    let (kind, len) =
        kind_and_len(flags & 0x10 != 0, flags & 0x1000 != 0, switches, le::<1>(body, 1)?, le::<1>(body, 2)?);
    let end = match le::<1>(body, 35)? as usize {
        0 => body.len(),
        extension => extension.checked_sub(header)?.min(body.len()),
    };
    // Vector's tools store fewer bytes than the frame has, and read the rest as zeros.
    let mut data = [0; 64];
    data.iter_mut().zip(body.get(40..end)?).for_each(|(to, from)| *to = *from);
    Some((le::<1>(body, 0)?, frame(le::<4>(body, 4)?, kind, data.get(..len)?, le::<1>(body, 34)? != 0)?))
}
