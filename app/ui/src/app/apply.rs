//! The one place where the operator's actions take effect.

use std::time::Duration;

use eframe::egui::ViewportCommand;
use padcheck_model::{Change, Risk, text};
use padcheck_station::live::{Command, Role, WriteRequest, prepare_action};

use super::App;
use crate::action::{Action, FilePurpose};
use crate::dialogs::Question;
use crate::picker::Want;
use crate::theme;

/// Good news goes by itself; an error stays until it is dismissed.
const NOTICE_SECONDS: f64 = 6.0;

impl App {
    pub fn apply(&mut self, action: Action) {
        let action = match action {
            Action::Confirmed(action) => *action,
            action => match self.question_before(&action) {
                Some(question) => return self.dialogs.ask(question, action),
                None => action,
            },
        };
        if let Err(text) = self.carry_out(action) {
            self.apply(Action::error(text));
        }
    }

    fn question_before(&self, action: &Action) -> Option<Question> {
        let is_server = || self.session.live().is_some_and(|live| live.role == Role::Server);
        let ask = |title, text: String, yes| Some(Question { title, text, yes, needs_writes: false });
        let heartbeats = match self.store().read().has_heartbeats() {
            true => "Padcheck is the server. Its heartbeats will end, and the nodes will go to their safe state.",
            false => "Padcheck is the server. The connection, its recording and any running action will end.",
        };
        let is_checking = self.desk.is_running() && self.desk.file.as_ref().is_some_and(|file| file.list.writes());
        match action {
            Action::Quit if is_server() && is_checking => {
                let text = format!("The running checkout will be aborted, and will clean up.\n\n{heartbeats}");
                ask("Quit?", text, "Stop serving and quit")
            }
            Action::Close | Action::Connect { .. } | Action::RunDemo(_) | Action::Open { .. }
                if is_server() && is_checking =>
            {
                let text =
                    format!("A checkout is running, and could put nothing back. Abort it first.\n\n{heartbeats}");
                ask("Disconnect?", text, "Stop serving and disconnect")
            }
            Action::Quit if is_server() => ask("Quit?", heartbeats.into(), "Stop serving and quit"),
            Action::Close | Action::Connect { .. } | Action::RunDemo(_) | Action::Open { .. } if is_server() => {
                ask("Disconnect?", heartbeats.into(), "Stop serving and disconnect")
            }
            Action::Connect { .. } | Action::RunDemo(_) | Action::Open { .. } if self.session.live().is_some() => ask(
                "Disconnect?",
                "The present connection, and its recording, will end.".into(),
                "Disconnect and go on",
            ),
            Action::Station(Command::TakeOver) if self.session.live().is_some_and(|live| live.other_server) => {
                let text = "Another server is on the bus. With two, each can write without the other knowing, and stopping our heartbeats does not make the vehicle safe.";
                ask("Serve beside the other server?", text.into(), "Serve all the same")
            }
            Action::NewWorkspace | Action::Chosen(FilePurpose::OpenWorkspace, _) if self.own_document().unsaved => ask(
                "Drop the changes?",
                format!("{} has changes that are not saved.", self.own_document().title()),
                "Drop the changes",
            ),
            Action::Chosen(purpose, path)
                if purpose.request().want == Want::New && *purpose != FilePurpose::Record && path.exists() =>
            {
                ask("Replace the file?", format!("{} already exists.", path.display()), "Replace it")
            }
            Action::Write(WriteRequest { field, change: change @ Change::Set(_), .. })
                if self.document.rules.is_hazardous(field) =>
            {
                let text = format!(
                    "{}\n\nThis parameter is marked as hazardous.",
                    self.document.rules.change_text(field, *change)
                );
                Some(Question { title: "Hazardous write", text, yes: "Send it", needs_writes: true })
            }
            Action::Run(offer, arguments) if offer.risk == Risk::Disrupts => {
                let given: String = arguments
                    .iter()
                    .map(|(name, value)| text::printable(&format!("{name} = {value}")) + "\n")
                    .collect();
                let whom = text::printable(&self.session.live().unwrap_or_default().owner_of(offer));
                let text = format!("{whom}: {}\n{given}\n{}.", offer.title, offer.help);
                Some(Question { title: "Are you sure?", text, yes: "Do it", needs_writes: true })
            }
            _ => None,
        }
    }

    fn carry_out(&mut self, action: Action) -> Result<(), String> {
        match action {
            Action::Confirmed(_) => self.apply(action),
            Action::Connect { .. } | Action::RunDemo(_) | Action::Open { .. } if self.session.live().is_some() => {
                self.close_session();
                self.after_disconnect = Some(action);
            }
            Action::Connect { connection, take_over } => self.connect(connection, take_over)?,
            Action::RunDemo(protocol) => {
                self.connect(padcheck_station::workspace::Connection::demo(protocol), false)?
            }
            Action::Open { path, protocol } => self.open_file(path, protocol),
            Action::Decode(decoding) => self.decode_file(*decoding),
            Action::Close => self.close_session(),
            Action::Quit => {
                self.is_quitting = true;
                self.ctx.send_viewport_cmd(ViewportCommand::Close);
            }

            Action::Station(command) => self.send(command),
            Action::Write(request) => {
                // A hazardous write gets here only by way of its question.
                self.send(
                    WriteRequest { hazard_confirmed: self.document.rules.is_hazardous(&request.field), ..request }
                        .into(),
                );
            }
            Action::Run(offer, arguments) => self.send(Command::Act(prepare_action(&offer, &arguments)?)),
            Action::Record => self.send(Command::StartRecording(self.new_recording_path())),
            Action::Marker => self.send(Command::Marker { time: None, note: String::new() }),
            Action::Checkout(action) => self.use_checkout(action)?,

            Action::Choose(purpose) => self.choose_file(purpose),
            Action::Chosen(purpose, path) => self.use_file(purpose, path)?,
            Action::Show(kind) => self.show_dialog(kind),
            Action::Notify(notice) => self.notice = Some((notice, self.seconds())),
            Action::DismissNotice => self.notice = None,
            Action::AcknowledgeEvent(number) => self.acknowledged = number + 1,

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
