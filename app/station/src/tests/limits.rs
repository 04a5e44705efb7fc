//! Limits and derived fields, which the station works out for every sample.

use padcheck_model::*;
use padcheck_protocols::liquidcan::Message;
use padcheck_simulator::Fault;

use super::rig::{Rig, ms};
use super::serving::{blueprint, frame, node};
use crate::config_file::ConfigFile;
use crate::live::Command;
use crate::workspace::{Level, Workspace};

/// Tank.p is shown doubled. Its node says nothing unless `send` does.
fn tank(trip_after: u32) -> Rig {
    let mut rig = Rig::new(&Rig::config());
    rig.nodes[0].push(node(blueprint(9, "Tank"), 0.0));
    rig.towards_station = Box::new(|frame| if frame.data()[0] == 31 { vec![] } else { vec![frame] });
    let text = format!(
        r#"(version: 1, calibrations: {{("Tank", "p"): (slope: 2, unit: "bar", decimals: 1)}},
            limits: {{("Tank", "p"): (warning: (min: 10, max: 20), critical: (max: 30), trip_after: {trip_after})}})"#
    );
    rig.use_workspace(&Workspace::from_text(&text).unwrap());
    rig.plug();
    rig.run_for(ms(2000));
    rig
}

fn send(rig: &mut Rig, shown: &[f32]) {
    for value in shown {
        rig.inject(frame(
            9,
            1,
            Message::GroupUpdate { group: 1, values: &[&(value / 2.0).to_le_bytes()[..], &[0]].concat() },
        ));
        rig.run_for(ms(1));
    }
}

#[test]
fn a_spike_of_one_sample_stays_listed_until_it_is_acknowledged() {
    let mut rig = tank(1);
    send(&mut rig, &[15.0, 31.0]);
    let spike = rig.now;
    send(&mut rig, &[15.0, 15.0, 21.0, 15.0]);
    let alarm = &rig.store.alarms[0];
    assert_eq!((alarm.level, alarm.worst, alarm.worst_time, alarm.active), (Level::Critical, 31.0, spike, None));
    rig.assert_said_once("Tank.p is 31.0 bar, outside its critical band of at most 30 bar");
    rig.command(Command::Acknowledge(FieldRef::new("Tank", "p")));
    assert_eq!(rig.store.alarms, []);
}

#[test]
fn only_samples_in_a_row_trip_a_limit() {
    let mut rig = tank(3);
    send(&mut rig, &[25.0, 25.0, 15.0, 29.0, 9.0, 20.0, 21.0, 22.0]);
    assert_eq!(rig.store.alarms, []);
    send(&mut rig, &[21.5]);
    assert_eq!((rig.store.alarms[0].level, rig.store.alarms[0].worst), (Level::Warning, 22.0));
}

#[test]
fn an_acknowledged_alarm_comes_back_when_it_gets_worse_and_nan_is_the_worst() {
    let mut rig = tank(1);
    send(&mut rig, &[25.0]);
    rig.command(Command::Acknowledge(FieldRef::new("Tank", "p")));
    send(&mut rig, &[26.0]);
    assert!(rig.store.alarms[0].acknowledged);
    send(&mut rig, &[f32::NAN, 40.0]);
    let alarm = &rig.store.alarms[0];
    assert!(!alarm.acknowledged && alarm.level == Level::Critical && alarm.worst.is_nan());
}

#[test]
fn a_derived_field_uses_shown_values_and_stops_when_an_input_is_stale() {
    let mut rig = Rig::serving();
    let text = r#"(version: 1, calibrations: {("PowerUnit", "battery_mv"): (name: "volts", slope: 0.001)},
        derived: [(name: "x", formula: "max({FuelECU.p_tank}, 0) - sqrt(abs({PowerUnit.volts}^2))")])"#;
    rig.use_workspace(&Workspace::from_text(text).unwrap());
    rig.run_for(ms(1000));
    assert!((rig.value("Derived.x").unwrap().as_f64() - (32.0 - 12.376)).abs() < 0.2);
    assert_eq!(rig.samples("Derived", "x").len(), 100, "at the rate of the field that is written first");
    rig.faults.set(Fault::SilentNode, true);
    rig.run_for(ms(500));
    assert!(rig.reading("Derived.x").unwrap().stale);
    assert_eq!(rig.store.vehicle.nodes().count(), 4);
}
