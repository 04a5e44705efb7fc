//! Which calibration belongs to which field.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::calibration::RAW;
use crate::{Calibration, FieldRef, Vehicle};

/// The units, scales and state names that definitions supply. They hold for a field of that name on any node,
/// whatever stands in its square brackets.
#[derive(Debug, Default, PartialEq)]
pub struct DefaultCalibrations(BTreeMap<String, Calibration>);

impl DefaultCalibrations {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn get(&self, field: &str) -> Option<&Calibration> {
        if self.0.is_empty() {
            return None;
        }
        let bare = match field.contains('[') {
            true => Cow::Owned(field.split('[').map(|part| part.split_once(']').map_or(part, |end| end.1)).collect()),
            false => Cow::Borrowed(field),
        };
        self.0.get(bare.as_ref())
    }
}

impl FromIterator<(String, Calibration)> for DefaultCalibrations {
    /// A name on which two buses disagree gets none, since either might be wrong.
    fn from_iter<I: IntoIterator<Item = (String, Calibration)>>(entries: I) -> Self {
        let (mut all, mut disputed) = (BTreeMap::new(), BTreeSet::new());
        for (name, calibration) in entries {
            if *all.entry(name.clone()).or_insert_with(|| calibration.clone()) != calibration {
                disputed.insert(name);
            }
        }
        all.retain(|name, calibration| !disputed.contains(name) && *calibration != RAW);
        Self(all)
    }
}

/// The calibrations of all fields. Until they are [bound](Self::bound), each is found only by its key as written.
#[derive(Clone, Debug, Default)]
pub struct Calibrations {
    /// By the two parts of their keys.
    written: Arc<BTreeMap<String, BTreeMap<String, Calibration>>>,
    keys_by_name: Arc<BTreeMap<String, Vec<FieldRef>>>,
    defaults: Arc<DefaultCalibrations>,
    nodes: Vec<BoundNode>,
    /// For each spelling that means one node alone, its place in `nodes`.
    places: BTreeMap<String, usize>,
}

#[derive(Clone, Debug)]
struct BoundNode {
    label: String,
    spellings: [String; 4],
    /// By field, those whose keys are a text or a shown name.
    indirect: BTreeMap<String, (FieldRef, Calibration)>,
}

impl PartialEq for Calibrations {
    fn eq(&self, other: &Self) -> bool {
        (&self.written, &self.defaults) == (&other.written, &other.defaults)
    }
}

impl Calibrations {
    fn node(&self, spelling: &str) -> Option<&BoundNode> {
        self.places.get(spelling).map(|place| &self.nodes[*place])
    }

