//! A raw CAN socket as an [`Adapter`].

use std::collections::VecDeque;
use std::io;
use std::time::{Duration, SystemTime};

use super::interface::Interface;
use super::socket::{BATCH, CLASSIC_SIZE, CanSocket, FD_SIZE, Message};
use crate::address::UsbIdentity;
use crate::linux_layout::{self, Content};
use crate::outbox::{Outbox, PATIENCE, Reports};
use crate::{
    Activity, Adapter, AdapterInfo, Address, BusError, Clock, Direction, Error, ErrorKind, Frame, FrameKind, LossCause,
    Settings, Timestamp,
};

/// Frames that the kernel may hold. It gives none back, so few; but enough to keep a bus busy.
const WINDOW: usize = 16;
const STATUS_PERIOD: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_millis(100);
const RETRY_PAUSE: Duration = Duration::from_millis(1);
/// A frame that seems older than this was stamped before somebody set the wall clock.
const OLDEST: Duration = Duration::from_secs(10);
const BRS: u8 = 0x01;
const ESI: u8 = 0x02;

struct SocketCan {
    socket: CanSocket,
    index: u32,
    info: AdapterInfo,
    clock: Clock,
    outbox: Outbox,
    traffic: Traffic,
    next_status: Option<Timestamp>,
}

#[derive(Default)]
struct Traffic {
    reports: Reports,
    in_flight: VecDeque<(Timestamp, Frame)>,
    dropped: u32,
    /// Frames are stuck in the kernel. No more are added to them until the bus shows life.
    stalled: bool,
}

/// `opened_as` is the gs_usb address that led here, if one did.
pub fn open(
    name: &str,
    pin: Option<&UsbIdentity>,
    opened_as: Option<Address>,
    settings: &Settings,
    clock: Clock,
) -> Result<Box<dyn Adapter>, Error> {
    let (interface, address) = Interface::locate(name, pin)?;
    let mut info = interface.fit(settings)?;
    // After a replug the gs_usb address would apply the rates asked for, which must be those that worked.
    let as_asked = (info.settings.bitrate, info.settings.data_bitrate) == (settings.bitrate, settings.data_bitrate);
    info.address = opened_as.filter(|_| as_asked).or(Some(address));
    let index = interface.link.index;
    let socket = CanSocket::bind(index).map_err(|error| match error.raw_os_error() {
        Some(libc::EAFNOSUPPORT | libc::EPROTONOSUPPORT) => {
            Error::new(ErrorKind::NeedsSetup, "the kernel has no raw CAN sockets; run: sudo modprobe can-raw")
        }
        _ => explain(&info.name, &error),
    })?;
    let next_status = (!interface.is_virtual()).then(|| clock.now());
    let (outbox, traffic) = Default::default();
    Ok(Box::new(SocketCan { socket, index, info, clock, outbox, traffic, next_status }))
}

fn explain(name: &str, error: &io::Error) -> Error {
    let message = match error.raw_os_error() {
        Some(libc::ENETDOWN) => format!("{name} went down or was unplugged"),
        Some(libc::ENODEV | libc::ENXIO) => format!("{name} was unplugged"),
        _ => format!("{name} failed: {error}"),
    };
    Error::new(ErrorKind::Disconnected, message)
}

fn encode(frame: &Frame, bytes: &mut [u8; FD_SIZE]) -> usize {
    bytes[..4].copy_from_slice(&linux_layout::id_word(frame).to_ne_bytes());
    bytes[4] = if frame.is_fd() { frame.data().len() as u8 } else { frame.dlc() };
    bytes[5] = if matches!(frame.kind(), FrameKind::Fd { brs: true, .. }) { BRS } else { 0 };
    bytes[8..][..frame.data().len()].copy_from_slice(frame.data());
    if frame.is_fd() { FD_SIZE } else { CLASSIC_SIZE }
}

fn decode(bytes: &[u8]) -> Option<Content> {
    let kind = match bytes.len() {
        CLASSIC_SIZE => FrameKind::Classic,
        FD_SIZE => FrameKind::Fd { brs: bytes[5] & BRS != 0, esi: bytes[5] & ESI != 0 },
        _ => return None,
    };
    linux_layout::decode(u32::from_ne_bytes(*bytes.first_chunk()?), kind, bytes[4].into(), &bytes[8..])
}

impl Traffic {
    fn on_message(&mut self, message: &Message, time: Timestamp) {
        if let Some(total) = message.dropped {
            let more = total.wrapping_sub(std::mem::replace(&mut self.dropped, total));
            self.reports.lost(time, LossCause::HostOverflow, more as usize);
        }
        match decode(message.bytes) {
            // One that was already given up is reported too: it did go out.
            Some(Content::Frame(frame)) if message.ours => {
                let same = |(_, ours): &(Timestamp, Frame)| ours.id() == frame.id() && ours.data() == frame.data();
                self.in_flight.iter().position(same).and_then(|at| self.in_flight.remove(at));
                self.stalled = false;
                self.reports.push(time, Activity::Frame(frame, Direction::Sent));
            }
            Some(Content::Frame(frame)) => {
                self.stalled = false;
                self.reports.received(time, frame);
            }
            Some(Content::Error(error)) => {
                self.stalled &= !error.has(BusError::RESTARTED);
                linux_layout::report_error(error, time, &mut self.reports);
            }
            None => self.reports.lost(time, LossCause::Garbled, 1),
        }
    }

