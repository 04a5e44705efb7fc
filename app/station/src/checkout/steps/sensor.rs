//! One sensor over a stated time.

use padcheck_model::text::count;
use padcheck_model::{Calibration, FieldRef, Knowledge};

use super::{Activity, Context, figure, so_far};
use crate::checkout::format::SensorStep;
use crate::checkout::report::{Finding, Outcome, StepReport};
use crate::checkout::series::{Series, extremes, longest_streak};

/// Seconds between two looks at the samples.
const REFRESH: f64 = 0.2;

pub(in crate::checkout) struct SensorWatch {
    step: SensorStep,
    dropped_before: Option<u64>,
    next_look: f64,
}

impl SensorWatch {
    pub fn new(step: SensorStep) -> Self {
        Self { step, dropped_before: None, next_look: 0.0 }
    }
}

impl Activity for SensorWatch {
    fn tick(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        let (step, elapsed) = (&self.step, cx.elapsed());
        let dropped = cx.dropped_frames() - *self.dropped_before.get_or_insert(cx.dropped_frames());
        let is_over = elapsed >= step.seconds;
        if elapsed < self.next_look && !is_over && !cx.stopping {
            return false;
        }
        // Each look reads every sample so far, so a long step looks less often.
        self.next_look = elapsed + REFRESH.max(elapsed / 100.0);
        let end = cx.began.plus_seconds(elapsed.min(step.seconds));
        let read = |field| Series::read(cx.store, field, cx.rules.calibrations.of(field), cx.began, end);
        let (series, calibration) = (read(&step.field), cx.rules.calibrations.of(&step.field));
        let judge = Judge { step, series: &series, calibration, is_over };

        let mut findings: Vec<Finding> = judge.criteria().into_iter().map(|it| it.of(&step.field)).collect();
        if let Some(agreement) = &step.agrees {
            let other = read(&agreement.with);
            findings.push(judge.agreement(&other, &agreement.with, agreement.within).of(&step.field));
            findings.push(judge.data(cx, &agreement.with, &other, dropped));
        }
        // Bad data explains whatever else has failed.
        let data = judge.data(cx, &step.field, &series, dropped);
        findings.insert(if data.outcome == Outcome::Failed { 0 } else { findings.len() }, data);
        report.findings = findings;
        report.plot = series.plot(step.range, &calibration.unit, step.seconds);
        is_over || cx.stopping
    }
}

struct Judge<'a> {
    step: &'a SensorStep,
    series: &'a Series,
    calibration: &'a Calibration,
    is_over: bool,
}

impl Judge<'_> {
    /// For what only the whole time can tell.
    fn at_the_end(&self, holds: bool) -> Outcome {
        if self.is_over { holds.into() } else { Outcome::Open }
    }

    fn unmeasured(&self, check: &str, expected: String) -> Finding {
        Finding::new(check, expected, "too few usable samples", self.at_the_end(false))
    }

    /// Every step needs this: samples all along, all of them numbers, and none dropped.
    fn data(&self, cx: &Context<'_>, field: &FieldRef, series: &Series, dropped: u64) -> Finding {
        let (gap, limit) = (series.longest_gap(), self.step.max_gap.unwrap_or(series.patience()));
        let (samples, not_finite) = (count(series.samples.len(), "sample"), series.not_finite());
        let is_in_conflict =
            cx.store.vehicle.find_node(&field.node).is_ok_and(|it| it.knowledge == Knowledge::Conflict);
        let (measured, outcome) = match () {
            _ if is_in_conflict => ("two nodes use its ID".into(), Outcome::Failed),
            _ if dropped > 0 => (format!("{} lost meanwhile", count(dropped, "frame")), Outcome::Failed),
            _ if not_finite > 0 => (format!("NaN or infinite in {not_finite} of {samples}"), Outcome::Failed),
            _ if series.samples.is_empty() => ("no samples".into(), so_far(!self.is_over && gap <= limit, false)),
            _ => (format!("{samples}, longest gap {gap:.2} s"), so_far(gap <= limit, self.is_over)),
        };
        Finding::new("data", format!("no NaN, no gap over {limit:.2} s"), measured, outcome).of(field).with_value(gap)
    }

    fn criteria(&self) -> Vec<Finding> {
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

    fn range(&self) -> Finding {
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

    fn agreement(&self, other: &Series, name: &FieldRef, limit: f64) -> Finding {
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
