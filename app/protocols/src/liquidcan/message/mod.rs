//! The wire format.

use padcheck_model::{DataType, FieldKind, Frame, FrameError, FrameKind, Id, text};

pub const SERVER: u8 = 1;
pub const BROADCAST: u8 = 31;
/// The server's ID before version 1.5.
pub(super) const OLD_SERVER: u8 = 0;

const DATA_TYPES: [DataType; 8] = {
    use DataType::*;
    [F32, I32, I16, I8, U32, U16, U8, Bool]
};

pub fn data_type(code: u8) -> Option<DataType> {
    DATA_TYPES.get(usize::from(code)).copied()
}

pub fn type_code(data_type: DataType) -> Option<u8> {
    DATA_TYPES.iter().position(|known| *known == data_type).map(|code| code as u8)
}

/// The two node IDs in an identifier. Its priority bit is ignored, and sent as 0, which wins arbitration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    pub sender: u8,
    pub receiver: u8,
}

impl Route {
    /// `None` for a frame that cannot be LiquidCAN.
    pub fn of(frame: &Frame) -> Option<Self> {
        let id = frame.id().value();
        let route = Self { sender: (id >> 5 & 31) as u8, receiver: (id & 31) as u8 };
        (!frame.id().is_extended() && frame.kind() != FrameKind::Remote && route.sender != BROADCAST).then_some(route)
    }

    pub fn id(self) -> Id {
        Id::standard(u16::from(self.sender & 31) << 5 | u16::from(self.receiver & 31))
    }

    pub(super) fn is_from_server(self) -> bool {
        self.sender <= SERVER
    }

