//! The team's own drawing, with live values pinned on it.

use eframe::egui::{self, Color32, FontId, Key, Rect, Sense, Stroke, Ui, Vec2, pos2, vec2};
use padcheck_model::FieldRef;
use padcheck_workspace::{DiagramPane, Pin};

use super::drawing::Drawing;
use crate::intent::{FilePurpose, Intent};
use crate::scene::Scene;
use crate::widgets;

pub struct Diagram {
    pub spec: DiagramPane,
    drawing: Drawing,
    /// Where on the drawing the pointer is, for a field that is dropped.
    pointer: Option<Vec2>,
    /// Where the drawing's menu was opened.
    menu_at: Option<Vec2>,
    /// This pin goes where the next click is.
    placing: Option<usize>,
}

fn place(pin: &mut Pin, at: Vec2) {
    [pin.x, pin.y] = [at.x, at.y].map(|share| (share.clamp(0.0, 1.0) * 1000.0).round() / 1000.0);
}

impl Diagram {
    pub fn new(spec: DiagramPane) -> Self {
        Self { spec, drawing: Drawing::default(), pointer: None, menu_at: None, placing: None }
    }

    pub fn set_field(&mut self, field: FieldRef, present: bool) {
        self.placing = None;
        if !present {
            return self.spec.pins.retain(|pin| pin.field != field);
        }
        self.pin(field, self.pointer.unwrap_or(vec2(0.5, 0.5)));
        // One that came by a click in the tree has no place yet.
        self.placing = self.pointer.is_none().then(|| self.spec.pins.len() - 1);
    }

    fn pin(&mut self, field: FieldRef, at: Vec2) {
        let mut pin = Pin { field, x: 0.0, y: 0.0 };
        place(&mut pin, at);
        self.spec.pins.push(pin);
    }

    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, pane: u64) {
        let (area, choose) = (ui.max_rect(), Intent::Choose(FilePurpose::DiagramImage(pane)));
        let texture = match self.spec.image.as_deref().map(|path| self.drawing.get(ui.ctx(), path, area.size())) {
            Some(Some(Ok(texture))) => texture.clone(),
            Some(None) => return widgets::hint(ui, "Loading the drawing…"),
            missing => {
                let trouble = missing.flatten().and_then(|result| result.as_ref().err());
                widgets::hint(
                    ui,
                    trouble.map_or(
                        "Show your own plumbing drawing, a PNG or SVG file, and pin live values on it.",
                        String::as_str,
                    ),
                );
                if ui.vertical_centered(|ui| ui.button("Choose a drawing…")).inner.clicked() {
                    scene.act(choose);
                }
                return;
            }
        };
        let picture =
            Rect::from_center_size(area.center(), texture.size_vec2() * (area.size() / texture.size_vec2()).min_elem());
        // A team's drawing was made for white paper. Ours is white, to be tinted for the theme.
        let is_ours = self.spec.image.as_ref().is_some_and(|path| path.as_os_str() == DiagramPane::DEMO_IMAGE);
        if !is_ours {
            ui.painter().rect_filled(picture, 2, Color32::WHITE);
        }
        let tint = if is_ours { scene.palette.weak } else { Color32::WHITE };
        ui.painter().image(texture.id(), picture, Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0)), tint);

        let response = widgets::named(ui.interact(picture, ui.scope_id().with("drawing"), Sense::click()), "Drawing");
        let pointer = ui.input(|input| input.pointer.latest_pos()).filter(|pointer| picture.contains(*pointer));
        self.pointer = pointer.map(|pointer| (pointer - picture.min) / picture.size());
        self.follow_clicks(ui, scene, &response, choose);
        for index in (0..self.spec.pins.len()).rev() {
            self.show_pin(ui, scene, index, picture, area);
        }
        let advice = match self.placing {
            Some(_) => "Click where the value belongs",
            None if self.spec.pins.is_empty() => "Drag a field here, or right-click, to pin its value",
            None => return,
        };
        ui.vertical_centered(|ui| widgets::badge(ui, advice, scene.palette.accent, scene.palette.on_color));
    }

    fn follow_clicks(&mut self, ui: &Ui, scene: &mut Scene<'_>, response: &egui::Response, choose: Intent) {
        if let Some(at) = self.pointer.filter(|_| response.clicked())
            && let Some(pin) = self.placing.take().and_then(|index| self.spec.pins.get_mut(index))
        {
            place(pin, at);
        }
        self.placing.take_if(|_| ui.input(|input| input.key_pressed(Key::Escape)));
        if response.secondary_clicked() {
            self.menu_at = self.pointer;
        }
        response.context_menu(|ui| {
            if let Some(field) = ui.menu_button("Pin a value here", |ui| scene.field_picker(ui)).inner.flatten() {
                self.pin(field, self.menu_at.unwrap_or(vec2(0.5, 0.5)));
            }
            if ui.button("Choose another drawing…").clicked() {
                scene.act(choose);
            }
        });
    }

    fn show_pin(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, index: usize, picture: Rect, area: Rect) {
        let (pin, palette) = (&mut self.spec.pins[index], scene.palette);
        let (name, shown) = (pin.field.clone(), scene.shown(&pin.field));
        let alarm = shown.level.filter(|_| !shown.stale).map(|level| palette.level(level));
        let font = FontId::monospace((picture.width() / 38.0).clamp(11.0, 22.0).round());
        let text = ui.painter().layout_no_wrap(shown.in_full(), font, alarm.map_or(shown.color, |_| palette.on_color));
        let center = picture.min + picture.size() * vec2(pin.x, pin.y).clamp(Vec2::ZERO, Vec2::splat(1.0));
        let rect = Rect::from_center_size(center, text.size() + vec2(10.0, 4.0));
        let rect = rect.translate((area.min - rect.min).max(Vec2::ZERO) + (area.max - rect.max).min(Vec2::ZERO));
        let response = ui.interact(rect, ui.scope_id().with(("pin", index)), Sense::click_and_drag());
        response.widget_info(|| {
            egui::WidgetInfo::labeled(
                egui::Role::Button,
                true,
                format!("Pin of {}: {}", scene.rules.title(&name), shown.in_full()),
            )
        });
        let is_held = response.hovered() || self.placing == Some(index);
        let outline = Stroke::new(1.0, if is_held { palette.accent } else { palette.weak });
        ui.painter().rect(rect, 4, alarm.unwrap_or(palette.panel), outline, egui::StrokeKind::Inside);
        ui.painter().galley(rect.center() - text.size() / 2.0, text, palette.text);
        if let Some(at) = self.pointer.filter(|_| response.dragged()) {
            return place(pin, at);
        }
        scene.offer_field(response, &name, |ui, _| {
            if ui.button("Move it, by a click").clicked() {
                self.placing = Some(index);
            }
            if ui.button("Remove the pin").clicked() {
                self.spec.pins.remove(index);
                self.placing = None;
            }
            ui.separator();
        });
    }
}
