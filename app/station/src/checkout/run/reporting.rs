//! The parts of a report that are about the run as a whole.

use padcheck_model::Severity;
use padcheck_model::text::count;

use super::Run;
use crate::checkout::file::ChecklistFile;
use crate::checkout::report::{ChecklistIdentity, NodeIdentity, Phase, Report, StepReport};
use crate::live::{Command, RecordingState};
use crate::store::Store;

/// Beyond so many, only warnings and worse are kept, and beyond twice as many none.
const MOST_EVENTS: usize = 500;

pub(super) fn blank(file: &ChecklistFile, operator: String, store: &Store) -> Report {
    let steps = file.list.all_steps().enumerate().map(|(index, step)| {
        let (name, kind) = step.name_and_kind();
        StepReport { name: name.into(), kind, cleanup: index >= file.list.steps.len(), ..StepReport::default() }
    });
    Report {
        version: 1,
        phase: Phase::Preparing,
        pausing: false,
        verdict: None,
        headline: String::new(),
        aborted: None,
        origin: store.origin,
        replay: store.live.is_none(),
        sources: Vec::new(),
        recording: store.file.as_ref().map(|file| file.path.display().to_string()),
        operator,
        started: store.now,
        ended: store.now,
        checklist: ChecklistIdentity {
            name: file.list.name.clone(),
            file: file.path.as_ref().map(|path| path.display().to_string()),
            sha256: file.sha256.clone(),
        },
        nodes: Vec::new(),
        steps: steps.collect(),
        left_changed: Vec::new(),
        events: Vec::new(),
        notes: Vec::new(),
    }
}

impl Run {
    pub(super) fn sum_up(&mut self, store: &Store) {
        let report = &mut self.report;
        report.ended = store.now;
        report.sources = store.buses.iter().map(|bus| bus.setup.source.clone()).collect();
        report.left_changed = self.ledger.left_changed(&self.rules);
        let nodes = store.vehicle.nodes().map(|node| NodeIdentity {
            name: store.vehicle.label(node),
            id: node.key.id,
            bus: u32::from(node.key.bus) + 1,
            firmware_hash: node.description.firmware_hash,
            protocol_hash: node.description.protocol_hash,
            state: node.state(),
        });
        report.nodes = nodes.collect();

        let first = std::mem::replace(&mut self.next_event, store.events.total());
        self.omitted_events += store.events.forgotten().saturating_sub(first);
        for event in store.events.since(first) {
            if report.events.len() < MOST_EVENTS * if event.severity >= Severity::Warning { 2 } else { 1 } {
                report.events.push(event.into());
            } else {
                self.omitted_events += 1;
            }
        }
        report.notes = store.file.iter().flat_map(|file| file.notes.clone()).collect();
        report
            .notes
            .extend((self.omitted_events > 0).then(|| format!("Not listed: {}", count(self.omitted_events, "event"))));
        if let Some(recording) = store.live.as_ref().and_then(|live| live.recording.as_ref()) {
            match &recording.state {
                RecordingState::Recording => report.recording = Some(recording.path.display().to_string()),
                RecordingState::Failed(cause) => report.notes.push(format!("The recording failed: {cause}")),
                RecordingState::Finished => {}
            }
        }

        report.judge();
        if report.phase == Phase::Finished {
            let left = report.left_changed.iter().map(|left| format!("Left changed by the checkout: {}", left.text));
            self.commands.extend(
                left.chain([format!("Checkout: {}", report.headline)]).map(|note| Command::Marker { time: None, note }),
            );
        }
        self.offer_actions();
    }
}
