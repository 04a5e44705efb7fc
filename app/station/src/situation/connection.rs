//! How a connection stands.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use padcheck_model::{Action, ActionId, ActionState, FieldRef, Write, WriteId};

/// What we are on the bus.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    Connecting,
    /// Making sure that there is no other server, before the first frame.
    Listening,
    Server,
    Monitor(MonitorReason),
    /// The connection has ended for this reason.
    Failed(String),
    Closed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MonitorReason {
    Chosen,
    OtherServer,
    /// Talking would disturb a vehicle that runs at another bit rate.
    OnlyErrors,
}

impl Role {
    pub fn has_ended(&self) -> bool {
        matches!(self, Self::Failed(_) | Self::Closed)
    }
}

impl MonitorReason {
    pub fn text(self) -> &'static str {
        match self {
            Self::Chosen => "Connected as a monitor, which only listens",
            Self::OtherServer => "Another server is on the bus, so Padcheck stays a monitor",
            Self::OnlyErrors => "Only errors are heard, so Padcheck keeps listening and does not disturb the bus",
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct LiveState {
    pub role: Role,
    pub writes_enabled: bool,
    /// While writes are enabled.
    pub write_permit: Option<WritePermit>,
    /// Why writes cannot be enabled now.
    pub write_obstacle: Option<&'static str>,
    pub heartbeats: bool,
    pub relay: bool,
    /// Another server has been heard in the last few seconds.
    pub other_server: bool,
    /// The present or last recording.
    pub recording: Option<RecordingStatus>,
    /// The latest few thousand, oldest first.
    pub writes: Arc<VecDeque<(FieldRef, Write)>>,
    /// What the buses and their nodes offer.
    pub actions: Arc<[Action]>,
    /// The actions that are running and the latest that have ended, oldest first.
    pub runs: Arc<Vec<ActionRun>>,
}

impl LiveState {
    /// A name for the node or the bus that offers `action`, which no other one has.
    pub fn owner_of(&self, action: &Action) -> String {
        let Action { bus, node, node_name, .. } = action;
        let Some(id) = node else { return format!("Bus {}", bus + 1) };
        let namesakes = || self.actions.iter().filter(|other| other.node_name == *node_name);
        match () {
            _ if namesakes().any(|other| other.node == *node && other.bus != *bus) => {
                format!("{node_name} #{id}@{}", bus + 1)
            }
            _ if namesakes().any(|other| other.node != *node) => format!("{node_name} #{id}"),
            _ => node_name.clone(),
        }
    }

    pub fn write(&self, id: WriteId) -> Option<&Write> {
        self.writes.iter().rev().map(|(_, write)| write).find(|write| write.id == id)
    }

    pub fn latest_write(&self, field: &FieldRef) -> Option<&Write> {
        self.writes.iter().rev().find(|(written, _)| written == field).map(|(_, write)| write)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct RecordingStatus {
    pub path: PathBuf,
    pub size: u64,
    /// Until the disk is full, at the rate so far.
    pub time_left: Option<Duration>,
    /// How long the disk has been keeping the recorder waiting, if that is unusually long.
    pub stalled: Option<Duration>,
    pub state: RecordingState,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum RecordingState {
    #[default]
    Recording,
    Finished,
    Failed(String),
}

#[derive(Clone, Debug, PartialEq)]
pub struct ActionRun {
    pub id: ActionId,
    pub action: Action,
    pub state: ActionState,
}

/// Names one stretch of time in which the write switch is on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WritePermit(pub(crate) u64);
