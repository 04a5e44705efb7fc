use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Activity, Event, NodeDescription, Timestamp, Value};

/// One entry of a recording or a log, and the only input of a decoder.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub time: Timestamp,
    /// Counted from 0.
    pub bus: u8,
    pub item: RecordItem,
}

#[derive(Clone, Debug, PartialEq)]
pub enum RecordItem {
    Activity(Activity),
    /// What cannot be worked out again from the frames: the operator's writes and markers, a lost adapter, an alarm.
    Event(Box<Event>),
    /// A node as it was known when the recording began, with the values of its parameters by field ID.
    Description(Box<NodeDescription>, Vec<(u32, Value)>),
}

/// Where data comes from. A simulation or a replay must never be taken for a live vehicle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    /// A real adapter.
    Live,
    Simulation,
    /// Another program's log, which does not say.
    Unknown,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ProtocolKind {
    #[default]
    LiquidCan,
}

impl ProtocolKind {
    pub const ALL: &[Self] = &[Self::LiquidCan];

    /// Whether its nodes take nothing but FD frames.
    pub fn needs_fd(self) -> bool {
        self == Self::LiquidCan
    }

    /// Its name on the command line and in files.
    pub fn key(self) -> &'static str {
        match self {
            Self::LiquidCan => "liquidcan",
        }
    }
}

impl fmt::Display for ProtocolKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::LiquidCan => "LiquidCAN",
        })
    }
}

impl FromStr for ProtocolKind {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::ALL.iter().copied().find(|kind| kind.key().eq_ignore_ascii_case(text)).ok_or_else(|| {
            let known: Vec<&str> = Self::ALL.iter().map(|kind| kind.key()).collect();
            format!("this version does not speak \"{text}\"; it speaks {}", known.join(", "))
        })
    }
}

/// What a recording says about itself.
#[derive(Clone, Debug, PartialEq)]
pub struct Setup {
    pub origin: Origin,
    /// A log may name further buses as it goes on.
    pub buses: Vec<BusSetup>,
    /// The text of the workspace in use, with its calibrations.
    pub workspace: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct BusSetup {
    /// As on the command line, such as `slcan:COM3`; for a log, its name for the channel.
    pub source: String,
    pub protocol: ProtocolKind,
    pub adapter: Option<String>,
    pub bitrate: Option<u32>,
    pub data_bitrate: Option<u32>,
    /// In percent.
    pub sample_point: Option<f32>,
    pub data_sample_point: Option<f32>,
}
