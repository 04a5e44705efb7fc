//! Lists and runs what nodes and buses offer beyond parameters. Giving the command is the consent to write.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use indicatif::ProgressBar;
use padcheck_model::text::{printable, suggestion};
use padcheck_model::{Action, ActionState, Arguments, Risk, Severity};
use padcheck_station::live::{Command, prepare_action};
use padcheck_station::situation::Situation;
use serde_json::json;

use crate::failure::vehicle_said_no;
use crate::interrupt::is_interrupted;
use crate::options::{Target, seconds};
use crate::output;
use crate::session::{Purpose, Session, live};

#[derive(clap::Args)]
pub struct Args {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
    /// Stop the action after this long, as one without an end of its own needs [default: at Ctrl-C]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    duration: Option<Duration>,
    /// Save the bytes that the action gives. A file that exists is never overwritten
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    target: Target,
    /// A node's name or ID, or "bus" ("bus2" for the second)
    #[arg(help_heading = None)]
    node: Option<String>,
    /// Without one, the actions on offer are listed with their inputs
    #[arg(help_heading = None)]
    action: Option<String>,
    #[arg(value_name = "INPUT=VALUE", help_heading = None)]
    inputs: Vec<String>,
}

/// What to write for an action's NODE.
fn owner(situation: &Situation, action: &Action) -> String {
    match action.node {
        None if situation.buses.len() == 1 => "bus".into(),
        None => format!("bus{}", action.bus + 1),
        Some(_) => printable(&live(situation).owner_of(action)),
    }
}

fn offers(situation: &Situation, node: Option<&str>) -> Vec<(String, Action)> {
    let is_meant = |(owner, action): &(String, Action)| {
        node.is_none_or(|name| match action.node {
            Some(id) => name == owner || name == action.node_name || name.parse() == Ok(id),
            None => name == "bus" || name == format!("bus{}", action.bus + 1),
        })
    };
    live(situation).actions.iter().map(|action| (owner(situation, action), action.clone())).filter(is_meant).collect()
}

pub fn run(args: &Args) -> Result<()> {
    let mut arguments = Arguments::new();
    for input in &args.inputs {
        let (name, text) = input.split_once('=').with_context(|| format!("\"{input}\" should be INPUT=VALUE"))?;
        ensure!(arguments.insert(name.into(), text.into()).is_none(), "{name} is given twice");
    }
    if let Some(path) = args.output.as_ref().filter(|path| path.symlink_metadata().is_ok()) {
        bail!("{} already exists and was left as it is; choose another name", path.display());
    }
    let mut session = Session::open(&args.target, Purpose::Write)?;
    let node = args.node.as_deref();
    if !session
        .read(|situation| node.is_some() && offers(situation, node).iter().any(|(_, action)| action.node.is_none()))
    {
        session.discover(&args.target, |situation| node.is_none() || !offers(situation, node).is_empty())?;
    }
    let (all, found) = session.read(|situation| (offers(situation, None), offers(situation, node)));
    if let Some(name) = node.filter(|_| found.is_empty()) {
        let hint = suggestion(name, all.iter().map(|(owner, _)| owner.as_str()));
        return Err(vehicle_said_no(format!("nothing called \"{name}\" offers an action{hint}")));
    }
    let Some(key) = &args.action else { return list(&found, args.json) };
    let action = match &found.iter().filter(|(_, action)| action.key == *key).collect::<Vec<_>>()[..] {
        [(_, action)] => action,
        [] => {
            let keys: Vec<&str> = found.iter().map(|(_, action)| action.key.as_str()).collect();
            bail!("{} has no action \"{key}\"; it has {}", found[0].0, keys.join(", "));
        }
        several => {
            let owners: Vec<String> = several.iter().map(|(owner, _)| format!("\"{owner}\"")).collect();
            bail!("that could mean {}; write one of those", owners.join(" or "));
        }
    };
    ensure!(args.output.is_none() || action.has_output, "{key} gives nothing to save, so -o has no use");
    if action.endless {
        session.least_severity = Severity::Info;
    }
    match carry_out(&session, action, &arguments, args.duration)? {
        ActionState::Done { text, output: bytes } => {
            output::result(printable(&format!("{}: done: {text}", action.title)))?;
            match (bytes, &args.output) {
                (Some(bytes), Some(path)) => Ok(padcheck_files::atomic_write(path, &bytes)?),
                (Some(bytes), None) => output::result(bytes.iter().map(|b| format!("{b:02X}")).collect::<String>()),
                (None, _) => Ok(()),
            }
        }
        ActionState::NotSent(cause) => bail!("nothing was sent: {cause}"),
        state => Err(vehicle_said_no(format!("{}: {state}", action.title))),
    }
}

fn carry_out(session: &Session, action: &Action, given: &Arguments, longest: Option<Duration>) -> Result<ActionState> {
    let call = prepare_action(action, given).map_err(|cause| anyhow!("nothing was sent: {cause}"))?;
    let (id, started, spinner) = (call.id, Instant::now(), ProgressBar::new_spinner());
    if action.risk != Risk::Reads {
        session.enable_writes()?;
    }
    session.send(Command::Act(call));
    loop {
        let state = session.read(live);
        match state.runs.iter().find(|run| run.id == id).map(|run| &run.state) {
            Some(ActionState::Running { progress, text }) => {
                let share = progress.map(|share| format!("{:.0} %: ", share * 100.0)).unwrap_or_default();
                spinner.set_message(printable(&format!("{share}{text}")));
            }
            Some(ended) => {
                spinner.finish_and_clear();
                return Ok(ended.clone());
            }
            None => ensure!(!state.role.has_ended(), "the connection has ended"),
        }
        spinner.suspend(|| session.tell_events());
        if is_interrupted() || longest.is_some_and(|longest| started.elapsed() >= longest) {
            session.send(Command::StopAction(id));
        }
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn list(offers: &[(String, Action)], as_json: bool) -> Result<()> {
    if as_json {
        let entry = |(owner, action): &(String, Action)| {
            let inputs = action.inputs.iter().map(|input| {
                json!({ "name": input.name, "takes": input.kind.to_string(), "default": input.default, "only_if": input.only_if })
            });
            json!({
                "node": owner, "node_id": action.node, "bus": action.bus + 1, "action": action.key, "title": action.title,
                "help": action.help, "writes": action.risk != Risk::Reads, "inputs": inputs.collect::<Vec<_>>(),
            })
        };
        return output::json(&json!({ "actions": offers.iter().map(entry).collect::<Vec<_>>() }));
    }
    let mut lines = Vec::new();
    for (index, (owner, action)) in offers.iter().enumerate() {
        lines.extend((index == 0 || offers[index - 1].0 != *owner).then(|| owner.clone()));
        lines.push(format!("  {}: {}", action.key, action.help));
        for input in &action.inputs {
            let default = input.default.as_ref().map(|text| format!(" [default: {text}]")).unwrap_or_default();
            let only_if = input.only_if.as_ref().map(|(name, values)| format!(", with {name}={}", values.join("|")));
            lines.push(format!("      {}=  {}{}{default}", input.name, input.kind, only_if.unwrap_or_default()));
        }
    }
    let lines: Vec<String> = lines.iter().map(|line| printable(line)).collect();
    output::result(if lines.is_empty() { "No action is on offer".into() } else { lines.join("\n") })
}
