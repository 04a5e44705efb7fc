//! One field's name, unit, states, limits and guard.

use std::collections::BTreeMap;

use eframe::egui::{self, Ui};
use padcheck_model::{Calibration, FieldKind, FieldRef, StateLabel, Vehicle, parse_number};
use padcheck_workspace::{Guard, Rules, Workspace};

use super::limits::LimitsDraft;
use super::{Stay, apply_or_cancel, scrolling};
use crate::intent::Intent;
use crate::scene::Scene;
use crate::widgets::{self, BandDraft, optional_number, text_box};

pub(super) struct FieldDialog {
    field: FieldRef,
    /// As it was, which may have come from a mapping file.
    original: Calibration,
    name: String,
    unit: String,
    slope: String,
    offset: String,
    tare: String,
    decimals: String,
    /// Each with its value as typed. Those that name a range keep it.
    states: Vec<(Option<String>, StateLabel)>,
    /// Under which its calibration, its limits and its guard are written, or will be.
    keys: [FieldRef; 3],
    /// Those of further limits and guards that hold for it, and that are not edited here.
    other_keys: Vec<FieldRef>,
    limits: LimitsDraft,
    bounds: BandDraft,
    hazardous: bool,
}

/// The key of the rule to edit for `field`, and those of its other rules. One with raw numbers is never edited here.
fn keys_of<T>(
    written: &BTreeMap<FieldRef, T>,
    field: &FieldRef,
    rules: &Rules,
    vehicle: &Vehicle,
) -> (FieldRef, Vec<FieldRef>) {
    let Some((node, own)) = vehicle.find(field) else { return (field.clone(), Vec::new()) };
    let is_raw = |key: &FieldRef| {
        let mut found = vehicle.search(key, &rules.calibrations).found.into_iter();
        found.find(|it| it.node.key == node.key && it.field.name == own.name).map(|it| it.is_raw)
    };
    let mut keys: Vec<(bool, &FieldRef)> = written.keys().filter_map(|key| Some((is_raw(key)?, key))).collect();
    keys.sort();
    let edited = keys.first().is_some_and(|(is_raw, _)| !is_raw).then(|| keys.remove(0).1.clone());
    (edited.unwrap_or_else(|| field.clone()), keys.into_iter().map(|(_, key)| key.clone()).collect())
}

