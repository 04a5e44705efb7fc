//! `set`, `lock` and `unlock`. Giving the command is the consent to write.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use padcheck_model::{Calibration, Change, Field, FieldKind, FieldRef, WriteState};
use padcheck_station::live::{Command, WriteJob, WriteRequest};

use crate::failure::vehicle_said_no;
use crate::options::Target;
use crate::session::{Purpose, Session, has_fresh_value, live};
use crate::{is_interactive, output};

#[derive(clap::Args)]
pub struct Hazard {
    /// Give the second confirmation for parameters that the workspace marks as hazardous
    #[arg(long)]
    confirm_hazardous: bool,
    #[command(flatten)]
    lapses: Lapses,
}

#[derive(clap::Args)]
pub struct Lapses {
    /// Write although a guard of the workspace is not in force
    #[arg(long)]
    pub override_guards: bool,
}

impl Lapses {
    pub const REMEDY: &str = "mend the workspace, or add --override-guards";

    /// Refuses the job if a rule that is not in force blocks one of its writes.
    fn confirm(&self, session: &Session, mut job: WriteJob) -> Result<WriteJob> {
        for write in &mut job.writes {
            write.overrides_lapses = self.override_guards;
            if let Some(cause) = session.read(|situation| situation.rules.block(&situation.vehicle, &write.field)) {
                ensure!(
                    self.override_guards,
                    "nothing was written, as {cause}\nTo write {}, {}",
                    write.field,
                    Self::REMEDY
                );
            }
        }
        Ok(job)
    }
}

#[derive(clap::Args)]
pub struct SetArgs {
    #[command(flatten)]
    hazard: Hazard,
    #[command(flatten)]
    target: Target,
    /// Such as EngineECU.igniter_ms=800. Hex (0x320) and a decimal comma work; a calibrated parameter takes its unit
    #[arg(value_name = "NODE.PARAMETER=VALUE", required = true, help_heading = None)]
    assignments: Vec<String>,
}

#[derive(clap::Args)]
pub struct LockArgs {
    #[command(flatten)]
    lapses: Lapses,
    #[command(flatten)]
    target: Target,
    /// NODE is a node's name or ID
    #[arg(value_name = "NODE.PARAMETER", required = true, help_heading = None)]
    parameters: Vec<String>,
}

pub fn set(args: &SetArgs) -> Result<()> {
    let split = args.assignments.iter().map(|text| {
        text.rsplit_once('=').with_context(|| format!("\"{text}\" should have the form NODE.PARAMETER=VALUE"))
    });
    let (paths, texts): (Vec<&str>, Vec<&str>) = split.collect::<Result<_>>()?;
    let (session, parameters) = connect(&args.target, &paths)?;
    let (rules, raw) = (session.rules(), Calibration::default());
    let request = |((name, field, is_raw), text): (Parameter, &str)| {
        let calibration = if is_raw { &raw } else { rules.calibrations.of(&name) };
        let data_type =
            field.data_type.with_context(|| format!("{name} has a type that this Padcheck does not know"))?;
        let value = calibration.parse(data_type, text).map_err(|cause| anyhow!("{name}: {cause}"))?;
        field.range.check(value, |raw| rules.value_text(&name, raw)).map_err(|cause| anyhow!("{name}: {cause}"))?;
        Ok(WriteRequest::new(name, Change::Set(value)))
    };
    let writes =
        parameters.into_iter().zip(texts).map(request).collect::<Result<_>>().context("nothing was written")?;
    let job = args.hazard.confirm(&session, WriteJob { writes, ..WriteJob::default() })?;
    carry_out(&session, job)
}

pub fn lock(args: &LockArgs, locked: bool) -> Result<()> {
    let (session, parameters) = connect(&args.target, &args.parameters.iter().map(String::as_str).collect::<Vec<_>>())?;
    let writes = parameters.into_iter().map(|(name, ..)| WriteRequest::new(name, Change::Lock(locked))).collect();
    carry_out(&session, args.lapses.confirm(&session, WriteJob { writes, keep_going: true, verify: false })?)
}

