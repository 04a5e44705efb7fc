mod binding;
mod lapses;

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use padcheck_files::{ConfigFile, FileError};
use padcheck_model::Refusal;
use padcheck_model::text::printable;
use padcheck_model::{
    Calibrations, Change, DefaultCalibrations, FieldRef, LookupError, Meant, ParameterRange, Timestamp, Value, Vehicle,
    WriteState,
};

use self::binding::Binding;
pub use self::binding::{Condition, Limit};
pub use self::lapses::{Lapse, RuleKind, Standing};
use super::{Formula, Guard, Limits, Tile, Workspace, mapping};

/// A workspace made ready for use, with its mapping files read and its formulas parsed.
///
/// Until it is [bound](Self::bound) to a vehicle, a rule is found only by its key as written.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    /// It needs no other file for its calibrations.
    workspace: Arc<Workspace>,
    /// The workspace's file and those of its mappings, for a report.
    pub sources: Vec<String>,
    pub calibrations: Calibrations,
    /// One for each derived field.
    formulas: Arc<[Formula]>,
    binding: Option<Binding>,
    lapses: OnceLock<Vec<Lapse>>,
}

impl Rules {
    /// Where a mapping and the workspace calibrate the same field, the workspace wins.
    pub fn new(workspace: &Workspace) -> Result<Self, FileError> {
        workspace.fault().map_or(Ok(()), |cause| Err(FileError::new(cause)))?;
        let mut merged = BTreeMap::new();
        workspace.mappings.iter().try_for_each(|path| mapping::load(path, &mut merged))?;
        merged.extend(workspace.calibrations.clone());
        let mut shown = merged.clone();
        for derived in &workspace.derived {
            shown.entry(derived.field()).or_default().unit = printable(&derived.unit);
        }
        let formulas =
            workspace.derived.iter().map(|it| it.parse().map_err(FileError::new)).collect::<Result<_, _>>()?;
        Ok(Self {
            sources: workspace.mappings.iter().map(|path| path.display().to_string()).collect(),
            workspace: Arc::new(Workspace { mappings: Vec::new(), calibrations: merged, ..workspace.clone() }),
            calibrations: shown.into_iter().collect(),
            formulas,
            ..Self::default()
        })
    }

    /// Says where the workspace came from.
    pub fn named(mut self, source: impl ToString) -> Self {
        self.sources.insert(0, source.to_string());
        self
    }

    /// These rules with their keys resolved on this vehicle. Cheap if they are already.
    pub fn bound(self: &Arc<Self>, vehicle: &Vehicle) -> Arc<Self> {
        if self.binding.as_ref().is_some_and(|binding| binding.roll.holds_for(vehicle)) {
            return self.clone();
        }
        let calibrations = self.calibrations.bound(vehicle);
        Arc::new(Self {
            binding: Some(Binding::new(&self.workspace, vehicle, &calibrations)),
            workspace: self.workspace.clone(),
            sources: self.sources.clone(),
            calibrations,
            formulas: self.formulas.clone(),
            lapses: OnceLock::new(),
        })
    }

    /// The rules that are not in force on the vehicle that these are bound to.
    pub fn lapses(&self, vehicle: &Vehicle) -> &[Lapse] {
        self.lapses.get_or_init(|| lapses::find(self, vehicle))
    }

