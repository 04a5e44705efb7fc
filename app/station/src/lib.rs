//! The background threads, and all that they know: the vehicle, its history, limits and workspaces.
//!
//! Internal to Padcheck: nothing here is a stable interface.

pub mod checkout;
mod decoder;
mod derived;
pub mod export;
mod health;
pub mod history;
mod limits;
pub mod live;
pub mod overview;
mod playback;
pub mod replay;
pub mod settings;
mod source;
pub mod store;
pub mod summary;
#[cfg(test)]
mod tests;
mod watch;

pub use decoder::{Batch, Decoder, VehicleChange};
pub use health::{Diagnosis, Health};
pub use limits::LimitAlarm;
pub use padcheck_protocols::{explain, suggestion_text};
pub use playback::{Playback, PlaybackOptions};
pub use source::{Source, adapter_settings};
