//! DroneCAN, Nova-CAN, CANaerospace and DBC. Here are the safety rules, for each protocol that they apply to.

mod canaerospace;
mod dronecan;
mod nova_can;

use ProtocolKind::{CanAerospace, Dbc, DroneCan, NovaCan};
use padcheck_decoding::DecodingOptions;
use padcheck_model::*;
use padcheck_rig::{Rig, START, ms};
use padcheck_simulator::Fault;
use padcheck_station::live::{Command, Config, prepare_action};
use padcheck_station::situation::{MonitorReason, Role};
use padcheck_workspace::{Connection, Workspace};

use super::replay::replay;

const OTHERS: [ProtocolKind; 4] = [DroneCan, NovaCan, CanAerospace, Dbc];
/// An action that writes: its owner, key and inputs.
const ACTIONS: [(ProtocolKind, &str); 3] = [
    (DroneCan, "engine save"),
    (NovaCan, "valve set_limit milliamperes=1"),
    (CanAerospace, "controller store security_code=42"),
];
/// A parameter, a value that fits, and one beyond its limits.
const PARAMETERS: [(ProtocolKind, &str, Value, Value); 2] = [
    (DroneCan, "engine.valve_ms", Value::I64(700), Value::I64(5001)),
    (CanAerospace, "controller.p_target", Value::U16(200), Value::U16(451)),
];
/// A frame that only another server would send.
const RIVALS: [(ProtocolKind, &str); 3] =
    [(DroneCan, "1801557F#00000000000000C0"), (NovaCan, "10088480#C0"), (CanAerospace, "080#63000000")];

fn plugged(protocol: ProtocolKind, monitor: bool) -> Rig {
    let connection = Connection { monitor, ..Connection::demo(protocol) };
    Rig::demo_with(&Config { connection, ..Config::default() }, 1)
}

fn serving(protocol: ProtocolKind) -> Rig {
    let mut rig = plugged(protocol, false);
    rig.run_for(ms(2400));
    rig
}

fn writing(protocol: ProtocolKind) -> Rig {
    let mut rig = serving(protocol);
    rig.command(Command::EnableWrites(true));
    rig
}

/// Loses the frames that begin so, and whose number among those is listed.
fn losing(start: &'static str, numbers: impl Fn(usize) -> bool + 'static) -> padcheck_rig::Wire {
    let mut seen = 0;
    Box::new(move |frame| {
        let is_candidate = frame.to_string().starts_with(start);
        seen += usize::from(is_candidate);
        if is_candidate && numbers(seen) { Vec::new() } else { vec![frame] }
    })
}

#[test]
fn a_monitor_sends_nothing_whatever_it_is_told() {
    for protocol in OTHERS {
        let mut rig = plugged(protocol, true);
        rig.run_for(ms(1200));
        rig.command(Command::EnableWrites(true));
        for action in rig.live().actions.clone().iter().filter(|action| action.inputs.is_empty()) {
            let call = prepare_action(action, &Arguments::new()).unwrap();
            rig.command(Command::Act(call.clone()));
            assert!(matches!(rig.state(call.id), ActionState::NotSent(_)));
        }
        rig.run_for(ms(3000));
        assert!(rig.sent.is_empty() && rig.situation.vehicle.nodes().count() >= 2, "{protocol}");
    }
}

#[test]
fn a_server_listens_first_and_sends_only_what_its_protocol_needs() {
    for protocol in OTHERS {
        let rig = serving(protocol);
        assert_eq!(rig.live().role, Role::Server);
        assert!(rig.sent.iter().all(|(time, _, frame)| *time >= START + ms(1500) && !frame.is_fd()), "{protocol}");
        assert_eq!(rig.sent.is_empty(), [NovaCan, Dbc].contains(&protocol));
        assert!(!rig.live().heartbeats);
        assert!(rig.situation.events.since(0).all(|event| event.severity == Severity::Info), "{:#?}", rig.events(""));
    }
}

#[test]
fn another_server_keeps_it_a_monitor_or_turns_writes_off() {
    for (protocol, frame) in RIVALS {
        let mut rig = plugged(protocol, false);
        rig.inject(frame.parse().unwrap());
        rig.run_for(ms(2000));
        assert_eq!((&rig.live().role, rig.sent.len()), (&Role::Monitor(MonitorReason::OtherServer), 0), "{protocol}");

        let mut rig = writing(protocol);
        rig.inject(frame.parse().unwrap());
        rig.run_for(ms(10));
        assert!(!rig.live().writes_enabled, "{protocol}");
        assert_eq!(rig.events("Another server has appeared")[0].severity, Severity::Alarm);
    }
}

#[test]
fn an_action_needs_the_switch_is_recorded_and_ends_with_the_link() {
    for (protocol, words) in ACTIONS {
        let mut rig = serving(protocol);
        assert_eq!(rig.act(words), "not sent: writes are off");
        rig.command(Command::EnableWrites(true));
        assert!(rig.act(words).starts_with("done"), "{protocol}");
        let is_outcome =
            |record: &&Record| matches!(&record.item, RecordItem::Event(event) if event.text.contains(": done: "));
        rig.run_for(ms(1));
        assert_eq!(rig.records.iter().filter(is_outcome).count(), 1);

        let id = rig.start(words, &[]);
        rig.unplug();
        assert_eq!(rig.state(id).to_string(), "failed: stopped, as the adapter was lost");
        rig.plug();
        rig.run_for(ms(3000));
        assert!(!rig.live().writes_enabled && rig.events(": done: ").len() == 1, "{protocol}");
    }
}