    /// The calibration that holds for a field, with the two parts of its key.
    fn entry<'a>(&'a self, node: &str, field: &str) -> Option<(&'a str, &'a str, &'a Calibration)> {
        let written = |node: &str| {
            let (node, fields) = self.written.get_key_value(node)?;
            fields.get_key_value(field).map(|(field, it)| (node.as_str(), field.as_str(), it))
        };
        let Some(bound) = self.node(node) else { return written(node) };
        let indirect = bound.indirect.get(field).map(|(key, it)| (key.node.as_str(), key.field.as_str(), it));
        indirect.or_else(|| bound.spellings.iter().find_map(|spelling| written(spelling)))
    }

    /// `field` is its name on the bus. One without a calibration is shown raw.
    pub fn get(&self, node: &str, field: &str) -> &Calibration {
        self.entry(node, field).map(|(.., it)| it).or_else(|| self.defaults.get(field)).unwrap_or(&RAW)
    }

    pub fn of(&self, name: &FieldRef) -> &Calibration {
        self.get(&name.node, &name.field)
    }

    /// The key under which the field's calibration is written, if it has one.
    pub fn key_of(&self, name: &FieldRef) -> Option<FieldRef> {
        self.entry(&name.node, &name.field).map(|(node, field, _)| FieldRef::new(node, field))
    }

    /// The name that people use for a field.
    pub fn display_name<'a>(&'a self, node: &str, field: &'a str) -> &'a str {
        self.get(node, field).name.as_deref().unwrap_or(field)
    }

    /// The keys of those that give their fields this name.
    pub fn keys_named(&self, name: &str) -> &[FieldRef] {
        self.keys_by_name.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.keys_by_name.keys().map(String::as_str)
    }

    /// The label of the one node that this spelling meant when these were bound.
    pub fn label(&self, spelling: &str) -> Option<&str> {
        self.node(spelling).map(|node| node.label.as_str())
    }

    pub fn defaults(&self) -> &Arc<DefaultCalibrations> {
        &self.defaults
    }

    /// Lays `defaults` underneath. A calibration with no slope or offset of its own takes what it leaves out from there.
    pub fn over(mut self, defaults: Arc<DefaultCalibrations>) -> Self {
        for (field, own) in Arc::make_mut(&mut self.written).values_mut().flatten() {
            defaults.get(field).inspect(|default| own.fill_from(default));
        }
        Self { defaults, ..self }
    }

    /// The same, but found by any spelling of this vehicle's nodes. Of two keys for a field, the more exact one wins.
    pub fn bound(&self, vehicle: &Vehicle) -> Self {
        let mut bound = Self { nodes: Vec::new(), places: BTreeMap::new(), ..self.clone() };
        let mut shared = Vec::new();
        let mut indirect: Vec<(FieldRef, &Calibration)> = self.under("").collect();
        for node in vehicle.nodes_and_derived() {
            let spellings = node.spellings();
            for spelling in &spellings {
                shared.extend(bound.places.insert(spelling.clone(), bound.nodes.len()).map(|_| spelling.clone()));
                indirect.extend(self.under(spelling).filter(|(key, _)| node.field(&key.field).is_none()));
            }
            bound.nodes.push(BoundNode { label: vehicle.label(node), spellings, indirect: BTreeMap::new() });
        }
        shared.iter().for_each(|spelling| _ = bound.places.remove(spelling));
        // A key may use a name that another of these gives, so those that use none come first.
        indirect.sort_by_key(|(key, _)| !(key.is_text() && self.keys_named(&key.field).is_empty()));
        for (key, calibration) in indirect {
            for meant in vehicle.search(&key, &bound).found {
                let label = vehicle.label(meant.node);
                let (mut own, under) = (calibration.clone(), bound.get(&label, &meant.field.name));
                own.fill_from(under);
                own.name = own.name.or_else(|| under.name.clone());
                if let Some(&place) = bound.places.get(&label) {
                    bound.nodes[place].indirect.insert(meant.field.name.clone(), (key.clone(), own));
                }
            }
        }
        bound
    }

    fn under<'a>(&'a self, node: &str) -> impl Iterator<Item = (FieldRef, &'a Calibration)> + use<'a> {
        let entry = self.written.get_key_value(node).into_iter();
        entry.flat_map(|(node, fields)| fields.iter().map(move |(field, it)| (FieldRef::new(node, field), it)))
    }

    /// As they are written.
    pub fn iter(&self) -> impl Iterator<Item = (FieldRef, &Calibration)> {
        self.written.keys().flat_map(|node| self.under(node))
    }
}

impl FromIterator<(FieldRef, Calibration)> for Calibrations {
    fn from_iter<I: IntoIterator<Item = (FieldRef, Calibration)>>(entries: I) -> Self {
        let mut written: BTreeMap<String, BTreeMap<String, Calibration>> = BTreeMap::new();
        let mut keys_by_name: BTreeMap<String, Vec<FieldRef>> = BTreeMap::new();
        for (key, calibration) in entries {
            if let Some(name) = calibration.name.clone().filter(|name| !(key.is_text() && *name == key.field)) {
                keys_by_name.entry(name).or_default().push(key.clone());
            }
            written.entry(key.node).or_default().insert(key.field, calibration);
        }
        Self { written: Arc::new(written), keys_by_name: Arc::new(keys_by_name), ..Self::default() }
    }
}
