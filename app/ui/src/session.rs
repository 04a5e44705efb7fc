//! What the window is looking at.

use std::path::PathBuf;
use std::sync::Arc;

use padcheck_decoding::DecodingOptions;
use padcheck_model::{Origin, Timestamp};
use padcheck_simulator::Faults;
use padcheck_station::live::Station;
use padcheck_station::replay::{Moment, Replay};
use padcheck_station::situation::{LiveState, SharedSituation, Situation};
use padcheck_workspace::Rules;

pub enum Session {
    Empty(SharedSituation),
    /// It stays after its end, so that its plots can still be looked at.
    Live {
        station: Station,
        faults: Faults,
        end_was_seen: bool,
    },
    Replay(Box<OpenFile>),
}

pub struct OpenFile {
    pub replay: Replay,
    pub path: PathBuf,
    /// The protocols and definitions that the operator has chosen for it.
    pub decoding: DecodingOptions,
    pub moment: Moment,
    /// What the file is being decoded with. `None` is its own workspace.
    pub rules: Option<Arc<Rules>>,
    /// The file's own workspace, as last taken over by the window.
    pub adopted: Option<Arc<Rules>>,
}

impl Default for Session {
    fn default() -> Self {
        Self::Empty(Arc::new(Situation::new(Origin::Unknown, Timestamp(0)).into()))
    }
}

impl Session {
    pub fn situation(&self) -> SharedSituation {
        match self {
            Self::Empty(situation) => situation,
            Self::Live { station, .. } => station.situation(),
            Self::Replay(file) => file.replay.situation(),
        }
        .clone()
    }

    pub fn station(&self) -> Option<&Station> {
        if let Self::Live { station, .. } = self { Some(station) } else { None }
    }

    /// The state of the connection, until that has ended.
    pub fn live(&self) -> Option<LiveState> {
        self.station()?.situation().read().live.clone().filter(|live| !live.role.has_ended())
    }

    pub fn decoding(&self) -> DecodingOptions {
        if let Self::Replay(file) = self { file.decoding.clone() } else { DecodingOptions::default() }
    }

    /// The file that an export would read.
    pub fn file(&self) -> Option<PathBuf> {
        match self {
            Self::Replay(file) => Some(file.path.clone()),
            _ => Some(self.situation().read().live.as_ref()?.recording.as_ref()?.path.clone()),
        }
    }
}
