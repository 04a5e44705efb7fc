//! An engine, simulated nodes and the wire between them, a millisecond at a time.
//!
//! For the tests of the station and of what is built on it.

mod actions;

use std::sync::Arc;
use std::time::Duration;

use padcheck_drivers::{AdapterInfo, Capabilities, Mode, Settings};
use padcheck_model::*;
use padcheck_protocols::liquidcan::{Message, Route};
use padcheck_simulator::liquidcan::{self, Blueprint, Group, Parameter};
use padcheck_simulator::{Faults, Simulation};
use padcheck_station::live::{Command, Config, Engine, LinkCommand, LinkReport, WriteRequest};
use padcheck_station::situation::{LiveState, Situation};
use padcheck_workspace::{Connection, Rules, Workspace};

pub const START: Timestamp = Timestamp(1_800_000_000_000_000_000);

pub fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// Turns each frame on the wire into those that arrive.
pub type Wire = Box<dyn FnMut(Frame) -> Vec<Frame>>;

pub struct Rig {
    pub engine: Engine,
    pub situation: Situation,
    pub now: Timestamp,
    /// Frames within one step arrive together, as they do over USB.
    pub step: Duration,
    pub faults: Faults,
    /// For each bus.
    pub nodes: Vec<Vec<Box<dyn Simulation>>>,
    /// Every frame that the station has put on a bus.
    pub sent: Vec<(Timestamp, u8, Frame)>,
    /// All that a recording would hold.
    pub records: Vec<Record>,
    pub towards_station: Wire,
    pub towards_nodes: Wire,
    /// Whether each adapter has been told to leave listen-only mode.
    pub talking: Vec<bool>,
    plugged: bool,
    opening: u32,
    in_flight: Vec<(u8, Activity)>,
}

impl Rig {
    /// Not yet plugged in, and without nodes.
    pub fn new(config: &Config) -> Self {
        Self::with_buses(config, &config.connection.define_buses().unwrap())
    }

    pub fn with_buses(config: &Config, defined: &[padcheck_workspace::DefinedBus]) -> Self {
        let buses = config.connection.buses.len();
        Self {
            engine: Engine::with_buses(
                &Config { keeps_history: true, ..config.clone() },
                defined,
                Origin::Simulation,
                START,
            ),
            situation: Situation::new(Origin::Simulation, START),
            now: START,
            step: ms(1),
            faults: config.faults.clone(),
            nodes: (0..buses).map(|_| Vec::new()).collect(),
            sent: Vec::new(),
            records: Vec::new(),
            towards_station: Box::new(|frame| vec![frame]),
            towards_nodes: Box::new(|frame| vec![frame]),
            talking: vec![false; buses],
            plugged: false,
            opening: 0,
            in_flight: Vec::new(),
        }
    }

    pub fn config() -> Config {
        Config { connection: Connection::demo(ProtocolKind::LiquidCan), ..Config::default() }
    }

    /// Just plugged in to the demo vehicle.
    pub fn demo_with(config: &Config, seed: u64) -> Self {
        let mut rig = Self::new(config);
        rig.nodes[0].push(padcheck_simulator::demo(config.connection.buses[0].protocol, config.faults.clone(), seed));
        rig.plug();
        rig
    }

    /// Serving the demo vehicle, with every parameter read.
    pub fn serving() -> Self {
        let mut rig = Self::demo_with(&Self::config(), 1);
        rig.run_for(ms(2100));
        rig
    }

    pub fn writing() -> Self {
        let mut rig = Self::serving();
        rig.command(Command::EnableWrites(true));
        rig
    }

    pub fn use_workspace(&mut self, workspace: &Workspace) {
        self.command(Command::SetRules(Arc::new(Rules::new(workspace).unwrap())));
    }

    pub fn plug(&mut self) {
        let mut settings = Settings::default();
        settings.mode = Mode::ListenOnly;
        self.plug_with(settings);
    }

    pub fn plug_with(&mut self, settings: Settings) {
        (self.plugged, self.opening) = (true, self.opening + 1);
        for bus in 0..self.nodes.len() as u8 {
            let info = Arc::new(AdapterInfo::new("Test adapter", Capabilities::default(), settings));
            self.engine.report(self.now, bus, LinkReport::Up { info, opening: self.opening });
        }
        self.publish();
    }

    pub fn unplug(&mut self) {
        self.plugged = false;
        self.in_flight.clear();
        (0..self.nodes.len() as u8)
            .for_each(|bus| self.engine.report(self.now, bus, LinkReport::Down("unplugged".into())));
        self.publish();
    }

    pub fn command(&mut self, command: impl Into<Command>) {
        self.engine.command(self.now, command.into());
        self.publish();
    }

    /// Puts a frame on the first bus, as somebody else would.
    pub fn inject(&mut self, frame: Frame) {
        let mut answers = Vec::new();
        self.nodes[0].iter_mut().for_each(|node| node.receive(self.now, &frame, &mut answers));
        self.in_flight
            .extend([frame].into_iter().chain(answers).map(|frame| (0, Activity::Frame(frame, Direction::Received))));
    }

    pub fn inject_activity(&mut self, activity: Activity) {
        self.in_flight.push((0, activity));
    }

