//! Frames, channels and data types. Every number is big-endian.

use padcheck_model::{DataType, Frame, FrameKind, Id, Value};

/// The codes of the node services.
pub mod service {
    pub const IDS: u8 = 0;
    pub const NSS: u8 = 1;
    pub const DDS: u8 = 2;
    pub const DUS: u8 = 3;
    pub const TIS: u8 = 5;
    pub const FPS: u8 = 6;
    pub const STS: u8 = 7;
    pub const NIS: u8 = 11;
    pub(crate) const NAMES: [&str; 16] = [
        "IDS", "NSS", "DDS", "DUS", "SCS", "TIS", "FPS", "STS", "FSS", "TCS", "BSS", "NIS", "MIS", "MCS", "CSS", "DSS",
    ];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Channel {
    Emergency,
    /// With the number of the service channel.
    Request(u8),
    Response(u8),
    Normal,
    /// User-defined or for debugging, where the header is optional.
    Free,
}

impl Channel {
    /// The channel, the base identifier and the redundancy channel.
    pub fn of(id: Id) -> Option<(Self, u16, u16)> {
        let base = id.value() as u16;
        let service = |number: u16| {
            if base.is_multiple_of(2) { Self::Request(number as u8) } else { Self::Response(number as u8) }
        };
        let channel = match base {
            0..=127 => Self::Emergency,
            128..=199 => service((base - 128) / 2),
            200..=299 | 1800..=1999 => Self::Free,
            300..=1799 => Self::Normal,
            2000..=2031 => service((base - 2000) / 2 + 100),
            _ => return None,
        };
        Some((channel, base, (id.value() >> 16) as u16))
    }

    /// The identifier of a service channel's requests. That of its responses is the next.
    pub fn request_id(number: u8) -> Option<u16> {
        match u16::from(number) {
            number @ 0..=35 => Some(128 + 2 * number),
            number @ 100..=115 => Some(2000 + 2 * (number - 100)),
            _ => None,
        }
    }
}

/// A data type, by its code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kind(pub u8);

/// The name of each, and its items. Flags and characters are unsigned numbers.
#[rustfmt::skip]
const KINDS: [(&str, DataType, usize); 32] = {
    use DataType::*;
    [
        ("NODATA", U8, 0), ("ERROR", U32, 1), ("FLOAT", F32, 1), ("LONG", I32, 1),
        ("ULONG", U32, 1), ("BLONG", U32, 1), ("SHORT", I16, 1), ("USHORT", U16, 1),
        ("BSHORT", U16, 1), ("CHAR", I8, 1), ("UCHAR", U8, 1), ("BCHAR", U8, 1),
        ("SHORT2", I16, 2), ("USHORT2", U16, 2), ("BSHORT2", U16, 2), ("CHAR4", I8, 4),
        ("UCHAR4", U8, 4), ("BCHAR4", U8, 4), ("CHAR2", I8, 2), ("UCHAR2", U8, 2),
        ("BCHAR2", U8, 2), ("MEMID", U32, 1), ("CHKSUM", U32, 1), ("ACHAR", U8, 1),
        ("ACHAR2", U8, 2), ("ACHAR4", U8, 4), ("CHAR3", I8, 3), ("UCHAR3", U8, 3),
        ("BCHAR3", U8, 3), ("ACHAR3", U8, 3), ("DOUBLEH", U32, 1), ("DOUBLEL", U32, 1),
    ]
};

impl Kind {
    pub const NODATA: Self = Self(0);
    pub const ERROR: Self = Self(1);
    pub const FLOAT: Self = Self(2);
    pub const LONG: Self = Self(3);
    pub const ULONG: Self = Self(4);
    pub const USHORT: Self = Self(7);
    pub const UCHAR: Self = Self(10);
    pub const SHORT2: Self = Self(12);
    pub const UCHAR4: Self = Self(16);
    pub const MEMID: Self = Self(21);
    pub const CHKSUM: Self = Self(22);
    pub const DOUBLEH: Self = Self(30);
    pub const DOUBLEL: Self = Self(31);

    pub fn named(name: &str) -> Option<Self> {
        KINDS.iter().position(|(known, ..)| known.eq_ignore_ascii_case(name)).map(|code| Self(code as u8))
    }

    /// The one for so many plain bytes, up to four.
    pub fn of_bytes(count: usize) -> Self {
        Self([0, 10, 19, 27, 16][count.min(4)])
    }

    pub fn name(self) -> String {
        KINDS.get(usize::from(self.0)).map_or_else(|| format!("type {}", self.0), |(name, ..)| name.to_string())
    }

    /// The type and number of its items. `None` for a reserved or user-defined type.
    pub fn items(self) -> Option<(DataType, usize)> {
        KINDS.get(usize::from(self.0)).map(|&(_, data_type, count)| (data_type, count))
    }

    pub fn size(self) -> Option<usize> {
        self.items().map(|(data_type, count)| data_type.width() * count)
    }

    /// The items in `data`; of an unknown type, its bytes.
    pub fn values(self, data: &[u8]) -> impl Iterator<Item = Value> {
        let (data_type, count) = self.items().unwrap_or((DataType::U8, data.len()));
        data.chunks_exact(data_type.width()).take(count).filter_map(move |item| {
            data_type.read(&item.iter().fold(0u32, |all, byte| all << 8 | u32::from(*byte)).to_le_bytes())
        })
    }
}

/// A frame with the standard header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    /// The sender, except in a request, where it is the node that is asked.
    pub node: u8,
    pub kind: Kind,
    pub service: u8,
    pub code: u8,
    pub data: &'a [u8],
}

impl<'a> Message<'a> {
    /// `None` if it is too short. Bytes beyond its type are dropped.
    pub fn read(frame: &'a Frame) -> Option<Self> {
        let (&[node, kind, service, code], data) = frame.data().split_first_chunk()?;
        let data = data.get(..Kind(kind).size().unwrap_or(data.len().min(4)))?;
        Some(Self { node, kind: Kind(kind), service, code, data })
    }

    /// Only if its type is a standard one, and its length exactly that type's.
    pub fn strictly(frame: &'a Frame) -> Option<Self> {
        Self::read(frame)
            .filter(|it| frame.kind() == FrameKind::Classic && it.kind.size() == Some(frame.data().len() - 4))
    }

    /// With at most four bytes of data, there always is one.
    pub fn frame(&self, id: u16) -> Option<Frame> {
        Frame::classic(Id::standard(id), &[&[self.node, self.kind.0, self.service, self.code], self.data].concat()).ok()
    }

    /// The data as one number.
    pub fn word(&self) -> u32 {
        self.data.iter().fold(0, |all, byte| all << 8 | u32::from(*byte))
    }
}

/// Of a block. The specification says only that the data is summed; this is how libcanaerospace does it.
pub fn checksum(block: &[u8]) -> u32 {
    block.iter().copied().map(u32::from).sum()
}
