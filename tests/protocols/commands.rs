//! The commands, on each protocol's demo.

use padcheck_model::{Activity, BusSetup, Direction, Origin, Record, RecordItem, Setup, Timestamp};
use padcheck_simulator::Fault;
use serde_json::{Value, json};

use crate::{export, padcheck};

#[test]
fn a_recording_remembers_its_protocol_and_definitions() {
    let demos = [
        ("dbc", "Feed.TankTemperature", "°C"),
        ("dronecan", "esc.Status[1].voltage", "V"),
        ("nova-can", "pressures.tank_kpa", ""),
        ("canaerospace", "p_tank", "bar"),
    ];
    std::thread::scope(|scope| {
        for (protocol, field, unit) in demos {
            scope.spawn(move || {
                let folder = tempfile::tempdir().unwrap();
                padcheck(folder.path(), &format!("record demo --protocol {protocol} -o a.mcap --duration 3"), 0);
                let (rows, warnings) = export(folder.path(), "a.mcap");
                assert!(warnings.contains("SIMULATION"), "{warnings}");
                assert!(rows.iter().any(|row| row[3] == field && row[5] == unit), "{protocol}: {:?}", rows.last());
                padcheck(folder.path(), "export a.mcap -o b.mcap --from 1", 0);
                assert!(
                    export(folder.path(), "b.mcap").0.iter().any(|row| row[3] == field && row[5] == unit),
                    "{protocol}"
                );
            });
        }
    });
}

#[test]
fn a_drafted_checklist_passes_a_healthy_stand_and_fails_one_without_its_power_unit() {
    for protocol in ["dbc", "dronecan", "nova-can", "canaerospace"] {
        let folder = tempfile::tempdir().unwrap();
        record_stand(&folder.path().join("good.mcap"), protocol, &[]);
        record_stand(&folder.path().join("bad.mcap"), protocol, &[Fault::SilentNode]);
        padcheck(folder.path(), "checklist good.mcap -o list.ron --wait 1", 0);
        assert!(padcheck(folder.path(), "check good.mcap list.ron", 0).0.contains("GO"));
        assert!(padcheck(folder.path(), "check bad.mcap list.ron", 1).0.contains("NO-GO"));
    }
}

/// The seconds in which the demo is nearly at rest, on virtual time.
fn record_stand(path: &std::path::Path, protocol: &str, faults: &[Fault]) {
    let protocol = protocol.parse().unwrap();
    let bus = BusSetup {
        protocol,
        definitions: padcheck_workspace::DemoFiles::of(protocol).definitions().into(),
        ..Default::default()
    };
    let setup = Setup { origin: Origin::Simulation, buses: vec![bus], workspace: None };
    let mut writer = padcheck_recording::Writer::create(path, &setup).unwrap();
    let (mut stand, mut frames) = (padcheck_simulator::demo(protocol, faults.iter().copied().collect(), 1), Vec::new());
    for time in (0..1200).map(|step| Timestamp(step * 10_000_000)) {
        stand.tick(time, &mut frames);
        frames.retain(|_| time.0 >= 4_000_000_000);
        for item in frames.drain(..).map(|frame| RecordItem::Activity(Activity::Frame(frame, Direction::Received))) {
            writer.write(&Record { time, bus: 0, item }).unwrap();
        }
    }
    writer.finish().unwrap();
}

#[test]
fn a_converted_log_keeps_what_it_was_decoded_with() {
    let folder = tempfile::tempdir().unwrap();
    let log = "@/tests/data/nova-can/nova-can.log --protocol nova-can --definitions @/tests/data/nova-can";
    padcheck(folder.path(), &format!("export {log} -o a.mcap"), 0);
    assert_eq!(export(folder.path(), "a.mcap").0, export(folder.path(), log).0);
}

