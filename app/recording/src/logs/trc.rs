//! PEAK's TRC, versions 1.0 to 2.1.

use jiff::SignedDuration;
use jiff::civil::{DateTime, date};
use padcheck_model::{Activity, FrameKind, Timestamp, dlc_to_len};

use super::lines::{LineFormat, Parsed, record};
use super::words::{self, BAD_DATA, BAD_ID, BAD_LENGTH, BAD_TIME, NO_FRAME, SOME_ERROR, Words, fixed, is, number};
use crate::findings::Findings;

pub(super) fn recognise(line: &[u8]) -> bool {
    let is_numbered = Words(line).word().ends_with(b")");
    line.starts_with(b";$FILEVERSION=")
        || line.starts_with(b";$COLUMNS=")
        || (is_numbered && matches!(Trc::default().parse(line, false, &mut Findings::new()), Ok(Some(_))))
}

pub(super) struct Trc {
    /// The letters of `$COLUMNS`. Version 1's direction counts as a type.
    columns: Vec<u8>,
    date: Option<DateTime>,
    zero: Option<Timestamp>,
}

impl Default for Trc {
    fn default() -> Self {
        Self { columns: b"NOILD".into(), date: None, zero: None }
    }
}

impl Trc {
    fn comment(&mut self, comment: &[u8]) {
        if let Some(version) = comment.strip_prefix(b"$FILEVERSION=") {
            let columns = match version {
                b"1.0" => "NOILD",
                b"1.1" => "NOTILD",
                b"1.2" => "NOBTILD",
                b"1.3" => "NOBTIRLD",
                b"2.0" => "NOTIdlD",
                _ => "NOTBIdRLD",
            };
            *self = Self { columns: columns.into(), date: None, zero: None };
        } else if let Some(columns) = comment.strip_prefix(b"$COLUMNS=") {
            self.columns = columns.iter().copied().filter(u8::is_ascii_alphabetic).take(32).collect();
        } else if let Some(days) = comment.strip_prefix(b"$STARTTIME=") {
            // Ten decimals of a day are good to some microseconds, which is as much as a float gives the writer.
            let micros = fixed(days, 12).map(|days| (i128::from(days) * 86_400 + 500_000) / 1_000_000);
            let since = micros.and_then(|micros| micros.try_into().ok()).map(SignedDuration::from_micros);
            self.date = since.and_then(|since| date(1899, 12, 30).at(0, 0, 0, 0).checked_add(since).ok());
        } else if let Some(text) = comment.trim_ascii().strip_prefix(b"Start time: ") {
            let text = text.get(.."18.12.2021 14:28:07.062".len()).unwrap_or(text);
            self.date = self.date.or(DateTime::strptime("%d.%m.%Y %H:%M:%S%.f", text).ok());
        }
    }

    fn zero(&mut self, findings: &mut Findings) -> Timestamp {
        *self
            .zero
            .get_or_insert_with(|| self.date.and_then(|date| words::local_time(date, findings)).unwrap_or_default())
    }
}

#[derive(Default)]
struct Columns<'a> {
    offset: &'a [u8],
    kind: Option<&'a [u8]>,
    bus: Option<&'a [u8]>,
    id: &'a [u8],
    direction: &'a [u8],
    count: Option<&'a [u8]>,
    dlc: &'a [u8],
}

impl LineFormat for Trc {
    fn parse(&mut self, line: &[u8], _maybe_cut: bool, findings: &mut Findings) -> Parsed {
        if let Some(comment) = line.strip_prefix(b";") {
            self.comment(comment);
            return Ok(None);
        }
        let (mut words, mut columns) = (Words(line), Columns::default());
        for &letter in self.columns.iter().take_while(|&&letter| letter != b'D') {
            match (letter, words.word()) {
                (b'O', word) => columns.offset = word,
                (b'T', word) => columns.kind = Some(word),
                (b'B', word) => columns.bus = Some(word),
                (b'I', word) => columns.id = word,
                (b'd', word) => columns.direction = word,
                (b'l', word) => columns.count = Some(word),
                (b'L', word) => columns.dlc = word,
                _ => {}
            }
        }
        let offset = fixed(columns.offset, 6).ok_or(BAD_TIME)?;
        let Some(activity) = columns.activity(words)? else { return Ok(None) };
        let channel = columns.bus.map_or(Some(1), |bus| number(bus, 10)).ok_or("its bus is not a number")?;
        record(Timestamp(self.zero(findings).0.saturating_add(offset)), words::channel(channel, findings)?, activity)
    }
}

impl Columns<'_> {
    fn activity(&self, mut words: Words<'_>) -> Result<Option<Activity>, &'static str> {
        let fd = |brs, esi| FrameKind::Fd { brs, esi };
        let kind = match self.kind.unwrap_or(b"DT") {
            b"ER" | b"Error" => return Ok(Some(SOME_ERROR)),
            b"ST" | b"EC" | b"EV" | b"Warng" => return Ok(None),
            _ if is(self.id, "ffffffff") => return Ok(None),
            b"DT" | b"Rx" | b"Tx" if words.peek() == b"RTR" => FrameKind::Remote,
            b"DT" | b"Rx" | b"Tx" => FrameKind::Classic,
            b"RR" => FrameKind::Remote,
            b"FD" => fd(false, false),
            b"FB" => fd(true, false),
            b"FE" => fd(false, true),
            b"BI" => fd(true, true),
            _ => return Err(NO_FRAME),
        };
        let len = match (self.count, number(self.dlc, 10).filter(|&dlc| dlc < 16)) {
            (Some(count), _) => number(count, 10).map(|count| count as usize),
            (None, dlc) if matches!(kind, FrameKind::Fd { .. }) => dlc.map(|dlc| dlc_to_len(dlc as u8)),
            (None, dlc) => dlc.map(|dlc| dlc.min(8) as usize),
        };
        let mut data = [0; 64];
        let data = len.and_then(|len| data.get_mut(..len)).ok_or(BAD_LENGTH)?;
        if kind != FrameKind::Remote {
            words.bytes(data, 16)?;
            if number(words.word(), 16).is_some() {
                return Err(BAD_DATA);
            }
        }
        let id = number(self.id, 16).ok_or(BAD_ID)?;
        let frame = words::frame(id, self.id.len() > 4 || words::needs_29_bits(id), kind, data)?;
        let direction =
            self.kind.and_then(words::direction).map_or_else(|| words::direction_if_any(self.direction), Ok)?;
        Ok(Some(Activity::Frame(frame, direction)))
    }
}
