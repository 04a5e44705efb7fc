//! One run of a checklist.
//!
//! Neighbouring steps that only watch form one stage and run together. Every other step is a stage of its own.
//! After a failure no further stage begins, and the clean-up runs without waiting for anybody.

mod decisions;
mod doubts;
mod overall;
mod reporting;
mod slot;
mod verdict;

use std::sync::Arc;
use std::time::Duration;

use padcheck_checklist::{ChecklistFile, Step};
use padcheck_model::{EventKind, Timestamp};
use padcheck_report::{Phase, Report, Status, Verdict};
use padcheck_station::live::Command;
use padcheck_station::situation::{LinkState, Role, Situation};
use padcheck_workspace::Rules;

pub use self::decisions::Decision;
use self::overall::Overall;
use self::slot::Slot;
use super::names::Names;
use super::plan::{Planned, plan};
use super::purpose::Purpose;
use super::steps::{Context, Ledger, is_as_expected};

/// Time for every node to answer the request for descriptions.
pub(super) const DISCOVERY: Duration = Duration::from_millis(600);

#[derive(Clone, Debug)]
pub struct RunOptions {
    pub operator: String,
    /// The longest wait for the nodes before the first step.
    pub patience: Duration,
}

impl Default for RunOptions {
    fn default() -> Self {
        let user = ["USER", "USERNAME"].into_iter().find_map(|name| std::env::var(name).ok());
        Self { operator: user.unwrap_or_default(), patience: Duration::from_secs(5) }
    }
}

pub struct Run {
    file: Arc<ChecklistFile>,
    /// Those in use, and those that the list brings. All are bound to the vehicle.
    rules: Arc<Rules>,
    own: Vec<Arc<Rules>>,
    overall: Overall,
    /// What stood against a GO before the run was taken up again.
    earlier: Vec<String>,
    /// When the run was last started or taken up again.
    resumed: Timestamp,
    /// When the last step ended, while the verdict waits for everything to be seen once more.
    roll_call: Option<Timestamp>,
    is_last_look: bool,
    patience: Duration,
    /// Its steps are in the same order as the slots.
    report: Report,
    slots: Vec<Slot>,
    ledger: Ledger,
    commands: Vec<Command>,
    waiting_since: Option<Timestamp>,
    next_event: u64,
    omitted_events: u64,
    has_cleaned_up: bool,
    /// The operator aborted the clean-up too, so only its writes remain.
    is_hurried: bool,
    /// The connection was lost at some time, even if it is back now.
    is_cut_off: bool,
}

/// Whether a connection has taken up its role. A file has nothing to wait for.
pub(super) fn has_role(situation: &Situation) -> bool {
    situation.live.as_ref().is_none_or(|live| matches!(live.role, Role::Server | Role::Monitor(_)))
}

pub(super) fn is_at_end_of_file(situation: &Situation) -> bool {
    situation.file.as_ref().is_some_and(|file| file.loaded)
}

/// Why nothing can be known of the vehicle now, or could not for a while since the event numbered `first`.
pub(super) fn outage(situation: &Situation, first: u64) -> Option<String> {
    let is_down = situation.buses.iter().any(|bus| matches!(bus.link, Some(LinkState::Down(_))));
    match situation.live.as_ref().map(|live| &live.role) {
        Some(Role::Failed(cause)) => Some(format!("the connection failed: {cause}")),
        Some(Role::Closed) => Some("the connection was closed".into()),
        _ if is_down || situation.events.since(first).any(|event| event.kind == EventKind::LinkDown) => {
            Some("the connection was lost".into())
        }
        _ => situation.file.as_ref()?.error.clone(),
    }
}

impl Run {
    /// Sends nothing before the first tick, and writes nothing before [`Decision::Approve`].
    pub fn new(file: Arc<ChecklistFile>, rules: Arc<Rules>, options: RunOptions, situation: &Situation) -> Self {
        let (mut stage, mut watches) = (0, false);
        let slots = file.list.all_steps().enumerate().map(|(index, step)| {
            let joins = step.only_watches() && index < file.list.steps.len();
            stage += usize::from(!(std::mem::replace(&mut watches, joins) && joins));
            Slot::new(stage, situation.events.total())
        });
        let mut run = Self {
            slots: slots.collect(),
            report: reporting::blank(&file, options.operator, situation),
            own: file.pinned.iter().chain(&file.workspace).cloned().collect(),
            patience: options.patience.max(Duration::from_secs_f64(file.list.longest_gap())),
            file,
            rules,
            overall: Overall::new(situation),
            earlier: Vec::new(),
            resumed: situation.now,
            roll_call: None,
            is_last_look: false,
            ledger: Ledger::default(),
            commands: Vec::new(),
            waiting_since: None,
            next_event: situation.events.total(),
            omitted_events: 0,
            has_cleaned_up: false,
            is_hurried: false,
            is_cut_off: false,
        };
        run.sum_up(situation);
        run
    }

    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Does what is due, and gives the commands for the station. It needs calling every few hundredths of a second.
    pub fn tick(&mut self, situation: &Situation) -> Vec<Command> {
        let outage = outage(situation, self.next_event);
        self.is_cut_off |= outage.is_some();
        self.bind(situation);
        let interruption = outage.or_else(|| self.change_of_rules(situation));
        if self.report.phase.has_ended() {
            if self.report.verdict == Some(Verdict::Go) && !self.report.replay {
                self.stand_by_go(situation, interruption);
            }
            self.offer_actions();
            return std::mem::take(&mut self.commands);
        }
        if let Some(cause) = interruption.or_else(|| self.loss_of_permit(situation)) {
            self.abort(cause);
        }
        self.ledger.follow_reboots(situation);
        self.watch_overall(situation);
        match self.report.phase {
            Phase::Preparing => self.prepare(situation),
            Phase::Running | Phase::Paused => self.run_steps(situation),
            _ => {}
        }
        if self.report.phase == Phase::CleaningUp {
            self.clean_up(situation);
        }
        self.sum_up(situation);
        std::mem::take(&mut self.commands)
    }

