//! Simulated nodes, and the demo vehicle made of them.
//!
//! Internal to Padcheck: nothing here is a stable interface.

pub mod canaerospace;
mod dbc;
pub mod dronecan;
mod fault;
pub mod liquidcan;
mod nova_can;
mod runner;
mod stand;

use padcheck_model::{DefinitionFile, Frame, ProtocolKind, Timestamp};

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
        ProtocolKind::DroneCan => Box::new(dronecan::DemoVehicle::new(faults, seed)),
        ProtocolKind::NovaCan => Box::new(nova_can::DemoVehicle::new(faults, seed)),
        ProtocolKind::CanAerospace => Box::new(canaerospace::DemoVehicle::new(faults, seed)),
        ProtocolKind::Dbc => Box::new(dbc::DemoVehicle::new(faults, seed)),
    }
}

macro_rules! assets {
    ($($path:literal),* $(,)?) => { &[$(($path, include_str!(concat!("../../../assets/definitions/", $path)))),*] };
}

/// What it takes to decode that vehicle.
pub fn definitions(protocol: ProtocolKind) -> Vec<DefinitionFile> {
    let files: &[(&str, &str)] = match protocol {
        ProtocolKind::LiquidCan | ProtocolKind::DroneCan => &[],
        ProtocolKind::NovaCan => assets![
            "nova-can/dsdl/stand/Battery.1.0.dsdl",
            "nova-can/dsdl/stand/Move.1.0.dsdl",
            "nova-can/dsdl/stand/Pressures.1.0.dsdl",
            "nova-can/dsdl/stand/SetLimit.1.0.dsdl",
            "nova-can/dsdl/stand/Temperature.1.0.dsdl",
            "nova-can/dsdl/stand/Trigger.1.0.dsdl",
            "nova-can/dsdl/stand/ValveState.1.0.dsdl",
            "nova-can/interfaces/power_board.yaml",
            "nova-can/interfaces/sensor_board.yaml",
            "nova-can/interfaces/valve_board.yaml",
            "nova-can/systems/stand.yaml"
        ],
        ProtocolKind::CanAerospace => assets!["canaerospace-stand.yaml"],
        ProtocolKind::Dbc => assets!["stand.dbc"],
    };
    files.iter().map(|&(path, text)| DefinitionFile { path: path.into(), text: text.into() }).collect()
}
