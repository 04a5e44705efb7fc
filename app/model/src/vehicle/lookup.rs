//! Finding nodes and fields by the names that people use.

use crate::text::suggestion;
use crate::{Calibrations, Field, FieldRef, Node, TableId, Vehicle};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LookupError {
    #[error("no node is called \"{name}\"{hint}")]
    NoNode { name: String, hint: String },
    #[error("{node} has no field \"{name}\"{hint}")]
    NoField { node: String, name: String, hint: String },
    #[error("\"{name}\" could mean {choices}; write one of those")]
    Ambiguous { name: String, choices: String },
    #[error("\"{0}\" should have the form NODE.FIELD")]
    NoDot(String),
}

impl Vehicle {
    /// A name that means this node alone: its own, with its ID and then its bus added where others share it.
    pub fn label(&self, node: &Node) -> String {
        let mut namesakes =
            self.nodes_and_derived().filter(|other| other.key != node.key && other.name == node.name).peekable();
        if namesakes.peek().is_none() {
            node.name.clone()
        } else if namesakes.all(|other| other.key.id != node.key.id) {
            format!("{} #{}", node.name, node.key.id)
        } else {
            format!("{} #{}@{}", node.name, node.key.id, u32::from(node.key.bus) + 1)
        }
    }

    pub fn field_ref(&self, node: &Node, field: &Field) -> FieldRef {
        FieldRef::new(self.label(node), &field.name)
    }

    fn nodes_called(&self, name: &str) -> impl Iterator<Item = &Node> {
        let id = name.parse::<u32>().ok();
        self.nodes_and_derived().filter(move |node| {
            node.name == name || Some(node.key.id) == id || (name.starts_with(&node.name) && self.label(node) == name)
        })
    }

    /// Finds a node by its name, its label or its ID.
    pub fn find_node(&self, name: &str) -> Result<&Node, LookupError> {
        let mut found = self.nodes_called(name);
        match (found.next(), found.next()) {
            (Some(node), None) => Ok(node),
            (None, _) => {
                let hint = suggestion(name, self.nodes_and_derived().map(|node| node.name.as_str()));
                Err(LookupError::NoNode { name: name.into(), hint })
            }
            _ => Err(ambiguous(name, self.nodes_called(name).map(|node| self.label(node)))),
        }
    }

    /// Finds a field by the name that it has on the bus. Every picture asks, so a miss costs no wording.
    pub fn find(&self, name: &FieldRef) -> Option<(&Node, &Field)> {
        let mut found = self.nodes_called(&name.node);
        let node = found.next().filter(|_| found.next().is_none())?;
        Some((node, node.field(&name.field)?))
    }

    /// Finds a field of a node by its name on the bus or, failing that, by its display name.
    pub fn find_field<'a>(&self, node: &'a Node, name: &str, names: &Calibrations) -> Result<&'a Field, LookupError> {
        let label = self.label(node);
        let shown = |field: &'a Field| names.display_name(&label, &field.name);
        node.field(name).or_else(|| node.fields.iter().find(|field| shown(field) == name)).ok_or_else(|| {
            let hint = suggestion(name, node.fields.iter().flat_map(|field| [field.name.as_str(), shown(field)]));
            LookupError::NoField { node: label.clone(), name: name.into(), hint }
        })
    }

    /// Finds `NODE.FIELD`, where either name may hold dots.
    pub fn find_path(&self, path: &str, names: &Calibrations) -> Result<(&Node, &Field), LookupError> {
        let mut error = LookupError::NoDot(path.into());
        let mut found = Vec::new();
        for (dot, _) in path.match_indices('.') {
            let field = self
                .find_node(&path[..dot])
                .and_then(|node| Ok((node, self.find_field(node, &path[dot + 1..], names)?)));
            match field {
                Ok(field) => found.push(field),
                Err(LookupError::NoNode { .. })
                    if !matches!(error, LookupError::NoDot(_) | LookupError::NoNode { .. }) => {}
                Err(cause) => error = cause,
            }
        }
        match found[..] {
            [] => Err(error),
            [field] => Ok(field),
            _ => Err(ambiguous(path, found.iter().map(|(node, field)| format!("{}.{}", node.key.id, field.name)))),
        }
    }

    /// Every table and column that ever held this field, also from before its node changed or left.
    pub fn columns_of(&self, name: &FieldRef) -> Vec<(TableId, usize)> {
        let mut found = self.nodes_called(&name.node);
        let (present, None) = (found.next(), found.next()) else { return Vec::new() };
        let mut columns = Vec::new();
        for (index, table) in self.tables().iter().enumerate() {
            let layout = &table.layout;
            let same_node = match present {
                Some(node) => layout.node == node.key && layout.node_name == node.name,
                None => layout.node_name == name.node,
            };
            if same_node && let Some(column) = layout.columns.iter().position(|column| column.name == name.field) {
                columns.push((TableId(index), column));
            }
        }
        columns
    }
}

fn ambiguous(name: &str, choices: impl Iterator<Item = String>) -> LookupError {
    let choices: Vec<String> = choices.map(|choice| format!("\"{choice}\"")).collect();
    LookupError::Ambiguous { name: name.into(), choices: choices.join(" or ") }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use crate::*;

    fn vehicle(nodes: &[(u8, u32, &str, &str)]) -> Vehicle {
        let mut vehicle = Vehicle::default();
        for &(bus, id, name, field) in nodes {
            let fields =
                vec![FieldDescription { id: 1, name: field.into(), kind: FieldKind::Parameter, data_type: None }];
            let description = NodeDescription { id, name: Some(name.into()), fields, ..Default::default() };
            vehicle.apply(
                Timestamp(0),
                NodeKey { bus, id },
                &NodeUpdate::Described(Arc::new(description), Knowledge::Complete),
            );
        }
        vehicle
    }

    fn id_of(vehicle: &Vehicle, path: &str) -> Result<u32, String> {
        vehicle
            .find_path(path, &Calibrations::default())
            .map(|(node, _)| node.key.id)
            .map_err(|error| error.to_string())
    }

    #[test]
    fn names_may_hold_spaces_and_dots() {
        let vehicle = vehicle(&[(0, 3, "ECU v1.2", "valve.open")]);
        assert_eq!(id_of(&vehicle, "ECU v1.2.valve.open"), Ok(3));
        assert_eq!(id_of(&vehicle, "3.valve.open"), Ok(3));
        assert_eq!(
            id_of(&vehicle, "3.valve.opne").unwrap_err(),
            "ECU v1.2 has no field \"valve.opne\"; did you mean \"valve.open\"?"
        );
    }

    #[test]
    fn a_shared_name_is_never_guessed() {
        let vehicle = vehicle(&[(0, 3, "ECU", "x"), (0, 4, "ECU", "x"), (1, 4, "ECU", "x")]);
        assert_eq!(
            id_of(&vehicle, "ECU.x").unwrap_err(),
            "\"ECU\" could mean \"ECU #3\" or \"ECU #4@1\" or \"ECU #4@2\"; write one of those"
        );
        assert_eq!(id_of(&vehicle, "ECU #4@2.x"), Ok(4));
    }
}
