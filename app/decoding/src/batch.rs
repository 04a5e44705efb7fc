use std::sync::Arc;

use padcheck_model::{ActionId, ActionState, Event, Frame, Layout, NodeKey, NodeUpdate, Rows, Timestamp};

/// A change to the vehicle other than a row. Applying them in order to an empty vehicle rebuilds it.
#[derive(Clone, Debug)]
pub enum VehicleChange {
    Node(NodeKey, NodeUpdate),
    Layout(Arc<Layout>),
}

/// What a decoder found. It only appends; the caller clears.
#[derive(Debug, Default)]
pub struct Batch {
    /// In order within each table. A row can be up to 5 s older than the record that brought it out.
    pub rows: Rows,
    pub events: Vec<Event>,
    pub changes: Vec<(Timestamp, VehicleChange)>,
    pub to_send: Vec<(u8, Frame)>,
    pub actions: Vec<(ActionId, ActionState)>,
    pub other_server: Option<Timestamp>,
}

impl Batch {
    pub fn clear(&mut self) {
        self.rows.clear();
        self.events.clear();
        self.changes.clear();
        self.to_send.clear();
        self.actions.clear();
        self.other_server = None;
    }
}
