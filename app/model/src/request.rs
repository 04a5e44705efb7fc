use std::fmt;

use crate::{Timestamp, Value};

/// Tells one write from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct WriteId(pub u64);

/// What the operator can ask of a protocol. Nodes and fields go by their IDs on that bus.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    /// Ask one node, or all, to describe itself.
    Describe {
        node: Option<u32>,
    },
    Read {
        node: u32,
        field: u32,
    },
    Write {
        id: WriteId,
        node: u32,
        field: u32,
        change: Change,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    Set(Value),
    Lock(bool),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Write {
    pub id: WriteId,
    pub change: Change,
    pub state: WriteState,
    /// When it reached this state.
    pub since: Timestamp,
}

/// What the node said to a write.
#[derive(Clone, Debug, PartialEq)]
pub enum WriteState {
    Pending,
    Confirmed,
    /// Confirmed with another value than the one asked for.
    Altered(Value),
    /// The node said no, for this reason.
    Refused(String),
    /// It may or may not have taken effect.
    Unanswered,
    /// It never left this program, for this reason.
    NotSent(String),
}

impl fmt::Display for WriteState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pending => f.write_str("pending"),
            Self::Confirmed => f.write_str("confirmed"),
            Self::Altered(value) => write!(f, "confirmed with another value: {value}"),
            Self::Refused(reason) => write!(f, "refused: {reason}"),
            Self::Unanswered => f.write_str("unanswered"),
            Self::NotSent(reason) => write!(f, "not sent: {reason}"),
        }
    }
}
