//! Recordings, other programs' logs and exports.
//!
//! Internal to Padcheck: nothing here is a stable interface.

mod ahead;
mod atomic;
mod error;
pub mod export;
mod findings;
mod input;
mod logs;
mod mcap_file;
mod reader;
pub mod text;

pub use atomic::{AtomicFile, atomic_write};
pub use error::Error;
pub use mcap_file::{Writer, overview};
pub use reader::{Format, Reader};
