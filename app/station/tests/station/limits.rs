//! Limits and derived fields, which the station works out for every sample.

use padcheck_files::ConfigFile;
use padcheck_model::*;
use padcheck_protocols::liquidcan::Message;
use padcheck_rig::{Rig, blueprint, frame, ms, node};
use padcheck_simulator::Fault;
use padcheck_station::live::Command;
use padcheck_workspace::{Level, Workspace};

/// Tank.p is shown doubled. Its node says nothing unless `send` does.
fn tank(trip_after: u32) -> Rig {
    tank_with(&format!("warning: (min: 10, max: 20), critical: (max: 30), trip_after: {trip_after}"))
}

fn tank_with(limits: &str) -> Rig {
    let mut rig = Rig::new(&Rig::config());
    rig.nodes[0].push(node(blueprint(9, "Tank"), 0.0));
    rig.towards_station = Box::new(|frame| if frame.data()[0] == 31 { vec![] } else { vec![frame] });
    let text = format!(
        r#"(version: 1, calibrations: {{("Tank", "p"): (slope: 2, unit: "bar", decimals: 1),
            ("Tank", "n"): (states: [(label: "IDLE", value: 0), (label: "BURNING", value: 1)])}},
            limits: {{("Tank", "p"): ({limits})}})"#
    );
    rig.use_workspace(&Workspace::from_text(&text).unwrap());
    rig.plug();
    rig.run_for(ms(2000));
    rig
}

fn send(rig: &mut Rig, shown: &[f32]) {
    send_in_state(rig, 0, shown);
}

