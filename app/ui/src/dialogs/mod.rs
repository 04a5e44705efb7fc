//! Dialogs. None is modal, so that the heartbeats can always be stopped in one action.

mod about;
mod connect;
mod derived;
mod export;
mod field;
mod lapses;
mod limits;
mod parameter_set;
mod protocol;
mod small;

use std::path::{Path, PathBuf};

use eframe::egui::{self, Align2, Ui};
use padcheck_decoding::DecodingOptions;
use padcheck_model::{ProtocolKind, Timestamp};
use padcheck_station::situation::Situation;
use padcheck_workspace::{BusChoice, Connection, ParameterSet};

use crate::document::Document;
use crate::intent::{DialogKind, FilePurpose, Intent, Mailbox};
use crate::scene::Scene;
use crate::settings::Settings;
use crate::time_axis::TimeAxis;

/// What is asked before an action that cannot be taken back.
pub struct Question {
    pub title: &'static str,
    pub text: String,
    pub yes: &'static str,
    /// It goes away when writes are switched off, so that it cannot be answered after a disconnect.
    pub needs_writes: bool,
}

#[derive(Default)]
pub struct Dialogs {
    connect: Option<connect::ConnectDialog>,
    decoding: Option<protocol::DecodingDialog>,
    export: Option<export::ExportDialog>,
    field: Option<field::FieldDialog>,
    derived: Option<derived::DerivedDialog>,
    parameter_set: Option<parameter_set::SetDialog>,
    marker: Option<(Timestamp, String)>,
    path: Option<(FilePurpose, String)>,
    lapses: Option<()>,
    settings: Option<()>,
    shortcuts: Option<()>,
    about: Option<about::AboutDialog>,
    question: Option<(Question, Intent)>,
}

/// Whether a dialog stays open.
#[derive(Clone, Copy, PartialEq)]
enum Stay {
    Open,
    Close,
}

/// Shows a dialog that is open, and closes it on its own word, on its cross or on Escape.
fn window<T>(
    ctx: &egui::Context,
    dialog: &mut Option<T>,
    title: &str,
    width: f32,
    contents: impl FnOnce(&mut Ui, &mut T) -> Stay,
) {
    let Some(state) = dialog else { return };
    let (mut is_open, screen) = (true, ctx.content_rect());
    let shown = egui::Window::new(title)
        .open(&mut is_open)
        .collapsible(false)
        .resizable(false)
        .pivot(Align2::CENTER_TOP)
        .default_pos([screen.center().x, 84.0])
        // The top bar stays clear.
        .constrain_to(screen.with_min_y(34.0))
        .show(ctx, |ui| {
            ui.set_width(width);
            ui.spacing_mut().item_spacing.y = 6.0;
            contents(ui, state)
        });
    let Some(shown) = shown else { return };
    let is_on_top = ctx.top_layer_id() == Some(shown.response.layer_id) && !egui::Popup::is_any_open(ctx);
    if !is_open
        || shown.inner == Some(Stay::Close)
        || (is_on_top && ctx.input_mut(|input| input.consume_key(egui::Modifiers::NONE, egui::Key::Escape)))
    {
        *dialog = None;
        ctx.request_repaint();
    }
}

/// Scrolls if the screen is too low for the contents and a row of buttons.
fn scrolling<T>(ui: &mut Ui, contents: impl FnOnce(&mut Ui) -> T) -> T {
    let most = (ui.ctx().content_rect().height() - 230.0).max(120.0);
    egui::ScrollArea::vertical()
        .auto_shrink([false, true])
        .max_height(most)
        .min_scrolled_height(most)
        .show(ui, contents)
        .inner
}

/// The dialog's last row. Gives `Some(true)` for its main button and `Some(false)` for Cancel.
fn buttons(ui: &mut Ui, scene: &Scene<'_>, main: &str, is_enabled: bool) -> Option<bool> {
    ui.add_space(2.0);
    let palette = scene.palette;
    let row = ui.horizontal(|ui| {
        let yes = crate::widgets::main_button(ui, &palette, main, is_enabled).clicked();
        let no = ui.button("Cancel").clicked();
        (yes || no).then_some(yes)
    });
    row.inner
}

/// Shows why a draft cannot be used, or lets it be applied.
fn apply_or_cancel(ui: &mut Ui, scene: &mut Scene<'_>, main: &str, draft: Result<Intent, String>) -> Stay {
    if let Err(cause) = &draft {
        ui.colored_label(scene.palette.critical, format!("■ {cause}"));
    }
    let answer = buttons(ui, scene, main, draft.is_ok());
    scene.intents.extend(draft.ok().filter(|_| answer == Some(true)));
    if answer.is_some() { Stay::Close } else { Stay::Open }
}

impl Dialogs {
    pub fn ask(&mut self, question: Question, intent: Intent) {
        self.question = Some((question, intent));
    }

    pub fn open(&mut self, kind: DialogKind, document: &Document, vehicle: &padcheck_model::Vehicle) {
        match kind {
            DialogKind::Field(field) => self.field = Some(field::FieldDialog::new(field, &document.rules, vehicle)),
            DialogKind::Lapses => self.lapses = Some(()),
            DialogKind::Derived => self.derived = Some(derived::DerivedDialog::new(document.workspace())),
            DialogKind::Settings => self.settings = Some(()),
            DialogKind::Shortcuts => self.shortcuts = Some(()),
            // These need more than the document, and have their own functions.
            DialogKind::About
            | DialogKind::Connect
            | DialogKind::Protocol(_)
            | DialogKind::Export
            | DialogKind::Marker
            | DialogKind::Path(_) => {}
        }
    }

