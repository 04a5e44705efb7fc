//! The picture of the vehicle at one moment: its nodes, their fields and the latest values.

mod calibrations;
mod lookup;
mod node;
mod resolve;

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

pub use self::calibrations::{Calibrations, DefaultCalibrations};
pub use lookup::LookupError;
pub use node::{Field, Node};
pub use resolve::{Meant, Search};

use crate::{
    FieldKind, Knowledge, Layout, Liveness, NodeDescription, NodeKey, NodeUpdate, Record, RecordItem, Rhythm, Row,
    TableId, Timestamp, Value,
};

/// The latest row of one layout.
#[derive(Clone, Debug)]
pub struct Table {
    pub layout: Arc<Layout>,
    pub rhythm: Rhythm,
    pub latest: Vec<u8>,
    /// The last row that differed from `latest`. Kept for parameters only.
    pub previous: Vec<u8>,
    /// When `previous` gave way.
    pub changed: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    pub value: Value,
    pub time: Timestamp,
    /// It may no longer be what the node holds.
    pub stale: bool,
}

/// Who was on a vehicle at one moment, and with which fields. Names keep their meaning for as long as this holds.
#[derive(Clone, Debug, Default)]
pub struct Roll(Vec<(NodeKey, Arc<NodeDescription>, bool)>);

impl Roll {
    pub fn of(vehicle: &Vehicle) -> Self {
        Self(
            vehicle.nodes_and_derived().map(|node| (node.key, node.description.clone(), node.is_described())).collect(),
        )
    }

    pub fn holds_for(&self, vehicle: &Vehicle) -> bool {
        self.0.len() == vehicle.nodes.len()
            && self.0.iter().zip(vehicle.nodes_and_derived()).all(|((key, description, is_described), node)| {
                (*key, *is_described) == (node.key, node.is_described()) && Arc::ptr_eq(description, &node.description)
            })
    }
}

/// Cheap enough to clone for every picture drawn.
#[derive(Clone, Debug, Default)]
pub struct Vehicle {
    nodes: BTreeMap<NodeKey, Arc<Node>>,
    tables: Vec<Table>,
    meanings_changed: Option<Timestamp>,
    renamings: usize,
}

impl Vehicle {
    /// The nodes on the buses.
    pub fn nodes(&self) -> impl Iterator<Item = &Node> + Clone {
        self.nodes_and_derived().filter(|node| node.key != NodeKey::DERIVED)
    }

    pub fn nodes_and_derived(&self) -> impl Iterator<Item = &Node> + Clone {
        self.nodes.values().map(Arc::as_ref)
    }

    pub fn node(&self, key: NodeKey) -> Option<&Node> {
        self.nodes.get(&key).map(Arc::as_ref)
    }

    /// When a node last gave up a field. Frames from before may have meant something else.
    pub fn meanings_changed(&self) -> Timestamp {
        self.meanings_changed.unwrap_or(Timestamp::MIN)
    }

    /// Indexed by [`TableId`].
    pub fn tables(&self) -> &[Table] {
        &self.tables
    }

    pub fn layout(&self, table: TableId) -> &Arc<Layout> {
        &self.tables[table.0].layout
    }

    pub fn apply(&mut self, time: Timestamp, key: NodeKey, update: &NodeUpdate) {
        let node = Arc::make_mut(self.nodes.entry(key).or_insert_with(|| Arc::new(Node::new(key))));
        if let NodeUpdate::Described(new, _) = update
            && !new.fields.starts_with(&node.description.fields)
            && !node.description.fields.iter().collect::<HashSet<_>>().is_subset(&new.fields.iter().collect())
        {
            self.meanings_changed = Some(time);
        }
        let is_described = matches!(update, NodeUpdate::Described(..));
        let old_name = is_described.then(|| (node.name.clone(), node.description.name.is_none()));
        node.apply(time, update);
        let Some((old_name, was_nameless)) = old_name else { return };
        let mut own: Vec<_> =
            self.tables.iter_mut().enumerate().filter(|(_, table)| table.layout.node == key).collect();
        self.renamings += usize::from(old_name != node.name);
        // What a node sent before it said its name is still its own.
        for (_, table) in own.iter_mut().filter(|(_, table)| was_nameless && table.layout.node_name == old_name) {
            if old_name != node.name {
                Arc::make_mut(&mut table.layout).node_name.clone_from(&node.name);
            }
        }
        own.sort_by_key(|(_, table)| table.rhythm.last());
        node.attach(own.iter().map(|(index, table)| (TableId(*index), &*table.layout)));
    }

