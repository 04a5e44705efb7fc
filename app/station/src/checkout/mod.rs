//! The field checkout: checklists, drafting them, running them, and their reports.
//!
//! [`Run`] and [`Drafting`] are state machines with no I/O and no clock. They read a store and give commands.
//! [`Checkout`] and [`DraftJob`] drive them on threads of their own, so that neither waits for a window.

mod background;
mod counting;
mod draft;
mod feed;
mod file;
mod format;
mod html;
mod names;
mod plan;
mod purpose;
mod report;
mod run;
mod series;
mod steps;
#[cfg(test)]
mod tests;

pub use background::{Checkout, DraftJob};
pub use draft::{Draft, DraftOptions, Drafting, Progress};
pub use feed::Feed;
pub use file::ChecklistFile;
pub use format::Checklist;
pub use report::{Finding, Outcome, Phase, PlannedWrite, Plot, Question, Report, Status, StepReport, Verdict};
pub use run::{Action, Answer, Run, RunOptions};