fn send_in_state(rig: &mut Rig, state: u8, shown: &[f32]) {
    for value in shown {
        rig.inject(frame(
            9,
            1,
            Message::GroupUpdate { group: 1, values: &[&(value / 2.0).to_le_bytes()[..], &[state]].concat() },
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
    let alarm = &rig.situation.alarms[0];
    assert_eq!((alarm.level, alarm.worst, alarm.worst_time, alarm.active), (Level::Critical, Some(31.0), spike, None));
    rig.assert_said_once("Tank.p is 31.0 bar, outside its critical band of at most 30 bar");
    rig.command(Command::Acknowledge(FieldRef::new("Tank", "p")));
    assert_eq!(rig.situation.alarms, []);
}

#[test]
fn only_samples_in_a_row_trip_a_limit() {
    let mut rig = tank(3);
    send(&mut rig, &[25.0, 25.0, 15.0, 29.0, 9.0, 20.0, 21.0, 22.0]);
    assert_eq!(rig.situation.alarms, []);
    send(&mut rig, &[21.5]);
    assert_eq!((rig.situation.alarms[0].level, rig.situation.alarms[0].worst), (Level::Warning, Some(22.0)));
}

#[test]
fn an_acknowledged_alarm_comes_back_when_it_gets_worse_and_nan_is_the_worst() {
    let mut rig = tank(1);
    send(&mut rig, &[25.0]);
    rig.command(Command::Acknowledge(FieldRef::new("Tank", "p")));
    send(&mut rig, &[26.0]);
    assert!(rig.situation.alarms[0].acknowledged);
    send(&mut rig, &[f32::NAN, 40.0]);
    let alarm = &rig.situation.alarms[0];
    assert!(!alarm.acknowledged && alarm.level == Level::Critical && alarm.worst.unwrap().is_nan());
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
    assert_eq!(rig.situation.vehicle.nodes().count(), 4);
}

fn told(rig: &Rig) -> Vec<&str> {
    rig.situation
        .events
        .since(0)
        .filter(|event| event.kind == EventKind::Limit)
        .map(|event| event.text.as_str())
        .collect()
}

#[test]
fn a_lasting_excursion_after_a_blip_is_told_and_so_is_its_end() {
    for pause in [5, 3000] {
        let mut rig = tank_with("critical: (max: 40)");
        send(&mut rig, &[vec![30.0, 41.0], vec![30.0; pause], vec![95.0; 3000], vec![30.0; 1100]].concat());
        let told = told(&rig);
        assert_eq!(told[0], "Tank.p is 41.0 bar, outside its critical band of at most 40 bar");
        assert_eq!(told[told.len() - 2], "Tank.p is 95.0 bar, outside its critical band of at most 40 bar");
        assert_eq!(
            told[told.len() - 1],
            "Tank.p is within its limits again, after 3.0 s; the worst value was 95.0 bar"
        );
    }
}

#[test]
fn a_rising_value_is_told_again_but_one_on_the_edge_only_once() {
    let mut rig = tank_with("critical: (max: 40)");
    send(&mut rig, &[39.9, 40.1, 39.8, 40.3].repeat(2000));
    assert_eq!(told(&rig).len(), 1);
    send(&mut rig, &(0..5000).map(|step| (41.0 + step as f32 / 50.0).min(95.0)).collect::<Vec<_>>());
    assert!((3..7).contains(&told(&rig).len()) && told(&rig).last().unwrap().contains("95.0 bar"), "{:?}", told(&rig));
}

#[test]
fn a_limited_field_that_stops_or_never_comes_is_an_alarm() {
    let mut rig = tank(1);
    send(&mut rig, &[15.0; 100]);
    rig.run_for(ms(1200));
    assert_eq!(told(&rig), ["Tank.p has stopped, so a critical limit cannot be judged"]);
    assert!(rig.situation.alarms[0].has_stopped && rig.situation.alarms[0].active == Some(Level::Critical));
    send(&mut rig, &[15.0]);
    assert_eq!((told(&rig).len(), rig.situation.alarms[0].active), (2, None));

    let mut rig = tank(1);
    rig.run_for(ms(11_000));
    assert_eq!(told(&rig), ["Tank.p has no value, so a critical limit cannot be judged"]);
}

#[test]
fn a_slow_field_and_a_lost_adapter_are_no_stop() {
    let mut rig = tank(1);
    for _ in 0..5 {
        send(&mut rig, &[15.0]);
        rig.run_for(ms(5000));
    }
    rig.unplug();
    rig.run_for(ms(30_000));
    assert_eq!(told(&rig), [""; 0]);
}

#[test]
fn a_limit_can_apply_only_while_a_condition_holds() {
    let mut rig = tank_with(
        r#"critical: (max: 30), cases: [(when: ("Tank", "n"), is: ["idle"], after: 0.1, critical: (max: 2)),
            (when: "Tank:n", within: (min: 1), after: 0.1, warning: (min: 15))]"#,
    );
    send_in_state(&mut rig, 0, &[1.0; 200]);
    send_in_state(&mut rig, 1, &[[5.0; 90], [20.0; 90], [20.0; 90]].concat());
    send_in_state(&mut rig, 0, &[[20.0; 90], [1.0; 90]].concat());
    assert_eq!(rig.situation.alarms, []);
    send_in_state(&mut rig, 0, &[20.0]);
    assert_eq!(told(&rig), ["Tank.p is 20.0 bar, outside its critical band of at most 2 bar while Tank.n is idle"]);
}

#[test]
fn alarms_are_recorded_and_a_replay_tells_each_once() {
    let mut rig = tank(1);
    send(&mut rig, &[vec![15.0, 31.0, 15.0], vec![95.0; 100]].concat());
    rig.run_for(ms(2000));
    let (setup, buses) = (rig.engine.setup(), Rig::config().connection.define_buses().unwrap());
    for rules in [padcheck_workspace::Rules::from_recording(&setup.workspace.unwrap()).unwrap(), Default::default()] {
        let (mut decoder, mut batch) =
            (padcheck_decoding::Decoder::new(&buses, Default::default()), padcheck_decoding::Batch::default());
        decoder.set_rules(rig.records[0].time, &rules.into(), &mut batch);
        rig.records.iter().for_each(|record| decoder.feed(record, &mut batch));
        let replayed: Vec<&str> =
            batch.events.iter().filter(|it| it.kind == EventKind::Limit).map(|it| it.text.as_str()).collect();
        assert_eq!((replayed.len(), replayed), (3, told(&rig)));
    }
}
