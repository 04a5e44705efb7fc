use std::ops::RangeInclusive;

use padcheck_model::{Calibration, Timestamp};

use super::{History, Track};

/// Minimum, maximum, mean and integral over a range, worked out a little at a time so that the window never waits.
#[derive(Clone, Debug)]
pub struct Statistics {
    /// What is still to be read.
    rest: Option<RangeInclusive<Timestamp>>,
    previous: Option<(Timestamp, f64)>,
    sum: f64,
    /// Samples that are numbers.
    pub count: u64,
    pub min: f64,
    pub max: f64,
    /// By trapezoids, in the shown unit times seconds. Gaps add nothing.
    pub integral: f64,
    pub has_gaps: bool,
    /// Some samples could not be read back from the disk.
    pub is_incomplete: bool,
}

impl Statistics {
    pub fn over(range: RangeInclusive<Timestamp>) -> Self {
        let (min, max) = (f64::NAN, f64::NAN);
        Self {
            rest: Some(range),
            previous: None,
            sum: 0.0,
            count: 0,
            min,
            max,
            integral: 0.0,
            has_gaps: false,
            is_incomplete: false,
        }
    }

    pub fn is_done(&self) -> bool {
        self.rest.is_none()
    }

    pub fn mean(&self) -> f64 {
        if self.is_incomplete { f64::NAN } else { self.sum / self.count as f64 }
    }

    /// Reads about `budget` more samples.
    pub fn advance(&mut self, history: &History, track: &Track, calibration: &Calibration, budget: usize) {
        let failed_before = history.pager().failed_reads();
        self.read(history, track, calibration, budget);
        self.is_incomplete |= history.pager().failed_reads() > failed_before;
    }

    fn read(&mut self, history: &History, track: &Track, calibration: &Calibration, mut budget: usize) {
        let Some(range) = self.rest.take() else { return };
        let mut last_time = None;
        for sample in history.samples(track, range.clone()) {
            if budget == 0 && last_time != Some(sample.time) {
                self.rest = Some(sample.time..=*range.end());
                return;
            }
            (budget, last_time) = (budget.saturating_sub(1), Some(sample.time));
            let value = calibration.apply(sample.value.as_f64());
            let previous = self.previous.take();
            self.has_gaps |= value.is_nan() || (sample.after_gap && previous.is_some());
            if value.is_nan() {
                continue;
            }
            if let Some((time, before)) = previous.filter(|_| !sample.after_gap) {
                let height = if track.holds_value { before } else { (before + value) / 2.0 };
                self.integral += height * sample.time.seconds_since(time);
            }
            self.previous = Some((sample.time, value));
            (self.count, self.sum, self.min, self.max) =
                (self.count + 1, self.sum + value, self.min.min(value), self.max.max(value));
        }
    }
}
