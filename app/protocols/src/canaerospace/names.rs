//! The names and units of the standard identifier distribution.

use std::collections::BTreeMap;
use std::sync::LazyLock;

#[derive(Clone, Debug)]
pub(super) struct Standard {
    pub name: String,
    pub unit: &'static str,
    /// As a SHORT2, it is a value and its full scale.
    pub is_analogue: bool,
}

/// Each line has a unit, `-` for none or `raw` for what is no measurement, and then `ID name` or `ID+COUNT name`.
/// A `*` in a name stands for the number of the unit, counted from 1.
const DISTRIBUTION: &str = "\
g: 300 acceleration_longitudinal, 301 acceleration_lateral, 302 acceleration_normal
deg/s: 303 pitch_rate, 304 roll_rate, 305 yaw_rate, 327 heading_rate, 331 turn_coordination_rate
deg: 306 rudder_position, 307 stabiliser_position, 308 elevator_position, 309 left_aileron_position
deg: 310 right_aileron_position, 311 pitch_angle, 312 roll_angle, 313 sideslip, 321 heading
deg: 328 port_angle_of_attack, 329 starboard_angle_of_attack, 334 wind_direction
m/s: 314 altitude_rate, 315 indicated_airspeed, 316 true_airspeed, 317 calibrated_airspeed, 333 wind_speed
m/s: 336 velocity_normal, 337 velocity_longitudinal, 338 velocity_lateral
m: 320 baro_corrected_altitude, 322 standard_altitude, 330 density_altitude, 332 true_altitude
hPa: 319 baro_correction, 325 differential_pressure, 326 static_pressure, 339 total_pressure
K: 323 total_air_temperature, 324 static_air_temperature, 335 outside_air_temperature
-: 318 mach_number, 400 pitch_control, 401 roll_control, 403 yaw_control, 404 collective_control
-: 413 nose_wheel_steering, 402 lateral_stick_trim, 405 longitudinal_stick_trim, 406 pedal_trim, 407 collective_trim
-: 409 lateral_trim_speed, 410 longitudinal_trim_speed, 411 pedal_trim_speed, 412 collective_trim_speed
-: 414+4 engine_*_throttle_a, 418+4 engine_*_condition_a, 422+4 engine_*_throttle_b, 426+4 engine_*_condition_b
-: 430 flaps_lever, 431 slats_lever, 432 park_brake_lever, 433 speed_brake_lever, 434 throttle_maximum
-: 435 pilot_left_brake, 436 pilot_right_brake, 437 copilot_left_brake, 438 copilot_right_brake
raw: 408 cyclic_switches, 439 trim_switches, 440 trim_lights, 441 collective_switches, 442 stick_shaker
1/min: 500+4 engine_*_n1, 504+4 engine_*_n2, 700+4 rotor_*_speed, 704+8 gearbox_*_speed
-: 508+4 engine_*_torque, 552+4 engine_*_power_rating
l/h: 524+4 engine_*_fuel_flow, 660+8 fuel_pump_*_flow
hPa: 528+4 engine_*_manifold_pressure, 532+4 engine_*_oil_pressure, 684+8 fuel_system_*_pressure
hPa: 712+8 gearbox_*_oil_pressure, 800+8 hydraulic_*_pressure, 1177+4 gear_*_tyre_pressure, 1201 cabin_pressure
l: 544+4 engine_*_oil_quantity, 728+8 gearbox_*_oil_quantity, 816+8 hydraulic_*_quantity
raw: 556+4 engine_*_status_1, 560+4 engine_*_status_2
K: 512+4 engine_*_turbine_inlet_temperature, 516+4 engine_*_inter_turbine_temperature
K: 520+4 engine_*_exhaust_temperature, 536+4 engine_*_oil_temperature, 540+4 engine_*_cylinder_head_temperature
K: 548+4 engine_*_coolant_temperature, 676+8 fuel_tank_*_temperature, 720+8 gearbox_*_oil_temperature
K: 808+8 hydraulic_*_temperature, 1203 cabin_temperature
kg: 668+8 fuel_tank_*_quantity
V: 900+10 ac_*_voltage, 920+10 dc_*_voltage
A: 910+10 ac_*_current, 930+10 dc_*_current, 940+10 propeller_*_ice_guard_current
deg: 1000 active_waypoint_latitude, 1001 active_waypoint_longitude, 1005 active_true_track
deg: 1006 active_magnetic_track, 1008 active_track_error, 1017 waypoint_latitude, 1018 waypoint_longitude
m: 1002 active_waypoint_height, 1003 active_waypoint_altitude, 1007 active_cross_track_error, 1031 waypoint_distance
m/s: 1004 active_ground_speed, 1039 gps_ground_speed, 1052 ins_ground_speed, 1079+4 dme_*_ground_speed
min: 1009 active_time_to_go, 1010 active_arrival_time, 1011 active_en_route_time, 1075+4 dme_*_time_to_go
min: 1032 waypoint_time_to_go, 1033 waypoint_arrival_time, 1034 waypoint_en_route_time
raw: 1012+4 waypoint_name_*, 1016 waypoint_type, 1035 waypoint_status, 1045 gps_predicted_raim, 1048 gps_mode
m: 1019 waypoint_min_altitude, 1020 waypoint_min_flight_level, 1021 waypoint_min_radar_height, 1022 waypoint_min_height
m: 1023 waypoint_max_altitude, 1024 waypoint_max_flight_level, 1025 waypoint_max_radar_height, 1026 waypoint_max_height
m: 1027 waypoint_planned_altitude, 1028 waypoint_planned_flight_level, 1029 waypoint_planned_radar_height
m: 1030 waypoint_planned_height, 1038 gps_height, 1042 gps_cross_track_error, 1044 gps_glideslope_deviation
m: 1046 gps_vertical_merit, 1047 gps_horizontal_merit, 1051 ins_height, 1055 ins_cross_track_error
m: 1057 ins_vertical_merit, 1058 ins_horizontal_merit, 1070 radio_height, 1071+4 dme_*_distance
m: 1099 decision_height, 1202 cabin_altitude
deg: 1036 gps_latitude, 1037 gps_longitude, 1040 gps_true_track, 1041 gps_magnetic_track, 1043 gps_track_error
deg: 1049 ins_latitude, 1050 ins_longitude, 1053 ins_true_track, 1054 ins_magnetic_track, 1056 ins_track_error
deg: 1083+4 adf_*_bearing, 1087+4 ils_*_localiser_deviation, 1091+4 ils_*_glideslope_deviation, 1126+4 vor_*_radial
deg: 1069 magnetic_heading, 1095+2 flight_director_*_pitch_deviation, 1097+2 flight_director_*_roll_deviation
deg: 1120 desired_track, 1121 magnetic_variation, 1122 selected_glide_path, 1123 selected_runway_heading
deg: 1125 selected_course, 1133 true_heading
MHz: 1100+4 vhf_com_*_frequency, 1104+4 vor_ils_*_frequency
kHz: 1108+4 adf_*_frequency
raw: 1112+4 dme_*_channel, 1116+4 transponder_*_code, 1175 gear_lever_switches, 1176 gear_lights, 1200 utc, 1206 date
m/s: 1124 computed_vertical_velocity, 1130 velocity_east, 1131 velocity_north, 1132 velocity_up
mm: 1181+4 gear_*_brake_pad_thickness
% MAC: 1204 centre_of_gravity_longitudinal, 1205 centre_of_gravity_lateral";

