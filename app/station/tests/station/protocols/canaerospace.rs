use super::*;

/// The responses of node 40's block services, and the requests to it.
const FROM_RECORDER: &str = "081#28";
const DATA_TO_RECORDER: &str = "080#281002";

fn block() -> Vec<u8> {
    (0..=201).rev().collect()
}

fn read_back(rig: &mut Rig) -> ActionState {
    let id = rig.start("recorder read-block memory_id=1 bytes=202", &[]);
    rig.wait_for_end(id)
}

#[test]
fn a_scan_finds_a_quiet_node_through_a_lost_frame() {
    let mut rig = plugged(CanAerospace, false);
    rig.towards_station = losing(FROM_RECORDER, |number| number <= 2);
    rig.run_for(ms(2400));
    assert!(rig.situation.vehicle.find_node("recorder").is_err());
    assert_eq!(rig.act("bus scan"), "done: 3 nodes answered: controller, power, recorder");
    rig.run_for(ms(5000));
    assert_eq!((rig.node("recorder").state(), rig.fact("recorder", "software")), ("answering", "5"));
}

#[test]
fn the_simple_services_are_sent_as_the_specification_has_them() {
    let mut rig = writing(CanAerospace);
    let services = [
        ("controller set-interval identifier=1500 interval_ms=500", "080#070C050005DC01F4", "done"),
        (
            "controller set-interval identifier=1499 interval_ms=500",
            "080#070C050005DB01F4",
            "failed: the node refused: out of range",
        ),
        ("controller store security_code=42", "080#0700062A", "done"),
        ("controller store security_code=1", "080#07000601", "failed: the node refused: wrong security code"),
        ("power send-all", "080#0C000700", "done: sent"),
        ("bus sync-time time=0x01020304", "080#0004010001020304", "done: sent"),
        ("power set-node-id new_id=13", "080#0C000B0D", "done"),
    ];
    for (words, frame, outcome) in services {
        assert!(rig.act(words).starts_with(outcome), "{words}");
        rig.run_for(ms(5));
        assert_eq!(rig.count_sent(frame), 1, "{words}");
    }
    assert_eq!(rig.act("controller set-node-id new_id=40"), "not sent: ID 40 is in use");
    let before = rig.samples("controller", "p_tank").len();
    rig.run_for(ms(2000));
    assert_eq!(rig.samples("controller", "p_tank").len() - before, 4);
    assert!(rig.value("13.dc_1_voltage").is_some());
}

#[test]
fn a_block_is_written_with_flow_control_and_read_back() {
    let mut rig = writing(CanAerospace);
    let id = rig.start("recorder write-block memory_id=1", &block());
    assert_eq!(rig.wait_for_end(id).to_string(), "done: 202 bytes written; the checksum 0x4f4d agrees");
    assert!(matches!(read_back(&mut rig), ActionState::Done { output: Some(bytes), .. } if *bytes == *block()));
    let id = rig.start("recorder write-block memory_id=2", &block());
    assert_eq!(rig.wait_for_end(id).to_string(), "failed: the node calls the request invalid; no data was sent");
    assert_eq!(rig.act("recorder read-block memory_id=2 bytes=4"), "failed: the node refused");
    assert!(rig.try_start("recorder write-block memory_id=1", &[0; 1021]).is_err());
}

#[test]
fn a_write_that_loses_a_frame_fails_and_is_not_repeated() {
    for lost in [1, 20, 50] {
        let mut rig = writing(CanAerospace);
        rig.towards_nodes = losing(DATA_TO_RECORDER, move |number| number == lost);
        let id = rig.start("recorder write-block memory_id=1", &block());
        assert!(rig.wait_for_end(id).to_string().contains("so a frame was lost; the block may be written in part"));
        assert_eq!((rig.count_sent("080#281502"), rig.count_sent(DATA_TO_RECORDER)), (1, 50));
    }
    // The answer, a pause, its end, and the checksum.
    for (start, lost) in [("081#280302", 1), ("081#280302", 2), ("081#280302", 3), ("081#281602", 1)] {
        let mut rig = writing(CanAerospace);
        rig.towards_station = losing(start, move |number| number == lost);
        let id = rig.start("recorder write-block memory_id=1", &block());
        assert!(matches!(rig.wait_for_end(id), ActionState::Failed(_)), "{start} {lost}");
    }
}

#[test]
fn a_read_that_loses_any_frame_is_tried_again_and_never_gives_wrong_bytes() {
    let mut rig = writing(CanAerospace);
    // The sum cannot miss these zeros.
    let block = [[0; 4], [1; 4], [0; 4], [0; 4]].concat();
    let id = rig.start("recorder write-block memory_id=1", &block);
    rig.wait_for_end(id);
    for (start, lost) in [("081#280303", 1), ("081#281003", 1), ("081#281003", 3), ("081#281003", 4), ("081#281603", 1)]
    {
        rig.towards_station = losing(start, move |number| number == lost);
        assert!(
            matches!(read_back(&mut rig), ActionState::Done { output: Some(bytes), .. } if *bytes == *block),
            "{start} {lost}"
        );
    }
    rig.towards_station = losing("081#281003", |number| number % 4 == 2);
    assert_eq!(read_back(&mut rig).to_string(), "failed: frames were lost, in the last of 3 tries");
}

#[test]
fn lost_messages_are_counted_and_an_emergency_is_an_alarm() {
    let mut rig = serving(CanAerospace);
    rig.towards_station = losing("5DC", |number| (10..13).contains(&number));
    rig.faults.set(Fault::LowBattery, true);
    rig.run_for(ms(6000));
    assert_eq!(rig.node("controller").problems[&Problem::LostMessage], 3);
    let events = rig.events("power reports the emergency event battery_low: error 17, operation 1, location 2");
    assert_eq!(events.iter().map(|event| event.severity).collect::<Vec<_>>(), [Severity::Alarm]);
}
