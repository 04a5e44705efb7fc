//! Heartbeats, ours or another server's, and whether the node is alive.

use std::collections::VecDeque;
use std::time::Duration;

use padcheck_model::{Liveness, NodeUpdate, Problem, Rhythm, Severity, Timestamp};

use super::Peer;
use crate::Duty;
use crate::liquidcan::context::Context;
use crate::liquidcan::message::Message;
use crate::pulse::{self, Pulse};

const MISSES_UNTIL_UNRESPONSIVE: usize = 3;
const REMEMBERED_REQUESTS: usize = 8;
/// Three periods of the team's own server.
const SILENCE: Duration = Duration::from_secs(3);

struct Beat {
    counter: u32,
    sent: Timestamp,
    answers: u32,
}

pub(super) struct State {
    next_counter: u32,
    next_due: Timestamp,
    /// Newest first.
    recent: VecDeque<Beat>,
    last_heard: Timestamp,
    last_answer: Timestamp,
    liveness: Liveness,
    pulse: Pulse,
    /// By the ID of each group that it sends.
    groups: Vec<Rhythm>,
}

impl State {
    pub fn new(now: Timestamp) -> Self {
        Self {
            next_counter: 0,
            next_due: now,
            recent: VecDeque::new(),
            last_heard: now,
            last_answer: Timestamp::MIN,
            liveness: Liveness::Heard,
            pulse: Pulse::default(),
            groups: Vec::new(),
        }
    }

    /// The newest request has not had its time yet, so it is no miss.
    fn has_missed_too_many(&self) -> bool {
        self.recent.iter().take_while(|beat| beat.answers == 0).count() > MISSES_UNTIL_UNRESPONSIVE
    }
}

impl Peer {
    pub fn next_heartbeat(&self) -> Timestamp {
        self.heartbeat.next_due
    }

    pub fn is_silent(&self) -> bool {
        self.heartbeat.liveness == Liveness::Silent
    }

    /// Silent although it is being asked, unlike a node that merely has nothing to say.
    pub(super) fn is_gone(&self) -> bool {
        self.is_silent() && self.heartbeat.has_missed_too_many()
    }

    pub(super) fn was_heard(&mut self, cx: &mut Context<'_>) {
        self.heartbeat.last_heard = cx.now;
        if self.is_silent() {
            self.heartbeat.recent.truncate(1);
            self.set_liveness(Liveness::Heard, cx);
            // It may have restarted while we could not hear it.
            self.outdate_values(cx);
            self.want_description();
        }
        if self.heartbeat.pulse.is_due(cx.now) {
            cx.update(self.id, NodeUpdate::Heard);
        }
    }

    #[inline]
    pub(super) fn note_group(&mut self, group: u8, now: Timestamp) {
        let (groups, index) = (&mut self.heartbeat.groups, usize::from(group));
        groups.resize(groups.len().max(index + 1), Rhythm::default());
        groups[index].beat(now);
    }

    /// How long its telemetry may pause. A group that is described and has not come yet may be a slow one.
    fn own_patience(&self) -> Duration {
        let heard = self.heartbeat.groups.iter().filter(|rhythm| rhythm.last().is_some());
        match pulse::patience(heard) {
            Duration::ZERO if !self.description.groups.is_empty() => Rhythm::SLOWEST_START,
            patience => patience,
        }
    }

    pub(super) fn forget_heartbeats(&mut self, now: Timestamp) {
        self.heartbeat.recent.clear();
        self.heartbeat.next_due = now;
    }

