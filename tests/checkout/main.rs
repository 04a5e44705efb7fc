//! `padcheck checklist` and `padcheck check`, as a user runs them.
//!
//! The lists here leave room for a slow machine. What depends on exact timing is tested in the station, on virtual time.

mod rules;
mod signals;

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

const PURGE: &str = r#"Actuate(name: "Purge", parameter: ("EngineECU", "purge"), to: true,
    expect: ("EngineECU", "purge_valve"), reaches: (min: 95), within: 600)"#;
const IGNITER: &str = r#"Parameters(name: "Igniter", values: {("EngineECU", "igniter_ms"): 800})"#;

struct Desk(TempDir);

impl Desk {
    /// With `list.ron`, which names the demo's workspace.
    fn new(steps: &str, cleanup: &str) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        let text =
            format!("(version: 1, name: \"Test\", workspace: \"team/w.ron\", steps: [{steps}], cleanup: [{cleanup}])");
        std::fs::write(desk.0.path().join("list.ron"), text).unwrap();
        std::fs::create_dir(desk.0.path().join("team")).unwrap();
        std::fs::copy(repository("assets/demo-workspace.ron"), desk.0.path().join("team/w.ron")).unwrap();
        desk
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_padcheck"));
        command
            .args(line.split(' '))
            .current_dir(self.0.path())
            .env("PADCHECK_HOME", self.0.path())
            .stdin(Stdio::null());
        command
    }

    /// Checks the exit status, and gives standard output and standard error.
    #[track_caller]
    fn run(&self, line: &str, status: i32) -> (String, String) {
        let output = self.command(line).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(status), "{line}\n{stdout}\n{stderr}");
        (stdout, stderr)
    }

    #[track_caller]
    fn json(&self, line: &str, status: i32) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"), status).0).unwrap()
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

