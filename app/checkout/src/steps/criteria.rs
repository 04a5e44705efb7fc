//! What a sensor step asks of one stretch of samples.

use padcheck_checklist::SensorStep;
use padcheck_model::text::count;
use padcheck_model::{Calibration, FieldRef, Knowledge};
use padcheck_report::{Finding, Outcome};

use super::{Context, figure, so_far};
use crate::counting::Counting;
use crate::series::{Series, extremes, longest_streak};

/// Seconds by which a frame may be late, and so make a counter's step look too large.
const LATENESS: f64 = 0.25;

#[derive(Clone, Copy)]
pub(super) struct Judge<'a> {
    pub step: &'a SensorStep,
    pub series: &'a Series,
    pub calibration: &'a Calibration,
    pub is_over: bool,
}

impl Judge<'_> {
    /// For what only the whole time can tell.
    fn at_the_end(&self, holds: bool) -> Outcome {
        if self.is_over { holds.into() } else { Outcome::Open }
    }

    fn unmeasured(&self, check: &str, expected: String) -> Finding {
        Finding::new(check, expected, "too few usable samples", self.at_the_end(false))
    }

    /// Every step needs this: `least` samples or more, no gap over `limit`, all of them numbers, and none dropped.
    pub fn data(&self, cx: &Context<'_>, field: &FieldRef, (limit, least): (f64, usize), dropped: u64) -> Finding {
        let (series, gap) = (self.series, self.series.longest_gap());
        let (samples, not_finite) = (count(series.samples.len(), "sample"), series.not_finite());
        let is_in_conflict =
            cx.situation.vehicle.find_node(&field.node).is_ok_and(|it| it.knowledge == Knowledge::Conflict);
        let (measured, outcome) = match () {
            _ if is_in_conflict => ("two nodes use its ID".into(), Outcome::Failed),
            _ if dropped > 0 => (format!("{} lost meanwhile", count(dropped, "frame")), Outcome::Failed),
            _ if not_finite > 0 => (format!("NaN or infinite in {not_finite} of {samples}"), Outcome::Failed),
            _ if series.samples.is_empty() && least > 0 => {
                ("no samples".into(), so_far(!self.is_over && gap <= limit, false))
            }
            _ if series.samples.len() < least && self.is_over => {
                (format!("only {samples} in {} s, where {least} are needed", figure(series.seconds)), Outcome::Failed)
            }
            _ => (format!("{samples}, longest gap {gap:.2} s"), so_far(gap <= limit, self.is_over)),
        };
        Finding::new("data", format!("no NaN, no gap over {limit:.2} s"), measured, outcome).of(field).with_value(gap)
    }

    pub fn criteria(&self) -> Vec<Finding> {
        let (step, series) = (self.step, self.series);
        let with_unit = |number: String| self.calibration.with_unit(number);
        let mut findings: Vec<Finding> = (!step.range.is_open()).then(|| self.range()).into_iter().collect();
        let mut overall = |check: &str, expected: String, measured: Option<(f64, String, bool)>| {
            findings.push(match measured {
                Some((value, text, holds)) => {
                    Finding::new(check, expected, text, self.at_the_end(holds)).with_value(value)
                }
                None => self.unmeasured(check, expected),
            });
        };
        if let Some(limit) = step.max_drift {
            let slope = series.trend().map(|trend| trend.slope);
            let measured = slope.map(|slope| (slope, format!("{}/s", with_unit(figure(slope))), slope.abs() <= limit));
            overall("drift", format!("at most ±{}/s", with_unit(limit.to_string())), measured);
        }
        if let Some(limit) = step.max_noise {
            let measured =
                series.trend().map(|trend| (trend.noise, with_unit(figure(trend.noise)), trend.noise <= limit));
            overall("noise", format!("at most {}", with_unit(limit.to_string())), measured);
        }
        if !step.rate.is_open() {
            let measured = series.rate().map(|rate| (rate, format!("{} Hz", figure(rate)), step.rate.contains(rate)));
            overall("rate", format!("{} Hz", step.rate), measured);
        }
        if !step.counts.is_open() {
            overall("counting", format!("{} a second", with_unit(step.counts.to_string())), self.counting());
        }
        if let Some(limit) = step.changes_within {
            let still = series.longest_standstill();
            let measured = format!("{} for {} s", if still > limit { "stuck" } else { "unchanged" }, figure(still));
            let outcome = so_far(still <= limit, self.is_over);
            findings.push(
                Finding::new("movement", format!("a change within {limit} s"), measured, outcome).with_value(still),
            );
        }
        findings
    }

    /// The rate, its words, and whether it counts as it should.
    fn counting(&self) -> Option<(f64, String, bool)> {
        let (band, slope) = (self.step.counts, self.calibration.slope);
        let direction = if band.min > Some(0.0) { slope.signum() } else { -slope.signum() };
        let counting = Counting::of(self.series, self.calibration, direction > 0.0, self.step.wraps_at);
        let (rate, seconds) = (counting.rate() * slope, Some(counting.seconds()).filter(|seconds| *seconds > 0.0)?);
        let fastest = band.min.zip(band.max).map_or(f64::INFINITY, |(min, max)| min.abs().max(max.abs()) / slope.abs());
        let slowest = band.excess(0.0) / slope.abs();
        let patience = 1.0 + 2.0 * (1.0 / slowest + self.series.longest_gap());
        let is_wild =
            |(time, step): &(f64, f64)| step * direction < 0.0 || step.abs() > fastest * (time + LATENESS) + 1.0;
        Some(match () {
            _ if counting.steps.iter().any(is_wild) => {
                (rate, "jumped, or went the other way (if it wrapped, give wraps_at)".into(), false)
            }
            _ if rate == 0.0 || self.series.longest_standstill() > patience => (rate, "stood still".into(), false),
            // A slow counter may just have missed a step.
            _ => (
                rate,
                format!("{} a second", self.calibration.with_unit(figure(rate))),
                band.excess(rate) <= slope.abs() / seconds,
            ),
        })
    }

    /// Adds the tolerance for bad samples. However generous, it does not cover a sensor that is never right.
    fn tolerant(
        &self,
        check: &str,
        expected: String,
        measured: String,
        bad: impl Iterator<Item = bool>,
        all: usize,
    ) -> Finding {
        let (streak, allowed) = (longest_streak(bad), self.step.bad_in_a_row);
        let expected = if allowed > 0 { format!("{expected}, up to {allowed} bad in a row") } else { expected };
        let measured = if streak > 0 { format!("{measured}, {streak} bad in a row") } else { measured };
        let holds = streak <= allowed && (streak < all || !self.is_over);
        Finding::new(check, expected, measured, so_far(holds, self.is_over))
    }

    pub fn range(&self) -> Finding {
        let (band, series, calibration) = (self.step.range, self.series, self.calibration);
        let labelled = |shown: f64| match calibration.state(shown) {
            Some(state) => format!("{shown} ({})", state.label),
            None => calibration.with_unit(shown.to_string()),
        };
        let expected = match band.min.filter(|_| band.min == band.max) {
            Some(only) => labelled(only),
            None => calibration.with_unit(band.to_string()),
        };
        let Some((low, high)) = extremes(series.values()) else { return self.unmeasured("range", expected) };
        let is_whole = series.values().all(|value| value.fract() == 0.0);
        let number = |shown: f64| if is_whole { shown.to_string() } else { calibration.number_text(shown) };
        let measured = match number(low) == number(high) {
            true if is_whole => labelled(low),
            true => calibration.with_unit(number(low)),
            false => calibration.with_unit(format!("{} to {}", number(low), number(high))),
        };
        let bad = series.values().map(|value| !series.is_within(band, value));
        let worst = if band.excess(low) > band.excess(high) { low } else { high };
        self.tolerant("range", expected, measured, bad, series.samples.len()).with_value(worst)
    }

    pub fn agreement(&self, other: &Series, name: &FieldRef, limit: f64) -> Finding {
        let expected = format!("within {} of {name}", self.calibration.with_unit(limit.to_string()));
        let distances = self.series.distances(other);
        let Some((_, widest)) = extremes(distances.iter().copied()) else {
            return self.unmeasured("agreement", expected);
        };
        let measured = format!("up to {} apart", self.calibration.with_unit(figure(widest)));
        let bad = distances.iter().map(|distance| distance.is_nan() || *distance > limit);
        self.tolerant("agreement", expected, measured, bad, distances.len()).with_value(widest)
    }
}
