//! Parameters go by their names, since an index can shift. A write is sent once; if it goes unanswered, a read follows.

use padcheck_model::Refusal;
use padcheck_model::text::printable;
use padcheck_model::{
    Change, DataType, EventKind, FieldKind, NodeDescription, NodeUpdate, ParameterRange, Severity, Timestamp, Value,
    Write, WriteId, WriteState,
};

use super::{DroneCan, MOST_PARAMETERS, Purpose};
use crate::Output;
use crate::dronecan::{Transfer, id};
use crate::dsdl::Data;
use crate::roster::Listing;

/// The place of `string_value` in a parameter's union.
pub(super) const TEXT: usize = 4;

pub(super) struct Parameter {
    /// As the node spells it.
    name: Vec<u8>,
    slot: Option<usize>,
    data_type: DataType,
    value: Option<Value>,
    range: ParameterRange,
    /// The node has named it since it last started.
    pub is_current: bool,
}

/// A GetSet request.
pub(super) fn question(index: u16, value: Option<Data>, name: &[u8]) -> Data {
    Data::of([Data::integer(index), value.unwrap_or(Data::Variant(0, Data::EMPTY.into())), Data::from_bytes(name)])
}

/// The number in one of a response's unions.
pub(super) fn number(union: &Data) -> Option<Value> {
    match union {
        Data::Variant(3, flag) => Some(Value::Bool(flag.unsigned() != 0)),
        Data::Variant(_, data) => data.value(),
        _ => None,
    }
}

pub(super) fn text(union: &Data) -> Option<String> {
    if let Data::Variant(TEXT, text) = union { Some(text.text()) } else { None }
}

impl DroneCan {
    pub(super) fn note_parameter(
        &mut self,
        Transfer { time, header, transfer_id, data, .. }: &Transfer,
        out: &mut Output,
    ) {
        let (time, node) = (*time, header.source);
        let ([value, default, max, min, name], Some(peer)) = (data.items(), self.peers.get_mut(&node)) else { return };
        let is_next = peer.asked.remove(&(header.destination, *transfer_id)) == Some(peer.next_index);
        let (shown, is_end) = (printable(&name.text()), name.text().is_empty() || matches!(value, Data::Variant(0, _)));
        if is_next {
            peer.next_index += u16::from(!is_end && peer.next_index < MOST_PARAMETERS);
            (peer.is_listed, peer.next_question, peer.misses) = (is_end, Timestamp::MIN, 0);
            if peer.next_index == MOST_PARAMETERS && !is_end {
                peer.next_question = Timestamp::MAX;
            }
            for (gone, _) in peer.parameters.extract_if(.., |_, parameter| is_end && !parameter.is_current) {
                self.roster.forget(node.into(), &gone);
            }
        }
        let has_room = peer.parameters.len() + peer.texts.len() < usize::from(MOST_PARAMETERS);
        if is_end || !(has_room || peer.parameters.contains_key(&shown)) {
        } else if let Some(text) = text(value) {
            self.roster.fact(time, node.into(), &format!("parameter {shown}"), &text, out);
            peer.texts.insert(shown, name.bytes());
        } else if let Some(value) = number(value) {
            let alike = |union: &Data| match number(union)? {
                other if other.data_type() == value.data_type() => Some(other),
                other => value.data_type().exactly(other.as_f64()).ok(),
            };
            let mut range = ParameterRange { min: alike(min), max: alike(max), default: alike(default) };
            // Some firmware fills in zeros for limits that it does not have.
            if let (Some(min), Some(max)) = (range.min.map(Value::as_f64), range.max.map(Value::as_f64))
                && (min > max || (min, max) == (0.0, 0.0))
            {
                (range.min, range.max) = (None, None);
            }
            let before = self.store(time, node, (name.bytes(), value.data_type()), Some(value), range, out);
            if let Some(before) = before.filter(|before| *before != value && header.destination != self.own_id) {
                let text = format!("had {shown} changed from {before} to {value} by node {}", header.destination);
                self.roster.event(time, node.into(), Severity::Warning, EventKind::Node, &text, out);
            }
        }
        self.report_knowledge(time, node, out);
    }

