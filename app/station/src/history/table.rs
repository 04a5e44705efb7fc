//! The samples of one layout: a shared time column, a column for each field, and a pyramid over them.

use std::sync::Arc;

use padcheck_model::{DataType, FieldKind, Layout, Rhythm, Timestamp};

use super::pager::Pager;
use super::series::Series;

/// Entries of one level that make one block of the next.
pub(super) const FANOUT: usize = 8;

/// Level 0 holds the samples. Each higher level holds two entries for each of its blocks:
/// the first and last time, and the least and greatest value.
pub(super) struct Level {
    pub len: usize,
    pub times: Series,
    pub columns: Vec<Series>,
}

pub(super) struct Table {
    pub layout: Arc<Layout>,
    pub levels: Vec<Level>,
    /// The rows before which the updates had stopped, in order.
    pub gaps: Vec<usize>,
    pub rhythm: Rhythm,
}

impl Level {
    fn new(types: impl Iterator<Item = DataType>) -> Self {
        Self { len: 0, times: Series::new(DataType::I64), columns: types.map(Series::new).collect() }
    }
}

/// The narrowest float that holds every value of this type.
fn summary_type(data_type: DataType) -> DataType {
    if data_type == DataType::F32 || data_type.width() <= 2 { DataType::F32 } else { DataType::F64 }
}

/// NaN counts only if there is nothing else.
fn extremes(data_type: DataType, bytes: &[u8]) -> (f64, f64) {
    if data_type == DataType::F32 {
        let values = bytes.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes));
        // Plain comparisons pass over NaN too, and take one instruction each.
        let (min, max) = values.fold((f32::INFINITY, f32::NEG_INFINITY), |(min, max), value| {
            (if value < min { value } else { min }, if value > max { value } else { max })
        });
        return if min <= max { (min.into(), max.into()) } else { (f64::NAN, f64::NAN) };
    }
    let values = bytes.chunks_exact(data_type.width()).filter_map(|bytes| data_type.read(bytes));
    values.map(|value| value.as_f64()).fold((f64::NAN, f64::NAN), |(min, max), value| (min.min(value), max.max(value)))
}

impl Table {
    pub fn new(layout: Arc<Layout>) -> Self {
        let samples = Level::new(layout.columns.iter().map(|column| column.data_type));
        Self { layout, levels: vec![samples], gaps: Vec::new(), rhythm: Rhythm::default() }
    }

    pub fn len(&self) -> usize {
        self.levels[0].len
    }

    /// Unless `after_gap` says otherwise, the rhythm tells whether a gap came before.
    pub fn push(&mut self, time: Timestamp, row: &[u8], after_gap: Option<bool>, pager: &Pager) {
        // Searching needs order, and a log's clock can step back.
        let time = self.rhythm.last().map_or(time, |last| time.max(last));
        if after_gap.unwrap_or(self.rhythm.beat(time)) && self.layout.kind == FieldKind::Telemetry {
            self.gaps.push(self.len());
        }
        let samples = &mut self.levels[0];
        samples.times.push(&time.0.to_le_bytes(), pager);
        for (series, column) in samples.columns.iter_mut().zip(&self.layout.columns) {
            series.push(&row[column.offset..], pager);
        }
        samples.len += 1;
        let mut level = 0;
        while self.levels[level].len.is_multiple_of(FANOUT) {
            self.summarise_newest_block(level, pager);
            level += 1;
        }
    }

    fn summarise_newest_block(&mut self, level: usize, pager: &Pager) {
        if self.levels.len() == level + 1 {
            self.levels.push(Level::new(self.layout.columns.iter().map(|column| summary_type(column.data_type))));
        }
        let [below, above, ..] = &mut self.levels[level..] else { return };
        let entries = if level == 0 { FANOUT } else { 2 * FANOUT };
        above.times.push(below.times.newest(entries), pager);
        above.times.push(below.times.newest(1), pager);
        for (source, summary) in below.columns.iter().zip(&mut above.columns) {
            let (min, max) = extremes(source.data_type, source.newest(entries));
            for extreme in [min, max] {
                match summary.data_type {
                    DataType::F32 => summary.push(&(extreme as f32).to_le_bytes(), pager),
                    _ => summary.push(&extreme.to_le_bytes(), pager),
                }
            }
        }
        above.len += 1;
    }

    /// How many rows have a time of `time` or earlier. It reads at most one page of each level.
    pub fn rows_until(&self, time: Timestamp, pager: &Pager) -> usize {
        let mut before = 0;
        for (height, level) in self.levels.iter().enumerate().rev() {
            let mut times = level.times.reader(pager);
            let last_of = |entry: usize| if height == 0 { entry } else { 2 * entry + 1 };
            before *= FANOUT;
            while before < level.len && times.time(last_of(before)).is_some_and(|last| last <= time) {
                before += 1;
            }
        }
        before
    }

    pub fn has_gap_before(&self, row: usize) -> bool {
        self.gaps.binary_search(&row).is_ok()
    }
}
