//! The options that several commands share.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use padcheck_decoding::DecodingOptions;
use padcheck_drivers::Bitrate;
use padcheck_model::ProtocolKind;
use padcheck_simulator::{Fault, Faults};
use padcheck_workspace::{BusChoice, Connection, Rules, Workspace};

/// What frames and values mean.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Meaning")]
pub struct Meaning {
    /// Use this workspace's names, units, limits, bounds and bus settings
    #[arg(long, value_name = "FILE")]
    pub workspace: Option<PathBuf>,
    /// Use the names and units of a FerroFlow mapping file, or of a folder of them (repeatable)
    #[arg(long, value_name = "PATH")]
    pub mapping: Vec<PathBuf>,
    #[arg(long, value_name = "NAME", help = protocol_help())]
    pub protocol: Vec<ProtocolKind>,
    /// A DBC or YAML file, or a folder, searched with its subfolders, of DSDL and YAML files (repeatable)
    #[arg(long, value_name = "PATH")]
    pub definitions: Vec<PathBuf>,
    /// What the definitions call the bus, if they describe several (repeatable, in the order of the buses)
    #[arg(long, value_name = "NAME")]
    pub bus_name: Vec<String>,
}

impl Meaning {
    /// `None` if no option names a workspace or a mapping.
    pub fn workspace(&self) -> Result<Option<Workspace>> {
        let mut workspace = self.workspace.as_deref().map(Workspace::load).transpose()?;
        for mapping in &self.mapping {
            workspace.get_or_insert_default().mappings.push(std::path::absolute(mapping)?);
        }
        Ok(workspace)
    }

    pub fn decoding(&self) -> Result<DecodingOptions> {
        let named = |rules: Rules| self.workspace.iter().fold(rules, |rules, path| rules.named(path.display()));
        let rules = self.workspace()?.as_ref().map(Rules::new).transpose()?.map(named).map(Arc::new);
        Ok(DecodingOptions {
            protocol: self.protocol.first().copied(),
            further_protocols: self.protocol.iter().skip(1).copied().collect(),
            definitions: self.definitions.clone(),
            bus_names: self.bus_name.clone(),
            rules,
        })
    }
}

#[derive(Clone, Copy)]
pub struct DataBitrate(Option<Bitrate>);

fn data_bitrate(text: &str) -> Result<DataBitrate, padcheck_drivers::Error> {
    if text.eq_ignore_ascii_case("off") { Ok(DataBitrate(None)) } else { text.parse().map(Some).map(DataBitrate) }
}

fn percent(text: &str) -> Result<f32, String> {
    let number = padcheck_model::parse_number(text.trim_end_matches('%')).map_err(|error| error.to_string())?;
    if (50.0..=95.0).contains(&number) { Ok(number as f32) } else { Err("give it in percent, from 50 to 95".into()) }
}

/// A positive number of seconds.
pub fn seconds(text: &str) -> Result<Duration, String> {
    let number = padcheck_model::parse_number(text).map_err(|error| error.to_string())?;
    Duration::try_from_secs_f64(number)
        .ok()
        .filter(|time| !time.is_zero())
        .ok_or("give a number of seconds above 0".into())
}

/// How an adapter runs its bus.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Bus")]
pub struct Wire {
    /// The nominal bit rate, such as 1M, 500k or 500000 [default: 1M]
    #[arg(long, value_name = "RATE")]
    bitrate: Option<Bitrate>,
    /// The bit rate of the FD data phase, or "off" for classic CAN [default: 4M]
    #[arg(long, value_name = "RATE", value_parser = data_bitrate)]
    data_bitrate: Option<DataBitrate>,
    /// The nominal sample point. Give every node the same
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    sample_point: Option<f32>,
    /// The data phase's sample point
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    data_sample_point: Option<f32>,
    /// Switch the adapter's terminating resistor
    #[arg(long, value_name = "on|off", value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true)]
    termination: Option<bool>,
    /// Try each frame once, so that none can linger in the adapter while the cable is out
    #[arg(long)]
    no_retransmit: bool,
}

impl Wire {
    pub fn apply(&self, bus: &mut BusChoice) {
        bus.bitrate = self.bitrate.map_or(bus.bitrate, |rate| rate.0);
        bus.data_bitrate = self.data_bitrate.map_or(bus.data_bitrate, |rate| rate.0.map(|rate| rate.0));
        bus.data_bitrate_is_given |= self.data_bitrate.is_some();
        bus.sample_point = self.sample_point.or(bus.sample_point);
        bus.data_sample_point = self.data_sample_point.or(bus.data_sample_point);
        bus.termination = self.termination.or(bus.termination);
        bus.retransmit &= !self.no_retransmit;
    }
}

