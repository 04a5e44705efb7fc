//! What a view gets for one picture.

use eframe::egui::{Color32, Response, Ui};
use padcheck_history::{Sample, Track};
use padcheck_model::{Calibration, Field, FieldKind, FieldRef, Node, NodeKey, Origin, Timestamp, Value, Vehicle, text};
use padcheck_station::situation::{LiveState, Situation};
use padcheck_workspace::{FieldsPane, Level, Limits, PlotPane, Rules, Tile};

use crate::desk::Desk;
use crate::intent::{DialogKind, Intent};
use crate::theme::Palette;
use crate::time_axis::TimeAxis;

/// When to draw again after the disk has been too slow for a picture.
pub const DISK_RETRY: std::time::Duration = std::time::Duration::from_millis(16);

pub struct Scene<'a> {
    pub situation: &'a Situation,
    /// As it is now, or as it was at a replay's position.
    pub vehicle: &'a Vehicle,
    pub now: Timestamp,
    pub rules: &'a Rules,
    pub desk: &'a Desk,
    pub palette: Palette,
    pub time: &'a mut TimeAxis,
    pub intents: &'a mut Vec<Intent>,
}

/// A field's value, ready to be painted.
pub struct Shown<'a> {
    /// The name of its state, its number, or a dash.
    pub text: String,
    /// Empty unless `text` is a number.
    pub unit: &'a str,
    pub stale: bool,
    pub level: Option<Level>,
    pub color: Color32,
    pub raw: Option<Value>,
}

impl Shown<'_> {
    pub fn with_unit(&self) -> String {
        format!("{} {}", self.text, self.unit).trim_end().into()
    }

    /// The word for what the colour says.
    pub fn mark(&self) -> Option<&'static str> {
        if self.stale { Some("stale") } else { self.level.map(Level::name) }
    }

    /// With its unit and a short mark.
    pub fn in_full(&self) -> String {
        let mark = match self.level {
            _ if self.stale => "stale ",
            Some(Level::Warning) => "▲ ",
            Some(Level::Critical) => "■ ",
            None => "",
        };
        format!("{mark}{}", self.with_unit())
    }
}

impl<'a> Scene<'a> {
    pub fn act(&mut self, intent: impl Into<Intent>) {
        self.intents.push(intent.into());
    }

