//! The checklist that is open, and its run. They belong to the window, so closing a pane does not end a run.

use std::sync::Arc;

use padcheck_checklist::ChecklistFile;
use padcheck_checkout::{Checkout, Draft, DraftJob, RunOptions};
use padcheck_report::Report;

pub struct Desk {
    pub file: Option<Arc<ChecklistFile>>,
    pub run: Option<Checkout>,
    /// Without a run, it is of an earlier connection or file.
    pub report: Option<Arc<Report>>,
    pub drafting: Option<DraftJob>,
    /// Made, but not saved yet.
    pub draft: Option<Draft>,
    pub operator: String,
}

impl Default for Desk {
    fn default() -> Self {
        let operator = RunOptions::default().operator;
        Self { file: None, run: None, report: None, drafting: None, draft: None, operator }
    }
}

impl Desk {
    pub fn is_running(&self) -> bool {
        self.report.as_ref().is_some_and(|report| !report.phase.has_ended())
    }

    pub fn is_busy(&self) -> bool {
        self.is_running() || self.drafting.is_some()
    }
}
