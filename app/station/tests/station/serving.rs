//! A well-behaved bus, as the server and as a monitor see it.

use padcheck_decoding::Diagnosis;
use padcheck_model::*;
use padcheck_protocols::liquidcan::Message;
use padcheck_rig::{Rig, blueprint, frame, ms, node};
use padcheck_simulator::Fault;
use padcheck_simulator::liquidcan::Blueprint;
use padcheck_station::live::Command;
use padcheck_workspace::BusChoice;

#[test]
fn nodes_that_were_already_running_are_found_read_and_lose_no_sample() {
    let mut rig = Rig::new(&Rig::config());
    rig.nodes[0] =
        vec![node(blueprint(9, "Tank"), 1.5), node(Blueprint { groups: vec![], ..blueprint(30, "Lights") }, 0.0)];
    rig.run_for(ms(105));
    rig.plug();
    rig.run_for(ms(3000));
    assert_eq!((rig.value("Tank.p"), rig.value("Lights.gain")), (Some(Value::F32(1.5)), Some(Value::U8(5))));
    assert_eq!(rig.samples("Tank", "p").len(), 300, "also those from before its description");
    assert_eq!((rig.node("Tank").state(), rig.node("Tank").round_trip), ("answering", Some(ms(1))));
    assert!(rig.events("").iter().all(|event| event.severity == Severity::Info), "{:#?}", rig.events(""));
}

#[test]
fn a_quiet_node_is_found_when_the_cable_is_plugged_in_late() {
    let mut rig = Rig::new(&Rig::config());
    rig.nodes[0] =
        vec![node(blueprint(9, "Tank"), 1.5), node(Blueprint { groups: vec![], ..blueprint(30, "Lights") }, 0.0)];
    (rig.towards_nodes, rig.towards_station) = (Box::new(|_| vec![]), Box::new(|_| vec![]));
    rig.plug();
    rig.run_for(ms(5200));
    assert_eq!(rig.situation.buses[0].health.diagnosis, Some(Diagnosis::Silent));
    (rig.towards_nodes, rig.towards_station) = (Box::new(|frame| vec![frame]), Box::new(|frame| vec![frame]));
    rig.run_for(ms(1500));
    assert_eq!(rig.value("Lights.gain"), Some(Value::U8(5)));
}

#[test]
fn heartbeats_count_up_for_each_node_every_half_second_as_fd_frames() {
    let mut rig = Rig::serving();
    rig.run_for(ms(2000));
    let to_engine: Vec<_> =
        rig.sent_of_type(40).into_iter().filter(|(_, frame)| frame.id() == Id::standard(0x23)).collect();
    let texts: Vec<String> = to_engine.iter().take(3).map(|(_, frame)| frame.to_string()).collect();
    assert_eq!(texts, ["023##12800000000", "023##12801000000", "023##12802000000"]);
    assert!(to_engine.windows(2).all(|pair| pair[1].0.since(pair[0].0) == ms(500)));
}

#[test]
fn parameters_are_read_a_few_at_a_time() {
    let mut rig = Rig::demo_with(&Rig::config(), 1);
    rig.towards_nodes = Box::new(|frame| if frame.data()[0] == 60 { vec![] } else { vec![frame] });
    rig.run_for(ms(1700));
    assert_eq!(rig.sent_of_type(60).len(), 2 * 4);
    rig.run_for(ms(5000));
    assert_eq!(rig.sent_of_type(60).len(), 3 * 16);
    rig.assert_said_once("EngineECU does not answer when asked for burn_ms");
    assert_eq!(rig.reading("EngineECU.burn_ms"), None);
}

#[test]
fn a_node_is_unresponsive_after_three_misses_and_still_gets_heartbeats() {
    let mut rig = Rig::serving();
    rig.faults.set(Fault::UnansweredHeartbeats, true);
    rig.run_for(ms(1800));
    assert_eq!(rig.node("FuelECU").liveness, Liveness::Answering);
    rig.run_for(ms(200));
    assert_eq!(rig.node("FuelECU").liveness, Liveness::Unresponsive);
    rig.faults.set(Fault::UnansweredHeartbeats, false);
    rig.run_for(ms(600));
    rig.assert_said_once("FuelECU answers heartbeats again");
}

