//! The queues that every driver has: frames on their way out, and reports on their way to the caller.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::{Activity, BusError, BusState, ControllerStatus, Direction, Error, ErrorKind, Frame, LossCause, Timestamp};

const CAPACITY: usize = 1024;

/// How long a frame may wait in the driver, and again in the device, before it is given up.
pub(crate) const PATIENCE: Duration = Duration::from_secs(1);

/// On a busy bus, waking for every frame costs more than all the rest. USB delivers no finer than this anyway.
const GATHERING_TIME: Duration = Duration::from_millis(1);

/// Frames that were taken and not yet handed to the device.
#[derive(Default)]
pub(crate) struct Outbox {
    frames: VecDeque<(Timestamp, Frame)>,
}

impl Outbox {
    pub fn push(&mut self, frame: &Frame, now: Timestamp) -> Result<(), Error> {
        if self.frames.len() >= CAPACITY {
            return Err(Error::new(ErrorKind::QueueFull, "frames are queued faster than the bus takes them"));
        }
        self.frames.push_back((now, *frame));
        Ok(())
    }

    /// The next frame to go, once those that have waited too long are reported as lost.
    pub fn next(&mut self, now: Timestamp, reports: &mut Reports) -> Option<Frame> {
        let expired = self.frames.partition_point(|(taken, _)| now.since(*taken) >= PATIENCE);
        self.frames.drain(..expired);
        reports.lost(now, LossCause::NotSent, expired);
        self.frames.front().map(|(_, frame)| *frame)
    }

    pub fn pop(&mut self) {
        self.frames.pop_front();
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    pub fn discard(&mut self, now: Timestamp, reports: &mut Reports) {
        reports.lost(now, LossCause::NotSent, self.frames.len());
        self.frames.clear();
    }
}

/// What has happened since the last poll, with times that never decrease.
#[derive(Default)]
pub(crate) struct Reports {
    waiting: Vec<(Timestamp, Activity)>,
    latest: Timestamp,
    delivered: Option<Instant>,
    status: Option<ControllerStatus>,
    /// When we began to send into a bus from which nothing has come since.
    unanswered_since: Option<Timestamp>,
}

impl Reports {
    pub fn push(&mut self, time: Timestamp, activity: Activity) {
        self.latest = self.latest.max(time);
        self.waiting.push((self.latest, activity));
    }

    pub fn received(&mut self, time: Timestamp, frame: Frame) {
        self.unanswered_since = None;
        self.push(time, Activity::Frame(frame, Direction::Received));
    }

    /// Reports the status if it is news.
    pub fn status(&mut self, time: Timestamp, status: ControllerStatus) {
        if self.status.replace(status) != Some(status) {
            self.push(time, Activity::Status(status));
        }
    }

    #[cfg(target_os = "linux")]
    pub fn is_known_healthy(&self) -> bool {
        self.status.is_some_and(|is| is.state == BusState::Active && is.tx_errors.max(is.rx_errors).unwrap_or(0) == 0)
    }

    /// A frame of ours has gone to the device.
    pub fn handed_over(&mut self, time: Timestamp) {
        self.unanswered_since.get_or_insert(time);
    }

    /// A passive controller on a silent bus is repeating a frame of ours, whatever the device said of that frame.
    pub fn is_retrying_in_vain(&self, now: Timestamp) -> bool {
        self.status.is_some_and(|status| status.state >= BusState::Passive)
            && self.unanswered_since.is_some_and(|since| now.since(since) >= PATIENCE)
    }

    /// A reset clears the error counters, and no firmware says so.
    pub fn controller_was_reset(&mut self, time: Timestamp) {
        self.unanswered_since = None;
        if let Some(ControllerStatus { tx_errors, rx_errors, .. }) = self.status {
            let [tx_errors, rx_errors] = [tx_errors, rx_errors].map(|counter| counter.map(|_| 0));
            self.status(time, ControllerStatus { state: BusState::Active, tx_errors, rx_errors });
        }
    }

    /// The driver took the channel off the bus for a moment of its own accord.
    pub fn restarted(&mut self, time: Timestamp, to_flush_frames: bool) {
        let classes = BusError::RESTARTED | if to_flush_frames { BusError::TX_TIMEOUT } else { 0 };
        self.push(time, Activity::Error(BusError { classes, data: [0; 8] }));
    }

    pub fn lost(&mut self, time: Timestamp, cause: LossCause, count: usize) {
        if count > 0 {
            self.push(time, Activity::Lost(cause, u32::try_from(count).unwrap_or(u32::MAX)));
        }
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn deliver(&mut self, into: &mut Vec<(Timestamp, Activity)>) {
        self.delivered = (!self.waiting.is_empty()).then(Instant::now);
        into.append(&mut self.waiting);
    }

    /// Right after a delivery, lets the next frames collect for a moment, unless ours are waiting to go.
    pub fn gather(&self, timeout: Duration, outbox: &Outbox) {
        if let Some(delivered) = self.delivered.filter(|_| self.is_empty() && outbox.is_empty()) {
            std::thread::sleep(GATHERING_TIME.saturating_sub(delivered.elapsed()).min(timeout));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Id;

    #[test]
    fn a_frame_that_waited_a_second_is_lost_and_never_offered() {
        let (mut outbox, mut reports, mut seen) = (Outbox::default(), Reports::default(), Vec::new());
        let [old, new] = [1, 2].map(|id| Frame::remote(Id::standard(id), 0));
        outbox.push(&old, Timestamp(0)).unwrap();
        outbox.push(&new, Timestamp(1)).unwrap();
        let later = Timestamp(0) + PATIENCE;
        assert_eq!(outbox.next(later, &mut reports), Some(new));
        reports.deliver(&mut seen);
        assert_eq!(seen, [(later, Activity::Lost(LossCause::NotSent, 1))]);
    }
}
