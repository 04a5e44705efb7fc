//! Records as MCAP messages: frames in CDR, and all else in JSON.

use std::io;

use padcheck_model::{
    Activity, BusError, BusState, ControllerStatus, DataType, Direction, Event, EventKind, Frame, FrameKind, Id,
    LossCause, NodeDescription, NodeKey, Record, RecordItem, Severity, Timestamp, Value,
};
use serde::{Deserialize, Serialize};

use crate::guards::le;

/// The numbers are the channels' IDs. They are fixed, so that a file whose start is damaged can still be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Channel {
    Frames = 1,
    Health = 2,
    Events = 3,
    Nodes = 4,
}

impl Channel {
    pub const ALL: [Self; 4] = [Self::Frames, Self::Health, Self::Events, Self::Nodes];

    pub fn topic(self) -> &'static str {
        match self {
            Self::Frames => "/padcheck/frames",
            Self::Health => "/padcheck/health",
            Self::Events => "/padcheck/events",
            Self::Nodes => "/padcheck/nodes",
        }
    }
}

pub(super) const FRAME_SCHEMA: &str = "\
# flags: 1 extended, 2 remote, 4 FD, 8 BRS, 16 ESI, 32 sent by the recording computer
uint32 id
uint8 bus
uint8 flags
uint8 dlc
uint8[] data
";
const CDR_LITTLE_ENDIAN: [u8; 4] = [0, 1, 0, 0];
const EXTENDED: u8 = 1;
const REMOTE: u8 = 2;
const FD: u8 = 4;
const BRS: u8 = 8;
const ESI: u8 = 16;
const SENT: u8 = 32;

const STATES: [(BusState, &str); 4] = [
    (BusState::Active, "active"),
    (BusState::Warning, "warning"),
    (BusState::Passive, "passive"),
    (BusState::BusOff, "bus_off"),
];

