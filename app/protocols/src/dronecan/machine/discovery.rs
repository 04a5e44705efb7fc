//! Who is on the bus. All that is known comes from responses, whoever asked, so a monitor learns as much as it overhears.

use std::collections::BTreeMap;
use std::time::Duration;

use padcheck_model::{EventKind, Knowledge, Liveness, NodeUpdate, Severity, Timestamp};

use super::DroneCan;
use super::parameters::{Parameter, question};
use crate::Output;
use crate::dronecan::meanings::{HEALTH, MODES};
use crate::dronecan::{Kind, Transfer, id};
use crate::dsdl::Data;

const PATIENCE: Duration = Duration::from_millis(500);
const TRIES: u8 = 4;
/// Before a node that does not answer is asked again.
const REST: Duration = Duration::from_secs(5);
/// An uptime that falls three times, each within this of the last, is that of two nodes.
const CONFLICT_WINDOW: Duration = Duration::from_millis(2200);
const OFFLINE: u8 = 7;

#[derive(Default)]
pub(super) struct Peer {
    pub has_info: bool,
    pub is_listed: bool,
    pub next_index: u16,
    /// The index that each client's open requests ask for, by client and transfer ID.
    pub asked: BTreeMap<(u8, u8), u16>,
    pub parameters: BTreeMap<String, Parameter>,
    /// The names of the parameters that hold text, as shown and as sent.
    pub texts: BTreeMap<String, Vec<u8>>,
    pub unique_id: Option<Vec<u8>>,
    /// Its uptime, health and mode, and when it said so.
    pub status: Option<(u64, u8, u8, Timestamp)>,
    pub next_question: Timestamp,
    pub misses: u8,
    falls: (u8, Timestamp),
}

impl Peer {
    /// What it said may no longer hold.
    pub fn start_over(&mut self) {
        (self.has_info, self.is_listed, self.next_index) = (false, false, 0);
        (self.next_question, self.misses) = (Timestamp::MIN, 0);
        self.asked.clear();
        self.parameters.values_mut().for_each(|parameter| parameter.is_current = false);
    }

    pub fn mode(&self) -> u8 {
        self.status.map_or(0, |(_, _, mode, _)| mode)
    }

    pub fn is_in_conflict(&self) -> bool {
        self.falls.0 >= 3
    }

    fn knowledge(&self) -> Knowledge {
        match (self.has_info, self.is_listed) {
            _ if self.is_in_conflict() => Knowledge::Conflict,
            (true, true) => Knowledge::Complete,
            (true, false) => Knowledge::Partial("its parameters are not all known".into()),
            (false, _) => Knowledge::Partial("it has not said its name".into()),
        }
    }
}

impl DroneCan {
    pub(super) fn hear(&mut self, time: Timestamp, node: u8, out: &mut Output) {
        if self.roster.hear(time, node.into(), || (None, Peer::default().knowledge()), out) {
            self.peers.entry(node).or_default();
            self.outdate(time, node, out);
        }
    }

    pub(super) fn outdate(&mut self, time: Timestamp, node: u8, out: &mut Output) {
        if let Some(peer) = self.peers.get_mut(&node) {
            peer.start_over();
            // Rows that began before this moment are still good.
            if !peer.parameters.is_empty() {
                out.update(time, node.into(), NodeUpdate::ValuesOutdated);
            }
        }
        self.report_knowledge(time, node, out);
    }

    pub(super) fn report_knowledge(&mut self, time: Timestamp, node: u8, out: &mut Output) {
        if let Some(peer) = self.peers.get(&node) {
            self.roster.set_knowledge(time, node.into(), peer.knowledge(), out);
        }
    }

    pub(super) fn note_status(&mut self, time: Timestamp, node: u8, status: &Data, out: &mut Output) {
        let Some(peer) = self.peers.get_mut(&node) else { return };
        let (uptime, health, mode) =
            (status.at(0).unsigned(), status.at(1).unsigned() as u8, status.at(2).unsigned() as u8);
        let (before, id) = (peer.status.replace((uptime, health, mode, time)), u32::from(node));
        let (was_in_conflict, has_fallen) = (peer.is_in_conflict(), before.is_some_and(|(old, ..)| uptime < old));
        if time.since(peer.falls.1) > CONFLICT_WINDOW {
            peer.falls.0 = 0;
        }
        if has_fallen {
            peer.falls = (peer.falls.0.saturating_add(1), time);
        }
        if peer.is_in_conflict() {
            if !was_in_conflict {
                let text = "has an uptime that jumps to and fro: two nodes use this ID";
                self.roster.event(time, id, Severity::Alarm, EventKind::Node, text, out);
            }
            return self.report_knowledge(time, node, out);
        } else if has_fallen {
            self.roster.event(time, id, Severity::Warning, EventKind::Reboot, "has restarted", out);
        }
        // A boot loader, and a node that is still starting, have other parameters or none.
        if has_fallen
            || was_in_conflict
            || before.is_some_and(|(_, _, old, _)| old != mode && (mode == 0 || mode == OFFLINE))
        {
            self.outdate(time, node, out);
        }
        if before.is_none_or(|(_, old_health, old_mode, _)| (old_health, old_mode) != (health, mode)) {
            let health_name = HEALTH[usize::from(health)];
            let mode_name = Some(MODES[usize::from(mode)]).filter(|name| !name.is_empty()).unwrap_or("reserved");
            self.roster.fact(time, id, "health", health_name, out);
            self.roster.fact(time, id, "mode", mode_name, out);
            let severity = [Severity::Info, Severity::Warning, Severity::Error]
                [usize::from(health.max(u8::from(mode == OFFLINE)).min(2))];
            out.update(time, id, NodeUpdate::Health(severity));
            if before.is_some() || severity > Severity::Info {
                let text = format!("reports health \"{health_name}\" and mode \"{mode_name}\"");
                self.roster.event(time, id, severity, EventKind::Status, &text, out);
            }
        }
    }

