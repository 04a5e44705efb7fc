//! A random vehicle on paper, and what can be wrong with it.

use fastrand::Rng;
use padcheck_model::{DataType, ProtocolKind};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Noisy,
    /// Noise about zero, as from a load cell without a load.
    Idle,
    /// By this share of its level a second, with hardly any noise.
    Drifting(f64),
    Quantised,
    State,
    FrameCounter,
    Milliseconds,
}

#[derive(Clone, Debug)]
pub struct Signal {
    /// Unique on the vehicle, and no hint at its kind.
    pub name: &'static str,
    pub kind: Kind,
    pub level: f64,
    pub sigma: f64,
}

#[derive(Clone, Debug)]
pub struct Message {
    pub node: usize,
    pub hertz: f64,
    /// They fit a classic frame.
    pub signals: Vec<Signal>,
}

#[derive(Clone, Debug)]
pub struct Design {
    pub protocol: ProtocolKind,
    /// By name. Their IDs count from [`FIRST_ID`], and the last is a stranger who should not be there.
    pub nodes: Vec<&'static str>,
    pub messages: Vec<Message>,
}

pub const FIRST_ID: u8 = 3;
const NAMES: [&str; 26] = [
    "fa", "fb", "fc", "fd", "fe", "ff", "fg", "fh", "fi", "fj", "fk", "fl", "fm", "fn", "fo", "fp", "fq", "fr", "fs",
    "ft", "fu", "fv", "fw", "fx", "fy", "fz",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    /// By 45 % of its level, or 40 standard deviations if that is more.
    Offset(&'static str),
    /// The same for one sample.
    Spike(&'static str),
    Stuck(&'static str),
    NotANumber(&'static str),
    /// Above the workspace's limit, which is well within the range that a draft would give it.
    OverLimit(&'static str),
    OtherState(&'static str),
    MessageStops(usize),
    HalfRate(usize),
    NodeDies(usize),
    ReportsError(usize),
    Reboots(usize),
    /// Without a word from the node.
    ParameterChanges(usize),
    Stranger,
}

fn between(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low * (high / low).powf(rng.f64())
}

impl Signal {
    fn random(rng: &mut Rng, name: &'static str, protocol: ProtocolKind) -> Self {
        let level = between(rng, 0.5, 500.0);
        let (kind, level, sigma) = match rng.u8(0..12) {
            0..4 => (Kind::Noisy, level, level * between(rng, 0.0005, 0.02)),
            4 => (Kind::Idle, 0.0, level / 100.0),
            5 | 6 => (Kind::Drifting((rng.f64() - 0.5) * 0.002), level, level * 1e-4),
            7 | 8 => (Kind::Quantised, between(rng, 100.0, 30_000.0).round(), between(rng, 0.2, 5.0)),
            9 => (Kind::State, rng.u8(0..8).into(), 0.0),
            // Its named values are all floats.
            10 if protocol != ProtocolKind::DroneCan => (Kind::FrameCounter, 0.0, 0.0),
            _ => (Kind::Milliseconds, 0.0, 0.0),
        };
        Self { name, kind, level, sigma }
    }

    pub fn data_type(&self) -> DataType {
        match self.kind {
            Kind::Noisy | Kind::Idle | Kind::Drifting(_) => DataType::F32,
            Kind::Quantised => DataType::U16,
            Kind::State | Kind::FrameCounter => DataType::U8,
            Kind::Milliseconds => DataType::U32,
        }
    }

    pub fn offset(&self) -> f64 {
        (0.45 * self.level).max(40.0 * self.sigma)
    }
}

impl Design {
    pub fn random(rng: &mut Rng, protocol: ProtocolKind) -> Self {
        // The definitions of the other two allow no namesakes.
        let has_namesakes = !matches!(protocol, ProtocolKind::Dbc | ProtocolKind::NovaCan) && rng.u8(0..3) == 0;
        let mut nodes = vec!["ecu", if has_namesakes { "ecu" } else { "tank" }, "power"];
        nodes.truncate(rng.usize(2..=3));
        nodes.push("camera");
        let (mut names, mut messages) = (NAMES.into_iter(), Vec::new());
        for node in 0..nodes.len() {
            // A node that answers the server needs no telemetry.
            let may_be_mute = node == 2 && nodes.len() == 4 && protocol != ProtocolKind::Dbc;
            for _ in 0..rng.usize(usize::from(!may_be_mute)..=2) {
                let signals = names.by_ref().take(rng.usize(1..=2)).collect::<Vec<_>>();
                let signals = signals.into_iter().map(|name| Signal::random(rng, name, protocol)).collect();
                messages.push(Message { node, hertz: between(rng, 0.2, 1000.0), signals });
            }
        }
        Self { protocol, nodes, messages }
    }

    pub fn stranger(&self) -> usize {
        self.nodes.len() - 1
    }

    /// With their nodes.
    pub fn signals(&self) -> impl Iterator<Item = (usize, &Signal)> {
        let own = self.messages.iter().filter(|message| message.node != self.stranger());
        own.flat_map(|message| message.signals.iter().map(|signal| (message.node, signal)))
    }

    /// The one that the workspace gives a limit, 15 % above its level.
    pub fn limited(&self) -> Option<(usize, &Signal)> {
        self.signals().find(|(_, signal)| signal.kind == Kind::Noisy && signal.sigma < 0.005 * signal.level)
    }

    /// Each with whether it may begin as late as in the last moment of the steps.
    pub fn flaws(&self, has_workspace: bool) -> Vec<(Flaw, bool)> {
        use ProtocolKind::*;
        let mut flaws = vec![(Flaw::Stranger, false)];
        for (_, Signal { name, kind, .. }) in self.signals() {
            flaws.extend(match kind {
                Kind::Noisy | Kind::Idle | Kind::Drifting(_) => {
                    vec![
                        (Flaw::Offset(name), true),
                        (Flaw::Spike(name), true),
                        (Flaw::NotANumber(name), true),
                        (Flaw::Stuck(name), false),
                    ]
                }
                Kind::Quantised => vec![(Flaw::Offset(name), true), (Flaw::Spike(name), true)],
                Kind::State => vec![(Flaw::OtherState(name), true)],
                Kind::FrameCounter | Kind::Milliseconds => vec![(Flaw::Stuck(name), false)],
            });
        }
        flaws.extend(self.limited().filter(|_| has_workspace).map(|(_, signal)| (Flaw::OverLimit(signal.name), true)));
        for index in (0..self.messages.len()).filter(|index| self.messages[*index].node != self.stranger()) {
            flaws.extend([(Flaw::MessageStops(index), true), (Flaw::HalfRate(index), false)]);
        }
        for node in 0..self.stranger() {
            flaws.push((Flaw::NodeDies(node), true));
            flaws.extend((self.protocol != Dbc).then_some((Flaw::ReportsError(node), true)));
            flaws
                .extend(matches!(self.protocol, LiquidCan | DroneCan | NovaCan).then_some((Flaw::Reboots(node), true)));
            flaws.extend(matches!(self.protocol, LiquidCan | DroneCan).then_some((Flaw::ParameterChanges(node), true)));
        }
        flaws
    }
}