#[derive(Serialize, Deserialize)]
struct Message {
    bus: u8,
    #[serde(flatten)]
    body: Body,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Body {
    Error { classes: u32, data: [u8; 8] },
    Status { state: String, tx_errors: Option<u8>, rx_errors: Option<u8> },
    Lost { cause: String, frames: u32 },
    Event { time: i64, severity: Severity, kind: EventKind, node: Option<(u8, u32)>, text: String },
    Node { description: NodeDescription, values: Vec<StoredValue> },
}

/// Bytes, since JSON has no NaN.
#[derive(Serialize, Deserialize)]
struct StoredValue {
    field: u32,
    #[serde(rename = "type")]
    data_type: DataType,
    bytes: Vec<u8>,
}

pub(super) fn encode(record: &Record, out: &mut Vec<u8>) -> io::Result<Channel> {
    let (channel, body) = match &record.item {
        RecordItem::Activity(Activity::Frame(frame, direction)) => {
            encode_frame(record.bus, frame, *direction, out);
            return Ok(Channel::Frames);
        }
        RecordItem::Activity(activity) => (Channel::Health, health(activity)?),
        RecordItem::Event(event) => {
            let Event { time, severity, kind, node, text } = (**event).clone();
            let node = node.map(|node| (node.bus, node.id));
            (Channel::Events, Body::Event { time: time.0, severity, kind, node, text })
        }
        RecordItem::Description(description, values) => {
            let stored = |&(field, value): &(u32, Value)| StoredValue {
                field,
                data_type: value.data_type(),
                bytes: value.to_bytes(),
            };
            let values = values.iter().map(stored).collect();
            (Channel::Nodes, Body::Node { description: (**description).clone(), values })
        }
    };
    serde_json::to_writer(out, &Message { bus: record.bus, body })?;
    Ok(channel)
}

fn health(activity: &Activity) -> io::Result<Body> {
    Ok(match *activity {
        Activity::Error(BusError { classes, data }) => Body::Error { classes, data },
        Activity::Status(ControllerStatus { state, tx_errors, rx_errors }) => {
            Body::Status { state: STATES[state as usize].1.into(), tx_errors, rx_errors }
        }
        Activity::Lost(cause, frames) => Body::Lost { cause: cause.key().into(), frames },
        _ => return Err(io::Error::other(format!("the recording format has no place for {activity:?}"))),
    })
}

fn encode_frame(bus: u8, frame: &Frame, direction: Direction, out: &mut Vec<u8>) {
    let flag = |flag: u8, set: bool| if set { flag } else { 0 };
    let flags = match frame.kind() {
        FrameKind::Classic => 0,
        FrameKind::Remote => REMOTE,
        FrameKind::Fd { brs, esi } => FD | flag(BRS, brs) | flag(ESI, esi),
    };
    let flags = flags | flag(EXTENDED, frame.id().is_extended()) | flag(SENT, direction == Direction::Sent);
    out.extend_from_slice(&CDR_LITTLE_ENDIAN);
    out.extend_from_slice(&frame.id().value().to_le_bytes());
    out.extend_from_slice(&[bus, flags, frame.dlc(), 0, frame.data().len() as u8, 0, 0, 0]);
    out.extend_from_slice(frame.data());
}

/// Appends the record, and gives its bus.
#[inline(always)]
pub(super) fn decode(channel: Channel, time: Timestamp, bytes: &[u8], records: &mut Vec<Record>) -> Option<u8> {
    match channel {
        Channel::Frames => decode_frame(time, bytes, records),
        _ => Some(records.push_mut(decode_json(time, bytes)?).bus),
    }
}

#[inline(always)]
fn decode_frame(time: Timestamp, bytes: &[u8], records: &mut Vec<Record>) -> Option<u8> {
    let (head, data) = bytes.split_first_chunk::<16>()?;
    let (bus, flags, dlc) = (head[8], head[9], head[10]);
    let data = data.get(..le::<4>(head, 12)? as usize)?;
    let id = Id::new(le::<4>(head, 4)? as u32, flags & EXTENDED != 0).ok()?;
    let direction = if flags & SENT != 0 { Direction::Sent } else { Direction::Received };
    let record = |frame| Record { time, bus, item: RecordItem::Activity(Activity::Frame(frame, direction)) };
    let fd = FrameKind::Fd { brs: flags & BRS != 0, esi: flags & ESI != 0 };
    match flags & (REMOTE | FD) {
        0 => records.push(record(Frame::classic(id, data).ok()?)),
        // With its length known, a full frame goes straight to its place.
        FD if data.len() == 64 => records.push(record(Frame::new(id, fd, data).ok()?)),
        FD => records.push(record(Frame::new(id, fd, data).ok()?)),
        _ => records.push(record(Frame::remote(id, dlc))),
    }
    Some(bus)
}

#[inline(never)]
fn decode_json(time: Timestamp, bytes: &[u8]) -> Option<Record> {
    let Message { bus, body } = serde_json::from_slice(bytes).ok()?;
    let item = match body {
        Body::Error { classes, data } => RecordItem::Activity(Activity::Error(BusError { classes, data })),
        Body::Status { state, tx_errors, rx_errors } => {
            let state = STATES.iter().find(|(_, key)| *key == state)?.0;
            RecordItem::Activity(Activity::Status(ControllerStatus { state, tx_errors, rx_errors }))
        }
        Body::Lost { cause, frames } => {
            RecordItem::Activity(Activity::Lost(*LossCause::ALL.iter().find(|known| known.key() == cause)?, frames))
        }
        Body::Event { time, severity, kind, node, text } => {
            let node = node.map(|(bus, id)| NodeKey { bus, id });
            RecordItem::Event(Box::new(Event { time: Timestamp(time), severity, kind, node, text }))
        }
        Body::Node { description, values } => {
            let values = values.iter().map(|value| Some((value.field, value.data_type.read(&value.bytes)?)));
            RecordItem::Description(Box::new(description), values.collect::<Option<_>>()?)
        }
    };
    Some(Record { time, bus, item })
}
