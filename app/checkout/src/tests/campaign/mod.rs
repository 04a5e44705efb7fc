//! Random vehicles, drafted on one day and checked on another: half of them healthy, half with one planted flaw.
//!
//! A failure names its seed. `PADCHECK_CAMPAIGN=FIRST..END` runs those seeds in each protocol.

mod day;
mod design;
mod wire;

use std::ops::Range;

use fastrand::Rng;
use padcheck_files::ConfigFile;
use padcheck_model::BusSetup;
use padcheck_rig::{START, ms};
use padcheck_workspace::{Connection, DefinedBus};

use self::day::{Day, Planted};
use self::design::{Design, FIRST_ID, Flaw, Kind};
use super::*;
use crate::Drafting;

const USUAL_SEEDS: Range<u64> = 0..50;
/// No drafted step is shorter.
const STEP_SECONDS: f64 = 5.0;

/// A limit and a derived field, under the several kinds of key.
fn workspace(design: &Design) -> Arc<Rules> {
    let key = |node: usize| format!("{} #{}", design.nodes[node], design_id(design, node));
    let mut parts = vec!["version: 1".to_owned()];
    if let Some((node, signal)) = design.limited() {
        let (id, field) = (design_id(design, node), wire::field_name(design, signal.name));
        parts.push(format!(r#"calibrations: {{("{id}", "{field}"): (name: "pressure", slope: 2, unit: "bar")}}"#));
        parts.push(format!(r#"limits: {{("{}", "pressure"): (critical: (max: {}))}}"#, key(node), 2.3 * signal.level));
    }
    let noisy = design.signals().filter(|(_, signal)| signal.kind == Kind::Noisy);
    if let [a, b, ..] = &noisy
        .map(|(node, it)| format!("{{{}:{}}}", key(node), wire::field_name(design, it.name)))
        .collect::<Vec<_>>()[..]
    {
        parts.push(format!(r#"derived: [(name: "difference", formula: "{a} - {b}")]"#));
    }
    Arc::new(Rules::new(&Workspace::from_text(&format!("({})", parts.join(", "))).unwrap()).unwrap())
}

/// A DBC file numbers its nodes by their order.
fn design_id(design: &Design, node: usize) -> usize {
    node + usize::from(if design.protocol == ProtocolKind::Dbc { 1 } else { FIRST_ID })
}

fn connect(design: &Design, rules: Arc<Rules>, seed: u64, planted: Planted) -> Rig {
    let config = Config { connection: Connection::demo(design.protocol), rules, ..Config::default() };
    let (protocol, definitions) = (design.protocol, wire::definitions(design).into());
    let setup =
        BusSetup { source: "random".into(), name: Some("can0".into()), protocol, definitions, ..BusSetup::default() };
    let mut rig = Rig::with_buses(&config, &[DefinedBus::load(setup, &[]).unwrap()]);
    rig.step = ms(10);
    rig.nodes[0].push(Box::new(Day::new(design, seed, planted)));
    rig.plug();
    rig
}

/// The flaw, if one was planted, and what is wrong with the verdict, if anything is.
fn trial(protocol: ProtocolKind, seed: u64) -> (Option<Flaw>, Option<String>) {
    let mut rng = Rng::with_seed(seed * 8 + protocol as u64);
    let (design, has_workspace) = (Design::random(&mut rng, protocol), rng.bool());
    let rules = if has_workspace { workspace(&design) } else { Arc::default() };
    let mut rig = connect(&design, rules.clone(), rng.u64(..), Planted::default());
    let mut drafting = Drafting::new(rules.clone(), Default::default(), &rig.situation);
    let draft = loop {
        rig.run_for(LOOK);
        rig.records.clear();
        if let Some(draft) = drafting.tick(&rig.situation) {
            break draft.unwrap_or_else(|cause| panic!("{protocol}, seed {seed}: {cause}"));
        }
    };
    assert_eq!(rig.situation.rules.lapse_lines(&rig.situation.vehicle), [""; 0], "{protocol}, seed {seed}");

    let file = ChecklistFile::parse(&draft.text).unwrap();
    let flaw = rng.choice(design.flaws(has_workspace)).filter(|_| seed % 2 == 1);
    // A spike or a reboot before the run is no fault of the run.
    let is_brief = matches!(flaw, Some((Flaw::Spike(_) | Flaw::Reboots(_), _)));
    let delay = flaw
        .filter(|(_, may_be_late)| *may_be_late && (is_brief || rng.bool()))
        .map(|_| rng.f64() * (STEP_SECONDS - 0.2));
    let planted = Planted::new(flaw.filter(|_| delay.is_none()).map(|(flaw, _)| (flaw, START)).into());
    let rules = if rng.bool() { rules } else { file.own_rules().unwrap() };
    let mut bench = Bench::new(connect(&design, rules, rng.u64(..), planted.clone()), file);
    while !bench.report().phase.has_ended() {
        assert!(bench.rig.now.seconds_since(START) < 120.0, "{protocol}, seed {seed}: {:#?}", bench.report());
        bench.tick();
        bench.rig.records.clear();
        if let Some(((flaw, _), delay)) = flaw.zip(delay).filter(|_| bench.report().count(Status::Running) > 0) {
            planted.lock().get_or_insert((flaw, bench.rig.now.plus_seconds(delay + 0.02)));
        }
    }
    let (report, flaw) = (bench.report(), flaw.map(|(flaw, _)| flaw));
    let failed: Vec<String> = report.steps.iter().flat_map(StepReport::failures).map(|it| it.sentence()).collect();
    let is_wrong = (report.verdict == Some(Verdict::Go)) == flaw.is_some();
    let story = || {
        format!(
            "{protocol}, seed {seed}: {} with {flaw:?} after {delay:?}: {failed:?} {:?} {:?}",
            report.headline, report.objections, report.phase
        )
    };
    (flaw, is_wrong.then(|| format!("{}\n{}", story(), draft.text)))
}

fn campaign(protocol: ProtocolKind) {
    let chosen = std::env::var("PADCHECK_CAMPAIGN").ok().map(|text| {
        let (first, end) = text.split_once("..").expect("PADCHECK_CAMPAIGN has the form FIRST..END");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let (flawed, healthy): (Vec<_>, Vec<_>) =
        chosen.unwrap_or(USUAL_SEEDS).map(|seed| trial(protocol, seed)).partition(|(flaw, _)| flaw.is_some());
    let [false_go, false_no_go] =
        [&flawed, &healthy].map(|trials| trials.iter().filter_map(|(_, story)| story.as_deref()).collect::<Vec<_>>());
    println!(
        "{protocol}: {} false GO of {}, {} false NO-GO of {}",
        false_go.len(),
        flawed.len(),
        false_no_go.len(),
        healthy.len()
    );
    false_go.iter().chain(&false_no_go).for_each(|story| println!("{story}"));
    assert!(false_go.is_empty() && false_no_go.len() * 100 < healthy.len().max(1));
}

#[test]
fn liquidcan() {
    campaign(ProtocolKind::LiquidCan);
}

#[test]
fn dronecan() {
    campaign(ProtocolKind::DroneCan);
}

#[test]
fn nova_can() {
    campaign(ProtocolKind::NovaCan);
}

#[test]
fn canaerospace() {
    campaign(ProtocolKind::CanAerospace);
}

#[test]
fn dbc() {
    campaign(ProtocolKind::Dbc);
}
