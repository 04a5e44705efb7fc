use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Activity, Event, NodeDescription, ProtocolKind, Timestamp, Value};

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
