//! A checklist as its file spells it. Every number is in the shown unit of its field, and every time in seconds.

use std::collections::BTreeMap;
use std::path::PathBuf;

use padcheck_files::ConfigFile;
use padcheck_model::{Calibration, FieldRef, LookupError, Node, Vehicle};
use padcheck_workspace::{Band, Derived, LimitRule, Setting, each_field_once};
use serde::{Deserialize, Serialize};

const MOST_STEPS: usize = 2000;
const MOST_SECONDS: f64 = 3600.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Checklist {
    pub version: u32,
    pub name: String,
    /// Relative to the checklist's own file.
    #[serde(default)]
    pub workspace: Option<PathBuf>,
    /// The calibrations that the numbers were written for.
    #[serde(default)]
    pub units: Option<Units>,
    /// With `units`, so that the list needs no workspace.
    #[serde(default)]
    pub derived: Vec<Derived>,
    #[serde(default, deserialize_with = "each_field_once")]
    pub limits: BTreeMap<FieldRef, LimitRule>,
    pub steps: Vec<Step>,
    /// Run after a failure or an abort.
    #[serde(default)]
    pub cleanup: Vec<Step>,
}

impl ConfigFile for Checklist {
    const KIND: &str = "checklist";
    const VERSION: u32 = 1;
}

/// A field that is not listed is raw.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Units(#[serde(deserialize_with = "each_field_once")] pub BTreeMap<FieldRef, Calibration>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Step {
    Vehicle(VehicleStep),
    Bus(BusStep),
    Parameters(ParametersStep),
    Sensor(SensorStep),
    Actuate(ActuateStep),
    Set(SetStep),
    Unlock(UnlockStep),
    Confirm(ConfirmStep),
    Enter(EnterStep),
}

fn usual_seconds() -> f64 {
    3.0
}

pub fn usual_samples() -> usize {
    3
}

fn usual_hold() -> f64 {
    0.5
}

