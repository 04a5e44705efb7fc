//! A saved set of parameter values, and how it differs from a vehicle.

use std::collections::BTreeMap;
use std::fmt;

use padcheck_model::{Change, DataType, FieldKind, FieldRef, Knowledge, Timestamp, Value, Vehicle};
use serde::{Deserialize, Serialize};

use crate::config_file::ConfigFile;
use crate::live::{WriteJob, WriteRequest};
use crate::workspace::each_field_once;

/// Its values are raw, so that it means the same with any workspace.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ParameterSet {
    pub version: u32,
    #[serde(deserialize_with = "each_field_once")]
    pub parameters: BTreeMap<FieldRef, Literal>,
}

impl ConfigFile for ParameterSet {
    const KIND: &str = "parameter set";
    const VERSION: u32 = 1;
}

/// A value as a file spells it. Its type is that of the parameter it is used for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, true or false")]
pub enum Literal {
    Bool(bool),
    Signed(i64),
    Unsigned(u64),
    Float(f64),
}

impl From<Value> for Literal {
    fn from(value: Value) -> Self {
        match value {
            Value::Bool(value) => Self::Bool(value),
            Value::U64(value) => Self::Unsigned(value),
            Value::I64(value) => Self::Signed(value),
            // By its shortest spelling, so that 0.1 is not stored as 0.10000000149.
            Value::F32(_) | Value::F64(_) => Self::Float(value.to_string().parse().unwrap_or(value.as_f64())),
            _ => Self::Signed(value.as_f64() as i64),
        }
    }
}

impl fmt::Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => value.fmt(f),
            Self::Signed(value) => value.fmt(f),
            Self::Unsigned(value) => value.fmt(f),
            Self::Float(value) => Value::F64(*value).fmt(f),
        }
    }
}

impl Literal {
    pub fn as_type(self, data_type: DataType) -> Result<Value, String> {
        data_type.parse(&self.to_string()).map_err(|error| error.to_string())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Difference {
    Changed {
        found: Value,
        wanted: Value,
    },
    /// The parameter is there, but its present value is not known.
    Unread {
        wanted: Value,
    },
    /// It cannot be written at all, for this reason.
    Impossible(String),
}

impl Difference {
    pub fn wanted(&self) -> Option<Value> {
        match self {
            Self::Changed { wanted, .. } | Self::Unread { wanted } => Some(*wanted),
            Self::Impossible(_) => None,
        }
    }
}

impl ParameterSet {
    /// Takes every value of the vehicle, or none: a set with holes would later pass for the whole vehicle.
    pub fn capture(vehicle: &Vehicle, now: Timestamp) -> Result<Self, String> {
        let (mut parameters, mut holes) = (BTreeMap::new(), Vec::new());
        for node in vehicle.nodes() {
            if !matches!(node.knowledge, Knowledge::Complete | Knowledge::Assumed) {
                holes.push(format!("{} ({})", node.name, node.state()));
            }
            for field in node.fields_of(FieldKind::Parameter).filter(|field| field.data_type.is_some()) {
                match vehicle
                    .reading(node, field, now)
                    .filter(|reading| !reading.stale && reading.value.as_f64().is_finite())
                {
                    Some(reading) => _ = parameters.insert(vehicle.field_ref(node, field), reading.value.into()),
                    None => holes.push(vehicle.field_ref(node, field).to_string()),
                }
            }
        }
        match holes.is_empty() {
            true => Ok(Self { version: Self::VERSION, parameters }),
            false => Err(format!("nothing was saved, as there is no fresh, finite value for {}", holes.join(", "))),
        }
    }

    /// Parameters that only the vehicle has are no difference: a set may cover a part of it.
    pub fn differences(&self, vehicle: &Vehicle, now: Timestamp) -> Vec<(FieldRef, Difference)> {
        let compare = |name: &FieldRef, literal: Literal| -> Result<Option<Difference>, String> {
            let node = vehicle.find_node(&name.node).map_err(|error| error.to_string())?;
            let field =
                vehicle.find_field(node, &name.field, &Default::default()).map_err(|error| error.to_string())?;
            let data_type = field
                .data_type
                .filter(|_| field.kind == FieldKind::Parameter)
                .ok_or("it is not a parameter that can be written")?;
            let wanted = literal.as_type(data_type)?;
            Ok(match vehicle.reading(node, field, now).filter(|reading| !reading.stale) {
                Some(reading) => {
                    (reading.value != wanted).then_some(Difference::Changed { found: reading.value, wanted })
                }
                None => Some(Difference::Unread { wanted }),
            })
        };
        let each = self.parameters.iter().filter_map(|(name, literal)| {
            Some((name.clone(), compare(name, *literal).unwrap_or_else(|reason| Some(Difference::Impossible(reason)))?))
        });
        each.collect()
    }
}

/// Writes those differences that can be written, and reads each back.
pub fn job_for(differences: &[(FieldRef, Difference)], hazards_confirmed: bool) -> WriteJob {
    let writes = differences.iter().filter_map(|(field, difference)| {
        Some(WriteRequest {
            hazard_confirmed: hazards_confirmed,
            ..WriteRequest::new(field.clone(), Change::Set(difference.wanted()?))
        })
    });
    WriteJob { writes: writes.collect(), keep_going: true, verify: true }
}
