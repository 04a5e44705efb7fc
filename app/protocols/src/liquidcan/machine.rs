//! The whole bus: hands each frame to its node, and looks for nodes.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use padcheck_model::{
    Direction, Event, EventKind, Frame, NodeDescription, Refusal, Request, Severity, Timestamp, Value,
};

use super::context::Context;
use super::message::{BROADCAST, Message, OLD_SERVER, Route};
use super::peer::Peer;
use crate::{Duty, Options, Output, Protocol, Report};

/// Time-outs are checked this often. Heartbeats keep their own, exact times.
const HOUSEKEEPING: Duration = Duration::from_millis(10);
const BROADCAST_PERIOD: Duration = Duration::from_secs(1);

/// The LiquidCAN server and monitor.
pub struct LiquidCan {
    bus: u8,
    options: Options,
    duty: Duty,
    link_up: bool,
    peers: BTreeMap<u8, Peer>,
    assumptions: BTreeMap<u8, NodeDescription>,
    last_broadcast: Timestamp,
    /// Until some node answers, the cable may be out, and a node without telemetry would never be found.
    broadcast_answered: bool,
    /// Tells our own frames coming back from those of a recording.
    has_spoken: bool,
    next_housekeeping: Timestamp,
    said_once: BTreeSet<&'static str>,
    protocol_hashes: BTreeSet<u32>,
}

impl LiquidCan {
    pub fn new(bus: u8, options: Options) -> Self {
        Self {
            bus,
            options,
            duty: Duty::Listen,
            link_up: true,
            peers: BTreeMap::new(),
            assumptions: BTreeMap::new(),
            last_broadcast: Timestamp::MIN,
            broadcast_answered: false,
            has_spoken: false,
            next_housekeeping: Timestamp::MIN,
            said_once: BTreeSet::new(),
            protocol_hashes: BTreeSet::new(),
        }
    }

    fn context<'a>(&self, now: Timestamp, out: &'a mut Output) -> Context<'a> {
        let duty = if self.link_up { self.duty } else { Duty::Listen };
        Context { now, bus: self.bus, duty, link_up: self.link_up, options: self.options, out }
    }

    fn warn_once(&mut self, topic: &'static str, cx: &mut Context<'_>, text: impl FnOnce() -> String) {
        if self.said_once.insert(topic) {
            cx.out.reports.push(Report::Event(Event::new(cx.now, Severity::Warning, EventKind::Bus, text())));
        }
    }

    fn foreign(&mut self, frame: &Frame, cx: &mut Context<'_>) {
        cx.out.reports.push(Report::Foreign);
        self.warn_once("foreign", cx, || {
            format!("Frames that belong to no LiquidCAN node are counted and ignored, such as {frame}")
        });
    }

    fn note_info_request(&mut self, receiver: u8, now: Timestamp) {
        if receiver == BROADCAST {
            self.last_broadcast = now;
        }
        self.peers
            .values_mut()
            .filter(|peer| receiver == BROADCAST || peer.id == receiver)
            .for_each(|peer| peer.was_asked(now));
    }

    fn ask(&mut self, receiver: u8, cx: &mut Context<'_>) {
        self.has_spoken = true;
        cx.send(receiver, Message::InfoRequest);
        self.note_info_request(receiver, cx.now);
    }

    fn server_sent(&mut self, route: Route, message: Message<'_>, direction: Direction, cx: &mut Context<'_>) {
        if direction == Direction::Received {
            cx.out.reports.push(Report::OtherServer(cx.now));
        } else if self.has_spoken {
            return;
        }
        match (message, self.peers.get_mut(&route.receiver)) {
            (Message::InfoRequest, _) => self.note_info_request(route.receiver, cx.now),
            (_, Some(peer)) => peer.overhear_request("the server", message, cx),
            _ => {}
        }
    }

    fn node_sent(&mut self, route: Route, frame: &Frame, message: Message<'_>, cx: &mut Context<'_>) {
        if route.receiver == OLD_SERVER {
            self.warn_once("old server", cx, || {
                format!("Node {} sends to ID 0, the server's ID before LiquidCAN 1.5; such frames are read as meant for the server", route.sender)
            });
        }
        if !route.is_for_server() {
            let asker = self.peers.get(&route.sender).map_or_else(|| format!("node {}", route.sender), Peer::name);
            if let Some(target) = self.peers.get_mut(&route.receiver) {
                target.overhear_request(&asker, message, cx);
            }
            // A server may have relayed this frame from another bus, so it is no proof that its sender is here.
            if !self.peers.contains_key(&route.sender) {
                return;
            }
        }
        let announces = matches!(message, Message::Announcement(_));
        let peer = self.peers.entry(route.sender).or_insert_with(|| {
            let mut peer = Peer::new(route.sender, cx.now);
            peer.was_asked(self.last_broadcast);
            if !announces {
                peer.assumption = self.assumptions.remove(&route.sender);
                peer.publish_description(cx);
            }
            peer
        });
        peer.receive(route, frame, message, cx);
        if announces {
            self.broadcast_answered |= cx.now.since(self.last_broadcast) < BROADCAST_PERIOD;
            self.compare_protocol_hashes(cx);
        }
    }

    fn compare_protocol_hashes(&mut self, cx: &mut Context<'_>) {
        let hashes: BTreeSet<u32> = self.peers.values().filter_map(Peer::liquid_hash).collect();
        if hashes.len() > 1 && hashes != self.protocol_hashes {
            let each = |peer: &Peer| Some(format!("{} {:08x}", peer.name(), peer.liquid_hash()?));
            let list: Vec<String> = self.peers.values().filter_map(each).collect();
            let text =
                format!("The nodes were built with different versions of LiquidCAN (liquid_hash): {}", list.join(", "));
            cx.out.reports.push(Report::Event(Event::new(cx.now, Severity::Warning, EventKind::Node, text)));
        }
        self.protocol_hashes = hashes;
    }

    fn peer(&mut self, id: u32) -> Result<&mut Peer, Refusal> {
        Ok(u8::try_from(id)
            .ok()
            .and_then(|id| self.peers.get_mut(&id))
            .ok_or_else(|| format!("there is no node {id}"))?)
    }

    fn start_discovery(&mut self) {
        self.broadcast_answered = false;
        self.last_broadcast = Timestamp::MIN;
        self.next_housekeeping = Timestamp::MIN;
    }
}

