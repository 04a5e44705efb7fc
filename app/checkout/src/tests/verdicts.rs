//! A verdict is about the whole vehicle, at the moment it is given.

use std::sync::Mutex;

use padcheck_files::ConfigFile;
use padcheck_history::Acknowledgement;
use padcheck_model::{Change, EventKind, Frame, Timestamp, Value};
use padcheck_protocols::liquidcan::StatusLevel;
use padcheck_rig::{START, blueprint, ms, node};
use padcheck_simulator::Simulation;
use padcheck_simulator::liquidcan::{Blueprint, Group, Node, Parameter};

use super::*;
use crate::Drafting;

const NODES: &str = r#"Vehicle(name: "Nodes", seconds: 1, nodes: [(name: "Tank"), (name: "Lights")]),"#;
const SAFE: &str = r#"Parameters(name: "Safe", values: {("Tank", "armed"): false}),"#;
const PRESSURE: &str = r#"Sensor(name: "Pressure", field: ("Tank", "p"), seconds: 1, range: (max: 40)),"#;
const CLEAR: &str = r#"Confirm(name: "Clear", ask: "?"),"#;
const VALVE: &str = r#"Actuate(name: "Valve", parameter: ("Tank", "armed"), to: true, expect: ("Tank", "n"), reaches: (min: 95), within: 2),"#;
const LIMIT: &str = r#"limits: {("Tank", "p"): (warning: (max: 35), critical: (max: 40))}"#;

/// A node that the test can reach into while it runs, with the frames that it is made to send.
#[derive(Clone)]
struct Puppet(Arc<Mutex<(Node, Vec<Frame>)>>);

impl Puppet {
    fn with(&self, act: impl FnOnce(&mut Node, &mut Vec<Frame>)) {
        let (node, frames) = &mut *self.0.lock().unwrap();
        act(node, frames);
    }

    fn measure(&self, field: &str, value: f64) {
        self.with(|node, _| node.measure(field, value));
    }
}

impl Simulation for Puppet {
    fn receive(&mut self, now: Timestamp, frame: &Frame, out: &mut Vec<Frame>) {
        self.with(|node, _| node.receive(now, frame, out));
    }

    fn tick(&mut self, now: Timestamp, out: &mut Vec<Frame>) {
        self.with(|node, frames| {
            node.tick(now, out);
            out.append(frames);
        });
    }
}

fn rules(text: &str) -> Arc<Rules> {
    Arc::new(Rules::new(&Workspace::from_text(&format!("(version: 1, {text})")).unwrap()).unwrap())
}

/// A tank at 30 bar that sends every `period_ms`, and a node without telemetry.
fn vehicle(workspace: &str, period_ms: u64) -> (Rig, Puppet) {
    let mut rig = Rig::new(&Config { rules: rules(workspace), ..Rig::config() });
    let groups = vec![Group { period: ms(period_ms), ..blueprint(3, "").groups.remove(0) }];
    let tank =
        Blueprint { groups, parameters: vec![Parameter::new("armed", Value::Bool(false))], ..blueprint(3, "Tank") };
    let tank = Puppet(Arc::new(Mutex::new((*node(tank, 30.0), Vec::new()))));
    rig.nodes[0] = vec![Box::new(tank.clone()), node(Blueprint { groups: vec![], ..blueprint(30, "Lights") }, 0.0)];
    rig.plug();
    (rig, tank)
}

fn list(steps: &str) -> ChecklistFile {
    ChecklistFile::parse(&list_text(steps, "")).unwrap()
}

fn bench(workspace: &str, steps: &str) -> (Bench, Puppet) {
    let (rig, tank) = vehicle(workspace, 20);
    (Bench::new(rig, list(steps)), tank)
}

/// All has passed, and the last step waits for a person.
fn asking(steps: &str) -> (Bench, Puppet) {
    let (mut bench, tank) = bench("", &format!("{steps} {CLEAR}"));
    bench.until(|bench| bench.report().question().is_some());
    (bench, tank)
}

