//! The node's side of LiquidCAN.

use std::time::Duration;

use padcheck_model::{DataType, FieldKind, Frame, Timestamp, Value};
use padcheck_protocols::liquidcan::{
    Announcement, BROADCAST, Message, Route, SERVER, SetStatus, StatusLevel, type_code,
};

use crate::Simulation;

const FIRST_TELEMETRY_ID: u8 = 0x81;

/// What a node's firmware fixes.
#[derive(Clone, Debug, PartialEq)]
pub struct Blueprint {
    pub id: u8,
    pub name: &'static str,
    pub firmware_hash: u32,
    pub liquid_hash: u32,
    pub groups: Vec<Group>,
    pub parameters: Vec<Parameter>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Group {
    pub period: Duration,
    pub fields: Vec<(&'static str, DataType)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    pub name: &'static str,
    pub initial: Value,
    /// The node stores this instead of anything larger.
    pub most: Option<Value>,
    /// Locked from the start, by the node itself.
    pub locked: bool,
}

impl Parameter {
    pub fn new(name: &'static str, initial: Value) -> Self {
        Self { name, initial, most: None, locked: false }
    }
}

pub struct Node {
    pub blueprint: Blueprint,
    pub answers_heartbeats: bool,
    pub answers_writes: bool,
    telemetry: Vec<(&'static str, Value)>,
    /// Each value with the holder of its lock.
    parameters: Vec<(Value, Option<u8>)>,
    /// Empty until it has booted.
    next_updates: Vec<Timestamp>,
    booted: Option<Timestamp>,
    last_heartbeat: Option<Timestamp>,
}

/// The value that a sensor of this type would give: rounded, and saturated at the type's ends.
fn measured(data_type: DataType, number: f64) -> Value {
    match data_type.integer_range() {
        Some((min, max)) => data_type.exactly(number.round().clamp(min as f64, max as f64)).unwrap_or(Value::U8(0)),
        None if data_type == DataType::Bool => Value::Bool(number != 0.0),
        None => Value::F32(number as f32),
    }
}

impl Node {
    pub fn new(blueprint: Blueprint) -> Self {
        let fields = blueprint.groups.iter().flat_map(|group| &group.fields);
        Self {
            answers_heartbeats: true,
            answers_writes: true,
            telemetry: fields.map(|(name, data_type)| (*name, measured(*data_type, 0.0))).collect(),
            parameters: blueprint
                .parameters
                .iter()
                .map(|spec| (spec.initial, spec.locked.then_some(blueprint.id)))
                .collect(),
            next_updates: Vec::new(),
            booted: None,
            last_heartbeat: None,
            blueprint,
        }
    }

    pub fn uptime(&self, now: Timestamp) -> Duration {
        self.booted.map_or(Duration::ZERO, |booted| now.since(booted))
    }

    pub fn last_heartbeat(&self) -> Option<Timestamp> {
        self.last_heartbeat
    }

    /// Sets a telemetry field, if this firmware has it.
    pub fn measure(&mut self, name: &str, number: impl Into<f64>) {
        if let Some((_, value)) = self.telemetry.iter_mut().find(|(field, _)| *field == name) {
            *value = measured(value.data_type(), number.into());
        }
    }

    fn parameter_index(&self, name: &str) -> Option<usize> {
        self.blueprint.parameters.iter().position(|spec| spec.name == name)
    }

    /// NaN if this firmware has no such parameter.
    pub fn parameter(&self, name: &str) -> f64 {
        self.parameter_index(name).map_or(f64::NAN, |index| self.parameters[index].0.as_f64())
    }

    pub fn is_on(&self, name: &str) -> bool {
        self.parameter(name) > 0.0
    }

    /// The node changes a parameter by itself, and tells the server.
    pub fn change(&mut self, name: &str, number: impl Into<f64>, out: &mut Vec<Frame>) {
        let Some(index) = self.parameter_index(name) else { return };
        let value = measured(self.parameters[index].0.data_type(), number.into());
        if std::mem::replace(&mut self.parameters[index].0, value) != value && self.booted.is_some() {
            let (field, status) = (index as u8 + 1, SetStatus::ChangedByNode);
            self.send(SERVER, Message::SetConfirmation { field, status, value: &value.to_bytes() }, out);
        }
    }

    pub fn report(&self, level: StatusLevel, text: &str, out: &mut Vec<Frame>) {
        self.send(SERVER, Message::Status { level, text: &text.as_bytes()[..text.len().min(62)] }, out);
    }

    pub fn send(&self, receiver: u8, message: Message<'_>, out: &mut Vec<Frame>) {
        out.extend(message.frame(Route { sender: self.blueprint.id, receiver }, true));
    }

    /// Every field with its ID, kind, name and value.
    fn fields(&self) -> impl Iterator<Item = (u8, FieldKind, &'static str, Value)> {
        let telemetry = self.telemetry.iter().zip(FIRST_TELEMETRY_ID..=u8::MAX);
        let parameters = self.blueprint.parameters.iter().zip(&self.parameters).zip(1..FIRST_TELEMETRY_ID);
        telemetry
            .map(|((name, value), id)| (id, FieldKind::Telemetry, *name, *value))
            .chain(parameters.map(|((spec, (value, _)), id)| (id, FieldKind::Parameter, spec.name, *value)))
    }

    fn register(&self, out: &mut Vec<Frame>) {
        let announcement = Announcement {
            telemetry_count: self.telemetry.len() as u8,
            parameter_count: self.parameters.len() as u8,
            firmware_hash: self.blueprint.firmware_hash,
            liquid_hash: self.blueprint.liquid_hash,
            name: self.blueprint.name.as_bytes(),
        };
        self.send(SERVER, Message::Announcement(announcement), out);
        for (field, kind, name, value) in self.fields() {
            let type_code = type_code(value.data_type()).unwrap_or(u8::MAX);
            self.send(SERVER, Message::Registration { kind, field, type_code, name: name.as_bytes() }, out);
        }
        let mut ids = FIRST_TELEMETRY_ID..=u8::MAX;
        for (group, id) in self.blueprint.groups.iter().zip(1..) {
            let fields: Vec<u8> = ids.by_ref().take(group.fields.len()).collect();
            self.send(SERVER, Message::GroupDefinition { group: id, fields: &fields }, out);
        }
    }

    fn set(&mut self, asker: u8, field: u8, bytes: &[u8], out: &mut Vec<Frame>) {
        let index = usize::from(field).wrapping_sub(1);
        let Some((value, lock)) = self.parameters.get_mut(index) else {
            let status = SetStatus::InvalidParameter;
            return self.send(
                asker,
                Message::SetConfirmation { field, status, value: &bytes[..bytes.len().min(4)] },
                out,
            );
        };
        let Some(asked) = value.data_type().read(bytes) else { return };
        let status = if lock.is_some() { SetStatus::Locked } else { SetStatus::Success };
        if lock.is_none() {
            *value =
                self.blueprint.parameters[index].most.filter(|most| most.as_f64() < asked.as_f64()).unwrap_or(asked);
        }
        let value = &value.to_bytes();
        self.send(asker, Message::SetConfirmation { field, status, value }, out);
        if asker != SERVER && status == SetStatus::Success {
            self.send(SERVER, Message::SetConfirmation { field, status: SetStatus::ChangedByNode, value }, out);
        }
    }

    fn lock(&mut self, asker: u8, field: u8, wanted: bool, out: &mut Vec<Frame>) {
        let Some((_, holder)) = self.parameters.get_mut(usize::from(field).wrapping_sub(1)) else {
            return self.send(asker, Message::LockConfirmation { field, locked: wanted, found: false }, out);
        };
        if asker == SERVER || holder.is_none_or(|holder| holder == asker) {
            *holder = wanted.then_some(asker);
        }
        let confirmation = Message::LockConfirmation { field, locked: holder.is_some(), found: true };
        self.send(asker, confirmation, out);
        if asker != SERVER {
            self.send(SERVER, confirmation, out);
        }
    }
}

impl Simulation for Node {
    fn receive(&mut self, now: Timestamp, frame: &Frame, out: &mut Vec<Frame>) {
        let route = Route::of(frame).filter(|route| [self.blueprint.id, BROADCAST].contains(&route.receiver));
        let (Some(Route { sender, .. }), Ok(message)) = (route, Message::decode(frame.data())) else { return };
        match message {
            _ if self.booted.is_none() => {}
            Message::InfoRequest => self.register(out),
            Message::HeartbeatRequest(counter) => {
                self.last_heartbeat = Some(now);
                if self.answers_heartbeats {
                    self.send(sender, Message::HeartbeatResponse(counter.wrapping_add(1)), out);
                }
            }
            Message::SetRequest { field, value } if self.answers_writes => self.set(sender, field, value, out),
            Message::LockRequest { field, lock } if self.answers_writes => self.lock(sender, field, lock, out),
            Message::GetRequest { field } => {
                let value = self.fields().find(|(id, ..)| *id == field).map(|(.., value)| value.to_bytes());
                self.send(
                    sender,
                    Message::GetResponse { field, found: value.is_some(), value: &value.unwrap_or_default() },
                    out,
                );
            }
            Message::LookupRequest { name } => {
                let found = self.fields().find(|(_, _, known, _)| known.as_bytes() == name);
                let (field, rest) = found
                    .map_or((0, [0, 1]), |(id, .., value)| (id, [type_code(value.data_type()).unwrap_or(u8::MAX), 0]));
                self.send(sender, Message::LookupResponse { field, rest }, out);
            }
            _ => {}
        }
    }

    fn tick(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        if self.booted.is_none() {
            self.booted = Some(now);
            self.next_updates = vec![now; self.blueprint.groups.len()];
            self.register(out);
        }
        let mut first = 0;
        for index in 0..self.next_updates.len() {
            let group = &self.blueprint.groups[index];
            let fields = &self.telemetry[first..first + group.fields.len()];
            first += fields.len();
            let due = &mut self.next_updates[index];
            if now >= *due {
                // A short stall of the computer is made up for, so that the rate stays that of a real node.
                *due = (*due + group.period).max(now - Duration::from_millis(250));
                let values: Vec<u8> = fields.iter().flat_map(|(_, value)| value.to_bytes()).collect();
                self.send(SERVER, Message::GroupUpdate { group: index as u8 + 1, values: &values }, out);
            }
        }
    }
}
