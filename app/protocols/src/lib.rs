//! Bus protocols as state machines, with no I/O, no clock and no threads.
//!
//! Internal to Padcheck: nothing here is a stable interface.

mod protocol;

pub use protocol::{Duty, Options, Output, Protocol, Report};
