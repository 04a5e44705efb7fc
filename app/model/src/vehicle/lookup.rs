//! Labels for nodes, and finding fields by them. What people write goes through [`Vehicle::resolve`] first.

use crate::text::suggestion;
use crate::{Field, FieldRef, Node, TableId, Vehicle};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LookupError {
    #[error("no node is called \"{name}\"{hint}")]
    NoNode { name: String, hint: String },
    #[error("{node} has no field \"{name}\"{hint}")]
    NoField { node: String, name: String, hint: String },
    #[error("\"{name}\" could mean {choices}; write one of those")]
    Ambiguous { name: String, choices: String },
    #[error("\"{name}\" should have the form NODE.FIELD, as no workspace or mapping gives a field this name{hint}")]
    NoName { name: String, hint: String },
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

    pub fn nodes_called<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a Node> {
        self.nodes_and_derived().filter(move |node| node.answers_to(name))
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

pub(super) fn ambiguous(name: &str, choices: impl Iterator<Item = String>) -> LookupError {
    let choices: Vec<String> = choices.map(|choice| format!("\"{choice}\"")).collect();
    LookupError::Ambiguous { name: name.into(), choices: choices.join(" or ") }
}
