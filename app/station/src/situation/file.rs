//! How the loading of a file stands.

use std::path::PathBuf;
use std::sync::Arc;

use padcheck_history::overview::Overview;
use padcheck_recording::Format;
use padcheck_workspace::Rules;

use super::journal::Journal;

#[derive(Default)]
pub struct FileState {
    pub path: PathBuf,
    /// `None` until the file has been recognised.
    pub format: Option<Format>,
    /// From 0 to 1.
    pub progress: f32,
    pub loaded: bool,
    /// What was skipped, cut or damaged.
    pub notes: Vec<String>,
    /// Why reading ended early.
    pub error: Option<String>,
    /// The workspace that a recording carries, unless another was given.
    pub own_rules: Option<Arc<Rules>>,
    /// For the part that is not read yet.
    pub overview: Option<Overview>,
    pub(crate) journal: Journal,
}
