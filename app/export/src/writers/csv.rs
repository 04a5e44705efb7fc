//! CSV of values, wide and long, and of events. Rows are put together here, as text is escaped once and not per row.

use std::io;
use std::path::Path;

use padcheck_model::{Event, EventKind, Timestamp, Value};

use super::cells::{microseconds, push_seconds, push_value};
use super::plan::{Plan, Series, Sink};
use super::spool::Spool;
use super::text::Text;
use super::workers::{Style, Workers};
use super::{Destination, Dialect, Watch};

/// The last column of a table that came from a simulation, and what every row says there.
pub(super) const ORIGIN: (&str, &str) = ("origin", "simulation");
pub(super) const MARKER: &str = "marker";
pub(super) const TIMES: [&str; 2] = ["elapsed_s", "utc"];
pub(super) const LONG_COLUMNS: [&str; 6] = ["time", "node_id", "node", "field", "value", "unit"];

/// A row for each time, a column for each field.
pub fn wide_csv<'a>(destination: Destination<'a>, plan: &Plan, dialect: Dialect) -> Box<dyn Sink + 'a> {
    let &Plan { zero, has_markers, simulated, .. } = plan;
    let last = [has_markers.then_some(MARKER), simulated.then_some(ORIGIN.0)].into_iter().flatten();
    let header = TIMES.map(String::from).into_iter().chain(plan.series.iter().map(Series::heading));
    let header = Text::with_header(dialect, header.chain(last.map(String::from)));
    Box::new(Workers::new(destination, Wide { series: plan.series.len(), zero, has_markers, simulated }, header))
}

struct Wide {
    series: usize,
    zero: Timestamp,
    has_markers: bool,
    simulated: bool,
}

impl Style for Wide {
    fn columns(&self) -> usize {
        self.series
    }

    fn spell(&self, time: Timestamp, cells: &[(usize, Value)], marker: &str, text: &mut Text) {
        text.push_times(time, self.zero);
        let (separator, decimal_sign) = (text.dialect.separator(), text.dialect.decimal_sign());
        let mut next = 0;
        for &(series, value) in cells {
            if series > next {
                text.push_separators(series - next);
            }
            text.buffer.push(separator);
            push_value(&mut text.buffer, value, decimal_sign);
            next = series + 1;
        }
        text.push_separators(self.series - next);
        if self.has_markers {
            text.push_cells(text.dialect.text(marker).as_bytes());
        }
        if self.simulated {
            text.push_cells(ORIGIN.1.as_bytes());
        }
        text.end_row();
    }
}

/// A row for each sample.
pub fn long_csv<'a>(destination: Destination<'a>, plan: &Plan, dialect: Dialect) -> Box<dyn Sink + 'a> {
    let around = |series: &Series| {
        let names = ["", &series.node.id.to_string(), &series.node_name, &series.field, ""];
        (dialect.cells(names), dialect.cells(["", &series.calibration.unit]))
    };
    let style = Long { around: plan.series.iter().map(around).collect() };
    Box::new(Workers::new(destination, style, Text::with_header(dialect, LONG_COLUMNS)))
}

struct Long {
    /// For each series, the cells before and after its value.
    around: Vec<(Vec<u8>, Vec<u8>)>,
}

impl Style for Long {
    fn columns(&self) -> usize {
        LONG_COLUMNS.len()
    }

    fn spell(&self, time: Timestamp, cells: &[(usize, Value)], _: &str, text: &mut Text) {
        let (decimal_sign, mut spelt_time) = (text.dialect.decimal_sign(), None);
        for &(series, value) in cells {
            let ((before, after), start) = (&self.around[series], text.buffer.len());
            match spelt_time {
                Some(earlier) => text.buffer.extend_from_within(earlier),
                None => push_seconds(&mut text.buffer, microseconds(time), decimal_sign),
            }
            spelt_time = Some(start..text.buffer.len());
            text.buffer.extend_from_slice(before);
            push_value(&mut text.buffer, value, decimal_sign);
            text.buffer.extend_from_slice(after);
            text.end_row();
        }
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
        let (mut text, mut rows) = (Text::with_header(self.dialect, header.chain(simulated.then_some(ORIGIN.0))), 0);
        self.spool.drain(watch, |entry| {
            text.push_times(entry.time, zero);
            text.push_cells(entry.bytes);
            if simulated {
                text.push_cells(ORIGIN.1.as_bytes());
            }
            text.end_row();
            if text.rows >= 1024 {
                rows += text.write_to(to)?;
            }
            Ok(())
        })?;
        Ok(rows + text.write_to(to)?)
    }
}

/// The word that a recording has for it.
fn kind_key(kind: EventKind) -> io::Result<String> {
    Ok(serde_json::from_value(serde_json::to_value(kind)?)?)
}
