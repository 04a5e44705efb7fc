use std::sync::Arc;
use std::time::Duration;

use crate::{NodeDescription, Value, Write};

/// How a protocol changes the picture of one node. Fields go by their IDs.
#[derive(Clone, Debug, PartialEq)]
pub enum NodeUpdate {
    Described(Arc<NodeDescription>, Knowledge),
    Liveness(Liveness),
    /// What was read before this moment may no longer hold: the node rebooted, or was out of our sight.
    ValuesOutdated,
    RoundTrip(Duration),
    /// A value that was asked for. For telemetry it is shown, but is no sample of the regular series.
    Polled(u32, Value),
    Lock(u32, Option<bool>),
    Write(u32, Write),
    /// This has now happened so many times.
    Problem(Problem, u64),
}

/// How well a node is known.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Knowledge {
    /// It was heard, but has not described itself.
    #[default]
    Missing,
    /// The text says what is still missing.
    Partial(String),
    /// The description comes from another time, and the node has not confirmed it.
    Assumed,
    Complete,
    /// Two nodes use this ID, so nothing from it can be trusted.
    Conflict,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Liveness {
    /// It sends, but has not been seen to answer a heartbeat.
    #[default]
    Heard,
    Answering,
    /// It still sends, but leaves heartbeats unanswered.
    Unresponsive,
    Silent,
}

/// A kind of frame that could not be used, or was odd.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Problem {
    ShortFrame,
    UnknownMessage,
    UnknownDataType,
    Undescribed,
    WrongHeartbeat,
    /// The node departs from the specification in a way that can be worked around.
    Irregular,
}

impl Problem {
    pub fn description(self) -> &'static str {
        match self {
            Self::ShortFrame => "frames too short to read",
            Self::UnknownMessage => "messages of an unknown type",
            Self::UnknownDataType => "fields of an unknown type",
            Self::Undescribed => "frames without a description",
            Self::WrongHeartbeat => "wrong heartbeat answers",
            Self::Irregular => "departures from the specification",
        }
    }
}
