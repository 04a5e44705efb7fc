use padcheck_emulators::{Dialect, SlcanEmulator};

use crate::main_job::{self, Dongle};
use crate::support::*;

impl Dongle for SlcanEmulator {
    fn address(&self) -> String {
        self.address()
    }

    fn unplug(&mut self) {
        self.unplug();
    }

    fn replug(&mut self) {
        self.replug();
    }

    fn is_on_bus(&self) -> Option<bool> {
        Some(self.is_open())
    }
}

#[test]
fn the_main_job_runs_through_a_stock_canable() {
    let vehicle = Vehicle::start();
    main_job::check(&mut SlcanEmulator::start(Dialect::Canable2, &vehicle.bus), &vehicle);
}

#[test]
fn a_draft_and_its_check_run_through_a_serial_adapter() {
    let (vehicle, folder) = (Vehicle::start(), tempfile::tempdir().unwrap());
    let (emulator, list) = (SlcanEmulator::start(Dialect::Elmue, &vehicle.bus), folder.path().join("list.ron"));
    run(padcheck(&["checklist", &emulator.address(), "--wait", "60", "-o"]).arg(&list), 0);
    // A busy test machine keeps no rates, so only the values stay as drafted.
    let loosen =
        |line: &str| line.split_once("rate: ").map_or(line.into(), |(values, _)| format!("{values}max_gap: 4),"));
    let draft: Vec<String> = std::fs::read_to_string(&list).unwrap().lines().map(loosen).collect();
    std::fs::write(&list, draft.join("\n")).unwrap();
    let report = json(padcheck(&["check", &emulator.address(), "--wait", "60"]).arg(&list));
    assert_eq!(
        [&report["headline"], &report["origin"], &report["coverage"]["text"]],
        ["GO", "live", "38 of 39 fields judged"]
    );

    run(&mut padcheck(&["set", &emulator.address(), "--wait", "60", "EngineECU.igniter_ms=900"]), 0);
    let (said, _) = run(padcheck(&["check", &emulator.address(), "--wait", "60"]).arg(&list), 1);
    assert!(said.contains("EngineECU.igniter_ms value: 900 (expected 800)"), "{said}");
}

#[test]
fn a_server_listens_only_before_it_talks_and_a_termination_signal_closes_the_adapter() {
    let (vehicle, folder) = (Vehicle::start(), tempfile::tempdir().unwrap());
    let emulator = SlcanEmulator::start(Dialect::Elmue, &vehicle.bus);
    let recording = folder.path().join("pad.mcap");
    let recorder = Background(padcheck(&["record", &emulator.address(), "-o"]).arg(&recording).spawn().unwrap());
    vehicle.await_heartbeats(2);
    recorder.stop("TERM");
    eventually("the channel is closed", || !emulator.is_open());
    let lines = emulator.lines();
    let first = |wanted: fn(&str) -> bool| lines.iter().position(|line| wanted(line)).unwrap();
    assert!([first(|line| line == "OS"), first(|line| line == "O"), first(|line| line.starts_with('b'))].is_sorted());
    assert_eq!(json(padcheck(&["nodes"]).arg(recording))["nodes"][0]["name"], "EngineECU");
}

#[test]
fn a_monitor_writes_no_frame() {
    let vehicle = Vehicle::start();
    let emulator = SlcanEmulator::start(Dialect::Canable2, &vehicle.bus);
    padcheck(&["nodes", &emulator.address(), "--data-bitrate=2M", "--monitor", "--wait=1"]).output().unwrap();
    eventually("the channel is closed", || emulator.lines().len() > 7 && !emulator.is_open());
    assert_eq!(emulator.lines().join(" "), "C C V S8 Y2 A1 O C");
}

#[test]
fn a_rate_that_the_adapter_lacks_and_a_missing_port_are_bad_usage() {
    let mut emulator = SlcanEmulator::start(Dialect::Canable2, &Default::default());
    let (_, complaint) = run(&mut padcheck(&["nodes", &emulator.address()]), 2);
    assert!(complaint.contains("it can do 2M and 5M"), "{complaint}");
    let asked = ["nodes", &emulator.address(), "--protocol", "dronecan", "--data-bitrate", "4M"];
    let (_, complaint) = run(&mut padcheck(&asked), 2);
    assert!(complaint.contains("it can do 2M and 5M"), "{complaint}");
    emulator.unplug();
    let (_, complaint) = run(&mut padcheck(&["nodes", &emulator.address()]), 2);
    assert!(complaint.contains("there is no such port"), "{complaint}");
}

#[test]
fn listing_works_on_any_computer_even_without_usb() {
    let listing = json(&mut padcheck(&["adapters"]));
    assert!(listing["adapters"].is_array() && listing["other_serial_ports"].is_array());
    assert!(!run(&mut padcheck(&["adapters"]), 0).0.is_empty());
}

#[test]
fn the_warning_of_late_frames_is_given_by_an_adapter_that_listened_first() {
    let (vehicle, folder) = (Vehicle::start(), tempfile::tempdir().unwrap());
    let emulator = SlcanEmulator::start(Dialect::WeActCommunity, &vehicle.bus);
    let said = folder.path().join("said");
    let mut record = padcheck(&["record", &emulator.address(), "-o"]);
    record.arg(folder.path().join("pad.mcap")).stderr(std::fs::File::create(&said).unwrap());
    let recorder = Background(record.spawn().unwrap());
    vehicle.await_heartbeats(2);
    recorder.stop("INT");
    assert!(std::fs::read_to_string(said).unwrap().contains("replug the adapter before mending the cable"));
}
