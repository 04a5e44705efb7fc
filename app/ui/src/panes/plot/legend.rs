//! The names of a plot's lines, each with its value now or at the cursor.

use eframe::egui::{self, Align2, FontId, Rect, Sense, Stroke, Ui, vec2};

use super::Plot;
use super::trace::Trace;
use crate::panes::set_field;
use crate::scene::{Scene, Shown};
use crate::widgets::{ROW_HEIGHT, column, mono, paint_line};

impl Plot {
    pub(super) fn legend(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, traces: &[Trace<'_>]) {
        ui.spacing_mut().item_spacing = vec2(4.0, 0.0);
        let one_node = traces.iter().all(|trace| trace.name.node == traces[0].name.node) && !self.spec.title.is_empty();
        let two_axes = traces.iter().any(|trace| trace.side == 1);
        for trace in traces {
            let title = scene.rules.title(&trace.name);
            let mut label = if one_node {
                scene.rules.calibrations.display_name(&trace.name.node, &trace.name.field).into()
            } else {
                title.clone()
            };
            if two_axes && trace.side == 1 {
                label += " →";
            }
            let shown = value_of(ui, scene, trace);
            let response = entry(ui, scene, trace, &label, &shown);
            response.widget_info(|| {
                egui::WidgetInfo::labeled(egui::Role::Button, true, format!("Line of {title}: {}", shown.in_full()))
            });
            if response.clicked() {
                set_field(&mut self.hidden, trace.name.clone(), !trace.hidden);
            }
            scene.offer_field(response, &trace.name, |ui, _| self.entry_menu(ui, trace));
        }
    }

    fn entry_menu(&mut self, ui: &mut Ui, trace: &Trace<'_>) {
        let name = || trace.name.clone();
        if ui.button("Remove from the plot").clicked() {
            [&mut self.spec.fields, &mut self.spec.other_axis, &mut self.hidden]
                .into_iter()
                .for_each(|list| set_field(list, name(), false));
        }
        if ui.button(if trace.side == 0 { "Use the right axis" } else { "Use the left axis" }).clicked() {
            let swapped = !self.spec.other_axis.contains(&trace.name);
            set_field(&mut self.spec.other_axis, name(), swapped);
        }
        ui.separator();
    }
}

fn value_of<'a>(ui: &Ui, scene: &Scene<'a>, trace: &Trace<'_>) -> Shown<'a> {
    let Some(cursor) = scene.time.cursor else { return scene.shown(&trace.name) };
    scene.show_value(&trace.name, trace.value_at(ui, scene, cursor), trace.track.holds_value)
}

fn entry(ui: &mut Ui, scene: &Scene<'_>, trace: &Trace<'_>, label: &str, shown: &Shown<'_>) -> egui::Response {
    let (palette, font, value) = (scene.palette, FontId::proportional(13.0), shown.in_full());
    let width_of =
        |text: &str, font: &FontId| ui.painter().layout_no_wrap(text.into(), font.clone(), palette.text).size().x;
    let (label_width, needed) = (width_of(label, &font).min(190.0), width_of(&value, &mono()));
    // Room for a value only grows, so that the entries do not jump about.
    let id = ui.scope_id().with((&trace.name, "room"));
    let usual = width_of(&trace.calibration.with_unit("-00.000".into()), &mono());
    let room = ui.data_mut(|data| {
        let room = data.get_temp_mut_or(id, usual);
        *room = room.max(needed);
        *room
    });
    let (rect, response) =
        ui.allocate_exact_size(vec2(20.0 + label_width + 7.0 + room + 6.0, ROW_HEIGHT + 2.0), Sense::click());
    // A background keeps each value with its own name.
    let is_held = response.hovered() || response.has_focus();
    ui.painter().rect_filled(
        rect.shrink2(vec2(0.0, 1.0)),
        3,
        if is_held { ui.visuals().widgets.hovered.bg_fill } else { palette.panel },
    );
    let mut rest = rect.with_min_x(rect.left() + 4.0);
    let swatch = Rect::from_center_size(column(&mut rest, 16.0).center(), vec2(11.0, 11.0));
    match trace.hidden {
        true => ui.painter().rect_stroke(swatch, 2, Stroke::new(1.0, trace.color), egui::StrokeKind::Inside),
        false => ui.painter().rect_filled(swatch, 2, trace.color),
    };
    let ink = if trace.hidden || trace.track.is_empty() { palette.weak } else { palette.text };
    paint_line(ui, column(&mut rest, label_width + 7.0), Align2::LEFT_CENTER, label, font, ink);
    paint_line(ui, rest.with_max_x(rest.right() - 5.0), Align2::RIGHT_CENTER, &value, mono(), shown.color);
    response
}
