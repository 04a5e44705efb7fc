//! A recording gives the same picture as the connection that made it, at any moment.

use std::path::Path;
use std::sync::Arc;

use padcheck_decoding::DecodingOptions;
use padcheck_history::Track;
use padcheck_model::*;
use padcheck_recording::Writer;
use padcheck_rig::{Rig, START, ms};
use padcheck_simulator::Fault;
use padcheck_station::replay::{Loader, Moment};
use padcheck_station::save_csv;
use padcheck_station::situation::Situation;
use padcheck_workspace::{Rules, Workspace};
use parking_lot::RwLock;

fn load(path: &Path, options: &DecodingOptions) -> Situation {
    let (mut loader, mut situation) =
        (Loader::open(path, options, true).unwrap(), Situation::new(Origin::Unknown, Timestamp(0)));
    while loader.read(Timestamp::MAX).unwrap() {}
    loader.publish(&mut situation);
    situation
}

pub(super) fn replay(rig: &Rig, records: &[Record], options: &DecodingOptions) -> Situation {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.mcap");
    let mut writer = Writer::create(&path, &rig.engine.setup()).unwrap();
    records.iter().for_each(|record| writer.write(record).unwrap());
    writer.finish().unwrap();
    load(&path, options)
}

fn picture(vehicle: &Vehicle, now: Timestamp) -> Vec<String> {
    let fields = vehicle.nodes().flat_map(|node| node.fields.iter().map(move |field| (node, field)));
    fields
        .map(|(node, field)| {
            format!(
                "{} {} {} {:?} {:?}",
                node.name,
                node.state(),
                field.name,
                field.locked,
                vehicle.reading(node, field, now)
            )
        })
        .collect()
}

fn count(situation: &Situation, node: &str, field: &str) -> usize {
    situation
        .history
        .samples(&Track::of(&FieldRef::new(node, field), &situation.vehicle), Timestamp(0)..=Timestamp::MAX)
        .count()
}

#[test]
fn the_state_at_the_cursor_is_the_state_that_was_live() {
    let (mut rig, mut moments) = (Rig::writing(), Vec::new());
    let acts: [&dyn Fn(&mut Rig); 6] = [
        &|rig| _ = rig.write("EngineECU.igniter_ms", Change::Set(Value::U16(900))),
        &|rig| _ = rig.write("EngineECU.igniter_ms", Change::Lock(true)),
        &|rig| rig.faults.set(Fault::OtherFirmware, true),
        &|rig| rig.faults.set(Fault::SilentNode, true),
        &|rig| rig.unplug(),
        &|rig| rig.plug(),
    ];
    for act in acts {
        act(&mut rig);
        rig.run_for(ms(2730));
        moments.push((rig.now, picture(&rig.situation.vehicle, rig.now)));
        rig.run_for(ms(1));
    }
    let (situation, mut moment) = (replay(&rig, &rig.records, &DecodingOptions::default()), Moment::default());
    // While the adapter is out there are no frames to tell a replay that heartbeats go unanswered.
    for index in [5, 0, 1, 2, 3, 1] {
        let (time, live) = &moments[index];
        moment.move_to(&situation, *time);
        assert_eq!(&picture(moment.vehicle(), *time), live, "moment {index}");
    }
    moment.move_to(&situation, moments[4].0);
    assert!(picture(moment.vehicle(), moments[4].0).iter().all(|line| line.contains("stale: true")));
    assert_eq!(
        (situation.origin, count(&situation, "OxECU", "p_tank")),
        (Origin::Simulation, rig.samples("OxECU", "p_tank").len())
    );
    assert_eq!(situation.events.landmarks().count(), 4);
}

#[test]
fn a_recording_that_starts_late_decodes_by_itself() {
    let mut rig = Rig::serving();
    rig.records = rig.engine.descriptions(rig.now);
    rig.run_for(ms(1000));
    let situation = replay(&rig, &rig.records, &DecodingOptions::default());
    let (node, field) = situation.vehicle.find(&FieldRef::new("EngineECU", "igniter_ms")).unwrap();
    assert_eq!(
        (node.state(), situation.vehicle.reading(node, field, situation.now).unwrap().value),
        ("answering", Value::U16(800))
    );
    assert_eq!(count(&situation, "EngineECU", "p_chamber"), 100);
}

