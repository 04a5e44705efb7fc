//! What a run has found so far. The pane shows it live, and the HTML and JSON reports are made of it.

use std::sync::Arc;

use padcheck_model::text::{self, count};
use padcheck_model::{Event, EventKind, FieldRef, Origin, Severity, Timestamp};
use padcheck_workspace::{Band, RuleKind, Standing};
use serde::{Serialize, Serializer};

#[derive(Clone, Debug, Serialize)]
pub struct Report {
    /// Of the JSON form.
    pub version: u32,
    #[serde(skip)]
    pub phase: Phase,
    /// The run will stop before its next step.
    #[serde(skip)]
    pub pausing: bool,
    /// `None` until the run has ended.
    pub verdict: Option<Verdict>,
    /// The verdict with all that qualifies it, such as `GO with 1 waiver (SIMULATION)`.
    pub headline: String,
    /// Why the run was cut short.
    pub aborted: Option<String>,
    pub origin: Origin,
    pub replay: bool,
    pub sources: Vec<String>,
    /// The file that was replayed, or that was being recorded.
    pub recording: Option<String>,
    pub operator: String,
    #[serde(serialize_with = "utc")]
    pub started: Timestamp,
    #[serde(serialize_with = "utc")]
    pub ended: Timestamp,
    pub checklist: ChecklistIdentity,
    pub nodes: Vec<NodeIdentity>,
    pub steps: Vec<StepReport>,
    pub left_changed: Vec<LeftChanged>,
    pub events: Vec<ReportedEvent>,
    pub notes: Vec<String>,
    /// What is wrong with the vehicle as a whole, whatever the steps say. Each means NO-GO, and none can be waived.
    pub objections: Vec<String>,
    /// Each qualifies a GO.
    pub warnings: Vec<String>,
    /// Why a GO that was given holds no longer.
    pub withdrawn: Option<String>,
    pub coverage: Coverage,
    /// The files of the workspace in use and of its mappings. Without any, values are raw.
    pub workspace: Vec<String>,
    pub tares: Vec<Tare>,
    pub rules_not_in_force: Vec<LapsedRule>,
}

