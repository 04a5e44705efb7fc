//! Connecting, opening a file, and ending either.

use std::path::PathBuf;
use std::sync::Arc;

use padcheck_decoding::DecodingOptions;
use padcheck_drivers::Clock;
use padcheck_model::{Origin, ProtocolKind};
use padcheck_simulator::Faults;
use padcheck_station::Source;
use padcheck_station::live::{Config, Station};
use padcheck_station::replay::{Moment, Replay};
use padcheck_station::situation::Role;
use padcheck_workspace::{Connection, Rules, Workspace};

use super::App;
use crate::document::Document;
use crate::intent::{DialogKind, Intent};
use crate::session::{OpenFile, Session};
use crate::settings::remember;
use crate::time_axis::TimeAxis;
use crate::views::EventList;

impl App {
    pub(super) fn connect(&mut self, connection: Connection, take_over: bool) -> Result<(), String> {
        let demo = connection.buses.first().filter(|bus| bus.source == Source::DEMO).map(|bus| bus.protocol);
        self.return_to_own_document();
        match (demo, std::mem::take(&mut self.keeps_workspace)) {
            (Some(protocol), false) => {
                let document =
                    Workspace::demo(protocol).and_then(|workspace| Document::new(workspace, "Demo workspace"));
                self.borrow_document(document.map_err(|error| error.to_string())?);
            }
            (Some(_), true) => {}
            (None, _) => self.document.remember_connection(&connection),
        }
        let records = demo.is_none() && self.settings.record_automatically;
        let record_to = records.then(|| self.settings.new_recording_path(Clock::start().now(), false));
        let (rules, faults) = (self.document.rules.clone(), std::mem::take(&mut self.faults));
        let config = Config { connection, take_over, rules, keeps_history: true, record_to, faults: faults.clone() };
        self.show_station(Station::connect(config).map_err(|error| error.to_string())?, faults);
        self.offer_demo_checklist(demo);
        Ok(())
    }

    /// Shows a connection that is already made. `faults` are the demo vehicle's switches.
    pub fn show_station(&mut self, station: Station, faults: Faults) {
        self.begin(Session::Live { station, faults, end_was_seen: false }, TimeAxis::default());
    }

    pub(super) fn new_recording_path(&self) -> PathBuf {
        self.settings.new_recording_path(Clock::start().now(), self.situation().read().origin == Origin::Simulation)
    }

