//! Tells a first registration from a repeat, a reboot, new firmware, and a second node with the same ID.

use std::sync::Arc;
use std::time::Duration;

use padcheck_model::text::count;
use padcheck_model::{
    EventKind, FieldKind, Knowledge, NodeDescription, NodeUpdate, Problem, Severity, Timestamp, Value,
};

use super::Peer;
use super::registry::{Definition, FieldKey, Fit, Identity, is_regular};
use crate::liquidcan::context::Context;
use crate::liquidcan::message::Message;

/// How long an announcement may take to count as the answer to a request.
const ANSWER_WINDOW: Duration = Duration::from_secs(2);
/// The frames of one registration come closer together than this.
const BURST: Duration = Duration::from_millis(300);
/// No node announces itself, is reflashed and announces itself again within this time.
const INSTANT: Duration = Duration::from_millis(50);
/// Time for a second node with the same ID to answer the same request.
const SHORT_PROBATION: Duration = Duration::from_millis(250);
/// Time for the node that had the ID before to show that it is still there, by two heartbeats of the team's server.
const LONG_PROBATION: Duration = Duration::from_millis(2500);
const STALL: Duration = Duration::from_millis(500);
const CONFLICT_MEMORY: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct State {
    last_asked: Option<Timestamp>,
    answers_owed: u8,
    /// Our requests since the description was last complete.
    attempts: u32,
    wanted: bool,
    /// The last two different announcements, newest first.
    announcements: [Option<Heard>; 2],
    round_started: Timestamp,
    last_frame: Option<Timestamp>,
    sent_values: bool,
    stall_reported: bool,
    probation_until: Option<Timestamp>,
    /// The last sign of two nodes with this ID.
    conflict: Option<Timestamp>,
}

struct Heard {
    identity: Identity,
    time: Timestamp,
    /// The time of the request that it answered.
    request: Option<Timestamp>,
}

impl Peer {
    pub fn was_asked(&mut self, time: Timestamp) {
        let state = &mut self.registration;
        let still_owed = state.last_asked.is_some_and(|last| time.since(last) < ANSWER_WINDOW);
        state.answers_owed = if still_owed { state.answers_owed.min(2) + 1 } else { 1 };
        state.last_asked = Some(time);
    }

    pub(super) fn want_description(&mut self) {
        self.registration.wanted = true;
    }

    pub(super) fn expect_changes(&mut self, now: Timestamp) {
        self.start_probation(now + SHORT_PROBATION);
        self.registration.attempts = 0;
        self.want_description();
    }

    pub(super) fn note_values_sent(&mut self) {
        self.registration.sent_values = true;
    }

    pub(super) fn is_in_conflict(&self) -> bool {
        self.registration.conflict.is_some()
    }

    /// While it is not yet sure that the description fits every frame with this ID, values are held back.
    pub(super) fn is_on_probation(&self) -> bool {
        self.registration.probation_until.is_some()
    }

    pub(super) fn end_probation(&mut self) {
        self.registration.probation_until = None;
    }

    fn start_probation(&mut self, until: Timestamp) {
        self.registration.probation_until = self.registration.probation_until.max(Some(until));
    }

    pub(super) fn receive_announcement(&mut self, identity: Identity, cx: &mut Context<'_>) {
        let state = &mut self.registration;
        let window = state.last_asked.filter(|asked| cx.now.since(*asked) < ANSWER_WINDOW);
        let solicited = window.is_some() && state.answers_owed > 0;
        state.answers_owed = state.answers_owed.saturating_sub(1);
        let heard = Heard { identity: identity.clone(), time: cx.now, request: window };
        let rival = state.rival_of(&heard);
        let is_repeat = state.announcements[0]
            .as_ref()
            .is_some_and(|last| last.identity == identity && cx.now.since(last.time) < BURST && !state.sent_values);
        if state.announcements[0].as_ref().is_some_and(|last| last.identity != identity) {
            state.announcements.swap(0, 1);
        }
        state.announcements[0] = Some(heard);
        (state.round_started, state.last_frame, state.sent_values, state.wanted) = (cx.now, Some(cx.now), false, false);
        self.assumption = None;

        if let Some(rival) = rival {
            self.note_conflict(format!("both \"{rival}\" and \"{}\" announce it", identity.name), cx);
        }
        let known = self.registry.identity().cloned();
        if self.is_in_conflict() {
            self.registry.clear();
        } else if known.as_ref().is_some_and(|known| *known != identity) {
            self.replace(&identity, cx);
        } else if !solicited && !is_repeat {
            if known.is_some() && !self.registry.is_identity_assumed() {
                cx.event(self.id, Severity::Warning, EventKind::Reboot, format!("{} has rebooted", self.name()));
            }
            self.start_afresh(cx);
        }
        if known.is_none() {
            self.start_probation(cx.now + SHORT_PROBATION);
        } else if solicited && known.as_ref() == Some(&identity) {
            // Any other node with this ID is answering the same request.
            self.registration.probation_until.iter_mut().for_each(|until| *until = cx.now + SHORT_PROBATION);
        }
        self.registry.announce(identity);
        self.publish_description(cx);
    }

