//! The demo vehicle: four units around one plant, with a firing sequence, a safe state and faults.

use std::time::Duration;

use padcheck_model::{Frame, Timestamp};
use padcheck_protocols::liquidcan::{Message, Route, SERVER, StatusLevel};

use super::node::{Blueprint, Node};
use super::plant::{AMBIENT, Controls, Plant};
use super::units;
use crate::{Fault, Faults, Simulation};

const STEP: Duration = Duration::from_millis(5);
const WATCHDOG: Duration = Duration::from_secs(2);
const REBOOT_PERIOD: Duration = Duration::from_secs(3);
const PURGE_TIME: Duration = Duration::from_millis(1500);

/// The engine unit's `state` field.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Safe,
    Idle,
    Armed,
    Igniting,
    Burning,
    Purging,
}

pub struct DemoVehicle {
    faults: Faults,
    noise: fastrand::Rng,
    plant: Plant,
    engine: Node,
    fuel: Node,
    oxidiser: Node,
    power: Node,
    /// Nodes that only a fault brings onto the bus.
    guests: [Option<Node>; 2],
    phase: Phase,
    phase_ends: Timestamp,
    last_step: Option<Timestamp>,
    next_second: Timestamp,
    seconds: u32,
    ignition_time_changed: bool,
}

impl DemoVehicle {
    pub fn new(faults: Faults, seed: u64) -> Self {
        Self {
            faults,
            noise: fastrand::Rng::with_seed(seed),
            plant: Plant::default(),
            engine: Node::new(units::engine()),
            fuel: Node::new(units::fuel()),
            oxidiser: Node::new(units::oxidiser(false)),
            power: Node::new(units::power(false)),
            guests: [None, None],
            phase: Phase::Idle,
            phase_ends: Timestamp::MIN,
            last_step: None,
            next_second: Timestamp::MIN,
            seconds: 0,
            ignition_time_changed: false,
        }
    }

    fn nodes(&mut self) -> impl Iterator<Item = &mut Node> {
        let power = (!self.faults.is_on(Fault::SilentNode)).then_some(&mut self.power);
        [&mut self.engine, &mut self.fuel, &mut self.oxidiser]
            .into_iter()
            .chain(power)
            .chain(self.guests.iter_mut().flatten())
    }

    fn apply_faults(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        let is_on = |fault| self.faults.is_on(fault);
        let flash = |node: &mut Node, blueprint: Blueprint, reboot: bool| {
            if reboot || node.blueprint != blueprint {
                *node = Node::new(blueprint);
            }
        };
        flash(&mut self.oxidiser, units::oxidiser(is_on(Fault::OtherFirmware)), false);
        let reboot = is_on(Fault::Reboots) && self.power.uptime(now) > REBOOT_PERIOD;
        flash(&mut self.power, units::power(is_on(Fault::OtherProtocol)), reboot);
        let guests = [(Fault::UnexpectedNode, 12), (Fault::DuplicateId, self.power.blueprint.id)];
        for (guest, (fault, id)) in self.guests.iter_mut().zip(guests) {
            *guest = is_on(fault).then(|| guest.take().unwrap_or_else(|| Node::new(units::camera(id))));
        }
        self.fuel.answers_heartbeats = !is_on(Fault::UnansweredHeartbeats);
        self.engine.answers_writes = !is_on(Fault::IgnoredWrites);
        let changed = is_on(Fault::ChangedParameter);
        if std::mem::replace(&mut self.ignition_time_changed, changed) != changed {
            self.engine.change("igniter_ms", if changed { 80 } else { 800 }, out);
        }
    }

