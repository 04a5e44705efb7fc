//! SavvyCAN's and python-can's CSV, also after a spreadsheet has saved them.

use base64::Engine;
use padcheck_model::{Activity, Direction, FrameKind, Timestamp};

use super::lines::{LineFormat, Parsed, record};
use super::words::{self, BAD_DATA, BAD_ID, BAD_LENGTH, BAD_TIME, SOME_ERROR, fixed, is, number};
use crate::findings::Findings;
use crate::format::Format;

const MAX_CELLS: usize = 80;

/// Where each column is.
pub(super) struct Csv {
    separator: u8,
    time: usize,
    id: usize,
    extended: usize,
    length: usize,
    dialect: Dialect,
}

enum Dialect {
    SavvyCan { direction: Option<usize>, bus: usize, data: Vec<usize> },
    PythonCan { remote: usize, error: usize, data: usize },
}

/// No cell of these formats holds a quote, so quotes only hide separators.
fn split(line: &[u8], separator: u8) -> [&[u8]; MAX_CELLS] {
    let mut quoted = false;
    let mut cells = line.split(|&byte| {
        quoted ^= byte == b'"';
        byte == separator && !quoted
    });
    std::array::from_fn(|_| match cells.next().unwrap_or_default().trim_ascii() {
        [b'"', inner @ .., b'"'] => inner.trim_ascii(),
        // As pandas writes a whole number.
        [whole @ .., b'.', b'0'] => whole,
        cell => cell,
    })
}

fn why_bad(time: &[u8]) -> &'static str {
    let is_number = time.iter().any(u8::is_ascii_digit) && time.iter().all(|byte| b"0123456789.,+-eE ".contains(byte));
    if is_number { "a spreadsheet has rounded or grouped its time; use the original file" } else { BAD_TIME }
}

fn flag(cell: &[u8]) -> Result<bool, &'static str> {
    // A German Excel translates true and false.
    let among = |words: [&str; 3]| words.iter().any(|word| is(cell, word));
    match (among(["1", "true", "wahr"]), among(["0", "false", "falsch"])) {
        (false, false) => Err("one of its flags is neither true nor false"),
        (set, _) => Ok(set),
    }
}

impl Csv {
    pub fn from_header(line: &[u8]) -> Option<Self> {
        b",;\t|".iter().find_map(|&separator| Self::with_separator(line, separator))
    }

    fn with_separator(line: &[u8], separator: u8) -> Option<Self> {
        let cells = split(line, separator);
        let find = |name: &str| cells.iter().position(|cell| is(cell, name));
        let extended = find("extended")?;
        let (time, id, length, dialect) = match find("arbitration_id") {
            Some(id) => {
                let dialect =
                    Dialect::PythonCan { remote: find("remote")?, error: find("error")?, data: find("data")? };
                (find("timestamp")?, id, find("dlc")?, dialect)
            }
            None => {
                let data: Vec<usize> = (1..=64).map_while(|number| find(&format!("d{number}"))).collect();
                data.first()?;
                let dialect = Dialect::SavvyCan { direction: find("dir"), bus: find("bus")?, data };
                (find("time stamp")?, find("id")?, find("len")?, dialect)
            }
        };
        Some(Self { separator, time, id, extended, length, dialect })
    }

    pub fn format(&self) -> Format {
        match self.dialect {
            Dialect::SavvyCan { .. } => Format::SavvyCanCsv,
            Dialect::PythonCan { .. } => Format::PythonCanCsv,
        }
    }

    fn time(&self, cell: &[u8]) -> Option<i64> {
        match self.dialect {
            // Microseconds are whole, so a point or a comma among them would be a spreadsheet's thousands mark.
            Dialect::SavvyCan { .. } => fixed(cell, 3).filter(|_| !cell.contains(&b'.') && !cell.contains(&b',')),
            // Python writes times below 0.0001 as `5e-05`. A large one in that form has lost its digits.
            Dialect::PythonCan { .. } => fixed(cell, 9).or_else(|| {
                let seconds: f64 = str::from_utf8(cell).ok()?.parse().ok()?;
                (seconds.abs() < 1.0).then(|| (seconds * 1e9).round() as i64)
            }),
        }
    }
}

impl LineFormat for Csv {
    fn parse(&mut self, line: &[u8], maybe_cut: bool, findings: &mut Findings) -> Parsed {
        let cells = split(line, self.separator);
        let Some(time) = self.time(cells[self.time]).map(Timestamp) else {
            let is_blank = cells.iter().all(|cell| cell.is_empty()) || line.starts_with(b"sep=");
            return if is_blank || Self::from_header(line).is_some() {
                Ok(None)
            } else {
                Err(why_bad(cells[self.time]))
            };
        };
        let id = cells[self.id];
        let id = number(id.strip_prefix(b"0x").or(id.strip_prefix(b"0X")).unwrap_or(id), 16).ok_or(BAD_ID)?;
        let extended = flag(cells[self.extended])? || words::needs_29_bits(id);
        let len = number(cells[self.length], 10).filter(|&len| len <= 64).ok_or(BAD_LENGTH)? as usize;
        // Neither format marks FD frames.
        let mut kind = if len > 8 { FrameKind::Fd { brs: false, esi: false } } else { FrameKind::Classic };
        let mut bytes = [0; 66];
        let (channel, direction) = match self.dialect {
            Dialect::SavvyCan { direction, bus, ref data } => {
                savvy_bytes(
                    data.iter().map(|&column| cells[column]),
                    &mut bytes[..len],
                    maybe_cut && line.last() != Some(&self.separator),
                )?;
                let direction = words::direction_if_any(direction.map_or(b"", |column| cells[column]))?;
                (number(cells[bus], 10).ok_or("its bus is not a number")?, direction)
            }
            Dialect::PythonCan { remote, error, data } => {
                if flag(cells[error])? {
                    return record(time, words::channel(0, findings)?, SOME_ERROR);
                } else if flag(cells[remote])? {
                    kind = FrameKind::Remote;
                } else if base64::prelude::BASE64_STANDARD.decode_slice(cells[data], &mut bytes) != Ok(len) {
                    return Err(BAD_DATA);
                }
                (0, Direction::Received)
            }
        };
        let frame = words::frame(id, extended, kind, &bytes[..len])?;
        let activity = Activity::Frame(frame, direction);
        record(time, words::channel(channel, findings)?, activity)
    }
}

fn savvy_bytes<'a>(
    cells: impl Iterator<Item = &'a [u8]>,
    bytes: &mut [u8],
    maybe_cut: bool,
) -> Result<(), &'static str> {
    let mut cells = cells.take_while(|cell| !cell.is_empty()).peekable();
    for (index, byte) in bytes.iter_mut().enumerate() {
        let short = if index == 8 { "SavvyCAN saved only 8 of its bytes; save as candump instead" } else { BAD_DATA };
        let cell = cells.next().ok_or(short)?;
        // A spreadsheet drops leading zeros, so only at the end of the file is a single digit suspect.
        if maybe_cut && cell.len() < 2 && cells.peek().is_none() {
            return Err("the file may be cut in the middle of it");
        }
        *byte = number(cell, 16).and_then(|value| value.try_into().ok()).ok_or(BAD_DATA)?;
    }
    Ok(())
}
