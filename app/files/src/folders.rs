//! Where Padcheck keeps its files: each system's usual folders, or all under `PADCHECK_HOME` if that is set.

use std::path::{Path, PathBuf};

use directories::{ProjectDirs, UserDirs};

fn folder(name: &str, usual: impl FnOnce() -> Option<PathBuf>) -> PathBuf {
    match std::env::var_os("PADCHECK_HOME").filter(|home| !home.is_empty()) {
        Some(home) => Path::new(&home).join(name),
        None => usual().unwrap_or_else(|| std::env::temp_dir().join("Padcheck").join(name)),
    }
}

fn project() -> Option<ProjectDirs> {
    ProjectDirs::from("", "", "Padcheck")
}

pub fn settings() -> PathBuf {
    folder("settings", || Some(project()?.config_dir().into()))
}

/// For the older samples of a long session. The system's temporary folder will not do, as it may be in memory.
pub fn cache() -> PathBuf {
    folder("cache", || Some(project()?.cache_dir().into()))
}

pub fn logs() -> PathBuf {
    folder("logs", || {
        if cfg!(target_os = "macos") {
            return Some(UserDirs::new()?.home_dir().join("Library/Logs/Padcheck"));
        }
        let project = project()?;
        Some(project.state_dir().map_or_else(|| project.data_local_dir().join("logs"), Path::to_path_buf))
    })
}

pub fn recordings() -> PathBuf {
    folder("recordings", || {
        let user = UserDirs::new()?;
        Some(user.document_dir().unwrap_or(user.home_dir()).join("Padcheck"))
    })
}