    /// Grows whenever a name may have come to mean other columns.
    pub fn revision(&self) -> usize {
        self.tables.len() + self.renamings
    }

    /// Makes this layout the source of its fields' values. A layout seen before goes on in its old table.
    pub fn use_layout(&mut self, layout: Arc<Layout>) -> TableId {
        let known = self.tables.iter().position(|table| table.layout == layout);
        let table = TableId(known.unwrap_or(self.tables.len()));
        if let Some(node) = self.nodes.get_mut(&layout.node) {
            Arc::make_mut(node).attach([(table, &*layout)]);
        }
        if known.is_none() {
            self.add_table(layout);
        }
        table
    }

    /// A new table, even if its layout was seen before. It is no field's source.
    pub fn add_table(&mut self, layout: Arc<Layout>) -> TableId {
        let (latest, previous) = (Vec::new(), Vec::new());
        self.tables.push(Table { layout, rhythm: Rhythm::default(), latest, previous, changed: None });
        TableId(self.tables.len() - 1)
    }

    #[inline]
    pub fn push(&mut self, row: Row<'_>) {
        let table = &mut self.tables[row.table.0];
        if table.layout.kind == FieldKind::Parameter && !table.latest.is_empty() && table.latest != row.bytes {
            table.previous.clone_from(&table.latest);
            table.changed = Some(row.time);
        }
        table.rhythm.beat(row.time);
        table.latest.clear();
        table.latest.extend_from_slice(row.bytes);
    }

    /// For a replay, which takes the rows at its cursor from the history.
    pub fn tables_mut(&mut self) -> &mut [Table] {
        &mut self.tables
    }

    /// A field's latest value, and whether it can still be believed at `now`.
    pub fn reading(&self, node: &Node, field: &Field, now: Timestamp) -> Option<Reading> {
        let sampled = field.source.and_then(|(table, column)| {
            let table = &self.tables[table.0];
            Some((table.layout.columns[column].read(&table.latest)?, table.rhythm.last()?, table.rhythm.patience()))
        });
        let patience = sampled.map_or(Rhythm::default().patience(), |(.., patience)| patience);
        // Of two values with one time stamp, the row is the later word.
        let (value, time) = field
            .polled
            .into_iter()
            .chain(sampled.map(|(value, time, _)| (value, time)))
            .max_by_key(|(_, time)| *time)?;
        let stopped = match field.kind {
            FieldKind::Telemetry => now.since(time) > patience,
            FieldKind::Parameter => node.liveness == Liveness::Silent || field.is_in_doubt_after(time),
        };
        let stale = stopped || time < node.values_valid_from || node.knowledge == Knowledge::Conflict;
        Some(Reading { value, time, stale })
    }

    /// The value that a parameter had before its last change, and when it changed.
    pub fn previous_value(&self, field: &Field) -> Option<(Value, Timestamp)> {
        let (table, column) = field.source?;
        let table = &self.tables[table.0];
        Some((table.layout.columns[column].read(&table.previous)?, table.changed?))
    }

    /// What a recording that starts at `now` needs in order to decode this node. `None` if nothing is known of it.
    pub fn description_record(&self, node: &Node, now: Timestamp) -> Option<Record> {
        let firmware_hash = match node.knowledge {
            Knowledge::Missing | Knowledge::Conflict => return None,
            // Without its hash, a description with holes cannot pass for a whole one.
            Knowledge::Partial(_) => None,
            Knowledge::Complete | Knowledge::Assumed => node.description.firmware_hash,
        };
        let fresh =
            |field: &Field| Some((field.id, self.reading(node, field, now).filter(|reading| !reading.stale)?.value));
        let description = Box::new(NodeDescription { firmware_hash, ..(*node.description).clone() });
        let item =
            RecordItem::Description(description, node.fields_of(FieldKind::Parameter).filter_map(fresh).collect());
        Some(Record { time: now, bus: node.key.bus, item })
    }

    /// Whether the nodes were built against different versions of their protocol.
    pub fn protocol_hashes_differ(&self) -> bool {
        let mut hashes = self.nodes().filter_map(|node| node.description.protocol_hash);
        hashes.next().is_some_and(|first| hashes.any(|hash| hash != first))
    }
}
