//! What becomes of a write.

use std::cell::RefCell;

use padcheck_files::ConfigFile;
use padcheck_model::*;
use padcheck_protocols::liquidcan::{Message, SetStatus};
use padcheck_rig::{Rig, frame, ms};
use padcheck_station::live::{Command, WriteJob, WriteRequest, job_for};
use padcheck_workspace::{Difference, ParameterSet, Workspace};

const IGNITER: &str = "EngineECU.igniter_ms";

#[test]
fn the_value_shown_is_the_one_that_the_node_confirmed() {
    let mut rig = Rig::writing();
    assert_eq!(rig.set(IGNITER, Value::U16(900)), WriteState::Confirmed);
    assert_eq!(rig.sent_of_type(50)[0].1.to_string(), "023##132048403");
    assert_eq!(rig.set(IGNITER, Value::U16(9000)), WriteState::Altered(Value::U16(5000)));
    assert_eq!(rig.value(IGNITER), Some(Value::U16(5000)));
    assert_eq!(rig.situation.vehicle.previous_value(rig.field(IGNITER).1).unwrap().0, Value::U16(900));
}

#[test]
fn a_lock_is_unknown_until_a_refusal_or_a_confirmation_shows_it() {
    let (mut rig, path) = (Rig::writing(), "EngineECU.abort_pressure");
    assert_eq!(rig.field(path).1.locked, None);
    assert_eq!(rig.set(path, Value::F32(1.0)), WriteState::Refused("the parameter is locked".into()));
    assert_eq!((rig.field(path).1.locked, rig.value(path)), (Some(true), Some(Value::F32(28.0))));
    let unlock = rig.write(path, Change::Lock(false));
    rig.run_for(ms(10));
    assert_eq!((rig.outcome(unlock), rig.field(path).1.locked), (WriteState::Confirmed, Some(false)));
    assert_eq!(rig.set(path, Value::F32(1.0)), WriteState::Confirmed);
}

#[test]
fn a_repeated_confirmation_does_not_settle_the_next_write() {
    let mut rig = Rig::writing();
    // Each confirmation comes once more, just before the next.
    let last = RefCell::new(None);
    rig.towards_station = Box::new(move |heard| match heard.data()[0] {
        51 => last.replace(Some(heard)).into_iter().chain([heard]).collect(),
        _ => vec![heard],
    });
    assert_eq!(rig.set(IGNITER, Value::U16(100)), WriteState::Confirmed);
    assert_eq!(rig.set(IGNITER, Value::U16(200)), WriteState::Confirmed);
    assert_eq!(rig.set(IGNITER, Value::U16(9000)), WriteState::Altered(Value::U16(5000)));
}

#[test]
fn another_nodes_write_does_not_settle_ours() {
    let mut rig = Rig::writing();
    rig.towards_nodes = Box::new(|sent| if sent.data()[0] == 50 { vec![] } else { vec![sent] });
    let ours = rig.write(IGNITER, Change::Set(Value::U16(900)));
    // The team's emulator reports it to the server as a plain success.
    for receiver in [4, 1] {
        rig.inject(frame(
            3,
            receiver,
            Message::SetConfirmation { field: 4, status: SetStatus::Success, value: &[7, 0] },
        ));
    }
    rig.run_for(ms(100));
    assert_eq!((rig.outcome(ours), rig.value(IGNITER)), (WriteState::Pending, Some(Value::U16(7))));
}

#[test]
fn the_echo_in_a_refusal_is_not_taken_for_a_value() {
    let mut rig = Rig::writing();
    rig.towards_nodes = Box::new(|sent| if sent.data()[0] == 50 { vec![] } else { vec![sent] });
    let ours = rig.write(IGNITER, Change::Set(Value::U16(7)));
    rig.inject(frame(3, 1, Message::SetConfirmation { field: 4, status: SetStatus::InvalidParameter, value: &[7, 0] }));
    rig.run_for(ms(10));
    assert_eq!(
        (rig.outcome(ours), rig.value(IGNITER)),
        (WriteState::Refused("the node has no such parameter".into()), Some(Value::U16(800)))
    );
}

#[test]
fn after_a_write_that_is_not_confirmed_the_rest_are_not_sent() {
    let mut rig = Rig::writing();
    let writes = vec![
        Rig::request("EngineECU.abort_pressure", Change::Set(Value::F32(1.0))),
        Rig::request("EngineECU.armed", Change::Set(Value::Bool(true))),
    ];
    rig.command(Command::Write(WriteJob { writes: writes.clone(), ..WriteJob::default() }));
    rig.run_for(ms(100));
    assert_eq!(rig.outcome(writes[1].id), WriteState::NotSent("an earlier write was not confirmed".into()));
    assert_eq!(rig.sent_of_type(50).len(), 1);
}

