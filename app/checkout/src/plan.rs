//! Checks a whole list against the vehicle and the workspace, and makes each step ready to run.

use padcheck_checklist::{ActuateStep, ParametersStep, SensorStep, Step};
use padcheck_model::{Change, FieldKind, FieldRef};
use padcheck_report::{Finding, PlannedWrite};

use super::names::{Fault, Found, Names};
use super::purpose::{Aspect, Footprint, Purpose};
use super::steps::{Activity, Actuation, BusWatch, Comparison, Person, SensorWatch, VehicleWatch, Writing};

pub(super) enum Planned {
    Ready(Box<dyn Activity>, Vec<PlannedWrite>),
    /// The vehicle lacks something that the step needs.
    Impossible(Vec<Finding>),
    Skipped,
}

/// One entry for each step and clean-up step, or every fault of the list.
pub(super) fn plan(names: &Names<'_>, replay: bool) -> Result<Vec<(Planned, Purpose)>, Vec<String>> {
    let (mut planned, mut footprints, mut mistakes) = (Vec::new(), Vec::new(), Vec::new());
    for (index, step) in names.file.list.all_steps().enumerate() {
        let cleanup = index >= names.file.list.steps.len();
        let (writes, footprint, lacks) = Default::default();
        let mut planner = Planner { names, replay, cleanup, writes, footprint, lacks, mistakes: Vec::new() };
        let activity = planner.activity(step);
        for key in step.changes() {
            let found = planner.take(names.resolve(key));
            planner.footprint.changes.extend(found.map(|(name, _)| (name, Aspect::Value)));
        }
        footprints.push(planner.footprint);
        mistakes.extend(planner.mistakes.iter().map(|cause| format!("step \"{}\": {cause}", step.name())));
        planned.push(match activity {
            _ if replay && (cleanup || !(step.only_watches() || matches!(step, Step::Parameters(_)))) => {
                Planned::Skipped
            }
            Some(activity) if planner.lacks.is_empty() => Planned::Ready(activity, planner.writes),
            _ => Planned::Impossible(planner.lacks),
        });
    }
    let purposes = (0..planned.len()).map(|index| Purpose::of(index, &names.file.list.steps, &footprints, replay));
    if mistakes.is_empty() { Ok(planned.into_iter().zip(purposes).collect()) } else { Err(mistakes) }
}

struct Planner<'a> {
    names: &'a Names<'a>,
    replay: bool,
    cleanup: bool,
    writes: Vec<PlannedWrite>,
    footprint: Footprint,
    lacks: Vec<Finding>,
    mistakes: Vec<String>,
}

impl<'a> Planner<'a> {
    fn take<T>(&mut self, result: Result<T, Fault>) -> Option<T> {
        let note = |fault| match fault {
            Fault::List(cause) => self.mistakes.push(cause),
            Fault::Vehicle(finding) => self.lacks.push(*finding),
        };
        result.map_err(note).ok()
    }

