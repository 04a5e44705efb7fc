//! The right nodes, alive and well, from this step until the end of the run.

use std::collections::BTreeMap;

use padcheck_checklist::{ExpectedNode, VehicleStep};
use padcheck_model::text::{count, suggestion};
use padcheck_model::{Event, EventKind, Knowledge, Liveness, LookupError, Node, NodeKey, Problem, Severity, Vehicle};
use padcheck_report::{Finding, StepReport};

use super::{Activity, Context, latch, so_far};

pub(crate) struct VehicleWatch {
    step: VehicleStep,
    next_event: u64,
    missed_events: u64,
    /// For each node and kind of trouble: how often, and the words of the last time.
    troubles: BTreeMap<(NodeKey, &'static str), (u64, String)>,
    bad_frames_before: BTreeMap<NodeKey, u64>,
}

const REBOOTS: &str = "reboots";
const ERRORS: &str = "error statuses";
const BAD_FRAMES: &str = "unusable frames";

pub(crate) fn bad_frames(node: &Node) -> u64 {
    use Problem::*;
    let kinds = [ShortFrame, UnknownMessage, WrongHeartbeat, FailedCrc, BrokenTransfer, Malformed, LostMessage];
    kinds.iter().filter_map(|kind| node.problems.get(kind)).sum()
}

/// Whether the node is as well known and as alive as the list asks.
pub(crate) fn is_as_expected(expected: &ExpectedNode, vehicle: &Vehicle) -> bool {
    let Ok(node) = expected.find(vehicle) else { return false };
    let known =
        if expected.registered { node.knowledge == Knowledge::Complete } else { node.knowledge != Knowledge::Conflict };
    known && if expected.heartbeats { node.liveness == Liveness::Answering } else { node.liveness != Liveness::Silent }
}

fn trouble(event: &Event) -> Option<(NodeKey, &'static str)> {
    match event.kind {
        EventKind::Reboot => Some((event.node?, REBOOTS)),
        EventKind::Status if event.severity >= Severity::Error => Some((event.node?, ERRORS)),
        _ => None,
    }
}

impl VehicleWatch {
    pub fn new(step: VehicleStep) -> Self {
        Self { step, next_event: 0, missed_events: 0, troubles: BTreeMap::new(), bad_frames_before: BTreeMap::new() }
    }

    fn listed(&self, vehicle: &Vehicle, node: &Node) -> Option<&ExpectedNode> {
        self.step.nodes.iter().find(|it| it.means(node, vehicle))
    }

    fn collect_troubles(&mut self, cx: &Context<'_>) {
        let (events, vehicle) = (&cx.situation.events, &cx.situation.vehicle);
        let first = std::mem::replace(&mut self.next_event, events.total()).max(cx.first_event);
        self.missed_events += events.forgotten().saturating_sub(first);
        for (event, key) in events.since(first).filter_map(|event| Some((event, trouble(event)?))) {
            let (times, words) = self.troubles.entry(key).or_default();
            (*times, *words) = (*times + 1, event.text.clone());
        }
        for node in vehicle.nodes() {
            let new =
                bad_frames(node).saturating_sub(*self.bad_frames_before.entry(node.key).or_insert(bad_frames(node)));
            if new > 0 && self.listed(vehicle, node).is_some_and(|expected| !expected.allow_bad_frames) {
                self.troubles.insert((node.key, BAD_FRAMES), (new, "too short, unknown or wrong".into()));
            }
        }
    }

    fn judge_node(expected: &ExpectedNode, vehicle: &Vehicle, strangers: &[String]) -> Vec<Finding> {
        let state = match (expected.registered, expected.heartbeats) {
            (true, true) => "registered and answering",
            (true, false) => "registered and heard",
            (false, true) => "answering",
            (false, false) => "heard",
        };
        let node = match expected.find(vehicle) {
            Ok(node) => node,
            Err(error @ LookupError::Ambiguous { .. }) => {
                return vec![Finding::new("state", state, error.to_string(), false)];
            }
            Err(_) => {
                let hint = suggestion(&expected.name, strangers.iter().map(String::as_str));
                return vec![Finding::new("state", state, format!("missing{hint}"), false)];
            }
        };
        let measured = match node.state() {
            "heard" if expected.heartbeats => "heard, but not answering heartbeats",
            state => state,
        };
        let mut findings = vec![Finding::new("state", state, measured, is_as_expected(expected, vehicle))];
        findings.extend(
            expected.id.map(|id| Finding::new("ID", id.to_string(), node.key.id.to_string(), id == node.key.id)),
        );
        let hashes = [
            ("firmware", expected.firmware, node.description.firmware_hash),
            ("protocol", expected.protocol, node.description.protocol_hash),
        ];
        for (check, wanted, found) in hashes {
            // An assumed description is from another time.
            let found = found.filter(|_| node.knowledge != Knowledge::Assumed);
            let hex = |hash: Option<u32>| hash.map_or("unknown".into(), |hash| format!("{hash:#010x}"));
            findings.extend(wanted.map(|_| Finding::new(check, hex(wanted), hex(found), wanted == found)));
        }
        findings
    }
}

impl Activity for VehicleWatch {
    fn tick(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        self.collect_troubles(cx);
        let (vehicle, is_over) = (&cx.situation.vehicle, cx.elapsed() >= self.step.seconds);
        // One that has left the bus is no longer a stranger on it.
        let is_stranger = |node: &&Node| self.listed(vehicle, node).is_none() && node.liveness != Liveness::Silent;
        let strangers: Vec<String> = vehicle.nodes().filter(is_stranger).map(|node| vehicle.label(node)).collect();
        let mut findings = Vec::new();
        for expected in &self.step.nodes {
            findings.extend(
                Self::judge_node(expected, vehicle, &strangers).into_iter().map(|it| it.of_node(&expected.name)),
            );
        }
        if !self.step.allow_others {
            findings.extend(
                strangers.iter().map(|name| Finding::new("presence", "absent", "on the bus", false).of_node(name)),
            );
            findings.extend(
                strangers.is_empty().then(|| Finding::new("other nodes", "none", "none", so_far(true, is_over))),
            );
        }
        for check in [REBOOTS, ERRORS, BAD_FRAMES] {
            let before = findings.len();
            for ((key, _), (times, words)) in self.troubles.iter().filter(|((_, kind), _)| *kind == check) {
                let name = vehicle.node(*key).map_or(format!("node {}", key.id), |node| vehicle.label(node));
                let finding = Finding::new(check, "none", format!("{times}: {words}"), false);
                findings.push(finding.of_node(&name).with_value(*times as f64));
            }
            if findings.len() == before {
                findings.push(Finding::new(check, "none", "none", so_far(true, is_over)));
            }
        }
        if self.missed_events > 0 {
            findings.push(Finding::new(
                "events",
                "all seen",
                format!("{} missed", count(self.missed_events, "event")),
                false,
            ));
        }
        latch(report, findings);
        is_over || cx.stopping
    }

    fn keep_watch(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        self.tick(cx, report);
        true
    }
}
