//! The physics of the demo vehicle: a pressure-fed engine with a self-pressurising oxidiser tank.
//! Pressures are in bar, temperatures in °C, valves from 0 (shut) to 1 (open).

/// What the units command, and what is broken.
#[derive(Clone, Copy, Default)]
pub(super) struct Controls {
    pub main_valve: bool,
    pub purge_valve: bool,
    pub fuel_target: f64,
    pub fuel_vent: bool,
    pub ox_target: f64,
    pub ox_vent: bool,
    pub fuel_leak: bool,
}

pub(super) struct Plant {
    pub p_chamber: f64,
    pub t_nozzle: f64,
    pub main_valve: f64,
    pub purge_valve: f64,
    pub p_fuel: f64,
    pub p_bottle: f64,
    pub fuel_press_valve: bool,
    /// The share of the propellants that is left.
    pub level: f64,
    pub p_ox: f64,
    pub t_ox: f64,
    pub ox_vent_valve: bool,
}

pub(super) const AMBIENT: f64 = 1.013;

impl Default for Plant {
    fn default() -> Self {
        Self {
            p_chamber: AMBIENT,
            t_nozzle: 19.0,
            main_valve: 0.0,
            purge_valve: 0.0,
            p_fuel: 32.0,
            p_bottle: 280.0,
            fuel_press_valve: false,
            level: 0.96,
            p_ox: 36.0,
            t_ox: 5.4,
            ox_vent_valve: false,
        }
    }
}

/// A first-order lag.
fn approach(value: &mut f64, target: f64, time_constant: f64, seconds: f64) {
    *value += (target - *value) * (1.0 - (-seconds / time_constant).exp());
}

/// A servo, which moves at a fixed speed.
fn travel(valve: &mut f64, open: bool, travel_time: f64, seconds: f64) {
    *valve = (*valve + if open { seconds } else { -seconds } / travel_time).clamp(0.0, 1.0);
}

impl Plant {
    pub fn step(&mut self, controls: Controls, seconds: f64) {
        travel(&mut self.main_valve, controls.main_valve, 0.4, seconds);
        travel(&mut self.purge_valve, controls.purge_valve, 0.3, seconds);
        let flow = self.main_valve * (self.p_fuel.min(self.p_ox) / 32.0).sqrt();
        approach(&mut self.p_chamber, AMBIENT + 20.5 * flow + 1.5 * self.purge_valve, 0.08, seconds);
        approach(&mut self.t_nozzle, 19.0 + 900.0 * flow, if flow > 0.0 { 4.0 } else { 9.0 }, seconds);
        // The ground equipment tops up between burns, so that the demo never runs dry.
        self.level = (self.level + if flow > 0.0 { -0.04 * flow } else { 0.01 } * seconds).clamp(0.05, 0.96);
        approach(&mut self.p_bottle, 280.0, 60.0, seconds);
        self.step_fuel(controls, flow, seconds);
        self.step_oxidiser(controls, flow, seconds);
    }

    fn step_fuel(&mut self, controls: Controls, flow: f64, seconds: f64) {
        let threshold = controls.fuel_target - if self.fuel_press_valve { 0.0 } else { 1.5 };
        self.fuel_press_valve = !controls.fuel_vent && self.p_fuel < threshold;
        if self.fuel_press_valve {
            self.p_fuel += 9.0 * seconds;
            self.p_bottle -= 1.5 * seconds;
        }
        if controls.fuel_vent || self.p_fuel > controls.fuel_target + 0.5 {
            approach(&mut self.p_fuel, AMBIENT, 2.5, seconds);
        }
        let loss = 4.0 * flow + if controls.fuel_leak { 0.12 } else { 0.0 };
        self.p_fuel = (self.p_fuel - loss * seconds).max(AMBIENT);
    }

    fn step_oxidiser(&mut self, controls: Controls, flow: f64, seconds: f64) {
        let threshold = controls.ox_target + if self.ox_vent_valve { -0.4 } else { 0.4 };
        self.ox_vent_valve = controls.ox_vent || self.p_ox > threshold;
        let boil_off = 0.3 + 0.5 * (controls.ox_target - 0.4 - self.p_ox).max(0.0);
        if self.ox_vent_valve {
            approach(&mut self.p_ox, AMBIENT, if controls.ox_vent { 3.0 } else { 14.0 }, seconds);
        } else {
            self.p_ox += boil_off * seconds;
        }
        self.p_ox = (self.p_ox - 0.8 * flow * seconds).max(AMBIENT);
        approach(&mut self.t_ox, 5.4 + (self.p_ox - 36.0) * 1.1, 3.0, seconds);
    }
}