    fn bind(&mut self, situation: &Situation) {
        self.rules = self.rules.over(&situation.defaults).bound(&situation.vehicle);
        // Pinned units stand for themselves: what they leave out is raw.
        let named = usize::from(self.file.pinned.is_some());
        for (index, own) in self.own.iter_mut().enumerate() {
            *own = if index == named { own.over(&situation.defaults) } else { own.clone() }.bound(&situation.vehicle);
        }
    }

    /// A tare or an edited limit would leave the run judging by other numbers than the window shows.
    fn change_of_rules(&self, situation: &Situation) -> Option<String> {
        let is_judging = situation.live.is_some() && self.report.phase != Phase::Preparing;
        (is_judging && !situation.rules.means_the_same_as(&self.rules))
            .then(|| "the workspace's units or rules were changed".into())
    }

    fn step(&self, index: usize) -> &Step {
        let list = &self.file.list;
        list.steps.get(index).unwrap_or_else(|| &list.cleanup[index - list.steps.len()])
    }

    /// The indices of the steps that have this status, apart from the clean-up.
    fn having(&self, status: Status) -> impl Iterator<Item = usize> {
        (0..self.file.list.steps.len()).filter(move |index| self.report.steps[*index].status == status)
    }

    fn loss_of_permit(&self, situation: &Situation) -> Option<String> {
        let is_lost = self.ledger.permit.is_some() && situation.live.as_ref()?.write_permit != self.ledger.permit;
        let mut unfinished = self.having(Status::Running).chain(self.having(Status::NotRun));
        let is_needed = matches!(self.report.phase, Phase::Running | Phase::Paused)
            && unfinished.any(|index| self.step(index).writes());
        (is_lost && is_needed).then(|| "writes were switched off".into())
    }

    fn abort(&mut self, cause: String) {
        match self.report.phase {
            Phase::Preparing | Phase::Preview(_) => self.report.phase = Phase::Finished,
            Phase::Finished | Phase::Invalid(_) => return,
            _ => {}
        }
        self.report.aborted.get_or_insert(cause);
    }

    fn prepare(&mut self, situation: &Situation) {
        if !has_role(situation) {
            return;
        }
        let (waited, vehicle) =
            (situation.now.since(*self.waiting_since.get_or_insert(situation.now)), &situation.vehicle);
        let is_up = waited >= self.patience || is_at_end_of_file(situation);
        let is_there = |expected: &_| is_as_expected(expected, vehicle);
        if !is_up && (waited < DISCOVERY || !self.file.list.expected_nodes().all(is_there)) {
            return;
        }
        match plan(&Names { file: &self.file, rules: &self.rules, own: &self.own, vehicle }, self.report.replay) {
            Ok(steps) if is_up || !steps.iter().any(|(step, _)| matches!(step, Planned::Impossible(_))) => {
                self.adopt(steps)
            }
            Err(mistakes) if is_up => self.report.phase = Phase::Invalid(mistakes),
            _ => {}
        }
    }

    fn adopt(&mut self, planned: Vec<(Planned, Purpose)>) {
        let mut preview = Vec::new();
        for ((slot, report), planned) in self.slots.iter_mut().zip(&mut self.report.steps).zip(planned) {
            if report.status == Status::NotRun || report.cleanup {
                preview.append(&mut slot.load(planned, report));
            }
        }
        self.report.phase = if preview.is_empty() { Phase::Running } else { Phase::Preview(preview) };
        self.commands.push(Command::Marker { time: None, note: format!("Checkout: {}", self.file.list.name) });
    }

