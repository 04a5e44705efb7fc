//! What to ask of a field on another day, given a few seconds of it today.

use padcheck_model::{Calibration, DataType};

use super::SECONDS;
use crate::checkout::series::{Series, extremes};
use crate::workspace::{Band, Limits};

/// The share of its size by which a reading may differ on another day.
const MARGIN: f64 = 0.2;
/// The weather moves a temperature by more than a share of its number.
const DEGREES: f64 = 15.0;
/// A steady whole number below this is taken for a state or a switch, not for a measurement.
const MOST_STATES: f64 = 16.0;
const COUNTER_WORDS: &[&str] = &[
    "boots",
    "clock",
    "cycles",
    "cnt",
    "count",
    "counter",
    "epoch",
    "micros",
    "millis",
    "runtime",
    "seq",
    "sequence",
    "tick",
    "ticks",
    "time",
    "timestamp",
    "uptime",
];

pub(super) struct Observed<'a> {
    pub name: &'a str,
    pub data_type: DataType,
    pub calibration: &'a Calibration,
    pub limits: Option<&'a Limits>,
    pub series: &'a Series,
}

/// To `digits` significant digits of `scale`, away from the values that were seen.
fn tidy(number: f64, scale: f64, digits: i32, outwards: fn(f64) -> f64) -> f64 {
    let step = 10f64.powi(scale.log10().floor() as i32 + 1 - digits);
    let rounded = outwards(number / step) * step + 0.0;
    format!("{rounded:.13e}").parse().ok().filter(|it: &f64| it.is_finite()).unwrap_or(number)
}

/// `bootCount` and `boot_count` both give "boot" and "count".
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (character, before) in name.chars().zip([' '].into_iter().chain(name.chars())) {
        spaced.extend((character.is_uppercase() && before.is_lowercase()).then_some(' '));
        spaced.extend(character.to_lowercase());
    }
    spaced.split(|character: char| !character.is_alphabetic()).map(String::from).collect()
}

fn is_named_like_a_counter(name: &str) -> bool {
    words(name).iter().any(|word| COUNTER_WORDS.contains(&word.as_str()))
}

