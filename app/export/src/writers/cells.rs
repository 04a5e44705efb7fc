//! Numbers and times as text, without allocating.

use padcheck_model::{Timestamp, Value, text};

#[inline]
pub(super) fn microseconds(time: Timestamp) -> i64 {
    time.0.div_euclid(1000)
}

#[inline]
pub(super) fn push_integer(out: &mut Vec<u8>, integer: impl itoa::Integer) {
    out.extend_from_slice(itoa::Buffer::new().format(integer).as_bytes());
}

#[inline]
fn push_six_digits(out: &mut Vec<u8>, number: u32) {
    let digit = |place: u32| b'0' + (number / place % 10) as u8;
    out.extend_from_slice(&[digit(100_000), digit(10_000), digit(1000), digit(100), digit(10), digit(1)]);
}

/// Seconds with six decimals.
#[inline]
pub(super) fn push_seconds(out: &mut Vec<u8>, microseconds: i64, decimal_sign: u8) {
    if microseconds < 0 {
        out.push(b'-');
    }
    push_integer(out, microseconds.unsigned_abs() / 1_000_000);
    out.push(decimal_sign);
    push_six_digits(out, (microseconds.unsigned_abs() % 1_000_000) as u32);
}

/// The float nearest to the six decimals that a CSV file has.
pub(super) fn unix_seconds(time: Timestamp) -> f64 {
    microseconds(time) as f64 / 1e6
}

/// The shortest text that reads back to the same bits. Booleans are 0 and 1.
#[inline(always)]
pub(super) fn push_value(out: &mut Vec<u8>, value: Value, decimal_sign: u8) {
    /// The one f32 whose shortest text becomes its neighbour when read as an f64 and then narrowed, as Python does.
    const ROUNDED_TWICE: u32 = 0x15ae_43fd;
    let mut buffer = zmij::Buffer::new();
    let text = match value {
        Value::F32(number) if number.abs().to_bits() == ROUNDED_TWICE => buffer.format(f64::from(number)),
        Value::F32(number) => buffer.format(number),
        Value::F64(number) => buffer.format(number),
        Value::U64(integer) => return push_integer(out, integer),
        Value::I64(integer) => return push_integer(out, integer),
        narrow => return push_integer(out, narrow.as_f64() as i64),
    };
    if decimal_sign == b'.' {
        out.extend_from_slice(text.as_bytes());
    } else {
        out.extend(text.bytes().map(|byte| if byte == b'.' { decimal_sign } else { byte }));
    }
}

/// Writes `2026-05-01T12:30:00.000000Z`, and works out the date only when the second changes.
#[derive(Default)]
pub(super) struct Utc {
    second: i64,
    text: String,
}

impl Utc {
    /// Nothing for a log that has no date.
    #[inline]
    pub fn push(&mut self, out: &mut Vec<u8>, time: Timestamp) {
        if !text::is_dated(time) {
            return;
        }
        if self.second != time.0 / 1_000_000_000 {
            self.second = time.0 / 1_000_000_000;
            self.text = text::utc(time);
            self.text.truncate("2026-05-01T12:30:00.".len());
        }
        out.extend_from_slice(self.text.as_bytes());
        push_six_digits(out, (microseconds(time) % 1_000_000) as u32);
        out.push(b'Z');
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(value: Value, decimal_sign: u8) -> String {
        let mut out = Vec::new();
        push_value(&mut out, value, decimal_sign);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn floats_read_back_to_the_same_bits() {
        let mut random = fastrand::Rng::with_seed(1);
        let special = [0.0, -0.0, f32::MAX, f32::MIN_POSITIVE, f32::NEG_INFINITY, 1e-45, 7.038531e-26];
        let singles = special.into_iter().chain((0..20_000).map(|_| f32::from_bits(random.u32(..))));
        for single in singles.filter(|single| !single.is_nan()) {
            let written = text(Value::F32(single), b'.');
            assert_eq!(written.parse().map(Value::F32), Ok(Value::F32(single)));
            assert_eq!(written.parse().map(|wide: f64| Value::F32(wide as f32)), Ok(Value::F32(single)));
            let double = Value::F64(f64::from(single) / 3.0);
            assert_eq!(text(double, b'.').parse().map(Value::F64), Ok(double));
        }
    }

    #[test]
    fn other_values_have_their_plain_form() {
        let values = [Value::Bool(true), Value::I8(-3), Value::U64(u64::MAX), Value::F32(f32::NAN), Value::F32(-1.5)];
        assert_eq!(values.map(|value| text(value, b',')), ["1", "-3", "18446744073709551615", "NaN", "-1,5"]);
    }

    #[test]
    fn a_time_just_before_zero_keeps_its_sign() {
        let mut out = Vec::new();
        push_seconds(&mut out, microseconds(Timestamp(-5000)), b'.');
        assert_eq!(out, b"-0.000005");
    }
}
