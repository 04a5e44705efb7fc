//! One sensor over a stated time, and then until the verdict.

use padcheck_checklist::SensorStep;
use padcheck_model::{FieldRef, Rhythm, Timestamp};
use padcheck_report::{Finding, Outcome, StepReport};

use super::criteria::Judge;
use super::{Activity, Context, revoke};
use crate::purpose::Aspect;
use crate::series::Series;

/// Seconds between two looks at the samples.
const REFRESH: f64 = 0.2;
/// After a disturbance, a sensor counts again once it has been in its range for so many seconds.
const STEADY: f64 = 0.5;
/// And it has so many to get there.
const SETTLING: f64 = 5.0;

fn read(cx: &Context<'_>, field: &FieldRef, start: Timestamp, end: Timestamp) -> Series {
    Series::read(cx.situation, field, cx.rules.calibrations.of(field), start, end)
}

fn fields(step: &SensorStep) -> impl Iterator<Item = &FieldRef> {
    [&step.field].into_iter().chain(step.agrees.as_ref().map(|agreement| &agreement.with))
}

pub(crate) struct SensorWatch {
    step: SensorStep,
    is_raw: bool,
    /// The frames dropped by the step's start, and each field's patience by its rhythm until then.
    before: Option<(u64, Vec<Option<f64>>)>,
    next_look: f64,
    vigil: Option<Vigil>,
}

impl SensorWatch {
    pub fn new(step: SensorStep, is_raw: bool) -> Self {
        Self { step, is_raw, before: None, next_look: 0.0, vigil: None }
    }

    /// A sensor that slows down during the step must not set its own standard.
    fn gap_limit(&self, series: &Series, known: Option<f64>) -> f64 {
        let own = series.rate().map(|_| series.patience());
        let by_rhythm = own.into_iter().chain(known).reduce(f64::min);
        self.step.max_gap.or(by_rhythm).unwrap_or(Rhythm::SLOWEST_START.as_secs_f64())
    }

    /// Whether a finding that has passed would fail without the tares that the list does not know of.
    fn mark_tares(&self, cx: &Context<'_>, judge: Judge<'_>, other: Option<&Series>, findings: &mut [Finding]) {
        let tares: Vec<f64> = fields(&self.step).map(|field| cx.new_tare(field)).collect();
        if self.is_raw || tares.iter().all(|tare| *tare == 0.0) {
            return;
        }
        let untared = Judge { series: &judge.series.shifted(tares[0]), ..judge };
        let agreement = self.step.agrees.as_ref().zip(other);
        let agreement = agreement.map(|(it, other)| untared.agreement(&other.shifted(tares[1]), &it.with, it.within));
        for failure in untared.criteria().into_iter().chain(agreement).filter(|it| it.outcome == Outcome::Failed) {
            findings
                .iter_mut()
                .filter(|it| it.check == failure.check)
                .for_each(|it| it.by_tare = it.outcome == Outcome::Passed);
        }
    }
}

impl Activity for SensorWatch {
    fn tick(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        let (step, elapsed) = (&self.step, cx.elapsed());
        let patience = |field| cx.rhythm(field).map(|rhythm| rhythm.patience().as_secs_f64());
        let (dropped_before, known) =
            self.before.get_or_insert_with(|| (cx.dropped_frames(), fields(step).map(patience).collect())).clone();
        if elapsed < self.next_look && !cx.stopping {
            return false;
        }
        // Each look reads every sample so far, so a long step looks less often.
        let next = elapsed + REFRESH.max(elapsed / 10.0).min(1.0).max(elapsed / 100.0);
        self.next_look = if elapsed < step.seconds { next.min(step.seconds) } else { next };
        let read_for = |seconds: f64| -> Vec<Series> {
            fields(step).map(|field| read(cx, field, cx.began, cx.began.plus_seconds(seconds))).collect()
        };
        let mut all = read_for(elapsed.min(step.seconds));
        let fewest = |all: &[Series]| all.iter().map(|series| series.samples.len()).min().unwrap_or(0);
        // A slow sensor that has shown its rhythm gets the time for its last samples.
        let is_prolonged = elapsed > step.seconds && (2..step.min_samples).contains(&fewest(&all));
        if is_prolonged {
            all = read_for(elapsed);
        }
        let limits: Vec<f64> = all.iter().zip(known).map(|(series, known)| self.gap_limit(series, known)).collect();
        let is_waiting = (2..step.min_samples).contains(&fewest(&all))
            && all.iter().zip(&limits).all(|(series, limit)| series.longest_gap() <= *limit);
        let is_over = elapsed >= step.seconds && !is_waiting;

        let (calibration, dropped) = (cx.rules.calibrations.of(&step.field), cx.dropped_frames() - dropped_before);
        let judge = Judge { step, series: &all[0], calibration, is_over };
        let mut findings: Vec<Finding> = judge.criteria().into_iter().map(|it| it.of(&step.field)).collect();
        if let Some(agreement) = &step.agrees {
            findings.push(judge.agreement(&all[1], &agreement.with, agreement.within).of(&step.field));
            findings.push(Judge { series: &all[1], ..judge }.data(
                cx,
                &agreement.with,
                (limits[1], step.min_samples),
                dropped,
            ));
        }
        // Bad data explains whatever else has failed.
        let data = judge.data(cx, &step.field, (limits[0], step.min_samples), dropped);
        findings.insert(if data.outcome == Outcome::Failed { 0 } else { findings.len() }, data);
        if is_over {
            self.mark_tares(cx, judge, all.get(1), &mut findings);
            let watched = SensorStep { seconds: all[0].seconds, ..step.clone() };
            self.vigil = Some(Vigil::new(watched, limits.into_iter().fold(0.0, f64::max), cx.began, cx));
        }
        report.findings = findings;
        report.plot = all[0].plot(step.range, &calibration.unit, step.seconds.max(all[0].seconds));
        is_over || cx.stopping
    }

