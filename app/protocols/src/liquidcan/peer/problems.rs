//! Counts what is wrong with a node's frames, and says each thing once.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use padcheck_model::{NodeUpdate, Problem, Severity, Timestamp};

use super::Peer;
use crate::liquidcan::context::Context;

/// A node that sends noise must not fill the event log or the memory.
const MOST_SAYINGS: usize = 64;
const PUBLISH_PERIOD: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct State {
    counts: BTreeMap<Problem, u64>,
    unpublished: BTreeSet<Problem>,
    next_publishing: Timestamp,
    said: BTreeSet<String>,
}

impl Peer {
    pub(super) fn note_problem(&mut self, problem: Problem, predicate: String, cx: &mut Context<'_>) {
        *self.problems.counts.entry(problem).or_default() += 1;
        self.problems.unpublished.insert(problem);
        self.say_once(Severity::Warning, predicate, cx);
    }

    pub(super) fn say_once(&mut self, severity: Severity, predicate: String, cx: &mut Context<'_>) {
        if self.problems.said.len() < MOST_SAYINGS && !self.problems.said.contains(&predicate) {
            self.say(severity, &predicate, cx);
            self.problems.said.insert(predicate);
        }
    }

    pub(super) fn publish_problems(&mut self, at_once: bool, cx: &mut Context<'_>) {
        let problems = &mut self.problems;
        if !problems.unpublished.is_empty() && (at_once || cx.now >= problems.next_publishing) {
            for problem in std::mem::take(&mut problems.unpublished) {
                cx.update(self.id, NodeUpdate::Problem(problem, problems.counts[&problem]));
                problems.next_publishing = cx.now + PUBLISH_PERIOD;
            }
        }
    }
}
