//! Turns a device's 32-bit microseconds into the host's time.

use crate::Timestamp;

/// How fast the two clocks may drift apart: one part in this many.
const DRIFT_DIVISOR: i64 = 1_000;
const WINDOW_NANOS: i64 = 1_000_000_000;
/// No frame takes this long to arrive, so the device's clock must have jumped.
const IMPLAUSIBLE_NANOS: i64 = 3_000_000_000;

/// A frame cannot arrive before it was stamped, and the quickest of many arrives almost at once. That pins the
/// offset between the clocks from both sides. The host's clock tells how often the counter has wrapped.
pub struct DeviceTime {
    /// The host's time at which the counter read zero, give or take whole wraps.
    zero: i64,
    window_start: i64,
    least_delay: i64,
}

impl DeviceTime {
    pub fn new(micros: u32, now: Timestamp) -> Self {
        Self { zero: now.0 - i64::from(micros) * 1000, window_start: now.0, least_delay: i64::MAX }
    }

    pub fn convert(&mut self, micros: u32, arrival: Timestamp) -> Timestamp {
        let expected = (arrival.0 - self.zero).div_euclid(1000);
        let unwrapped = expected + i64::from(micros.wrapping_sub(expected as u32) as i32);
        let mut delay = arrival.0 - self.zero - unwrapped * 1000;
        if !(0..IMPLAUSIBLE_NANOS).contains(&delay) {
            self.zero += std::mem::take(&mut delay);
        }
        self.least_delay = self.least_delay.min(delay);
        let window = arrival.0 - self.window_start;
        if window >= WINDOW_NANOS {
            let step = self.least_delay.min(window / DRIFT_DIVISOR);
            (self.zero, delay) = (self.zero + step, delay - step);
            (self.window_start, self.least_delay) = (arrival.0, i64::MAX);
        }
        Timestamp(arrival.0 - delay)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: i64 = 1_800_000_000_000_000_000;

    /// The worst error in microseconds, for frames `step` microseconds apart that arrive up to 20 ms late.
    fn worst_error(ppm: i64, step: i64, frames: i64) -> i64 {
        let counter = |micros: i64| (4_294_000_000 + micros + micros * ppm / 1_000_000) as u32;
        let mut time = DeviceTime::new(counter(0), Timestamp(START));
        let errors = (1..frames).map(|frame| {
            let (micros, delay) = (frame * step, 200 + frame % 5 * 5_000);
            let stamped = time.convert(counter(micros), Timestamp(START + (micros + delay) * 1000));
            ((stamped.0 - START) / 1000 - micros).abs()
        });
        errors.max().unwrap()
    }

    #[test]
    fn a_day_of_wraps_and_drift_keeps_within_a_millisecond() {
        for ppm in [-200, 0, 200] {
            assert!(worst_error(ppm, 100_000, 432_000) < 1000, "{ppm} ppm");
        }
    }

    #[test]
    fn a_bus_that_is_silent_for_hours_hides_no_wrap() {
        assert!(worst_error(0, 3 * 3_600_000_000, 10) <= 20_200);
    }

    #[test]
    fn a_small_step_back_is_no_wrap_and_a_jump_does_not_move_the_time() {
        let mut time = DeviceTime::new(1_000, Timestamp(START));
        assert_eq!(time.convert(900, Timestamp(START + 50_000)), Timestamp(START - 100_000));
        for jumped in [2_000_000_000, 7] {
            assert_eq!(time.convert(jumped, Timestamp(START + 90_000)), Timestamp(START + 90_000));
        }
    }
}
