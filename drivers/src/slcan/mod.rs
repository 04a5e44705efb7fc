//! Adapters that speak SLCAN on a serial port.

mod dialect;
mod line;
mod port;
mod ports;
mod setup;
mod traffic;

use std::time::Duration;

use self::dialect::Dialect;
use self::line::BEL;
use self::port::Port;
pub(crate) use self::ports::list;
use self::setup::Setup;
use self::traffic::Traffic;
use crate::address::{Target, UsbIdentity};
use crate::outbox::Outbox;
use crate::{
    Activity, Adapter, AdapterInfo, Address, Clock, Error, ErrorKind, Frame, FrameKind, Mode, Settings, Timestamp,
};

/// USB firmware ignores it.
const DEFAULT_BAUD: u32 = 115_200;
const REPLY_TIME: Duration = Duration::from_millis(500);
const SETTLING_TIME: Duration = Duration::from_millis(100);
/// Every system hands over more than this at a time if it has it.
const SHORT_READ: usize = 512;
const STATUS_PERIOD: Duration = Duration::from_millis(250);
/// How far writing may run ahead of the bus. Stock CANables drop the excess without a word.
const LEAD: Duration = Duration::from_millis(2);
/// No line is written faster than this, which keeps what is ahead within a stock CANable's USB buffers.
const TIME_PER_CHARACTER: Duration = Duration::from_micros(4);

pub(crate) struct Slcan {
    port: Port,
    dialect: Dialect,
    info: AdapterInfo,
    clock: Clock,
    commands: Vec<String>,
    outbox: Outbox,
    traffic: Traffic,
    line: Vec<u8>,
    /// When the bus will have carried all that was written.
    bus_free: Timestamp,
    next_status: Option<Timestamp>,
}

pub(crate) fn open(
    name: &str,
    baud: Option<u32>,
    pin: Option<&UsbIdentity>,
    settings: &Settings,
    clock: Clock,
) -> Result<Slcan, Error> {
    let (name, pin) = ports::locate(name, pin)?;
    let mut port = Port::open(&name, baud.unwrap_or(DEFAULT_BAUD))?;
    let dialect = detect(&mut port, pin.as_ref().map(|usb| usb.ids))?;
    let setup = Setup::new(dialect, settings)?;
    let mut info = AdapterInfo::new(dialect.name(), dialect.capabilities(), setup.in_force);
    info.address = Some(Address { target: Target::Slcan { port: name, baud }, pin });
    info.notes = setup.notes;
    let mut adapter = Slcan {
        port,
        dialect,
        info,
        clock,
        commands: setup.commands,
        outbox: Outbox::default(),
        traffic: Traffic::new(dialect),
        line: Vec::new(),
        bus_free: clock.now(),
        next_status: None,
    };
    adapter.start_for(settings)?;
    Ok(adapter)
}

/// Closes the channel and learns the dialect, using only the commands that mean the same in all of them.
fn detect(port: &mut Port, usb_ids: Option<(u16, u16)>) -> Result<Dialect, Error> {
    // The first may only finish a line that a killed program left half written.
    for _ in 0..2 {
        port.write_line(b"C")?;
        port.discard_for(SETTLING_TIME)?;
    }
    port.forget_partial_line();
    port.write_line(b"V")?;
    let reply = port.await_line(REPLY_TIME, |line, _| {
        let line = String::from_utf8_lossy(line);
        Dialect::by_version(&line, usb_ids).map(|dialect| (dialect, line.into_owned()))
    })?;
    match reply {
        Some((Dialect::Lawicel, version)) => {
            port.write_line(b"N")?;
            let serial = port.await_line(REPLY_TIME, |line, end| match line {
                [b'N', ..] => Some(Dialect::by_serial(&version, &String::from_utf8_lossy(line))),
                _ => (end == BEL).then_some(Dialect::Lawicel),
            })?;
            Ok(serial.unwrap_or(Dialect::Lawicel))
        }
        Some((dialect, _)) => Ok(dialect),
        None => Ok(Dialect::Unknown),
    }
}

impl Slcan {
    fn swap_setup(&mut self, setup: Setup) -> Setup {
        Setup {
            commands: std::mem::replace(&mut self.commands, setup.commands),
            in_force: std::mem::replace(&mut self.info.settings, setup.in_force),
            notes: std::mem::replace(&mut self.info.notes, setup.notes),
        }
    }

