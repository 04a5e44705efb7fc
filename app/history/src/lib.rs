//! What the window reads of the past: every sample in columns, the overview of a file, the events and the frame trace.
//!
//! It does not know where they come from, or what they mean. Internal to Padcheck: nothing here is a stable interface.

mod columns;
mod events;
mod extremes;
pub mod overview;
mod pager;
mod series;
mod statistics;
mod table;
#[cfg(test)]
mod tests;
mod thin;
mod trace;

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;
use std::time::Duration;

use padcheck_files::folders;
use padcheck_model::{FieldKind, FieldRef, Rhythm, Row, TableId, Timestamp, Value, Vehicle};

pub use self::columns::{Columns, Stretch};
pub use self::events::{Acknowledgement, Complaint, EventLog};
pub(crate) use self::extremes::extremes;
pub use self::pager::Pager;
pub use self::statistics::Statistics;
use self::table::{Scratch, Table};
pub use self::thin::Point;
pub use self::trace::{Trace, TraceGroup, TracedFrame};

/// What the history may hold in memory. The allocator can keep as much again for each thread that reads it.
const MEMORY_BUDGET: usize = 64 << 20;

/// Rows that are turned into columns at once, so that a backlog needs no second copy of itself.
const ROWS_AT_ONCE: usize = 8192;

/// Where one field's samples are. There are several columns if its node came back with other fields.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Track {
    columns: Vec<(TableId, usize)>,
    /// A parameter: each value lasts until the next.
    pub holds_value: bool,
}

impl Track {
    pub fn of(name: &FieldRef, vehicle: &Vehicle) -> Self {
        let columns = vehicle.columns_of(name);
        let holds_value = columns.last().is_some_and(|(table, _)| vehicle.layout(*table).kind == FieldKind::Parameter);
        Self { columns, holds_value }
    }

    pub fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    pub time: Timestamp,
    pub value: Value,
    /// The updates had stopped before it.
    pub after_gap: bool,
}

/// Rows of one column that follow each other in a track.
struct Run<'a> {
    table: &'a Table,
    column: usize,
    rows: Range<usize>,
}

pub struct History {
    /// Indexed by [`TableId`].
    tables: Vec<Table>,
    columns: Columns,
    scratch: Scratch,
    pager: Arc<Pager>,
}

impl Default for History {
    fn default() -> Self {
        Self::new(Pager::start(MEMORY_BUDGET, folders::cache()))
    }
}

impl History {
    pub fn new(pager: Arc<Pager>) -> Self {
        Self { tables: Vec::new(), columns: Columns::default(), scratch: Scratch::default(), pager }
    }

    pub fn pager(&self) -> &Arc<Pager> {
        &self.pager
    }

