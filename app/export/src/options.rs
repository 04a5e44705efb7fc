use std::str::FromStr;

use padcheck_decoding::DecodingOptions;
use padcheck_model::Invalid;
use padcheck_model::text::is_dated;
use padcheck_model::{Timestamp, parse_number};

use super::{Dialect, Error, Format};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// A row for each time, a column for each field.
    Wide,
    /// A row for each sample.
    Long,
}

/// One end of a time range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    /// Seconds since the file's first record.
    Elapsed(f64),
    At(Timestamp),
}

impl Moment {
    pub(super) fn resolve(self, zero: Timestamp) -> Timestamp {
        match self {
            Self::Elapsed(seconds) => zero.plus_seconds(seconds),
            Self::At(time) => time,
        }
    }
}

/// Any of the three ways in which exports give a time: elapsed seconds, Unix seconds or UTC.
impl FromStr for Moment {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        if text.contains(':') {
            let time = text.parse::<jiff::Timestamp>().ok().and_then(|time| time.as_nanosecond().try_into().ok());
            let hint = "write seconds, or a date with its zone such as 2026-05-01T12:30:00Z";
            return time.map(|nanos| Self::At(Timestamp(nanos))).ok_or_else(|| hint.into());
        }
        let seconds = parse_number(text).map_err(|error| error.to_string())?;
        let time = Timestamp(((seconds * 1e6).round() as i64).saturating_mul(1000));
        Ok(if is_dated(time) { Self::At(time) } else { Self::Elapsed(seconds) })
    }
}

/// What may become of a file that is already there. The input and an unfinished recording are never replaced.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Replace {
    #[default]
    Never,
    /// A CSV or Parquet table, which can be exported again; but nothing that may hold raw frames.
    Tables,
    Always,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub decoding: DecodingOptions,
    /// Both ends are included.
    pub from: Option<Moment>,
    pub to: Option<Moment>,
    /// Each is `NODE.FIELD`, or a `NODE` with all its fields. None at all means every field.
    pub fields: Vec<String>,
    /// Values and names as on the bus, with no calibration.
    pub raw: bool,
    /// By default CSV is wide and Parquet is long.
    pub layout: Option<Layout>,
    /// Resample to this many rows a second.
    pub rate: Option<f64>,
    pub dialect: Dialect,
    /// CSV of the events and markers instead of the values.
    pub events: bool,
    /// MCAP with decoded channels besides the frames.
    pub decoded: bool,
    pub replace: Replace,
}

impl Options {
    /// Refuses a choice that this format would have to ignore.
    pub fn check(&self, format: Format) -> Result<(), Error> {
        let is_table = format.is_table() && !self.events;
        let has_values = is_table || (format == Format::Mcap && self.decoded);
        let misfits = [
            (self.events && format != Format::Csv, "a list of events can be written as .csv only"),
            (self.dialect != Dialect::Plain && format != Format::Csv, "the Excel option is for .csv only"),
            (self.decoded && format != Format::Mcap, "decoded channels are for .mcap only"),
            (self.layout.is_some() && !is_table, "a layout can be chosen only for values in .csv or .parquet"),
            (
                (self.raw || self.rate.is_some() || !self.fields.is_empty()) && !has_values,
                "fields, a rate or raw values can be chosen only for values: .csv, .parquet or decoded .mcap",
            ),
            (
                self.rate.is_some_and(|rate| !(0.001..=100_000.0).contains(&rate)),
                "the rate must be between 0.001 and 100000 rows a second",
            ),
        ];
        misfits.iter().find(|(misfit, _)| *misfit).map_or(Ok(()), |(_, why)| Err(Error::Unsuitable((*why).into())))
    }
}
