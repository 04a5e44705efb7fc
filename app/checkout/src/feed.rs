//! Where a run or a draft gets its data: a connection as time passes, or a file as fast as it can be read.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use padcheck_decoding::DecodingOptions;
use padcheck_files::Error;
use padcheck_model::{Origin, Timestamp};
use padcheck_station::live::{Command, Station};
use padcheck_station::replay::Loader;
use padcheck_station::store::{SharedStore, Store};
use padcheck_workspace::Rules;
use parking_lot::RwLock;

pub(super) const TICK: Duration = Duration::from_millis(20);

pub struct Feed {
    pub(super) store: SharedStore,
    pub(super) rules: Arc<Rules>,
    supply: Supply,
}

enum Supply {
    Live(Box<dyn Fn(Command) + Send>),
    /// With the time from which on the file counts.
    File(Box<Loader>, Timestamp),
}

impl Feed {
    /// The station must keep a history, and `rules` must be the ones that it has.
    pub fn live(station: &Station, rules: Arc<Rules>) -> Self {
        let rules = rules.over(&station.store().read().defaults);
        Self { store: station.store().clone(), rules, supply: Supply::Live(Box::new(station.remote())) }
    }

    /// Leaves out the file's first `skip`.
    pub fn file(path: &Path, options: &DecodingOptions, skip: Duration) -> Result<Self, Error> {
        let (mut loader, mut store) = (Loader::open(path, options, true)?, Store::new(Origin::Unknown, Timestamp(0)));
        load(&mut loader, Timestamp::MIN, &mut store);
        let rules = options.rules.clone().or_else(|| store.file.as_ref()?.own_rules.clone()).unwrap_or_default();
        let rules = rules.over(&store.defaults);
        let supply = Supply::File(Box::new(loader), store.start + skip);
        Ok(Self { store: Arc::new(RwLock::new(store)), rules, supply })
    }

    pub(super) fn is_live(&self) -> bool {
        matches!(self.supply, Supply::Live(_))
    }

    /// Reads some of what is to be left out, and tells whether there is more of that.
    pub(super) fn skip(&mut self) -> bool {
        let Supply::File(loader, from) = &mut self.supply else { return false };
        let mut store = self.store.write();
        let more = store.now < *from && load(loader, *from, &mut store);
        store.history.pager().make_room();
        more
    }

    /// Moves a file on by one tick. A connection moves by itself.
    pub(super) fn advance(&mut self) {
        if let Supply::File(loader, _) = &mut self.supply {
            let mut store = self.store.write();
            load(loader, store.now + TICK, &mut store);
        }
    }

    pub(super) fn send(&self, commands: Vec<Command>) {
        if let Supply::Live(send) = &self.supply {
            commands.into_iter().for_each(send);
        }
    }
}

/// Tells whether there is more.
fn load(loader: &mut Loader, until: Timestamp, store: &mut Store) -> bool {
    if store.file.as_ref().is_some_and(|file| file.loaded) {
        return false;
    }
    let result = loader.read(until);
    loader.publish(store);
    let more = matches!(result, Ok(true));
    if let Some(file) = &mut store.file {
        (file.loaded, file.error) = (!more, result.err().map(|error| error.to_string()));
    }
    more
}
