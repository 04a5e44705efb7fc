//! Simulated nodes, and the demo vehicle made of them.
//!
//! Internal to Padcheck: nothing here is a stable interface.

mod fault;
pub mod liquidcan;
mod runner;

use padcheck_model::{Frame, ProtocolKind, Timestamp};

pub use fault::{Fault, Faults};
pub use runner::{Running, play};

/// Nodes on one bus. Like a protocol, a simulation has no I/O and no clock.
pub trait Simulation: Send {
    /// Somebody else's frame went by.
    fn receive(&mut self, now: Timestamp, frame: &Frame, out: &mut Vec<Frame>);

    /// Does what is due. It needs calling every few milliseconds.
    fn tick(&mut self, now: Timestamp, out: &mut Vec<Frame>);
}

/// The demo vehicle that speaks this protocol. Equal seeds give equal noise.
pub fn demo(protocol: ProtocolKind, faults: Faults, seed: u64) -> Box<dyn Simulation> {
    match protocol {
        ProtocolKind::LiquidCan => Box::new(liquidcan::DemoVehicle::new(faults, seed)),
    }
}
