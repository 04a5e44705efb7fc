//! From the last step to the verdict, and for as long as a GO stands.
//!
//! A GO waits for a roll call: every node, sensor and parameter that has passed is seen once more. So a fault that is
//! there when the last step ends is found, however slowly its field is sent.

use padcheck_model::{Rhythm, text};
use padcheck_report::{Status, StepReport};
use padcheck_station::live::Command;
use padcheck_station::situation::{Role, Situation};

use super::{Run, doubts, is_at_end_of_file};

impl Run {
    /// Tells whether the verdict can be given.
    pub(super) fn call_the_roll(&mut self, situation: &Situation) -> bool {
        let Some(since) = self.roll_call else {
            self.roll_call = Some(situation.now);
            return false;
        };
        let (is_at_end, steps) = (is_at_end_of_file(situation), self.file.list.steps.len());
        let is_confirmed = is_at_end || self.slots[..steps].iter().all(|slot| slot.is_confirmed);
        if !(self.overall.has_heard_all(situation, since, is_at_end) && is_confirmed) {
            return false;
        }
        let all_rules = || std::iter::once(&self.rules).chain(&self.own);
        let mut doubts: Vec<_> = all_rules().flat_map(|rules| doubts::untripped(situation, rules)).collect();
        // The next samples tell a spike from a fault.
        if !doubts.is_empty() && !is_at_end && situation.now.since(since) < Rhythm::SLOWEST_START {
            return false;
        }
        doubts.extend(all_rules().flat_map(|rules| doubts::unlimited(situation, rules)));
        self.overall.object(doubts);
        self.is_last_look = true;
        (0..steps).for_each(|index| self.tick_step(index, situation, false));
        self.is_last_look = false;

        true
    }

    pub(super) fn watch_overall(&mut self, situation: &Situation) {
        self.overall.watch_alarms(situation);
        self.overall.watch_nodes(situation, &self.file.list);
        let pinned = self.file.pinned.as_ref().and(self.own.first());
        self.overall.watch_limits(situation, &self.rules, &self.own, pinned.map(AsRef::as_ref));
    }

    /// Withdraws the GO if what it saw has stopped being true. That sends nothing, and cleans nothing up.
    pub(super) fn stand_by_go(&mut self, situation: &Situation, interruption: Option<String>) {
        let (given, is_closed) =
            (self.report.steps.clone(), situation.live.as_ref().is_some_and(|live| live.role == Role::Closed));
        self.overall.watch_alarms(situation);
        if !is_closed && interruption.is_none() {
            self.watch_overall(situation);
            (0..self.file.list.steps.len()).for_each(|index| self.tick_step(index, situation, false));
        }
        self.overall.sum_up(&mut self.report);
        let failure = |step: &StepReport| {
            let was_waived = |subject: String| {
                given.iter().any(|it| it.name == step.name && it.failures().any(|it| it.subject() == subject))
            };
            step.failures()
                .find(|it| step.status == Status::Failed && !was_waived(it.subject()))
                .map(|it| it.sentence())
        };
        let failed = self.report.steps.iter().filter(|step| !step.cleanup).find_map(failure);
        match self.report.objections.first().cloned().or(failed).or(interruption.filter(|_| !is_closed)) {
            Some(cause) => {
                let [given, now] = [self.report.ended, situation.now].map(|time| text::local(time, "%H:%M:%S"));
                let news = format!("the GO of {given} was withdrawn at {now}: {cause}");
                self.commands.push(Command::Marker { time: None, note: format!("Checkout: {news}") });
                self.report.withdrawn = Some(news);
            }
            // The report goes on showing what was measured for the verdict.
            None => self.report.steps = given,
        }
        self.report.judge();
    }
}
