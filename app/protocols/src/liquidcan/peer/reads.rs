//! Reads fields a few at a time, so that no adapter's queue overflows.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use padcheck_model::{FieldKind, Refusal, Severity, Timestamp};

use super::Peer;
use crate::liquidcan::context::Context;
use crate::liquidcan::message::Message;

const IN_FLIGHT: usize = 2;
const TIMEOUT: Duration = Duration::from_millis(250);
const ATTEMPTS: u8 = 3;

#[derive(Default)]
pub(super) struct State {
    /// Each field with the attempts made so far.
    waiting: VecDeque<(u8, u8)>,
    in_flight: Vec<(u8, u8, Timestamp)>,
    /// Parameters whose first read has been started.
    started: BTreeSet<u8>,
}

impl Peer {
    pub fn read(&mut self, field: u32, cx: &mut Context<'_>) -> Result<(), Refusal> {
        let (_, field) = self.registry.key_of(field).ok_or("the node has no such field")?;
        self.read_next(field);
        self.send_reads(cx);
        Ok(())
    }

    pub(super) fn read_next(&mut self, field: u8) {
        self.reads.waiting.retain(|(waiting, _)| *waiting != field);
        self.reads.waiting.push_front((field, 0));
    }

    pub(super) fn read_was_answered(&mut self, field: u8, cx: &mut Context<'_>) {
        self.reads.in_flight.retain(|(asked, ..)| *asked != field);
        self.send_reads(cx);
    }

    pub(super) fn tick_reads(&mut self, cx: &mut Context<'_>) {
        if !cx.is_serving() {
            return;
        }
        let overdue: Vec<_> =
            self.reads.in_flight.extract_if(.., |(.., sent)| cx.now.since(*sent) >= TIMEOUT).collect();
        for (field, attempts, _) in overdue {
            if attempts < ATTEMPTS {
                self.reads.waiting.push_back((field, attempts));
            } else if let Some(definition) = self.registry.field((FieldKind::Parameter, field)) {
                self.say(Severity::Warning, &format!("does not answer when asked for {}", definition.name), cx);
            }
        }
        for field in self.registry.parameters() {
            if self.reads.started.insert(field) && !self.knows_parameter(field) {
                self.reads.waiting.push_back((field, 0));
            }
        }
        self.send_reads(cx);
    }

    fn send_reads(&mut self, cx: &mut Context<'_>) {
        if !cx.is_serving() || self.is_on_probation() || self.is_in_conflict() || self.is_gone() {
            return;
        }
        while self.reads.in_flight.len() < IN_FLIGHT
            && let Some((field, attempts)) = self.reads.waiting.pop_front()
        {
            cx.send(self.id, Message::GetRequest { field });
            self.reads.in_flight.push((field, attempts + 1, cx.now));
        }
    }
}
