//! Turns frames into rows. A frame whose meaning is not yet certain is held back, never guessed at.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use padcheck_model::{DataType, FieldKind, Frame, Layout, Problem, Timestamp};

use super::Peer;
use crate::Report;
use crate::liquidcan::context::Context;
use crate::liquidcan::message::{Message, Route};

/// Long enough to cover a server's listening and its first request.
const LONGEST_HOLD: Duration = Duration::from_secs(3);
const MOST_HELD_FRAMES: usize = 32_768;

#[derive(Default)]
pub(super) struct State {
    /// The readable bytes of each group or parameter whose layout has been reported.
    widths: BTreeMap<(FieldKind, u8), usize>,
    held: VecDeque<(Timestamp, Frame)>,
}

impl Peer {
    pub(super) fn receive_values(&mut self, route: Route, frame: &Frame, message: Message<'_>, cx: &mut Context<'_>) {
        self.note_values_sent();
        if self.is_in_conflict() {
            return;
        }
        if self.assumption.is_some() {
            self.use_assumption(cx);
        }
        if self.is_on_probation() && self.alternates_in_length(frame) {
            return self.note_conflict("one telemetry group keeps coming in two different sizes".into(), cx);
        }
        if self.is_on_probation() || !self.decode(route, message, cx) {
            self.values.held.push_back((cx.now, *frame));
            if self.values.held.len() >= MOST_HELD_FRAMES {
                self.give_out_held_frames(cx);
            }
        }
    }

    /// One short frame is a fault; sizes that take turns are two senders.
    fn alternates_in_length(&self, frame: &Frame) -> bool {
        let Ok(Message::GroupUpdate { .. }) = Message::decode(frame.data()) else { return false };
        let recent = self.values.held.iter().rev().take(64).map(|(_, held)| held.data());
        let mut lengths: Vec<usize> =
            recent.filter(|held| held.get(..2) == frame.data().get(..2)).map(<[u8]>::len).collect();
        lengths.dedup();
        lengths.len() >= 8
    }

    pub(super) fn holds_frames(&self) -> bool {
        !self.values.held.is_empty()
    }

    pub(super) fn description_changed(&mut self, cx: &mut Context<'_>) {
        self.values.widths.clear();
        self.decode_held_frames(cx);
    }

    /// Decodes those that can be decoded by now.
    pub(super) fn decode_held_frames(&mut self, cx: &mut Context<'_>) {
        if self.is_on_probation() || self.is_in_conflict() {
            return;
        }
        for (time, frame) in std::mem::take(&mut self.values.held) {
            let (Some(route), Ok(message)) = (Route::of(&frame), Message::decode(frame.data())) else { continue };
            cx.at(time, |cx| {
                if !self.decode(route, message, cx) {
                    self.values.held.push_back((time, frame));
                }
            });
        }
    }

    /// Decodes what can be decoded, and gives up on the rest.
    pub(super) fn give_out_held_frames(&mut self, cx: &mut Context<'_>) {
        self.end_probation();
        self.decode_held_frames(cx);
        self.expire_held_frames(Timestamp::MAX, cx);
    }

    pub(super) fn drop_held_frames(&mut self) {
        self.values.held.clear();
    }

    pub(super) fn tick_held_frames(&mut self, cx: &mut Context<'_>) {
        let overdue = cx.now - LONGEST_HOLD;
        if self.is_on_probation() && self.values.held.front().is_some_and(|(time, _)| *time < overdue) {
            // Those that waited for a description get the whole probation on top.
            return;
        }
        self.expire_held_frames(overdue, cx);
    }

    fn expire_held_frames(&mut self, before: Timestamp, cx: &mut Context<'_>) {
        while let Some((_, frame)) = self.values.held.pop_front_if(|(time, _)| *time < before) {
            let what = match Message::decode(frame.data()) {
                Ok(Message::GroupUpdate { group, .. }) => format!("telemetry group {group}"),
                _ => "a field".into(),
            };
            self.note_problem(
                Problem::Undescribed,
                format!("sends values for {what} without a description; they are not shown"),
                cx,
            );
        }
    }

    /// Tells whether the frame is dealt with, or needs a description first.
    fn decode(&mut self, route: Route, message: Message<'_>, cx: &mut Context<'_>) -> bool {
        let described = match message {
            Message::GroupUpdate { group, values } => self.decode_group(group, values, cx),
            Message::SetConfirmation { field, status, value } => {
                self.decode_set_confirmation(route, field, status, value, cx)
            }
            Message::LockConfirmation { field, locked, found } => {
                self.decode_lock_confirmation(route, field, locked, found, cx)
            }
            Message::GetResponse { field, found, value } => self.decode_get_response(route, field, found, value, cx),
            _ => true,
        };
        if !described {
            self.want_description();
        }
        described
    }

    fn decode_group(&mut self, group: u8, values: &[u8], cx: &mut Context<'_>) -> bool {
        let key = (FieldKind::Telemetry, group);
        let width = match self.values.widths.get(&key) {
            Some(width) => *width,
            None => {
                let Some(members) = self.registry.group(group) else { return false };
                // A field of unknown width hides where the later ones start.
                let known = members.iter().map_while(|id| self.registry.field((FieldKind::Telemetry, *id)));
                let readable: Vec<_> = known.map_while(|field| Some((field.name, field.data_type?))).collect();
                self.report_layout(key, readable, cx)
            }
        };
        match values.get(..width) {
            Some([]) => {}
            Some(bytes) => cx.out.row(cx.now, self.slot(key), bytes),
            None => {
                let text = format!(
                    "sent telemetry group {group} with {} of its {width} bytes; such frames are counted and ignored",
                    values.len()
                );
                self.note_problem(Problem::ShortFrame, text, cx);
            }
        }
        true
    }

    pub(super) fn report_parameter(
        &mut self,
        field: u8,
        name: String,
        data_type: DataType,
        bytes: &[u8],
        cx: &mut Context<'_>,
    ) {
        let key = (FieldKind::Parameter, field);
        if !self.values.widths.contains_key(&key) {
            self.report_layout(key, vec![(name, data_type)], cx);
        }
        cx.out.row(cx.now, self.slot(key), bytes);
    }

    fn report_layout(&mut self, key: (FieldKind, u8), fields: Vec<(String, DataType)>, cx: &mut Context<'_>) -> usize {
        let layout = Layout::packed(cx.key(self.id), self.name(), key.0, fields);
        let width = layout.width();
        if width > 0 {
            cx.out.reports.push(Report::Layout { time: cx.now, slot: self.slot(key), layout: Arc::new(layout) });
        }
        self.values.widths.insert(key, width);
        width
    }

    fn slot(&self, (kind, id): (FieldKind, u8)) -> usize {
        usize::from(self.id) << 9 | (kind as usize) << 8 | usize::from(id)
    }
}
