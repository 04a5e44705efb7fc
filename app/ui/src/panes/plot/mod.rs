//! A plot of fields over the shared time axis.

mod axes;
mod canvas;
mod dense;
mod legend;
mod measuring;
mod trace;

use std::collections::BTreeMap;

use eframe::egui::containers::menu::{MenuButton, MenuConfig};
use eframe::egui::{self, Rect, Ui};
use padcheck_history::Point;
use padcheck_model::FieldRef;
use padcheck_workspace::PlotPane;

use self::measuring::Measuring;
use crate::intent::{FilePurpose, Intent};
use crate::scene::{DISK_RETRY, Scene};
use crate::widgets::{self, BandDraft};

pub struct Plot {
    pub spec: PlotPane,
    hidden: Vec<FieldRef>,
    measuring: Measuring,
    /// The fixed ranges of the two axes, while they are being typed.
    ranges: [BandDraft; 2],
    /// The A or B cursor that is being dragged.
    dragging: Option<usize>,
    /// The lines of the last picture, which stand in while the disk is slow.
    last_lines: BTreeMap<FieldRef, Vec<Point>>,
}

impl Plot {
    pub fn new(spec: PlotPane) -> Self {
        let ranges = [spec.left_range, spec.right_range].map(BandDraft::of);
        Self {
            spec,
            hidden: Vec::new(),
            measuring: Measuring::default(),
            ranges,
            dragging: None,
            last_lines: BTreeMap::new(),
        }
    }

    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>) {
        let whole = ui.max_rect();
        let traces = trace::gather(self, scene, whole.width() - axes::LEFT - axes::RIGHT);
        if traces.iter().any(|trace| trace.waits_for_disk) {
            ui.request_repaint_after(DISK_RETRY);
        }
        ui.with_layout(egui::Layout::right_to_left(egui::Align::Min), |ui| {
            self.menus(ui, scene, whole.expand(6.0));
            ui.with_layout(egui::Layout::left_to_right(egui::Align::Min).with_main_wrap(true), |ui| {
                self.legend(ui, scene, &traces)
            });
        });
        if self.spec.fields.is_empty() {
            return widgets::hint(ui, "Click a field on the left, or drag it here, to plot it.");
        }
        self.measuring.show(ui, scene, &traces);
        self.canvas(ui, scene, &traces);
    }

    fn menus(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, area: Rect) {
        ui.spacing_mut().item_spacing.x = 3.0;
        let config = MenuConfig::new().close_behavior(egui::PopupCloseBehavior::CloseOnClickOutside);
        let (options, _) = MenuButton::new("…").config(config).ui(ui, |ui| self.options(ui, scene, area));
        widgets::named(options, "Plot options").on_hover_text("Plot options");
        let adding = ui.menu_button("+", |ui| scene.field_picker(ui));
        widgets::named(adding.response, "Add a field to the plot").on_hover_text("Add a field");
        if let Some(field) = adding.inner.flatten() {
            super::set_field(&mut self.spec.fields, field, true);
        }
    }

    fn options(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, area: Rect) {
        egui::Grid::new("options").show(ui, |ui| {
            ui.label("Title");
            widgets::text_box(ui, &mut self.spec.title, "Title of the plot", "Plot", 188.0);
            ui.end_row();
            let axes = [("Left axis", &mut self.spec.left_range), ("Right axis", &mut self.spec.right_range)];
            for ((name, range), draft) in axes.into_iter().zip(&mut self.ranges) {
                ui.label(name);
                draft.show(ui, name, "auto");
                match draft.parse(name) {
                    Ok(band) => *range = band,
                    Err(cause) => _ = ui.colored_label(scene.palette.warning, "▲").on_hover_text(cause),
                }
                ui.end_row();
            }
        });
        ui.separator();
        let data = FilePurpose::SavePlotData(self.spec.fields.clone(), scene.time.range());
        for (label, purpose) in
            [("Save the view as PNG…", FilePurpose::SavePicture(area)), ("Save the data in view as CSV…", data)]
        {
            if ui.add_enabled(!self.spec.fields.is_empty(), egui::Button::new(label)).clicked() {
                scene.act(Intent::Choose(purpose));
                ui.close();
            }
        }
    }
}
