//! Watches a healthy vehicle, and drafts a list that only reads and asks only for what was seen.

mod counters;
mod margins;
mod text;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use padcheck_checklist::{Checklist, ChecklistFile, Step};
use padcheck_files::{ConfigFile, FileError};
use padcheck_model::Refusal;
use padcheck_model::text::printable;
use padcheck_model::{EventKind, FieldKind, Knowledge, Liveness, Node, Rhythm, Severity, Timestamp};
use padcheck_station::situation::{Role, Situation};
use padcheck_workspace::Rules;

use super::run::{DISCOVERY, has_role, is_at_end_of_file, outage};

/// The least time for which the vehicle is watched, by the draft and by each of its steps.
const SECONDS: f64 = 5.0;
/// The watching goes on until each field has sent so many samples.
const SAMPLES: u32 = 10;

#[derive(Clone, Copy, Debug)]
pub struct DraftOptions {
    /// The longest wait for the nodes before the watching begins.
    pub patience: Duration,
    /// Watch for this long, in place of as long as the slowest field needs.
    pub watch: Option<Duration>,
}

impl DraftOptions {
    pub const LEAST_SECONDS: f64 = SECONDS;
    /// The cap on waiting for slow fields.
    pub const MOST_SECONDS: f64 = 60.0;
}

