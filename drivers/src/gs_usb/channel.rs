//! One channel of a gs_usb device as an [`Adapter`].

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError};

use super::boundary::UsbError;
use super::device::{Device, EMPTY_READ, Signals, Transfer, explain};
use super::device_time::DeviceTime;
use super::facts::{ChannelFacts, Firmware, Plan, read_words};
use super::wire::{self, Body, feature, request};
use crate::linux_layout::{self, Content};
use crate::outbox::{Outbox, PATIENCE, Reports};
use crate::{
    Activity, Adapter, AdapterInfo, BusError, Clock, ControllerStatus, Direction, Error, ErrorKind, Frame, LossCause,
    Settings, Timestamp,
};

/// As many as Linux uses, which is what firmware is tested with.
const ECHO_IDS: usize = 10;
const QUIET: Duration = Duration::from_millis(25);
const STATUS_PERIOD: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_millis(100);

#[derive(Clone, Copy)]
struct InFlight {
    frame: Frame,
    written: Timestamp,
}

pub struct Channel {
    device: Arc<Device>,
    number: u8,
    facts: ChannelFacts,
    plan: Plan,
    pub info: AdapterInfo,
    clock: Clock,
    transfers: Receiver<Transfer>,
    signals: Arc<Signals>,
    device_time: Option<DeviceTime>,
    outbox: Outbox,
    reports: Reports,
    in_flight: [Option<InFlight>; ECHO_IDS],
    last_echo_id: usize,
    /// When the youngest frame that has been echoed was written.
    echoed_up_to: Timestamp,
    next_status: Timestamp,
    health: Result<(), UsbError>,
}

impl Channel {
    pub fn open(device: Arc<Device>, number: u8, settings: &Settings, clock: Clock) -> Result<Self, Error> {
        let facts = device.channels.get(usize::from(number)).cloned().ok_or_else(|| {
            let last = device.channels.len() - 1;
            Error::new(ErrorKind::NotFound, format!("the adapter has no channel {number}; its last is #{last}"))
        })?;
        let plan = facts.plan(settings)?;
        let (transfers, signals) = device.subscribe(number, clock)?;
        let mut info = AdapterInfo::new(&facts.name, facts.capabilities.clone(), plan.in_force);
        info.notes.clone_from(&plan.notes);
        let mut channel = Self {
            device,
            number,
            facts,
            plan,
            info,
            clock,
            transfers,
            signals,
            device_time: None,
            outbox: Outbox::default(),
            reports: Reports::default(),
            in_flight: [None; ECHO_IDS],
            last_echo_id: ECHO_IDS - 1,
            echoed_up_to: Timestamp::MIN,
            next_status: clock.now(),
            health: Ok(()),
        };
        // The last program may have been killed and left it running, with old frames queued.
        let started = channel.reset(false).and_then(|()| channel.start());
        started.map_err(|error| channel.explain(error))?;
        Ok(channel)
    }

    fn explain(&self, error: UsbError) -> Error {
        explain(&self.info.name, error)
    }

    fn request(&self, request: u8, words: &[u32]) -> Result<(), UsbError> {
        let data: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        self.device.usb.control_out(request, self.number.into(), &data)
    }

    /// Reads until the device is quiet. Frames left unread in it would use up its buffers.
    fn drain(&mut self, keep: bool) {
        let deadline = self.clock.now() + PATIENCE / 2;
        let mut mark = self.signals.progress.load(Relaxed);
        while self.clock.now() < deadline {
            match self.transfers.recv_timeout(QUIET) {
                Ok(transfer) => {
                    mark = self.signals.progress.load(Relaxed);
                    if keep {
                        self.on_transfer(&transfer);
                    }
                }
                // Silence counts only if the reading thread has really looked, which a busy computer can delay.
                Err(RecvTimeoutError::Timeout)
                    if self.signals.progress.load(Relaxed).wrapping_sub(mark) < 2 * EMPTY_READ
                        || !self.transfers.is_empty() => {}
                Err(_) => break,
            }
        }
    }

    fn reset(&mut self, keep: bool) -> Result<(), UsbError> {
        // A channel that is not running may refuse.
        if self.request(request::MODE, &[0, 0]) == Err(UsbError::Gone) {
            return Err(UsbError::Gone);
        }
        self.drain(keep);
        Ok(())
    }

    fn run(&self, flags: u32) -> Result<(), UsbError> {
        self.request(request::BIT_TIMING, &wire::timing_words(self.plan.nominal))?;
        if let Some(data) = self.plan.data {
            self.request(self.facts.data_timing_request, &wire::timing_words(data))?;
        }
        self.request(request::MODE, &[1, flags])
    }

