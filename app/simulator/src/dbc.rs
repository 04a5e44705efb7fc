//! The nodes of `assets/definitions/stand.dbc`. They pack their own bits, as firmware would.

use padcheck_model::{Frame, Id, Timestamp};

use crate::stand::{Every, Stand};
use crate::{Faults, Simulation};

pub struct DemoVehicle {
    stand: Stand,
    fast: Every,
    slow: Every,
    page: u8,
}

impl DemoVehicle {
    pub fn new(faults: Faults, seed: u64) -> Self {
        Self { stand: Stand::new(faults, seed), fast: Every::ms(20), slow: Every::ms(100), page: 0 }
    }
}

impl Simulation for DemoVehicle {
    fn receive(&mut self, _: Timestamp, _: &Frame, _: &mut Vec<Frame>) {}

    fn tick(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        let mut send = |id: Id, parts: &[&[u8]]| out.extend(Frame::classic(id, &parts.concat()));
        if self.fast.is_due(now) {
            let stand = self.stand.read(now);
            let [tank, line] = [stand.tank_bar, stand.line_bar].map(|bar| ((bar * 100.0) as u16).to_le_bytes());
            let celsius = (((stand.tank_kelvin - 273.15) * 10.0) as i16).to_le_bytes();
            send(Id::standard(0x100), &[&tank, &line, &celsius, &[(stand.valve_percent * 2.0) as u8, stand.phase]]);
            send(
                Id::extended(0x18ff_1020),
                &[&(stand.pump_rpm as u16).to_be_bytes(), &(stand.amperes as f32).to_be_bytes()],
            );
        }
        if self.slow.is_due(now) && self.stand.has_power_unit() {
            let stand = self.stand.read(now);
            self.page ^= 1;
            let raw = if self.page == 0 { stand.volts * 1000.0 } else { stand.amperes * 100.0 };
            send(Id::standard(0x300), &[&[self.page], &(raw as u16).to_le_bytes()]);
        }
    }
}
