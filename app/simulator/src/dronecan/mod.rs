//! Bought-in DroneCAN units on the test stand, and a camera that waits for a node ID.

mod node;

use padcheck_model::{Frame, Timestamp, Value};
use padcheck_protocols::dronecan::{Receiver, Registry, id};
use padcheck_protocols::dsdl::Data;

pub use self::node::{Node, Parameter};
use crate::stand::{Every, Stand};
use crate::{Fault, Faults, Simulation};

const ACTUATOR_STATUS: u16 = 1011;
const STATIC_PRESSURE: u16 = 1028;
const ESC_STATUS: u16 = 1034;
const CIRCUIT_STATUS: u16 = 1091;
const TEMPERATURE: u16 = 1110;
const ENGINE: usize = 0;
const POWER: usize = 2;

pub struct DemoVehicle {
    stand: Stand,
    nodes: [Node; 4],
    receiver: Receiver,
    fast: Every,
    slow: Every,
    reboots: Every,
    phase: u8,
}

impl DemoVehicle {
    pub fn new(faults: Faults, seed: u64) -> Self {
        let integer =
            |name, value, min, max| Parameter::number(name, Value::I64(value), Some([min, max].map(Value::I64)));
        let engine = vec![
            Parameter::number("p_target", Value::F32(30.0), Some([2.0, 45.0].map(Value::F32))),
            integer("valve_ms", 600, 100, 5000).in_steps_of(10),
            Parameter::number("log_phases", Value::Bool(true), None),
            Parameter::text("label", "stand A"),
        ];
        let nodes = [
            Node::new(10, "engine", engine),
            Node::new(20, "pumps", vec![integer("rpm_limit", 15_000, 0, 20_000)]),
            Node::new(30, "power", vec![integer("cells", 6, 1, 12)]),
            Node::new(0, "camera", vec![integer("frame_rate", 60, 1, 240)]),
        ];
        let (receiver, stand) = (Receiver::new(Registry::standard().clone()), Stand::new(faults, seed));
        Self { stand, nodes, receiver, fast: Every::ms(20), slow: Every::ms(100), reboots: Every::ms(6000), phase: 0 }
    }

    fn present(&mut self) -> impl Iterator<Item = &mut Node> {
        let has_power_unit = self.stand.has_power_unit();
        self.nodes
            .iter_mut()
            .enumerate()
            .filter(move |(index, _)| *index != POWER || has_power_unit)
            .map(|(_, node)| node)
    }

    fn engine_parameter(&self, index: usize) -> f64 {
        let Data::Variant(_, value) = &self.nodes[ENGINE].parameters[index].value else { return 0.0 };
        value.value().map_or(0.0, Value::as_f64)
    }

    fn send_values(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        let (stand, logs_phases) = (self.stand.read(now), self.engine_parameter(2) != 0.0);
        let ([engine, pumps, power, _], is_slow) = (&mut self.nodes, self.slow.is_due(now));
        // A float16 cannot tell a tiny number from zero.
        let (float, integer) =
            (|number: f64| Data::float((number * 1e3).round() / 1e3), |number: f64| Data::integer(number as i32));
        let mut send = |node: &mut Node, type_id: u16, items: Vec<Data>| {
            if node.is_operational() {
                node.send(type_id, 0, Data::Items(items), out);
            }
        };
        send(engine, STATIC_PRESSURE, vec![float(stand.tank_bar * 1e5), float(0.0)]);
        send(engine, id::KEY_VALUE, vec![float(stand.line_bar), Data::from_bytes("p_line")]);
        send(
            engine,
            ACTUATOR_STATUS,
            vec![integer(1.0), float(stand.valve_percent / 100.0), float(0.0), float(0.0), integer(20.0)],
        );
        if is_slow {
            send(engine, TEMPERATURE, vec![integer(0.0), float(stand.tank_kelvin), integer(0.0)]);
            for (index, share) in [(0.0, 1.0), (1.0, 0.7)] {
                let electrical = [stand.volts, stand.amperes * share / 2.0, 300.0 + stand.amperes * share].map(float);
                let rest = [stand.pump_rpm * share, stand.valve_percent * share, index].map(integer);
                send(pumps, ESC_STATUS, [&[integer(0.0)][..], &electrical, &rest].concat());
            }
            if self.stand.has_power_unit() {
                send(power, CIRCUIT_STATUS, vec![integer(1.0), float(stand.volts), float(stand.amperes), integer(0.0)]);
            }
        }
        if std::mem::replace(&mut self.phase, stand.phase) != stand.phase && logs_phases {
            let text = Data::from_bytes(["filling", "holding", "flowing", "venting"][usize::from(stand.phase)]);
            send(engine, id::LOG_MESSAGE, vec![Data::of([integer(1.0)]), Data::from_bytes("sequence"), text]);
        }
    }
}

impl Simulation for DemoVehicle {
    fn receive(&mut self, now: Timestamp, frame: &Frame, out: &mut Vec<Frame>) {
        if let Some(Ok(transfer)) = self.receiver.push(now, frame) {
            self.present().for_each(|node| node.receive(now, &transfer, out));
        }
    }

    fn tick(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        let faults = self.stand.faults.clone();
        self.receiver.take_broken(now);
        self.stand.target = self.engine_parameter(0).clamp(1.0, 100.0);
        self.nodes[ENGINE].ignores_writes = faults.is_on(Fault::IgnoredWrites);
        self.nodes[POWER].health = faults.is_on(Fault::LowBattery).into();
        if faults.is_on(Fault::Reboots) && self.reboots.is_due(now) {
            self.nodes[POWER].restart();
        }
        self.present().for_each(|node| node.tick(now, out));
        if self.fast.is_due(now) {
            self.send_values(now, out);
        }
    }
}
