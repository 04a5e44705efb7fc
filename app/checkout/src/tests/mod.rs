//! Checkouts of the demo vehicle on virtual time.

mod campaign;
mod drafts;
mod faults;
mod files;
mod operator;
mod sensors;
mod verdicts;
mod writes;

use std::sync::Arc;
use std::time::Duration;

use padcheck_model::{FieldRef, ProtocolKind};
use padcheck_protocols::liquidcan::Message;
use padcheck_rig::{Rig, Wire};
use padcheck_simulator::Fault;
use padcheck_station::live::{Command, Config};
use padcheck_workspace::{Rules, Workspace};

use padcheck_checklist::ChecklistFile;
use padcheck_report::{Phase, Report, Status, StepReport, Verdict};

use super::{Answer, Decision, Run, RunOptions};

/// The time between two ticks of a run.
const LOOK: Duration = Duration::from_millis(50);

fn demo_config() -> Config {
    let rules = Arc::new(Rules::new(&Workspace::demo(ProtocolKind::LiquidCan).unwrap()).unwrap());
    Config { rules, ..Rig::config() }
}

fn rules_of(rig: &Rig) -> Arc<Rules> {
    Arc::new(Rules::from_recording(&rig.engine.setup().workspace.unwrap()).unwrap())
}

struct Bench {
    rig: Rig,
    run: Run,
}

fn rig_with(faults: &[Fault]) -> Rig {
    let rig = Rig::demo_with(&demo_config(), 1);
    faults.iter().for_each(|fault| rig.faults.set(*fault, true));
    rig
}

fn demo_list() -> ChecklistFile {
    ChecklistFile::demo(ProtocolKind::LiquidCan).unwrap()
}

fn list_text(steps: &str, cleanup: &str) -> String {
    format!("(version: 1, name: \"Test\", steps: [\n{steps}\n], cleanup: [{cleanup}])")
}

impl Bench {
    fn new(rig: Rig, file: ChecklistFile) -> Self {
        Self { run: Run::new(Arc::new(file), rules_of(&rig), RunOptions::default(), &rig.situation), rig }
    }

    fn of(steps: &str, cleanup: &str, faults: &[Fault]) -> Self {
        Self::new(rig_with(faults), ChecklistFile::parse(&list_text(steps, cleanup)).unwrap())
    }

    fn report(&self) -> &Report {
        self.run.report()
    }

    fn act(&mut self, action: Decision) {
        self.run.act(action, &self.rig.situation);
    }

    /// With the cable out, the adapter is still there.
    fn cable(&mut self, is_in: bool) {
        let wire = || -> Wire { Box::new(move |frame| is_in.then_some(frame).into_iter().collect()) };
        (self.rig.towards_nodes, self.rig.towards_station) = (wire(), wire());
    }

    fn tick(&mut self) {
        self.rig.run_for(LOOK);
        self.run.tick(&self.rig.situation).into_iter().for_each(|command| self.rig.command(command));
    }

    fn wait(&mut self, seconds: u64) {
        let end = self.rig.now + Duration::from_secs(seconds);
        self.until(|bench| bench.rig.now >= end);
    }

    fn until(&mut self, is_so: impl Fn(&Self) -> bool) {
        let end = self.rig.now + Duration::from_secs(60);
        while !is_so(self) {
            assert!(self.rig.now < end, "it never came so: {:#?}", self.report());
            self.tick();
        }
    }

    fn until_preview(&mut self) {
        self.until(|bench| matches!(bench.report().phase, Phase::Preview(_)));
    }

    fn approve(&mut self) {
        self.until_preview();
        self.rig.command(Command::EnableWrites(true));
        self.act(Decision::Approve { hazards_confirmed: true, lapses_overridden: false });
    }

    /// Goes to the end with an operator who agrees to everything.
    fn finish(&mut self) -> Report {
        loop {
            self.until(|it| {
                it.report().phase.has_ended()
                    || it.report().question().is_some()
                    || matches!(it.report().phase, Phase::Preview(_))
            });
            match self.report().question() {
                _ if self.report().phase.has_ended() => return self.report().clone(),
                Some((index, question)) => {
                    let answer = if question.unit.is_some() { "280" } else { "yes" };
                    self.act(Decision::Answer(index, Answer::Given(answer.into())));
                }
                None => {
                    self.approve();
                    if matches!(self.report().phase, Phase::Preview(_)) {
                        self.act(Decision::Abort("writes stay off".into()));
                    }
                }
            }
            self.tick();
        }
    }

    fn step(&self, name: &str) -> &StepReport {
        self.report().steps.iter().find(|step| step.name == name).unwrap()
    }

    fn value(&self, node: &str, field: &str) -> f64 {
        let vehicle = &self.rig.situation.vehicle;
        let (node, field) = vehicle.find(&FieldRef::new(node, field)).unwrap();
        vehicle.reading(node, field, self.rig.now).unwrap().value.as_f64()
    }

    /// How many frames that change a parameter went onto the bus.
    fn writes(&self) -> usize {
        let messages = self.rig.sent.iter().filter_map(|(.., frame)| Message::decode(frame.data()).ok());
        messages.filter(|message| matches!(message, Message::SetRequest { .. } | Message::LockRequest { .. })).count()
    }
}

/// The failed steps apart from the clean-up, each as `name: subject, subject`.
fn failures(report: &Report) -> Vec<String> {
    let failed = report.steps.iter().filter(|step| step.status == Status::Failed && !step.cleanup);
    failed
        .map(|step| format!("{}: {}", step.name, step.failures().map(|it| it.subject()).collect::<Vec<_>>().join(", ")))
        .collect()
}

fn left_changed(report: &Report) -> Vec<&str> {
    report.left_changed.iter().map(|left| left.text.as_str()).collect()
}

#[track_caller]
fn assert_go(report: &Report) {
    let failed: Vec<_> = report.steps.iter().flat_map(StepReport::failures).collect();
    assert_eq!(report.verdict, Some(Verdict::Go), "{:?} {:?} {failed:#?}", report.phase, report.aborted);
}
