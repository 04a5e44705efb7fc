//! The demo's checklist against each fault of the demo vehicle.

use std::collections::BTreeSet;

use super::*;

#[test]
fn the_demo_list_uses_every_kind_of_step_and_gives_go() {
    let mut bench = Bench::new(rig_with(&[]), demo_list());
    let report = bench.finish();
    assert_go(&report);
    assert_eq!(report.headline, "GO (SIMULATION)");
    assert_eq!(report.steps.iter().map(|step| step.kind).collect::<BTreeSet<_>>().len(), 9);
    assert_eq!(left_changed(&report), ["EngineECU.igniter_ms is locked; it was unknown"]);
    assert!(report.steps.iter().filter(|step| step.cleanup).all(|step| step.status == Status::NotRun));
    assert_eq!((bench.writes(), bench.value("EngineECU", "purge")), (6, 0.0));
}

/// The first failed step, a thing that it must name, and whether no other step may fail.
fn symptom(fault: Fault) -> (&'static str, &'static str, bool) {
    const NODES: &str = "Nodes and firmware";
    match fault {
        Fault::Leak => ("Fuel tank holds pressure", "FuelECU.p_tank drift", true),
        Fault::StuckValve => ("Purge valve moves", "EngineECU.purge_valve response", true),
        Fault::NoContinuity => ("Igniter continuity", "EngineECU.igniter_continuity range", true),
        Fault::LowBattery => ("Battery", "PowerUnit.battery range", true),
        Fault::StuckSensor => ("Oxidiser temperature", "OxECU.t_tank movement", true),
        Fault::NoisySensor => ("Chamber sensor is quiet", "EngineECU.p_chamber noise", true),
        Fault::NanSensor => ("Fuel temperature", "FuelECU.t_tank data", true),
        Fault::SensorOffset => ("Fuel line agrees with tank", "FuelECU.p_line agreement", true),
        Fault::ChangedParameter => ("Settings as saved", "EngineECU.igniter_ms value", true),
        Fault::IgnoredWrites => ("Purge valve moves", "EngineECU.purge write", true),
        Fault::ErrorStatus => (NODES, "OxECU error statuses", true),
        Fault::SilentNode | Fault::DuplicateId => (NODES, "PowerUnit state", false),
        Fault::UnansweredHeartbeats => (NODES, "FuelECU state", true),
        Fault::Reboots => (NODES, "PowerUnit reboots", false),
        Fault::OtherFirmware => (NODES, "OxECU firmware", true),
        Fault::OtherProtocol => (NODES, "PowerUnit protocol", true),
        Fault::BadFrames => (NODES, "PowerUnit unusable frames", true),
        Fault::UnexpectedNode => (NODES, "Camera presence", true),
        Fault::SecondServer => ("Bus", "other server", true),
    }
}

#[track_caller]
fn assert_caught(fault: Fault, report: &Report) {
    let ((step, subject, alone), failed) = (symptom(fault), failures(report));
    assert_eq!(report.verdict, Some(Verdict::NoGo), "{fault:?}");
    let is_right =
        failed.first().is_some_and(|first| first.starts_with(&format!("{step}:")) && first.contains(subject));
    assert!(is_right && (failed.len() == 1 || !alone), "{fault:?}: {failed:#?} {:?}", report.phase);
}

#[test]
fn each_fault_that_is_there_from_the_start_fails_its_step() {
    // With a second server Padcheck stays a monitor, so a list that writes cannot even start.
    for fault in Fault::ALL.iter().copied().filter(|fault| *fault != Fault::SecondServer) {
        assert_caught(fault, &Bench::new(rig_with(&[fault]), demo_list()).finish());
    }
    let mut bench = Bench::new(rig_with(&[Fault::SecondServer]), demo_list());
    assert_eq!((bench.finish().verdict, bench.rig.sent.len()), (Some(Verdict::NoGo), 0));
    assert_eq!(failures(&Bench::of(r#"Bus(name: "Bus")"#, "", &[Fault::SecondServer]).finish()), ["Bus: other server"]);
}

#[test]
fn each_fault_that_comes_just_before_the_first_step_fails_its_step() {
    for fault in Fault::ALL.iter().copied() {
        let mut bench = Bench::new(rig_with(&[]), demo_list());
        bench.until_preview();
        bench.rig.faults.set(fault, true);
        bench.wait(u64::from(fault != Fault::SecondServer));
        assert_caught(fault, &bench.finish());
    }
}

#[test]
fn a_reboot_after_the_vehicle_step_has_passed_still_fails_it() {
    let mut bench = Bench::new(rig_with(&[]), demo_list());
    bench.approve();
    bench.until(|bench| bench.report().question().is_some());
    assert_eq!(bench.step("Nodes and firmware").status, Status::Passed);
    bench.rig.faults.set(Fault::Reboots, true);
    bench.until(|bench| bench.report().phase.has_ended());
    assert_caught(Fault::Reboots, bench.report());
    assert_eq!(bench.step("Bottle gauge").status, Status::NotRun);
}
