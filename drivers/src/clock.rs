use std::time::{Duration, SystemTime};

use crate::Timestamp;

/// A monotonic clock, anchored to UTC once. Copies tell the same time.
///
/// Setting the computer's clock does not move it. It runs on while the computer sleeps, so that sleep is a gap.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    started: Duration,
    utc_at_start: Timestamp,
}

impl Clock {
    /// Anchors a new clock to the computer's date and time.
    pub fn start() -> Self {
        let since_epoch = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        Self { started: uptime(), utc_at_start: Timestamp(0) + since_epoch }
    }

    /// The time now.
    pub fn now(&self) -> Timestamp {
        self.utc_at_start + uptime().saturating_sub(self.started)
    }
}

/// `Instant` stands still during sleep on these systems.
#[cfg(any(target_os = "linux", target_os = "macos"))]
#[allow(unsafe_code)]
fn uptime() -> Duration {
    #[cfg(target_os = "linux")]
    const COUNTS_SLEEP: libc::clockid_t = libc::CLOCK_BOOTTIME;
    #[cfg(target_os = "macos")]
    const COUNTS_SLEEP: libc::clockid_t = libc::CLOCK_MONOTONIC_RAW;

    // SAFETY: zeros are a valid timespec, and the call writes to nothing else.
    let time = unsafe {
        let mut time: libc::timespec = std::mem::zeroed();
        libc::clock_gettime(COUNTS_SLEEP, &mut time);
        time
    };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn uptime() -> Duration {
    static ORIGIN: std::sync::LazyLock<std::time::Instant> = std::sync::LazyLock::new(std::time::Instant::now);
    ORIGIN.elapsed()
}