#[test]
fn a_wrong_counter_is_no_answer() {
    let mut rig = Rig::serving();
    let corrupt = |heard: Frame| {
        if heard.data()[0] == 41 && heard.id().value() == 0x61 {
            frame(3, 1, Message::HeartbeatResponse(9999))
        } else {
            heard
        }
    };
    rig.towards_station = Box::new(move |heard| vec![corrupt(heard)]);
    rig.run_for(ms(2500));
    assert_eq!(rig.node("EngineECU").liveness, Liveness::Unresponsive);
    rig.assert_said_once("EngineECU answers heartbeats with a wrong counter");
}

#[test]
fn differing_protocol_versions_are_pointed_out() {
    let mut rig = Rig::serving();
    rig.faults.set(Fault::OtherProtocol, true);
    rig.run_for(ms(3000));
    rig.assert_said_once("different versions of LiquidCAN");
    assert!(rig.situation.vehicle.protocol_hashes_differ());
}

#[test]
fn traffic_between_nodes_is_followed() {
    let mut rig = Rig::serving();
    rig.inject(frame(4, 6, Message::LookupRequest { name: b"fan_percent" }));
    rig.inject(frame(4, 6, Message::SetRequest { field: 2, value: &[77] }));
    rig.inject(frame(4, 6, Message::LockRequest { field: 2, lock: true }));
    rig.run_for(ms(10));
    assert_eq!(
        (rig.value("PowerUnit.fan_percent"), rig.field("PowerUnit.fan_percent").1.locked),
        (Some(Value::U8(77)), Some(true))
    );
    rig.assert_said_once("PowerUnit was asked by FuelECU for the ID of \"fan_percent\"");
    rig.assert_said_once("PowerUnit.fan_percent was set to 77 by FuelECU");
    rig.assert_said_once("PowerUnit.fan_percent was locked");
}

#[test]
fn status_messages_keep_their_level_and_cannot_steer_a_terminal() {
    let mut rig = Rig::serving();
    rig.inject(frame(
        3,
        1,
        Message::Status { level: padcheck_protocols::liquidcan::StatusLevel::Error, text: b"hot\x1b[2J" },
    ));
    rig.run_for(ms(5));
    let event = rig.events("hot")[0];
    assert_eq!((event.severity, event.text.as_str()), (Severity::Error, "EngineECU: hot\\u{1b}[2J"));
}

#[test]
fn each_node_is_served_on_its_own_bus_and_relaying_is_a_choice() {
    let mut config = Rig::config();
    config.connection.buses.push(BusChoice::default());
    let mut rig = Rig::new(&config);
    rig.nodes = vec![vec![node(blueprint(9, "Near"), 1.0)], vec![node(blueprint(10, "Far"), 2.0)]];
    rig.plug();
    rig.run_for(ms(2500));
    let receivers_on = |bus: u8| {
        rig.sent
            .iter()
            .filter(|sent| sent.1 == bus)
            .map(|sent| sent.2.id().value() & 31)
            .collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!((receivers_on(0), receivers_on(1)), ([9, 31].into(), [10, 31].into()));

    let write = frame(9, 10, Message::SetRequest { field: 1, value: &[8] });
    rig.inject(write);
    rig.run_for(ms(20));
    assert_eq!(rig.value("Far.gain"), Some(Value::U8(5)));
    rig.command(Command::Relay(true));
    rig.inject(write);
    rig.run_for(ms(20));
    assert_eq!(rig.value("Far.gain"), Some(Value::U8(8)));
    assert!(
        rig.sent.iter().any(|(_, bus, frame)| *bus == 0 && frame.to_string() == "149##133010008"),
        "the answer goes back"
    );
    assert_eq!(rig.situation.vehicle.nodes().count(), 2, "a relayed frame makes no node on the other bus");
}

#[test]
fn the_load_is_that_of_the_wire_and_trouble_is_put_in_words() {
    let mut rig = Rig::new(&Rig::config());
    rig.plug();
    let full = Frame::fd(Id::extended(1), &[0x55; 64], true).unwrap();
    for _ in 0..1100 {
        rig.inject(full);
        rig.run_for(ms(1));
    }
    // 49 bits at 1 Mbit/s and 549 at 4 Mbit/s, with stuffing, in each millisecond.
    let health = &rig.situation.buses[0].health;
    assert!((health.load.unwrap() - 0.192).abs() < 0.002, "{:?}", health.load);
    assert_eq!(health.foreign, 1100);

    rig.run_for(ms(500));
    rig.inject_activity(Activity::Lost(LossCause::Unacknowledged, 3));
    rig.run_for(ms(600));
    rig.assert_said_once("Nobody acknowledges: check the cable, the termination and the bit rate");
    assert_eq!(rig.situation.buses[0].health.losses[&LossCause::Unacknowledged], 3);
}
