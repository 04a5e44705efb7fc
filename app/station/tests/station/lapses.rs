//! Rules find their fields by any of their names, and one that finds none says so and blocks what it was meant for.

use padcheck_files::ConfigFile;
use padcheck_model::*;
use padcheck_rig::{Rig, blueprint, ms, node};
use padcheck_simulator::liquidcan::{Blueprint, Parameter};
use padcheck_station::live::{Command, WriteRequest};
use padcheck_workspace::{Difference, Level, ParameterSet, Rules, Standing, Workspace};

const NAMED: &str = r#"calibrations: {("Tank", "p_target"): (name: "setpoint", slope: 10, unit: "bar"), ("Tank", "p"): (name: "pressure", slope: 2, unit: "bar")}"#;

fn tank(id: u8, name: &'static str) -> Box<padcheck_simulator::liquidcan::Node> {
    let parameters = vec![Parameter::new("p_target", Value::F32(1.0)), Parameter::new("gain", Value::U8(5))];
    node(Blueprint { parameters, ..blueprint(id, name) }, 45.0)
}

fn workspace(text: &str) -> Workspace {
    Workspace::from_text(&format!("(version: 1, {text})")).unwrap()
}

/// With writes on, a tank with ID 3 at 90 bar, and a pump.
fn rig(text: &str) -> Rig {
    let mut rig = Rig::new(&Rig::config());
    rig.nodes[0] = vec![tank(3, "Tank"), node(blueprint(9, "Pump"), 0.0)];
    rig.use_workspace(&workspace(text));
    rig.plug();
    rig.run_for(ms(2200));
    rig.command(Command::EnableWrites(true));
    rig
}

fn lapses(rig: &Rig) -> Vec<String> {
    rig.situation.rules.lapse_lines(&rig.situation.vehicle)
}

#[track_caller]
fn assert_not_sent(rig: &mut Rig, path: &str, value: Value, cause: &str) {
    let outcome = rig.set(path, value);
    assert!(matches!(&outcome, WriteState::NotSent(said) if said.contains(cause)), "{path}: {outcome}");
}

