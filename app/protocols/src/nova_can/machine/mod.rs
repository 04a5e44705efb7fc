//! One bus: decodes what goes by. It sends nothing of its own accord, not even as the server.

mod sending;

use std::collections::BTreeMap;
use std::sync::Arc;

use padcheck_model::{
    Action, ActionCall, ActionId, Calibration, Direction, EventKind, Frame, Knowledge, NodeDescription, NodeKey,
    Problem, Refusal, Request, Severity, Timestamp, Value, Vehicle,
};

use self::sending::Pending;
use super::{BusDefinition, Header, Kind, List, System, decode};
use crate::dsdl::{Assembled, Data, Marks, Reassembly, Series, Stream, TRANSFER_CRC, Type};
use crate::parsing::{hex, states};
use crate::roster::{Listing, Roster, first_field};
use crate::{Duty, Options, Output, Protocol, Report};

const HEARTBEAT: u16 = 0;
const LOG_RECORD: u16 = 2;
const HEALTH: [&str; 4] = ["nominal", "advisory", "caution", "warning"];
const MODES: [&str; 4] = ["operational", "initialising", "maintenance", "software update"];
/// The real implementation reads only six bits of a node ID.
const HIGHEST_SAFE_ID: u8 = 63;

/// The Nova-CAN host and monitor.
pub struct NovaCan {
    system: Arc<System>,
    bus: Arc<BusDefinition>,
    options: Options,
    roster: Roster,
    /// A response cannot go to the host's ID, 0.
    client_id: u8,
    pending: Vec<Pending>,
    last_transfer_id: u8,
    duty: Duty,
    reassembly: Reassembly,
    series: Series,
    /// Said with the first frame.
    warnings: Vec<String>,
    uptimes: BTreeMap<u8, u64>,
    broadcasts: [u8; 128],
}

fn group(header: Header) -> u32 {
    u32::from(header.destination) << 9 | u32::from(header.port)
}

impl NovaCan {
    /// Of the system's buses, it is the one called `name`, or else the one in the same place.
    pub fn new(index: u8, name: &str, system: Arc<System>, options: Options) -> Self {
        let (buses, mut warnings) = (&system.buses, system.warnings.clone());
        let named = buses.iter().find(|bus| bus.name == name);
        let bus = named.or(buses.get(usize::from(index))).or(buses.first().filter(|_| buses.len() == 1));
        match bus {
            Some(bus) if named.is_none() && buses.len() > 1 => warnings.push(format!(
                "No bus of the system file is called \"{name}\", so it is taken to be {}; give its name if it is another",
                bus.name
            )),
            None => warnings.push(format!("No system file describes the bus \"{name}\", so only heartbeats and log records are decoded")),
            _ => {}
        }
        let bus = Arc::new(bus.cloned().unwrap_or_default());
        let free = (1..=HIGHEST_SAFE_ID).rev().find(|id| bus.devices.keys().all(|used| used & HIGHEST_SAFE_ID != *id));
        Self {
            client_id: options.node_id.or(free).unwrap_or(HIGHEST_SAFE_ID),
            system,
            bus,
            options,
            roster: Roster::new(index),
            pending: Vec::new(),
            last_transfer_id: 0,
            duty: Duty::Listen,
            reassembly: Reassembly::default(),
            series: Series::default(),
            warnings,
            uptimes: BTreeMap::new(),
            broadcasts: [0; 128],
        }
    }

    pub(super) fn is_talkative(&self, node: u8) -> bool {
        self.broadcasts[usize::from(node)] >= 3
    }

    fn hear(&mut self, time: Timestamp, header: Header, out: &mut Output) {
        let (node, device) = (header.source, self.bus.devices.get(&header.source));
        let introduce = || match device {
            Some(device) => (Some(device.name.clone()), Knowledge::Complete),
            None if node == 0 => (Some("host".into()), Knowledge::Complete),
            None => (None, Knowledge::Partial("it is not in the system file".into())),
        };
        if self.roster.hear(time, node.into(), introduce, out) {
            device.inspect(|device| _ = self.roster.fact(time, node.into(), "device type", &device.device_type, out));
            if node > HIGHEST_SAFE_ID {
                let text = || {
                    format!(
                        "Stock Nova-CAN firmware reads 6 bits of a node ID, and takes {node} for {}",
                        node & HIGHEST_SAFE_ID
                    )
                };
                self.roster.warn_once(time, (Some(node.into()), "wide ID"), text, out);
            }
        }
        let broadcasts = &mut self.broadcasts[usize::from(node)];
        *broadcasts = broadcasts.saturating_add((header.destination == 0).into());
        if node == 0 || node == self.client_id {
            out.reports.push(Report::OtherServer(time));
        }
    }

