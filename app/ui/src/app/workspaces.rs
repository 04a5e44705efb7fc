//! Opening, editing and saving workspaces, and the state that is restored at the next start.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use padcheck_files::ConfigFile;
use padcheck_history::{Statistics, Track};
use padcheck_model::{Calibration, FieldRef};
use padcheck_station::live::Command;
use padcheck_workspace::Workspace;

use super::App;
use crate::document::Document;
use crate::intent::Intent;
use crate::session::Session;
use crate::settings::{Settings, load_or_default, remember};

/// So that a crash costs little of the operator's arranging.
const SAVE_PERIOD_SECONDS: f64 = 10.0;

impl App {
    pub(super) fn own_document(&self) -> &Document {
        self.set_aside.as_ref().unwrap_or(&self.document)
    }

    pub(super) fn borrow_document(&mut self, document: Document) {
        let before = std::mem::replace(&mut self.document, document);
        self.set_aside.get_or_insert(before);
    }

    pub(super) fn return_to_own_document(&mut self) {
        if let Some(own) = self.set_aside.take() {
            self.document = own;
        }
    }

    pub(super) fn replace_own_document(&mut self, document: Document) {
        (self.document, self.set_aside) = (document, None);
        // The bounds and hazard marks that the operator relied on may be gone.
        self.send(Command::EnableWrites(false));
        self.use_rules();
        self.save_last_state();
    }

    /// Has the station, or the decoding of the open file, follow the workspace.
    pub(super) fn use_rules(&mut self) {
        let rules = self.document.rules.clone();
        if let Session::Replay(file) = &mut self.session {
            let in_use = file.rules.clone().or(file.adopted.clone()).unwrap_or_default();
            file.rules = Some(rules.clone());
            if !rules.decodes_like(&in_use) {
                self.reopen_file();
            }
        }
        self.send(Command::SetRules(rules));
    }

    pub(super) fn edit_workspace(&mut self, workspace: Workspace) -> Result<(), String> {
        self.document.edit(workspace).map_err(|error| error.to_string())?;
        self.use_rules();
        Ok(())
    }

    pub(super) fn open_workspace(&mut self, path: &Path) -> Result<(), String> {
        let document = Document::load(path).map_err(|error| error.to_string())?;
        remember(&mut self.settings.recent_workspaces, path);
        self.replace_own_document(document);
        Ok(())
    }

    pub(super) fn add_mapping(&mut self, path: PathBuf) -> Result<(), String> {
        let (mut workspace, path) = (self.document.workspace().clone(), std::path::absolute(&path).unwrap_or(path));
        if !workspace.mappings.contains(&path) {
            workspace.mappings.push(path);
        }
        self.edit_workspace(workspace)
    }

    /// Tells whether all that the command line named could be opened.
    pub(super) fn open_named_workspace(&mut self, path: Option<PathBuf>, mappings: Vec<PathBuf>) -> bool {
        let is_open_with_changes =
            |path: &PathBuf| self.document.unsaved && std::path::absolute(path).ok() == self.document.path;
        let path = path.filter(|path| !is_open_with_changes(path));
        if path.is_some() && self.document.unsaved {
            // Nobody can be asked yet, so the changes are kept where they can be found again.
            let kept = self.surroundings.settings_folder.join("unsaved-workspace.ron");
            if self.document.workspace().save(&kept).is_ok() {
                remember(&mut self.settings.recent_workspaces, &kept);
            }
        }
        let result = path.iter().try_for_each(|path| self.open_workspace(path));
        let result = result.and_then(|()| mappings.into_iter().try_for_each(|path| self.add_mapping(path)));
        result.map_err(|cause| self.apply(Intent::error(cause))).is_ok()
    }

    pub(super) fn save_workspace(&mut self, path: &Path) -> Result<(), String> {
        self.remember_session();
        self.document.save(path).map_err(|error| error.to_string())?;
        remember(&mut self.settings.recent_workspaces, path);
        self.save_last_state();
        self.apply(Intent::outcome(Ok::<_, String>(format!("Saved {}", path.display()))));
        Ok(())
    }