    pub(super) fn expect_heartbeat_answer(&mut self, counter: u32, cx: &mut Context<'_>) {
        let state = &mut self.heartbeat;
        state.recent.push_front(Beat { counter, sent: cx.now, answers: 0 });
        state.recent.truncate(REMEMBERED_REQUESTS);
        if state.has_missed_too_many() {
            let was_heard = state.last_heard > state.recent[MISSES_UNTIL_UNRESPONSIVE - 1].sent;
            // One that stops answering and sending at once is gone. One that does not answer anyway may just be slow.
            let may_be_slow = matches!(state.liveness, Liveness::Heard | Liveness::Unresponsive);
            let quiet = cx.now.since(state.last_heard);
            let still_sends = was_heard || (may_be_slow && quiet <= self.own_patience());
            self.set_liveness(if still_sends { Liveness::Unresponsive } else { Liveness::Silent }, cx);
        }
    }

    pub(super) fn receive_heartbeat_answer(&mut self, answer: u32, cx: &mut Context<'_>) {
        let recent = &mut self.heartbeat.recent;
        let is_answered = |beat: &Beat| beat.counter.wrapping_add(1) == answer;
        if let Some(beat) = recent.iter_mut().find(|beat| is_answered(beat) && beat.answers == 0) {
            beat.answers = 1;
            let round_trip = cx.now.since(beat.sent);
            self.heartbeat.last_answer = cx.now;
            self.set_liveness(Liveness::Answering, cx);
            cx.update(self.id, NodeUpdate::RoundTrip(round_trip));
        } else if let Some(beat) = recent.iter_mut().find(|beat| is_answered(beat)) {
            beat.answers += 1;
            // CAN itself can deliver a frame twice, but not heartbeat after heartbeat.
            if recent.iter().take(3).filter(|beat| beat.answers > 1).count() >= 2 {
                self.note_conflict("each heartbeat is answered twice".into(), cx);
            }
        } else if !recent.is_empty() {
            self.note_problem(Problem::WrongHeartbeat, "answers heartbeats with a wrong counter".into(), cx);
        }
    }

    pub(super) fn tick_heartbeat(&mut self, cx: &mut Context<'_>) {
        let state = &mut self.heartbeat;
        if cx.duty == (Duty::Serve { heartbeats: true }) && cx.now >= state.next_due {
            let counter = state.next_counter;
            state.next_counter = counter.wrapping_add(1);
            // Keep the beat, but never send a burst to catch up.
            let period = cx.options.heartbeat_period;
            state.next_due = if cx.now.since(state.next_due) < period / 2 { state.next_due } else { cx.now } + period;
            cx.send(self.id, Message::HeartbeatRequest(counter));
            self.expect_heartbeat_answer(counter, cx);
        }
        let patience = SILENCE.max(cx.options.heartbeat_period * 3);
        let state = &self.heartbeat;
        let quiet = cx.now.since(state.last_heard);
        if quiet > patience && (self.is_silent() || quiet > self.own_patience()) {
            let due = state.last_heard + patience.max(self.own_patience());
            cx.at(due.min(cx.now), |cx| self.set_liveness(Liveness::Silent, cx));
        } else if state.liveness == Liveness::Answering && cx.now.since(state.last_answer) > patience {
            let unasked = state.recent.front().is_none_or(|beat| cx.now.since(beat.sent) > patience / 2);
            self.set_liveness(if unasked { Liveness::Heard } else { Liveness::Unresponsive }, cx);
        }
    }

    fn set_liveness(&mut self, liveness: Liveness, cx: &mut Context<'_>) {
        let before = std::mem::replace(&mut self.heartbeat.liveness, liveness);
        if before == liveness {
            return;
        }
        cx.update(self.id, NodeUpdate::Liveness(liveness));
        match (before, liveness) {
            // It is we who cannot hear.
            _ if !cx.link_up => {}
            (_, Liveness::Silent) => self.say(Severity::Error, "has fallen silent", cx),
            (_, Liveness::Unresponsive) => {
                self.say(Severity::Error, "is unresponsive: it still sends, but does not answer heartbeats", cx);
            }
            (Liveness::Silent, _) => self.say(Severity::Info, "is back", cx),
            (Liveness::Unresponsive, Liveness::Answering) => self.say(Severity::Info, "answers heartbeats again", cx),
            _ => {}
        }
    }
}
