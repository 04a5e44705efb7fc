//! What an export of values holds.

use std::io;

use padcheck_model::{Calibration, Column, DataType, FieldKind, NodeKey, Timestamp, Value};

/// One field of one node: a column of a wide export.
#[derive(Clone, Debug)]
pub struct Series {
    pub node: NodeKey,
    /// Tells the node from all others, together with its ID.
    pub node_name: String,
    /// Tells the node from all others by itself.
    pub node_label: String,
    pub field: String,
    pub calibration: Calibration,
    /// One that holds all its exported values.
    pub data_type: DataType,
}

impl Series {
    /// `EngineECU.p_chamber [bar]`
    pub fn heading(&self) -> String {
        match self.calibration.unit.as_str() {
            "" => format!("{}.{}", self.node_label, self.field),
            unit => format!("{}.{} [{unit}]", self.node_label, self.field),
        }
    }
}

/// What becomes of the rows of one table.
#[derive(Clone, Debug)]
pub struct TablePlan {
    pub node: NodeKey,
    pub kind: FieldKind,
    /// Each with the index of its series.
    pub columns: Vec<(usize, Column)>,
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub series: Vec<Series>,
    /// Indexed by table ID.
    pub tables: Vec<TablePlan>,
    /// Elapsed times count from here.
    pub zero: Timestamp,
    pub simulated: bool,
    pub has_markers: bool,
    /// Some integer is too large for a 64-bit float to hold exactly.
    pub has_huge_integers: bool,
}

impl Plan {
    /// Adds the values of a row to `cells`.
    #[inline]
    pub(super) fn read(&self, table: &TablePlan, row: &[u8], cells: &mut Vec<(usize, Value)>) {
        for (series, column) in &table.columns {
            // The commonest case is spelt out, as a value of unknown type is slow to move.
            if column.data_type == DataType::F32
                && self.series[*series].calibration.keeps_value()
                && let Some(bytes) = row.get(column.offset..).and_then(<[u8]>::first_chunk)
            {
                cells.push((*series, Value::F32(f32::from_le_bytes(*bytes))));
            } else if let Some(raw) = column.read(row) {
                cells.push((*series, self.series[*series].calibration.shown(raw)));
            }
        }
    }
}

/// All that there is for one moment.
#[derive(Debug, Default)]
pub struct Line {
    pub time: Timestamp,
    /// By the index of their series, rising, each at most once.
    pub cells: Vec<(usize, Value)>,
    /// Empty if there is none.
    pub marker: String,
}

impl Line {
    pub(super) fn add_marker(&mut self, note: &[u8]) {
        if !self.marker.is_empty() {
            self.marker.push_str(" | ");
        }
        self.marker.push_str(&String::from_utf8_lossy(if note.is_empty() { b"marker" } else { note }));
    }

    pub(super) fn clear(&mut self) {
        self.cells.clear();
        self.marker.clear();
    }
}

/// A format for values. Lines come in time order.
pub trait Sink {
    fn line(&mut self, line: &Line) -> io::Result<()>;

    /// Tells how many rows were written.
    fn finish(self: Box<Self>) -> io::Result<u64>;
}

/// What decides whether a node's values may be held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeChange {
    /// It rebooted or was out of sight, so what was read before no longer holds.
    Outdated,
    Silent,
    Heard,
}

pub(super) enum Item<'a> {
    Row(usize, &'a TablePlan, &'a [u8]),
    Marker(&'a [u8]),
    Node(NodeKey, NodeChange),
}
