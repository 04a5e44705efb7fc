//! Finds nodes with IDS, and keeps an eye on those that say nothing unasked.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use padcheck_model::text::count;
use padcheck_model::{ActionId, ActionState, Liveness, Timestamp};

use super::CanAerospace;
use crate::canaerospace::{Kind, Message, service};
use crate::{Output, Report};

/// Keeps a scan to a third of the slowest usual bus.
const SCAN_STEP: Duration = Duration::from_millis(2);
const LAST_ANSWER: Duration = Duration::from_millis(200);
const POLL_PERIOD: Duration = Duration::from_millis(600);
const TRIES: u8 = 4;

#[derive(Default)]
pub(super) struct Peer {
    pub last_heard: Timestamp,
    /// The standard names do not hold for it.
    pub has_own_distribution: bool,
    pub wants_values: bool,
    pub read_fields: BTreeSet<u32>,
    pub seen_parameters: BTreeSet<u16>,
    pub write_codes: BTreeMap<u16, u8>,
    answers: bool,
    last_poll: Timestamp,
    polls: u8,
}

impl Peer {
    pub fn start_over(&mut self) {
        (self.polls, self.wants_values) = (0, false);
        self.seen_parameters.clear();
    }
}

pub(super) struct Scan {
    pub action: Option<ActionId>,
    pub due: Timestamp,
    /// Through all IDs, and for the operator's scan once more, in case a frame was lost.
    step: usize,
    steps: usize,
    found: BTreeSet<u8>,
}

impl CanAerospace {
    pub(super) fn start_scan(&mut self, now: Timestamp, action: Option<ActionId>) {
        if action.is_some() || self.scan.is_none() {
            let steps = if action.is_some() { 2 * 255 } else { 255 };
            self.scan = Some(Scan { action, due: now, step: 0, steps, found: BTreeSet::new() });
        }
    }

    pub(super) fn tick_scan(&mut self, now: Timestamp, out: &mut Output) {
        let Some(mut scan) = self.scan.take_if(|scan| now >= scan.due) else { return };
        if scan.step == scan.steps {
            let names: Vec<String> =
                scan.found.iter().map(|node| format!(", {}", self.roster.name((*node).into()))).collect();
            let text = format!("{} answered{}", count(names.len(), "node"), names.concat().replacen(',', ":", 1));
            return out.reports.extend(scan.action.map(|action| Report::Action(action, ActionState::done(text))));
        }
        // Timers are coarse on some systems, so a tick makes up for a few that were missed.
        for _ in 0..(1 + now.since(scan.due).div_duration_f32(SCAN_STEP) as usize).min(8).min(scan.steps - scan.step) {
            let node = (scan.step % 255) as u8 + 1;
            if !scan.found.contains(&node) && !self.jobs.contains_key(&node) {
                self.ask(node, service::IDS, 0, (Kind::NODATA, &[]), out);
            }
            scan.step += 1;
        }
        scan.due = now + if scan.step == scan.steps { LAST_ANSWER } else { SCAN_STEP };
        let (progress, text) =
            (Some(scan.step as f32 / scan.steps as f32), format!("{} so far", count(scan.found.len(), "node")));
        out.reports.extend(scan.action.map(|action| Report::Action(action, ActionState::Running { progress, text })));
        self.scan = Some(scan);
    }

    pub(super) fn note_identity(
        &mut self,
        time: Timestamp,
        message: &Message<'_>,
        is_our_channel: bool,
        out: &mut Output,
    ) {
        let (&[hardware, software, distribution, header], node) = (message.data, message.node) else { return };
        let (peer, id) = (self.peers.entry(node).or_default(), u32::from(node));
        (peer.answers, peer.has_own_distribution) = (true, distribution != 0);
        self.scan.iter_mut().for_each(|scan| _ = scan.found.insert(node));
        if is_our_channel {
            self.roster.set_liveness(time, id, Liveness::Answering, out);
        }
        self.roster.identify(time, id, self.table.nodes.get(&node).map(String::as_str), Some(software.into()), out);
        let own = |code: u8| if code == 0 { "standard".into() } else { format!("its own ({code})") };
        let facts = [
            ("hardware", hardware.to_string()),
            ("software", software.to_string()),
            ("identifiers", own(distribution)),
            ("header", own(header)),
        ];
        facts.iter().for_each(|(name, text)| _ = self.roster.fact(time, id, name, text, out));
    }

    pub(super) fn poll(&mut self, now: Timestamp, out: &mut Output) {
        let mut questions = Vec::new();
        for (&node, peer) in self.peers.iter_mut().filter(|(node, _)| **node != 0 && !self.jobs.contains_key(node)) {
            let is_silent = self.roster.is_silent(node.into());
            if now.since(peer.last_poll) >= POLL_PERIOD {
                let mut parameters =
                    self.table.entries.iter().filter(|(key, it)| key.1 == Some(node) && it.writing.is_some());
                let is_new = peer.polls < TRIES && !is_silent;
                peer.wants_values |= is_new && parameters.any(|(key, _)| !peer.seen_parameters.contains(&key.0));
                let asks = if peer.answers { now.since(peer.last_heard) >= POLL_PERIOD } else { is_new };
                questions.extend(asks.then_some((node, service::IDS)));
                (peer.last_poll, peer.polls) = (now, peer.polls.saturating_add(1));
            }
            questions.extend((std::mem::take(&mut peer.wants_values) && !is_silent).then_some((node, service::STS)));
        }
        questions.into_iter().for_each(|(node, service)| self.ask(node, service, 0, (Kind::NODATA, &[]), out));
    }
}
