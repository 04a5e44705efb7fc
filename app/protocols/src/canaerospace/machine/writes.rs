//! A write is one data frame. Nothing acknowledges it, so its outcome is what the node then sends on that identifier.

use std::time::Duration;

use padcheck_model::{Change, NodeUpdate, Refusal, Timestamp, Value, Write, WriteId, WriteState};

use super::CanAerospace;
use crate::Output;
use crate::canaerospace::Message;

/// A node that has not shown the new value by then is asked for its values.
const PROMPT: Duration = Duration::from_millis(200);
const TIMEOUT: Duration = Duration::from_millis(1500);

pub(super) struct Pending {
    id: WriteId,
    field: u32,
    value: Value,
    sent: Timestamp,
    is_prompted: bool,
    /// Another value, from late enough that it cannot have crossed the write on its way.
    shown: Option<Value>,
}

impl Pending {
    fn report(&self, now: Timestamp, node: u8, state: WriteState, out: &mut Output) {
        let write = Write { id: self.id, change: Change::Set(self.value), state, since: now };
        out.update(now, node.into(), NodeUpdate::Write(self.field, write));
    }
}

impl CanAerospace {
    pub(super) fn write(
        &mut self,
        now: Timestamp,
        id: WriteId,
        (node, field): (u32, u32),
        value: Value,
        out: &mut Output,
    ) -> Result<(), Refusal> {
        let is_it = |name: &str, owner: Option<u8>| {
            owner.map(u32::from) == Some(node) && self.roster.field_id(node, name) == Some(field)
        };
        let found = self.table.entries.iter().find(|(key, entry)| is_it(&entry.name, key.1));
        let (key, writing) = found
            .and_then(|(&(identifier, owner), entry)| Some(((owner?, identifier), entry.writing?)))
            .ok_or("the table does not mark it as writable")?;
        writing.range.check(value, |value| value.to_string())?;
        // With the cable out, an adapter may keep the frame and send it when the cable is back.
        if self.roster.is_silent(node) {
            return Err("the node is silent".into());
        } else if self.writes.contains_key(&key) {
            return Err("an earlier write to it is still pending".into());
        } else if value.data_type() != writing.data_type || !value.as_f64().is_finite() {
            return Err(format!("{value} is not a finite {}", writing.data_type).into());
        }
        let data: Vec<u8> = value.to_bytes().into_iter().rev().collect();
        let counter = self.peers.entry(key.0).or_default().write_codes.entry(writing.id).or_default();
        let code = std::mem::replace(counter, counter.wrapping_add(1));
        out.frames
            .extend(Message { node: self.own_id, kind: writing.kind, service: 0, code, data: &data }.frame(writing.id));
        let pending = Pending { id, field, value, sent: now, is_prompted: false, shown: None };
        pending.report(now, key.0, WriteState::Pending, out);
        self.writes.insert(key, pending);
        Ok(())
    }

    /// A node can only be asked for all its values at once, so reads are gathered until the next tick.
    pub(super) fn read(&mut self, node: u32, field: u32) {
        if let Some(peer) = u8::try_from(node).ok().and_then(|node| self.peers.get_mut(&node)) {
            peer.wants_values = true;
            peer.read_fields.insert(field);
        }
    }

    pub(super) fn note_parameter(
        &mut self,
        time: Timestamp,
        key: (u8, u16),
        name: &str,
        value: Value,
        out: &mut Output,
    ) {
        let (node, peer) = (key.0, self.peers.entry(key.0).or_default());
        peer.seen_parameters.insert(key.1);
        if let Some(field) = self.roster.field_id(node.into(), name).filter(|field| peer.read_fields.remove(field)) {
            out.update(time, node.into(), NodeUpdate::Polled(field, value));
        }
        match self.writes.get_mut(&key).filter(|pending| time >= pending.sent) {
            Some(pending) if pending.value == value => {
                pending.report(time, node, WriteState::Confirmed, out);
                self.writes.remove(&key);
            }
            Some(pending) if pending.is_prompted => pending.shown = Some(value),
            _ => {}
        }
    }

    pub(super) fn expire_writes(&mut self, now: Timestamp, until: Timestamp, out: &mut Output) {
        for (&(node, _), pending) in &mut self.writes {
            if until.since(pending.sent) >= PROMPT && !std::mem::replace(&mut pending.is_prompted, true) {
                self.peers.entry(node).or_default().wants_values = true;
            }
        }
        for ((node, _), pending) in self.writes.extract_if(.., |_, pending| until.since(pending.sent) >= TIMEOUT) {
            pending.report(now, node, pending.shown.map_or(WriteState::Unanswered, WriteState::Altered), out);
            self.peers.entry(node).or_default().wants_values |= pending.shown.is_none();
        }
    }
}
