//! A repaired or trimmed recording, optionally with decoded values for Foxglove and PlotJuggler.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use padcheck_model::{Record, Setup, Timestamp};
use padcheck_recording::Stream;
use serde_json::json;

use super::Destination;
use super::cells::push_value;
use super::plan::{Line, Plan, Series, Sink};

pub struct McapCopy<'a> {
    stream: Stream<Destination<'a>>,
    count: u64,
}

impl<'a> McapCopy<'a> {
    pub fn new(destination: Destination<'a>, setup: &Setup) -> io::Result<Self> {
        Ok(Self { stream: Stream::new(destination, setup, true)?, count: 0 })
    }

    pub fn record(&mut self, record: &Record) -> io::Result<()> {
        self.count += 1;
        self.stream.write(record)
    }

    pub fn setup(&mut self, time: Timestamp, setup: &Setup) -> io::Result<()> {
        self.stream.write_setup(time, setup)
    }

    /// Tells how many records were written.
    pub fn finish(self) -> io::Result<u64> {
        self.stream.finish().map(|_| self.count)
    }
}

/// One JSON channel for each node, with a JSON Schema.
pub struct DecodedMcap<'a> {
    copy: McapCopy<'a>,
    /// For each series, its channel and its key with a colon.
    places: Vec<(u16, String)>,
    messages: BTreeMap<u16, Vec<u8>>,
}

impl<'a> DecodedMcap<'a> {
    pub fn new(mut copy: McapCopy<'a>, plan: &Plan) -> io::Result<Self> {
        let (mut channels, mut topics, mut places) = (BTreeMap::new(), BTreeSet::new(), Vec::new());
        for series in &plan.series {
            let label = &series.node_label;
            if !channels.contains_key(label) {
                // Viewers use topics in paths, where other characters would need quoting.
                let mut name = label.replace(|character: char| !character.is_ascii_alphanumeric(), "_");
                while !topics.insert(name.clone()) {
                    name.push('_');
                }
                let schema = schema(label, plan.series.iter().filter(|other| other.node_label == *label));
                let topic = format!("/{}/{name}", if plan.simulated { "simulated" } else { "decoded" });
                let schema = (&*format!("padcheck.{name}"), "jsonschema", &*schema);
                channels.insert(label, copy.stream.add_channel(&topic, "json", schema)?);
            }
            places.push((channels[label], format!("{}:", json!(series.field))));
        }
        Ok(Self { copy, places, messages: BTreeMap::new() })
    }
}

fn schema<'a>(title: &str, series: impl Iterator<Item = &'a Series>) -> String {
    let property = |series: &Series| json!({"type": "number", "description": series.calibration.unit});
    let properties: serde_json::Map<_, _> = series.map(|series| (series.field.clone(), property(series))).collect();
    json!({"title": title, "type": "object", "properties": properties}).to_string()
}

impl Sink for DecodedMcap<'_> {
    fn line(&mut self, line: &Line) -> io::Result<()> {
        // JSON has no NaN and no infinity, so those are left out.
        for &(series, value) in line.cells.iter().filter(|(_, value)| value.as_f64().is_finite()) {
            let (channel, key) = &self.places[series];
            let message = self.messages.entry(*channel).or_default();
            message.push(if message.is_empty() { b'{' } else { b',' });
            message.extend_from_slice(key.as_bytes());
            push_value(message, value, b'.');
        }
        for (channel, message) in self.messages.iter_mut().filter(|(_, message)| !message.is_empty()) {
            message.push(b'}');
            self.copy.stream.write_other(*channel, line.time, message)?;
            message.clear();
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> io::Result<u64> {
        self.copy.finish()
    }
}
