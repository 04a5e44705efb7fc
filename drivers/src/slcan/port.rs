//! The serial port, which one thread owns and never waits on for long.

use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

use serialport::{ClearBuffer, FlowControl, SerialPort};

use super::line::{CR, Splitter};
use crate::outbox::PATIENCE;
use crate::{Error, ErrorKind};

/// On Windows a time-out of zero means none at all.
const WRITE_TIMEOUT: Duration = Duration::from_millis(if cfg!(windows) { 100 } else { 0 });

pub struct Port {
    serial: Box<dyn SerialPort>,
    name: String,
    buffer: Box<[u8]>,
    splitter: Splitter,
    /// What the system has not taken yet, and since when.
    unwritten: Vec<u8>,
    unwritten_since: Instant,
}

impl Port {
    pub fn open(name: &str, baud: u32) -> Result<Self, Error> {
        // Some firmware stays mute without DTR, and some with hardware flow control.
        let builder = serialport::new(name, baud).flow_control(FlowControl::None).dtr_on_open(true);
        let serial = open_without_blocking(builder).map_err(|error| explain(name, &error))?;
        let (buffer, splitter) = (vec![0; 64 * 1024].into(), Splitter::default());
        Ok(Self { serial, name: name.into(), buffer, splitter, unwritten: Vec::new(), unwritten_since: Instant::now() })
    }

    /// Reads once, and calls `each` with every line and its end. Gives the number of bytes read.
    pub fn read_lines(&mut self, timeout: Duration, each: impl FnMut(&[u8], u8)) -> Result<usize, Error> {
        // Windows and macOS count whole milliseconds, and would spin on less.
        let timeout = if timeout.is_zero() { timeout } else { timeout.max(Duration::from_millis(1)) };
        let result = self.serial.set_timeout(timeout).map_err(io::Error::from);
        match result.and_then(|()| self.serial.read(&mut self.buffer)) {
            Ok(0) => Err(self.gone()),
            Ok(count) => {
                self.splitter.feed(&self.buffer[..count], each);
                Ok(count)
            }
            Err(error) if only_not_ready(&error) => Ok(0),
            Err(_) => Err(self.gone()),
        }
    }

    /// Throws away all that comes in during `time`.
    pub fn discard_for(&mut self, time: Duration) -> Result<(), Error> {
        self.await_line(time, |_, _| None::<()>).map(drop)
    }

    /// Reads until `pick` takes a line or `time` is up.
    pub fn await_line<T>(
        &mut self,
        time: Duration,
        mut pick: impl FnMut(&[u8], u8) -> Option<T>,
    ) -> Result<Option<T>, Error> {
        let (start, mut picked) = (Instant::now(), None);
        loop {
            let left = time.saturating_sub(start.elapsed());
            self.flush()?;
            self.read_lines(left.min(Duration::from_millis(20)), |line, end| {
                picked = picked.take().or_else(|| pick(line, end));
            })?;
            if picked.is_some() || left.is_zero() {
                return Ok(picked);
            }
        }
    }

    /// Forgets the start of a line that will never be finished.
    pub fn forget_partial_line(&mut self) {
        self.splitter = Splitter::default();
    }

    /// Writes `line` and its end. An empty one would make a stock CANable repeat its last command.
    pub fn write_line(&mut self, line: &[u8]) -> Result<(), Error> {
        debug_assert!(!line.is_empty());
        if self.unwritten.is_empty() {
            self.unwritten_since = Instant::now();
        }
        self.unwritten.extend(line);
        self.unwritten.push(CR);
        self.flush().map(drop)
    }

    /// Hands over what is unwritten, and tells whether all of it was taken.
    pub fn flush(&mut self) -> Result<bool, Error> {
        if self.unwritten.is_empty() {
            return Ok(true);
        }
        if self.unwritten_since.elapsed() > PATIENCE {
            _ = self.serial.clear(ClearBuffer::Output);
            let message = format!("the adapter on {} has stopped taking data; replug it", self.name);
            return Err(Error::new(ErrorKind::Disconnected, message));
        }
        let result = self.serial.set_timeout(WRITE_TIMEOUT).map_err(io::Error::from);
        match result.and_then(|()| self.serial.write(&self.unwritten)) {
            Ok(count) => _ = self.unwritten.drain(..count),
            Err(error) if only_not_ready(&error) => {}
            Err(_) => return Err(self.gone()),
        }
        Ok(self.unwritten.is_empty())
    }

    pub fn has_unwritten(&self) -> bool {
        !self.unwritten.is_empty()
    }

    fn gone(&self) -> Error {
        Error::new(ErrorKind::Disconnected, format!("the adapter on {} was unplugged", self.name))
    }
}

/// Closing a port waits, for up to half a minute, on output that a dead device does not take.
impl Drop for Port {
    fn drop(&mut self) {
        for _ in 0..250 {
            if self.flush().unwrap_or(true) && self.serial.bytes_to_write().unwrap_or(0) == 0 {
                return;
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        _ = self.serial.clear(ClearBuffer::Output);
    }
}

fn only_not_ready(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}

#[cfg(unix)]
#[allow(unsafe_code)]
fn open_without_blocking(builder: serialport::SerialPortBuilder) -> serialport::Result<Box<dyn SerialPort>> {
    let port = builder.open_native()?;
    // SAFETY: the descriptor is open, and this changes only its flags.
    if unsafe { libc::fcntl(std::os::fd::AsRawFd::as_raw_fd(&port), libc::F_SETFL, libc::O_NONBLOCK) } < 0 {
        return Err(io::Error::last_os_error().into());
    }
    Ok(Box::new(port))
}

#[cfg(not(unix))]
fn open_without_blocking(builder: serialport::SerialPortBuilder) -> serialport::Result<Box<dyn SerialPort>> {
    builder.open()
}

pub const NO_PERMISSION: &str =
    "you may not open it: install Padcheck's udev rules, or join the port's group (dialout or uucp) and log in again";

fn explain(name: &str, error: &serialport::Error) -> Error {
    use serialport::ErrorKind::{Io, NoDevice};
    // Windows gives one kind of error for a port that is missing and for one that is taken.
    let exists = || cfg!(unix) || super::ports::present().iter().any(|port| port.name.eq_ignore_ascii_case(name));
    let (kind, why) = match error.kind() {
        NoDevice if exists() => (ErrorKind::Busy, "another program has it open; close that program".into()),
        NoDevice | Io(io::ErrorKind::NotFound) => {
            (ErrorKind::NotFound, "there is no such port; check the cable and the list of adapters".into())
        }
        Io(io::ErrorKind::PermissionDenied) => (ErrorKind::PermissionDenied, NO_PERMISSION.into()),
        _ => (ErrorKind::Other, format!("{error}; check that it is a serial port, or replug the adapter")),
    };
    Error::new(kind, format!("cannot open {name}: {why}"))
}
