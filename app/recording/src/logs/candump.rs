//! can-utils' candump: the `-L` log form, and the form that it shows on screen.

use padcheck_model::{Activity, BusError, Direction, FrameKind, LossCause, Origin, Timestamp, dlc_to_len, len_to_dlc};

use super::lines::{LineFormat, Parsed, record};
use super::words::{self, BAD_DATA, BAD_ID, BAD_LENGTH, BAD_TIME, DIGITS, NO_FRAME, Words, fixed, number};
use crate::findings::Findings;

/// The interface that Padcheck's export gives a simulated bus, followed by its number.
pub const SIMULATED_INTERFACE: &str = "simulated";
const ERROR_FLAG: u32 = 0x2000_0000;

pub(super) fn recognise(line: &[u8]) -> bool {
    matches!(Candump::default().parse(line, false, &mut Findings::new()), Ok(Some(_)))
}

#[derive(Default)]
pub(super) struct Candump {
    last: Timestamp,
    /// `candump -t d` gives the time since the frame before.
    deltas: bool,
    timed: bool,
    after_error: bool,
}

impl Candump {
    pub fn new<'a>(head: impl Iterator<Item = &'a [u8]>) -> Self {
        // `-t d` and `-t z` look alike on screen, but only the times of `-t z` keep rising.
        let on_screen = head.filter(|line| !line.contains(&b'#')).filter_map(|line| split_time(line).0);
        let times: Vec<i64> = on_screen.filter(|time| time.get(3) == Some(&b'.')).filter_map(|t| fixed(t, 9)).collect();
        let falls = times.windows(2).filter(|pair| pair[1] < pair[0]).count();
        Self { deltas: falls > 0 && falls * 5 >= times.len(), ..Self::default() }
    }

    fn time(&mut self, text: Option<&[u8]>, findings: &mut Findings) -> Result<Timestamp, &'static str> {
        let Some(text) = text else {
            if self.timed {
                return Err("it has no time");
            }
            findings.remark("the log has no times, so its frames are shown 1 ms apart; candump -L keeps the real ones");
            return Ok(Timestamp(self.last.0.saturating_add(1_000_000)));
        };
        self.timed = true;
        match fixed(text, 9) {
            Some(delta) if self.deltas => {
                findings.remark("the log's times do not rise, so each is taken as the time since the frame before");
                Ok(Timestamp(self.last.0.saturating_add(delta)))
            }
            Some(time) => Ok(Timestamp(time)),
            None => {
                let date = str::from_utf8(text).ok().and_then(|text| text.parse().ok());
                date.and_then(|date| words::local_time(date, findings)).ok_or(BAD_TIME)
            }
        }
    }

    /// `DROPCOUNT: dropped 3 CAN frames on 'can0' socket (total drops 3)`
    fn dropped(&self, line: &[u8], findings: &mut Findings) -> Parsed {
        let mut words = Words(line);
        let count = number([(); 3].map(|()| words.word())[2], 10).ok_or(NO_FRAME)?;
        let bus = findings.bus_named(line.split(|&byte| byte == b'\'').nth(1).ok_or(NO_FRAME)?)?;
        record(self.last, bus, Activity::Lost(LossCause::HostOverflow, count))
    }
}

impl LineFormat for Candump {
    #[inline(always)]
    fn parse(&mut self, line: &[u8], maybe_cut: bool, findings: &mut Findings) -> Parsed {
        if line.starts_with(b"DROPCOUNT:") {
            return if findings.setup.buses.is_empty() { Ok(None) } else { self.dropped(line, findings) };
        }
        if line.starts_with(b"#") {
            return Ok(None);
        }
        let (time, rest) = split_time(line);
        let mut words = Words(rest);
        let (interface, first) = (words.word(), words.word());
        let activity = match first.iter().position(|&byte| byte == b'#') {
            Some(hash) => log_form(&first[..hash], &first[hash + 1..], words.word(), maybe_cut),
            None => screen_form(first, words),
        };
        // `candump -e` explains an error frame in the lines below it.
        if activity.is_err() && self.after_error && time.is_none() && first.is_empty() {
            return Ok(None);
        }
        let activity = activity?;
        self.after_error = matches!(activity, Activity::Error(_));
        if interface.len() > 64 {
            return Err("its interface name is too long");
        }
        self.last = self.time(time, findings)?;
        if findings.setup.origin != Origin::Simulation && interface.starts_with(SIMULATED_INTERFACE.as_bytes()) {
            findings.setup.origin = Origin::Simulation;
        }
        record(self.last, findings.bus_named(interface)?, activity)
    }
}

#[inline]
fn split_time(line: &[u8]) -> (Option<&[u8]>, &[u8]) {
    match memchr::memchr(b')', line) {
        Some(end) if line[0] == b'(' => (Some(line[1..end].trim_ascii()), &line[end + 1..]),
        _ => (None, line),
    }
}

