//! A saved set of parameter values, and how it differs from a vehicle.

use std::collections::BTreeMap;

use padcheck_files::ConfigFile;
use padcheck_model::{
    Calibrations, FieldKind, FieldRef, Knowledge, LookupError, Meant, Refusal, Timestamp, Value, Vehicle,
};
use serde::{Deserialize, Serialize};

use crate::{Literal, each_field_once};

/// Its values are raw, so that it means the same with any workspace. Only a mapped name alone takes a shown value.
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

impl Literal {
    /// The parameter that a set's key means, and the raw value that this is for it.
    ///
    /// Names on the bus come first, so that a saved set means the same with any workspace.
    pub fn meant_for<'a>(
        self,
        key: &FieldRef,
        vehicle: &'a Vehicle,
        names: &Calibrations,
    ) -> Result<(Meant<'a>, Result<Value, padcheck_model::Invalid>), LookupError> {
        let meant = vehicle.resolve(key, &Calibrations::default()).or_else(|_| vehicle.resolve(key, names))?;
        let is_mapped = key.is_text() && !names.keys_named(&key.field).is_empty();
        let value = match meant.field.data_type.filter(|_| meant.field.kind == FieldKind::Parameter) {
            None => Err("it is not a parameter that can be written".into()),
            Some(data_type) if is_mapped => {
                names.of(&vehicle.field_ref(meant.node, meant.field)).parse(data_type, &self.to_string())
            }
            Some(data_type) => self.as_type(data_type),
        };
        Ok((meant, value))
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
    pub fn capture(vehicle: &Vehicle, now: Timestamp) -> Result<Self, Refusal> {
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
            false => {
                Err(format!("nothing was saved, as there is no fresh, finite value for {}", holes.join(", ")).into())
            }
        }
    }

    /// Parameters that only the vehicle has are no difference: a set may cover a part of it.
    /// A parameter that the vehicle has goes by its label and its name on the bus, whatever its key is.
    pub fn differences(&self, vehicle: &Vehicle, names: &Calibrations, now: Timestamp) -> Vec<(FieldRef, Difference)> {
        let mut keys: BTreeMap<FieldRef, &FieldRef> = BTreeMap::new();
        let each = self.parameters.iter().filter_map(|(key, literal)| {
            let (Meant { node, field, .. }, wanted) = match literal.meant_for(key, vehicle, names) {
                Ok(meant) => meant,
                Err(error) => return Some((key.clone(), Difference::Impossible(error.to_string()))),
            };
            let name = vehicle.field_ref(node, field);
            let reading = vehicle.reading(node, field, now).filter(|reading| !reading.stale);
            let difference = match (keys.insert(name.clone(), key), wanted, reading) {
                (Some(other), ..) => Difference::Impossible(format!("the set has it twice, as {other} and as {key}")),
                (_, Err(cause), _) => Difference::Impossible(cause.0),
                (_, Ok(wanted), Some(reading)) if reading.value == wanted => return None,
                (_, Ok(wanted), Some(reading)) => Difference::Changed { found: reading.value, wanted },
                (_, Ok(wanted), None) => Difference::Unread { wanted },
            };
            Some((name, difference))
        });
        each.collect()
    }

    /// What saving this set in place of `older` would drop, in words.
    pub fn loss_from(&self, older: &Self, vehicle: &Vehicle, names: &Calibrations) -> Option<String> {
        let is_kept = |key: &FieldRef, literal: &Literal| {
            let meant = literal.meant_for(key, vehicle, names);
            meant.is_ok_and(|(it, _)| self.parameters.contains_key(&vehicle.field_ref(it.node, it.field)))
        };
        let lost = older.parameters.iter().filter(|(key, literal)| !is_kept(key, literal));
        let lost: Vec<String> = lost.map(|(key, _)| key.to_string()).collect();
        let (number, examples) =
            (padcheck_model::text::count(lost.len(), "parameter"), padcheck_model::text::some_of(&lost, 5));
        (!lost.is_empty()).then(|| format!("it holds {number} that the vehicle does not have now: {examples}"))
    }
}
