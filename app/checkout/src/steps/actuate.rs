//! Set a parameter, expect a field to follow, and put the parameter back whatever happened.

use padcheck_checklist::{ActuateStep, SensorStep, usual_samples};
use padcheck_model::text::count;
use padcheck_model::{Change, Rhythm, Timestamp, Value, WriteState};
use padcheck_report::{Finding, Outcome, StepReport};
use padcheck_station::live::Command;
use padcheck_workspace::Band;

use super::holding::Holdings;
use super::holding::{READ_PATIENCE, write_finding};
use super::sensor::Vigil;
use super::writes::Flight;
use super::{Activity, Context, figure};
use crate::series::Series;

const PUT_BACK: &str = "put back";

pub(crate) struct Actuation {
    step: ActuateStep,
    value: Value,
    dropped_before: u64,
    stage: Stage,
    is_raw: bool,
    holdings: Holdings,
    /// Over the field, once it has come back.
    vigil: Option<Vigil>,
}

/// Each `Value` is the one to put back, and each time is that of the last write.
enum Stage {
    New,
    Reading,
    Setting(Flight, Value, Timestamp),
    Following(Value, Timestamp),
    PuttingBack(Flight, Value, Timestamp),
    Returning(Timestamp),
    Done,
}

/// Adds a finding, or replaces the one that it updates.
fn note(report: &mut StepReport, finding: Finding) {
    match report.findings.iter_mut().find(|known| known.check == finding.check) {
        Some(known) => *known = finding,
        None => report.findings.push(finding),
    }
}

impl Actuation {
    pub fn new(step: ActuateStep, value: Value, is_raw: bool) -> Self {
        Self { step, value, dropped_before: 0, stage: Stage::New, is_raw, holdings: Holdings::default(), vigil: None }
    }

    fn series(&self, cx: &Context<'_>, start: Timestamp, end: Timestamp) -> Series {
        Series::read(cx.situation, &self.step.expect, cx.rules.calibrations.of(&self.step.expect), start, end)
    }

    /// The value to put back, once it is known that the write can be undone and its effect be seen.
    fn prepare(&self, cx: &Context<'_>) -> Result<Value, Box<Finding>> {
        let ActuateStep { parameter, expect, reaches, .. } = &self.step;
        let period = cx.rhythm(expect).and_then(|rhythm| rhythm.period()).unwrap_or_default();
        let unknown =
            if cx.elapsed() > READ_PATIENCE.max(2.0 * period.as_secs_f64()) { Outcome::Failed } else { Outcome::Open };
        let refuse = |expected: &str, measured: &str, outcome| Finding::new("beforehand", expected, measured, outcome);
        let original =
            cx.fresh(parameter, cx.began).ok_or_else(|| refuse("read", "no answer", unknown).of(parameter))?.value;
        let restorable = if original.as_f64().is_finite() {
            cx.rules.admit(parameter, original, true)
        } else {
            Err(original.to_string().into())
        };
        restorable.map_err(|cause| refuse("a value that can be put back", &cause, Outcome::Failed).of(parameter))?;
        let start = cx.fresh(expect, cx.began).ok_or_else(|| refuse("fresh", "no samples", unknown).of(expect))?.value;
        let calibration = cx.rules.calibrations.of(expect);
        let shown = calibration.apply(start.as_f64());
        if !shown.is_finite() || self.series(cx, cx.began, cx.situation.now).is_within(*reaches, shown) {
            let expected = format!("a number that is not {} yet", calibration.with_unit(reaches.to_string()));
            let measured = calibration.with_unit(calibration.steady_text(start));
            return Err(refuse(&expected, &measured, Outcome::Failed).of(expect).into());
        }
        Ok(original)
    }

    /// Whether the field has come into `band` in time since the write, and has stayed there.
    fn arrival(&self, cx: &Context<'_>, check: &str, band: Band, since: Timestamp) -> Finding {
        let ActuateStep { parameter, expect, within, holds, .. } = &self.step;
        let (series, calibration) = (self.series(cx, since, cx.situation.now), cx.rules.calibrations.of(expect));
        let shown = |value: f64| calibration.with_unit(figure(value));
        let expected = format!("{} within {within} s, and for {holds} s", calibration.with_unit(band.to_string()));
        let finding = |measured: String, outcome: Outcome| Finding::new(check, &expected, measured, outcome).of(expect);
        let unreached = if series.seconds > *within { Outcome::Failed } else { Outcome::Open };
        let dropped = cx.dropped_frames() - self.dropped_before;
        let has_rebooted =
            |name| cx.situation.vehicle.find(name).is_some_and(|(node, _)| node.last_reboot >= Some(cx.began));
        let patience = cx.rhythm(expect).map_or(Rhythm::SLOWEST_START, |rhythm| rhythm.alarm_patience()).as_secs_f64();
        let stay = series.last_stay(band);
        match (stay.first().filter(|(entered, _)| entered <= within), series.samples.last()) {
            _ if has_rebooted(parameter) || has_rebooted(expect) => {
                finding("the node rebooted meanwhile".into(), Outcome::Failed)
            }
            _ if dropped > 0 => finding(format!("{} lost meanwhile", count(dropped, "frame")), Outcome::Failed),
            _ if series.not_finite() > 0 => finding("NaN or infinite".into(), Outcome::Failed),
            (Some(&(entered, value)), Some(&(time, latest))) => {
                let arrived = format!("{} after {entered:.2} s", shown(value));
                let by_tare = !self.is_raw && !series.is_within(band, latest + cx.new_tare(expect));
                match time - entered >= *holds && stay.len() >= usual_samples() {
                    true => finding(arrived, Outcome::Passed).with_value(entered).by_tare(by_tare),
                    false if series.seconds - time > patience => {
                        finding(format!("{arrived}, but then no samples"), Outcome::Failed)
                    }
                    false => finding(arrived, Outcome::Open),
                }
            }
            (_, Some(&(time, value))) if stay.is_empty() && series.values().any(|it| series.is_within(band, it)) => {
                finding(format!("touched the band, but is {} after {time:.2} s", shown(value)), unreached)
            }
            (_, Some(&(time, value))) if !stay.is_empty() => {
                finding(format!("{} only after {time:.2} s", shown(value)), unreached)
            }
            (_, Some(&(time, value))) => finding(format!("still {} after {time:.2} s", shown(value)), unreached),
            (_, None) => finding("no samples".into(), unreached),
        }
    }

