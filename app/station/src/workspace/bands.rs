//! Ranges that values should stay in. All are in a field's shown unit.

use std::fmt;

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

    /// How far outside a value is; NaN is the furthest.
    pub fn excess(&self, value: f64) -> f64 {
        if value.is_nan() {
            return f64::INFINITY;
        }
        self.min.map_or(0.0, |min| min - value).max(self.max.map_or(0.0, |max| value - max)).max(0.0)
    }

    pub fn check(&self) -> Result<(), String> {
        match (self.min, self.max) {
            _ if self.min.into_iter().chain(self.max).any(|end| !end.is_finite()) => {
                Err("min and max must be finite".into())
            }
            (Some(min), Some(max)) if min > max => Err(format!("min {min} is above max {max}")),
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
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    #[serde(skip_serializing_if = "Band::is_open")]
    pub warning: Band,
    #[serde(skip_serializing_if = "Band::is_open")]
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
    pub fn band(&self, level: Level) -> Band {
        if level == Level::Warning { self.warning } else { self.critical }
    }

    /// The worst band that this one value is outside of.
    #[inline]
    pub fn level(&self, value: f64) -> Option<Level> {
        [Level::Critical, Level::Warning].into_iter().find(|level| !self.band(*level).contains(value))
    }

    pub fn check(&self) -> Result<(), String> {
        if self.trip_after == 0 {
            return Err("trip_after must be at least 1".into());
        }
        self.warning.check().and(self.critical.check())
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