impl FieldDialog {
    pub fn new(field: FieldRef, rules: &Rules, vehicle: &Vehicle) -> Self {
        let (original, workspace) = (rules.calibrations.of(&field).clone(), rules.workspace());
        let (limit_key, other_limits) = keys_of(&workspace.limits, &field, rules, vehicle);
        let (guard_key, other_guards) = keys_of(&workspace.guards, &field, rules, vehicle);
        let limits = workspace.limits.get(&limit_key).cloned().unwrap_or_default();
        let guard = workspace.guards.get(&guard_key).copied().unwrap_or_default();
        let unless = |number: f64, usual: f64| if number == usual { String::new() } else { number.to_string() };
        Self {
            name: original.name.clone().unwrap_or_default(),
            unit: original.unit.clone(),
            slope: unless(original.slope, 1.0),
            offset: unless(original.offset, 0.0),
            tare: unless(original.tare, 0.0),
            decimals: original.decimals.map(|decimals| decimals.to_string()).unwrap_or_default(),
            states: original
                .states
                .iter()
                .map(|state| (state.value.map(|value| value.to_string()), state.clone()))
                .collect(),
            keys: [rules.calibrations.key_of(&field).unwrap_or_else(|| field.clone()), limit_key, guard_key],
            other_keys: [other_limits, other_guards].concat(),
            limits: LimitsDraft::of(&limits),
            bounds: BandDraft::of(guard.bounds),
            hazardous: guard.hazardous,
            field,
            original,
        }
    }

    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, workspace: &Workspace) -> Stay {
        let kind = scene.vehicle.find(&self.field).map(|(_, field)| field.kind);
        let now = scene.shown(&self.field).raw.zip(self.calibration().ok());
        let example = now.map(|(raw, calibration)| {
            format!(": raw {raw} is {}", calibration.with_unit(calibration.steady_text(raw)))
        });
        ui.add(
            egui::Label::new(egui::RichText::new(format!("{}{}", self.field, example.unwrap_or_default())).monospace())
                .truncate(),
        );
        scrolling(ui, |ui| {
            egui::Grid::new("field").num_columns(2).spacing([12.0, 5.0]).show(ui, |ui| {
                self.calibration_rows(ui);
                self.limits.rows(ui, scene);
                self.guard_rows(ui, kind != Some(FieldKind::Telemetry));
            });
        });
        for key in &self.other_keys {
            ui.colored_label(scene.palette.warning, format!("▲ The file has a further rule for it, under {key}."));
        }
        ui.weak("Shown = raw × slope + offset − tare. Limits and bounds are in the shown unit.");
        apply_or_cancel(
            ui,
            scene,
            "Apply",
            self.edited(workspace).map(|edited| Intent::EditWorkspace(Box::new(edited))),
        )
    }

    fn calibration_rows(&mut self, ui: &mut Ui) {
        let rows = [
            ("Name", &mut self.name, self.field.field.as_str()),
            ("Unit", &mut self.unit, "none"),
            ("Slope", &mut self.slope, "1"),
            ("Offset", &mut self.offset, "0"),
            ("Tare", &mut self.tare, "0"),
            ("Decimals", &mut self.decimals, "3"),
        ];
        for (name, text, hint) in rows {
            ui.label(name);
            text_box(ui, text, name, hint, 187.0);
            ui.end_row();
        }
        ui.label("States");
        ui.vertical(|ui| {
            let mut number = 0;
            self.states.retain_mut(|(value, state)| {
                number += 1;
                let row = ui.horizontal(|ui| {
                    match value {
                        Some(value) => text_box(ui, value, &format!("Value of state {number}"), "value", 60.0),
                        None => ui.monospace(state.range_text()),
                    };
                    text_box(ui, &mut state.label, &format!("Label of state {number}"), "label", 120.0);
                    widgets::symbol_button(ui, "×", &format!("Remove state {number}")).clicked()
                });
                !row.inner
            });
            if ui.button("Add a state").clicked() {
                self.states.push((Some(self.states.len().to_string()), StateLabel::default()));
            }
        });
        ui.end_row();
    }

    fn guard_rows(&mut self, ui: &mut Ui, may_be_parameter: bool) {
        if may_be_parameter {
            ui.label("Allow writes from");
            self.bounds.show(ui, "Bounds", "any");
            ui.end_row();
            ui.label("");
            ui.checkbox(&mut self.hazardous, "Hazardous: ask before each write");
            ui.end_row();
        }
    }

    fn calibration(&self) -> Result<Calibration, String> {
        let state = |(value, state): &(Option<String>, StateLabel)| {
            let value = value.as_deref().map(parse_number).transpose().map_err(|error| format!("State: {error}"))?;
            if state.label.trim().is_empty() {
                Err("Each state needs a label".to_owned())
            } else {
                Ok(StateLabel { value, ..state.clone() })
            }
        };
        let decimals = (!self.decimals.trim().is_empty())
            .then(|| self.decimals.trim().parse().map_err(|_| "Decimals: give a whole number"));
        let calibration = Calibration {
            name: Some(self.name.trim().to_owned()).filter(|name| !name.is_empty()),
            slope: optional_number(&self.slope, "Slope")?.unwrap_or(1.0),
            offset: optional_number(&self.offset, "Offset")?.unwrap_or(0.0),
            tare: optional_number(&self.tare, "Tare")?.unwrap_or(0.0),
            unit: self.unit.trim().into(),
            decimals: decimals.transpose()?,
            states: self.states.iter().map(state).collect::<Result<_, _>>()?,
        };
        Ok(calibration.check().map(|()| calibration)?)
    }

    fn edited(&self, workspace: &Workspace) -> Result<Workspace, String> {
        let (mut workspace, calibration) = (workspace.clone(), self.calibration()?);
        let ([calibration_key, limit_key, guard_key], limits) = (self.keys.clone(), self.limits.parse()?);
        let guard = Guard { bounds: self.bounds.parse("Bounds")?, hazardous: self.hazardous };
        // A calibration that was left alone goes on following its mapping file.
        if calibration != self.original {
            workspace
                .derived
                .iter_mut()
                .filter(|derived| derived.field() == self.field)
                .for_each(|derived| derived.unit = calibration.unit.clone());
            workspace.calibrations.insert(calibration_key, calibration);
        }
        workspace.limits.remove(&limit_key);
        workspace.limits.extend(limits.map(|limits| (limit_key, limits)));
        workspace.guards.remove(&guard_key);
        workspace.guards.extend((guard != Guard::default()).then_some((guard_key, guard)));
        Ok(workspace)
    }
}