    fn write(&self, cx: &mut Context<'_>, report: &mut StepReport, check: &str, value: Value) -> Flight {
        let (parameter, change) = (&self.step.parameter, Change::Set(value));
        note(report, write_finding(cx.rules, parameter, change, check, "pending", Outcome::Open));
        Flight::start(cx, parameter, change, check == PUT_BACK)
    }

    fn put_back(&self, cx: &mut Context<'_>, report: &mut StepReport, original: Value) -> Stage {
        Stage::PuttingBack(self.write(cx, report, PUT_BACK, original), original, cx.situation.now)
    }

    /// The next stage, if this one is over.
    fn advance(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> Option<Stage> {
        Some(match &self.stage {
            Stage::New => {
                cx.commands.push(Command::Read(self.step.parameter.clone()));
                Stage::Reading
            }
            Stage::Reading if cx.stopping => Stage::Done,
            Stage::Reading => match self.prepare(cx) {
                Ok(original) => {
                    report.findings.clear();
                    Stage::Setting(self.write(cx, report, "write", self.value), original, cx.situation.now)
                }
                Err(finding) => {
                    report.findings = vec![*finding];
                    report.failures().next().map(|_| Stage::Done)?
                }
            },
            Stage::Setting(flight, original, since) => {
                let landing = flight.poll(cx, "write")?;
                note(report, landing.finding);
                match landing.state {
                    WriteState::Confirmed => Stage::Following(*original, *since),
                    WriteState::NotSent(_) | WriteState::Refused(_) => Stage::Done,
                    _ if landing.value == Some(*original) => Stage::Done,
                    _ => self.put_back(cx, report, *original),
                }
            }
            Stage::Following(original, since) => {
                let finding = self.arrival(cx, "response", self.step.reaches, *since);
                let is_over = finding.outcome != Outcome::Open || cx.stopping;
                note(report, finding);
                is_over.then(|| self.put_back(cx, report, *original))?
            }
            Stage::PuttingBack(flight, original, since) => {
                let landing = flight.poll(cx, PUT_BACK)?;
                if landing.state == WriteState::Confirmed {
                    self.holdings.hold(cx, &self.step.parameter, Change::Set(*original), PUT_BACK);
                }
                note(report, landing.finding);
                let is_well = report.findings.iter().all(|finding| finding.outcome == Outcome::Passed);
                if is_well && !self.step.returns_to.is_open() { Stage::Returning(*since) } else { Stage::Done }
            }
            Stage::Returning(since) => {
                let finding = self.arrival(cx, "return", self.step.returns_to, *since);
                let is_over = finding.outcome != Outcome::Open || cx.stopping;
                if finding.outcome == Outcome::Passed {
                    let step = SensorStep::within(self.step.expect.clone(), self.step.returns_to);
                    let gap = cx.rhythm(&step.field).unwrap_or_default().alarm_patience().as_secs_f64();
                    self.vigil = Some(Vigil::new(step, gap, cx.situation.now, cx));
                }
                note(report, finding);
                is_over.then_some(Stage::Done)?
            }
            Stage::Done => return None,
        })
    }
}

impl Activity for Actuation {
    fn tick(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        if matches!(self.stage, Stage::New) {
            self.dropped_before = cx.dropped_frames();
        }
        while let Some(stage) = self.advance(cx, report) {
            self.stage = stage;
        }
        let unit = &cx.rules.calibrations.of(&self.step.expect).unit;
        report.plot = self.series(cx, cx.began, cx.situation.now).plot(self.step.reaches, unit, cx.elapsed().max(0.1));
        matches!(self.stage, Stage::Done)
    }

    fn keep_watch(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        self.holdings.keep_watch(cx, report) & self.vigil.as_mut().is_none_or(|vigil| vigil.keep_watch(cx, report))
    }
}
