//! Values at any bit position. In both orders a value's low byte comes first.

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum BitOrder {
    /// DroneCAN fills each byte from bit 7 down.
    HighFirst,
    /// Cyphal fills each byte from bit 0 up.
    LowFirst,
}

impl BitOrder {
    /// Where `width` bits from `position` on lie in the pair of bytes around them.
    #[inline]
    fn shift(self, position: usize, width: usize) -> usize {
        if self == Self::HighFirst { 16 - position % 8 - width } else { position % 8 }
    }
}

pub(crate) struct BitReader<'a> {
    pub bytes: &'a [u8],
    pub order: BitOrder,
    pub position: usize,
}

impl BitReader<'_> {
    /// Beyond the end there are zeros.
    #[inline]
    pub fn read(&mut self, bits: u8) -> u64 {
        let mut value = 0;
        for done in (0..usize::from(bits)).step_by(8) {
            let width = (usize::from(bits) - done).min(8);
            let pair = [0, 1].map(|next| self.bytes.get(self.position / 8 + next).copied().unwrap_or(0));
            let pair =
                if self.order == BitOrder::HighFirst { u16::from_be_bytes(pair) } else { u16::from_le_bytes(pair) };
            value |= u64::from(pair >> self.order.shift(self.position, width) & 0xff >> (8 - width)) << done;
            self.position += width;
        }
        value
    }

    /// `None` once more has been read than there is.
    pub fn remaining(&self) -> Option<usize> {
        (self.bytes.len() * 8).checked_sub(self.position)
    }
}

pub(crate) struct BitWriter {
    bytes: Vec<u8>,
    order: BitOrder,
    position: usize,
}

impl BitWriter {
    pub fn new(order: BitOrder) -> Self {
        Self { bytes: Vec::new(), order, position: 0 }
    }

    pub fn write(&mut self, value: u64, bits: u8) {
        for done in (0..usize::from(bits)).step_by(8) {
            let (width, at) = ((usize::from(bits) - done).min(8), self.position / 8);
            let pair = ((value >> done) as u16 & 0xff >> (8 - width)) << self.order.shift(self.position, width);
            let pair = if self.order == BitOrder::HighFirst { pair.to_be_bytes() } else { pair.to_le_bytes() };
            self.bytes.resize(at + 2, 0);
            self.bytes[at] |= pair[0];
            self.bytes[at + 1] |= pair[1];
            self.position += width;
        }
    }

    pub fn align(&mut self) {
        self.position = self.position.next_multiple_of(8);
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.resize(self.position.div_ceil(8), 0);
        self.bytes
    }
}
