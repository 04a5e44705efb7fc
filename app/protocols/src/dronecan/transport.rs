//! Identifiers, frames and transfers.

use std::sync::Arc;

use padcheck_model::{Frame, FrameKind, Id, Invalid, Problem, Timestamp};

use super::{Definition, Registry, codec, id};
use crate::dsdl::{Data, Kind, Marks, Reassembly, TRANSFER_CRC, fd_padding};

/// What a CAN identifier says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub priority: u8,
    pub kind: Kind,
    pub type_id: u16,
    /// 0 for an anonymous message.
    pub source: u8,
    /// 0 for a message.
    pub destination: u8,
    /// Of an anonymous message.
    pub discriminator: u16,
}

impl Header {
    pub fn new(kind: Kind, type_id: u16, source: u8, destination: u8) -> Self {
        Self { priority: 30, kind, type_id, source, destination, discriminator: 0 }
    }

    /// `None` for a frame that cannot be DroneCAN.
    pub fn of(frame: &Frame) -> Option<Self> {
        let (header, marks) = (Self::read(frame.id().value()), Marks::read(*frame.data().last()?));
        let is_sound = match header.kind {
            Kind::Message => header.source != 0 || (marks.start && marks.end),
            _ => header.source != 0 && header.destination != 0,
        };
        // Cyphal, which can share a bus, begins with the toggle bit set.
        (frame.id().is_extended() && is_sound && !(marks.start && marks.toggle)).then_some(header)
    }

    fn read(id: u32) -> Self {
        let (priority, source, middle) = ((id >> 24) as u8, id as u8 & 127, (id >> 8) as u16);
        let message = Self { priority, ..Self::new(Kind::Message, middle, source, 0) };
        match (id & 0x80 != 0, source) {
            (false, 0) => Self { type_id: middle & 3, discriminator: middle >> 2, ..message },
            (false, _) => message,
            (true, _) => {
                let kind = if middle & 0x80 != 0 { Kind::Request } else { Kind::Response };
                Self { kind, type_id: middle >> 8, destination: middle as u8 & 127, ..message }
            }
        }
    }

    fn id(self) -> Id {
        let middle = match (self.kind, self.source) {
            (Kind::Message, 0) => self.discriminator << 2 | self.type_id & 3,
            (Kind::Message, _) => self.type_id,
            (kind, _) => self.type_id << 8 | u16::from(kind == Kind::Request) << 7 | u16::from(self.destination),
        };
        let low = u32::from(self.kind != Kind::Message) << 7 | u32::from(self.source);
        Id::extended(u32::from(self.priority) << 24 | u32::from(middle) << 8 | low)
    }
}

pub(crate) fn is_node_status(frame: &Frame) -> bool {
    let is_status = |header: Header| (header.kind, header.type_id) == (Kind::Message, id::NODE_STATUS);
    Header::of(frame).is_some_and(is_status) && matches!(frame.data(), [_, _, _, _, _, _, _, 0xc0..=0xdf])
}

#[derive(Clone, Debug)]
pub struct Transfer {
    /// Of its first frame.
    pub time: Timestamp,
    pub header: Header,
    pub transfer_id: u8,
    pub frame_kind: FrameKind,
    pub definition: Arc<Definition>,
    pub data: Data,
    /// More bytes came than its type has.
    pub has_surplus: bool,
}

fn checksum(signature: u64, payload: &[u8]) -> [u8; 2] {
    let mut digest = TRANSFER_CRC.digest();
    digest.update(&signature.to_le_bytes());
    digest.update(payload);
    digest.finalize().to_le_bytes()
}

impl Transfer {
    /// One to be sent in classic frames.
    pub fn new(types: &Registry, header: Header, transfer_id: u8, data: Data) -> Result<Self, Invalid> {
        let definition = types.find(header.kind, header.type_id).ok_or("there is no such type")?.clone();
        Ok(Self {
            time: Timestamp(0),
            header,
            transfer_id,
            frame_kind: FrameKind::Classic,
            definition,
            data,
            has_surplus: false,
        })
    }

