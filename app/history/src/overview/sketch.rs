//! Sums rows up as they come, in bounded memory.

use std::ops::Range;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use padcheck_model::{FieldKind, Timestamp, Vehicle};

use super::{DECODER, Header, MOST_HEADER_BYTES, TableHeader};
use crate::{Columns, Stretch, extremes};

/// When a table has more, all bins become twice as wide. So a whole file is between 2048 and 4096 bins wide.
const MOST_BINS: usize = 4096;
/// 32 MB.
const MOST_CELLS: usize = 1 << 20;
/// A file with fewer rows is read so quickly that an overview would only make it larger.
static LEAST_ROWS: AtomicU64 = AtomicU64::new(250_000);

#[derive(Clone, Copy)]
struct Bin {
    first: Timestamp,
    last: Timestamp,
    after_gap: bool,
}

/// One column within one bin: its first, least, greatest and last value.
type Cell = [f64; 4];

#[inline]
fn join(cell: &mut Cell, later: Cell) {
    *cell = [cell[0], cell[1].min(later[1]), cell[2].max(later[2]), later[3]];
}

#[derive(Default)]
struct Table {
    bins: Vec<Bin>,
    /// Bin after bin.
    cells: Vec<Cell>,
}

impl Table {
    /// Joins the bins that fall together at a width of `1 << shift`.
    fn coarsen(&mut self, shift: u32) {
        let Some(width) = self.cells.len().checked_div(self.bins.len()) else { return };
        let mut open = 0;
        for index in 1..self.bins.len() {
            let joins = self.bins[index].first.0 >> shift == self.bins[open].first.0 >> shift;
            open += usize::from(!joins);
            let bin = self.bins[index];
            self.bins[open] = if joins { Bin { last: bin.last, ..self.bins[open] } } else { bin };
            for column in 0..width {
                let (later, cell) = (self.cells[index * width + column], &mut self.cells[open * width + column]);
                if joins { join(cell, later) } else { *cell = later }
            }
        }
        self.bins.truncate(open + 1);
        self.cells.truncate((open + 1) * width);
    }
}

/// An overview in the making.
#[derive(Default)]
pub struct Sketch {
    /// Indexed by the vehicle's table IDs.
    tables: Vec<Table>,
    /// Bins are `1 << shift` nanoseconds wide, and sit on multiples of that.
    shift: u32,
    cells: usize,
    rows: u64,
}

impl Sketch {
    /// Parameters are left out, as their lines also depend on events.
    pub fn add(&mut self, columns: &Columns) {
        for (table, stretch) in columns.stretches().filter(|(_, it)| it.layout.kind == FieldKind::Telemetry) {
            self.tables.resize_with(self.tables.len().max(table.0 + 1), Table::default);
            self.rows += stretch.times.len() as u64;
            let mut start = 0;
            while let Some(first) = stretch.times.get(start) {
                let is_in_bin = |time: &Timestamp| time.0 >> self.shift == first.0 >> self.shift;
                let end = start + stretch.times[start..].partition_point(is_in_bin);
                self.add_to_bin(table.0, stretch, start..end);
                start = end;
            }
        }
    }

    /// `rows` fall into one bin.
    fn add_to_bin(&mut self, index: usize, stretch: &Stretch, rows: Range<usize>) {
        let (table, first, last) = (&mut self.tables[index], stretch.times[rows.start], stretch.times[rows.end - 1]);
        let cells = stretch.layout.columns.iter().zip(&stretch.columns).map(|(column, values)| {
            let (data_type, width) = (column.data_type, column.data_type.width());
            let at = |row: usize| data_type.read(&values[row * width..]).map_or(f64::NAN, |value| value.as_f64());
            let (min, max) = extremes(data_type, &values[rows.start * width..rows.end * width]);
            [at(rows.start), min, max, at(rows.end - 1)]
        });
        if let Some(bin) = table.bins.last_mut().filter(|bin| bin.first.0 >> self.shift == first.0 >> self.shift) {
            bin.last = last;
            let open = table.cells.len() - stretch.columns.len();
            return table.cells[open..].iter_mut().zip(cells).for_each(|(cell, later)| join(cell, later));
        }
        table.bins.push(Bin { first, last, after_gap: stretch.gaps.binary_search(&rows.start).is_ok() });
        table.cells.extend(cells);
        self.cells += stretch.columns.len();
        while (self.tables[index].bins.len() > MOST_BINS || self.cells > MOST_CELLS) && self.shift < 62 {
            self.coarsen(self.shift + 1);
        }
    }

    /// For tests, so that they need no long files. It holds for the whole process.
    pub fn keep_from_rows(least: u64) {
        LEAST_ROWS.store(least, Relaxed);
    }

    /// Spares the work on bins that a file of about this length would outgrow.
    pub fn expect_seconds(&mut self, seconds: f64) {
        let shift = ((seconds * 1e9) as u64 / MOST_BINS as u64).max(1).ilog2();
        if shift > self.shift {
            self.coarsen(shift);
        }
    }

    fn coarsen(&mut self, shift: u32) {
        self.shift = shift;
        self.tables.iter_mut().for_each(|table| table.coarsen(shift));
        self.cells = self.tables.iter().map(|table| table.cells.len()).sum();
    }

    /// The overview, with the names that `vehicle` has by now. `None` if it is not worth keeping.
    pub fn encode(&self, vehicle: &Vehicle) -> Option<Vec<u8>> {
        let layouts = || vehicle.tables().iter().map(|table| &table.layout);
        let tables = || self.tables.iter().zip(layouts()).filter(|(table, _)| !table.cells.is_empty());
        let table_headers = tables().map(|(table, layout)| TableHeader {
            node: (layout.node.bus, layout.node.id, layout.node_name.clone()),
            fields: layout.columns.iter().map(|column| column.name.clone()).collect(),
            bins: table.bins.len(),
        });
        let header = Header {
            decoder: DECODER.into(),
            bin_ns: 1 << self.shift,
            nodes: vehicle.nodes_and_derived().map(|node| (node.key.bus, node.key.id, node.name.clone())).collect(),
            tables: table_headers.collect(),
        };
        let header = ron::to_string(&header).ok().filter(|text| text.len() <= MOST_HEADER_BYTES)?;
        let mut bytes = [&(header.len() as u32).to_le_bytes(), header.as_bytes()].concat();
        for (table, _) in tables() {
            for (bin, cells) in table.bins.iter().zip(table.cells.chunks(table.cells.len() / table.bins.len())) {
                bytes.extend([bin.first, bin.last].iter().flat_map(|time| time.0.to_le_bytes()));
                bytes.push(bin.after_gap.into());
                for part in 0..4 {
                    cells.iter().for_each(|cell| bytes.extend(cell[part].to_le_bytes()));
                }
            }
        }
        (self.rows >= LEAST_ROWS.load(Relaxed)).then_some(bytes)
    }
}
