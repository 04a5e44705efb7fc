//! The whole bus: decodes every channel, and as the server is a client of the node services.

mod block;
mod scan;
mod services;
mod values;
mod writes;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use padcheck_model::{
    Action, ActionCall, ActionId, Change, Direction, Frame, FrameKind, Knowledge, NodeDescription, NodeKey, Problem,
    Refusal, Request, Timestamp, Value, Vehicle,
};

use super::{Channel, Kind, Message, Table, service};
use crate::roster::{Roster, first_field};
use crate::{Duty, Options, Output, Protocol, Report};

/// The specification allows 100 ms, to which an adapter and a busy computer add their own.
const TIMEOUT: Duration = Duration::from_secs(1);

/// Holds what comes without a header, and so without a sender.
const NO_HEADER: u32 = 256;
/// Above the IDs that a node can be given.
const USUAL_ID: u8 = 254;

/// The CANaerospace client and monitor.
pub struct CanAerospace {
    table: Arc<Table>,
    own_id: u8,
    duty: Duty,
    roster: Roster,
    /// By node and CAN identifier.
    sources: HashMap<(u32, u32), values::Source>,
    /// By node and name.
    fields: HashMap<u32, HashMap<String, values::Field>>,
    peers: BTreeMap<u8, scan::Peer>,
    scan: Option<scan::Scan>,
    /// At most one for each node.
    jobs: BTreeMap<u8, services::Job>,
    /// By node and identifier.
    writes: BTreeMap<(u8, u16), writes::Pending>,
}

impl CanAerospace {
    pub fn new(bus: u8, table: Arc<Table>, options: Options) -> Self {
        Self {
            table,
            own_id: options.node_id.unwrap_or(USUAL_ID),
            duty: Duty::Listen,
            roster: Roster::new(bus),
            sources: HashMap::new(),
            fields: HashMap::new(),
            peers: BTreeMap::new(),
            scan: None,
            jobs: BTreeMap::new(),
            writes: BTreeMap::new(),
        }
    }

    fn is_serving(&self) -> bool {
        self.roster.link_up && self.duty != Duty::Listen
    }

    fn ask(&self, node: u8, service: u8, code: u8, (kind, data): (Kind, &[u8]), out: &mut Output) {
        let id = Channel::request_id(self.table.service_channel);
        out.frames.extend(id.and_then(|id| Message { node, kind, service, code, data }.frame(id)));
    }

    fn hear(&mut self, time: Timestamp, node: u8, out: &mut Output) {
        let introduce = || (self.table.nodes.get(&node).cloned(), Knowledge::Complete);
        if self.roster.hear(time, node.into(), introduce, out) {
            self.sources
                .iter_mut()
                .filter(|(key, _)| key.0 == u32::from(node))
                .for_each(|(_, source)| source.interrupt());
            self.list_parameters(time, node, out);
            self.peers.entry(node).or_default().start_over();
        }
        self.peers.entry(node).or_default().last_heard = time;
        if node == self.own_id {
            out.reports.push(Report::OtherServer(time));
        }
    }

    /// Nothing outlives the role or the link.
    fn abandon(&mut self, now: Timestamp, out: &mut Output) {
        (self.scan, self.jobs) = (None, BTreeMap::new());
        self.expire_writes(now, Timestamp::MAX, out);
    }
}

impl Protocol for CanAerospace {
    fn receive(&mut self, time: Timestamp, frame: &Frame, direction: Direction, out: &mut Output) {
        let Some((channel, base, _)) = Channel::of(frame.id()).filter(|_| frame.kind() == FrameKind::Classic) else {
            return self.roster.foreign(time, "are not CANaerospace", frame, out);
        };
        // In the log of another node, what that one sent is as good as any other frame.
        let is_clients = matches!(channel, Channel::Request(_)) || frame.data().first() == Some(&self.own_id);
        if direction == Direction::Sent && (is_clients || self.duty != Duty::Listen) {
            return;
        }
        let bare =
            self.table.entries.range((base, None)..=(base, Some(255))).find_map(|(key, it)| Some((key.1, it.bare?)));
        let is_listed = frame.data().first().is_some_and(|node| self.table.entry(base, *node).is_some());
        if channel == Channel::Free && (bare.is_some() || (Message::strictly(frame).is_none() && !is_listed)) {
            return self.note_bare(time, frame, bare, out);
        }
        let Some(message) = Message::read(frame) else {
            let node = frame.data().first().map_or(u32::MAX, |node| (*node).into());
            return self.roster.problem(time, node, Problem::ShortFrame, || frame.to_string(), out);
        };
        match channel {
            Channel::Request(number) if number == self.table.service_channel => {
                out.reports.push(Report::OtherServer(time))
            }
            Channel::Request(_) => {}
            Channel::Response(number) => {
                self.hear(time, message.node, out);
                if message.service == service::IDS {
                    self.note_identity(time, &message, number == self.table.service_channel, out);
                } else if number == self.table.service_channel {
                    self.note_response(time, &message, out);
                }
            }
            _ => {
                self.hear(time, message.node, out);
                self.note_data(time, frame.id().value(), channel, &message, out);
            }
        }
    }

