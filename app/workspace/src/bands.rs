//! Ranges that values should stay in. All are in a field's shown unit.

use std::fmt;

use padcheck_model::FieldRef;
use padcheck_model::Invalid;
use serde::{Deserialize, Serialize};

/// The allowed values, ends included. An end that is left out is open.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Band {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
}

impl Band {
    pub fn is_open(&self) -> bool {
        self.min.is_none() && self.max.is_none()
    }

    /// NaN is outside every band that has an end.
    #[inline]
    pub fn contains(&self, value: f64) -> bool {
        self.min.is_none_or(|min| value >= min) && self.max.is_none_or(|max| value <= max)
    }

    /// The values that both allow.
    pub fn and(self, other: Self) -> Self {
        let tighter = |a: Option<f64>, b: Option<f64>, pick: fn(f64, f64) -> f64| a.into_iter().chain(b).reduce(pick);
        Self { min: tighter(self.min, other.min, f64::max), max: tighter(self.max, other.max, f64::min) }
    }

    /// A band of raw values, in the unit that `calibration` shows.
    pub fn shown_by(self, calibration: &padcheck_model::Calibration) -> Self {
        let [min, max] = [self.min, self.max].map(|end| end.map(|raw| calibration.apply(raw)));
        if calibration.slope < 0.0 { Self { min: max, max: min } } else { Self { min, max } }
    }

    /// How far outside a value is; NaN is the furthest.
    pub fn excess(&self, value: f64) -> f64 {
        if value.is_nan() {
            return f64::INFINITY;
        }
        self.min.map_or(0.0, |min| min - value).max(self.max.map_or(0.0, |max| value - max)).max(0.0)
    }

    pub fn check(&self) -> Result<(), Invalid> {
        match (self.min, self.max) {
            _ if self.min.into_iter().chain(self.max).any(|end| !end.is_finite()) => {
                Err("min and max must be finite".into())
            }
            (Some(min), Some(max)) if min > max => Err(format!("min {min} is above max {max}").into()),
            _ => Ok(()),
        }
    }
}

impl fmt::Display for Band {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.min, self.max) {
            (Some(min), Some(max)) => write!(f, "{min} to {max}"),
            (Some(min), None) => write!(f, "at least {min}"),
            (None, Some(max)) => write!(f, "at most {max}"),
            (None, None) => f.write_str("any value"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Warning,
    Critical,
}

impl Level {
    pub fn name(self) -> &'static str {
        if self == Self::Warning { "warning" } else { "critical" }
    }
}

/// A value outside a band raises that band's alarm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub warning: Band,
    pub critical: Band,
    /// The number of samples in a row that must be outside.
    pub trip_after: u32,
}

impl Default for Limits {
    fn default() -> Self {
        Self { warning: Band::default(), critical: Band::default(), trip_after: 1 }
    }
}

impl Limits {
    pub fn is_open(&self) -> bool {
        self.warning.is_open() && self.critical.is_open()
    }

    /// What both demand.
    pub fn and(self, other: Self) -> Self {
        match (self.is_open(), other.is_open()) {
            (true, _) => other,
            (_, true) => self,
            _ => Self {
                warning: self.warning.and(other.warning),
                critical: self.critical.and(other.critical),
                trip_after: self.trip_after.min(other.trip_after),
            },
        }
    }

    pub fn band(&self, level: Level) -> Band {
        if level == Level::Warning { self.warning } else { self.critical }
    }

    /// The worst band that this one value is outside of.
    #[inline]
    pub fn level(&self, value: f64) -> Option<Level> {
        [Level::Critical, Level::Warning].into_iter().find(|level| !self.band(*level).contains(value))
    }

    pub fn check(&self) -> Result<(), Invalid> {
        if self.trip_after == 0 {
            return Err("trip_after must be at least 1".into());
        }
        self.warning.check().and(self.critical.check())
    }
}

/// A field's limits as a workspace spells them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LimitRule {
    #[serde(skip_serializing_if = "Band::is_open")]
    pub warning: Band,
    #[serde(skip_serializing_if = "Band::is_open")]
    pub critical: Band,
    pub trip_after: u32,
    /// Further bands, each of which applies only while its condition holds.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cases: Vec<Case>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    pub when: FieldRef,
    /// That field has one of these values or states.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub is: Vec<crate::Setting>,
    /// Or it is in this band.
    #[serde(default, skip_serializing_if = "Band::is_open")]
    pub within: Band,
    /// The seconds for which it must have been so, as a pressure needs time to follow a state.
    #[serde(default)]
    pub after: f64,
    #[serde(default, skip_serializing_if = "Band::is_open")]
    pub warning: Band,
    #[serde(default, skip_serializing_if = "Band::is_open")]
    pub critical: Band,
}

impl From<Limits> for LimitRule {
    fn from(Limits { warning, critical, trip_after }: Limits) -> Self {
        Self { warning, critical, trip_after, cases: Vec::new() }
    }
}

impl Default for LimitRule {
    fn default() -> Self {
        Limits::default().into()
    }
}

impl LimitRule {
    /// The bands that need no condition.
    pub fn always(&self) -> Limits {
        Limits { warning: self.warning, critical: self.critical, trip_after: self.trip_after }
    }

    pub fn of_case(&self, case: &Case) -> Limits {
        Limits { warning: case.warning, critical: case.critical, trip_after: self.trip_after }
    }

    pub fn check(&self) -> Result<(), Invalid> {
        for case in &self.cases {
            let refuse = |cause: &str| Err(Invalid(format!("the case on {} {cause}", case.when)));
            if case.is.is_empty() == case.within.is_open() {
                return refuse("needs either states (`is`) or a band (`within`)");
            } else if self.of_case(case).is_open() {
                return refuse("needs a warning or a critical band");
            } else if !(0.0..=3600.0).contains(&case.after) {
                return refuse("needs an `after` from 0 to 3600 s");
            }
            case.within.check().and(self.of_case(case).check())?;
        }
        self.always().check()
    }
}

/// What the station demands of a write to one parameter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Guard {
    #[serde(skip_serializing_if = "Band::is_open")]
    pub bounds: Band,
    /// Each write needs a second confirmation.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub hazardous: bool,
}
