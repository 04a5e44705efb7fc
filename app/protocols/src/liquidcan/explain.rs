//! A frame's meaning in a line, for the frame trace.

use padcheck_model::{FieldDescription, FieldKind, Frame, NodeDescription, NodeKey, Vehicle};

use super::message::{BROADCAST, Message, Route, SERVER, SetStatus, data_type, readable};

pub(crate) fn explain(bus: u8, frame: &Frame, vehicle: &Vehicle) -> String {
    let Some(route) = Route::of(frame) else { return "not LiquidCAN".into() };
    let node = |id: u8| vehicle.node(NodeKey { bus, id: id.into() }).map(|node| node.description.as_ref());
    let name = |id: u8| match id {
        0..=SERVER => "server".into(),
        BROADCAST => "all".into(),
        _ => node(id).map_or_else(|| format!("node {id}"), NodeDescription::name_or_id),
    };
    let meaning = match Message::decode(frame.data()) {
        Ok(message) => meaning(message, Fields(node(route.sender)), Fields(node(route.receiver))),
        Err(error) => error.to_string(),
    };
    format!("{} → {}: {meaning}", name(route.sender), name(route.receiver))
}

#[derive(Clone, Copy)]
struct Fields<'a>(Option<&'a NodeDescription>);

impl<'a> Fields<'a> {
    fn get(self, id: u8, kind: Option<FieldKind>) -> Option<&'a FieldDescription> {
        self.0?.fields.iter().find(|field| field.id as u8 == id && kind.is_none_or(|kind| kind == field.kind))
    }

    fn name(self, id: u8) -> String {
        self.get(id, None).map_or_else(|| format!("field {id}"), |field| field.name.clone())
    }

    fn assignment(self, id: u8, kind: Option<FieldKind>, bytes: &[u8]) -> String {
        match self.get(id, kind).and_then(|field| Some((field, field.data_type?.read(bytes)?))) {
            Some((field, value)) => format!("{} = {value}", field.name),
            None => self.name(id),
        }
    }

    fn group(self, id: u8, mut bytes: &[u8]) -> String {
        let group = self.0.and_then(|node| node.groups.iter().find(|group| group.id == u32::from(id)));
        let values = group.into_iter().flat_map(|group| &group.fields).map_while(|member| {
            let field = self.get(*member as u8, Some(FieldKind::Telemetry))?;
            let value = field.data_type?.read(bytes)?;
            bytes = &bytes[value.data_type().width()..];
            Some(format!(", {} = {value}", field.name))
        });
        format!("group {id}{}", values.collect::<String>())
    }
}

fn meaning(message: Message<'_>, sender: Fields<'_>, receiver: Fields<'_>) -> String {
    let parameter = Some(FieldKind::Parameter);
    let type_name = |code: u8| data_type(code).map_or("unknown type", |known| known.name());
    match message {
        Message::InfoRequest => "describe yourself".into(),
        Message::Announcement(node) => {
            format!("announces \"{}\", firmware {:08x}", readable(node.name), node.firmware_hash)
        }
        Message::Status { level, text } => format!("{level:?}: {}", readable(text)),
        Message::Registration { field, type_code, name, .. } => {
            format!("registers {} as field {field}, {}", readable(name), type_name(type_code))
        }
        Message::GroupDefinition { group, fields } => format!("defines group {group} as fields {fields:?}"),
        Message::GroupUpdate { group, values } => sender.group(group, values),
        Message::HeartbeatRequest(counter) => format!("heartbeat {counter}"),
        Message::HeartbeatResponse(counter) => format!("heartbeat answer {counter}"),
        Message::SetRequest { field, value } => format!("set {}", receiver.assignment(field, parameter, value)),
        Message::SetConfirmation { field, status, value } => match status {
            SetStatus::Success => format!("confirms {}", sender.assignment(field, parameter, value)),
            SetStatus::ChangedByNode => format!("changed {}", sender.assignment(field, parameter, value)),
            SetStatus::Locked => format!("refuses, as it is locked: {}", sender.assignment(field, parameter, value)),
            SetStatus::InvalidParameter => format!("has no parameter {field}"),
            SetStatus::Unknown(code) => format!("answers for {} with the unknown status {code}", sender.name(field)),
        },
        Message::LockRequest { field, lock } => {
            format!("{} {}", if lock { "lock" } else { "unlock" }, receiver.name(field))
        }
        Message::LockConfirmation { field, found: false, .. } | Message::GetResponse { field, found: false, .. } => {
            format!("has no field {field}")
        }
        Message::LockConfirmation { field, locked, .. } => {
            format!("{} is {}", sender.name(field), if locked { "locked" } else { "unlocked" })
        }
        Message::GetRequest { field } => format!("get {}", receiver.name(field)),
        Message::GetResponse { field, value, .. } => sender.assignment(field, None, value),
        Message::LookupRequest { name } => format!("look up \"{}\"", readable(name)),
        Message::LookupResponse { field: 0, .. } => "has no field of that name".into(),
        // The status of a field that was found is 0, so in either order the other byte is the type.
        Message::LookupResponse { field, rest: [code, 0] | [0, code] } => {
            format!("{} is field {field}, {}", sender.name(field), type_name(code))
        }
        Message::LookupResponse { field, .. } => format!("has no field {field}"),
    }
}
