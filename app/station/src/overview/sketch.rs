//! Sums rows up as they come, in bounded memory.

use padcheck_model::{FieldKind, Rhythm, Rows, Timestamp, Vehicle};

use super::{DECODER, Header, MOST_HEADER_BYTES, TableHeader};

/// When a table has more, all bins become twice as wide. So a whole file is between 2048 and 4096 bins wide.
const MOST_BINS: usize = 4096;
/// 32 MB.
const MOST_CELLS: usize = 1 << 20;
/// A file with fewer rows is read so quickly that an overview would only make it larger.
const LEAST_ROWS: u64 = if cfg!(test) { 1000 } else { 250_000 };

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
    rhythm: Rhythm,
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
    /// `vehicle` gives the layouts. Parameters are left out, as their lines also depend on events.
    pub fn add(&mut self, rows: &Rows, vehicle: &Vehicle) {
        self.tables.resize_with(vehicle.tables().len(), Table::default);
        for row in rows.iter() {
            let (layout, table) = (vehicle.layout(row.table), &mut self.tables[row.table.0]);
            if layout.kind != FieldKind::Telemetry {
                continue;
            }
            self.rows += 1;
            // Order and gaps are as in the history.
            let time = table.rhythm.last().map_or(row.time, |last| row.time.max(last));
            let after_gap = table.rhythm.beat(time);
            let cells =
                layout.columns.iter().map(|column| [column.read(row.bytes).map_or(f64::NAN, |v| v.as_f64()); 4]);
            if let Some(bin) = table.bins.last_mut().filter(|bin| bin.first.0 >> self.shift == time.0 >> self.shift) {
                bin.last = time;
                let open = table.cells.len() - layout.columns.len();
                table.cells[open..].iter_mut().zip(cells).for_each(|(cell, later)| join(cell, later));
                continue;
            }
            table.bins.push(Bin { first: time, last: time, after_gap });
            table.cells.extend(cells);
            self.cells += layout.columns.len();
            while (self.tables[row.table.0].bins.len() > MOST_BINS || self.cells > MOST_CELLS) && self.shift < 62 {
                self.shift += 1;
                self.tables.iter_mut().for_each(|table| table.coarsen(self.shift));
                self.cells = self.tables.iter().map(|table| table.cells.len()).sum();
            }
        }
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
        (self.rows >= LEAST_ROWS).then_some(bytes)
    }
}
