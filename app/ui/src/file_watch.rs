//! Notices when the open workspace's file is changed by an editor or by git, without the window waiting for the disk.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use eframe::egui;
use padcheck_files::Stamp;

use crate::document::Document;

const PERIOD: Duration = Duration::from_secs(1);

/// The file with what it should hold, and whether it has been found to differ.
type Watched = (Option<(PathBuf, Option<Stamp>)>, bool);

pub struct FileWatch(Arc<Mutex<Watched>>);

impl FileWatch {
    pub fn start(ctx: egui::Context) -> Self {
        let watch = Self(Arc::default());
        let weak = Arc::downgrade(&watch.0);
        std::thread::spawn(move || {
            while let Some(shared) = weak.upgrade() {
                let file = shared.lock().ok().and_then(|watched| watched.0.clone());
                let differs =
                    file.as_ref().is_some_and(|(path, stamp)| Stamp::of(path).is_some_and(|now| Some(now) != *stamp));
                if let Ok(mut watched) = shared.lock()
                    && watched.0 == file
                    && std::mem::replace(&mut watched.1, differs) != differs
                {
                    ctx.request_repaint();
                }
                drop(shared);
                std::thread::sleep(PERIOD);
            }
        });
        watch
    }

    /// From now on it watches this document's file.
    pub fn has_changed(&self, document: &Document) -> bool {
        let (file, Ok(mut watched)) = (document.path.clone().map(|path| (path, document.stamp)), self.0.lock()) else {
            return false;
        };
        if watched.0 != file {
            *watched = (file, false);
        }
        watched.1
    }
}
