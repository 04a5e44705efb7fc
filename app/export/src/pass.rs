//! The one pass over the input that every export makes.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use padcheck_decoding::{Batch, FileDecoder, VehicleChange};
use padcheck_model::text::{count, duration, printable, utc};
use padcheck_model::{
    Activity, EventKind, Knowledge, LossCause, NodeUpdate, Origin, Record, RecordItem, Severity, Timestamp,
};

use super::{Error, Failure, Moment, Options};
use crate::writers::Watch;

const MOST_OF_A_KIND: usize = 32;

pub(super) struct Pass {
    pub decoding: FileDecoder,
    /// The time of the first record, in whole microseconds, as exports give times.
    pub zero: Timestamp,
    pub range: RangeInclusive<Timestamp>,
    input: PathBuf,
    /// What the record that the reader has reached brought out.
    batch: Batch,
    losses: BTreeMap<LossCause, u64>,
    assumed: BTreeSet<String>,
    conflicts: BTreeSet<u32>,
    /// What the file's own events say of it, such as that it was repaired.
    caveats: BTreeSet<String>,
}

/// One record and what it brought out. At the end, there is what was held back and no record.
pub(super) struct Step<'a> {
    pub record: Option<&'a Record>,
    pub batch: &'a Batch,
    pub decoding: &'a FileDecoder,
}

impl Pass {
    pub fn open(input: &Path, options: &Options) -> Result<Self, Error> {
        let (mut decoding, mut batch) = (FileDecoder::open(input, &options.decoding)?, Batch::default());
        decoding.advance(&mut batch)?;
        let Some(first) = decoding.reader().record() else {
            let notes: String = decoding.reader().notes().iter().map(|note| format!("; {note}")).collect();
            return Err(Error::Unsuitable(format!("{} holds nothing to export{notes}", input.display())));
        };
        let zero = Timestamp(first.time.0.saturating_sub(first.time.0.rem_euclid(1000)));
        let resolve = |moment: Moment| moment.resolve(zero);
        let (from, to) = (options.from.map_or(Timestamp::MIN, resolve), options.to.map_or(Timestamp::MAX, resolve));
        if from > to {
            return Err(Error::Unsuitable("the time range ends before it starts".into()));
        }
        // A time copied from an export has lost its nanoseconds, and must still include its own row.
        let range = from..=to + Duration::from_nanos(999);
        let (losses, assumed, conflicts, caveats) = Default::default();
        Ok(Self { decoding, zero, range, input: input.into(), batch, losses, assumed, conflicts, caveats })
    }

    /// Reads the whole file, even past the range: the last calibration counts, and a log need not be in order.
    pub fn run(
        &mut self,
        watch: Watch<'_>,
        share: f32,
        mut take: impl FnMut(Step<'_>) -> std::io::Result<()>,
    ) -> Result<(), Failure> {
        for number in 0u64.. {
            if number.is_multiple_of(4096) {
                watch(self.decoding.reader().progress() * share)?;
            }
            self.note();
            let record = self.decoding.reader().record();
            take(Step { record, batch: &self.batch, decoding: &self.decoding })?;
            if record.is_none() {
                break;
            }
            self.batch.clear();
            self.decoding.advance(&mut self.batch).map_err(Error::File)?;
        }
        Ok(())
    }

    #[inline]
    fn note(&mut self) {
        let record = self.decoding.reader().record();
        if let Some(Record { time, item: RecordItem::Activity(Activity::Lost(cause, frames)), .. }) = record
            && self.range.contains(time)
            && *cause != LossCause::DisplayBacklog
        {
            *self.losses.entry(*cause).or_default() += u64::from(*frames);
        }
        for event in self.batch.events.iter().filter(|event| event.kind == EventKind::File) {
            if event.severity > Severity::Info && self.caveats.len() < MOST_OF_A_KIND {
                self.caveats.insert(printable(&event.text));
            }
        }
        for (_, change) in self.batch.changes.iter().filter(|(time, _)| time <= self.range.end()) {
            match change {
                VehicleChange::Node(_, NodeUpdate::Described(node, Knowledge::Assumed))
                    if self.assumed.len() < MOST_OF_A_KIND =>
                {
                    self.assumed.insert(node.name_or_id());
                }
                VehicleChange::Node(key, NodeUpdate::Described(_, Knowledge::Conflict)) => {
                    self.conflicts.insert(key.id);
                }
                _ => {}
            }
        }
    }

    pub fn is_simulated(&self) -> bool {
        self.decoding.reader().setup().origin == Origin::Simulation
    }

    /// Of the file, whatever is exported from it.
    pub fn warnings(&self) -> Vec<String> {
        let simulated = self.is_simulated().then(|| "this is a SIMULATION, not a live vehicle".into());
        let losses = self
            .losses
            .iter()
            .map(|(cause, &frames)| format!("{} lost: {}", count(frames, "frame"), cause.description()));
        simulated
            .into_iter()
            .chain(self.decoding.reader().notes())
            .chain(self.caveats.iter().cloned())
            .chain(losses)
            .collect()
    }

    /// Of the decoding.
    pub fn doubts(&self) -> Vec<String> {
        let assumed = self.assumed.iter().map(|node| {
            format!("the early values of {node} are decoded with an assumed description, from later in the file or from the workspace")
        });
        let conflicts = self
            .conflicts
            .iter()
            .map(|id| format!("two nodes used ID {id}, so values from it are missing or in doubt"));
        let unused = self.decoding.vehicle().nodes().flat_map(|node| {
            let problems = node.problems.iter().filter(|(problem, _)| problem.loses_values());
            problems.map(|(problem, times)| {
                format!("values of {} are missing ({}: {times})", node.name, problem.description())
            })
        });
        assumed.chain(conflicts).chain(unused).map(|warning| printable(&warning)).collect()
    }

    /// An empty export would look like a success to a script.
    pub fn nothing(&self, what: &str, hint: &str) -> Failure {
        let (input, latest) = (self.input.display(), self.decoding.latest());
        let message = if self.range == (Timestamp::MIN..=Timestamp::MAX) {
            format!("{input} holds no {what}{hint}")
        } else {
            let (length, start) = (duration(latest.since(self.zero)), utc(self.zero));
            format!("{input} holds no {what} in that time range; it covers {length} from {start}")
        };
        Error::Unsuitable(message).into()
    }
}