#[test]
fn an_unanswered_action_is_never_sent_again() {
    for ((protocol, words), start) in ACTIONS.into_iter().zip(["1E0A8AFF", "130842BF", "080#070006"]) {
        let mut rig = writing(protocol);
        rig.towards_nodes = losing(start, |_| true);
        assert!(rig.act(words).starts_with("failed: the node did not answer"), "{protocol}");
        rig.run_for(ms(3000));
        assert_eq!(rig.count_sent(start), 1, "{protocol}");
    }
}

#[test]
fn a_write_needs_the_switch_has_to_fit_and_shows_what_the_node_said() {
    for ((protocol, path, good, bad), odd) in PARAMETERS.into_iter().zip([Value::I64(705), Value::U16(203)]) {
        let mut rig = serving(protocol);
        let set = |rig: &mut Rig, value| {
            let id = rig.write(path, Change::Set(value));
            rig.run_for(ms(1700));
            rig.outcome(id)
        };
        assert_eq!(set(&mut rig, good), WriteState::NotSent("writes are off".into()));
        rig.command(Command::EnableWrites(true));
        assert!(matches!(set(&mut rig, bad), WriteState::NotSent(cause) if cause.contains("maximum")));
        assert!(matches!(set(&mut rig, Value::F32(f32::NAN)), WriteState::NotSent(_)));
        assert_eq!((set(&mut rig, good), rig.value(path)), (WriteState::Confirmed, Some(good)));
        assert_eq!(set(&mut rig, odd), WriteState::Altered(good));
    }
}

#[test]
fn an_unanswered_write_is_followed_by_a_read_and_never_by_a_second_write() {
    for (protocol, path, good, _) in PARAMETERS {
        let mut rig = writing(protocol);
        let before = rig.value(path);
        rig.towards_nodes = Box::new(|_| Vec::new());
        rig.towards_station = losing("5F0", |_| true);
        let id = rig.write(path, Change::Set(good));
        rig.run_for(ms(if protocol == DroneCan { 900 } else { 1400 }));
        rig.towards_nodes = Box::new(|frame| vec![frame]);
        rig.run_for(ms(90));
        assert_eq!(rig.outcome(id), WriteState::Pending);
        rig.run_for(ms(11));
        rig.towards_station = Box::new(|frame| vec![frame]);
        rig.run_for(ms(150));
        assert_eq!((rig.outcome(id), rig.value(path)), (WriteState::Unanswered, before), "{protocol}");
        rig.run_for(ms(3000));
        assert_eq!(rig.value(path), before, "a second write would have got through");
    }
}

#[test]
fn no_write_outlives_a_disconnect() {
    for (protocol, path, good, _) in PARAMETERS {
        let mut rig = writing(protocol);
        let (before, id) = (rig.value(path), rig.write(path, Change::Set(good)));
        rig.unplug();
        rig.run_for(ms(10));
        assert_eq!((rig.outcome(id), rig.value(path)), (WriteState::Unanswered, None));
        rig.plug();
        rig.run_for(ms(2000));
        assert_eq!(rig.value(path), before, "{protocol}");
    }
}

#[test]
fn old_is_not_live_limits_trip_and_a_recording_gives_the_same_values() {
    let batteries = [
        "power.power.CircuitStatus[1].voltage",
        "power.battery.millivolts",
        "power.dc_1_voltage",
        "Power.Battery.Voltage",
    ];
    for (protocol, battery) in OTHERS.into_iter().zip(batteries) {
        let (mut rig, mut workspace) = (plugged(protocol, false), Workspace::demo(protocol).unwrap());
        rig.use_workspace(&workspace);
        rig.run_for(ms(2400));
        workspace.layout.visit(&mut |tile| {
            let fields = match tile {
                padcheck_workspace::Tile::Plot(plot) => &plot.fields[..],
                padcheck_workspace::Tile::Readouts(readouts) => &readouts.fields,
                _ => &[],
            };
            fields.iter().for_each(|field| assert!(rig.value(&field.to_string()).is_some(), "{field}"));
        });
        assert!(rig.situation.alarms.is_empty());
        rig.faults.set(Fault::LowBattery, true);
        rig.run_for(ms(1000));
        assert_eq!(rig.situation.alarms.len(), 1, "{protocol}");

        let again = replay(&rig, &rig.records, &DecodingOptions::default());
        assert_eq!(again.origin, Origin::Simulation);
        for (node, field) in
            rig.situation.vehicle.nodes().flat_map(|node| node.fields.iter().map(move |field| (node, field)))
        {
            let (same_node, same_field) = again.vehicle.find(&FieldRef::new(&node.name, &field.name)).unwrap();
            assert_eq!(
                again.vehicle.reading(same_node, same_field, rig.now),
                rig.situation.vehicle.reading(node, field, rig.now)
            );
        }

        rig.faults.set(Fault::SilentNode, true);
        rig.run_for(ms(1000));
        assert_eq!(rig.value(battery), None, "{protocol}");
        rig.run_for(ms(2500));
        assert_eq!(rig.field(battery).0.liveness, Liveness::Silent);
    }
}

#[test]
fn each_demo_is_recognised_under_another_protocol() {
    for (&spoken, &chosen) in ProtocolKind::ALL.iter().flat_map(|a| ProtocolKind::ALL.iter().map(move |b| (a, b))) {
        let mut rig = plugged(chosen, true);
        rig.nodes[0] = vec![padcheck_simulator::demo(spoken, Default::default(), 1)];
        rig.run_for(ms(2000));
        let suggestion = rig.situation.buses[0].suggestion;
        // Only the lack of any other fit points to DBC, and a protocol may take such frames for its own.
        let is_excused = spoken == Dbc && suggestion.is_none();
        assert!(
            suggestion == (spoken != chosen).then_some(spoken) || is_excused,
            "{spoken} as {chosen}: {suggestion:?}"
        );
    }
}
