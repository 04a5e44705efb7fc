//! Gives IDs to anonymous nodes, which send their unique ID in three parts.

use std::collections::BTreeMap;
use std::time::Duration;

use padcheck_model::Refusal;
use padcheck_model::text::count;
use padcheck_model::{ActionId, ActionState, EventKind, Severity, Timestamp};

use super::DroneCan;
use crate::dronecan::{Transfer, id};
use crate::dsdl::Data;
use crate::parsing::hex;
use crate::{Output, Report};

const FOLLOW_UP: Duration = Duration::from_millis(500);
const RIVAL_MEMORY: Duration = Duration::from_secs(60);
const HIGHEST_ID: u8 = 125;

#[derive(Default)]
pub(super) struct State {
    pub action: Option<ActionId>,
    /// The unique ID behind each node ID, as granted or as the nodes have said. It lasts as long as the connection.
    table: BTreeMap<u8, Vec<u8>>,
    collected: Vec<u8>,
    last_part: Timestamp,
    granted: Vec<u8>,
    rival: Option<(u8, Timestamp)>,
}

impl State {
    pub fn remember(&mut self, unique_id: Option<Vec<u8>>, node: u8) {
        self.table.retain(|_, known| Some(&*known) != unique_id.as_ref());
        self.table.extend(unique_id.map(|unique_id| (node, unique_id)));
    }

    fn rival(&self, now: Timestamp) -> Option<u8> {
        self.rival.filter(|(_, heard)| now.since(*heard) < RIVAL_MEMORY).map(|(node, _)| node)
    }

    fn report(&self, out: &mut Output) {
        let ids: Vec<String> = self.granted.iter().map(u8::to_string).collect();
        let list = if ids.is_empty() { String::new() } else { format!(" ({})", ids.join(", ")) };
        let state = ActionState::running(format!("{} given out{list}", count(ids.len(), "ID")));
        out.reports.extend(self.action.map(|action| Report::Action(action, state)));
    }
}

impl DroneCan {
    pub(super) fn start_allocator(
        &mut self,
        now: Timestamp,
        action: ActionId,
        out: &mut Output,
    ) -> Result<(), Refusal> {
        if let Some(rival) = self.allocator.rival(now) {
            return Err(format!("{} allocates IDs already", self.roster.name(rival.into())).into());
        }
        (self.allocator.action, self.allocator.granted) = (Some(action), Vec::new());
        self.allocator.report(out);
        Ok(())
    }

    pub(super) fn note_allocation(
        &mut self,
        now: Timestamp,
        Transfer { header, data, .. }: &Transfer,
        out: &mut Output,
    ) {
        let state = &mut self.allocator;
        if header.source != 0 {
            state.rival = Some((header.source, now));
            let cause = format!("stopped, as {} allocates IDs too", self.roster.name(header.source.into()));
            return out
                .reports
                .extend(state.action.take().map(|action| Report::Action(action, ActionState::Failed(cause))));
        }
        let (wish, is_first, part) = (data.at(0).unsigned() as u8, data.at(1).unsigned() != 0, data.at(2).bytes());
        if now.since(state.last_part) > FOLLOW_UP {
            state.collected.clear();
        }
        let start = if is_first { &[][..] } else { &state.collected };
        if !matches!((is_first, start.len(), part.len()), (true, _, 6 | 16) | (false, 6, 6) | (false, 12, 4)) {
            return;
        }
        let collected = [start, &part].concat();
        let is_updating = |node: &u8| state.table.get(node).is_some_and(|known| known.starts_with(&collected));
        let is_ours = state.action.is_some()
            || (state.rival(now).is_none() && self.updates.iter().any(|it| is_updating(&it.node)));
        if !is_ours {
            let text = || "A node without an ID is asking for one, which an allocator would give it".into();
            return self.roster.note_once(now, (None, "anonymous"), Severity::Info, text, out);
        }
        (state.collected, state.last_part) = (collected.clone(), now);
        let granted = if collected.len() == 16 { self.grant(now, wish, &collected, out) } else { Some(0) };
        if let Some(node) = granted {
            _ = self.send(
                id::ALLOCATION,
                0,
                Data::of([Data::integer(node), Data::integer(0), Data::from_bytes(collected)]),
                out,
            );
        }
    }

    fn grant(&mut self, now: Timestamp, wish: u8, unique_id: &[u8], out: &mut Output) -> Option<u8> {
        let (state, start) = (&mut self.allocator, if wish == 0 { HIGHEST_ID } else { wish.min(HIGHEST_ID) });
        let known = state.table.iter().find(|(_, known)| *known == unique_id).map(|(node, _)| *node);
        let is_free =
            |node: &u8| *node != self.own_id && !state.table.contains_key(node) && !self.peers.contains_key(node);
        let Some(node) = known.or_else(|| (start..=HIGHEST_ID).chain((1..start).rev()).find(is_free)) else {
            self.roster.warn_once(now, (None, "full"), || "No node ID is left to give out".into(), out);
            return None;
        };
        state.remember(Some(unique_id.into()), node);
        state.granted.retain(|other| *other != node);
        state.granted.push(node);
        state.report(out);
        let text = format!(": ID {node} is given to the unique ID {}", hex(unique_id));
        self.roster.event(now, node.into(), Severity::Info, EventKind::Node, &text, out);
        Some(node)
    }
}