    fn each_second(&mut self, out: &mut Vec<Frame>) {
        self.seconds += 1;
        if self.seconds == 2 {
            self.engine.report(StatusLevel::Info, "Self-test passed", out);
        }
        if self.faults.is_on(Fault::ErrorStatus) && self.seconds.is_multiple_of(2) {
            self.oxidiser.report(StatusLevel::Error, "Vent servo overcurrent", out);
        }
        if self.faults.is_on(Fault::LowBattery) && self.seconds % 10 == 2 {
            self.power.report(StatusLevel::Warning, "Battery low", out);
        }
        let power = self.power.blueprint.id;
        if self.faults.is_on(Fault::BadFrames) {
            self.power.send(SERVER, Message::GroupUpdate { group: 1, values: &[0xff] }, out);
            out.extend(Frame::fd(Route { sender: power, receiver: SERVER }.id(), &[77, 1, 2], true));
        }
        if self.faults.is_on(Fault::SecondServer) {
            let request = Message::HeartbeatRequest(1_000_000 + self.seconds);
            out.extend(request.frame(Route { sender: SERVER, receiver: 20 }, true));
        }
    }

    fn run_sequence(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        use StatusLevel::{Error, Info, Warning};
        let engine = &self.engine;
        let lasting = |parameter: &str| Duration::from_millis(engine.parameter(parameter) as u64);
        let (armed, fire, over) = (engine.is_on("armed"), engine.is_on("fire"), now >= self.phase_ends);
        let never = Duration::ZERO;
        let (phase, lasts, level, news) = match self.phase {
            Phase::Safe if is_abandoned(engine, now) => return,
            _ if is_abandoned(engine, now) => (Phase::Safe, never, Warning, "No heartbeats: going to the safe state"),
            Phase::Safe => (Phase::Idle, never, Info, "Heartbeats are back: leaving the safe state"),
            Phase::Idle if fire => (Phase::Idle, never, Warning, "Cannot fire: not armed"),
            Phase::Idle if armed => (Phase::Armed, never, Info, "Armed"),
            Phase::Armed if !armed => (Phase::Idle, never, Info, "Disarmed"),
            Phase::Armed if fire && self.faults.is_on(Fault::NoContinuity) => {
                (Phase::Idle, never, Error, "Cannot fire: no igniter continuity")
            }
            Phase::Armed if fire => (Phase::Igniting, lasting("igniter_ms"), Info, "Igniter on"),
            Phase::Igniting | Phase::Burning if !(armed && fire) => (Phase::Purging, PURGE_TIME, Warning, "Aborted"),
            Phase::Igniting if over => (Phase::Burning, lasting("burn_ms"), Info, "Main valves open"),
            Phase::Burning if self.plant.p_chamber > engine.parameter("abort_pressure") => {
                (Phase::Purging, PURGE_TIME, Error, "Aborted: chamber pressure too high")
            }
            Phase::Burning if over => (Phase::Purging, PURGE_TIME, Info, "Burn complete, purging"),
            Phase::Purging if over => (Phase::Idle, never, Info, "Purge complete"),
            _ => return,
        };
        (self.phase, self.phase_ends) = (phase, now + lasts);
        self.engine.report(level, news, out);
        if matches!(phase, Phase::Safe | Phase::Idle | Phase::Purging) {
            self.engine.change("fire", 0, out);
            self.engine.change("armed", 0, out);
        }
    }

    fn controls(&self, now: Timestamp) -> Controls {
        Controls {
            main_valve: self.phase == Phase::Burning,
            purge_valve: (self.phase == Phase::Purging || self.engine.is_on("purge"))
                && !self.faults.is_on(Fault::StuckValve),
            fuel_target: self.fuel.parameter("p_target") + 0.02 * self.fuel.parameter("regulator_trim"),
            fuel_vent: self.fuel.is_on("vent") || is_abandoned(&self.fuel, now),
            ox_target: self.oxidiser.parameter("p_target"),
            ox_vent: self.oxidiser.is_on("vent") || is_abandoned(&self.oxidiser, now),
            fuel_leak: self.faults.is_on(Fault::Leak),
        }
    }