impl Default for DraftOptions {
    fn default() -> Self {
        Self { patience: super::RunOptions::default().patience, watch: None }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Progress {
    pub seconds: f64,
    /// How long it is going to take, by what is known so far. Zero before the nodes are known.
    pub of_seconds: f64,
    /// The field that it is waiting for, beyond the least time.
    pub slowest: Option<String>,
}

impl std::fmt::Display for Progress {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (seconds, of_seconds, cap) = (self.seconds.floor(), self.of_seconds.ceil(), DraftOptions::MOST_SECONDS);
        match &self.slowest {
            _ if of_seconds == 0.0 => f.write_str("Waiting for the nodes"),
            None => write!(f, "Watching the vehicle: {seconds} of {of_seconds} s"),
            Some(field) => write!(
                f,
                "Watching the vehicle: {seconds} of about {of_seconds} s (at most {cap} s), as {field} is slow"
            ),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Draft {
    /// The checklist's file, with its comments.
    pub text: String,
    pub steps: usize,
    /// What was left out, and what did not look healthy.
    pub warnings: Vec<String>,
}

impl Draft {
    /// Replaces nothing but another checklist.
    pub fn save(&self, path: &Path) -> Result<(), FileError> {
        Checklist::write_text(path, &self.text)
    }
}

pub struct Drafting {
    rules: Arc<Rules>,
    options: DraftOptions,
    progress: Progress,
    /// For each table, how many rows were seen since the watching began, and the time of the last.
    rows: Vec<(u32, Option<Timestamp>)>,
    failed_reads: usize,
    first_event: u64,
    waiting_since: Option<Timestamp>,
    /// When the watching began, and the buses' errors and losses by then.
    began: Option<(Timestamp, u64)>,
    /// In percent.
    peak_load: Option<f64>,
}

fn bus_troubles(situation: &Situation) -> u64 {
    situation.buses.iter().map(|bus| bus.health.errors + bus.health.lost()).sum()
}

impl Drafting {
    pub fn new(rules: Arc<Rules>, options: DraftOptions, situation: &Situation) -> Self {
        let (progress, rows, waiting_since, began, peak_load) = Default::default();
        let (first_event, failed_reads) = (situation.events.total(), situation.history.pager().failed_reads());
        Self { rules, options, progress, rows, failed_reads, first_event, waiting_since, began, peak_load }
    }

    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    /// Works out how long the slowest field still needs.
    fn foresee(&mut self, situation: &Situation, began: Timestamp) {
        let (vehicle, seconds) = (&situation.vehicle, situation.now.seconds_since(began));
        self.rows.resize(vehicle.tables().len(), (0, None));
        for ((rows, last), table) in self.rows.iter_mut().zip(vehicle.tables()) {
            let latest = table.rhythm.last().filter(|time| *time >= began);
            *rows += u32::from(std::mem::replace(last, latest) != latest);
        }
        let fields = vehicle
            .nodes_and_derived()
            .flat_map(|node| node.fields_of(FieldKind::Telemetry).map(move |field| (node, field)));
        let needs = fields.filter_map(|(node, field)| {
            let (table, _) = field.source?;
            let (rhythm, missing) =
                (vehicle.tables()[table.0].rhythm, SAMPLES.checked_sub(self.rows[table.0].0 + 1)? + 1);
            let need = match rhythm.period() {
                // Waiting does not help a field that has stopped, or that comes only now and then.
                Some(_) if rhythm.last().is_some_and(|last| situation.now.since(last) > rhythm.alarm_patience()) => {
                    return None;
                }
                Some(period) => seconds + f64::from(missing) * period.as_secs_f64().max(0.02),
                None => 2.0 * Rhythm::SLOWEST_START.as_secs_f64(),
            };
            Some((need, node, field))
        });
        // Where nodes do not list their fields, a slow one is unknown until it is first heard.
        let lists_fields = situation.buses.iter().all(|bus| bus.setup.protocol.lists_fields());
        let least = if lists_fields { SECONDS } else { Rhythm::SLOWEST_START.as_secs_f64() };
        let slowest =
            needs.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|(need, ..)| *need > least && self.options.watch.is_none());
        let of_seconds = slowest.map_or(least, |(need, ..)| need.min(DraftOptions::MOST_SECONDS));
        self.progress = Progress {
            seconds,
            of_seconds: self.options.watch.map_or(of_seconds, |watch| watch.as_secs_f64().max(SECONDS)),
            slowest: slowest.map(|(_, node, field)| printable(&self.rules.title(&vehicle.field_ref(node, field)))),
        };
    }

    /// Sends nothing. In the end it gives the draft, or why there is none.
    pub fn tick(&mut self, situation: &Situation) -> Option<Result<Draft, Refusal>> {
        if let Some(cause) = outage(situation, self.first_event) {
            return Some(Err(cause.into()));
        }
        if self.began.is_none() && has_role(situation) && self.has_settled(situation) {
            self.began = Some((situation.now, bus_troubles(situation)));
        }
        let loads = situation.buses.iter().filter_map(|bus| Some(f64::from(bus.health.load?) * 100.0));
        self.peak_load = loads.chain(self.peak_load).reduce(f64::max);
        self.rules = self.rules.over(&situation.defaults).bound(&situation.vehicle);
        self.began.inspect(|(began, _)| self.foresee(situation, *began));
        let enough = if is_at_end_of_file(situation) { SECONDS } else { self.progress.of_seconds };
        match self.began {
            Some((began, troubles)) if self.progress.seconds >= enough => Some(self.finish(situation, began, troubles)),
            _ if is_at_end_of_file(situation) => Some(Err(format!(
                "the recording is too short: a draft needs {SECONDS} s after the nodes are known"
            )
            .into())),
            _ => None,
        }
    }

    fn has_settled(&mut self, situation: &Situation) -> bool {
        let waited = situation.now.since(*self.waiting_since.get_or_insert(situation.now));
        let is_server = situation.live.as_ref().is_some_and(|live| live.role == Role::Server);
        let is_known = |node: &Node| {
            let mut parameters = node.fields_of(FieldKind::Parameter).filter(|field| field.data_type.is_some());
            node.knowledge == Knowledge::Complete
                && (!is_server
                    || parameters.all(|field| situation.vehicle.reading(node, field, situation.now).is_some()))
        };
        let mut nodes = situation.vehicle.nodes().peekable();
        waited >= self.options.patience || (waited >= DISCOVERY && nodes.peek().is_some() && nodes.all(is_known))
    }

    fn finish(&self, situation: &Situation, began: Timestamp, troubles: u64) -> Result<Draft, Refusal> {
        if situation.vehicle.nodes().next().is_none() {
            let diagnosis =
                situation.buses.iter().find_map(|bus| bus.health.diagnosis).filter(|_| situation.live.is_some());
            return Err(
                format!("no node found{}", diagnosis.map(|it| format!(". {}", it.text())).unwrap_or_default()).into()
            );
        }
        let is_unwell = |node: &&Node| node.liveness == Liveness::Silent || node.knowledge == Knowledge::Conflict;
        if let Some(node) = situation.vehicle.nodes().find(is_unwell) {
            return Err(format!(
                "a draft needs a healthy vehicle, but the state of {} is \"{}\"",
                node.name,
                node.state()
            )
            .into());
        }
        let mut warnings: Vec<String> = self.rules.lapse_lines(&situation.vehicle);
        warnings.extend(
            situation
                .alarms
                .iter()
                .map(|alarm| format!("this vehicle does not look healthy: {}", alarm.sentence(&situation.rules))),
        );
        let reboots = situation.events.since(self.first_event).filter(|event| event.kind == EventKind::Reboot);
        let errors =
            situation.events.complaints().iter().map(|it| &it.event).filter(|event| event.severity >= Severity::Error);
        for event in reboots.chain(errors) {
            let warning = format!("the list will fail if this happens again: {}", event.text);
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
        if bus_troubles(situation) > troubles {
            warnings.push("there were bus errors or lost frames; the list allows none".into());
        }
        let text = text::write(situation, &self.rules, began, self.peak_load, &mut warnings);
        if situation.history.pager().failed_reads() > self.failed_reads {
            return Err("samples could not be read back from the disk".into());
        }
        let file =
            ChecklistFile::parse(&text).map_err(|error| format!("this vehicle gives no usable list: {error}"))?;
        let has_telemetry = situation.vehicle.nodes().any(|node| node.fields_of(FieldKind::Telemetry).next().is_some());
        if has_telemetry && !file.list.steps.iter().any(|step| matches!(step, Step::Sensor(_))) {
            return Err(format!(
                "no sensor sent enough in {:.0} s, so the list would check none; watch for longer (--watch), or use a longer recording",
                self.progress.seconds
            ).into());
        }
        Ok(Draft { text, steps: file.list.steps.len(), warnings })
    }
}
