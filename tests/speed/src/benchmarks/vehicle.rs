//! Eight LiquidCAN nodes that send full frames: 64 bytes with 15 noisy floats.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;
use padcheck_drivers::Adapter;
use padcheck_model::{Activity, DataType, Direction, FieldRef, Frame, Timestamp};
use padcheck_protocols::liquidcan::{Message, Route, SERVER};
use padcheck_simulator::Simulation;
use padcheck_simulator::liquidcan::{Blueprint, Group, Node};
use padcheck_workspace::{Band, LimitRule, PlotPane, Tile, Workspace};

pub const NODES: [&str; 8] = ["Engine", "Fuel", "Oxidiser", "Power", "Recovery", "Fill", "Clamp", "Flight"];
pub const FIELDS: [&str; 15] = ["a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l", "m", "n", "o"];
pub const HEARTBEAT: Duration = Duration::from_millis(100);

pub fn node_id(node: usize) -> u8 {
    node as u8 + 2
}

pub fn field(node: usize, column: usize) -> FieldRef {
    FieldRef::new(NODES[node], FIELDS[column])
}

/// Noise over the whole mantissa, which can be worked out again to check what was stored.
#[inline]
pub fn value(frame: u64, column: usize) -> f32 {
    let mixed = (frame << 4 | column as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ mixed >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    20.0 + column as f32 + (mixed >> 40) as f32 / (1 << 21) as f32
}

pub fn full_frame(node: usize, number: u64) -> Frame {
    let values: [[u8; 4]; 15] = std::array::from_fn(|column| value(number, column).to_le_bytes());
    let message = Message::GroupUpdate { group: 1, values: values.as_flattened() };
    message.frame(Route { sender: node_id(node), receiver: SERVER }, true).expect("62 bytes fit a frame")
}

pub fn is_full_frame(frame: &Frame) -> bool {
    matches!(Message::decode(frame.data()), Ok(Message::GroupUpdate { .. }))
}

/// A node that describes itself into `out` and answers heartbeats. Its values come from [`full_frame`].
pub fn boot(node: usize, out: &mut Vec<Frame>) -> Node {
    let groups = vec![Group { period: Duration::MAX, fields: FIELDS.map(|name| (name, DataType::F32)).into() }];
    let (id, name) = (node_id(node), NODES[node]);
    let mut node = Node::new(Blueprint { id, name, firmware_hash: 1, liquid_hash: 1, groups, parameters: Vec::new() });
    node.tick(Timestamp(0), out);
    out.retain(|frame| !is_full_frame(frame));
    node
}

/// Four plots of four traces, each as wide as the window allows, and limits on the first `limited` fields of each node.
pub fn workspace(limited: usize) -> Workspace {
    let plot = |row: usize| {
        let fields = (0..4).map(|index| field(2 * row + index / 2, index % 2)).collect();
        (1.0, Tile::Plot(PlotPane { fields, ..PlotPane::default() }))
    };
    let band = |min, max| Band { min: Some(min), max: Some(max) };
    let limits = &LimitRule { warning: band(10.0, 50.0), critical: band(0.0, 60.0), ..LimitRule::default() };
    let limits =
        (0..NODES.len()).flat_map(|node| (0..limited).map(move |column| (field(node, column), limits.clone())));
    Workspace { layout: Tile::Column((0..4).map(plot).collect()), limits: limits.collect(), ..Workspace::default() }
}

/// Plays nodes on one bus.
pub struct Player {
    adapter: Box<dyn Adapter>,
    indices: Range<usize>,
    nodes: Vec<Node>,
    to_send: Vec<Frame>,
    /// For each node, when its last heartbeat was due.
    due: [Option<Timestamp>; NODES.len()],
    /// For each heartbeat, when it went on the bus and how many milliseconds late that was.
    pub heartbeats: Vec<(Timestamp, f64)>,
}

impl Player {
    pub fn new(adapter: impl Adapter + 'static, indices: Range<usize>) -> Self {
        let mut to_send = Vec::new();
        let nodes = indices.clone().map(|node| boot(node, &mut to_send)).collect();
        Self { adapter: Box::new(adapter), indices, nodes, to_send, due: Default::default(), heartbeats: Vec::new() }
    }

    /// Answers what has come, sends what waits, and rests for a millisecond.
    fn turn(&mut self) -> Result<()> {
        let mut heard = Vec::new();
        self.adapter.poll(Duration::ZERO, &mut heard)?;
        for (time, activity) in heard {
            let Activity::Frame(frame, Direction::Received) = activity else { continue };
            self.nodes.iter_mut().for_each(|node| node.receive(time, &frame, &mut self.to_send));
            if let (Some(route), Ok(Message::HeartbeatRequest(_))) = (Route::of(&frame), Message::decode(frame.data()))
            {
                let last = &mut self.due[usize::from(route.receiver - node_id(0))];
                let due = last.map_or(time, |last| time.min(last + HEARTBEAT));
                self.heartbeats.push((time, time.seconds_since(due) * 1e3));
                // A server that is this late starts a new beat.
                *last = Some(if time.since(due) < HEARTBEAT / 2 { due } else { time });
            }
        }
        self.to_send.drain(..).try_for_each(|frame| self.adapter.send(&frame))?;
        std::thread::sleep(Duration::from_millis(1));
        Ok(())
    }

    /// Sends no values for this long.
    pub fn idle(&mut self, time: Duration) -> Result<()> {
        let start = Instant::now();
        while start.elapsed() < time {
            self.turn()?;
        }
        Ok(())
    }

    /// Sends no values until `stop` is set.
    pub fn idle_until(&mut self, stop: &AtomicBool) -> Result<()> {
        while !stop.load(Relaxed) {
            self.turn()?;
        }
        Ok(())
    }

    /// Sends `frames` full frames, `rate` of them a second, whether or not anybody keeps up.
    pub fn play(&mut self, frames: u64, rate: u64) -> Result<()> {
        let (start, mut sent) = (Instant::now(), 0);
        while sent < frames {
            // After a delay of its own it catches up, but not in one burst that no wire could carry.
            let due = ((start.elapsed().as_secs_f64() * rate as f64) as u64).min(frames).min(sent + rate / 100);
            let node = |number: u64| self.indices.start + number as usize % self.indices.len();
            let number_of = |number: u64| number * NODES.len() as u64 + self.indices.start as u64;
            self.to_send.extend((sent..due).map(|number| full_frame(node(number), number_of(number))));
            sent = due;
            self.turn()?;
        }
        Ok(())
    }
}
