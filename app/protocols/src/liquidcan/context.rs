use padcheck_model::{Event, EventKind, NodeKey, NodeUpdate, Severity, Timestamp};

use super::message::{Message, Route, SERVER};
use crate::{Duty, Options, Output, Report};

/// What every part of the machine needs during one call.
pub(super) struct Context<'a> {
    pub now: Timestamp,
    pub bus: u8,
    /// `Listen` while the link is down.
    pub duty: Duty,
    pub link_up: bool,
    pub options: Options,
    pub out: &'a mut Output,
}

impl Context<'_> {
    pub fn is_serving(&self) -> bool {
        self.duty != Duty::Listen
    }

    pub fn key(&self, node: u8) -> NodeKey {
        NodeKey { bus: self.bus, id: node.into() }
    }

    pub fn send(&mut self, receiver: u8, message: Message<'_>) {
        // No message of a server is longer than six bytes, so each fits.
        self.out.frames.extend(message.frame(Route { sender: SERVER, receiver }, self.options.bit_rate_switch));
    }

    pub fn update(&mut self, node: u8, update: NodeUpdate) {
        self.out.reports.push(Report::Node(self.now, node.into(), update));
    }

    pub fn event(&mut self, node: u8, severity: Severity, kind: EventKind, text: String) {
        let event = Event::new(self.now, severity, kind, text).about(self.key(node));
        self.out.reports.push(Report::Event(event));
    }

    /// Runs `action` as of another time, such as that of a frame that was held back.
    pub fn at(&mut self, time: Timestamp, action: impl FnOnce(&mut Self)) {
        let now = std::mem::replace(&mut self.now, time);
        action(self);
        self.now = now;
    }
}