#[test]
fn a_critical_alarm_is_no_go_and_bars_every_write_and_a_warning_qualifies() {
    let (mut bench, tank) = bench(LIMIT, &format!("{NODES} {VALVE}"));
    tank.measure("p", 90.0);
    let report = bench.finish();
    assert_eq!((report.verdict, failures(&report).len(), bench.writes()), (Some(Verdict::NoGo), 0, 0));
    assert_eq!(report.objections, ["Tank.p is outside its critical band; the worst value is 90.000"]);

    let (mut bench, tank) = self::bench(LIMIT, NODES);
    tank.measure("p", 36.0);
    assert_eq!(bench.finish().headline, "GO with 1 warning (SIMULATION)");
}

#[test]
fn an_alarm_counts_unless_it_is_over_and_was_acknowledged_before_the_run() {
    for (is_over, acknowledged_before, is_go) in [(true, true, true), (true, false, false), (false, true, false)] {
        let (mut rig, tank) = vehicle(LIMIT, 20);
        tank.measure("p", 90.0);
        rig.run_for(ms(3000));
        tank.measure("p", if is_over { 30.0 } else { 90.0 });
        rig.run_for(ms(100));
        let acknowledge = Command::Acknowledge(FieldRef::new("Tank", "p"));
        acknowledged_before.then(|| rig.command(acknowledge.clone()));
        let mut bench = Bench::new(rig, list(NODES));
        bench.tick();
        bench.rig.command(acknowledge);
        tank.measure("p", 30.0);
        assert_eq!(bench.finish().verdict == Some(Verdict::Go), is_go, "{is_over} {acknowledged_before}");
    }
}

#[test]
fn an_error_from_the_time_of_listening_is_no_go_and_is_in_the_report() {
    let (mut rig, tank) = vehicle("", 20);
    rig.run_for(ms(500));
    tank.with(|node, out| node.report(StatusLevel::Error, "igniter self-test failed", out));
    rig.run_for(ms(1500));
    let mut bench = Bench::new(rig, list(PRESSURE));
    let report = bench.finish();
    assert_eq!(
        (report.verdict, &report.objections[..]),
        (Some(Verdict::NoGo), &["Tank: igniter self-test failed".into()][..])
    );
    assert!(report.events.iter().any(|event| event.kind == EventKind::Status) && report.html().contains("self-test"));

    let number = bench.rig.situation.events.complaints()[0].number;
    bench.rig.command(Command::AcknowledgeEvent(Acknowledgement::Complaint(number)));
    assert_go(&Bench::new(bench.rig, list(PRESSURE)).finish());
}

#[test]
fn a_parameter_that_changes_after_it_has_passed_fails_even_untold_or_for_a_moment() {
    let changes: [fn(&mut Node, &mut Vec<Frame>); 3] = [
        |node, out| node.change("armed", 1, out),
        |node, _| node.change("armed", 1, &mut Vec::new()),
        |node, out| [1, 0].into_iter().for_each(|value| node.change("armed", value, out)),
    ];
    for change in changes {
        let (mut bench, tank) = asking(SAFE);
        tank.with(change);
        assert_eq!(failures(&bench.finish()), ["Safe: Tank.armed value"]);
        assert_eq!(bench.step("Safe").findings[0].measured, "passed, but later true");
    }
}

#[test]
fn a_sensor_that_leaves_its_range_or_stops_after_it_has_passed_fails() {
    let (mut bench, tank) = asking(PRESSURE);
    tank.measure("p", 41.0);
    bench.rig.run_for(ms(20));
    tank.measure("p", 30.0);
    assert_eq!(failures(&bench.finish()), ["Pressure: Tank.p range"]);

    let (mut bench, tank) = asking(PRESSURE);
    tank.with(|node, _| node.blueprint.groups[0].period = ms(60_000));
    bench.rig.run_for(ms(20));
    assert_eq!(failures(&bench.finish()), ["Pressure: Tank.p data"]);
}

