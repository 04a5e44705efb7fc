//! CAN and CAN FD frames, and the time at which they were seen.
//!
//! This crate has no I/O, so that decoders and file formats need no USB or serial code.

mod activity;
mod frame;
mod time;

pub use activity::{Activity, BusError, BusState, ControllerStatus, Direction, LossCause};
pub use frame::{Frame, FrameError, FrameKind, Id, dlc_to_len, len_to_dlc};
pub use time::Timestamp;
