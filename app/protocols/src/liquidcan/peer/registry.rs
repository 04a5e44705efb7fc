//! What one node has said about itself.

use std::collections::{BTreeMap, BTreeSet};

use padcheck_model::{DataType, FieldDescription, FieldKind, GroupDescription, Knowledge, NodeDescription, text};

use crate::liquidcan::message::{Announcement, data_type, readable, type_code};

/// Entries of this round were assumed, not heard.
const ASSUMED: u64 = 0;
/// Stands for a type code that a stored description could not name.
const UNKNOWN_TYPE: u8 = u8::MAX;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Identity {
    pub name: String,
    pub firmware_hash: u32,
    pub liquid_hash: u32,
    telemetry_count: usize,
    parameter_count: usize,
}

impl From<Announcement<'_>> for Identity {
    fn from(node: Announcement<'_>) -> Self {
        Self {
            name: readable(node.name),
            firmware_hash: node.firmware_hash,
            liquid_hash: node.liquid_hash,
            telemetry_count: node.telemetry_count.into(),
            parameter_count: node.parameter_count.into(),
        }
    }
}

/// The message type of a registration decides a field's kind, so both kinds could use one ID.
pub(super) type FieldKey = (FieldKind, u8);

/// The ID by which the rest of the program knows a field: its own, unless its top bit belies its kind.
pub(super) fn model_id(key: FieldKey) -> u32 {
    u32::from(key.1) | if is_regular(key) { 0 } else { 0x100 }
}

pub(super) fn is_regular((kind, id): FieldKey) -> bool {
    (id & 0x80 != 0) == (kind == FieldKind::Telemetry)
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Definition {
    pub name: String,
    pub data_type: Option<DataType>,
}

impl Definition {
    pub fn new(id: u8, name: &[u8], type_code: u8) -> Self {
        let name = if name.is_empty() { format!("field {id}") } else { readable(name) };
        Self { name, data_type: data_type(type_code) }
    }
}

/// How a registration frame fits what was known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fit {
    Fits,
    /// It contradicts an earlier round, which is now forgotten.
    Supersedes,
    /// It contradicts this very round.
    Contradicts,
}

/// Each entry carries the round of registration in which it was last heard.
/// Rounds that agree add up, so that a lossy bus still gets there.
#[derive(Clone, Debug, Default)]
pub(super) struct Registry {
    round: u64,
    identity: Option<(Identity, u64)>,
    /// From a stored description that has holes, and so gives no identity.
    stored_name: Option<String>,
    fields: BTreeMap<FieldKey, (Definition, u64)>,
    groups: BTreeMap<u8, (Vec<u8>, u64)>,
}

impl Registry {
    pub fn start_round(&mut self) {
        self.round += 1;
    }

    pub fn clear(&mut self) {
        *self = Self { round: self.round + 1, ..Self::default() };
    }

    pub fn announce(&mut self, identity: Identity) {
        self.start_round();
        self.identity = Some((identity, self.round));
    }

    pub fn identity(&self) -> Option<&Identity> {
        self.identity.as_ref().map(|(identity, _)| identity)
    }

    pub fn is_identity_assumed(&self) -> bool {
        self.identity.as_ref().is_some_and(|(_, round)| *round == ASSUMED)
    }

    pub fn register(&mut self, key: FieldKey, definition: Definition) -> Fit {
        let fit = self.make_room(self.fields.get(&key).filter(|(old, _)| *old != definition).map(|(_, round)| *round));
        self.fields.insert(key, (definition, self.round));
        let too_many = self.identity().is_some_and(|identity| self.count(key.0) > identity.count(key.0));
        if too_many && fit == Fit::Fits && self.forget_earlier_rounds() { Fit::Supersedes } else { fit }
    }

    pub fn define_group(&mut self, group: u8, members: &[u8]) -> Fit {
        let fit = self.make_room(self.groups.get(&group).filter(|(old, _)| old != members).map(|(_, round)| *round));
        self.groups.insert(group, (members.to_vec(), self.round));
        fit
    }

    fn make_room(&mut self, contradicted_round: Option<u64>) -> Fit {
        match contradicted_round {
            None => Fit::Fits,
            Some(round) if round == self.round => {
                self.clear();
                Fit::Contradicts
            }
            Some(_) => {
                self.forget_earlier_rounds();
                Fit::Supersedes
            }
        }
    }

    fn forget_earlier_rounds(&mut self) -> bool {
        let (current, before) = (self.round, self.fields.len());
        self.identity.take_if(|(_, round)| *round != current);
        self.stored_name = None;
        self.fields.retain(|_, (_, round)| *round == current);
        self.groups.retain(|_, (_, round)| *round == current);
        self.fields.len() != before
    }

