//! The commands that talk to a vehicle, against nodes behind a pty: their output and their exit status.

use std::io::Write;
use std::process::{Command, Stdio};

use padcheck_drivers::{Clock, Settings};
use padcheck_emulators::{Dialect, SlcanEmulator};
use padcheck_simulator::{Fault, Running};

use crate::support::*;

struct Pad {
    dongle: SlcanEmulator,
    folder: tempfile::TempDir,
    _vehicle: Running,
}

impl Pad {
    fn with(faults: &[Fault]) -> Self {
        let bus = padcheck_drivers::memory::MemoryBus::default();
        let nodes = padcheck_simulator::demo(Default::default(), faults.iter().copied().collect(), 1);
        let _vehicle = Running::start(nodes, Box::new(bus.attach(&Settings::default(), Clock::start())));
        Self { dongle: SlcanEmulator::start(Dialect::Canable2, &bus), folder: tempfile::tempdir().unwrap(), _vehicle }
    }

    fn command(&self, words: &str, rest: &[&str]) -> Command {
        let mut command = padcheck(&words.split(' ').collect::<Vec<_>>());
        command.arg(self.dongle.address()).args(["--data-bitrate", "5M"]).args(rest).current_dir(self.folder.path());
        command
    }

    fn run(&self, words: &str, rest: &[&str], status: i32) -> (String, String) {
        run(&mut self.command(words, rest), status)
    }

    /// The frames that have reached the adapter with this message type; any, if it is empty.
    fn frames_of_type(&self, hex: &str) -> usize {
        self.dongle
            .lines()
            .iter()
            .filter(|line| line.starts_with(['b', 'd', 't']) && line[5..].starts_with(hex))
            .count()
    }
}

#[test]
fn a_locked_parameter_refuses_until_it_is_unlocked() {
    let pad = Pad::with(&[]);
    assert_eq!(pad.run("lock", &["3.igniter_ms"], 0).0, "Lock EngineECU.igniter_ms: confirmed\n");
    let refused = pad.run("set", &["EngineECU.igniter_ms=5", "EngineECU.purge=on"], 1).0;
    assert!(refused.starts_with("Set EngineECU.igniter_ms to 5: refused: the parameter is locked; it reads 800\nSet EngineECU.purge to true: not sent"), "{refused}");
    pad.run("unlock", &["EngineECU.igniter_ms"], 0);
    assert!(pad.run("set", &["EngineECU.igniter_ms=0xFFFF"], 1).0.ends_with("confirmed with another value: 5000\n"));
    assert_eq!(
        pad.run("get", &["3.igniter_ms", "EngineECU.purge"], 0).0,
        "EngineECU.igniter_ms = 5000\nEngineECU.purge = false\n"
    );
}

#[test]
fn nothing_is_written_if_any_value_or_name_is_wrong() {
    let pad = Pad::with(&[]);
    let cases = [
        ("PowerUnit.fan_percent=300", 2, "300 does not fit in u8"),
        ("FuelECU.p_tank=1", 2, "is telemetry"),
        ("FuelECU.p_traget=1", 2, "did you mean \"p_target\""),
        ("Gimbal.angle=1", 1, "no node is called \"Gimbal\""),
    ];
    for (second, status, complaint) in cases {
        let (_, said) = pad.run("set", &["--wait", "2", "EngineECU.igniter_ms=5", second], status);
        assert!(said.contains(complaint), "{said}");
    }
    pad.run("set", &["--monitor", "EngineECU.igniter_ms=5"], 2);
    assert_eq!(pad.frames_of_type("32"), 0);
}

#[test]
fn an_unanswered_write_is_sent_once_and_then_read() {
    let pad = Pad::with(&[Fault::IgnoredWrites]);
    assert_eq!(
        pad.run("set", &["EngineECU.igniter_ms=5"], 1).0,
        "Set EngineECU.igniter_ms to 5: unanswered; it reads 800\n"
    );
    assert_eq!(pad.frames_of_type("32"), 1);
}

#[test]
fn a_monitor_sends_nothing_unless_it_is_told_to_ask() {
    let pad = Pad::with(&[]);
    let (listing, said) = pad.run("nodes", &["--monitor", "--wait", "1"], 0);
    assert!(listing.contains("node 3 (ID 3, undescribed)") && said.contains("--ask"), "{listing}{said}");
    assert_eq!(pad.frames_of_type(""), 0);
    assert!(pad.run("nodes", &["--monitor", "--ask"], 0).0.contains("p_chamber"));
    assert_eq!(pad.frames_of_type(""), 1);
}

#[test]
fn beside_another_server_nothing_is_sent_without_taking_over() {
    let pad = Pad::with(&[Fault::SecondServer]);
    assert!(pad.run("set", &["EngineECU.igniter_ms=5"], 1).1.contains("another server is on the bus"));
    assert_eq!(pad.frames_of_type(""), 0);
    pad.run("set", &["--take-over", "EngineECU.igniter_ms=5"], 0);
}