    /// Older candleLight keeps queued frames across a reset, and sends them at the next start.
    /// A moment in internal loopback, which drives nothing, uses them up.
    fn burn_queue(&mut self) -> Result<(), UsbError> {
        const INTERNAL: u32 = feature::LISTEN_ONLY | feature::LOOPBACK;
        if self.facts.firmware == Firmware::CandleLight && self.facts.has(INTERNAL) {
            self.run(INTERNAL | self.plan.flags & feature::FD)?;
            self.drain(false);
            self.reset(false)?;
        }
        Ok(())
    }

    fn start(&mut self) -> Result<(), UsbError> {
        self.burn_queue()?;
        if let Some(on) = self.plan.in_force.termination {
            self.request(request::SET_TERMINATION, &[on.into()])?;
        }
        self.device_time = None;
        if self.plan.flags & feature::TIMESTAMPS != 0 {
            let now = read_words(&*self.device.usb, request::TIMESTAMP, self.number.into());
            self.device_time = now.ok().map(|[micros]| DeviceTime::new(micros, self.clock.now()));
        }
        self.run(self.plan.flags)
    }

    /// Takes the channel off the bus, and with it every frame of ours.
    fn stop(&mut self) -> Result<(), UsbError> {
        if self.in_flight.iter().any(Option::is_some) {
            self.drain_echoes();
            self.device.usb.cancel_writes();
        }
        let result = self.reset(true);
        self.give_up();
        self.reports.controller_was_reset(self.clock.now());
        result
    }

    fn drain_echoes(&mut self) {
        let deadline = self.clock.now() + QUIET;
        while self.in_flight.iter().any(Option::is_some) && self.clock.now() < deadline {
            let Ok(transfer) = self.transfers.recv_timeout(QUIET) else { break };
            self.on_transfer(&transfer);
        }
    }

    fn give_up(&mut self) {
        let count = self.in_flight.iter_mut().filter_map(Option::take).count();
        self.reports.lost(self.clock.now(), LossCause::Unacknowledged, count);
        self.outbox.discard(self.clock.now(), &mut self.reports);
    }

    fn write_due(&mut self) -> Result<(), UsbError> {
        let now = self.clock.now();
        while let Some(frame) = self.outbox.next(now, &mut self.reports) {
            // In turn, so that an echo that comes very late does not meet a new frame under its ID.
            let mut ids = (1..=ECHO_IDS).map(|step| (self.last_echo_id + step) % ECHO_IDS);
            let Some(id) = ids.find(|&id| self.in_flight[id].is_none()) else { break };
            let (bytes, len) = wire::encode(&frame, id as u32, self.number, self.facts.has(feature::LPC_QUIRK));
            self.device.usb.write(&bytes[..len])?;
            self.outbox.pop();
            self.reports.handed_over(now);
            (self.in_flight[id], self.last_echo_id) = (Some(InFlight { frame, written: now }), id);
        }
        Ok(())
    }

    fn on_transfer(&mut self, transfer: &Transfer) {
        let Some(host_frame) = wire::decode(transfer.bytes()) else {
            return self.reports.lost(transfer.arrival, LossCause::Garbled, 1);
        };
        let time = match host_frame.micros.filter(|_| self.plan.flags & feature::TIMESTAMPS != 0) {
            // Some firmware leaves the field empty in echoes and error frames.
            None | Some(0) => transfer.arrival,
            Some(micros) => {
                let device_time = self.device_time.get_or_insert_with(|| DeviceTime::new(micros, transfer.arrival));
                device_time.convert(micros, transfer.arrival)
            }
        };
        self.reports.lost(time, LossCause::AdapterOverflow, host_frame.overflow.into());
        match host_frame.body {
            Body::Echo(id) => {
                if let Some(InFlight { frame, written }) = self.in_flight.get_mut(id as usize).and_then(Option::take) {
                    self.echoed_up_to = self.echoed_up_to.max(written);
                    self.reports.push(time.max(written), Activity::Frame(frame, Direction::Sent));
                }
            }
            Body::Bus(Content::Frame(frame)) => self.reports.received(time, frame),
            Body::Bus(Content::Error(error)) if self.facts.firmware == Firmware::Elmue => {
                linux_layout::report_error(from_elmue(error), time, &mut self.reports);
            }
            Body::Bus(Content::Error(error)) => linux_layout::report_error(error, time, &mut self.reports),
        }
    }

    /// Gives up frames whose echo is overdue, and tells whether any may still be in the device.
    fn expire(&mut self, now: Timestamp) -> bool {
        let mut stuck = self.reports.is_retrying_in_vain(now);
        for slot in &mut self.in_flight {
            let Some(overdue) = slot.filter(|frame| now.since(frame.written) >= PATIENCE) else { continue };
            // If a younger frame got through, the device has dropped this one.
            if overdue.written < self.echoed_up_to || !self.plan.in_force.retransmit {
                *slot = None;
                self.reports.lost(now, LossCause::Unacknowledged, 1);
            } else {
                stuck = true;
            }
        }
        stuck
    }

