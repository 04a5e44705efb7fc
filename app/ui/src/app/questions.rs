//! What is asked before an action that cannot be taken back.

use std::path::Path;

use padcheck_files::ConfigFile;
use padcheck_model::{Change, Risk, text};
use padcheck_station::live::{Command, WriteRequest};
use padcheck_station::situation::Role;
use padcheck_workspace::ParameterSet;

use super::App;
use crate::dialogs::Question;
use crate::intent::{FilePurpose, Intent};
use crate::picker::Want;

impl App {
    /// One question for all that is at stake, so that a yes to one thing is no yes to another that was never shown.
    pub(super) fn question_before(&self, intent: &Intent) -> Option<Question> {
        match (self.question_of_bus(intent), self.question_of_files(intent)) {
            (Some(first), Some(second)) => {
                Some(Question { text: format!("{}\n\n{}", first.text, second.text), ..first })
            }
            (first, second) => first.or(second),
        }
    }

    fn question_of_files(&self, intent: &Intent) -> Option<Question> {
        let ask = |title, text: String, yes| Some(Question { title, text, yes, needs_writes: false });
        let drop_changes = |titles: Vec<String>| {
            let text = format!("{} has changes that are not saved.", titles.join(" and "));
            (!titles.is_empty()).then(|| ask("Drop the changes?", text, "Drop the changes"))?
        };
        // The operator's own workspace is kept for the next start, but a borrowed one ends with its session.
        let borrowed = (self.set_aside.is_some() && self.document.has_edits).then(|| self.document.title());
        let own = self.own_document().unsaved.then(|| self.own_document().title());
        let is_own_file = |path: &Path| std::path::absolute(path).ok() == self.document.path;
        let overwrite = || {
            let text = format!(
                "{} has changed on disk since it was opened. Saving loses those changes, limits and hazard marks too.\n\n\
To keep both, cancel and save under another name.",
                self.document.path.as_deref().unwrap_or(Path::new("")).display()
            );
            ask("Overwrite the changes on disk?", text, "Overwrite them")
        };
        match intent {
            Intent::NewWorkspace | Intent::ReloadWorkspace | Intent::Chosen(FilePurpose::OpenWorkspace, _) => {
                drop_changes(borrowed.into_iter().chain(own).collect())
            }
            // Disconnecting leaves the workspace on the screen.
            Intent::Close if self.session.live().is_some() => None,
            Intent::Quit
            | Intent::Close
            | Intent::Connect { .. }
            | Intent::RunDemo(_)
            | Intent::Open { .. }
            | Intent::UseOwnWorkspace => drop_changes(borrowed.into_iter().collect()),
            Intent::SaveWorkspace if self.document.has_changed_on_disk() => overwrite(),
            Intent::Chosen(FilePurpose::SaveWorkspace, path)
                if is_own_file(path) && self.document.has_changed_on_disk() =>
            {
                overwrite()
            }
            Intent::Chosen(purpose, path)
                if purpose.request().want == Want::New && *purpose != FilePurpose::Record && path.exists() =>
            {
                let older = ParameterSet::read(path).ok().filter(|_| *purpose == FilePurpose::SaveParameters);
                let loss = older.and_then(|older| {
                    self.with_vehicle(|vehicle, now| {
                        ParameterSet::capture(vehicle, now).ok()?.loss_from(
                            &older,
                            vehicle,
                            &self.document.rules.calibrations,
                        )
                    })
                });
                let loss = loss.map(|loss| format!(", and {loss}")).unwrap_or_default();
                ask("Replace the file?", format!("{} already exists{loss}.", path.display()), "Replace it")
            }
            _ => None,
        }
    }

    /// Why a write is blocked unless the operator overrides that.
    pub(super) fn block(&self, request: &WriteRequest) -> Option<String> {
        self.with_vehicle(|vehicle, _| self.document.rules.bound(vehicle).block(vehicle, &request.field))
    }

    pub(super) fn is_hazardous(&self, request: &WriteRequest) -> bool {
        matches!(request.change, Change::Set(_))
            && self.with_vehicle(|vehicle, _| self.document.rules.bound(vehicle).is_hazardous(&request.field))
    }

    fn question_of_bus(&self, intent: &Intent) -> Option<Question> {
        let is_server = || self.session.live().is_some_and(|live| live.role == Role::Server);
        let ask = |title, text: String, yes| Some(Question { title, text, yes, needs_writes: false });
        let heartbeats = match self.situation().read().has_heartbeats() {
            true => "Padcheck is the server. Its heartbeats will end, and the nodes will go to their safe state.",
            false => "Padcheck is the server. The connection, its recording and any running action will end.",
        };
        let is_checking = self.desk.is_running() && self.desk.file.as_ref().is_some_and(|file| file.list.writes());
        match intent {
            Intent::Quit if is_server() && is_checking => {
                let text = format!("The running checkout will be aborted, and will clean up.\n\n{heartbeats}");
                ask("Quit?", text, "Stop serving and quit")
            }
            Intent::Close | Intent::Connect { .. } | Intent::RunDemo(_) | Intent::Open { .. }
                if is_server() && is_checking =>
            {
                let text =
                    format!("A checkout is running, and could put nothing back. Abort it first.\n\n{heartbeats}");
                ask("Disconnect?", text, "Stop serving and disconnect")
            }
            Intent::Quit if is_server() => ask("Quit?", heartbeats.into(), "Stop serving and quit"),
            Intent::Close | Intent::Connect { .. } | Intent::RunDemo(_) | Intent::Open { .. } if is_server() => {
                ask("Disconnect?", heartbeats.into(), "Stop serving and disconnect")
            }
            Intent::Connect { .. } | Intent::RunDemo(_) | Intent::Open { .. } if self.session.live().is_some() => ask(
                "Disconnect?",
                "The present connection, and its recording, will end.".into(),
                "Disconnect and go on",
            ),
            Intent::Station(Command::TakeOver) if self.session.live().is_some_and(|live| live.other_server) => {
                let text = "Another server is on the bus. With two, each can write without the other knowing, and stopping our heartbeats does not make the vehicle safe.";
                ask("Serve beside the other server?", text.into(), "Serve all the same")
            }
            Intent::Write(request) => {
                let change = self.document.rules.change_text(&request.field, request.change);
                let hazard = if self.is_hazardous(request) { "\n\nThis parameter is marked as hazardous." } else { "" };
                let (title, text, yes) = match self.block(request) {
                    Some(lapse) => (
                        "A guard is not in force",
                        format!("{change}{hazard}\n\nThis write is blocked, as {lapse}"),
                        "Send it unguarded",
                    ),
                    None if hazard.is_empty() => return None,
                    None => ("Hazardous write", format!("{change}{hazard}"), "Send it"),
                };
                Some(Question { title, text, yes, needs_writes: true })
            }
            Intent::Run(offer, arguments) if offer.risk == Risk::Disrupts => {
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
}
