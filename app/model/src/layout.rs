use std::ops::Range;
use std::time::Duration;

use crate::{DataType, FieldKind, NodeKey, Timestamp, Value};

/// Names one [`Layout`] for as long as a connection or a file is open. Counted from 0 without holes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TableId(pub usize);

/// The meaning of a row of bytes: fields that are sampled together. A parameter is a layout of one column.
///
/// A layout never changes. A node that comes back with other fields gets new ones, so old samples keep their meaning.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Layout {
    pub node: NodeKey,
    pub node_name: String,
    pub kind: FieldKind,
    pub columns: Vec<Column>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Column {
    pub name: String,
    pub data_type: DataType,
    /// Where its little-endian bytes start in a row.
    pub offset: usize,
}

impl Layout {
    /// Packs the fields one after another.
    pub fn packed(
        node: NodeKey,
        node_name: String,
        kind: FieldKind,
        fields: impl IntoIterator<Item = (String, DataType)>,
    ) -> Self {
        let mut layout = Self { node, node_name, kind, columns: Vec::new() };
        for (name, data_type) in fields {
            layout.columns.push(Column { name, data_type, offset: layout.width() });
        }
        layout
    }

    /// Bytes in a row.
    pub fn width(&self) -> usize {
        self.columns.last().map_or(0, |last| last.offset + last.data_type.width())
    }
}

impl Column {
    /// `None` only for a row of another layout.
    #[inline]
    pub fn read(&self, row: &[u8]) -> Option<Value> {
        self.data_type.read(row.get(self.offset..)?)
    }

    /// The same as a float.
    #[inline]
    pub fn number(&self, row: &[u8]) -> Option<f64> {
        match self.data_type {
            DataType::F32 => Some(f32::from_le_bytes(*row.get(self.offset..)?.first_chunk()?).into()),
            _ => self.read(row).map(Value::as_f64),
        }
    }
}

/// One sample of each column of a table.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    pub table: TableId,
    pub time: Timestamp,
    pub bytes: &'a [u8],
}

/// A batch of rows, with no allocation for each.
#[derive(Clone, Debug, Default)]
pub struct Rows {
    index: Vec<(TableId, Timestamp, Range<usize>)>,
    bytes: Vec<u8>,
}

impl Rows {
    #[inline]
    pub fn push(&mut self, row: Row<'_>) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(row.bytes);
        self.index.push((row.table, row.time, start..self.bytes.len()));
    }

    pub fn iter(&self) -> impl Iterator<Item = Row<'_>> {
        self.index.iter().map(|(table, time, range)| Row {
            table: *table,
            time: *time,
            bytes: &self.bytes[range.clone()],
        })
    }

    pub fn len(&self) -> usize {
        self.index.len()
    }

    pub fn is_empty(&self) -> bool {
        self.index.is_empty()
    }

    pub fn clear(&mut self) {
        self.index.clear();
        self.bytes.clear();
    }
}

/// Learns how often a table's rows come, and so when they have stopped.
///
/// Stale marks, gaps in plots and gaps in resampled exports all follow this one rule.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rhythm {
    last: Option<Timestamp>,
    period_ns: i64,
    intervals: i64,
}

impl Rhythm {
    /// The wait for a first or second row. It suits rates down to 0.1 Hz.
    pub const SLOWEST_START: Duration = Duration::from_secs(12);
    /// Below this, the delays of USB and of the operating system would look like gaps.
    const LEAST_PATIENCE_NS: i64 = 150_000_000;
    const FIRST_PATIENCE_NS: i64 = 2_500_000_000;
    const PERIODS_OF_PATIENCE: i64 = 4;
    const INTERVALS_AVERAGED: i64 = 8;

    /// A rhythm that is already known.
    pub fn steady(last: Timestamp, period: Duration) -> Self {
        Self { last: Some(last), period_ns: (Timestamp(0) + period).0, intervals: Self::INTERVALS_AVERAGED }
    }

    /// Notes a row, and tells whether a gap came before it.
    #[inline]
    pub fn beat(&mut self, time: Timestamp) -> bool {
        let Some(last) = self.last.replace(time) else { return false };
        let (interval, patience) = (time.0.saturating_sub(last.0).max(0), self.patience_ns());
        // A gap counts only in part, so that one outage does not hide the next, while a slower rate is still learnt.
        let surprise = interval.min(patience) - self.period_ns;
        if self.intervals < Self::INTERVALS_AVERAGED {
            self.intervals += 1;
            self.period_ns += surprise / self.intervals;
        } else {
            // Dividing by a constant is much quicker, and this runs several times for each row.
            self.period_ns += surprise / Self::INTERVALS_AVERAGED;
        }
        interval > patience
    }

    pub fn last(&self) -> Option<Timestamp> {
        self.last
    }

    pub fn period(&self) -> Option<Duration> {
        (self.intervals > 0).then(|| Duration::from_nanos(self.period_ns.unsigned_abs()))
    }

    /// How long the rows may stay away before that is worth an alarm. It never takes a slow start for an end.
    pub fn alarm_patience(&self) -> Duration {
        if self.intervals == 0 { Self::SLOWEST_START } else { self.patience().max(Duration::from_secs(1)) }
    }

    /// How long after a row its values still count as live.
    pub fn patience(&self) -> Duration {
        Duration::from_nanos(self.patience_ns().unsigned_abs())
    }

    #[inline]
    fn patience_ns(&self) -> i64 {
        match self.intervals {
            0 => Self::FIRST_PATIENCE_NS,
            _ => self.period_ns.saturating_mul(Self::PERIODS_OF_PATIENCE).max(Self::LEAST_PATIENCE_NS),
        }
    }

    pub fn is_stale(&self, now: Timestamp) -> bool {
        self.last.is_none_or(|last| now.since(last) > self.patience())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ms(milliseconds: i64) -> Timestamp {
        Timestamp(milliseconds * 1_000_000)
    }

    #[test]
    fn a_value_is_stale_four_periods_after_its_last_update() {
        let mut rhythm = Rhythm::default();
        assert!((0..=10).all(|beat| !rhythm.beat(ms(beat * 100))));
        assert!(!rhythm.is_stale(ms(1390)));
        assert!(rhythm.is_stale(ms(1410)));
    }

    #[test]
    fn one_long_outage_does_not_hide_the_next() {
        let mut rhythm = Rhythm::steady(ms(0), Duration::from_millis(100));
        assert!(rhythm.beat(ms(60_000)));
        assert!(rhythm.beat(ms(61_000)));
    }

    #[test]
    fn a_slower_rate_is_learnt() {
        let mut rhythm = Rhythm::steady(ms(0), Duration::from_millis(10));
        let gaps = (1..=30).filter(|beat| rhythm.beat(ms(beat * 1000))).count();
        assert!((1..10).contains(&gaps), "{gaps}");
    }
}