#[test]
fn what_a_later_step_changes_on_purpose_is_no_failure() {
    let arm = |keys: &str| format!(r#"Set(name: "Arm", parameter: ("Tank", "armed"), to: true, {keys}),"#);
    let high = r#"Sensor(name: "High", field: ("Tank", "p"), seconds: 1, range: (min: 50)),"#;
    for (sequel, is_go) in [(arm(""), false), (arm(r#"changes: ["Tank.p"]"#), true), (arm("") + high, true)] {
        let (mut bench, tank) = bench("", &format!("{SAFE} {PRESSURE} {sequel}"));
        bench.approve();
        bench.until(|bench| bench.step("Arm").status == Status::Running);
        tank.measure("p", 60.0);
        assert_eq!(failures(&bench.finish()), if is_go { vec![] } else { vec!["Pressure: Tank.p range"] }, "{sequel}");
        assert_eq!(bench.step("Safe").watched_until.as_deref(), Some("Arm"));
    }
}

#[test]
fn a_sensor_may_be_shaken_by_a_valve_but_has_to_come_back() {
    for comes_back in [true, false] {
        let (mut bench, tank) = bench("", &format!("{PRESSURE} {VALVE}"));
        bench.approve();
        bench.until(|bench| bench.writes() == 1);
        [("n", 100.0), ("p", 60.0)].into_iter().for_each(|(field, value)| tank.measure(field, value));
        bench.until(|bench| bench.step("Valve").status == Status::Passed);
        bench.wait(1);
        comes_back.then(|| tank.measure("p", 30.0));
        assert_eq!(bench.finish().verdict == Some(Verdict::Go), comes_back);
    }
}

#[test]
fn a_step_needs_enough_samples_at_the_sensors_own_rate() {
    for (keys, period_ms) in [("", 2400), (", max_gap: 2.9", 2000), ("", 900)] {
        let (mut bench, tank) =
            bench("", &format!(r#"Sensor(name: "S", field: ("Tank", "p"), range: (max: 40){keys})"#));
        bench.until(|bench| bench.report().count(Status::Running) > 0);
        tank.with(|node, _| node.blueprint.groups[0].period = ms(period_ms + 1000 * u64::from(!keys.is_empty())));
        assert_eq!(failures(&bench.finish()), ["S: Tank.p data"], "{keys} {period_ms}");
    }
    let slow = |period_ms| {
        Bench::new(vehicle("", period_ms).0, list(r#"Sensor(name: "S", field: ("Tank", "p"), seconds: 2)"#)).finish()
    };
    assert_go(&slow(1000));
    assert!(slow(3300).steps[0].findings[0].measured.ends_with("where 3 are needed"));
}

#[test]
fn a_node_without_telemetry_that_dies_just_before_the_verdict_is_no_go() {
    for steps in [NODES, PRESSURE] {
        let (mut bench, _) = asking(steps);
        bench.rig.nodes[0].pop();
        let report = bench.finish();
        assert_eq!(report.verdict, Some(Verdict::NoGo));
        assert_eq!(
            [failures(&report), report.objections].concat(),
            [if steps == NODES { "Nodes: Lights state" } else { "Lights fell silent during the run" }]
        );
    }
}

#[test]
fn a_valve_has_to_stay_in_its_band() {
    let (mut bench, tank) = bench("", VALVE);
    bench.approve();
    bench.until(|bench| bench.writes() == 1);
    tank.measure("n", 100.0);
    bench.rig.run_for(ms(20));
    tank.measure("n", 0.0);
    assert_eq!(failures(&bench.finish()), ["Valve: Tank.n response"]);
    assert!(bench.step("Valve").gist().1.contains("touched the band"));
}

#[test]
fn nothing_is_put_back_into_a_node_that_has_rebooted() {
    let (rig, tank) = vehicle("", 20);
    let cleanup = r#"Set(name: "Back", parameter: ("Tank", "armed"), to: false)"#;
    let mut bench = Bench::new(rig, ChecklistFile::parse(&list_text(VALVE, cleanup)).unwrap());
    bench.approve();
    bench.until(|bench| bench.writes() == 1);
    bench.wait(1);
    tank.with(|node, _| *node = Node::new(node.blueprint.clone()));
    let report = bench.finish();
    assert_eq!((report.verdict, bench.writes()), (Some(Verdict::NoGo), 1));
    assert!(report.steps[0].failures().any(|it| it.measured.contains("nothing is put back")));
    assert!(report.left_changed.iter().all(|left| !left.certain));
}

#[test]
fn the_verdict_names_what_it_did_not_judge() {
    let report =
        bench("", &format!(r#"{SAFE} {PRESSURE} Sensor(name: "Heard", field: ("Tank", "n"), seconds: 1)"#)).0.finish();
    assert_eq!(
        (report.coverage.text.as_str(), report.coverage.not_judged.join(", ")),
        ("2 of 4 fields judged", "Tank.n, Lights.gain".into())
    );
}

#[test]
fn a_go_is_withdrawn_when_what_it_saw_stops_being_true_and_that_writes_nothing() {
    let spoilers: [fn(&mut Bench, &Puppet); 6] = [
        |_, tank| tank.measure("p", 41.0),
        |_, tank| tank.with(|node, out| node.report(StatusLevel::Error, "overcurrent", out)),
        |_, tank| tank.with(|node, out| node.change("armed", 1, out)),
        |bench, _| _ = bench.rig.nodes[0].pop(),
        |bench, _| bench.rig.unplug(),
        |bench, _| bench.rig.command(Command::SetRules(rules(r#"calibrations: {("Tank", "p"): (tare: 1)}"#))),
    ];
    for (index, spoil) in spoilers.into_iter().enumerate() {
        let (mut bench, tank) = bench("", &format!("{NODES} {SAFE} {PRESSURE}"));
        assert_go(&bench.finish());
        bench.wait(5);
        assert_eq!(bench.report().headline, "GO (SIMULATION)");
        spoil(&mut bench, &tank);
        bench.wait(3);
        assert_eq!((bench.report().headline.as_str(), bench.writes()), ("NO-GO, withdrawn (SIMULATION)", 0), "{index}");
        bench.rig.assert_said_once("was withdrawn at");
    }
}

#[test]
fn a_tare_that_alone_makes_a_pass_qualifies_the_headline() {
    let tared = r#"calibrations: {("Tank", "p"): (tare: 89, unit: "bar")}"#;
    let derived = format!(r#"{tared}, derived: [(name: "d", formula: "{{Tank.p}}")]"#);
    let of_derived = PRESSURE.replace(r#"("Tank", "p")"#, r#""d""#);
    for (workspace, steps) in [(tared.into(), PRESSURE), (format!("{tared}, {LIMIT}"), NODES), (derived, &of_derived)] {
        for (pressure, headline) in [(90.0, "GO, only by 1 tare (SIMULATION)"), (20.0, "GO (SIMULATION)")] {
            let (mut bench, tank) = bench(&workspace, steps);
            tank.measure("p", pressure);
            let report = bench.finish();
            assert_eq!(report.headline, headline, "{workspace}");
            assert!(report.html().contains("Tank.p is tared by 89.000 bar"));
        }
    }
}

#[test]
fn the_lists_own_workspace_holds_under_another() {
    let under = |own: &str, in_use: &str, steps: &str| {
        let mut file = list(steps);
        file.workspace = Some(rules(own));
        Bench::new(vehicle(in_use, 20).0, file).finish()
    };
    let formula = |text: &str| format!(r#"derived: [(name: "d", formula: "{text}")]"#);
    let (in_bar, of_derived) =
        (r#"calibrations: {("3", "p"): (slope: 0.5, unit: "bar")}"#, PRESSURE.replace(r#"("Tank", "p")"#, r#""d""#));
    let misfits = [
        under(in_bar, "", PRESSURE),
        under(&formula("{Tank.p}"), &formula("{Tank.p} / 10"), &of_derived),
        under(&format!("{in_bar}, {}", formula("{Tank.p}")), &formula("{Tank.p}"), &of_derived),
        under(
            r#"calibrations: {("Tank", "p"): (name: "x")}"#,
            r#"calibrations: {("Tank", "n"): (name: "x")}"#,
            &PRESSURE.replace("\"p\"", "\"x\""),
        ),
    ];
    misfits.iter().for_each(|report| {
        assert!(
            matches!(&report.phase, Phase::Invalid(it) if it[0].contains("the workspace in use")),
            "{:?}",
            report.phase
        )
    });
    let objections = under(r#"limits: {("Tank", "p"): (critical: (max: 20))}"#, "", NODES).objections;
    assert_eq!(objections, ["Tank.p is 30.000, outside the list's critical band of at most 20"]);
}

#[test]
fn a_limit_that_is_not_in_force_qualifies_a_go_and_never_passes_what_it_was_meant_for() {
    for (pressure, headline) in [(30.0, "GO, 1 rule not in force (SIMULATION)"), (90.0, "NO-GO (SIMULATION)")] {
        let (mut bench, tank) = bench(r#"limits: {("Tank", "P"): (critical: (max: 40))}"#, NODES);
        tank.measure("p", pressure);
        let report = bench.finish();
        assert!(
            report.headline == headline && report.html().contains("the limit of Tank.P is broken"),
            "{}",
            report.headline
        );
    }
}

#[test]
fn a_blocked_write_needs_its_own_override() {
    let (mut bench, _) = bench(
        r#"guards: {("Tank", "armd"): (hazardous: true)}"#,
        r#"Set(name: "Arm", parameter: "Tank:armed", to: true)"#,
    );
    bench.approve();
    bench.wait(1);
    assert_eq!(bench.writes(), 0);
    bench.act(Decision::Approve { hazards_confirmed: false, lapses_overridden: true });
    assert_go(&bench.finish());
    assert!(bench.rig.live().writes.iter().any(|(_, write)| write.change == Change::Set(Value::Bool(true))));
}

#[test]
fn samples_that_cannot_be_read_back_are_no_go() {
    let (mut rig, _) = vehicle("", 1);
    rig.situation.history = padcheck_history::History::new(padcheck_history::Pager::start(0, std::env::temp_dir()));
    let mut bench = Bench::new(rig, list(&PRESSURE.replace("seconds: 1", "seconds: 6")));
    bench.until(|bench| bench.rig.now >= START + ms(7000));
    let pager = bench.rig.situation.history.pager().clone();
    pager.make_room();
    pager.lose_the_file();
    assert!(bench.finish().objections[0].contains("could not be read back"));
}

#[test]
fn a_slow_vehicle_is_watched_long_enough_and_never_taken_for_silent() {
    for (monitor, answers) in [(false, true), (false, false), (true, true)] {
        let connect = || {
            let (_, tank) = vehicle("", 3333);
            let mut config = Rig::config();
            config.connection.monitor = monitor;
            let mut rig = Rig::new(&config);
            rig.nodes[0] = vec![Box::new(tank.clone())];

            tank.with(|node, _| node.answers_heartbeats = answers);
            rig.plug();
            (rig, tank)
        };
        let (mut rig, _) = connect();
        let mut drafting = Drafting::new(Arc::default(), Default::default(), &rig.situation);
        let draft = std::iter::repeat_with(|| (rig.run_for(LOOK), drafting.tick(&rig.situation)).1)
            .flatten()
            .next()
            .unwrap()
            .unwrap();
        assert!(
            (30.0..40.0).contains(&drafting.progress().seconds) && rig.events("silent").is_empty(),
            "{:?}",
            drafting.progress()
        );
        for (pressure, verdict) in [(31.0, Verdict::Go), (3.0, Verdict::NoGo)] {
            let (rig, tank) = connect();
            tank.measure("p", pressure);
            assert_eq!(
                Bench::new(rig, ChecklistFile::parse(&draft.text).unwrap()).finish().verdict,
                Some(verdict),
                "{monitor} {answers}"
            );
        }
    }
}

#[test]
fn a_limit_that_cannot_trip_gives_no_go_to_the_value_it_was_written_against() {
    let idle = |limit: &str, when: &str, is: &str| {
        format!(r#"limits: {{{limit}: (cases: [(when: {when}, is: [{is}], critical: (max: 2))])}}"#)
    };
    let workspaces = [
        idle(r#"("Tank", "P")"#, r#"("Tank", "armed")"#, "false"),
        idle(r#"("Tank", "p")"#, r#"("Tank", "armde")"#, "false"),
        idle(r#"("Tank", "p")"#, r#"("Tank", "n")"#, "1.5"),
        r#"limits: {("Tank", "p"): (critical: (max: 2), trip_after: 100000)}"#.into(),
        r#"limits: {("Tank", "armed"): (critical: (min: 1), trip_after: 10)}"#.into(),
        r#"calibrations: {("tank", "p"): (slope: 10)}, limits: {("Tank", "p"): (critical: (max: 100))}"#.into(),
    ];
    for workspace in workspaces {
        let report = bench(&workspace, NODES).0.finish();
        assert_eq!((report.verdict, report.objections.len()), (Some(Verdict::NoGo), 1), "{workspace}");
    }
    let burning = idle(r#"("Tank", "P")"#, r#"("Tank", "armed")"#, "true");
    assert_eq!(bench(&burning, NODES).0.finish().headline, "GO, 1 rule not in force (SIMULATION)");
}

#[test]
fn a_namesake_takes_no_condition_away_and_a_listed_id_tells_it_apart() {
    let with_namesake = |workspace: &str| {
        let (mut rig, _) = vehicle(workspace, 20);
        let parameters = vec![Parameter::new("armed", Value::Bool(true))];
        rig.nodes[0].push(node(Blueprint { parameters, ..blueprint(4, "Tank") }, 30.0));
        rig.plug();
        Bench::new(rig, list(r#"Vehicle(name: "N", seconds: 1, nodes: [(name: "Tank", id: 3)], allow_others: true)"#))
            .finish()
    };
    assert_eq!(with_namesake("").verdict, Some(Verdict::Go));
    let conditional =
        r#"limits: {("Tank", "p"): (cases: [(when: ("Tank", "armed"), is: [false], critical: (max: 2))])}"#;
    assert_eq!(
        with_namesake(conditional).objections,
        ["Tank #3.p is outside its critical band; the worst value is 30.000"]
    );
    let derived = r#"derived: [(name: "d", formula: "{Tank.p}")], limits: {("Derived", "d"): (critical: (max: 2))}"#;
    assert_eq!(with_namesake(derived).verdict, Some(Verdict::NoGo));
}

#[test]
fn a_formula_of_parameters_holds_its_value() {
    let workspace =
        r#"derived: [(name: "d", formula: "{Tank.armed} + 1")], limits: {("Derived", "d"): (critical: (max: 2))}"#;
    let (mut rig, _) = vehicle(workspace, 20);
    rig.run_for(ms(20_000));
    assert_eq!(Bench::new(rig, list(NODES)).finish().headline, "GO (SIMULATION)");
}

#[test]
fn a_draft_takes_along_the_limits_that_are_not_in_force() {
    let (mut rig, _) = vehicle(r#"limits: {("Tank", "P"): (critical: (max: 2))}"#, 20);
    let mut drafting = Drafting::new(rules_of(&rig), Default::default(), &rig.situation);
    let draft = loop {
        rig.run_for(LOOK);
        if let Some(draft) = drafting.tick(&rig.situation) {
            break draft.unwrap();
        }
    };
    let report = Bench::new(vehicle("", 20).0, ChecklistFile::parse(&draft.text).unwrap()).finish();
    assert_eq!((report.verdict, report.rules_not_in_force.len()), (Some(Verdict::NoGo), 1));
}
