//! Rows of many tables, turned into columns, so that what stores or sums them up works on one field at a time.

use std::sync::Arc;

use padcheck_model::{FieldKind, Layout, Rhythm, Row, TableId, Timestamp, Vehicle};

/// Consecutive rows of one table.
pub struct Stretch {
    pub layout: Arc<Layout>,
    /// They never fall, as searching needs order and a log's clock can step back.
    pub times: Vec<Timestamp>,
    /// The rows before which the updates had stopped, in order.
    pub gaps: Vec<usize>,
    /// For each field, its values at their own width.
    pub columns: Vec<Vec<u8>>,
    rhythm: Rhythm,
    /// The rows as they came, until they are turned.
    rows: Vec<u8>,
    row_width: usize,
}

/// One batch at a time. It remembers each table's rhythm from one batch to the next, and so finds the gaps.
#[derive(Default)]
pub struct Columns {
    /// Indexed by [`TableId`].
    tables: Vec<Stretch>,
    /// Those that have rows in this batch.
    filled: Vec<TableId>,
}

impl Columns {
    /// Replaces the batch. `vehicle` gives the layouts.
    pub fn fill<'a>(&mut self, rows: impl Iterator<Item = Row<'a>>, vehicle: &Vehicle) {
        self.fill_with_gaps(rows.map(|row| (row, None)), vehicle);
    }

    /// Where a row says whether a gap came before it, its time is not asked.
    pub(super) fn fill_with_gaps<'a>(
        &mut self,
        rows: impl Iterator<Item = (Row<'a>, Option<bool>)>,
        vehicle: &Vehicle,
    ) {
        self.filled.drain(..).for_each(|table| self.tables[table.0].clear());
        self.tables.extend(vehicle.tables().iter().skip(self.tables.len()).map(|table| Stretch::new(&table.layout)));
        for (row, after_gap) in rows {
            let stretch = &mut self.tables[row.table.0];
            if stretch.times.is_empty() {
                self.filled.push(row.table);
            }
            stretch.push(row, after_gap);
        }
        self.filled.iter().for_each(|table| self.tables[table.0].turn());
    }

    pub fn stretches(&self) -> impl Iterator<Item = (TableId, &Stretch)> {
        self.filled.iter().map(|table| (*table, &self.tables[table.0]))
    }
}

impl Stretch {
    fn new(layout: &Arc<Layout>) -> Self {
        let (times, gaps, rhythm, rows) = Default::default();
        let columns = vec![Vec::new(); layout.columns.len()];
        Self { layout: layout.clone(), times, gaps, columns, rhythm, rows, row_width: layout.width() }
    }

    fn clear(&mut self) {
        self.times.clear();
        self.gaps.clear();
        self.rows.clear();
    }

    #[inline]
    fn push(&mut self, row: Row<'_>, after_gap: Option<bool>) {
        let time = self.rhythm.last().map_or(row.time, |last| row.time.max(last));
        if after_gap.unwrap_or(self.rhythm.beat(time)) && self.layout.kind == FieldKind::Telemetry {
            self.gaps.push(self.times.len());
        }
        self.times.push(time);
        self.rows.extend_from_slice(&row.bytes[..self.row_width]);
    }

    fn turn(&mut self) {
        for (column, values) in self.layout.columns.iter().zip(&mut self.columns) {
            let (rows, width) = (&self.rows[column.offset..], column.data_type.width());
            values.resize(self.times.len() * width, 0);
            match width {
                1 => gather::<1>(rows, self.row_width, values),
                2 => gather::<2>(rows, self.row_width, values),
                4 => gather::<4>(rows, self.row_width, values),
                _ => gather::<8>(rows, self.row_width, values),
            }
        }
    }
}

/// With a constant width, a value is copied without a call.
fn gather<const WIDTH: usize>(rows: &[u8], stride: usize, values: &mut [u8]) {
    for (value, start) in values.as_chunks_mut::<WIDTH>().0.iter_mut().zip((0..).step_by(stride)) {
        value.copy_from_slice(&rows[start..start + WIDTH]);
    }
}
