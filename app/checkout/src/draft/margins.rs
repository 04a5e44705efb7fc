//! What to ask of a field on another day, given a little of it today.

use padcheck_model::{Calibration, DataType};
use padcheck_workspace::{Band, Limits};

use super::SECONDS;
use crate::series::{Series, extremes};

/// The share of its size by which a reading may differ on another day.
pub(super) const MARGIN: f64 = 0.2;
/// The weather moves a temperature by more than a share of its number.
const DEGREES: f64 = 15.0;
/// A steady whole number below this is taken for a state or a switch, not for a measurement.
const MOST_STATES: f64 = 16.0;
/// The chance that a healthy sensor may have of looking stuck.
const STUCK_BY_CHANCE: f64 = 1e-7;

pub(super) struct Observed<'a> {
    pub name: &'a str,
    pub data_type: DataType,
    pub calibration: &'a Calibration,
    pub limits: Limits,
    /// For a derived field, how far its inputs can move it on another day.
    pub least_margin: f64,
    pub series: &'a Series,
}

/// To `digits` significant digits of `scale`, away from the values that were seen.
pub(super) fn tidy(number: f64, scale: f64, digits: i32, outwards: fn(f64) -> f64) -> f64 {
    let step = 10f64.powi(scale.log10().floor() as i32 + 1 - digits);
    let rounded = outwards(number / step) * step + 0.0;
    format!("{rounded:.13e}").parse().ok().filter(|it: &f64| it.is_finite()).unwrap_or(number)
}