impl Observed<'_> {
    /// It goes one way only, but for wrapping round.
    fn is_counter(&self, span: f64) -> bool {
        let (rises, falls): (Vec<f64>, Vec<f64>) =
            self.series.changes().map(|(_, step)| step).partition(|step| *step > 0.0);
        let (most, few) = if rises.len() >= falls.len() { (rises, falls) } else { (falls, rises) };
        let only_wraps = few.len() * 5 <= most.len() * 2 && few.iter().all(|step| step.abs() > span / 2.0);
        let is_wide_integer = !self.data_type.is_float() && self.data_type.width() >= 4;
        // A count that rests at zero is one of errors, and should be zero on every day.
        let is_named_so = is_named_like_a_counter(self.name) && self.series.values().any(|value| value != 0.0);
        self.data_type != DataType::Bool
            && only_wraps
            && (most.len() >= 3 || (!most.is_empty() && is_wide_integer) || is_named_so)
    }

    /// The range, and the comment that explains it.
    pub fn range(&self) -> (Band, String) {
        let Some((low, high)) = extremes(self.series.values()) else { return Default::default() };
        let calibration = self.calibration;
        let number = |shown: f64| if shown.fract() == 0.0 { shown.to_string() } else { calibration.number_text(shown) };
        let seen = calibration.with_unit(if low == high {
            number(low)
        } else {
            format!("{} to {}", number(low), number(high))
        });
        let is_switch = self.data_type == DataType::Bool || calibration.state(low).is_some_and(|it| it.value.is_some());
        let is_small_integer = !self.data_type.is_float()
            && calibration.keeps_value()
            && calibration.unit.is_empty()
            && (0.0..MOST_STATES).contains(&low);
        if self.is_counter(high - low) {
            return (Band::default(), format!("Was {seen}. A counter or a clock, so it has no range."));
        } else if low == high && (is_switch || is_small_integer) {
            let label = calibration.state(low).map(|state| format!(" ({})", state.label)).unwrap_or_default();
            return (
                Band { min: Some(low), max: Some(low) },
                format!("Stayed at {seen}{label}, and must be so again."),
            );
        } else if is_switch {
            return (Band::default(), format!("Was {seen}. It switches by itself, so it has no range."));
        }
        let size = low.abs().max(high.abs());
        let steps = if self.data_type.is_float() { 0.0 } else { 2.0 * calibration.slope.abs() };
        let weather = match calibration.unit.as_str() {
            "°C" | "degC" | "K" => DEGREES,
            "°F" | "degF" => 1.8 * DEGREES,
            _ => 0.0,
        };
        let margin = [MARGIN * size, 2.0 * (high - low), steps, weather].into_iter().fold(0.0, f64::max);
        let margin = if margin > 0.0 { margin } else { 0.1 * calibration.slope.abs() };
        let wide = Band {
            min: Some(tidy(low - margin, margin, 2, f64::floor)),
            max: Some(tidy(high + margin, margin, 2, f64::ceil)),
        };
        match self
            .limits
            .map(|limits| limits.warning)
            .filter(|it| !it.is_open() && it.contains(low) && it.contains(high))
        {
            Some(limits) => (
                Band { min: limits.min.or(wide.min), max: limits.max.or(wide.max) },
                format!("Was {seen}. The range is from the workspace's limits."),
            ),
            None => (wide, format!("Was {seen}.")),
        }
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
        tidy(3.0 * self.series.longest_gap(), 1.0, 2, f64::ceil).clamp(0.5, SECONDS - 0.5)
    }

    /// For what was clearly moving. A reading that flickers between two steps today may rest on one tomorrow.
    pub fn changes_within(&self) -> Option<f64> {
        let mut values: Vec<f64> = self.series.values().collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        let limit = (3.0 * self.series.longest_standstill()).ceil().max(2.0);
        (values.len() >= 4 && limit < SECONDS && self.calibration.states.iter().all(|it| it.value.is_none()))
            .then_some(limit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn range(name: &str, data_type: DataType, value: impl Fn(u32) -> f64) -> Band {
        let series = Series::of((0..500).map(|index| (f64::from(index) / 100.0, value(index))).collect(), SECONDS);
        Observed { name, data_type, calibration: &Calibration::default(), limits: None, series: &series }.range().0
    }

    #[test]
    fn counters_get_no_range() {
        assert!(range("x", DataType::U8, |index| f64::from((index + 200) % 256)).is_open());
        assert!(range("x", DataType::U8, |index| f64::from(index % 4)).is_open());
        assert!(range("x", DataType::U32, |index| f64::from(9000 + index / 400)).is_open());
        assert!(range("x", DataType::F32, |index| 600.0 - f64::from(index) / 100.0).is_open());
        assert!(range("bootCount", DataType::U16, |_| 41.0).is_open());
    }

    #[test]
    fn sensors_get_a_margin() {
        let flicker = |index: u32| f64::from(index % 2);
        assert_eq!(
            range("adc_count", DataType::U16, |it| 1000.0 + flicker(it)),
            Band { min: Some(790.0), max: Some(1210.0) }
        );
        assert_eq!(range("t", DataType::I8, |it| f64::from(30 + it / 400)), Band { min: Some(23.8), max: Some(37.2) });
        assert_eq!(range("force", DataType::F32, |it| flicker(it) - 0.5), Band { min: Some(-2.5), max: Some(2.5) });
    }

    #[test]
    fn a_steady_count_of_errors_has_to_stay_zero() {
        assert_eq!(range("error_count", DataType::U32, |_| 0.0), Band { min: Some(0.0), max: Some(0.0) });
    }
}
