//! Real buses misbehave. None of this may give a wrong value, and each is told in words.

use padcheck_model::*;
use padcheck_protocols::liquidcan::Message;
use padcheck_rig::{Rig, blueprint, frame, ms, node};
use padcheck_simulator::liquidcan::{Blueprint, Group};
use padcheck_simulator::{Fault, Simulation};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn rig_with(monitor: bool, nodes: Vec<Box<dyn Simulation>>) -> Rig {
    let mut config = Rig::config();
    config.connection.monitor = monitor;
    let mut rig = Rig::new(&config);
    rig.nodes[0] = nodes;
    rig.plug();
    rig
}

fn tank(monitor: bool) -> Rig {
    rig_with(monitor, vec![node(blueprint(9, "Tank"), 1.5)])
}

/// The same names in another order and with other types.
fn reordered(firmware_hash: u32, name: &'static str) -> Blueprint {
    let groups = vec![Group { period: ms(10), fields: vec![("n", DataType::U32), ("p", DataType::U8)] }];
    Blueprint { groups, firmware_hash, ..blueprint(9, name) }
}

fn distinct(mut values: Vec<Value>) -> Vec<Value> {
    values.dedup();
    values
}

fn lose_once(rig: &mut Rig, is_lost: impl Fn(&Frame) -> bool + 'static) {
    let mut has_lost = false;
    rig.towards_station =
        Box::new(
            move |frame| if is_lost(&frame) && !std::mem::replace(&mut has_lost, true) { vec![] } else { vec![frame] },
        );
}

#[test]
fn a_lost_registration_frame_hides_the_fields_behind_it_and_is_asked_for_again() {
    for monitor in [true, false] {
        let mut rig = tank(monitor);
        lose_once(&mut rig, |frame| frame.data().starts_with(&[20, 0x81]));
        rig.run_for(ms(1000));
        assert_eq!(rig.reading("Tank.n"), None, "its place in the group is unknown");
        rig.assert_said_once("Tank has stalled in its registration: 1 of 2 telemetry fields are registered");
        rig.run_for(ms(2000));
        assert_eq!(rig.value("Tank.n"), (!monitor).then_some(Value::U8(3)));
    }
}

#[test]
fn a_node_that_never_completes_is_asked_less_and_less_but_keeps_its_heartbeats() {
    let mut rig = tank(false);
    rig.towards_station = Box::new(|frame| if frame.data()[0] == 21 { vec![] } else { vec![frame] });
    rig.run_for(ms(31_400));
    assert_eq!((rig.node("Tank").state(), rig.value("Tank.p")), ("incomplete", Some(Value::F32(1.5))));
    assert_eq!((rig.sent_of_type(0).len(), rig.sent_of_type(40).len()), (6, 60));
}

#[test]
fn a_lost_announcement_is_made_up_for() {
    let mut rig = tank(false);
    lose_once(&mut rig, |frame| frame.data()[0] == 1);
    rig.run_for(ms(1000));
    assert_eq!(rig.value("node 9.p"), Some(Value::F32(1.5)));
    rig.run_for(ms(1500));
    assert_eq!((rig.node("Tank").knowledge.clone(), rig.value("Tank.p")), (Knowledge::Complete, Some(Value::F32(1.5))));
}

#[test]
fn repeated_registration_frames_change_nothing() {
    let mut rig = tank(false);
    rig.towards_station = Box::new(|frame| vec![frame; if frame.data()[0] <= 30 { 2 } else { 1 }]);
    rig.run_for(ms(3000));
    assert_eq!((rig.node("Tank").state(), rig.node("Tank").fields.len()), ("answering", 3));
    rig.assert_said_once("Tank is registered");
    assert!(rig.events("").iter().all(|event| event.severity == Severity::Info));
}

#[test]
fn telemetry_before_its_definition_waits_for_it() {
    let mut rig = tank(false);
    lose_once(&mut rig, |frame| frame.data()[0] == 30);
    rig.run_for(ms(1000));
    assert_eq!(rig.reading("Tank.p"), None);
    rig.assert_said_once("0 of 2 telemetry fields are in a group");
    rig.run_for(ms(1000));
    assert_eq!(rig.samples("Tank", "p"), [Value::F32(1.5); 200]);
}

#[test]
fn an_unknown_group_is_counted_and_its_node_asked_again() {
    let mut rig = tank(false);
    rig.run_for(ms(3000));
    rig.sent.clear();
    rig.inject(frame(9, 1, Message::GroupUpdate { group: 8, values: &[1; 5] }));
    rig.run_for(ms(4000));
    assert_eq!(rig.sent_of_type(0).iter().map(|(_, frame)| frame.to_string()).collect::<Vec<_>>(), ["029##100"]);
    assert_eq!(rig.node("Tank").problems[&Problem::Undescribed], 1);
    rig.assert_said_once("telemetry group 8 without a description");
}

