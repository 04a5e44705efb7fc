//! The safety rules of docs/safety.md, by their numbers.

use padcheck_decoding::Diagnosis;
use padcheck_drivers::Settings;
use padcheck_model::*;
use padcheck_rig::{Rig, START, ms};
use padcheck_simulator::Fault;
use padcheck_station::live::{Command, Config, WriteJob};
use padcheck_station::situation::{MonitorReason, Role};

const HEARTBEAT: u8 = 40;
const SET: u8 = 50;
const IGNITER: &str = "EngineECU.igniter_ms";

fn monitor() -> Config {
    let mut config = Rig::config();
    config.connection.monitor = true;
    config
}

fn with_second_server(take_over: bool) -> Rig {
    let mut rig =
        Rig::demo_with(&Config { take_over, faults: [Fault::SecondServer].into_iter().collect(), ..Rig::config() }, 1);
    rig.run_for(ms(4000));
    rig
}

#[test]
fn rule_1_a_monitor_sends_nothing_whatever_happens() {
    let mut rig = Rig::demo_with(&monitor(), 1);
    rig.run_for(ms(2000));
    [Fault::Reboots, Fault::BadFrames, Fault::DuplicateId, Fault::OtherFirmware]
        .into_iter()
        .for_each(|fault| rig.faults.set(fault, true));
    rig.command(Command::EnableWrites(true));
    rig.command(Command::Read(FieldRef::new("EngineECU", "armed")));
    rig.command(Command::SendFrame { bus: 0, frame: "123#00".parse().unwrap() });
    rig.command(Command::Relay(true));
    assert_eq!(rig.set(IGNITER, Value::U16(1)), WriteState::NotSent("writes are off".into()));
    rig.unplug();
    rig.plug();
    rig.run_for(ms(8000));
    assert!(rig.value("EngineECU.p_chamber").is_some());
    assert_eq!((rig.sent.len(), rig.talking[0]), (0, false));
}

#[test]
fn rule_1_a_late_monitor_asks_only_when_told_to() {
    let mut rig = Rig::new(&monitor());
    rig.nodes[0].push(padcheck_simulator::demo(ProtocolKind::LiquidCan, Default::default(), 1));
    rig.run_for(ms(500));
    rig.plug();
    rig.run_for(ms(4000));
    assert_eq!((rig.node("3").knowledge.clone(), rig.sent.len()), (Knowledge::Missing, 0));
    assert_eq!(rig.events("node 3 sends values for telemetry group 1 without a description").len(), 1);
    rig.command(Command::Describe);
    rig.run_for(ms(3000));
    assert_eq!(rig.sent.iter().map(|(.., frame)| frame.to_string()).collect::<Vec<_>>(), ["03F##100"]);
    assert!(rig.value("EngineECU.p_chamber").is_some());
}

#[test]
fn rule_2_a_server_listens_before_its_first_frame_but_not_after_a_replug() {
    let mut rig = Rig::serving();
    assert!((ms(1500)..ms(1520)).contains(&rig.sent[0].0.since(START)));
    rig.unplug();
    rig.run_for(ms(5000));
    assert!(rig.events("silent").is_empty(), "the nodes are not blamed");
    rig.sent.clear();
    rig.plug();
    rig.run_for(ms(20));
    assert_eq!(rig.sent_of_type(HEARTBEAT).len(), 4);
}

#[test]
fn rule_2_time_without_an_adapter_is_no_listening() {
    let mut rig = Rig::demo_with(&Rig::config(), 1);
    rig.run_for(ms(200));
    rig.unplug();
    rig.run_for(ms(3000));
    rig.plug();
    rig.run_for(ms(1400));
    assert_eq!((&rig.live().role, rig.sent.len()), (&Role::Listening, 0));
}

