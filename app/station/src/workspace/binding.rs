//! Which limits and guards hold for which field of one vehicle.

use std::collections::BTreeMap;

use padcheck_model::text::suggestion;
use padcheck_model::{Calibration, Calibrations, FieldRef, Meant, Roll, StateLabel, Vehicle, parse_number};

use super::{Band, Case, Guard, Limits, Workspace};
use crate::parameter_set::{Literal, Setting};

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
    /// Fails for a key that means no single field, and for a state that the field does not have.
    pub(super) fn bind(case: &Case, vehicle: &Vehicle, names: &Calibrations) -> Result<Self, Option<String>> {
        let search = vehicle.search(&case.when, names);
        let (&[Meant { node, field, is_raw }], false) = (&search.found[..], search.is_ambiguous) else {
            return Err(None);
        };
        let field = vehicle.field_ref(node, field);
        let calibration = names.of(&field);
        let shown = |band: Band| if is_raw { band.shown_by(calibration) } else { band };
        let range = |band: Band| StateLabel { at_least: band.min, at_most: band.max, ..StateLabel::default() };
        // An f32 or a scaled integer is seldom the very number that is written.
        let around = |it: f64| range(shown(Band { min: Some(it - it.abs() * 1e-7), max: Some(it + it.abs() * 1e-7) }));
        let state = |setting: &Setting| match setting {
            Setting::Literal(Literal::Bool(value)) => {
                Ok(StateLabel { value: Some(calibration.apply(f64::from(*value))), ..StateLabel::default() })
            }
            _ => {
                let text = setting.to_string();
                let labelled = calibration.states.iter().find(|state| state.label.eq_ignore_ascii_case(&text)).cloned();
                labelled.or_else(|| parse_number(&text).ok().map(around)).ok_or_else(|| {
                    let hint = suggestion(&text, calibration.states.iter().map(|state| state.label.as_str()));
                    Some(format!("{field} has no state \"{text}\"{hint}"))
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
                (name, move |band: Band| from_raw.map_or(band, |calibration| band.shown_by(calibration)))
            })
        };
        for (key, rule) in &workspace.limits {
            let cases = rule
                .cases
                .iter()
                .filter_map(|case| Some((rule.of_case(case), Some(Condition::bind(case, vehicle, names).ok()?))));
            let parts: Vec<_> =
                [(rule.always(), None)].into_iter().chain(cases).filter(|(it, _)| !it.is_open()).collect();
            for (name, shown) in fields(key) {
                binding.limits.entry(name).or_default().extend(parts.iter().map(|(limits, when)| Limit {
                    limits: Limits { warning: shown(limits.warning), critical: shown(limits.critical), ..*limits },
                    when: when.clone(),
                }));
            }
        }
        for (key, guard) in &workspace.guards {
            for (name, shown) in fields(key) {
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