    pub fn run_for(&mut self, duration: Duration) {
        let end = self.now + duration;
        while self.now < end {
            self.step();
        }
        self.publish();
    }

    fn step(&mut self) {
        self.now += self.step;
        for (bus, activity) in std::mem::take(&mut self.in_flight).into_iter().filter(|_| self.plugged) {
            self.engine.report(self.now, bus, LinkReport::Activity(vec![(self.now, activity)]));
        }
        self.engine.tick(self.now);
        let mut from_nodes = vec![Vec::new(); self.nodes.len()];
        for (bus, command) in std::mem::take(&mut self.engine.link_commands) {
            let index = usize::from(bus);
            match command {
                LinkCommand::Talk => self.talking[index] = true,
                LinkCommand::Send { frame, opening } if self.plugged && opening == self.opening => {
                    assert!(self.talking[index], "a frame was sent while listening only");
                    self.sent.push((self.now, bus, frame));
                    self.in_flight.push((bus, Activity::Frame(frame, Direction::Sent)));
                    for arriving in (self.towards_nodes)(frame) {
                        self.nodes[index]
                            .iter_mut()
                            .for_each(|node| node.receive(self.now, &arriving, &mut from_nodes[index]));
                    }
                }
                _ => {}
            }
        }
        for ((nodes, mut frames), bus) in self.nodes.iter_mut().zip(from_nodes).zip(0..) {
            nodes.iter_mut().for_each(|node| node.tick(self.now, &mut frames));
            let arriving = frames.into_iter().flat_map(&mut self.towards_station);
            self.in_flight.extend(arriving.map(|frame| (bus, Activity::Frame(frame, Direction::Received))));
        }
        self.records.append(&mut self.engine.records);
    }

    fn publish(&mut self) {
        self.engine.publish(self.now, &mut self.situation);
    }

    pub fn live(&self) -> &LiveState {
        self.situation.live.as_ref().unwrap()
    }

    pub fn node(&self, name: &str) -> &Node {
        self.situation.vehicle.find_node(name).unwrap()
    }

    pub fn field(&self, path: &str) -> (&Node, &Field) {
        let meant = self.situation.vehicle.find_path(path, &Calibrations::default()).unwrap();
        (meant.node, meant.field)
    }

    pub fn reading(&self, path: &str) -> Option<Reading> {
        let (node, field) = self.field(path);
        self.situation.vehicle.reading(node, field, self.now)
    }

    /// The value, if it is fresh.
    pub fn value(&self, path: &str) -> Option<Value> {
        self.reading(path).filter(|reading| !reading.stale).map(|reading| reading.value)
    }

    pub fn samples(&self, node: &str, field: &str) -> Vec<Value> {
        let track = padcheck_history::Track::of(&FieldRef::new(node, field), &self.situation.vehicle);
        self.situation.history.samples(&track, START..=Timestamp::MAX).map(|sample| sample.value).collect()
    }

    pub fn request(path: &str, change: Change) -> WriteRequest {
        let (node, field) = path.split_once('.').unwrap();
        WriteRequest::new(FieldRef::new(node, field), change)
    }

    /// Asks for a write, without letting any time pass.
    pub fn write(&mut self, path: &str, change: Change) -> WriteId {
        let request = Self::request(path, change);
        let id = request.id;
        self.command(request);
        id
    }

    pub fn outcome(&self, id: WriteId) -> WriteState {
        self.live().write(id).unwrap().state.clone()
    }

    /// Writes, and waits a moment for the answer.
    pub fn set(&mut self, path: &str, value: Value) -> WriteState {
        let id = self.write(path, Change::Set(value));
        self.run_for(ms(20));
        self.outcome(id)
    }

    /// The events that hold these words.
    pub fn events(&self, words: &str) -> Vec<&Event> {
        self.situation.events.since(0).filter(|event| event.text.contains(words)).collect()
    }

    #[track_caller]
    pub fn assert_said_once(&self, words: &str) {
        let all: Vec<&str> = self.events("").iter().map(|event| event.text.as_str()).collect();
        assert_eq!(self.events(words).len(), 1, "{words:?} in {all:#?}");
    }

    /// The frames that the station sent with this first byte, which in LiquidCAN is the message type.
    pub fn sent_of_type(&self, message_type: u8) -> Vec<(Timestamp, Frame)> {
        self.sent
            .iter()
            .filter(|(.., frame)| frame.data()[0] == message_type)
            .map(|(time, _, frame)| (*time, *frame))
            .collect()
    }
}

pub fn frame(sender: u8, receiver: u8, message: Message<'_>) -> Frame {
    message.frame(Route { sender, receiver }, true).unwrap()
}

/// A node with a pressure, a count and one parameter.
pub fn blueprint(id: u8, name: &'static str) -> Blueprint {
    let groups = vec![Group { period: ms(10), fields: vec![("p", DataType::F32), ("n", DataType::U8)] }];
    Blueprint {
        id,
        name,
        firmware_hash: 1,
        liquid_hash: 7,
        groups,
        parameters: vec![Parameter::new("gain", Value::U8(5))],
    }
}

pub fn node(blueprint: Blueprint, pressure: f64) -> Box<liquidcan::Node> {
    let mut node = Box::new(liquidcan::Node::new(blueprint));
    node.measure("p", pressure);
    node.measure("n", 3);
    node
}
