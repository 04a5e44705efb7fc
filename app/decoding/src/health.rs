//! How a bus is doing: load, errors, losses, and what they probably mean.

use std::collections::BTreeMap;
use std::time::Duration;

use padcheck_model::{
    Activity, BusError, BusSetup, BusState, ControllerStatus, Direction, Frame, FrameKind, LossCause, Timestamp,
};

const WINDOW: Duration = Duration::from_millis(500);
const SILENCE: Duration = Duration::from_secs(3);
/// Random data gains about one stuffing bit in thirty.
const STUFFING: f64 = 1.03;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Diagnosis {
    BusOff,
    NobodyAcknowledges,
    OnlyErrors,
    SomeErrors,
    LoneNode,
    Silent,
    Crowded,
}

impl Diagnosis {
    pub fn text(self) -> &'static str {
        match self {
            Self::BusOff => {
                "The adapter has left the bus after too many errors: check both bit rates, the sample points and the wiring"
            }
            Self::NobodyAcknowledges => "Nobody acknowledges: check the cable, the termination and the bit rate",
            Self::OnlyErrors => {
                "Only errors are heard: the bit rate is probably wrong, or CAN high and low are swapped"
            }
            Self::SomeErrors => {
                "Some frames are damaged: check the termination, the data bit rate and the sample points"
            }
            Self::LoneNode => {
                "One frame is repeated at full speed: a lone node needs an acknowledgement, which listening only does not give"
            }
            Self::Silent => {
                "Nothing is heard: check the vehicle's power, the cable and the bit rate, then replug the adapter"
            }
            Self::Crowded => "The bus is almost full, so frames may be late or lost",
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Health {
    pub received: u64,
    pub sent: u64,
    pub errors: u64,
    /// Frames that belong to no node of the protocol.
    pub foreign: u64,
    pub losses: BTreeMap<LossCause, u64>,
    pub controller: Option<ControllerStatus>,
    /// The share of the last half second in which the bus was busy, where the bit rates are known. An estimate,
    /// as stuffing bits are not counted one by one.
    pub load: Option<f32>,
    pub frames_per_second: f32,
    pub diagnosis: Option<Diagnosis>,
    window: Window,
    last_received: Option<(Timestamp, Frame)>,
    first_tick: Option<Timestamp>,
}

#[derive(Clone, Debug, Default)]
struct Window {
    start: Option<Timestamp>,
    frames: u32,
    received: u32,
    repeats: u32,
    errors: u32,
    unacknowledged: u32,
    nominal_bits: u64,
    fast_bits: u64,
}

/// The bits of a frame at the nominal and at the data rate, with the pause after it.
fn bits(frame: &Frame) -> (u64, u64) {
    let (data, extended) = (8 * frame.data().len() as u64, u64::from(frame.id().is_extended()));
    let FrameKind::Fd { brs, .. } = frame.kind() else { return (47 + 20 * extended + data, 0) };
    let (arbitration, rest) = (30 + 19 * extended, data + if data > 128 { 37 } else { 32 });
    if brs { (arbitration, rest) } else { (arbitration + rest, 0) }
}

impl Health {
    pub fn lost(&self) -> u64 {
        self.losses.values().sum()
    }

    #[inline]
    pub fn note(&mut self, time: Timestamp, activity: &Activity) {
        let window = &mut self.window;
        match *activity {
            Activity::Frame(ref frame, direction) => {
                let (nominal, fast) = bits(frame);
                (window.frames, window.nominal_bits, window.fast_bits) =
                    (window.frames.saturating_add(1), window.nominal_bits + nominal, window.fast_bits + fast);
                if direction == Direction::Sent {
                    self.sent += 1;
                    return;
                }
                self.received += 1;
                window.received = window.received.saturating_add(1);
                if self.last_received.as_ref().is_some_and(|(_, last)| last == frame) {
                    window.repeats = window.repeats.saturating_add(1);
                }
                self.last_received = Some((time, *frame));
            }
            // Losing arbitration is how CAN works, and coming back from bus-off is good news.
            Activity::Error(error)
                if error.classes & !(BusError::ARBITRATION_LOST | BusError::RESTARTED | BusError::COUNTERS) == 0 => {}
            Activity::Error(error) => {
                self.errors += 1;
                let counter = if error.has(BusError::NO_ACK) { &mut window.unacknowledged } else { &mut window.errors };
                *counter = counter.saturating_add(1);
            }
            Activity::Status(status) => self.controller = Some(status),
            Activity::Lost(cause, count) => {
                *self.losses.entry(cause).or_default() += u64::from(count);
                if matches!(cause, LossCause::Unacknowledged | LossCause::NotSent) {
                    window.unacknowledged = window.unacknowledged.saturating_add(count);
                }
            }
            _ => {}
        }
    }

    pub fn tick(&mut self, now: Timestamp, setup: &BusSetup) {
        let first_tick = *self.first_tick.get_or_insert(now);
        let elapsed = now.since(*self.window.start.get_or_insert(now));
        if elapsed < WINDOW {
            return;
        }
        let window = std::mem::replace(&mut self.window, Window { start: Some(now), ..Window::default() });
        let seconds = elapsed.as_secs_f64();
        self.frames_per_second = (f64::from(window.frames) / seconds) as f32;
        self.load = setup.bitrate.map(|nominal| {
            let fast = setup.data_bitrate.unwrap_or(nominal);
            let busy = window.nominal_bits as f64 / f64::from(nominal) + window.fast_bits as f64 / f64::from(fast);
            (busy * STUFFING / seconds).min(1.0) as f32
        });
        let state = self.controller.map_or(BusState::Active, |controller| controller.state);
        let hears = window.received > 0;
        // Without an acknowledgement the transmit counter climbs to 128 and stays there.
        let stuck = self.controller.is_some_and(|controller| controller.tx_errors >= Some(128));
        let quiet_for = now.since(self.last_received.map_or(first_tick, |(time, _)| time));
        self.diagnosis = match () {
            _ if state == BusState::BusOff => Some(Diagnosis::BusOff),
            _ if !hears && (window.unacknowledged > 0 || stuck) => Some(Diagnosis::NobodyAcknowledges),
            _ if !hears && window.errors > 0 && self.diagnosis != Some(Diagnosis::NobodyAcknowledges) => {
                Some(Diagnosis::OnlyErrors)
            }
            // Errors come in bursts; only a good frame shows that their cause is gone.
            _ if !hears && matches!(self.diagnosis, Some(Diagnosis::NobodyAcknowledges | Diagnosis::OnlyErrors)) => {
                self.diagnosis
            }
            _ if window.received > 500 && window.repeats >= window.received - 1 && self.sent == 0 => {
                Some(Diagnosis::LoneNode)
            }
            _ if hears && (window.errors > 0 || state != BusState::Active) => Some(Diagnosis::SomeErrors),
            _ if quiet_for > SILENCE => Some(Diagnosis::Silent),
            _ if self.load > Some(0.85) => Some(Diagnosis::Crowded),
            _ => None,
        };
    }

    /// The adapter was opened again or got other settings, so old signs no longer count.
    pub fn start_afresh(&mut self) {
        (self.window, self.diagnosis, self.controller, self.first_tick, self.last_received) =
            (Window::default(), None, None, None, None);
        (self.load, self.frames_per_second) = (None, 0.0);
    }
}
