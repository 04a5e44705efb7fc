//! Reads the kernel's list of CAN interfaces, as `ip -details link` shows it.

use std::io::{self, Read, Write};

use crate::linux_layout::state_by_number;
use crate::{Bitrate, ControllerStatus};

const HEADER: usize = 16;
const LINK_HEADER: usize = 16;

const CAN_BIT_TIMING: u16 = 1;
const CAN_STATE: u16 = 4;
const CAN_MODE: u16 = 5;
const CAN_ERROR_COUNTERS: u16 = 8;
const CAN_DATA_BIT_TIMING: u16 = 9;
const CAN_DATA_LIMITS: u16 = 10;
const CAN_DATA_RATES: u16 = 14;

const MODE_LOOPBACK: u32 = 0x01;
const MODE_LISTEN_ONLY: u32 = 0x02;
const MODE_ONE_SHOT: u32 = 0x08;

#[derive(Clone, Debug, Default)]
pub struct Link {
    pub index: u32,
    pub name: String,
    /// `can`, `vcan`, `vxcan`, or empty.
    pub kind: String,
    pub up: bool,
    pub mtu: u32,
    /// The rate, and the sample point in percent where it is known.
    pub nominal: Option<(Bitrate, Option<f32>)>,
    pub data: Option<(Bitrate, Option<f32>)>,
    pub can_do_fd: bool,
    pub loopback: bool,
    pub listen_only: bool,
    pub one_shot: bool,
    pub status: Option<ControllerStatus>,
}

fn u16_at(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_ne_bytes(*bytes.get(at..)?.first_chunk()?))
}

fn u32_at(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_ne_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// The payload of the attribute of this type.
fn attribute(mut bytes: &[u8], wanted: u16) -> Option<&[u8]> {
    loop {
        let len = usize::from(u16_at(bytes, 0)?);
        let payload = bytes.get(4..len)?;
        if u16_at(bytes, 2)? & libc::NLA_TYPE_MASK as u16 == wanted {
            return Some(payload);
        }
        bytes = bytes.get(len.next_multiple_of(4)..)?;
    }
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).trim_end_matches('\0').into()
}

fn parse(message: &[u8]) -> Option<Link> {
    if u16_at(message, 2)? != libc::ARPHRD_CAN {
        return None;
    }
    let attributes = message.get(LINK_HEADER..)?;
    let info = attribute(attributes, libc::IFLA_LINKINFO).unwrap_or_default();
    let can = attribute(info, libc::IFLA_INFO_DATA).unwrap_or_default();
    let word = |which, at| u32_at(attribute(can, which)?, at);
    let timing = |which| {
        let point = word(which, 4).filter(|&tenths| tenths > 0).map(|tenths| tenths as f32 / 10.0);
        // slcan reports all ones for a rate that it does not know.
        word(which, 0).filter(|rate| (1..u32::MAX).contains(rate)).map(|rate| (Bitrate(rate), point))
    };
    let counter = |at| Some(u16_at(attribute(can, CAN_ERROR_COUNTERS)?, at)?.min(255) as u8);
    let mode = word(CAN_MODE, 4).unwrap_or(0);
    Some(Link {
        index: u32_at(message, 4)?,
        name: text(attribute(attributes, libc::IFLA_IFNAME)?),
        kind: text(attribute(info, libc::IFLA_INFO_KIND).unwrap_or_default()),
        up: u32_at(message, 8)? & libc::IFF_UP as u32 != 0,
        mtu: u32_at(attribute(attributes, libc::IFLA_MTU)?, 0)?,
        nominal: timing(CAN_BIT_TIMING),
        data: timing(CAN_DATA_BIT_TIMING),
        can_do_fd: attribute(can, CAN_DATA_LIMITS).or(attribute(can, CAN_DATA_RATES)).is_some(),
        loopback: mode & MODE_LOOPBACK != 0,
        listen_only: mode & MODE_LISTEN_ONLY != 0,
        one_shot: mode & MODE_ONE_SHOT != 0,
        status: word(CAN_STATE, 0).and_then(state_by_number).map(|state| ControllerStatus {
            state,
            tx_errors: counter(0),
            rx_errors: counter(2),
        }),
    })
}

/// Every CAN interface, in the order in which they were made.
pub fn links() -> io::Result<Vec<Link>> {
    let mut request = [0; HEADER + LINK_HEADER];
    request[..4].copy_from_slice(&((HEADER + LINK_HEADER) as u32).to_ne_bytes());
    request[4..6].copy_from_slice(&libc::RTM_GETLINK.to_ne_bytes());
    request[6..8].copy_from_slice(&((libc::NLM_F_REQUEST | libc::NLM_F_DUMP) as u16).to_ne_bytes());
    let mut socket = super::socket::route_netlink()?;
    socket.write_all(&request)?;
    let (mut links, mut buffer) = (Vec::<Link>::new(), vec![0; 64 * 1024]);
    loop {
        let count = socket.read(&mut buffer)?;
        let mut rest = &buffer[..count];
        loop {
            let len = u32_at(rest, 0).unwrap_or(0) as usize;
            let Some(message) = rest.get(HEADER..len).filter(|_| u16_at(rest, 4) == Some(libc::RTM_NEWLINK)) else {
                links.sort_by_key(|link| link.index);
                return Ok(links);
            };
            links.extend(parse(message));
            rest = rest.get(len.next_multiple_of(4)..).unwrap_or_default();
            if rest.is_empty() {
                break;
            }
        }
    }
}
