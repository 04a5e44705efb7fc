//! The numbers, times and frames that logs are made of.

use padcheck_model::{Activity, BusError, Direction, Frame, FrameKind, Id, Timestamp};

use crate::findings::Findings;

pub(super) const BAD_TIME: &str = "its time is not a number";
pub(super) const BAD_ID: &str = "its identifier is not valid";
pub(super) const BAD_LENGTH: &str = "its length is not valid";
pub(super) const BAD_DATA: &str = "its data does not match its length, or is not made of bytes";
pub(super) const NO_FRAME: &str = "it is not a frame";

/// The words of a line.
#[derive(Clone)]
pub(super) struct Words<'a>(pub &'a [u8]);

impl<'a> Words<'a> {
    /// The next word, or an empty one.
    #[inline]
    pub fn word(&mut self) -> &'a [u8] {
        let rest = self.0.trim_ascii_start();
        let (word, rest) = rest.split_at(memchr::memchr2(b' ', b'\t', rest).unwrap_or(rest.len()));
        self.0 = rest;
        word
    }

    pub fn peek(&self) -> &'a [u8] {
        self.clone().word()
    }

    /// Fills `data` from one word a byte. Hex bytes have two digits, so that a cut one is not taken for another.
    pub fn bytes(&mut self, data: &mut [u8], radix: u32) -> Result<(), &'static str> {
        for byte in data {
            let word = self.word();
            let value = number(word, radix).filter(|_| radix != 16 || word.len() == 2);
            *byte = value.and_then(|value| u8::try_from(value).ok()).ok_or(BAD_DATA)?;
        }
        Ok(())
    }
}

/// The value of each hex digit, and 0xff for any other byte.
pub(super) static DIGITS: [u8; 256] = {
    let mut digits = [0xff; 256];
    let mut byte = 0;
    while byte < 128 {
        if let Some(digit) = (byte as u8 as char).to_digit(16) {
            digits[byte] = digit as u8;
        }
        byte += 1;
    }
    digits
};

#[inline]
pub(super) fn number(word: &[u8], radix: u32) -> Option<u32> {
    word.first()?;
    word.iter().try_fold(0u32, |value, &byte| {
        let digit = u32::from(DIGITS[usize::from(byte)]);
        (digit < radix).then_some(())?;
        value.checked_mul(radix)?.checked_add(digit)
    })
}

/// A decimal number times ten to the power of `decimals`, exactly: a float would lose a Unix time's nanoseconds.
#[inline]
pub(super) fn fixed(word: &[u8], decimals: u32) -> Option<i64> {
    let (sign, digits) = word.strip_prefix(b"-").map_or((1, word), |digits| (-1, digits));
    let (whole, fraction) = match digits.iter().position(|byte| !byte.is_ascii_digit()) {
        Some(point) if matches!(digits[point], b'.' | b',') => (&digits[..point], &digits[point + 1..]),
        Some(_) => return None,
        None => (digits, &[][..]),
    };
    whole.first().filter(|_| fraction.iter().all(u8::is_ascii_digit))?;
    let fraction = &fraction[..fraction.len().min(decimals as usize)];
    let [whole_part, fraction_part] = [integer(whole)?, integer(fraction)?];
    let fraction_part = fraction_part * 10i64.pow(decimals - fraction.len() as u32);
    Some(sign * whole_part.checked_mul(10i64.pow(decimals))?.checked_add(fraction_part)?)
}

/// Of nothing but decimal digits.
#[inline]
fn integer(digits: &[u8]) -> Option<i64> {
    // Up to 18 cannot overflow.
    let (safe, rest) = digits.split_at(digits.len().min(18));
    let value = safe.iter().fold(0, |value, digit| value * 10 + i64::from(digit & 15));
    rest.iter().try_fold(value, |value, digit| value.checked_mul(10)?.checked_add(i64::from(digit & 15)))
}

pub(super) fn direction(word: &[u8]) -> Option<Direction> {
    match word {
        [b'R' | b'r'] | [b'R' | b'r', b'X' | b'x'] => Some(Direction::Received),
        [b'T' | b't'] | [b'T' | b't', b'X' | b'x'] => Some(Direction::Sent),
        _ => None,
    }
}

pub(super) fn direction_if_any(word: &[u8]) -> Result<Direction, &'static str> {
    if word.is_empty() { Ok(Direction::Received) } else { direction(word).ok_or("its direction is neither Rx nor Tx") }
}

/// Where a format marks extended identifiers by a flag, some writers forget it; 11 bits cannot hold a larger one.
pub(super) fn needs_29_bits(id: u32) -> bool {
    id > 0x7ff
}

/// For formats that tell of an error frame but not, in any portable way, of its cause.
pub(super) const SOME_ERROR: Activity = Activity::Error(BusError { classes: BusError::BUS_ERROR, data: [0; 8] });

/// The bus for a channel that the log knows by its number.
pub(super) fn channel(number: u32, findings: &mut Findings) -> Result<u8, &'static str> {
    let mut name = *b"CAN4294967295";
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(number).as_bytes();
    name[3..3 + digits.len()].copy_from_slice(digits);
    findings.bus_named(&name[..3 + digits.len()])
}

pub(super) fn is(word: &[u8], name: &str) -> bool {
    word.eq_ignore_ascii_case(name.as_bytes())
}

#[inline(always)]
pub(super) fn frame(id: u32, extended: bool, kind: FrameKind, data: &[u8]) -> Result<Frame, &'static str> {
    Frame::new(Id::new(id, extended).map_err(|_| BAD_ID)?, kind, data).map_err(|_| BAD_LENGTH)
}

/// A date without a zone, as the clock of the computer that wrote the log showed it.
pub(super) fn local_time(date: jiff::civil::DateTime, findings: &mut Findings) -> Option<Timestamp> {
    let time = date.to_zoned(jiff::tz::TimeZone::system()).ok()?.timestamp().as_nanosecond();
    let time = Timestamp(time.try_into().ok()?);
    findings.remark("the log names no time zone, so its date is taken as this computer's local time");
    Some(time)
}
