//! What each kind of step does while it runs.

mod actuate;
mod bus;
mod parameters;
mod person;
mod sensor;
mod vehicle;
mod writes;

use padcheck_model::{FieldRef, LossCause, Reading, Timestamp};

pub(super) use self::actuate::Actuation;
pub(super) use self::bus::BusWatch;
pub(super) use self::parameters::Comparison;
pub(super) use self::person::Person;
pub(super) use self::sensor::SensorWatch;
pub(super) use self::vehicle::{VehicleWatch, bad_frames, is_as_expected};
pub(super) use self::writes::{Ledger, Writing};
use super::report::{Finding, Outcome, StepReport};
use super::run::Answer;
use crate::live::{Command, Role};
use crate::store::Store;
use crate::workspace::Rules;

pub(super) trait Activity: Send {
    /// Brings the step's findings up to date, and tells whether it has ended.
    fn tick(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool;

    /// Whether it goes on being ticked after its end, and can still fail, until the run is over.
    fn guards_the_run(&self) -> bool {
        false
    }
}

pub(super) struct Context<'a> {
    pub store: &'a Store,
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
}

impl Context<'_> {
    fn elapsed(&self) -> f64 {
        self.store.now.seconds_since(self.began)
    }

    fn is_server(&self) -> bool {
        self.store.live.as_ref().is_some_and(|live| live.role == Role::Server)
    }

    /// A value that can be believed, from `since` or later.
    fn fresh(&self, field: &FieldRef, since: Timestamp) -> Option<Reading> {
        let (node, field) = self.store.vehicle.find(field)?;
        self.store.vehicle.reading(node, field, self.store.now).filter(|it| !it.stale && it.time >= since)
    }

    /// Frames that went missing on their way into the history, since the connection began.
    fn dropped_frames(&self) -> u64 {
        let is_harmless = |cause: &LossCause| {
            matches!(cause, LossCause::NotSent | LossCause::Unacknowledged | LossCause::RecorderBacklog)
        };
        let losses = self.store.buses.iter().flat_map(|bus| &bus.health.losses);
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

/// A measured number to three significant digits, for those that the field's own decimals would round away.
pub(super) fn figure(number: f64) -> String {
    match number.abs() {
        0.0 => "0".into(),
        size if (1e-4..1e9).contains(&size) => format!("{number:.*}", (2.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{number:.2e}"),
    }
}
