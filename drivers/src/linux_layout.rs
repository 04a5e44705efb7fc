//! Identifiers and error frames in Linux's layout, which gs_usb and SocketCAN share.

use crate::outbox::Reports;
use crate::{Activity, BusError, BusState, ControllerStatus, Frame, FrameKind, Id, LossCause, Timestamp};

const EXTENDED: u32 = 1 << 31;
const REMOTE: u32 = 1 << 30;
const ERROR: u32 = 1 << 29;
pub(crate) const ID_BITS: u32 = ERROR - 1;

pub(crate) enum Content {
    Frame(Frame),
    Error(BusError),
}

pub(crate) fn id_word(frame: &Frame) -> u32 {
    let flag = |set: bool, flag: u32| if set { flag } else { 0 };
    frame.id().value() | flag(frame.id().is_extended(), EXTENDED) | flag(frame.kind() == FrameKind::Remote, REMOTE)
}

/// `kind` is classic or FD, and `area` is the whole data area, of which `len` bytes count.
pub(crate) fn decode(id_word: u32, kind: FrameKind, len: usize, area: &[u8]) -> Option<Content> {
    if id_word & ERROR != 0 {
        return Some(Content::Error(BusError { classes: id_word & ID_BITS, data: *area.first_chunk()? }));
    }
    let id = Id::new(id_word & ID_BITS, id_word & EXTENDED != 0).ok()?;
    let kind = if kind == FrameKind::Classic && id_word & REMOTE != 0 { FrameKind::Remote } else { kind };
    Frame::new(id, kind, area.get(..len)?).ok().map(Content::Frame)
}

/// The states in the order in which devices and the kernel number them.
pub(crate) fn state_by_number(number: u32) -> Option<BusState> {
    [BusState::Active, BusState::Warning, BusState::Passive, BusState::BusOff].get(number as usize).copied()
}

/// Reports an error frame, and the loss and the state that it tells of.
pub(crate) fn report_error(error: BusError, time: Timestamp, reports: &mut Reports) {
    reports.push(time, Activity::Error(error));
    let flags = if error.has(BusError::CONTROLLER) { error.data[1] } else { 0 };
    reports.lost(time, LossCause::AdapterOverflow, usize::from(flags & 0x01));
    let [.., tx, rx] = error.data;
    // Drivers older than the class for it fill in the counters without saying so.
    let counted = error.has(BusError::COUNTERS) || tx.max(rx) > 0;
    let state = match tx.max(rx) {
        _ if error.has(BusError::BUS_OFF) => BusState::BusOff,
        _ if flags & 0x30 != 0 => BusState::Passive,
        _ if flags & 0x0c != 0 => BusState::Warning,
        _ if flags & 0x40 != 0 || error.has(BusError::RESTARTED) => BusState::Active,
        _ if !counted => return,
        128.. => BusState::Passive,
        96.. => BusState::Warning,
        _ => BusState::Active,
    };
    reports
        .status(time, ControllerStatus { state, tx_errors: counted.then_some(tx), rx_errors: counted.then_some(rx) });
}

#[cfg(test)]
mod tests {
    use super::*;

    fn consequences(classes: u32, data: [u8; 8]) -> Vec<Activity> {
        let (mut reports, mut seen) = (Reports::default(), Vec::new());
        report_error(BusError { classes, data }, Timestamp(0), &mut reports);
        reports.deliver(&mut seen);
        seen.into_iter().skip(1).map(|(_, activity)| activity).collect()
    }

    #[test]
    fn error_frames_tell_of_state_counters_and_loss() {
        let status = |state, tx_errors, rx_errors| Activity::Status(ControllerStatus { state, tx_errors, rx_errors });
        assert_eq!(consequences(0x204, [0, 0x20, 0, 0, 0, 0, 128, 3]), [status(BusState::Passive, Some(128), Some(3))]);
        assert_eq!(consequences(0x040, [0; 8]), [status(BusState::BusOff, None, None)]);
        assert_eq!(consequences(0x100, [0; 8]), [status(BusState::Active, None, None)]);
        assert_eq!(consequences(0x004, [0, 1, 0, 0, 0, 0, 0, 0]), [Activity::Lost(LossCause::AdapterOverflow, 1)]);
        assert_eq!(consequences(0x020, [0; 8]), []);
    }
}
