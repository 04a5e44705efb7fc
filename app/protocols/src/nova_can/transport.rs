//! Identifiers and frames. The byte with a frame's place in its transfer comes first.

use padcheck_model::{Frame, FrameKind, Id};

use crate::dsdl::{Kind, Marks, TRANSFER_CRC, fd_padding};

/// What a CAN identifier says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub priority: u8,
    pub kind: Kind,
    pub port: u16,
    /// 0 is everyone.
    pub destination: u8,
    /// 0 is the host computer.
    pub source: u8,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Framing {
    pub kind: FrameKind,
    pub transfer_id: u8,
    /// Of a single frame: the document sets it, and real senders do not.
    pub toggle: bool,
}

impl Default for Framing {
    fn default() -> Self {
        Self { kind: FrameKind::Classic, transfer_id: 0, toggle: false }
    }
}

impl Header {
    pub const NOMINAL: u8 = 4;

    pub fn new(kind: Kind, port: u16, source: u8, destination: u8) -> Self {
        Self { priority: Self::NOMINAL, kind, port, destination, source }
    }

    /// `None` for a frame that cannot be Nova-CAN.
    pub fn of(frame: &Frame) -> Option<Self> {
        let id = frame.id().value();
        let (priority, port, destination, source) =
            ((id >> 26) as u8, (id >> 14 & 511) as u16, (id >> 7 & 127) as u8, id as u8 & 127);
        let kind = match id >> 24 & 3 {
            0 => Kind::Message,
            2 if destination != 0 => Kind::Response,
            3 if destination != 0 => Kind::Request,
            _ => return None,
        };
        (frame.id().is_extended() && !frame.data().is_empty()).then_some(Self {
            priority,
            kind,
            port,
            destination,
            source,
        })
    }

    fn id(self) -> Id {
        let flags = [0, 3, 2][self.kind as usize];
        let nodes = u32::from(self.destination) << 7 | u32::from(self.source);
        Id::extended(u32::from(self.priority) << 26 | flags << 24 | u32::from(self.port) << 14 | nodes)
    }

    /// The document leaves the CRC of a multi-frame transfer open. This is that of Cyphal/CAN.
    pub fn frames(self, payload: &[u8], framing: Framing) -> Vec<Frame> {
        let is_fd = matches!(framing.kind, FrameKind::Fd { .. });
        let (room, mut stream) = (if is_fd { 63 } else { 7 }, payload.to_vec());
        if payload.len() > room {
            stream.resize(payload.len() + if is_fd { fd_padding(payload.len() + 2) } else { 0 }, 0);
            stream.extend(TRANSFER_CRC.checksum(&stream).to_be_bytes());
        }
        let count = stream.len().div_ceil(room).max(1);
        let frame = |index: usize| {
            let toggle = if count == 1 { framing.toggle } else { index.is_multiple_of(2) };
            let marks = Marks { start: index == 0, end: index + 1 == count, toggle, transfer_id: framing.transfer_id };
            let piece = &stream[index * room..stream.len().min((index + 1) * room)];
            Frame::new(self.id(), framing.kind, &[&[marks.byte()], piece].concat()).ok()
        };
        (0..count).filter_map(frame).collect()
    }
}

/// Unused bytes of other protocols are often all ones, which would pass for such a header.
pub(crate) fn is_single_frame(frame: &Frame) -> bool {
    Header::of(frame).is_some() && frame.id().value() >> 23 & 1 == 0 && matches!(frame.data(), [0xc0..=0xfe, ..])
}