#[test]
fn guards_limits_and_formulas_hold_under_every_kind_of_key() {
    let keys = [
        (r#"("Tank", "setpoint")"#, r#"("Tank", "pressure")"#, "Tank.pressure"),
        (r#"("3", "p_target")"#, r#"("3", "p")"#, "3.p"),
        (r#"("Tank #3", "setpoint")"#, r#"("Tank #3@1", "p")"#, "Tank #3.pressure"),
        (r#""setpoint""#, r#""pressure""#, "pressure"),
        (r#""Tank.p_target""#, r#""3.pressure""#, "Tank.p"),
    ];
    for (guard, limit, input) in keys {
        let mut rig = rig(&format!(
            r#"{NAMED}, guards: {{{guard}: (bounds: (max: 40))}}, limits: {{{limit}: (critical: (max: 40))}},
            derived: [(name: "d", formula: "{{{input}}} + 1")]"#
        ));
        assert_eq!(lapses(&rig), [""; 0]);
        assert_not_sent(&mut rig, "Tank.p_target", Value::F32(30.0), "300 bar is outside its bounds, at most 40 bar");
        assert_eq!(rig.set("Tank.p_target", Value::F32(4.0)), WriteState::Confirmed);
        assert_eq!(
            (rig.situation.alarms[0].level, rig.situation.alarms[0].worst),
            (Level::Critical, Some(90.0)),
            "{limit}"
        );
        assert_eq!(rig.value("Derived.d"), Some(Value::F64(91.0)));
    }
}

#[test]
fn the_form_with_a_colon_has_raw_numbers() {
    let mut rig = rig(&format!(
        r#"{NAMED}, guards: {{"Tank:p_target": (bounds: (max: 4))}}, limits: {{"Tank:p": (warning: (max: 44), critical: (max: 46))}},
        derived: [(name: "d", formula: "{{Tank:p}}")]"#
    ));
    assert_not_sent(&mut rig, "Tank.p_target", Value::F32(4.1), "at most 40 bar");
    assert_eq!(rig.set("Tank.p_target", Value::F32(4.0)), WriteState::Confirmed);
    assert_eq!((rig.situation.alarms[0].level, rig.value("Derived.d")), (Level::Warning, Some(Value::F64(45.0))));
}

#[test]
fn two_keys_for_one_field_both_hold() {
    let mut rig =
        rig(&format!(r#"{NAMED}, guards: {{("3", "p_target"): (hazardous: true), "setpoint": (bounds: (max: 40))}}"#));
    assert_not_sent(&mut rig, "Tank.p_target", Value::F32(30.0), "outside its bounds");
    assert_not_sent(&mut rig, "Tank.p_target", Value::F32(3.0), "hazardous");
}

#[test]
fn a_broken_guard_blocks_its_whole_node_until_it_is_mended_or_overridden() {
    for field in ["p_targte", "P_Target", "Setpoint", "p"] {
        let text = format!(r#"{NAMED}, guards: {{("Tank", "{field}"): (bounds: (max: 40))}}"#);
        let mut rig = rig(&text);
        assert_not_sent(&mut rig, "Tank.p_target", Value::F32(30.0), "is broken");
        assert_not_sent(&mut rig, "Tank.gain", Value::U8(6), "is broken");
        assert_eq!(rig.set("Pump.gain", Value::U8(6)), WriteState::Confirmed);
        rig.command(WriteRequest { overrides_lapses: true, ..Rig::request("Tank.gain", Change::Set(Value::U8(6))) });
        rig.run_for(ms(20));
        rig.assert_said_once("sent, although the guard of Tank.");
        assert_eq!(rig.value("Tank.gain"), Some(Value::U8(6)));

        let (rules, vehicle) = (rig.situation.rules.clone(), &rig.situation.vehicle);
        let [lapse] = rules.lapses(vehicle) else { panic!("{:?}", lapses(&rig)) };
        if let [key] = &lapse.mends(&rules, vehicle)[..] {
            rig.use_workspace(&lapse.mended(&workspace(&text), key).unwrap());
            assert_not_sent(&mut rig, "Tank.p_target", Value::F32(30.0), "outside its bounds");
            assert_eq!(lapses(&rig), [""; 0]);
        } else {
            assert_eq!(lapses(&rig), ["the guard of Tank.p is broken: it is telemetry, which cannot be written"]);
        }
    }
}

#[test]
fn a_waiting_guard_blocks_the_parameters_of_its_name() {
    for key in [
        r#"("tank", "p_target")"#,
        r#"("Vessel", "setpoint")"#,
        r#"("4", "P_TARGET")"#,
        r#"("Tnak", "p_targte")"#,
        r#""Vessel:p_target""#,
    ] {
        let mut rig = rig(&format!("{NAMED}, guards: {{{key}: (bounds: (max: 40))}}"));
        assert_eq!(rig.situation.rules.lapses(&rig.situation.vehicle)[0].standing, Standing::Waiting);
        assert_not_sent(&mut rig, "Tank.p_target", Value::F32(30.0), "is waiting");
        assert_eq!(rig.set("Tank.gain", Value::U8(6)), WriteState::Confirmed, "{key}");
    }
    assert_not_sent(&mut rig(r#"guards: {"setpoint": (hazardous: true)}"#), "Pump.gain", Value::U8(6), "is broken");
}

#[test]
fn a_misspelt_calibration_blocks_the_write_that_would_go_out_raw() {
    for key in [r#"("Tank", "p_targte")"#, r#"("tank", "p_target")"#] {
        let mut rig = rig(&format!(r#"calibrations: {{{key}: (slope: 10, unit: "bar")}}"#));
        assert_not_sent(&mut rig, "Tank.p_target", Value::F32(35.0), "did you mean Tank.p_target?");
        assert_eq!(rig.set("Tank.gain", Value::U8(6)), WriteState::Confirmed);
    }
}

#[test]
fn rules_under_a_name_with_an_id_hold_with_the_namesake_away() {
    let rules = |id: u8| format!(r#"("Tank #{id}", "p_target")"#);
    let mut rig = rig(&format!(
        r#"calibrations: {{{0}: (slope: 10, unit: "bar"), {1}: (slope: 2)}}, guards: {{{0}: (bounds: (max: 40)), {1}: (bounds: (max: 9))}}"#,
        rules(3),
        rules(4)
    ));
    let raw = rig.situation.rules.calibrations.get("Tank", "p_target").parse(DataType::F32, "35").unwrap();
    assert_eq!((raw, rig.set("Tank.p_target", raw)), (Value::F32(3.5), WriteState::Confirmed));
    assert_not_sent(&mut rig, "Tank.p_target", Value::F32(35.0), "350 bar is outside");
}

#[test]
fn a_namesake_that_joins_takes_no_limit_away_and_makes_the_key_an_error() {
    let mut rig = rig(&format!(
        r#"{NAMED}, limits: {{("Tank", "p"): (critical: (max: 40))}}, guards: {{("Tank", "gain"): (bounds: (max: 9))}}"#
    ));
    rig.nodes[0].push(tank(4, "Tank"));
    rig.run_for(ms(2000));
    let alarms: Vec<_> = rig.situation.alarms.iter().map(|it| (it.field.to_string(), it.worst, it.active)).collect();
    assert_eq!(alarms, ["Tank #3.p", "Tank #4.p"].map(|name| (name.into(), Some(90.0), Some(Level::Critical))));
    assert_eq!(
        lapses(&rig)[0],
        "the guard of Tank.gain is broken: \"Tank\" could mean \"Tank #3\" or \"Tank #4\"; write one of those"
    );
    assert_not_sent(&mut rig, "Tank #3.gain", Value::U8(6), "could mean");
}

#[test]
fn every_kind_of_rule_that_is_not_in_force_is_listed_with_the_nearest_name() {
    let text = r#"calibrations: {("Camera", "zoom"): (slope: 2), ("Tank", "n"): (states: [(label: "IDLE", value: 3)])},
        limits: {("Tank", "P"): (critical: (max: 40)), ("Derived", "d"): (critical: (max: 1)),
            ("Pump", "p"): (cases: [(when: ("Tank", "n"), is: ["IDEL"], critical: (max: 1))])},
        derived: [(name: "d", formula: "{Pump.p} - { tank.p }")]"#;
    let mut rig = rig(text);
    let expected = [
        "the limit of Pump.p is broken: Tank.n has no state \"IDEL\"; did you mean \"IDLE\"?",
        "the limit of Tank.P is broken: Tank has no field \"P\"; did you mean Tank.p?",
        "the limit of Derived.d is waiting: its formula is not in force",
        "the formula of Derived.d is waiting: no node is called \"tank\"; did you mean Tank.p?",
        "the calibration of Camera.zoom is waiting: no node is called \"Camera\"",
    ];
    assert_eq!(lapses(&rig), expected);
    let formula = rig.situation.rules.lapses(&rig.situation.vehicle)[3].clone();
    rig.use_workspace(&formula.mended(&workspace(text), &FieldRef::new("Tank", "p")).unwrap());
    rig.run_for(ms(100));
    assert_eq!((rig.value("Derived.d"), lapses(&rig).len()), (Some(Value::F64(-45.0)), 3));
}

#[test]
fn a_set_takes_the_same_keys_and_refuses_a_parameter_that_it_has_twice() {
    let rig = rig(NAMED);
    let differences = |entries: &str| {
        let set = ParameterSet::from_text(&format!("(version: 1, parameters: {{{entries}}})")).unwrap();
        set.differences(&rig.situation.vehicle, &rig.situation.rules.calibrations, rig.now)
    };
    let changed =
        (FieldRef::new("Tank", "p_target"), Difference::Changed { found: Value::F32(1.0), wanted: Value::F32(3.5) });
    for entry in
        [r#"("3", "p_target"): 3.5"#, r#"("Tank", "setpoint"): 3.5"#, r#""Tank:p_target": 3.5"#, r#""setpoint": 35"#]
    {
        assert_eq!(differences(entry), std::slice::from_ref(&changed), "{entry}");
    }
    let twice = differences(r#"("3", "gain"): 5, ("Tank", "gain"): 6"#);
    assert!(matches!(&twice[..], [(_, Difference::Impossible(cause))] if cause.contains("twice")), "{twice:?}");
}

#[test]
fn an_escape_in_a_derived_unit_is_spelt_out() {
    let rules = Rules::new(&workspace(r#"derived: [(name: "d", formula: "{A.b}", unit: "\u{1b}[2J")]"#)).unwrap();
    assert_eq!(rules.calibrations.get("Derived", "d").unit, "\\u{1b}[2J");
}

#[test]
fn a_rule_for_every_namesake_or_for_looks_alone_lifts_no_block() {
    let workspaces = [
        r#"guards: {("Tank #7", "p_target"): (bounds: (max: 33)), ("Tank", "p_target"): ()}"#,
        r#"calibrations: {("Tank", "p_targe"): (slope: 10), ("3", "p_target"): (decimals: 1)}"#,
    ];
    for workspace in workspaces {
        assert_not_sent(&mut rig(workspace), "Tank.p_target", Value::F32(38.0), "did you mean Tank.p_target?");
    }
}

#[test]
fn a_formula_waits_for_a_slow_input_without_an_alarm() {
    let mut rig = Rig::new(&Rig::config());
    let mut slow = blueprint(9, "Pump");
    slow.groups[0].period = ms(5000);
    rig.nodes[0] = vec![tank(3, "Tank"), node(slow, 1.0)];
    rig.use_workspace(&workspace(
        r#"derived: [(name: "d", formula: "{Tank.p} + {Pump.p}")], limits: {("Derived", "d"): (critical: (max: 99))}"#,
    ));
    rig.plug();
    rig.run_for(ms(30_000));
    assert_eq!((&rig.situation.alarms[..], rig.value("Derived.d")), (&[][..], Some(Value::F64(46.0))));
}
