//! The fields that are worked out from others.

use eframe::egui::Ui;
use padcheck_workspace::{Derived, Workspace};

use super::{Stay, apply_or_cancel, scrolling};
use crate::intent::Intent;
use crate::scene::Scene;
use crate::widgets::{named, symbol_button, text_box};

pub(super) struct DerivedDialog {
    fields: Vec<Derived>,
}

impl DerivedDialog {
    pub fn new(workspace: &Workspace) -> Self {
        let mut fields = workspace.derived.clone();
        fields.resize_with(fields.len().max(1), Derived::default);
        Self { fields }
    }

    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, workspace: &Workspace) -> Stay {
        ui.label("A formula works on the shown values, such as {FuelECU.p_tank} - {FuelECU.p_line}. It knows + - * / ^, sqrt, abs, ln, exp, sin, min and max.");
        scrolling(ui, |ui| {
            let mut number = 0;
            self.fields.retain_mut(|derived| {
                number += 1;
                ui.push_id(number, |ui| ui.horizontal(|ui| row(ui, scene, derived, number)).inner).inner
            });
        });
        if ui.button("Add a derived field").clicked() {
            self.fields.push(Derived::default());
        }
        let derived: Vec<Derived> =
            self.fields.iter().filter(|derived| **derived != Derived::default()).cloned().collect();
        let absent = derived
            .iter()
            .flat_map(Derived::inputs)
            .find_map(|path| scene.vehicle.find_path(&path, &scene.rules.calibrations).err());
        if let Some(error) = absent.filter(|_| scene.vehicle.nodes().next().is_some()) {
            ui.colored_label(scene.palette.warning, format!("▲ It will wait, as {error}"));
        }
        let edited = Workspace { derived, ..workspace.clone() };
        let draft = edited.fault().map_or(Ok(()), Err).map(|()| Intent::EditWorkspace(Box::new(edited)));
        apply_or_cancel(ui, scene, "Apply", draft)
    }
}

/// Tells whether the field stays.
fn row(ui: &mut Ui, scene: &Scene<'_>, derived: &mut Derived, number: usize) -> bool {
    text_box(ui, &mut derived.name, &format!("Name of derived field {number}"), "name", 120.0);
    ui.label("=");
    text_box(ui, &mut derived.formula, &format!("Formula {number}"), "formula", 330.0);
    let picker = ui.menu_button("+ field", |ui| scene.field_picker(ui));
    named(picker.response, &format!("Add a field to formula {number}"));
    if let Some(field) = picker.inner.flatten() {
        derived.formula += &format!("{{{field}}}");
    }
    text_box(ui, &mut derived.unit, &format!("Unit of derived field {number}"), "unit", 52.0);
    !symbol_button(ui, "×", &format!("Remove derived field {number}")).clicked()
}
