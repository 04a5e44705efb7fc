//! Spells a draft out as RON, with comments.

use std::collections::BTreeSet;

use padcheck_model::text::{self, printable};
use padcheck_model::{Calibration, Field, FieldKind, FieldRef, Knowledge, Liveness, Node, Origin, Timestamp};

use super::SECONDS;
use super::margins::Observed;
use crate::checkout::series::Series;
use crate::checkout::steps::bad_frames;
use crate::store::Store;
use crate::workspace::{Band, Rules};

struct Writer<'a> {
    store: &'a Store,
    rules: &'a Rules,
    began: Timestamp,
    warnings: &'a mut Vec<String>,
    steps: Vec<String>,
    used: BTreeSet<FieldRef>,
    names: BTreeSet<String>,
}

fn quoted(text: &str) -> String {
    ron::to_string(text).unwrap_or_default()
}

fn pair(field: &FieldRef) -> String {
    format!("({}, {})", quoted(&field.node), quoted(&field.field))
}

fn number(number: f64) -> String {
    padcheck_model::Value::F64(number).to_string()
}

fn band(band: Band) -> String {
    let ends =
        [("min", band.min), ("max", band.max)].map(|(key, end)| end.map(|end| format!("{key}: {}", number(end))));
    format!("({})", ends.into_iter().flatten().collect::<Vec<_>>().join(", "))
}

fn units(calibration: &Calibration) -> String {
    let Calibration { name, slope, offset, tare, unit, decimals, .. } = calibration;
    let unless = |key: &str, value: f64, usual: f64| (value != usual).then(|| format!("{key}: {}", number(value)));
    let keys = [
        name.as_ref().map(|name| format!("name: {}", quoted(name))),
        unless("slope", *slope, 1.0),
        unless("offset", *offset, 0.0),
        unless("tare", *tare, 0.0),
        (!unit.is_empty()).then(|| format!("unit: {}", quoted(unit))),
        decimals.map(|decimals| format!("decimals: {decimals}")),
    ];
    keys.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

pub(super) fn write(
    store: &Store,
    rules: &Rules,
    began: Timestamp,
    load: Option<f64>,
    warnings: &mut Vec<String>,
) -> String {
    let mut writer =
        Writer { store, rules, began, warnings, steps: Vec::new(), used: BTreeSet::new(), names: BTreeSet::new() };
    writer.vehicle();
    writer.bus(load);
    store.vehicle.nodes().for_each(|node| writer.parameters(node));
    for node in store.vehicle.nodes() {
        node.fields_of(FieldKind::Telemetry).for_each(|field| writer.sensor(node, field));
    }
    let pinned = writer.used.iter().map(|field| (pair(field), units(rules.calibrations.of(field))));
    let pinned: String =
        pinned.filter(|(_, it)| !it.is_empty()).map(|(field, it)| format!("        {field}: ({it}),\n")).collect();
    let steps: String =
        writer.steps.iter().map(|line| format!("{:8}{line}", "").trim_end().to_owned() + "\n").collect();
    let what = match (store.origin == Origin::Simulation, store.live.is_none()) {
        (true, _) => "a SIMULATION",
        (false, true) => "a recording",
        (false, false) => "the vehicle",
    };
    let date = if text::is_dated(began) { text::local(began, " on %Y-%m-%d %H:%M") } else { String::new() };
    let name = quoted(&format!("Drafted from {what}{date}"));
    format!(
        "// Drafted by Padcheck from {SECONDS} s of {what}. It only reads.
// Its ranges are guesses from those seconds: read them, and tighten what matters.
// Times are in seconds and rates in Hz. docs/checkout.md explains every key.
(
    version: 1,
    name: {name},
    steps: [
{steps}    ],
    // The units of the numbers above; a field that is not listed is raw. A workspace with other units is refused.
    units: {{
{pinned}    }},
)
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
        for node in self.store.vehicle.nodes() {
            let label = self.store.vehicle.label(node);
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
        self.steps.push(format!("Bus(name: {name}, seconds: {SECONDS}{}),", limit.unwrap_or_default()));
    }

    fn series(&self, field: &FieldRef) -> Series {
        Series::read(self.store, field, self.rules.calibrations.of(field), self.began, self.began.plus_seconds(SECONDS))
    }

    /// A parameter's value as the file spells it, or why it cannot be demanded.
    fn setting(&self, node: &Node, field: &Field, name: &FieldRef) -> Result<String, &'static str> {
        let (vehicle, calibration) = (&self.store.vehicle, self.rules.calibrations.of(name));
        let value =
            vehicle.reading(node, field, self.store.now).filter(|it| !it.stale).ok_or("its value is not known")?.value;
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
            let name = self.store.vehicle.field_ref(node, field);
            match self.setting(node, field, &name) {
                Ok(value) => {
                    let unit = &self.rules.calibrations.of(&name).unit;
                    let remark = if unit.is_empty() { String::new() } else { format!(" // {}", printable(unit)) };
                    lines.push(format!("    {}: {value},{remark}", pair(&name)));
                    self.used.insert(name);
                }
                Err(cause) => self.leave_out(&name, cause),
            }
        }
        if !lines.is_empty() {
            let name = self.name(&format!("{} parameters", self.store.vehicle.label(node)));
            self.steps.extend([String::new(), format!("Parameters(name: {name}, values: {{")]);
            self.steps.extend(lines.into_iter().chain(["}),".into()]));
        }
    }

    fn sensor(&mut self, node: &Node, field: &Field) {
        let name = self.store.vehicle.field_ref(node, field);
        let series = self.series(&name);
        self.steps.push(String::new());
        let Some(data_type) = field.data_type else { return self.leave_out(&name, "its type is not known") };
        if series.not_finite() > 0 {
            return self.leave_out(&name, "it was NaN or infinite");
        } else if series.samples.len() < 2 || series.longest_gap() > SECONDS / 2.0 {
            return self.leave_out(&name, "it was not sent often enough");
        }
        let (calibration, limits) = (self.rules.calibrations.of(&name), self.rules.limits(&name));
        let observed = Observed { name: &field.name, data_type, calibration, limits, series: &series };
        let ((range, explanation), rate) = (observed.range(), observed.rate());
        let tolerance = limits.map_or(0, |limits| limits.trip_after - 1);
        let keys = [
            (!range.is_open()).then(|| format!("range: {},", band(range))),
            (!range.is_open() && tolerance > 0).then(|| format!("bad_in_a_row: {tolerance},")),
            (!rate.is_open()).then(|| format!("rate: {},", band(rate))),
            Some(format!("max_gap: {},", observed.max_gap())),
            observed.changes_within().map(|seconds| format!("changes_within: {seconds},")),
        ];
        self.comment(&explanation);
        let step = self.name(&self.rules.title(&name));
        self.steps.push(format!("Sensor(name: {step}, field: {}, seconds: {SECONDS},", pair(&name)));
        let keys = keys.into_iter().flatten().collect::<Vec<_>>().join(" ");
        self.steps.push(format!("    {}),", keys.trim_end_matches(',')));
        self.used.insert(name);
    }
}
