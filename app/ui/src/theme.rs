//! Colours and sizes. No state is shown by colour alone.

use eframe::egui::{self, Color32, FontFamily, FontId, Stroke, TextStyle};
use padcheck_model::Severity;
use padcheck_workspace::Level;

use crate::settings::Theme;

#[derive(Clone, Copy)]
pub struct Palette {
    pub text: Color32,
    pub weak: Color32,
    pub panel: Color32,
    /// Behind plots and tables.
    pub canvas: Color32,
    pub line: Color32,
    pub accent: Color32,
    pub good: Color32,
    pub warning: Color32,
    pub critical: Color32,
    pub simulation: Color32,
    /// For text on any of the five colours above.
    pub on_color: Color32,
    /// After Okabe and Ito, whose colours stay apart in each common kind of colour blindness.
    traces: [Color32; 8],
}

const fn rgb(hex: u32) -> Color32 {
    Color32::from_rgb((hex >> 16) as u8, (hex >> 8) as u8, hex as u8)
}

impl Palette {
    pub fn of(theme: Theme) -> Self {
        let light = Self {
            text: rgb(0x14181d),
            weak: rgb(0x565e69),
            panel: rgb(0xeef0f3),
            canvas: rgb(0xffffff),
            line: rgb(0xc9ced6),
            accent: rgb(0x0a5fb4),
            good: rgb(0x0b7a4b),
            warning: rgb(0x9a5800),
            critical: rgb(0xc01c28),
            simulation: rgb(0x7a3bb8),
            on_color: Color32::WHITE,
            traces: [0x0072b2, 0xd55e00, 0x008a64, 0xb85490, 0x222222, 0xb58100, 0x3a9bd6, 0x7a7a7a].map(rgb),
        };
        match theme {
            Theme::Light => light,
            Theme::HighContrast => Self {
                text: Color32::BLACK,
                weak: rgb(0x222222),
                panel: Color32::WHITE,
                line: Color32::BLACK,
                accent: rgb(0x003f94),
                good: rgb(0x005a2b),
                warning: rgb(0x753d00),
                critical: rgb(0xa80000),
                simulation: rgb(0x56108f),
                traces: [0x004f9e, 0xbd4400, 0x006b4a, 0x9c2a73, 0x000000, 0x856000, 0x1e7fbf, 0x5c5c5c].map(rgb),
                ..light
            },
            Theme::Dark => Self {
                text: rgb(0xe9ecf1),
                weak: rgb(0xa0a8b4),
                panel: rgb(0x1d2127),
                canvas: rgb(0x121519),
                line: rgb(0x3a414b),
                accent: rgb(0x6db7ff),
                good: rgb(0x54d398),
                warning: rgb(0xffbe4d),
                critical: rgb(0xff7b7b),
                simulation: rgb(0xc9a0ff),
                on_color: rgb(0x101214),
                traces: [0x56b4e9, 0xe69f00, 0x1fc596, 0xdd8bb8, 0xf0e442, 0xf0742a, 0x4a8cff, 0xd8d8d8].map(rgb),
            },
        }
    }

    pub fn trace(&self, index: usize) -> Color32 {
        self.traces[index % self.traces.len()]
    }

    pub fn level(&self, level: Level) -> Color32 {
        if level == Level::Warning { self.warning } else { self.critical }
    }

    /// A shape and its colour.
    pub fn severity(&self, severity: Severity) -> (&'static str, Color32) {
        match severity {
            Severity::Info => ("•", self.weak),
            Severity::Warning => ("▲", self.warning),
            Severity::Error | Severity::Alarm => ("■", self.critical),
        }
    }

    /// A pale, opaque background in this colour.
    pub fn tint(&self, color: Color32) -> Color32 {
        self.canvas.lerp_to_gamma(color, 0.17)
    }
}

pub fn install_fonts(ctx: &egui::Context) {
    let mut fonts = egui::FontDefinitions::default();
    // The text font lacks arrows and shapes. The monospaced one has them, though a little too large to go with it.
    let monospace = fonts.families.get(&FontFamily::Monospace).and_then(|family| fonts.font_data.get(family.first()?));
    if let Some(mut symbols) = monospace.map(|font| egui::FontData::clone(font)) {
        symbols.tweak.scale = 0.85;
        fonts.font_data.insert("symbols".into(), symbols.into());
        fonts.families.entry(FontFamily::Proportional).or_default().push("symbols".into());
    }
    ctx.set_fonts(fonts);
}

pub fn apply(ctx: &egui::Context, theme: Theme) {
    let palette = Palette::of(theme);
    let base = if theme == Theme::Dark { egui::Theme::Dark } else { egui::Theme::Light };
    let mut style = base.default_style();
    style.text_styles = [
        (TextStyle::Small, FontId::proportional(12.0)),
        (TextStyle::Body, FontId::proportional(14.0)),
        (TextStyle::Button, FontId::proportional(14.0)),
        (TextStyle::Heading, FontId::proportional(17.0)),
        (TextStyle::Monospace, FontId::monospace(12.5)),
    ]
    .into();
    style.spacing.item_spacing = egui::vec2(7.0, 4.0);
    style.spacing.button_padding = egui::vec2(7.0, 2.0);
    style.spacing.interact_size.y = 21.0;
    style.spacing.window_margin = egui::Margin::same(12);
    style.spacing.scroll = egui::style::ScrollStyle::solid();
    style.spacing.scroll.foreground_color = theme == Theme::HighContrast;
    style.interaction.selectable_labels = false;
    style.animation_time = 0.0;

    let visuals = &mut style.visuals;
    (visuals.panel_fill, visuals.window_fill, visuals.extreme_bg_color) =
        (palette.panel, palette.panel, palette.canvas);
    (visuals.warn_fg_color, visuals.error_fg_color, visuals.hyperlink_color) =
        (palette.warning, palette.critical, palette.accent);
    if theme == Theme::HighContrast {
        // What egui does for light letters on a dark ground makes dark ones bolder.
        visuals.text_options = egui::Visuals::dark().text_options;
    }
    visuals.weak_text_color = Some(palette.weak);
    visuals.window_stroke = Stroke::new(1.0, palette.weak);
    visuals.selection.bg_fill = palette.canvas.lerp_to_gamma(palette.accent, 0.32);
    visuals.selection.stroke = Stroke::new(1.0, palette.text);
    let widgets = &mut visuals.widgets;
    let states = [
        &mut widgets.noninteractive,
        &mut widgets.inactive,
        &mut widgets.open,
        &mut widgets.hovered,
        &mut widgets.active,
    ];
    for (state, depth) in states.into_iter().zip([0.0, 0.07, 0.14, 0.16, 0.24]) {
        let fill = palette.panel.lerp_to_gamma(palette.text, depth);
        (state.bg_fill, state.weak_bg_fill, state.expansion) = (fill, fill, 0.0);
        state.fg_stroke.color = palette.text;
        state.bg_stroke = Stroke::new(1.0, if depth > 0.15 { palette.accent } else { palette.line });
    }
    ctx.set_theme(base);
    ctx.set_style_of(base, style);
}
