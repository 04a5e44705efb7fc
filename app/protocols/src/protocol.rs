use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use padcheck_model::{
    Action, ActionCall, ActionId, ActionState, Direction, Event, Frame, Layout, NodeDescription, NodeUpdate, Refusal,
    Request, Timestamp, Value,
};

/// What a protocol may do of its own accord.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Duty {
    /// Send nothing.
    #[default]
    Listen,
    /// Discover nodes and read their parameters.
    Serve { heartbeats: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options {
    pub heartbeat_period: Duration,
    pub bit_rate_switch: bool,
    /// Our own ID, in place of the protocol's usual one.
    pub node_id: Option<u8>,
}

impl Default for Options {
    fn default() -> Self {
        Self { heartbeat_period: Duration::from_millis(500), bit_rate_switch: true, node_id: None }
    }
}

/// One protocol on one bus. It starts out listening.
pub trait Protocol: Send {
    /// A frame went by. Our own frames come back this way too, as they do in a recording.
    fn receive(&mut self, time: Timestamp, frame: &Frame, direction: Direction, out: &mut Output);

    /// Does what is due. Calling it early does no harm.
    fn tick(&mut self, now: Timestamp, out: &mut Output);

    /// When `tick` next has something to do.
    fn deadline(&self) -> Timestamp;

    /// Carries out an operator's request, or says why nothing was sent.
    fn request(&mut self, now: Timestamp, request: Request, out: &mut Output) -> Result<(), Refusal>;

    fn set_duty(&mut self, now: Timestamp, duty: Duty, out: &mut Output);

    /// The adapter was lost or came back. Nothing waits to be sent across that.
    fn set_link(&mut self, now: Timestamp, up: bool, out: &mut Output);

    /// Takes a description as true, with the values of its parameters.
    fn restore(&mut self, time: Timestamp, node: &NodeDescription, values: &[(u32, Value)], out: &mut Output);

    /// Keeps a description from elsewhere, for use if that node sends before it has described itself.
    fn assume(&mut self, _now: Timestamp, _node: NodeDescription, _out: &mut Output) {}

    /// The input has ended: gives out what was held back.
    fn finish(&mut self, now: Timestamp, out: &mut Output);

    /// The node that a frame from one node to another is meant for.
    fn relay_target(&self, _frame: &Frame) -> Option<u32> {
        None
    }

    /// What the bus and its nodes offer. It changes only along with a node's description or facts.
    fn actions(&self) -> Vec<Action> {
        Vec::new()
    }

    /// Starts one of those, with arguments that fit its inputs, or says why nothing was sent.
    fn act(&mut self, _now: Timestamp, call: &ActionCall, _out: &mut Output) -> Result<(), Refusal> {
        Err(format!("there is no action \"{}\"", call.key).into())
    }

    /// Nothing more is sent or reported for this action.
    fn stop_action(&mut self, _id: ActionId) {}
}

#[derive(Clone, Debug, PartialEq)]
pub enum Report {
    Node(Timestamp, u32, NodeUpdate),
    /// From now on, rows in this slot have this layout. Slots are small numbers of the protocol's choosing.
    Layout {
        time: Timestamp,
        slot: usize,
        layout: Arc<Layout>,
    },
    /// The bytes are in [`Output::bytes`].
    Row {
        time: Timestamp,
        slot: usize,
        bytes: Range<usize>,
    },
    Event(Event),
    Action(ActionId, ActionState),
    /// Somebody else acts as the server.
    OtherServer(Timestamp),
    /// A frame that belongs to no node of this protocol.
    Foreign,
}

/// What a protocol has to say and to send, in order.
#[derive(Debug, Default)]
pub struct Output {
    pub frames: Vec<Frame>,
    pub reports: Vec<Report>,
    pub bytes: Vec<u8>,
}

impl Output {
    pub(crate) fn update(&mut self, time: Timestamp, node: u32, update: NodeUpdate) {
        self.reports.push(Report::Node(time, node, update));
    }

    #[inline]
    pub(crate) fn row(&mut self, time: Timestamp, slot: usize, bytes: &[u8]) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        self.reports.push(Report::Row { time, slot, bytes: start..self.bytes.len() });
    }
}
