//! The whole bus: decodes every transfer, and as the server is a node itself.

mod actions;
mod allocator;
mod calls;
mod discovery;
mod firmware;
mod parameters;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use padcheck_model::Refusal;
use padcheck_model::text::printable;
use padcheck_model::{
    Action, ActionCall, ActionId, Change, Direction, EventKind, Frame, Knowledge, NodeDescription, Problem, Request,
    Severity, Timestamp, Value, WriteId,
};

use self::discovery::Peer;
use super::{Header, Kind, Receiver, Registry, Transfer, id};
use crate::dsdl::{Data, Series, Stream};
use crate::roster::{Listing, Roster};
use crate::{Duty, Options, Output, Protocol, Report};

const MOST_PARAMETERS: u16 = 2048;

enum Purpose {
    Read { field: u32 },
    Write { id: WriteId, field: u32, value: Value },
    Save(ActionId),
    Erase(ActionId),
    Restart(ActionId),
    SetText { action: ActionId, name: Vec<u8>, text: String },
    BeginUpdate(ActionId),
}

/// Every node with an ID has to send its status. No node relies on ours, so it is no heartbeat.
const STATUS_PERIOD: Duration = Duration::from_millis(500);
/// Set aside for ground equipment.
const GROUND_IDS: [u8; 2] = [127, 126];

/// The DroneCAN ground station and monitor.
pub struct DroneCan {
    options: Options,
    duty: Duty,
    own_id: u8,
    roster: Roster,
    receiver: Receiver,
    series: Series,
    peers: BTreeMap<u8, Peer>,
    /// By kind, type and destination.
    transfer_ids: BTreeMap<(Kind, u16, u8), u8>,
    calls: Vec<calls::Call>,
    allocator: allocator::State,
    updates: Vec<firmware::Update>,
    serving_since: Option<Timestamp>,
    next_status: Timestamp,
    /// Until then a monitor, told to, asks each node once for its name.
    asks_until: Timestamp,
}

impl DroneCan {
    pub fn new(bus: u8, types: Arc<Registry>, options: Options) -> Self {
        Self {
            options,
            duty: Duty::Listen,
            own_id: options.node_id.unwrap_or(GROUND_IDS[0]),
            roster: Roster::new(bus),
            receiver: Receiver::new(types),
            series: Series::default(),
            peers: BTreeMap::new(),
            transfer_ids: BTreeMap::new(),
            calls: Vec::new(),
            allocator: allocator::State::default(),
            updates: Vec::new(),
            serving_since: None,
            next_status: Timestamp::MIN,
            asks_until: Timestamp::MIN,
        }
    }

    fn is_serving(&self) -> bool {
        self.roster.link_up && self.duty != Duty::Listen
    }

    fn check_serving(&self) -> Result<(), Refusal> {
        self.roster.check_serving(self.duty)
    }

    /// Sends a message, or a request if there is a destination, and gives its transfer ID.
    fn send(&mut self, type_id: u16, destination: u8, data: Data, out: &mut Output) -> Result<u8, Refusal> {
        let kind = if destination == 0 { Kind::Message } else { Kind::Request };
        let counter = self.transfer_ids.entry((kind, type_id, destination)).or_default();
        let transfer_id = std::mem::replace(counter, (*counter + 1) % 32);
        let transfer = Transfer::new(
            &self.receiver.types,
            Header::new(kind, type_id, self.own_id, destination),
            transfer_id,
            data,
        )?;
        out.frames.extend(transfer.frames()?);
        self.overhear_request(&transfer);
        Ok(transfer_id)
    }

    fn own_status(&self, now: Timestamp) -> Data {
        let uptime = now.since(self.serving_since.unwrap_or(now)).as_secs() as u32;
        Data::of([uptime, 0, 0, 0, 0].map(Data::integer))
    }

