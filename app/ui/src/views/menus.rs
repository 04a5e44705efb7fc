use std::path::PathBuf;

use eframe::egui::containers::menu::{MenuButton, MenuConfig};
use eframe::egui::{self, Button, PopupCloseBehavior, Ui};
use padcheck_model::Origin;
use padcheck_simulator::{Fault, Faults};
use padcheck_station::live::Command;
use padcheck_station::situation::Role;

use super::TopBar;
use crate::intent::{DialogKind, FilePurpose, Intent};
use crate::scene::Scene;
use crate::session::Session;
use crate::settings::{Settings, Theme};
use crate::shortcuts::keys_for;

/// A label that is also the meaning of a shortcut shows its keys.
fn item(ui: &mut Ui, scene: &mut Scene<'_>, enabled: bool, label: &str, intent: impl Into<Intent>) {
    let keys = keys_for(ui.ctx(), label.trim_end_matches('…'));
    if ui.add_enabled(enabled, Button::new(label).shortcut_text(keys)).clicked() {
        scene.act(intent);
    }
}

fn recent(ui: &mut Ui, scene: &mut Scene<'_>, label: &str, paths: &[PathBuf], purpose: &FilePurpose) {
    ui.add_enabled_ui(!paths.is_empty(), |ui| {
        ui.menu_button(label, |ui| {
            for path in paths {
                let name = path.file_name().unwrap_or_default().to_string_lossy();
                if ui.button(name).on_hover_text(path.display().to_string()).clicked() {
                    scene.act(Intent::Chosen(purpose.clone(), path.clone()));
                }
            }
        });
    });
}

fn menu(ui: &mut Ui, label: &str, closing: PopupCloseBehavior, contents: impl FnOnce(&mut Ui)) {
    let button = Button::new(label).frame_when_inactive(false);
    MenuButton::from_button(button).config(MenuConfig::new().close_behavior(closing)).ui(ui, |ui| {
        ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
        contents(ui);
    });
}

