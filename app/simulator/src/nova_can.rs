//! The devices of `assets/definitions/nova-can`. They pack their own bytes, as firmware would.

use padcheck_model::{Frame, Timestamp};
use padcheck_protocols::nova_can::{Framing, Header, Kind};

use crate::stand::{Every, Stand};
use crate::{Fault, Faults, Simulation};

const VALVE: u8 = 5;
const SENSORS: u8 = 9;
const POWER: u8 = 12;
const FIRST_PORT: u16 = 33;
const HIGHEST_LIMIT: u16 = 4000;

pub struct DemoVehicle {
    stand: Stand,
    fast: Every,
    slow: Every,
    heartbeat: Every,
    phase: u8,
}

impl DemoVehicle {
    pub fn new(faults: Faults, seed: u64) -> Self {
        let (fast, slow, heartbeat) = (Every::ms(20), Every::ms(100), Every::ms(1000));
        Self { stand: Stand::new(faults, seed), fast, slow, heartbeat, phase: 0 }
    }
}

impl Simulation for DemoVehicle {
    fn receive(&mut self, _: Timestamp, frame: &Frame, out: &mut Vec<Frame>) {
        let Some(header) = Header::of(frame).filter(|_| !self.stand.faults.is_on(Fault::IgnoredWrites)) else { return };
        match (header.destination, header.kind, header.port.wrapping_sub(FIRST_PORT), frame.data()) {
            (VALVE, Kind::Message, 0, &[_, 0, percent]) => self.stand.valve_override = Some(percent.min(100).into()),
            (VALVE, Kind::Message, 0, &[_, 1]) => self.stand.valve_override = None,
            (VALVE, Kind::Message, 1, _) => self.stand.valve_override = Some(0.0),
            (VALVE, Kind::Request, 0, &[marks, low, high]) => {
                let asked = u16::from_le_bytes([low, high]);
                let [low, high] = asked.min(HIGHEST_LIMIT).to_le_bytes();
                let answer = Header::new(Kind::Response, header.port, VALVE, header.source);
                let framing = Framing { transfer_id: marks & 31, ..Framing::default() };
                out.extend(answer.frames(&[low, high, (asked <= HIGHEST_LIMIT).into()], framing));
            }
            _ => {}
        }
    }

    fn tick(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        let mut send = |node: u8, port: u16, parts: &[&[u8]]| {
            out.extend(Header::new(Kind::Message, port, node, 0).frames(&parts.concat(), Framing::default()));
        };
        if self.fast.is_due(now) {
            let stand = self.stand.read(now);
            let [tank, line] = [stand.tank_bar, stand.line_bar].map(|bar| ((bar * 100.0) as u16).to_le_bytes());
            send(SENSORS, FIRST_PORT, &[&tank, &line]);
            send(
                VALVE,
                FIRST_PORT,
                &[&[stand.valve_percent as u8 | u8::from(self.stand.valve_override.is_some()) << 7]],
            );
            if std::mem::replace(&mut self.phase, stand.phase) != stand.phase {
                let text = ["filling", "holding", "flowing", "venting"][usize::from(stand.phase)];
                send(VALVE, 2, &[&[0; 7], &[2, text.len() as u8], text.as_bytes()]);
            }
        }
        if self.slow.is_due(now) {
            let stand = self.stand.read(now);
            send(SENSORS, FIRST_PORT + 1, &[&(stand.tank_kelvin as f32).to_le_bytes()]);
            if self.stand.has_power_unit() {
                let [volts, amperes] = [stand.volts, stand.amperes].map(|it| ((it * 1000.0) as u16).to_le_bytes());
                send(POWER, FIRST_PORT, &[&volts, &amperes]);
            }
        }
        if self.heartbeat.is_due(now) {
            let uptime = (self.stand.age(now).as_secs() as u32).to_le_bytes();
            for node in [VALVE, SENSORS].into_iter().chain(self.stand.has_power_unit().then_some(POWER)) {
                let is_low = node == POWER && self.stand.faults.is_on(Fault::LowBattery);
                send(node, 0, &[&uptime, &[2 * u8::from(is_low), 0, 0]]);
            }
        }
    }
}
