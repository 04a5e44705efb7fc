//! Vector's ASC, as python-can and can-utils read it: Vector's own specification is not public.

use jiff::civil::DateTime;
use padcheck_model::{Activity, Direction, FrameKind, Origin, Timestamp};

use super::lines::{LineFormat, Parsed, record};
use super::words::{self, BAD_DATA, BAD_ID, BAD_LENGTH, NO_FRAME, SOME_ERROR, Words, fixed, is, number};
use crate::findings::Findings;

/// Padcheck's export says in comments what the format has no place for.
pub const TIME_ZERO_COMMENT: &str = "// Padcheck: time zero in Unix seconds is ";
pub const SIMULATION_COMMENT: &str = "// Padcheck: SIMULATION, not a live vehicle";

const REMOTE_FLAG: u32 = 0x10;
const FD_FLAG: u32 = 0x1000;

pub(super) fn recognise(line: &[u8]) -> bool {
    let mut words = Words(line);
    let (first, second) = (words.word(), words.word());
    (is(first, "base") && (is(second, "hex") || is(second, "dec")))
        || (is(first, "begin") && is(second, "triggerblock"))
        || (is(first, "date") && parse_date(line).is_some())
        || matches!(Asc::default().parse(line, false, &mut Findings::new()), Ok(Some(_)))
}

#[derive(Default)]
pub(super) struct Asc {
    decimal: bool,
    /// Each time counts from the line before.
    relative: bool,
    /// The words of the date, until the first frame turns them into `zero`.
    date: Option<Vec<u8>>,
    zero: Option<Timestamp>,
    offset: i64,
}

/// An activity on a channel, or nothing for an event of another kind.
type Line = Result<Option<(u32, Activity)>, &'static str>;

impl Asc {
    fn radix(&self) -> u32 {
        if self.decimal { 10 } else { 16 }
    }

    fn header(&mut self, line: &[u8], findings: &mut Findings) -> Parsed {
        let mut words = Words(line);
        let first = words.word();
        if let Some(zero) = line.strip_prefix(TIME_ZERO_COMMENT.as_bytes()) {
            self.zero = fixed(zero, 9).map(Timestamp);
        } else if line == SIMULATION_COMMENT.as_bytes() {
            findings.setup.origin = Origin::Simulation;
        } else if is(first, "date") {
            (self.date, self.zero, self.offset) = (Some(line.into()), None, 0);
        } else if is(first, "begin") {
            if self.zero.is_none() && parse_date(line).is_some() {
                self.date = Some(line.into());
            }
        } else if is(first, "base") {
            self.decimal = is(words.word(), "dec");
            self.relative = is(words.word(), "timestamps") && is(words.word(), "relative");
        } else if !(first.starts_with(b"//") || ["end", "internal", "no"].iter().any(|word| is(first, word))) {
            return Err(NO_FRAME);
        }
        Ok(None)
    }

    fn zero(&mut self, findings: &mut Findings) -> Timestamp {
        *self.zero.get_or_insert_with(|| {
            let zero = self.date.as_deref().and_then(parse_date).and_then(|date| words::local_time(date, findings));
            zero.unwrap_or_else(|| {
                findings.remark("the log has no readable date, so its times count from zero");
                Timestamp(0)
            })
        })
    }

    /// `1 123x Rx d 2 C0 DE`
    fn classic(&self, channel: u32, mut words: Words<'_>) -> Line {
        let (id, second) = (words.word(), words.word());
        if is(id, "errorframe") {
            return Ok(Some((channel, SOME_ERROR)));
        }
        let Some(direction) = words::direction(second) else {
            let is_broken_frame = id.is_empty() || (parse_id(id, self.radix()).is_some() && !is(second, "txrq"));
            return if is_broken_frame { Err(NO_FRAME) } else { Ok(None) };
        };
        let id = parse_id(id, self.radix()).or_else(|| id_after_data(words.clone())).ok_or(BAD_ID)?;
        let (letter, dlc) = (words.word(), words.word());
        let mut data = [0; 8];
        // A length code above 8 means 8 bytes; 64 bytes on a classic line are refused, not cut.
        let len = number(dlc, self.radix()).filter(|&dlc| dlc < 16).map(|dlc| dlc.min(8) as usize);
        if is(letter, "r") {
            return frame(channel, id, FrameKind::Remote, &data[..len.unwrap_or(0)], direction);
        }
        let data = &mut data[..len.filter(|_| is(letter, "d")).ok_or(BAD_LENGTH)?];
        words.bytes(data, self.radix())?;
        if words.peek().len() == 2 && number(words.peek(), 16).is_some() {
            return Err(BAD_DATA);
        }
        frame(channel, id, FrameKind::Classic, data, direction)
    }

