//! One field's samples over a stretch of time, in its shown unit, and what can be measured on them.

use std::sync::Arc;
use std::time::Duration;

use padcheck_history::Track;
use padcheck_model::{Calibration, DataType, FieldRef, Rhythm, Timestamp};
use padcheck_report::Plot;
pub(crate) use padcheck_report::extremes;
use padcheck_station::situation::Situation;
use padcheck_workspace::Band;

const PLOT_COLUMNS: f64 = 100.0;

pub(super) struct Series {
    /// Seconds since the start, and the shown value.
    pub samples: Vec<(f64, f64)>,
    pub seconds: f64,
    /// The relative error of a shown value, so that the f32 nearest to 0.1 is within "at most 0.1".
    rounding: f64,
}

/// The straight line that fits best.
pub(super) struct Trend {
    /// Per second.
    pub slope: f64,
    /// The standard deviation about the line.
    pub noise: f64,
}

/// The most `true`s in a row.
pub(super) fn longest_streak(flags: impl Iterator<Item = bool>) -> usize {
    let streaks = flags.scan(0, |streak, flag| {
        *streak = if flag { *streak + 1 } else { 0 };
        Some(*streak)
    });
    streaks.max().unwrap_or(0)
}

impl Series {
    pub fn read(
        situation: &Situation,
        field: &FieldRef,
        calibration: &Calibration,
        start: Timestamp,
        end: Timestamp,
    ) -> Self {
        let mut rounding = 4.0 * f64::EPSILON;
        let samples = situation.history.samples(&Track::of(field, &situation.vehicle), start..=end).map(|sample| {
            if sample.value.data_type() == DataType::F32 {
                rounding = f32::EPSILON.into();
            }
            (sample.time.seconds_since(start), calibration.apply(sample.value.as_f64()))
        });
        Self { samples: samples.collect(), seconds: end.seconds_since(start), rounding }
    }

    #[cfg(test)]
    pub fn of(samples: Vec<(f64, f64)>, seconds: f64) -> Self {
        Self { samples, seconds, rounding: 0.0 }
    }

    pub fn values(&self) -> impl Iterator<Item = f64> + Clone {
        self.samples.iter().map(|(_, value)| *value)
    }

    pub fn is_within(&self, band: Band, value: f64) -> bool {
        value.is_finite() && band.excess(value) <= value.abs() * self.rounding
    }

    /// The samples since it last came into `band`.
    pub fn last_stay(&self, band: Band) -> &[(f64, f64)] {
        &self.samples
            [self.samples.iter().rposition(|(_, value)| !self.is_within(band, *value)).map_or(0, |last| last + 1)..]
    }

    /// With `amount` added to each value.
    pub fn shifted(&self, amount: f64) -> Self {
        Self { samples: self.samples.iter().map(|(time, value)| (*time, value + amount)).collect(), ..*self }
    }

    pub fn not_finite(&self) -> usize {
        self.values().filter(|value| !value.is_finite()).count()
    }

    /// In Hz.
    pub fn rate(&self) -> Option<f64> {
        let span = self.samples.last()?.0 - self.samples.first()?.0;
        (span > 0.0).then(|| (self.samples.len() - 1) as f64 / span)
    }

    fn longest_wait(&self, times: impl Iterator<Item = f64>) -> f64 {
        times.chain([self.seconds]).fold((0.0, 0.0), |(longest, last), time| (f64::max(longest, time - last), time)).0
    }

    /// The longest time without a sample, also before the first and after the last.
    pub fn longest_gap(&self) -> f64 {
        self.longest_wait(self.samples.iter().map(|(time, _)| *time))
    }

    /// The gap after which these samples would be marked as stale.
    pub fn patience(&self) -> f64 {
        let period = self.rate().and_then(|rate| Duration::try_from_secs_f64(1.0 / rate).ok());
        period.map_or(Rhythm::default(), |period| Rhythm::steady(Timestamp(0), period)).patience().as_secs_f64()
    }

    /// The time and size of each change of value.
    pub fn changes(&self) -> impl Iterator<Item = (f64, f64)> {
        let steps = self.samples.windows(2).map(|pair| (pair[1].0, pair[1].1 - pair[0].1));
        steps.filter(|(_, step)| step.abs() > 0.0)
    }

    pub fn longest_standstill(&self) -> f64 {
        self.longest_wait(self.changes().map(|(time, _)| time))
    }

    /// By least squares. It needs three samples, and all of them finite.
    pub fn trend(&self) -> Option<Trend> {
        let count = self.samples.len() as f64;
        let sum = |term: &dyn Fn(f64, f64) -> f64| self.samples.iter().map(|(t, v)| term(*t, *v)).sum::<f64>();
        let (time, value) = (sum(&|t, _| t) / count, sum(&|_, v| v) / count);
        let slope = sum(&|t, v| (t - time) * (v - value)) / sum(&|t, _| (t - time).powi(2));
        let noise = (sum(&|t, v| (v - value - slope * (t - time)).powi(2)) / (count - 2.0)).sqrt();
        (self.samples.len() >= 3 && noise.is_finite()).then_some(Trend { slope, noise })
    }

    /// For each sample, how far it is from the sample of `other` that is nearest in time.
    pub fn distances(&self, other: &Self) -> Vec<f64> {
        let distance = |&(time, value): &(f64, f64)| {
            let later = other.samples.partition_point(|(other, _)| *other < time);
            let neighbours = other.samples[later.saturating_sub(1)..].iter().take(2);
            let (_, nearest) = neighbours.min_by(|a, b| (a.0 - time).abs().total_cmp(&(b.0 - time).abs()))?;
            Some((value - nearest).abs())
        };
        self.samples.iter().filter_map(distance).collect()
    }

    pub fn plot(&self, band: Band, unit: &str, seconds: f64) -> Option<Arc<Plot>> {
        plot(&self.samples, self.patience(), band, unit, seconds)
    }
}

/// Keeps the lowest and highest sample of each column, so that no spike is lost, and breaks the line at gaps.
pub(super) fn plot(samples: &[(f64, f64)], gap: f64, band: Band, unit: &str, seconds: f64) -> Option<Arc<Plot>> {
    let column = |time: f64| (time / seconds * PLOT_COLUMNS) as i64;
    let mut points = Vec::new();
    for line in samples.chunk_by(|a, b| b.0 - a.0 <= gap) {
        points.extend(points.last().map(|(time, _)| (*time, f64::NAN)));
        for part in line.chunk_by(|a, b| column(a.0) == column(b.0)) {
            let finite = part.iter().copied().filter(|(_, value)| value.is_finite());
            let by_value = |a: &(f64, f64), b: &(f64, f64)| a.1.total_cmp(&b.1);
            let broken = part.iter().find(|(_, value)| !value.is_finite()).map(|(time, _)| (*time, f64::NAN));
            let mut kept: Vec<_> =
                [finite.clone().min_by(by_value), finite.max_by(by_value), broken].into_iter().flatten().collect();
            kept.sort_by(|a, b| a.0.total_cmp(&b.0));
            kept.dedup();
            points.append(&mut kept);
        }
    }
    (!points.is_empty()).then(|| Arc::new(Plot { unit: unit.into(), band, seconds, points }))
}