    fn measure(&mut self, controls: Controls, now: Timestamp) {
        let Self { plant, faults, noise, engine, fuel, oxidiser, power, .. } = self;
        // The sum of three uniform numbers is near enough to normal.
        let mut noisy = |value: f64, sigma: f64| value + sigma * 2.0 * (noise.f64() + noise.f64() + noise.f64() - 1.5);
        let unless = |fault: Fault, healthy: f64, broken: f64| if faults.is_on(fault) { broken } else { healthy };
        let burning = plant.main_valve;

        engine.measure("p_chamber", noisy(plant.p_chamber, unless(Fault::NoisySensor, 0.01, 0.25) + 0.3 * burning));
        engine.measure("thrust", noisy((plant.p_chamber - AMBIENT) * 97.0 * burning, 1.5 + 25.0 * burning));
        engine.measure("main_valve", plant.main_valve * 100.0);
        engine.measure("purge_valve", plant.purge_valve * 100.0);
        engine.measure("state", self.phase as u8);
        engine.measure("t_nozzle", noisy(plant.t_nozzle, 0.15));
        engine.measure("igniter_continuity", !faults.is_on(Fault::NoContinuity));
        let left = if self.phase == Phase::Burning { self.phase_ends.since(now) } else { Duration::ZERO };
        engine.measure("burn_left_ms", left.as_secs_f64() * 1e3);
        engine.measure("uptime_ms", engine.uptime(now).as_secs_f64() * 1e3);

        fuel.measure("p_tank", noisy(plant.p_fuel, 0.03));
        fuel.measure(
            "p_line",
            noisy(plant.p_fuel - 2.4 * burning + unless(Fault::SensorOffset, 0.0, 1.8), 0.04 + 0.2 * burning),
        );
        fuel.measure("press_valve", plant.fuel_press_valve);
        fuel.measure("vent_valve", controls.fuel_vent);
        fuel.measure("p_bottle", noisy(plant.p_bottle, 0.2));
        fuel.measure("t_tank", unless(Fault::NanSensor, noisy(18.5, 0.04), f64::NAN));
        fuel.measure("level", plant.level * 100.0);

        oxidiser.measure("p_tank", noisy(plant.p_ox, 0.03));
        oxidiser.measure("vent_valve", plant.ox_vent_valve);
        oxidiser.measure("t_tank", unless(Fault::StuckSensor, noisy(plant.t_ox, 0.04), 5.375));
        oxidiser.measure("mass_raw", noisy(plant.level * 84_000.0 + 18_250.0 + oxidiser.parameter("mass_tare"), 25.0));

        let igniting = if self.phase == Phase::Igniting { 2800.0 } else { 0.0 };
        let load = 410.0 + 2.0 * power.parameter("fan_percent") + 650.0 * power.parameter("camera_power") + igniting;
        power.measure("battery_mv", noisy(unless(Fault::LowBattery, 12_420.0, 10_950.0) - 0.09 * load, 6.0));
        power.measure("current_ma", noisy(load + power.parameter("current_offset_ma"), 8.0));
        power.measure("t_board", 35.0 - 0.1 * power.parameter("fan_percent"));
    }
}

/// A unit that has never had a heartbeat waits for its first.
fn is_abandoned(node: &Node, now: Timestamp) -> bool {
    node.last_heartbeat().is_some_and(|last| now.since(last) > WATCHDOG)
}

impl Simulation for DemoVehicle {
    fn receive(&mut self, now: Timestamp, frame: &Frame, out: &mut Vec<Frame>) {
        self.nodes().for_each(|node| node.receive(now, frame, out));
    }

    fn tick(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        let elapsed = self.last_step.map_or(STEP, |last| now.since(last));
        if elapsed >= STEP {
            self.last_step = Some(now);
            self.apply_faults(now, out);
            self.run_sequence(now, out);
            let controls = self.controls(now);
            // After a stall of the computer, one long step would throw the pressures far off.
            self.plant.step(controls, elapsed.min(STEP * 10).as_secs_f64());
            self.measure(controls, now);
        }
        self.nodes().for_each(|node| node.tick(now, out));
        if now >= self.next_second {
            self.next_second = now + Duration::from_secs(1);
            self.each_second(out);
        }
    }
}
