use anyhow::Result;
use padcheck_model::{Meant, Value};
use serde_json::json;

use super::nodes::field_json;
use crate::failure::vehicle_said_no;
use crate::options::Target;
use crate::output;
use crate::session::{Purpose, Session, has_fresh_value};

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON, with raw values
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
    /// NODE is a node's name or ID. A mapped name needs no node, and NODE:FIELD is the raw value. For a file, each value is the last one in it
    #[arg(value_name = "NODE.FIELD", required = true, help_heading = None)]
    fields: Vec<String>,
}

pub fn run(args: &Args) -> Result<()> {
    let session = Session::open(&args.target, Purpose::Read)?;
    session.discover(&args.target, |situation| {
        args.fields.iter().all(|path| {
            session.find(situation, path).is_ok_and(|(_, it)| has_fresh_value(situation, it.node, it.field))
        })
    })?;
    let (mut lines, mut entries, mut missing) = (Vec::new(), Vec::new(), Vec::new());
    let found = session.read(|situation| {
        args.fields.iter().try_for_each(|path| {
            let (name, Meant { node, field, is_raw }) = session.find(situation, path)?;
            let title = if is_raw { format!("{}:{}", name.node, name.field) } else { situation.rules.title(&name) };
            let reading = situation.vehicle.reading(node, field, situation.now);
            let mark = if reading.is_some_and(|reading| reading.stale) { " (stale)" } else { "" };
            let text = |raw: Value| if is_raw { raw.to_string() } else { situation.rules.value_text(&name, raw) };
            let value = reading.map_or("unknown".into(), |reading| text(reading.value));
            lines.push(format!("{title} = {value}{mark}"));
            entries.push(field_json(situation, node, field));
            entries.last_mut().into_iter().for_each(|entry| entry["node"] = json!(name.node));
            if reading.is_none_or(|reading| reading.stale && session.is_live()) {
                missing.push(title);
            }
            Ok(())
        })
    });
    found.or_else(|error| session.check_vehicle().and(Err(error)))?;
    if args.json {
        output::json(&json!({ "fields": entries }))?
    } else {
        output::result(lines.join("\n"))?
    }
    session.check_role()?;
    if missing.is_empty() { Ok(()) } else { Err(vehicle_said_no(format!("no fresh value for {}", missing.join(", ")))) }
}
