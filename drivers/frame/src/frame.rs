use std::fmt;

const FD_LENGTHS: [u8; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64];

/// The byte count of an FD length code. Only the low four bits of `dlc` count.
pub fn dlc_to_len(dlc: u8) -> usize {
    usize::from(FD_LENGTHS[usize::from(dlc & 0x0f)])
}

/// The smallest FD length code that holds `len` bytes, or `None` above 64.
#[inline]
pub fn len_to_dlc(len: usize) -> Option<u8> {
    match len {
        0..=8 => Some(len as u8),
        9..=24 => Some(6 + len.div_ceil(4) as u8),
        25..=64 => Some(11 + len.div_ceil(16) as u8),
        _ => None,
    }
}

/// Why a frame cannot exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// The identifier needs more than 11 or 29 bits.
    #[error("identifier 0x{value:X} does not fit in {bits} bits")]
    IdTooLarge {
        /// The identifier that was given.
        value: u32,
        /// The bits that there are.
        bits: u8,
    },
    /// There is more data than this kind of frame holds.
    #[error("{len} bytes do not fit in a frame that holds {max}")]
    TooLong {
        /// The bytes that were given.
        len: usize,
        /// The bytes that fit.
        max: usize,
    },
    /// The text is not a frame in the notation of `cansend`.
    #[error("{0}")]
    Misspelt(&'static str),
}

/// An 11-bit or 29-bit identifier. Equal numbers of different widths are different identifiers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id {
    extended: bool,
    value: u32,
}

impl Id {
    /// An identifier of either width.
    pub const fn new(value: u32, extended: bool) -> Result<Self, FrameError> {
        let bits = if extended { 29 } else { 11 };
        if value >> bits == 0 { Ok(Self { extended, value }) } else { Err(FrameError::IdTooLarge { value, bits }) }
    }

    /// The 11-bit identifier in the low bits of `value`.
    pub const fn standard(value: u16) -> Self {
        Self { extended: false, value: value as u32 & 0x7ff }
    }

    /// The 29-bit identifier in the low bits of `value`.
    pub const fn extended(value: u32) -> Self {
        Self { extended: true, value: value & 0x1fff_ffff }
    }

    /// The number, without any flag.
    pub const fn value(self) -> u32 {
        self.value
    }

    /// Whether it has 29 bits.
    pub const fn is_extended(self) -> bool {
        self.extended
    }
}

/// Three hex digits, or eight if extended.
impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.extended { write!(f, "{:08X}", self.value) } else { write!(f, "{:03X}", self.value) }
    }
}

/// The format of a frame on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FrameKind {
    /// Up to 8 bytes.
    Classic,
    /// A classic frame that asks for data and carries none.
    Remote,
    /// Up to 64 bytes.
    Fd {
        /// The data phase runs at the data bit rate.
        brs: bool,
        /// The sender is error-passive.
        esi: bool,
    },
}

/// One valid frame. It is `Copy` and never allocates.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Frame {
    id: Id,
    kind: FrameKind,
    len: u8,
    data: [u8; 64],
}

impl Frame {
    /// A frame of any kind. FD data is padded with zeros to the next FD length.
    /// A remote frame keeps only the length of `data`.
    #[inline(always)]
    pub fn new(id: Id, kind: FrameKind, data: &[u8]) -> Result<Self, FrameError> {
        // A busy bus is mostly full frames, which need no padding.
        if let (FrameKind::Fd { .. }, Ok(data)) = (kind, data.try_into()) {
            return Ok(Self { id, kind, len: 64, data });
        }
        let max = if matches!(kind, FrameKind::Fd { .. }) { 64 } else { 8 };
        let dlc = len_to_dlc(data.len()).filter(|_| data.len() <= max);
        let dlc = dlc.ok_or(FrameError::TooLong { len: data.len(), max })?;
        let mut frame = Self { id, kind, len: FD_LENGTHS[usize::from(dlc)], data: [0; 64] };
        if kind != FrameKind::Remote {
            frame.data[..data.len()].copy_from_slice(data);
        }
        Ok(frame)
    }

    /// A classic data frame.
    #[inline]
    pub fn classic(id: Id, data: &[u8]) -> Result<Self, FrameError> {
        Self::new(id, FrameKind::Classic, data)
    }

    /// An FD frame, padded with zeros to the next FD length.
    pub fn fd(id: Id, data: &[u8], brs: bool) -> Result<Self, FrameError> {
        Self::new(id, FrameKind::Fd { brs, esi: false }, data)
    }

    /// A remote frame that asks for `len` bytes; more than 8 means 8, as on the wire.
    pub fn remote(id: Id, len: u8) -> Self {
        Self { id, kind: FrameKind::Remote, len: len.min(8), data: [0; 64] }
    }

    /// The identifier.
    pub fn id(&self) -> Id {
        self.id
    }

    /// The format.
    pub fn kind(&self) -> FrameKind {
        self.kind
    }

    /// Whether this is an FD frame.
    pub fn is_fd(&self) -> bool {
        matches!(self.kind, FrameKind::Fd { .. })
    }