#[test]
fn bounds_and_hazard_marks_hold_however_the_node_is_addressed() {
    let mut rig = Rig::writing();
    rig.use_workspace(&Workspace::demo(ProtocolKind::LiquidCan).unwrap());
    assert_eq!(
        rig.set("3.burn_ms", Value::U32(15_001)),
        WriteState::NotSent("15.001 s is outside its bounds, 0.5 to 15 s".into())
    );
    assert!(matches!(rig.set("3.armed", Value::Bool(true)), WriteState::NotSent(cause) if cause.contains("hazardous")));
    assert!(rig.sent_of_type(50).is_empty());
    assert_eq!(rig.set("3.burn_ms", Value::U32(15_000)), WriteState::Confirmed);
    rig.command(WriteRequest {
        hazard_confirmed: true,
        ..Rig::request("EngineECU.armed", Change::Set(Value::Bool(true)))
    });
    rig.run_for(ms(30));
    assert_eq!(rig.value("EngineECU.state"), Some(Value::U8(2)));
}

#[test]
fn the_demo_engine_fires_and_disarms_itself() {
    let mut rig = Rig::writing();
    for (path, value) in [
        ("EngineECU.burn_ms", Value::U32(2000)),
        ("EngineECU.armed", Value::Bool(true)),
        ("EngineECU.fire", Value::Bool(true)),
    ] {
        assert_eq!(rig.set(path, value), WriteState::Confirmed);
    }
    rig.run_for(ms(2000));
    assert!(rig.value("EngineECU.p_chamber").unwrap().as_f64() > 18.0);
    rig.run_for(ms(3000));
    assert_eq!(rig.value("EngineECU.armed"), Some(Value::Bool(false)));
    rig.assert_said_once("EngineECU.armed was set to false");
}

#[test]
fn a_parameter_set_writes_only_what_differs_and_reads_it_back() {
    let mut rig = Rig::writing();
    let saved = ParameterSet::capture(&rig.situation.vehicle, rig.now).unwrap();
    let saved = ParameterSet::from_text(&saved.to_text().unwrap()).unwrap();
    assert_eq!(
        (saved.parameters.len(), saved.differences(&rig.situation.vehicle, &Calibrations::default(), rig.now)),
        (16, vec![])
    );
    rig.set(IGNITER, Value::U16(1));
    rig.set("FuelECU.p_target", Value::F32(0.1));
    let differences = saved.differences(&rig.situation.vehicle, &Calibrations::default(), rig.now);
    assert_eq!(
        differences[0],
        (
            FieldRef::new("EngineECU", "igniter_ms"),
            Difference::Changed { found: Value::U16(1), wanted: Value::U16(800) }
        )
    );

    // The fuel unit confirms, but reads back something else.
    let forgetful = frame(4, 1, Message::GetResponse { field: 1, found: true, value: &2f32.to_le_bytes() });
    rig.towards_station = Box::new(move |heard| {
        vec![if (heard.id(), heard.data()[0]) == (forgetful.id(), 61) { forgetful } else { heard }]
    });
    rig.sent.clear();
    let job = job_for(&differences, false);
    rig.command(Command::Write(job.clone()));
    rig.run_for(ms(100));
    let outcomes: Vec<_> = job.writes.iter().map(|write| rig.outcome(write.id)).collect();
    assert_eq!(outcomes, [WriteState::Confirmed, WriteState::Altered(Value::F32(2.0))]);
    assert_eq!((rig.sent_of_type(50).len(), rig.sent_of_type(60).len()), (2, 2));
}

#[test]
fn a_parameter_set_is_not_saved_with_holes() {
    let mut rig = Rig::serving();
    rig.faults.set(padcheck_simulator::Fault::SilentNode, true);
    rig.run_for(ms(3000));
    assert!(ParameterSet::capture(&rig.situation.vehicle, rig.now).unwrap_err().contains("PowerUnit.fan_percent"));
}

#[test]
fn a_parameter_set_of_format_1_opens() {
    let set = ParameterSet::from_text(include_str!("../../../../tests/data/formats/parameters-1.ron")).unwrap();
    let rig = Rig::serving();
    let differences = set.differences(&rig.situation.vehicle, &Calibrations::default(), rig.now);
    assert_eq!(set.parameters.len(), 6);
    assert_eq!(
        differences,
        [(
            FieldRef::new("FuelECU", "p_target"),
            Difference::Changed { found: Value::F32(32.0), wanted: Value::F32(31.7) }
        )]
    );
}
