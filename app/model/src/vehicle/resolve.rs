//! The one way from a name that a person wrote to a field. Workspaces, checklists, sets, formulas and commands use it.
//!
//! | Key | Means |
//! |---|---|
//! | `("NODE", "FIELD")`, `NODE.FIELD` | The shown value. FIELD is its name on the bus, or its shown name |
//! | `NAME` | The shown value of the field that a calibration or a mapping calls so |
//! | `NODE:FIELD` | The raw value. FIELD is its name on the bus |
//!
//! NODE is one of a node's [spellings](Node::spellings). A key fits a field or not by that field alone, so its meaning
//! does not depend on who else is plugged in. One that fits several is ambiguous.

use super::lookup::ambiguous;
use crate::text::{closest, suggestion};
use crate::{Calibrations, Field, FieldRef, LookupError, Node, NodeKey, Vehicle};

/// A field that a key fits.
#[derive(Clone, Copy, Debug)]
pub struct Meant<'a> {
    pub node: &'a Node,
    pub field: &'a Field,
    /// The numbers that go with the key are raw.
    pub is_raw: bool,
}

/// All that a key fits. It costs no wording.
#[derive(Debug, Default)]
pub struct Search<'a> {
    pub found: Vec<Meant<'a>>,
    pub is_ambiguous: bool,
    /// The nodes that the key names, and that have no such field.
    pub lacking: Vec<&'a Node>,
    /// Each way to read the key as a node and a field, and whether that is the raw form.
    pub readings: Vec<(FieldRef, bool)>,
}

/// Names may hold dots and colons, so a text divides at any of them.
fn divisions(key: &FieldRef) -> Vec<(FieldRef, bool)> {
    if !key.is_text() {
        return vec![(key.clone(), false)];
    }
    let text = key.field.as_str();
    let divide = |(at, sign): (usize, &str)| (FieldRef::new(&text[..at], &text[at + 1..]), sign == ":");
    text.match_indices(['.', ':']).filter(|(at, _)| *at > 0).map(divide).collect()
}

