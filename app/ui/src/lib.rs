//! The window. Views draw what the station knows and say what the operator did, as [`Intent`]s.
//!
//! It knows nodes and fields, never a protocol, and judges nothing itself. Internal to Padcheck: nothing here is a stable interface.

mod app;
mod desk;
mod dialogs;
mod document;
mod file_watch;
mod intent;
mod message_box;
mod panes;
mod picker;
mod scene;
mod session;
pub mod settings;
mod shortcuts;
mod siren;
mod sound;
mod start;
mod theme;
mod time_axis;
mod views;
mod widgets;

use std::path::PathBuf;

use padcheck_model::ProtocolKind;
use padcheck_simulator::Faults;
use padcheck_workspace::Connection;

pub use crate::app::App;
pub use crate::intent::{DialogKind, FilePurpose, Intent};
pub use crate::message_box::show_error;
pub use crate::siren::{Alerts, Urgency};
pub use crate::start::{Failure, Program, run};

/// What the command line asks of the window.
#[derive(Default)]
pub struct Launch {
    pub workspace: Option<PathBuf>,
    pub mappings: Vec<PathBuf>,
    pub start: Start,
    pub faults: Faults,
    /// For the file that `start` opens.
    pub decoding: padcheck_decoding::DecodingOptions,
}

#[derive(Default)]
pub enum Start {
    #[default]
    Nothing,
    Connect {
        connection: Connection,
        take_over: bool,
    },
    Open {
        path: PathBuf,
        protocol: Option<ProtocolKind>,
    },
}

/// What the window uses of the computer around it.
pub struct Surroundings {
    pub settings_folder: PathBuf,
    /// Without them, a path is typed.
    pub native_dialogs: bool,
    pub alerts: Alerts,
    pub list_adapters: fn() -> Vec<padcheck_drivers::Found>,
    /// The version, the system and the graphics, a line each, for a bug report.
    pub facts: String,
}
