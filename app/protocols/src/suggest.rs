//! Tells from the look of the traffic which protocol a bus speaks.

use std::collections::HashMap;

use padcheck_model::{Frame, Id, ProtocolKind};

use crate::{canaerospace, dronecan, liquidcan, nova_can};

const FEWEST_FRAMES: u32 = 20;
/// Enough to hold a once-a-second status even on a full bus. Later frames cost nothing.
const MOST_FRAMES: u32 = 20_000;

/// Says that the traffic looks like another protocol than the chosen one.
pub fn suggestion_text(chosen: ProtocolKind, suggested: ProtocolKind) -> String {
    match suggested {
        ProtocolKind::Dbc => format!("Most of the traffic is not {chosen}; a DBC file may describe it"),
        _ => format!("The traffic looks like {suggested}, not {chosen}"),
    }
}

#[derive(Clone, Debug, Default)]
pub struct Guesser {
    frames: u32,
    liquidcan: u32,
    dronecan: u32,
    nova_can: u32,
    canaerospace: u32,
    /// The last CANaerospace message code of each identifier.
    counters: HashMap<Id, u8>,
}

impl Guesser {
    #[inline]
    pub fn note(&mut self, frame: &Frame) {
        if self.frames >= MOST_FRAMES {
            return;
        }
        self.frames += 1;
        let is_liquidcan = frame.is_fd() && liquidcan::Route::of(frame).is_some();
        self.liquidcan += u32::from(is_liquidcan && liquidcan::Message::decode(frame.data()).is_ok());
        self.dronecan += u32::from(dronecan::is_node_status(frame));
        self.nova_can += u32::from(nova_can::is_single_frame(frame));
        if let Some(message) = canaerospace::Message::strictly(frame) {
            let before = self.counters.insert(frame.id(), message.code);
            self.canaerospace += u32::from(before == Some(message.code.wrapping_sub(1)));
        }
    }

    /// Another protocol than `chosen`, if the traffic fits that one and not this. So much of it was of no use to `chosen`.
    pub fn suggestion(&self, chosen: ProtocolKind, foreign_share: f64) -> Option<ProtocolKind> {
        let most = |count: u32| count * 2 > self.frames;
        let is_mostly_foreign = foreign_share > 0.5;
        let fits = [
            (ProtocolKind::DroneCan, self.dronecan >= 2),
            (ProtocolKind::CanAerospace, most(self.canaerospace)),
            (ProtocolKind::NovaCan, self.nova_can * 10 >= self.frames * 8),
            (ProtocolKind::LiquidCan, self.liquidcan * 10 >= self.frames * 9),
        ];
        let mut fitting = fits.into_iter().filter(|(_, fits)| *fits).map(|(kind, _)| kind);
        let is_content =
            if chosen == ProtocolKind::Dbc { !is_mostly_foreign } else { fitting.clone().any(|kind| kind == chosen) };
        let fallback = (is_mostly_foreign && self.frames >= 10 * FEWEST_FRAMES).then_some(ProtocolKind::Dbc);
        fitting.next().or(fallback).filter(|kind| self.frames >= FEWEST_FRAMES && !is_content && *kind != chosen)
    }
}
