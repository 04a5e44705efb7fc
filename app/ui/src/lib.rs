//! The window. Views draw what the station knows and say what the operator did, as [`Action`]s.
//!
//! Internal to Padcheck: nothing here is a stable interface.

mod action;
mod app;
mod dialogs;
mod document;
mod panes;
mod picker;
mod scene;
mod session;
mod shortcuts;
mod theme;
mod time_axis;
mod views;
mod widgets;

use std::path::PathBuf;

use eframe::egui;
use padcheck_model::ProtocolKind;
use padcheck_simulator::Faults;
use padcheck_station::folders;
use padcheck_station::workspace::Connection;

pub use crate::action::{Action, DialogKind, FilePurpose};
pub use crate::app::App;

/// What the command line asks of the window.
#[derive(Default)]
pub struct Launch {
    pub workspace: Option<PathBuf>,
    pub mappings: Vec<PathBuf>,
    pub start: Start,
    pub faults: Faults,
}

#[derive(Default)]
pub enum Start {
    #[default]
    Nothing,
    Connect {
        connection: Connection,
        take_over: bool,
    },
    Open {
        path: PathBuf,
        protocol: Option<ProtocolKind>,
    },
}

/// What the window uses of the computer around it.
pub struct Surroundings {
    pub settings_folder: PathBuf,
    /// Without them, a path is typed.
    pub native_dialogs: bool,
    pub list_adapters: fn() -> Vec<padcheck_drivers::Found>,
}

/// Runs the window until it is closed. `on_interrupt` is given what to call when a signal asks the program to end.
pub fn run(launch: Launch, on_interrupt: fn(Box<dyn Fn() + Send + Sync>)) -> Result<(), String> {
    let viewport = egui::ViewportBuilder::default()
        .with_title("Padcheck")
        .with_app_id("padcheck")
        .with_inner_size([1366.0, 768.0])
        .with_min_inner_size([960.0, 560.0]);
    let options = eframe::NativeOptions { viewport, renderer: eframe::Renderer::Glow, ..Default::default() };
    let surroundings = Surroundings {
        settings_folder: folders::settings(),
        native_dialogs: true,
        list_adapters: padcheck_drivers::list,
    };
    let start = |creation: &eframe::CreationContext<'_>| {
        let app = App::new(&creation.egui_ctx, launch, surroundings);
        let mailbox = app.mailbox();
        on_interrupt(Box::new(move || mailbox.post(Action::Confirmed(Box::new(Action::Quit)))));
        Ok(Box::new(app) as Box<dyn eframe::App>)
    };
    eframe::run_native("Padcheck", options, Box::new(start)).map_err(|error| {
        format!("the window cannot be opened: {error}\nEverything also works without it; see `padcheck --help`")
    })
}
