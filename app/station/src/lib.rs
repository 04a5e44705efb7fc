//! The threads of a connection and of a replay, the engine with the safety rules, and the situation that they keep.
//!
//! It knows no window and no checklist, and never waits for one. Internal to Padcheck: nothing here is a stable interface.

pub mod live;
mod plot_csv;
mod publisher;
pub mod replay;
pub mod situation;
mod source;

pub use padcheck_protocols::{explain, suggestion_text};
pub use plot_csv::save_csv;
pub use source::{Source, adapter_settings};