#[test]
fn after_a_reboot_parameters_and_locks_are_not_what_they_were() {
    let mut rig = Rig::writing();
    assert_eq!(rig.set("PowerUnit.fan_percent", Value::U8(90)), WriteState::Confirmed);
    rig.write("PowerUnit.fan_percent", Change::Lock(true));
    rig.faults.set(Fault::Reboots, true);
    rig.run_for(ms(1500));
    rig.assert_said_once("PowerUnit has rebooted");
    assert_eq!(
        (rig.value("PowerUnit.fan_percent"), rig.field("PowerUnit.fan_percent").1.locked),
        (Some(Value::U8(40)), None)
    );
    assert_eq!(
        rig.situation.vehicle.columns_of(&FieldRef::new("PowerUnit", "battery_mv")).len(),
        1,
        "its plot goes on"
    );
}

#[test]
fn a_monitor_marks_what_it_knew_before_a_reboot_as_stale() {
    let mut rig = tank(true);
    rig.run_for(ms(500));
    rig.inject(frame(1, 9, Message::GetRequest { field: 1 }));
    rig.run_for(ms(500));
    assert_eq!(rig.value("Tank.gain"), Some(Value::U8(5)));
    rig.nodes[0] = vec![node(blueprint(9, "Tank"), 1.5)];
    rig.run_for(ms(500));
    assert!(rig.reading("Tank.gain").unwrap().stale);
}

#[test]
fn a_node_that_comes_back_with_other_fields_leaves_its_old_samples_their_meaning() {
    for (monitor, firmware_hash, announces) in
        [(true, 2, true), (false, 2, true), (true, 1, true), (false, 1, true), (false, 2, false)]
    {
        let mut rig = tank(monitor);
        rig.run_for(ms(4000));
        rig.nodes[0] = vec![node(reordered(firmware_hash, "Tank"), 200.0)];
        lose_once(&mut rig, move |frame| frame.data()[0] == 1 && !announces);
        rig.run_for(ms(3000));
        assert_eq!(distinct(rig.samples("Tank", "p")), [Value::F32(1.5), Value::U8(200)]);
        assert_eq!(distinct(rig.samples("Tank", "n")), [Value::U8(3), Value::U32(3)]);
        assert_eq!(rig.events("").iter().filter(|event| event.kind == EventKind::Reboot).count(), 1);
        assert_eq!(rig.node("Tank").knowledge, Knowledge::Complete);
    }
}

#[test]
fn a_node_that_was_reflashed_while_the_adapter_was_out_is_not_misread() {
    let mut rig = tank(false);
    rig.run_for(ms(3000));
    rig.unplug();
    rig.nodes[0] = vec![node(reordered(1, "Tank"), 200.0)];
    rig.run_for(ms(1009));
    rig.plug();
    rig.run_for(ms(3000));
    assert_eq!(distinct(rig.samples("Tank", "p")), [Value::F32(1.5), Value::U8(200)]);
}

#[test]
fn two_nodes_with_one_id_give_no_values_until_one_is_removed() {
    for joins_later in [false, true] {
        let mut rig = tank(false);
        rig.run_for(ms(if joins_later { 4000 } else { 0 }));
        rig.nodes[0].push(node(reordered(2, "Twin"), 200.0));
        rig.run_for(ms(10_000));
        rig.command(padcheck_station::live::Command::EnableWrites(true));
        assert_eq!((rig.node("9").state(), rig.node("9").fields.len()), ("ID conflict", 0));
        assert!(matches!(rig.set("9.gain", Value::U8(1)), WriteState::NotSent(_)));
        assert_eq!(rig.events("Two nodes use ID 9")[0].severity, Severity::Alarm);
        rig.assert_said_once("Two nodes use ID 9");

        rig.nodes[0].pop();
        rig.run_for(ms(7000));
        assert_eq!((rig.node("9").state(), rig.value("Tank.gain")), ("answering", Some(Value::U8(5))));
        assert_eq!(distinct(rig.samples("Tank", "p")), [Value::F32(1.5)]);
        assert_eq!(rig.samples("Twin", "p"), []);
    }
}

#[test]
fn a_monitor_on_a_bus_without_a_server_notices_a_twin_by_its_telemetry() {
    let mut rig = tank(true);
    rig.run_for(ms(4000));
    let groups = vec![Group { period: ms(10), fields: vec![("p", DataType::U8)] }];
    rig.nodes[0].push(node(Blueprint { groups, ..blueprint(9, "Twin") }, 200.0));
    rig.run_for(ms(8000));
    rig.assert_said_once("Two nodes use ID 9: one telemetry group keeps coming in two different sizes");
    assert_eq!(rig.samples("Twin", "p"), []);
}

#[test]
fn identical_twins_are_found_by_their_double_answers() {
    let mut rig = rig_with(false, vec![node(blueprint(9, "Tank"), 1.5), node(blueprint(9, "Tank"), 2.5)]);
    rig.run_for(ms(2500));
    rig.assert_said_once("Two nodes use ID 9: each heartbeat is answered twice");
}

