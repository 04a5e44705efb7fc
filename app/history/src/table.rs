//! The samples of one layout: a shared time column, a column for each field, and a pyramid over them.

use std::sync::Arc;

use padcheck_model::{DataType, Layout, Timestamp};

use super::columns::Stretch;
use super::extremes::{extremes, extremes_of_few_f32};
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

/// The first and the last of a block.
type Times = (Timestamp, Timestamp);

pub(super) struct Table {
    pub layout: Arc<Layout>,
    pub levels: Vec<Level>,
    /// The rows before which the updates had stopped, in order.
    pub gaps: Vec<usize>,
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

/// Appends the first and the last of each block of `entries` times.
fn summarise_times(bytes: &[u8], entries: usize, summary: &mut Vec<u8>) {
    for block in bytes.as_chunks::<8>().0.chunks_exact(entries) {
        summary.extend_from_slice([block[0], block[entries - 1]].as_flattened());
    }
}

/// Appends the least and the greatest of each block of `entries` values.
fn summarise_values(data_type: DataType, bytes: &[u8], entries: usize, summary: &mut Vec<u8>) {
    fn of_floats<const BYTES: usize>(bytes: &[u8], summary: &mut Vec<u8>) {
        let (blocks, start) = (bytes.as_chunks::<BYTES>().0, summary.len());
        summary.resize(start + 8 * blocks.len(), 0);
        for (block, pair) in blocks.iter().zip(summary[start..].as_chunks_mut::<4>().0.as_chunks_mut::<2>().0) {
            let (min, max) = extremes_of_few_f32(block);
            *pair = [min.to_le_bytes(), max.to_le_bytes()];
        }
    }
    match data_type {
        DataType::F32 if entries == FANOUT => of_floats::<{ 4 * FANOUT }>(bytes, summary),
        DataType::F32 => of_floats::<{ 8 * FANOUT }>(bytes, summary),
        _ => {
            let pairs = bytes.chunks_exact(entries * data_type.width()).map(|block| extremes(data_type, block));
            for extreme in pairs.flat_map(|(min, max)| [min, max]) {
                match summary_type(data_type) {
                    DataType::F32 => summary.extend_from_slice(&(extreme as f32).to_le_bytes()),
                    _ => summary.extend_from_slice(&extreme.to_le_bytes()),
                }
            }
        }
    }
}

/// What one level hands to the next.
pub(super) type Scratch = [Vec<u8>; 2];

/// Appends `samples` to the series of one column, or of the times, from the lowest level up.
fn climb<'a>(
    levels: impl Iterator<Item = &'a mut Series>,
    samples: &[u8],
    summarise: impl Fn(DataType, &[u8], usize, &mut Vec<u8>),
    [below, above]: &mut Scratch,
    pager: &Pager,
) {
    for (height, series) in levels.enumerate() {
        let (bytes, entries) = if height == 0 { (samples, FANOUT) } else { (&below[..], 2 * FANOUT) };
        let data_type = series.data_type;
        above.clear();
        series.extend(bytes, entries, pager, |blocks| summarise(data_type, blocks, entries, above));
        if above.is_empty() {
            return;
        }
        std::mem::swap(below, above);
    }
}

impl Table {
    pub fn new(layout: Arc<Layout>) -> Self {
        let samples = Level::new(layout.columns.iter().map(|column| column.data_type));
        Self { layout, levels: vec![samples], gaps: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.levels[0].len
    }

    pub fn extend(&mut self, stretch: &Stretch, scratch: &mut Scratch, pager: &Pager) {
        let (before, len) = (self.len(), self.len() + stretch.times.len());
        self.gaps.extend(stretch.gaps.iter().map(|row| before + row));
        let types = || self.layout.columns.iter().map(|column| summary_type(column.data_type));
        self.levels.resize_with(len.max(1).ilog(FANOUT) as usize + 1, || Level::new(types()));
        self.levels.iter_mut().zip(0..).for_each(|(level, height)| level.len = len / FANOUT.pow(height));

        let times: Vec<[u8; 8]> = stretch.times.iter().map(|time| time.0.to_le_bytes()).collect();
        let summarise = |_, bytes: &[u8], entries, summary: &mut Vec<u8>| summarise_times(bytes, entries, summary);
        climb(self.levels.iter_mut().map(|level| &mut level.times), times.as_flattened(), summarise, scratch, pager);
        for (column, values) in stretch.columns.iter().enumerate() {
            let levels = self.levels.iter_mut().map(|level| &mut level.columns[column]);
            climb(levels, values, summarise_values, scratch, pager);
        }
    }

    /// Walks down the pyramid to the first entry that ends after `time`, until `is_enough` says so of its times.
    /// Gives the rows before that entry, and those times. It reads at most one page of each level.
    fn seek(&self, time: Timestamp, pager: &Pager, is_enough: impl Fn(Times) -> bool) -> (usize, Option<Times>) {
        let mut before = 0;
        for (height, level) in self.levels.iter().enumerate().rev() {
            let (mut times, second) = (level.times.reader(pager), usize::from(height > 0));
            let mut times_of = |entry: usize| times.time(entry << second).zip(times.time((entry << second) + second));
            before *= FANOUT;
            while before < level.len && times_of(before).is_some_and(|(_, last)| last <= time) {
                before += 1;
            }
            if let Some(found) = times_of(before).filter(|found| is_enough(*found)) {
                return (before * FANOUT.pow(height as u32), Some(found));
            }
        }
        (before, None)
    }

    /// How many rows have a time of `time` or earlier.
    pub fn rows_until(&self, time: Timestamp, pager: &Pager) -> usize {
        self.seek(time, pager, |(first, _)| time < first).0
    }

    /// The times of a block that begins by `time`, ends after it, and lasts no longer than `longest_ns`.
    pub fn block_around(&self, time: Timestamp, longest_ns: i64, pager: &Pager) -> Option<Times> {
        let (_, found) =
            self.seek(time, pager, |(first, last)| time < first || last.0.saturating_sub(first.0) <= longest_ns);
        found.filter(|(first, _)| *first <= time)
    }

    pub fn has_gap_before(&self, row: usize) -> bool {
        self.gaps.binary_search(&row).is_ok()
    }
}
