//! The one place that leads from a protocol's row in the model's table to its code.

use std::sync::Arc;

use padcheck_model::{Calibration, DefinitionFile, Frame, ProtocolKind, Vehicle};

use crate::{DefinitionError, Options, Protocol, canaerospace, dbc, dronecan, liquidcan, nova_can};

/// Cheap to clone.
#[derive(Clone, Default)]
pub enum Definitions {
    #[default]
    LiquidCan,
    DroneCan(Arc<dronecan::Registry>),
    NovaCan(Arc<nova_can::System>),
    CanAerospace(Arc<canaerospace::Table>),
    Dbc(Arc<dbc::Database>),
}

impl Definitions {
    pub fn parse(kind: ProtocolKind, files: &[DefinitionFile]) -> Result<Self, DefinitionError> {
        Ok(match kind {
            ProtocolKind::LiquidCan => Self::LiquidCan,
            ProtocolKind::DroneCan => Self::DroneCan(dronecan::Registry::parse(files)?),
            ProtocolKind::NovaCan => Self::NovaCan(nova_can::System::parse(files)?.into()),
            ProtocolKind::CanAerospace => Self::CanAerospace(canaerospace::Table::parse(files)?.into()),
            ProtocolKind::Dbc => Self::Dbc(dbc::Database::parse(files)?.into()),
        })
    }

    /// The state machine for one bus, which the operator or a log calls `name`.
    pub fn start(&self, bus: u8, name: &str, options: Options) -> Box<dyn Protocol> {
        match self.clone() {
            Self::LiquidCan => Box::new(liquidcan::LiquidCan::new(bus, options)),
            Self::DroneCan(types) => Box::new(dronecan::DroneCan::new(bus, types, options)),
            Self::NovaCan(system) => Box::new(nova_can::NovaCan::new(bus, name, system, options)),
            Self::CanAerospace(table) => Box::new(canaerospace::CanAerospace::new(bus, table, options)),
            Self::Dbc(database) => Box::new(dbc::Dbc::new(bus, database)),
        }
    }

    /// Units, scales and state names, by the name of a field without what stands in square brackets.
    pub fn calibrations(&self) -> Vec<(String, Calibration)> {
        match self {
            Self::LiquidCan => Vec::new(),
            Self::DroneCan(types) => dronecan::calibrations(types),
            Self::NovaCan(_) => nova_can::calibrations(),
            Self::CanAerospace(table) => table.calibrations(),
            Self::Dbc(database) => database.calibrations.clone(),
        }
    }
}

/// What a frame means, in a line, with the names that `vehicle` knows.
pub fn explain(kind: ProtocolKind, bus: u8, frame: &Frame, vehicle: &Vehicle) -> String {
    match kind {
        ProtocolKind::LiquidCan => liquidcan::explain(bus, frame, vehicle),
        ProtocolKind::DroneCan => dronecan::explain(bus, frame, vehicle),
        ProtocolKind::NovaCan => nova_can::explain(bus, frame, vehicle),
        ProtocolKind::CanAerospace => canaerospace::explain(bus, frame, vehicle),
        ProtocolKind::Dbc => dbc::explain(bus, frame, vehicle),
    }
}
