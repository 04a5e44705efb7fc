//! Which limits and guards hold for which field of one vehicle.

use std::collections::BTreeMap;

use padcheck_model::text::suggestion;
use padcheck_model::{
    Calibration, Calibrations, DataType, FieldKind, FieldRef, Meant, NodeKey, Roll, StateLabel, Vehicle, parse_number,
};

use crate::{Band, Case, Guard, Limits, Workspace};
use crate::{Literal, Setting};

/// Bands for one field, in its shown unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Limit {
    pub limits: Limits,
    pub when: Option<Condition>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Condition {
    pub field: FieldRef,
    /// In seconds.
    pub after: f64,
    /// Such as `EngineECU.state is IDLE or SAFE`.
    pub text: String,
    /// It holds while the field's shown value is in one of these.
    ranges: Vec<StateLabel>,
}

impl Condition {
    /// Fails for a state that the field cannot have.
    pub(super) fn bind(case: &Case, meant: Meant<'_>, vehicle: &Vehicle, names: &Calibrations) -> Result<Self, String> {
        let (field, is_raw) = (vehicle.field_ref(meant.node, meant.field), meant.is_raw);
        let calibration = names.of(&field);
        let shown = |band: Band| if is_raw { band.shown_by(calibration) } else { band };
        let range = |band: Band| StateLabel { at_least: band.min, at_most: band.max, ..StateLabel::default() };
        // An f32 or a scaled integer is seldom the very number that is written.
        let around = |it: f64| range(shown(Band { min: Some(it - it.abs() * 1e-7), max: Some(it + it.abs() * 1e-7) }));
        let whole =
            meant.field.data_type.and_then(DataType::integer_range).filter(|_| is_raw || calibration.keeps_value());
        let can_be =
            |it: &f64| whole.is_none_or(|(least, most)| it.fract() == 0.0 && (least..=most).contains(&(*it as i128)));
        let state = |setting: &Setting| match setting {
            Setting::Literal(Literal::Bool(value)) => {
                Ok(StateLabel { value: Some(calibration.apply(f64::from(*value))), ..StateLabel::default() })
            }
            _ => {
                let text = setting.to_string();
                let labelled = calibration.states.iter().find(|state| state.label.eq_ignore_ascii_case(&text)).cloned();
                labelled.or_else(|| parse_number(&text).ok().filter(can_be).map(around)).ok_or_else(|| {
                    let hint = suggestion(&text, calibration.states.iter().map(|state| state.label.as_str()));
                    format!("{field} has no state \"{text}\"{hint}")
                })
            }
        };
        let mut ranges: Vec<StateLabel> = case.is.iter().map(state).collect::<Result<_, _>>()?;
        let mut words: Vec<String> = case.is.iter().map(Setting::to_string).collect();
        if !case.within.is_open() {
            ranges.push(range(shown(case.within)));
            words.push(calibration.with_unit(shown(case.within).to_string()));
        }
        let text =
            format!("{}.{} is {}", field.node, names.display_name(&field.node, &field.field), words.join(" or "));
        Ok(Self { field, after: case.after, text, ranges })
    }

    /// One for each field that the key fits. Among namesakes, a limited field goes by its own node.
    pub fn all(case: &Case, limited: NodeKey, vehicle: &Vehicle, names: &Calibrations) -> Vec<Self> {
        let found = vehicle.search(&case.when, names).found;
        let has_own = found.iter().any(|it| it.node.key == limited);
        let fitting = found.into_iter().filter(|it| !has_own || it.node.key == limited);
        fitting.filter_map(|meant| Self::bind(case, meant, vehicle, names).ok()).collect()
    }

    pub fn holds_at(&self, shown: f64) -> bool {
        self.ranges.iter().any(|range| range.contains(shown))
    }
}

/// Fields go by their nodes' labels and their names on the bus.
#[derive(Clone, Debug, Default)]
pub(super) struct Binding {
    pub roll: Roll,
    pub limits: BTreeMap<FieldRef, Vec<Limit>>,
    pub guards: BTreeMap<FieldRef, Guard>,
}

impl Binding {
    /// All the rules for a field hold together. An ambiguous key holds for every field that it fits, so that a
    /// namesake which joins takes no protection away.
    pub fn new(workspace: &Workspace, vehicle: &Vehicle, names: &Calibrations) -> Self {
        let mut binding = Self { roll: Roll::of(vehicle), ..Self::default() };
        let fields = |key: &FieldRef| {
            vehicle.search(key, names).found.into_iter().map(|meant| {
                let name = vehicle.field_ref(meant.node, meant.field);
                let from_raw: Option<&Calibration> = meant.is_raw.then(|| names.of(&name));
                (name, meant, move |band: Band| from_raw.map_or(band, |calibration| band.shown_by(calibration)))
            })
        };
        for (key, rule) in &workspace.limits {
            for (name, meant, shown) in fields(key) {
                let cases = rule.cases.iter().flat_map(|case| {
                    Condition::all(case, meant.node.key, vehicle, names)
                        .into_iter()
                        .map(|when| (rule.of_case(case), Some(when)))
                });
                let parts = [(rule.always(), None)].into_iter().chain(cases).filter(|(it, _)| !it.is_open());
                // A parameter keeps its value, so no further samples come.
                let most = if meant.field.kind == FieldKind::Parameter { 1 } else { u32::MAX };
                binding.limits.entry(name).or_default().extend(parts.map(|(limits, when)| Limit {
                    limits: Limits {
                        warning: shown(limits.warning),
                        critical: shown(limits.critical),
                        trip_after: limits.trip_after.min(most),
                    },
                    when,
                }));
            }
        }
        for (key, guard) in &workspace.guards {
            for (name, _, shown) in fields(key) {
                // Writes are judged by the digits that people see.
                let tidy = |end: f64| format!("{end:.12e}").parse().unwrap_or(end);
                let (bounds, all) = (shown(guard.bounds), binding.guards.entry(name).or_default());
                all.bounds = all.bounds.and(Band { min: bounds.min.map(tidy), max: bounds.max.map(tidy) });
                all.hazardous |= guard.hazardous;
            }
        }
        binding
    }
}
