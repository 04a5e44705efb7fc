//! Small parts that several views share.

use eframe::egui::text::{LayoutJob, TextWrapping};
use eframe::egui::{self, Align, Align2, Color32, FontId, Layout, Rect, Response, RichText, Sense, TextEdit, Ui, vec2};
use padcheck_model::parse_number;
use padcheck_workspace::Band;

use crate::theme::Palette;

pub const ROW_HEIGHT: f32 = 19.0;

pub fn mono() -> FontId {
    FontId::monospace(12.5)
}

pub fn body() -> FontId {
    FontId::proportional(14.0)
}

/// Gives a widget without visible text its name for screen readers.
pub fn named(response: Response, name: &str) -> Response {
    response.ctx.accesskit_node_builder(response.id, |node| node.set_label(name));
    response
}

/// A button that shows only a symbol.
pub fn symbol_button(ui: &mut Ui, symbol: &str, name: &str) -> Response {
    named(ui.button(symbol), name).on_hover_text(name)
}

pub fn filled_button(text: &str, fill: Color32, on_fill: Color32) -> egui::Button<'static> {
    egui::Button::new(RichText::new(text).monospace().size(14.0).color(on_fill)).fill(fill)
}

/// The button that a dialog is there for. Disabled, it stays plain, as its colour would then be unreadable.
pub fn main_button(ui: &mut Ui, palette: &Palette, text: &str, is_enabled: bool) -> Response {
    match is_enabled {
        true => ui.add(egui::Button::new(RichText::new(text).color(palette.on_color)).fill(palette.accent)),
        false => ui.add_enabled(false, egui::Button::new(text)),
    }
}

pub fn badge(ui: &mut Ui, text: &str, fill: Color32, on_fill: Color32) -> Response {
    let frame = egui::Frame::new().fill(fill).corner_radius(3).inner_margin(egui::Margin::symmetric(7, 2));
    frame.show(ui, |ui| ui.label(RichText::new(text).monospace().size(14.0).color(on_fill))).inner
}

pub fn text_box(ui: &mut Ui, text: &mut String, name: &str, hint: &str, width: f32) -> Response {
    named(ui.add_sized([width, ui.spacing().interact_size.y], TextEdit::singleline(text).hint_text(hint)), name)
}

pub fn entered(response: &Response) -> bool {
    response.lost_focus() && response.ctx.input(|input| input.key_pressed(egui::Key::Enter))
}

/// A drop-down list. Tells whether the value changed.
pub fn choice<T: PartialEq + Clone>(
    ui: &mut Ui,
    name: &str,
    value: &mut T,
    options: impl IntoIterator<Item = T>,
    label: impl Fn(&T) -> String,
) -> bool {
    let before = value.clone();
    let list =
        egui::ComboBox::from_id_salt(name).width(10.0).height(320.0).selected_text(label(value)).show_ui(ui, |ui| {
            ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
            for option in options {
                let text = label(&option);
                ui.selectable_value(value, option, text);
            }
        });
    named(list.response, name);
    *value != before
}

/// Whether every word of a search stands in one of the texts, in any case.
pub fn matches(search: &str, texts: &[&str]) -> bool {
    search.split_whitespace().all(|word| {
        let word = word.to_lowercase();
        texts.iter().any(|text| text.to_lowercase().contains(&word))
    })
}

/// What an empty pane says.
pub fn hint(ui: &mut Ui, text: &str) {
    ui.add_space((ui.available_height() / 2.0 - 30.0).max(0.0));
    ui.vertical_centered(|ui| {
        ui.set_max_width(ui.available_width().min(380.0));
        ui.weak(text);
    });
}

/// Paints one line inside `rect`, ending in an ellipsis if it is too long. Gives its width.
pub fn paint_line(ui: &Ui, rect: Rect, align: Align2, text: &str, font: FontId, color: Color32) -> f32 {
    let mut job = LayoutJob::simple_singleline(text.into(), font, color);
    job.wrap = TextWrapping::truncate_at_width(rect.width().max(1.0));
    let galley = ui.painter().layout_job(job);
    let placed = align.align_size_within_rect(galley.size(), rect);
    ui.painter().galley(placed.min, galley, color);
    placed.width()
}

/// A row of painted text. It is cheap, and tells screen readers `name`.
pub fn row(ui: &mut Ui, sense: Sense, name: impl Fn() -> String) -> Response {
    let response = ui.allocate_response(vec2(ui.available_width(), ROW_HEIGHT), sense);
    let role = if sense.senses_click() { egui::Role::Button } else { egui::Role::Row };
    response.widget_info(|| egui::WidgetInfo::labeled(role, true, name()));
    if sense.senses_click() && (response.hovered() || response.has_focus()) {
        ui.painter().rect_filled(response.rect, 2, ui.visuals().widgets.hovered.bg_fill);
    }
    response
}

/// Takes `width` off the left of `rest`.
pub fn column(rest: &mut Rect, width: f32) -> Rect {
    let (taken, remainder) = rest.split_left_right_at_x((rest.left() + width).min(rest.right()));
    *rest = remainder;
    taken.with_max_x(taken.right() - 6.0)
}

/// Lays widgets out in `rect`, which they cannot leave.
pub fn cell<T>(ui: &mut Ui, rect: Rect, salt: &str, contents: impl FnOnce(&mut Ui) -> T) -> T {
    let mut child =
        ui.new_child(egui::UiBuilder::new().id_salt(salt).max_rect(rect).layout(Layout::left_to_right(Align::Center)));
    child.set_clip_rect(rect.expand(1.0).intersect(ui.clip_rect()));
    contents(&mut child)
}

/// A row whose right end is laid out first, from the right, so that it is the left that gives way.
pub fn bar<S>(ui: &mut Ui, shared: &mut S, right: impl FnOnce(&mut Ui, &mut S), left: impl FnOnce(&mut Ui, &mut S)) {
    let size = vec2(ui.available_width(), ui.spacing().interact_size.y + 2.0);
    ui.allocate_ui_with_layout(size, Layout::right_to_left(Align::Center), |ui| {
        right(ui, shared);
        let rest = ui.available_rect_before_wrap();
        cell(ui, rest, "left of bar", |ui| left(ui, shared));
        ui.advance_cursor_after_rect(rest);
    });
}

/// A number that may be left empty.
pub fn optional_number(text: &str, what: &str) -> Result<Option<f64>, String> {
    (!text.trim().is_empty()).then(|| parse_number(text).map_err(|error| format!("{what}: {error}"))).transpose()
}

/// The two ends of a band while they are being typed.
#[derive(Clone, Default)]
pub struct BandDraft([String; 2]);

impl BandDraft {
    pub fn of(band: Band) -> Self {
        Self([band.min, band.max].map(|end| end.map(|end| end.to_string()).unwrap_or_default()))
    }

    pub fn show(&mut self, ui: &mut Ui, name: &str, empty: &str) {
        ui.horizontal(|ui| {
            text_box(ui, &mut self.0[0], &format!("{name} minimum"), empty, 80.0);
            ui.label("to");
            text_box(ui, &mut self.0[1], &format!("{name} maximum"), empty, 80.0);
        });
    }

    pub fn parse(&self, name: &str) -> Result<Band, String> {
        let band = Band { min: optional_number(&self.0[0], name)?, max: optional_number(&self.0[1], name)? };
        band.check().map(|()| band).map_err(|cause| format!("{name}: {cause}"))
    }
}
