//! What belongs to one computer rather than to a team: theme, folders and recent files.

use std::path::{Path, PathBuf};

use padcheck_files::{ConfigFile, FileError, Stamp, folders};
use padcheck_model::{Timestamp, text};
use serde::{Deserialize, Serialize};

const RECENT_FILES: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Theme {
    #[default]
    Dark,
    Light,
    HighContrast,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub version: u32,
    pub theme: Theme,
    pub zoom: f32,
    /// Every connection to a real bus records by itself.
    pub record_automatically: bool,
    /// Instead of the usual one.
    pub recordings_folder: Option<PathBuf>,
    pub recent_workspaces: Vec<PathBuf>,
    pub recent_recordings: Vec<PathBuf>,
    /// The file that the last state belongs to.
    pub workspace: Option<PathBuf>,
    /// The last state has changes that its file lacks.
    pub workspace_unsaved: bool,
    /// What that file held when the last state was taken from it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workspace_stamp: Option<Stamp>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            version: Self::VERSION,
            theme: Theme::default(),
            zoom: 1.0,
            record_automatically: true,
            recordings_folder: None,
            recent_workspaces: Vec::new(),
            recent_recordings: Vec::new(),
            workspace: None,
            workspace_unsaved: false,
            workspace_stamp: None,
        }
    }
}

impl ConfigFile for Settings {
    const KIND: &str = "settings file";
    const VERSION: u32 = 1;
}

impl Settings {
    /// Saves these, which were `base` when they were last saved or read. A choice that only the file has changed since then stays.
    pub fn save_changes(&self, base: &Self, path: &Path) -> Result<(), FileError> {
        fn pick<T: PartialEq + Clone>(ours: &T, base: &T, theirs: T) -> T {
            if ours == base { theirs } else { ours.clone() }
        }
        let Ok(theirs) = Self::read(path) else { return self.write(path) };
        let merged = Self {
            theme: pick(&self.theme, &base.theme, theirs.theme),
            zoom: pick(&self.zoom, &base.zoom, theirs.zoom),
            record_automatically: pick(
                &self.record_automatically,
                &base.record_automatically,
                theirs.record_automatically,
            ),
            recordings_folder: pick(&self.recordings_folder, &base.recordings_folder, theirs.recordings_folder),
            ..self.clone()
        };
        merged.write(path)
    }

    pub fn recordings_folder(&self) -> PathBuf {
        self.recordings_folder.clone().unwrap_or_else(folders::recordings)
    }

    /// A name in the recordings folder that is not taken.
    pub fn new_recording_path(&self, now: Timestamp, simulated: bool) -> PathBuf {
        let stem =
            format!("{}-{}", if simulated { "simulation" } else { "padcheck" }, text::local(now, "%Y-%m-%d-%H%M%S"));
        free_path(&self.recordings_folder(), &stem, "mcap")
    }
}

fn free_path(folder: &Path, stem: &str, extension: &str) -> PathBuf {
    let mut path = folder.join(format!("{stem}.{extension}"));
    let mut number = 1;
    while path.exists() {
        number += 1;
        path = folder.join(format!("{stem}-{number}.{extension}"));
    }
    path
}

/// Puts `path` first in a list of recent files.
pub fn remember(recent: &mut Vec<PathBuf>, path: &Path) {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    recent.retain(|other| *other != path);
    recent.insert(0, path);
    recent.truncate(RECENT_FILES);
}

/// Loads one of the program's own files. A damaged one is moved aside, never overwritten, and the defaults are used.
pub fn load_or_default<T: Default>(
    path: &Path,
    load: impl FnOnce(&Path) -> Result<T, FileError>,
) -> (T, Option<String>) {
    if !path.exists() {
        return (T::default(), None);
    }
    load(path).map_or_else(
        |error| {
            let stem = format!("{}-damaged", path.file_stem().unwrap_or_default().to_string_lossy());
            let aside = free_path(path.parent().unwrap_or(path), &stem, "ron");
            let kept = std::fs::rename(path, &aside).map(|()| format!(" It was kept as {}.", aside.display()));
            (T::default(), Some(format!("{error}. The defaults are used instead.{}", kept.unwrap_or_default())))
        },
        |loaded| (loaded, None),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settings_that_cannot_be_read_are_put_aside() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("settings.ron");
        std::fs::write(&path, "(version: 1, half").unwrap();
        let (settings, trouble) = load_or_default(&path, Settings::read);
        assert_eq!(settings, Settings::default());
        assert!(trouble.unwrap().contains("settings-damaged.ron"));
        assert_eq!(std::fs::read_to_string(folder.path().join("settings-damaged.ron")).unwrap(), "(version: 1, half");
    }
}