    fn give_up(&mut self, count: usize, now: Timestamp) {
        self.in_flight.drain(..count);
        self.reports.lost(now, LossCause::Unacknowledged, count);
    }
}

impl SocketCan {
    fn write_due(&mut self) -> io::Result<()> {
        let now = self.clock.now();
        while let Some(frame) = self.outbox.next(now, &mut self.traffic.reports) {
            if self.traffic.stalled || self.traffic.in_flight.len() >= WINDOW {
                break;
            }
            let mut bytes = [0; FD_SIZE];
            let len = encode(&frame, &mut bytes);
            match self.socket.write(&bytes[..len]) {
                Ok(()) => self.traffic.in_flight.push_back((now, frame)),
                Err(error) if matches!(error.raw_os_error(), Some(libc::ENOBUFS | libc::EAGAIN | libc::EINTR)) => break,
                Err(error) => return Err(error),
            }
            self.outbox.pop();
        }
        Ok(())
    }

    /// Reads what is there, up to a bound, and tells whether that was all.
    fn read(&mut self) -> io::Result<bool> {
        for _ in 0..64 {
            let mut clocks = None;
            let count = self.socket.read(|message| {
                let (now, wall) =
                    *clocks.get_or_insert_with(|| (self.clock.now(), SystemTime::UNIX_EPOCH.elapsed().ok()));
                let age = wall.zip(message.since_epoch).and_then(|(wall, stamp)| wall.checked_sub(stamp));
                self.traffic.on_message(&message, now - age.filter(|&age| age < OLDEST).unwrap_or_default());
            })?;
            if count < BATCH {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn keep_house(&mut self, now: Timestamp) {
        let overdue = self.traffic.in_flight.partition_point(|(written, _)| now.since(*written) >= PATIENCE);
        self.traffic.give_up(overdue, now);
        self.traffic.stalled |= overdue > 0 && self.info.settings.retransmit && self.next_status.is_some();
        // Error frames tell of trouble at once, but not of counters going down again.
        if self.next_status.is_some_and(|due| due <= now) && !self.traffic.reports.is_known_healthy() {
            self.next_status = Some(now + STATUS_PERIOD);
            if let Some(status) = Interface::by_index(self.index).and_then(|interface| interface.link.status) {
                self.traffic.reports.status(now, status);
            }
        }
    }

    fn exchange(&mut self, timeout: Duration) -> io::Result<()> {
        let deadline = self.clock.now() + timeout;
        self.traffic.reports.gather(timeout, &self.outbox);
        loop {
            if self.traffic.reports.is_empty() {
                let longest = if self.outbox.is_empty() { LONGEST_WAIT } else { RETRY_PAUSE };
                self.socket.wait(deadline.since(self.clock.now()).min(longest));
            }
            // Taken before reading, so that a frame is not given up whose confirmation comes in between.
            let now = self.clock.now();
            if self.read()? {
                self.keep_house(now);
            }
            self.write_due()?;
            if !self.traffic.reports.is_empty() || self.clock.now() >= deadline {
                return Ok(());
            }
        }
    }
}

impl Adapter for SocketCan {
    fn info(&self) -> &AdapterInfo {
        &self.info
    }

    fn send(&mut self, frame: &Frame) -> Result<(), Error> {
        self.info.settings.admit(frame)?;
        self.outbox.push(frame, self.clock.now())?;
        // The frame is taken. If the interface has failed, the next poll reports both.
        _ = self.write_due();
        Ok(())
    }

    fn poll(&mut self, timeout: Duration, into: &mut Vec<(Timestamp, Activity)>) -> Result<(), Error> {
        let result = self.exchange(timeout);
        if result.is_err() {
            self.traffic.give_up(self.traffic.in_flight.len(), self.clock.now());
            self.outbox.discard(self.clock.now(), &mut self.traffic.reports);
        }
        self.traffic.reports.deliver(into);
        result.map_err(|error| explain(&self.info.name, &error))
    }

    fn configure(&mut self, settings: &Settings) -> Result<(), Error> {
        let gone = || explain(&self.info.name, &io::Error::from_raw_os_error(libc::ENODEV));
        let info = Interface::by_index(self.index).ok_or_else(gone)?.fit(settings)?;
        self.outbox.discard(self.clock.now(), &mut self.traffic.reports);
        self.info = AdapterInfo { address: self.info.address.take(), ..info };
        Ok(())
    }
}
