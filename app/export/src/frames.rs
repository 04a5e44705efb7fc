//! Exports that keep the frames: a recording, candump and ASC.

use std::io;
use std::ops::RangeInclusive;

use padcheck_decoding::{FileDecoder, VehicleChange};
use padcheck_files::ConfigFile;
use padcheck_model::{
    Event, EventKind, Knowledge, Node, NodeUpdate, Record, RecordItem, Setup, Severity, Timestamp, Vehicle,
};

use super::pass::{Pass, Step};
use super::values::Gatherer;
use super::{FIRST_PASS, Failure, Job, Outcome, second_pass};
use crate::writers::{AscLog, CandumpLog, DecodedMcap, McapCopy};

fn in_range<'a>(step: &Step<'a>, range: &RangeInclusive<Timestamp>) -> Option<&'a Record> {
    step.record.filter(|record| range.contains(&record.time))
}

fn log_outcome(pass: &Pass, frames: u64) -> Result<Outcome, Failure> {
    if frames == 0 {
        return Err(pass.nothing("frames", ""));
    }
    let has_descriptions = pass.decoding.vehicle().nodes().any(|node| !node.fields.is_empty());
    let warning = (has_descriptions && *pass.range.start() > pass.zero)
        .then(|| "a log that starts late may lack the nodes' descriptions; .mcap keeps them".into());
    Ok(Outcome { rows: frames, warnings: warning.into_iter().collect(), ..Outcome::default() })
}

impl Job<'_> {
    pub(super) fn candump(self) -> Result<Outcome, Failure> {
        let Self { pass, file, watch, .. } = self;
        let (mut log, range) = (CandumpLog::new(file), pass.range.clone());
        pass.run(watch, 1.0, |step| {
            in_range(&step, &range).map_or(Ok(()), |record| log.record(record, step.decoding.reader().setup()))
        })?;
        log_outcome(pass, log.finish()?)
    }

    pub(super) fn asc(self) -> Result<Outcome, Failure> {
        let Self { pass, file, watch, .. } = self;
        let (mut log, range) = (AscLog::new(file.folder()), pass.range.clone());
        pass.run(watch, FIRST_PASS, |step| {
            in_range(&step, &range).map_or(Ok(()), |record| log.record(record, step.decoding.reader().setup()))
        })?;
        log_outcome(pass, log.write(file, pass.is_simulated(), &mut |done| watch(second_pass(done)))?)
    }

    pub(super) fn recording(self) -> Result<Outcome, Failure> {
        let Self { pass, options, file, watch } = self;
        let mut gatherer = options.decoded.then(|| Gatherer::new(pass, options, file.folder()));
        // Calibrations that were given for the export go into it, so that it still decodes by itself.
        let workspace = options.decoding.rules.as_ref().map(|rules| rules.workspace().to_text());
        let mut copier = Copier::new(file, pass, workspace.transpose().map_err(io::Error::other)?)?;
        pass.run(watch, if options.decoded { FIRST_PASS } else { 1.0 }, |step| {
            copier.take(&step)?;
            gatherer.as_mut().map_or(Ok(()), |gatherer| gatherer.take(&step))
        })?;
        let Some(last) = copier.last else { return Err(pass.nothing("records", "")) };
        copier.follow_setup(last, &pass.decoding)?;
        // A repaired file must not pass for one from which nothing is missing.
        for note in pass.decoding.reader().notes() {
            copier.warn(last, format!("In the file that this was exported from, {note}"))?;
        }
        let Some(gatherer) = gatherer else { return Ok(Outcome { rows: copier.copy.finish()?, ..Outcome::default() }) };
        let (plan, gathered) = gatherer.finish(pass, options)?;
        gathered.write(&plan, Box::new(DecodedMcap::new(copier.copy, &plan)?), watch)
    }
}

/// Copies the records in range, and what is needed from outside the range to decode them.
struct Copier<'a> {
    copy: McapCopy<'a>,
    range: RangeInclusive<Timestamp>,
    workspace: Option<String>,
    setup_revision: u64,
    passed_over: bool,
    /// The time of the last record copied.
    last: Option<Timestamp>,
}

fn setup(decoding: &FileDecoder, workspace: &Option<String>) -> Setup {
    let own = decoding.reader().setup().clone();
    Setup { workspace: workspace.clone().or(own.workspace), buses: decoding.foreseen_bus_setups(), ..own }
}

impl<'a> Copier<'a> {
    fn new(file: &'a mut padcheck_files::AtomicFile, pass: &Pass, workspace: Option<String>) -> io::Result<Self> {
        let copy = McapCopy::new(file, &setup(&pass.decoding, &workspace))?;
        let setup_revision = pass.decoding.reader().setup_revision();
        Ok(Self { copy, range: pass.range.clone(), workspace, setup_revision, passed_over: false, last: None })
    }

    fn take(&mut self, step: &Step<'_>) -> io::Result<()> {
        let Some(record) = in_range(step, &self.range) else {
            self.passed_over = true;
            return Ok(());
        };
        let vehicle = step.decoding.vehicle();
        self.follow_setup(record.time, step.decoding)?;
        if self.last.is_none() && self.passed_over {
            vehicle.nodes().try_for_each(|node| self.describe(record.time, node, vehicle))?;
        } else if *self.range.end() != Timestamp::MAX {
            // What was assumed may have come from the part that is trimmed off.
            for (_, change) in &step.batch.changes {
                if let VehicleChange::Node(key, NodeUpdate::Described(_, Knowledge::Assumed)) = change
                    && let Some(node) = vehicle.node(*key)
                {
                    self.describe(record.time, node, vehicle)?;
                }
            }
        }
        self.last = Some(record.time);
        self.copy.record(record)
    }

    fn follow_setup(&mut self, time: Timestamp, decoding: &FileDecoder) -> io::Result<()> {
        let revision = decoding.reader().setup_revision();
        if std::mem::replace(&mut self.setup_revision, revision) == revision {
            return Ok(());
        }
        self.copy.setup(time, &setup(decoding, &self.workspace))
    }

    fn describe(&mut self, time: Timestamp, node: &Node, vehicle: &Vehicle) -> io::Result<()> {
        if node.knowledge == Knowledge::Assumed {
            self.warn(time, format!("The description of {} is assumed", node.name))?;
        }
        vehicle.description_record(node, time).map_or(Ok(()), |record| self.copy.record(&record))
    }

    fn warn(&mut self, time: Timestamp, text: String) -> io::Result<()> {
        let event = Box::new(Event::new(time, Severity::Warning, EventKind::File, text));
        self.copy.record(&Record { time, bus: 0, item: RecordItem::Event(event) })
    }
}
