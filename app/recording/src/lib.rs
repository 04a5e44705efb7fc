//! Recordings, other programs' logs and exports.
//!
//! Internal to Padcheck: nothing here is a stable interface.

mod ahead;

pub mod export;
mod findings;
mod format;
mod guards;
mod logs;
mod mcap_file;
mod reader;
mod source;

pub use format::Format;
pub use mcap_file::{Writer, overview};
pub use reader::Reader;
