//! Checks a whole list against the vehicle and the workspace, and makes each step ready to run.

use padcheck_model::{Change, FieldKind, FieldRef};

use super::format::{ActuateStep, ParametersStep, SensorStep, Step};
use super::names::{Fault, Names};
use super::report::{Finding, PlannedWrite};
use super::steps::{Activity, Actuation, BusWatch, Comparison, Person, SensorWatch, VehicleWatch, Writing};

pub(super) enum Planned {
    Ready(Box<dyn Activity>, Vec<PlannedWrite>),
    /// The vehicle lacks something that the step needs.
    Impossible(Vec<Finding>),
    Skipped,
}

/// One entry for each step and clean-up step, or every fault of the list.
pub(super) fn plan(names: &Names<'_>, replay: bool) -> Result<Vec<Planned>, Vec<String>> {
    let (mut planned, mut mistakes) = (Vec::new(), Vec::new());
    for (index, step) in names.file.list.all_steps().enumerate() {
        let cleanup = index >= names.file.list.steps.len();
        let mut planner =
            Planner { names, replay, cleanup, writes: Vec::new(), lacks: Vec::new(), mistakes: Vec::new() };
        let activity = planner.activity(step);
        mistakes.extend(planner.mistakes.iter().map(|cause| format!("step \"{}\": {cause}", step.name())));
        planned.push(match activity {
            _ if replay && (cleanup || !(step.only_watches() || matches!(step, Step::Parameters(_)))) => {
                Planned::Skipped
            }
            Some(activity) if planner.lacks.is_empty() => Planned::Ready(activity, planner.writes),
            _ => Planned::Impossible(planner.lacks),
        });
    }
    if mistakes.is_empty() { Ok(planned) } else { Err(mistakes) }
}

struct Planner<'a> {
    names: &'a Names<'a>,
    replay: bool,
    cleanup: bool,
    writes: Vec<PlannedWrite>,
    lacks: Vec<Finding>,
    mistakes: Vec<String>,
}

impl Planner<'_> {
    fn take<T>(&mut self, result: Result<T, Fault>) -> Option<T> {
        let note = |fault| match fault {
            Fault::List(cause) => self.mistakes.push(cause),
            Fault::Vehicle(finding) => self.lacks.push(*finding),
        };
        result.map_err(note).ok()
    }

    fn telemetry(&mut self, name: &FieldRef) -> Option<FieldRef> {
        self.take(self.names.find_calibrated(name, FieldKind::Telemetry)).map(|found| found.name)
    }

    fn activity(&mut self, step: &Step) -> Option<Box<dyn Activity>> {
        Some(match step {
            Step::Vehicle(step) => Box::new(VehicleWatch::new(step.clone())),
            Step::Bus(step) => Box::new(BusWatch::new(step.clone())),
            Step::Parameters(step) => Box::new(self.parameters(step)?),
            Step::Sensor(step) => Box::new(SensorWatch::new(self.sensor(step)?)),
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
        let Names { file, rules, vehicle } = *self.names;
        let plain_name = vehicle.find(&parameter).map(|(node, field)| FieldRef::new(&node.name, &field.name));
        let (mut hazardous, mut refusal) = (false, None);
        for rules in [Some(rules), file.workspace.as_deref()].into_iter().flatten() {
            for name in plain_name.iter().chain([&parameter]) {
                if let Change::Set(value) = change {
                    hazardous |= rules.guard(name).is_some_and(|guard| guard.hazardous);
                    refusal = refusal.or(rules.admit(name, value, true).err());
                }
            }
        }
        self.mistakes.extend(refusal.map(|cause| format!("{}: {cause}", rules.title(&parameter))));
        let text = format!("{}{sequel}", rules.change_text(&parameter, change));
        self.writes.push(PlannedWrite { text, hazardous, cleanup: self.cleanup });
        (parameter, change)
    }

    fn parameters(&mut self, step: &ParametersStep) -> Option<Comparison> {
        let names = self.names;
        let mut wanted: Vec<_> =
            step.values.iter().filter_map(|(name, to)| self.take(names.setting(name, to))).collect();
        if let Some(path) = &step.set {
            let unread = || Fault::List(format!("{} was not read", path.display()));
            for (name, literal) in &self.take(names.file.sets.get(path).ok_or_else(unread))?.parameters {
                let raw = names.find(name, FieldKind::Parameter).and_then(|found| {
                    let value = literal.as_type(found.data_type);
                    names.fitted(found, value)
                });
                // The step's own values win over the set's.
                wanted.extend(self.take(raw).filter(|(name, _)| wanted.iter().all(|(other, _)| other != name)));
            }
        }
        let locked = wanted.iter().filter(|_| step.lock && !self.replay).collect::<Vec<_>>();
        let locks = locked.into_iter().map(|(name, _)| self.write(name.clone(), Change::Lock(true), "")).collect();
        Some(Comparison::new(wanted, Writing::new(locks)))
    }

    fn sensor(&mut self, step: &SensorStep) -> Option<SensorStep> {
        let (field, mut agrees) = (self.telemetry(&step.field), step.agrees.clone());
        if let Some(agreement) = &mut agrees {
            agreement.with = self.telemetry(&agreement.with)?;
            let (field, other) = (field.as_ref()?, &agreement.with);
            let [unit, other_unit] = [field, other].map(|name| &self.names.rules.calibrations.of(name).unit);
            if field == other {
                self.mistakes.push(format!("{field} always agrees with itself; name another sensor"));
            } else if unit != other_unit {
                self.mistakes.push(format!("{field} is in \"{unit}\", but {other} is in \"{other_unit}\""));
            }
        }
        Some(SensorStep { field: field?, agrees, ..step.clone() })
    }

    fn actuation(&mut self, step: &ActuateStep) -> Option<Actuation> {
        let expect = self.telemetry(&step.expect);
        let (parameter, value) = self.take(self.names.setting(&step.parameter, &step.to))?;
        let (parameter, _) = self.write(parameter, Change::Set(value), ", then put it back");
        Some(Actuation::new(ActuateStep { parameter, expect: expect?, ..step.clone() }, value))
    }
}
