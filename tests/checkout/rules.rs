//! Workspaces and sets on the command line: names, rules that are not in force, and alarms.

use super::*;

const NAMED: &str = r#"calibrations: {("FuelECU", "p_target"): (name: "setpoint", slope: 10, unit: "bar")}"#;

fn desk(workspace: &str) -> Desk {
    let desk = Desk::new(IGNITER, "");
    desk.write("w.ron", &format!("(version: 1, {workspace})"));
    desk
}

#[test]
fn commands_take_a_mapped_name_alone_and_the_raw_form() {
    let desk = desk(&format!(r#"{NAMED}, guards: {{("4", "setpoint"): (bounds: (max: 350))}}"#));
    let (stdout, stderr) = desk.run("get demo setpoint FuelECU:p_target --workspace w.ron", 0);
    assert_eq!(
        (stdout.as_str(), stderr.contains("warning")),
        ("FuelECU.setpoint = 320 bar\nFuelECU:p_target = 32\n", false)
    );
    assert!(
        desk.run("set demo setpoint=300 FuelECU:p_target=31 --workspace w.ron", 0)
            .0
            .contains("310 bar, raw 31: confirmed")
    );
    assert!(desk.run("set demo FuelECU:p_target=36 --workspace w.ron", 2).1.contains("360 bar is outside its bounds"));
}

#[test]
fn a_guard_that_is_not_in_force_is_told_and_blocks_until_it_is_overridden() {
    let desk = desk(r#"guards: {("FuelECU", "p_targte"): (bounds: (max: 40))}"#);
    let (_, stderr) = desk.run("set demo FuelECU.p_target=300 --workspace w.ron", 2);
    assert!(
        stderr.contains("warning: the guard of FuelECU.p_targte is broken")
            && stderr.contains("did you mean FuelECU.p_target?"),
        "{stderr}"
    );
    assert!(stderr.contains("nothing was written") && stderr.contains("--override-guards"), "{stderr}");
    desk.run("set demo FuelECU.p_target=30 --workspace w.ron --override-guards", 0);
}

#[test]
fn alarms_and_lapses_reach_record_info_and_the_exported_events() {
    let desk =
        desk(r#"limits: {("FuelECU", "p_tank"): (critical: (max: 20)), ("OxECU", "p_tnak"): (critical: (max: 20))}"#);
    let (_, stderr) = desk.run("record demo -o r.mcap --duration 4 --workspace w.ron", 0);
    desk.write("none.ron", "(version: 1)");
    let (alarm, lapse) = ("outside its critical band of at most 20", "the limit of OxECU.p_tnak is broken");
    assert!(stderr.contains(alarm) && stderr.matches(lapse).count() == 1, "{stderr}");
    let (stdout, stderr) = desk.run("info r.mcap", 0);
    assert!(stdout.contains(alarm) && stderr.contains(lapse), "{stdout}{stderr}");
    for options in ["", " --workspace none.ron"] {
        desk.run(&format!("export r.mcap -o events.csv --events{options}"), 0);
        assert_eq!(desk.read("events.csv").matches(alarm).count(), 1, "{options}");
    }
    desk.write("list.ron", &format!("(version: 1, name: \"Test\", steps: [{IGNITER}])"));
    let report = desk.json("check r.mcap list.ron --workspace w.ron", 1);
    assert_eq!([&report["workspace"][0], &report["rules_not_in_force"][0]["state"]], ["w.ron", "broken"]);
    assert!(report["objections"][0].as_str().unwrap().starts_with("FuelECU.p_tank is outside"), "{report}");
}

#[test]
fn a_list_is_refused_under_a_workspace_with_other_units() {
    let desk = Desk::new(r#"Sensor(name: "Battery", field: ("PowerUnit", "battery_mv"), range: (min: 11))"#, "");
    desk.write("raw.ron", "(version: 1)");
    assert!(desk.run("check demo list.ron --workspace raw.ron --wait 1", 2).1.contains("in V (slope 0.001"));
}

#[test]
fn a_set_keeps_its_comments_and_is_not_replaced_by_a_smaller_one() {
    let desk = desk("");
    desk.run("params save demo set.ron", 0);
    let commented = desk.read("set.ron").replace(": 800,", ": 800, // from the igniter test");
    desk.write("set.ron", &commented);
    let (_, stderr) = desk.run("params save demo set.ron --fault silent-node --wait 1", 1);
    assert!(stderr.contains("4 parameters that the vehicle does not have now: PowerUnit."), "{stderr}");
    assert_eq!(desk.read("set.ron"), commented);
    desk.run("params save demo set.ron --fault silent-node --force", 0);
    assert!(
        desk.read("set.ron").contains("800, // from the igniter test") && !desk.read("set.ron").contains("PowerUnit")
    );
}

#[test]
fn nothing_from_a_workspace_steers_the_terminal() {
    let desk = desk(
        r#"derived: [(name: "d", formula: "{FuelECU.p_tank}", unit: "\u{1b}[2J")], limits: {("\u{1b}[2J", "\u{9b}"): (critical: (max: 1))}"#,
    );
    for line in ["get demo Derived.d --workspace w.ron", "get demo d --workspace w.ron --json"] {
        let said = <[String; 2]>::from(desk.run(line, 0)).concat();
        assert!(said.contains("[2J") && !said.contains(['\u{1b}', '\u{9b}']), "{said:?}");
    }
}

#[test]
fn a_marker_in_windows_1252_is_kept_and_so_are_those_after_it() {
    let desk = desk("");
    let mut command = desk.command("record demo -o r.mcap --duration 2 --markers");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    std::io::Write::write_all(&mut child.stdin.take().unwrap(), b"Z\xfcndung\r\nshutdown\r\n").unwrap();
    assert!(child.wait().unwrap().success());
    let markers = &desk.json("info r.mcap", 0)["markers"];
    assert_eq!([&markers[0]["text"], &markers[1]["text"]], ["Zündung", "shutdown"]);
}