fn repository(path: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[test]
fn a_go_has_a_report_and_a_recording_that_gives_the_same() {
    let desk = Desk::new(&format!(r#"{IGNITER}, {PURGE}, Confirm(name: "Clear", ask: "Clear?")"#), "");
    let report = desk.json(
        "check demo list.ron --allow-writes --answer Clear=yes --operator Pad --report r.html --record r.mcap",
        0,
    );
    assert_eq!([&report["verdict"], &report["headline"], &report["origin"]], ["GO", "GO (SIMULATION)", "simulation"]);
    assert_eq!([&report["operator"], &report["recording"]], ["Pad", "r.mcap"]);
    assert_eq!(report["steps"][2]["findings"][0]["measured"], "confirmed (given in advance)");
    let html = desk.read("r.html");
    assert!(
        html.contains("<h1>GO (SIMULATION)</h1>") && html.contains(report["checklist"]["sha256"].as_str().unwrap())
    );

    let replay = desk.json("check r.mcap list.ron", 0);
    assert_eq!(
        (&replay["headline"], &replay["replay"]),
        (&"GO, 2 steps skipped (REPLAY OF A SIMULATION)".into(), &true.into())
    );
}

#[test]
fn a_no_go_names_the_step_the_node_and_the_field() {
    let (stdout, _) = Desk::new(IGNITER, "").run("check demo list.ron --fault changed-parameter", 1);
    assert!(stdout.contains("FAIL Igniter: EngineECU.igniter_ms value: 80 ms (expected 800 ms)"), "{stdout}");
    assert!(stdout.ends_with("NO-GO (SIMULATION): 1 failed\n"), "{stdout}");
}

#[test]
fn without_a_terminal_a_step_for_a_person_fails() {
    let (stdout, _) = Desk::new(r#"Confirm(name: "Clear", ask: "Clear?")"#, "").run("check demo list.ron", 1);
    assert!(stdout.contains("nobody is there to answer"), "{stdout}");
}

#[test]
fn writes_are_shown_and_need_consent() {
    let desk = Desk::new(r#"Set(name: "Arm", parameter: ("EngineECU", "armed"), to: true)"#, "");
    let (_, stderr) = desk.run("check demo list.ron", 2);
    assert!(
        stderr.contains("Set EngineECU.armed to true (HAZARDOUS)") && stderr.contains("--allow-writes"),
        "{stderr}"
    );
    assert!(desk.run("check demo list.ron --allow-writes", 2).1.contains("--confirm-hazardous"));
    let (stdout, _) = desk.run("check demo list.ron --allow-writes --confirm-hazardous", 0);
    assert!(stdout.contains("LEFT CHANGED: EngineECU.armed is true; it was false"), "{stdout}");
}

#[test]
fn a_misspelt_name_is_bad_usage_and_gets_a_suggestion() {
    let (_, stderr) = Desk::new(&IGNITER.replace("igniter_ms", "ignitor_ms"), "").run("check demo list.ron", 2);
    assert!(stderr.contains("did you mean \"igniter_ms\"?"), "{stderr}");
}

#[test]
fn another_server_is_a_no_go() {
    let report = Desk::new(PURGE, "").json("check demo list.ron --allow-writes --fault second-server", 1);
    assert!(report["aborted"].as_str().unwrap().contains("another server"), "{report}");
}

#[test]
#[cfg_attr(not(unix), ignore = "it sends a Unix signal")]
fn ctrl_c_puts_the_parameter_back_and_cleans_up() {
    let desk = Desk::new(PURGE, r#"Set(name: "Fan", parameter: ("PowerUnit", "fan"), to: 100)"#);
    let mut command = desk.command("check demo list.ron --allow-writes --fault stuck-valve --json");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines().map_while(Result::ok);
    assert!(progress.any(|line| line.contains("Set EngineECU.purge to true: confirmed")));
    assert!(Command::new("sh").arg("-c").arg(format!("kill -INT {}", child.id())).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &report["headline"]), (Some(1), &"NO-GO, aborted (SIMULATION)".into()));
    let put_back = &report["steps"][0]["findings"][2];
    assert_eq!(
        [&put_back["check"], &put_back["outcome"], &report["steps"][1]["status"]],
        ["put back", "passed", "passed"]
    );
}

#[test]
fn a_draft_passes_its_recording_in_its_own_units_and_in_no_others() {
    let desk = Desk::new(IGNITER, "");
    desk.run("record demo -o r.mcap --duration 12", 0);
    desk.run("checklist r.mcap -o draft.ron --workspace team/w.ron", 0);
    assert!(desk.read("draft.ron").contains("(\"EngineECU\", \"burn_ms\"): 6, // s"));
    assert!(desk.run("checklist r.mcap -o draft.ron", 2).1.contains("already exists"));
    assert_eq!(desk.json("check r.mcap draft.ron", 0)["verdict"], "GO");
    std::fs::write(desk.0.path().join("raw.ron"), "(version: 1)").unwrap();
    assert!(desk.run("check r.mcap draft.ron --workspace raw.ron", 2).1.contains("in s (slope 0.001"));
}

#[test]
fn a_draft_works_on_what_the_teams_own_emulator_sent() {
    let desk = Desk::new(IGNITER, "");
    std::fs::copy(repository("tests/data/liquidcan/ecu-emulator.log"), desk.0.path().join("ecu.log")).unwrap();
    desk.run("checklist ecu.log -o draft.ron", 0);
    let report = desk.json("check ecu.log draft.ron", 0);
    assert_eq!([&report["headline"], &report["coverage"]["text"]], ["GO (REPLAY)", "58 of 74 fields judged"]);
}

/// The capture as a monitor would hear it from nodes at their emulator's default of 0.3 Hz, with no server.
#[test]
fn the_teams_emulator_at_its_own_slow_rate_gets_sensor_steps_and_stays_awake() {
    let (desk, capture) =
        (Desk::new(IGNITER, ""), std::fs::read_to_string(repository("tests/data/liquidcan/ecu-emulator.log")).unwrap());
    let frames = capture.lines().map(|line| line.split_once(") ").unwrap().1).filter(|frame| frame.contains(" 0E1##"));
    let frames: Vec<&str> = frames.collect();
    let first = frames.iter().position(|frame| frame.contains("##41F")).unwrap();
    let log = |update: &str| -> String {
        let registration = frames[..first].iter().map(|frame| format!("(1780000000.000000) {frame}\n"));
        registration
            .chain((1..20).map(|beat| format!("({:.6}) {update}\n", 1_780_000_000.0 + f64::from(beat) / 0.3)))
            .collect()
    };
    desk.write("slow.log", &log(frames[first]));
    desk.run("checklist slow.log -o draft.ron", 0);
    let report = desk.json("check slow.log draft.ron", 0);
    assert_eq!([&report["headline"], &report["coverage"]["text"]], ["GO (REPLAY)", "5 of 8 fields judged"]);
    desk.run("export slow.log -o events.csv --events", 0);
    assert!(!desk.read("events.csv").contains("silent"));

    let (head, values) = frames[first].split_at(frames[first].find("##41F01").unwrap() + 7);
    desk.write("other.log", &log(&format!("{head}{}", "7".repeat(values.len()))));
    desk.run("check other.log draft.ron", 1);
}

#[test]
fn an_earlier_go_does_not_stay_when_a_run_cannot_start() {
    let desk = Desk::new(IGNITER, "");
    desk.run("check demo list.ron --report r.html", 0);
    let go = desk.read("r.html");
    desk.write("bad.ron", "(version: 1, nmae: 1)");
    for (line, cause) in [
        ("demo bad.ron", "nmae"),
        ("slcan:/no/such/port list.ron", "/no/such/port"),
        ("demo list.ron --answer A=b", "no step"),
    ] {
        desk.write("r.html", &go);
        desk.run(&format!("check {line} --report r.html"), 2);
        let html = desk.read("r.html");
        assert!(html.contains("<h1>NO-GO: not checked</h1>") && html.contains(cause), "{html}");
    }
    desk.run("check demo list.ron --report r.html", 0);
}
