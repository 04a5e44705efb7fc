//! Tells a counter or a clock from a measurement. A counter gets no range, so that takes strong evidence.

use padcheck_workspace::Band;

use super::margins::{Observed, tidy};
use crate::counting::Counting;

/// So many changes in a row in one direction are no accident of noise.
const MANY: usize = 8;
const TIME_UNITS: &[&str] = &["", "s", "sec", "ms", "us", "µs", "ns", "min", "h"];
const COUNTER_WORDS: &[&str] = &[
    "clock",
    "cnt",
    "count",
    "countdown",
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
    "timer",
    "timestamp",
    "uptime",
];
/// These are clocks even if they move too slowly to be seen counting.
const CLOCK_WORDS: &[&str] = &["epoch", "runtime", "timestamp", "uptime"];
/// These count once a day or so, and only ever grow.
const TALLY_WORDS: &[&str] = &["boot", "boots", "cycles"];

pub(super) struct Counter {
    /// In its shown unit, a second.
    pub counts: Band,
    pub wraps_at: Option<f64>,
}

/// `bootCount` and `boot_count` both hold "boot" and "count".
fn has_word(name: &str, words: &[&str]) -> bool {
    let mut spaced = String::new();
    for (character, before) in name.chars().zip([' '].into_iter().chain(name.chars())) {
        spaced.extend((character.is_uppercase() && before.is_lowercase()).then_some(' '));
        spaced.extend(character.to_lowercase());
    }
    spaced.split(|character: char| !character.is_alphabetic()).any(|word| words.contains(&word))
}

impl Observed<'_> {
    pub fn is_tally(&self) -> bool {
        self.data_type.integer_range().is_some() && self.calibration.unit.is_empty() && has_word(self.name, TALLY_WORDS)
    }

    pub fn is_named_counter(&self) -> bool {
        has_word(self.name, COUNTER_WORDS)
    }

    pub fn is_slow_clock(&self) -> bool {
        has_word(self.name, CLOCK_WORDS) && self.series.values().is_sorted() && self.series.values().all(|it| it >= 0.0)
    }

    pub fn counter(&self) -> Option<Counter> {
        let is_plain = TIME_UNITS.contains(&self.calibration.unit.as_str()) && self.calibration.states.is_empty();
        // Two values in turn are a switch, or the last bit of a converter.
        if !is_plain || self.distinct_values() < 3 {
            return None;
        }
        let count = |rises: bool, wraps_at: Option<f64>| {
            (Counting::of(self.series, self.calibration, rises, wraps_at), wraps_at)
        };
        let falling = count(false, None);
        let ways = [count(true, None), count(true, Some(falling.0.highest + 1.0)), falling];
        ways.into_iter().find_map(|(counting, wraps_at)| {
            let (spread, rate) = (self.evidence(&counting)?, counting.rate() * self.calibration.slope);
            let [slow, fast] =
                [1.0 / spread, spread].map(|factor| tidy(rate * factor, (rate * factor).abs(), 2, f64::round));
            Some(Counter { counts: Band { min: Some(slow.min(fast)), max: Some(slow.max(fast)) }, wraps_at })
        })
    }

    /// If it is a counter, the factor by which its rate may differ on another day.
    fn evidence(&self, counting: &Counting) -> Option<f64> {
        let steps: Vec<f64> = counting.steps.iter().map(|(_, step)| *step).collect();
        let changes: Vec<f64> = steps.iter().copied().filter(|step| *step != 0.0).collect();
        let is_whole = !self.data_type.is_float();
        let wraps_well =
            counting.modulus.is_none_or(|modulus| is_whole && changes.iter().all(|step| *step < modulus / 2.0));
        let (first, rate) = (*changes.first()?, counting.rate().abs());
        if !wraps_well || !rate.is_normal() || changes.iter().any(|step| step.signum() != first.signum()) {
            return None;
        }
        let is_named = self.is_named_counter();
        let is_even = changes.iter().all(|step| *step == first);
        let counts_frames = is_whole && is_even && changes.len() == steps.len();
        // In seconds, milliseconds or microseconds, and at no step far from that.
        let keeps_time = [1.0, 1e3, 1e6, 1.0 / self.calibration.slope.abs()].into_iter().any(|unit: f64| {
            let grain = if is_whole { 1.0 } else { 0.0 };
            let is_near = |(seconds, step): &(f64, f64)| {
                (step.abs() - unit * seconds).abs() <= grain + unit * (0.1 + 0.02 * seconds)
            };
            (rate - unit).abs() <= 0.02 * unit + grain / counting.seconds() && counting.steps.iter().all(is_near)
        });
        match changes.len() {
            // A battery or a leak falls evenly too.
            _ if first < 0.0 && !is_named => None,
            MANY.. if counts_frames => Some(2.0),
            4.. if keeps_time => Some(2.0),
            3.. if is_named && (is_even || keeps_time) => Some(3.0),
            MANY.. if is_named => Some(10.0),
            _ => None,
        }
    }
}
