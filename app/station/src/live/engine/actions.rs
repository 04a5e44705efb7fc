//! Actions pass the same switch as writes, and end with it.

use std::sync::Arc;

use padcheck_decoding::VehicleChange;
use padcheck_model::text::printable;
use padcheck_model::{
    Action, ActionCall, ActionId, ActionState, Event, EventKind, NodeKey, NodeUpdate, Risk, Severity, Timestamp,
};

use super::Engine;
use crate::situation::{ActionRun, Role};

const REMEMBERED_RUNS: usize = 64;

#[derive(Default)]
pub(super) struct State {
    /// `None` when the protocols have to be asked again.
    offered: Option<Arc<[Action]>>,
    pub runs: Arc<Vec<ActionRun>>,
}

impl Engine {
    pub(super) fn offered_actions(&mut self) -> Arc<[Action]> {
        self.actions.offered.get_or_insert_with(|| self.decoder.actions().into()).clone()
    }

    pub(super) fn start_action(&mut self, now: Timestamp, mut call: ActionCall) {
        let offered = self.offered_actions().iter().find(|action| action.is_meant_by(&call)).cloned();
        let admitted = offered.as_ref().ok_or("it is not on offer any more".into()).and_then(|action| {
            call.arguments = action.complete(&call.arguments)?;
            self.admit_action(action)
        });
        let started = admitted.and_then(|()| {
            Ok(self.decoder.call(call.bus, &mut self.batch, |protocol, out| protocol.act(now, &call, out))?)
        });
        let action = offered.unwrap_or_else(|| Action { title: call.key.clone(), ..Action::default() });
        let state = started.map_or_else(ActionState::NotSent, |()| ActionState::running("started"));
        let given: String = call.arguments.iter().map(|(name, text)| format!(", {name} = {text}")).collect();
        let run = ActionRun { id: call.id, action, state };
        self.say_of_action(now, &run, &given);
        let runs = Arc::make_mut(&mut self.actions.runs);
        if let Some(oldest) = runs.iter().position(|run| !run.state.is_running() && runs.len() >= REMEMBERED_RUNS) {
            runs.remove(oldest);
        }
        runs.push(run);
    }

    fn admit_action(&self, action: &Action) -> Result<(), String> {
        self.adapter(action.bus)?;
        let is_same = |other: &Action| (other.bus, other.node, &other.key) == (action.bus, action.node, &action.key);
        match action.risk {
            _ if self.role() != &Role::Server => Err("only the server can do that".into()),
            Risk::Writes | Risk::Disrupts if !self.writes.enabled => Err("writes are off".into()),
            _ if self.actions.runs.iter().any(|run| run.state.is_running() && is_same(&run.action)) => {
                Err("it is running already".into())
            }
            _ => Ok(()),
        }
    }

    /// The operator's wish, which is the regular end of an endless action.
    pub(super) fn stop_action(&mut self, now: Timestamp, id: ActionId) {
        self.end_actions(now, |run| match &run.state {
            _ if run.id != id => None,
            ActionState::Running { text, .. } if run.action.endless => Some(ActionState::done(text)),
            _ => Some(ActionState::Failed("stopped before its end".into())),
        });
    }

    /// Those that only read go on for as long as their adapter is there.
    pub(super) fn cut_actions_short(&mut self, now: Timestamp, cause: &str, reading_too: impl Fn(u8) -> bool) {
        self.end_actions(now, |run| {
            let ends = run.action.risk != Risk::Reads || reading_too(run.action.bus);
            ends.then(|| ActionState::Failed(format!("stopped, as {cause}")))
        });
    }

    fn end_actions(&mut self, now: Timestamp, ending: impl Fn(&ActionRun) -> Option<ActionState>) {
        self.follow_actions(now);
        for run in self.actions.runs.clone().iter().filter(|run| run.state.is_running()) {
            if let Some(state) = ending(run) {
                self.decoder.call(run.action.bus, &mut self.batch, |protocol, _| protocol.stop_action(run.id));
                self.batch.actions.push((run.id, state));
            }
        }
        self.follow_actions(now);
    }

    pub(super) fn follow_actions(&mut self, now: Timestamp) {
        let changes_offers = |(_, change): &(_, VehicleChange)| {
            matches!(change, VehicleChange::Node(_, NodeUpdate::Described(..) | NodeUpdate::Fact(..)))
        };
        if self.batch.changes.iter().any(changes_offers) {
            self.actions.offered = None;
        }
        for (id, state) in std::mem::take(&mut self.batch.actions) {
            let runs = Arc::make_mut(&mut self.actions.runs);
            let Some(run) = runs.iter_mut().find(|run| run.id == id && run.state.is_running()) else { continue };
            run.state = state;
            if let Some(ended) = (!run.state.is_running()).then(|| run.clone()) {
                self.say_of_action(now, &ended, "");
            }
        }
    }

    fn say_of_action(&mut self, now: Timestamp, ActionRun { action, state, .. }: &ActionRun, given: &str) {
        let node = action.node.map(|id| NodeKey { bus: action.bus, id });
        let subject =
            if node.is_some() { format!("{}: ", action.node_name) } else { self.publisher.prefix(action.bus) };
        let (severity, news) = match state {
            ActionState::Running { .. } => (Severity::Info, "started".into()),
            ActionState::Done { .. } => (Severity::Info, state.to_string()),
            _ => (Severity::Warning, state.to_string()),
        };
        let text = printable(&format!("{subject}{}{given}: {news}", action.title));
        self.say(action.bus, Event { node, ..Event::new(now, severity, EventKind::Write, text) });
    }
}