/// The fields whose values a step has judged.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Coverage {
    pub judged: usize,
    pub fields: usize,
    /// Such as `37 of 39 fields judged`.
    pub text: String,
    pub not_judged: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Tare {
    pub node: String,
    pub field: String,
    pub tare: f64,
    pub unit: String,
    /// Without it, a step would have failed or a limit been broken.
    pub decisive: bool,
    pub text: String,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct LapsedRule {
    pub kind: RuleKind,
    pub state: Standing,
    pub rule: String,
    pub text: String,
    /// It qualifies a GO.
    #[serde(skip)]
    pub is_grave: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Phase {
    /// Waiting for the nodes to describe themselves.
    Preparing,
    /// The list does not fit the vehicle or the workspace, for these reasons.
    Invalid(Vec<String>),
    /// Nothing is written before these are approved.
    Preview(Vec<PlannedWrite>),
    Running,
    Paused,
    CleaningUp,
    Finished,
}

impl Phase {
    pub fn has_ended(&self) -> bool {
        matches!(self, Self::Finished | Self::Invalid(_))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct PlannedWrite {
    pub text: String,
    pub hazardous: bool,
    /// A rule that is not in force, and that blocks this write unless it is overridden.
    pub lapse: Option<String>,
    /// Made only after a failure or an abort.
    pub cleanup: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Verdict {
    #[serde(rename = "GO")]
    Go,
    #[serde(rename = "NO-GO")]
    NoGo,
}

#[derive(Clone, Debug, Serialize)]
pub struct ChecklistIdentity {
    pub name: String,
    pub file: Option<String>,
    pub sha256: String,
}

#[derive(Clone, Debug, Serialize)]
pub struct NodeIdentity {
    pub name: String,
    pub id: u32,
    /// Counted from 1.
    pub bus: u32,
    pub firmware_hash: Option<u32>,
    pub protocol_hash: Option<u32>,
    pub state: &'static str,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    #[default]
    NotRun,
    Running,
    Passed,
    Failed,
    Waived,
    /// It needs a live vehicle or a person, and this is a replay.
    Skipped,
}

impl Status {
    pub fn word(self) -> &'static str {
        ["not run", "running", "pass", "FAIL", "WAIVED", "skipped"][self as usize]
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct StepReport {
    pub name: String,
    pub kind: &'static str,
    pub cleanup: bool,
    pub status: Status,
    pub findings: Vec<Finding>,
    /// The operator's reason.
    pub waiver: Option<String>,
    /// How it had ended each time before it was repeated.
    pub earlier_attempts: Vec<String>,
    /// The later step that changes on purpose what this one watches.
    pub watched_until: Option<String>,
    pub plot: Option<Arc<Plot>>,
    #[serde(skip)]
    pub question: Option<Question>,
    #[serde(skip)]
    pub can_repeat: bool,
    #[serde(skip)]
    pub can_waive: bool,
}

impl StepReport {
    pub fn failures(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|finding| finding.outcome == Outcome::Failed)
    }

    /// What was expected and what was measured, in a few words: the first failure, or else what the step is about.
    pub fn gist(&self) -> (String, String) {
        let said = |finding: &Finding, subject: &str| {
            (
                finding.expected.clone(),
                if subject.is_empty() { finding.measured.clone() } else { format!("{subject}: {}", finding.measured) },
            )
        };
        let about = |check: &str| self.findings.iter().filter(|finding| finding.check == check).count();
        let good =
            |check: &str| self.findings.iter().filter(|it| it.check == check && it.outcome == Outcome::Passed).count();
        let main = self
            .findings
            .iter()
            .find(|it| it.check == "response" || it.check.ends_with(" load"))
            .or(self.findings.first());
        match (self.failures().next(), self.kind, main) {
            (_, _, None) => Default::default(),
            (_, "confirm" | "enter", Some(main)) => said(main, ""),
            (Some(failure), "sensor" | "actuate" | "set", _) => said(failure, &failure.check),
            (Some(failure), ..) => said(failure, &failure.subject()),
            (_, "vehicle", _) => (count(about("state"), "node"), format!("{} as listed", good("state"))),
            (_, "parameters", _) if about("lock") > 0 => {
                (count(about("value"), "value"), format!("{} equal, {} locked", good("value"), good("lock")))
            }
            (_, "parameters", _) => (count(about("value"), "value"), format!("{} equal", good("value"))),
            (_, _, Some(main))
                if ["range", "response", "write", "lock", "data", "agreement"].contains(&main.check.as_str()) =>
            {
                said(main, "")
            }
            (_, _, Some(main)) => said(main, &main.check),
        }
    }
}

/// What a person is being asked.
#[derive(Clone, Debug, PartialEq)]
pub struct Question {
    pub text: String,
    /// For a reading; `None` for a yes or no.
    pub unit: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    /// Not known yet, which is no pass.
    Open,
    Passed,
    Failed,
}

impl From<bool> for Outcome {
    fn from(passed: bool) -> Self {
        if passed { Self::Passed } else { Self::Failed }
    }
}

/// One thing that a step expected, and what it measured.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Finding {
    pub node: Option<String>,
    /// Its name on the bus.
    pub field: Option<String>,
    /// Its name in the workspace, which goes with the unit of the numbers.
    pub display_name: Option<String>,
    pub check: String,
    pub expected: String,
    pub measured: String,
    /// The number that was judged, where there is one.
    pub value: Option<f64>,
    pub outcome: Outcome,
    /// It would have failed without a tare.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub by_tare: bool,
}

impl Finding {
    pub fn new(
        check: impl Into<String>,
        expected: impl Into<String>,
        measured: impl Into<String>,
        outcome: impl Into<Outcome>,
    ) -> Self {
        let (check, expected, measured) = (check.into(), expected.into(), measured.into());
        Self {
            node: None,
            field: None,
            display_name: None,
            check,
            expected,
            measured,
            value: None,
            outcome: outcome.into(),
            by_tare: false,
        }
    }

    pub fn of_node(self, node: &str) -> Self {
        Self { node: Some(node.into()), ..self }
    }

    pub fn of(self, field: &FieldRef) -> Self {
        Self { field: Some(field.field.clone()), node: (!field.is_text()).then(|| field.node.clone()), ..self }
    }

    pub fn by_tare(self, by_tare: bool) -> Self {
        Self { by_tare: by_tare && self.outcome == Outcome::Passed, ..self }
    }

    pub fn with_value(self, value: f64) -> Self {
        Self { value: Some(value), ..self }
    }

    /// Such as `FuelECU.p_tank drift`.
    pub fn subject(&self) -> String {
        match (&self.node, self.display_name.as_ref().or(self.field.as_ref())) {
            (Some(node), Some(field)) => format!("{node}.{field} {}", self.check),
            (Some(name), None) | (None, Some(name)) => format!("{name} {}", self.check),
            _ => self.check.clone(),
        }
    }

    pub fn sentence(&self) -> String {
        format!("{}: {} (expected {})", self.subject(), self.measured, self.expected)
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Plot {
    pub unit: String,
    pub band: Band,
    pub seconds: f64,
    /// Seconds since the step began, and the value. NaN breaks the line.
    pub points: Vec<(f64, f64)>,
}

/// The least and the greatest of the finite values.
pub fn extremes(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    values.filter(|value| value.is_finite()).map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

impl Plot {
    /// The lowest and highest value to draw, so that the line and the band's ends all show.
    pub fn extent(&self) -> (f64, f64) {
        let values = self.points.iter().map(|(_, value)| *value).chain(self.band.min).chain(self.band.max);
        let (low, high) = extremes(values).unwrap_or((0.0, 0.0));
        let margin = if high > low { (high - low) * 0.12 } else { high.abs().max(1.0) * 0.1 };
        (low - margin, high + margin)
    }

    /// The values to name on the axis, rising: the band's ends and the line's, where there is room.
    pub fn marks(&self) -> Vec<f64> {
        let line = extremes(self.points.iter().map(|(_, value)| *value));
        let low = self.band.min.or(line.map(|(low, _)| low));
        let mut marks: Vec<f64> = low.into_iter().chain(self.band.max.or(line.map(|(_, high)| high))).collect();
        let is_outside = |value: &f64| !self.band.contains(*value);
        marks.extend(line.into_iter().flat_map(<[f64; 2]>::from).filter(is_outside));
        marks.sort_by(f64::total_cmp);
        let (bottom, top) = self.extent();
        marks.dedup_by(|upper, lower| *upper - *lower < (top - bottom) / 7.0);
        marks
    }

    /// Short enough for an axis.
    pub fn label(value: f64) -> String {
        let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
        Some(rounded.to_string()).filter(|text| text.len() <= 7).unwrap_or_else(|| format!("{value:.1e}"))
    }
}

/// A parameter that is not, or may not be, as the run found it.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct LeftChanged {
    pub node: String,
    pub field: String,
    /// False if the node did not answer the last write.
    pub certain: bool,
    pub text: String,
}

#[derive(Clone, Debug, Serialize)]
pub struct ReportedEvent {
    #[serde(serialize_with = "utc")]
    pub time: Timestamp,
    pub severity: Severity,
    pub kind: EventKind,
    pub text: String,
}

impl From<&Event> for ReportedEvent {
    fn from(event: &Event) -> Self {
        Self { time: event.time, severity: event.severity, kind: event.kind, text: event.text.clone() }
    }
}

fn utc<S: Serializer>(time: &Timestamp, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&text::utc(*time))
}

impl Report {
    /// How many steps, apart from the clean-up, have this status.
    pub fn count(&self, status: Status) -> usize {
        self.steps.iter().filter(|step| !step.cleanup && step.status == status).count()
    }

    /// Such as `12 passed, 1 failed, 3 not run`.
    pub fn tally(&self) -> String {
        let words = [
            (Status::Passed, "passed"),
            (Status::Failed, "failed"),
            (Status::Waived, "waived"),
            (Status::Skipped, "skipped"),
            (Status::Running, "running"),
            (Status::NotRun, if self.phase.has_ended() { "not run" } else { "to come" }),
        ];
        let counted = words.map(|(status, word)| (self.count(status), word)).into_iter().filter(|(n, _)| *n > 0);
        counted.map(|(number, word)| format!("{number} {word}")).collect::<Vec<_>>().join(", ")
    }

    /// What marks data that is not from a live vehicle.
    pub fn pretence(&self) -> Option<&'static str> {
        match (self.replay, self.origin == Origin::Simulation) {
            (true, true) => Some("REPLAY OF A SIMULATION"),
            (true, false) => Some("REPLAY"),
            (false, true) => Some("SIMULATION"),
            (false, false) => None,
        }
    }

    /// The step that waits for a person, with its index.
    pub fn question(&self) -> Option<(usize, &Question)> {
        self.steps.iter().enumerate().find_map(|(index, step)| Some((index, step.question.as_ref()?)))
    }

    /// What stands between this and a plain GO, apart from a failure.
    fn qualifiers(&self, is_go: bool) -> Vec<String> {
        let tares = self.tares.iter().filter(|tare| tare.decisive).count();
        let lapses = self.rules_not_in_force.iter().filter(|rule| rule.is_grave).count();
        let counted = |number: usize, noun: &str| (number > 0).then(|| count(number, noun));
        let of_go = |number: usize, noun: &str| counted(number, noun).filter(|_| is_go);
        let with: Vec<String> = counted(self.count(Status::Waived), "waiver")
            .into_iter()
            .chain(of_go(self.warnings.len(), "warning"))
            .collect();
        let qualifiers = [
            (!with.is_empty()).then(|| format!(" with {}", with.join(" and "))),
            of_go(tares, "tare").map(|tares| format!(", only by {tares}")),
            of_go(lapses, "rule").map(|rules| format!(", {rules} not in force")),
            counted(self.count(Status::Skipped), "step").map(|steps| format!(", {steps} skipped")),
            self.aborted.as_ref().map(|_| ", aborted".into()),
            self.withdrawn.as_ref().map(|_| ", withdrawn".into()),
        ];
        qualifiers.into_iter().flatten().collect()
    }

    pub fn is_qualified(&self) -> bool {
        !self.qualifiers(true).is_empty()
    }

    pub fn judge(&mut self) {
        let is_open = [Status::NotRun, Status::Running, Status::Failed].iter().any(|status| self.count(*status) > 0);
        let is_spoilt = self.aborted.is_some() || self.withdrawn.is_some() || !self.objections.is_empty();
        let is_go = self.phase == Phase::Finished && !is_spoilt && !is_open && self.count(Status::Passed) > 0;
        self.verdict = self.phase.has_ended().then_some(if is_go { Verdict::Go } else { Verdict::NoGo });
        let mut headline = String::from(match self.phase {
            Phase::Preparing => "Waiting for the nodes",
            Phase::Preview(_) => "Waiting for approval",
            Phase::Running => "Running",
            Phase::Paused => "Paused",
            Phase::CleaningUp => "Cleaning up",
            _ if is_go => "GO",
            _ => "NO-GO",
        });
        if self.phase.has_ended() {
            headline.extend(self.qualifiers(is_go));
        }
        headline.extend(self.pretence().map(|pretence| format!(" ({pretence})")));
        self.headline = headline;
    }
}
