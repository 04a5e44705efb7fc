//! The nodes of `assets/definitions/canaerospace-stand.yaml`, with the node services.

use std::collections::BTreeMap;
use std::time::Duration;

use padcheck_model::{Frame, Timestamp};
use padcheck_protocols::canaerospace::{Channel, Kind, Message, checksum, service};

use crate::stand::{Every, Stand};
use crate::{Fault, Faults, Simulation};

pub const SECURITY_CODE: u8 = 42;
/// The only memory that can be read and written.
pub const MEMORY_ID: u32 = 1;
/// A node asks for a pause after so many frames of a block.
const BUFFER_FRAMES: usize = 16;
const PAUSE: Duration = Duration::from_millis(100);
const OUT_OF_RANGE: u8 = -6i8 as u8;
const TARGET: u16 = 1520;
const SET_TARGET: u16 = 1820;

struct Node {
    id: u8,
    /// Each identifier's rhythm and counter.
    schedule: BTreeMap<u16, (Every, u8)>,
    memory: Vec<u8>,
    block: Option<Block>,
}

enum Block {
    Receiving { expected: usize, frames: usize, bytes: Vec<u8>, resumes: Option<Timestamp>, channel: u16 },
    Sending { frames: usize, next: usize, every: Every, channel: u16 },
}

impl Node {
    fn new(id: u8, schedule: &[(u16, u64)]) -> Self {
        let schedule = schedule.iter().map(|&(id, period)| (id, (Every::ms(period), 0))).collect();
        Self { id, schedule, memory: (0..64).collect(), block: None }
    }

    /// Tells whether all values are wanted at once.
    fn serve(&mut self, now: Timestamp, channel: u16, request: &Message<'_>, out: &mut Vec<Frame>) -> bool {
        let &Message { node, kind, service, code, data } = request;
        let mut answer =
            |code: u8, kind: Kind, data: &[u8]| out.extend(Message { node, kind, service, code, data }.frame(channel));
        match (service, data) {
            (service::IDS, _) => answer(code, Kind::UCHAR4, &[2, 5, 0, 0]),
            (service::STS, _) => return true,
            (service::FPS, _) => answer(if code == SECURITY_CODE { 0 } else { -3i8 as u8 }, Kind::NODATA, &[]),
            (service::NIS, _) => {
                self.id = if (1..=199).contains(&code) { code } else { self.id };
                answer(if self.id == code { 0 } else { OUT_OF_RANGE }, Kind::NODATA, &[]);
            }
            (service::TIS, [_, _, _, _]) => {
                let (id, period) = ((request.word() >> 16) as u16, request.word() & 0xffff);
                let entry = self.schedule.get_mut(&id).filter(|_| period >= 5);
                let result = entry.map_or(OUT_OF_RANGE, |(every, _)| {
                    *every = Every::ms(period.into());
                    0
                });
                answer(result, Kind::NODATA, &[]);
            }
            (service::DDS | service::DUS, _) if kind == Kind::MEMID && request.word() != MEMORY_ID => {
                answer(code, Kind::LONG, &(if service == service::DDS { -2i32 } else { -1 }).to_be_bytes());
            }
            (service::DDS, _) if kind == Kind::MEMID => {
                self.block = Some(Block::Receiving {
                    expected: code.into(),
                    frames: 0,
                    bytes: Vec::new(),
                    resumes: None,
                    channel,
                });
                answer(code, Kind::LONG, &1i32.to_be_bytes());
            }
            (service::DUS, _) => {
                let frames = usize::from(code).min(self.memory.len().div_ceil(4));
                self.block = Some(Block::Sending { frames, next: 0, every: Every::ms(10), channel });
                answer(code, Kind::LONG, &0i32.to_be_bytes());
            }
            (service::DDS, _) => match &mut self.block {
                // Its buffer is full, so a client that ignores the pause loses data.
                Some(Block::Receiving { expected, frames, bytes, resumes: resumes @ None, .. }) => {
                    bytes.extend(data);
                    *frames += 1;
                    if frames == expected {
                        answer(code, Kind::CHKSUM, &checksum(bytes).to_be_bytes());
                        (self.memory, self.block) = (std::mem::take(bytes), None);
                    } else if frames.is_multiple_of(BUFFER_FRAMES) {
                        *resumes = Some(now + PAUSE);
                        answer(code, Kind::LONG, &0i32.to_be_bytes());
                    }
                }
                _ => return false,
            },
            _ => {}
        }
        false
    }