#[test]
fn short_frames_and_unknown_messages_are_counted_and_ignored() {
    let mut rig = Rig::serving();
    rig.faults.set(Fault::BadFrames, true);
    rig.run_for(ms(3000));
    assert!(rig.samples("PowerUnit", "battery_mv").iter().all(|value| value.as_f64() > 12_000.0));
    assert_eq!(
        rig.node("PowerUnit").problems.keys().collect::<Vec<_>>(),
        [&Problem::ShortFrame, &Problem::UnknownMessage]
    );
    rig.assert_said_once("PowerUnit sent telemetry group 1 with 1 of its 5 bytes");
    rig.assert_said_once("PowerUnit sent a message of the unknown type 77");
}

#[test]
fn a_field_of_an_unknown_type_hides_only_itself_and_those_behind_it() {
    let groups =
        vec![Group { period: ms(10), fields: vec![("p", DataType::F32), ("new", DataType::U16), ("n", DataType::U8)] }];
    let mut rig = rig_with(false, vec![node(Blueprint { groups, ..blueprint(9, "Tank") }, 1.5)]);
    let future =
        frame(9, 1, Message::Registration { kind: FieldKind::Telemetry, field: 0x82, type_code: 42, name: b"new" });
    rig.towards_station =
        Box::new(move |heard| vec![if heard.data().starts_with(&[20, 0x82]) { future } else { heard }]);
    rig.run_for(ms(3000));
    assert_eq!(
        (rig.value("Tank.p"), rig.reading("Tank.new"), rig.reading("Tank.n")),
        (Some(Value::F32(1.5)), None, None)
    );
    assert_eq!(rig.node("Tank").knowledge, Knowledge::Complete);
    rig.assert_said_once("unknown data type 42");
}

#[test]
fn old_habits_are_understood_with_one_warning() {
    let mut rig = tank(false);
    // To the old server ID, with the priority bit set, as classic frames where they fit.
    rig.towards_station = Box::new(|heard| {
        let id = Id::standard(heard.id().value() as u16 & !31 | 0x400);
        vec![Frame::classic(id, heard.data()).or(Frame::fd(id, heard.data(), false)).unwrap()]
    });
    rig.run_for(ms(3000));
    assert_eq!((rig.value("Tank.p"), rig.value("Tank.gain")), (Some(Value::F32(1.5)), Some(Value::U8(5))));
    rig.assert_said_once("sends to ID 0");
}

#[test]
fn the_registration_decides_a_fields_kind_whatever_its_top_bit() {
    let mut rig = tank(true);
    rig.towards_station = Box::new(|heard| {
        let mut data = heard.data().to_vec();
        let ids = match data[0] {
            20 => 1..2,
            30 => 2..4,
            _ => 0..0,
        };
        data[ids].iter_mut().for_each(|id| *id &= 0x7f);
        vec![Frame::fd(heard.id(), &data, true).unwrap()]
    });
    rig.run_for(ms(1000));
    assert_eq!((rig.value("Tank.p"), rig.field("Tank.gain").1.kind), (Some(Value::F32(1.5)), FieldKind::Parameter));
    rig.assert_said_once("registers p under ID 1, whose top bit does not match");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn on_a_lossy_bus_every_value_is_right_and_the_picture_completes(seed: u64) {
        let (mut rig, mut rng) = (tank(false), fastrand::Rng::with_seed(seed));
        rig.towards_station = Box::new(move |frame| vec![frame; [0, 0, 1, 1, 1, 1, 1, 1][rng.usize(..8)]]);
        rig.run_for(ms(25_000));
        prop_assert_eq!(&rig.node("Tank").knowledge, &Knowledge::Complete);
        prop_assert_eq!(distinct(rig.samples("Tank", "p")), [Value::F32(1.5)]);
        prop_assert_eq!(distinct(rig.samples("Tank", "n")), [Value::U8(3)]);
    }

    #[test]
    fn noise_from_other_ids_causes_no_panic_no_write_and_no_wrong_value(seed: u64) {
        let (mut rig, mut rng) = (tank(false), fastrand::Rng::with_seed(seed));
        rig.run_for(ms(1600));
        for _ in 0..400 {
            let message_type = rng.choice([0, 1, 10, 20, 20, 21, 30, 31, 31, 40, 41, 50, 51, 52, 53, 60, 61, 62, 63, 99]).unwrap();
            let length = rng.usize(..20);
            let data: Vec<u8> = [message_type].into_iter().chain((0..length).map(|_| rng.u8(..3) | rng.u8(..2) << 7)).collect();
            let noise = Frame::fd(Id::standard(rng.u16(2..4) << 5 | rng.u16(..4)), &data, true).unwrap();
            rig.inject(noise);
            rig.run_for(ms(rng.u64(..8)));
            prop_assert!(!padcheck_station::explain(ProtocolKind::LiquidCan, 0, &noise, &rig.situation.vehicle).is_empty());
        }
        prop_assert_eq!(distinct(rig.samples("Tank", "p")), [Value::F32(1.5)]);
        prop_assert!(rig.sent.iter().all(|(.., frame)| matches!(frame.data()[0], 0 | 40 | 60)));
    }
}
