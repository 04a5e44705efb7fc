//! What is written, when, and what is left changed.

use padcheck_model::{Change, Value};
use padcheck_station::live::{WriteJob, WriteRequest};

use super::*;

const PURGE: &str = r#"Actuate(name: "Purge", parameter: ("EngineECU", "purge"), to: true,
    expect: ("EngineECU", "purge_valve"), reaches: (min: 95), within: 5),"#;
const FAN: &str = r#"Set(name: "Fan", parameter: ("PowerUnit", "fan"), to: 60),"#;
const FAN_BACK: &str = r#"Set(name: "Fan back", parameter: ("PowerUnit", "fan"), to: 40),"#;
const PURGE_IS_LEFT_ON: &str = "EngineECU.purge is true; it was false";

/// With the purge set, and waiting for a valve that will never move.
fn purging(cleanup: &str) -> Bench {
    let mut bench = Bench::of(PURGE, cleanup, &[Fault::StuckValve]);
    bench.approve();
    bench.wait(1);
    assert_eq!((bench.writes(), bench.value("EngineECU", "purge")), (1, 1.0));
    bench
}

#[test]
fn nothing_is_written_without_both_the_switch_and_the_approval() {
    let mut bench = Bench::of(PURGE, FAN_BACK, &[]);
    bench.until_preview();
    let Phase::Preview(writes) = &bench.report().phase else { unreachable!() };
    let shown: Vec<_> = writes.iter().map(|write| (write.text.as_str(), write.cleanup)).collect();
    assert_eq!(shown, [("Set EngineECU.purge to true, then put it back", false), ("Set PowerUnit.fan to 40 %", true)]);
    bench.act(Decision::Approve { hazards_confirmed: true, lapses_overridden: false });
    bench.wait(1);
    bench.rig.command(Command::EnableWrites(true));
    bench.wait(1);
    bench.act(Decision::Abort("no".into()));
    bench.wait(1);
    assert_eq!((bench.writes(), bench.report().verdict), (0, Some(Verdict::NoGo)));
}

