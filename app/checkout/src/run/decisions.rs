//! What the operator can do to a run.

use padcheck_checklist::Step;
use padcheck_report::{Phase, Status};
use padcheck_station::situation::Situation;

use super::{DISCOVERY, Run, slot};
use crate::steps::Answer;

/// Steps go by their index in the report. An action that does not apply just now is ignored.
#[derive(Clone, Debug, PartialEq)]
pub enum Decision {
    /// Go ahead with the previewed writes. It needs the write switch to be on.
    Approve {
        hazards_confirmed: bool,
        /// Write although a rule that is not in force blocks it.
        lapses_overridden: bool,
    },
    /// Takes effect between two steps, so that no actuator is left waiting.
    Pause(bool),
    /// With the cause. During the clean-up, it leaves out the rest but for the writes.
    Abort(String),
    Repeat(usize),
    /// With the reason.
    Waive(usize, String),
    Answer(usize, Answer),
}

impl Run {
    pub fn act(&mut self, action: Decision, situation: &Situation) {
        let (had_ended, steps) = (self.report.phase.has_ended(), &mut self.report.steps);
        match action {
            Decision::Approve { hazards_confirmed, lapses_overridden } => {
                self.approve(hazards_confirmed, lapses_overridden, situation)
            }
            Decision::Pause(pausing) => self.report.pausing = pausing,
            Decision::Abort(cause) => {
                self.is_hurried |= self.report.phase == Phase::CleaningUp;
                self.abort(cause);
            }
            Decision::Answer(index, answer) if steps.get(index).is_some_and(|step| step.question.is_some()) => {
                self.slots[index].answer.get_or_insert(answer);
            }
            Decision::Repeat(index) if steps.get(index).is_some_and(|step| step.can_repeat) => {
                slot::reset(&mut steps[index]);
                self.slots[index].first_event = situation.events.total();
                self.take_up_again(situation);
            }
            Decision::Waive(index, reason)
                if steps.get(index).is_some_and(|it| it.can_waive) && !reason.trim().is_empty() =>
            {
                self.slots[index].waive(reason.trim(), &mut steps[index]);
                if had_ended && self.having(Status::Failed).next().is_none() {
                    self.take_up_again(situation);
                }
            }
            _ => {}
        }
        if had_ended && self.report.phase.has_ended() {
            self.offer_actions();
            self.report.judge();
        } else {
            self.sum_up(situation);
        }
    }

    fn approve(&mut self, hazards_confirmed: bool, lapses_overridden: bool, situation: &Situation) {
        if let Phase::Preview(writes) = &self.report.phase
            && (hazards_confirmed || writes.iter().all(|write| !write.hazardous))
            && (lapses_overridden || writes.iter().all(|write| write.lapse.is_none()))
            && let Some(permit) = situation.live.as_ref().and_then(|live| live.write_permit)
        {
            (self.ledger.permit, self.ledger.hazards_confirmed) = (Some(permit), hazards_confirmed);
            self.ledger.lapses_overridden = lapses_overridden;
            self.report.phase = Phase::Running;
        }
    }

    /// Whatever is still to be written is shown and approved anew.
    fn take_up_again(&mut self, situation: &Situation) {
        // It is a new run to the vehicle as a whole: what is over and acknowledged by now no longer counts.

        self.earlier
            .extend(self.report.withdrawn.take().into_iter().chain(std::mem::take(&mut self.report.objections)));
        (self.overall, self.resumed) = (super::Overall::new(situation), situation.now);
        // The clean-up may have undone what earlier steps set, and the steps after those relied on it.
        let is_undone = self.has_cleaned_up && self.file.list.cleanup.iter().any(Step::writes);
        let lasts = |index: &usize| self.step(*index).writes() && !matches!(self.step(*index), Step::Actuate(_));
        let first = self.having(Status::Passed).find(lasts).filter(|_| is_undone).unwrap_or(usize::MAX);
        for index in self.having(Status::Passed).filter(|index| *index >= first).collect::<Vec<_>>() {
            slot::reset(&mut self.report.steps[index]);
        }
        self.slots.iter_mut().for_each(|slot| slot.has_just_failed = false);
        (self.ledger.permit, self.report.pausing, self.waiting_since) = (None, false, None);
        self.patience =
            self.patience.min((2 * DISCOVERY).max(std::time::Duration::from_secs_f64(self.file.list.longest_gap())));
        let has_more = self.having(Status::NotRun).next().is_some();
        self.report.phase = if has_more { Phase::Preparing } else { Phase::Running };
    }

    pub(super) fn offer_actions(&mut self) {
        let phase = &self.report.phase;
        let is_open = self.report.aborted.is_none() && !self.is_cut_off;
        let may_waive = is_open && matches!(phase, Phase::Running | Phase::Paused | Phase::Finished);
        let may_repeat = is_open && *phase == Phase::Finished && !self.report.replay;
        let failed_stage = self.having(Status::Failed).map(|index| self.slots[index].stage).min();
        for (slot, step) in self.slots.iter().zip(&mut self.report.steps).filter(|(_, step)| !step.cleanup) {
            step.can_waive = may_waive && step.status == Status::Failed;
            step.can_repeat = may_repeat
                && matches!(step.status, Status::Passed | Status::Failed | Status::Waived)
                && failed_stage.is_none_or(|failed| slot.stage <= failed);
        }
    }
}