fn yes() -> bool {
    true
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct VehicleStep {
    pub name: String,
    #[serde(default = "usual_seconds")]
    pub seconds: f64,
    pub nodes: Vec<ExpectedNode>,
    #[serde(default)]
    pub allow_others: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ExpectedNode {
    pub name: String,
    pub id: Option<u32>,
    pub firmware: Option<u32>,
    pub protocol: Option<u32>,
    #[serde(default = "yes")]
    pub registered: bool,
    #[serde(default = "yes")]
    pub heartbeats: bool,
    #[serde(default)]
    pub allow_bad_frames: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BusStep {
    pub name: String,
    #[serde(default = "usual_seconds")]
    pub seconds: f64,
    /// In percent.
    pub max_load: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ParametersStep {
    pub name: String,
    #[serde(default, deserialize_with = "each_field_once")]
    pub values: BTreeMap<FieldRef, Setting>,
    /// A saved parameter set, relative to the checklist's own file.
    pub set: Option<PathBuf>,
    #[serde(default)]
    pub lock: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SensorStep {
    pub name: String,
    pub field: FieldRef,
    #[serde(default = "usual_seconds")]
    pub seconds: f64,
    #[serde(default)]
    pub range: Band,
    /// So many samples in a row may be outside the range, or disagree.
    #[serde(default)]
    pub bad_in_a_row: usize,
    /// In Hz.
    #[serde(default)]
    pub rate: Band,
    pub max_gap: Option<f64>,
    pub changes_within: Option<f64>,
    /// The standard deviation about the trend.
    pub max_noise: Option<f64>,
    /// The trend's slope, up or down, per second.
    pub max_drift: Option<f64>,
    pub agrees: Option<Agreement>,
    #[serde(default = "usual_samples")]
    pub min_samples: usize,
    /// It is a counter or a clock, which goes up by so much a second.
    #[serde(default)]
    pub counts: Band,
    /// The raw value at which it begins again, if that is no power of two.
    pub wraps_at: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Agreement {
    pub with: FieldRef,
    pub within: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ActuateStep {
    pub name: String,
    pub parameter: FieldRef,
    pub to: Setting,
    pub expect: FieldRef,
    pub reaches: Band,
    pub within: f64,
    /// Where the field must be again once the parameter is put back.
    #[serde(default)]
    pub returns_to: Band,
    /// How long the field must stay in each of those bands.
    #[serde(default = "usual_hold")]
    pub holds: f64,
    /// Fields that it changes on purpose, so that earlier steps stop watching their values.
    #[serde(default)]
    pub changes: Vec<FieldRef>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SetStep {
    pub name: String,
    pub parameter: FieldRef,
    pub to: Setting,
    #[serde(default)]
    pub changes: Vec<FieldRef>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UnlockStep {
    pub name: String,
    pub parameters: Vec<FieldRef>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ConfirmStep {
    pub name: String,
    pub ask: String,
    #[serde(default)]
    pub changes: Vec<FieldRef>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EnterStep {
    pub name: String,
    pub ask: String,
    #[serde(default)]
    pub unit: String,
    pub range: Band,
    #[serde(default)]
    pub changes: Vec<FieldRef>,
}

fn require(holds: bool, otherwise: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(otherwise.into()) }
}

fn check_time(key: &str, seconds: f64) -> Result<(), String> {
    require(seconds > 0.0 && seconds <= MOST_SECONDS, &format!("{key} must be above 0 and at most {MOST_SECONDS} s"))
}

fn check_limit(key: &str, limit: Option<f64>) -> Result<(), String> {
    require(limit.is_none_or(|it| it.is_finite() && it >= 0.0), &format!("{key} must be finite and not negative"))
}

fn check_band(key: &str, band: Band, needed: bool) -> Result<(), String> {
    require(!(needed && band.is_open()), &format!("{key} needs a min, a max or both"))?;
    band.check().map_err(|cause| format!("{key}: {cause}"))
}

impl Step {
    pub fn name(&self) -> &str {
        self.name_and_kind().0
    }

    pub fn name_and_kind(&self) -> (&str, &'static str) {
        match self {
            Self::Vehicle(step) => (&step.name, "vehicle"),
            Self::Bus(step) => (&step.name, "bus"),
            Self::Parameters(step) => (&step.name, "parameters"),
            Self::Sensor(step) => (&step.name, "sensor"),
            Self::Actuate(step) => (&step.name, "actuate"),
            Self::Set(step) => (&step.name, "set"),
            Self::Unlock(step) => (&step.name, "unlock"),
            Self::Confirm(step) => (&step.name, "confirm"),
            Self::Enter(step) => (&step.name, "enter"),
        }
    }

    pub fn writes(&self) -> bool {
        match self {
            Self::Parameters(step) => step.lock,
            step => matches!(step, Self::Actuate(_) | Self::Set(_) | Self::Unlock(_)),
        }
    }

    pub fn needs_person(&self) -> bool {
        matches!(self, Self::Confirm(_) | Self::Enter(_))
    }

    pub fn changes(&self) -> &[FieldRef] {
        match self {
            Self::Actuate(ActuateStep { changes, .. })
            | Self::Set(SetStep { changes, .. })
            | Self::Confirm(ConfirmStep { changes, .. })
            | Self::Enter(EnterStep { changes, .. }) => changes,
            _ => &[],
        }
    }

    pub fn only_watches(&self) -> bool {
        !self.writes() && !self.needs_person()
    }

    fn check(&self) -> Result<(), String> {
        require(!self.name().trim().is_empty(), "it needs a name")?;
        match self {
            Self::Vehicle(step) => {
                require(!step.nodes.is_empty(), "it lists no node")?;
                for (index, node) in step.nodes.iter().enumerate() {
                    let is_first = step.nodes[..index].iter().all(|other| other.name != node.name);
                    require(is_first, &format!("{} is listed twice", node.name))?;
                }
                check_time("seconds", step.seconds)
            }
            Self::Bus(step) => {
                let is_percent = step.max_load.is_none_or(|load| load > 0.0 && load <= 100.0);
                require(is_percent, "max_load is in percent, above 0 and at most 100")?;
                check_time("seconds", step.seconds)
            }
            Self::Parameters(step) => {
                require(!step.values.is_empty() || step.set.is_some(), "it needs values or a set")
            }
            Self::Sensor(step) => step.check(),
            Self::Actuate(step) => {
                check_band("reaches", step.reaches, true)?;
                check_band("returns_to", step.returns_to, false)?;
                check_time("holds", step.holds)?;
                check_time("within", step.within)
            }
            Self::Unlock(step) => require(!step.parameters.is_empty(), "it lists no parameter"),
            Self::Enter(step) => check_band("range", step.range, true),
            Self::Set(_) | Self::Confirm(_) => Ok(()),
        }
    }
}

impl SensorStep {
    /// One that asks for nothing but a range.
    pub fn within(field: FieldRef, range: Band) -> Self {
        let (name, bad_in_a_row, rate, counts, agrees, wraps_at) = Default::default();
        let (max_gap, changes_within, max_noise, max_drift) = Default::default();
        let (seconds, min_samples) = (usual_seconds(), usual_samples());
        Self {
            name,
            field,
            seconds,
            range,
            bad_in_a_row,
            rate,
            max_gap,
            changes_within,
            max_noise,
            max_drift,
            agrees,
            min_samples,
            counts,
            wraps_at,
        }
    }

    fn check(&self) -> Result<(), String> {
        check_time("seconds", self.seconds)?;
        check_band("range", self.range, false)?;
        check_band("rate", self.rate, false)?;
        check_band("counts", self.counts, false)?;
        require(
            self.counts.is_open() || !self.counts.contains(0.0),
            "counts must leave out 0, or a stopped counter would pass",
        )?;
        require(self.wraps_at.is_none_or(|it| it.is_finite() && it > 1.0), "wraps_at must be above 1")?;
        require(self.min_samples >= 2, "min_samples must be at least 2")?;
        for (key, time) in [("max_gap", self.max_gap), ("changes_within", self.changes_within)] {
            time.map_or(Ok(()), |time| check_time(key, time))?;
            let can_fail = time.is_none_or(|time| time < self.seconds);
            require(can_fail, &format!("{key} must be shorter than the step's {} s, or it cannot fail", self.seconds))?;
        }
        check_limit("max_noise", self.max_noise)?;
        check_limit("max_drift", self.max_drift)?;
        check_limit("within", self.agrees.as_ref().map(|agreement| agreement.within))
    }
}

impl Checklist {
    /// The steps, and then the clean-up steps.
    pub fn all_steps(&self) -> impl Iterator<Item = &Step> + Clone {
        self.steps.iter().chain(&self.cleanup)
    }

    pub fn writes(&self) -> bool {
        self.all_steps().any(Step::writes)
    }

    pub fn expected_nodes(&self) -> impl Iterator<Item = &ExpectedNode> + Clone {
        self.steps.iter().flat_map(|step| if let Step::Vehicle(step) = step { &step.nodes[..] } else { &[] })
    }

    /// In seconds, the longest that one of its fields may take to show itself.
    pub fn longest_gap(&self) -> f64 {
        self.steps
            .iter()
            .filter_map(|step| if let Step::Sensor(step) = step { step.max_gap } else { None })
            .fold(0.0, f64::max)
    }

    /// The first fault that shows without a vehicle, with the name of its step.
    pub(crate) fn check(&self) -> Result<(), (Option<&str>, String)> {
        let of_list = |cause| (None, cause);
        require(!self.steps.is_empty(), "it has no steps, so it could never give GO").map_err(of_list)?;
        require(self.all_steps().count() <= MOST_STEPS, &format!("it has more than {MOST_STEPS} steps"))
            .map_err(of_list)?;
        let is_self_contained = self.units.is_some() || (self.derived.is_empty() && self.limits.is_empty());
        require(is_self_contained, "`derived` and `limits` need `units` beside them").map_err(of_list)?;
        for (field, calibration) in self.units.iter().flat_map(|units| &units.0) {
            calibration.check().map_err(|cause| of_list(format!("the units of {field}: {cause}")))?;
        }
        for (index, step) in self.all_steps().enumerate() {
            let is_first = self.all_steps().take(index).all(|other| other.name() != step.name());
            let fits = index < self.steps.len() || !matches!(step, Step::Vehicle(_) | Step::Bus(_));
            step.check()
                .and(require(is_first, "another step has the same name"))
                .and(require(fits, "it watches the whole run, so it cannot be a clean-up step"))
                .map_err(|cause| (Some(step.name()), format!("step \"{}\": {cause}", step.name())))?;
        }
        Ok(())
    }
}

impl ExpectedNode {
    /// Its ID tells it from a namesake.
    pub fn find<'a>(&self, vehicle: &'a Vehicle) -> Result<&'a Node, LookupError> {
        let exact = self.id.and_then(|id| vehicle.find_node(&format!("{} #{id}", self.name)).ok());
        exact.map_or_else(|| vehicle.find_node(&self.name), Ok)
    }

    pub fn means(&self, node: &Node, vehicle: &Vehicle) -> bool {
        self.find(vehicle).is_ok_and(|found| found.key == node.key)
    }
}
