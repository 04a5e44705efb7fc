use std::collections::HashSet;
use std::process::{Child, Command, Output};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use padcheck_drivers::memory::MemoryBus;
use padcheck_drivers::{Clock, Frame, Settings, Timestamp};
use padcheck_simulator::{Faults, Running, Simulation};

const TELEMETRY_UPDATE: u8 = 31;
const HEARTBEAT_REQUEST: u8 = 40;

pub fn padcheck(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_padcheck"));
    command.args(arguments);
    command
}

/// Runs it to its end, checks the exit status, and gives standard output and standard error.
pub fn run(command: &mut Command, status: i32) -> (String, String) {
    let Output { status: actual, stdout, stderr } = command.output().unwrap();
    let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(actual.code(), Some(status), "{command:?}\n{stdout}\n{stderr}");
    (stdout, stderr)
}

pub fn json(command: &mut Command) -> serde_json::Value {
    serde_json::from_str(&run(command.arg("--json"), 0).0).unwrap()
}

pub fn eventually(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < Duration::from_secs(120), "never happened: {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A program that runs until it is told to stop, and does not outlive a failed test.
pub struct Background(pub Child);

impl Background {
    /// Sends the signal, and checks that the program ends well.
    pub fn stop(mut self, signal: &str) {
        run(Command::new("sh").arg("-c").arg(format!("kill -{signal} {}", self.0.id())), 0);
        eventually("it ends", || self.0.try_wait().unwrap().is_some());
        assert!(self.0.wait().unwrap().success());
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// The demo's nodes on a bus of their own.
pub struct Vehicle {
    pub bus: MemoryBus,
    heartbeats: Arc<AtomicUsize>,
    _running: Running,
}

/// Counts heartbeats, and slows telemetry to what an emulated processor running a debug build can follow.
struct Gentle {
    nodes: Box<dyn Simulation>,
    heartbeats: Arc<AtomicUsize>,
    next_tick: Timestamp,
}

impl Simulation for Gentle {
    fn receive(&mut self, now: Timestamp, frame: &Frame, out: &mut Vec<Frame>) {
        // Those for node 3 alone, so that one round counts once.
        let is_heartbeat = frame.id().value() & 0x1f == 3 && frame.data().first() == Some(&HEARTBEAT_REQUEST);
        self.heartbeats.fetch_add(is_heartbeat.into(), Relaxed);
        self.nodes.receive(now, frame, out);
    }

    fn tick(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        if now >= self.next_tick {
            self.next_tick = now + Duration::from_millis(200);
            let (mut due, mut groups) = (Vec::new(), HashSet::new());
            self.nodes.tick(now, &mut due);
            out.extend(due.into_iter().filter(|frame| match *frame.data() {
                [TELEMETRY_UPDATE, group, ..] => groups.insert((frame.id(), group)),
                _ => true,
            }));
        }
    }
}

impl Vehicle {
    pub fn start() -> Self {
        let (bus, heartbeats) = (MemoryBus::default(), Arc::<AtomicUsize>::default());
        let nodes = padcheck_simulator::demo(Default::default(), Faults::default(), 1);
        let gentle = Gentle { nodes, heartbeats: heartbeats.clone(), next_tick: Timestamp::MIN };
        let _running = Running::start(Box::new(gentle), Box::new(bus.attach(&Settings::default(), Clock::start())));
        Self { bus, heartbeats, _running }
    }

    pub fn await_heartbeats(&self, count: usize) {
        let before = self.heartbeats.load(Relaxed);
        eventually("heartbeats arrive", || self.heartbeats.load(Relaxed) >= before + count);
    }
}