    /// The data, padding included. Empty for a remote frame.
    pub fn data(&self) -> &[u8] {
        if self.kind == FrameKind::Remote { &[] } else { &self.data[..usize::from(self.len)] }
    }

    /// The length code, 0 to 15. For a remote frame, the length asked for.
    pub fn dlc(&self) -> u8 {
        len_to_dlc(usize::from(self.len)).unwrap_or(15)
    }
}

/// The notation of `candump -L`, such as `123#C0DE` or `123##1C0DE`.
impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}#", self.id)?;
        match self.kind {
            FrameKind::Classic => {}
            FrameKind::Remote if self.len == 0 => f.write_str("R")?,
            FrameKind::Remote => write!(f, "R{}", self.len)?,
            FrameKind::Fd { brs, esi } => write!(f, "#{}", u8::from(brs) | u8::from(esi) << 1)?,
        }
        self.data().iter().try_for_each(|byte| write!(f, "{byte:02X}"))
    }
}

/// Reads the notation that it prints, with or without dots and spaces between the bytes. Data of a length that FD
/// lacks is refused rather than padded, since this is what people type in order to send.
impl std::str::FromStr for Frame {
    type Err = FrameError;

    fn from_str(text: &str) -> Result<Self, FrameError> {
        let (id, rest) = text.trim().split_once('#').ok_or(FrameError::Misspelt("a # must follow the identifier"))?;
        let hex = |digits: &str| u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'));
        let value = hex(id).filter(|_| matches!(id.len(), 3 | 8));
        let id = Id::new(value.ok_or(FrameError::Misspelt("the identifier needs 3 or 8 hex digits"))?, id.len() == 8)?;
        if let Some(len) = rest.strip_prefix(['R', 'r']) {
            let len = if len.is_empty() { Some(0) } else { hex(len).filter(|len| *len <= 8) };
            return Ok(Self::remote(
                id,
                len.ok_or(FrameError::Misspelt("a remote frame asks for 0 to 8 bytes"))? as u8,
            ));
        }
        let (kind, digits) = match rest
            .strip_prefix('#')
            .map(|rest| rest.split_at_checked(1).and_then(|(flags, data)| Some((hex(flags)?, data))))
        {
            None => (FrameKind::Classic, rest),
            Some(Some((flags, digits))) => (FrameKind::Fd { brs: flags & 1 != 0, esi: flags & 2 != 0 }, digits),
            Some(None) => return Err(FrameError::Misspelt("one hex digit of flags must follow ##")),
        };
        let pairs =
            digits.split(['.', ' ']).flat_map(|bytes| (0..bytes.len()).step_by(2).map(|at| bytes.get(at..at + 2)));
        let data: Option<Vec<u8>> = pairs.map(|pair| hex(pair?).map(|byte| byte as u8)).collect();
        let data = data.ok_or(FrameError::Misspelt("each byte needs two hex digits"))?;
        let frame = Self::new(id, kind, &data)?;
        if frame.data().len() == data.len() {
            Ok(frame)
        } else {
            Err(FrameError::Misspelt("an FD frame has 0 to 8, 12, 16, 20, 24, 32, 48 or 64 bytes"))
        }
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fd_data_is_padded_to_the_next_length() {
        let frame = Frame::fd(Id::standard(0x61), &[7; 9], true).unwrap();
        assert_eq!(frame.dlc(), 9);
        assert_eq!(frame.to_string(), "061##1070707070707070707000000");
    }

    #[test]
    fn each_length_gets_the_smallest_code_that_holds_it() {
        for len in 0..100 {
            assert_eq!(len_to_dlc(len), (0..16).find(|dlc| dlc_to_len(*dlc) >= len));
        }
    }

    #[test]
    fn what_does_not_fit_is_refused() {
        assert_eq!(Frame::classic(Id::standard(1), &[0; 9]), Err(FrameError::TooLong { len: 9, max: 8 }));
        assert_eq!(Frame::fd(Id::standard(1), &[0; 65], false), Err(FrameError::TooLong { len: 65, max: 64 }));
        assert_eq!(Id::new(0x800, false), Err(FrameError::IdTooLarge { value: 0x800, bits: 11 }));
    }

    #[test]
    fn a_frame_reads_back_from_its_text() {
        for text in ["123#C0DE", "000002A5#", "2A5#R", "2A5#R4", "061##30102030405060708090A0B0C"] {
            assert_eq!(text.parse::<Frame>().unwrap().to_string(), text);
        }
        assert_eq!("123#c0.de 01".parse::<Frame>().unwrap().data(), [0xc0, 0xde, 1]);
        for text in [
            "",
            "123",
            "12#00",
            "800#00",
            "123#0",
            "123#1 2",
            "123##",
            "123#ä",
            "123#+1",
            "123#R9",
            "123##1010203040506070809",
        ] {
            assert!(text.parse::<Frame>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_remote_frame_has_a_length_but_no_data() {
        let frame = Frame::remote(Id::extended(0x2a5), 4);
        assert_eq!((frame.dlc(), frame.data(), frame.to_string().as_str()), (4, &[][..], "000002A5#R4"));
    }
}
