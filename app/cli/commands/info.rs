use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use padcheck_drivers::Bitrate;
use padcheck_model::text::{count, duration, is_dated, printable, utc};
use padcheck_model::{FieldKind, Node, Origin, Timestamp};
use padcheck_station::summary::{BusSummary, Summary};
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
    let options = args.meaning.playback()?;
    let summary = with_progress(|progress| {
        Summary::of(&args.file, &options, &mut |done| {
            progress(done);
            !is_interrupted()
        })
    });
    let summary = summary?.ok_or(Interrupted)?;
    if args.json { output::json(&as_json(&summary)) } else { output::result(as_text(&summary)) }?;
    summary.notes.iter().chain(&summary.lapses).for_each(|note| output::note(format_args!("warning: {note}")));
    Ok(())
}

fn lost(bus: &BusSummary) -> u64 {
    bus.losses.values().sum()
}

fn samples(summary: &Summary, node: &Node) -> u64 {
    summary.samples.get(&node.key).copied().unwrap_or(0)
}

fn elapsed(summary: &Summary, time: Timestamp) -> f64 {
    time.seconds_since(summary.zero)
}

fn as_json(summary: &Summary) -> serde_json::Value {
    let dated = summary.span.filter(|(start, _)| is_dated(*start));
    let bus = |(bus, number): (&BusSummary, u32)| {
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
            "samples": samples(summary, node),
            "problems": node.problems.iter().map(|(problem, count)| json!({ "what": problem.description(), "count": count })).collect::<Vec<_>>(),
        })
    };
    let alarm = |alarm: &padcheck_model::Event| json!({ "elapsed_s": elapsed(summary, alarm.time), "severity": alarm.severity, "kind": alarm.kind, "text": alarm.text });
    let markers =
        summary.markers.iter().map(|marker| json!({ "elapsed_s": elapsed(summary, marker.time), "text": marker.text }));
    json!({
        "format": summary.format.key(),
        "origin": summary.origin,
        "start": dated.map(|(start, _)| utc(start)),
        "end": dated.map(|(_, end)| utc(end)),
        "duration_s": summary.span.map_or(0.0, |(start, end)| end.seconds_since(start)),
        "frames": summary.total(|bus| bus.received + bus.sent),
        "error_frames": summary.total(|bus| bus.errors),
        "lost_frames": summary.total(lost),
        "buses": summary.buses.iter().zip(1..).map(bus).collect::<Vec<_>>(),
        "nodes": summary.vehicle.nodes().map(node).collect::<Vec<_>>(),
        "events": summary.events,
        "marker_count": summary.marker_count,
        "markers": markers.collect::<Vec<_>>(),
        "alarm_count": summary.alarm_count,
    "alarms": summary.alarms.iter().map(alarm).collect::<Vec<_>>(),
    "rules_not_in_force": summary.lapses,
    "intact": summary.intact,
        "skipped_lines": summary.skipped_lines,
        "notes": summary.notes,
    })
}

fn as_text(summary: &Summary) -> String {
    let mut rows = Vec::new();
    let mut row = |label: &str, text: String| rows.push(vec![label.to_owned(), printable(&text)]);
    let origin = match summary.origin {
        Origin::Live => " of a real bus",
        Origin::Simulation => " of a SIMULATION",
        Origin::Unknown => "",
    };
    row("Format", format!("{}{origin}{}", summary.format, if summary.intact { "" } else { ", NOT INTACT" }));
    if let Some((start, end)) = summary.span {
        row("Start", if is_dated(start) { utc(start) } else { "no date".into() });
        row("Duration", duration(end.since(start)));
    }
    let (frames, errors) = (summary.total(|bus| bus.received + bus.sent), summary.total(|bus| bus.errors));
    row("Frames", format!("{frames}, with {} and {} lost", count(errors, "error frame"), summary.total(lost)));
    for (bus, number) in summary.buses.iter().zip(1..) {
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
    for node in summary.vehicle.nodes() {
        let fields = |kind, noun| count(node.fields_of(kind).count(), noun);
        let facts = [
            summary.vehicle.label(node),
            fields(FieldKind::Telemetry, "telemetry field"),
            fields(FieldKind::Parameter, "parameter"),
            count(samples(summary, node), "sample"),
            format!("{} at the end", node.state()),
        ];
        row(&format!("Node {}", node.key.id), facts.join(", "));
        node.problems.iter().for_each(|(problem, count)| row("", format!("{}: {count}", problem.description())));
    }
    let events: Vec<String> =
        summary.events.iter().rev().map(|(severity, n)| format!("{}: {n}", severity.name())).collect();
    row("Events", if events.is_empty() { "none".into() } else { events.join(", ") });
    for alarm in summary.alarms.iter().take(MOST_ALARMS) {
        let label = if alarm.severity == padcheck_model::Severity::Warning { "Warning" } else { "Alarm" };
        row(label, format!("{:.3} s  {}", elapsed(summary, alarm.time), alarm.text));
    }
    if let unlisted @ 1.. = summary.alarm_count.saturating_sub(MOST_ALARMS as u64) {
        row("", format!("and {}; `export --events` has them all", count(unlisted, "further alarm")));
    }
    for marker in &summary.markers {
        row("Marker", format!("{:.3} s  {}", elapsed(summary, marker.time), marker.text));
    }
    if let unlisted @ 1.. = summary.marker_count - summary.markers.len() as u64 {
        row("", format!("and {}", count(unlisted, "further marker")));
    }
    output::table(&rows)
}
