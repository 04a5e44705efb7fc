//! The parts of a report that are about the run as a whole.

use std::collections::BTreeSet;

use padcheck_checklist::ChecklistFile;
use padcheck_model::text::{count, printable};
use padcheck_model::{FieldRef, Severity};
use padcheck_report::{
    ChecklistIdentity, Coverage, Finding, LapsedRule, NodeIdentity, Outcome, Phase, Report, StepReport, Tare,
};
use padcheck_station::live::Command;
use padcheck_station::situation::{RecordingState, Situation};

use super::Run;

/// Beyond so many, only warnings and worse are kept, and beyond twice as many none.
const MOST_EVENTS: usize = 500;

/// Of the warnings and worse from before the run, the latest so many are listed.
const MOST_EARLIER_EVENTS: usize = 100;
/// The checks that say nothing of a field's value.
const NOT_OF_VALUES: [&str; 5] = ["data", "rate", "presence", "lock", "beforehand"];

pub(super) fn blank(file: &ChecklistFile, operator: String, situation: &Situation) -> Report {
    let steps = file.list.all_steps().enumerate().map(|(index, step)| {
        let (name, kind) = step.name_and_kind();
        StepReport { name: name.into(), kind, cleanup: index >= file.list.steps.len(), ..StepReport::default() }
    });
    let earlier = situation.events.since(0).rev().filter(|event| event.severity >= Severity::Warning);
    let earlier: Vec<_> = earlier.take(MOST_EARLIER_EVENTS).collect();
    Report {
        version: 1,
        phase: Phase::Preparing,
        pausing: false,
        verdict: None,
        headline: String::new(),
        aborted: None,
        origin: situation.origin,
        replay: situation.live.is_none(),
        sources: Vec::new(),
        recording: situation.file.as_ref().map(|file| file.path.display().to_string()),
        operator,
        started: situation.now,
        ended: situation.now,
        checklist: ChecklistIdentity {
            name: file.list.name.clone(),
            file: file.path.as_ref().map(|path| path.display().to_string()),
            sha256: file.sha256.clone(),
        },
        nodes: Vec::new(),
        steps: steps.collect(),
        left_changed: Vec::new(),
        events: earlier.into_iter().rev().map(Into::into).collect(),
        notes: Vec::new(),
        objections: Vec::new(),
        warnings: Vec::new(),
        withdrawn: None,
        coverage: Coverage::default(),
        workspace: Vec::new(),
        tares: Vec::new(),
        rules_not_in_force: Vec::new(),
    }
}

impl Run {
    /// The fields of those findings of the steps that `is_wanted` takes.
    fn fields_of(&self, is_wanted: impl Fn(&Finding) -> bool) -> BTreeSet<FieldRef> {
        let findings = self.report.steps.iter().filter(|step| !step.cleanup).flat_map(|step| &step.findings);
        findings
            .filter(|it| is_wanted(it))
            .filter_map(|it| Some(FieldRef::new(it.node.as_ref()?, it.field.as_ref()?)))
            .collect()
    }

    /// What the verdict rests on, and what it leaves out.
    fn sum_up_basis(&mut self, situation: &Situation) {
        let (vehicle, rules) = (&situation.vehicle, &self.rules);
        let all =
            vehicle.nodes_and_derived().flat_map(|node| node.fields.iter().map(|field| vehicle.field_ref(node, field)));
        let all: Vec<FieldRef> = all.collect();
        let judged = self.fields_of(|it| it.outcome != Outcome::Open && !NOT_OF_VALUES.contains(&it.check.as_str()));
        let not_judged: Vec<String> =
            all.iter().filter(|it| !judged.contains(it)).map(|it| printable(&rules.title(it))).collect();
        let (judged, fields) = (all.len() - not_judged.len(), all.len());
        let coverage =
            Coverage { judged, fields, text: format!("{judged} of {} judged", count(fields, "field")), not_judged };

        let mut decisive = self.fields_of(|it| it.by_tare);
        decisive.extend(self.overall.hidden_by_tare.iter().cloned());
        // A finding does not say whose tare it was, where a derived field or an agreement rests on others.
        let has_hidden_cause = decisive.iter().any(|name| rules.calibrations.of(name).tare == 0.0);
        let tares = all.iter().filter(|name| rules.calibrations.of(name).tare != 0.0).map(|name| {
            let (calibration, decisive) = (rules.calibrations.of(name), has_hidden_cause || decisive.contains(name));
            let amount = calibration.with_unit(calibration.number_text(calibration.tare));
            let remark = if decisive { ", and passes only by that" } else { "" };
            let (node, field, unit) = (name.node.clone(), name.field.clone(), calibration.unit.clone());
            let text = printable(&format!("{} is tared by {amount}{remark}", rules.title(name)));
            Tare { node, field, tare: calibration.tare, unit, decisive, text }
        });

        let mut lapsed: Vec<LapsedRule> = Vec::new();
        for rules in std::iter::once(rules).chain(&self.own) {
            for lapse in rules.lapses(vehicle) {
                let (kind, state, rule, is_grave) =
                    (lapse.kind, lapse.standing, lapse.rule.to_string(), lapse.is_grave());
                if !lapsed.iter().any(|known| (known.kind, &known.rule) == (kind, &rule)) {
                    lapsed.push(LapsedRule { kind, state, rule, text: lapse.sentence(rules, vehicle), is_grave });
                }
            }
        }
        let report = &mut self.report;
        (report.coverage, report.tares, report.rules_not_in_force) = (coverage, tares.collect(), lapsed);
        report.workspace.clone_from(&rules.sources);
    }

    pub(super) fn sum_up(&mut self, situation: &Situation) {
        if self.report.phase.has_ended() {
            self.sum_up_basis(situation);
        }
        self.overall.watch_labels(situation, &self.report.steps);
        self.overall.sum_up(&mut self.report);
        let report = &mut self.report;
        report.ended = situation.now;
        report.sources = situation.buses.iter().map(|bus| bus.setup.source.clone()).collect();
        report.left_changed = self.ledger.left_changed(&self.rules);
        let nodes = situation.vehicle.nodes().map(|node| NodeIdentity {
            name: situation.vehicle.label(node),
            id: node.key.id,
            bus: u32::from(node.key.bus) + 1,
            firmware_hash: node.description.firmware_hash,
            protocol_hash: node.description.protocol_hash,
            state: node.state(),
        });
        report.nodes = nodes.collect();

        let first = std::mem::replace(&mut self.next_event, situation.events.total());
        self.omitted_events += situation.events.forgotten().saturating_sub(first);
        for event in situation.events.since(first) {
            if report.events.len() < MOST_EVENTS * if event.severity >= Severity::Warning { 2 } else { 1 } {
                report.events.push(event.into());
            } else {
                self.omitted_events += 1;
            }
        }
        report.notes = situation.file.iter().flat_map(|file| file.notes.clone()).collect();
        report.notes.extend(self.earlier.iter().map(|cause| format!("Before the run was taken up again: {cause}")));
        report
            .notes
            .extend((self.omitted_events > 0).then(|| format!("Not listed: {}", count(self.omitted_events, "event"))));
        if let Some(recording) = situation.live.as_ref().and_then(|live| live.recording.as_ref()) {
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