    fn tick_step(&mut self, index: usize, situation: &Situation, stopping: bool) {
        let (slot, steps) = (&mut self.slots[index], &mut self.report.steps);
        let has_begun = |at: usize| steps[at].status != Status::NotRun;
        let is_disturbed = slot.purpose.disturbances.iter().any(|range| {
            has_begun(*range.start()) && matches!(steps[*range.end()].status, Status::NotRun | Status::Running)
        });
        let due: Vec<_> = slot.purpose.releases.extract_if(.., |(_, at)| has_begun(*at)).collect();
        for (subject, at) in due {
            slot.released.insert(subject);
            steps[index].watched_until = Some(steps[at].name.clone());
        }
        let released = std::mem::take(&mut slot.released);
        let mut cx = Context {
            is_cleanup: steps[index].cleanup,
            pinned: self.file.pinned.as_ref().and(self.own.first()).map(AsRef::as_ref),
            released: &released,
            is_disturbed,
            resumed: self.resumed,
            roll_call: self.roll_call,
            is_last_look: self.is_last_look,
            situation,
            rules: &self.rules,
            commands: &mut self.commands,
            ledger: &mut self.ledger,
            began: slot.began,
            first_event: slot.first_event,
            stopping,
            answer: slot.answer.take(),
        };
        slot.tick(&mut cx, &mut steps[index]);
        slot.released = released;
    }

    fn has_failure_before(&self, stage: usize) -> bool {
        self.having(Status::Failed).any(|index| self.slots[index].stage < stage)
    }

    fn run_steps(&mut self, situation: &Situation) {
        // While the vehicle is not as it was found, the clean-up must not wait for a long step to run out.
        let is_failing = |index: usize| self.report.steps[index].failures().next().is_some();
        let is_urgent = self.ledger.holds_changed_values()
            && (self.overall.objects()
                || self.having(Status::Running).any(is_failing)
                || self.having(Status::Failed).any(|index| self.slots[index].has_just_failed));
        for index in 0..self.file.list.steps.len() {
            let stopping = self.report.steps[index].status == Status::Running
                && (self.report.aborted.is_some()
                    || self.has_failure_before(self.slots[index].stage)
                    || (self.overall.objects() && !self.step(index).only_watches())
                    || (is_urgent && self.step(index).only_watches()));
            self.tick_step(index, situation, stopping);
        }
        if self.having(Status::Running).next().is_some() {
            if is_at_end_of_file(situation) {
                self.abort("the recording ends before the checklist does".into());
            }
            return;
        }
        match self.next_stage() {
            Some(_) if self.report.pausing => self.report.phase = Phase::Paused,
            Some(stage) => {
                self.report.phase = Phase::Running;
                for (slot, report) in self.slots.iter_mut().zip(&mut self.report.steps) {
                    if slot.stage == stage && report.status == Status::NotRun {
                        slot.begin(situation.now, report);
                    }
                }
            }
            None if self.has_gone_wrong() || self.call_the_roll(situation) => self.end_steps(),
            None => self.report.phase = Phase::Running,
        }
    }

    fn next_stage(&self) -> Option<usize> {
        let index = self.having(Status::NotRun).next().filter(|index| self.slots[*index].is_ready())?;
        let stage = self.slots[index].stage;
        // It is already known that the list cannot pass, so the vehicle is not touched for it.
        let is_futile =
            self.step(index).writes() && self.having(Status::Failed).any(|it| self.slots[it].is_impossible());
        let is_barred = self.overall.objects() && !self.step(index).only_watches();
        (self.report.aborted.is_none() && !self.has_failure_before(stage) && !is_futile && !is_barred).then_some(stage)
    }

    fn has_gone_wrong(&self) -> bool {
        self.report.aborted.is_some()
            || self.overall.objects()
            || self.having(Status::Failed).chain(self.having(Status::NotRun)).next().is_some()
    }

    fn end_steps(&mut self) {
        self.roll_call = None;
        let is_due = self.has_gone_wrong() && !self.report.replay && (self.ledger.has_written || !self.has_cleaned_up);
        self.report.phase = if is_due { Phase::CleaningUp } else { Phase::Finished };
        for report in self.report.steps.iter_mut().filter(|report| report.cleanup && is_due) {
            slot::reset(report);
        }
    }

    /// One after another, each whatever became of the last.
    fn clean_up(&mut self, situation: &Situation) {
        for index in self.file.list.steps.len()..self.slots.len() {
            self.slots[index].begin(situation.now, &mut self.report.steps[index]);
            let stopping = match self.step(index) {
                step if step.writes() => self.is_cut_off,
                step if step.needs_person() => self.is_hurried,
                _ => self.is_cut_off || self.is_hurried,
            };
            self.tick_step(index, situation, stopping);
            if self.report.steps[index].status == Status::Running {
                return;
            }
        }
        (self.report.phase, self.has_cleaned_up, self.ledger.has_written) = (Phase::Finished, true, false);
    }
}
