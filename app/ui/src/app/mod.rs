//! The window's state, and the drawing of one picture.

mod apply;
mod checkout;
mod files;
mod questions;
mod sessions;
mod workspaces;

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::Receiver;
use eframe::egui::{self, Ui, ViewportCommand};
use padcheck_decoding::DecodingOptions;
use padcheck_simulator::Faults;
use padcheck_station::situation::{SharedSituation, Situation};

use crate::desk::Desk;
use crate::dialogs::Dialogs;
use crate::document::Document;
use crate::file_watch::FileWatch;
use crate::intent::{DialogKind, FilePurpose, Intent, Mailbox, Notice};
use crate::scene::{DISK_RETRY, Scene};
use crate::session::Session;
use crate::settings::Settings;
use crate::siren::Siren;
use crate::theme::{self, Palette};
use crate::time_axis::TimeAxis;
use crate::views::{self, EventList, NodeTree, TopBar};
use crate::{Launch, Start, Surroundings, shortcuts};

pub struct App {
    ctx: egui::Context,
    surroundings: Surroundings,
    settings: Settings,
    /// As they were last read or saved.
    saved_settings: Settings,
    siren: Siren,
    /// Over the open workspace's file.
    file_watch: FileWatch,
    /// Before the session, so that it is dropped first and a run can still clean up.
    desk: Desk,
    session: Session,
    document: Document,
    /// The operator's own workspace, while the demo's or a recording's is shown.
    set_aside: Option<Document>,
    /// The command line named the workspace, so the first session uses it whatever it brings itself.
    keeps_workspace: bool,
    /// The revision of the operator's workspace that the last state on disk has, and when that was written.
    last_state: (u64, f64),
    /// Writes the last state, so that the window does not wait for the disk.
    saving: Option<JoinHandle<()>>,
    faults: Faults,
    /// What the command line says of the first file.
    decoding: DecodingOptions,
    time: TimeAxis,
    tree: NodeTree,
    events: EventList,
    dialogs: Dialogs,
    notice: Option<(Notice, f64)>,
    /// Alarms before this event number have been acknowledged.
    acknowledged: u64,
    /// It has to wait until the adapters are closed.
    after_disconnect: Option<Intent>,
    /// A system file dialog that is open.
    picker: Option<(FilePurpose, JoinHandle<()>)>,
    mailbox: Mailbox,
    inbox: Receiver<Intent>,
    is_quitting: bool,
    title: String,
}

impl App {
    pub fn new(ctx: &egui::Context, launch: Launch, surroundings: Surroundings) -> Self {
        theme::install_fonts(ctx);
        let (sender, inbox) = crossbeam_channel::unbounded();
        let mut app = Self {
            ctx: ctx.clone(),
            siren: Siren::start(surroundings.alerts.clone()),
            file_watch: FileWatch::start(ctx.clone()),
            surroundings,
            settings: Settings::default(),
            saved_settings: Settings::default(),
            desk: Desk::default(),
            session: Session::default(),
            document: Document::default(),
            set_aside: None,
            keeps_workspace: launch.workspace.is_some() || !launch.mappings.is_empty(),
            last_state: (0, 0.0),
            saving: None,
            faults: launch.faults,
            decoding: launch.decoding,
            time: TimeAxis::default(),
            tree: NodeTree::default(),
            events: EventList::default(),
            dialogs: Dialogs::default(),
            notice: None,
            acknowledged: 0,
            after_disconnect: None,
            picker: None,
            mailbox: Mailbox { sender, ctx: ctx.clone() },
            inbox,
            is_quitting: false,
            title: String::new(),
        };
        app.restore_last_state();
        let has_its_workspace = app.open_named_workspace(launch.workspace, launch.mappings);
        app.apply(match launch.start {
            // Without the bounds and limits that were asked for, connecting is left to the operator.
            Start::Connect { connection, take_over } if has_its_workspace => Intent::Connect { connection, take_over },
            Start::Open { path, protocol } => Intent::Open { path, protocol },
            _ => Intent::Show(DialogKind::Connect),
        });
        app
    }

    pub fn mailbox(&self) -> Mailbox {
        self.mailbox.clone()
    }

    /// What is known of the present connection or file.
    pub fn situation(&self) -> SharedSituation {
        self.session.situation()
    }

    /// Zooms and moves the plots to show `seconds` around `time`.
    pub fn look_at(&mut self, time: padcheck_model::Timestamp, seconds: f64) {
        self.time.centre(time, seconds);
    }

    /// Moves a replay's position.
    pub fn seek(&mut self, time: padcheck_model::Timestamp) {
        self.time.seek(time);
    }

    pub fn workspace(&self) -> &padcheck_workspace::Workspace {
        self.document.workspace()
    }

    fn seconds(&self) -> f64 {
        self.ctx.input(|input| input.time)
    }

