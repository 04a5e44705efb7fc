//! Every write of a run goes through here, so that what it left changed is known.

use std::collections::{BTreeMap, VecDeque};

use padcheck_model::{Change, FieldRef, NodeKey, Timestamp, Value, WriteId, WriteState};
use padcheck_report::{Finding, LeftChanged, Outcome, StepReport};
use padcheck_station::live::{Command, WriteJob, WriteRequest};
use padcheck_station::situation::{Situation, WritePermit};
use padcheck_workspace::Rules;

use super::holding::{Holdings, lock_word, write_finding};
use super::{Activity, Context};

/// Seconds to wait for the read that follows an unanswered write.
const READ_BACK: f64 = 1.5;
/// Seconds after which the station itself is taken to have lost a write.
const STATION_PATIENCE: f64 = 10.0;

#[derive(Default)]
pub(crate) struct Ledger {
    /// From the approval. Once the write switch has been off, the station takes it no more.
    pub permit: Option<WritePermit>,
    pub hazards_confirmed: bool,
    pub lapses_overridden: bool,
    /// Something was sent since the last clean-up.
    pub has_written: bool,
    values: BTreeMap<FieldRef, Entry>,
    /// What each was before, if known, what it was last asked to be, and whether the node confirmed that.
    locks: BTreeMap<FieldRef, (Option<bool>, bool, bool)>,
}

struct Entry {
    original: Option<Value>,
    /// One value, or several after unanswered writes.
    possible: Vec<Value>,
    is_certain: bool,
    /// When the last write was sent, and to which node.
    written: (Timestamp, Option<NodeKey>),
}

impl Ledger {
    /// A node that has rebooted holds whatever it has read from its own memory.
    pub fn follow_reboots(&mut self, situation: &Situation) {
        for (name, entry) in &mut self.values {
            let (written, node) = entry.written;
            let Some(node) =
                node.and_then(|key| situation.vehicle.node(key)).filter(|node| node.last_reboot >= Some(written))
            else {
                continue;
            };
            let reading =
                node.field(&name.field).and_then(|field| situation.vehicle.reading(node, field, situation.now));
            let value = reading.filter(|it| !it.stale && Some(it.time) >= node.last_reboot).map(|it| it.value);
            entry.is_certain = value.is_some();
            value.into_iter().for_each(|value| entry.possible = vec![value]);
        }
    }

    pub fn holds_changed_values(&self) -> bool {
        self.values.values().any(Entry::is_changed)
    }

    pub fn left_changed(&self, rules: &Rules) -> Vec<LeftChanged> {
        let left = |field: &FieldRef, certain: bool, state: String| LeftChanged {
            node: field.node.clone(),
            field: field.field.clone(),
            certain,
            text: format!("{} {} {state}", rules.title(field), if certain { "is" } else { "may be" }),
        };
        let values = self.values.iter().filter(|(_, entry)| entry.is_changed()).map(|(field, entry)| {
            let text = |value: &Value| rules.value_text(field, *value);
            let now: Vec<String> = entry.possible.iter().filter(|it| Some(**it) != entry.original).map(text).collect();
            let before = entry.original.as_ref().map_or("unknown".into(), text);
            left(field, entry.is_certain, format!("{}; it was {before}", now.join(" or ")))
        });
        let locks = self.locks.iter().filter(|(_, (before, asked, certain))| *before != Some(*asked) || !certain);
        let locks = locks.map(|(field, (before, locked, certain))| {
            let now = if *certain { lock_word(*locked) } else { "locked or unlocked" };
            left(field, *certain, format!("{now}; it was {}", before.map_or("unknown", lock_word)))
        });
        values.chain(locks).collect()
    }
}

impl Entry {
    fn is_changed(&self) -> bool {
        self.possible.iter().any(|value| Some(*value) != self.original)
    }
}

/// One write on its way.
pub(super) struct Flight {
    id: WriteId,
    field: FieldRef,
    change: Change,
    sent: Timestamp,
    node: Option<NodeKey>,
    value_before: Option<Value>,
    lock_before: Option<bool>,
}

pub(super) struct Landing {
    pub state: WriteState,
    /// What the parameter is known to hold now, after a write that set it.
    pub value: Option<Value>,
    pub finding: Finding,
}

