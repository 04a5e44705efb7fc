use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use padcheck_checklist::ChecklistFile;
use padcheck_checkout::{Answer, Checkout, Decision, RunOptions};
use padcheck_model::text::{count, printable, some_of, suggestion};
use padcheck_model::{EventKind, Severity, parse_number};
use padcheck_report::{Phase, PlannedWrite, Question, Report, Status, Verdict};
use padcheck_station::live::Command;

use super::checklist::{POLL, Watched};
use super::write::Lapses;
use crate::failure::vehicle_said_no;
use crate::interrupt::{is_interrupted, on_interrupt, signals};
use crate::session::{Session, live};
use crate::{is_interactive, output};

/// Of the fields that were not judged. The report and the JSON name them all.
const MOST_NAMED: usize = 60;

#[derive(clap::Args)]
pub struct Args {
    /// Save the report as one HTML file
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Let the list write, after showing what it will write
    #[arg(long, conflicts_with = "monitor")]
    allow_writes: bool,
    /// Give the second confirmation for parameters that the workspace marks as hazardous
    #[arg(long, requires = "allow_writes")]
    confirm_hazardous: bool,
    #[command(flatten)]
    lapses: Lapses,
    /// Answer a step for a person in advance, with yes or a reading; the report says so (repeatable)
    #[arg(long, value_name = "STEP=ANSWER")]
    answer: Vec<String>,
    /// The name for the report [default: the user's]
    #[arg(long, value_name = "NAME")]
    operator: Option<String>,
    /// Record the run. A file that exists is never overwritten
    #[arg(long, value_name = "FILE.mcap")]
    record: Option<PathBuf>,
    #[command(flatten)]
    watched: Watched,
    /// The checklist
    #[arg(value_name = "CHECKLIST.ron", help_heading = None)]
    checklist: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    // First of all, so that not even a crash leaves an earlier GO in its place.
    let revoke = |cause: &str| args.report.as_deref().map_or(Ok(()), |path| Report::revoke(path, cause));
    revoke("A checkout was started, and has not ended.")?;
    let report = check(args).inspect_err(|error| _ = revoke(&format!("{error:#}")))?;
    // The verdict is told even if the report cannot be saved, and the other way round.
    let saved = args.report.as_deref().map(|path| report.save(path)).transpose();
    if args.json {
        output::note(summary(&report));
        output::json(&serde_json::to_value(&*report)?)?;
    } else {
        output::result(format_args!("{}\n\n{}", steps_table(&report), summary(&report)))?;
    }
    saved?;
    if report.verdict == Some(Verdict::Go) { Ok(()) } else { Err(vehicle_said_no("the verdict is NO-GO")) }
}

fn check(args: &Args) -> Result<Arc<Report>> {
    let meaning = &args.watched.target.connecting.meaning;
    let file = Arc::new(ChecklistFile::load(&args.checklist)?);
    let answers = answers(args, &file)?;
    let is_monitor = args.watched.target.connecting.monitor;
    ensure!(!(is_monitor && file.list.writes()), "this checklist writes, and a monitor only listens");
    args.report.as_deref().map(Report::check_target).transpose()?;
    args.record.as_deref().map(output::check_new_file).transpose()?;
    let mut decoding = meaning.decoding()?;
    decoding.rules = decoding.rules.or_else(|| file.own_rules());

    let (feed, mut session) = args.watched.open(decoding, args.record.clone())?;
    let operator = args.operator.clone().unwrap_or(RunOptions::default().operator);
    let checkout = Checkout::start(feed, file, RunOptions { operator, patience: args.watched.patience() });
    if let Some(Err(cause)) = session.as_ref().map(Session::check_role) {
        checkout.act(Decision::Abort(cause.to_string()));
    }
    let act = checkout.remote();
    on_interrupt(Box::new(move || act(Decision::Abort("interrupted by the operator".into()))));
    Terminal { args, answers, session: session.as_ref(), checkout: &checkout, told: Vec::new(), events: 0, signals: 0 }
        .follow()?;
    // The run looks once more after the last event has been shown, so that no GO follows an alarm.
    session.iter_mut().for_each(Session::close);
    let report = checkout.close();
    if let Phase::Invalid(mistakes) = &report.phase {
        let lines: String = mistakes.iter().map(|mistake| format!("\n  {}", printable(mistake))).collect();
        bail!("{} does not fit this vehicle, so nothing was run:{lines}", args.checklist.display());
    }
    Ok(report)
}

