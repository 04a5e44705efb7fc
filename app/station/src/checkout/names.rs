//! Finds a checklist's fields on the vehicle, and tells a fault of the list from a fault of the vehicle.

use padcheck_model::text::{closest, suggestion};
use padcheck_model::{
    Calibration, DataType, FieldKind, FieldRef, Knowledge, LookupError, Node, NodeKey, Value, Vehicle,
};

use super::file::ChecklistFile;
use super::format::{Setting, Step};
use super::report::Finding;
use crate::workspace::Rules;

pub(super) enum Fault {
    /// Nothing runs until the list is mended.
    List(String),
    /// The step fails.
    Vehicle(Box<Finding>),
}

pub(super) struct Names<'a> {
    pub file: &'a ChecklistFile,
    pub rules: &'a Rules,
    pub vehicle: &'a Vehicle,
}

/// A field that is on the bus.
pub(super) struct Found<'a> {
    pub name: FieldRef,
    pub data_type: DataType,
    node: &'a Node,
}

fn units_text(calibration: &Calibration) -> String {
    let unit = if calibration.unit.is_empty() { "no unit" } else { &calibration.unit };
    format!("{unit} (slope {}, offset {})", calibration.slope, calibration.offset)
}

fn absent(name: &FieldRef, cause: String) -> Fault {
    Fault::Vehicle(Box::new(Finding::new("presence", "on the bus", cause, false).of(name)))
}

impl<'a> Names<'a> {
    pub fn find(&self, name: &FieldRef, kind: FieldKind) -> Result<Found<'a>, Fault> {
        let node = self.vehicle.find_node(&name.node).map_err(|error| self.no_node(name, &error))?;
        let field = self.vehicle.find_field(node, &name.field, &self.rules.calibrations).map_err(|error| {
            // Where no firmware hash vouches for the fields, one that is not there may just not have been heard.
            let fields = node.fields.iter().map(|field| field.name.as_str());
            let is_slip = || !self.is_listed_node(node) && closest(&name.field, fields).is_some();
            if node.description.firmware_hash.is_some() || node.key == NodeKey::DERIVED || is_slip() {
                self.blame(node, name, error.to_string())
            } else {
                absent(name, error.to_string())
            }
        })?;
        let name = self.vehicle.field_ref(node, field);
        let cause = match (field.data_type, field.kind) {
            (Some(data_type), found) if found == kind => return Ok(Found { name, data_type, node }),
            (None, _) => format!("{name} has a type that this Padcheck does not know"),
            (_, FieldKind::Parameter) => format!("{name} is a parameter, but telemetry is needed here"),
            (_, FieldKind::Telemetry) => format!("{name} is telemetry, but a parameter is needed here"),
        };
        Err(self.blame(node, &name, cause))
    }

    /// For a field that the list gives numbers for.
    pub fn find_calibrated(&self, name: &FieldRef, kind: FieldKind) -> Result<Found<'a>, Fault> {
        let found = self.find(name, kind)?;
        let in_use = self.rules.calibrations.of(&found.name);
        match self.file.calibration(&found.name) {
            Some(meant) if (meant.slope, meant.offset, &meant.unit) != (in_use.slope, in_use.offset, &in_use.unit) => {
                Err(Fault::List(format!(
                    "the list has {} in {}, but the workspace in use has it in {}; use the list's workspace, or draft it again",
                    found.name,
                    units_text(&meant),
                    units_text(in_use)
                )))
            }
            _ => Ok(found),
        }
    }

    /// A parameter, and the raw value that `setting` means for it.
    pub fn setting(&self, name: &FieldRef, setting: &Setting) -> Result<(FieldRef, Value), Fault> {
        let found = self.find_calibrated(name, FieldKind::Parameter)?;
        let value = self.rules.calibrations.of(&found.name).parse(found.data_type, &setting.to_string());
        self.fitted(found, value)
    }

    pub fn fitted(&self, found: Found<'_>, value: Result<Value, String>) -> Result<(FieldRef, Value), Fault> {
        let value = value.map_err(|cause| self.blame(found.node, &found.name, format!("{}: {cause}", found.name)))?;
        Ok((found.name, value))
    }

    fn is_listed_node(&self, node: &Node) -> bool {
        self.file.list.expected_nodes().any(|expected| self.means(&expected.name, node))
    }

    fn means(&self, name: &str, node: &Node) -> bool {
        self.vehicle.find_node(name).is_ok_and(|found| found.key == node.key)
    }

    /// A misfit is the list's fault only if the node is fully known, and runs the firmware that the list is for.
    fn blame(&self, node: &Node, name: &FieldRef, cause: String) -> Fault {
        let mut expected = self.file.list.expected_nodes().filter(|expected| self.means(&expected.name, node));
        if node.knowledge != Knowledge::Complete {
            absent(name, format!("{cause} (the node's state: {})", node.state()))
        } else if expected.any(|it| it.firmware.is_some() && it.firmware != node.description.firmware_hash) {
            absent(name, format!("{cause} (the node runs other firmware)"))
        } else {
            Fault::List(cause)
        }
    }

    fn no_node(&self, name: &FieldRef, error: &LookupError) -> Fault {
        let listed = self.file.list.expected_nodes().map(|node| node.name.as_str());
        let is_this = |node: &super::format::ExpectedNode| {
            node.name == name.node || node.id.is_some_and(|id| id.to_string() == name.node)
        };
        let lists_all = self.file.list.steps.iter().any(|step| matches!(step, Step::Vehicle(it) if !it.allow_others));
        if name.node == NodeKey::DERIVED_NAME {
            Fault::List(format!("{name} needs a workspace that derives it"))
        } else if matches!(error, LookupError::Ambiguous { .. }) {
            absent(name, error.to_string())
        } else if self.file.list.expected_nodes().any(is_this) {
            absent(name, format!("{} is missing", name.node))
        } else if lists_all && name.node.parse::<u32>().is_err() {
            Fault::List(format!("the list's nodes do not include \"{}\"{}", name.node, suggestion(&name.node, listed)))
        } else {
            absent(name, error.to_string())
        }
    }
}