impl Flight {
    /// `may_undo` is for a write that puts back what this run has changed, if it has.
    pub fn start(cx: &mut Context<'_>, field: &FieldRef, change: Change, may_undo: bool) -> Self {
        let vehicle = &cx.situation.vehicle;
        let undone = cx.ledger.values.get(field).filter(|_| may_undo).map(|entry| entry.written);
        // A namesake that has joined meanwhile must not keep a valve from being shut.
        let node = undone.and_then(|(_, node)| vehicle.node(node?)).or_else(|| vehicle.find_node(&field.node).ok());
        let name = node.map_or_else(|| field.clone(), |node| FieldRef::new(vehicle.label(node), &field.field));
        let request = WriteRequest {
            hazard_confirmed: cx.ledger.hazards_confirmed,
            overrides_lapses: cx.ledger.lapses_overridden || undone.is_some(),
            undoes: undone.map(|(written, _)| written),
            ..WriteRequest::new(name, change)
        };
        let flight = Self {
            id: request.id,
            field: field.clone(),
            change,
            sent: cx.situation.now,
            node: node.map(|node| node.key),
            value_before: cx.fresh(field, Timestamp::MIN).map(|reading| reading.value),
            lock_before: cx.situation.vehicle.find(field).and_then(|(_, field)| field.locked),
        };
        cx.ledger.has_written = true;
        let job = WriteJob { writes: vec![request], ..WriteJob::default() };
        cx.commands.extend(cx.ledger.permit.map(|permit| Command::WriteUnder(permit, job)));
        flight
    }

    /// What became of it, once that is known.
    pub fn poll(&self, cx: &mut Context<'_>, check: &str) -> Option<Landing> {
        let live = cx.situation.live.as_ref()?;
        let (now, is_closed) = (cx.situation.now, live.role.has_ended());
        let (state, since) = match live.write(self.id) {
            Some(write) if write.state != WriteState::Pending => (write.state.clone(), write.since),
            None if is_closed => (WriteState::NotSent("the connection was closed".into()), now),
            None if cx.ledger.permit.is_none() => (WriteState::NotSent("it was not approved".into()), now),
            _ if is_closed || now.seconds_since(self.sent) > STATION_PATIENCE => (WriteState::Unanswered, self.sent),
            _ => return None,
        };
        let value = match (&state, self.change) {
            (WriteState::Confirmed, Change::Set(value)) | (&WriteState::Altered(value), _) => Some(value),
            (WriteState::Unanswered, Change::Set(_)) => {
                let read = cx.fresh(&self.field, since);
                if read.is_none() && !is_closed && now.seconds_since(since) < READ_BACK {
                    return None;
                }
                read.map(|reading| reading.value)
            }
            _ => None,
        };
        self.enter(cx.ledger, &state, value);
        let mut measured = cx.rules.outcome_text(&self.field, &state);
        if let (WriteState::Unanswered, Some(value)) = (&state, value) {
            measured += &format!("; it reads {}", cx.rules.value_text(&self.field, value));
        }
        let finding =
            write_finding(cx.rules, &self.field, self.change, check, measured, (state == WriteState::Confirmed).into());
        Some(Landing { state, value, finding })
    }

    fn enter(&self, ledger: &mut Ledger, state: &WriteState, value: Option<Value>) {
        match self.change {
            _ if matches!(state, WriteState::NotSent(_) | WriteState::Refused(_)) => {}
            Change::Set(asked) => {
                let written = (self.sent, self.node);
                let fresh = Entry { original: self.value_before, possible: Vec::new(), is_certain: true, written };
                let entry = ledger.values.entry(self.field.clone()).or_insert(fresh);
                entry.possible.retain(|other| value.is_none() && *other != asked);
                entry.possible.push(value.unwrap_or(asked));
                (entry.is_certain, entry.written) = (value.is_some(), written);
            }
            Change::Lock(locked) => {
                let before = ledger.locks.get(&self.field).map_or(self.lock_before, |(before, ..)| *before);
                ledger.locks.insert(self.field.clone(), (before, locked, *state == WriteState::Confirmed));
            }
        }
    }
}

/// Writes that go out one after another. One that fails does not hold up the rest.
pub(crate) struct Writing {
    queue: VecDeque<(FieldRef, Change)>,
    flight: Option<Flight>,
    holdings: Holdings,
}

impl Writing {
    pub fn new(writes: Vec<(FieldRef, Change)>) -> Self {
        Self { queue: writes.into(), flight: None, holdings: Holdings::default() }
    }
}

impl Activity for Writing {
    fn tick(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        let check = |change| if matches!(change, Change::Set(_)) { "write" } else { "lock" };
        if let Some(flight) = &self.flight {
            let Some(landing) = flight.poll(cx, check(flight.change)) else { return false };
            if landing.state == WriteState::Confirmed {
                self.holdings.hold(cx, &flight.field, flight.change, check(flight.change));
            }
            report.findings.pop();
            report.findings.push(landing.finding);
        }
        let Some((field, change)) = self.queue.pop_front() else { return true };
        let news = if cx.stopping { "not sent" } else { "pending" };
        report.findings.push(write_finding(cx.rules, &field, change, check(change), news, Outcome::Open));
        self.flight = (!cx.stopping).then(|| Flight::start(cx, &field, change, cx.is_cleanup));
        cx.stopping
    }

    fn keep_watch(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        self.holdings.keep_watch(cx, report)
    }
}
