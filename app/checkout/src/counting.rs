//! How far a counter or a clock has gone, its wrapping aside.

use padcheck_model::Calibration;

use super::series::Series;

/// The widths, in bits, at which counters are seen to begin again.
const WIDTHS: [i32; 11] = [2, 3, 4, 5, 6, 7, 8, 12, 16, 24, 32];

/// From each sample to the next.
pub(super) struct Counting {
    /// The seconds, and the raw step.
    pub steps: Vec<(f64, f64)>,
    /// The raw value at which it was taken to begin again, if it did.
    pub modulus: Option<f64>,
    pub highest: f64,
}

impl Counting {
    /// With `rises`, each step down is taken for a wrap, and so becomes a step up that is absurd if it was none.
    pub fn of(series: &Series, calibration: &Calibration, rises: bool, wraps_at: Option<f64>) -> Self {
        let raw = |shown: f64| {
            let raw = (shown + calibration.tare - calibration.offset) / calibration.slope;
            if (raw - raw.round()).abs() < 1e-6 { raw.round() } else { raw }
        };
        let (highest, lowest) =
            series.values().map(raw).fold((0.0, 0.0), |(high, low), it| (it.max(high), it.min(low)));
        let span = if lowest < 0.0 { 2.0 * f64::max(highest, -lowest - 1.0) } else { highest };
        let width = WIDTHS.into_iter().map(|bits| 2f64.powi(bits)).find(|modulus| *modulus > span);
        let (wrap, mut modulus) = (wraps_at.or(width).unwrap_or(f64::INFINITY), None);
        let steps = series.samples.windows(2).map(|pair| {
            let step = raw(pair[1].1) - raw(pair[0].1);
            let is_wrap = rises && step < 0.0;
            modulus = modulus.or(is_wrap.then_some(wrap));
            (pair[1].0 - pair[0].0, if is_wrap { step + wrap } else { step })
        });
        Self { steps: steps.collect(), modulus, highest }
    }

    pub fn seconds(&self) -> f64 {
        self.steps.iter().map(|(seconds, _)| seconds).sum()
    }

    pub fn total(&self) -> f64 {
        self.steps.iter().map(|(_, step)| step).sum()
    }

    /// In raw steps a second.
    pub fn rate(&self) -> f64 {
        self.total() / self.seconds()
    }
}