#[test]
fn rule_2_beside_another_server_it_stays_a_monitor_unless_told_to_take_over() {
    let rig = with_second_server(false);
    assert_eq!((&rig.live().role, rig.sent.len()), (&Role::Monitor(MonitorReason::OtherServer), 0));
    rig.assert_said_once("Another server is on the bus");

    let mut rig = with_second_server(true);
    rig.command(Command::EnableWrites(true));
    assert_eq!(rig.set(IGNITER, Value::U16(900)), WriteState::Confirmed);
}

#[test]
fn rule_2_a_later_server_raises_an_alarm_and_ends_writes_but_not_heartbeats() {
    let mut rig = Rig::writing();
    rig.faults.set(Fault::SecondServer, true);
    rig.run_for(ms(1100));
    rig.command(Command::EnableWrites(true));
    assert!(!rig.live().writes_enabled);
    assert_eq!(rig.events("Another server has appeared")[0].severity, Severity::Alarm);
    rig.sent.clear();
    rig.run_for(ms(2000));
    assert_eq!(rig.sent_of_type(HEARTBEAT).len(), 16);
    rig.assert_said_once("Another server has appeared");
}

#[test]
fn rule_2_a_bus_that_gives_only_errors_is_not_disturbed() {
    let mut rig = Rig::new(&Rig::config());
    rig.plug();
    for _ in 0..30 {
        rig.inject_activity(Activity::Error(BusError { classes: BusError::PROTOCOL, data: [0; 8] }));
        rig.run_for(ms(100));
    }
    assert_eq!(rig.situation.buses[0].health.diagnosis, Some(Diagnosis::OnlyErrors));
    assert_eq!((&rig.live().role, rig.talking[0]), (&Role::Monitor(MonitorReason::OnlyErrors), false));
}

#[test]
fn a_classic_adapter_is_refused_for_serving() {
    let (mut rig, mut classic) = (Rig::new(&Rig::config()), Settings::default());
    classic.data_bitrate = None;
    rig.plug_with(classic);
    assert!(rig.engine.has_failed());
    rig.engine.stop(rig.now);
    rig.run_for(ms(2000));
    assert!(matches!(&rig.live().role, Role::Failed(cause) if cause.contains("needs CAN FD")));
    assert!(rig.sent.is_empty());
}

#[test]
fn rule_3_writes_are_off_at_first_and_after_a_disconnect() {
    let mut rig = Rig::serving();
    assert_eq!(rig.set(IGNITER, Value::U16(900)), WriteState::NotSent("writes are off".into()));
    rig.command(Command::EnableWrites(true));
    rig.unplug();
    rig.plug();
    rig.run_for(ms(1000));
    assert_eq!(rig.set(IGNITER, Value::U16(900)), WriteState::NotSent("writes are off".into()));
    assert!(rig.sent_of_type(SET).is_empty());
}

#[test]
fn rule_4_an_unanswered_write_is_followed_by_a_read_and_never_by_another_write() {
    let mut rig = Rig::writing();
    rig.towards_station = Box::new(|frame| if frame.data()[0] == 51 { vec![] } else { vec![frame] });
    let id = rig.write(IGNITER, Change::Set(Value::U16(900)));
    rig.run_for(ms(900));
    assert_eq!((rig.outcome(id), rig.value(IGNITER)), (WriteState::Pending, Some(Value::U16(800))));
    rig.run_for(ms(5000));
    assert_eq!((rig.outcome(id), rig.value(IGNITER)), (WriteState::Unanswered, Some(Value::U16(900))));
    assert_eq!(rig.sent_of_type(SET).len(), 1);
}

#[test]
fn rule_4_until_that_read_is_answered_the_old_value_is_in_doubt() {
    let mut rig = Rig::writing();
    rig.towards_station = Box::new(|frame| if matches!(frame.data()[0], 51 | 61) { vec![] } else { vec![frame] });
    rig.write(IGNITER, Change::Set(Value::U16(900)));
    rig.run_for(ms(3000));
    assert!(rig.reading(IGNITER).unwrap().stale);
}

