//! One node, as the server or a monitor sees it. Each file here is one side of it.

mod heartbeat;
mod parameters;
mod problems;
mod reads;
mod registration;
mod registry;
mod values;
mod writes;

use std::sync::Arc;

use padcheck_model::{EventKind, Frame, Knowledge, NodeDescription, NodeUpdate, Problem, Severity, Timestamp};

use self::registry::Registry;
use super::context::Context;
use super::message::{DecodeError, Message, Route, StatusLevel, readable};

pub(super) struct Peer {
    pub id: u8,
    /// A description from elsewhere, for use if values come before the node's own.
    pub assumption: Option<NodeDescription>,
    registry: Registry,
    /// As last published.
    description: Arc<NodeDescription>,
    knowledge: Option<Knowledge>,
    registration: registration::State,
    heartbeat: heartbeat::State,
    values: values::State,
    parameters: parameters::State,
    reads: reads::State,
    writes: writes::State,
    problems: problems::State,
}

impl Peer {
    pub fn new(id: u8, now: Timestamp) -> Self {
        Self {
            id,
            assumption: None,
            registry: Registry::default(),
            description: Arc::new(NodeDescription { id: id.into(), ..NodeDescription::default() }),
            knowledge: None,
            registration: registration::State::default(),
            heartbeat: heartbeat::State::new(now),
            values: values::State::default(),
            parameters: parameters::State::default(),
            reads: reads::State::default(),
            writes: writes::State::default(),
            problems: problems::State::default(),
        }
    }

    pub fn name(&self) -> String {
        self.description.name_or_id()
    }

    pub fn liquid_hash(&self) -> Option<u32> {
        self.description.protocol_hash
    }

    /// A message from this node.
    pub fn receive(&mut self, route: Route, frame: &Frame, message: Message<'_>, cx: &mut Context<'_>) {
        self.was_heard(cx);
        if let Message::GroupUpdate { group, .. } = message {
            self.note_group(group, cx.now);
        }
        match message {
            Message::GroupUpdate { .. }
            | Message::SetConfirmation { .. }
            | Message::LockConfirmation { .. }
            | Message::GetResponse { .. } => self.receive_values(route, frame, message, cx),
            Message::Announcement(announcement) => self.receive_announcement(announcement.into(), cx),
            Message::Registration { kind, field, type_code, name } => {
                self.receive_registration((kind, field), type_code, name, cx);
            }
            Message::GroupDefinition { group, fields } => self.receive_group_definition(group, fields, cx),
            Message::HeartbeatResponse(counter) => self.receive_heartbeat_answer(counter, cx),
            Message::Status { level, text } => {
                let severity = match level {
                    StatusLevel::Info => Severity::Info,
                    StatusLevel::Warning => Severity::Warning,
                    StatusLevel::Error => Severity::Error,
                };
                cx.event(self.id, severity, EventKind::Status, format!("{}: {}", self.name(), readable(text)));
            }
            Message::LookupResponse { field, rest } => self.check_lookup(field, rest, cx),
            // Requests concern their receiver.
            Message::InfoRequest
            | Message::HeartbeatRequest(_)
            | Message::SetRequest { .. }
            | Message::LockRequest { .. }
            | Message::GetRequest { .. }
            | Message::LookupRequest { .. } => {}
        }
    }

    pub fn receive_unreadable(&mut self, error: DecodeError, cx: &mut Context<'_>) {
        self.was_heard(cx);
        let problem =
            if matches!(error, DecodeError::UnknownType(_)) { Problem::UnknownMessage } else { Problem::ShortFrame };
        self.note_problem(problem, format!("sent {error}; such frames are counted and ignored"), cx);
    }

    /// Somebody else's request to this node.
    pub fn overhear_request(&mut self, asker: &str, message: Message<'_>, cx: &mut Context<'_>) {
        match message {
            Message::HeartbeatRequest(counter) => self.expect_heartbeat_answer(counter, cx),
            Message::SetRequest { field, .. } | Message::LockRequest { field, .. } => {
                self.note_asker(field, asker, cx.now)
            }
            Message::LookupRequest { name } => {
                self.say_once(Severity::Info, format!("was asked by {asker} for the ID of \"{}\"", readable(name)), cx);
            }
            _ => {}
        }
    }

    pub fn tick(&mut self, may_ask: bool, cx: &mut Context<'_>) {
        self.tick_heartbeat(cx);
        self.tick_registration(may_ask, cx);
        self.tick_held_frames(cx);
        self.tick_writes(cx);
        self.tick_reads(cx);
        self.publish_problems(false, cx);
    }

    /// While we could not listen, the node may have been changed, rebooted or replaced.
    pub fn link_changed(&mut self, up: bool, cx: &mut Context<'_>) {
        self.abandon_writes(cx);
        if up {
            self.forget_heartbeats(cx.now);
            self.expect_changes(cx.now);
        } else {
            self.finish(cx);
            self.outdate_values(cx);
        }
    }

    pub fn finish(&mut self, cx: &mut Context<'_>) {
        self.give_out_held_frames(cx);
        self.publish_problems(true, cx);
    }

    fn outdate_values(&mut self, cx: &mut Context<'_>) {
        self.parameters = parameters::State::default();
        self.reads = reads::State::default();
        cx.update(self.id, NodeUpdate::ValuesOutdated);
    }

    fn say(&self, severity: Severity, predicate: &str, cx: &mut Context<'_>) {
        cx.event(self.id, severity, EventKind::Node, format!("{} {predicate}", self.name()));
    }
}