impl Observed<'_> {
    /// Up to four.
    pub fn distinct_values(&self) -> usize {
        let mut known: Vec<f64> = Vec::new();
        for value in self.series.values() {
            known.extend((known.len() < 4 && !known.contains(&value)).then_some(value));
        }
        known.len()
    }

    /// The range, and the comment that explains it. The workspace's limits bind it, whatever the field is taken for.
    pub fn range(&self, is_counter: bool) -> (Band, String) {
        let Some((low, high)) = extremes(self.series.values()) else { return Default::default() };
        let (own, explanation) = self.own_range(low, high, is_counter);
        // A field that is past its warning today would fail on every day; the alarm tells of that instead.
        let warning = Some(self.limits.warning).filter(|it| it.contains(low) && it.contains(high)).unwrap_or_default();
        let limits = self.limits.critical.and(warning);
        match own.and(limits) {
            range if range == own => (own, explanation),
            range if range.check().is_ok() => (range, format!("{explanation} The workspace's limits bound it.")),
            _ => (
                self.limits.critical,
                format!("{explanation} That is outside the workspace's limits, which are its range."),
            ),
        }
    }

    fn own_range(&self, low: f64, high: f64, is_counter: bool) -> (Band, String) {
        let calibration = self.calibration;
        let number = |shown: f64| if shown.fract() == 0.0 { shown.to_string() } else { calibration.number_text(shown) };
        let seen = calibration.with_unit(if low == high {
            number(low)
        } else {
            format!("{} to {}", number(low), number(high))
        });
        let is_switch = self.data_type == DataType::Bool || calibration.state(low).is_some_and(|it| it.value.is_some());
        // Some messages carry nothing but floats. A zero in one is as likely a sensor at its stop.
        let is_small_integer = (!self.data_type.is_float() || (low.fract() == 0.0 && low != 0.0))
            && calibration.keeps_value()
            && calibration.unit.is_empty()
            && (0.0..MOST_STATES).contains(&low);
        if is_counter {
            return (Band::default(), format!("Was {seen}. A counter or a clock, so it must count."));
        } else if self.is_slow_clock() {
            return (
                Band { min: Some(0.0), max: None },
                format!("Was {seen}. By its name a clock, too slow to be seen counting."),
            );
        } else if low == high && self.is_tally() {
            return (
                Band { min: Some(low), max: None },
                format!("Stayed at {seen}. By its name it may grow, but not fall."),
            );
        } else if low == high && (is_switch || is_small_integer) {
            let label = calibration.state(low).map(|state| format!(" ({})", state.label)).unwrap_or_default();
            return (
                Band { min: Some(low), max: Some(low) },
                format!("Stayed at {seen}{label}, and must be so again."),
            );
        } else if is_switch {
            return (Band::default(), format!("Was {seen}. It switches by itself."));
        }
        let steps = if self.data_type.is_float() { 0.0 } else { 2.0 * calibration.slope.abs() };
        let weather = match calibration.unit.as_str() {
            "°C" | "degC" | "K" => DEGREES,
            "°F" | "degF" => 1.8 * DEGREES,
            _ => 0.0,
        };
        // A few samples show only a part of the noise.
        let noise = (high - low) * (30.0 / self.series.samples.len() as f64).max(2.0);
        let margins = [MARGIN * low.abs().max(high.abs()), noise, steps, weather, self.least_margin];
        let margin = Some(margins.into_iter().fold(0.0, f64::max))
            .filter(|it| *it > 0.0)
            .unwrap_or(0.1 * calibration.slope.abs());
        let (min, max) = (tidy(low - margin, margin, 2, f64::floor), tidy(high + margin, margin, 2, f64::ceil));
        (Band { min: Some(min), max: Some(max) }, format!("Was {seen}."))
    }

    /// The least rate, and for a steady one the highest.
    pub fn rate(&self) -> Band {
        let Some(rate) = self.series.rate() else { return Band::default() };
        let is_steady = self.series.longest_gap() <= self.series.patience() && self.series.samples.len() >= 4;
        let least = rate * if is_steady { 0.75 } else { 0.25 };
        Band {
            min: Some(tidy(least, least, 2, f64::round)),
            max: is_steady.then(|| tidy(2.0 * rate, rate, 1, f64::round)),
        }
    }

    pub fn max_gap(&self) -> f64 {
        tidy(2.5 * self.series.longest_gap(), 1.0, 2, f64::ceil).max(0.5)
    }

    /// For what was clearly moving. A reading that flickers between two steps today may rest on one tomorrow.
    pub fn changes_within(&self) -> Option<f64> {
        let (period, pairs) = (1.0 / self.series.rate()?, self.series.samples.len() as f64 - 1.0);
        let repeats = pairs - self.series.changes().count() as f64;
        // Noise in a float hardly ever repeats a value. In a whole number it does, and a few samples hide how often.
        let limit = match repeats <= 1.0 && self.data_type.is_float() {
            true => (3.5 * period).max(1.5 * self.series.longest_gap()),
            false => {
                let in_a_row = STUCK_BY_CHANCE.ln() / ((repeats + 2.0) / (pairs + 3.0)).ln() + 1.0;
                (in_a_row * period).max(3.0 * self.series.longest_standstill())
            }
        };
        let limit = limit.ceil().max(2.0);
        let is_state = self.calibration.states.iter().any(|it| it.value.is_some());
        (self.distinct_values() >= 4 && limit < SECONDS.max(4.5 * period) && !is_state).then_some(limit)
    }

    /// How long its step has to watch.
    pub fn seconds(&self, changes_within: Option<f64>) -> f64 {
        let period = self.series.rate().map_or(0.0, |rate| 1.0 / rate);
        SECONDS.max(1.2 * self.max_gap()).max(changes_within.map_or(0.0, |limit| limit + period.min(2.0))).ceil()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The range, and the band in which it has to count.
    fn asked(
        name: &str,
        data_type: DataType,
        hertz: f64,
        limits: Limits,
        value: impl FnMut(u32) -> f64,
    ) -> (Band, Option<Band>) {
        let samples = (SECONDS * hertz).max(10.0) as u32;
        let series =
            Series::of((0..samples).map(|index| f64::from(index) / hertz).zip((0..).map(value)).collect(), SECONDS);
        let observed = Observed {
            name,
            data_type,
            calibration: &Calibration::default(),
            limits,
            least_margin: 0.0,
            series: &series,
        };
        let counts = observed.counter().map(|counter| counter.counts);
        (observed.range(counts.is_some()).0, counts)
    }

    fn range(name: &str, data_type: DataType, value: impl FnMut(u32) -> f64) -> Band {
        asked(name, data_type, 100.0, Limits::default(), value).0
    }

    fn band(min: f64, max: f64) -> Band {
        Band { min: Some(min), max: Some(max) }
    }

    #[test]
    fn counters_get_no_range_but_must_count() {
        let counts = |data_type, value: fn(u32) -> f64| {
            let (range, counts) = asked("x", data_type, 100.0, Limits::default(), value);
            counts.filter(|_| range.is_open())
        };
        assert_eq!(counts(DataType::U8, |index| f64::from((index + 200) % 256)), Some(band(50.0, 200.0)));
        assert_eq!(counts(DataType::U8, |index| f64::from(index % 4)), Some(band(50.0, 200.0)));
        assert_eq!(counts(DataType::U8, |index| f64::from(index % 100)), Some(band(50.0, 200.0)));
        assert_eq!(counts(DataType::U32, |index| f64::from(9000 + index / 100)), Some(band(0.4, 1.6)));
        let falling = |name| asked(name, DataType::F32, 100.0, Limits::default(), |it| 600.0 - f64::from(it) / 100.0).1;
        assert_eq!([falling("countdown"), falling("batt_mv")], [Some(band(-2.0, -0.5)), None]);
        assert_eq!(
            range("uptime_min", DataType::U16, |it| f64::from(16 + it / 400)),
            Band { min: Some(0.0), max: None }
        );
        assert_eq!(range("bootCount", DataType::U16, |_| 41.0), Band { min: Some(41.0), max: None });
    }

    #[test]
    fn weak_evidence_makes_no_counter() {
        assert_eq!(range("x", DataType::U32, |index| f64::from(9000 + index / 400)), band(7100.0, 10_900.0));
        assert_eq!(range("t", DataType::F32, |index| 20.0 + f64::from(index) / 1000.0), band(15.9, 24.6));
        assert_eq!(range("valve_time", DataType::U16, |_| 500.0), band(400.0, 600.0));
        let mut noise = fastrand::Rng::with_seed(1);
        for data_type in [DataType::F32, DataType::U32].repeat(2000) {
            let pressure =
                |_| if data_type.is_float() { 31.0 + noise.f64() * 0.2 } else { noise.u32(3100..3104).into() };
            assert_eq!(asked("p", data_type, 1.0, Limits::default(), pressure).1, None);
        }
    }

    #[test]
    fn sensors_get_a_margin() {
        let flicker = |index: u32| f64::from(index % 2);
        assert_eq!(range("adc_count", DataType::U16, |it| 1000.0 + flicker(it)), band(790.0, 1210.0));
        assert_eq!(range("t", DataType::I8, |it| f64::from(30 + it / 400)), band(23.8, 37.2));
        assert_eq!(range("force", DataType::F32, |it| flicker(it) - 0.5), band(-2.5, 2.5));
    }

    #[test]
    fn limits_bind_whatever_the_field_is_taken_for() {
        let limits = Limits { critical: Band { min: None, max: Some(35.0) }, ..Limits::default() };
        let range = |value: fn(u32) -> f64| asked("t", DataType::F32, 100.0, limits, value).0;
        assert_eq!(range(|_| 34.0), band(27.2, 35.0));
        assert_eq!(range(|index| 20.0 + f64::from(index) / 100.0), limits.critical);
        assert_eq!(range(|_| 90.0), limits.critical);
    }

    #[test]
    fn a_steady_count_of_errors_has_to_stay_zero() {
        assert_eq!(range("error_count", DataType::U32, |_| 0.0), band(0.0, 0.0));
    }

    #[test]
    fn a_state_may_come_as_a_float() {
        assert_eq!(range("mode", DataType::F32, |_| 6.0), band(6.0, 6.0));
    }
}