    pub(super) fn open_file(&mut self, path: PathBuf, protocol: Option<ProtocolKind>) {
        self.return_to_own_document();
        let decoding = DecodingOptions { protocol, ..std::mem::take(&mut self.decoding) };
        let brings_workspace = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("mcap"));
        let rules =
            (std::mem::take(&mut self.keeps_workspace) || !brings_workspace).then(|| self.document.rules.clone());
        if path.is_file() {
            remember(&mut self.settings.recent_recordings, &path);
        }
        self.begin(replay(path, decoding, rules), TimeAxis::for_replay());
    }

    /// Decodes the open file again, as its limits or derived fields have changed.
    pub(super) fn reopen_file(&mut self) {
        if let Session::Replay(file) = &self.session {
            let session = replay(file.path.clone(), file.decoding.clone(), Some(self.document.rules.clone()));
            (self.session, self.events) = (session, EventList::default());
        }
    }

    pub(super) fn decode_file(&mut self, decoding: DecodingOptions) {
        if let Session::Replay(file) = &self.session {
            self.begin(replay(file.path.clone(), decoding, Some(self.document.rules.clone())), TimeAxis::for_replay());
        }
    }

    fn begin(&mut self, session: Session, time: TimeAxis) {
        self.end_checkout();
        self.offer_demo_checklist(None);
        (self.session, self.time, self.events, self.acknowledged) = (session, time, EventList::default(), 0);
        self.siren.watch(self.session.station().map(|station| station.situation().clone()));
        self.document.panes.forget_session();
        self.dialogs.session_changed();
    }

    pub(super) fn close_session(&mut self) {
        self.after_disconnect = None;
        let is_connected = self.session.live().is_some();
        match &mut self.session {
            Session::Live { station, .. } if is_connected => station.disconnect(),
            _ => {
                self.return_to_own_document();
                self.begin(Session::default(), TimeAxis::default());
            }
        }
    }

    /// Acts on what the session's threads have come to.
    pub(super) fn follow_session(&mut self) {
        let situation = self.situation();
        let (live, own_rules, loaded) = {
            let situation = situation.read();
            let file = situation.file.as_ref();
            (situation.live.clone(), file.and_then(|file| file.own_rules.clone()), file.is_some_and(|file| file.loaded))
        };
        match (&mut self.session, live, own_rules) {
            (Session::Live { end_was_seen, .. }, Some(live), _) if live.role.has_ended() && !*end_was_seen => {
                *end_was_seen = true;
                self.remember_session();
                self.save_last_state();
                if let Some(intent) = self.after_disconnect.take() {
                    self.apply(intent);
                } else if let Role::Failed(cause) = live.role {
                    self.show_dialog(DialogKind::Connect);
                    self.dialogs.tell_connect_failure(cause);
                }
            }
            (Session::Replay(file), _, Some(own)) => {
                // The workspace at the start serves until the last one has been read.
                let is_new = file.adopted.as_ref().is_none_or(|adopted| loaded && !Arc::ptr_eq(adopted, &own));
                if is_new && file.rules.is_none() {
                    file.adopted = Some(own.clone());
                    self.adopt(own, loaded);
                }
            }
            _ => {}
        }
    }

    fn adopt(&mut self, own: Arc<Rules>, loaded: bool) {
        let is_blank = Workspace { connection: Connection::default(), nodes: Vec::new(), ..own.workspace().clone() }
            == Workspace::default();
        if is_blank && self.set_aside.is_none() {
            // A recording from the command line has nothing to add to the operator's workspace.
            if !self.document.rules.decodes_like(&own) {
                self.reopen_file();
            }
        } else if self.set_aside.is_none() || (loaded && !self.document.unsaved) {
            self.borrow_document(Document::with_rules(own.workspace().clone(), own, "The recording's workspace"));
        }
    }

    /// Keeps what the next start will want of a connection.
    pub(super) fn remember_session(&mut self) {
        let situation = self.situation();
        let situation = situation.read();
        if situation.live.is_some() && situation.origin == Origin::Live {
            self.document.remember_nodes(&situation.vehicle);
        }
        if let Some(recording) =
            situation.live.as_ref().and_then(|live| live.recording.as_ref()).filter(|recording| recording.size > 0)
        {
            remember(&mut self.settings.recent_recordings, &recording.path);
        }
    }

    pub(super) fn show_dialog(&mut self, kind: DialogKind) {
        match kind {
            DialogKind::Connect => {
                let connection = self.own_document().workspace().connection.clone();
                self.dialogs.open_connect(connection, self.surroundings.list_adapters, self.ctx.clone());
            }
            DialogKind::Protocol(proposal) => {
                match &self.session {
                    Session::Replay(file) => self.dialogs.open_decoding(&self.situation().read(), &file.decoding),
                    _ => self.show_dialog(DialogKind::Connect),
                }
                proposal.into_iter().for_each(|(bus, protocol)| self.dialogs.propose_protocol(bus, protocol));
            }
            DialogKind::Export => match self.session.file() {
                Some(input) => self.dialogs.open_export(input, &self.time),
                None => self.apply(Intent::error(
                    "Exports are made from a recording. Press Record first, or save a plot's data from its menu.",
                )),
            },
            DialogKind::Marker => {
                if let Some(station) = self.session.station().filter(|_| self.session.live().is_some()) {
                    self.dialogs.open_marker(station.clock().now());
                }
            }
            DialogKind::Path(purpose) => {
                self.picker = None;
                let suggestion = self.suggest(&purpose);
                self.dialogs.open_path(purpose, &suggestion);
            }
            DialogKind::About => self.dialogs.open_about(&self.surroundings, &self.settings),
            other => {
                let vehicle = self.with_vehicle(|vehicle, _| vehicle.clone());
                self.dialogs.open(other, &self.document, &vehicle);
            }
        }
    }
}

fn replay(path: PathBuf, decoding: DecodingOptions, rules: Option<Arc<Rules>>) -> Session {
    let replay = Replay::open(&path, DecodingOptions { rules: rules.clone(), ..decoding.clone() });
    Session::Replay(Box::new(OpenFile { replay, path, decoding, moment: Moment::default(), rules, adopted: None }))
}
