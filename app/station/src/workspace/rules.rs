use std::collections::BTreeMap;
use std::sync::Arc;

use padcheck_model::{
    Calibration, Calibrations, Change, DefaultCalibrations, FieldRef, ParameterRange, Value, WriteState,
};

use super::{Guard, Limits, Tile, Workspace, mapping};
use crate::config_file::{ConfigFile, FileError};
use crate::derived::Formula;

/// A workspace made ready for use, with its mapping files read and its formulas parsed.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    /// It needs no other file for its calibrations.
    workspace: Workspace,
    pub calibrations: Calibrations,
    pub(crate) formulas: Vec<Formula>,
}

impl Rules {
    /// Where a mapping and the workspace calibrate the same field, the workspace wins.
    pub fn new(workspace: &Workspace) -> Result<Self, FileError> {
        workspace.fault().map_or(Ok(()), |cause| Err(FileError::new(cause)))?;
        let mut merged = BTreeMap::new();
        workspace.mappings.iter().try_for_each(|path| mapping::load(path, &mut merged))?;
        merged.extend(workspace.calibrations.clone());
        let mut calibrations = Calibrations::default();
        merged.iter().for_each(|(field, calibration)| calibrations.insert(field.clone(), calibration.clone()));
        let mut formulas = Vec::new();
        for derived in &workspace.derived {
            formulas.push(Formula::parse(derived).map_err(FileError::new)?);
            let calibration = Calibration { unit: derived.unit.clone(), ..calibrations.of(&derived.field()).clone() };
            calibrations.insert(derived.field(), calibration);
        }
        let workspace = Workspace { mappings: Vec::new(), calibrations: merged, ..workspace.clone() };
        Ok(Self { workspace, calibrations, formulas })
    }

    /// The rules that a recording carries. They never name another file for their calibrations.
    pub fn from_recording(text: &str) -> Result<Self, FileError> {
        Self::new(&Workspace { mappings: Vec::new(), ..Workspace::from_text(text)? })
    }

    /// The same rules in another layout, without reading the mapping files again.
    pub fn with_layout(&self, layout: Tile) -> Self {
        let mut rules = self.clone();
        rules.workspace.layout = layout;
        rules
    }

    /// Whether a file gives the same samples and alarms under both.
    pub fn decodes_like(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.workspace, &other.workspace);
        let uses_units = !(ours.limits.is_empty() && ours.derived.is_empty());
        (&ours.limits, &ours.derived, &ours.nodes) == (&theirs.limits, &theirs.derived, &theirs.nodes)
            && (!uses_units || ours.calibrations == theirs.calibrations)
    }

    /// These rules, with what a bus's definitions supply underneath their own calibrations. Cheap if they have it already.
    pub fn over(self: &Arc<Self>, defaults: &Arc<DefaultCalibrations>) -> Arc<Self> {
        let own = self.calibrations.defaults();
        if Arc::ptr_eq(own, defaults) || (own.is_empty() && defaults.is_empty()) {
            return self.clone();
        }
        // The workspace has been through this before, and names no file.
        let Ok(plain) = Self::new(&self.workspace) else { return self.clone() };
        Arc::new(Self { calibrations: plain.calibrations.over(defaults.clone()), ..plain })
    }

    pub fn workspace(&self) -> &Workspace {
        &self.workspace
    }

    pub fn limits(&self, field: &FieldRef) -> Option<&Limits> {
        self.workspace.limits.get(field)
    }

    pub fn guard(&self, field: &FieldRef) -> Option<&Guard> {
        self.workspace.guards.get(field)
    }

    pub fn is_hazardous(&self, field: &FieldRef) -> bool {
        self.guard(field).is_some_and(|guard| guard.hazardous)
    }

    /// Whether the field's guard lets this raw value be written.
    pub fn admit(&self, field: &FieldRef, raw: Value, hazard_confirmed: bool) -> Result<(), String> {
        let (guard, calibration) = (self.guard(field).copied().unwrap_or_default(), self.calibrations.of(field));
        // By the number that people see, so that a bound of 0.1 lets the f32 nearest to 0.1 pass.
        if !guard.bounds.contains(calibration.exact_text(raw).parse().unwrap_or(calibration.apply(raw.as_f64()))) {
            let bounds = calibration.with_unit(guard.bounds.to_string());
            return Err(format!("{} is outside its bounds, {bounds}", self.value_text(field, raw)));
        }
        if guard.hazardous && !hazard_confirmed {
            return Err("it is marked as hazardous, and needs a second confirmation".into());
        }
        Ok(())
    }

    /// A raw value as people see it: exact, with its unit or the name of its state.
    pub fn value_text(&self, field: &FieldRef, raw: Value) -> String {
        let calibration = self.calibrations.of(field);
        let number = calibration.with_unit(calibration.exact_text(raw));
        match calibration.state(calibration.apply(raw.as_f64())) {
            Some(state) => format!("{number} ({})", state.label),
            None => number,
        }
    }

    /// `min 0 V, max 12 V, default 5 V`, as far as they are known.
    pub fn range_text(&self, field: &FieldRef, range: &ParameterRange) -> String {
        let known = [("min", range.min), ("max", range.max), ("default", range.default)].into_iter();
        let texts: Vec<_> =
            known.filter_map(|(name, raw)| Some(format!("{name} {}", self.value_text(field, raw?)))).collect();
        texts.join(", ")
    }

    pub fn change_text(&self, field: &FieldRef, change: Change) -> String {
        match change {
            Change::Set(raw) if self.calibrations.of(field).keeps_value() => {
                format!("Set {} to {}", self.title(field), self.value_text(field, raw))
            }
            Change::Set(raw) => format!("Set {} to {}, raw {raw}", self.title(field), self.value_text(field, raw)),
            Change::Lock(lock) => format!("{} {}", if lock { "Lock" } else { "Unlock" }, self.title(field)),
        }
    }

    pub fn outcome_text(&self, field: &FieldRef, outcome: &WriteState) -> String {
        match outcome {
            WriteState::Altered(raw) => format!("confirmed with another value: {}", self.value_text(field, *raw)),
            other => other.to_string(),
        }
    }

    /// `Node.name`, with the name that people use.
    pub fn title(&self, field: &FieldRef) -> String {
        format!("{}.{}", field.node, self.calibrations.display_name(&field.node, &field.field))
    }
}
