//! What a recording or a log holds, in numbers.

use std::collections::BTreeMap;
use std::path::Path;

use padcheck_files::Error;
use padcheck_model::{
    Activity, BusSetup, Direction, Event, EventKind, LossCause, NodeKey, Origin, Record, RecordItem, Severity,
    Timestamp, Vehicle,
};
use padcheck_recording::Format;

use crate::{Batch, DecodingOptions, FileDecoder};

const MOST_MARKERS: usize = 1000;
const MOST_CAVEATS: usize = 32;

#[derive(Clone, Debug, Default)]
pub struct BusInventory {
    pub setup: BusSetup,
    pub received: u64,
    pub sent: u64,
    pub errors: u64,
    /// Frames that belong to no node of the protocol.
    pub foreign: u64,
    pub losses: BTreeMap<LossCause, u64>,
}

#[derive(Clone, Debug)]
pub struct Inventory {
    pub format: Format,
    pub origin: Origin,
    /// The earliest and the latest time, if there is any record.
    pub span: Option<(Timestamp, Timestamp)>,
    /// The time of the first record, from which exports count elapsed seconds.
    pub zero: Timestamp,
    pub buses: Vec<BusInventory>,
    /// As it is at the end.
    pub vehicle: Vehicle,
    /// Single values, for each node that has any.
    pub samples: BTreeMap<NodeKey, u64>,
    /// Markers included.
    pub events: BTreeMap<Severity, u64>,
    pub marker_count: u64,
    /// The first thousand.
    pub markers: Vec<Event>,
    /// The first thousand of those that limits, nodes and the station have raised.
    pub alarms: Vec<Event>,
    pub alarm_count: u64,
    /// The rules that are not in force at the end.
    pub lapses: Vec<String>,
    /// Nothing was skipped, cut or damaged.
    pub intact: bool,
    pub skipped_lines: u64,
    pub notes: Vec<String>,
}

impl Inventory {
    /// Reads the whole file. `go_on` is told the share that is done; if it says no, there is no inventory.
    pub fn of(
        path: &Path,
        options: &DecodingOptions,
        go_on: &mut dyn FnMut(f32) -> bool,
    ) -> Result<Option<Self>, Error> {
        let (mut decoding, mut batch) = (FileDecoder::open(path, options)?, Batch::default());
        let mut tally = Tally::default();
        for number in 0u64.. {
            decoding.advance(&mut batch)?;
            tally.take_batch(&mut batch);
            let Some(record) = decoding.reader().record() else { break };
            tally.take_record(record);
            if number.is_multiple_of(4096) && !go_on(decoding.reader().progress()) {
                return Ok(None);
            }
        }
        let (reader, vehicle) = (decoding.reader(), decoding.vehicle().clone());
        let Tally { span, zero, mut buses, rows, events, marker_count, markers, alarms, alarm_count, caveats } = tally;
        buses.resize(buses.len().max(reader.setup().buses.len()), BusInventory::default());
        let setups = decoding.bus_setups();
        for (index, bus) in buses.iter_mut().enumerate() {
            bus.setup = setups.get(index).cloned().unwrap_or_default();
            bus.foreign = u8::try_from(index).map_or(0, |index| decoding.decoder().foreign_frames(index));
        }
        let mut samples = BTreeMap::new();
        for (table, rows) in vehicle.tables().iter().zip(rows) {
            *samples.entry(table.layout.node).or_default() += rows * table.layout.columns.len() as u64;
        }
        let (format, origin, notes) = (reader.format(), reader.setup().origin, [reader.notes(), caveats].concat());
        let (intact, skipped_lines) = (reader.is_intact(), reader.skipped_lines());
        Ok(Some(Self {
            format,
            origin,
            span,
            zero: zero.unwrap_or_default(),
            buses,
            vehicle,
            samples,
            events,
            marker_count,
            markers,
            alarms,
            alarm_count,
            lapses: decoding.lapse_lines(),
            intact,
            skipped_lines,
            notes,
        }))
    }

    pub fn total(&self, of_bus: impl Fn(&BusInventory) -> u64) -> u64 {
        self.buses.iter().map(of_bus).sum()
    }
}

#[derive(Default)]
struct Tally {
    span: Option<(Timestamp, Timestamp)>,
    zero: Option<Timestamp>,
    buses: Vec<BusInventory>,
    /// By table.
    rows: Vec<u64>,
    events: BTreeMap<Severity, u64>,
    marker_count: u64,
    markers: Vec<Event>,
    alarms: Vec<Event>,
    alarm_count: u64,
    /// What the file's own events say of it, such as that it was repaired.
    caveats: Vec<String>,
}

/// The element at `index`, after growing the list as far as that.
fn grown<T: Clone + Default>(list: &mut Vec<T>, index: usize) -> &mut T {
    if list.len() <= index {
        list.resize(index + 1, T::default());
    }
    &mut list[index]
}

impl Tally {
    fn take_record(&mut self, &Record { time, bus, ref item }: &Record) {
        self.zero.get_or_insert(time);
        self.span = Some(self.span.map_or((time, time), |(start, end)| (start.min(time), end.max(time))));
        let RecordItem::Activity(activity) = item else { return };
        let bus = grown(&mut self.buses, bus.into());
        match *activity {
            Activity::Frame(_, Direction::Received) => bus.received += 1,
            Activity::Frame(_, Direction::Sent) => bus.sent += 1,
            Activity::Error(_) => bus.errors += 1,
            Activity::Lost(cause, frames) => *bus.losses.entry(cause).or_default() += u64::from(frames),
            _ => {}
        }
    }

    fn take_batch(&mut self, batch: &mut Batch) {
        batch.rows.iter().for_each(|row| *grown(&mut self.rows, row.table.0) += 1);
        for event in batch.events.drain(..) {
            *self.events.entry(event.severity).or_default() += 1;
            if event.kind == EventKind::File && event.severity > Severity::Info && self.caveats.len() < MOST_CAVEATS {
                self.caveats.push(padcheck_model::text::printable(&event.text));
            }
            if event.severity == Severity::Alarm || (event.kind == EventKind::Limit && event.severity > Severity::Info)
            {
                self.alarm_count += 1;
                self.alarms.extend((self.alarms.len() < MOST_MARKERS).then(|| event.clone()));
            }
            self.marker_count += u64::from(event.kind == EventKind::Marker);
            if event.kind == EventKind::Marker && self.markers.len() < MOST_MARKERS {
                self.markers.push(event);
            }
        }
        batch.clear();
    }
}
