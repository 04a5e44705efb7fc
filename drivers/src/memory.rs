//! A bus inside this process, for simulations and tests.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use parking_lot::Mutex;

use crate::{
    Activity, Adapter, AdapterInfo, Capabilities, Clock, Direction, Error, Frame, LossCause, Mode, Settings, Timestamp,
};

/// Frames that a member may leave unread before it loses some.
const QUEUE_FRAMES: usize = 16_384;

struct Member {
    queue: Sender<(Timestamp, Activity)>,
    lost: Arc<AtomicU32>,
    clock: Clock,
}

/// A bus on which every member hears every other at once, whatever its bit rate. Clones are the same bus.
#[derive(Clone, Default)]
pub struct MemoryBus {
    members: Arc<Mutex<Vec<Member>>>,
}

impl MemoryBus {
    /// Joins the bus.
    pub fn attach(&self, settings: &Settings, clock: Clock) -> MemoryAdapter {
        let (queue, incoming) = crossbeam_channel::bounded(QUEUE_FRAMES);
        let lost = Arc::new(AtomicU32::new(0));
        self.members.lock().push(Member { queue, lost: lost.clone(), clock });
        let capabilities = Capabilities { fd: true, listen_only: true, ..Capabilities::default() };
        let info = AdapterInfo::new("In-memory bus", capabilities, in_force(settings));
        MemoryAdapter { bus: self.clone(), info, incoming, lost, latest: clock.now() }
    }
}

fn in_force(settings: &Settings) -> Settings {
    Settings { mode: if settings.mode == Mode::Normal { Mode::Normal } else { Mode::ListenOnly }, ..*settings }
}

/// One member of a [`MemoryBus`].
pub struct MemoryAdapter {
    bus: MemoryBus,
    info: AdapterInfo,
    incoming: Receiver<(Timestamp, Activity)>,
    lost: Arc<AtomicU32>,
    latest: Timestamp,
}

impl Adapter for MemoryAdapter {
    fn info(&self) -> &AdapterInfo {
        &self.info
    }

    fn send(&mut self, frame: &Frame) -> Result<(), Error> {
        self.info.settings.admit(frame)?;
        for member in self.bus.members.lock().iter() {
            let direction = if Arc::ptr_eq(&member.lost, &self.lost) { Direction::Sent } else { Direction::Received };
            if member.queue.try_send((member.clock.now(), Activity::Frame(*frame, direction))).is_err() {
                member.lost.fetch_add(1, Ordering::Relaxed);
            }
        }
        Ok(())
    }

    fn poll(&mut self, timeout: Duration, into: &mut Vec<(Timestamp, Activity)>) -> Result<(), Error> {
        if let Ok(first) = self.incoming.recv_timeout(timeout) {
            into.push(first);
            into.extend(self.incoming.try_iter().take(QUEUE_FRAMES));
            self.latest = into.last().map_or(self.latest, |(time, _)| *time);
        }
        match self.lost.swap(0, Ordering::Relaxed) {
            0 => {}
            count => into.push((self.latest, Activity::Lost(LossCause::HostOverflow, count))),
        }
        Ok(())
    }

    fn configure(&mut self, settings: &Settings) -> Result<(), Error> {
        self.info.settings = in_force(settings);
        Ok(())
    }
}

impl Drop for MemoryAdapter {
    fn drop(&mut self) {
        self.bus.members.lock().retain(|member| !Arc::ptr_eq(&member.lost, &self.lost));
    }
}
