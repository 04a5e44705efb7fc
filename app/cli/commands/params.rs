use std::path::PathBuf;

use anyhow::Result;
use padcheck_files::{ConfigFile, Stamp};
use padcheck_model::text::count;
use padcheck_model::{FieldKind, FieldRef};
use padcheck_station::live::job_for;
use padcheck_workspace::{Difference, ParameterSet};

use super::write::{Hazard, carry_out};
use crate::failure::vehicle_said_no;
use crate::options::Target;
use crate::output;
use crate::session::{Purpose, Session, fields_without_value};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Save the value of every parameter to a file
    #[command(after_help = super::HEARTBEATS)]
    Save {
        /// Replace a set even if it holds parameters that the vehicle does not have now
        #[arg(long)]
        force: bool,
        #[command(flatten)]
        args: Args,
    },
    /// List the parameters whose values differ from a file's. Exit status 1 if any does
    #[command(after_help = super::HEARTBEATS)]
    Diff(Args),
    /// List the differences from a file, write only those, and read each back
    #[command(after_help = super::HEARTBEATS)]
    Apply {
        #[command(flatten)]
        hazard: Hazard,
        #[command(flatten)]
        args: Args,
    },
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// The parameter set
    #[arg(value_name = "FILE.ron", help_heading = None)]
    file: PathBuf,
}

pub fn run(command: &Command) -> Result<()> {
    match command {
        Command::Save { force, args } => save(args, *force),
        Command::Diff(args) => match compare(args, Purpose::Read)?.1.len() {
            0 => Ok(()),
            differences => Err(vehicle_said_no(count(differences, "difference"))),
        },
        Command::Apply { hazard, args } => apply(args, hazard),
    }
}

fn connect(args: &Args, purpose: Purpose, keys: &[&FieldRef]) -> Result<Session> {
    let session = Session::open(&args.target, purpose)?;
    session.discover(&args.target, |situation| {
        fields_without_value(situation).all(|(_, field)| field.kind != FieldKind::Parameter)
            && keys.iter().all(|key| {
                let search = situation.vehicle.search(key, &situation.rules.calibrations);
                !(search.found.is_empty() && search.lacking.is_empty())
            })
    })?;
    session.check_vehicle()?;
    Ok(session)
}

fn save(args: &Args, force: bool) -> Result<()> {
    let (stamp, older) = (Stamp::of(&args.file), ParameterSet::read(&args.file).ok().filter(|_| !force));
    let session =
        connect(args, Purpose::Read, &older.iter().flat_map(|set| set.parameters.keys()).collect::<Vec<_>>())?;
    let set =
        session.read(|situation| ParameterSet::capture(&situation.vehicle, situation.now)).map_err(vehicle_said_no)?;
    let name = args.file.display();
    if let Some(loss) =
        older.and_then(|older| session.read(|it| set.loss_from(&older, &it.vehicle, &it.rules.calibrations)))
    {
        return Err(vehicle_said_no(format!(
            "{name} was left as it is, as {loss}. Is a node unplugged, or has one got a namesake? --force replaces it"
        )));
    }
    anyhow::ensure!(Stamp::of(&args.file) == stamp, "{name} has changed meanwhile, and was left as it is");
    set.write(&args.file)?;
    output::result(format_args!("Saved {} to {}", count(set.parameters.len(), "parameter"), args.file.display()))
}

/// Prints the differences as well.
fn compare(args: &Args, purpose: Purpose) -> Result<(Session, Vec<(FieldRef, Difference)>)> {
    let set = ParameterSet::read(&args.file)?;
    if set.parameters.is_empty() {
        output::note(format_args!("warning: {} holds no parameters, so nothing is compared", args.file.display()));
    }
    let session = connect(args, purpose, &set.parameters.keys().collect::<Vec<_>>())?;
    let differences =
        session.read(|situation| set.differences(&situation.vehicle, &situation.rules.calibrations, situation.now));
    let rules = session.rules();
    for (field, difference) in &differences {
        let text = |value: &_| rules.value_text(field, *value);
        let news = match difference {
            Difference::Changed { found, wanted } => format!("is {}, the set has {}", text(found), text(wanted)),
            Difference::Unread { wanted } => format!("is unknown, the set has {}", text(wanted)),
            Difference::Impossible(reason) => format!("cannot be set: {reason}"),
        };
        output::result(padcheck_model::text::printable(&format!("{} {news}", rules.title(field))))?;
    }
    if differences.is_empty() {
        output::result(format_args!("No difference in {}", count(set.parameters.len(), "parameter")))?;
    }
    Ok((session, differences))
}

fn apply(args: &Args, hazard: &Hazard) -> Result<()> {
    let (session, differences) = compare(args, Purpose::Write)?;
    if differences.iter().any(|(_, difference)| difference.wanted().is_none()) {
        return Err(vehicle_said_no("nothing was written, as the set does not fit this vehicle"));
    }
    carry_out(&session, hazard.confirm(&session, job_for(&differences, false))?)
}
