//! Discover, write, refuse, record through a replug, export: the same for every driver.

use std::time::{Duration, Instant};

use crate::support::*;

const AWAY: Duration = Duration::from_secs(1);

pub trait Dongle {
    fn address(&self) -> String;
    fn unplug(&mut self);
    fn replug(&mut self);
    fn is_on_bus(&self) -> Option<bool>;
}

pub fn check(dongle: &mut dyn Dongle, vehicle: &Vehicle) {
    let address = dongle.address();
    let connect =
        |command: &str, rest: &[&str]| padcheck(&[&[command, &address, "--data-bitrate", "2M"], rest].concat());
    let patiently = |command: &str, rest: &[&str]| connect(command, &[&["--wait", "60"], rest].concat());

    let (said, _) = run(&mut patiently("set", &["EngineECU.igniter_ms=1234"]), 0);
    assert!(said.contains("1234") && said.contains("confirmed"), "{said}");
    run(&mut patiently("set", &["EngineECU.abort_pressure=99"]), 1);
    run(&mut patiently("set", &["PowerUnit.fan_percent=300"]), 2);
    assert_is_the_vehicle(&json(&mut patiently("nodes", &[])));

    let folder = tempfile::tempdir().unwrap();
    let [recording, csv] = ["pad.mcap", "pad.csv"].map(|name| folder.path().join(name).display().to_string());
    let recorder = Background(connect("record", &["-o", &recording]).spawn().unwrap());
    vehicle.await_heartbeats(4);
    dongle.unplug();
    std::thread::sleep(AWAY);
    dongle.replug();
    let returned = Instant::now();
    vehicle.await_heartbeats(1);
    println!("{address}: the first heartbeat came {:.2?} after the replug", returned.elapsed());
    vehicle.await_heartbeats(4);
    recorder.stop("INT");
    eventually("the adapter has left the bus", || dongle.is_on_bus() != Some(true));

    assert_is_the_vehicle(&json(&mut padcheck(&["nodes", &recording])));
    run(&mut padcheck(&["export", &recording, "-o", &csv, "--layout", "long"]), 0);
    let csv = std::fs::read_to_string(csv).unwrap();
    let samples = csv.lines().filter(|row| row.contains(",3,EngineECU,p_chamber,"));
    let times: Vec<f64> = samples.map(|row| row.split(',').next().unwrap().parse().unwrap()).collect();
    let gap = times.windows(2).rposition(|pair| pair[1] - pair[0] >= 0.9 * AWAY.as_secs_f64());
    let before_gap = gap.expect("the time without the adapter is a gap");
    assert!(times.is_sorted() && before_gap >= 2 && times.len() > before_gap + 2);
}

fn assert_is_the_vehicle(listing: &serde_json::Value) {
    let nodes = listing["nodes"].as_array().unwrap();
    let names: Vec<_> = nodes.iter().map(|node| node["name"].as_str()).collect();
    assert_eq!(names, ["EngineECU", "FuelECU", "OxECU", "PowerUnit"].map(Some));
    let value = |node: usize, name: &str| {
        let parameters = nodes[node]["parameters"].as_array().unwrap();
        parameters.iter().find(|parameter| parameter["name"] == name).unwrap()["value"].as_f64()
    };
    assert_eq!(
        [value(0, "igniter_ms"), value(0, "abort_pressure"), value(3, "fan_percent")],
        [1234.0, 28.0, 40.0].map(Some)
    );
}
