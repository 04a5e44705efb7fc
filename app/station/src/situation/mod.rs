//! All that is known of one connection or file. One thread fills it; the window and the commands only read it.

mod connection;
mod file;
mod journal;

use std::sync::Arc;

use padcheck_decoding::{Health, LimitAlarm};
use padcheck_drivers::AdapterInfo;
use padcheck_history::{EventLog, History, Trace};
use padcheck_model::{BusSetup, DefaultCalibrations, Origin, ProtocolKind, Timestamp, Vehicle};
use padcheck_workspace::Rules;
use parking_lot::RwLock;

pub use self::connection::{ActionRun, LiveState, MonitorReason, RecordingState, RecordingStatus, Role, WritePermit};
pub use self::file::FileState;

/// The station never waits for this lock, so a slow reader delays only its own picture.
pub type SharedSituation = Arc<RwLock<Situation>>;

pub struct Situation {
    pub origin: Origin,
    pub start: Timestamp,
    /// The time up to which this is current.
    pub now: Timestamp,
    pub vehicle: Vehicle,
    /// What the definitions say of units and states. See [`Rules::over`].
    pub defaults: Arc<DefaultCalibrations>,
    /// Those that the values are judged by, bound to the vehicle.
    pub rules: Arc<Rules>,
    pub history: History,
    pub events: EventLog,
    pub alarms: Vec<LimitAlarm>,
    pub trace: Trace,
    pub buses: Vec<Bus>,
    /// For a connection.
    pub live: Option<LiveState>,
    /// For a file.
    pub file: Option<FileState>,
}

impl Situation {
    /// Whether a server of these buses has heartbeats to send.
    pub fn has_heartbeats(&self) -> bool {
        self.buses.is_empty() || self.buses.iter().any(|bus| bus.setup.protocol.has_heartbeats())
    }

    pub fn new(origin: Origin, start: Timestamp) -> Self {
        Self {
            origin,
            start,
            now: start,
            vehicle: Vehicle::default(),
            defaults: Arc::default(),
            rules: Arc::default(),
            history: History::default(),
            events: EventLog::default(),
            alarms: Vec::new(),
            trace: Trace::default(),
            buses: Vec::new(),
            live: None,
            file: None,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Bus {
    pub setup: BusSetup,
    pub health: Health,
    /// The protocol that the traffic looks like, if that is not the chosen one.
    pub suggestion: Option<ProtocolKind>,
    /// `None` in a file.
    pub link: Option<LinkState>,
    /// The last search for its bit rate succeeded.
    pub rate_was_found: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum LinkState {
    Opening,
    Up(Arc<AdapterInfo>),
    /// Listening at one bit rate after another.
    Searching(Arc<AdapterInfo>),
    /// Lost for this reason, and being looked for.
    Down(String),
    Closed,
}

impl LinkState {
    pub fn is_up(&self) -> bool {
        matches!(self, Self::Up(_))
    }
}
