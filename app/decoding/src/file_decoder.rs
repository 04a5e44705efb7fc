//! Reads a recording or a log through the decoder.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use padcheck_files::{Error, FileError};
use padcheck_model::{
    BusSetup, Event, EventKind, Knowledge, NodeDescription, NodeKey, NodeUpdate, ProtocolKind, Severity, Timestamp,
    Vehicle,
};
use padcheck_recording::{Format, Reader};
use padcheck_workspace::{DefinedBus, Rules, check_use};

use crate::{Batch, Decoder, VehicleChange};

#[derive(Clone, Debug, Default)]
pub struct DecodingOptions {
    /// Instead of the protocol that a recording remembers, or the default for a log.
    pub protocol: Option<ProtocolKind>,
    /// For the second bus and those after it. The last protocol named also holds for all further buses.
    pub further_protocols: Vec<ProtocolKind>,
    /// Instead of the definitions that a recording carries, or that the workspace names for a log.
    pub definitions: Vec<PathBuf>,
    /// What the definitions call each bus.
    pub bus_names: Vec<String>,
    /// Instead of the workspace that a recording carries.
    pub rules: Option<Arc<Rules>>,
}

pub struct FileDecoder {
    path: PathBuf,
    options: DecodingOptions,
    reader: Reader,
    buses: Vec<DefinedBus>,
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

/// The buses as they are to be decoded. Those of a log have no source yet, and the last stands for all further ones.
fn define_buses(reader: &Reader, options: &DecodingOptions) -> Result<Vec<DefinedBus>, FileError> {
    let chosen: Vec<ProtocolKind> = options.protocol.iter().chain(&options.further_protocols).copied().collect();
    let stored = options.rules.as_ref().map_or(&[][..], |rules| &rules.workspace().connection.buses);
    let mut buses: Vec<(BusSetup, &[PathBuf])> = match reader.format() {
        Format::Recording => reader.setup().buses.iter().take(255).map(|bus| (bus.clone(), &[][..])).collect(),
        _ => stored.iter().map(|bus| (bus.setup(), &bus.definitions[..])).collect(),
    };
    let wanted = buses.len().max(chosen.len()).max(options.bus_names.len()).max(1);
    buses.resize(wanted, buses.last().cloned().unwrap_or_default());
    for (index, (setup, paths)) in buses.iter_mut().enumerate() {
        if let Some(&protocol) = chosen.get(index).or(chosen.last()).filter(|chosen| **chosen != setup.protocol) {
            (setup.protocol, setup.definitions, *paths) = (protocol, Arc::default(), &[]);
        }
        setup.name = options.bus_names.get(index).cloned().or(setup.name.take());
        if !options.definitions.is_empty() {
            *paths = &options.definitions;
        }
    }
    options.definitions.iter().try_for_each(|path| check_use(path, buses.iter().map(|(setup, _)| setup.protocol)))?;
    buses.into_iter().map(|(setup, paths)| DefinedBus::load(setup, paths)).collect()
}

/// The bus at `index`, with the source that the file gives it.
fn bus_of(reader: &Reader, buses: &[DefinedBus], index: usize) -> DefinedBus {
    let DefinedBus { setup, definitions } = buses.get(index).or(buses.last()).cloned().unwrap_or_default();
    let BusSetup { protocol, name, definitions: files, .. } = setup;
    let (name, own) = (name.filter(|_| index < buses.len()), reader.setup().buses.get(index).cloned());
    DefinedBus { setup: BusSetup { protocol, name, definitions: files, ..own.unwrap_or_default() }, definitions }
}

/// Decodes the record that `reader` has reached.
#[inline]
fn feed(reader: &Reader, buses: &[DefinedBus], decoder: &mut Decoder, batch: &mut Batch) {
    let Some(record) = reader.record() else { return };
    while decoder.bus_count() <= usize::from(record.bus) {
        decoder.add_bus(&bus_of(reader, buses, decoder.bus_count()));
    }
    decoder.feed(record, batch);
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

impl FileDecoder {
    pub fn open(path: &Path, options: &DecodingOptions) -> Result<Self, Error> {
        let mut reader = Reader::open(path)?;
        reader.read_ahead();
        let buses = define_buses(&reader, options)
            .map_err(|error| Error::refused(path, format!("cannot be decoded: {error}")))?;
        let decoder = Decoder::awaiting(&buses);
        let own = || Rules::from_recording(reader.setup().workspace.as_ref()?).ok().map(Arc::new);
        let rules = options.rules.clone().or_else(own).unwrap_or_default().over(decoder.defaults());
        let (path, options, scout) = (path.into(), options.clone(), Scout::default());
        Ok(Self {
            path,
            options,
            reader,
            buses,
            decoder,
            rules,
            setup_revision: None,
            scout,
            latest: Timestamp::MIN,
            finished: false,
        })
    }

    /// Decodes one more record into `batch`, and tells whether there was one; the reader then shows it. The call that
    /// finds none, or an error, still adds what was held back.
    #[inline]
    pub fn advance(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        let result = self.reader.advance();
        let Some(time) = self.reader.record().map(|record| record.time) else {
            if !std::mem::replace(&mut self.finished, true) {
                self.decoder.finish(self.latest, batch);
            }
            return result.map(|()| false);
        };
        self.latest = self.latest.max(time);
        if self.setup_revision != Some(self.reader.setup_revision()) {
            self.follow_setup(time, batch);
        }
        let known_changes = batch.changes.len();
        feed(&self.reader, &self.buses, &mut self.decoder, batch);
        if batch.changes.len() > known_changes {
            let undescribed: Vec<NodeKey> =
                described(&batch.changes[known_changes..], &Knowledge::Missing).map(|(key, _)| key).collect();
            undescribed.into_iter().for_each(|key| self.offer_description(time, key, batch));
        }
        Ok(true)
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
            Some(Ok(rules)) => self.rules = Arc::new(rules).over(self.decoder.defaults()),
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
        let from_later = self.scout.find(key, &self.path, &self.buses).map(|node| (*node).clone());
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

    /// The file's buses so far, with the protocols and definitions by which they are decoded.
    pub fn bus_setups(&self) -> Vec<BusSetup> {
        (0..self.reader.setup().buses.len()).map(|index| bus_of(&self.reader, &self.buses, index).setup).collect()
    }

    /// The same, with those that the options expect a log to bring up. A recording names all its buses at its start.
    pub fn foreseen_bus_setups(&self) -> Vec<BusSetup> {
        let mut setups = self.bus_setups();
        let first = self.buses.first().map(|bus| &bus.setup);
        let is_alike = |it: &BusSetup| {
            first.is_some_and(|first| (first.protocol, &first.definitions) == (it.protocol, &it.definitions))
        };
        if !self.buses.iter().all(|bus| is_alike(&bus.setup)) {
            setups.extend((setups.len()..self.buses.len()).map(|index| bus_of(&self.reader, &self.buses, index).setup));
        }
        setups
    }

    pub fn reader(&self) -> &Reader {
        &self.reader
    }

    /// Those of the options, or else those that were in force at this point of the recording.
    pub fn rules(&self) -> &Arc<Rules> {
        &self.rules
    }

    /// The rules that are not in force on the vehicle as it is by now.
    pub fn lapse_lines(&self) -> Vec<String> {
        self.decoder.rules().lapse_lines(self.vehicle())
    }

    /// The latest time read so far.
    pub fn latest(&self) -> Timestamp {
        self.latest
    }
}

impl Scout {
    fn find(&mut self, key: NodeKey, path: &Path, buses: &[DefinedBus]) -> Option<Arc<NodeDescription>> {
        // A pipe cannot be read twice.
        let open = || Some((Reader::open(path).ok()?, Decoder::awaiting(buses)));
        let reading = self.reading.get_or_insert_with(|| path.is_file().then(open).flatten());
        let mut batch = Batch::default();
        while !self.found.contains_key(&key)
            && let Some((reader, decoder)) = reading
        {
            if reader.advance().is_err() || reader.record().is_none() {
                *reading = None;
                break;
            }
            feed(reader, buses, decoder, &mut batch);
            for (key, node) in described(&batch.changes, &Knowledge::Complete) {
                self.found.entry(key).or_insert_with(|| node.clone());
            }
            batch.clear();
        }
        self.found.get(&key).cloned()
    }
}
