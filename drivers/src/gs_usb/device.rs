//! One USB device, shared by its channels. A thread reads its one endpoint and sorts the transfers by channel.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use parking_lot::Mutex;

use super::boundary::{Descriptors, Reader, Requests, UsbError};
use super::channel::Channel;
use super::facts::{self, ChannelFacts};
use super::wire::{CHANNEL_AT, LONGEST_TRANSFER};
use crate::{Adapter, Clock, Error, ErrorKind, Settings, Timestamp};

/// Transfers that a channel may leave unread: more than a second of a full bus.
const QUEUE: usize = 16_384;
/// The reading thread wakes many times a second, so a pause this long means that the computer slept.
const SLEEP: Duration = Duration::from_secs(3);

/// As many transfers as a device holds: after either, it has nothing older left.
pub const EMPTY_READ: u32 = 64;

pub struct Transfer {
    pub arrival: Timestamp,
    bytes: [u8; LONGEST_TRANSFER],
    len: usize,
}

impl Transfer {
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

/// What the reading thread tells a channel besides its transfers.
#[derive(Default)]
pub struct Signals {
    pub overflowed: AtomicU32,
    pub garbled: AtomicU32,
    pub slept: AtomicBool,
    /// Counts up by one for each transfer on any channel, and by [`EMPTY_READ`] when there was none.
    pub progress: AtomicU32,
}

struct Route {
    channel: u8,
    clock: Clock,
    queue: Sender<Transfer>,
    signals: Arc<Signals>,
}

/// The open channels; `None` once the device is gone or closing.
type Routes = Arc<Mutex<Option<Vec<Route>>>>;

/// An open gs_usb device.
pub struct Device {
    pub(super) usb: Box<dyn Requests>,
    pub(super) channels: Vec<ChannelFacts>,
    routes: Routes,
    thread: Option<JoinHandle<()>>,
}

impl Device {
    /// Learns what the device can do, and starts reading from it.
    pub fn new(usb: Box<dyn Requests>, reader: Box<dyn Reader>, descriptors: &Descriptors) -> Result<Arc<Self>, Error> {
        let channels = facts::ask(&*usb, descriptors).map_err(|error| explain(&descriptors.product, error))?;
        let routes = Arc::new(Mutex::new(Some(Vec::new())));
        let (shared, count) = (routes.clone(), channels.len());
        let thread = std::thread::Builder::new().name("gs_usb".into()).spawn(move || sort(reader, &shared, count));
        let thread = thread.map_err(|error| Error::new(ErrorKind::Other, format!("cannot start a thread: {error}")))?;
        Ok(Arc::new(Self { usb, channels, routes, thread: Some(thread) }))
    }

    /// Puts one channel on the bus.
    pub fn open(self: &Arc<Self>, channel: u8, settings: &Settings, clock: Clock) -> Result<Box<dyn Adapter>, Error> {
        Ok(Box::new(Channel::open(self.clone(), channel, settings, clock)?))
    }

    pub(super) fn is_gone(&self) -> bool {
        self.routes.lock().is_none()
    }

    pub(super) fn subscribe(&self, channel: u8, clock: Clock) -> Result<(Receiver<Transfer>, Arc<Signals>), Error> {
        let name = &self.channels[usize::from(channel)].name;
        let mut routes = self.routes.lock();
        let routes = routes.as_mut().ok_or_else(|| explain(name, UsbError::Gone))?;
        if routes.iter().any(|route| route.channel == channel) {
            return Err(Error::new(ErrorKind::Busy, format!("{name} is already open")));
        }
        let ((queue, transfers), signals) = (crossbeam_channel::bounded(QUEUE), Arc::<Signals>::default());
        routes.push(Route { channel, clock, queue, signals: signals.clone() });
        Ok((transfers, signals))
    }

    pub(super) fn unsubscribe(&self, channel: u8) {
        if let Some(routes) = &mut *self.routes.lock() {
            routes.retain(|route| route.channel != channel);
        }
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        *self.routes.lock() = None;
        _ = self.thread.take().map(JoinHandle::join);
    }
}

fn sort(mut reader: Box<dyn Reader>, routes: &Routes, channel_count: usize) {
    let clock = Clock::start();
    let mut awake = clock.now();
    loop {
        let mut step = EMPTY_READ;
        let result = reader.read(Duration::from_millis(10), &mut |bytes| {
            step = 1;
            deliver(bytes, routes.lock().as_deref().unwrap_or_default(), channel_count);
        });
        let mut routes = routes.lock();
        let Some(open) = routes.as_ref().filter(|_| result.is_ok()) else {
            *routes = None;
            return;
        };
        open.iter().for_each(|route| _ = route.signals.progress.fetch_add(step, Relaxed));
        let before = std::mem::replace(&mut awake, clock.now());
        if awake.since(before) >= SLEEP {
            open.iter().for_each(|route| route.signals.slept.store(true, Relaxed));
        }
    }
}

fn deliver(bytes: &[u8], routes: &[Route], channel_count: usize) {
    let Some(&channel) = bytes.get(CHANNEL_AT).filter(|&&channel| usize::from(channel) < channel_count) else {
        // It could have been meant for any of them. An empty transfer only ends another.
        return routes
            .iter()
            .for_each(|route| _ = route.signals.garbled.fetch_add((!bytes.is_empty()).into(), Relaxed));
    };
    if let Some(route) = routes.iter().find(|route| route.channel == channel) {
        let len = bytes.len().min(LONGEST_TRANSFER);
        let mut transfer = Transfer { arrival: route.clock.now(), bytes: [0; LONGEST_TRANSFER], len };
        transfer.bytes[..len].copy_from_slice(&bytes[..len]);
        if route.queue.try_send(transfer).is_err() {
            route.signals.overflowed.fetch_add(1, Relaxed);
        }
    }
}

pub(super) fn explain(name: &str, error: UsbError) -> Error {
    match error {
        UsbError::Gone => Error::new(ErrorKind::Disconnected, format!("{name} was unplugged or has stopped answering")),
        UsbError::Refused => {
            Error::new(ErrorKind::Other, format!("{name} refused a request; replug it, or try other settings"))
        }
    }
}
