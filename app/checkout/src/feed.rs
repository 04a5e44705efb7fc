//! Where a run or a draft gets its data: a connection as time passes, or a file as fast as it can be read.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use padcheck_decoding::DecodingOptions;
use padcheck_files::Error;
use padcheck_model::{Origin, Timestamp};
use padcheck_station::live::{Command, Station};
use padcheck_station::replay::Loader;
use padcheck_station::situation::{SharedSituation, Situation};
use padcheck_workspace::Rules;
use parking_lot::RwLock;

pub(super) const TICK: Duration = Duration::from_millis(20);

pub struct Feed {
    pub(super) situation: SharedSituation,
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
        let rules = rules.over(&station.situation().read().defaults);
        Self { situation: station.situation().clone(), rules, supply: Supply::Live(Box::new(station.remote())) }
    }

    /// Leaves out the file's first `skip`.
    pub fn file(path: &Path, options: &DecodingOptions, skip: Duration) -> Result<Self, Error> {
        let (mut loader, mut situation) =
            (Loader::open(path, options, true)?, Situation::new(Origin::Unknown, Timestamp(0)));
        load(&mut loader, Timestamp::MIN, &mut situation);
        let rules = options.rules.clone().or_else(|| situation.file.as_ref()?.own_rules.clone()).unwrap_or_default();
        let rules = rules.over(&situation.defaults);
        let supply = Supply::File(Box::new(loader), situation.start + skip);
        Ok(Self { situation: Arc::new(RwLock::new(situation)), rules, supply })
    }

    pub(super) fn is_live(&self) -> bool {
        matches!(self.supply, Supply::Live(_))
    }

    /// Reads some of what is to be left out, and tells whether there is more of that.
    pub(super) fn skip(&mut self) -> bool {
        let Supply::File(loader, from) = &mut self.supply else { return false };
        let mut situation = self.situation.write();
        let more = situation.now < *from && load(loader, *from, &mut situation);
        situation.history.pager().make_room();
        more
    }

    /// Moves a file on by one tick. A connection moves by itself.
    pub(super) fn advance(&mut self) {
        if let Supply::File(loader, _) = &mut self.supply {
            let mut situation = self.situation.write();
            load(loader, situation.now + TICK, &mut situation);
        }
    }

    pub(super) fn send(&self, commands: Vec<Command>) {
        if let Supply::Live(send) = &self.supply {
            commands.into_iter().for_each(send);
        }
    }
}

/// Tells whether there is more.
fn load(loader: &mut Loader, until: Timestamp, situation: &mut Situation) -> bool {
    if situation.file.as_ref().is_some_and(|file| file.loaded) {
        return false;
    }
    let result = loader.read(until);
    loader.publish(situation);
    let more = matches!(result, Ok(true));
    if let Some(file) = &mut situation.file {
        (file.loaded, file.error) = (!more, result.err().map(|error| error.to_string()));
    }
    more
}
