//! The small test stand behind the demos of every protocol but LiquidCAN.

use std::time::Duration;

use padcheck_model::Timestamp;

use crate::{Fault, Faults};

/// It fills, holds, flows and vents, over and over.
const CYCLE_SECONDS: f64 = 30.0;

pub(crate) struct Stand {
    pub faults: Faults,
    /// What the tank is filled to, in bar.
    pub target: f64,
    /// In percent, in place of the sequence's own.
    pub valve_override: Option<f64>,
    noise: fastrand::Rng,
    start: Option<Timestamp>,
}

pub(crate) struct Readings {
    /// 0 filling, 1 holding, 2 flowing, 3 venting.
    pub phase: u8,
    pub tank_bar: f64,
    pub line_bar: f64,
    pub tank_kelvin: f64,
    pub valve_percent: f64,
    pub pump_rpm: f64,
    pub volts: f64,
    pub amperes: f64,
}

impl Stand {
    pub fn new(faults: Faults, seed: u64) -> Self {
        Self { faults, target: 30.0, valve_override: None, noise: fastrand::Rng::with_seed(seed), start: None }
    }

    pub fn age(&mut self, now: Timestamp) -> Duration {
        now.since(*self.start.get_or_insert(now))
    }

    pub fn has_power_unit(&self) -> bool {
        !self.faults.is_on(Fault::SilentNode)
    }

    pub fn read(&mut self, now: Timestamp) -> Readings {
        let time = self.age(now).as_secs_f64() % CYCLE_SECONDS;
        let ramp = |from: f64, seconds: f64| ((time - from) / seconds).clamp(0.0, 1.0);
        let valve = self.valve_override.map_or(ramp(12.0, 0.6) - ramp(20.0, 0.6), |percent| percent / 100.0);
        let leak = if self.faults.is_on(Fault::Leak) { 1.0 - 0.5 * ramp(6.0, 14.0) } else { 1.0 };
        let full = (1.0 - (-time / 1.8).exp()) * (1.0 - 0.2 * ramp(12.0, 8.0)) * (1.0 - ramp(22.0, 6.0)).powi(2) * leak;
        let volts = if self.faults.is_on(Fault::LowBattery) { 20.4 } else { 24.6 };
        let mut noisy = |value: f64, spread: f64| value + (self.noise.f64() - 0.5) * spread;
        Readings {
            phase: [8.0, 12.0, 22.0].iter().filter(|start| time >= **start).count() as u8,
            tank_bar: noisy(1.0 + (self.target - 1.0) * full, 0.1),
            line_bar: noisy(1.0 + (self.target - 1.0) * full * valve * 0.8, 0.1 + 0.5 * valve),
            tank_kelvin: noisy(291.0 + 6.0 * full - 9.0 * (ramp(12.0, 8.0) - ramp(22.0, 8.0)), 0.1),
            valve_percent: 100.0 * valve,
            pump_rpm: noisy(12_000.0 * valve, 150.0 * valve),
            volts: noisy(volts - 1.1 * valve, 0.04),
            amperes: noisy(0.8 + 17.0 * valve, 0.1),
        }
    }
}

/// Something that is done again and again.
#[derive(Clone, Copy)]
pub(crate) struct Every {
    pub period: Duration,
    next: Timestamp,
}

impl Every {
    pub fn ms(milliseconds: u64) -> Self {
        Self { period: Duration::from_millis(milliseconds), next: Timestamp::MIN }
    }

    /// After a stall it does not make up for what it missed.
    pub fn is_due(&mut self, now: Timestamp) -> bool {
        let is_due = now >= self.next;
        if is_due {
            self.next = if now.since(self.next) < self.period { self.next } else { now } + self.period;
        }
        is_due
    }
}
