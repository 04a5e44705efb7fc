//! Compares a saved parameter set with the vehicle, and applies the differences after showing them.

use std::path::Path;

use eframe::egui::{self, Button, RichText, Ui};
use padcheck_model::text::count;
use padcheck_model::{FieldRef, WriteId, WriteState};
use padcheck_station::live::{Command, job_for};
use padcheck_workspace::{Difference, ParameterSet};

use super::{Stay, buttons, scrolling};
use crate::panes::outcome_word;
use crate::scene::Scene;

pub(super) struct SetDialog {
    set: ParameterSet,
    name: String,
    /// The preview. It changes only when the operator asks, so that what is applied is what was seen.
    differences: Option<Vec<(FieldRef, Difference)>>,
    /// One for each difference, once they are applied.
    writes: Vec<WriteId>,
    hazards_confirmed: bool,
}

impl SetDialog {
    pub fn new(set: ParameterSet, path: &Path) -> Self {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into();
        Self { set, name, differences: None, writes: Vec::new(), hazards_confirmed: false }
    }

    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>) -> Stay {
        let (present, palette) =
            (self.set.differences(scene.vehicle, &scene.rules.calibrations, scene.now), scene.palette);
        let differences = self.differences.get_or_insert_with(|| present.clone()).clone();
        ui.label(format!(
            "{} has {}, with {}.",
            self.name,
            count(self.set.parameters.len(), "parameter"),
            count(differences.len(), "difference")
        ));
        if !differences.is_empty() {
            scrolling(ui, |ui| self.table(ui, scene, &differences));
        }
        let state = |id: &WriteId| {
            scene
                .situation
                .live
                .as_ref()
                .and_then(|live| live.write(*id))
                .map_or(WriteState::Pending, |write| write.state.clone())
        };
        let is_busy = self.writes.iter().any(|id| state(id) == WriteState::Pending) && scene.live().is_some();
        if present.is_empty() && !is_busy {
            ui.colored_label(palette.good, "● The vehicle has the values of this set.");
            return if ui.button("Close").clicked() { Stay::Close } else { Stay::Open };
        }
        if !self.writes.is_empty() || present != differences {
            ui.colored_label(
                palette.warning,
                if is_busy {
                    "Writing, and reading back…"
                } else if self.writes.is_empty() {
                    "▲ The vehicle has changed since this comparison."
                } else {
                    "▲ The vehicle still differs from this set."
                },
            );
            if ui.add_enabled(!is_busy, Button::new("Compare again")).clicked() {
                (self.differences, self.writes, self.hazards_confirmed) = (None, Vec::new(), false);
            }
            return Stay::Open;
        }
        let hazards = differences.iter().filter(|(field, _)| scene.rules.is_hazardous(field)).count();
        if hazards > 0 {
            ui.checkbox(
                &mut self.hazards_confirmed,
                RichText::new(format!("▲ I confirm the writes to {}", count(hazards, "hazardous parameter")))
                    .color(palette.warning),
            );
        }
        let obstacle = differences.iter().find_map(|(field, difference)| match difference.wanted() {
            None => Some("The set does not fit this vehicle, so none of it is written.".to_owned()),
            Some(value) => scene
                .rules
                .admit(field, value, true)
                .err()
                .or_else(|| scene.rules.block(scene.vehicle, field).map(padcheck_model::Refusal))
                .map(|cause| format!("{}: {cause}", scene.rules.title(field))),
        });
        let obstacle = obstacle.or_else(|| (!scene.can_write()).then(|| scene.write_hindrance().into()));
        obstacle.iter().for_each(|obstacle| _ = ui.colored_label(palette.warning, format!("▲ {obstacle}")));
        let main = format!("Write {} and verify", count(differences.len(), "difference"));
        match buttons(ui, scene, &main, obstacle.is_none() && (hazards == 0 || self.hazards_confirmed)) {
            Some(true) => {
                let job = job_for(&differences, self.hazards_confirmed);
                self.writes = job.writes.iter().map(|write| write.id).collect();
                scene.act(Command::Write(job));
            }
            Some(false) => return Stay::Close,
            None => {}
        }
        Stay::Open
    }

    fn table(&self, ui: &mut Ui, scene: &Scene<'_>, differences: &[(FieldRef, Difference)]) {
        egui::Grid::new("differences").striped(true).spacing([16.0, 3.0]).max_col_width(230.0).show(ui, |ui| {
            ["Parameter", "The vehicle had", "The set has", ""].into_iter().for_each(|heading| _ = ui.weak(heading));
            ui.end_row();
            for (index, (field, difference)) in differences.iter().enumerate() {
                ui.label(scene.rules.title(field));
                let text = |value| scene.rules.value_text(field, value);
                match difference {
                    Difference::Changed { found, .. } => ui.monospace(text(*found)),
                    Difference::Unread { .. } => ui.weak("unknown"),
                    Difference::Impossible(reason) => ui.colored_label(scene.palette.critical, reason),
                };
                ui.monospace(difference.wanted().map(text).unwrap_or_default());
                if let Some(write) = self.writes.get(index).and_then(|id| scene.situation.live.as_ref()?.write(*id)) {
                    let (word, color) = outcome_word(scene, &write.state);
                    ui.colored_label(color, word).on_hover_text(scene.rules.outcome_text(field, &write.state));
                }
                ui.end_row();
            }
        });
    }
}
