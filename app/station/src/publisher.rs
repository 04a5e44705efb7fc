//! What live view and replay both do with decoded data: count it, and hand it to the situation.

use std::collections::BTreeMap;
use std::time::Duration;

use padcheck_decoding::{Batch, Decoder, Diagnosis, Health, VehicleChange};
use padcheck_history::{Acknowledgement, Columns, TracedFrame};
use padcheck_model::text::count;
use padcheck_model::{
    Activity, BusSetup, Direction, Event, EventKind, Liveness, LossCause, NodeKey, NodeUpdate, Rows, Severity,
    Timestamp,
};
use padcheck_protocols::{Guesser, suggestion_text};

use crate::situation::{Bus, Situation};

/// Some 25 s of four saturated buses.
const MOST_WAITING_ROWS: usize = 1 << 20;
const MOST_WAITING_EVENTS: usize = 100_000;
/// The same trouble is told no more often than this.
const REMINDER: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(crate) struct Publisher {
    pub buses: Vec<Bus>,
    /// Without a window or a checkout, nobody would read the samples.
    pub keeps_history: bool,
    pub acknowledgements: Vec<Acknowledgement>,
    guessers: BTreeMap<u8, Guesser>,
    /// What waits for the situation.
    rows: Rows,
    events: Vec<Event>,
    frames: Vec<TracedFrame>,
    outages: Vec<(Timestamp, NodeKey)>,
    told: BTreeMap<(u8, &'static str), Timestamp>,
}

impl Publisher {
    pub fn new(setups: &[BusSetup], keeps_history: bool) -> Self {
        let mut publisher = Self { keeps_history, ..Self::default() };
        publisher.set_setups(setups);
        publisher
    }

    pub fn set_setups(&mut self, setups: &[BusSetup]) {
        self.buses.resize_with(self.buses.len().max(setups.len()), Bus::default);
        self.buses.iter_mut().zip(setups).for_each(|(bus, setup)| bus.setup = setup.clone());
    }

    pub fn health(&mut self, bus: u8) -> &mut Health {
        if self.buses.len() <= usize::from(bus) {
            self.buses.resize_with(usize::from(bus) + 1, Bus::default);
        }
        &mut self.buses[usize::from(bus)].health
    }

    /// `Bus 2: `, or nothing if there is only one.
    pub fn prefix(&self, bus: u8) -> String {
        if self.buses.len() > 1 { format!("Bus {}: ", u32::from(bus) + 1) } else { String::new() }
    }

    #[inline]
    pub fn note(&mut self, time: Timestamp, bus: u8, activity: &Activity) {
        self.health(bus).note(time, activity);
        if let Activity::Frame(frame, Direction::Received) = activity {
            self.guessers.entry(bus).or_default().note(frame);
        }
        match *activity {
            Activity::Frame(ref frame, direction) if self.keeps_history && self.frames.len() < MOST_WAITING_ROWS => {
                self.frames.push(TracedFrame { time, bus, frame: *frame, direction });
            }
            Activity::Lost(cause, _) => {
                let total = self.health(bus).losses.get(&cause).copied().unwrap_or_default();
                self.tell(time, bus, cause.key(), || {
                    format!("{} lost so far: {}", count(total, "frame"), cause.description())
                });
            }
            _ => {}
        }
    }

    fn tell(&mut self, now: Timestamp, bus: u8, topic: &'static str, text: impl FnOnce() -> String) {
        if self.told.get(&(bus, topic)).is_none_or(|last| now.since(*last) >= REMINDER) {
            self.told.insert((bus, topic), now);
            self.events.push(Event::new(
                now,
                Severity::Warning,
                EventKind::Bus,
                format!("{}{}", self.prefix(bus), text()),
            ));
        }
    }

    pub fn tick(&mut self, now: Timestamp) {
        for index in 0..self.buses.len() {
            let Bus { health, setup, link, .. } = &mut self.buses[index];
            let before = health.diagnosis;
            if link.as_ref().is_none_or(|link| link.is_up()) {
                health.tick(now, setup);
            }
            // In a file, silence is just a pause.
            let is_news = |diagnosis: &Diagnosis| {
                Some(*diagnosis) != before && (link.is_some() || *diagnosis != Diagnosis::Silent)
            };
            if let Some(diagnosis) = health.diagnosis.filter(is_news) {
                self.tell(now, index as u8, diagnosis.text(), || diagnosis.text().into());
            }
        }
    }

    /// Takes the rows and events out of `batch`. Tells how many rows had to be dropped, as the situation is not taking them.
    pub fn digest(&mut self, batch: &mut Batch) -> Option<Activity> {
        self.events.append(&mut batch.events);
        self.outages.extend(batch.changes.iter().filter_map(|(time, change)| match change {
            VehicleChange::Node(node, NodeUpdate::ValuesOutdated | NodeUpdate::Liveness(Liveness::Silent)) => {
                Some((*time, *node))
            }
            _ => None,
        }));
        self.events.drain(..self.events.len().saturating_sub(MOST_WAITING_EVENTS));
        let mut dropped = None;
        if self.rows.len() >= MOST_WAITING_ROWS && !batch.rows.is_empty() {
            dropped = Some(Activity::Lost(LossCause::DisplayBacklog, batch.rows.len() as u32));
        } else if self.keeps_history && self.rows.is_empty() {
            std::mem::swap(&mut self.rows, &mut batch.rows);
        } else if self.keeps_history {
            batch.rows.iter().for_each(|row| self.rows.push(row));
        }
        batch.rows.clear();
        dropped
    }

    fn suggest_protocols(&mut self, now: Timestamp, decoder: &Decoder) {
        for index in self.guessers.keys().copied().collect::<Vec<_>>() {
            let bus = &mut self.buses[usize::from(index)];
            let (chosen, before) = (bus.setup.protocol, bus.suggestion);
            let foreign_share = decoder.foreign_frames(index) as f64 / bus.health.received.max(1) as f64;
            bus.suggestion = self.guessers[&index].suggestion(chosen, foreign_share);
            if let Some(kind) = bus.suggestion.filter(|kind| Some(*kind) != before) {
                self.tell(now, index, kind.key(), || {
                    format!("{} (--protocol {})", suggestion_text(chosen, kind), kind.key())
                });
            }
        }
    }

    /// Moves the waiting rows to `columns`. The next publishing leaves them out.
    pub fn take_rows(&mut self, columns: &mut Columns, decoder: &Decoder) {
        columns.fill(self.rows.iter(), decoder.vehicle());
        self.rows.clear();
    }

    pub fn publish(&mut self, now: Timestamp, decoder: &Decoder, situation: &mut Situation) {
        self.suggest_protocols(now, decoder);
        situation.history.append(self.rows.iter(), decoder.vehicle());
        self.rows.clear();
        situation.events.extend(self.events.drain(..));
        self.acknowledgements.drain(..).for_each(|it| situation.events.acknowledge(it));
        situation.events.note_outages(self.outages.drain(..));
        situation.trace.take(&mut self.frames);
        self.buses
            .iter_mut()
            .zip(0..=u8::MAX)
            .for_each(|(bus, index)| bus.health.foreign = decoder.foreign_frames(index));
        situation.buses.clone_from(&self.buses);
        situation.vehicle.clone_from(decoder.vehicle());
        situation.defaults.clone_from(decoder.defaults());
        situation.rules.clone_from(decoder.rules());
        situation.alarms = decoder.alarms().cloned().collect();
        situation.now = now;
    }
}
