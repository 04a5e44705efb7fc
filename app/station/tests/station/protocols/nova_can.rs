use super::*;

const VECTORS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/data/nova-can");

fn with_vector_types() -> Rig {
    without_devices(vec![VECTORS.into()])
}

fn without_devices(definitions: Vec<std::path::PathBuf>) -> Rig {
    let mut config = Config { connection: Connection::demo(NovaCan), ..Config::default() };
    config.connection.buses[0].definitions = definitions;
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
fn a_long_message_is_sent_only_in_the_framing_that_was_chosen() {
    let folder = tempfile::tempdir().unwrap();
    let system = "name: s\ncan_buses: [{name: can0, rate: 500000, devices: [{name: a, node_id: 5, device_type: i}]}]";
    let interface = "name: i\nversion: 1\nmessages: {receive: [{name: keep, port_type: stand.sensor.History.1.0}]}";
    std::fs::write(folder.path().join("s.yaml"), system).unwrap();
    std::fs::write(folder.path().join("i.yaml"), interface).unwrap();
    let mut rig = without_devices(vec![folder.path().into(), format!("{VECTORS}/dsdl").into()]);
    let mut send = |rest: &str| {
        let trims = "trims=2 trims[0].offset=-1 trims[0].gain=2 trims[1].offset=100 trims[1].gain=255";
        let outcome = rig.act(&format!("a keep time_us=9223372036854788153 impulse=4321.0625 {trims} {rest}"));
        let frames: Vec<String> = rig.sent.drain(..).map(|(.., frame)| frame.to_string()[9..].into()).collect();
        (outcome.starts_with("done"), frames.join(" "))
    };
    assert_eq!(send("note=\"ab\""), (false, String::new()));
    // As in the vectors, but with transfer ID 0.
    let classic = "A039300000000000 00800000000010E1 20B0400202000000 00FF020200000064 60FF02006162991B";
    assert_eq!(send("note=\"ab\" send-as=multi-frame"), (true, classic.into()));
    let fd = "#1C039300000000000800000000010E1B0400202000000FF020200000064FF06006275726E203700000000000000000000";
    assert_eq!(send("note=98\t117\t114\t110\t32\t55 send-as=fd-frame"), (true, fd.into()));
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
