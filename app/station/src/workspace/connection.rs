//! How to connect, as the operator chose it. Storing it connects nothing.

use std::time::Duration;

use padcheck_drivers::{Bitrate, Settings};
use padcheck_model::ProtocolKind;
use padcheck_protocols::Options;
use serde::{Deserialize, Serialize};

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
    pub bitrate: u32,
    /// `None` for a classic bus.
    pub data_bitrate: Option<u32>,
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
        let settings = Settings::default();
        Self {
            source: String::new(),
            protocol: ProtocolKind::default(),
            bitrate: settings.bitrate.0,
            data_bitrate: settings.data_bitrate.map(|rate| rate.0),
            sample_point: None,
            data_sample_point: None,
            termination: None,
            retransmit: settings.retransmit,
        }
    }
}

impl Connection {
    pub const HEARTBEAT_MS: std::ops::RangeInclusive<u32> = 50..=5000;

    pub fn demo(protocol: ProtocolKind) -> Self {
        Self {
            buses: vec![BusChoice { source: crate::Source::DEMO.into(), protocol, ..BusChoice::default() }],
            ..Self::default()
        }
    }

    pub fn check(&self) -> Result<(), String> {
        if self.buses.len() > MOST_BUSES {
            return Err(format!("at most {MOST_BUSES} buses can be used at once, not {}", self.buses.len()));
        }
        if !Self::HEARTBEAT_MS.contains(&self.heartbeat_ms) {
            let (least, most) = Self::HEARTBEAT_MS.into_inner();
            return Err(format!("heartbeat_ms must be from {least} to {most}, not {}", self.heartbeat_ms));
        }
        for (index, bus) in self.buses.iter().enumerate() {
            if !bus.source.is_empty() && self.buses[..index].iter().any(|other| other.source == bus.source) {
                return Err(format!("{} is named twice", bus.source));
            }
            for rate in [Some(bus.bitrate), bus.data_bitrate].into_iter().flatten() {
                rate.to_string().parse::<Bitrate>().map_err(|error| error.to_string())?;
            }
        }
        Ok(())
    }

    pub(crate) fn options(&self) -> Options {
        Options {
            heartbeat_period: Duration::from_millis(self.heartbeat_ms.into()),
            bit_rate_switch: self.bit_rate_switch,
        }
    }
}

impl BusChoice {
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.bitrate = Bitrate(self.bitrate);
        settings.data_bitrate = self.data_bitrate.map(Bitrate);
        settings.sample_point = self.sample_point;
        settings.data_sample_point = self.data_sample_point;
        settings.termination = self.termination;
        settings.retransmit = self.retransmit;
        settings
    }
}