    fn tick(&mut self, now: Timestamp, out: &mut Output) {
        self.roster.tick(now, out);
        self.expire_writes(now, now, out);
        self.tick_jobs(now, out);
        self.tick_scan(now, out);
        if self.is_serving() {
            self.poll(now, out);
        }
    }

    fn deadline(&self) -> Timestamp {
        let own = self.jobs.values().map(|job| job.due).chain(self.scan.as_ref().map(|scan| scan.due));
        own.fold(self.roster.deadline(), Timestamp::min)
    }

    fn request(&mut self, now: Timestamp, request: Request, out: &mut Output) -> Result<(), Refusal> {
        match request {
            Request::Describe { .. } if self.roster.link_up => self.start_scan(now, None),
            Request::Write { change: Change::Lock(_), .. } => return Err("CANaerospace cannot lock a parameter".into()),
            Request::Write { id, node, field, change: Change::Set(value) } => {
                return self
                    .roster
                    .check_serving(self.duty)
                    .and_then(|()| self.write(now, id, (node, field), value, out));
            }
            Request::Describe { .. } | Request::Read { .. } => self.roster.check_serving(self.duty)?,
        }
        if let Request::Read { node, field } = request {
            self.read(node, field);
        }
        Ok(())
    }

    fn set_duty(&mut self, now: Timestamp, duty: Duty, out: &mut Output) {
        match (std::mem::replace(&mut self.duty, duty), duty) {
            (_, Duty::Listen) => self.abandon(now, out),
            (Duty::Listen, _) => self.start_scan(now, None),
            _ => {}
        }
    }

    fn set_link(&mut self, now: Timestamp, up: bool, out: &mut Output) {
        if self.roster.set_link(now, up, out) {
            self.abandon(now, out);
            self.sources.values_mut().for_each(values::Source::interrupt);
            self.peers.values_mut().for_each(scan::Peer::start_over);
        }
    }

    /// A writable value may be sent only on request, which was before the recording began.
    fn restore(&mut self, time: Timestamp, node: &NodeDescription, values: &[(u32, Value)], out: &mut Output) {
        let Ok(id) = u8::try_from(node.id) else { return };
        self.hear(time, id, out);
        self.roster.identify(time, node.id, node.name.as_deref(), node.firmware_hash, out);
        for (field, value) in values {
            let name = node.fields.iter().find(|it| it.id == *field).map(|field| &field.name);
            let known = name.and_then(|name| self.fields.get(&node.id)?.get(name));
            if let Some(known) = known.filter(|known| known.data_type == value.data_type()) {
                self.roster.row(time, node.id, known.slot, [*value], out);
            }
        }
    }

    fn finish(&mut self, now: Timestamp, out: &mut Output) {
        self.roster.report_problems(now, out);
    }

    fn actions(&self) -> Vec<Action> {
        self.offers()
    }

    fn act(&mut self, now: Timestamp, call: &ActionCall, out: &mut Output) -> Result<(), Refusal> {
        self.roster.check_serving(self.duty).and_then(|()| self.start_action(now, call, out))
    }

    fn stop_action(&mut self, id: ActionId) {
        self.jobs.retain(|_, job| job.action != id);
        self.scan.take_if(|scan| scan.action == Some(id));
    }
}

pub(crate) fn explain(bus: u8, frame: &Frame, vehicle: &Vehicle) -> String {
    let Some((channel, base, _)) = Channel::of(frame.id()) else { return "not CANaerospace".into() };
    let read = if channel == Channel::Free { Message::strictly(frame) } else { Message::read(frame) };
    let Some(Message { node: id, kind, service, code, data }) = read else {
        return format!("{base}, without a header");
    };
    let node = vehicle.node(NodeKey { bus, id: id.into() });
    let name = node.map_or_else(|| if id == 0 { "all".into() } else { format!("node {id}") }, |node| node.name.clone());
    let values: String = kind.values(data).map(|value| format!(" {value}")).collect();
    let service =
        service::NAMES.get(usize::from(service)).map_or_else(|| format!("service {service}"), |it| it.to_string());
    let what = match channel {
        Channel::Emergency => format!("{name}: emergency event {base}"),
        Channel::Request(_) => format!("{service} request to {name}, code {code}"),
        Channel::Response(_) => format!("{name}: {service} response, code {code}"),
        _ => {
            let field = node.and_then(|node| first_field(node, frame.id().value())).and_then(|it| it.split('[').next());
            format!("{name}: {}", field.map_or_else(|| base.to_string(), Into::into))
        }
    };
    format!("{what}, {}{values}", kind.name())
}
