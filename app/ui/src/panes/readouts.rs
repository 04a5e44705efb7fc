//! Large numbers and states, to be read from two metres.

use eframe::egui::{self, Align2, FontId, Rect, Sense, Stroke, Ui, vec2};
use padcheck_model::FieldRef;
use padcheck_workspace::FieldsPane;

use super::set_field;
use crate::scene::Scene;
use crate::widgets::{self, paint_line};

/// A tile's width over its height, at which a typical number fills it.
const SHAPE: f32 = 2.6;
/// The width of a monospaced letter over its size.
const LETTER_WIDTH: f32 = 0.61;

pub(super) fn show(ui: &mut Ui, scene: &mut Scene<'_>, spec: &mut FieldsPane) {
    if spec.fields.is_empty() {
        return widgets::hint(ui, "Click here and then on fields on the left, or drag them here, to show them large.");
    }
    let (area, count) = (ui.max_rect(), spec.fields.len());
    let size_with =
        |columns: usize| vec2(area.width() / columns as f32, area.height() / count.div_ceil(columns) as f32);
    let fill = |columns: &usize| (size_with(*columns).x / SHAPE).min(size_with(*columns).y);
    let columns = (1..=count).max_by(|a, b| fill(a).total_cmp(&fill(b))).unwrap_or(1);
    for (index, name) in spec.fields.clone().iter().enumerate() {
        let corner = area.min + size_with(columns) * vec2((index % columns) as f32, (index / columns) as f32);
        let response = tile(ui, scene, name, Rect::from_min_size(corner, size_with(columns)).shrink(2.0));
        scene.offer_field(response, name, |ui, _| {
            if ui.button("Remove from the readouts").clicked() {
                set_field(&mut spec.fields, name.clone(), false);
            } else if index > 0 && ui.button("Move forward").clicked() {
                spec.fields.swap(index - 1, index);
            }
            ui.separator();
        });
    }
}

fn tile(ui: &mut Ui, scene: &Scene<'_>, name: &FieldRef, rect: Rect) -> egui::Response {
    let (shown, palette, title) = (scene.shown(name), scene.palette, scene.rules.title(name));
    let response = ui.interact(rect, ui.scope_id().with(name), Sense::click());
    response.widget_info(|| {
        egui::WidgetInfo::labeled(egui::Role::Button, true, format!("Readout of {title}: {}", shown.in_full()))
    });
    let alarm = shown.level.filter(|_| !shown.stale).map(|level| palette.level(level));
    let (fill, ink, weak) =
        alarm.map_or((palette.panel, shown.color, palette.weak), |color| (color, palette.on_color, palette.on_color));
    ui.painter().rect(rect, 5, fill, Stroke::new(1.0, palette.line), egui::StrokeKind::Inside);

    let small = FontId::proportional((rect.height() * 0.15).clamp(12.0, 22.0));
    let (mut heading, mut body) = rect.shrink2(vec2(10.0, 5.0)).split_top_bottom_at_y(rect.top() + small.size + 9.0);
    if let Some(mark) = shown.mark() {
        heading.max.x -= paint_line(
            ui,
            heading,
            Align2::RIGHT_CENTER,
            &mark.to_uppercase(),
            small.clone(),
            alarm.map_or(palette.warning, |_| ink),
        ) + 6.0;
    }
    paint_line(ui, heading, Align2::LEFT_CENTER, &title, small.clone(), weak);
    if !shown.unit.is_empty() {
        let unit = FontId::proportional(small.size * 1.3);
        body.max.x -= paint_line(
            ui,
            body.translate(vec2(0.0, body.height() * 0.12)),
            Align2::RIGHT_CENTER,
            shown.unit,
            unit,
            weak,
        ) + 7.0;
    }
    // Sized for at least six letters, so that it does not change with each digit.
    let letters = shown.text.chars().count().max(6) as f32;
    let size = (body.height() * 0.85).min(body.width() / (letters * LETTER_WIDTH)).clamp(8.0, 200.0).floor();
    let width = paint_line(ui, body, Align2::RIGHT_CENTER, &shown.text, FontId::monospace(size), ink);
    if shown.stale {
        ui.painter().hline(body.right() - width..=body.right(), body.center().y, Stroke::new(2.0, palette.warning));
    }
    response
}
