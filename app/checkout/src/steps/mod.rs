//! What each kind of step does while it runs.

mod actuate;
mod bus;
mod criteria;
mod holding;
mod parameters;
mod person;
mod sensor;
mod vehicle;
mod writes;

use std::collections::BTreeSet;

use padcheck_model::text::figure;
use padcheck_model::{FieldRef, LossCause, Reading, Timestamp};
use padcheck_report::{Finding, Outcome, StepReport};
use padcheck_station::live::Command;
use padcheck_station::situation::{Role, Situation};
use padcheck_workspace::Rules;

pub(super) use self::actuate::Actuation;
pub(super) use self::bus::BusWatch;
pub(super) use self::parameters::Comparison;
pub(super) use self::person::Person;
pub(super) use self::sensor::SensorWatch;
pub(super) use self::vehicle::{VehicleWatch, bad_frames, is_as_expected};
pub(super) use self::writes::{Ledger, Writing};
use super::purpose::{Aspect, Subject};

#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    /// `yes`, or a number.
    Given(String),
    /// The same, but from before the question was put. The report says so.
    InAdvance(String),
    Nobody,
}

pub(super) trait Activity: Send {
    /// Brings the step's findings up to date, and tells whether it has ended.
    fn tick(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool;

    /// After its end, fails the findings that stop being true. Tells whether all were seen true since the roll call began.
    fn keep_watch(&mut self, _cx: &mut Context<'_>, _report: &mut StepReport) -> bool {
        true
    }
}

pub(super) struct Context<'a> {
    pub situation: &'a Situation,
    pub rules: &'a Rules,
    pub commands: &'a mut Vec<Command>,
    pub ledger: &'a mut Ledger,
    /// When this step began.
    pub began: Timestamp,
    /// The number of the first event that counts for this step.
    pub first_event: u64,
    /// The step is to end as soon as it safely can, leaving open what it has not found out.
    pub stopping: bool,
    pub answer: Option<Answer>,
    pub is_cleanup: bool,
    /// The rules that the list pins its units with. Their tares are those that its numbers allow for.
    pub pinned: Option<&'a Rules>,
    /// What a later step has changed on purpose.
    pub released: &'a BTreeSet<Subject>,
    /// A later step is moving something that it will move back.
    pub is_disturbed: bool,
    /// When the run was last taken up. Nobody watched before that.
    pub resumed: Timestamp,
    /// Since when everything has to be seen once more, before the verdict.
    pub roll_call: Option<Timestamp>,
    /// The verdict follows at once.
    pub is_last_look: bool,
}

/// How much of a field's tare the list's numbers do not allow for.
pub(super) fn new_tare(rules: &Rules, pinned: Option<&Rules>, field: &FieldRef, situation: &Situation) -> f64 {
    let own =
        |field: &FieldRef| rules.calibrations.of(field).tare - pinned.map_or(0.0, |it| it.calibrations.of(field).tare);
    // A derived field moves with the tares of its inputs.
    let of_inputs = || {
        let index = rules.workspace().derived.iter().position(|derived| derived.field() == *field)?;
        let formula = &rules.formulas()[index];
        let values = |key: &String| {
            let (name, it) = rules.resolve(&situation.vehicle, &FieldRef::from_text(key)).ok()?;
            let raw = situation.vehicle.reading(it.node, it.field, situation.now)?.value.as_f64();
            let shown = rules.calibrations.of(&name).apply(raw);
            Some(if it.is_raw { (raw, raw) } else { (shown, shown + own(&name)) })
        };
        let (tared, untared): (Vec<f64>, Vec<f64>) = formula.inputs().iter().map(values).collect::<Option<_>>()?;
        (tared != untared).then(|| formula.value(&untared) - formula.value(&tared))
    };
    own(field) + of_inputs().unwrap_or(0.0)
}

/// Fails a finding that had passed, or adds it.
fn revoke(report: &mut StepReport, failure: Finding) {
    let failure = Finding { measured: format!("passed, but later {}", failure.measured), ..failure };
    match report
        .findings
        .iter_mut()
        .find(|it| (&it.node, &it.field, &it.check) == (&failure.node, &failure.field, &failure.check))
    {
        Some(known) if known.outcome == Outcome::Failed => {}
        Some(known) => *known = failure,
        None => report.findings.push(failure),
    }
    // Bad data explains whatever else has failed.
    report.findings.sort_by_key(|it| (it.check.as_str(), it.outcome) != ("data", Outcome::Failed));
}

impl Context<'_> {
    fn elapsed(&self) -> f64 {
        self.situation.now.seconds_since(self.began)
    }

    fn is_released(&self, field: &FieldRef, aspect: Aspect) -> bool {
        !self.released.is_empty() && self.released.contains(&(field.clone(), aspect))
    }

    fn new_tare(&self, field: &FieldRef) -> f64 {
        new_tare(self.rules, self.pinned, field, self.situation)
    }

    /// The rhythm of a field's samples, if it has shown one.
    fn rhythm(&self, field: &FieldRef) -> Option<padcheck_model::Rhythm> {
        let (table, _) = self.situation.vehicle.find(field)?.1.source?;
        Some(self.situation.vehicle.tables()[table.0].rhythm).filter(|rhythm| rhythm.period().is_some())
    }

    fn is_server(&self) -> bool {
        self.situation.live.as_ref().is_some_and(|live| live.role == Role::Server)
    }

    /// A value that can be believed, from `since` or later.
    fn fresh(&self, field: &FieldRef, since: Timestamp) -> Option<Reading> {
        let (node, field) = self.situation.vehicle.find(field)?;
        self.situation.vehicle.reading(node, field, self.situation.now).filter(|it| !it.stale && it.time >= since)
    }

    /// Frames that went missing on their way into the history, since the connection began.
    fn dropped_frames(&self) -> u64 {
        let is_harmless = |cause: &LossCause| {
            matches!(cause, LossCause::NotSent | LossCause::Unacknowledged | LossCause::RecorderBacklog)
        };
        let losses = self.situation.buses.iter().flat_map(|bus| &bus.health.losses);
        losses.filter(|(cause, _)| !is_harmless(cause)).map(|(_, count)| count).sum()
    }
}

/// For a limit that must hold throughout: a breach fails at once, but passing has to wait for the end.
fn so_far(holds: bool, is_over: bool) -> Outcome {
    if holds && !is_over { Outcome::Open } else { holds.into() }
}

/// Replaces the findings, but keeps each failure, even if its cause has gone.
fn latch(report: &mut StepReport, mut new: Vec<Finding>) {
    for failure in report.failures() {
        match new.iter_mut().find(|finding| finding.subject() == failure.subject()) {
            Some(finding) if finding.outcome == Outcome::Failed => {}
            Some(finding) => *finding = failure.clone(),
            None => new.push(failure.clone()),
        }
    }
    report.findings = new;
}
