//! Parameters and locks that were found or made right, and must stay so.

use padcheck_model::{Change, FieldRef, Timestamp, Value};
use padcheck_report::{Finding, Outcome, StepReport};
use padcheck_station::live::Command;
use padcheck_workspace::Rules;

use super::{Context, revoke};
use crate::purpose::Aspect;

/// Seconds without any further answer after which the rest are given up.
pub(super) const READ_PATIENCE: f64 = 3.0;

/// Zero is zero, whatever its sign.
pub(super) fn is_same(a: Value, b: Value) -> bool {
    a == b || (a.as_f64() == 0.0 && b.as_f64() == 0.0)
}

pub(super) fn lock_word(locked: bool) -> &'static str {
    if locked { "locked" } else { "unlocked" }
}

pub(super) fn write_finding(
    rules: &Rules,
    field: &FieldRef,
    change: Change,
    check: &str,
    measured: impl Into<String>,
    outcome: Outcome,
) -> Finding {
    let expected = match change {
        Change::Set(value) => rules.value_text(field, value),
        Change::Lock(locked) => lock_word(locked).into(),
    };
    Finding::new(check, expected, measured, outcome).of(field)
}

#[derive(Default)]
pub(super) struct Holdings {
    /// Each with the name of its finding, and the time since which it is known to be so.
    held: Vec<(FieldRef, Change, &'static str, Timestamp)>,
    /// The roll call for which they have been asked, how many have answered, and when that number last grew.
    asked: Option<(Timestamp, usize, Timestamp)>,
}

impl Holdings {
    pub fn hold(&mut self, cx: &Context<'_>, field: &FieldRef, state: Change, check: &'static str) {
        self.held.push((field.clone(), state, check, cx.situation.now));
    }

    /// What has become of a value, if it is not as it was all along.
    fn departure(cx: &Context<'_>, name: &FieldRef, wanted: Value, since: Timestamp) -> Option<String> {
        let Some(now) = cx.fresh(name, Timestamp::MIN) else { return Some("no longer known".into()) };
        let before = cx.situation.vehicle.find(name).and_then(|(_, field)| cx.situation.vehicle.previous_value(field));
        let meanwhile = before.filter(|(_, changed)| *changed > since.max(cx.resumed)).map(|(value, _)| value);
        [now.value]
            .into_iter()
            .chain(meanwhile)
            .find(|it| !is_same(*it, wanted))
            .map(|it| cx.rules.value_text(name, it))
    }

    pub fn keep_watch(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        self.held.retain(|(name, state, check, since)| {
            let departure = match *state {
                Change::Set(_) if cx.is_released(name, Aspect::Value) => return false,
                Change::Lock(_) if cx.is_released(name, Aspect::Lock) => return false,
                Change::Set(value) => Self::departure(cx, name, value, *since),
                Change::Lock(locked) => {
                    let now = cx.situation.vehicle.find(name).and_then(|(_, field)| field.locked);
                    (now != Some(locked)).then(|| now.map_or("no longer known", lock_word).into())
                }
            };
            departure
                .map(|it| revoke(report, write_finding(cx.rules, name, *state, check, it, Outcome::Failed)))
                .is_none()
        });
        // A node need not tell of a change, so a server asks once more.
        let Some(roll_call) = cx.roll_call.filter(|_| cx.is_server()) else { return true };
        let values = || self.held.iter().filter(|(_, state, ..)| matches!(state, Change::Set(_)));
        if self.asked.is_none_or(|(asked, ..)| asked != roll_call) {
            cx.commands.extend(values().map(|(name, ..)| Command::Read(name.clone())));
            self.asked = Some((roll_call, usize::MAX, roll_call));
        }
        let missing: Vec<_> = values().filter(|(name, ..)| cx.fresh(name, roll_call).is_none()).collect();
        let grew =
            self.asked.filter(|(_, before, _)| *before <= missing.len()).map_or(cx.situation.now, |(.., grew)| grew);
        self.asked = Some((roll_call, missing.len(), grew));
        let has_given_up = cx.situation.now.seconds_since(grew) > READ_PATIENCE;
        for (name, state, check, _) in missing.iter().filter(|_| has_given_up) {
            revoke(report, write_finding(cx.rules, name, *state, check, "not told when asked again", Outcome::Failed));
        }
        missing.is_empty() || has_given_up
    }
}
