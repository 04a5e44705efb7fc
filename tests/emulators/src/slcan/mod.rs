//! An SLCAN adapter behind a pty.

mod firmware;

use std::io::{Read, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use padcheck_drivers::memory::MemoryBus;
use parking_lot::Mutex;
use serialport::{SerialPort, TTYPort};

pub use self::firmware::Dialect;
pub(crate) use self::firmware::Firmware;

/// An adapter whose port keeps its name across a replug. Dropping it unplugs it.
pub struct SlcanEmulator {
    dialect: Dialect,
    bus: MemoryBus,
    folder: tempfile::TempDir,
    firmware: Arc<Mutex<Firmware>>,
    plugged: Option<(Arc<AtomicBool>, JoinHandle<()>)>,
}

impl SlcanEmulator {
    /// Plugs in an adapter whose CAN side is `bus`.
    pub fn start(dialect: Dialect, bus: &MemoryBus) -> Self {
        let folder = tempfile::tempdir().expect("a temporary folder");
        let firmware = Arc::new(Mutex::new(Firmware::new(dialect, bus)));
        let mut emulator = Self { dialect, bus: bus.clone(), folder, firmware, plugged: None };
        emulator.replug();
        emulator
    }

    pub fn port(&self) -> PathBuf {
        self.folder.path().join("port")
    }

    /// `slcan:` and the port.
    pub fn address(&self) -> String {
        format!("slcan:{}", self.port().display())
    }

    /// Every line that the host has written, across replugs, without its end.
    pub fn lines(&self) -> Vec<String> {
        self.firmware.lock().lines.clone()
    }

    /// Whether the channel is on the bus.
    pub fn is_open(&self) -> bool {
        self.plugged.is_some() && self.firmware.lock().open
    }

    /// Sends these bytes to the host as they are.
    pub fn inject(&self, bytes: &[u8]) {
        self.firmware.lock().to_host.extend(bytes);
    }

    /// Pulls or restores the CAN cable. Without it nothing is heard and nobody acknowledges.
    pub fn set_cable_pulled(&self, pulled: bool) {
        self.firmware.lock().cable_pulled = pulled;
    }

    /// The firmware hangs, and takes nothing from the port, for as long as the result is kept.
    pub fn hang(&self) -> impl Drop {
        self.firmware.lock()
    }

    /// Pulls the USB plug.
    pub fn unplug(&mut self) {
        if let Some((stop, thread)) = self.plugged.take() {
            _ = std::fs::remove_file(self.port());
            stop.store(true, Ordering::Relaxed);
            _ = thread.join();
        }
    }

    /// Plugs it in again, freshly powered.
    pub fn replug(&mut self) {
        self.unplug();
        let mut firmware = self.firmware.lock();
        let lines = std::mem::take(&mut firmware.lines);
        *firmware = Firmware::new(self.dialect, &self.bus);
        firmware.lines = lines;

        let (ours, theirs) = pty();
        std::os::unix::fs::symlink(theirs.name().expect("a pty has a name"), self.port()).expect("a link to the pty");
        let (stop, firmware) = (Arc::new(AtomicBool::new(false)), self.firmware.clone());
        let stopped = stop.clone();
        let thread = std::thread::spawn(move || {
            serve(ours, &firmware, &stopped);
            // Held until now, so that the pty outlives each program that opens and closes it.
            drop(theirs);
        });
        self.plugged = Some((stop, thread));
    }
}

impl Drop for SlcanEmulator {
    fn drop(&mut self) {
        self.unplug();
    }
}

#[allow(unsafe_code)]
fn pty() -> (TTYPort, TTYPort) {
    use std::os::fd::AsRawFd;
    let (ours, theirs) = TTYPort::pair().expect("a pty");
    // SAFETY: both descriptors are open, and only their flags change.
    unsafe {
        libc::fcntl(ours.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK);
        // A child that inherited them would keep the pty alive after an unplug.
        libc::fcntl(ours.as_raw_fd(), libc::F_SETFD, libc::FD_CLOEXEC);
        libc::fcntl(theirs.as_raw_fd(), libc::F_SETFD, libc::FD_CLOEXEC);
    }
    (ours, theirs)
}

fn serve(mut pty: TTYPort, firmware: &Mutex<Firmware>, stop: &AtomicBool) {
    pty.set_timeout(Duration::from_millis(1)).expect("a time-out");
    let mut buffer = [0; 4096];
    while !stop.load(Ordering::Relaxed) {
        let count = pty.read(&mut buffer).unwrap_or(0);
        let mut firmware = firmware.lock();
        firmware.receive(&buffer[..count]);
        firmware.run_bus();
        while !firmware.to_host.is_empty() {
            let Ok(written) = pty.write(&firmware.to_host) else { break };
            firmware.to_host.drain(..written);
        }
        // Nobody reads: a killed program has left the channel open.
        if firmware.to_host.len() > 1 << 22 {
            firmware.to_host.clear();
        }
    }
}
