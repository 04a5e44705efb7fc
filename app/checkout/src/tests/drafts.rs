//! Drafts, and the vehicles that they pass and fail.

use padcheck_checklist::{SensorStep, Step};

use super::*;
use crate::{Draft, Drafting};

fn draft_of(mut rig: Rig) -> Result<Draft, String> {
    let mut drafting = Drafting::new(rules_of(&rig), Default::default(), &rig.situation);
    loop {
        rig.run_for(LOOK);
        if let Some(result) = drafting.tick(&rig.situation) {
            return Ok(result?);
        }
    }
}

fn raw_rig(seed: u64) -> Rig {
    Rig::demo_with(&Config { rules: Arc::default(), ..demo_config() }, seed)
}

fn check(draft: &Draft, rig: Rig) -> Report {
    let mut bench = Bench::new(rig, ChecklistFile::parse(&draft.text).unwrap());
    let report = bench.finish();
    assert_eq!(bench.writes(), 0);
    assert!(report.ended.since(report.started) < Duration::from_secs(15));
    report
}

fn sensor(draft: &Draft, field: &str) -> SensorStep {
    let mut steps = ChecklistFile::parse(&draft.text).unwrap().list.steps.into_iter();
    steps
        .find_map(|step| if let Step::Sensor(it) = step { Some(it).filter(|it| it.field.field == field) } else { None })
        .unwrap()
}

#[test]
fn a_draft_passes_its_vehicle_with_other_noise_and_at_other_times() {
    let with_workspace: fn(u64) -> Rig = |seed| Rig::demo_with(&demo_config(), seed);
    // The workspace adds a derived field.
    for (new_rig, steps) in [(raw_rig as fn(u64) -> Rig, 29), (with_workspace, 30)] {
        let draft = draft_of(new_rig(1)).unwrap();
        assert_eq!(draft.steps, steps, "{}", draft.text);
        assert_eq!(draft.warnings, ["OxECU.vent_valve has no range, as it switched while it was watched"]);
        for (seed, uptime) in [(2, 0), (3, 7), (4, 40)] {
            let mut rig = new_rig(seed);
            rig.run_for(Duration::from_secs(uptime));
            assert_go(&check(&draft, rig));
        }
    }
}

#[test]
fn a_draft_fails_a_vehicle_that_has_changed() {
    let draft = draft_of(rig_with(&[])).unwrap();
    let cases = [
        (Fault::SilentNode, "Nodes and firmware: PowerUnit state"),
        (Fault::OtherFirmware, "Nodes and firmware: OxECU firmware"),
        (Fault::ChangedParameter, "EngineECU parameters: EngineECU.igniter_ms value"),
        (Fault::StuckSensor, "OxECU.t_tank: OxECU.t_tank movement"),
        (Fault::NanSensor, "FuelECU.t_tank: FuelECU.t_tank data"),
        (Fault::LowBattery, "PowerUnit.battery: PowerUnit.battery range"),
        (Fault::NoContinuity, "EngineECU.igniter_continuity: EngineECU.igniter_continuity range"),
    ];
    for (fault, expected) in cases {
        let failed = failures(&check(&draft, rig_with(&[fault])));
        assert!(failed.first().is_some_and(|first| first.starts_with(expected)), "{fault:?}: {failed:?}");
    }
}

#[test]
fn a_field_that_other_firmware_lacks_is_a_no_go_and_no_fault_of_the_list() {
    let draft = draft_of(rig_with(&[Fault::OtherFirmware])).unwrap();
    let failed = failures(&check(&draft, rig_with(&[])));
    assert_eq!(failed, ["Nodes and firmware: OxECU firmware", "OxECU.heater_duty: OxECU.heater_duty presence"]);
}

#[test]
fn a_sensor_that_is_far_off_fails_a_draft_without_a_workspace() {
    let (draft, mut rig) = (draft_of(raw_rig(1)).unwrap(), raw_rig(2));
    // Without heartbeats the tanks are vented, and the oxidiser then takes some seconds to come back.
    rig.run_for(Duration::from_secs(3));
    rig.command(Command::Heartbeats(false));
    rig.run_for(Duration::from_secs(8));
    rig.command(Command::Heartbeats(true));
    assert!(failures(&check(&draft, rig)).contains(&"OxECU.p_tank: OxECU.p_tank range".into()));
}

#[test]
fn clocks_and_counters_get_no_range_but_must_move() {
    let draft = draft_of(rig_with(&[Fault::UnexpectedNode])).unwrap();
    let uptime = sensor(&draft, "uptime_ms");
    assert!(uptime.range.is_open() && uptime.counts.contains(1.0));
    let state = sensor(&draft, "state");
    assert_eq!((state.range.min, state.range.max, state.changes_within), (Some(1.0), Some(1.0), None));
}

#[test]
fn a_draft_is_not_judged_in_other_units() {
    let (shown, raw) = (draft_of(rig_with(&[])).unwrap(), draft_of(raw_rig(1)).unwrap());
    for report in [check(&shown, raw_rig(1)), check(&raw, rig_with(&[]))] {
        let Phase::Invalid(mistakes) = report.phase else { panic!("{:?}", report.phase) };
        assert!(
            mistakes.iter().any(|it| it.contains("PowerUnit.battery_mv") && it.contains("V (slope 0.001")),
            "{mistakes:?}"
        );
    }
    let rules = ChecklistFile::parse(&shown.text).unwrap().own_rules().unwrap();
    assert_go(&check(&shown, Rig::demo_with(&Config { rules, ..demo_config() }, 2)));
}

#[test]
fn a_monitor_asks_only_for_what_it_saw() {
    let monitor = |seed| {
        let mut config = demo_config();
        config.connection.monitor = true;
        Rig::demo_with(&config, seed)
    };
    let draft = draft_of(monitor(1)).unwrap();
    assert!(draft.text.contains("heartbeats: false") && !draft.text.contains("Parameters("));
    assert!(draft.warnings.contains(&"EngineECU.armed is not checked, as its value is not known".into()));
    let mut bench = Bench::new(monitor(2), ChecklistFile::parse(&draft.text).unwrap());
    assert_go(&bench.finish());
    assert!(bench.rig.sent.is_empty());
}

#[test]
fn an_unhealthy_vehicle_gives_warnings_or_no_draft() {
    let mut empty = rig_with(&[]);
    empty.nodes[0].clear();
    assert!(draft_of(empty).unwrap_err().starts_with("no node found"));
    assert!(draft_of(rig_with(&[Fault::DuplicateId])).unwrap_err().contains("ID conflict"));
    let warnings = draft_of(rig_with(&[Fault::NanSensor, Fault::ErrorStatus])).unwrap().warnings.join("\n");
    assert!(warnings.contains("Vent servo overcurrent") && warnings.contains("FuelECU.t_tank is not checked"));
}
