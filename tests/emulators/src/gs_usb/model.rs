//! What each gs_usb firmware does with a request, a transfer, and a frame from the bus.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use padcheck_drivers::memory::{MemoryAdapter, MemoryBus};
use padcheck_drivers::{Activity, Adapter, Clock, Direction, Frame, FrameKind, Id, Settings, dlc_to_len};

const LISTEN_ONLY: u32 = 1;
const LOOPBACK: u32 = 1 << 1;
const ONE_SHOT: u32 = 1 << 3;
const TIMESTAMPS: u32 = 1 << 4;
const FD: u32 = 1 << 8;
const CONTROLLER_SLOTS: usize = 3;
const BUFFERS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GsFirmware {
    /// Version 2.0 on a CANable 1.
    CandleLightClassic,
    /// From before mid-2026, so it keeps its queue across a reset.
    CandleLightFd,
    Cannectivity,
    Elmue,
}

use GsFirmware::*;

impl GsFirmware {
    pub const ALL: [Self; 4] = [CandleLightClassic, CandleLightFd, Cannectivity, Elmue];

    pub fn product(self) -> &'static str {
        match self {
            CandleLightClassic => "canable gs_usb",
            CandleLightFd => "candleLight FD",
            Cannectivity => "CANnectivity USB to CAN adapter",
            Elmue => "Candlelight 2.5 - Multiboard",
        }
    }

    pub(crate) fn subclass(self) -> u8 {
        if self == Cannectivity { 0 } else { 0xff }
    }

    /// Features and clock, then the limits of both phases.
    fn limits(self) -> Vec<u32> {
        let (features, mhz) = match self {
            CandleLightClassic => return vec![0x00f3, 48_000_000, 1, 16, 1, 8, 4, 1, 1024, 1],
            CandleLightFd => (0x3dbb, 40),
            Cannectivity => (0x2d3b, 80),
            // It offers termination, and has none.
            Elmue => (0x4d3b, 160),
        };
        vec![features, mhz * 1_000_000, 1, 256, 1, 128, 128, 1, 512, 1, 1, 32, 1, 16, 16, 1, 32, 1]
    }
}

pub struct ChannelModel {
    bus: MemoryBus,
    can: MemoryAdapter,
    /// The mode flags while it runs.
    pub flags: Option<u32>,
    /// The nominal and the data bit rate that its registers give.
    pub rates: [Option<u32>; 2],
    pub terminated: bool,
    pub blinking: bool,
    /// Whether it has ever run in a mode that drives the bus.
    pub has_driven: bool,
    queue: VecDeque<Vec<u8>>,
    controller: VecDeque<(Instant, Vec<u8>)>,
    passive: bool,
}

pub struct Model {
    firmware: GsFirmware,
    powered: Instant,
    pub channels: Vec<ChannelModel>,
    /// Transfers that the host has not read yet.
    pub to_host: VecDeque<Vec<u8>>,
    /// Without the CAN cable nothing is heard and nobody acknowledges.
    pub cable_pulled: bool,
    /// If set, a frame is heard only at these nominal and data bit rates.
    pub bus_rates: Option<[u32; 2]>,
    /// The number of every vendor request so far.
    pub requests: Vec<u8>,
    /// The echo ID of every frame so far.
    pub echo_ids: Vec<u32>,
    /// How long the next read stands still, as if the computer slept.
    pub sleep: Duration,
}

fn word(bytes: &[u8], index: usize) -> u32 {
    bytes.get(4 * index..).and_then(|rest| rest.first_chunk()).map_or(0, |word| u32::from_le_bytes(*word))
}

fn bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

impl Model {
    pub(crate) fn new(firmware: GsFirmware, buses: &[MemoryBus]) -> Self {
        let channel = |bus: &MemoryBus| ChannelModel {
            bus: bus.clone(),
            can: bus.attach(&Settings::default(), Clock::start()),
            flags: None,
            rates: [None; 2],
            terminated: false,
            blinking: false,
            has_driven: false,
            queue: VecDeque::new(),
            controller: VecDeque::new(),
            passive: false,
        };
        Self {
            firmware,
            powered: Instant::now(),
            channels: buses.iter().map(channel).collect(),
            to_host: VecDeque::new(),
            cable_pulled: false,
            bus_rates: None,
            requests: Vec::new(),
            echo_ids: Vec::new(),
            sleep: Duration::ZERO,
        }
    }

