use std::path::{Path, PathBuf};
use std::time::Duration;

use padcheck_decoding::{Batch, DecodingOptions, FileDecoder};
use padcheck_files::Error;
use padcheck_history::Columns;
use padcheck_model::{RecordItem, Timestamp};

use crate::publisher::Publisher;
use crate::situation::FileState;
use crate::situation::Situation;

/// Few enough that publishing them keeps the window waiting for no more than a few milliseconds.
const RECORDS_AT_ONCE: usize = 8192;
const HEALTH_PERIOD: Duration = Duration::from_millis(100);

/// Fills a situation from a file, a piece at a time.
pub struct Loader {
    path: PathBuf,
    decoding: FileDecoder,
    batch: Batch,
    publisher: Publisher,

    uses_own_rules: bool,
    start: Option<Timestamp>,
    next_health_tick: Timestamp,
}

impl Loader {
    pub fn open(path: &Path, options: &DecodingOptions, keeps_history: bool) -> Result<Self, Error> {
        let decoding = FileDecoder::open(path, options)?;
        let publisher = Publisher::new(&decoding.bus_setups(), keeps_history);
        let (path, batch, uses_own_rules) = (path.into(), Batch::default(), options.rules.is_none());
        Ok(Self { path, decoding, batch, publisher, uses_own_rules, start: None, next_health_tick: Timestamp::MIN })
    }

    /// Reads a few thousand records, stopping early after one at or past `until`. Tells whether there are more.
    pub fn read(&mut self, until: Timestamp) -> Result<bool, Error> {
        for _ in 0..RECORDS_AT_ONCE {
            self.decoding.advance(&mut self.batch)?;
            let Some(record) = self.decoding.reader().record() else { return Ok(false) };
            self.start = Some(self.start.map_or(record.time, |start| start.min(record.time)));
            if record.time >= self.next_health_tick {
                self.next_health_tick = record.time + HEALTH_PERIOD;
                self.publisher.tick(record.time);
            }
            if let RecordItem::Activity(activity) = &record.item {
                self.publisher.note(record.time, record.bus, activity);
            }

            if record.time >= until {
                break;
            }
        }
        Ok(true)
    }

    /// Moves the samples that have been read to `columns`, for the caller to publish.
    pub(super) fn take_rows(&mut self, columns: &mut Columns) {
        self.publisher.digest(&mut self.batch);
        self.publisher.take_rows(columns, self.decoding.decoder());
    }

    /// The length of the whole file, judged by what has been read. A pause early on can make that up to 4 times too long.
    pub(super) fn expected_seconds(&self) -> f64 {
        let seconds = self.start.map_or(0.0, |start| self.decoding.latest().seconds_since(start));
        seconds / f64::from(self.decoding.reader().progress().max(0.25))
    }

    /// As text, the buses' settings and the rules that shape the samples.
    pub(super) fn decoding(&self) -> String {
        let (buses, workspace) = (self.publisher.buses.iter().map(|bus| &bus.setup), self.decoding.rules().workspace());
        let calibrations = (!workspace.derived.is_empty()).then_some(&workspace.calibrations);
        format!("{:?}", (buses.collect::<Vec<_>>(), &workspace.nodes, &workspace.derived, calibrations))
    }

    /// Brings `situation` up to what has been read.
    pub fn publish(&mut self, situation: &mut Situation) {
        let reader = self.decoding.reader();
        self.publisher.set_setups(&self.decoding.bus_setups());
        self.publisher.digest(&mut self.batch);
        (situation.origin, situation.start) = (reader.setup().origin, self.start.unwrap_or_default());
        self.publisher.publish(self.decoding.latest().max(situation.start), self.decoding.decoder(), situation);

        let file = situation.file.get_or_insert_with(|| FileState { path: self.path.clone(), ..FileState::default() });
        (file.format, file.progress, file.notes) = (Some(reader.format()), reader.progress(), reader.notes());
        file.own_rules =
            (self.uses_own_rules && reader.setup().workspace.is_some()).then(|| self.decoding.rules().clone());
        for (time, change) in self.batch.changes.drain(..).filter(|_| self.publisher.keeps_history) {
            file.journal.push(time, change);
        }
        file.notes.extend(file.journal.note());
        self.batch.clear();
    }
}