    fn replace(&mut self, identity: &Identity, cx: &mut Context<'_>) {
        if self.registry.is_identity_assumed() {
            self.say(
                Severity::Warning,
                "does not match its assumed description, so its earlier values may be wrong",
                cx,
            );
        } else {
            let text = format!(
                "{} has come back changed, as \"{}\" with firmware {:08x}; its earlier samples keep their meaning",
                self.name(),
                identity.name,
                identity.firmware_hash
            );
            cx.event(self.id, Severity::Warning, EventKind::Reboot, text);
        }
        self.start_afresh(cx);
        self.start_probation(cx.now + LONG_PROBATION);
        // If the earlier node is still there, both will answer.
        self.registration.attempts = 0;
        self.want_description();
    }

    /// A node that has restarted may run other firmware under the same hash, so nothing is carried over.
    fn start_afresh(&mut self, cx: &mut Context<'_>) {
        self.give_out_held_frames(cx);
        self.abandon_writes(cx);
        self.outdate_values(cx);
        self.registry.clear();
    }

    pub(super) fn receive_registration(&mut self, key: FieldKey, type_code: u8, name: &[u8], cx: &mut Context<'_>) {
        let definition = Definition::new(key.1, name, type_code);
        let name = &definition.name;
        if key.1 == 0 {
            return self.note_problem(Problem::Irregular, format!("registers {name} under the invalid ID 0"), cx);
        }
        if !is_regular(key) {
            let text = format!("registers {name} under ID {}, whose top bit does not match the kind of field", key.1);
            self.note_problem(Problem::Irregular, text, cx);
        }
        if definition.data_type.is_none() {
            let text = format!(
                "registers {name} with the unknown data type {type_code}; it and later fields of its group cannot be read"
            );
            self.note_problem(Problem::UnknownDataType, text, cx);
        }
        self.note_registration_frame(cx.now);
        let fit = self.registry.register(key, definition);
        self.settle(fit, cx);
    }

    pub(super) fn receive_group_definition(&mut self, group: u8, members: &[u8], cx: &mut Context<'_>) {
        self.note_registration_frame(cx.now);
        let fit = self.registry.define_group(group, members);
        self.settle(fit, cx);
    }

    fn note_registration_frame(&mut self, now: Timestamp) {
        let state = &mut self.registration;
        if state.last_frame.replace(now).is_none_or(|last| now.since(last) > ANSWER_WINDOW) {
            // The announcement of this round was lost.
            state.round_started = now;
            self.registry.start_round();
        }
    }

    fn settle(&mut self, fit: Fit, cx: &mut Context<'_>) {
        let state = &self.registration;
        if fit == Fit::Contradicts && cx.now.since(state.round_started) < BURST && !state.sent_values {
            self.note_conflict("two different sets of fields are registered under it".into(), cx);
        } else if fit != Fit::Fits && !self.is_in_conflict() {
            let text = format!("{} now registers other fields; its earlier samples keep their meaning", self.name());
            cx.event(self.id, Severity::Warning, EventKind::Reboot, text);
            self.abandon_writes(cx);
            self.outdate_values(cx);
        }
        self.publish_description(cx);
    }

    pub(super) fn note_conflict(&mut self, evidence: String, cx: &mut Context<'_>) {
        if self.registration.conflict.replace(cx.now).is_none() {
            let text = format!(
                "Two nodes use ID {}: {evidence}. Its values are hidden and writes to it are refused until one of them is removed",
                self.id
            );
            cx.event(self.id, Severity::Alarm, EventKind::Node, text);
            self.drop_held_frames();
            self.abandon_writes(cx);
            self.outdate_values(cx);
            self.publish_description(cx);
        }
    }

