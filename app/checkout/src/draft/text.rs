//! Spells a draft out as RON, with comments.

use std::collections::{BTreeMap, BTreeSet};

use padcheck_model::text::{self, printable};
use padcheck_model::{Calibration, Field, FieldKind, FieldRef, Knowledge, Liveness, Node, Origin, Timestamp};
use padcheck_station::situation::Situation;
use padcheck_workspace::{Band, Rules};

use super::SECONDS;
use super::margins::{MARGIN, Observed};
use crate::series::Series;
use crate::steps::bad_frames;

struct Writer<'a> {
    situation: &'a Situation,
    rules: &'a Rules,
    began: Timestamp,
    warnings: &'a mut Vec<String>,
    steps: Vec<String>,
    /// That of the longest step so far.
    seconds: f64,
    names: BTreeSet<String>,
}

fn quoted(text: &str) -> String {
    ron::to_string(text).unwrap_or_default()
}

fn spelt(value: &impl serde::Serialize) -> String {
    padcheck_files::one_line(value).unwrap_or_default()
}

fn number(number: f64) -> String {
    padcheck_model::Value::F64(number).to_string()
}

fn band(band: Band) -> String {
    let ends =
        [("min", band.min), ("max", band.max)].map(|(key, end)| end.map(|end| format!("{key}: {}", number(end))));
    format!("({})", ends.into_iter().flatten().collect::<Vec<_>>().join(", "))
}

/// The entries that make the list need no workspace: the units of every field, and the formulas and limits. Those that
/// are not in force go along, so that each run tells of them.
fn own_rules(situation: &Situation, rules: &Rules) -> String {
    let (vehicle, workspace) = (&situation.vehicle, rules.workspace());
    let mut units: BTreeMap<FieldRef, &Calibration> = BTreeMap::new();
    for name in
        vehicle.nodes_and_derived().flat_map(|node| node.fields.iter().map(|field| vehicle.field_ref(node, field)))
    {
        let missed = rules.missed_calibration(vehicle, &name).map(|lapse| lapse.rule.clone());
        units.extend(missed.and_then(|key| Some((key.clone(), workspace.calibrations.get(&key)?))));
        units.insert(name.clone(), rules.calibrations.of(&name));
    }
    units.retain(|_, calibration| **calibration != Calibration::default());
    let entry = |key: &FieldRef, value: String| format!("        {}: {value},\n", spelt(key));
    let units: String = units.iter().map(|(name, calibration)| entry(name, spelt(calibration))).collect();
    let derived: String = workspace.derived.iter().map(|derived| format!("        {},\n", spelt(derived))).collect();
    let limits: String = workspace.limits.iter().map(|(key, limits)| entry(key, spelt(limits))).collect();
    let mut text = format!("    units: {{\n{units}    }},\n");
    text.extend((!derived.is_empty()).then(|| format!("    derived: [\n{derived}    ],\n")));
    text.extend((!limits.is_empty()).then(|| {
        format!("    // These hold beside those of any workspace in use.\n    limits: {{\n{limits}    }},\n")
    }));
    text
}

pub(super) fn write(
    situation: &Situation,
    rules: &Rules,
    began: Timestamp,
    load: Option<f64>,
    warnings: &mut Vec<String>,
) -> String {
    let mut writer =
        Writer { situation, rules, began, warnings, steps: Vec::new(), seconds: SECONDS, names: BTreeSet::new() };
    for node in situation.vehicle.nodes_and_derived() {
        node.fields_of(FieldKind::Telemetry).for_each(|field| writer.sensor(node, field));
    }
    let sensors = std::mem::take(&mut writer.steps);
    writer.vehicle();
    writer.bus(load);
    situation.vehicle.nodes().for_each(|node| writer.parameters(node));
    writer.steps.extend(sensors);
    let (own_rules, watched) = (own_rules(situation, rules), situation.now.seconds_since(began).round());
    let steps: String =
        writer.steps.iter().map(|line| format!("{:8}{line}", "").trim_end().to_owned() + "\n").collect();
    let what = match (situation.origin == Origin::Simulation, situation.live.is_none()) {
        (true, _) => "a SIMULATION",
        (false, true) => "a recording",
        (false, false) => "the vehicle",
    };
    let date = if text::is_dated(began) { text::local(began, " on %Y-%m-%d %H:%M") } else { String::new() };
    let name = quoted(&format!("Drafted from {what}{date}"));
    format!(
        "// Drafted by Padcheck from {watched} s of {what}. It only reads.
// Its ranges are guesses from those seconds: read them, and tighten what matters.
// Times are in seconds and rates in Hz. docs/checkout.md explains every key.
(
    version: 1,
    name: {name},
    steps: [
{steps}    ],
    // The units of the numbers above; a field that is not listed is raw. A workspace with other units is refused.
{own_rules})
"
    )
}

