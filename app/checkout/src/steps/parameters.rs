//! Parameters that must have given values, and may then be locked.

use padcheck_model::{Change, FieldRef, Timestamp, Value};
use padcheck_report::{Finding, Outcome, StepReport};
use padcheck_station::live::Command;

use super::holding::{Holdings, READ_PATIENCE, is_same};
use super::{Activity, Context, Writing};

pub(crate) struct Comparison {
    wanted: Vec<(FieldRef, Value)>,
    /// How many are known, and how many seconds into the step that number was reached. `None` before the reads.
    progress: Option<(usize, f64)>,
    is_compared: bool,
    locks: Writing,
    holdings: Holdings,
}

impl Comparison {
    pub fn new(wanted: Vec<(FieldRef, Value)>, locks: Writing) -> Self {
        Self { wanted, progress: None, is_compared: false, locks, holdings: Holdings::default() }
    }

    fn compare(&mut self, cx: &mut Context<'_>) -> Vec<Finding> {
        // A server asks again, as a node need not tell of a change. Others can only go by what they have heard.
        let since = if cx.is_server() { cx.began } else { Timestamp::MIN };
        if self.progress.is_none() && cx.is_server() {
            cx.commands.extend(self.wanted.iter().map(|(field, _)| Command::Read(field.clone())));
        }
        let found: Vec<_> = self.wanted.iter().map(|(field, _)| cx.fresh(field, since)).collect();
        let known = found.iter().flatten().count();
        let progress = self.progress.filter(|(before, _)| *before >= known).unwrap_or((known, cx.elapsed()));
        self.progress = Some(progress);
        self.is_compared = known == found.len() || cx.elapsed() - progress.1 > READ_PATIENCE;
        let findings = self.wanted.iter().zip(found).map(|((field, wanted), found)| {
            let text = |value| cx.rules.value_text(field, value);
            let finding = |measured: &str, outcome: Outcome| {
                Finding::new("value", text(*wanted), measured, outcome).of(field).by_tare(cx.new_tare(field) != 0.0)
            };
            match found {
                Some(found) => finding(&text(found.value), is_same(found.value, *wanted).into())
                    .with_value(cx.rules.calibrations.of(field).apply(found.value.as_f64())),
                None if self.is_compared => finding("unknown: the node has not told it", Outcome::Failed),
                None => finding("not read yet", Outcome::Open),
            }
        });
        findings.collect()
    }
}

impl Activity for Comparison {
    fn tick(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        if !self.is_compared {
            report.findings = self.compare(cx);
            let right = self
                .wanted
                .iter()
                .zip(&report.findings)
                .filter(|(_, it)| self.is_compared && it.outcome == Outcome::Passed);
            right.for_each(|((field, value), _)| self.holdings.hold(cx, field, Change::Set(*value), "value"));
            // A wrong value must not be locked in.
            if !self.is_compared || report.failures().next().is_some() {
                return self.is_compared || cx.stopping;
            }
        }
        self.locks.tick(cx, report)
    }

    fn keep_watch(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        self.locks.keep_watch(cx, report) & self.holdings.keep_watch(cx, report)
    }
}