    /// Fills the holes from a stored description, unless it contradicts what was heard.
    pub fn fill_from(&mut self, node: &NodeDescription, assumed: bool) -> bool {
        self.start_round();
        let round = if assumed { ASSUMED } else { self.round };
        let count = |kind| node.fields.iter().filter(|field| field.kind == kind).count();
        let mut filled = Self { stored_name: node.name.as_deref().map(text::printable), ..self.clone() };
        let mut agrees = true;
        if let (Some(name), Some(firmware_hash), Some(liquid_hash)) =
            (&node.name, node.firmware_hash, node.protocol_hash)
        {
            let (telemetry_count, parameter_count) = (count(FieldKind::Telemetry), count(FieldKind::Parameter));
            let identity =
                Identity { name: text::printable(name), firmware_hash, liquid_hash, telemetry_count, parameter_count };
            agrees &= filled.identity.get_or_insert((identity.clone(), round)).0 == identity;
        }
        for field in &node.fields {
            let code = field.data_type.and_then(type_code).unwrap_or(UNKNOWN_TYPE);
            let definition = Definition::new(field.id as u8, field.name.as_bytes(), code);
            agrees &= filled.fields.entry((field.kind, field.id as u8)).or_insert((definition.clone(), round)).0
                == definition;
        }
        for group in &node.groups {
            let members: Vec<u8> = group.fields.iter().map(|id| *id as u8).collect();
            agrees &= filled.groups.entry(group.id as u8).or_insert((members.clone(), round)).0 == members;
        }
        if agrees {
            *self = filled;
        }
        agrees
    }

    pub fn has(&self, key: FieldKey) -> bool {
        self.fields.contains_key(&key)
    }

    /// The field's type and its name, made unique if the node used it twice.
    pub fn field(&self, key: FieldKey) -> Option<Definition> {
        let (definition, _) = self.fields.get(&key)?;
        let is_second = self.fields.range(..key).any(|(_, (other, _))| other.name == definition.name);
        let name = if is_second { format!("{} ({})", definition.name, key.1) } else { definition.name.clone() };
        Some(Definition { name, ..*definition })
    }

    pub fn key_of(&self, id: u32) -> Option<FieldKey> {
        self.fields.keys().copied().find(|key| model_id(*key) == id)
    }

    pub fn parameters(&self) -> impl Iterator<Item = u8> {
        self.fields.keys().filter(|(kind, _)| *kind == FieldKind::Parameter).map(|(_, id)| *id)
    }

    pub fn group(&self, group: u8) -> Option<&[u8]> {
        self.groups.get(&group).map(|(members, _)| members.as_slice())
    }

    pub fn count(&self, kind: FieldKind) -> usize {
        self.fields.keys().filter(|key| key.0 == kind).count()
    }

    pub fn knowledge(&self) -> Knowledge {
        let Some(identity) = self.identity() else {
            return if self.fields.is_empty() {
                Knowledge::Missing
            } else {
                Knowledge::Partial("it has not announced itself".into())
            };
        };
        for (kind, noun) in [(FieldKind::Telemetry, "telemetry fields"), (FieldKind::Parameter, "parameters")] {
            if self.count(kind) != identity.count(kind) {
                return Knowledge::Partial(format!(
                    "{} of {} {noun} are registered",
                    self.count(kind),
                    identity.count(kind)
                ));
            }
        }
        let members: BTreeSet<u8> = self.groups.values().flat_map(|(members, _)| members).copied().collect();
        let grouped = members.iter().filter(|id| self.has((FieldKind::Telemetry, **id))).count();
        if grouped != identity.telemetry_count {
            return Knowledge::Partial(format!(
                "{grouped} of {} telemetry fields are in a group",
                identity.telemetry_count
            ));
        }
        if grouped != members.len() {
            return Knowledge::Partial("a group names a field that is not registered".into());
        }
        let mut rounds = self.fields.values().map(|entry| entry.1).chain(self.groups.values().map(|entry| entry.1));
        if self.is_identity_assumed() || rounds.any(|round| round == ASSUMED) {
            Knowledge::Assumed
        } else {
            Knowledge::Complete
        }
    }

    pub fn describe(&self, id: u8) -> NodeDescription {
        let field = |key: &FieldKey| {
            let Definition { name, data_type } = self.field(*key)?;
            Some(FieldDescription { id: model_id(*key), name, kind: key.0, data_type })
        };
        let group = |(id, (members, _)): (&u8, &(Vec<u8>, u64))| GroupDescription {
            id: (*id).into(),
            fields: members.iter().map(|id| model_id((FieldKind::Telemetry, *id))).collect(),
        };
        NodeDescription {
            id: id.into(),
            name: self.identity().map(|identity| identity.name.clone()).or(self.stored_name.clone()),
            firmware_hash: self.identity().map(|identity| identity.firmware_hash),
            protocol_hash: self.identity().map(|identity| identity.liquid_hash),
            fields: self.fields.keys().filter_map(field).collect(),
            groups: self.groups.iter().map(group).collect(),
        }
    }
}

impl Identity {
    fn count(&self, kind: FieldKind) -> usize {
        if kind == FieldKind::Telemetry { self.telemetry_count } else { self.parameter_count }
    }
}