    /// Starts, in normal mode if listening was only preferred and this Lawicel turns out to be one that cannot.
    fn start_for(&mut self, wanted: &Settings) -> Result<(), Error> {
        match self.start() {
            Err(_) if wanted.mode == Mode::PreferListenOnly && !self.info.capabilities.listen_only => {
                self.swap_setup(Setup::new(self.dialect, &Settings { mode: Mode::Normal, ..*wanted })?);
                self.start()
            }
            result => result,
        }
    }

    /// Gives the closed channel its settings and opens it.
    fn start(&mut self) -> Result<(), Error> {
        for command in self.commands.clone() {
            match self.command(&command)? {
                Some(true) => {}
                // Silence is usual, but not good enough for a promise to stay off the bus.
                None if !matches!(command.as_str(), "L" | "OS" | "M1") => {}
                _ if command == "L" => {
                    self.info.capabilities.listen_only = false;
                    return Err(Error::unsupported(format!("{} refuses to listen only", self.info.name)));
                }
                _ => {
                    let name = &self.info.name;
                    return Err(Error::unsupported(format!(
                        "{name} refused the command {command}; try other settings"
                    )));
                }
            }
        }
        self.next_status = None;
        if self.dialect.has_status_command() {
            self.info.capabilities.error_reports = self.command("F")? == Some(true);
            self.next_status = self.info.capabilities.error_reports.then(|| self.clock.now() + STATUS_PERIOD);
        }
        Ok(())
    }

    /// Sends a command, and tells whether it was accepted if the firmware says. Frames that come meanwhile are kept.
    fn command(&mut self, command: &str) -> Result<Option<bool>, Error> {
        self.port.write_line(command.as_bytes())?;
        if !self.dialect.answers_commands() {
            return Ok(None);
        }
        let (deadline, mut accepted) = (self.clock.now() + REPLY_TIME, None);
        let elmue = matches!(self.dialect, Dialect::Elmue { .. });
        while accepted.is_none() && self.clock.now() < deadline {
            self.port.flush()?;
            self.port.read_lines(Duration::from_millis(20), |line, end| match line {
                [b'#', code @ ..] if elmue => accepted = Some(code.is_empty()),
                [] if !elmue => accepted = Some(end != BEL),
                _ => {
                    accepted = accepted.or((command == "F" && line.starts_with(b"F")).then_some(true));
                    self.traffic.on_line(line, end, self.clock.now());
                }
            })?;
        }
        Ok(accepted)
    }

    /// Takes the channel off the bus, which empties the controller.
    fn stop(&mut self) -> Result<(), Error> {
        self.port.write_line(b"C")?;
        // Receipts and frames that were already on their way still count.
        let closed = self.clock.now();
        let is_answered = self.dialect.answers_commands() && !matches!(self.dialect, Dialect::Elmue { .. });
        let mut held_back = None;
        while self.clock.now() < closed + if is_answered && held_back.is_none() { REPLY_TIME } else { SETTLING_TIME } {
            self.flush(self.clock.now())?;
            self.port.read_lines(Duration::from_millis(10), |line, end| {
                // The last bare line end is the answer to `C`, and no receipt.
                if is_answered && line.is_empty() {
                    held_back.replace(end).inspect(|&end| self.traffic.on_line(line, end, self.clock.now()));
                } else {
                    self.traffic.on_line(line, end, self.clock.now());
                }
            })?;
        }
        self.give_up();
        self.traffic.reports.controller_was_reset(self.clock.now());
        Ok(())
    }

    fn give_up(&mut self) {
        self.traffic.closed(self.clock.now());
        self.outbox.discard(self.clock.now(), &mut self.traffic.reports);
    }

    fn write_due(&mut self) -> Result<(), Error> {
        let now = self.clock.now();
        while let Some(frame) = self.outbox.next(now, &mut self.traffic.reports) {
            if !self.flush(now)? || !self.traffic.has_room() || self.bus_free > now + LEAD {
                break;
            }
            self.outbox.pop();
            self.line.clear();
            self.traffic.transmit(&frame, now, &mut self.line);
            self.port.write_line(&self.line)?;
            let on_usb = TIME_PER_CHARACTER * self.line.len() as u32;
            self.bus_free = self.bus_free.max(now) + time_on_bus(&frame, &self.info.settings).max(on_usb);
        }
        if self.next_status.is_some_and(|due| due <= now) {
            self.next_status = Some(now + STATUS_PERIOD);
            self.port.write_line(b"F")?;
        }
        self.flush(now).map(drop)
    }