    fn tick_block(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        let node = self.id;
        match &mut self.block {
            Some(Block::Receiving { resumes, channel, .. }) if resumes.is_some_and(|time| now >= time) => {
                *resumes = None;
                out.extend(
                    Message { node, kind: Kind::LONG, service: service::DDS, code: 0, data: &[0, 0, 0, 1] }
                        .frame(*channel),
                );
            }
            Some(Block::Sending { frames, next, every, channel }) => {
                let block = &self.memory[..self.memory.len().min(*frames * 4)];
                let send = |code: usize, kind: Kind, data: &[u8]| {
                    Message { node, kind, service: service::DUS, code: code as u8, data }.frame(*channel)
                };
                match (every.is_due(now), block.chunks(4).nth(*next)) {
                    (false, _) => {}
                    (true, Some(piece)) => {
                        out.extend(send(*next, Kind::of_bytes(piece.len()), piece));
                        *next += 1;
                    }
                    (true, None) => {
                        out.extend(send(next.wrapping_sub(1), Kind::CHKSUM, &checksum(block).to_be_bytes()));
                        self.block = None;
                    }
                }
            }
            _ => {}
        }
    }
}

/// A stand controller, a power unit, and a recorder that says nothing unasked.
pub struct DemoVehicle {
    stand: Stand,
    nodes: [Node; 3],
    has_warned: bool,
}

impl DemoVehicle {
    pub fn new(faults: Faults, seed: u64) -> Self {
        let controller = [(1500, 20), (1501, 20), (1502, 100), (1503, 50), (1504, 100), (1510, 100), (TARGET, 1000)];
        let nodes = [Node::new(7, &controller), Node::new(12, &[(920, 100), (930, 100)]), Node::new(40, &[])];
        Self { stand: Stand::new(faults, seed), nodes, has_warned: false }
    }

    fn send_values(&mut self, now: Timestamp, index: usize, all: bool, out: &mut Vec<Frame>) {
        let Node { id: node, schedule, .. } = &mut self.nodes[index];
        for (&id, (every, counter)) in schedule {
            if !(every.is_due(now) || all) {
                continue;
            }
            let stand = self.stand.read(now);
            let float = |number: f64| (Kind::FLOAT, (number as f32).to_be_bytes().to_vec());
            let short = |number: f64| (Kind::USHORT, (number.round() as u16).to_be_bytes().to_vec());
            let (kind, data) = match id {
                920 => float(stand.volts),
                930 => (Kind::SHORT2, [(stand.amperes / 50.0 * 32767.0) as i16, 50].map(i16::to_be_bytes).concat()),
                1500 => short(stand.tank_bar * 100.0),
                1501 => float(stand.line_bar),
                1502 => float(stand.tank_kelvin),
                1503 => (Kind::UCHAR, vec![stand.valve_percent as u8]),
                1504 => (Kind::UCHAR, vec![stand.phase]),
                TARGET => short(self.stand.target * 10.0),
                _ => short(stand.pump_rpm),
            };
            out.extend(Message { node: *node, kind, service: 0, code: *counter, data: &data }.frame(id));
            *counter = counter.wrapping_add(1);
        }
    }

    fn present(&self) -> impl Iterator<Item = usize> + use<> {
        let has_power_unit = self.stand.has_power_unit();
        (0..3).filter(move |index| *index != 1 || has_power_unit)
    }
}

impl Simulation for DemoVehicle {
    fn receive(&mut self, now: Timestamp, frame: &Frame, out: &mut Vec<Frame>) {
        let (Some((channel, id, _)), Some(message)) = (Channel::of(frame.id()), Message::read(frame)) else { return };
        if id == SET_TARGET && !self.stand.faults.is_on(Fault::IgnoredWrites) {
            // Its regulator has steps of half a bar.
            self.stand.target = f64::from(message.word() / 5) / 2.0;
        }
        for index in self.present().filter(|_| matches!(channel, Channel::Request(_))) {
            if self.nodes[index].id == message.node && self.nodes[index].serve(now, id + 1, &message, out) {
                self.send_values(now, index, true, out);
            }
        }
    }

    fn tick(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        for index in self.present() {
            self.send_values(now, index, false, out);
            self.nodes[index].tick_block(now, out);
        }
        let is_low = self.stand.faults.is_on(Fault::LowBattery) && self.stand.has_power_unit();
        if !std::mem::replace(&mut self.has_warned, is_low) && is_low {
            out.extend(
                Message { node: self.nodes[1].id, kind: Kind::ERROR, service: 0, code: 0, data: &[0, 17, 1, 2] }
                    .frame(12),
            );
        }
    }
}
