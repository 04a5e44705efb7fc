//! The parsed definitions of one bus, whatever its protocol.

use std::sync::Arc;

use padcheck_model::{Calibration, DefinitionFile, Frame, ProtocolKind, StateLabel, Vehicle};

use crate::{Options, Protocol, canaerospace, dbc, dronecan, liquidcan, nova_can};

/// Definitions that cannot be used, and why.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct DefinitionError {
    /// An index into the files that were given.
    pub file: Option<usize>,
    pub line: Option<usize>,
    pub cause: String,
}

impl DefinitionError {
    pub(crate) fn general(cause: impl Into<String>) -> Self {
        Self { file: None, line: None, cause: cause.into() }
    }

    pub(crate) fn at(file: usize) -> impl Fn(crate::yaml::Fault) -> Self {
        move |(line, cause)| Self { file: Some(file), line, cause }
    }
}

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

pub(crate) fn has_extension(file: &DefinitionFile, extensions: &[&str]) -> bool {
    file.path.rsplit_once('.').is_some_and(|(_, own)| extensions.iter().any(|known| own.eq_ignore_ascii_case(known)))
}

/// The line and the cause in an error of a pest parser, which draws both into a picture of several lines.
pub(crate) fn pest_failure(text: &str) -> (Option<usize>, String) {
    let line = text.split_once("--> ").and_then(|(_, place)| place.split(':').next()?.parse().ok());
    let cause = text.lines().rev().find_map(|line| line.trim_start().strip_prefix("= ")).unwrap_or(text);
    (line, cause.chars().take(300).collect())
}

/// Names for the values from 0 up. An empty one is left out.
pub(crate) fn states(labels: &[&str]) -> Calibration {
    let named = labels.iter().zip(0..).filter(|(label, _)| !label.is_empty());
    let states = named.map(|(label, value)| StateLabel {
        label: label.to_string(),
        value: Some(value.into()),
        ..Default::default()
    });
    Calibration { states: states.collect(), ..Calibration::default() }
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}
