//! Watches a healthy vehicle, and drafts a list that only reads and asks only for what was seen.

mod margins;
mod text;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use padcheck_model::{EventKind, FieldKind, Knowledge, Liveness, Node, Severity, Timestamp};

use super::file::ChecklistFile;
use super::format::Checklist;
use super::run::{DISCOVERY, has_role, is_at_end_of_file, outage};
use crate::config_file::{ConfigFile, FileError};
use crate::live::Role;
use crate::store::Store;
use crate::workspace::Rules;

/// How long the vehicle is watched, by the draft and by each of its steps.
const SECONDS: f64 = 5.0;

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
    patience: Duration,
    first_event: u64,
    waiting_since: Option<Timestamp>,
    /// When the watching began, and the buses' errors and losses by then.
    began: Option<(Timestamp, u64)>,
    /// In percent.
    peak_load: Option<f64>,
}

fn bus_troubles(store: &Store) -> u64 {
    store.buses.iter().map(|bus| bus.health.errors + bus.health.lost()).sum()
}

impl Drafting {
    pub fn new(rules: Arc<Rules>, patience: Duration, store: &Store) -> Self {
        Self { rules, patience, first_event: store.events.total(), waiting_since: None, began: None, peak_load: None }
    }

    /// Sends nothing. In the end it gives the draft, or why there is none.
    pub fn tick(&mut self, store: &Store) -> Option<Result<Draft, String>> {
        if let Some(cause) = outage(store, self.first_event) {
            return Some(Err(cause));
        }
        if self.began.is_none() && has_role(store) && self.has_settled(store) {
            self.began = Some((store.now, bus_troubles(store)));
        }
        let loads = store.buses.iter().filter_map(|bus| Some(f64::from(bus.health.load?) * 100.0));
        self.peak_load = loads.chain(self.peak_load).reduce(f64::max);
        match self.began {
            Some((began, troubles)) if store.now.seconds_since(began) >= SECONDS => {
                Some(self.finish(store, began, troubles))
            }
            _ if is_at_end_of_file(store) => {
                Some(Err(format!("the recording is too short: a draft needs {SECONDS} s after the nodes are known")))
            }
            _ => None,
        }
    }

    fn has_settled(&mut self, store: &Store) -> bool {
        let waited = store.now.since(*self.waiting_since.get_or_insert(store.now));
        let is_server = store.live.as_ref().is_some_and(|live| live.role == Role::Server);
        let is_known = |node: &Node| {
            let mut parameters = node.fields_of(FieldKind::Parameter).filter(|field| field.data_type.is_some());
            node.knowledge == Knowledge::Complete
                && (!is_server || parameters.all(|field| store.vehicle.reading(node, field, store.now).is_some()))
        };
        let mut nodes = store.vehicle.nodes().peekable();
        waited >= self.patience || (waited >= DISCOVERY && nodes.peek().is_some() && nodes.all(is_known))
    }

    fn finish(&self, store: &Store, began: Timestamp, troubles: u64) -> Result<Draft, String> {
        if store.vehicle.nodes().next().is_none() {
            let diagnosis = store.buses.iter().find_map(|bus| bus.health.diagnosis).filter(|_| store.live.is_some());
            return Err(format!("no node found{}", diagnosis.map(|it| format!(". {}", it.text())).unwrap_or_default()));
        }
        let is_unwell = |node: &&Node| node.liveness == Liveness::Silent || node.knowledge == Knowledge::Conflict;
        if let Some(node) = store.vehicle.nodes().find(is_unwell) {
            return Err(format!(
                "a draft needs a healthy vehicle, but the state of {} is \"{}\"",
                node.name,
                node.state()
            ));
        }
        let mut warnings: Vec<String> = Vec::new();
        for event in store.events.since(self.first_event) {
            let warning = format!("the list will fail if this happens again: {}", event.text);
            let is_trouble = event.kind == EventKind::Reboot
                || (event.kind == EventKind::Status && event.severity >= Severity::Error);
            if is_trouble && !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
        if bus_troubles(store) > troubles {
            warnings.push("there were bus errors or lost frames; the list allows none".into());
        }
        let text = text::write(store, &self.rules, began, self.peak_load, &mut warnings);
        let file =
            ChecklistFile::parse(&text).map_err(|error| format!("this vehicle gives no usable list: {error}"))?;
        Ok(Draft { text, steps: file.list.steps.len(), warnings })
    }
}
