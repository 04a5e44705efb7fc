//! Bus protocols as state machines, with no I/O, no clock and no threads.
//!
//! Internal to Padcheck: nothing here is a stable interface.

pub mod liquidcan;
mod protocol;

use padcheck_model::{Frame, ProtocolKind, Vehicle};

pub use protocol::{Duty, Options, Output, Protocol, Report};

/// The state machine for one bus.
pub fn start(kind: ProtocolKind, bus: u8, options: Options) -> Box<dyn Protocol> {
    match kind {
        ProtocolKind::LiquidCan => Box::new(liquidcan::LiquidCan::new(bus, options)),
    }
}

/// What a frame means, in a line, with the names that `vehicle` knows.
pub fn explain(kind: ProtocolKind, bus: u8, frame: &Frame, vehicle: &Vehicle) -> String {
    match kind {
        ProtocolKind::LiquidCan => liquidcan::explain(bus, frame, vehicle),
    }
}