    fn serve(&mut self, now: Timestamp, request: &Transfer, out: &mut Output) {
        let answer = match request.header.type_id {
            id::GET_NODE_INFO => {
                let version = [env!("CARGO_PKG_VERSION_MAJOR"), env!("CARGO_PKG_VERSION_MINOR"), "0", "0", "0"];
                let software = Data::of(version.map(|number| Data::integer(number.parse::<u8>().unwrap_or(0))));
                let hardware = Data::of([Data::integer(0), Data::integer(0), Data::from_bytes([0; 16]), Data::EMPTY]);
                Some(Data::of([self.own_status(now), software, hardware, Data::from_bytes("org.padcheck")]))
            }
            id::FILE_READ | id::FILE_GET_INFO => self.serve_file(now, request, out),
            _ => None,
        };
        out.frames.extend(answer.and_then(|data| request.answer(data).frames().ok()).into_iter().flatten());
    }

    /// Another ground station, or any node that has our ID.
    fn watch_for_rival(&mut self, time: Timestamp, header: Header, out: &mut Output) {
        let is_ground =
            header.source == GROUND_IDS[0] || (header.source == GROUND_IDS[1] && header.kind == Kind::Request);
        if is_ground || header.source == self.own_id {
            out.reports.push(Report::OtherServer(time));
        }
        // Should the operator take over, there must not be two nodes with one ID.
        if header.source == self.own_id && self.options.node_id.is_none() {
            let is_free = |id: &u8| *id != header.source && !self.peers.contains_key(id);
            self.own_id = (1..=127).rev().find(is_free).unwrap_or(self.own_id);
        }
    }

    fn record(&mut self, transfer: &Transfer, out: &mut Output) {
        let &Transfer { time, header, ref definition, ref data, .. } = transfer;
        let ((kind, prefix), node) = (definition.part(header.kind), header.source.into());
        let is_message = |type_id| (header.kind, header.type_id) == (Kind::Message, type_id);
        let is_exchange =
            header.kind != Kind::Message || node == 0 || is_message(id::LOG_MESSAGE) || is_message(id::ALLOCATION);
        let listing = if is_exchange { Listing::Unlisted } else { Listing::Telemetry(header.type_id.into()) };
        let keyed = is_message(id::KEY_VALUE).then(|| format!("{prefix}[{}]", printable(&data.at(1).text())));
        let texts = definition.name.starts_with("uavcan.").then_some(super::meanings::TEXTS);
        let stream = Stream { time, node, prefix: keyed.as_ref().unwrap_or(prefix), listing, texts };
        self.series.push(&stream, kind, data, &mut self.roster, out);
        if transfer.has_surplus {
            self.roster.problem(
                time,
                node,
                Problem::Irregular,
                || format!("{} has bytes left over", definition.name),
                out,
            );
        }
    }

    fn log(&self, Transfer { time, header, data, .. }: &Transfer, out: &mut Output) {
        let level = data.at(0).at(0).unsigned().saturating_sub(1).min(2) as usize;
        let severity = [Severity::Info, Severity::Warning, Severity::Error][level];
        let source = Some(data.at(1).text()).filter(|source| !source.is_empty()).map(|source| format!("({source})"));
        let text = format!("{}: {}", source.unwrap_or_default(), data.at(2).text());
        self.roster.event(*time, header.source.into(), severity, EventKind::Status, &text, out);
    }

    fn count_broken(&mut self, now: Timestamp, until: Timestamp, out: &mut Output) {
        for Header { source, type_id, .. } in self.receiver.take_broken(until) {
            self.roster.problem(now, source.into(), Problem::BrokenTransfer, || format!("type {type_id}"), out);
        }
    }
}

