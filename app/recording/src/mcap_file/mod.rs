//! The recording: standard MCAP with zstd. `docs/recordings.md` describes the format.

mod container;
mod messages;
pub mod overview;
mod read;
mod setup;
mod write;

pub(crate) use container::recognise;
pub(crate) use read::Records;
pub use write::{Stream, Writer};
