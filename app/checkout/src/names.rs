//! Finds a checklist's fields on the vehicle, and tells a fault of the list from a fault of the vehicle.

use std::sync::Arc;

use padcheck_checklist::{ChecklistFile, Step};
use padcheck_model::text::{closest, suggestion};
use padcheck_model::{
    Calibration, DataType, FieldKind, FieldRef, Invalid, Knowledge, LookupError, Meant, Node, NodeKey, Value, Vehicle,
};
use padcheck_report::Finding;
use padcheck_workspace::{Derived, Literal, Rules, Setting};

pub(super) enum Fault {
    /// Nothing runs until the list is mended.
    List(String),
    /// The step fails.
    Vehicle(Box<Finding>),
}

pub(super) struct Names<'a> {
    pub file: &'a ChecklistFile,
    /// Those in use.
    pub rules: &'a Rules,
    /// Those that the list brings. Its numbers were written for the first.
    pub own: &'a [Arc<Rules>],
    pub vehicle: &'a Vehicle,
}

/// A field that is on the bus.
pub(super) struct Found<'a> {
    pub name: FieldRef,
    pub data_type: DataType,
    /// The list's numbers for it are raw.
    pub is_raw: bool,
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
    pub fn resolve(&self, key: &FieldRef) -> Result<(FieldRef, Meant<'a>), Fault> {
        self.rules.resolve(self.vehicle, key).map_err(|error| self.fault(key, &error))
    }

    fn fault(&self, key: &FieldRef, error: &LookupError) -> Fault {
        let search = self.vehicle.search(key, &self.rules.calibrations);
        let reading = |node: &str| search.readings.iter().map(|(it, _)| it).find(|it| it.node == node).unwrap_or(key);
        match (error, search.lacking.last()) {
            (LookupError::NoField { name, .. }, Some(node)) => {
                // Where no firmware hash vouches for the fields, one that is not there may just not have been heard.
                let fields = node.fields.iter().map(|field| field.name.as_str());
                let is_slip = || !self.is_listed_node(node) && closest(name, fields).is_some();
                if node.description.firmware_hash.is_some() || node.key == NodeKey::DERIVED || is_slip() {
                    self.blame(node, key, error.to_string())
                } else {
                    absent(key, error.to_string())
                }
            }
            (LookupError::NoNode { name, .. }, _) => self.no_node(reading(name), error),
            // A namesake that should not be there is the vehicle's fault.
            (LookupError::Ambiguous { name, .. }, _) if self.vehicle.nodes_called(name).count() > 1 => {
                absent(key, error.to_string())
            }
            _ => Fault::List(error.to_string()),
        }
    }

    pub fn find(&self, key: &FieldRef, kind: FieldKind) -> Result<Found<'a>, Fault> {
        let (name, Meant { node, field, is_raw }) = self.resolve(key)?;
        let cause = match (field.data_type, field.kind) {
            (Some(data_type), found) if found == kind => return Ok(Found { name, data_type, is_raw, node }),
            (None, _) => format!("{name} has a type that this Padcheck does not know"),
            (_, FieldKind::Parameter) => format!("{name} is a parameter, but telemetry is needed here"),
            (_, FieldKind::Telemetry) => format!("{name} is telemetry, but a parameter is needed here"),
        };
        Err(self.blame(node, &name, cause))
    }

    /// For a field that the list gives numbers for.
    pub fn find_calibrated(&self, key: &FieldRef, kind: FieldKind) -> Result<Found<'a>, Fault> {
        let found = self.find(key, kind)?;
        if !found.is_raw {
            self.check_units(key, &found.name).map_err(Fault::List)?;
        }
        Ok(found)
    }

    /// Refuses a field whose numbers do not mean now what they meant to the list.
    fn check_units(&self, key: &FieldRef, name: &FieldRef) -> Result<(), String> {
        const ADVICE: &str = "use the list's workspace, or draft it again";
        if let Some(lapse) = self.rules.missed_calibration(self.vehicle, name) {
            return Err(format!("{name} would be judged raw, as {}", lapse.sentence(self.rules, self.vehicle)));
        }
        let Some(own) = self.own.first() else { return Ok(()) };
        let (meant, in_use) = (own.calibrations.of(name), self.rules.calibrations.of(name));
        let formula = |rules: &'a Rules| rules.workspace().derived.iter().find(|derived| derived.field() == *name);
        let bare = |derived: &Derived| derived.formula.replace(' ', "");
        match (own.resolve(self.vehicle, key), formula(own), formula(self.rules)) {
            (Ok((other, _)), ..) if other != *name => {
                Err(format!("to the list, {key} is {other}, but to the workspace in use it is {name}; {ADVICE}"))
            }
            _ if !meant.has_units_of(in_use) => {
                let (meant, in_use) = (units_text(meant), units_text(in_use));
                Err(format!("the list has {name} in {meant}, but the workspace in use has it in {in_use}; {ADVICE}"))
            }
            (_, Some(meant), Some(in_use)) if bare(meant) != bare(in_use) => Err(format!(
                "the list has {name} as {}, but the workspace in use has it as {}; {ADVICE}",
                meant.formula, in_use.formula
            )),
            (_, Some(_), Some(derived)) => derived.inputs().into_iter().map(FieldRef::from_text).try_for_each(|key| {
                match self.rules.resolve(self.vehicle, &key) {
                    Ok((input, it)) if !it.is_raw && it.node.key != NodeKey::DERIVED => self.check_units(&key, &input),
                    _ => Ok(()),
                }
            }),
            _ => Ok(()),
        }
    }

    /// A parameter of a saved set, with its raw value.
    pub fn of_set(&self, key: &FieldRef, literal: Literal) -> Result<(FieldRef, Value), Fault> {
        let meant = literal.meant_for(key, self.vehicle, &self.rules.calibrations);
        let (Meant { node, field, .. }, value) = meant.map_err(|error| self.fault(key, &error))?;
        let name = self.vehicle.field_ref(node, field);
        if key.is_text() && !self.rules.calibrations.keys_named(&key.field).is_empty() {
            self.check_units(key, &name).map_err(Fault::List)?;
        }
        self.fitted(node, name, value)
    }

    /// A parameter, and the raw value that `setting` means for it.
    pub fn setting(&self, name: &FieldRef, setting: &Setting) -> Result<(FieldRef, Value), Fault> {
        let found = self.find_calibrated(name, FieldKind::Parameter)?;
        let raw = Calibration::default();
        let calibration = if found.is_raw { &raw } else { self.rules.calibrations.of(&found.name) };
        let value = calibration.parse(found.data_type, &setting.to_string());
        self.fitted(found.node, found.name, value)
    }

    fn fitted(&self, node: &Node, name: FieldRef, value: Result<Value, Invalid>) -> Result<(FieldRef, Value), Fault> {
        let value = value.map_err(|cause| self.blame(node, &name, format!("{name}: {cause}")))?;
        Ok((name, value))
    }

    fn is_listed_node(&self, node: &Node) -> bool {
        self.file.list.expected_nodes().any(|expected| expected.means(node, self.vehicle))
    }

    /// A misfit is the list's fault only if the node is fully known, and runs the firmware that the list is for.
    fn blame(&self, node: &Node, name: &FieldRef, cause: String) -> Fault {
        let mut expected = self.file.list.expected_nodes().filter(|expected| expected.means(node, self.vehicle));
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
        let is_this = |node: &padcheck_checklist::ExpectedNode| {
            let with_id = |id: u32| [id.to_string(), format!("{} #{id}", node.name)].contains(&name.node);
            node.name == name.node || node.id.is_some_and(with_id)
        };
        let lists_all = self.file.list.steps.iter().any(|step| matches!(step, Step::Vehicle(it) if !it.allow_others));
        if name.node == NodeKey::DERIVED_NAME {
            Fault::List(format!("{name} needs a workspace that derives it"))
        } else if self.file.list.expected_nodes().any(is_this) {
            absent(name, format!("{} is missing", name.node))
        } else if lists_all && name.node.parse::<u32>().is_err() {
            Fault::List(format!("the list's nodes do not include \"{}\"{}", name.node, suggestion(&name.node, listed)))
        } else {
            absent(name, error.to_string())
        }
    }
}
