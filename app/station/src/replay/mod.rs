//! A recording or a log, loaded into a store and looked at from any moment.

mod loader;
mod moment;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;

use padcheck_model::{Origin, Timestamp};
use padcheck_recording::{Error, Format};
use parking_lot::RwLock;

pub use self::loader::Loader;
pub use self::moment::Moment;
use crate::decoder::VehicleChange;
use crate::playback::PlaybackOptions;
use crate::store::{SharedStore, Store};
use crate::workspace::Rules;

#[derive(Default)]
pub struct FileState {
    pub path: PathBuf,
    /// `None` until the file has been recognised.
    pub format: Option<Format>,
    /// From 0 to 1.
    pub progress: f32,
    pub loaded: bool,
    /// What was skipped, cut or damaged.
    pub notes: Vec<String>,
    /// Why reading ended early.
    pub error: Option<String>,
    /// The workspace that a recording carries, unless another was given.
    pub own_rules: Option<Arc<Rules>>,
    /// In time order.
    journal: Vec<(Timestamp, VehicleChange)>,
}

/// Loads a file on a thread of its own, so that the store can be used while it fills.
pub struct Replay {
    store: SharedStore,
    cancelled: Arc<AtomicBool>,
    _thread: JoinHandle<()>,
}

impl Replay {
    pub fn open(path: &Path, options: PlaybackOptions) -> Self {
        let mut empty = Store::new(Origin::Unknown, Timestamp(0));
        empty.file = Some(FileState { path: path.into(), ..FileState::default() });
        let (store, cancelled) = (Arc::new(RwLock::new(empty)), Arc::new(AtomicBool::new(false)));
        let thread = std::thread::spawn({
            let (store, cancelled, path) = (store.clone(), cancelled.clone(), path.to_owned());
            move || {
                let error = load(&path, &options, &store, &cancelled).err();
                if let Some(file) = &mut store.write().file {
                    (file.loaded, file.error) = (true, error.map(|error| error.to_string()));
                }
            }
        });
        Self { store, cancelled, _thread: thread }
    }

    pub fn store(&self) -> &SharedStore {
        &self.store
    }
}

fn load(path: &Path, options: &PlaybackOptions, store: &SharedStore, cancelled: &AtomicBool) -> Result<(), Error> {
    let mut loader = Loader::open(path, options, true)?;
    let pager = store.read().history.pager().clone();
    loop {
        let more = loader.read(Timestamp::MAX);
        loader.publish(&mut store.write());
        // A file is read faster than a disk is written, so the loader does the evicting and waits for it.
        pager.make_room();
        if !more? || cancelled.load(Relaxed) {
            return Ok(());
        }
    }
}

impl Drop for Replay {
    fn drop(&mut self) {
        self.cancelled.store(true, Relaxed);
    }
}