pub(super) static STANDARD: LazyLock<BTreeMap<u16, Standard>> = LazyLock::new(|| {
    let mut all = BTreeMap::new();
    for (written_unit, entries) in DISTRIBUTION.lines().filter_map(|line| line.split_once(": ")) {
        let unit = if ["-", "raw"].contains(&written_unit) { "" } else { written_unit };
        for (ids, name) in entries.split(", ").filter_map(|entry| entry.split_once(' ')) {
            let (first, count) = ids.split_once('+').unwrap_or((ids, "1"));
            let [first, count] = [first, count].map(|number| number.parse::<u16>().unwrap_or(0));
            for (id, number) in (first..first + count).zip(1..) {
                let name = name.replace('*', &format!("{number}"));
                // Each engine value has a second channel, and the inertial navigation an auxiliary twin.
                let twin = match id {
                    500..=563 => Some((id + 64, format!("{name}_b"))),
                    1049..=1058 => Some((id + 10, name.replacen("ins", "aux", 1))),
                    _ => None,
                };
                let entries = twin.into_iter().chain([(id, name)]);
                all.extend(entries.map(|(id, name)| (id, Standard { name, unit, is_analogue: written_unit != "raw" })));
            }
        }
    }
    all
});

/// Whether the service code says which waypoint, tyre or brake pad a value is about.
pub(super) fn is_numbered(id: u16) -> bool {
    matches!(id, 1012..=1035 | 1177..=1184)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_distribution_has_exactly_the_identifiers_of_the_specification() {
        let ranges = [
            300..=339,
            400..=442,
            500..=627,
            660..=691,
            700..=735,
            800..=823,
            900..=949,
            1000..=1133,
            1175..=1184,
            1200..=1206,
        ];
        assert_eq!(STANDARD.keys().copied().collect::<Vec<_>>(), ranges.into_iter().flatten().collect::<Vec<_>>());
        let names: std::collections::BTreeSet<_> = STANDARD.values().map(|entry| &entry.name).collect();
        assert_eq!(names.len(), STANDARD.len());
        assert_eq!((STANDARD[&597].name.as_str(), STANDARD[&597].unit), ("engine_2_oil_pressure_b", "hPa"));
    }
}
