//! The rules that are not in force, each with its mend.

use eframe::egui::{self, Ui};
use padcheck_model::text::printable;
use padcheck_workspace::{Lapse, Standing, Workspace};

use super::{Stay, scrolling};
use crate::intent::Intent;
use crate::scene::Scene;

/// Finding the nearest name takes time, and a mapping may have thousands of entries.
const MOST_SHOWN: usize = 40;

pub(super) fn show(ui: &mut Ui, scene: &mut Scene<'_>, workspace: &Workspace) -> Stay {
    let lapses = scene.rules.lapses(scene.vehicle);
    if lapses.is_empty() {
        ui.colored_label(scene.palette.good, "● Every rule of the workspace is in force.");
    } else {
        ui.weak("A broken rule does not fit its node. A waiting one names a node that is absent. Writes that such a guard may be meant for are blocked.");
        scrolling(ui, |ui| {
            lapses
                .iter()
                .take(MOST_SHOWN)
                .enumerate()
                .for_each(|(index, lapse)| _ = ui.push_id(index, |ui| row(ui, scene, workspace, lapse)));
            if lapses.len() > MOST_SHOWN {
                ui.weak(format!("And {} more.", lapses.len() - MOST_SHOWN));
            }
        });
    }
    if ui.button("Close").clicked() { Stay::Close } else { Stay::Open }
}

fn row(ui: &mut Ui, scene: &mut Scene<'_>, workspace: &Workspace, lapse: &Lapse) {
    let (rules, vehicle, palette) = (scene.rules, scene.vehicle, scene.palette);
    let (shape, color) =
        if lapse.standing == Standing::Broken { ("■", palette.critical) } else { ("▲", palette.warning) };
    ui.separator();
    ui.horizontal_wrapped(|ui| {
        ui.colored_label(color, format!("{shape} {} {}", lapse.standing.name(), lapse.kind.name()));
        ui.label(egui::RichText::new(printable(&lapse.rule.to_string())).monospace());
    });
    ui.horizontal_wrapped(|ui| {
        ui.label(printable(&lapse.cause(rules, vehicle)));
        for key in lapse.mends(rules, vehicle).into_iter().filter(|key| lapse.can_mend(workspace, key)) {
            if ui.button(printable(&format!("Use {key}"))).clicked() {
                scene
                    .intents
                    .extend(lapse.mended(workspace, &key).map(|mended| Intent::EditWorkspace(Box::new(mended))));
            }
        }
        if !lapse.is_in(workspace) {
            ui.weak("It is in a mapping file.");
        }
    });
}