    fn draw(&mut self, ui: &mut Ui, situation: &Situation, intents: &mut Vec<Intent>) {
        let is_live = situation.live.as_ref().is_some_and(|live| !live.role.has_ended());
        let end = self.session.station().filter(|_| is_live).map_or(situation.now, |station| station.now(situation));
        let overview = situation.file.as_ref().and_then(|file| file.overview.as_ref());
        self.time.read_until = overview.map(|_| situation.now);
        let end = overview.map_or(end, |overview| overview.end.max(end));
        // After a pause in painting, a replay goes on from where it was.
        self.time.advance(situation.start..=end, f64::from(ui.input(|input| input.unstable_dt).min(0.25)));
        let now = self.time.position();
        if let Session::Replay(file) = &mut self.session {
            file.moment.move_to(situation, now);
            if !file.moment.is_complete() {
                ui.request_repaint_after(DISK_RETRY);
            }
        }
        let vehicle =
            if let Session::Replay(file) = &self.session { file.moment.vehicle() } else { &situation.vehicle };
        self.document.rules = self.document.rules.over(&situation.defaults).bound(vehicle);
        let (rules, palette) = (Arc::clone(&self.document.rules), Palette::of(self.settings.theme));
        let scene = &mut Scene {
            situation,
            vehicle,
            now,
            rules: &rules,
            desk: &self.desk,
            palette,
            time: &mut self.time,
            intents,
        };
        shortcuts::handle(ui.ctx(), scene);

        let top = TopBar {
            session: &self.session,
            document: &self.document,
            settings: &self.settings,
            is_borrowed: self.set_aside.is_some(),
            is_muted: self.siren.is_muted(),
        };
        let strip = views::Strip {
            notice: self.notice.as_ref().map(|(notice, _)| notice),
            acknowledged: self.acknowledged,
            siren: &self.siren,
            changed_on_disk: self.file_watch.has_changed(&self.document).then(|| self.document.title()),
            picker: self.picker.as_ref().filter(|(_, thread)| !thread.is_finished()).map(|(purpose, _)| purpose),
        };
        let flat = egui::Frame::new().fill(palette.panel);
        let padded = flat.inner_margin(egui::Margin::symmetric(8, 4));
        let tinted =
            padded.fill(scene.disguise().map_or(palette.panel, |(_, color)| palette.panel.lerp_to_gamma(color, 0.16)));
        egui::Panel::top("top").frame(tinted).show(ui, |ui| top.show(ui, scene));
        egui::Panel::top("strip").frame(flat).show(ui, |ui| strip.show(ui, scene));
        let in_current_pane = self.document.panes.current_fields();
        egui::Panel::left("tree").frame(padded).default_size(272.0).size_range(200.0..=560.0).show(ui, |ui| {
            self.tree.show(ui, scene, &in_current_pane);
        });
        egui::Panel::bottom("events").frame(padded).resizable(true).default_size(128.0).size_range(56.0..=420.0).show(
            ui,
            |ui| {
                self.events.show(ui, scene);
            },
        );
        egui::Panel::top("time").frame(padded).show(ui, |ui| views::time_bar(ui, scene));
        egui::CentralPanel::default().frame(flat).show(ui, |ui| self.document.panes.show(ui, scene));
        self.dialogs.show(ui.ctx(), scene, &self.document, &self.settings);

        let title =
            [scene.disguise().map(|(word, _)| word.to_owned()), Some(self.document.title()), Some("Padcheck".into())];
        let title = title.into_iter().flatten().collect::<Vec<_>>().join(" – ");
        if title != self.title {
            ui.send_viewport_cmd(ViewportCommand::Title(title.clone()));
            self.title = title;
        }
        let is_loading = situation.file.as_ref().is_some_and(|file| !file.loaded);
        let is_playing = self.time.player.is_some_and(|player| player.playing);
        if is_live || is_loading || is_playing {
            // Scrolling looks smooth as long as a picture moves it by about a pixel.
            let moves_fast = self.time.is_running() && self.time.span() < 10.0;
            ui.request_repaint_after(Duration::from_millis(if moves_fast { 16 } else { 33 }));
        } else if self.time.cursor_has_moved() {
            ui.request_repaint();
        }
    }

    fn open_dropped_files(&mut self) {
        for file in self.ctx.input(|input| input.raw.dropped_files.clone()) {
            let extension = file.path().extension().unwrap_or_default().to_ascii_lowercase();
            let purpose = match extension.to_str() {
                Some("ron") => FilePurpose::OpenWorkspace,
                Some("toml") => FilePurpose::MappingFile,
                _ => FilePurpose::OpenRecording,
            };
            self.apply(Intent::Chosen(purpose, file.path().into()));
        }
    }
}

impl eframe::App for App {
    /// Also runs while the window is hidden.
    fn logic(&mut self, ctx: &egui::Context, _: &mut eframe::Frame) {
        while let Ok(intent) = self.inbox.try_recv() {
            self.apply(intent);
        }
        if ctx.input(|input| input.viewport().close_requested()) && !self.is_quitting {
            self.apply(Intent::Quit);
            if !self.is_quitting {
                for command in [ViewportCommand::CancelClose, ViewportCommand::Minimized(false), ViewportCommand::Focus]
                {
                    ctx.send_viewport_cmd(command);
                }
            }
        }
        self.follow_session();
        self.follow_checkout();
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        let (situation, mut intents) = (self.session.situation(), Vec::new());
        self.draw(ui, &situation.read(), &mut intents);
        if !intents.is_empty() {
            ui.request_repaint();
        }
        intents.into_iter().for_each(|intent| self.apply(intent));
        self.open_dropped_files();
        if !ui.input(|input| input.pointer.any_down()) && !ui.text_edit_focused() {
            self.follow_workspace();
        }
        self.expire_notice();
    }

    /// Reached even where the system ends the program without unwinding, as Cmd-Q on macOS does.
    fn on_exit(&mut self, _: Option<&eframe::glow::Context>) {
        self.save_last_state();
        self.dialogs = Dialogs::default();
        self.end_checkout();
        self.session = Session::default();
        _ = self.saving.take().map(JoinHandle::join);
    }
}
