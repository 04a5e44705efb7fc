use std::collections::VecDeque;

use padcheck_model::{Event, EventKind, NodeKey, Severity, Timestamp};

const MOST_EVENTS: usize = 20_000;

/// Beyond so many different texts, a node's further complaints are counted with its last.
const MOST_COMPLAINTS: usize = 64;

/// A warning or an error that a node has reported, and that nobody has acknowledged.
#[derive(Clone, Debug, PartialEq)]
pub struct Complaint {
    /// The latest time, with its number.
    pub event: Event,
    pub number: u64,
    pub times: u64,
}

/// Events go by their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acknowledgement {
    /// This alarm, and all before it.
    Alarms(u64),
    /// The complaint that came last as this event.
    Complaint(u64),
}

/// The latest events, in the order in which they became known.
#[derive(Default)]
pub struct EventLog {
    events: VecDeque<Event>,
    /// Kept apart, so that a chatty node cannot push them out.
    landmarks: VecDeque<Event>,
    alarms: VecDeque<(u64, Event)>,
    outages: VecDeque<(Timestamp, NodeKey)>,
    complaints: Vec<Complaint>,
    /// The number of the first event that may be an alarm which nobody has acknowledged.
    unacknowledged: u64,
    total: u64,
}

fn push_bounded<T>(list: &mut VecDeque<T>, item: T) {
    if list.len() == MOST_EVENTS {
        list.pop_front();
    }
    list.push_back(item);
}

impl EventLog {
    pub fn extend(&mut self, events: impl Iterator<Item = Event>) {
        for event in events {
            if matches!(event.kind, EventKind::Marker | EventKind::Write) {
                push_bounded(&mut self.landmarks, event.clone());
            }
            if event.severity == Severity::Alarm {
                push_bounded(&mut self.alarms, (self.total, event.clone()));
            } else if event.kind == EventKind::Status && event.severity >= Severity::Warning {
                self.complain(&event);
            }
            push_bounded(&mut self.events, event);
            self.total += 1;
        }
    }

    fn complain(&mut self, event: &Event) {
        let is_full = self.complaints.len() >= MOST_COMPLAINTS;
        let is_same = |it: &Complaint| {
            (it.event.node, it.event.severity) == (event.node, event.severity)
                && (is_full || it.event.text == event.text)
        };
        let times = self.complaints.iter().rposition(is_same).map_or(0, |place| self.complaints.remove(place).times);
        self.complaints.push(Complaint { event: event.clone(), number: self.total, times: times + 1 });
    }

    pub fn acknowledge(&mut self, acknowledgement: Acknowledgement) {
        match acknowledgement {
            Acknowledgement::Alarms(number) => self.unacknowledged = self.unacknowledged.max(number + 1),
            Acknowledgement::Complaint(number) => self.complaints.retain(|complaint| complaint.number != number),
        }
    }

    /// Oldest first.
    pub fn complaints(&self) -> &[Complaint] {
        &self.complaints
    }

    /// The alarms that nobody has acknowledged to the station, with their numbers.
    pub fn standing_alarms(&self) -> impl ExactSizeIterator<Item = &(u64, Event)> {
        self.alarms_since(self.unacknowledged)
    }

    /// How many there have been. It is also the number that the next one gets.
    pub fn total(&self) -> u64 {
        self.total
    }

    /// How many of the oldest are no longer kept.
    pub fn forgotten(&self) -> u64 {
        self.total - self.events.len() as u64
    }

    /// Those numbered `first` and up.
    pub fn since(&self, first: u64) -> impl DoubleEndedIterator<Item = &Event> {
        self.events.range((first.saturating_sub(self.forgotten()) as usize).min(self.events.len())..)
    }

    pub fn get(&self, number: u64) -> Option<&Event> {
        self.events.get(number.checked_sub(self.forgotten())? as usize)
    }

    /// Markers and the operator's writes, which plots show.
    pub fn landmarks(&self) -> impl DoubleEndedIterator<Item = &Event> {
        self.landmarks.iter()
    }

    pub fn markers(&self) -> impl DoubleEndedIterator<Item = &Event> {
        self.landmarks().filter(|event| event.kind == EventKind::Marker)
    }

    pub fn note_outages(&mut self, outages: impl Iterator<Item = (Timestamp, NodeKey)>) {
        outages.for_each(|outage| push_bounded(&mut self.outages, outage));
    }

    /// When a node rebooted, fell silent or was out of sight. After each, its parameters are unknown until read again.
    pub fn outages(&self, node: NodeKey) -> impl Iterator<Item = Timestamp> {
        self.outages.iter().filter(move |(_, of)| *of == node).map(|(time, _)| *time)
    }

    /// The alarms numbered `first` and up, with their numbers.
    pub fn alarms_since(&self, first: u64) -> impl ExactSizeIterator<Item = &(u64, Event)> {
        self.alarms.range(self.alarms.partition_point(|(number, _)| *number < first)..)
    }
}