impl Vehicle {
    /// `names` must be [bound](Calibrations::bound) to this vehicle.
    pub fn search(&self, key: &FieldRef, names: &Calibrations) -> Search<'_> {
        let givers = if key.is_text() { names.keys_named(&key.field) } else { &[] };
        let mut search = Search { readings: divisions(key), ..Search::default() };
        search.readings.extend(givers.iter().flat_map(divisions).map(|(reading, _)| (reading, false)));
        let own_readings = divisions(key).len();
        let (mut has_namesakes, mut fitting_givers) = (false, 0);
        for (index, (reading, is_raw)) in search.readings.iter().enumerate() {
            let (nodes, mut fits): (Vec<&Node>, bool) = (self.nodes_called(&reading.node).collect(), false);
            for &node in &nodes {
                let label = self.label(node);
                let shown = |field: &Field, name: &str| names.display_name(&label, &field.name) == name;
                let is_meant = |field: &&Field| match index < own_readings {
                    true => field.name == reading.field || (!is_raw && shown(field, &reading.field)),
                    false => shown(field, &key.field),
                };
                let before = search.found.len();
                search.found.extend(node.fields.iter().filter(is_meant).map(|field| Meant {
                    node,
                    field,
                    is_raw: *is_raw,
                }));
                fits |= search.found.len() > before;
                search.lacking.extend((search.found.len() == before).then_some(node));
            }
            has_namesakes |= fits && nodes.len() > 1;
            fitting_givers += usize::from(fits && index >= own_readings);
        }
        if let Some(node) = self.node(NodeKey::DERIVED).filter(|_| key.is_text()) {
            search.found.extend(node.field(&key.field).map(|field| Meant { node, field, is_raw: false }));
        }
        search.found.sort_by_key(|it| (it.node.key, it.field.kind, it.field.id, it.is_raw));
        search.found.dedup_by_key(|it| (it.node.key, it.field.kind, it.field.id, it.is_raw));
        // A name that two calibrations give stays ambiguous while one of their nodes is away.
        let has_rivals = givers.len() > 1 && fitting_givers < givers.len();
        search.is_ambiguous = search.found.len() > 1 || has_namesakes || has_rivals;
        search
    }

    /// The one field that `key` means, or what is wrong with it.
    pub fn resolve(&self, key: &FieldRef, names: &Calibrations) -> Result<Meant<'_>, LookupError> {
        let search = self.search(key, names);
        match (&search.found[..], search.lacking.last()) {
            _ if search.is_ambiguous => Err(self.ambiguity(key, &search, names)),
            ([only, ..], _) => Ok(*only),
            ([], Some(node)) => {
                let mut fitting = search.readings.iter().filter(|(reading, _)| node.answers_to(&reading.node));
                let (name, is_raw) = fitting.next_back().map_or(("", false), |(it, is_raw)| (&it.field, *is_raw));
                let label = self.label(node);
                let shown = node.fields.iter().filter(|_| !is_raw).map(|it| names.display_name(&label, &it.name));
                let hint = suggestion(name, node.fields.iter().map(|field| field.name.as_str()).chain(shown));
                Err(LookupError::NoField { node: label.clone(), name: name.into(), hint })
            }
            ([], None) => {
                let has_near_node = |(reading, _): &&(FieldRef, bool)| self.nearest_node(&reading.node).is_some();
                match search.readings.iter().find(has_near_node).or(search.readings.first()) {
                    Some((reading, _)) => self.find_node(&reading.node).and(Err(no_name(key, names))),
                    None => Err(no_name(key, names)),
                }
            }
        }
    }

    /// The same for a key that is written as one text.
    pub fn find_path(&self, path: &str, names: &Calibrations) -> Result<Meant<'_>, LookupError> {
        self.resolve(&FieldRef::from_text(path), names)
    }

    fn ambiguity(&self, key: &FieldRef, search: &Search<'_>, names: &Calibrations) -> LookupError {
        if let Some(error) = search.readings.iter().find_map(|(reading, _)| {
            self.find_node(&reading.node).err().filter(|error| matches!(error, LookupError::Ambiguous { .. }))
        }) {
            return error;
        }
        match names.keys_named(&key.field) {
            givers @ [_, _, ..] if key.is_text() => ambiguous(&key.field, givers.iter().map(FieldRef::to_string)),
            _ => ambiguous(
                &key.to_string(),
                search.found.iter().map(|it| self.sure_key(it.node, it.field, names).to_string()),
            ),
        }
    }

    /// A key that means this field alone: by its name on the bus, else by its shown name, else in the raw form.
    pub fn sure_key(&self, node: &Node, field: &Field, names: &Calibrations) -> FieldRef {
        let label = self.label(node);
        let keys = [&field.name, names.display_name(&label, &field.name)].map(|name| FieldRef::new(&label, name));
        let is_sure = |key: &FieldRef| !self.search(key, names).is_ambiguous;
        keys.into_iter().find(is_sure).unwrap_or_else(|| FieldRef::from_text(format!("{label}:{}", field.name)))
    }

    fn nearest_node(&self, spelling: &str) -> Option<&Node> {
        self.nodes_called(spelling).next().or_else(|| {
            let labels: Vec<String> = self.nodes_and_derived().map(|node| self.label(node)).collect();
            let name = spelling.rsplit_once(" #").map_or(spelling, |(name, _)| name);
            let near = [spelling, name].into_iter().find_map(|it| closest(it, labels.iter().map(String::as_str)))?;
            self.nodes_called(near).next()
        })
    }

    /// Among the fields that `is_wanted` takes, the one that a key which fits none is most likely a misspelling of.
    pub fn nearest(
        &self,
        key: &FieldRef,
        names: &Calibrations,
        is_wanted: impl Fn(&Field) -> bool,
    ) -> Option<Meant<'_>> {
        let among = |nodes: &[&'_ Node], wanted: &str| -> Option<(NodeKey, String)> {
            let mut known: Vec<(&str, NodeKey, &str)> = Vec::new();
            for node in nodes {
                let label = self.label(node);
                for field in node.fields.iter().filter(|field| is_wanted(field)) {
                    known.extend(
                        [&field.name, names.display_name(&label, &field.name)].map(|it| (it, node.key, &*field.name)),
                    );
                }
            }
            let near = closest(wanted, known.iter().map(|(name, ..)| *name))?;
            known.iter().find(|(name, ..)| *name == near).map(|(_, node, field)| (*node, (*field).into()))
        };
        let readings = self.search(key, names).readings;
        let by_node = readings.iter().find_map(|(reading, is_raw)| {
            let node = self.nearest_node(&reading.node)?;
            // The shown name may come from a calibration whose node is misspelt in the same way.
            let aliases = names.keys_named(&reading.field).iter().filter(|giver| giver.node == reading.node);
            let mut wanted = aliases.map(|giver| &giver.field).chain([&reading.field]);
            Some((wanted.find_map(|name| among(&[node], name))?, *is_raw))
        });
        let anywhere = || among(&self.nodes_and_derived().collect::<Vec<_>>(), &key.field).map(|it| (it, false));
        let ((node, field), is_raw) = by_node.or_else(|| readings.is_empty().then(anywhere)?)?;
        let node = self.node(node)?;
        Some(Meant { node, field: node.field(&field)?, is_raw })
    }
}