    pub(super) fn is_for_server(self) -> bool {
        matches!(self.receiver, OLD_SERVER | SERVER | BROADCAST)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Announcement<'a> {
    pub telemetry_count: u8,
    pub parameter_count: u8,
    pub firmware_hash: u32,
    pub liquid_hash: u32,
    pub name: &'a [u8],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StatusLevel {
    Info = 10,
    Warning = 11,
    Error = 12,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetStatus {
    Success,
    InvalidParameter,
    Locked,
    ChangedByNode,
    Unknown(u8),
}

impl SetStatus {
    fn from_code(code: u8) -> Self {
        [Self::Success, Self::InvalidParameter, Self::Locked, Self::ChangedByNode]
            .get(usize::from(code))
            .map_or(Self::Unknown(code), |known| *known)
    }

    fn code(self) -> u8 {
        match self {
            Self::Success => 0,
            Self::InvalidParameter => 1,
            Self::Locked => 2,
            Self::ChangedByNode => 3,
            Self::Unknown(code) => code,
        }
    }
}

/// Texts come without their terminator. Values come with any padding, since only their field's type tells their end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Message<'a> {
    InfoRequest,
    Announcement(Announcement<'a>),
    Status {
        level: StatusLevel,
        text: &'a [u8],
    },
    Registration {
        kind: FieldKind,
        field: u8,
        type_code: u8,
        name: &'a [u8],
    },
    GroupDefinition {
        group: u8,
        fields: &'a [u8],
    },
    GroupUpdate {
        group: u8,
        values: &'a [u8],
    },
    HeartbeatRequest(u32),
    HeartbeatResponse(u32),
    SetRequest {
        field: u8,
        value: &'a [u8],
    },
    SetConfirmation {
        field: u8,
        status: SetStatus,
        value: &'a [u8],
    },
    LockRequest {
        field: u8,
        lock: bool,
    },
    LockConfirmation {
        field: u8,
        locked: bool,
        found: bool,
    },
    GetRequest {
        field: u8,
    },
    GetResponse {
        field: u8,
        found: bool,
        value: &'a [u8],
    },
    LookupRequest {
        name: &'a [u8],
    },
    /// `rest` is type and status in the specification, but status and type in the team's firmware.
    LookupResponse {
        field: u8,
        rest: [u8; 2],
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    #[error("an empty frame")]
    Empty,
    #[error("a frame that is too short for its message type, {0}")]
    Short(u8),
    #[error("a message of the unknown type {0}")]
    UnknownType(u8),
}

fn until_zero(bytes: &[u8]) -> &[u8] {
    bytes.split(|byte| *byte == 0).next().unwrap_or_default()
}

/// A node's text, made safe to show.
pub(super) fn readable(bytes: &[u8]) -> String {
    text::printable(&String::from_utf8_lossy(bytes))
}

impl<'a> Message<'a> {
    /// Trailing bytes are ignored: FD pads frames, and before version 1.4 every frame had 64 bytes.
    #[inline(always)]
    pub fn decode(data: &'a [u8]) -> Result<Self, DecodeError> {
        let (&code, payload) = data.split_first().ok_or(DecodeError::Empty)?;
        let status = |level| Self::Status { level, text: until_zero(payload) };
        Ok(match (code, payload) {
            (31, &[group, ref values @ ..]) => Self::GroupUpdate { group, values },
            (0, _) => Self::InfoRequest,
            (1, &[telemetry_count, parameter_count, f0, f1, f2, f3, l0, l1, l2, l3, ref name @ ..]) => {
                Self::Announcement(Announcement {
                    telemetry_count,
                    parameter_count,
                    firmware_hash: u32::from_le_bytes([f0, f1, f2, f3]),
                    liquid_hash: u32::from_le_bytes([l0, l1, l2, l3]),
                    name: until_zero(name),
                })
            }
            (10, _) => status(StatusLevel::Info),
            (11, _) => status(StatusLevel::Warning),
            (12, _) => status(StatusLevel::Error),
            (20 | 21, &[field, type_code, ref name @ ..]) if !name.is_empty() => {
                let kind = if code == 20 { FieldKind::Telemetry } else { FieldKind::Parameter };
                Self::Registration { kind, field, type_code, name: until_zero(name) }
            }
            (30, &[group, ref fields @ ..]) if !fields.is_empty() => {
                Self::GroupDefinition { group, fields: until_zero(fields) }
            }
            (40, &[a, b, c, d, ..]) => Self::HeartbeatRequest(u32::from_le_bytes([a, b, c, d])),
            (41, &[a, b, c, d, ..]) => Self::HeartbeatResponse(u32::from_le_bytes([a, b, c, d])),
            (50, &[field, ref value @ ..]) => Self::SetRequest { field, value },
            (51, &[field, status, ref value @ ..]) => {
                Self::SetConfirmation { field, status: SetStatus::from_code(status), value }
            }
            (52, &[field, lock, ..]) => Self::LockRequest { field, lock: lock != 0 },
            (53, &[field, locked, status, ..]) => {
                Self::LockConfirmation { field, locked: locked != 0, found: status == 0 }
            }
            (60, &[field, ..]) => Self::GetRequest { field },
            (61, &[field, status, ref value @ ..]) => Self::GetResponse { field, found: status == 0, value },
            (62, &[_, ..]) => Self::LookupRequest { name: until_zero(payload) },
            (63, &[field, second, third, ..]) => Self::LookupResponse { field, rest: [second, third] },
            (1 | 20 | 21 | 30 | 31 | 40 | 41 | 50..=53 | 60..=63, _) => return Err(DecodeError::Short(code)),
            _ => return Err(DecodeError::UnknownType(code)),
        })
    }

    /// The bytes of this message, without padding.
    pub fn encode(&self) -> Vec<u8> {
        let missing = |found: bool| u8::from(!found);
        match *self {
            Self::InfoRequest => vec![0],
            Self::Announcement(node) => {
                let hashes = [node.firmware_hash.to_le_bytes(), node.liquid_hash.to_le_bytes()];
                [&[1, node.telemetry_count, node.parameter_count], hashes.as_flattened(), node.name, &[0]].concat()
            }
            Self::Status { level, text } => [&[level as u8], text, &[0]].concat(),
            Self::Registration { kind, field, type_code, name } => {
                [&[if kind == FieldKind::Telemetry { 20 } else { 21 }, field, type_code], name, &[0]].concat()
            }
            Self::GroupDefinition { group, fields } => [&[30, group], fields].concat(),
            Self::GroupUpdate { group, values } => [&[31, group], values].concat(),
            Self::HeartbeatRequest(counter) => [&[40][..], &counter.to_le_bytes()].concat(),
            Self::HeartbeatResponse(counter) => [&[41][..], &counter.to_le_bytes()].concat(),
            Self::SetRequest { field, value } => [&[50, field], value].concat(),
            Self::SetConfirmation { field, status, value } => [&[51, field, status.code()], value].concat(),
            Self::LockRequest { field, lock } => vec![52, field, lock.into()],
            Self::LockConfirmation { field, locked, found } => vec![53, field, locked.into(), missing(found)],
            Self::GetRequest { field } => vec![60, field],
            Self::GetResponse { field, found, value } => [&[61, field, missing(found)], value].concat(),
            Self::LookupRequest { name } => [&[62], name, &[0]].concat(),
            Self::LookupResponse { field, rest: [second, third] } => vec![63, field, second, third],
        }
    }

    /// Always FD: the team's firmware takes nothing else.
    pub fn frame(&self, route: Route, bit_rate_switch: bool) -> Result<Frame, FrameError> {
        Frame::fd(route.id(), &self.encode(), bit_rate_switch)
    }
}

#[cfg(test)]
mod tests;
