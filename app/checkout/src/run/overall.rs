//! The vehicle as a whole, whatever the steps look at: its alarms, its nodes' own errors, and who is still there.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use padcheck_checklist::{Checklist, Step};
use padcheck_model::text::printable;
use padcheck_model::{EventKind, FieldRef, Knowledge, Liveness, Node, NodeKey, Severity, Timestamp};
use padcheck_report::{Report, StepReport};
use padcheck_station::situation::Situation;
use padcheck_workspace::{Condition, Level, Rules};

use super::doubts::has_held;
use crate::series::Series;
use crate::steps::new_tare;

/// More would tell nothing new.
const MOST_REMARKS: usize = 100;
/// What a node's last pause may exceed its longest by, where a file ends before it can be heard again.
const SLACK: f64 = 1.25;

pub(super) struct Overall {
    /// Alarms that were over by this time do not count. In a recording nobody can acknowledge them, so leaving out its
    /// beginning does that.
    counts_from: Timestamp,
    began: Timestamp,
    next_event: u64,
    failed_reads: usize,
    /// By what each is about. Once made, a remark stays, even if its cause goes or is acknowledged.
    remarks: BTreeMap<(Level, String), String>,
    was_alive: BTreeSet<NodeKey>,
    /// For the limits that only the list has: up to when the samples are judged, and how many in a row were outside.
    judged_until: Timestamp,
    runs: BTreeMap<(usize, FieldRef), [u32; 2]>,
    /// Fields that are within their limits only by a tare.
    pub hidden_by_tare: BTreeSet<FieldRef>,
}

fn level_of(severity: Severity) -> Level {
    if severity >= Severity::Error { Level::Critical } else { Level::Warning }
}

impl Overall {
    pub fn new(situation: &Situation) -> Self {
        let is_skipped = situation.live.is_none() && situation.now > situation.start;
        Self {
            counts_from: if is_skipped { situation.now } else { Timestamp::MIN },
            began: situation.now,
            next_event: situation.events.total(),
            failed_reads: situation.history.pager().failed_reads(),
            remarks: BTreeMap::new(),
            was_alive: BTreeSet::new(),
            judged_until: situation.now,
            runs: BTreeMap::new(),
            hidden_by_tare: BTreeSet::new(),
        }
    }

    fn remark(&mut self, level: Level, about: impl ToString, text: String) {
        let (key, alike) =
            ((level, about.to_string()), self.remarks.keys().filter(|(other, _)| *other == level).count());
        if alike < MOST_REMARKS || self.remarks.contains_key(&key) {
            self.remarks.insert(key, printable(&text));
        }
    }

    /// For something that happened at `time`, and still stands or was never acknowledged.
    fn remark_on(&mut self, time: Timestamp, level: Level, about: impl ToString, text: String) {
        match time < self.counts_from {
            true => self.remark(Level::Warning, about, format!("before the part that is checked: {text}")),
            false => self.remark(level, about, text),
        }
    }

    pub fn objects(&self) -> bool {
        self.remarks.keys().any(|(level, _)| *level == Level::Critical)
    }

    pub fn sum_up(&self, report: &mut Report) {
        let is_overtaken = |about: &String| self.remarks.contains_key(&(Level::Critical, about.clone()));
        let of = |wanted: Level| {
            let remarks = self.remarks.iter().filter(move |((level, about), _)| {
                *level == wanted && (wanted == Level::Critical || !is_overtaken(about))
            });
            remarks.map(|(_, text)| text.clone()).collect()
        };
        (report.objections, report.warnings) = (of(Level::Critical), of(Level::Warning));
    }

    pub fn watch_alarms(&mut self, situation: &Situation) {
        for alarm in &situation.alarms {
            let time = if alarm.active.is_some() { situation.now } else { alarm.latest };
            self.remark_on(time, alarm.level, &alarm.field, alarm.sentence(&situation.rules));
        }
        let complaints = situation.events.complaints().iter().map(|complaint| &complaint.event);
        for event in complaints.chain(situation.events.standing_alarms().map(|(_, event)| event).take(MOST_REMARKS)) {
            self.remark_on(event.time, level_of(event.severity), &event.text, event.text.clone());
        }
        // A recording also holds the alarms of the workspace that it was made with.
        let is_listed = situation.alarms.iter().any(|alarm| alarm.level == Level::Critical);
        for event in situation.events.since(std::mem::replace(&mut self.next_event, situation.events.total())) {
            if event.kind == EventKind::Limit && event.severity >= Severity::Error && !is_listed {
                self.remark(Level::Critical, &event.text, event.text.clone());
            }
        }
        if situation.history.pager().failed_reads() > self.failed_reads {
            self.remark(
                Level::Critical,
                "history",
                "samples could not be read back from the disk, so some were not judged".into(),
            );
        }
    }