#[test]
fn each_bus_has_its_own_protocol() {
    let folder = tempfile::tempdir().unwrap();
    // Whoever logged these sent two of them, and was no ground station.
    let log = "(1.0) can0 1801550A#100E000050EFBEDF T\n(1.1) can1 300#001027\n(1.2) can2 5DC#0707000003E8 T\n";
    std::fs::write(folder.path().join("in.log"), log).unwrap();
    let options = "--protocol dronecan --protocol dbc --protocol canaerospace --definitions @/assets/definitions";
    let (values, _) = padcheck(
        folder.path(),
        &format!("get in.log 10.NodeStatus.health Power.Battery.Voltage controller.p_tank {options}"),
        0,
    );
    assert_eq!(
        values,
        "node 10.NodeStatus.health = 1 (warning)\nPower.Battery.Voltage = 10 V\ncontroller.p_tank = 10 bar\n"
    );
}

#[test]
fn dronecan_parameters_have_limits_and_can_be_set_saved_and_compared() {
    let folder = tempfile::tempdir().unwrap();
    let run = |words: &str, status| padcheck(folder.path(), &format!("{words} --protocol dronecan --wait 60"), status);
    let nodes: Value = serde_json::from_str(&run("nodes demo --json", 0).0).unwrap();
    let (engine, target) = (&nodes["nodes"][0], &nodes["nodes"][0]["parameters"][0]);
    assert_eq!((&engine["name"], &engine["facts"]["health"]), (&json!("engine"), &json!("OK")));
    assert_eq!(
        ["name", "value", "min", "max", "default"].map(|key| target[key].to_string()),
        ["\"p_target\"", "30.0", "2.0", "45.0", "30.0"]
    );
    assert!(run("set demo engine.p_target=46", 2).1.contains("above the node's maximum, 45"));
    run("params save demo a.ron", 0);
    let changed = std::fs::read_to_string(folder.path().join("a.ron")).unwrap().replace("600", "700");
    std::fs::write(folder.path().join("a.ron"), changed).unwrap();
    assert!(run("params apply demo a.ron", 0).0.contains("Set engine.valve_ms to 700: confirmed"));
}

#[test]
fn actions_are_listed_and_run() {
    let folder = tempfile::tempdir().unwrap();
    let nova =
        |words: &str, status| padcheck(folder.path(), &format!("action demo --protocol nova-can {words}"), status);
    assert!(nova("valve", 0).0.contains("percent=  a whole number from 0 to 127, with one-of=percent"));
    assert!(nova("valve set_limit milliamperes=5000", 0).0.contains("milliamperes = 4000, accepted = false"));
    assert!(nova("valve set_limit milliamperes=70000", 2).1.contains("nothing was sent"));
    nova("5 set_limit milliamperes=1 --fault ignored-writes", 1);
    nova("valve close_now --monitor", 2);
    padcheck(
        folder.path(),
        "action demo --protocol canaerospace --wait 60 recorder read-block memory_id=1 bytes=6 -o block.bin",
        0,
    );
    assert_eq!(std::fs::read(folder.path().join("block.bin")).unwrap(), [0, 1, 2, 3, 4, 5]);
}

#[cfg(unix)]
#[test]
fn a_classic_adapter_needs_no_extra_option() {
    use padcheck_drivers::{Clock, Settings, memory::MemoryBus};
    use padcheck_emulators::{Dialect, SlcanEmulator};

    let (folder, bus) = (tempfile::tempdir().unwrap(), MemoryBus::default());
    let vehicle = padcheck_simulator::demo(padcheck_model::ProtocolKind::DroneCan, Default::default(), 1);
    let _running =
        padcheck_simulator::Running::start(vehicle, Box::new(bus.attach(&Settings::default(), Clock::start())));
    let adapter = SlcanEmulator::start(Dialect::Lawicel, &bus);
    let (said, _) =
        padcheck(folder.path(), &format!("get {} power.cells --protocol dronecan --wait 60", adapter.address()), 0);
    assert_eq!(said, "power.cells = 6\n");
}
