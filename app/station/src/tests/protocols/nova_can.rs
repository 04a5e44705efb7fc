use super::*;

/// With the definitions of the vectors, and no device.
fn with_vector_types() -> Rig {
    let mut config = Config { connection: Connection::demo(NovaCan), ..Config::default() };
    config.connection.buses[0].definitions =
        vec![concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/data/nova-can").into()];
    let mut rig = Rig::new(&config);
    rig.plug();
    rig.run_for(ms(1600));
    rig.command(Command::EnableWrites(true));
    rig
}

#[test]
fn a_form_makes_the_frames_that_the_real_sender_does() {
    let mut rig = with_vector_types();
    let forms = [
        ("ox_valve close_now can-priority=critical", "00088280#C0"),
        ("ox_valve move speed=2 angle_ddeg=-905 hold=true timeout_ms=750", "10084280#C0DEF17017"),
        ("ox_valve drive one-of=release", "1008C280#C000"),
        ("fuel_valve drive one-of=steps steps=-123456789", "1008DF80#C002EB32A4F8"),
        ("fuel_valve drive one-of=pattern pattern=1\t0\t255", "1008DF80#C003030100FF"),
    ];
    for (words, frame) in forms {
        assert!(rig.act(words).starts_with("done: sent"));
        assert_eq!(rig.sent.last().unwrap().2, frame.parse().unwrap());
    }
}

#[test]
fn what_does_not_fit_its_bits_is_refused_even_where_the_type_says_truncated() {
    let mut rig = with_vector_types();
    assert!(rig.try_start("ox_valve move speed=2 angle_ddeg=0 hold=1 timeout_ms=1024", &[]).is_err());
    assert!(rig.try_start("ox_valve move speed=2 angle_ddeg=-4097 hold=1 timeout_ms=0", &[]).is_err());
    assert!(rig.try_start("ox_valve move speed=2", &[]).is_err());
    assert_eq!(
        rig.act("ox_valve drive one-of=pattern pattern=\"12345\""),
        "not sent: pattern: it takes at most 4 items"
    );
    assert!(rig.act("ox_valve drive one-of=pattern pattern=256").starts_with("not sent"));
    rig.run_for(ms(10));
    assert!(rig.sent.is_empty());
}

#[test]
fn heartbeats_and_log_records_become_facts_and_events() {
    let mut rig = writing(NovaCan);
    rig.faults.set(Fault::LowBattery, true);
    rig.run_for(ms(6000));
    assert_eq!(rig.fact("power", "health"), "caution");
    rig.assert_said_once("valve: holding");
    rig.towards_station = Box::new(|_| Vec::new());
    rig.run_for(ms(3500));
    assert_eq!(rig.act("valve close_now"), "not sent: the node is silent");
}
