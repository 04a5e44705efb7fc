//! The firmware of each unit of the demo vehicle.

use std::time::Duration;

use padcheck_model::DataType::{self, Bool, F32, I8, I16, I32, U8, U16, U32};
use padcheck_model::Value;

use super::node::{Blueprint, Group, Parameter};

const LIQUID_HASH: u32 = 0x5d10_b2e4;

fn every(milliseconds: u64, fields: &[(&'static str, DataType)]) -> Group {
    Group { period: Duration::from_millis(milliseconds), fields: fields.to_vec() }
}

fn capped(name: &'static str, initial: Value, most: Value) -> Parameter {
    Parameter { most: Some(most), ..Parameter::new(name, initial) }
}

fn locked(name: &'static str, initial: Value) -> Parameter {
    Parameter { locked: true, ..Parameter::new(name, initial) }
}

fn switch(name: &'static str, on: bool) -> Parameter {
    Parameter::new(name, Value::Bool(on))
}

fn unit(id: u8, name: &'static str, firmware_hash: u32, groups: Vec<Group>, parameters: Vec<Parameter>) -> Blueprint {
    Blueprint { id, name, firmware_hash, liquid_hash: LIQUID_HASH, groups, parameters }
}

pub(super) fn engine() -> Blueprint {
    let groups = vec![
        every(10, &[("p_chamber", F32), ("thrust", F32), ("main_valve", U8), ("purge_valve", U8), ("state", U8)]),
        every(100, &[("t_nozzle", F32), ("igniter_continuity", Bool), ("burn_left_ms", I32), ("uptime_ms", U32)]),
    ];
    let parameters = vec![
        switch("armed", false),
        switch("fire", false),
        switch("purge", false),
        capped("igniter_ms", Value::U16(800), Value::U16(5000)),
        Parameter::new("burn_ms", Value::U32(6000)),
        locked("abort_pressure", Value::F32(28.0)),
    ];
    unit(3, "EngineECU", 0x8f3a_21c7, groups, parameters)
}

pub(super) fn fuel() -> Blueprint {
    let groups = vec![
        every(10, &[("p_tank", F32), ("p_line", F32), ("press_valve", Bool), ("vent_valve", Bool)]),
        every(100, &[("p_bottle", F32), ("t_tank", F32), ("level", U8)]),
    ];
    let parameters = vec![
        capped("p_target", Value::F32(32.0), Value::F32(40.0)),
        switch("vent", false),
        Parameter::new("regulator_trim", Value::I8(0)),
    ];
    unit(4, "FuelECU", 0x41c0_9e52, groups, parameters)
}

pub(super) fn oxidiser(other_firmware: bool) -> Blueprint {
    let mut groups =
        vec![every(10, &[("p_tank", F32), ("vent_valve", Bool)]), every(100, &[("t_tank", F32), ("mass_raw", I32)])];
    let parameters = vec![
        capped("p_target", Value::F32(36.0), Value::F32(45.0)),
        switch("vent", false),
        Parameter::new("mass_tare", Value::I32(-18_250)),
    ];
    if other_firmware {
        groups[0].fields.insert(0, ("heater_duty", U16));
    }
    unit(5, "OxECU", if other_firmware { 0x0bad_f00d } else { 0x77e1_04b9 }, groups, parameters)
}

pub(super) fn power(other_protocol: bool) -> Blueprint {
    let groups = vec![every(50, &[("battery_mv", U16), ("current_ma", I16), ("t_board", I8)])];
    let parameters = vec![
        switch("camera_power", false),
        capped("fan_percent", Value::U8(40), Value::U8(100)),
        Parameter::new("current_offset_ma", Value::I16(0)),
        locked("cutoff_mv", Value::U16(10_500)),
    ];
    let blueprint = unit(6, "PowerUnit", 0x2d96_c3f0, groups, parameters);
    Blueprint { liquid_hash: if other_protocol { 0x00c0_a113 } else { LIQUID_HASH }, ..blueprint }
}

pub(super) fn camera(id: u8) -> Blueprint {
    unit(id, "Camera", 0x6ca3_e7a1, vec![every(200, &[("frames", U32)])], vec![switch("filming", false)])
}
