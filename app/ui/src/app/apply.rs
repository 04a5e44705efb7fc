//! The one place where the operator's actions take effect.

use std::time::Duration;

use eframe::egui::ViewportCommand;
use padcheck_history::Acknowledgement;
use padcheck_station::live::{Command, WriteRequest, prepare_action};

use super::App;
use crate::intent::{FilePurpose, Intent};
use crate::theme;

/// Good news goes by itself; an error stays until it is dismissed.
const NOTICE_SECONDS: f64 = 6.0;

impl App {
    pub fn apply(&mut self, intent: Intent) {
        let intent = match intent {
            Intent::Confirmed(intent) => *intent,
            intent => match self.question_before(&intent) {
                Some(question) => return self.dialogs.ask(question, self.as_asked(intent)),
                None => intent,
            },
        };
        if let Err(text) = self.carry_out(intent) {
            self.apply(Intent::error(text));
        }
    }

    /// A yes covers what its question said, and nothing that came after.
    fn as_asked(&self, intent: Intent) -> Intent {
        let Intent::Write(request) = intent else { return intent };
        Intent::Write(WriteRequest {
            hazard_confirmed: self.is_hazardous(&request),
            overrides_lapses: self.block(&request).is_some(),
            ..request
        })
    }

    fn carry_out(&mut self, intent: Intent) -> Result<(), String> {
        match intent {
            Intent::Confirmed(_) => self.apply(intent),
            Intent::Connect { .. } | Intent::RunDemo(_) | Intent::Open { .. } if self.session.live().is_some() => {
                self.close_session();
                self.after_disconnect = Some(Intent::Confirmed(Box::new(intent)));
            }
            Intent::Connect { connection, take_over } => self.connect(connection, take_over)?,
            Intent::RunDemo(protocol) => self.connect(padcheck_workspace::Connection::demo(protocol), false)?,
            Intent::Open { path, protocol } => self.open_file(path, protocol),
            Intent::Decode(decoding) => self.decode_file(*decoding),
            Intent::Close => self.close_session(),
            Intent::Quit => {
                self.is_quitting = true;
                self.ctx.send_viewport_cmd(ViewportCommand::Close);
            }

            Intent::Station(command) => self.send(command),
            Intent::Write(request) => self.send(request.into()),
            Intent::Run(offer, arguments) => self.send(Command::Act(prepare_action(&offer, &arguments)?)),
            Intent::Record => self.send(Command::StartRecording(self.new_recording_path())),
            Intent::Marker => self.send(Command::Marker { time: None, note: String::new() }),
            Intent::Checkout(intent) => self.use_checkout(intent)?,

            Intent::Choose(purpose) => self.choose_file(purpose),
            Intent::Chosen(purpose, path) => self.use_file(purpose, path)?,
            Intent::Show(kind) => self.show_dialog(kind),
            Intent::Notify(notice) => self.notice = Some((notice, self.seconds())),
            Intent::DismissNotice => self.notice = None,
            Intent::AcknowledgeEvent(number) => {
                self.acknowledged = number + 1;
                self.send(Command::AcknowledgeEvent(Acknowledgement::Alarms(number)));
            }
            Intent::Mute(is_muted) => self.siren.mute(is_muted),
            Intent::TestSound => self.siren.test(),
            Intent::ReloadWorkspace => self.document.path.clone().map_or(Ok(()), |path| self.open_workspace(&path))?,

            Intent::NewWorkspace => self.replace_own_document(Default::default()),
            Intent::SaveWorkspace => match self.document.path.clone() {
                Some(path) => self.save_workspace(&path)?,
                None => self.choose_file(FilePurpose::SaveWorkspace),
            },
            Intent::UseOwnWorkspace => {
                self.return_to_own_document();
                self.use_rules();
            }
            Intent::EditWorkspace(workspace) => self.edit_workspace(*workspace)?,
            Intent::UndoLayout => self.document.step(true),
            Intent::RedoLayout => self.document.step(false),
            Intent::AddPane(tile) => self.document.panes.add(&tile),
            Intent::ToggleField(field) => self.document.panes.toggle_field(field),
            Intent::Tare(field) => self.tare(&field)?,
            Intent::ChangeSettings(settings) => {
                self.settings = *settings;
                self.use_settings();
                self.save_last_state();
            }
            Intent::SearchFields => self.tree.focus_search(),
            Intent::ShowMoment(time, field) => {
                self.time.show_moment(time);
                self.document.panes.reveal_plot(field);
            }
        }
        Ok(())
    }

    pub(super) fn send(&self, command: Command) {
        self.session.station().inspect(|station| station.send(command));
    }

    pub(super) fn use_settings(&self) {
        theme::apply(&self.ctx, self.settings.theme);
        self.ctx.set_zoom_factor(if self.settings.zoom.is_finite() { self.settings.zoom.clamp(0.5, 3.0) } else { 1.0 });
    }

    pub(super) fn expire_notice(&mut self) {
        let now = self.seconds();
        self.notice
            .take_if(|(notice, since)| !notice.is_error && now - *since > NOTICE_SECONDS)
            .inspect(|_| self.ctx.request_repaint());
        if self.notice.as_ref().is_some_and(|(notice, _)| !notice.is_error) {
            self.ctx.request_repaint_after(Duration::from_secs(1));
        }
    }
}
