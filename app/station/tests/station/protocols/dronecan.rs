use super::*;

#[test]
fn values_from_before_a_node_said_its_name_stay_with_it() {
    let rig = serving(DroneCan);
    assert_eq!((rig.node("engine").state(), rig.fact("engine", "software")), ("answering", "1.4, commit 00c0ffee"));
    assert!(rig.samples("engine", "debug.KeyValue[p_line].value").len() > 110);
    assert_ne!(rig.samples("pumps", "esc.Status[0].current"), rig.samples("pumps", "esc.Status[1].current"));
}

#[test]
fn discovery_gets_through_lost_frames() {
    let mut rig = plugged(DroneCan, false);
    let mut random = fastrand::Rng::with_seed(3);
    rig.towards_station =
        Box::new(move |frame| if random.u8(..25) == 0 { Vec::new() } else { vec![frame; random.usize(1..3)] });
    rig.run_for(ms(12_000));
    assert!(rig.situation.vehicle.nodes().all(|node| node.knowledge == Knowledge::Complete));
    assert_eq!(rig.node("engine").fields_of(FieldKind::Parameter).count(), 3);
    assert!(rig.node("engine").problems[&Problem::BrokenTransfer] > 0);
    rig.assert_said_once("engine (sequence): holding");
}

#[test]
fn our_status_goes_on_and_is_not_passed_off_as_a_heartbeat() {
    let mut rig = serving(DroneCan);
    rig.run_for(ms(2000));
    assert_eq!(rig.count_sent("1E01557F"), 6);
    rig.command(Command::Heartbeats(false));
    rig.run_for(ms(2000));
    assert_eq!(rig.count_sent("1E01557F"), 10);
    rig.assert_said_once("would not make the vehicle safe");
}

#[test]
fn taking_over_from_another_ground_station_takes_another_id() {
    let mut rig = plugged(DroneCan, false);
    rig.inject(RIVALS[0].1.parse().unwrap());
    rig.command(Command::TakeOver);
    rig.run_for(ms(2000));
    assert!(!rig.sent.is_empty() && rig.sent.iter().all(|(.., frame)| frame.id().value() & 127 == 126));
}

#[test]
fn only_saved_parameters_outlast_a_restart_and_erasing_brings_the_defaults_back() {
    let mut rig = writing(DroneCan);
    let mut set_and_then = |value: i64, actions: &[&str]| {
        assert_eq!(rig.set("engine.valve_ms", Value::I64(value)), WriteState::Confirmed);
        actions.iter().for_each(|key| assert!(rig.act(&format!("engine {key}")).starts_with("done")));
        rig.run_for(ms(2500));
        rig.value("engine.valve_ms")
    };
    assert_eq!(set_and_then(700, &["restart"]), Some(Value::I64(600)));
    assert_eq!(set_and_then(800, &["save", "restart"]), Some(Value::I64(800)));
    assert_eq!(set_and_then(900, &["erase"]), Some(Value::I64(600)));
    assert_eq!(rig.events("engine has restarted").len(), 2);
    assert_eq!(rig.act("engine set-text name=label text=B"), "done: confirmed");
    assert_eq!(rig.fact("engine", "parameter label"), "B");
}

#[test]
fn an_id_is_given_only_while_the_allocator_runs_and_the_same_one_again() {
    let mut rig = writing(DroneCan);
    rig.assert_said_once("A node without an ID");
    assert_eq!(rig.count_sent("1E00017F"), 0);
    rig.inject("1801557D#00000000000000C0".parse().unwrap());
    let allocator = rig.start("bus allocate", &[]);
    rig.run_for(ms(1500));
    assert_eq!(rig.node("camera").key.id, 124, "125 is in use");
    rig.act("camera restart");
    rig.run_for(ms(1500));
    assert_eq!(rig.events("ID 124 is given").len(), 2);
    rig.command(Command::StopAction(allocator));
    assert_eq!(rig.state(allocator).to_string(), "done: 1 ID given out (124)");

    // Its boot loader gets the ID back without the allocator.
    let update = rig.start("camera update", &[2; 300]);
    assert!(matches!(rig.wait_for_end(update), ActionState::Done { .. }));
}

#[test]
fn the_allocator_gives_way_to_another() {
    let mut rig = writing(DroneCan);
    let allocator = rig.start("bus allocate", &[]);
    rig.inject("1E00010A#00010203040506C0".parse().unwrap());
    assert_eq!(rig.wait_for_end(allocator).to_string(), "failed: stopped, as engine allocates IDs too");
    assert_eq!(rig.act("bus allocate"), "not sent: engine allocates IDs already");
}

#[test]
fn a_firmware_image_arrives_whole_through_lost_frames() {
    let (mut rig, image) = (writing(DroneCan), [3; 1024]);
    rig.towards_nodes = losing("1E3014FF", |number| number % 100 == 50);
    let update = rig.start("pumps update", &image);
    rig.run_for(ms(900));
    assert!(
        matches!(rig.state(update), ActionState::Running { progress: Some(0.1..0.9), .. }),
        "{:?}",
        rig.state(update)
    );
    assert!(matches!(rig.set("pumps.rpm_limit", Value::I64(1)), WriteState::NotSent(_)));
    assert!(matches!(rig.wait_for_end(update), ActionState::Done { .. }));
    rig.run_for(ms(200));
    assert_eq!(rig.node("pumps").description.firmware_hash, Some(3 * 1024));
}

#[test]
fn an_update_ends_with_the_switch_and_takes_no_container_for_an_image() {
    let mut rig = writing(DroneCan);
    let update = rig.start("pumps update", b"{\"image\": \"eJw=\"}");
    assert!(rig.state(update).to_string().starts_with("not sent: this is JSON"));
    let update = rig.start("pumps update", &[3; 100_000]);
    rig.run_for(ms(800));
    rig.command(Command::EnableWrites(false));
    rig.run_for(ms(2));
    let served = rig.count_sent("1E3014FF");
    rig.run_for(ms(3000));
    assert!(served > 0 && rig.count_sent("1E3014FF") == served);
    assert_eq!(rig.state(update).to_string(), "failed: stopped, as the switch was turned off");
}

#[test]
fn two_nodes_with_one_id_are_noticed_and_not_written_to() {
    let mut rig = writing(DroneCan);
    for _ in 0..4 {
        rig.inject("1801550A#100E0000000000C0".parse().unwrap());
        rig.run_for(ms(600));
    }
    assert_eq!(rig.node("engine").state(), "ID conflict");
    assert_eq!(rig.act("engine save"), "not sent: two nodes use ID 10");
    rig.run_for(ms(4000));
    assert_eq!(rig.node("engine").state(), "answering");
}

#[test]
fn a_recording_that_starts_late_has_the_names_and_parameters() {
    let mut rig = serving(DroneCan);
    rig.records = rig.engine.descriptions(rig.now);
    rig.run_for(ms(600));
    let again = replay(&rig, &rig.records, &DecodingOptions::default());
    let (node, field) = again.vehicle.find(&FieldRef::new("engine", "valve_ms")).unwrap();
    assert_eq!(node.knowledge, Knowledge::Complete);
    assert_eq!(
        again.vehicle.reading(node, field, rig.now).map(|it| (it.value, it.stale)),
        Some((Value::I64(600), false))
    );
}