    /// The response to this request, in the same kind of frames.
    pub fn answer(&self, data: Data) -> Self {
        let Header { source, destination, .. } = self.header;
        let header = Header { kind: Kind::Response, source: destination, destination: source, ..self.header };
        Self { header, data, definition: self.definition.clone(), ..*self }
    }

    pub fn frames(&self) -> Result<Vec<Frame>, Invalid> {
        let is_fd = matches!(self.frame_kind, FrameKind::Fd { .. });
        let mut stream = codec::encode(&self.definition.part(self.header.kind).0, &self.data, is_fd)?;
        let room = if is_fd { 63 } else { 7 };
        let crc_length = if stream.len() > room { 2 } else { 0 };
        stream.resize(stream.len() + if is_fd { fd_padding(stream.len() + crc_length) } else { 0 }, 0);
        let crc = checksum(self.definition.signatures[0], &stream);
        stream.splice(..0, crc.into_iter().take(crc_length));
        let count = stream.len().div_ceil(room).max(1);
        let frame = |index: usize| {
            let marks = Marks {
                start: index == 0,
                end: index + 1 == count,
                toggle: index % 2 == 1,
                transfer_id: self.transfer_id,
            };
            let piece = &stream[index * room..stream.len().min((index + 1) * room)];
            Frame::new(self.header.id(), self.frame_kind, &[piece, &[marks.byte()]].concat())
                .map_err(|error| error.to_string())
        };
        (0..count).map(frame).collect::<Result<_, String>>().map_err(Invalid)
    }
}

/// Follows every transfer on a bus, whoever it is for.
pub struct Receiver {
    pub types: Arc<Registry>,
    reassembly: Reassembly,
}

impl Receiver {
    pub fn new(types: Arc<Registry>) -> Self {
        Self { types, reassembly: Reassembly::default() }
    }

    /// What this frame completes, if anything: a transfer, or why that cannot be used.
    pub fn push(&mut self, time: Timestamp, frame: &Frame) -> Option<Result<Transfer, (Problem, String)>> {
        let (header, (tail, bytes)) = (Header::of(frame)?, frame.data().split_last()?);
        let marks = Marks::read(*tail);
        let whole = self.reassembly.push(time, frame.id().value() & 0xff_ffff, marks, bytes)?;
        let Some(definition) = self.types.find(header.kind, header.type_id).cloned() else {
            let kind = if header.kind == Kind::Message { "message" } else { "service" };
            let example = format!("{kind} {}; name the folder with its DSDL file as a definition", header.type_id);
            return Some(Err((Problem::UnknownMessage, example)));
        };
        let (crc, payload) = whole.bytes.split_at(if whole.is_multi_frame { whole.bytes.len().min(2) } else { 0 });
        if whole.is_multi_frame && definition.signatures.iter().all(|signature| checksum(*signature, payload) != crc) {
            let example = format!("{}; if all fail, the node has another definition of it", definition.name);
            return Some(Err((Problem::FailedCrc, example)));
        }
        Some(match codec::decode(&definition.part(header.kind).0, payload, frame.is_fd()) {
            Ok((data, has_surplus)) => {
                let (time, transfer_id, has_surplus) = (whole.time, marks.transfer_id, has_surplus && !frame.is_fd());
                Ok(Transfer { time, header, transfer_id, frame_kind: frame.kind(), definition, data, has_surplus })
            }
            Err(cause) => Err((Problem::Malformed, format!("{}, as {cause}", definition.name))),
        })
    }

    /// The headers of the transfers that have lost frames or timed out since the last call.
    pub fn take_broken(&mut self, now: Timestamp) -> Vec<Header> {
        self.reassembly.expire(now);
        self.reassembly.broken.drain(..).map(Header::read).collect()
    }
}
