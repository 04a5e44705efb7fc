//! Our own writes. Each is sent once; if it goes unanswered, the parameter is read instead.

use std::collections::BTreeMap;
use std::time::Duration;

use padcheck_model::{Change, FieldKind, Knowledge, NodeUpdate, Refusal, Timestamp, Value, Write, WriteId, WriteState};

use super::Peer;
use super::registry::model_id;
use crate::liquidcan::context::Context;
use crate::liquidcan::message::{Message, SetStatus};

const TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct State(BTreeMap<u8, Pending>);

#[derive(Clone, Copy)]
struct Pending {
    id: WriteId,
    change: Change,
    sent: Timestamp,
}

/// What a confirmation says.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Answer {
    Set(SetStatus, Option<Value>),
    /// `None` if the node has no such parameter.
    Lock(Option<bool>),
}

impl Answer {
    /// A change by another node is confirmed to that node as a success, and to the server as either kind.
    pub fn is_same_news(self, other: Self) -> bool {
        match (self, other) {
            (Self::Set(SetStatus::Success, value), Self::Set(SetStatus::ChangedByNode, other)) => value == other,
            _ => self == other,
        }
    }
}

impl Peer {
    pub fn write(&mut self, id: WriteId, field: u32, change: Change, cx: &mut Context<'_>) -> Result<(), Refusal> {
        if self.is_in_conflict() {
            return Err(format!("two nodes use ID {}", self.id).into());
        }
        if self.is_on_probation() || self.knowledge == Some(Knowledge::Assumed) {
            return Err("the node has not finished describing itself".into());
        }
        if self.is_gone() {
            // With the cable out, an adapter may keep the frame and send it when the cable is back.
            return Err("the node is silent".into());
        }
        let key @ (kind, field) = self.registry.key_of(field).ok_or("the node has no such field")?;
        if kind != FieldKind::Parameter {
            return Err("it is telemetry, not a parameter".into());
        }
        if self.writes.0.contains_key(&field) {
            return Err("an earlier write to it is still pending".into());
        }
        match change {
            Change::Set(value)
                if self.registry.field(key).and_then(|field| field.data_type) != Some(value.data_type()) =>
            {
                return Err(format!("its type is not {}", value.data_type()).into());
            }
            Change::Set(value) if !value.as_f64().is_finite() => {
                return Err(format!("{value} is not a finite number").into());
            }
            Change::Set(value) => cx.send(self.id, Message::SetRequest { field, value: &value.to_bytes() }),
            Change::Lock(lock) => cx.send(self.id, Message::LockRequest { field, lock }),
        }
        let pending = Pending { id, change, sent: cx.now };
        self.writes.0.insert(field, pending);
        self.report_write(field, pending, WriteState::Pending, cx);
        Ok(())
    }

    /// Tells whether `answer` ended a pending write.
    pub(super) fn settle_write(
        &mut self,
        field: u8,
        answer: Answer,
        may_be_repeat: bool,
        cx: &mut Context<'_>,
    ) -> bool {
        let Some(pending) = self.writes.0.get(&field).copied() else { return false };
        let refused = |reason: &str| WriteState::Refused(reason.into());
        let state = match (pending.change, answer) {
            (Change::Set(asked), Answer::Set(SetStatus::Success, Some(value))) if value == asked => {
                WriteState::Confirmed
            }
            (Change::Lock(asked), Answer::Lock(Some(locked))) if locked == asked => WriteState::Confirmed,
            _ if may_be_repeat => return false,
            (Change::Set(_), Answer::Set(SetStatus::Success, Some(value))) => WriteState::Altered(value),
            (Change::Set(_), Answer::Set(SetStatus::Locked, _)) => refused("the parameter is locked"),
            (Change::Set(_), Answer::Set(SetStatus::Unknown(code), _)) => {
                self.read_next(field);
                refused(&format!("the node answered with the unknown status {code}"))
            }
            (Change::Set(_), Answer::Set(SetStatus::InvalidParameter, _)) | (Change::Lock(_), Answer::Lock(None)) => {
                refused("the node has no such parameter")
            }
            (Change::Lock(true), Answer::Lock(_)) => refused("the node left it unlocked"),
            (Change::Lock(false), Answer::Lock(_)) => refused("the node left it locked"),
            _ => return false,
        };
        self.writes.0.remove(&field);
        self.report_write(field, pending, state, cx);
        true
    }

    pub(super) fn tick_writes(&mut self, cx: &mut Context<'_>) {
        if self.writes.0.is_empty() {
            return;
        }
        let overdue: Vec<_> = self.writes.0.extract_if(.., |_, write| cx.now.since(write.sent) >= TIMEOUT).collect();
        for (field, pending) in overdue {
            self.report_write(field, pending, WriteState::Unanswered, cx);
            self.read_next(field);
        }
    }

    pub(super) fn abandon_writes(&mut self, cx: &mut Context<'_>) {
        for (field, pending) in std::mem::take(&mut self.writes.0) {
            self.report_write(field, pending, WriteState::Unanswered, cx);
        }
    }

    fn report_write(&self, field: u8, Pending { id, change, .. }: Pending, state: WriteState, cx: &mut Context<'_>) {
        let write = Write { id, change, state, since: cx.now };
        cx.update(self.id, NodeUpdate::Write(model_id((FieldKind::Parameter, field)), write));
    }
}