/// For each step, the answer that was given in advance.
fn answers(args: &Args, file: &ChecklistFile) -> Result<Vec<Option<String>>> {
    let steps: Vec<_> = file.list.all_steps().collect();
    let mut answers = vec![None; steps.len()];
    for given in &args.answer {
        let (name, answer) = given.rsplit_once('=').ok_or(anyhow!("\"{given}\" should have the form STEP=ANSWER"))?;
        let Some(index) = steps.iter().position(|step| step.needs_person() && step.name() == name) else {
            let asking = steps.iter().filter(|step| step.needs_person()).map(|step| step.name());
            bail!("the list has no step for a person called \"{name}\"{}", suggestion(name, asking));
        };
        let other = answers[index].replace(answer.to_owned()).filter(|other| other != answer);
        anyhow::ensure!(other.is_none(), "the step \"{name}\" has been given two different answers");
    }
    Ok(answers)
}

struct Terminal<'a> {
    args: &'a Args,
    answers: Vec<Option<String>>,
    session: Option<&'a Session>,
    checkout: &'a Checkout,
    /// The status of each step as it was last shown.
    told: Vec<Status>,
    /// How many of the report's events have been looked at.
    events: usize,
    /// How many signals have been answered.
    signals: u32,
}

impl Terminal<'_> {
    fn follow(mut self) -> Result<()> {
        let (mut has_previewed, mut asked) = (false, None);
        loop {
            let report = self.checkout.report();
            self.session.inspect(|session| session.tell_events());
            if report.phase.has_ended() {
                return Ok(());
            }
            self.tell_progress(&report);
            if self.signals < signals() {
                self.signals += 1;
                output::note("Aborting, and cleaning up");
            } else if let Phase::Preview(writes) = &report.phase
                && !std::mem::replace(&mut has_previewed, true)
            {
                self.approve(writes)?;
            } else if let Some((index, question)) = report.question()
                && asked.replace(index) != Some(index)
            {
                self.answer(index, question).into_iter().for_each(|it| self.checkout.act(Decision::Answer(index, it)));
            }
            std::thread::sleep(POLL);
        }
    }

    fn tell_progress(&mut self, report: &Report) {
        let new = report.events.iter().skip(std::mem::replace(&mut self.events, report.events.len()));
        // Those that went wrong are told as warnings.
        new.filter(|event| {
            event.kind == EventKind::Write && event.severity == Severity::Info && self.session.is_some()
        })
        .for_each(|event| output::note(format_args!("  {}", printable(&event.text))));
        self.told.resize(report.steps.len(), Status::NotRun);
        let changed = report.steps.iter().zip(&mut self.told).filter(|(step, told)| step.status != **told);
        let begun: Vec<_> = changed
            .filter_map(|(step, told)| {
                *told = step.status;
                (step.status == Status::Running).then_some(step)
            })
            .collect();
        match begun[..] {
            [] => {}
            [step] => output::note(format_args!(
                "{}: {}",
                if step.cleanup { "Cleaning up" } else { "Running" },
                printable(&step.name)
            )),
            _ => output::note(format_args!("Watching: {}", count(begun.len(), "step"))),
        }
    }

    fn approve(&self, writes: &[PlannedWrite]) -> Result<()> {
        output::note("This checklist writes:");
        for write in writes {
            let (when, hazard) = (
                if write.cleanup { "After a failure: " } else { "" },
                if write.hazardous { " (HAZARDOUS)" } else { "" },
            );
            output::note(format_args!("  {when}{}{hazard}", printable(&write.text)));
        }
        let Some(session) = self.session.filter(|session| session.check_role().is_ok()) else { return Ok(()) };
        ensure!(self.args.allow_writes, "nothing was run; --allow-writes lets the list make these writes");
        let lapses_overridden = self.args.lapses.override_guards;
        if let Some(lapse) = writes.iter().find_map(|write| write.lapse.as_ref()) {
            ensure!(lapses_overridden, "nothing was run, as {lapse}\nTo make these writes, {}", Lapses::REMEDY);
        }
        let hazards_confirmed = writes.iter().any(|write| write.hazardous);
        if hazards_confirmed && !self.args.confirm_hazardous {
            let is_confirmed =
                is_interactive() && output::ask("Some of these are hazardous. Type yes to go on:")? == "yes";
            ensure!(is_confirmed, "nothing was run; hazardous writes need a second confirmation (--confirm-hazardous)");
        }
        session.send(Command::EnableWrites(true));
        let is_settled = session.wait(Duration::from_secs(5), |situation| {
            live(situation).writes_enabled || live(situation).write_obstacle.is_some()
        });
        let state = session.read(live);
        self.checkout.act(match is_settled {
            Ok(true) if state.writes_enabled && !is_interrupted() => {
                Decision::Approve { hazards_confirmed, lapses_overridden }
            }
            Err(cause) => Decision::Abort(cause.to_string()),
            _ => Decision::Abort(format!(
                "writes cannot be switched on: {}",
                state.write_obstacle.unwrap_or("there was no time")
            )),
        });
        Ok(())
    }

    /// `None` if the question lapsed, or Ctrl-C came first.
    fn answer(&self, index: usize, question: &Question) -> Option<Answer> {
        if let Some(answer) = &self.answers[index] {
            return Some(Answer::InAdvance(answer.clone()));
        } else if !is_interactive() {
            return Some(Answer::Nobody);
        }
        let has_lapsed = || self.signals < signals() || self.checkout.report().steps[index].question.is_none();
        let hint = question.unit.as_deref().map_or("yes/no", |unit| if unit.is_empty() { "a number" } else { unit });
        loop {
            let line = output::ask_until(&printable(&format!("{} [{hint}]", question.text)), has_lapsed)?;
            let Some(text) = line.ok().flatten() else { return Some(Answer::Nobody) };
            match (&question.unit, parse_number(&text)) {
                (None, _) if !["y", "yes", "n", "no"].contains(&text.to_lowercase().as_str()) => {}
                (Some(_), Err(error)) => output::note(printable(&error.to_string())),
                _ => return Some(Answer::Given(text)),
            }
        }
    }
}