impl TopBar<'_> {
    pub(super) fn menus(&self, ui: &mut Ui, scene: &mut Scene<'_>) {
        ui.scope(|ui| {
            ui.spacing_mut().item_spacing.x = 0.0;
            let on_click = PopupCloseBehavior::CloseOnClick;
            menu(ui, "File", on_click, |ui| self.file_menu(ui, scene));
            menu(ui, "Workspace", on_click, |ui| self.workspace_menu(ui, scene));
            menu(ui, "Bus", on_click, |ui| bus_menu(ui, scene));
            menu(ui, "View", on_click, |ui| self.view_menu(ui, scene));
            if let Session::Live { faults, .. } = self.session
                && scene.situation.origin == Origin::Simulation
                && scene.live().is_some()
            {
                menu(ui, "Faults", PopupCloseBehavior::CloseOnClickOutside, |ui| fault_menu(ui, scene, faults));
            }
        });
    }

    fn file_menu(&self, ui: &mut Ui, scene: &mut Scene<'_>) {
        item(ui, scene, true, "Open a recording or log…", Intent::Choose(FilePurpose::OpenRecording));
        recent(ui, scene, "Recent recordings", &self.settings.recent_recordings, &FilePurpose::OpenRecording);
        ui.separator();
        item(ui, scene, scene.live().is_some(), "Record to…", Intent::Choose(FilePurpose::Record));
        item(
            ui,
            scene,
            scene.situation.file.is_some(),
            "Protocol and definitions…",
            Intent::Show(DialogKind::Protocol(None)),
        );
        item(ui, scene, true, "Export…", Intent::Show(DialogKind::Export));
        ui.separator();
        item(ui, scene, true, "Settings…", Intent::Show(DialogKind::Settings));
        item(ui, scene, true, "Quit", Intent::Quit);
    }

    fn workspace_menu(&self, ui: &mut Ui, scene: &mut Scene<'_>) {
        ui.weak(self.document.title());
        if self.is_borrowed {
            item(ui, scene, true, "Use my own workspace instead", Intent::UseOwnWorkspace);
        }
        ui.separator();
        item(ui, scene, true, "New workspace", Intent::NewWorkspace);
        item(ui, scene, true, "Open a workspace…", Intent::Choose(FilePurpose::OpenWorkspace));
        recent(ui, scene, "Recent workspaces", &self.settings.recent_workspaces, &FilePurpose::OpenWorkspace);
        item(ui, scene, true, "Save the workspace", Intent::SaveWorkspace);
        item(ui, scene, true, "Save the workspace as…", Intent::Choose(FilePurpose::SaveWorkspace));
        ui.separator();
        let (can_undo, can_redo) = self.document.can_step();
        item(ui, scene, can_undo, "Undo a layout change", Intent::UndoLayout);
        item(ui, scene, can_redo, "Redo a layout change", Intent::RedoLayout);
        ui.separator();
        item(ui, scene, true, "Rules that are not in force…", Intent::Show(DialogKind::Lapses));
        item(ui, scene, true, "Derived fields…", Intent::Show(DialogKind::Derived));
        item(ui, scene, true, "Add a FerroFlow mapping…", Intent::Choose(FilePurpose::MappingFile));
        item(ui, scene, true, "Add a folder of mappings…", Intent::Choose(FilePurpose::MappingFolder));
        for path in &self.document.workspace().mappings {
            if ui
                .button(format!("Remove the mapping {}", path.file_name().unwrap_or_default().to_string_lossy()))
                .clicked()
            {
                let mut workspace = self.document.workspace().clone();
                workspace.mappings.retain(|other| other != path);
                scene.act(Intent::EditWorkspace(Box::new(workspace)));
            }
        }
    }

    fn view_menu(&self, ui: &mut Ui, scene: &mut Scene<'_>) {
        for (theme, label) in
            [(Theme::Dark, "Dark"), (Theme::Light, "Light"), (Theme::HighContrast, "High contrast, for the sun")]
        {
            if ui.radio(self.settings.theme == theme, label).clicked() {
                scene.act(Intent::ChangeSettings(Box::new(Settings { theme, ..self.settings.clone() })));
            }
        }
        ui.separator();
        egui::gui_zoom::zoom_menu_buttons(ui);
        ui.separator();
        item(
            ui,
            scene,
            true,
            if self.is_muted { "Let alarms sound" } else { "Mute the alarms" },
            Intent::Mute(!self.is_muted),
        );
        item(ui, scene, true, "Test the alarm's sound", Intent::TestSound);
        ui.separator();
        item(ui, scene, true, "Show the shortcuts", Intent::Show(DialogKind::Shortcuts));
        item(ui, scene, true, "About Padcheck", Intent::Show(DialogKind::About));
    }
}

fn bus_menu(ui: &mut Ui, scene: &mut Scene<'_>) {
    let live = scene.live().cloned().unwrap_or_default();
    let (is_server, is_monitor) = (live.role == Role::Server, matches!(live.role, Role::Monitor(_)));
    item(ui, scene, true, "Connect…", Intent::Show(DialogKind::Connect));
    ui.separator();
    item(ui, scene, is_server || is_monitor, "Ask the nodes to describe themselves", Command::Describe);
    item(
        ui,
        scene,
        !live.actions.is_empty(),
        "Show the nodes' actions",
        Intent::AddPane(padcheck_workspace::Tile::Actions),
    );
    item(ui, scene, is_monitor, "Become the server", Command::TakeOver);
    item(ui, scene, live.heartbeats, "Stop the heartbeats", Command::Heartbeats(false));
    item(
        ui,
        scene,
        is_server && !live.heartbeats && scene.situation.has_heartbeats(),
        "Resume the heartbeats",
        Command::Heartbeats(true),
    );
    let mut relay = live.relay;
    if ui
        .add_enabled(
            is_server && scene.situation.buses.len() > 1,
            egui::Checkbox::new(&mut relay, "Relay between the buses"),
        )
        .clicked()
    {
        scene.act(Command::Relay(relay));
    }
    ui.separator();
    item(ui, scene, scene.live().is_some(), "Set a marker", Intent::Marker);
    item(ui, scene, scene.live().is_some(), "Set a marker with a note…", Intent::Show(DialogKind::Marker));
}

fn fault_menu(ui: &mut Ui, scene: &Scene<'_>, faults: &Faults) {
    for fault in Fault::of(scene.situation.buses.first().map(|bus| bus.setup.protocol).unwrap_or_default()) {
        let mut on = faults.is_on(*fault);
        if ui.checkbox(&mut on, fault.description()).changed() {
            faults.set(*fault, on);
        }
    }
}