    fn telemetry(&mut self, key: &FieldRef) -> Option<Found<'a>> {
        let found = self.take(self.names.find_calibrated(key, FieldKind::Telemetry))?;
        self.footprint.watches.push((found.name.clone(), Aspect::Value));
        Some(found)
    }

    fn activity(&mut self, step: &Step) -> Option<Box<dyn Activity>> {
        Some(match step {
            Step::Vehicle(step) => Box::new(VehicleWatch::new(step.clone())),
            Step::Bus(step) => Box::new(BusWatch::new(step.clone())),
            Step::Parameters(step) => Box::new(self.parameters(step)?),
            Step::Sensor(step) => Box::new(self.sensor(step)?),
            Step::Actuate(step) => Box::new(self.actuation(step)?),
            Step::Set(step) => {
                let (parameter, value) = self.take(self.names.setting(&step.parameter, &step.to))?;
                Box::new(Writing::new(vec![self.write(parameter, Change::Set(value), "")]))
            }
            Step::Unlock(step) => {
                let unlock = |name| {
                    let found = self.take(self.names.find(name, FieldKind::Parameter))?;
                    Some(self.write(found.name, Change::Lock(false), ""))
                };
                Box::new(Writing::new(step.parameters.iter().filter_map(unlock).collect()))
            }
            Step::Confirm(step) => Box::new(Person::Confirms(step.clone())),
            Step::Enter(step) => Box::new(Person::Enters(step.clone())),
        })
    }

    /// Holds the write against the guards of the workspace in use and of the list's own, and adds it to the preview.
    fn write(&mut self, parameter: FieldRef, change: Change, sequel: &str) -> (FieldRef, Change) {
        let Names { rules, own, vehicle, .. } = *self.names;
        let (mut hazardous, mut refusal, mut lapse) = (false, None, None);
        for rules in [rules].into_iter().chain(own.iter().map(AsRef::as_ref)) {
            lapse = lapse.or_else(|| rules.block(vehicle, &parameter));
            if let Change::Set(value) = change {
                hazardous |= rules.is_hazardous(&parameter);
                refusal = refusal.or(rules.admit(&parameter, value, true).err());
            }
        }
        let aspect = if matches!(change, Change::Set(_)) { Aspect::Value } else { Aspect::Lock };
        self.footprint.changes.push((parameter.clone(), aspect));
        self.footprint.watches.push((parameter.clone(), aspect));
        self.mistakes.extend(refusal.map(|cause| format!("{}: {cause}", rules.title(&parameter))));
        let text = format!("{}{sequel}", rules.change_text(&parameter, change));
        self.writes.push(PlannedWrite { text, hazardous, lapse, cleanup: self.cleanup });
        (parameter, change)
    }

    fn parameters(&mut self, step: &ParametersStep) -> Option<Comparison> {
        let names = self.names;
        let mut wanted: Vec<_> =
            step.values.iter().filter_map(|(name, to)| self.take(names.setting(name, to))).collect();
        for (index, (name, _)) in wanted.iter().enumerate() {
            let is_doubled = wanted[..index].iter().any(|(other, _)| other == name);
            self.mistakes.extend(is_doubled.then(|| format!("{name} is listed twice, under two names")));
        }
        if let Some(path) = &step.set {
            let unread = || Fault::List(format!("{} was not read", path.display()));
            for (name, literal) in &self.take(names.file.sets.get(path).ok_or_else(unread))?.parameters {
                let raw = names.of_set(name, *literal);
                // The step's own values win over the set's.
                wanted.extend(self.take(raw).filter(|(name, _)| wanted.iter().all(|(other, _)| other != name)));
            }
        }
        self.footprint.watches.extend(wanted.iter().map(|(name, _)| (name.clone(), Aspect::Value)));
        let locked = wanted.iter().filter(|_| step.lock && !self.replay).collect::<Vec<_>>();
        let locks = locked.into_iter().map(|(name, _)| self.write(name.clone(), Change::Lock(true), "")).collect();
        Some(Comparison::new(wanted, Writing::new(locks)))
    }

    /// With its fields by their names on the bus, and its numbers in their shown unit.
    fn sensor(&mut self, step: &SensorStep) -> Option<SensorWatch> {
        let (found, mut step) = (self.telemetry(&step.field), step.clone());
        let other = step.agrees.as_ref().map(|agreement| self.telemetry(&agreement.with));
        let Found { name: field, is_raw, .. } = found?;
        let calibrations = &self.names.rules.calibrations;
        let calibration = calibrations.of(&field);
        if let Some((agreement, other)) = step.agrees.as_mut().zip(other) {
            let Found { name: other, is_raw: other_is_raw, .. } = other?;
            let (unit, other_unit) = (&calibration.unit, &calibrations.of(&other).unit);
            let is_scaled_raw = |is_raw: bool, name: &FieldRef| is_raw && !calibrations.of(name).keeps_value();
            if field == other {
                self.mistakes.push(format!("{field} always agrees with itself; name another sensor"));
            } else if unit != other_unit {
                self.mistakes.push(format!("{field} is in \"{unit}\", but {other} is in \"{other_unit}\""));
            } else if is_scaled_raw(is_raw, &field) || is_scaled_raw(other_is_raw, &other) {
                self.mistakes.push("calibrated sensors agree by their shown values; name both without a colon".into());
            }
            agreement.with = other;
        }
        if is_raw {
            let slope = padcheck_model::Calibration { slope: calibration.slope, ..Default::default() };
            (step.range, step.counts) = (step.range.shown_by(calibration), step.counts.shown_by(&slope));
            [&mut step.max_noise, &mut step.max_drift].into_iter().flatten().for_each(|it| *it *= slope.slope.abs());
        }
        self.footprint.expects = (!step.range.is_open()).then(|| field.clone());
        Some(SensorWatch::new(SensorStep { field, ..step }, is_raw))
    }

    fn actuation(&mut self, step: &ActuateStep) -> Option<Actuation> {
        let (expect, mut step) = (self.telemetry(&step.expect), step.clone());
        let (parameter, value) = self.take(self.names.setting(&step.parameter, &step.to))?;
        let (parameter, _) = self.write(parameter, Change::Set(value), ", then put it back");
        let Found { name: expect, is_raw, .. } = expect?;
        if is_raw {
            let calibration = self.names.rules.calibrations.of(&expect);
            (step.reaches, step.returns_to) =
                (step.reaches.shown_by(calibration), step.returns_to.shown_by(calibration));
        }
        self.footprint.changes.push((expect.clone(), Aspect::Value));
        Some(Actuation::new(ActuateStep { parameter, expect, ..step }, value, is_raw))
    }
}
