//! One table of every node's parameters.

use eframe::egui::{self, Align2, Button, FontId, Rect, RichText, Sense, Ui, vec2};
use padcheck_model::{Change, Field, FieldKind, FieldRef, Node, WriteState};
use padcheck_station::live::{Command, WriteRequest};

use super::editor::Editors;
use crate::intent::{FilePurpose, Intent};
use crate::scene::Scene;
use crate::widgets::{self, body, cell, column, matches, mono, named, paint_line};

const ROW: f32 = 25.0;

#[derive(Default)]
pub struct Parameters {
    search: String,
    changed_only: bool,
    editors: Editors,
}

impl Parameters {
    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>) {
        if scene.vehicle.nodes().all(|node| node.fields_of(FieldKind::Parameter).next().is_none()) {
            return widgets::hint(ui, "The nodes' parameters appear here, to be read and changed.");
        }
        ui.horizontal(|ui| self.header(ui, scene));
        let rows = self.rows(scene);
        // The footer is always there, so that no row moves when it has something to say.
        let (table, footer) = ui.available_rect_before_wrap().split_top_bottom_at_y(ui.max_rect().bottom() - 20.0);
        self.editors.start_picture(scene);
        ui.scope_builder(egui::UiBuilder::new().max_rect(table), |ui| {
            ui.spacing_mut().item_spacing.y = 0.0;
            egui::ScrollArea::vertical().auto_shrink(false).min_scrolled_height(0.0).show_rows(
                ui,
                ROW,
                rows.len(),
                |ui, visible| {
                    for (node, field) in &rows[visible] {
                        let (_, rect) = ui.allocate_space(vec2(ui.available_width(), ROW));
                        match field {
                            Some(field) => self.row(ui, scene, rect, node, field),
                            None => node_heading(ui, scene, rect, node),
                        }
                    }
                },
            );
        });
        self.footer(ui, scene, footer);
    }

    fn header(&mut self, ui: &mut Ui, scene: &mut Scene<'_>) {
        let width = (ui.available_width() - 215.0).clamp(60.0, 300.0);
        widgets::text_box(ui, &mut self.search, "Search the parameters", "Search the parameters", width);
        ui.checkbox(&mut self.changed_only, "Changed only");
        ui.menu_button("Sets…", |ui| {
            if ui.button("Save all values to a file…").clicked() {
                scene.act(Intent::Choose(FilePurpose::SaveParameters));
            }
            if ui.button("Compare with a file, and apply it…").clicked() {
                scene.act(Intent::Choose(FilePurpose::CompareParameters));
            }
        });
    }

    /// A node without a field is its heading.
    fn rows<'a>(&self, scene: &Scene<'a>) -> Vec<(&'a Node, Option<&'a Field>)> {
        let mut rows = Vec::new();
        for node in scene.vehicle.nodes() {
            let label = scene.vehicle.label(node);
            let is_listed = |field: &&Field| {
                matches(
                    &self.search,
                    &[&label, &field.name, scene.rules.calibrations.display_name(&label, &field.name)],
                ) && (!self.changed_only || scene.vehicle.previous_value(field).is_some())
            };
            let mut fields = node.fields_of(FieldKind::Parameter).filter(is_listed).peekable();
            rows.extend(fields.peek().map(|_| (node, None)));
            rows.extend(fields.map(|field| (node, Some(field))));
        }
        rows
    }

    fn row(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, rect: Rect, node: &Node, field: &Field) {
        let (name, palette) = (scene.vehicle.field_ref(node, field), scene.palette);
        // Widgets go by the parameter's name, so that what is being typed can never end up in another row.
        let ui = &mut ui.new_child(egui::UiBuilder::new().scope_id(ui.scope_id().with(&name)).max_rect(rect));
        let (shown, previous) = (scene.shown_of(&name, node, field), scene.vehicle.previous_value(field));
        if ui.rect_contains_pointer(rect) {
            ui.painter().rect_stroke(rect, 2, egui::Stroke::new(1.0, palette.line), egui::StrokeKind::Inside);
        }
        if previous.is_some() {
            ui.painter().rect_filled(rect.shrink2(vec2(0.0, 1.0)), 2, palette.tint(palette.accent));
        }
        let spare = (rect.width() - 500.0).clamp(-150.0, 260.0);
        let mut rest = rect.with_min_x(rect.left() + 6.0);
        let [label, value, undo, editor, lock] =
            [116.0 + spare * 0.45, 94.0 + spare * 0.2, 27.0, 140.0, 62.0].map(|width| column(&mut rest, width));

        let hazard = if scene.rules.is_hazardous(&name) { " ▲" } else { "" };
        let width = paint_line(
            ui,
            label,
            Align2::LEFT_CENTER,
            scene.rules.calibrations.display_name(&name.node, &name.field),
            body(),
            palette.text,
        );
        paint_line(
            ui,
            label.translate(vec2(width, 0.0)),
            Align2::LEFT_CENTER,
            hazard,
            FontId::proportional(12.0),
            palette.warning,
        );
        paint_line(ui, value, Align2::RIGHT_CENTER, &shown.in_full(), mono(), shown.color);
        let title = scene.rules.title(&name);
        let response = ui.interact(label.union(value), ui.scope_id().with("name"), Sense::click_and_drag());
        response.dnd_set_drag_payload(name.clone());
        scene.offer_field(named(response, &format!("{title} is {}", shown.in_full())), &name, |ui, scene| {
            if ui.add_enabled(scene.live().is_some(), Button::new("Read it again")).clicked() {
                scene.act(Command::Read(name.clone()));
            }
        });

        if let Some((value, time)) = previous {
            let was =
                format!("{title} was {} until {}", scene.rules.value_text(&name, value), scene.time.label(time, 1.0));
            let button = cell(ui, undo, "undo", |ui| named(ui.add(Button::new("↶").small()), &was));
            if button.on_hover_text(format!("{was}. Click to put that in the editor")).clicked() {
                self.editors.propose(scene, &name, value);
            }
        }
        let write = scene.situation.live.as_ref().and_then(|live| live.latest_write(&name));
        let can_send = scene.can_write() && write.is_none_or(|write| write.state != WriteState::Pending);
        if scene.live().is_some() {
            cell(ui, editor, "editor", |ui| self.editors.show(ui, scene, &name, field, can_send));
        }
        if scene.situation.buses.get(usize::from(node.key.bus)).is_none_or(|bus| bus.setup.protocol.has_locks()) {
            cell(ui, lock, "lock", |ui| lock_menu(ui, scene, &name, field, can_send));
        }
        if let Some(write) = write {
            let (word, color) = outcome_word(scene, &write.state);
            paint_line(ui, rest, Align2::LEFT_CENTER, word, FontId::proportional(12.5), color);
            let text = format!(
                "{}: {}",
                scene.rules.change_text(&name, write.change),
                scene.rules.outcome_text(&name, &write.state)
            );
            named(ui.interact(rest, ui.scope_id().with("outcome"), Sense::hover()), word).on_hover_text(text);
        }
    }

    fn footer(&self, ui: &mut Ui, scene: &Scene<'_>, rect: Rect) {
        let palette = scene.palette;
        let last_write =
            scene.situation.live.as_ref().and_then(|live| live.writes.back()).filter(|_| scene.can_write());
        let (text, color) = match (&self.editors.preview, last_write) {
            (Some(Ok(plan)), _) if scene.can_write() => (plan.clone(), palette.text),
            (Some(Err(cause)), _) => (format!("■ {cause}"), palette.critical),
            (_, Some((field, write))) => {
                let text = format!(
                    "{}: {}",
                    scene.rules.change_text(field, write.change),
                    scene.rules.outcome_text(field, &write.state)
                );
                (text, outcome_word(scene, &write.state).1)
            }
            _ if scene.can_write() => ("Type a value, then press Enter or Set.".into(), palette.weak),
            _ => (scene.write_hindrance().into(), palette.weak),
        };
        ui.painter().hline(rect.x_range(), rect.top() + 1.0, egui::Stroke::new(1.0, palette.line));
        cell(ui, rect.translate(vec2(0.0, 3.0)), "footer", |ui| {
            ui.add(egui::Label::new(RichText::new(text).size(13.0).color(color)).truncate())
        });
    }
}

