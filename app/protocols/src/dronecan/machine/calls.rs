//! The operator's requests, each sent once, and what becomes of them.

use std::time::Duration;

use padcheck_model::{ActionId, ActionState, Change, NodeUpdate, Refusal, Timestamp, Write, WriteState};

use super::parameters::{number, question, text};
use super::{DroneCan, Purpose};
use crate::dronecan::{Transfer, id};
use crate::dsdl::Data;
use crate::{Output, Report};

const TIMEOUT: Duration = Duration::from_secs(1);
/// Writing flash memory can take a node longer than an answer should.
const FLASH_TIMEOUT: Duration = Duration::from_secs(3);

pub(super) struct Call {
    pub node: u8,
    pub purpose: Purpose,
    service: u16,
    transfer_id: u8,
    sent: Timestamp,
}

impl Purpose {
    pub fn action(&self) -> Option<ActionId> {
        match *self {
            Self::Read { .. } | Self::Write { .. } => None,
            Self::Save(action) | Self::Erase(action) | Self::Restart(action) | Self::BeginUpdate(action) => {
                Some(action)
            }
            Self::SetText { action, .. } => Some(action),
        }
    }
}

impl DroneCan {
    pub(super) fn check_reachable(&self, node: u8) -> Result<(), Refusal> {
        match self.peers.get(&node) {
            Some(peer) if peer.is_in_conflict() => Err(format!("two nodes use ID {node}").into()),
            // With the cable out, an adapter may keep the frame and send it when the cable is back.
            _ if self.roster.is_silent(node.into()) => Err("the node is silent".into()),
            _ if self.updates.iter().any(|update| update.node == node) => Err("its firmware is being updated".into()),
            _ => Ok(()),
        }
    }

    pub(super) fn call(
        &mut self,
        now: Timestamp,
        node: u8,
        service: u16,
        request: Data,
        purpose: Purpose,
        out: &mut Output,
    ) -> Result<(), Refusal> {
        // Transfer IDs come round again after 32.
        if self.calls.iter().filter(|call| call.node == node).count() >= 16 {
            return Err("the node has not answered the earlier requests yet".into());
        }
        let transfer_id = self.send(service, node, request, out)?;
        self.calls.push(Call { node, purpose, service, transfer_id, sent: now });
        Ok(())
    }

    pub(super) fn take_call(&mut self, Transfer { header, transfer_id, .. }: &Transfer) -> Option<Call> {
        let key = (header.source, header.type_id, *transfer_id);
        self.calls.extract_if(.., |call| (call.node, call.service, call.transfer_id) == key).next()
    }

    pub(super) fn expire_calls(&mut self, now: Timestamp, out: &mut Output) {
        let timeout = |call: &Call| if call.service == id::EXECUTE_OPCODE { FLASH_TIMEOUT } else { TIMEOUT };
        for call in self.calls.extract_if(.., |call| now.since(call.sent) >= timeout(call)).collect::<Vec<_>>() {
            self.settle_call(now, call, None, out);
        }
    }

    /// Nothing outlives the role or the link.
    pub(super) fn abandon(&mut self, now: Timestamp, out: &mut Output) {
        self.updates.clear();
        (self.allocator.action, self.asks_until) = (None, Timestamp::MIN);
        for call in std::mem::take(&mut self.calls) {
            self.settle_call(now, call, None, out);
        }
    }

    pub(super) fn settle_call(&mut self, now: Timestamp, call: Call, response: Option<&Transfer>, out: &mut Output) {
        let (Call { node, purpose, sent, .. }, answer) = (call, response.map(|response| &response.data));
        answer.inspect(|_| out.update(now, node.into(), NodeUpdate::RoundTrip(now.since(sent))));
        let verdict = |place: usize, done: &str| match answer.map(|answer| answer.at(place).unsigned() != 0) {
            Some(true) => ActionState::done(done),
            Some(false) => ActionState::Failed("the node refused".into()),
            None => ActionState::Failed("the node did not answer; it may or may not have done it".into()),
        };
        let (action, state) = match purpose {
            Purpose::Read { field } => {
                let value = answer.and_then(|answer| number(answer.at(0)));
                return value
                    .into_iter()
                    .for_each(|value| out.update(now, node.into(), NodeUpdate::Polled(field, value)));
            }
            Purpose::Write { id, field, value } => {
                let state = match answer.map(|answer| number(answer.at(0))) {
                    Some(Some(found)) if found == value => WriteState::Confirmed,
                    Some(Some(found)) => WriteState::Altered(found),
                    Some(None) => WriteState::Refused("the node has no such parameter".into()),
                    None => WriteState::Unanswered,
                };
                out.update(
                    now,
                    node.into(),
                    NodeUpdate::Write(field, Write { id, change: Change::Set(value), state, since: now }),
                );
                if answer.is_none() && self.is_serving() {
                    _ = self.read(now, node.into(), field, out);
                }
                return;
            }
            Purpose::BeginUpdate(action) => return self.note_update_answer(action, answer, out),
            Purpose::Save(action) => (action, verdict(1, "the node has saved its parameters")),
            Purpose::Restart(action) => (action, verdict(0, "the node is restarting")),
            Purpose::Erase(action) => {
                self.outdate(now, node, out);
                (
                    action,
                    verdict(1, "the node has erased its parameters; some take their defaults only after a restart"),
                )
            }
            Purpose::SetText { action, name, text: asked } => match answer.map(|answer| text(answer.at(0))) {
                Some(Some(found)) if found == asked => (action, ActionState::done("confirmed")),
                Some(Some(found)) => (action, ActionState::Failed(format!("the node has \"{found}\" instead"))),
                Some(None) => (action, ActionState::Failed("the node has no such parameter".into())),
                None => {
                    if self.is_serving() {
                        _ = self.send(id::GET_SET, node, question(0, None, &name), out);
                    }
                    (action, verdict(0, ""))
                }
            },
        };
        out.reports.push(Report::Action(action, state));
    }
}