fn node_id(description: &NodeDescription) -> Option<u8> {
    u8::try_from(description.id).ok().filter(|id| (2..BROADCAST).contains(id))
}

impl Protocol for LiquidCan {
    fn receive(&mut self, time: Timestamp, frame: &Frame, direction: Direction, out: &mut Output) {
        let cx = &mut self.context(time, out);
        let Some(route) = Route::of(frame) else { return self.foreign(frame, cx) };
        match Message::decode(frame.data()) {
            Ok(message) if route.is_from_server() => self.server_sent(route, message, direction, cx),
            Ok(message) => self.node_sent(route, frame, message, cx),
            Err(error) => match self.peers.get_mut(&route.sender) {
                Some(peer) => peer.receive_unreadable(error, cx),
                None => self.foreign(frame, cx),
            },
        }
    }

    fn tick(&mut self, now: Timestamp, out: &mut Output) {
        let cx = &mut self.context(now, out);
        self.next_housekeeping = now + HOUSEKEEPING;
        if self.peers.values().all(Peer::is_silent) {
            self.broadcast_answered = false;
        }
        if cx.is_serving() && !self.broadcast_answered && now.since(self.last_broadcast) >= BROADCAST_PERIOD {
            self.ask(BROADCAST, cx);
        }
        self.peers.values_mut().for_each(|peer| peer.tick(self.broadcast_answered, cx));
    }

    fn deadline(&self) -> Timestamp {
        let beating = self.link_up && self.duty == Duty::Serve { heartbeats: true };
        self.peers.values().filter(|_| beating).map(Peer::next_heartbeat).fold(self.next_housekeeping, Timestamp::min)
    }

    fn request(&mut self, now: Timestamp, request: Request, out: &mut Output) -> Result<(), Refusal> {
        let cx = &mut self.context(now, out);
        if !self.link_up {
            return Err("the adapter is disconnected".into());
        }
        match request {
            Request::Describe { node } => {
                let receiver = node.map_or(Ok(BROADCAST), |node| self.peer(node).map(|peer| peer.id))?;
                self.ask(receiver, cx);
                Ok(())
            }
            _ if !cx.is_serving() => Err("a monitor only listens".into()),
            Request::Read { node, field } => self.peer(node)?.read(field, cx),
            Request::Write { id, node, field, change } => self.peer(node)?.write(id, field, change, cx),
        }
    }

    fn set_duty(&mut self, now: Timestamp, duty: Duty, out: &mut Output) {
        if std::mem::replace(&mut self.duty, duty) == Duty::Listen && duty != Duty::Listen {
            self.start_discovery();
        }
        self.tick(now, out);
    }

    fn set_link(&mut self, now: Timestamp, up: bool, out: &mut Output) {
        if std::mem::replace(&mut self.link_up, up) == up {
            return;
        }
        let cx = &mut self.context(now, out);
        self.peers.values_mut().for_each(|peer| peer.link_changed(up, cx));
        self.start_discovery();
    }

    fn restore(&mut self, time: Timestamp, node: &NodeDescription, values: &[(u32, Value)], out: &mut Output) {
        let cx = &mut self.context(time, out);
        if let Some(id) = node_id(node) {
            self.peers.entry(id).or_insert_with(|| Peer::new(id, time)).restore(node, values, cx);
        }
    }

    fn assume(&mut self, now: Timestamp, node: NodeDescription, out: &mut Output) {
        let cx = &mut self.context(now, out);
        let Some(id) = node_id(&node) else { return };
        match self.peers.get_mut(&id) {
            Some(peer) => peer.assume(node, cx),
            None => _ = self.assumptions.insert(id, node),
        }
    }

    fn finish(&mut self, now: Timestamp, out: &mut Output) {
        let cx = &mut self.context(now, out);
        self.peers.values_mut().for_each(|peer| peer.finish(cx));
    }

    fn relay_target(&self, frame: &Frame) -> Option<u32> {
        Route::of(frame)
            .filter(|route| !route.is_from_server() && !route.is_for_server())
            .map(|route| route.receiver.into())
    }
}
