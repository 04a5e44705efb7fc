//! A design on one day: its own levels, noise, clocks and phases, and at most one flaw.

use std::sync::Arc;

use fastrand::Rng;
use padcheck_model::{DataType, Frame, Timestamp, Value};
use padcheck_rig::START;
use padcheck_simulator::Simulation;
use parking_lot::Mutex;

use super::design::{Design, Flaw, Kind, Signal};
use super::wire::{Mishap, Wire};

/// A flaw, and from when on. The test sets it while the vehicle runs.
pub type Planted = Arc<Mutex<Option<(Flaw, Timestamp)>>>;

struct Sending {
    /// In seconds since the start, before its jitter and with it.
    slot: f64,
    due: f64,
    sent: u32,
    /// For each signal: its level today as a share of the usual one, and its last value.
    signals: Vec<(f64, Option<f64>)>,
}

pub struct Day {
    design: Design,
    wires: Vec<Wire>,
    sendings: Vec<Sending>,
    rng: Rng,
    planted: Planted,
    /// What happens only once has happened.
    has_struck: bool,
    uptime: f64,
}

impl Day {
    pub fn new(design: &Design, seed: u64, planted: Planted) -> Self {
        let mut rng = Rng::with_seed(seed);
        let sendings = design.messages.iter().map(|message| {
            let (slot, sent) = (rng.f64() / message.hertz, rng.u32(..256));
            Sending {
                slot,
                due: slot,
                sent,
                signals: message.signals.iter().map(|_| (0.95 + 0.1 * rng.f64(), None)).collect(),
            }
        });
        let (sendings, wires) =
            (sendings.collect(), (0..design.nodes.len()).map(|node| Wire::new(design, node)).collect());
        Self {
            design: design.clone(),
            wires,
            sendings,
            uptime: 100.0 + 9000.0 * rng.f64(),
            rng,
            planted,
            has_struck: false,
        }
    }

    fn flaw(&self, now: Timestamp) -> Option<Flaw> {
        self.planted.lock().filter(|(_, from)| now >= *from).map(|(flaw, _)| flaw)
    }

    fn is_there(&self, node: usize, flaw: Option<Flaw>) -> bool {
        flaw != Some(Flaw::NodeDies(node)) && (node != self.design.stranger() || flaw == Some(Flaw::Stranger))
    }

    fn sample(&mut self, message: usize, index: usize, flaw: Option<Flaw>) -> Value {
        let (signal, sending): (&Signal, &mut Sending) =
            (&self.design.messages[message].signals[index], &mut self.sendings[message]);
        let (today, last) = &mut sending.signals[index];
        let gauss = (-2.0 * (1.0 - self.rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * self.rng.f64()).cos();
        let healthy = match signal.kind {
            Kind::Noisy | Kind::Idle | Kind::Quantised => signal.level * *today + signal.sigma * gauss,
            Kind::Drifting(share) => signal.level * (*today + share * sending.due) + signal.sigma * gauss,
            Kind::State => signal.level,
            Kind::FrameCounter => f64::from(sending.sent % 256),
            Kind::Milliseconds => ((self.uptime + sending.due) * 1000.0).round(),
        };
        let name = signal.name;
        let value = match flaw {
            Some(Flaw::Offset(it)) if it == name => healthy + signal.offset(),
            Some(Flaw::Spike(it)) if it == name && !std::mem::replace(&mut self.has_struck, true) => {
                healthy + signal.offset()
            }
            Some(Flaw::Stuck(it)) if it == name => last.unwrap_or(healthy),
            Some(Flaw::NotANumber(it)) if it == name => f64::NAN,
            Some(Flaw::OverLimit(it)) if it == name => 1.17 * signal.level + signal.sigma * gauss.abs(),
            Some(Flaw::OtherState(it)) if it == name => healthy + 1.0,
            _ => healthy,
        };
        *last = Some(value);
        match signal.data_type() {
            DataType::F32 => Value::F32(value as f32),
            whole => whole.exactly(value.round()).unwrap(),
        }
    }
}

impl Simulation for Day {
    fn receive(&mut self, now: Timestamp, frame: &Frame, out: &mut Vec<Frame>) {
        let flaw = self.flaw(now);
        for node in (0..self.wires.len()).filter(|node| self.is_there(*node, flaw)).collect::<Vec<_>>() {
            self.wires[node].receive(now, frame, out);
        }
    }

    fn tick(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        let flaw = self.flaw(now);
        for node in (0..self.wires.len()).filter(|node| self.is_there(*node, flaw)).collect::<Vec<_>>() {
            let mishaps = [
                (Flaw::ReportsError(node), Mishap::Error),
                (Flaw::Reboots(node), Mishap::Reboot),
                (Flaw::ParameterChanges(node), Mishap::Parameter),
            ];
            let mishap =
                mishaps.into_iter().find(|(it, _)| Some(*it) == flaw && !std::mem::replace(&mut self.has_struck, true));
            self.wires[node].tick(now, mishap.map(|(_, mishap)| mishap), out);
        }
        for index in 0..self.sendings.len() {
            let (node, hertz) = (self.design.messages[index].node, self.design.messages[index].hertz);
            while self.sendings[index].due <= now.seconds_since(START) {
                if self.is_there(node, flaw) && flaw != Some(Flaw::MessageStops(index)) {
                    let values: Vec<Value> =
                        (0..self.sendings[index].signals.len()).map(|at| self.sample(index, at, flaw)).collect();
                    self.wires[node].send(&self.design, index, &values, out);
                }
                let sending = &mut self.sendings[index];
                sending.sent += 1;
                sending.slot += if flaw == Some(Flaw::HalfRate(index)) { 2.0 } else { 1.0 } / hertz;
                sending.due = sending.slot + 0.05 * self.rng.f64() / hertz;
            }
        }
    }
}