    /// `1 Rx 123 Name 1 0 9 12 C0 DE … duration bits flags …`
    fn fd(&self, mut words: Words<'_>, findings: &mut Findings) -> Line {
        let (channel, direction, id) = (number(words.word(), 10).ok_or(NO_FRAME)?, words.word(), words.word());
        if is(direction, "txrq") {
            return Ok(None);
        }
        let direction = words::direction(direction).ok_or(NO_FRAME)?;
        if is(id, "errorframe") {
            return Ok(Some((channel, SOME_ERROR)));
        }
        if self.decimal {
            findings.remark("the log says \"base dec\", and so its CANFD lines are read as decimal too");
        }
        let id = parse_id(id, self.radix()).ok_or(BAD_ID)?;
        let bit = |word: &[u8]| number(word, 2).filter(|_| word.len() == 1).map(|bit| bit == 1);
        let brs = bit(words.word()).or_else(|| bit(words.word())).ok_or(NO_FRAME)?;
        let esi = bit(words.word()).ok_or(NO_FRAME)?;
        let dlc = number(words.word(), 16).ok_or(BAD_LENGTH)?;
        let mut buffer = [0; 64];
        let len = number(words.word(), 10).filter(|&len| len <= 64).ok_or(BAD_LENGTH)? as usize;
        words.bytes(&mut buffer[..len], self.radix())?;
        let flags = number([(); 3].map(|()| words.word())[2], 16).filter(|_| !words.peek().is_empty());
        let flags = flags.unwrap_or(FD_FLAG);
        if len == 0 && (flags & REMOTE_FLAG != 0 || dlc > 0) {
            return frame(channel, id, FrameKind::Remote, &buffer[..dlc.min(8) as usize], direction);
        }
        let is_fd = flags & FD_FLAG != 0 || brs || len > 8;
        frame(
            channel,
            id,
            if is_fd { FrameKind::Fd { brs, esi } } else { FrameKind::Classic },
            &buffer[..len],
            direction,
        )
    }
}

impl LineFormat for Asc {
    fn parse(&mut self, line: &[u8], maybe_cut: bool, findings: &mut Findings) -> Parsed {
        let mut words = Words(line);
        let Some(time) = fixed(words.word(), 9) else { return self.header(line, findings) };
        self.offset = if self.relative { self.offset.saturating_add(time) } else { time };
        let second = words.word();
        let line = match number(second, 10) {
            Some(channel) => self.classic(channel, words)?,
            None if is(second, "canfd") => self.fd(words, findings)?,
            None if second.is_empty() => return Err(NO_FRAME),
            None if is(second, "start") => return Ok(None),
            None => None,
        };
        let Some((channel, activity)) = line else {
            findings.remark("lines about other things than CAN frames, such as status or statistics, are passed over");
            return Ok(None);
        };
        // A decimal byte that is cut is still a number, but another one.
        if maybe_cut && self.decimal {
            findings.remark("the last line has no line end, so its last byte may be cut");
        }
        let time = Timestamp(self.zero(findings).0.saturating_add(self.offset));
        record(time, words::channel(channel, findings)?, activity)
    }
}

fn frame(channel: u32, (id, extended): (u32, bool), kind: FrameKind, data: &[u8], direction: Direction) -> Line {
    let frame = words::frame(id, extended || words::needs_29_bits(id), kind, data)?;
    Ok(Some((channel, Activity::Frame(frame, direction))))
}

fn parse_id(word: &[u8], radix: u32) -> Option<(u32, bool)> {
    match word {
        [digits @ .., b'x' | b'X'] => Some((number(digits, radix)?, true)),
        digits => Some((number(digits, radix)?, false)),
    }
}

/// A log with message names in place of identifiers ends each line with `ID = 291`.
fn id_after_data(mut words: Words<'_>) -> Option<(u32, bool)> {
    std::iter::repeat_with(|| words.word()).find(|word| word.is_empty() || *word == b"ID")?;
    parse_id([(); 2].map(|()| words.word())[1], 10)
}

/// `… Sep 30 03:06:13.191 pm 2017`, in English or German.
fn parse_date(line: &[u8]) -> Option<DateTime> {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar mär mrz", "apr", "may mai", "jun", "jul", "aug", "sep", "oct okt", "nov", "dec dez"];
    let text = padcheck_files::text::decode(line).to_lowercase();
    let words: Vec<&str> = text.split_whitespace().collect();
    let clock = words.iter().position(|word| word.contains(':'))?;
    let [month, day, clock, after @ ..] = &words[clock.checked_sub(2)?..] else { return None };
    let month = MONTHS.iter().position(|names| names.split(' ').any(|name| month.starts_with(name)))?;
    let mut parts = clock.split(':');
    let (hour, minute): (i8, i8) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
    let nanos = fixed(parts.next()?.as_bytes(), 9)?;
    let hour = match *after.first()? {
        "pm" if hour < 12 => hour + 12,
        "am" if hour == 12 => 0,
        _ => hour,
    };
    let (year, second) = (after.last()?.parse().ok()?, (nanos / 1_000_000_000).try_into().ok()?);
    DateTime::new(year, month as i8 + 1, day.parse().ok()?, hour, minute, second, (nanos % 1_000_000_000) as i32).ok()
}