    /// The payload that this frame completes, if any.
    fn assemble(&mut self, time: Timestamp, frame: &Frame, node: u32, out: &mut Output) -> Option<Assembled> {
        let (key, (first, bytes)) = (frame.id().value() & 0x37f_ffff, frame.data().split_first()?);
        let mut marks = Marks::read(*first);
        if !marks.start && !marks.end && !self.reassembly.is_open(key) && ![7, 63].contains(&bytes.len()) {
            let example = || "a frame with neither start nor end bit is read as a whole message".into();
            self.roster.problem(time, node, Problem::Irregular, example, out);
            (marks.start, marks.end) = (true, true);
        }
        let mut whole = self.reassembly.push(time, key, marks, bytes)?;
        if whole.is_multi_frame && (whole.bytes.len() < 2 || TRANSFER_CRC.checksum(&whole.bytes) != 0) {
            let example =
                || format!("Nova-CAN leaves its CRC open, and Cyphal's does not fit {:.200}", hex(&whole.bytes));
            self.roster.problem(time, node, Problem::FailedCrc, example, out);
            return None;
        }
        whole.bytes.truncate(whole.bytes.len() - if whole.is_multi_frame { 2 } else { 0 });
        Some(whole)
    }

    /// Between two devices, the sender and the receiver each number a message by their own list.
    fn compare_ends(&mut self, time: Timestamp, Header { port, destination, source, .. }: Header, out: &mut Output) {
        if let Some(((from, sent), (to, read))) =
            self.bus.port(source, List::Transmit, port).zip(self.bus.port(destination, List::Receive, port))
            && sent.parts != read.parts
        {
            let text = || {
                format!(
                    "On port {port}, {} sends {} but {} reads {}, of another type",
                    from.name, sent.name, to.name, read.name
                )
            };
            self.roster.warn_once(time, (Some(source.into()), "ends differ"), text, out);
        }
    }

    fn note_heartbeat(&mut self, time: Timestamp, node: u8, data: &Data, out: &mut Output) {
        let (id, uptime, level) = (u32::from(node), data.at(0).unsigned(), data.at(1).at(0).unsigned().min(3) as usize);
        let before = self.uptimes.insert(node, uptime);
        if before.is_some_and(|before| uptime < before) {
            self.roster.event(time, id, Severity::Warning, EventKind::Reboot, "has restarted", out);
        }
        let mode = MODES.get(data.at(2).at(0).unsigned() as usize).unwrap_or(&"reserved");
        let is_news =
            self.roster.fact(time, id, "health", HEALTH[level], out) | self.roster.fact(time, id, "mode", mode, out);
        let severity = [Severity::Info, Severity::Info, Severity::Warning, Severity::Error][level];
        if is_news {
            out.update(time, id, padcheck_model::NodeUpdate::Health(severity));
        }
        if is_news && (before.is_some() || level > 0) {
            let text = format!("reports health \"{}\" and mode \"{mode}\"", HEALTH[level]);
            self.roster.event(time, id, severity, EventKind::Status, &text, out);
        }
    }

    fn count_broken(&mut self, now: Timestamp, until: Timestamp, out: &mut Output) {
        self.reassembly.expire(until);
        for key in self.reassembly.broken.drain(..) {
            self.roster.problem(now, key & 127, Problem::BrokenTransfer, || format!("port {}", key >> 14 & 511), out);
        }
    }
}

