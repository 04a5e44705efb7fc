//! Frames as candump and ASC text, with all their bytes.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use padcheck_model::text::{local, printable};
use padcheck_model::{Activity, Direction, EventKind, Frame, FrameKind, Origin, Record, RecordItem, Setup, Timestamp};
use padcheck_recording::{SIMULATED_INTERFACE, SIMULATION_COMMENT, TIME_ZERO_COMMENT};

use super::cells::{microseconds, push_seconds};
use super::spool::Spool;
use super::{Destination, Watch};

fn push_hex(out: &mut Vec<u8>, data: &[u8], before_each: &[u8]) {
    for byte in data {
        out.extend_from_slice(before_each);
        out.extend_from_slice(&[byte >> 4, byte & 0xf].map(|digit| b"0123456789ABCDEF"[usize::from(digit)]));
    }
}

/// What a log called its bus. A recording's sources, such as `slcan:COM3`, name no channel.
fn logged_name(setup: &Setup, bus: u8) -> Option<&str> {
    let name = setup.buses.get(usize::from(bus))?.source.as_str();
    let is_plain = !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte));
    (is_plain && setup.origin == Origin::Unknown).then_some(name)
}

/// The form of `candump -L`, in the order of the input.
pub struct CandumpLog<'a> {
    destination: BufWriter<Destination<'a>>,
    line: Vec<u8>,
    count: u64,
}

impl<'a> CandumpLog<'a> {
    pub fn new(destination: Destination<'a>) -> Self {
        Self { destination: BufWriter::with_capacity(256 << 10, destination), line: Vec::new(), count: 0 }
    }

    /// Passes over all but frames and error frames.
    pub fn record(&mut self, record: &Record, setup: &Setup) -> io::Result<()> {
        let RecordItem::Activity(activity @ (Activity::Frame(..) | Activity::Error(_))) = &record.item else {
            return Ok(());
        };
        let line = &mut self.line;
        line.clear();
        line.push(b'(');
        push_seconds(line, microseconds(record.time), b'.');
        match (setup.origin, logged_name(setup, record.bus)) {
            (Origin::Simulation, _) => write!(line, ") {SIMULATED_INTERFACE}{} ", record.bus)?,
            (_, Some(name)) => write!(line, ") {name} ")?,
            (_, None) => write!(line, ") can{} ", record.bus)?,
        }
        match activity {
            Activity::Frame(frame, direction) => {
                // Formatting the data through `Display` would take most of the export's time.
                match Frame::new(frame.id(), frame.kind(), &[]) {
                    Ok(empty) if !frame.data().is_empty() => write!(line, "{empty}")?,
                    _ => write!(line, "{frame}")?,
                }
                push_hex(line, frame.data(), b"");
                line.extend_from_slice(if *direction == Direction::Sent { b" T" } else { b"" });
            }
            Activity::Error(error) => {
                write!(line, "{:08X}#", error.classes & 0x1fff_ffff | 0x2000_0000)?;
                push_hex(line, &error.data, b"");
            }
            _ => {}
        }
        line.push(b'\n');
        self.count += 1;
        self.destination.write_all(line)
    }

    /// Tells how many frames were written.
    pub fn finish(mut self) -> io::Result<u64> {
        self.destination.flush().map(|()| self.count)
    }
}

/// Vector's ASC, in time order, as its times cannot be negative. Markers become comments.
pub struct AscLog {
    spool: Spool,
    line: Vec<u8>,
    earliest: Option<Timestamp>,
}

const FRAME: u32 = 0;
const COMMENT: u32 = 1;

impl AscLog {
    pub fn new(folder: &Path) -> Self {
        Self { spool: Spool::new(folder), line: Vec::new(), earliest: None }
    }

    pub fn record(&mut self, record: &Record, setup: &Setup) -> io::Result<()> {
        // Channels that count from 1 keep their numbers.
        let numbered = |bus| logged_name(setup, bus)?.strip_prefix("CAN")?.parse::<u32>().ok().filter(|&n| n > 0);
        let all_numbered = || (0..setup.buses.len()).all(|bus| numbered(bus as u8).is_some());
        let channel = numbered(record.bus).filter(|_| all_numbered()).unwrap_or(u32::from(record.bus) + 1);
        let line = &mut self.line;
        line.clear();
        match &record.item {
            RecordItem::Activity(Activity::Frame(frame, direction)) => {
                push_asc_frame(line, channel, frame, *direction)?
            }
            RecordItem::Activity(Activity::Error(_)) => write!(line, "{channel}  ErrorFrame")?,
            RecordItem::Event(event) if event.kind == EventKind::Marker => {
                write!(line, "marker {:.1000}", printable(&event.text))?;
            }
            _ => return Ok(()),
        }
        self.earliest = Some(self.earliest.map_or(record.time, |earliest| earliest.min(record.time)));
        self.spool.push(record.time, if matches!(record.item, RecordItem::Event(_)) { COMMENT } else { FRAME }, line)
    }

    /// Tells how many frames were written.
    pub fn write(mut self, destination: Destination<'_>, simulated: bool, watch: Watch<'_>) -> io::Result<u64> {
        // The date has milliseconds only.
        let zero = microseconds(self.earliest.unwrap_or_default()).div_euclid(1000) * 1000;
        let date = local(Timestamp(zero.saturating_mul(1000)), "%a %b %d %H:%M:%S%.3f %Y");
        let (mut out, line, mut count) = (BufWriter::with_capacity(256 << 10, destination), &mut self.line, 0);
        line.clear();
        write!(line, "date {date}\r\nbase hex  timestamps absolute\r\ninternal events logged\r\n{TIME_ZERO_COMMENT}")?;
        push_seconds(line, zero, b'.');
        if simulated {
            write!(line, "\r\n{SIMULATION_COMMENT}")?;
        }
        write!(line, "\r\nBegin Triggerblock {date}\r\n   0.000000 Start of measurement\r\n")?;
        out.write_all(line)?;
        self.spool.drain(watch, |entry| {
            line.clear();
            line.extend_from_slice(if entry.tag == COMMENT { b"// " } else { b"   " });
            push_seconds(line, microseconds(entry.time) - zero, b'.');
            count += u64::from(entry.tag == FRAME);
            [&line[..], b" ", entry.bytes, b"\r\n"].iter().try_for_each(|part| out.write_all(part))
        })?;
        out.write_all(b"End TriggerBlock\r\n")?;
        out.flush().map(|()| count)
    }
}

fn push_asc_frame(line: &mut Vec<u8>, channel: u32, frame: &Frame, direction: Direction) -> io::Result<()> {
    let (id, x) = (frame.id().value(), if frame.id().is_extended() { "x" } else { "" });
    let (direction, dlc) = (if direction == Direction::Sent { "Tx" } else { "Rx" }, frame.dlc());
    let FrameKind::Fd { brs, esi } = frame.kind() else {
        let letter = if frame.kind() == FrameKind::Remote { 'r' } else { 'd' };
        write!(line, "{channel}  {id:X}{x}  {direction}  {letter} {dlc}")?;
        push_hex(line, frame.data(), b" ");
        return Ok(());
    };
    let (brs, esi) = (u32::from(brs), u32::from(esi));
    write!(line, "CANFD {channel:>3} {direction}  {id:X}{x}  {brs} {esi} {dlc:x} {:>2}", frame.data().len())?;
    push_hex(line, frame.data(), b" ");
    // Duration, bit count, flags, CRC and bit timing: only the flags are known.
    write!(line, " 0 0 {:X} 0 0 0 0 0", 0x1000 | brs << 13 | esi << 14)
}
