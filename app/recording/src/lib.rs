//! Writes and reads recordings, and reads other programs' logs.
//!
//! It deals in frames, and knows nothing of what they mean. Internal to Padcheck: nothing here is a stable interface.

mod ahead;

mod findings;
mod format;
mod guards;
mod logs;
mod mcap_file;
mod reader;
mod source;

pub use format::Format;
pub use logs::{SIMULATED_INTERFACE, SIMULATION_COMMENT, TIME_ZERO_COMMENT};
pub use mcap_file::{Stream, Writer, overview};
pub use reader::Reader;
