//! CSV of values, wide and long, and of events. Rows are put together here, as text is escaped once and not per row.

use std::io;
use std::path::Path;

use padcheck_model::{Event, EventKind, Timestamp};

use super::cells::{Utc, microseconds, push_seconds, push_value};
use super::plan::{Line, Plan, Series, Sink};
use super::spool::Spool;
use super::{Destination, Dialect, Watch};

const BUFFER_BYTES: usize = 256 << 10;

struct Rows<'a> {
    destination: Destination<'a>,
    dialect: Dialect,
    buffer: Vec<u8>,
    count: u64,
    utc: Utc,
}

impl<'a> Rows<'a> {
    fn new<T: AsRef<str>>(destination: Destination<'a>, dialect: Dialect, header: impl IntoIterator<Item = T>) -> Self {
        let buffer = [dialect.file_start(), &dialect.cells(header), dialect.line_end()].concat();
        Self { destination, dialect, buffer, count: 0, utc: Utc::default() }
    }

    /// The cells `elapsed_s` and `utc`.
    #[inline]
    fn push_times(&mut self, time: Timestamp, zero: Timestamp) {
        push_seconds(&mut self.buffer, microseconds(time) - microseconds(zero), self.dialect.decimal_sign());
        self.buffer.push(self.dialect.separator());
        self.utc.push(&mut self.buffer, time);
    }

    #[inline]
    fn push_separators(&mut self, count: usize) {
        self.buffer.resize(self.buffer.len() + count, self.dialect.separator());
    }

    fn push_cells(&mut self, cells: &[u8]) {
        self.buffer.push(self.dialect.separator());
        self.buffer.extend_from_slice(cells);
    }

    #[inline]
    fn end_row(&mut self) -> io::Result<()> {
        self.buffer.extend_from_slice(self.dialect.line_end());
        self.count += 1;
        if self.buffer.len() >= BUFFER_BYTES {
            self.destination.write_all(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    fn finish(self) -> io::Result<u64> {
        self.destination.write_all(&self.buffer).map(|()| self.count)
    }
}

/// The last column of a table that came from a simulation, and what every row says there.
pub(super) const ORIGIN: (&str, &str) = ("origin", "simulation");
pub(super) const MARKER: &str = "marker";
pub(super) const TIMES: [&str; 2] = ["elapsed_s", "utc"];
pub(super) const LONG_COLUMNS: [&str; 6] = ["time", "node_id", "node", "field", "value", "unit"];

/// A row for each time, a column for each field.
pub struct WideCsv<'a> {
    rows: Rows<'a>,
    plan: &'a Plan,
}

impl<'a> WideCsv<'a> {
    pub fn new(destination: Destination<'a>, plan: &'a Plan, dialect: Dialect) -> Self {
        let last = [plan.has_markers.then_some(MARKER), plan.simulated.then_some(ORIGIN.0)].into_iter().flatten();
        let header = TIMES.map(String::from).into_iter().chain(plan.series.iter().map(Series::heading));
        Self { rows: Rows::new(destination, dialect, header.chain(last.map(String::from))), plan }
    }
}

impl Sink for WideCsv<'_> {
    fn line(&mut self, line: &Line) -> io::Result<()> {
        let Self { rows, plan } = self;
        rows.push_times(line.time, plan.zero);
        let (separator, decimal_sign) = (rows.dialect.separator(), rows.dialect.decimal_sign());
        let mut next = 0;
        for &(series, value) in &line.cells {
            if series > next {
                rows.push_separators(series - next);
            }
            rows.buffer.push(separator);
            push_value(&mut rows.buffer, value, decimal_sign);
            next = series + 1;
        }
        rows.push_separators(plan.series.len() - next);
        if plan.has_markers {
            rows.push_cells(rows.dialect.text(&line.marker).as_bytes());
        }
        if plan.simulated {
            rows.push_cells(ORIGIN.1.as_bytes());
        }
        rows.end_row()
    }

    fn finish(self: Box<Self>) -> io::Result<u64> {
        self.rows.finish()
    }
}

/// A row for each sample.
pub struct LongCsv<'a> {
    rows: Rows<'a>,
    /// For each series, the cells before and after its value.
    around: Vec<(Vec<u8>, Vec<u8>)>,
    time: Vec<u8>,
}

impl<'a> LongCsv<'a> {
    pub fn new(destination: Destination<'a>, plan: &Plan, dialect: Dialect) -> Self {
        let around = |series: &Series| {
            let names = ["", &series.node.id.to_string(), &series.node_name, &series.field, ""];
            (dialect.cells(names), dialect.cells(["", &series.calibration.unit]))
        };
        let around = plan.series.iter().map(around).collect();
        Self { rows: Rows::new(destination, dialect, LONG_COLUMNS), around, time: Vec::new() }
    }
}

impl Sink for LongCsv<'_> {
    fn line(&mut self, line: &Line) -> io::Result<()> {
        let decimal_sign = self.rows.dialect.decimal_sign();
        self.time.clear();
        push_seconds(&mut self.time, microseconds(line.time), decimal_sign);
        for &(series, value) in &line.cells {
            let (before, after) = &self.around[series];
            self.rows.buffer.extend_from_slice(&self.time);
            self.rows.buffer.extend_from_slice(before);
            push_value(&mut self.rows.buffer, value, decimal_sign);
            self.rows.buffer.extend_from_slice(after);
            self.rows.end_row()?;
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> io::Result<u64> {
        self.rows.finish()
    }
}

/// A row for each event and marker, in time order.
pub struct EventsCsv {
    spool: Spool,
    dialect: Dialect,
}

impl EventsCsv {
    pub fn new(folder: &Path, dialect: Dialect) -> Self {
        Self { spool: Spool::new(folder), dialect }
    }

    pub fn event(&mut self, event: &Event) -> io::Result<()> {
        let node = event.node.map(|node| node.id.to_string()).unwrap_or_default();
        let cells = self.dialect.cells([event.severity.name(), &kind_key(event.kind)?, &node, &event.text]);
        self.spool.push(event.time, 0, &cells)
    }

    pub fn write(self, to: Destination<'_>, zero: Timestamp, simulated: bool, watch: Watch<'_>) -> io::Result<u64> {
        let header = TIMES.into_iter().chain(["severity", "kind", "node_id", "text"]);
        let mut rows = Rows::new(to, self.dialect, header.chain(simulated.then_some(ORIGIN.0)));
        self.spool.drain(watch, |entry| {
            rows.push_times(entry.time, zero);
            rows.push_cells(entry.bytes);
            if simulated {
                rows.push_cells(ORIGIN.1.as_bytes());
            }
            rows.end_row()
        })?;
        rows.finish()
    }
}

/// The word that a recording has for it.
fn kind_key(kind: EventKind) -> io::Result<String> {
    Ok(serde_json::from_value(serde_json::to_value(kind)?)?)
}