impl Protocol for NovaCan {
    fn receive(&mut self, time: Timestamp, frame: &Frame, direction: Direction, out: &mut Output) {
        for text in self.warnings.drain(..) {
            self.roster.warn(time, &text, out);
        }
        let Some(header) = Header::of(frame) else { return self.roster.foreign(time, "are not Nova-CAN", frame, out) };
        // In the log of a device, what that one sent is as good as any other frame.
        let is_host = [0, self.client_id].contains(&header.source) || self.duty != Duty::Listen;
        let (node, is_ours) = (u32::from(header.source), direction == Direction::Sent && is_host);
        if !is_ours {
            self.hear(time, header, out);
        }
        let Some(Assembled { time, bytes, .. }) = self.assemble(time, frame, node, out) else { return };
        let (system, bus) = (self.system.clone(), self.bus.clone());
        let (kind, prefix) = match (header.kind, header.port, bus.resolve(header)) {
            (Kind::Message, HEARTBEAT, _) => (&system.heartbeat, "Heartbeat".into()),
            (Kind::Message, LOG_RECORD, _) => (&system.log_record, "LogMessage".into()),
            (Kind::Message, _, Some((_, port))) if port.list == List::Transmit => (&port.parts[0], port.name.clone()),
            (kind, _, Some((device, port))) => (
                port.part(kind),
                format!("{}.{}{}", device.name, port.name, ["", ".request", ".response"][kind as usize]),
            ),
            (_, port, None) => {
                let example =
                    || format!("port {port}, which no interface file has, with the bytes {:.128}", hex(&bytes));
                return self.roster.problem(time, node, Problem::UnknownMessage, example, out);
            }
        };
        let (data, length) = match decode(kind, &bytes) {
            Ok(decoded) => decoded,
            Err(cause) => {
                return self.roster.problem(time, node, Problem::Malformed, || format!("{prefix}, as {cause}"), out);
            }
        };
        // Almost any bytes decode, so this is the only sign of a wrong interface file.
        let is_sealed = matches!(kind, Type::Composite(composite) if !composite.is_delimited);
        if is_sealed && (length > bytes.len() || (length < bytes.len() && !frame.is_fd())) {
            let example = || {
                format!(
                    "{prefix} has {} bytes instead of {length}; does the interface file match the firmware?",
                    bytes.len()
                )
            };
            self.roster.problem(time, node, Problem::Irregular, example, out);
        }
        let is_log = (header.kind, header.port) == (Kind::Message, LOG_RECORD);
        match (header.kind, header.port) {
            (Kind::Message, HEARTBEAT) => self.note_heartbeat(time, header.source, &data, out),
            (Kind::Message, LOG_RECORD) => {
                let severity = [Severity::Info, Severity::Warning, Severity::Error]
                    [data.at(1).at(0).unsigned().clamp(3, 5) as usize - 3];
                self.roster.event(time, node, severity, EventKind::Status, &format!(": {}", data.at(2).text()), out);
            }
            (Kind::Message, _) => self.compare_ends(time, header, out),
            _ => {}
        }
        self.settle(header, Marks::read(frame.data()[0]).transfer_id, is_ours, (kind, &data), out);
        let is_exchange = is_ours || is_log || header.kind != Kind::Message;
        let listing = if is_exchange { Listing::Unlisted } else { Listing::Telemetry(group(header)) };
        let stream = Stream { time, node, prefix: &prefix, listing, texts: is_log.then_some(&["text"]) };
        self.series.push(&stream, kind, &data, &mut self.roster, out);
    }

    fn tick(&mut self, now: Timestamp, out: &mut Output) {
        self.count_broken(now, now, out);
        self.roster.tick(now, out);
        self.expire(now, out);
    }

    fn deadline(&self) -> Timestamp {
        self.roster.deadline()
    }

    fn request(&mut self, _: Timestamp, request: Request, _: &mut Output) -> Result<(), Refusal> {
        match request {
            Request::Write { .. } => Err("Nova-CAN has no parameters".into()),
            // Values come by themselves or not at all.
            Request::Describe { .. } | Request::Read { .. } => Ok(()),
        }
    }

    fn set_duty(&mut self, _: Timestamp, duty: Duty, _: &mut Output) {
        self.duty = duty;
    }

    fn set_link(&mut self, now: Timestamp, up: bool, out: &mut Output) {
        if self.roster.set_link(now, up, out) {
            self.expire(Timestamp::MAX, out);
        }
    }

    fn restore(&mut self, _: Timestamp, _: &NodeDescription, _: &[(u32, Value)], _: &mut Output) {}

    fn finish(&mut self, now: Timestamp, out: &mut Output) {
        self.count_broken(now, Timestamp::MAX, out);
        self.roster.report_problems(now, out);
    }

    fn actions(&self) -> Vec<Action> {
        self.offers()
    }

    fn act(&mut self, now: Timestamp, call: &ActionCall, out: &mut Output) -> Result<(), Refusal> {
        self.roster.check_serving(self.duty).and_then(|()| Ok(self.send(now, call, out)?))
    }

    fn stop_action(&mut self, id: ActionId) {
        self.pending.retain(|pending| !pending.is_of(id));
    }
}

pub(crate) fn calibrations() -> Vec<(String, Calibration)> {
    let seconds = Calibration { unit: "s".into(), ..Calibration::default() };
    let all = [("uptime", seconds), ("health.value", states(&HEALTH)), ("mode.value", states(&MODES))];
    all.map(|(field, calibration)| (format!("Heartbeat.{field}"), calibration)).into()
}

pub(crate) fn explain(bus: u8, frame: &Frame, vehicle: &Vehicle) -> String {
    let Some(header) = Header::of(frame) else { return "not Nova-CAN".into() };
    let node = |id: u8| vehicle.node(NodeKey { bus, id: id.into() });
    let name = |id: u8| {
        node(id).map_or_else(|| if id == 0 { "host".into() } else { format!("node {id}") }, |it| it.name.clone())
    };
    let to = if header.destination == 0 { String::new() } else { format!(" to {}", name(header.destination)) };
    let field =
        node(header.source).filter(|_| header.kind == Kind::Message).and_then(|it| first_field(it, group(header)));
    let receiver = format!("{}.", name(header.destination));
    let port = field.and_then(|field| field.strip_prefix(&receiver).unwrap_or(field).split('.').next());
    let what = port.map_or_else(|| format!("{:?} on port {}", header.kind, header.port).to_lowercase(), Into::into);
    format!("{}{to}: {what}{}", name(header.source), Marks::read(frame.data()[0]).place())
}
