use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DataType {
    Bool,
    U8,
    U16,
    U32,
    U64,
    I8,
    I16,
    I32,
    I64,
    F32,
    F64,
}

impl DataType {
    pub fn name(self) -> &'static str {
        ["bool", "u8", "u16", "u32", "u64", "i8", "i16", "i32", "i64", "f32", "f64"][self as usize]
    }

    /// Bytes on the wire and in the history.
    pub fn width(self) -> usize {
        match self {
            Self::Bool | Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::U64 | Self::I64 | Self::F64 => 8,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The smallest and largest value of an integer type.
    pub fn integer_range(self) -> Option<(i128, i128)> {
        let bits = self.width() * 8;
        match self {
            Self::U8 | Self::U16 | Self::U32 | Self::U64 => Some((0, (1 << bits) - 1)),
            Self::I8 | Self::I16 | Self::I32 | Self::I64 => Some((-(1 << (bits - 1)), (1 << (bits - 1)) - 1)),
            Self::Bool | Self::F32 | Self::F64 => None,
        }
    }

    /// Reads a little-endian value from the start of `bytes`, if they are enough.
    #[inline]
    pub fn read(self, bytes: &[u8]) -> Option<Value> {
        Some(match self {
            Self::Bool => Value::Bool(*bytes.first()? != 0),
            Self::U8 => Value::U8(*bytes.first()?),
            Self::U16 => Value::U16(u16::from_le_bytes(*bytes.first_chunk()?)),
            Self::U32 => Value::U32(u32::from_le_bytes(*bytes.first_chunk()?)),
            Self::U64 => Value::U64(u64::from_le_bytes(*bytes.first_chunk()?)),
            Self::I8 => Value::I8(i8::from_le_bytes(*bytes.first_chunk()?)),
            Self::I16 => Value::I16(i16::from_le_bytes(*bytes.first_chunk()?)),
            Self::I32 => Value::I32(i32::from_le_bytes(*bytes.first_chunk()?)),
            Self::I64 => Value::I64(i64::from_le_bytes(*bytes.first_chunk()?)),
            Self::F32 => Value::F32(f32::from_le_bytes(*bytes.first_chunk()?)),
            Self::F64 => Value::F64(f64::from_le_bytes(*bytes.first_chunk()?)),
        })
    }

    /// Reads what a person typed. What does not fit is refused, never wrapped, rounded or clamped.
    pub fn parse(self, text: &str) -> Result<Value, ValueError> {
        let text = text.trim();
        if self == Self::Bool {
            return match text.to_ascii_lowercase().as_str() {
                "1" | "true" | "on" | "0x1" | "0x01" => Ok(Value::Bool(true)),
                "0" | "false" | "off" | "0x0" | "0x00" => Ok(Value::Bool(false)),
                _ => Err(ValueError::NotBoolean(text.into())),
            };
        }
        if self.is_float() {
            return self.float(parse_number(text)?, text);
        }
        match parse_integer(text) {
            Some(integer) => self.integer(integer, text),
            // "1,000" and "1.000" are a thousand to half the world, so even a zero fraction is refused.
            None if text.contains([',', '.', 'e', 'E']) && parse_number(&text.replace(',', ".")).is_ok() => {
                Err(ValueError::NotWhole(text.into(), self))
            }
            None => parse_number(text).and_then(|_| Err(self.out_of_range(text))),
        }
    }

    /// The value of this type that equals `number`; a float is the nearest one.
    pub fn exactly(self, number: f64) -> Result<Value, ValueError> {
        let text = number.to_string();
        match self {
            _ if !number.is_finite() => Err(ValueError::NotFinite(text)),
            Self::Bool => self.parse(&text),
            Self::F32 | Self::F64 => self.float(number, &text),
            _ if number.fract() != 0.0 => Err(ValueError::NotWhole(text, self)),
            _ => self.integer(number as i128, &text),
        }
    }

    fn float(self, number: f64, text: &str) -> Result<Value, ValueError> {
        if self == Self::F64 {
            return Ok(Value::F64(number));
        }
        let narrow = number as f32;
        if !narrow.is_finite() || (narrow == 0.0 && number != 0.0) {
            return Err(self.out_of_range(text));
        }
        // Above 2^24 an f32 skips whole numbers. The shortest spelling of an f32 is always accepted.
        let is_that_f32 = f64::from(narrow) == number || narrow.to_string().parse() == Ok(number);
        if number.fract() == 0.0 && !is_that_f32 {
            return Err(ValueError::Inexact(text.into(), f64::from(narrow).to_string()));
        }
        Ok(Value::F32(narrow))
    }

    fn integer(self, integer: i128, text: &str) -> Result<Value, ValueError> {
        self.integer_range()
            .filter(|(min, max)| (min..=max).contains(&&integer))
            .and_then(|_| self.read(&integer.to_le_bytes()))
            .ok_or_else(|| self.out_of_range(text))
    }

    fn out_of_range(self, text: &str) -> ValueError {
        let range = match self.integer_range() {
            Some((min, max)) => format!("{min} to {max}"),
            None => "magnitudes from 1e-45 to 3.4e38".into(),
        };
        ValueError::OutOfRange(text.into(), self, range)
    }
}

impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

fn parse_integer(text: &str) -> Option<i128> {
    let (negative, digits) = match text.strip_prefix(['-', '−']) {
        Some(digits) => (true, digits),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    };
    let (radix, digits) = match digits.strip_prefix("0x").or_else(|| digits.strip_prefix("0X")) {
        Some(digits) => (16, digits),
        None => (10, digits),
    };
    let magnitude = i128::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with(['+', '-']))?;
    Some(if negative { -magnitude } else { magnitude })
}