#[test]
fn rule_4_no_write_outlives_a_disconnect() {
    let mut rig = Rig::writing();
    let writes = [IGNITER, "EngineECU.burn_ms"].into_iter().zip([Value::U16(900), Value::U32(5)]);
    let writes: Vec<_> = writes.map(|(path, value)| Rig::request(path, Change::Set(value))).collect();
    rig.command(Command::Write(WriteJob { writes: writes.clone(), keep_going: true, verify: false }));
    rig.unplug();
    rig.plug();
    rig.command(Command::EnableWrites(true));
    rig.run_for(ms(3000));
    assert_eq!(rig.outcome(writes[0].id), WriteState::Unanswered);
    assert_eq!(rig.outcome(writes[1].id), WriteState::NotSent("the adapter was lost".into()));
    assert_eq!((rig.sent_of_type(SET).len(), rig.value(IGNITER)), (0, Some(Value::U16(800))));
}

#[test]
fn rule_4_nothing_is_written_to_a_silent_node_as_the_adapter_might_keep_it() {
    let mut rig = Rig::writing();
    rig.faults.set(Fault::SilentNode, true);
    rig.run_for(ms(2500));
    assert_eq!(rig.set("PowerUnit.fan_percent", Value::U8(1)), WriteState::NotSent("the node is silent".into()));
}

#[test]
fn rule_5_the_station_refuses_a_value_of_another_type_and_nan() {
    let mut rig = Rig::writing();
    assert_eq!(rig.set("PowerUnit.fan_percent", Value::U16(300)), WriteState::NotSent("its type is not u16".into()));
    assert_eq!(
        rig.set("FuelECU.p_target", Value::F32(f32::NAN)),
        WriteState::NotSent("NaN is not a finite number".into())
    );
    assert_eq!(
        rig.set("FuelECU.p_tank", Value::F32(1.0)),
        WriteState::NotSent("it is telemetry, not a parameter".into())
    );
    assert!(rig.sent_of_type(SET).is_empty());
}

#[test]
fn rule_6_values_go_stale_when_their_node_or_the_adapter_does() {
    let mut rig = Rig::serving();
    rig.faults.set(Fault::SilentNode, true);
    rig.run_for(ms(260));
    assert!(rig.reading("PowerUnit.battery_mv").unwrap().stale);
    assert!(rig.value("FuelECU.p_tank").is_some() && rig.value("PowerUnit.fan_percent").is_some());
    rig.run_for(ms(2000));
    assert!(rig.reading("PowerUnit.fan_percent").unwrap().stale);
    rig.unplug();
    assert_eq!((rig.value("FuelECU.p_tank"), rig.value("FuelECU.p_target")), (None, None));
    rig.plug();
    rig.run_for(ms(600));
    assert_eq!(rig.value("FuelECU.p_target"), Some(Value::F32(32.0)));
}

#[test]
fn rule_7_stopping_the_heartbeats_sends_the_vehicle_to_its_safe_state() {
    let mut rig = Rig::serving();
    rig.run_for(ms(5000));
    assert_eq!(rig.value("EngineECU.state"), Some(Value::U8(1)));
    rig.command(Command::Heartbeats(false));
    rig.sent.clear();
    rig.run_for(ms(5000));
    assert!(rig.sent_of_type(HEARTBEAT).is_empty());
    assert_eq!(
        (rig.value("EngineECU.state"), rig.value("OxECU.vent_valve")),
        (Some(Value::U8(0)), Some(Value::Bool(true)))
    );
    assert_eq!(rig.node("OxECU").liveness, Liveness::Heard, "a node that is not asked is not unresponsive");
    rig.command(Command::Heartbeats(true));
    rig.run_for(ms(600));
    assert_eq!(rig.value("EngineECU.state"), Some(Value::U8(1)));
}

#[test]
fn rule_9_a_simulation_says_so_in_its_recording() {
    assert_eq!(Rig::serving().engine.setup().origin, Origin::Simulation);
}