    pub(super) fn tare(&mut self, field: &FieldRef) -> Result<(), String> {
        let calibration = Calibration { tare: 0.0, ..self.document.rules.calibrations.of(field).clone() };
        let (situation, now) = (self.situation(), self.time.position());
        let mut last_second = Statistics::over(now - Duration::from_secs(1)..=now);
        {
            let situation = situation.read();
            last_second.advance(&situation.history, &Track::of(field, &situation.vehicle), &calibration, usize::MAX);
        }
        if last_second.is_incomplete {
            return Err(format!("{field} was not tared, as its samples cannot be read back from the disk"));
        } else if !last_second.mean().is_finite() {
            return Err(format!("{field} has no fresh value to tare by"));
        }
        let mut workspace = self.document.workspace().clone();
        let key = self.document.rules.calibrations.key_of(field).unwrap_or_else(|| field.clone());
        workspace.calibrations.insert(key, Calibration { tare: last_second.mean(), ..calibration });
        self.edit_workspace(workspace)
    }

    /// Notes changes to the panes and the zoom, and now and then writes the last state.
    pub(super) fn follow_workspace(&mut self) {
        let before = self.document.rules.clone();
        self.document.follow_panes();
        if !Arc::ptr_eq(&before, &self.document.rules) {
            // A recording carries the layout too.
            self.send(Command::SetRules(self.document.rules.clone()));
            self.ctx.request_repaint();
        }
        self.settings.zoom = self.ctx.zoom_factor();
        let (saved_revision, saved_at) = self.last_state;
        match SAVE_PERIOD_SECONDS - (self.seconds() - saved_at) {
            _ if self.own_document().revision == saved_revision => {}
            ..=0.0 => self.save_last_state(),
            left => self.ctx.request_repaint_after(Duration::from_secs_f64(left.min(SAVE_PERIOD_SECONDS))),
        }
    }

    fn state_files(&self) -> [PathBuf; 2] {
        ["settings.ron", "last-workspace.ron"].map(|name| self.surroundings.settings_folder.join(name))
    }

    pub(super) fn restore_last_state(&mut self) {
        let [settings_file, workspace_file] = self.state_files();
        let (settings, settings_trouble) = load_or_default(&settings_file, Settings::read);
        let (mut document, mut trouble) = load_or_default(&workspace_file, Document::load);
        (document.path, document.unsaved) = (settings.workspace.clone(), settings.workspace_unsaved);
        (document.stamp, document.has_edits) = (settings.workspace_stamp, document.unsaved);
        // The file may have been changed since, by a colleague or by git.
        if let Some(path) = settings.workspace.as_deref().filter(|_| !settings.workspace_unsaved || trouble.is_some()) {
            match Document::load(path) {
                Ok(mut from_file) => {
                    if from_file.workspace().connection.buses.is_empty() {
                        from_file.remember_connection(&document.workspace().connection);
                    }
                    document = from_file;
                }
                Err(error) => {
                    (document.path, trouble) = (None, Some(format!("{error}. The last state is used instead.")))
                }
            }
        }
        document.name_rules();
        (self.saved_settings, self.settings, self.document) = (settings.clone(), settings, document);
        self.use_settings();
        let troubles: Vec<String> = settings_trouble.into_iter().chain(trouble).collect();
        if !troubles.is_empty() {
            self.apply(Intent::error(troubles.join(" ")));
        }
    }

    pub(super) fn save_last_state(&mut self) {
        self.remember_session();
        let own = self.set_aside.as_ref().unwrap_or(&self.document);
        (self.settings.workspace, self.settings.workspace_unsaved) = (own.path.clone(), own.unsaved);
        self.settings.workspace_stamp = own.stamp;
        let base = std::mem::replace(&mut self.saved_settings, self.settings.clone());
        self.last_state = (own.revision, self.seconds());
        let [settings_file, workspace_file] = self.state_files();
        let (workspace, settings, mailbox) = (own.workspace().clone(), self.settings.clone(), self.mailbox());
        let (folder, earlier) = (self.surroundings.settings_folder.clone(), self.saving.take());
        self.saving = Some(std::thread::spawn(move || {
            _ = earlier.map(std::thread::JoinHandle::join);
            // If this fails, so does the writing, with the better message.
            _ = std::fs::create_dir_all(folder);
            if let Err(error) =
                workspace.save(&workspace_file).and_then(|()| settings.save_changes(&base, &settings_file))
            {
                mailbox.post(Intent::error(format!("The settings cannot be kept for the next start: {error}")));
            }
        }));
    }
}