fn node_heading(ui: &Ui, scene: &Scene<'_>, rect: Rect, node: &Node) {
    ui.painter().rect_filled(rect.shrink2(vec2(0.0, 2.0)), 2, scene.palette.panel);
    paint_line(
        ui,
        rect.shrink2(vec2(6.0, 0.0)),
        Align2::LEFT_CENTER,
        &scene.vehicle.label(node),
        body(),
        scene.palette.weak,
    );
}

pub fn outcome_word(scene: &Scene<'_>, state: &WriteState) -> (&'static str, egui::Color32) {
    let palette = &scene.palette;
    match state {
        WriteState::Pending => ("pending…", palette.weak),
        WriteState::Confirmed => ("confirmed", palette.good),
        WriteState::Altered(_) => ("altered", palette.warning),
        WriteState::Refused(_) => ("refused", palette.critical),
        WriteState::Unanswered => ("no answer", palette.critical),
        WriteState::NotSent(_) => ("not sent", palette.critical),
    }
}

fn lock_menu(ui: &mut Ui, scene: &mut Scene<'_>, name: &FieldRef, field: &Field, can_send: bool) {
    let (word, color, meaning) = match field.locked {
        Some(true) => ("locked", scene.palette.warning, "The node says that it is locked"),
        Some(false) => ("open", scene.palette.text, "The node says that it is not locked"),
        None => (
            "lock ?",
            scene.palette.weak,
            "Whether it is locked is unknown until a lock, an unlock or a refusal shows it",
        ),
    };
    let button =
        Button::new(RichText::new(word).size(12.5).color(color)).frame_when_inactive(false).min_size(vec2(54.0, 0.0));
    let (response, _) = egui::containers::menu::MenuButton::from_button(button).ui(ui, |ui| {
        for (label, lock) in [("Lock", true), ("Unlock", false)] {
            if ui.add_enabled(can_send, Button::new(label)).on_disabled_hover_text(scene.write_hindrance()).clicked() {
                scene.act(Intent::Write(WriteRequest::new(name.clone(), Change::Lock(lock))));
            }
        }
    });
    named(response, &format!("Lock of {}: {word}", scene.rules.title(name))).on_hover_text(meaning);
}