fn steps_table(report: &Report) -> String {
    let shown = report.steps.iter().filter(|step| !step.cleanup || !step.findings.is_empty());
    let rows = shown.map(|step| {
        let name = printable(&format!("{}{}", if step.cleanup { "Clean-up: " } else { "" }, step.name));
        vec![step.status.word().into(), name, printable(&step.gist().1)]
    });
    output::table(&rows.collect::<Vec<_>>())
}

/// Every failure with its node and field, what was left changed, and the verdict.
fn summary(report: &Report) -> String {
    let failures =
        report.steps.iter().flat_map(|step| step.failures().map(|it| format!("FAIL {}: {}", step.name, it.sentence())));
    let (grave, waiting): (Vec<_>, Vec<_>) = report.rules_not_in_force.iter().partition(|rule| rule.is_grave);
    let waiting: Vec<String> = waiting.iter().map(|rule| rule.rule.clone()).collect();
    let coverage = match &report.coverage.not_judged[..] {
        [] => report.coverage.text.clone(),
        rest => format!("{}; not {}", report.coverage.text, some_of(rest, MOST_NAMED)),
    };
    let lines = failures
        .chain(report.objections.iter().map(|objection| format!("ALARM: {objection}")))
        .chain(report.withdrawn.iter().map(|news| format!("WITHDRAWN: {news}")))
        .chain(report.warnings.iter().map(|warning| format!("Warning: {warning}")))
        .chain(report.tares.iter().map(|tare| format!("Tare: {}", tare.text)))
        .chain(grave.iter().map(|rule| format!("Not in force: {}", rule.text)))
        .chain(
            (!waiting.is_empty())
                .then(|| format!("Not in force: the calibrations of {}, whose nodes are absent", some_of(&waiting, 5))),
        )
        .chain((!report.workspace.is_empty()).then(|| format!("Workspace: {}", report.workspace_text())))
        .chain(report.notes.iter().map(|note| format!("Note: {note}")))
        .chain(report.aborted.iter().map(|cause| format!("Aborted: {cause}")))
        .chain(report.left_changed.iter().map(|left| format!("LEFT CHANGED: {}", left.text)))
        .chain([coverage, format!("{}: {}", report.headline, report.tally())]);
    lines.map(|line| printable(&line)).collect::<Vec<_>>().join("\n")
}