    pub(crate) fn power_cycle(&mut self) {
        let buses: Vec<_> = self.channels.iter().map(|channel| channel.bus.clone()).collect();
        *self = Self::new(self.firmware, &buses);
    }

    /// It wraps half a second after power-up, so that every longer test crosses a wrap.
    fn micros(&self) -> u32 {
        (self.powered.elapsed().as_micros() as u32).wrapping_sub(500_000)
    }

    /// A vendor request with `len` bytes in either direction. `None` stalls it.
    pub(crate) fn control(&mut self, request: u8, value: u16, len: usize, data: &[u8]) -> Option<Vec<u8>> {
        self.requests.push(request);
        // What was on the bus before a request is not subject to it.
        self.run_buses();
        let (firmware, limits, micros) = (self.firmware, self.firmware.limits(), self.micros());
        let last_channel = self.channels.len() as u32 - 1;
        let channel = self.channels.get_mut(if matches!(request, 0 | 5) { 0 } else { value.into() })?;
        let strict = firmware == Cannectivity;
        let answer = match (request, len) {
            (1 | 10, 20) if strict && channel.flags.is_some() => return None,
            (1 | 10, 20) => {
                let [prop, phase1, tseg2, sjw, brp] = std::array::from_fn(|index| word(data, index));
                let at = if request == 1 { 2 } else { 10 };
                let within = |value, at: usize| Some((*limits.get(at)?..=limits[at + 1]).contains(&value));
                let valid = within(prop + phase1, at)? && within(tseg2, at + 2)? && within(brp, at + 5)?;
                // Values that do not fit are thrown away without a word.
                channel.rates[usize::from(request == 10)] =
                    (valid && sjw <= limits[at + 4]).then(|| limits[1] / brp / (1 + prop + phase1 + tseg2));
                vec![]
            }
            (2, 8) if word(data, 0) == 0 => {
                channel.controller.clear();
                channel.queue.retain(|_| matches!(firmware, CandleLightClassic | CandleLightFd));
                channel.rates = if firmware == Elmue { [None; 2] } else { channel.rates };
                (channel.flags, channel.passive) = (None, false);
                vec![]
            }
            (2, 8) if strict && (channel.flags.is_some() || word(data, 1) & !limits[0] != 0) => return None,
            (2, 8) => {
                channel.flags = Some(word(data, 1)).filter(|_| channel.rates[0].is_some());
                channel.has_driven |= word(data, 1) & LISTEN_ONLY == 0;
                vec![]
            }
            (0, 4) => vec![],
            (4, 40) => limits[..10].to_vec(),
            (5, 12) => vec![last_channel << 24, 2, 1],
            (6, 4) => vec![micros],
            (7, 4) => {
                channel.blinking = word(data, 0) == 1;
                vec![]
            }
            (11, 72) if limits.len() == 18 => limits,
            (12 | 13, 4) if matches!(firmware, CandleLightClassic | Elmue) => return None,
            (12, 4) => {
                channel.terminated = word(data, 0) == 1;
                vec![]
            }
            (13, 4) => vec![channel.terminated.into()],
            (14, 12) if channel.flags.is_none() => vec![4, 0, 0],
            (14, 12) => [0, 0, 0, 2, 0, 128][3 * usize::from(channel.passive)..][..3].to_vec(),
            _ => return None,
        };
        Some(bytes(&answer))
    }

    pub(crate) fn write(&mut self, transfer: &[u8]) {
        let len = if transfer.get(10).is_some_and(|flags| flags & 2 != 0) { 76 } else { 20 };
        if let Some(channel) = transfer.get(9).and_then(|&number| self.channels.get_mut(usize::from(number)))
            && transfer.len() >= len
            && channel.flags.is_some()
        {
            self.echo_ids.push(word(transfer, 0));
            channel.queue.push_back(transfer[..len].to_vec());
        }
        self.run_buses();
    }

    pub(crate) fn run_buses(&mut self) {
        for number in 0..self.channels.len() {
            self.transmit(number);
            self.listen(number);
        }
    }

    fn tell_host(&mut self, number: usize, mut transfer: Vec<u8>) {
        transfer[9] = number as u8;
        if self.channels[number].flags.is_some_and(|flags| flags & TIMESTAMPS != 0) {
            transfer.extend(self.micros().to_le_bytes());
        }
        self.to_host.push_back(transfer);
    }

