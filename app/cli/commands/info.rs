use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use padcheck_decoding::{BusInventory, Inventory};
use padcheck_drivers::Bitrate;
use padcheck_model::text::{count, duration, is_dated, printable, utc};
use padcheck_model::{FieldKind, Node, Origin, Timestamp};
use serde_json::json;

use super::export::with_progress;
use crate::failure::Interrupted;
use crate::interrupt::is_interrupted;
use crate::options::Meaning;
use crate::output;

pub fn after_help() -> String {
    format!(
        "It reads Padcheck's recordings, and logs of {}, gzipped too.
A cut or damaged file is read as far as it is intact, with exit status 0; warnings say what is missing.",
        padcheck_recording::Format::logs()
    )
}

const MOST_ALARMS: usize = 50;

#[derive(clap::Args)]
pub struct Args {
    /// A recording, or another program's log
    file: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    meaning: Meaning,
}

pub fn run(args: &Args) -> Result<()> {
    let options = args.meaning.decoding()?;
    let inventory = with_progress(|progress| {
        Inventory::of(&args.file, &options, &mut |done| {
            progress(done);
            !is_interrupted()
        })
    });
    let inventory = inventory?.ok_or(Interrupted)?;
    if args.json { output::json(&as_json(&inventory)) } else { output::result(as_text(&inventory)) }?;
    inventory.notes.iter().chain(&inventory.lapses).for_each(|note| output::note(format_args!("warning: {note}")));
    Ok(())
}

fn lost(bus: &BusInventory) -> u64 {
    bus.losses.values().sum()
}

fn samples(inventory: &Inventory, node: &Node) -> u64 {
    inventory.samples.get(&node.key).copied().unwrap_or(0)
}

fn elapsed(inventory: &Inventory, time: Timestamp) -> f64 {
    time.seconds_since(inventory.zero)
}

fn as_json(inventory: &Inventory) -> serde_json::Value {
    let dated = inventory.span.filter(|(start, _)| is_dated(*start));
    let bus = |(bus, number): (&BusInventory, u32)| {
        json!({
            "bus": number,
            "settings": padcheck_model::BusSetup { definitions: Default::default(), ..bus.setup.clone() },
        "definitions": bus.setup.definitions.iter().map(|file| &file.path).collect::<Vec<_>>(),
            "received": bus.received,
            "sent": bus.sent,
            "error_frames": bus.errors,
            "foreign_frames": bus.foreign,
            "losses": bus.losses.iter().map(|(cause, frames)| (cause.key(), frames)).collect::<BTreeMap<_, _>>(),
        })
    };
    let node = |node: &Node| {
        json!({
            "id": node.key.id,
            "name": node.description.name,
            "bus": u32::from(node.key.bus) + 1,
            "firmware_hash": node.description.firmware_hash,
            "state": node.state(),
            "telemetry_fields": node.fields_of(FieldKind::Telemetry).count(),
            "parameters": node.fields_of(FieldKind::Parameter).count(),
            "samples": samples(inventory, node),
            "problems": node.problems.iter().map(|(problem, count)| json!({ "what": problem.description(), "count": count })).collect::<Vec<_>>(),
        })
    };
    let alarm = |alarm: &padcheck_model::Event| json!({ "elapsed_s": elapsed(inventory, alarm.time), "severity": alarm.severity, "kind": alarm.kind, "text": alarm.text });
    let markers = inventory
        .markers
        .iter()
        .map(|marker| json!({ "elapsed_s": elapsed(inventory, marker.time), "text": marker.text }));
    json!({
        "format": inventory.format.key(),
        "origin": inventory.origin,
        "start": dated.map(|(start, _)| utc(start)),
        "end": dated.map(|(_, end)| utc(end)),
        "duration_s": inventory.span.map_or(0.0, |(start, end)| end.seconds_since(start)),
        "frames": inventory.total(|bus| bus.received + bus.sent),
        "error_frames": inventory.total(|bus| bus.errors),
        "lost_frames": inventory.total(lost),
        "buses": inventory.buses.iter().zip(1..).map(bus).collect::<Vec<_>>(),
        "nodes": inventory.vehicle.nodes().map(node).collect::<Vec<_>>(),
        "events": inventory.events,
        "marker_count": inventory.marker_count,
        "markers": markers.collect::<Vec<_>>(),
        "alarm_count": inventory.alarm_count,
    "alarms": inventory.alarms.iter().map(alarm).collect::<Vec<_>>(),
    "rules_not_in_force": inventory.lapses,
    "intact": inventory.intact,
        "skipped_lines": inventory.skipped_lines,
        "notes": inventory.notes,
    })
}