    pub fn open_connect(
        &mut self,
        connection: Connection,
        list: fn() -> Vec<padcheck_drivers::Found>,
        ctx: egui::Context,
    ) {
        self.decoding = None;
        self.connect.get_or_insert_with(|| connect::ConnectDialog::new(connection, list, ctx));
    }

    /// Only one of this and the connect dialog is open, so that a chosen file has one place to go.
    pub fn open_decoding(&mut self, situation: &Situation, in_use: &DecodingOptions) {
        (self.connect, self.decoding) = (None, Some(protocol::DecodingDialog::new(situation, in_use)));
    }

    fn bus(&mut self, index: usize) -> Option<&mut BusChoice> {
        match (&mut self.connect, &mut self.decoding) {
            (Some(dialog), _) => dialog.chosen_buses().nth(index),
            (_, dialog) => dialog.as_mut()?.buses.get_mut(index),
        }
    }

    pub fn propose_protocol(&mut self, bus: usize, protocol: ProtocolKind) {
        self.bus(bus).into_iter().for_each(|bus| bus.set_protocol(protocol));
    }

    pub fn add_definitions(&mut self, bus: usize, path: PathBuf) {
        if let Some(bus) = self.bus(bus).filter(|bus| !bus.definitions.contains(&path)) {
            bus.definitions.push(path);
        }
    }

    pub fn tell_connect_failure(&mut self, cause: String) {
        self.connect.iter_mut().for_each(|dialog| dialog.failure = Some(cause.clone()));
    }

    pub fn open_export(&mut self, input: PathBuf, time: &TimeAxis) {
        self.export.get_or_insert_with(|| export::ExportDialog::new(input, time));
    }

    pub fn start_export(&mut self, output: PathBuf, decoding: DecodingOptions, mailbox: Mailbox) {
        if let Some(dialog) = &mut self.export {
            dialog.start(output, decoding, mailbox);
        }
    }

    pub fn open_about(&mut self, surroundings: &crate::Surroundings, settings: &Settings) {
        self.about = Some(about::AboutDialog::new(surroundings, settings));
    }

    pub fn open_marker(&mut self, time: Timestamp) {
        self.marker.get_or_insert((time, String::new()));
    }

    pub fn open_path(&mut self, purpose: FilePurpose, suggestion: &Path) {
        let separator = if suggestion.is_dir() { std::path::MAIN_SEPARATOR_STR } else { "" };
        self.path = Some((purpose, format!("{}{separator}", suggestion.display())));
    }

    pub fn open_parameter_set(&mut self, set: ParameterSet, path: &Path) {
        self.parameter_set = Some(parameter_set::SetDialog::new(set, path));
    }

    /// Closes what belonged to the last connection or file. An export that is running has its own copy, and goes on.
    pub fn session_changed(&mut self) {
        let export = self.export.take().filter(export::ExportDialog::is_running);
        *self = Self { export, ..Self::default() };
    }

    pub fn show(&mut self, ctx: &egui::Context, scene: &mut Scene<'_>, document: &Document, settings: &Settings) {
        window(ctx, &mut self.connect, "Connect", 560.0, |ui, dialog| dialog.show(ui, scene, settings));
        window(ctx, &mut self.decoding, "Protocol and definitions", 520.0, |ui, dialog| dialog.show(ui, scene));
        window(ctx, &mut self.export, "Export", 460.0, |ui, dialog| dialog.show(ui, scene, document));
        window(ctx, &mut self.field, "Units and limits", 500.0, |ui, dialog| {
            dialog.show(ui, scene, document.workspace())
        });
        window(ctx, &mut self.derived, "Derived fields", 660.0, |ui, dialog| {
            dialog.show(ui, scene, document.workspace())
        });
        window(ctx, &mut self.lapses, "Rules that are not in force", 680.0, |ui, ()| {
            lapses::show(ui, scene, document.workspace())
        });
        window(ctx, &mut self.parameter_set, "Parameter set", 580.0, |ui, dialog| dialog.show(ui, scene));
        window(ctx, &mut self.settings, "Settings", 460.0, |ui, ()| small::settings(ui, scene, settings));
        window(ctx, &mut self.shortcuts, "Shortcuts", 480.0, |ui, ()| small::shortcuts(ui));
        window(ctx, &mut self.about, "About Padcheck", 620.0, |ui, dialog| dialog.show(ui, scene.situation));
        window(ctx, &mut self.marker, "Marker", 340.0, |ui, (time, note)| small::marker(ui, scene, *time, note));
        let title = self.path.as_ref().map_or("", |(purpose, _)| purpose.request().title);
        window(ctx, &mut self.path, title, 560.0, |ui, (purpose, text)| small::path(ui, scene, purpose, text));
        self.question.take_if(|(question, _)| question.needs_writes && !scene.can_write());
        let title = self.question.as_ref().map_or("", |(question, _)| question.title);
        window(ctx, &mut self.question, title, 420.0, |ui, (question, intent)| {
            small::question(ui, scene, question, intent)
        });
    }
}