    fn flush(&mut self, now: Timestamp) -> Result<bool, Error> {
        let took_all = self.port.flush()?;
        if took_all {
            self.traffic.port_took_all(now);
        }
        Ok(took_all)
    }

    /// Reads what is there, up to a bound, and tells whether that was all.
    fn read(&mut self, mut wait: Duration) -> Result<bool, Error> {
        for _ in 0..64 {
            let mut arrival = None;
            let count = self.port.read_lines(std::mem::take(&mut wait), |line, end| {
                self.traffic.on_line(line, end, *arrival.get_or_insert_with(|| self.clock.now()));
            })?;
            if count < SHORT_READ {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn exchange(&mut self, timeout: Duration) -> Result<(), Error> {
        let deadline = self.clock.now() + timeout;
        self.traffic.reports.gather(timeout, &self.outbox);
        loop {
            self.write_due()?;
            let longest = match () {
                () if !self.traffic.reports.is_empty() => Duration::ZERO,
                () if !self.outbox.is_empty() || self.port.has_unwritten() => LEAD / 2,
                () => SETTLING_TIME,
            };
            let drained = self.read(deadline.since(self.clock.now()).min(longest))?;
            // A receipt may be among what is still unread, so a frame is overdue only once the port is drained.
            if drained && self.traffic.is_stuck(self.clock.now()) {
                self.stop()?;
                self.traffic.reports.restarted(self.clock.now(), true);
                self.start()?;
            }
            if !self.traffic.reports.is_empty() || self.clock.now() >= deadline {
                return Ok(());
            }
        }
    }
}

/// With the most stuff bits that there can be.
fn time_on_bus(frame: &Frame, settings: &Settings) -> Duration {
    let time = |bits: usize, rate: u32| Duration::from_nanos(bits as u64 * 1_250_000_000 / u64::from(rate.max(1)));
    let nominal = settings.bitrate.0;
    let data_rate = match (frame.kind(), settings.data_bitrate) {
        (FrameKind::Fd { brs: true, .. }, Some(rate)) => rate.0,
        _ => nominal,
    };
    time(if frame.id().is_extended() { 49 } else { 30 }, nominal) + time(8 * frame.data().len() + 28, data_rate)
}

impl Adapter for Slcan {
    fn info(&self) -> &AdapterInfo {
        &self.info
    }

    fn send(&mut self, frame: &Frame) -> Result<(), Error> {
        self.info.settings.admit(frame)?;
        let ardupilot_can = match frame.kind() {
            FrameKind::Classic => true,
            FrameKind::Remote | FrameKind::Fd { brs: true, .. } => frame.id().is_extended(),
            FrameKind::Fd { brs: false, .. } => false,
        };
        if self.dialect == Dialect::ArduPilot && !ardupilot_can {
            return Err(Error::unsupported(
                "ArduPilot passes on FD and remote frames only with a 29-bit ID, and FD frames only with BRS",
            ));
        }
        self.outbox.push(frame, self.clock.now())?;
        // The frame is taken. A port that fails now fails again in the next poll, which reports both.
        _ = self.write_due();
        Ok(())
    }

    fn poll(&mut self, timeout: Duration, into: &mut Vec<(Timestamp, Activity)>) -> Result<(), Error> {
        let result = self.exchange(timeout).inspect_err(|_| self.give_up());
        self.traffic.reports.deliver(into);
        result
    }

    fn configure(&mut self, settings: &Settings) -> Result<(), Error> {
        let setup = Setup::new(self.dialect, settings)?;
        self.stop()?;
        let former = self.swap_setup(setup);
        let result = self.start_for(settings);
        if result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Unsupported) {
            self.swap_setup(former);
            self.stop()?;
            self.start()?;
        }
        result
    }

    fn identify(&mut self, blink: bool) -> Result<(), Error> {
        if !self.info.capabilities.identify || self.command(if blink { "MI" } else { "Mi" })? == Some(false) {
            return Err(self.info.cannot_blink());
        }
        Ok(())
    }
}

impl Drop for Slcan {
    fn drop(&mut self) {
        _ = self.port.write_line(b"C");
    }
}
