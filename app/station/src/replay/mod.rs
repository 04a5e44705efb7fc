//! A recording or a log, loaded into a situation and looked at from any moment.

mod loader;
mod moment;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;

use padcheck_decoding::DecodingOptions;
use padcheck_files::{Error, folders};
use padcheck_history::Columns;
use padcheck_history::overview::{Cache, Overview, Sketch};
use padcheck_model::{Origin, Timestamp};
use padcheck_recording::overview;
use parking_lot::RwLock;

pub use self::loader::Loader;
pub use self::moment::Moment;
use crate::situation::{FileState, SharedSituation, Situation};

/// Loads a file on a thread of its own, so that the situation can be used while it fills.
pub struct Replay {
    situation: SharedSituation,
    cancelled: Arc<AtomicBool>,
    _thread: JoinHandle<()>,
}

impl Replay {
    pub fn open(path: &Path, options: DecodingOptions) -> Self {
        let mut empty = Situation::new(Origin::Unknown, Timestamp(0));
        empty.file = Some(FileState { path: path.into(), ..FileState::default() });
        let (situation, cancelled) = (Arc::new(RwLock::new(empty)), Arc::new(AtomicBool::new(false)));
        let thread = std::thread::spawn({
            let (situation, cancelled, path) = (situation.clone(), cancelled.clone(), path.to_owned());
            move || {
                let error = load(&path, &options, &folders::cache(), &situation, &cancelled).err();
                if let Some(file) = &mut situation.write().file {
                    (file.loaded, file.error, file.overview) = (true, error.map(|error| error.to_string()), None);
                }
            }
        });
        Self { situation, cancelled, _thread: thread }
    }

    pub fn situation(&self) -> &SharedSituation {
        &self.situation
    }
}

/// The options other than the rules, as text, so that none can be forgotten in a comparison.
fn choices(options: &DecodingOptions) -> String {
    format!("{:?}", DecodingOptions { rules: None, ..options.clone() })
}

/// The overview that the recording carries, if it is for the decoding that `options` ask for.
fn carried_overview(path: &Path, options: &DecodingOptions) -> Option<Overview> {
    let is_usual = choices(options) == choices(&DecodingOptions::default());
    // Other rules give other derived fields.
    Overview::decode(&is_usual.then(|| overview::carried_by(path))??, options.rules.is_none())
}

pub fn load(
    path: &Path,
    options: &DecodingOptions,
    cache_folder: &Path,
    situation: &SharedSituation,
    cancelled: &AtomicBool,
) -> Result<(), Error> {
    let mut loader = Loader::open(path, options, true)?;
    let pager = situation.read().history.pager().clone();
    let cache = Cache::of(path, &(choices(options) + &loader.decoding()), cache_folder);
    let mut overview = carried_overview(path, options).or_else(|| Overview::decode(&cache.as_ref()?.read()?, true));
    let (mut sketch, mut columns) = (overview.is_none().then(Sketch::default), Columns::default());
    let (more, vehicle) = loop {
        let more = loader.read(Timestamp::MAX);
        loader.take_rows(&mut columns);
        if let Some(sketch) = &mut sketch {
            sketch.expect_seconds(loader.expected_seconds());
            sketch.add(&columns);
        }
        let mut locked = situation.write();
        loader.publish(&mut locked);
        let Situation { history, vehicle, file, .. } = &mut *locked;
        history.extend(&columns, vehicle);
        if let Some(file) = file {
            file.loaded = matches!(more, Ok(false));
            file.overview = overview.take().or(file.overview.take()).filter(|_| !file.loaded);
        }
        if !matches!(more, Ok(true)) || cancelled.load(Relaxed) {
            break (more, vehicle.clone());
        }
        drop(locked);
        pager.keep_pace();
    };
    if !more? && let Some((cache, bytes)) = cache.zip(sketch.and_then(|sketch| sketch.encode(&vehicle))) {
        cache.write(&bytes);
    }
    Ok(())
}

impl Drop for Replay {
    fn drop(&mut self) {
        self.cancelled.store(true, Relaxed);
    }
}
