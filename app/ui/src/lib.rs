//! The window.

use std::path::PathBuf;

pub enum Start {
    Nothing,
    Connect { connection: padcheck_station::workspace::Connection, take_over: bool },
    Open { path: PathBuf, protocol: Option<padcheck_model::ProtocolKind> },
}

pub struct Launch {
    pub workspace: Option<PathBuf>,
    pub mappings: Vec<PathBuf>,
    pub start: Start,
    pub faults: padcheck_simulator::Faults,
}

pub fn run(_launch: Launch, _on_interrupt: fn(Box<dyn Fn() + Send + Sync>)) -> Result<(), String> {
    Err("this build has no window".into())
}