/// With whether its value is given raw.
type Parameter = (FieldRef, Field, bool);

fn connect(target: &Target, paths: &[&str]) -> Result<(Session, Vec<Parameter>)> {
    let meaning = &target.connecting.meaning;
    let has_names = meaning.workspace.is_some() || !meaning.mapping.is_empty();
    if let Some(path) = paths.iter().find(|path| !has_names && !path.contains(['.', ':'])) {
        bail!("\"{path}\" should have the form NODE.PARAMETER");
    }
    let session = Session::open(target, Purpose::Write)?;
    session.discover(target, |situation| {
        paths.iter().all(|path| {
            session.find(situation, path).is_ok_and(|(_, it)| has_fresh_value(situation, it.node, it.field))
        })
    })?;
    session.check_vehicle()?;
    let parameters = session.read(|situation| {
        let find = |path: &&str| {
            let (name, meant) = session.find(situation, path)?;
            ensure!(meant.field.kind == FieldKind::Parameter, "{path} is telemetry, not a parameter");
            Ok((name, meant.field.clone(), meant.is_raw))
        };
        paths.iter().map(find).collect::<Result<_>>()
    })?;
    Ok((session, parameters))
}

impl Hazard {
    /// Refuses what the station would refuse, and gets the second confirmation where one is needed.
    pub fn confirm(&self, session: &Session, job: WriteJob) -> Result<WriteJob> {
        let (rules, mut job) = (session.rules(), self.lapses.confirm(session, job)?);
        for write in &mut job.writes {
            let Change::Set(value) = write.change else { continue };
            let refuse = |cause: String| anyhow!("nothing was written: {}: {cause}", rules.title(&write.field));
            rules.admit(&write.field, value, true).map_err(|it| refuse(it.0))?;
            let Err(cause) = rules.admit(&write.field, value, self.confirm_hazardous) else {
                write.hazard_confirmed = self.confirm_hazardous;
                continue;
            };
            let question =
                format!("{} is hazardous. Type yes to go on:", rules.change_text(&write.field, write.change));
            ensure!(
                is_interactive() && output::ask(&question)? == "yes",
                refuse(format!("{cause} (--confirm-hazardous)"))
            );
            write.hazard_confirmed = true;
        }
        Ok(job)
    }
}

/// Sends the job's writes, and prints what became of each.
pub fn carry_out(session: &Session, job: WriteJob) -> Result<()> {
    let writes = job.writes.clone();
    session.enable_writes()?;
    session.send(Command::Write(job));
    let mut unconfirmed = 0;
    for write in &writes {
        let mut outcome = WriteState::Pending;
        session.wait(Duration::MAX, |situation| {
            outcome = live(situation).write(write.id).map_or(WriteState::Pending, |write| write.state.clone());
            outcome != WriteState::Pending
        })?;
        let (rules, field) = (session.rules(), &write.field);
        let mut line = format!("{}: {}", rules.change_text(field, write.change), rules.outcome_text(field, &outcome));
        if outcome != WriteState::Confirmed
            && matches!(write.change, Change::Set(_))
            && !matches!(outcome, WriteState::Altered(_))
        {
            let mut value = None;
            session.wait(Duration::from_secs(1), |situation| {
                let reading = situation
                    .vehicle
                    .find(field)
                    .and_then(|(node, field)| situation.vehicle.reading(node, field, situation.now));
                value = reading.filter(|reading| !reading.stale).map(|reading| rules.value_text(field, reading.value));
                value.is_some()
            })?;
            line += &value.map_or("; its value is unknown".into(), |value| format!("; it reads {value}"));
        }
        output::result(line)?;
        unconfirmed += usize::from(outcome != WriteState::Confirmed);
    }
    match (unconfirmed, writes.len()) {
        (0, _) => Ok(()),
        (_, 1) => Err(vehicle_said_no("the write was not confirmed as asked")),
        (unconfirmed, all) => Err(vehicle_said_no(format!("not confirmed as asked: {unconfirmed} of {all} writes"))),
    }
}