    pub(super) fn note_info(&mut self, time: Timestamp, node: u8, info: &Data, out: &mut Output) {
        let ([_, software, hardware, name], Some(peer)) = (info.items(), self.peers.get_mut(&node)) else { return };
        let [major, minor, flags, commit, image_crc] = [0, 1, 2, 3, 4].map(|place| software.at(place).unsigned());
        let unique_id = Some(hardware.at(2).bytes()).filter(|bytes| bytes.iter().any(|byte| *byte != 0));
        if !std::mem::replace(&mut peer.has_info, true) {
            (peer.next_question, peer.misses) = (Timestamp::MIN, 0);
        }
        peer.unique_id.clone_from(&unique_id);
        self.allocator.remember(unique_id.clone(), node);
        let mut version = format!("{major}.{minor}");
        version.extend((flags & 1 != 0).then(|| format!(", commit {commit:08x}")));
        version.extend((flags & 2 != 0).then(|| format!(", image CRC {image_crc:016x}")));
        let summary = || crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(version.as_bytes());
        let (id, firmware) = (u32::from(node), if flags & 1 != 0 { commit as u32 } else { summary() });
        self.roster.identify(time, id, Some(&name.text()), Some(firmware), out);
        self.roster.fact(time, id, "software", &version, out);
        self.roster.fact(
            time,
            id,
            "hardware",
            &format!("{}.{}", hardware.at(0).unsigned(), hardware.at(1).unsigned()),
            out,
        );
        unique_id
            .inspect(|unique_id| _ = self.roster.fact(time, id, "unique ID", &crate::parsing::hex(unique_id), out));
        self.report_knowledge(time, node, out);
    }

    pub(super) fn overhear_request(&mut self, Transfer { header, transfer_id, data, .. }: &Transfer) {
        if let ((Kind::Request, id::GET_SET), Some(peer)) =
            ((header.kind, header.type_id), self.peers.get_mut(&header.destination))
        {
            let key = (header.source, *transfer_id);
            _ = match data.at(2).items() {
                [] => peer.asked.insert(key, data.at(0).unsigned() as u16),
                _ => peer.asked.remove(&key),
            };
        }
    }

    pub(super) fn note_response(&mut self, now: Timestamp, response: &Transfer, out: &mut Output) {
        let (node, is_ours) = (response.header.source, response.header.destination == self.own_id);
        let call = is_ours.then(|| self.take_call(response)).flatten();
        match response.header.type_id {
            id::GET_NODE_INFO => self.note_info(now, node, &response.data, out),
            id::GET_SET => self.note_parameter(response, out),
            _ => {}
        }
        if is_ours {
            self.roster.set_liveness(now, node.into(), Liveness::Answering, out);
        }
        call.into_iter().for_each(|call| self.settle_call(now, call, Some(response), out));
        self.discover(now, node, out);
    }

    pub(super) fn describe_again(&mut self, now: Timestamp, only: Option<u32>, out: &mut Output) {
        self.asks_until = now + Duration::from_secs(2);
        let nodes: Vec<u8> =
            self.peers.keys().copied().filter(|id| only.is_none_or(|only| only == u32::from(*id))).collect();
        for node in nodes {
            self.outdate(now, node, out);
            self.discover(now, node, out);
        }
    }

    /// Asks the next question, if one is due. There is only ever one open, and the operator's own go first.
    pub(super) fn discover(&mut self, now: Timestamp, node: u8, out: &mut Output) {
        let (is_serving, is_told_to_ask) = (self.is_serving(), self.roster.link_up && now < self.asks_until);
        let is_busy = self.calls.iter().any(|call| call.node == node) || self.updates.iter().any(|it| it.node == node);
        let Some(peer) = self.peers.get_mut(&node) else { return };
        let is_away = self.roster.is_silent(node.into()) || peer.is_in_conflict() || peer.mode() == OFFLINE;
        if is_busy || is_away || now < peer.next_question || (peer.has_info && peer.is_listed) {
            return;
        } else if !is_serving {
            if is_told_to_ask && !peer.has_info {
                peer.next_question = self.asks_until;
                _ = self.send(id::GET_NODE_INFO, node, Data::EMPTY, out);
            }
            return;
        }
        if peer.misses >= TRIES {
            (peer.next_question, peer.misses) = (now + REST, 0);
            // The parameter service is optional.
            if peer.has_info && peer.next_index == 0 && peer.parameters.is_empty() {
                peer.is_listed = true;
                self.roster.event(
                    now,
                    node.into(),
                    Severity::Info,
                    EventKind::Node,
                    "does not answer requests for parameters",
                    out,
                );
            }
            return self.report_knowledge(now, node, out);
        }
        (peer.next_question, peer.misses) = (now + PATIENCE, peer.misses + 1);
        let (service, request) = match peer.has_info {
            false => (id::GET_NODE_INFO, Data::EMPTY),
            true => (id::GET_SET, question(peer.next_index, None, &[])),
        };
        _ = self.send(service, node, request, out);
        self.report_knowledge(now, node, out);
    }
}
