//! What the lines from an open adapter mean: frames, receipts for ours, and status. No I/O.

use std::collections::VecDeque;

use super::dialect::{Dialect, Receipt};
use super::line::{self, BEL, hex};
use crate::linux_layout::state_by_number;
use crate::outbox::{PATIENCE, Reports};
use crate::{Activity, BusError, BusState, ControllerStatus, Direction, Frame, LossCause, Timestamp};

/// Frames that may await their receipt. The smallest transmit queue known, Lawicel's, holds eight.
const WINDOW: usize = 8;

struct InFlight {
    frame: Frame,
    written: Timestamp,
    marker: u8,
    queued: bool,
}

pub struct Traffic {
    dialect: Dialect,
    receipt: Receipt,
    had_receipt: bool,
    in_flight: VecDeque<InFlight>,
    last_marker: u8,
    pub reports: Reports,
}

impl Traffic {
    pub fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            receipt: dialect.receipt(),
            had_receipt: false,
            in_flight: VecDeque::new(),
            last_marker: 0,
            reports: Reports::default(),
        }
    }

    pub fn has_room(&self) -> bool {
        self.in_flight.len() < WINDOW
    }

    /// Appends the line for `frame`, which the caller must write.
    pub fn transmit(&mut self, frame: &Frame, now: Timestamp, out: &mut Vec<u8>) {
        let start = out.len();
        line::encode(frame, out);
        if self.dialect == Dialect::ArduPilot && frame.is_fd() {
            // Its only FD letter, which it sends with BRS.
            out[start] = b'D';
        }
        self.reports.handed_over(now);
        self.last_marker = self.last_marker % 255 + 1;
        if self.receipt == Receipt::Marker {
            line::push_hex(self.last_marker.into(), 2, out);
        }
        self.in_flight.push_back(InFlight { frame: *frame, written: now, marker: self.last_marker, queued: false });
    }

    /// Without receipts, this is as much as can be known of a frame.
    pub fn port_took_all(&mut self, now: Timestamp) {
        while self.receipt == Receipt::Nothing && !self.in_flight.is_empty() {
            self.settle(0, None, now);
        }
    }

    /// Whether frames are stuck in the adapter, so that it must be restarted before they can go out late.
    pub fn is_stuck(&mut self, now: Timestamp) -> bool {
        let overdue = self.in_flight.front().is_some_and(|oldest| now.since(oldest.written) >= PATIENCE);
        if overdue && self.receipt == Receipt::Queued && !self.had_receipt {
            // Many home-built adapters answer `V` like a Lawicel, and frames not at all.
            self.receipt = Receipt::Nothing;
            self.port_took_all(now);
            return false;
        }
        overdue || self.dialect.has_status_command() && self.reports.is_retrying_in_vain(now)
    }

    /// The channel was closed, and what was in the adapter is gone.
    pub fn closed(&mut self, now: Timestamp) {
        let cause = match self.receipt {
            Receipt::Nothing | Receipt::Queued => LossCause::NotSent,
            Receipt::Transmitted | Receipt::Marker => LossCause::Unacknowledged,
        };
        self.reports.lost(now, cause, self.in_flight.len());
        self.in_flight.clear();
    }

    pub fn on_line(&mut self, text: &[u8], end: u8, now: Timestamp) {
        if let Some(frame) = line::decode(text, self.dialect.may_send_timestamps()) {
            return self.reports.received(now, frame);
        }
        let understood = match (self.receipt, text) {
            (Receipt::Marker, _) => self.on_elmue_line(text, now),
            (_, b"" | b"z" | b"Z") => {
                self.had_receipt |= !self.in_flight.is_empty();
                self.settle(0, (end == BEL).then_some(LossCause::NotSent), now);
                Some(())
            }
            (_, [b'F', flags @ ..]) if flags.len() == 2 => hex(flags).map(|flags| self.on_status_flags(flags, now)),
            _ => None,
        };
        if understood.is_none() {
            self.reports.lost(now, LossCause::Garbled, 1);
        }
    }

    fn settle(&mut self, index: usize, loss: Option<LossCause>, now: Timestamp) {
        if let Some(InFlight { frame, .. }) = self.in_flight.remove(index) {
            let sent = Activity::Frame(frame, Direction::Sent);
            self.reports.push(now, loss.map_or(sent, |cause| Activity::Lost(cause, 1)));
        }
    }

    fn on_status_flags(&mut self, flags: u32, now: Timestamp) {
        let bit = |number: u32| flags >> number & 1 != 0;
        let state = match () {
            () if bit(7) && self.dialect == Dialect::Zubax => BusState::BusOff,
            () if bit(5) => BusState::Passive,
            () if bit(2) => BusState::Warning,
            () => BusState::Active,
        };
        if bit(7) && self.dialect != Dialect::Zubax {
            self.reports.push(now, Activity::Error(BusError { classes: BusError::BUS_ERROR, data: [0; 8] }));
        }
        self.reports.lost(now, LossCause::AdapterOverflow, usize::from(bit(0) || bit(3)));
        self.reports.status(now, ControllerStatus { state, tx_errors: None, rx_errors: None });
    }

    fn on_elmue_line(&mut self, text: &[u8], now: Timestamp) -> Option<()> {
        match text {
            [b'#', code @ ..] if code.len() <= 1 => match self.in_flight.iter().position(|frame| !frame.queued) {
                Some(index) if code.is_empty() => self.in_flight[index].queued = true,
                Some(index) => self.settle(index, Some(LossCause::NotSent), now),
                None => {}
            },
            [b'M', marker @ ..] if marker.len() == 2 => {
                let marker = hex(marker)? as u8;
                if let Some(index) = self.in_flight.iter().position(|frame| frame.marker == marker) {
                    // Frames leave in order, so it has given up on those before this one.
                    (0..index).for_each(|_| self.settle(0, Some(LossCause::Unacknowledged), now));
                    self.settle(0, None, now);
                }
            }
            [b'E', report @ ..] if report.len() == 8 => self.on_elmue_report(hex(report)?.to_be_bytes(), now)?,
            [] | [b'>', ..] => {}
            _ => return None,
        }
        Some(())
    }

    fn on_elmue_report(&mut self, [codes, flags, tx, rx]: [u8; 4], now: Timestamp) -> Option<()> {
        const RX_FAILED_OR_USB_OVERFLOW: u8 = 0x01 | 0x08;
        let state = state_by_number((codes >> 4).into())?;
        // The last-error code of the controller: stuffing, form, ACK, recessive bit, dominant bit, CRC.
        let error = match codes & 0x0f {
            1 => Some((BusError::PROTOCOL, 0x04, 0)),
            2 => Some((BusError::PROTOCOL, 0x02, 0)),
            3 => Some((BusError::NO_ACK, 0, 0x19)),
            4 => Some((BusError::PROTOCOL, 0x10, 0)),
            5 => Some((BusError::PROTOCOL, 0x08, 0)),
            6 => Some((BusError::PROTOCOL, 0, 0x08)),
            _ => None,
        };
        if let Some((class, kind, place)) = error {
            let error = BusError { classes: class | BusError::COUNTERS, data: [0, 0, kind, place, 0, 0, tx, rx] };
            self.reports.push(now, Activity::Error(error));
        }
        self.reports.lost(now, LossCause::AdapterOverflow, usize::from(flags & RX_FAILED_OR_USB_OVERFLOW != 0));
        self.reports.status(now, ControllerStatus { state, tx_errors: Some(tx), rx_errors: Some(rx) });
        Some(())
    }
}
