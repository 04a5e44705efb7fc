//! The background threads, and all that they know: the vehicle, its history, limits and workspaces.
//!
//! Internal to Padcheck: nothing here is a stable interface.

pub mod live;
mod plot_csv;
pub mod replay;
mod source;
pub mod store;
mod watch;

pub use padcheck_protocols::{explain, suggestion_text};
pub use plot_csv::save_csv;
pub use source::{Source, adapter_settings};