    fn echo(&mut self, number: usize, mut transfer: Vec<u8>) {
        match self.firmware {
            Cannectivity => (4..9).chain(12..transfer.len()).for_each(|at| transfer[at] = 0),
            Elmue => transfer[1..4].fill(0),
            _ => {}
        }
        self.tell_host(number, transfer);
    }

    fn set_passive(&mut self, number: usize, passive: bool) {
        if std::mem::replace(&mut self.channels[number].passive, passive) != passive {
            let classes = if self.firmware == Elmue { 0x20 * u32::from(passive) } else { 0x204 };
            let [state, counters] = if passive { [0x2000, 128 << 16] } else { [0x4000, 0] };
            self.tell_host(number, bytes(&[u32::MAX, 1 << 29 | classes, 8, state, counters]));
        }
    }

    fn transmit(&mut self, number: usize) {
        let Some(flags) = self.channels[number].flags else { return };
        loop {
            while self.channels[number].controller.len() < CONTROLLER_SLOTS
                && let Some(transfer) = self.channels[number].queue.pop_front()
            {
                self.channels[number].controller.push_back((Instant::now(), transfer.clone()));
                if self.firmware != Cannectivity {
                    self.echo(number, transfer);
                }
            }
            let Some((since, transfer)) = self.channels[number].controller.front().cloned() else { return };
            match flags & (LISTEN_ONLY | LOOPBACK) {
                LISTEN_ONLY => return,
                0 | LOOPBACK if self.cable_pulled => {
                    self.set_passive(number, true);
                    if self.firmware == Elmue && since.elapsed() > Duration::from_millis(500) {
                        self.channels[number].queue.clear();
                        return self.channels[number].controller.clear();
                    } else if flags & ONE_SHOT == 0 {
                        return;
                    }
                }
                0 | LOOPBACK => {
                    self.channels[number].can.send(&parse(&transfer)).expect("the memory bus takes every frame");
                    self.set_passive(number, false);
                    if self.firmware == Cannectivity {
                        self.echo(number, transfer);
                    }
                }
                _ => self.tell_host(number, [&[0xff; 4], &transfer[4..]].concat()),
            }
            self.channels[number].controller.pop_front();
        }
    }

    /// The memory bus has no speed limit, so while the buffers are full its frames wait and are not lost.
    fn listen(&mut self, number: usize) {
        let (channel, mut heard) = (&mut self.channels[number], Vec::new());
        if self.to_host.len() < BUFFERS || channel.flags.is_none() {
            channel.can.poll(Duration::ZERO, &mut heard).expect("the memory bus does not fail");
        }
        let Some(flags) = channel.flags.filter(|flags| flags & LOOPBACK == 0 && !self.cable_pulled) else { return };
        let right = [0, 1].map(|phase| self.bus_rates.is_none_or(|rates| channel.rates[phase] == Some(rates[phase])));
        for (_, activity) in heard {
            let Activity::Frame(frame, Direction::Received) = activity else { continue };
            let (frame_flags, area) = match frame.kind() {
                FrameKind::Fd { brs, .. } if flags & FD == 0 || brs && !right[1] => continue,
                FrameKind::Fd { brs, esi } => (2 | u32::from(brs) << 2 | u32::from(esi) << 3, 64),
                _ => (0, 8),
            };
            let remote = frame.kind() == FrameKind::Remote;
            let id = frame.id().value() | u32::from(frame.id().is_extended()) << 31 | u32::from(remote) << 30;
            let mut transfer = bytes(&[u32::MAX, id, u32::from(frame.dlc()) | frame_flags << 16]);
            transfer.extend(frame.data());
            // Bytes past the length are stale.
            transfer.resize(12 + area, 0xee);
            if right[0] {
                self.tell_host(number, transfer);
            }
        }
    }
}

fn parse(transfer: &[u8]) -> Frame {
    let (id_word, dlc, flags) = (word(transfer, 1), transfer[8], transfer[10]);
    let id = if id_word >> 31 == 1 { Id::extended(id_word) } else { Id::standard(id_word as u16) };
    let kind = match (flags & 2 != 0, id_word >> 30 & 1 == 1) {
        (true, _) => FrameKind::Fd { brs: flags & 4 != 0, esi: false },
        (_, true) => FrameKind::Remote,
        _ => FrameKind::Classic,
    };
    Frame::new(id, kind, &transfer[12..][..dlc_to_len(dlc)]).expect("a valid frame from the host")
}