    /// The connection, while there is one.
    pub fn live(&self) -> Option<&'a LiveState> {
        self.situation.live.as_ref().filter(|live| !live.role.has_ended())
    }

    /// False while the adapter of its bus is lost or closed.
    pub fn can_hear(&self, node: &Node) -> bool {
        self.situation
            .buses
            .get(usize::from(node.key.bus))
            .and_then(|bus| bus.link.as_ref())
            .is_none_or(|link| link.is_up())
    }

    pub fn can_write(&self) -> bool {
        self.live().is_some_and(|live| live.writes_enabled)
    }

    /// Why nothing can be written now.
    pub fn write_hindrance(&self) -> &'static str {
        match self.live() {
            Some(live) if live.write_obstacle.is_none() => "Writes are off. The switch is at the top right.",
            Some(_) => "Only the server can write, with its adapters connected and no other server on the bus.",
            None => "There is no connection, so nothing can be written.",
        }
    }

    /// The word that keeps this from being taken for a live vehicle, and its colour.
    pub fn disguise(&self) -> Option<(&'static str, Color32)> {
        match (self.situation.file.is_some(), self.situation.origin == Origin::Simulation) {
            (true, true) => Some(("REPLAY OF A SIMULATION", self.palette.simulation)),
            (true, false) => Some(("REPLAY", self.palette.accent)),
            (false, true) => Some(("SIMULATION", self.palette.simulation)),
            (false, false) => None,
        }
    }

    /// The last sample at or before `time`, and whether it was stale by then. It is `None` where the file is not read
    /// yet, and while the disk is slow.
    pub fn sample_at(&self, ui: &Ui, track: &Track, time: Timestamp) -> Option<(Sample, bool)> {
        if self.time.read_until.is_some_and(|read| time > read) {
            return None;
        }
        self.situation.history.promptly(|history| history.sample_at(track, time)).unwrap_or_else(|| {
            ui.request_repaint_after(DISK_RETRY);
            None
        })
    }

    pub fn calibration(&self, name: &FieldRef) -> &'a Calibration {
        self.rules.calibrations.of(name)
    }

    /// Those that apply now.
    pub fn limits(&self, name: &FieldRef) -> Option<Limits> {
        self.rules.limits_now(name, self.vehicle, self.now)
    }

    pub fn shown(&self, name: &FieldRef) -> Shown<'a> {
        match self.vehicle.find(name) {
            Some((node, field)) => self.shown_of(name, node, field),
            None => self.show_value(name, None, false),
        }
    }

    pub fn shown_of(&self, name: &FieldRef, node: &Node, field: &Field) -> Shown<'a> {
        let reading = self.vehicle.reading(node, field, self.now);
        // Derived fields have no node to be lost with.
        let is_over = self.situation.live.is_some() && self.live().is_none();
        self.show_value(
            name,
            reading.map(|reading| (reading.value, reading.stale || is_over)),
            field.kind == FieldKind::Parameter,
        )
    }

    /// `sample` is a raw value, and whether it is stale.
    pub fn show_value(&self, name: &FieldRef, sample: Option<(Value, bool)>, exact: bool) -> Shown<'a> {
        let (calibration, palette) = (self.calibration(name), &self.palette);
        let Some((raw, stale)) = sample else {
            return Shown { text: "–".into(), unit: "", stale: false, level: None, color: palette.weak, raw: None };
        };
        let number = calibration.apply(raw.as_f64());
        let (state, level) = (calibration.state(number), self.limits(name).and_then(|limits| limits.level(number)));
        let digits = || if exact { calibration.exact_text(raw) } else { calibration.steady_text(raw) };
        let (text, unit) = match state {
            Some(state) if state.value.is_some() => (state.label.clone(), ""),
            // A label for a range does not replace the number.
            Some(state) => (format!("{} {}", state.label, digits()), calibration.unit.as_str()),
            None => (digits(), calibration.unit.as_str()),
        };
        let own_color = state.and_then(|state| state.rgb()).map(|[red, green, blue]| {
            // Towards the text colour, as a team's colours were not chosen for each theme.
            Color32::from_rgb(red, green, blue).lerp_to_gamma(palette.text, 0.3)
        });
        let color = if stale {
            palette.weak
        } else {
            level.map(|level| palette.level(level)).or(own_color).unwrap_or(palette.text)
        };
        Shown { text, unit, stale, level, color, raw: Some(raw) }
    }

    /// Gives a field's widget its tooltip and its menu. `own_items` come first in that.
    pub fn offer_field(&mut self, response: Response, name: &FieldRef, own_items: impl FnOnce(&mut Ui, &mut Self)) {
        response.context_menu(|ui| {
            own_items(ui, self);
            self.field_menu(ui, name);
        });
        if !response.context_menu_opened() {
            response.on_hover_ui(|ui| self.field_tooltip(ui, name));
        }
    }

    pub fn field_menu(&mut self, ui: &mut Ui, name: &FieldRef) {
        if ui.button("Units and limits…").clicked() {
            self.act(Intent::Show(DialogKind::Field(name.clone())));
        }
        let is_telemetry = self.vehicle.find(name).is_some_and(|(_, field)| field.kind == FieldKind::Telemetry);
        if is_telemetry && ui.button("Tare").on_hover_text("Takes the mean of the last second as zero").clicked() {
            self.act(Intent::Tare(name.clone()));
        }
        let fields = vec![name.clone()];
        if ui.button("Show in a new plot").clicked() {
            self.act(Intent::AddPane(Tile::Plot(PlotPane { fields, ..PlotPane::default() })));
        } else if ui.button("Show in a new readout").clicked() {
            self.act(Intent::AddPane(Tile::Readouts(FieldsPane { fields, ..FieldsPane::default() })));
        }
    }

    fn field_tooltip(&self, ui: &mut Ui, name: &FieldRef) {
        ui.style_mut().wrap_mode = Some(eframe::egui::TextWrapMode::Extend);
        ui.strong(self.rules.title(name));
        let Some((node, field)) = self.vehicle.find(name) else {
            ui.label("Not on the bus. It comes alive when its node does.");
            return;
        };
        let data_type = field.data_type.map_or("an unknown type", |data_type| data_type.name());
        match self.vehicle.reading(node, field, self.now) {
            Some(reading) => {
                ui.monospace(format!("raw {} = {} ({data_type})", field.name, reading.value));
                if reading.stale {
                    ui.label(format!("Stale: last heard {} ago", text::duration(self.now.since(reading.time))));
                }
            }
            None => _ = ui.monospace(format!("raw {} ({data_type}): no value yet", field.name)),
        }
        let calibration = self.calibration(name);
        if let Some(derived) =
            self.rules.workspace().derived.iter().find(|it| node.key == NodeKey::DERIVED && it.name == field.name)
        {
            ui.monospace(&derived.formula);
        }
        if field.range != Default::default() {
            ui.label(format!("The node's {}", self.rules.range_text(name, &field.range)));
        }
        if calibration.tare != 0.0 {
            ui.label(format!("Tared by {}", calibration.with_unit(calibration.number_text(calibration.tare))));
        }
        for limit in self.rules.limited().filter(|(limited, _)| *limited == name).flat_map(|(_, limits)| limits) {
            let condition = limit.when.as_ref().map(|it| format!(" while {}", it.text)).unwrap_or_default();
            for level in [Level::Warning, Level::Critical].into_iter().filter(|it| !limit.limits.band(*it).is_open()) {
                let band = calibration.with_unit(limit.limits.band(level).to_string());
                ui.label(format!("Must be {band}{condition}, or it is {}", level.name()));
            }
        }
    }

    /// A menu of every field, by node.
    pub fn field_picker(&self, ui: &mut Ui) -> Option<FieldRef> {
        let mut picked = None;
        if self.vehicle.nodes().next().is_none() {
            ui.weak("No node is known yet");
        }
        for node in self.vehicle.nodes_and_derived().filter(|node| !node.fields.is_empty()) {
            let label = self.vehicle.label(node);
            ui.menu_button(&label, |ui| {
                eframe::egui::ScrollArea::vertical().max_height(420.0).show(ui, |ui| {
                    for field in &node.fields {
                        if ui.button(self.rules.calibrations.display_name(&label, &field.name)).clicked() {
                            picked = Some(FieldRef::new(&label, &field.name));
                        }
                    }
                });
            });
        }
        picked
    }
}
