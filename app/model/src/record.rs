use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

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
    DroneCan,
    #[serde(rename = "nova_can", alias = "novacan", alias = "nova-can")]
    NovaCan,
    CanAerospace,
    Dbc,
}

impl ProtocolKind {
    pub const ALL: &[Self] = &[Self::LiquidCan, Self::DroneCan, Self::NovaCan, Self::CanAerospace, Self::Dbc];

    /// Whether its nodes take nothing but FD frames.
    pub fn needs_fd(self) -> bool {
        self == Self::LiquidCan
    }

    /// Whether its frames can be FD frames at all.
    pub fn allows_fd(self) -> bool {
        self != Self::CanAerospace
    }

    /// Whether its nodes rely on a server's heartbeats, and go to their safe state without them.
    pub fn has_heartbeats(self) -> bool {
        self == Self::LiquidCan
    }

    /// Whether a parameter can be locked against changes.
    pub fn has_locks(self) -> bool {
        self == Self::LiquidCan
    }

    /// Whether its definitions describe several buses, each by a name.
    pub fn names_buses(self) -> bool {
        self == Self::NovaCan
    }

    /// The endings of the files that define its messages.
    pub fn definition_extensions(self) -> &'static [&'static str] {
        match self {
            Self::LiquidCan => &[],
            Self::DroneCan => &["uavcan"],
            Self::NovaCan => &["yaml", "yml", "dsdl"],
            Self::CanAerospace => &["yaml", "yml"],
            Self::Dbc => &["dbc"],
        }
    }

    /// The IDs that Padcheck can take on the bus, where there is a choice.
    pub fn own_ids(self) -> Option<std::ops::RangeInclusive<u8>> {
        match self {
            Self::DroneCan | Self::NovaCan => Some(1..=127),
            Self::CanAerospace => Some(1..=255),
            Self::LiquidCan | Self::Dbc => None,
        }
    }

    /// Its name on the command line and in files.
    pub fn key(self) -> &'static str {
        match self {
            Self::LiquidCan => "liquidcan",
            Self::DroneCan => "dronecan",
            Self::NovaCan => "nova-can",
            Self::CanAerospace => "canaerospace",
            Self::Dbc => "dbc",
        }
    }
}

impl fmt::Display for ProtocolKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::LiquidCan => "LiquidCAN",
            Self::DroneCan => "DroneCAN",
            Self::NovaCan => "Nova-CAN",
            Self::CanAerospace => "CANaerospace",
            Self::Dbc => "DBC",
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
    /// Its name in the definitions, if that is not the one in `source`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Padcheck's own ID on this bus, if the operator chose one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node_id: Option<u8>,
    #[serde(default, skip_serializing_if = "<[_]>::is_empty")]
    pub definitions: Arc<[DefinitionFile]>,
}

/// A DBC, DSDL or YAML file. A recording holds them, so that it decodes by itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DefinitionFile {
    /// From the folder that was named, that folder included, with `/` between the names.
    pub path: String,
    pub text: String,
}