impl Protocol for DroneCan {
    fn receive(&mut self, time: Timestamp, frame: &Frame, direction: Direction, out: &mut Output) {
        let Some(header) = Header::of(frame) else { return self.roster.foreign(time, "are not DroneCAN", frame, out) };
        let Some(result) = self.receiver.push(time, frame) else { return };
        // In the log of another node, what that one sent is as good as any other frame.
        let is_ground = header.source == self.own_id || GROUND_IDS.contains(&header.source);
        if direction == Direction::Sent && (is_ground || self.serving_since.is_some()) {
            // Ours are noted as they go out, unless this is a recording.
            if let (Ok(transfer), None) = (&result, self.serving_since) {
                self.overhear_request(transfer);
            }
            return;
        }
        if header.source != 0 {
            self.hear(time, header.source, out);
        }
        let transfer = match result {
            Ok(transfer) => transfer,
            Err((problem, example)) => {
                return self.roster.problem(time, header.source.into(), problem, || example, out);
            }
        };
        self.watch_for_rival(time, header, out);
        match (header.kind, header.type_id) {
            (Kind::Message, id::NODE_STATUS) => self.note_status(transfer.time, header.source, &transfer.data, out),
            (Kind::Message, id::LOG_MESSAGE) => self.log(&transfer, out),
            (Kind::Message, id::ALLOCATION) => self.note_allocation(time, &transfer, out),
            (Kind::Message, _) => {}
            (Kind::Request, _) if header.destination == self.own_id && self.is_serving() => {
                self.serve(time, &transfer, out)
            }
            (Kind::Request, _) => self.overhear_request(&transfer),
            (Kind::Response, _) => self.note_response(time, &transfer, out),
        }
        self.record(&transfer, out);
    }

    fn tick(&mut self, now: Timestamp, out: &mut Output) {
        self.count_broken(now, now, out);
        self.roster.tick(now, out);
        if self.is_serving() && now >= self.next_status {
            self.next_status = now + STATUS_PERIOD;
            _ = self.send(id::NODE_STATUS, 0, self.own_status(now), out);
        }
        self.expire_calls(now, out);
        self.tick_updates(now, out);
        for node in self.peers.keys().copied().collect::<Vec<_>>() {
            self.discover(now, node, out);
        }
    }

    fn deadline(&self) -> Timestamp {
        self.roster.deadline().min(if self.is_serving() { self.next_status } else { Timestamp::MAX })
    }

    fn request(&mut self, now: Timestamp, request: Request, out: &mut Output) -> Result<(), Refusal> {
        match request {
            Request::Describe { node } if self.roster.link_up => {
                self.describe_again(now, node, out);
                Ok(())
            }
            Request::Describe { .. } => self.check_serving(),
            Request::Read { node, field } => self.check_serving().and_then(|()| self.read(now, node, field, out)),
            Request::Write { change: Change::Lock(_), .. } => Err("DroneCAN cannot lock a parameter".into()),
            Request::Write { id, node, field, change: Change::Set(value) } => {
                self.write(now, id, (node, field), value, out)
            }
        }
    }

    fn set_duty(&mut self, now: Timestamp, duty: Duty, out: &mut Output) {
        self.duty = duty;
        if duty == Duty::Listen {
            self.abandon(now, out);
        } else {
            self.serving_since.get_or_insert(now);
        }
        self.tick(now, out);
    }

    fn set_link(&mut self, now: Timestamp, up: bool, out: &mut Output) {
        if self.roster.set_link(now, up, out) && !up {
            self.abandon(now, out);
            self.peers.values_mut().for_each(Peer::start_over);
        }
    }

    fn restore(&mut self, time: Timestamp, node: &NodeDescription, values: &[(u32, Value)], out: &mut Output) {
        let Ok(id @ 1..=127) = u8::try_from(node.id) else { return };
        self.hear(time, id, out);
        self.roster.identify(time, node.id, node.name.as_deref(), node.firmware_hash, out);
        self.restore_parameters(time, id, node, values, out);
        if let Some(peer) = self.peers.get_mut(&id).filter(|_| node.firmware_hash.is_some()) {
            (peer.has_info, peer.is_listed) = (true, true);
            self.roster.set_knowledge(time, node.id, Knowledge::Complete, out);
        }
    }

    fn finish(&mut self, now: Timestamp, out: &mut Output) {
        self.count_broken(now, Timestamp::MAX, out);
        self.roster.report_problems(now, out);
    }

    fn actions(&self) -> Vec<Action> {
        self.offers()
    }

    fn act(&mut self, now: Timestamp, call: &ActionCall, out: &mut Output) -> Result<(), Refusal> {
        self.check_serving().and_then(|()| self.start_action(now, call, out))
    }

    fn stop_action(&mut self, id: ActionId) {
        self.calls.retain(|call| call.purpose.action() != Some(id));
        self.updates.retain(|update| update.action != id);
        self.allocator.action.take_if(|action| *action == id);
    }
}
