//! The requests and the host frame of the gs_usb protocol.

use crate::linux_layout::{self, Content};
use crate::timing::{Limits, Timing};
use crate::{Frame, FrameKind, dlc_to_len};

pub mod request {
    pub const HOST_FORMAT: u8 = 0;
    pub const BIT_TIMING: u8 = 1;
    pub const MODE: u8 = 2;
    pub const LIMITS: u8 = 4;
    pub const DEVICE_CONFIG: u8 = 5;
    pub const TIMESTAMP: u8 = 6;
    pub const IDENTIFY: u8 = 7;
    pub const CANTACT_PRO_DATA_BIT_TIMING: u8 = 8;
    pub const DATA_BIT_TIMING: u8 = 10;
    pub const LIMITS_WITH_DATA: u8 = 11;
    pub const SET_TERMINATION: u8 = 12;
    pub const GET_TERMINATION: u8 = 13;
    pub const GET_STATE: u8 = 14;
}

/// The first five are mode flags too.
pub mod feature {
    pub const LISTEN_ONLY: u32 = 1 << 0;
    pub const LOOPBACK: u32 = 1 << 1;
    pub const ONE_SHOT: u32 = 1 << 3;
    pub const TIMESTAMPS: u32 = 1 << 4;
    pub const FD: u32 = 1 << 8;

    pub const IDENTIFY: u32 = 1 << 5;
    pub const LPC_QUIRK: u32 = 1 << 9;
    pub const DATA_LIMITS: u32 = 1 << 10;
    pub const TERMINATION: u32 = 1 << 11;
    pub const GET_STATE: u32 = 1 << 13;
    pub const ELMUE_PROTOCOL: u32 = 1 << 14;
}

pub const NOT_AN_ECHO: u32 = u32::MAX;
pub const LONGEST_TRANSFER: usize = 80;
pub const CHANNEL_AT: usize = 9;
const HEADER: usize = 12;
const OVERFLOW: u8 = 0x01;
const FD: u8 = 0x02;
const BRS: u8 = 0x04;
const ESI: u8 = 0x08;

pub fn words(bytes: &[u8]) -> Vec<u32> {
    bytes.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)).collect()
}

pub fn limits(&[tseg1_min, tseg1_max, tseg2_min, tseg2_max, sjw_max, brp_min, brp_max, brp_step]: &[u32; 8]) -> Limits {
    // candleLight reports 256 and keeps the value in a byte.
    let tseg1 = tseg1_min..=tseg1_max.min(255);
    Limits { tseg1, tseg2: tseg2_min..=tseg2_max, sjw_max, brp: brp_min..=brp_max, brp_step }
}

/// Only the sum of the first two matters, but Zephyr wants the second to be no shorter than the jump width.
pub fn timing_words(timing: Timing) -> [u32; 5] {
    let phase_seg1 = timing.tseg1.div_ceil(2).max(timing.sjw);
    [timing.tseg1 - phase_seg1, phase_seg1, timing.tseg2, timing.sjw, timing.brp]
}

/// The transfer that sends `frame`, and its length.
pub fn encode(frame: &Frame, echo_id: u32, channel: u8, lpc_quirk: bool) -> ([u8; LONGEST_TRANSFER], usize) {
    let flags = match frame.kind() {
        FrameKind::Fd { brs, .. } => FD | if brs { BRS } else { 0 },
        FrameKind::Classic | FrameKind::Remote => 0,
    };
    let mut bytes = [0; LONGEST_TRANSFER];
    bytes[..4].copy_from_slice(&echo_id.to_le_bytes());
    bytes[4..8].copy_from_slice(&linux_layout::id_word(frame).to_le_bytes());
    bytes[8..11].copy_from_slice(&[frame.dlc(), channel, flags]);
    bytes[HEADER..][..frame.data().len()].copy_from_slice(frame.data());
    (bytes, HEADER + if frame.is_fd() { 64 } else { 8 } + usize::from(lpc_quirk))
}

pub enum Body {
    /// What else an echo holds is not to be trusted.
    Echo(u32),
    Bus(Content),
}

pub struct HostFrame {
    pub body: Body,
    /// Something before this one was lost.
    pub overflow: bool,
    pub micros: Option<u32>,
}

pub fn decode(bytes: &[u8]) -> Option<HostFrame> {
    let word = |at: usize| Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?));
    let [dlc, _, flags] = *bytes.get(8..)?.first_chunk()?;
    let (kind, len, area) = match flags & FD {
        0 => (FrameKind::Classic, usize::from(dlc.min(8)), 8),
        _ => (FrameKind::Fd { brs: flags & BRS != 0, esi: flags & ESI != 0 }, dlc_to_len(dlc), 64),
    };
    let body = match word(0)? {
        NOT_AN_ECHO if dlc > 15 => return None,
        NOT_AN_ECHO => Body::Bus(linux_layout::decode(word(4)?, kind, len, bytes.get(HEADER..HEADER + area)?)?),
        echo_id => Body::Echo(echo_id),
    };
    Some(HostFrame { body, overflow: flags & OVERFLOW != 0, micros: word(HEADER + area) })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Id;

    #[test]
    fn a_transfer_has_the_length_and_layout_of_the_protocol() {
        let classic = Frame::classic(Id::extended(0x0102_0304), &[0xc0, 0xde]).unwrap();
        let (bytes, len) = encode(&classic, 9, 1, false);
        assert_eq!(bytes[..len], [9, 0, 0, 0, 4, 3, 2, 0x81, 2, 1, 0, 0, 0xc0, 0xde, 0, 0, 0, 0, 0, 0]);
        let (bytes, len) = encode(&Frame::fd(Id::standard(1), &[7; 12], true).unwrap(), 0, 0, true);
        assert_eq!((bytes[8], bytes[10], len), (9, 0x06, 77));
    }

    #[test]
    fn a_short_transfer_is_no_frame_and_the_time_follows_the_data_area() {
        for (frame, area_end) in
            [(Frame::classic(Id::standard(1), &[1]), 20), (Frame::fd(Id::standard(1), &[1], true), 76)]
        {
            let (mut bytes, _) = encode(&frame.unwrap(), NOT_AN_ECHO, 0, false);
            bytes[area_end] = 42;
            assert!((0..area_end).all(|len| decode(&bytes[..len]).is_none()));
            assert_eq!(decode(&bytes[..area_end]).unwrap().micros, None);
            assert_eq!(decode(&bytes[..area_end + 4]).unwrap().micros, Some(42));
        }
    }
}