fn fault() -> impl TypedValueParser<Value = Fault> {
    let choices = Fault::ALL.iter().map(|fault| PossibleValue::new(fault.key()).help(fault.description()));
    PossibleValuesParser::new(choices).try_map(|key| key.parse::<Fault>())
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Demo")]
pub struct FaultSwitches {
    /// Switch on a fault of the demo vehicle, such as "leak" (repeatable). A wrong name lists them all
    #[arg(long, value_name = "NAME", value_parser = fault(), hide_possible_values = true)]
    fault: Vec<Fault>,
}

impl FaultSwitches {
    pub fn faults(&self) -> Faults {
        self.fault.iter().copied().collect()
    }

    pub fn any(&self) -> bool {
        !self.fault.is_empty()
    }
}

/// Everything about connecting, apart from the source itself.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Role")]
pub struct Connecting {
    /// Only listen: send no frame, and so no heartbeat either
    #[arg(long, conflicts_with = "take_over")]
    pub monitor: bool,
    /// Act as the server even if another server is on the bus
    #[arg(long)]
    pub take_over: bool,
    /// A further bus (repeatable, up to four in all)
    #[arg(long, value_name = "SOURCE")]
    pub bus: Vec<String>,
    /// Pass frames from one node to another on to the bus that their receiver is on
    #[arg(long, conflicts_with = "monitor")]
    relay: bool,
    /// The time between heartbeats [default: 500]
    #[arg(long, value_name = "MS")]
    heartbeat_ms: Option<u32>,
    /// Padcheck's own node ID, in a protocol that leaves a choice
    #[arg(long, value_name = "ID")]
    node_id: Option<u8>,
    /// Send FD frames without the bit rate switch
    #[arg(long)]
    no_brs: bool,
    #[command(flatten)]
    wire: Wire,
    #[command(flatten)]
    pub meaning: Meaning,
    #[command(flatten)]
    pub switches: FaultSwitches,
}

impl Connecting {
    pub fn as_monitor(wire: Wire) -> Self {
        Self { monitor: true, wire, ..Self::default() }
    }

    /// The stored settings, with the options on top. Only the sources named here are used.
    pub fn connection(&self, source: &str, stored: &Connection) -> Connection {
        let sources = std::iter::once(source).chain(self.bus.iter().map(String::as_str));
        let buses = sources.enumerate().map(|(index, source)| {
            let known = stored.buses.iter().find(|bus| bus.source == source).or(stored.buses.get(index));
            let mut bus = BusChoice { source: source.into(), ..known.cloned().unwrap_or_default() };
            let Meaning { protocol, definitions, bus_name, .. } = &self.meaning;
            bus.set_protocol(protocol.get(index).or(protocol.last()).copied().unwrap_or(bus.protocol));
            if !definitions.is_empty() {
                bus.definitions =
                    definitions.iter().map(|path| std::path::absolute(path).unwrap_or(path.clone())).collect();
            }
            (bus.name, bus.node_id) = (bus_name.get(index).cloned().or(bus.name), self.node_id.or(bus.node_id));
            self.wire.apply(&mut bus);
            bus
        });
        Connection {
            buses: buses.collect(),
            monitor: self.monitor || (stored.monitor && !self.take_over),
            relay: self.relay || stored.relay,
            heartbeat_ms: self.heartbeat_ms.unwrap_or(stored.heartbeat_ms),
            bit_rate_switch: stored.bit_rate_switch && !self.no_brs,
        }
    }
}

fn protocol_help() -> String {
    let keys: Vec<&str> = ProtocolKind::ALL.iter().map(|kind| kind.key()).collect();
    format!(
        "{}. Repeat it to give each bus its own, in their order [default: liquidcan; a recording remembers its own]",
        padcheck_model::text::one_of(&keys)
    )
}

pub fn adapter_forms() -> String {
    padcheck_drivers::Driver::one_of(|driver| driver.form)
}

/// A source and its options, for the commands that look at a vehicle.
#[derive(clap::Args)]
pub struct Target {
    #[arg(help = format!("demo, a recording or log, {}", adapter_forms()))]
    pub source: String,
    /// The longest wait for the nodes to describe themselves; a monitor listens this long [default: 5; 3 as a monitor]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub wait: Option<Duration>,
    /// As a monitor, send one request for the nodes to describe themselves
    #[arg(long, requires = "monitor")]
    pub ask: bool,
    #[command(flatten)]
    pub connecting: Connecting,
}
