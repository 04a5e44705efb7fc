use std::collections::HashMap;
use std::sync::Arc;

use padcheck_model::{
    Direction, Frame, FrameKind, Id, Knowledge, NodeDescription, Problem, Refusal, Request, Timestamp, Value, Vehicle,
};

use super::Database;
use crate::roster::{Listing, Roster, first_field};
use crate::{Duty, Output, Protocol};

/// Decodes frames by a [`Database`].
pub struct Dbc {
    database: Arc<Database>,
    roster: Roster,
    /// By message and page; `None` beyond the limit on tables.
    slots: HashMap<(usize, usize), Option<usize>>,
}

fn group(id: Id) -> u32 {
    id.value() | u32::from(id.is_extended()) << 31
}

impl Dbc {
    pub fn new(bus: u8, database: Arc<Database>) -> Self {
        Self { database, roster: Roster::new(bus), slots: HashMap::new() }
    }
}

impl Protocol for Dbc {
    fn receive(&mut self, time: Timestamp, frame: &Frame, _: Direction, out: &mut Output) {
        let Self { database, roster, slots } = self;
        let Some(&index) = database.by_id.get(&frame.id()).filter(|_| frame.kind() != FrameKind::Remote) else {
            return roster.foreign(time, "the DBC files do not describe", frame, out);
        };
        let (message, data) = (&database.messages[index], frame.data());
        let node = message.node;
        roster.hear(time, node, || (database.nodes.get(node as usize - 1).cloned(), Knowledge::Complete), out);
        let mut is_short = false;
        for (number, page) in message.pages.iter().enumerate() {
            let signals = || page.iter().map(|&at| &message.signals[at]);
            if !message.selects(&message.signals[page[0]], data) {
                continue;
            } else if data.len() < message.length && signals().any(|signal| signal.read(data).is_none()) {
                is_short = true;
                continue;
            }
            let slot = *slots.entry((index, number)).or_insert_with(|| {
                let columns = signals().map(|it| (format!("{}.{}", message.name, it.name), it.data_type)).collect();
                roster.table(time, node, Listing::Telemetry(group(message.id)), columns, out)
            });
            roster.row(time, node, slot, signals().filter_map(|signal| signal.read(data)), out);
        }
        if is_short {
            let example = || format!("{} has {} bytes instead of {}", message.name, data.len(), message.length);
            roster.problem(time, node, Problem::ShortFrame, example, out);
        }
        roster.publish(time, node, out);
    }

    fn tick(&mut self, now: Timestamp, out: &mut Output) {
        self.roster.tick(now, out);
    }

    fn deadline(&self) -> Timestamp {
        self.roster.deadline()
    }

    fn request(&mut self, _: Timestamp, request: Request, _: &mut Output) -> Result<(), Refusal> {
        match request {
            Request::Write { .. } => Err("a DBC bus is only decoded".into()),
            // Values come by themselves or not at all.
            Request::Describe { .. } | Request::Read { .. } => Ok(()),
        }
    }

    fn set_duty(&mut self, _: Timestamp, _: Duty, _: &mut Output) {}

    fn set_link(&mut self, now: Timestamp, up: bool, out: &mut Output) {
        self.roster.set_link(now, up, out);
    }

    fn restore(&mut self, _: Timestamp, _: &NodeDescription, _: &[(u32, Value)], _: &mut Output) {}

    fn finish(&mut self, now: Timestamp, out: &mut Output) {
        self.roster.report_problems(now, out);
    }
}

pub(crate) fn explain(bus: u8, frame: &Frame, vehicle: &Vehicle) -> String {
    let named = vehicle.nodes().filter(|node| node.key.bus == bus).find_map(|node| {
        let (message, _) = first_field(node, group(frame.id()))?.split_once('.')?;
        Some(format!("{}: {message}", node.name))
    });
    named.unwrap_or_else(|| "no signals in the DBC files".into())
}