fn as_text(inventory: &Inventory) -> String {
    let mut rows = Vec::new();
    let mut row = |label: &str, text: String| rows.push(vec![label.to_owned(), printable(&text)]);
    let origin = match inventory.origin {
        Origin::Live => " of a real bus",
        Origin::Simulation => " of a SIMULATION",
        Origin::Unknown => "",
    };
    row("Format", format!("{}{origin}{}", inventory.format, if inventory.intact { "" } else { ", NOT INTACT" }));
    if let Some((start, end)) = inventory.span {
        row("Start", if is_dated(start) { utc(start) } else { "no date".into() });
        row("Duration", duration(end.since(start)));
    }
    let (frames, errors) = (inventory.total(|bus| bus.received + bus.sent), inventory.total(|bus| bus.errors));
    row("Frames", format!("{frames}, with {} and {} lost", count(errors, "error frame"), inventory.total(lost)));
    for (bus, number) in inventory.buses.iter().zip(1..) {
        let settings = &bus.setup;
        let rates =
            [settings.bitrate, settings.data_bitrate].into_iter().flatten().map(|rate| Bitrate(rate).to_string());
        let facts =
            [settings.source.clone(), settings.protocol.to_string()].into_iter().chain(settings.adapter.clone());
        row(
            &format!("Bus {number}"),
            facts.chain(rates).filter(|fact| !fact.is_empty()).collect::<Vec<_>>().join(", "),
        );
        row("", format!("{} received, {} sent, {} of another protocol", bus.received, bus.sent, bus.foreign));
        bus.losses.iter().for_each(|(cause, frames)| row("", format!("{frames} lost: {}", cause.description())));
    }
    for node in inventory.vehicle.nodes() {
        let fields = |kind, noun| count(node.fields_of(kind).count(), noun);
        let facts = [
            inventory.vehicle.label(node),
            fields(FieldKind::Telemetry, "telemetry field"),
            fields(FieldKind::Parameter, "parameter"),
            count(samples(inventory, node), "sample"),
            format!("{} at the end", node.state()),
        ];
        row(&format!("Node {}", node.key.id), facts.join(", "));
        node.problems.iter().for_each(|(problem, count)| row("", format!("{}: {count}", problem.description())));
    }
    let events: Vec<String> =
        inventory.events.iter().rev().map(|(severity, n)| format!("{}: {n}", severity.name())).collect();
    row("Events", if events.is_empty() { "none".into() } else { events.join(", ") });
    for alarm in inventory.alarms.iter().take(MOST_ALARMS) {
        let label = if alarm.severity == padcheck_model::Severity::Warning { "Warning" } else { "Alarm" };
        row(label, format!("{:.3} s  {}", elapsed(inventory, alarm.time), alarm.text));
    }
    if let unlisted @ 1.. = inventory.alarm_count.saturating_sub(MOST_ALARMS as u64) {
        row("", format!("and {}; `export --events` has them all", count(unlisted, "further alarm")));
    }
    for marker in &inventory.markers {
        row("Marker", format!("{:.3} s  {}", elapsed(inventory, marker.time), marker.text));
    }
    if let unlisted @ 1.. = inventory.marker_count - inventory.markers.len() as u64 {
        row("", format!("and {}", count(unlisted, "further marker")));
    }
    output::table(&rows)
}
