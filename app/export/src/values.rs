//! Exports of values and of events.

use std::io;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use padcheck_decoding::VehicleChange;
use padcheck_model::text::count;
use padcheck_model::{
    DataType, EventKind, FieldKind, Knowledge, Liveness, NodeUpdate, RecordItem, Row, Timestamp, Value,
};
use padcheck_workspace::Rules;

use super::pass::{Pass, Step};
use super::series::{self, Choice};
use super::{Error, FIRST_PASS, Failure, Format, Job, Layout, Options, Outcome, second_pass};
use crate::writers::{
    EventsCsv, Grid, LongParquet, NodeChange, Plan, Samples, Sink, Watch, WideParquet, long_csv, wide_csv,
};

const EXCEL_ROWS: u64 = 1_048_576;
const EXCEL_COLUMNS: usize = 16_384;
/// One wrong date in a log would otherwise fill the disk with empty rows.
const MOST_GRID_POINTS: u64 = 200_000_000;
/// Telemetry from this long before a resampled range teaches its rhythm.
const RUN_UP: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, Default)]
struct TableFacts {
    is_parameter: bool,
    has_64_bit_integers: bool,
    has_huge_integer: bool,
    rows_in_range: u64,
}

/// The first pass of an export of values.
pub(super) struct Gatherer {
    samples: Samples,
    range: RangeInclusive<Timestamp>,
    resampling: bool,
    tables: Vec<TableFacts>,
    markers: u64,
    /// Those under which the first value came.
    first_rules: Option<Arc<Rules>>,
}

/// What the second pass writes.
pub(super) struct Gathered {
    samples: Samples,
    grid: Option<Grid>,
    markers: u64,
    warnings: Vec<String>,
}

impl Gatherer {
    pub fn new(pass: &Pass, options: &Options, folder: &Path) -> Self {
        let (samples, range, resampling) = (Samples::new(folder), pass.range.clone(), options.rate.is_some());
        Self { samples, range, resampling, tables: Vec::new(), markers: 0, first_rules: None }
    }

    #[inline]
    pub fn take(&mut self, step: &Step<'_>) -> io::Result<()> {
        if self.resampling {
            self.take_node_changes(step)?;
        }
        let end = *self.range.end();
        for row in step.batch.rows.iter().filter(|row| row.time <= end) {
            if row.table.0 >= self.tables.len() {
                self.meet_tables(step);
            }
            let (table, in_range) = (&mut self.tables[row.table.0], row.time >= *self.range.start());
            table.rows_in_range += u64::from(in_range);
            if in_range || (self.resampling && (table.is_parameter || row.time + RUN_UP >= *self.range.start())) {
                table.has_huge_integer |= table.has_64_bit_integers && has_huge_integer(row, step);
                self.samples.row(row)?;
            }
        }
        for event in step.batch.events.iter().filter(|event| event.kind == EventKind::Marker) {
            if self.range.contains(&event.time) {
                self.markers += 1;
                self.samples.marker(event.time, &event.text)?;
            }
        }
        Ok(())
    }

    fn meet_tables(&mut self, step: &Step<'_>) {
        self.first_rules.get_or_insert_with(|| step.decoding.rules().clone());
        for table in &step.decoding.vehicle().tables()[self.tables.len()..] {
            let mut types = table.layout.columns.iter().map(|column| column.data_type);
            self.tables.push(TableFacts {
                is_parameter: table.layout.kind == FieldKind::Parameter,
                has_64_bit_integers: types.any(|data_type| matches!(data_type, DataType::U64 | DataType::I64)),
                ..TableFacts::default()
            });
        }
    }

    fn take_node_changes(&mut self, step: &Step<'_>) -> io::Result<()> {
        if let Some(record) = step.record
            && matches!(&record.item, RecordItem::Event(event) if event.kind == EventKind::LinkDown)
        {
            for node in step.decoding.vehicle().nodes().filter(|node| node.key.bus == record.bus) {
                self.samples.node_change(record.time, node.key, NodeChange::Outdated)?;
            }
        }
        for (time, change) in &step.batch.changes {
            let VehicleChange::Node(node, update) = change else { continue };
            let change = match update {
                NodeUpdate::ValuesOutdated | NodeUpdate::Described(_, Knowledge::Conflict) => NodeChange::Outdated,
                NodeUpdate::Liveness(Liveness::Silent) => NodeChange::Silent,
                NodeUpdate::Liveness(_) => NodeChange::Heard,
                _ => continue,
            };
            self.samples.node_change(*time, *node, change)?;
        }
        Ok(())
    }

