use std::collections::VecDeque;

use padcheck_model::{Event, EventKind, Severity};

const MOST_EVENTS: usize = 20_000;

/// The latest events, in the order in which they became known.
#[derive(Default)]
pub struct EventLog {
    events: VecDeque<Event>,
    /// Kept apart, so that a chatty node cannot push them out.
    landmarks: VecDeque<Event>,
    alarms: VecDeque<(u64, Event)>,
    outages: VecDeque<Event>,
    total: u64,
}

fn push_bounded<T>(list: &mut VecDeque<T>, item: T) {
    if list.len() == MOST_EVENTS {
        list.pop_front();
    }
    list.push_back(item);
}

impl EventLog {
    pub(crate) fn extend(&mut self, events: impl Iterator<Item = Event>) {
        for event in events {
            if matches!(event.kind, EventKind::Marker | EventKind::Write) {
                push_bounded(&mut self.landmarks, event.clone());
            }
            if matches!(event.kind, EventKind::LinkDown | EventKind::Reboot) {
                push_bounded(&mut self.outages, event.clone());
            }
            if event.severity == Severity::Alarm {
                push_bounded(&mut self.alarms, (self.total, event.clone()));
            }
            push_bounded(&mut self.events, event);
            self.total += 1;
        }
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

    /// Lost adapters and reboots: after each, parameters are unknown until they are read again.
    pub fn outages(&self) -> impl Iterator<Item = &Event> {
        self.outages.iter()
    }

    /// The alarms numbered `first` and up, with their numbers.
    pub fn alarms_since(&self, first: u64) -> impl ExactSizeIterator<Item = &(u64, Event)> {
        self.alarms.range(self.alarms.partition_point(|(number, _)| *number < first)..)
    }
}