    pub fn restore(&mut self, node: &NodeDescription, values: &[(u32, Value)], cx: &mut Context<'_>) {
        self.registry.clear();
        self.registry.fill_from(node, false);
        self.publish_description(cx);
        for (field, value) in values {
            if let Some((FieldKind::Parameter, field)) = self.registry.key_of(*field) {
                self.store_parameter(field, &value.to_bytes(), cx);
            }
        }
    }

    pub fn assume(&mut self, node: NodeDescription, cx: &mut Context<'_>) {
        self.assumption = Some(node);
        if self.holds_frames() {
            self.use_assumption(cx);
        }
    }

    pub(super) fn use_assumption(&mut self, cx: &mut Context<'_>) {
        let usable = self.assumption.take().filter(|_| self.registry.identity().is_none());
        if usable.is_some_and(|node| self.registry.fill_from(&node, true)) {
            self.publish_description(cx);
            self.say(
                Severity::Warning,
                "sent values before describing itself; they are decoded with an assumed description",
                cx,
            );
        }
    }

    pub fn publish_description(&mut self, cx: &mut Context<'_>) {
        let (description, knowledge) = if self.is_in_conflict() {
            (
                NodeDescription { fields: Vec::new(), groups: Vec::new(), ..(*self.description).clone() },
                Knowledge::Conflict,
            )
        } else {
            (self.registry.describe(self.id), self.registry.knowledge())
        };
        if *self.description == description && self.knowledge.as_ref() == Some(&knowledge) {
            return;
        }
        self.description = Arc::new(description);
        cx.update(self.id, NodeUpdate::Described(self.description.clone(), knowledge.clone()));
        if knowledge == Knowledge::Complete {
            (self.registration.attempts, self.registration.stall_reported) = (0, false);
            let fields = count(self.registry.count(FieldKind::Telemetry), "telemetry field");
            let parameters = count(self.registry.count(FieldKind::Parameter), "parameter");
            self.say(Severity::Info, &format!("is registered as node {}, with {fields} and {parameters}", self.id), cx);
        }
        self.knowledge = Some(knowledge);
        self.description_changed(cx);
    }

    pub(super) fn tick_registration(&mut self, may_ask: bool, cx: &mut Context<'_>) {
        let state = &mut self.registration;
        if state.probation_until.take_if(|until| cx.now >= *until).is_some() {
            self.decode_held_frames(cx);
        }
        let state = &mut self.registration;
        let stalled = state.last_frame.is_none_or(|last| cx.now.since(last) >= STALL);
        let is_resolved = |sign: &mut Timestamp| {
            stalled
                && state.round_started.since(*sign) > ANSWER_WINDOW
                && self.registry.knowledge() == Knowledge::Complete
        };
        if state.conflict.take_if(is_resolved).is_some() {
            state.announcements[1] = None;
            self.publish_description(cx);
            self.say(Severity::Info, &format!("is again the only node with ID {}", self.id), cx);
        }
        if let Some(Knowledge::Partial(missing)) = &self.knowledge
            && stalled
            && !std::mem::replace(&mut self.registration.stall_reported, true)
        {
            self.say(Severity::Warning, &format!("has stalled in its registration: {missing}"), cx);
        }
        let state = &self.registration;
        // A conflict is over only after a round that starts well after its last sign.
        let pause = if self.is_in_conflict() { 3 } else { 1 << state.attempts.min(3) };
        let due = state.last_asked.is_none_or(|last| cx.now.since(last) >= Duration::from_secs(pause));
        let needed = state.wanted || self.knowledge != Some(Knowledge::Complete);
        if cx.is_serving() && may_ask && needed && stalled && due && !self.is_silent() {
            cx.send(self.id, Message::InfoRequest);
            self.registration.attempts += 1;
            self.was_asked(cx.now);
        }
    }
}

impl State {
    /// The name of another node that must be using the same ID.
    fn rival_of(&self, new: &Heard) -> Option<String> {
        let [Some(last), before_last] = &self.announcements else { return None };
        let other_name = new.identity.name != last.identity.name;
        let same_request = other_name && new.request.is_some() && new.request == last.request;
        let at_once = new.time.since(last.time) < INSTANT && (other_name || !self.sent_values);
        let in_turn = before_last
            .as_ref()
            .is_some_and(|earlier| earlier.identity == new.identity && new.time.since(last.time) < CONFLICT_MEMORY);
        (last.identity != new.identity && (same_request || at_once || in_turn)).then(|| last.identity.name.clone())
    }
}