    pub fn finish(self, pass: &Pass, options: &Options) -> Result<(Plan, Gathered), Failure> {
        let calibrations = &pass.decoding.decoder().rules().calibrations;
        let Choice { series, tables, mut warnings } = series::choose(pass.decoding.vehicle(), calibrations, options)?;
        let used =
            || self.tables.iter().zip(&tables).filter(|(_, plan)| !plan.columns.is_empty()).map(|(facts, _)| facts);
        let grid = options.rate.map(|hertz| {
            let first = pass.zero.max(*self.range.start());
            Grid { first, last: pass.decoding.latest().min(*self.range.end()), hertz }
        });
        let is_empty = match grid {
            Some(grid) => series.is_empty() || grid.last < grid.first,
            None => used().all(|table| table.rows_in_range == 0),
        };
        if is_empty && options.fields.is_empty() {
            let hint = " that can be decoded. If it starts after its nodes described themselves, add a workspace that \
                        has seen them; .log, .asc and .mcap take the frames as they are";
            return Err(pass.nothing("values", hint));
        } else if is_empty {
            return Err(pass.nothing("values of those fields", ""));
        }
        if let Some(points) = grid.map(|grid| grid.points()).filter(|&points| points > MOST_GRID_POINTS) {
            let message = format!("that rate would give {points} rows; choose a lower one, or a shorter time range");
            return Err(Error::Unsuitable(message).into());
        }
        if !options.raw && self.first_rules.as_ref().is_some_and(|first| first.calibrations != *calibrations) {
            warnings.push("a calibration or tare changed during the recording; all values use the last one".into());
        }
        warnings.extend(pass.doubts());
        warnings.extend(pass.decoding.lapse_lines().into_iter().filter(|_| !options.raw));
        let (has_markers, has_huge_integers) = (self.markers > 0, used().any(|table| table.has_huge_integer));
        let plan =
            Plan { series, tables, zero: pass.zero, simulated: pass.is_simulated(), has_markers, has_huge_integers };
        Ok((plan, Gathered { samples: self.samples, grid, markers: self.markers, warnings }))
    }
}

fn has_huge_integer(row: Row<'_>, step: &Step<'_>) -> bool {
    step.decoding.vehicle().layout(row.table).columns.iter().any(|column| match column.read(row.bytes) {
        Some(Value::U64(integer)) => integer > 1 << 53,
        Some(Value::I64(integer)) => integer.unsigned_abs() > 1 << 53,
        _ => false,
    })
}

impl Gathered {
    pub fn write(self, plan: &Plan, mut sink: Box<dyn Sink + '_>, watch: Watch<'_>) -> Result<Outcome, Failure> {
        let watch = &mut |done| watch(second_pass(done));
        match self.grid {
            Some(grid) => self.samples.write_resampled(plan, grid, sink.as_mut(), watch)?,
            None => self.samples.write(plan, sink.as_mut(), watch)?,
        }
        Ok(Outcome { rows: sink.finish()?, fields: plan.series.len(), warnings: self.warnings, ..Outcome::default() })
    }
}

fn excel_warnings(rows: u64, columns: usize) -> impl Iterator<Item = String> {
    // The header takes a row.
    let rows = (rows >= EXCEL_ROWS).then(|| {
        format!(
            "Excel opens only {EXCEL_ROWS} rows, and this file has {rows}; resample, or choose a shorter time range"
        )
    });
    let columns = (columns > EXCEL_COLUMNS)
        .then(|| format!("Excel opens only {EXCEL_COLUMNS} columns, and this file has {columns}; choose fewer fields"));
    rows.into_iter().chain(columns)
}

impl Job<'_> {
    pub(super) fn table(self, format: Format) -> Result<Outcome, Failure> {
        let Self { pass, options, file, watch } = self;
        let mut gatherer = Gatherer::new(pass, options, file.folder());
        pass.run(watch, FIRST_PASS, |step| gatherer.take(&step))?;
        let (plan, gathered) = gatherer.finish(pass, options)?;
        let is_csv = format == Format::Csv;
        let layout = options.layout.unwrap_or(if is_csv { Layout::Wide } else { Layout::Long });
        let sink: Box<dyn Sink> = match layout {
            Layout::Wide if is_csv => wide_csv(file, &plan, options.dialect),
            Layout::Long if is_csv => long_csv(file, &plan, options.dialect),
            Layout::Wide => Box::new(WideParquet::new(file, &plan)?),
            Layout::Long => Box::new(LongParquet::new(file, &plan)?),
        };
        let markers = gathered.markers;
        let mut outcome = gathered.write(&plan, sink, watch)?;
        if layout == Layout::Long && markers > 0 {
            let markers = count(markers, "marker");
            outcome.warnings.push(format!("the long layout has no place for {markers}; export the events as well"));
        }
        if is_csv {
            let columns = if layout == Layout::Wide { plan.series.len() + 2 } else { 0 };
            outcome.warnings.extend(excel_warnings(outcome.rows, columns));
        }
        Ok(outcome)
    }

    pub(super) fn events(self) -> Result<Outcome, Failure> {
        let Self { pass, options, file, watch } = self;
        let (mut events, range) = (EventsCsv::new(file.folder(), options.dialect), pass.range.clone());
        pass.run(watch, 1.0, |step| {
            step.batch.events.iter().filter(|event| range.contains(&event.time)).try_for_each(|e| events.event(e))
        })?;
        let rows = events.write(file, pass.zero, pass.is_simulated(), &mut |_| watch(1.0))?;
        let warnings = excel_warnings(rows, 0).chain(pass.decoding.lapse_lines()).collect();
        Ok(Outcome { rows, warnings, ..Outcome::default() })
    }
}

#[cfg(test)]
mod tests {
    use super::excel_warnings;

    #[test]
    fn the_header_counts_towards_excels_limit() {
        assert_eq!(excel_warnings(1_048_575, 16_384).count(), 0);
        assert_eq!(excel_warnings(1_048_576, 16_385).count(), 2);
    }
}
