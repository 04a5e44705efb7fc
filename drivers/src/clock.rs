use std::time::{Instant, SystemTime};

use crate::Timestamp;

/// A monotonic clock, anchored to UTC once. Copies tell the same time.
///
/// Setting the computer's clock does not move it.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    started: Instant,
    utc_at_start: Timestamp,
}

impl Clock {
    /// Anchors a new clock to the computer's date and time.
    pub fn start() -> Self {
        let since_epoch = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        Self { started: Instant::now(), utc_at_start: Timestamp(0) + since_epoch }
    }

    /// The time now.
    pub fn now(&self) -> Timestamp {
        self.utc_at_start + self.started.elapsed()
    }
}