    /// Gives the value that it had.
    fn store(
        &mut self,
        time: Timestamp,
        node: u8,
        (name, data_type): (Vec<u8>, DataType),
        value: Option<Value>,
        range: ParameterRange,
        out: &mut Output,
    ) -> Option<Value> {
        let (peer, id) = (self.peers.get_mut(&node)?, u32::from(node));
        let shown = printable(&Data::from_bytes(&name).text());
        let old = peer.parameters.remove(&shown).filter(|old| old.data_type == data_type);
        let column = || vec![(shown.clone(), data_type)];
        let slot =
            old.as_ref().map_or_else(|| self.roster.table(time, id, Listing::Parameter, column(), out), |old| old.slot);
        self.roster.publish(time, id, out);
        if let Some(field) =
            self.roster.field_id(id, &shown).filter(|_| old.as_ref().is_none_or(|old| old.range != range))
        {
            out.update(time, id, NodeUpdate::Range(field, range));
        }
        value.inspect(|value| self.roster.row(time, id, slot, [*value], out));
        peer.parameters.insert(shown, Parameter { name, slot, data_type, value, range, is_current: true });
        old.filter(|old| old.is_current)?.value
    }

    pub(super) fn restore_parameters(
        &mut self,
        time: Timestamp,
        node: u8,
        description: &NodeDescription,
        values: &[(u32, Value)],
        out: &mut Output,
    ) {
        for field in
            description.fields.iter().filter(|field| field.kind == FieldKind::Parameter).take(MOST_PARAMETERS.into())
        {
            let Some(data_type) = field.data_type else { continue };
            let value = values.iter().find(|(id, value)| *id == field.id && value.data_type() == data_type);
            let name = (field.name.clone().into_bytes(), data_type);
            self.store(time, node, name, value.map(|(_, value)| *value), ParameterRange::default(), out);
        }
    }

    fn parameter(&self, node: u32, field: u32) -> Option<(u8, &Parameter)> {
        let id = u8::try_from(node).ok()?;
        let mut all = self.peers.get(&id)?.parameters.iter();
        all.find(|(name, _)| self.roster.field_id(node, name) == Some(field)).map(|(_, parameter)| (id, parameter))
    }

    /// Telemetry cannot be asked for, and comes by itself or not at all.
    pub(super) fn read(&mut self, now: Timestamp, node: u32, field: u32, out: &mut Output) -> Result<(), Refusal> {
        let Some((node, parameter)) = self.parameter(node, field) else { return Ok(()) };
        self.call(now, node, id::GET_SET, question(0, None, &parameter.name), Purpose::Read { field }, out)
    }

    pub(super) fn write(
        &mut self,
        now: Timestamp,
        id: WriteId,
        (node, field): (u32, u32),
        value: Value,
        out: &mut Output,
    ) -> Result<(), Refusal> {
        self.check_serving()?;
        let (node, parameter) = self.parameter(node, field).ok_or("it is not a parameter")?;
        self.check_reachable(node)?;
        let is_same = |purpose: &Purpose| matches!(purpose, Purpose::Write { field: other, .. } if *other == field);
        if !parameter.is_current {
            return Err("the node has not listed it since it last started".into());
        } else if self.calls.iter().any(|call| call.node == node && is_same(&call.purpose)) {
            return Err("an earlier write to it is still pending".into());
        }
        parameter.range.check(value, |value| value.to_string())?;
        let tag = match value {
            _ if value.data_type() != parameter.data_type => {
                return Err(format!("its type is not {}", value.data_type()).into());
            }
            _ if !value.as_f64().is_finite() => return Err(format!("{value} is not a finite number").into()),
            Value::F32(_) => 2,
            Value::Bool(_) => 3,
            _ => 1,
        };
        let request = question(0, Some(Data::Variant(tag, Data::Number(value).into())), &parameter.name);
        self.call(now, node, id::GET_SET, request, Purpose::Write { id, field, value }, out)?;
        let write = Write { id, change: Change::Set(value), state: WriteState::Pending, since: now };
        out.update(now, node.into(), NodeUpdate::Write(field, write));
        Ok(())
    }
}