impl Writer<'_> {
    fn comment(&mut self, text: &str) {
        self.steps.push(format!("// {}", printable(text)));
    }

    fn leave_out(&mut self, field: &FieldRef, cause: &str) {
        let warning = format!("{field} is not checked, as {cause}");
        self.comment(&warning);
        self.warnings.push(warning);
    }

    /// A step's name, made unique, in quotes.
    fn name(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        while !self.names.insert(name.clone()) {
            name.push('\'');
        }
        quoted(&name)
    }

    fn vehicle(&mut self) {
        self.comment("These nodes and no others, with no reboot and no error status during the run.");
        let name = self.name("Nodes and firmware");
        self.steps.push(format!("Vehicle(name: {name}, seconds: {SECONDS}, nodes: ["));
        for node in self.situation.vehicle.nodes() {
            let label = self.situation.vehicle.label(node);
            let is_trusted = node.knowledge != Knowledge::Assumed;
            let hash =
                |key: &str, hash: Option<u32>| hash.filter(|_| is_trusted).map(|hash| format!(", {key}: {hash:#010x}"));
            let keys = [
                hash("firmware", node.description.firmware_hash),
                hash("protocol", node.description.protocol_hash),
                (node.knowledge != Knowledge::Complete).then(|| ", registered: false".into()),
                (node.liveness != Liveness::Answering).then(|| ", heartbeats: false".into()),
                (bad_frames(node) > 0).then(|| ", allow_bad_frames: true".into()),
            ];
            let keys: String = keys.into_iter().flatten().collect();
            self.steps.push(format!("    (name: {}, id: {}{keys}),", quoted(&label), node.key.id));
            if node.knowledge != Knowledge::Complete || node.liveness == Liveness::Unresponsive {
                self.warnings.push(format!("the state of {label} is \"{}\", and the list accepts that", node.state()));
            }
            if bad_frames(node) > 0 {
                self.warnings.push(format!("{label} sends frames that cannot be used, and the list accepts that"));
            }
        }
        self.steps.push("]),".into());
    }

    fn bus(&mut self, load: Option<f64>) {
        let seen = load.map(|load| format!(" The load was up to {load:.1} %.")).unwrap_or_default();
        self.comment(&format!("No errors and no lost frames.{seen}"));
        let limit = load.map(|load| format!(", max_load: {}", (load + (load / 4.0).max(10.0)).ceil().min(100.0)));
        let name = self.name("Bus");
        self.steps.push(format!("Bus(name: {name}, seconds: {}{}),", self.seconds, limit.unwrap_or_default()));
    }

    fn series(&self, field: &FieldRef) -> Series {
        Series::read(self.situation, field, self.rules.calibrations.of(field), self.began, self.situation.now)
    }

    /// A key for the field that nothing else fits, and whose numbers are shown ones.
    fn key(&self, node: &Node, field: &Field) -> Result<String, &'static str> {
        let key = self.situation.vehicle.sure_key(node, field, &self.rules.calibrations);
        if key.is_text() { Err("another field goes by its name") } else { Ok(spelt(&key)) }
    }

    /// How far a derived field moves if each of its inputs moves by half its own margin.
    fn sensitivity(&self, name: &FieldRef) -> Option<f64> {
        let (vehicle, rules) = (&self.situation.vehicle, self.rules);
        let formula =
            &rules.formulas()[rules.workspace().derived.iter().position(|derived| derived.field() == *name)?];
        let value = |key: &String| {
            let (name, it) = rules.resolve(vehicle, &FieldRef::from_text(key)).ok()?;
            let raw = vehicle.reading(it.node, it.field, self.situation.now)?.value.as_f64();
            Some(if it.is_raw { raw } else { rules.calibrations.of(&name).apply(raw) })
        };
        let inputs: Vec<f64> = formula.inputs().iter().map(value).collect::<Option<_>>()?;
        let shifts = (0..inputs.len()).map(|index| {
            let mut moved = inputs.clone();
            moved[index] *= 1.0 + MARGIN / 2.0;
            (formula.value(&moved) - formula.value(&inputs)).abs()
        });
        Some(shifts.filter(|shift| shift.is_finite()).sum())
    }

    /// A parameter's value as the file spells it, or why it cannot be demanded.
    fn setting(&self, node: &Node, field: &Field, name: &FieldRef) -> Result<String, &'static str> {
        let (vehicle, calibration) = (&self.situation.vehicle, self.rules.calibrations.of(name));
        let value = vehicle
            .reading(node, field, self.situation.now)
            .filter(|it| !it.stale)
            .ok_or("its value is not known")?
            .value;
        if vehicle.previous_value(field).is_some_and(|(_, changed)| changed >= self.began) {
            return Err("it changed while it was watched");
        }
        let text = calibration.exact_text(value);
        let read_back =
            calibration.parse(value.data_type(), &text).ok().filter(|it| *it == value || it.as_f64() == 0.0);
        read_back.map(|_| text).ok_or("its value cannot be written down exactly")
    }

    fn parameters(&mut self, node: &Node) {
        let mut lines = Vec::new();
        for field in node.fields_of(FieldKind::Parameter) {
            let name = self.situation.vehicle.field_ref(node, field);
            match self.key(node, field).and_then(|key| Ok((key, self.setting(node, field, &name)?))) {
                Ok((key, value)) => {
                    let unit = &self.rules.calibrations.of(&name).unit;
                    let remark = if unit.is_empty() { String::new() } else { format!(" // {}", printable(unit)) };
                    lines.push(format!("    {key}: {value},{remark}"));
                }
                Err(cause) => self.leave_out(&name, cause),
            }
        }
        if !lines.is_empty() {
            let name = self.name(&format!("{} parameters", self.situation.vehicle.label(node)));
            self.steps.extend([String::new(), format!("Parameters(name: {name}, values: {{")]);
            self.steps.extend(lines.into_iter().chain(["}),".into()]));
        }
    }

    fn sensor(&mut self, node: &Node, field: &Field) {
        let name = self.situation.vehicle.field_ref(node, field);
        let series = self.series(&name);
        self.steps.push(String::new());
        let Some(data_type) = field.data_type else { return self.leave_out(&name, "its type is not known") };
        let key = match self.key(node, field) {
            _ if series.not_finite() > 0 => Err("it was NaN or infinite".into()),
            _ if series.samples.len() < 2 || series.longest_gap() > series.seconds / 2.0 => Err(format!(
                "it sent {} in {:.0} s, which shows no rhythm",
                text::count(series.samples.len(), "sample"),
                series.seconds
            )),
            key => key.map_err(String::from),
        };
        let key = match key {
            Ok(key) => key,
            Err(cause) => return self.leave_out(&name, &cause),
        };
        // A limit with a condition is judged as an alarm, since the condition may not hold on another day.
        let (calibration, limits) = (self.rules.calibrations.of(&name), self.rules.limits(&name).unwrap_or_default());
        let least_margin = self.sensitivity(&name).unwrap_or(0.0);
        let observed = Observed { name: &field.name, data_type, calibration, limits, least_margin, series: &series };
        let (counter, rate, title) = (observed.counter(), observed.rate(), self.rules.title(&name));
        let (range, explanation) = observed.range(counter.is_some());
        // A recording has to be long enough for its own draft.
        let fits = |changes_within: &f64| observed.seconds(Some(*changes_within)) <= series.seconds.ceil();
        let changes_within = observed.changes_within().filter(|it| counter.is_none() && fits(it));
        if range.is_open() && counter.is_none() {
            self.warnings.push(format!("{title} has no range, as it switched while it was watched"));
        } else if range.is_open() && !observed.is_named_counter() {
            self.warnings
                .push(format!("{title} has no range, as it moves like a counter; give it one if it is a measurement"));
        } else if series.samples.len() < super::SAMPLES as usize - 1 {
            self.warnings.push(format!(
                "{title} sent only {}, so its range is wide",
                text::count(series.samples.len(), "sample")
            ));
        }
        let keys = [
            (!range.is_open()).then(|| format!("range: {},", band(range))),
            (!range.is_open() && limits.trip_after > 1).then(|| format!("bad_in_a_row: {},", limits.trip_after - 1)),
            counter.as_ref().map(|counter| format!("counts: {},", band(counter.counts))),
            counter.and_then(|counter| counter.wraps_at).map(|top| format!("wraps_at: {},", number(top))),
            (!rate.is_open()).then(|| format!("rate: {},", band(rate))),
            Some(format!("max_gap: {},", observed.max_gap())),
            changes_within.map(|seconds| format!("changes_within: {seconds},")),
        ];
        self.comment(&explanation);
        let (step, seconds) = (self.name(&title), observed.seconds(changes_within));
        self.seconds = self.seconds.max(seconds);
        self.steps.push(format!("Sensor(name: {step}, field: {key}, seconds: {seconds},"));
        let keys = keys.into_iter().flatten().collect::<Vec<_>>().join(" ");
        self.steps.push(format!("    {}),", keys.trim_end_matches(',')));
    }
}
