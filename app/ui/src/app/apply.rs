//! The one place where the operator's actions take effect.

use std::time::Duration;

use eframe::egui::ViewportCommand;
use padcheck_history::Acknowledgement;
use padcheck_station::live::{Command, WriteRequest, prepare_action};

use super::App;
use crate::action::{Action, FilePurpose};
use crate::theme;

/// Good news goes by itself; an error stays until it is dismissed.
const NOTICE_SECONDS: f64 = 6.0;

impl App {
    pub fn apply(&mut self, action: Action) {
        let action = match action {
            Action::Confirmed(action) => *action,
            action => match self.question_before(&action) {
                Some(question) => return self.dialogs.ask(question, self.as_asked(action)),
                None => action,
            },
        };
        if let Err(text) = self.carry_out(action) {
            self.apply(Action::error(text));
        }
    }

    /// A yes covers what its question said, and nothing that came after.
    fn as_asked(&self, action: Action) -> Action {
        let Action::Write(request) = action else { return action };
        Action::Write(WriteRequest {
            hazard_confirmed: self.is_hazardous(&request),
            overrides_lapses: self.block(&request).is_some(),
            ..request
        })
    }

    fn carry_out(&mut self, action: Action) -> Result<(), String> {
        match action {
            Action::Confirmed(_) => self.apply(action),
            Action::Connect { .. } | Action::RunDemo(_) | Action::Open { .. } if self.session.live().is_some() => {
                self.close_session();
                self.after_disconnect = Some(Action::Confirmed(Box::new(action)));
            }
            Action::Connect { connection, take_over } => self.connect(connection, take_over)?,
            Action::RunDemo(protocol) => self.connect(padcheck_workspace::Connection::demo(protocol), false)?,
            Action::Open { path, protocol } => self.open_file(path, protocol),
            Action::Decode(decoding) => self.decode_file(*decoding),
            Action::Close => self.close_session(),
            Action::Quit => {
                self.is_quitting = true;
                self.ctx.send_viewport_cmd(ViewportCommand::Close);
            }

            Action::Station(command) => self.send(command),
            Action::Write(request) => self.send(request.into()),
            Action::Run(offer, arguments) => self.send(Command::Act(prepare_action(&offer, &arguments)?)),
            Action::Record => self.send(Command::StartRecording(self.new_recording_path())),
            Action::Marker => self.send(Command::Marker { time: None, note: String::new() }),
            Action::Checkout(action) => self.use_checkout(action)?,

            Action::Choose(purpose) => self.choose_file(purpose),
            Action::Chosen(purpose, path) => self.use_file(purpose, path)?,
            Action::Show(kind) => self.show_dialog(kind),
            Action::Notify(notice) => self.notice = Some((notice, self.seconds())),
            Action::DismissNotice => self.notice = None,
            Action::AcknowledgeEvent(number) => {
                self.acknowledged = number + 1;
                self.send(Command::AcknowledgeEvent(Acknowledgement::Alarms(number)));
            }
            Action::Mute(is_muted) => self.siren.mute(is_muted),
            Action::TestSound => self.siren.test(),
            Action::ReloadWorkspace => self.document.path.clone().map_or(Ok(()), |path| self.open_workspace(&path))?,

            Action::NewWorkspace => self.replace_own_document(Default::default()),
            Action::SaveWorkspace => match self.document.path.clone() {
                Some(path) => self.save_workspace(&path)?,
                None => self.choose_file(FilePurpose::SaveWorkspace),
            },
            Action::UseOwnWorkspace => {
                self.return_to_own_document();
                self.use_rules();
            }
            Action::EditWorkspace(workspace) => self.edit_workspace(*workspace)?,
            Action::UndoLayout => self.document.step(true),
            Action::RedoLayout => self.document.step(false),
            Action::AddPane(tile) => self.document.panes.add(&tile),
            Action::ToggleField(field) => self.document.panes.toggle_field(field),
            Action::Tare(field) => self.tare(&field)?,
            Action::ChangeSettings(settings) => {
                self.settings = *settings;
                self.use_settings();
                self.save_last_state();
            }
            Action::SearchFields => self.tree.focus_search(),
            Action::ShowMoment(time, field) => {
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