#[test]
fn a_hazardous_write_needs_its_own_confirmation() {
    let mut bench = Bench::of(r#"Set(name: "Arm", parameter: ("3", "armed"), to: true)"#, "", &[]);
    bench.until_preview();
    bench.rig.command(Command::EnableWrites(true));
    bench.act(Decision::Approve { hazards_confirmed: false, lapses_overridden: false });
    bench.wait(1);
    assert_eq!(bench.writes(), 0);
    assert_go(&bench.finish());
    assert_eq!(left_changed(bench.report()), ["EngineECU.armed is true; it was false"]);
}

#[test]
fn the_guards_of_the_lists_own_workspace_hold_under_another() {
    let mut file =
        ChecklistFile::parse(&list_text(r#"Set(name: "Arm", parameter: ("EngineECU", "armed"), to: true)"#, ""))
            .unwrap();
    file.workspace = demo_list().workspace;
    let mut bench = Bench::new(Rig::demo_with(&Config { rules: Arc::default(), ..demo_config() }, 1), file);
    bench.until_preview();
    assert!(matches!(&bench.report().phase, Phase::Preview(writes) if writes[0].hazardous));
}

#[test]
fn an_abort_puts_the_parameter_back_and_cleans_up() {
    let mut bench = purging(FAN);
    bench.act(Decision::Abort("enough".into()));
    assert_eq!(bench.finish().headline, "NO-GO, aborted (SIMULATION)");
    assert_eq!(
        (bench.writes(), bench.value("EngineECU", "purge"), bench.value("PowerUnit", "fan_percent")),
        (3, 0.0, 60.0)
    );
}

#[test]
fn nothing_is_written_after_a_lost_adapter_even_when_writes_are_on_again() {
    let mut bench = purging(FAN);
    bench.rig.unplug();
    bench.rig.plug();
    // All of it happens while the run is not looking.
    bench.rig.run_for(Duration::from_secs(1));
    bench.rig.command(Command::EnableWrites(true));
    assert!(bench.rig.live().writes_enabled);
    let report = bench.finish();
    bench.wait(3);
    assert_eq!((bench.writes(), report.aborted.as_deref()), (1, Some("the connection was lost")));
    assert_eq!(left_changed(&report), [PURGE_IS_LEFT_ON]);
    assert!(report.html().contains(PURGE_IS_LEFT_ON));
    assert!(bench.report().steps.iter().all(|step| !step.can_repeat && !step.can_waive));
}

#[test]
fn nothing_is_written_after_the_switch_was_off() {
    let mut bench = purging(FAN);
    bench.rig.command(Command::EnableWrites(false));
    bench.rig.command(Command::EnableWrites(true));
    let report = bench.finish();
    assert_eq!((bench.writes(), report.aborted.as_deref()), (1, Some("writes were switched off")));
    assert_eq!(left_changed(&report), [PURGE_IS_LEFT_ON]);
}

#[test]
fn the_station_refuses_a_write_under_an_old_permit() {
    let mut bench = purging("");
    let permit = bench.rig.live().write_permit.unwrap();
    let request = WriteRequest::new(FieldRef::new("FuelECU", "vent"), Change::Set(Value::Bool(true)));
    bench.rig.command(Command::EnableWrites(false));
    bench.rig.command(Command::EnableWrites(true));
    bench.rig.command(Command::WriteUnder(permit, WriteJob { writes: vec![request], ..WriteJob::default() }));
    bench.rig.run_for(Duration::from_secs(1));
    assert_eq!(bench.writes(), 1);
}

#[test]
fn a_closed_connection_ends_the_run_although_time_stands_still() {
    let Bench { mut rig, mut run } = purging(FAN);
    rig.engine.stop(rig.now);
    rig.engine.close(rig.now);
    rig.engine.publish(rig.now, &mut rig.situation);
    (0..5).for_each(|_| _ = run.tick(&rig.situation));
    assert_eq!((run.report().verdict, left_changed(run.report())), (Some(Verdict::NoGo), vec![PURGE_IS_LEFT_ON]));
}

#[test]
fn a_pulled_cable_leaves_the_parameter_changed_and_says_so() {
    let mut bench = purging("");
    bench.cable(false);
    // The tanks' alarm ends the step before the node counts as silent, so the putting back is tried.
    assert_eq!(left_changed(&bench.finish()), ["EngineECU.purge may be true; it was false"]);
    assert_eq!(bench.writes(), 2);
    bench.cable(true);
    bench.wait(3);
    assert_eq!(bench.writes(), 2);
}

#[test]
fn an_unanswered_write_whose_read_fails_too_may_have_taken_effect() {
    let mut bench = Bench::of(FAN, "", &[]);
    bench.approve();
    bench.cable(false);
    assert_eq!(left_changed(&bench.finish()), ["PowerUnit.fan may be 60 %; it was 40 %"]);
    assert_eq!(bench.writes(), 1);
}

#[test]
fn an_ignored_write_is_read_back_and_not_written_again() {
    let mut bench = Bench::of(PURGE, "", &[Fault::IgnoredWrites]);
    assert!(bench.finish().left_changed.is_empty());
    assert_eq!((bench.writes(), bench.step("Purge").findings[0].measured.as_str()), (1, "unanswered; it reads false"));
}

#[test]
fn an_altered_write_fails_and_is_put_back() {
    let mut bench = Bench::of(&PURGE.replace("\"purge\"), to: true", "\"igniter_ms\"), to: 6000"), "", &[]);
    assert_eq!(failures(&bench.finish()), ["Purge: EngineECU.igniter_ms write"]);
    assert_eq!((bench.value("EngineECU", "igniter_ms"), bench.report().left_changed.len()), (800.0, 0));
}

#[test]
fn a_field_that_is_already_in_its_band_proves_nothing() {
    let mut bench = Bench::of(&PURGE.replace("min: 95", "max: 5"), "", &[]);
    assert_eq!(failures(&bench.finish()), ["Purge: EngineECU.purge_valve beforehand"]);
    assert_eq!(bench.writes(), 0);
}

#[test]
fn a_wrong_value_is_not_locked() {
    let steps = r#"Parameters(name: "P", values: {("EngineECU", "igniter_ms"): 800}, lock: true)"#;
    let mut bench = Bench::of(steps, "", &[Fault::ChangedParameter]);
    assert_eq!((bench.finish().verdict, bench.writes()), (Some(Verdict::NoGo), 0));
}

#[test]
fn the_vehicle_is_not_touched_for_a_list_that_cannot_pass() {
    let mut bench =
        Bench::of(&format!(r#"{PURGE} Sensor(name: "V", field: ("PowerUnit", "battery"))"#), "", &[Fault::SilentNode]);
    assert_eq!((failures(&bench.finish()), bench.writes()), (vec!["V: PowerUnit.battery presence".into()], 0));
}

#[test]
fn the_clean_up_does_not_wait_for_a_long_step_that_has_already_failed() {
    let steps =
        format!(r#"{FAN} Sensor(name: "V", field: ("PowerUnit", "battery"), seconds: 600, range: (min: 11.3))"#);
    let mut bench = Bench::of(&steps, FAN_BACK, &[Fault::LowBattery]);
    assert_eq!(failures(&bench.finish()), ["V: PowerUnit.battery range"]);
    assert_eq!((bench.step("Fan back").status, bench.report().left_changed.len()), (Status::Passed, 0));
}

#[test]
fn going_on_after_a_clean_up_is_approved_anew_and_redoes_what_was_undone() {
    let mut bench = Bench::of(&format!("{FAN} {PURGE}"), FAN_BACK, &[Fault::StuckValve]);
    bench.finish();
    bench.rig.faults.set(Fault::StuckValve, false);
    bench.act(Decision::Repeat(1));
    bench.wait(5);
    assert_eq!(bench.writes(), 4);
    assert_go(&bench.finish());
    assert_eq!((bench.writes(), bench.value("PowerUnit", "fan_percent")), (7, 60.0));
}
