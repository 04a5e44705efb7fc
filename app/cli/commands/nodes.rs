use anyhow::Result;
use padcheck_model::{Field, FieldKind, Knowledge, Node};
use padcheck_station::situation::Situation;

use serde_json::json;

use crate::options::Target;
use crate::output::{self, json_value};
use crate::session::{Purpose, Session, fields_without_value};

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON, with raw values
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

pub fn run(args: &Args) -> Result<()> {
    let session = Session::open(&args.target, Purpose::Read)?;
    session.discover(&args.target, |situation| fields_without_value(situation).next().is_none())?;

    if args.json {
        output::json(&session.read(|situation| {
            let nodes: Vec<_> = situation.vehicle.nodes().map(|node| node_json(situation, node)).collect();
            json!({ "nodes": nodes, "origin": situation.origin, "replay": situation.file.is_some() })
        }))?;
    } else {
        let texts: Vec<String> =
            session.read(|situation| situation.vehicle.nodes().map(|node| node_text(situation, node)).collect());
        if !texts.is_empty() {
            output::result(texts.join("\n\n"))?;
        }
    }
    session.check_vehicle()
}

fn node_json(situation: &Situation, node: &Node) -> serde_json::Value {
    let fields = |kind| node.fields_of(kind).map(|field| field_json(situation, node, field)).collect::<Vec<_>>();
    let problems: Vec<_> =
        node.problems.iter().map(|(problem, count)| json!({ "what": problem.description(), "count": count })).collect();
    json!({
        "id": node.key.id,
        "name": node.description.name,
        "firmware_hash": node.description.firmware_hash,
        "liquid_hash": node.description.protocol_hash,
        "bus": u32::from(node.key.bus) + 1,
        "state": node.state(),
        "round_trip_ms": node.round_trip.map(|time| time.as_secs_f64() * 1e3),
        "problems": problems,
        "facts": node.facts.iter().map(|(name, text)| (name.clone(), json!(text))).collect::<serde_json::Map<_, _>>(),
        "telemetry": fields(FieldKind::Telemetry),
        "parameters": fields(FieldKind::Parameter),
    })
}

pub fn field_json(situation: &Situation, node: &Node, field: &Field) -> serde_json::Value {
    let reading = situation.vehicle.reading(node, field, situation.now);
    let calibration = situation.rules.calibrations.of(&situation.vehicle.field_ref(node, field));
    let mut entry = json!({
        "name": field.name,
        "type": field.data_type,
        "value": reading.map(|reading| json_value(reading.value)),
        "stale": reading.map(|reading| reading.stale),
    });
    if field.kind == FieldKind::Parameter {
        entry["locked"] = json!(field.locked);
        for (key, value) in [("min", field.range.min), ("max", field.range.max), ("default", field.range.default)] {
            value.into_iter().for_each(|value| entry[key] = json_value(value));
        }
    }
    if *calibration != Default::default() {
        entry["display_name"] = json!(calibration.name.as_ref().unwrap_or(&field.name));
        entry["shown"] = json!(reading.map(|reading| json_value(calibration.shown(reading.value))));
        entry["unit"] = json!(calibration.unit);
    }
    entry
}

fn node_text(situation: &Situation, node: &Node) -> String {
    let (rules, mut facts) = (&situation.rules, vec![format!("ID {}", node.key.id)]);
    facts.extend((situation.buses.len() > 1).then(|| format!("bus {}", u32::from(node.key.bus) + 1)));
    facts.push(node.state().into());
    if let Knowledge::Partial(missing) = &node.knowledge {
        facts.push(missing.clone());
    }
    facts.extend(node.description.firmware_hash.map(|hash| format!("firmware {hash:08x}")));
    facts.extend(node.description.protocol_hash.map(|hash| format!("liquid_hash {hash:08x}")));
    facts.extend(node.round_trip.map(|time| format!("round trip {:.1} ms", time.as_secs_f64() * 1e3)));
    facts.extend(node.problems.iter().map(|(problem, count)| format!("{}: {count}", problem.description())));
    let said: String = node.facts.iter().map(|(name, text)| format!("  {name}: {text}\n")).collect();
    let row = |field: &Field| {
        let (name, reading) =
            (situation.vehicle.field_ref(node, field), situation.vehicle.reading(node, field, situation.now));
        let marks = [(reading.is_some_and(|reading| reading.stale), "stale"), (field.locked == Some(true), "locked")];
        vec![
            format!("  {}", if field.kind == FieldKind::Telemetry { "telemetry" } else { "parameter" }),
            rules.calibrations.display_name(&name.node, &name.field).into(),
            field.data_type.map_or("unknown type", |data_type| data_type.name()).into(),
            reading.map_or("unknown".into(), |reading| rules.value_text(&name, reading.value)),
            marks.iter().filter(|(applies, _)| *applies).map(|(_, mark)| *mark).collect::<Vec<_>>().join(", "),
            rules.range_text(&name, &field.range),
        ]
    };
    let rows: Vec<_> = node.fields.iter().map(row).collect();
    format!("{} ({})\n{said}{}", node.name, facts.join(", "), output::table(&rows)).trim_end().into()
}
