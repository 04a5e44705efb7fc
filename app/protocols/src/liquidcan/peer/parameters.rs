//! What the node says about its parameters, whoever asked.

use std::collections::BTreeMap;
use std::time::Duration;

use padcheck_model::{EventKind, FieldKind, NodeUpdate, Problem, Severity, Timestamp, Value};

use super::Peer;
use super::registry::model_id;
use super::writes::Answer;
use crate::liquidcan::context::Context;
use crate::liquidcan::message::{Route, SetStatus, data_type};

/// The team's emulator confirms twice, up to some 12 ms apart.
const REPEAT_WINDOW: Duration = Duration::from_millis(500);
const ASKER_MEMORY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct State(BTreeMap<u8, Parameter>);

#[derive(Default)]
struct Parameter {
    value: Option<Value>,
    locked: Option<bool>,
    /// Who else last asked to change it.
    asker: Option<(String, Timestamp)>,
    /// The last confirmation, until it has come a second time.
    unrepeated: Option<(Answer, Timestamp)>,
}

impl Peer {
    fn parameter(&mut self, field: u8) -> &mut Parameter {
        self.parameters.0.entry(field).or_default()
    }

    pub(super) fn knows_parameter(&self, field: u8) -> bool {
        self.parameters.0.get(&field).is_some_and(|parameter| parameter.value.is_some())
    }

    pub(super) fn note_asker(&mut self, field: u8, asker: &str, now: Timestamp) {
        self.parameter(field).asker = Some((asker.into(), now));
    }

    /// Reads a parameter's value from `bytes` and reports it.
    pub(super) fn store_parameter(&mut self, field: u8, bytes: &[u8], cx: &mut Context<'_>) -> Option<Value> {
        let definition = self.registry.field((FieldKind::Parameter, field))?;
        let data_type = definition.data_type?;
        let Some(value) = data_type.read(bytes) else {
            self.note_problem(Problem::ShortFrame, format!("sent too few bytes for {}", definition.name), cx);
            return None;
        };
        self.report_parameter(field, definition.name, data_type, &value.to_bytes(), cx);
        self.parameter(field).value = Some(value);
        Some(value)
    }

    pub(super) fn decode_set_confirmation(
        &mut self,
        route: Route,
        field: u8,
        status: SetStatus,
        bytes: &[u8],
        cx: &mut Context<'_>,
    ) -> bool {
        // With these two, the bytes are the value that was asked for, or anything at all.
        let carries_value = !matches!(status, SetStatus::InvalidParameter | SetStatus::Unknown(_));
        if !self.registry.has((FieldKind::Parameter, field)) {
            return !carries_value;
        }
        let before = self.parameter(field).value;
        let value = if carries_value { self.store_parameter(field, bytes, cx) } else { None };
        if status == SetStatus::Locked {
            self.set_lock(field, Some(true), cx);
        }
        let (ours, repeat) = self.weigh(route, field, Answer::Set(status, value), cx);
        if status == SetStatus::Success && !repeat && self.parameter(field).locked == Some(true) {
            // Either it was unlocked unseen, or the lock's holder may write.
            self.set_lock(field, None, cx);
        }
        match value {
            _ if ours || repeat => {}
            _ if status == SetStatus::Locked => self.tell(field, "is locked, and refused a change", cx),
            Some(value) if Some(value) != before => self.tell(field, &format!("was set to {value}"), cx),
            _ => {}
        }
        true
    }

    pub(super) fn decode_lock_confirmation(
        &mut self,
        route: Route,
        field: u8,
        locked: bool,
        found: bool,
        cx: &mut Context<'_>,
    ) -> bool {
        if !self.registry.has((FieldKind::Parameter, field)) {
            return !found;
        }
        let (ours, _) = self.weigh(route, field, Answer::Lock(found.then_some(locked)), cx);
        if found && self.set_lock(field, Some(locked), cx) && !ours {
            self.tell(field, if locked { "was locked" } else { "was unlocked" }, cx);
        }
        true
    }

    /// Tells whether a confirmation settles a write of ours, and whether it may be the last one over again.
    fn weigh(&mut self, route: Route, field: u8, answer: Answer, cx: &mut Context<'_>) -> (bool, bool) {
        let last = self.parameter(field).unrepeated.take();
        let repeat = last.is_some_and(|(last, time)| last.is_same_news(answer) && cx.now.since(time) < REPEAT_WINDOW);
        self.parameter(field).unrepeated = (!repeat).then_some((answer, cx.now));
        (route.is_for_server() && self.settle_write(field, answer, repeat, cx), repeat)
    }

    pub(super) fn decode_get_response(
        &mut self,
        route: Route,
        field: u8,
        found: bool,
        bytes: &[u8],
        cx: &mut Context<'_>,
    ) -> bool {
        let (telemetry, parameter) = ((FieldKind::Telemetry, field), (FieldKind::Parameter, field));
        match (self.registry.field(telemetry), self.registry.field(parameter)) {
            (None, None) => return !found,
            (Some(definition), _) | (_, Some(definition)) if !found => {
                self.note_problem(
                    Problem::Irregular,
                    format!("denies having {}, which it registered", definition.name),
                    cx,
                );
            }
            (Some(_), Some(_)) => {
                self.note_problem(
                    Problem::Irregular,
                    format!("uses ID {field} for two fields, so neither can be asked for"),
                    cx,
                );
            }
            (Some(definition), None) => {
                if let Some(value) = definition.data_type.and_then(|data_type| data_type.read(bytes)) {
                    cx.update(self.id, NodeUpdate::Polled(model_id(telemetry), value));
                }
            }
            (None, Some(_)) => {
                let before = self.parameter(field).value;
                if let Some(value) = self.store_parameter(field, bytes, cx) {
                    cx.update(self.id, NodeUpdate::Polled(model_id(parameter), value));
                    if let Some(before) = before.filter(|before| *before != value) {
                        self.tell(field, &format!("now reads {value}; it was {before}"), cx);
                    }
                }
            }
        }
        if route.is_for_server() {
            self.read_was_answered(field, cx);
        }
        true
    }

    pub(super) fn check_lookup(&mut self, field: u8, rest: [u8; 2], cx: &mut Context<'_>) {
        let registered = [FieldKind::Telemetry, FieldKind::Parameter]
            .into_iter()
            .find_map(|kind| self.registry.field((kind, field)));
        if let Some(definition) = registered
            && !matches!(rest, [code, 0] | [0, code] if data_type(code) == definition.data_type)
        {
            self.note_problem(
                Problem::Irregular,
                format!("tells another node a wrong type or status for {}", definition.name),
                cx,
            );
        }
    }

    fn set_lock(&mut self, field: u8, locked: Option<bool>, cx: &mut Context<'_>) -> bool {
        let changed = std::mem::replace(&mut self.parameter(field).locked, locked) != locked;
        if changed {
            cx.update(self.id, NodeUpdate::Lock(model_id((FieldKind::Parameter, field)), locked));
        }
        changed
    }

    fn tell(&mut self, field: u8, predicate: &str, cx: &mut Context<'_>) {
        let name = self.registry.field((FieldKind::Parameter, field)).map(|field| field.name).unwrap_or_default();
        let asker = self.parameter(field).asker.take().filter(|(_, time)| cx.now.since(*time) < ASKER_MEMORY);
        let by = asker.map(|(asker, _)| format!(" by {asker}")).unwrap_or_default();
        cx.event(self.id, Severity::Info, EventKind::Node, format!("{}.{name} {predicate}{by}", self.name()));
    }
}