fn no_name(key: &FieldRef, names: &Calibrations) -> LookupError {
    LookupError::NoName { name: key.to_string(), hint: suggestion(&key.field, names.names()) }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use crate::*;

    fn vehicle(nodes: &[(u8, u32, &str, &str)]) -> Vehicle {
        let mut vehicle = Vehicle::default();
        for &(bus, id, name, fields) in nodes {
            let field = |(name, id): (&str, u32)| FieldDescription {
                id,
                name: name.into(),
                kind: FieldKind::Parameter,
                data_type: None,
            };
            let fields = fields.split(' ').zip(1..).map(field).collect();
            let description = NodeDescription { id, name: Some(name.into()), fields, ..Default::default() };
            vehicle.apply(
                Timestamp(0),
                NodeKey { bus, id },
                &NodeUpdate::Described(Arc::new(description), Knowledge::Complete),
            );
        }
        vehicle
    }

    fn names(vehicle: &Vehicle, given: &[(&str, &str, &str)]) -> Calibrations {
        let entry = |&(node, field, name): &(&str, &str, &str)| {
            (FieldRef::new(node, field), Calibration { name: Some(name.into()), slope: 2.0, ..Calibration::default() })
        };
        given.iter().map(entry).collect::<Calibrations>().bound(vehicle)
    }

    fn meaning(vehicle: &Vehicle, names: &Calibrations, path: &str) -> String {
        vehicle.find_path(path, names).map_or_else(
            |error| error.to_string(),
            |it| format!("{} {}{}", it.node.key.id, it.field.name, if it.is_raw { " raw" } else { "" }),
        )
    }

    #[test]
    fn names_may_hold_spaces_and_dots() {
        let vehicle = vehicle(&[(0, 3, "ECU v1.2", "valve.open")]);
        let meaning = |path| meaning(&vehicle, &Calibrations::default(), path);
        assert_eq!([meaning("ECU v1.2.valve.open"), meaning("3.valve.open")], ["3 valve.open"; 2]);
        assert_eq!(meaning("3.valve.opne"), "ECU v1.2 has no field \"valve.opne\"; did you mean \"valve.open\"?");
    }

    #[test]
    fn a_shared_name_is_never_guessed() {
        let vehicle = vehicle(&[(0, 3, "ECU", "x"), (0, 4, "ECU", "x"), (1, 4, "ECU", "y")]);
        let meaning = |path| meaning(&vehicle, &Calibrations::default(), path);
        for path in ["ECU.x", "ECU.y"] {
            assert_eq!(
                meaning(path),
                "\"ECU\" could mean \"ECU #3\" or \"ECU #4@1\" or \"ECU #4@2\"; write one of those"
            );
        }
        assert_eq!(meaning("ECU #4@2.y"), "4 y");
    }

    #[test]
    fn a_key_means_the_same_whoever_else_is_there() {
        for nodes in [&[(0, 3, "ECU", "p")][..], &[(0, 3, "ECU", "p"), (0, 4, "ECU", "p")]] {
            let vehicle = vehicle(nodes);
            let names = names(&vehicle, &[("ECU #3", "p", "tank")]);
            for path in ["ECU #3.p", "ECU #3@1.tank", "3.tank", "tank"] {
                assert_eq!(meaning(&vehicle, &names, path), "3 p", "{path}");
            }
            assert_eq!(meaning(&vehicle, &names, "ECU #3:p"), "3 p raw");
            assert_eq!(
                meaning(&vehicle, &names, "3:tank"),
                format!("{} has no field \"tank\"", names.label("3").unwrap())
            );
            assert_eq!(names.get(&vehicle.label(vehicle.find_node("3").unwrap()), "p").slope, 2.0);
            assert_eq!(names.get("4", "p").slope, 1.0);
        }
    }

    #[test]
    fn a_name_that_is_given_twice_is_ambiguous_even_with_one_node_away() {
        let vehicle = vehicle(&[(0, 3, "A", "x y")]);
        let twice = names(&vehicle, &[("A", "x", "tank"), ("B", "x", "tank")]);
        assert_eq!(meaning(&vehicle, &twice, "tank"), "\"tank\" could mean \"A.x\" or \"B.x\"; write one of those");
        let crossed = names(&vehicle, &[("A", "x", "y")]);
        assert_eq!(meaning(&vehicle, &crossed, "A.y"), "\"A.y\" could mean \"A.x\" or \"A:y\"; write one of those");
    }

    #[test]
    fn a_bus_name_alone_is_no_key() {
        let vehicle = vehicle(&[(0, 3, "A", "x")]);
        let names = names(&vehicle, &[("A", "x", "tank")]);
        assert!(meaning(&vehicle, &names, "x").contains("should have the form NODE.FIELD"));
        assert!(meaning(&vehicle, &names, "tnak").ends_with("did you mean \"tank\"?"));
    }

    #[test]
    fn the_nearest_field_is_found_through_slips_in_both_names() {
        let vehicle = vehicle(&[(0, 3, "Tank", "p_target level")]);
        let names = names(&vehicle, &[("Tnak", "p_target", "setpoint")]);
        for (node, field) in [("tank", "P_TARGET"), ("Tank", "p_targte"), ("Tnak", "setpoint"), ("Tank #9", "p_target")]
        {
            let nearest = vehicle.nearest(&FieldRef::new(node, field), &names, |_| true);
            assert_eq!(nearest.map(|it| it.field.name.as_str()), Some("p_target"), "{node}.{field}");
        }
        assert!(vehicle.nearest(&FieldRef::new("Camera", "level"), &names, |_| true).is_none());
    }
}
