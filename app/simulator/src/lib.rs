//! Simulated nodes, and the demo vehicle made of them.
//!
//! It knows no station, and meets one only on a bus. Internal to Padcheck: nothing here is a stable interface.

pub mod canaerospace;
mod dbc;
pub mod dronecan;
mod fault;
pub mod liquidcan;
mod nova_can;
mod runner;
mod stand;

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

impl Fault {
    /// Those that this protocol's demo can have.
    pub fn of(protocol: ProtocolKind) -> &'static [Self] {
        use Fault::*;
        match protocol {
            ProtocolKind::LiquidCan => Self::ALL,
            ProtocolKind::DroneCan => &[Leak, LowBattery, SilentNode, IgnoredWrites, Reboots],
            ProtocolKind::NovaCan | ProtocolKind::CanAerospace => &[Leak, LowBattery, SilentNode, IgnoredWrites],
            ProtocolKind::Dbc => &[Leak, LowBattery, SilentNode],
        }
    }
}

/// The demo vehicle that speaks this protocol. Equal seeds give equal noise.
pub fn demo(protocol: ProtocolKind, faults: Faults, seed: u64) -> Box<dyn Simulation> {
    match protocol {
        ProtocolKind::LiquidCan => Box::new(liquidcan::DemoVehicle::new(faults, seed)),
        ProtocolKind::DroneCan => Box::new(dronecan::DemoVehicle::new(faults, seed)),
        ProtocolKind::NovaCan => Box::new(nova_can::DemoVehicle::new(faults, seed)),
        ProtocolKind::CanAerospace => Box::new(canaerospace::DemoVehicle::new(faults, seed)),
        ProtocolKind::Dbc => Box::new(dbc::DemoVehicle::new(faults, seed)),
    }
}