/// Reads a finite number with a decimal point, a decimal comma or in hex.
pub fn parse_number(text: &str) -> Result<f64, ValueError> {
    let text = text.trim();
    if let Some(integer) = parse_integer(text) {
        return Ok(integer as f64);
    }
    if let Some((whole, fraction)) = text.trim_start_matches(['+', '-', '−']).split_once(',') {
        let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        let could_be_thousands = (1..=3).contains(&whole.len()) && !whole.starts_with('0') && fraction.len() == 3;
        if could_be_thousands && digits(whole) && digits(fraction) {
            return Err(ValueError::Ambiguous(text.into()));
        }
    }
    match text.replace('−', "-").replacen(',', ".", 1).parse::<f64>() {
        Ok(number) if number.is_finite() => Ok(number),
        Ok(_) => Err(ValueError::NotFinite(text.into())),
        Err(_) => Err(ValueError::NotANumber(text.into())),
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ValueError {
    #[error("\"{0}\" is not a number")]
    NotANumber(String),
    #[error("{0} is not a finite number")]
    NotFinite(String),
    #[error("{0} is not written as a whole number, which {1} needs")]
    NotWhole(String, DataType),
    #[error("{0} does not fit in {1}, which holds {2}")]
    OutOfRange(String, DataType, String),
    #[error("f32 cannot hold {0}; the nearest is {1}")]
    Inexact(String, String),
    #[error("the comma in {0} could mark decimals or thousands; write a decimal point, or no separator")]
    Ambiguous(String),
    #[error("\"{0}\" is not one of true, false, on, off, 1 and 0")]
    NotBoolean(String),
}

/// A value at its wire width. Two values are equal when their types and bits are, so NaN equals itself.
#[derive(Clone, Copy, Debug)]
pub enum Value {
    Bool(bool),
    U8(u8),
    U16(u16),
    U32(u32),
    U64(u64),
    I8(i8),
    I16(i16),
    I32(i32),
    I64(i64),
    F32(f32),
    F64(f64),
}

impl Value {
    pub fn data_type(self) -> DataType {
        self.parts().0
    }

    /// The little-endian bytes that [`DataType::read`] reads.
    pub fn to_bytes(self) -> Vec<u8> {
        let (data_type, bits) = self.parts();
        bits.to_le_bytes()[..data_type.width()].to_vec()
    }

    /// Exact, except for 64-bit integers beyond 2^53.
    #[inline]
    pub fn as_f64(self) -> f64 {
        match self {
            Self::Bool(value) => f64::from(u8::from(value)),
            Self::U8(value) => value.into(),
            Self::U16(value) => value.into(),
            Self::U32(value) => value.into(),
            Self::U64(value) => value as f64,
            Self::I8(value) => value.into(),
            Self::I16(value) => value.into(),
            Self::I32(value) => value.into(),
            Self::I64(value) => value as f64,
            Self::F32(value) => value.into(),
            Self::F64(value) => value,
        }
    }

    /// `None` for a float. A boolean is 0 or 1.
    pub fn as_integer(self) -> Option<i128> {
        match self.parts() {
            (DataType::F32 | DataType::F64, _) => None,
            (DataType::U64, bits) => Some(bits.into()),
            (_, bits) => Some((bits as i64).into()),
        }
    }

    /// Appends what [`to_bytes`](Self::to_bytes) gives.
    #[inline]
    pub fn append_to(self, row: &mut Vec<u8>) {
        let (data_type, bits) = self.parts();
        row.extend_from_slice(&bits.to_le_bytes()[..data_type.width()]);
    }

    fn parts(self) -> (DataType, u64) {
        match self {
            Self::Bool(value) => (DataType::Bool, value.into()),
            Self::U8(value) => (DataType::U8, value.into()),
            Self::U16(value) => (DataType::U16, value.into()),
            Self::U32(value) => (DataType::U32, value.into()),
            Self::U64(value) => (DataType::U64, value),
            Self::I8(value) => (DataType::I8, value as u64),
            Self::I16(value) => (DataType::I16, value as u64),
            Self::I32(value) => (DataType::I32, value as u64),
            Self::I64(value) => (DataType::I64, value as u64),
            Self::F32(value) => (DataType::F32, value.to_bits().into()),
            Self::F64(value) => (DataType::F64, value.to_bits()),
        }
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.parts() == other.parts()
    }
}

impl Eq for Value {}

/// The shortest text that reads back to the same value.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let needs_exponent = |number: f64| number != 0.0 && !(1e-6..1e15).contains(&number.abs());
        match *self {
            Self::Bool(value) => value.fmt(f),
            Self::U64(value) => value.fmt(f),
            Self::I64(value) => value.fmt(f),
            Self::F32(value) if needs_exponent(value.into()) => fmt::LowerExp::fmt(&value, f),
            Self::F32(value) => value.fmt(f),
            Self::F64(value) if needs_exponent(value) => fmt::LowerExp::fmt(&value, f),
            other => other.as_f64().fmt(f),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::DataType::*;
    use super::*;

    #[test]
    fn a_value_that_does_not_fit_is_refused() {
        let misfits = [
            (U8, "300"),
            (U8, "-1"),
            (U8, "0x100"),
            (I8, "0xFF"),
            (I8, "128"),
            (U16, "1,5"),
            (U16, "1.5"),
            (U16, "1.000"),
            (U16, "1,000"),
            (U16, "--1"),
            (U16, ""),
            (U32, "4294967296"),
            (U64, "999999999999999999999999999999999999999999"),
            (F32, "NaN"),
            (F32, "inf"),
            (F32, "1e39"),
            (F32, "1e-60"),
            (F32, "16777217"),
            (F32, "1,500"),
            (F32, "1.000,5"),
            (F32, "1,2,3"),
            (Bool, "2"),
        ];
        for (data_type, text) in misfits {
            assert!(data_type.parse(text).is_err(), "{text} as {data_type}");
        }
        assert_eq!(U8.parse("300").unwrap_err().to_string(), "300 does not fit in u8, which holds 0 to 255");
        assert!(U8.exactly(1.5).is_err() && I16.exactly(40_000.0).is_err() && F32.exactly(f64::NAN).is_err());
    }

    #[test]
    fn decimal_commas_and_hex_are_understood() {
        assert_eq!(F32.parse(" 1,5 "), Ok(Value::F32(1.5)));
        assert_eq!(F32.parse("-0,125"), Ok(Value::F32(-0.125)));
        assert_eq!(F32.parse("0x10"), Ok(Value::F32(16.0)));
        assert_eq!(U16.parse("0xBEEF"), Ok(Value::U16(0xbeef)));
        assert_eq!(I8.parse("-0x80"), Ok(Value::I8(-128)));
        assert_eq!(U64.parse("18446744073709551615"), Ok(Value::U64(u64::MAX)));
        assert_eq!(Bool.parse("ON"), Ok(Value::Bool(true)));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn what_is_shown_reads_back_the_same(bytes: [u8; 8]) {
            for data_type in [Bool, U8, U16, U32, U64, I8, I16, I32, I64, F32, F64] {
                let value = data_type.read(&bytes).unwrap();
                prop_assert_eq!(data_type.read(&value.to_bytes()), Some(value));
                if value.as_f64().is_finite() {
                    prop_assert_eq!(data_type.parse(&value.to_string()), Ok(value));
                }
            }
        }
    }
}
