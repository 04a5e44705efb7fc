//! The life of one step within a run.

use std::collections::BTreeSet;

use padcheck_model::Timestamp;
use padcheck_report::{Finding, Outcome, PlannedWrite, Status, StepReport};

use crate::plan::Planned;
use crate::purpose::{Purpose, Subject};
use crate::steps::{Activity, Answer, Context};

pub(super) struct Slot {
    pub stage: usize,
    pub began: Timestamp,
    pub first_event: u64,
    pub answer: Option<Answer>,
    /// It failed since the run was last started or taken up again.
    pub has_just_failed: bool,
    pub purpose: Purpose,
    /// What later steps have changed on purpose by now.
    pub released: BTreeSet<Subject>,
    /// All that it has passed has been seen true since the roll call began.
    pub is_confirmed: bool,
    has_ended: bool,
    /// What is ready to begin.
    planned: Option<Planned>,
    /// What is being ticked.
    active: Option<Box<dyn Activity>>,
    is_impossible: bool,
    /// A waiver covers the failures that the operator saw, and no later ones.
    waived: Vec<String>,
}

/// Makes a step ready to run again, and keeps how it had ended.
pub(super) fn reset(report: &mut StepReport) {
    if report.status != Status::NotRun {
        let failures: String = report.failures().map(|finding| format!("; {}", finding.sentence())).collect();
        let waiver = report.waiver.take().map(|reason| format!("; waived: {reason}")).unwrap_or_default();
        report.earlier_attempts.push(format!("{}{failures}{waiver}", report.status.word()));
    }
    (report.status, report.findings, report.plot, report.watched_until) = Default::default();
}

impl Slot {
    pub fn new(stage: usize, first_event: u64) -> Self {
        Self {
            stage,
            began: Timestamp::MIN,
            first_event,
            answer: None,
            has_just_failed: false,
            purpose: Purpose::default(),
            released: BTreeSet::new(),
            is_confirmed: true,
            has_ended: false,
            planned: None,
            active: None,
            is_impossible: false,
            waived: Vec::new(),
        }
    }

    /// Gives the writes that it would make.
    pub fn load(&mut self, (mut planned, purpose): (Planned, Purpose), report: &mut StepReport) -> Vec<PlannedWrite> {
        (self.purpose, self.released, self.is_confirmed, self.has_ended) = (purpose, BTreeSet::new(), true, false);
        let writes = if let Planned::Ready(_, writes) = &mut planned { std::mem::take(writes) } else { Vec::new() };
        self.is_impossible = matches!(planned, Planned::Impossible(_));
        (self.planned, self.active, self.waived) = (Some(planned), None, Vec::new());
        // What is known already is shown before the first step.
        if !report.cleanup && !matches!(self.planned, Some(Planned::Ready(..))) {
            self.begin(Timestamp::MIN, report);
        }
        writes
    }

    pub fn is_ready(&self) -> bool {
        self.planned.is_some()
    }

    pub fn is_impossible(&self) -> bool {
        self.is_impossible
    }

    /// Does nothing if it has begun before.
    pub fn begin(&mut self, now: Timestamp, report: &mut StepReport) {
        let Some(planned) = self.planned.take() else { return };
        (report.status, report.findings) = match planned {
            Planned::Ready(activity, _) => {
                (self.active, self.began) = (Some(activity), now);
                (Status::Running, Vec::new())
            }
            Planned::Impossible(findings) => (Status::Failed, findings),
            Planned::Skipped => (Status::Skipped, Vec::new()),
        };
    }

    pub fn tick(&mut self, cx: &mut Context<'_>, report: &mut StepReport) {
        let Some(activity) = self.active.as_mut().filter(|_| report.status != Status::NotRun) else { return };
        match self.has_ended {
            true => self.is_confirmed = activity.keep_watch(cx, report),
            false => (self.has_ended, self.is_confirmed) = (activity.tick(cx, report), false),
        }
        for finding in report.findings.iter_mut().filter(|finding| finding.display_name.is_none()) {
            let names = finding.node.as_ref().zip(finding.field.as_ref());
            finding.display_name = names.map(|(node, field)| cx.rules.calibrations.display_name(node, field).into());
        }
        if !self.has_ended {
            return;
        }
        let is_open = report.findings.is_empty() || report.findings.iter().any(|it| it.outcome == Outcome::Open);
        let status = match () {
            _ if report.failures().any(|failure| !self.waived.contains(&failure.subject())) => Status::Failed,
            _ if report.waiver.is_some() => Status::Waived,
            _ if is_open => Status::NotRun,
            _ => Status::Passed,
        };
        self.has_just_failed |= status == Status::Failed && report.status != Status::Failed;
        report.status = status;
        if status == Status::NotRun || report.cleanup {
            (self.active, self.is_confirmed) = (None, true);
        }
    }

    pub fn waive(&mut self, reason: &str, report: &mut StepReport) {
        self.waived = report.failures().map(Finding::subject).collect();
        let earlier = report.waiver.take().map(|earlier| earlier + "; ").unwrap_or_default();
        (report.status, report.waiver) = (Status::Waived, Some(earlier + reason));
    }
}
