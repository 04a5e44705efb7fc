use std::fmt;

use serde::{Deserialize, Serialize};

use crate::DataType;

/// A node's place. The same ID on two buses is two nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeKey {
    /// Counted from 0.
    pub bus: u8,
    pub id: u32,
}

impl NodeKey {
    /// Holds the fields that are worked out from others. It is on no bus.
    pub const DERIVED: Self = Self { bus: u8::MAX, id: 0 };
    pub const DERIVED_NAME: &str = "Derived";
}

/// A field by name, as files and people refer to it. It may name a field that is not there yet.
///
/// A file spells it as `("node", "field")` or as one text. The text is kept in `field`, beside an empty `node`, since
/// only a vehicle can tell where it divides. [`Vehicle::resolve`](crate::Vehicle::resolve) takes either.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FieldRef {
    pub node: String,
    pub field: String,
}

impl FieldRef {
    pub fn new(node: impl Into<String>, field: impl Into<String>) -> Self {
        Self { node: node.into(), field: field.into() }
    }

    /// `NODE.FIELD`, `NODE:FIELD` or a shown name alone.
    pub fn from_text(text: impl Into<String>) -> Self {
        Self::new("", text)
    }

    pub fn is_text(&self) -> bool {
        self.node.is_empty()
    }
}

impl From<(String, String)> for FieldRef {
    fn from((node, field): (String, String)) -> Self {
        Self { node, field }
    }
}

impl Serialize for FieldRef {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.is_text() { self.field.serialize(serializer) } else { (&self.node, &self.field).serialize(serializer) }
    }
}

impl<'de> Deserialize<'de> for FieldRef {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a field, as (\"node\", \"field\") or as one name in quotes")]
        enum Spelling {
            Text(String),
            Pair(String, String),
        }
        Ok(match Spelling::deserialize(deserializer)? {
            Spelling::Text(text) => Self::from_text(text),
            Spelling::Pair(node, field) => Self { node, field },
        })
    }
}

impl fmt::Display for FieldRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_text() { f.write_str(&self.field) } else { write!(f, "{}.{}", self.node, self.field) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FieldKind {
    /// Sent again and again, so it goes stale.
    Telemetry,
    /// Holds its value until it is changed.
    Parameter,
}

/// All that is needed to decode a node. Recordings and workspaces store it, so it is part of their formats.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NodeDescription {
    pub id: u32,
    /// `None` until the node has said it.
    pub name: Option<String>,
    pub firmware_hash: Option<u32>,
    pub protocol_hash: Option<u32>,
    /// Telemetry first, each kind in the order of its IDs.
    pub fields: Vec<FieldDescription>,
    pub groups: Vec<GroupDescription>,
}

impl NodeDescription {
    pub fn name_or_id(&self) -> String {
        self.name.clone().filter(|name| !name.is_empty()).unwrap_or_else(|| format!("node {}", self.id))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FieldDescription {
    pub id: u32,
    /// Unique within its node.
    pub name: String,
    pub kind: FieldKind,
    /// `None` for a type from a later version of the protocol.
    #[serde(rename = "type")]
    pub data_type: Option<DataType>,
}

/// Fields that travel in one message, in their order there.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GroupDescription {
    pub id: u32,
    pub fields: Vec<u32>,
}
