//! One field's name, unit, states, limits and guard.

use eframe::egui::{self, Ui};
use padcheck_model::{Calibration, FieldKind, FieldRef, StateLabel, parse_number};
use padcheck_station::workspace::{Guard, Limits, Rules, Workspace};

use super::{Stay, apply_or_cancel, scrolling};
use crate::action::Action;
use crate::scene::Scene;
use crate::widgets::{self, BandDraft, named, optional_number, text_box};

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
    warning: BandDraft,
    critical: BandDraft,
    trip_after: u32,
    bounds: BandDraft,
    hazardous: bool,
}

impl FieldDialog {
    pub fn new(field: FieldRef, rules: &Rules) -> Self {
        let original = rules.calibrations.of(&field).clone();
        let (limits, guard) =
            (rules.limits(&field).copied().unwrap_or_default(), rules.guard(&field).copied().unwrap_or_default());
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
            warning: BandDraft::of(limits.warning),
            critical: BandDraft::of(limits.critical),
            trip_after: limits.trip_after,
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
                self.limit_rows(ui, kind != Some(FieldKind::Telemetry));
            });
        });
        ui.weak("Shown = raw × slope + offset − tare. Limits and bounds are in the shown unit.");
        apply_or_cancel(
            ui,
            scene,
            "Apply",
            self.edited(workspace).map(|edited| Action::EditWorkspace(Box::new(edited))),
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

    fn limit_rows(&mut self, ui: &mut Ui, may_be_parameter: bool) {
        for (label, name, band) in
            [("Warn outside", "Warning", &mut self.warning), ("Critical outside", "Critical", &mut self.critical)]
        {
            ui.label(label);
            band.show(ui, name, "none");
            ui.end_row();
        }
        ui.label("Trip after");
        named(
            ui.add(egui::DragValue::new(&mut self.trip_after).range(1..=1_000_000).suffix(" in a row")),
            "Trip after",
        );
        ui.end_row();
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
        calibration.check().map(|()| calibration)
    }

    fn edited(&self, workspace: &Workspace) -> Result<Workspace, String> {
        let (mut workspace, calibration) = (workspace.clone(), self.calibration()?);
        let limits = Limits {
            warning: self.warning.parse("Warning")?,
            critical: self.critical.parse("Critical")?,
            trip_after: self.trip_after,
        };
        let guard = Guard { bounds: self.bounds.parse("Bounds")?, hazardous: self.hazardous };
        // A calibration that was left alone goes on following its mapping file.
        if calibration != self.original {
            workspace
                .derived
                .iter_mut()
                .filter(|derived| derived.field() == self.field)
                .for_each(|derived| derived.unit = calibration.unit.clone());
            workspace.calibrations.insert(self.field.clone(), calibration);
        }
        workspace.limits.insert(self.field.clone(), limits);
        workspace.limits.retain(|_, limits| !(limits.warning.is_open() && limits.critical.is_open()));
        workspace.guards.insert(self.field.clone(), guard);
        workspace.guards.retain(|_, guard| *guard != Guard::default());
        Ok(workspace)
    }
}