    /// `vehicle` gives the layouts. Never waits for the disk.
    pub fn append<'a>(&mut self, rows: impl Iterator<Item = Row<'a>>, vehicle: &Vehicle) {
        self.append_with_gaps(rows.map(|row| (row, None)), vehicle);
    }

    /// A row that stands for others says whether a gap came before it, as its time does not tell.
    pub(crate) fn append_with_gaps<'a>(
        &mut self,
        rows: impl Iterator<Item = (Row<'a>, Option<bool>)>,
        vehicle: &Vehicle,
    ) {
        let (mut rows, mut columns) = (rows.peekable(), std::mem::take(&mut self.columns));
        while rows.peek().is_some() {
            columns.fill_with_gaps(rows.by_ref().take(ROWS_AT_ONCE), vehicle);
            self.extend(&columns, vehicle);
        }
        self.columns = columns;
    }

    /// For a caller who has turned all rows into columns itself.
    pub fn extend(&mut self, columns: &Columns, vehicle: &Vehicle) {
        let new_layouts = vehicle.tables().iter().skip(self.tables.len());
        self.tables.extend(new_layouts.map(|table| Table::new(table.layout.clone())));
        for (table, stretch) in columns.stretches() {
            self.tables[table.0].extend(stretch, &mut self.scratch, &self.pager);
        }
    }

    /// What `read` gives, or `None` if the disk failed, or would have kept it waiting for long. The pages are then on
    /// their way.
    ///
    /// Whoever holds the situation's lock reads this way, so that a stalled disk holds up neither it nor the others.
    pub fn promptly<T>(&self, read: impl FnOnce(&Self) -> T) -> Option<T> {
        pager::promptly(|| read(self))
    }

    fn columns<'a>(&'a self, track: &Track) -> impl Iterator<Item = (&'a Table, usize)> {
        track.columns.iter().filter_map(|(table, column)| Some((self.tables.get(table.0)?, *column)))
    }

    fn time_of(&self, table: &Table, row: usize) -> Option<Timestamp> {
        table.levels[0].times.reader(&self.pager).time(row)
    }

    /// The track's rows within `range`, in time order. Its tables can take turns, if a node changes back and forth.
    fn runs(&self, track: &Track, range: RangeInclusive<Timestamp>) -> Vec<Run<'_>> {
        let until = |table: &Table, time| table.rows_until(time, &self.pager);
        let before_start = *range.start() - Duration::from_nanos(1);
        let mut rest: Vec<Run<'_>> = self
            .columns(track)
            .map(|(table, column)| Run { table, column, rows: until(table, before_start)..until(table, *range.end()) })
            .collect();
        let mut runs = Vec::new();
        loop {
            rest.retain(|run| !run.rows.is_empty());
            if rest.len() <= 1 {
                runs.append(&mut rest);
                return runs;
            }
            rest.sort_by_cached_key(|run| self.time_of(run.table, run.rows.start));
            let handover = self.time_of(rest[1].table, rest[1].rows.start).unwrap_or(Timestamp::MAX);
            let first = &mut rest[0];
            let end = until(first.table, handover).clamp(first.rows.start + 1, first.rows.end);
            runs.push(Run { rows: first.rows.start..end, ..*first });
            first.rows.start = end;
        }
    }

    /// Every sample within `range`, in time order.
    pub fn samples(&self, track: &Track, range: RangeInclusive<Timestamp>) -> impl Iterator<Item = Sample> + use<'_> {
        let holds_value = track.holds_value;
        self.runs(track, range).into_iter().flat_map(move |Run { table, column, rows }| {
            let level = &table.levels[0];
            let (mut times, mut values) = (level.times.reader(&self.pager), level.columns[column].reader(&self.pager));
            rows.map_while(move |row| {
                let after_gap = table.has_gap_before(row) || (row == 0 && !holds_value);
                Some(Sample { time: times.time(row)?, value: values.value(row)?, after_gap })
            })
        })
    }

    /// The last sample at or before `time`, and whether it was stale by then.
    pub fn sample_at(&self, track: &Track, time: Timestamp) -> Option<(Sample, bool)> {
        let candidates = self.columns(track).filter_map(|(table, column)| {
            let (row, rhythm) = self.row_at(table, time)?;
            let value = table.levels[0].columns[column].reader(&self.pager).value(row)?;
            let sample = Sample { time: rhythm.last()?, value, after_gap: table.has_gap_before(row) };
            Some((sample, !track.holds_value && rhythm.is_stale(time)))
        });
        candidates.max_by_key(|(sample, _)| sample.time)
    }

    /// The last row at or before `time`, with the rhythm of the rows up to it.
    fn row_at(&self, table: &Table, time: Timestamp) -> Option<(usize, Rhythm)> {
        let row = table.rows_until(time, &self.pager).checked_sub(1)?;
        let mut times = table.levels[0].times.reader(&self.pager);
        let mut rhythm = Rhythm::default();
        for recent in row.saturating_sub(32)..=row {
            rhythm.beat(times.time(recent)?);
        }
        Some((row, rhythm))
    }

    /// Sets each of the vehicle's tables to its last row at or before `time`.
    pub fn rewind(&self, vehicle: &mut Vehicle, time: Timestamp) {
        for (latest, table) in vehicle.tables_mut().iter_mut().zip(&self.tables) {
            let bytes_of = |row: usize| -> Vec<u8> {
                let values = table.levels[0].columns.iter().map_while(|series| series.reader(&self.pager).value(row));
                values.flat_map(Value::to_bytes).collect()
            };
            let found = self.row_at(table, time);
            latest.rhythm = found.map(|(_, rhythm)| rhythm).unwrap_or_default();
            latest.latest = found.map(|(row, _)| bytes_of(row)).unwrap_or_default();
            let row = found.filter(|_| table.layout.kind == FieldKind::Parameter).map_or(0, |(row, _)| row);
            let other = (row.saturating_sub(64)..row).rev().find(|earlier| bytes_of(*earlier) != latest.latest);
            latest.previous = other.map(bytes_of).unwrap_or_default();
            latest.changed = other.and_then(|earlier| self.time_of(table, earlier + 1));
        }
    }

    /// The line through `range` for a plot `pixels` wide, which goes on beyond each end by a sample or up to a pixel.
    pub fn thinned(&self, track: &Track, range: RangeInclusive<Timestamp>, pixels: usize) -> Vec<Point> {
        let pixel_ns = range.end().0.saturating_sub(range.start().0) / pixels.max(1) as i64;
        self.thinned_to(track, range, pixel_ns)
    }

    pub(crate) fn thinned_to(&self, track: &Track, range: RangeInclusive<Timestamp>, pixel_ns: i64) -> Vec<Point> {
        let (start, end) = (*range.start(), *range.end());
        // Whole blocks at the ends spare a wide plot the pages of single samples, which are mostly on the disk.
        let beyond = |time: Timestamp, back: bool| {
            self.columns(track).filter_map(move |(table, _)| match table.block_around(time, pixel_ns, &self.pager) {
                Some((first, last)) => Some(if back { first } else { last }),
                None => self.time_of(table, table.rows_until(time, &self.pager).checked_sub(back.into())?),
            })
        };
        let widened = beyond(start, true).max().unwrap_or(start)..=beyond(end, false).min().unwrap_or(end);
        let mut points: Vec<Point> = Vec::new();
        for run in self.runs(track, widened) {
            if let Some((last, _)) = points.last().filter(|_| !track.holds_value) {
                points.push((*last, f64::NAN));
            }
            thin::thin(run, &range, pixel_ns, &self.pager, &mut points);
        }
        points
    }
}