    /// The field that a key means, by its node's label and its name on the bus.
    pub fn resolve<'a>(&self, vehicle: &'a Vehicle, key: &FieldRef) -> Result<(FieldRef, Meant<'a>), LookupError> {
        vehicle.resolve(key, &self.calibrations).map(|meant| (vehicle.field_ref(meant.node, meant.field), meant))
    }

    pub fn formulas(&self) -> &[Formula] {
        &self.formulas
    }

    /// Whether both show, judge and guard every value in the same way.
    pub fn means_the_same_as(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.workspace, &other.workspace);
        Arc::ptr_eq(ours, theirs)
            || (&ours.calibrations, &ours.limits, &ours.guards, &ours.derived)
                == (&theirs.calibrations, &theirs.limits, &theirs.guards, &theirs.derived)
    }

    /// The rules that a recording carries. They never name another file for their calibrations.
    pub fn from_recording(text: &str) -> Result<Self, FileError> {
        Self::new(&Workspace { mappings: Vec::new(), ..Workspace::from_text(text)? })
            .map(|rules| rules.named("the recording's own"))
    }

    /// The same rules in another layout, without reading the mapping files again.
    pub fn with_layout(&self, layout: Tile) -> Self {
        let mut rules = self.clone();
        Arc::make_mut(&mut rules.workspace).layout = layout;
        rules
    }

    /// `layout` with each field that it calls by a shown name or by one text as a node and a name on the bus. Panes then
    /// need no rules to find their fields, even while the nodes are away.
    pub fn layout_on_the_bus(&self, layout: &Tile) -> Tile {
        let on_the_bus = |key: &mut FieldRef| {
            if let Some((node, field)) = key
                .field
                .split_once([':', '.'])
                .filter(|_| key.is_text() && self.calibrations.keys_named(&key.field).is_empty())
            {
                *key = FieldRef::new(node, field);
            }
            let mut givers =
                self.calibrations.keys_named(&key.field).iter().filter(|giver| key.is_text() || giver.node == key.node);
            if let (Some(giver), None, false) =
                (givers.next(), givers.next(), self.workspace.calibrations.contains_key(key))
            {
                *key = giver.clone();
            }
        };
        let mut layout = layout.clone();
        layout.visit(&mut |tile| match tile {
            Tile::Plot(plot) => plot.fields.iter_mut().chain(&mut plot.other_axis).for_each(on_the_bus),
            Tile::Readouts(readouts) => readouts.fields.iter_mut().for_each(on_the_bus),
            Tile::Diagram(diagram) => diagram.pins.iter_mut().for_each(|pin| on_the_bus(&mut pin.field)),
            _ => {}
        });
        layout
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
        Arc::new(Self {
            calibrations: plain.calibrations.over(defaults.clone()),
            sources: self.sources.clone(),
            ..plain
        })
    }

    pub fn workspace(&self) -> &Workspace {
        &self.workspace
    }

    /// The binding, and the field as that knows it, if its node was there.
    fn in_binding(&self, field: &FieldRef) -> Option<(&Binding, FieldRef)> {
        Some((self.binding.as_ref()?, FieldRef::new(self.calibrations.label(&field.node)?, &field.field)))
    }

    /// Every field that has limits.
    pub fn limited(&self) -> impl Iterator<Item = (&FieldRef, &[Limit])> {
        self.binding.iter().flat_map(|binding| &binding.limits).map(|(field, limits)| (field, &limits[..]))
    }

    /// Those that need no condition.
    pub fn limits(&self, field: &FieldRef) -> Option<Limits> {
        self.limits_where(field, |_| false)
    }

    /// With those whose condition holds by the vehicle's latest values.
    pub fn limits_now(&self, field: &FieldRef, vehicle: &Vehicle, now: Timestamp) -> Option<Limits> {
        self.limits_where(field, |condition| {
            let reading = vehicle.find(&condition.field).and_then(|(node, field)| vehicle.reading(node, field, now));
            reading
                .is_some_and(|it| condition.holds_at(self.calibrations.of(&condition.field).apply(it.value.as_f64())))
        })
    }

    pub fn limits_where(&self, field: &FieldRef, holds: impl Fn(&Condition) -> bool) -> Option<Limits> {
        if self.workspace.limits.is_empty() {
            return None;
        }
        let Some((binding, field)) = self.in_binding(field) else {
            return Some(self.workspace.limits.get(field)?.always());
        };
        let applying = binding.limits.get(&field)?.iter().filter(|limit| limit.when.as_ref().is_none_or(&holds));
        applying.map(|limit| limit.limits).reduce(Limits::and)
    }

    pub fn guard(&self, field: &FieldRef) -> Option<&Guard> {
        match self.in_binding(field) {
            Some((binding, field)) => binding.guards.get(&field),
            None => self.workspace.guards.get(field),
        }
    }

    pub fn is_hazardous(&self, field: &FieldRef) -> bool {
        self.guard(field).is_some_and(|guard| guard.hazardous)
    }

    /// Whether the field's guard lets this raw value be written.
    pub fn admit(&self, field: &FieldRef, raw: Value, hazard_confirmed: bool) -> Result<(), Refusal> {
        let (guard, calibration) = (self.guard(field).copied().unwrap_or_default(), self.calibrations.of(field));
        // By the number that people see, so that a bound of 0.1 lets the f32 nearest to 0.1 pass.
        if !guard.bounds.contains(calibration.exact_text(raw).parse().unwrap_or(calibration.apply(raw.as_f64()))) {
            let bounds = calibration.with_unit(guard.bounds.to_string());
            return Err(format!("{} is outside its bounds, {bounds}", self.value_text(field, raw)).into());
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
        FieldRef::new(&field.node, self.calibrations.display_name(&field.node, &field.field)).to_string()
    }
}
