//! Watching steps, where the data is odd or missing.

use padcheck_model::{Activity, BusError, LossCause};

use super::*;

const TANK: &str = r#"Sensor(name: "Tank", field: ("FuelECU", "p_tank"), "#;

fn running(steps: &str) -> Bench {
    let mut bench = Bench::of(steps, "", &[]);
    bench.until(|bench| bench.report().count(Status::Running) > 0);
    bench.wait(1);
    bench
}

#[test]
fn a_gap_in_the_data_fails_unless_the_step_allows_it() {
    let mut bench = running(&format!(r#"{TANK}), Sensor(name: "Lenient", field: ("OxECU", "p_tank"), max_gap: 1)"#));
    bench.cable(false);
    bench.rig.run_for(Duration::from_millis(400));
    bench.cable(true);
    assert_eq!(failures(&bench.finish()), ["Tank: FuelECU.p_tank data"]);
    assert!(bench.step("Tank").plot.as_ref().unwrap().points.iter().any(|(_, value)| value.is_nan()));
}

#[test]
fn data_that_stops_fails() {
    let mut bench = running(&format!("{TANK} range: (min: 30))"));
    bench.cable(false);
    assert_eq!(failures(&bench.finish()), ["Tank: FuelECU.p_tank data"]);
}

#[test]
fn dropped_rows_fail_sensors_and_the_bus() {
    let mut bench = running(&format!(r#"{TANK}), Bus(name: "Bus")"#));
    bench.rig.inject_activity(Activity::Lost(LossCause::DisplayBacklog, 1));
    assert_eq!(failures(&bench.finish()), ["Tank: FuelECU.p_tank data", "Bus: bus lost frames"]);
}

#[test]
fn a_bus_error_and_a_high_load_fail_the_bus() {
    let mut bench = running(r#"Bus(name: "Bus", max_load: 1)"#);
    bench.rig.inject_activity(Activity::Error(BusError { classes: BusError::PROTOCOL, ..BusError::default() }));
    assert_eq!(failures(&bench.finish()), ["Bus: bus load, bus errors"]);
}

#[test]
fn bad_samples_are_tolerated_up_to_the_stated_number_in_a_row() {
    // A tenth of a second is ten samples.
    for (allowed, passes) in [(9, false), (10, true)] {
        let mut bench = running(&format!(
            r#"Sensor(name: "Line", field: ("FuelECU", "p_line"), range: (max: 33), bad_in_a_row: {allowed})"#
        ));
        for is_on in [true, false, true, false] {
            bench.rig.faults.set(Fault::SensorOffset, is_on);
            bench.rig.run_for(Duration::from_millis(100));
        }
        assert_eq!(bench.finish().verdict == Some(Verdict::Go), passes, "{allowed}");
    }
}

#[test]
fn no_tolerance_covers_a_sensor_that_is_never_in_range() {
    let report = Bench::of(&format!("{TANK} range: (max: 1), bad_in_a_row: 100000)"), "", &[]).finish();
    assert_eq!(failures(&report), ["Tank: FuelECU.p_tank range"]);
}

#[test]
fn rate_drift_and_noise_are_those_of_the_simulation() {
    let steps = format!("{TANK} seconds: 5, rate: (min: 101), max_drift: 0.1, max_noise: 0.04)");
    let report = Bench::of(&steps, "", &[Fault::Leak]).finish();
    assert_eq!(failures(&report), ["Tank: FuelECU.p_tank drift, FuelECU.p_tank rate"]);
    for (check, truth) in [("rate", 100.0), ("drift", -0.12), ("noise", 0.03)] {
        let value = report.steps[0].findings.iter().find(|it| it.check == check).unwrap().value.unwrap();
        assert!((value / truth - 1.0).abs() < 0.08, "{check}: {value}");
    }
}

#[test]
fn a_sensor_that_sticks_halfway_is_stuck() {
    let mut bench = running(r#"Sensor(name: "T", field: ("OxECU", "t_tank"), changes_within: 1)"#);
    bench.rig.faults.set(Fault::StuckSensor, true);
    assert_eq!(failures(&bench.finish()), ["T: OxECU.t_tank movement"]);
}

#[test]
fn a_derived_field_can_be_checked() {
    let steps = r#"Sensor(name: "Drop", field: ("Derived", "injector_drop"), range: (min: 30, max: 32))"#;
    assert_go(&Bench::of(steps, "", &[]).finish());
}

#[test]
fn a_parameter_is_read_again_and_an_old_value_is_not_believed() {
    let mut bench = Bench::of(
        r#"Confirm(name: "Wait", ask: "?"), Parameters(name: "P", values: {("EngineECU", "burn_time"): 6})"#,
        "",
        &[],
    );
    bench.until(|bench| bench.report().question().is_some());
    bench.cable(false);
    assert_eq!(failures(&bench.finish()), ["P: EngineECU.burn_time value"]);
}
