//! The dialogs that keep no state of their own.

use std::path::PathBuf;

use eframe::egui::{self, Button, RichText, Ui};
use padcheck_model::Timestamp;
use padcheck_station::live::Command;

use super::{Question, Stay, buttons, scrolling};
use crate::intent::{FilePurpose, Intent};
use crate::scene::Scene;
use crate::settings::Settings;
use crate::{shortcuts, widgets};

/// Only a click on the button itself says yes: the Enter that asked for a write must not confirm it too.
pub(super) fn question(ui: &mut Ui, scene: &mut Scene<'_>, question: &Question, intent: &Intent) -> Stay {
    ui.ctx().move_to_top(ui.layer_id());
    ui.label(&question.text);
    ui.add_space(4.0);
    let palette = scene.palette;
    let yes = Button::new(RichText::new(question.yes).color(palette.on_color)).fill(palette.critical);
    let (no, yes) = ui.horizontal(|ui| (ui.button("Cancel").clicked(), ui.add(yes).clicked())).inner;
    if yes {
        scene.act(Intent::Confirmed(Box::new(intent.clone())));
    }
    if yes || no { Stay::Close } else { Stay::Open }
}

/// One text box that has the keyboard, and a button. Gives the answer, once there is one.
fn prompt(ui: &mut Ui, scene: &Scene<'_>, text: &mut String, name: &str, main: &str) -> Option<bool> {
    let response = widgets::text_box(ui, text, name, name, ui.available_width());
    if widgets::entered(&response) {
        return Some(true);
    }
    if ui.memory(|memory| memory.focused().is_none()) && !ui.input(|input| input.pointer.any_down()) {
        response.request_focus();
    }
    buttons(ui, scene, main, true)
}

pub(super) fn marker(ui: &mut Ui, scene: &mut Scene<'_>, time: Timestamp, note: &mut String) -> Stay {
    ui.label(format!("The marker is at {}, however long you type.", scene.time.exact_label(time)));
    let answer = prompt(ui, scene, note, "Note", "Set the marker");
    if answer == Some(true) {
        scene.act(Command::Marker { time: Some(time), note: note.clone() });
    }
    if answer.is_some() { Stay::Close } else { Stay::Open }
}

pub(super) fn path(ui: &mut Ui, scene: &mut Scene<'_>, purpose: &FilePurpose, text: &mut String) -> Stay {
    ui.label("Type or paste the path.");
    let answer = prompt(ui, scene, text, "Path", "OK");
    // Windows puts quotes around a path that is copied.
    let path = text.trim().trim_matches('"');
    if answer == Some(true) && !path.is_empty() {
        scene.act(Intent::Chosen(purpose.clone(), purpose.request().complete(PathBuf::from(path))));
    }
    if answer.is_some() { Stay::Close } else { Stay::Open }
}

pub(super) fn settings(ui: &mut Ui, scene: &mut Scene<'_>, settings: &Settings) -> Stay {
    let mut edited = settings.clone();
    ui.checkbox(&mut edited.record_automatically, "Record every connection to a real bus");
    ui.label("Recordings go to this folder. None is ever overwritten or deleted.");
    ui.monospace(settings.recordings_folder().display().to_string());
    ui.horizontal(|ui| {
        if ui.button("Choose another folder…").clicked() {
            scene.act(Intent::Choose(FilePurpose::RecordingsFolder));
        }
        if settings.recordings_folder.is_some() && ui.button("Use the usual folder").clicked() {
            edited.recordings_folder = None;
        }
    });
    if edited != *settings {
        scene.act(Intent::ChangeSettings(Box::new(edited)));
    }
    Stay::Open
}

pub(super) fn shortcuts(ui: &mut Ui) -> Stay {
    let command = if ui.ctx().os().is_mac() { "Cmd" } else { "Ctrl" };
    let keys = shortcuts::ALL.iter().map(|shortcut| (shortcuts::text(ui.ctx(), shortcut), shortcut.meaning));
    let others = [
        (format!("{command} with +, - or 0"), "Zoom the window"),
        ("Wheel or pinch".into(), "Zoom a plot's time"),
        ("Drag, double click".into(), "Move a plot's time, and go back"),
        ("Right click".into(), "The menu of a field, a line, a pin or a tab"),
    ];
    let rows: Vec<_> = keys.chain(others).collect();
    scrolling(ui, |ui| {
        egui::Grid::new("shortcuts").striped(true).min_row_height(16.0).spacing([18.0, 3.0]).show(ui, |ui| {
            for (keys, meaning) in rows {
                ui.monospace(keys);
                ui.label(meaning);
                ui.end_row();
            }
        });
    });
    Stay::Open
}