    fn keep_house(&mut self) -> Result<(), UsbError> {
        let now = self.clock.now();
        self.reports.lost(now, LossCause::HostOverflow, self.signals.overflowed.swap(0, Relaxed) as usize);
        self.reports.lost(now, LossCause::Garbled, self.signals.garbled.swap(0, Relaxed) as usize);
        // candleLight and Elmue leave the bus when USB is suspended.
        let (slept, stuck) = (self.signals.slept.swap(false, Relaxed), self.expire(now));
        if slept || stuck {
            self.stop()?;
            self.reports.restarted(self.clock.now(), stuck);
            self.start()?;
        } else if self.facts.has(feature::GET_STATE) && now >= self.next_status {
            self.next_status = now + STATUS_PERIOD;
            if let Ok([state, rx, tx]) = read_words(&*self.device.usb, request::GET_STATE, self.number.into())
                && let Some(state) = linux_layout::state_by_number(state)
            {
                let [tx_errors, rx_errors] = [tx, rx].map(|count| Some(count.min(255) as u8));
                self.reports.status(now, ControllerStatus { state, tx_errors, rx_errors });
            }
        }
        Ok(())
    }

    fn exchange(&mut self, timeout: Duration) -> Result<(), UsbError> {
        let deadline = self.clock.now() + timeout;
        self.reports.gather(timeout, &self.outbox);
        loop {
            let wait = deadline.since(self.clock.now()).min(LONGEST_WAIT);
            match self.transfers.recv_timeout(if self.reports.is_empty() { wait } else { Duration::ZERO }) {
                Ok(transfer) => self.on_transfer(&transfer),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(UsbError::Gone),
            }
            for _ in 0..self.transfers.len() {
                let Ok(transfer) = self.transfers.try_recv() else { break };
                self.on_transfer(&transfer);
            }
            self.health?;
            self.keep_house()?;
            self.write_due()?;
            if !self.reports.is_empty() || self.clock.now() >= deadline {
                return Ok(());
            }
        }
    }
}

/// Elmue's error frames always hold the state and the counters, and use the class for the latter to mean a bad CRC.
fn from_elmue(mut error: BusError) -> BusError {
    const RX_FAILED_OR_USB_OVERFLOW: u8 = 0x01 | 0x08;
    const GAVE_UP_SENDING: u8 = 0x10;
    if error.has(BusError::COUNTERS) {
        error.classes |= BusError::PROTOCOL;
        error.data[3] = 0x08;
    }
    let own_flags = std::mem::take(&mut error.data[5]);
    error.data[1] |= u8::from(own_flags & RX_FAILED_OR_USB_OVERFLOW != 0);
    error.classes |= BusError::COUNTERS
        | if error.data[1] != 0 { BusError::CONTROLLER } else { 0 }
        | if own_flags & GAVE_UP_SENDING != 0 { BusError::TX_TIMEOUT } else { 0 };
    error
}

impl Adapter for Channel {
    fn info(&self) -> &AdapterInfo {
        &self.info
    }

    fn send(&mut self, frame: &Frame) -> Result<(), Error> {
        self.info.settings.admit(frame)?;
        self.outbox.push(frame, self.clock.now())?;
        // The frame is taken. If the device has failed, the next poll reports both.
        self.health = self.health.and_then(|()| self.write_due());
        Ok(())
    }

    fn poll(&mut self, timeout: Duration, into: &mut Vec<(Timestamp, Activity)>) -> Result<(), Error> {
        let result = self.exchange(timeout).inspect_err(|_| self.give_up());
        self.reports.deliver(into);
        result.map_err(|_| self.explain(UsbError::Gone))
    }

    fn configure(&mut self, settings: &Settings) -> Result<(), Error> {
        let plan = self.facts.plan(settings)?;
        self.stop().map_err(|error| self.explain(error))?;
        (self.info.settings, self.info.notes) = (plan.in_force, plan.notes.clone());
        self.plan = plan;
        self.start().map_err(|error| self.explain(error))
    }

    fn identify(&mut self, blink: bool) -> Result<(), Error> {
        if !self.info.capabilities.identify {
            return Err(self.info.cannot_blink());
        }
        self.request(request::IDENTIFY, &[blink.into()]).map_err(|error| self.explain(error))
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        let left_some = self.in_flight.iter().any(Option::is_some);
        if self.stop().is_ok() && left_some {
            _ = self.burn_queue();
        }
        self.device.unsubscribe(self.number);
    }
}