    pub fn watch_nodes(&mut self, situation: &Situation, list: &Checklist) {
        let allows_others = list.steps.iter().any(|step| matches!(step, Step::Vehicle(it) if it.allow_others));
        let of_loss = if allows_others { Level::Warning } else { Level::Critical };
        for node in situation.vehicle.nodes() {
            let remark = |this: &mut Self, level: Level, what: &str| {
                let text = format!("{} {what}", situation.vehicle.label(node));
                this.remark(level, &text, text.clone());
            };
            // It has been acknowledged, but is not over.
            if node.health > Severity::Info
                && situation.events.complaints().iter().all(|it| it.event.node != Some(node.key))
            {
                remark(self, level_of(node.health), "still reports that it is not well");
            }
            // Those that a step lists are that step's to judge, and the operator's to waive.
            if list.expected_nodes().any(|expected| expected.means(node, &situation.vehicle)) {
                continue;
            }
            match node.liveness {
                _ if node.knowledge == Knowledge::Conflict => {
                    remark(self, Level::Critical, "shares its ID with another node")
                }
                Liveness::Silent if self.was_alive.contains(&node.key) => {
                    remark(self, of_loss, "fell silent during the run")
                }
                Liveness::Silent => remark(self, Level::Warning, "is silent"),
                Liveness::Unresponsive => remark(self, Level::Warning, "does not answer heartbeats"),
                Liveness::Heard | Liveness::Answering => _ = self.was_alive.insert(node.key),
            }
            if node.last_reboot > Some(self.began) {
                remark(self, of_loss, "rebooted during the run");
            }
        }
    }

    /// Tells whether every node that is not known to be gone has been heard since the roll call began.
    pub fn has_heard_all(&mut self, situation: &Situation, since: Timestamp, is_at_end: bool) -> bool {
        let has_heartbeats = |node: &Node| {
            node.liveness == Liveness::Answering
                && situation.buses.get(usize::from(node.key.bus)).is_some_and(|bus| bus.setup.protocol.has_heartbeats())
        };
        let is_awaited = |node: &&Node| {
            let last = if has_heartbeats(node) && !is_at_end { node.last_answer } else { node.last_heard };
            node.liveness != Liveness::Silent && last < Some(since)
        };
        let awaited: Vec<&Node> = situation.vehicle.nodes().filter(is_awaited).collect();
        for node in awaited.iter().filter(|_| is_at_end) {
            let quiet = situation.now.since(node.last_heard.unwrap_or(situation.start));
            if quiet > node.longest_pause.mul_f64(SLACK) + Duration::from_millis(100) {
                let text = format!("{} is overdue where the recording ends", situation.vehicle.label(node));
                self.remark(Level::Critical, &text, text.clone());
            }
        }
        is_at_end || awaited.is_empty()
    }

    /// Judges by limits that the station does not: those of the list, those that a tare hides, and misspelt ones.
    pub fn watch_limits(&mut self, situation: &Situation, rules: &Rules, own: &[Arc<Rules>], pinned: Option<&Rules>) {
        let from = std::mem::replace(&mut self.judged_until, situation.now) + Duration::from_nanos(1);
        let latest = |name: &FieldRef| {
            let (node, field) = situation.vehicle.find(name)?;
            Some(situation.vehicle.reading(node, field, situation.now).filter(|it| !it.stale)?.value.as_f64())
        };
        for (index, own) in own.iter().enumerate() {
            let holds = |condition: &Condition| has_held(situation, own, condition, from);
            for (name, _) in own.limited().filter(|limited| rules.limited().all(|in_use| in_use != *limited)) {
                let (calibration, Some(limits)) = (own.calibrations.of(name), own.limits_where(name, holds)) else {
                    continue;
                };
                let mut runs = self.runs.remove(&(index, name.clone())).unwrap_or_default();
                for value in Series::read(situation, name, calibration, from, situation.now).values() {
                    for level in [Level::Warning, Level::Critical] {
                        let run = &mut runs[level as usize];
                        *run = if limits.level(value) >= Some(level) { run.saturating_add(1) } else { 0 };
                        if *run == limits.trip_after {
                            let [value, band] = [calibration.number_text(value), limits.band(level).to_string()]
                                .map(|it| calibration.with_unit(it));
                            self.remark(
                                level,
                                name,
                                format!(
                                    "{} is {value}, outside the list's {} band of {band}",
                                    own.title(name),
                                    level.name()
                                ),
                            );
                        }
                    }
                }
                self.runs.insert((index, name.clone()), runs);
            }
        }
        for (name, _) in rules.limited() {
            let tare = new_tare(rules, pinned, name, situation);
            if tare != 0.0
                && let Some((limits, raw)) = rules.limits_now(name, &situation.vehicle, situation.now).zip(latest(name))
                && let shown = rules.calibrations.of(name).apply(raw)
                && limits.level(shown + tare) > limits.level(shown)
            {
                self.hidden_by_tare.insert(name.clone());
            }
        }
    }

    /// Steps know their nodes by the labels that they had when the run was planned.
    pub fn watch_labels(&mut self, situation: &Situation, steps: &[StepReport]) {
        let of_fields =
            steps.iter().flat_map(StepReport::failures).filter(|it| it.field.is_some() && it.check != "presence");
        for label in
            of_fields.filter_map(|it| it.node.as_ref()).filter(|it| situation.vehicle.nodes_called(it).count() > 1)
        {
            let text =
                format!("a second node called {label} joined during the run, so its steps lost track of it; run again");
            self.remark(Level::Critical, label, text);
        }
    }

    pub fn object(&mut self, doubts: Vec<(FieldRef, String)>) {
        doubts.into_iter().for_each(|(field, text)| self.remark(Level::Critical, field, text));
    }
}