    fn keep_watch(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        self.vigil.as_mut().is_none_or(|vigil| vigil.keep_watch(cx, report))
    }
}

/// Holds a sensor to what it has passed, over the last stretch of the step's own length.
pub(super) struct Vigil {
    step: SensorStep,
    gap_limit: f64,
    began: Timestamp,
    dropped_before: u64,
    last_look: Timestamp,
    /// Since when its values count, or else when the last disturbance ended.
    steady: Result<Timestamp, Timestamp>,
}

impl Vigil {
    pub fn new(step: SensorStep, gap_limit: f64, began: Timestamp, cx: &Context<'_>) -> Self {
        Self {
            step,
            gap_limit,
            began,
            dropped_before: cx.dropped_frames(),
            last_look: cx.situation.now,
            steady: Ok(began),
        }
    }

    fn settle(&mut self, cx: &Context<'_>, calm_since: Timestamp) {
        let series = read(cx, &self.step.field, calm_since, cx.situation.now);
        match series.last_stay(self.step.range) {
            [(entered, _), ..] if series.seconds - entered >= STEADY => self.steady = Ok(cx.situation.now),
            _ if series.seconds > SETTLING.max(2.0 * self.gap_limit) => {
                self.steady = Ok(cx.situation.now.plus_seconds(-self.gap_limit.max(STEADY)));
            }
            _ => {}
        }
    }

    fn look(&mut self, cx: &Context<'_>, report: &mut StepReport) {
        let (step, now) = (&self.step, cx.situation.now);
        let (earliest, whole) = (self.began.max(cx.resumed), now.plus_seconds(-step.seconds));
        let start = whole.min(self.last_look.plus_seconds(-self.gap_limit)).max(earliest);
        let dropped = cx.dropped_frames() - std::mem::replace(&mut self.dropped_before, cx.dropped_frames());
        let dropped = if self.last_look < cx.resumed { 0 } else { dropped };
        let (calibration, mut findings) = (cx.rules.calibrations.of(&step.field), Vec::new());
        let all: Vec<Series> = fields(step).map(|field| read(cx, field, start, now)).collect();
        for (field, series) in fields(step).zip(&all) {
            findings.push(Judge { step, series, calibration, is_over: false }.data(
                cx,
                field,
                (self.gap_limit, 0),
                dropped,
            ));
        }
        let is_released = |field: &FieldRef| cx.is_released(field, Aspect::Value);
        let mut shown = None;
        if let Some(steady) = self.steady.ok().filter(|_| !is_released(&step.field)) {
            let calm = (steady > start).then(|| read(cx, &step.field, steady, now));
            let series = calm.as_ref().unwrap_or(&all[0]);
            // What only a whole stretch can tell waits for one.
            let judge = Judge { step, series, calibration, is_over: steady.max(earliest) <= whole };
            let agreement = step.agrees.as_ref().filter(|it| !is_released(&it.with));
            let agreement =
                agreement.map(|it| judge.agreement(&read(cx, &it.with, start.max(steady), now), &it.with, it.within));
            let measured = judge.criteria().into_iter().chain(agreement).filter(|it| it.value.is_some());
            findings.extend(measured.map(|it| it.of(&step.field)));
            shown = calm;
        }
        findings.retain(|finding| finding.outcome == Outcome::Failed);
        if !findings.is_empty() && report.failures().next().is_none() {
            let series = shown.as_ref().unwrap_or(&all[0]);
            report.plot = series.plot(step.range, &calibration.unit, series.seconds.max(0.1)).or(report.plot.take());
        }
        findings.into_iter().for_each(|failure| revoke(report, failure));
        self.last_look = now;
    }

    pub fn keep_watch(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        let now = cx.situation.now;
        if cx.is_disturbed {
            self.steady = Err(now);
        }
        if cx.is_last_look || now.seconds_since(self.last_look) >= (self.step.seconds / 10.0).clamp(REFRESH, 1.0) {
            if let Err(calm_since) = self.steady {
                self.settle(cx, calm_since);
            }
            self.look(cx, report);
        }
        // Enough new samples to fail on, so that a fault which came just before the roll call is not tolerated.
        let has_reported = |field: &FieldRef| {
            let is_dead = report.failures().any(|it| it.check == "data" && it.field.as_ref() == Some(&field.field));
            is_dead
                || cx.roll_call.is_none_or(|since| {
                    let series = read(cx, field, since, now);
                    let is_in_doubt =
                        series.last_stay(self.step.range).is_empty() && !cx.is_released(field, Aspect::Value);
                    series.samples.len()
                        > if is_in_doubt && *field == self.step.field { self.step.bad_in_a_row.min(100) } else { 0 }
                })
        };
        (self.steady.is_ok() || cx.is_released(&self.step.field, Aspect::Value)) && fields(&self.step).all(has_reported)
    }
}
