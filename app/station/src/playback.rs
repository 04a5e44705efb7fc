//! Reads a recording or a log through the decoder.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use padcheck_model::{
    Event, EventKind, Knowledge, NodeDescription, NodeKey, NodeUpdate, ProtocolKind, Record, Severity, Timestamp,
    Vehicle,
};
use padcheck_protocols::Options;
use padcheck_recording::{Error, Format, Reader};

use crate::decoder::{Batch, Decoder, VehicleChange};
use crate::workspace::Rules;

#[derive(Clone, Debug, Default)]
pub struct PlaybackOptions {
    /// Instead of the protocol that a recording remembers, or the default for a log.
    pub protocol: Option<ProtocolKind>,
    /// Instead of the workspace that a recording carries.
    pub rules: Option<Arc<Rules>>,
}

pub struct Playback {
    path: PathBuf,
    options: PlaybackOptions,
    reader: Reader,
    decoder: Decoder,
    rules: Arc<Rules>,
    setup_revision: Option<u64>,
    scout: Scout,
    latest: Timestamp,
    finished: bool,
}

/// Reads ahead in the same file for descriptions that come after a node's first values.
#[derive(Default)]
struct Scout {
    /// `None` until it is needed, and `Some(None)` once it has reached the end.
    reading: Option<Option<(Reader, Decoder)>>,
    /// The first whole description of each node.
    found: BTreeMap<NodeKey, Arc<NodeDescription>>,
    asked: BTreeSet<NodeKey>,
}

fn open(path: &Path, options: &PlaybackOptions) -> Result<(Reader, Decoder), Error> {
    let reader = Reader::open(path)?;
    let remembered = reader.setup().buses.iter().map(|bus| options.protocol.unwrap_or(bus.protocol));
    let protocols: Vec<ProtocolKind> = match reader.format() {
        Format::Recording => remembered.take(usize::from(u8::MAX)).collect(),
        _ => vec![options.protocol.unwrap_or_default()],
    };
    Ok((reader, Decoder::new(&protocols, Options::default())))
}

/// The nodes that `changes` leave at this level of knowledge.
fn described<'a>(
    changes: &'a [(Timestamp, VehicleChange)],
    wanted: &'a Knowledge,
) -> impl Iterator<Item = (NodeKey, &'a Arc<NodeDescription>)> {
    changes.iter().filter_map(move |(_, change)| match change {
        VehicleChange::Node(key, NodeUpdate::Described(node, knowledge)) if knowledge == wanted => Some((*key, node)),
        _ => None,
    })
}

impl Playback {
    pub fn open(path: &Path, options: &PlaybackOptions) -> Result<Self, Error> {
        let (reader, decoder) = open(path, options)?;
        let own = || Rules::from_recording(reader.setup().workspace.as_ref()?).ok().map(Arc::new);
        let rules = options.rules.clone().or_else(own).unwrap_or_default();
        let (path, options, scout) = (path.into(), options.clone(), Scout::default());
        Ok(Self {
            path,
            options,
            reader,
            decoder,
            rules,
            setup_revision: None,
            scout,
            latest: Timestamp::MIN,
            finished: false,
        })
    }

    /// Decodes one more record into `batch`, and gives it back. The call that gives `None` or an error
    /// still adds what was held back.
    #[inline]
    pub fn next(&mut self, batch: &mut Batch) -> Result<Option<Record>, Error> {
        let result = self.reader.next();
        let Ok(Some(record)) = &result else {
            if !std::mem::replace(&mut self.finished, true) {
                self.decoder.finish(self.latest, batch);
            }
            return result;
        };
        self.latest = self.latest.max(record.time);
        if self.setup_revision != Some(self.reader.setup_revision()) {
            self.follow_setup(record.time, batch);
        }
        let known_changes = batch.changes.len();
        self.decoder.feed(record, batch);
        if batch.changes.len() > known_changes {
            let undescribed: Vec<NodeKey> =
                described(&batch.changes[known_changes..], &Knowledge::Missing).map(|(key, _)| key).collect();
            undescribed.into_iter().for_each(|key| self.offer_description(record.time, key, batch));
        }
        result
    }

    fn follow_setup(&mut self, now: Timestamp, batch: &mut Batch) {
        self.setup_revision = Some(self.reader.setup_revision());
        match self
            .reader
            .setup()
            .workspace
            .as_deref()
            .filter(|_| self.options.rules.is_none())
            .map(Rules::from_recording)
        {
            Some(Ok(rules)) => self.rules = Arc::new(rules),
            Some(Err(error)) => {
                let text = format!("The recording's own workspace cannot be used: {error}");
                batch.events.push(Event::new(now, Severity::Warning, EventKind::File, text));
            }
            None => {}
        }
        self.decoder.set_rules(now, &self.rules, batch);
    }

    fn offer_description(&mut self, now: Timestamp, key: NodeKey, batch: &mut Batch) {
        if !self.scout.asked.insert(key) {
            return;
        }
        let from_later = self.scout.find(key, &self.path, &self.options).map(|node| (*node).clone());
        let mut stored = self.rules.workspace().nodes.iter().filter(|node| node.id == key.id);
        // Two stored nodes with this ID were on different buses, and a log does not say which it has.
        let from_workspace = || stored.next().filter(|_| stored.next().is_none()).cloned();
        if let Some(node) = from_later.or_else(from_workspace) {
            self.decoder.assume(now, key.bus, node, batch);
        }
    }

    /// The state after the records read so far. Its tables give the layout of each row.
    pub fn vehicle(&self) -> &Vehicle {
        self.decoder.vehicle()
    }

    pub fn decoder(&self) -> &Decoder {
        &self.decoder
    }

    pub fn reader(&self) -> &Reader {
        &self.reader
    }

    /// Those of the options, or else those that were in force at this point of the recording.
    pub fn rules(&self) -> &Arc<Rules> {
        &self.rules
    }

    /// The latest time read so far.
    pub fn latest(&self) -> Timestamp {
        self.latest
    }
}

impl Scout {
    fn find(&mut self, key: NodeKey, path: &Path, options: &PlaybackOptions) -> Option<Arc<NodeDescription>> {
        // A pipe cannot be read twice.
        let reading = self.reading.get_or_insert_with(|| path.is_file().then(|| open(path, options).ok()).flatten());
        let mut batch = Batch::default();
        while !self.found.contains_key(&key)
            && let Some((reader, decoder)) = reading
        {
            let Ok(Some(record)) = reader.next() else {
                *reading = None;
                break;
            };
            decoder.feed(&record, &mut batch);
            for (key, node) in described(&batch.changes, &Knowledge::Complete) {
                self.found.entry(key).or_insert_with(|| node.clone());
            }
            batch.clear();
        }
        self.found.get(&key).cloned()
    }
}
