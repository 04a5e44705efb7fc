use std::sync::Arc;
use std::time::Duration;

use crate::{Invalid, NodeDescription, Severity, Value, Write};

/// How a protocol changes the picture of one node. Fields go by their IDs.
#[derive(Clone, Debug, PartialEq)]
pub enum NodeUpdate {
    Described(Arc<NodeDescription>, Knowledge),
    Liveness(Liveness),
    /// What was read before this moment may no longer hold: the node rebooted, or was out of our sight.
    ValuesOutdated,
    /// A sign of life. A node that keeps sending gets one a few times a second.
    Heard,
    Rebooted,
    /// How the node says that it is doing, where its protocol has such a report.
    Health(Severity),
    RoundTrip(Duration),
    /// A value that was asked for. For telemetry it is shown, but is no sample of the regular series.
    Polled(u32, Value),
    Lock(u32, Option<bool>),
    Write(u32, Write),
    /// This has now happened so many times.
    Problem(Problem, u64),
    /// Something that the node says of itself, such as its health or a version.
    Fact(String, String),
    Range(u32, ParameterRange),
}

/// What a node or its definition says of a parameter's raw values.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ParameterRange {
    pub min: Option<Value>,
    pub max: Option<Value>,
    pub default: Option<Value>,
}

impl ParameterRange {
    /// Refuses a value beyond the limits, which are spelt by `text`.
    pub fn check(&self, value: Value, text: impl Fn(Value) -> String) -> Result<(), Invalid> {
        let is_less = |a: Value, b: Value| match (a.as_integer(), b.as_integer()) {
            (Some(a), Some(b)) => a < b,
            _ => a.as_f64() < b.as_f64(),
        };
        match (self.min.filter(|min| is_less(value, *min)), self.max.filter(|max| is_less(*max, value))) {
            (Some(min), _) => Err(format!("{} is below the node's minimum, {}", text(value), text(min)).into()),
            (_, Some(max)) => Err(format!("{} is above the node's maximum, {}", text(value), text(max)).into()),
            _ => Ok(()),
        }
    }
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
    FailedCrc,
    BrokenTransfer,
    /// The bytes cannot be what their type says.
    Malformed,
    /// A counter in the messages has skipped.
    LostMessage,
    TooManyFields,
}

impl Problem {
    pub fn loses_values(self) -> bool {
        !matches!(self, Self::WrongHeartbeat | Self::Irregular)
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::ShortFrame => "frames too short to read",
            Self::UnknownMessage => "messages of an unknown type",
            Self::UnknownDataType => "fields of an unknown type",
            Self::Undescribed => "frames without a description",
            Self::WrongHeartbeat => "wrong heartbeat answers",
            Self::Irregular => "departures from the specification",
            Self::FailedCrc => "transfers with a failed CRC",
            Self::BrokenTransfer => "transfers with frames missing",
            Self::Malformed => "messages that do not fit their type",
            Self::LostMessage => "messages lost on the way",
            Self::TooManyFields => "messages beyond the limit on fields",
        }
    }
}