/// The identifier's width decides whether it is extended, not its value.
#[inline(always)]
fn activity(id: &[u8], kind: FrameKind, data: &[u8], direction: Direction) -> Result<Activity, &'static str> {
    let value = number(id, 16).filter(|_| matches!(id.len(), 3 | 8)).ok_or(BAD_ID)?;
    if value >> 29 == ERROR_FLAG >> 29 {
        let mut error = BusError { classes: value & !ERROR_FLAG, data: [0; 8] };
        error.data.iter_mut().zip(data).for_each(|(to, from)| *to = *from);
        return Ok(Activity::Error(error));
    }
    Ok(Activity::Frame(words::frame(value, id.len() == 8, kind, data)?, direction))
}

#[inline(always)]
fn log_form(id: &[u8], payload: &[u8], mark: &[u8], maybe_cut: bool) -> Result<Activity, &'static str> {
    if id.len() == 5 {
        return Err("CAN XL is not supported");
    }
    let direction = match mark {
        [] => Direction::Received,
        mark => words::direction(mark).ok_or("something other than R or T follows its data")?,
    };
    let mut data = [0; 64];
    let (kind, len) = match payload {
        [b'#', flags, hex @ ..] => {
            let flags = number(&[*flags], 16).ok_or("its FD flags are not a hex digit")?;
            (FrameKind::Fd { brs: flags & 1 != 0, esi: flags & 2 != 0 }, unhex(hex, &mut data)?)
        }
        [b'R' | b'r'] => (FrameKind::Remote, 0),
        [b'R' | b'r', dlc] | [b'R' | b'r', dlc, b'_', _] => {
            (FrameKind::Remote, number(&[*dlc], 16).ok_or(BAD_LENGTH)?.min(8) as usize)
        }
        [hex @ .., b'_', _] | hex => (FrameKind::Classic, unhex(hex, &mut data)?),
    };
    // Padding would make up the bytes that the cut took.
    if maybe_cut && len_to_dlc(len).map(dlc_to_len) != Some(len) {
        return Err("the file is cut in the middle of it");
    }
    activity(id, kind, &data[..len], direction)
}

#[inline]
fn unhex(hex: &[u8], data: &mut [u8; 64]) -> Result<usize, &'static str> {
    let (pairs, odd) = hex.as_chunks::<2>();
    let mut is_hex = odd.is_empty() && pairs.len() <= data.len();
    for (bytes, digits) in data.as_chunks_mut().0.iter_mut().zip(hex.as_chunks().0) {
        is_hex &= unhex_sixteen(digits, bytes);
    }
    for (byte, pair) in data.iter_mut().zip(pairs).skip(pairs.len() / 16 * 16) {
        let (high, low) = (DIGITS[usize::from(pair[0])], DIGITS[usize::from(pair[1])]);
        is_hex &= high | low <= 0xf;
        *byte = high << 4 | low;
    }
    if is_hex {
        return Ok(pairs.len());
    }
    if !hex.contains(&b'.') {
        return Err("its data is not up to 64 pairs of hex digits");
    }
    unhex(&hex.iter().copied().filter(|&byte| byte != b'.').collect::<Vec<u8>>(), data)
}

/// Tells whether all were hex digits. It has neither a table nor a branch, so that it becomes vector instructions.
#[inline(always)]
fn unhex_sixteen(digits: &[u8; 32], bytes: &mut [u8; 16]) -> bool {
    let is_digit = |digit: u8| (digit.wrapping_sub(b'0') < 10) | ((digit | 0x20).wrapping_sub(b'a') < 6);
    for (byte, pair) in bytes.iter_mut().zip(digits.as_chunks().0) {
        let pair = u16::from_le_bytes(*pair);
        let nibbles = (pair & 0x0f0f) + 9 * (pair >> 6 & 0x0101);
        *byte = (nibbles << 4 | nibbles >> 8) as u8;
    }
    digits.iter().fold(true, |all, digit| all & is_digit(*digit))
}

/// `123 [4] 11 22 33 44`, perhaps led by `RX B E`. An FD frame's length has two digits.
fn screen_form<'a>(mut id: &'a [u8], mut words: Words<'a>) -> Result<Activity, &'static str> {
    let (mut direction, mut brs, mut esi) = (Direction::Received, false, false);
    if let Some(given) = words::direction(id) {
        (direction, brs, esi) = (given, words.word() == b"B", words.word() == b"E");
        id = words.word();
    }
    let (kind, len) = match words.word() {
        [b'[', digits @ .., b']'] if digits.len() == 2 => (FrameKind::Fd { brs, esi }, number(digits, 10)),
        [b'[', digits @ .., b']'] => (FrameKind::Classic, number(digits, 10)),
        [b'{', dlc, b'}'] => (FrameKind::Classic, number(&[*dlc], 16).map(|dlc| dlc.min(8))),
        _ => return Err(NO_FRAME),
    };
    let mut data = [0; 64];
    let data = len.and_then(|len| data.get_mut(..len as usize)).ok_or(BAD_LENGTH)?;
    if words.peek() == b"remote" {
        return activity(id, FrameKind::Remote, data, direction);
    }
    words.bytes(data, 16)?;
    if words.peek().len() == 2 && number(words.peek(), 16).is_some() {
        return Err(BAD_DATA);
    }
    activity(id, kind, data, direction)
}
