//! How to connect, as the operator chose it. Storing it connects nothing.

use std::path::PathBuf;
use std::time::Duration;

use padcheck_files::FileError;
use padcheck_model::Invalid;
use padcheck_model::text::size;
use padcheck_model::{BusSetup, ProtocolKind};
use padcheck_protocols::Options;
use serde::{Deserialize, Serialize};

use crate::definitions::MOST_BYTES;
use crate::{DefinedBus, DemoFiles, check_use};

pub const MOST_BUSES: usize = 4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Connection {
    pub buses: Vec<BusChoice>,
    /// Only listen, and do not act as the server.
    pub monitor: bool,
    /// Pass frames from one node to another on to the bus that their receiver is on.
    pub relay: bool,
    pub heartbeat_ms: u32,
    pub bit_rate_switch: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BusChoice {
    /// As on the command line, such as `slcan:COM3`.
    pub source: String,
    pub protocol: ProtocolKind,
    /// DBC, DSDL and YAML files, or folders of them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub definitions: Vec<PathBuf>,
    /// Its name in the definitions, if those describe several buses.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Padcheck's own ID on this bus, in place of the protocol's usual one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub node_id: Option<u8>,
    pub bitrate: u32,
    /// `None` for a classic bus.
    pub data_bitrate: Option<u32>,
    /// The command line named the data bit rate, so it is no mere default even if it equals one.
    #[serde(skip)]
    pub data_bitrate_is_given: bool,
    /// In percent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample_point: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub data_sample_point: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub termination: Option<bool>,
    pub retransmit: bool,
}

impl Default for Connection {
    fn default() -> Self {
        let options = Options::default();
        let heartbeat_ms = options.heartbeat_period.as_millis() as u32;
        Self { buses: Vec::new(), monitor: false, relay: false, heartbeat_ms, bit_rate_switch: options.bit_rate_switch }
    }
}

impl Default for BusChoice {
    fn default() -> Self {
        Self {
            source: String::new(),
            protocol: ProtocolKind::default(),
            definitions: Vec::new(),
            name: None,
            node_id: None,
            bitrate: 1_000_000,
            data_bitrate: Some(4_000_000),
            data_bitrate_is_given: false,
            sample_point: None,
            data_sample_point: None,
            termination: None,
            retransmit: true,
        }
    }
}

impl Connection {
    pub const HEARTBEAT_MS: std::ops::RangeInclusive<u32> = 50..=5000;

    pub fn demo(protocol: ProtocolKind) -> Self {
        let mut bus = BusChoice { source: BusChoice::DEMO.into(), ..BusChoice::default() };
        bus.set_protocol(protocol);
        Self { buses: vec![bus], ..Self::default() }
    }

    pub fn check(&self) -> Result<(), Invalid> {
        if self.buses.len() > MOST_BUSES {
            return Err(format!("at most {MOST_BUSES} buses can be used at once, not {}", self.buses.len()).into());
        }
        if !Self::HEARTBEAT_MS.contains(&self.heartbeat_ms) {
            let (least, most) = Self::HEARTBEAT_MS.into_inner();
            return Err(format!("heartbeat_ms must be from {least} to {most}, not {}", self.heartbeat_ms).into());
        }
        for (index, bus) in self.buses.iter().enumerate() {
            if !bus.source.is_empty() && self.buses[..index].iter().any(|other| other.source == bus.source) {
                return Err(format!("{} is named twice", bus.source).into());
            }
            if let (Some(id), Some(ids)) = (bus.node_id, bus.protocol.own_ids())
                && !ids.contains(&id)
            {
                return Err(
                    format!("a {} node ID is from {} to {}, not {id}", bus.protocol, ids.start(), ids.end()).into()
                );
            }
            if let Some(rate) =
                [Some(bus.bitrate), bus.data_bitrate].into_iter().flatten().find(|it| !BusChoice::BITRATES.contains(it))
            {
                return Err(
                    format!("\"{rate}\" is not a bit rate between 1k and 20M; write it as 1M, 500k or 500000").into()
                );
            }
        }
        Ok(())
    }

    /// Reads the definitions of every bus.
    pub fn define_buses(&self) -> Result<Vec<DefinedBus>, FileError> {
        for path in self.buses.iter().flat_map(|bus| &bus.definitions) {
            check_use(path, self.buses.iter().filter(|bus| bus.definitions.contains(path)).map(|bus| bus.protocol))?;
        }
        let buses: Vec<DefinedBus> =
            self.buses.iter().map(|bus| DefinedBus::load(bus.setup(), &bus.definitions)).collect::<Result<_, _>>()?;
        let bytes = buses.iter().flat_map(|bus| bus.setup.definitions.iter()).map(|file| file.text.len() as u64);
        if bytes.sum::<u64>() > MOST_BYTES {
            return Err(FileError::new(format!(
                "the definitions of all buses together can be at most {}",
                size(MOST_BYTES)
            )));
        }
        Ok(buses)
    }

    pub fn options(&self) -> Options {
        Options {
            heartbeat_period: Duration::from_millis(self.heartbeat_ms.into()),
            bit_rate_switch: self.bit_rate_switch,
            node_id: None,
        }
    }
}

impl BusChoice {
    /// The source that is the demo vehicle.
    pub const DEMO: &str = "demo";
    pub const BITRATES: std::ops::RangeInclusive<u32> = 1000..=20_000_000;

    /// Changes the protocol, and with it the settings that it calls for. Another protocol's definitions are dropped.
    pub fn set_protocol(&mut self, protocol: ProtocolKind) {
        let before = std::mem::replace(&mut self.protocol, protocol);
        if before != protocol {
            (self.definitions, self.name, self.node_id) = (Vec::new(), None, None);
            if protocol.needs_fd() || !before.allows_fd() {
                self.data_bitrate = self.data_bitrate.or(Self::default().data_bitrate);
            }
            self.data_bitrate = self.data_bitrate.filter(|_| protocol.allows_fd());
        }
    }

    /// Whether an adapter that cannot do the usual FD rate may run as classic instead.
    pub fn may_be_classic(&self) -> bool {
        !self.protocol.needs_fd() && !self.data_bitrate_is_given && self.data_bitrate == Self::default().data_bitrate
    }

    /// As far as it is known before the adapter is open and any file is read.
    pub fn setup(&self) -> BusSetup {
        let Self { source, protocol, name, node_id, .. } = self.clone();
        let built_in = if source == BusChoice::DEMO { DemoFiles::of(protocol).definitions() } else { Vec::new() };
        BusSetup { source, protocol, name, node_id, definitions: built_in.into(), ..BusSetup::default() }
    }
}