#[test]
fn the_workspaces_units_bounds_and_hazard_marks_bind_the_command_line() {
    let pad = Pad::with(&[]);
    let workspace = ["--workspace", concat!(env!("CARGO_MANIFEST_DIR"), "/assets/demo-workspace.ron")];
    let set = |rest: &[&str], status| pad.run("set", &[&workspace, rest].concat(), status);
    assert!(set(&["EngineECU.burn_time=16"], 2).1.contains("outside its bounds"));
    assert!(set(&["EngineECU.armed=1"], 2).1.contains("--confirm-hazardous"));
    assert_eq!(pad.frames_of_type("32"), 0);
    let (said, _) = set(&["--confirm-hazardous", "EngineECU.burn_time=2,5", "EngineECU.armed=1"], 0);
    assert!(said.starts_with("Set EngineECU.burn_time to 2.5 s, raw 2500: confirmed\n"), "{said}");
}

#[test]
fn a_parameter_set_brings_back_what_was_changed() {
    let pad = Pad::with(&[]);
    pad.run("params save", &["good.ron"], 0);
    pad.run("send", &["026##1320207"], 0);
    assert_eq!(pad.run("params diff", &["good.ron"], 1).0, "PowerUnit.fan_percent is 7, the set has 40\n");
    assert!(pad.run("params apply", &["good.ron"], 0).0.ends_with("Set PowerUnit.fan_percent to 40: confirmed\n"));
    assert_eq!(
        (pad.run("params diff", &["good.ron"], 0).0.as_str(), pad.frames_of_type("32")),
        ("No difference in 16 parameters\n", 2)
    );
}

#[test]
fn a_typed_line_becomes_a_marker_and_a_recording_is_never_overwritten() {
    let pad = Pad::with(&[]);
    let mut recorder =
        Background(pad.command("record", &["-o", "run.mcap", "--markers"]).stdin(Stdio::piped()).spawn().unwrap());
    recorder.0.stdin.take().unwrap().write_all(b"ignition\n").unwrap();
    eventually("it serves", || pad.frames_of_type("28") > 4);
    recorder.stop("TERM");
    let recording = pad.folder.path().join("run.mcap");
    let before = std::fs::read(&recording).unwrap();
    assert!(run(&mut padcheck(&["info", recording.to_str().unwrap()]), 0).0.contains("ignition"));
    pad.run("record", &["-o", "run.mcap", "--duration", "1"], 2);
    assert_eq!(std::fs::read(&recording).unwrap(), before);
}

#[test]
fn an_empty_bus_is_status_1_and_a_missing_adapter_status_2() {
    let dongle = SlcanEmulator::start(Dialect::Canable2, &Default::default());
    let (listing, said) =
        run(&mut padcheck(&["nodes", &dongle.address(), "--data-bitrate", "2M", "--wait", "1", "--json"]), 1);
    assert!(listing.contains("\"nodes\": []") && said.contains("no node found"), "{listing}{said}");
    let gone = dongle.address();
    drop(dongle);
    run(&mut padcheck(&["nodes", &gone]), 2);
}

#[test]
fn every_command_that_serves_says_that_its_heartbeats_end_with_it() {
    for words in
        ["nodes", "get", "set", "lock", "unlock", "record", "send", "params save", "params diff", "params apply"]
    {
        let (help, _) = run(padcheck(&words.split(' ').collect::<Vec<_>>()).arg("--help"), 0);
        assert!(help.contains("The heartbeats end with this command"), "{words}");
    }
}

#[test]
fn four_buses_share_one_recording() {
    let pads = [(); 4].map(|()| Pad::with(&[]));
    let others = pads[1..].iter().flat_map(|pad| ["--bus".into(), pad.dongle.address()]);
    let recorder = Background(pads[0].command("record", &["-o", "run.mcap"]).args(others).spawn().unwrap());
    eventually("every bus is served and read", || {
        pads.iter().all(|pad| pad.frames_of_type("3C") >= 16 && pad.frames_of_type("28") >= 12)
    });
    recorder.stop("INT");
    let recording = pads[0].folder.path().join("run.mcap").display().to_string();
    assert_eq!(json(&mut padcheck(&["nodes", &recording]))["nodes"].as_array().unwrap().len(), 16);
    assert_eq!(
        run(&mut padcheck(&["get", &recording, "EngineECU #3@4.igniter_ms"]), 0).0,
        "EngineECU #3@4.igniter_ms = 800\n"
    );
    assert!(run(&mut padcheck(&["get", &recording, "3.igniter_ms"]), 2).1.contains("could mean"));
}

#[test]
fn a_computer_that_slept_opens_its_adapter_again() {
    let pad = Pad::with(&[]);
    let recorder = Background(pad.command("record", &["-o", "run.mcap"]).spawn().unwrap());
    let signal = |name: &str| run(Command::new("sh").arg("-c").arg(format!("kill -{name} {}", recorder.0.id())), 0);
    let openings = || pad.dongle.lines().iter().filter(|line| *line == "O").count();
    eventually("it serves", || pad.frames_of_type("28") > 4);
    // To the program, being stopped is the same as the computer sleeping.
    signal("STOP");
    std::thread::sleep(std::time::Duration::from_millis(5500));
    let (heartbeats, opened) = (pad.frames_of_type("28"), openings());
    signal("CONT");
    eventually("it serves again", || openings() > opened && pad.frames_of_type("28") > heartbeats + 8);
    recorder.stop("INT");
    run(padcheck(&["export", "run.mcap", "-o", "events.csv", "--events"]).current_dir(pad.folder.path()), 0);
    assert!(std::fs::read_to_string(pad.folder.path().join("events.csv")).unwrap().contains("the computer was asleep"));
}
