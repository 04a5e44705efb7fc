//! Connection, role, bus load, recording and the write switch.

use eframe::egui::{self, Button, RichText, Ui};
use padcheck_model::text;
use padcheck_station::live::Command;
use padcheck_station::situation::{LiveState, RecordingState, Role};

use crate::document::Document;
use crate::intent::{DialogKind, FilePurpose, Intent};
use crate::scene::Scene;
use crate::session::Session;
use crate::settings::Settings;
use crate::widgets::{badge, bar, filled_button, main_button};

pub struct TopBar<'a> {
    pub session: &'a Session,
    pub document: &'a Document,
    pub settings: &'a Settings,
    /// The workspace is the demo's or the recording's.
    pub is_borrowed: bool,
    pub is_muted: bool,
}

impl TopBar<'_> {
    pub fn show(&self, ui: &mut Ui, scene: &mut Scene<'_>) {
        let left = |ui: &mut Ui, scene: &mut Scene<'_>| {
            self.menus(ui, scene);
            ui.separator();
            self.connection(ui, scene);
        };
        bar(ui, scene, |ui, scene| self.controls(ui, scene), left);
    }

    /// From the right. They keep their places whatever their state, so that none moves under the pointer.
    fn controls(&self, ui: &mut Ui, scene: &mut Scene<'_>) {
        let Some(live) = scene.live() else {
            if main_button(ui, &scene.palette, "Connect…", true).clicked() {
                scene.act(Intent::Show(DialogKind::Connect));
            }
            if !matches!(self.session, Session::Empty(_)) && ui.button("Close").clicked() {
                scene.act(Intent::Close);
            }
            return;
        };
        write_switch(ui, scene, live);
        if scene.situation.has_heartbeats() {
            heartbeats(ui, scene, live);
        }
        ui.separator();
        let label = if live.role == Role::Connecting { "Cancel" } else { "Disconnect" };
        if ui.add_enabled(!self.is_disconnecting(), Button::new(label).min_size(egui::vec2(86.0, 0.0))).clicked() {
            scene.act(Intent::Close);
        }
        recording(ui, scene, live);
        if self.is_muted
            && ui
                .button(RichText::new("▲ Muted").color(scene.palette.warning))
                .on_hover_text("Alarms make no sound. Click to hear them again")
                .clicked()
        {
            scene.act(Intent::Mute(false));
        }
    }

    fn is_disconnecting(&self) -> bool {
        self.session.station().is_some_and(|station| station.is_disconnecting())
    }

    fn connection(&self, ui: &mut Ui, scene: &Scene<'_>) {
        let (palette, situation) = (scene.palette, scene.situation);
        let all_up = situation.buses.iter().all(|bus| bus.link.as_ref().is_some_and(|link| link.is_up()));
        let is_heard = scene.live().is_some_and(|live| live.role != Role::Connecting) && all_up;
        if let Some((word, color)) = scene.disguise().or(is_heard.then_some(("LIVE", palette.good))) {
            badge(ui, word, color, palette.on_color);
        }
        if let Some(file) = &situation.file {
            let name = text::printable(&file.path.file_name().unwrap_or_default().to_string_lossy());
            ui.add(egui::Label::new(name).truncate()).on_hover_text(file.path.display().to_string());
            return;
        }
        let (role, color) = match scene.live().map(|live| &live.role) {
            None => ("○ Not connected", palette.weak),
            Some(_) if self.is_disconnecting() => ("◌ Disconnecting…", palette.weak),
            Some(Role::Connecting) => ("◌ Connecting…", palette.weak),
            Some(_) if !all_up => ("■ Adapter lost", palette.critical),
            Some(Role::Server) => ("● Server", palette.good),
            Some(Role::Monitor(_)) => ("◐ Monitor", palette.accent),
            Some(_) => ("◌ Listening…", palette.weak),
        };
        ui.colored_label(color, role);
        if scene.live().is_none() {
            return;
        }
        let percent = |load: Option<f32>| load.map_or("  –".into(), |load| format!("{:3.0}", load * 100.0));
        let loads: Vec<String> = situation.buses.iter().map(|bus| percent(bus.health.load)).collect();
        ui.separator();
        ui.weak("load");
        ui.monospace(format!("{} %", loads.join(" "))).on_hover_text("The share of the time in which each bus is busy");
        let lost: u64 = situation.buses.iter().map(|bus| bus.health.lost()).sum();
        if lost > 0 {
            ui.colored_label(palette.warning, format!("▲ {lost} lost"))
                .on_hover_text("Lost frames. The Health pane has the causes");
        }
        ui.separator();
        let sources: Vec<&str> = situation.buses.iter().map(|bus| bus.setup.source.as_str()).collect();
        ui.add(egui::Label::new(RichText::new(sources.join(", ")).weak()).truncate());
    }
}

fn write_switch(ui: &mut Ui, scene: &mut Scene<'_>, live: &LiveState) {
    let palette = scene.palette;
    let button = match live.writes_enabled {
        true => filled_button("● WRITES ON", palette.warning, palette.on_color),
        false => filled_button("○ WRITES OFF", palette.canvas, palette.text),
    };
    let can_switch = live.writes_enabled || (live.write_obstacle.is_none() && live.role == Role::Server);
    let response = ui.add_enabled(can_switch, button.min_size(egui::vec2(122.0, 0.0)));
    let response = response
        .on_hover_text(if live.writes_enabled {
            "Click to switch writes off"
        } else {
            "Click to allow writes to the vehicle"
        })
        .on_disabled_hover_text(format!(
            "Writes cannot be enabled: {}",
            live.write_obstacle.unwrap_or("not connected")
        ));
    if response.clicked() {
        scene.act(Command::EnableWrites(!live.writes_enabled));
    }
}

fn heartbeats(ui: &mut Ui, scene: &mut Scene<'_>, live: &LiveState) {
    let is_server = live.role == Role::Server;
    let text = match is_server && !live.heartbeats {
        true => "Heartbeats stopped",
        false => "■ Stop heartbeats",
    };
    let color = if is_server && live.heartbeats { scene.palette.critical } else { scene.palette.text };
    let button = Button::new(RichText::new(text).color(color)).min_size(egui::vec2(140.0, 0.0));
    // Resuming is another button elsewhere, so that a double click cannot undo a stop.
    let response = ui.add_enabled(is_server && live.heartbeats, button);
    if response.on_hover_text("The nodes then go to their safe state").clicked() {
        scene.act(Command::Heartbeats(false));
    }
}

fn recording(ui: &mut Ui, scene: &mut Scene<'_>, live: &LiveState) {
    let Some(status) = live.recording.as_ref().filter(|status| status.state == RecordingState::Recording) else {
        if ui.button("● Record").on_hover_text("Records every frame into the recordings folder").clicked() {
            scene.act(Intent::Record);
        }
        return;
    };
    let left = status.time_left.map(|left| match left.as_secs() {
        ..360_000 => format!(", {} left", text::duration(left)),
        _ => ", over 100 h left".into(),
    });
    let state = if status.stalled.is_some() { "▲ DISK STALLED" } else { "● REC" };
    let label = format!("{state} {}{}", text::size(status.size), left.unwrap_or_default());
    ui.menu_button(RichText::new(label).monospace().color(scene.palette.critical), |ui| {
        ui.weak(status.path.display().to_string());
        if ui.button("Go on in another file…").clicked() {
            scene.act(Intent::Choose(FilePurpose::Record));
        }
        if ui.button("Stop recording").clicked() {
            scene.act(Command::StopRecording);
        }
    });
}