#[test]
fn a_node_with_holes_in_its_description_keeps_its_name_and_its_holes_in_a_late_recording() {
    let mut rig = Rig::demo_with(&Rig::config(), 1);
    rig.towards_station = Box::new(|frame| if frame.data().starts_with(&[21, 2]) { vec![] } else { vec![frame] });
    rig.run_for(ms(400));
    rig.records = rig.engine.descriptions(rig.now);
    rig.run_for(ms(500));
    let situation = replay(&rig, &rig.records, &DecodingOptions::default());
    assert_eq!(
        (situation.vehicle.find_node("EngineECU").unwrap().state(), count(&situation, "EngineECU", "thrust")),
        ("incomplete", 50)
    );
}

#[test]
fn early_telemetry_is_decoded_with_a_description_from_later_or_from_the_workspace() {
    let mut rig = Rig::serving();
    rig.records.clear();
    rig.run_for(ms(5000));
    let early = rig.records.clone();
    rig.command(padcheck_station::live::Command::Describe);
    rig.run_for(ms(1000));
    let is_assumed = |situation: &Situation| {
        situation.events.since(0).filter(|event| event.text.contains("assumed description")).count() == 4
    };

    let from_later = replay(&rig, &rig.records, &DecodingOptions::default());
    assert_eq!((count(&from_later, "EngineECU", "p_chamber"), is_assumed(&from_later)), (600, true));
    assert_eq!(from_later.vehicle.find_node("3").unwrap().knowledge, Knowledge::Complete);

    assert_eq!(count(&replay(&rig, &early, &DecodingOptions::default()), "EngineECU", "p_chamber"), 0);
    let nodes = rig.situation.vehicle.nodes().map(|node| (*node.description).clone()).collect();
    let rules = Some(Arc::new(Rules::new(&Workspace { nodes, ..Workspace::default() }).unwrap()));
    let from_workspace = replay(&rig, &early, &DecodingOptions { rules, ..DecodingOptions::default() });
    assert_eq!((count(&from_workspace, "EngineECU", "p_chamber"), is_assumed(&from_workspace)), (500, true));
    assert_eq!(from_workspace.vehicle.find_node("3").unwrap().state(), "assumed");
}

#[test]
fn the_teams_own_logs_give_no_warning_but_their_nodes_own_and_every_sample() {
    for (name, node, field, samples) in [
        ("ecu-emulator", "Engine ECU", "thrust_n", 115),
        ("v1_3-fixed-size", "Fuel ECU (old firmware)", "vent_count", 30),
    ] {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../../tests/data/liquidcan/{name}.log"));
        let situation = load(&path, &DecodingOptions::default());
        let warnings: Vec<_> = situation
            .events
            .since(0)
            .filter(|event| event.severity > Severity::Info && event.kind != EventKind::Status)
            .collect();
        assert_eq!((warnings, count(&situation, node, field)), (vec![], samples));
    }
}

#[test]
fn a_plots_data_is_saved_sample_for_sample() {
    let mut rig = Rig::serving();
    rig.run_for(ms(45_000));
    let (expected, rules) =
        (rig.samples("FuelECU", "p_tank"), Rules::new(&Workspace::demo(ProtocolKind::LiquidCan).unwrap()).unwrap());
    let folder = tempfile::tempdir().unwrap();
    let (path, fields) = (
        folder.path().join("plot.csv"),
        [FieldRef::new("FuelECU", "p_tank"), FieldRef::new("PowerUnit", "battery_mv")],
    );
    save_csv(&Arc::new(RwLock::new(rig.situation)), &rules, &fields, START..=Timestamp::MAX, &path).unwrap();
    let text = std::fs::read_to_string(path).unwrap();
    let header: Vec<&str> = text.lines().next().unwrap().split(',').collect();
    assert!(header.contains(&"PowerUnit.battery [V]"), "{header:?}");
    let column = header.iter().position(|name| *name == "FuelECU.p_tank [bar]").unwrap();
    let cells = text.lines().skip(1).filter_map(|line| line.split(',').nth(column)?.parse().ok());
    assert_eq!(cells.map(Value::F32).collect::<Vec<_>>(), expected);
}
