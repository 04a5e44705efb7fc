use serde::{Deserialize, Serialize};

use crate::{NodeKey, Timestamp};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Info,
    Warning,
    Error,
    /// Needs the operator now, and stays on screen until acknowledged.
    Alarm,
}

impl Severity {
    pub fn name(self) -> &'static str {
        ["info", "warning", "error", "alarm"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum EventKind {
    /// A node's own status message.
    Status,
    /// A node came, went, misbehaved or was changed by another.
    Node,
    Reboot,
    /// The adapter, the bus or our role on it.
    Bus,
    /// The adapter was lost: nothing is known of the time until [`EventKind::LinkUp`].
    LinkDown,
    LinkUp,
    /// One of the operator's writes or its outcome.
    Write,
    /// The operator's marker; the text is its note and may be empty.
    Marker,
    Limit,
    /// A recording, a log or an export.
    File,
}

/// Something that happened, in words.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub time: Timestamp,
    pub severity: Severity,
    pub kind: EventKind,
    pub node: Option<NodeKey>,
    /// Complete by itself: it names the node, if there is one.
    pub text: String,
}

impl Event {
    pub fn new(time: Timestamp, severity: Severity, kind: EventKind, text: impl Into<String>) -> Self {
        Self { time, severity, kind, node: None, text: text.into() }
    }

    /// Whether it has to reach a person: an alarm, a critical limit, or a node's error.
    pub fn is_alarming(&self) -> bool {
        self.severity == Severity::Alarm || (self.severity == Severity::Error && self.node.is_some())
    }

    pub fn about(self, node: NodeKey) -> Self {
        Self { node: Some(node), ..self }
    }
}
