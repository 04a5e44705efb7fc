//! The units and state names of the standard types, and frames in words.

use padcheck_model::{Calibration, Frame, NodeKey, Vehicle};

use super::{Header, Kind, Registry};
use crate::dsdl::Marks;
use crate::parsing::states;

pub(super) const HEALTH: [&str; 4] = ["OK", "warning", "error", "critical"];
pub(super) const MODES: [&str; 8] =
    ["operational", "initialising", "maintenance", "software update", "", "", "", "offline"];

/// The lists of bytes in the standard types that hold text.
pub(super) const TEXTS: &[&str] = &[
    "input",
    "key",
    "model_name",
    "name",
    "optional_error_message",
    "output",
    "parameter_name",
    "path",
    "reason_text",
    "source",
    "string_value",
    "text",
];

/// By the name of a field. In the standard types, a name always has the same unit.
const UNITS: &[(&str, &str)] = &[
    ("V", "voltage"),
    ("A", "current"),
    ("W", "average_power_10sec"),
    ("Wh", "remaining_capacity_wh full_charge_capacity_wh"),
    ("K", "temperature static_temperature static_air_temperature pitot_temperature fuel_temperature"),
    ("K", "static_pressure_sensor_temperature differential_pressure_sensor_temperature coolant_temperature"),
    ("K", "oil_temperature intake_manifold_temperature"),
    ("°C", "motor_temperature_degC"),
    ("Pa", "static_pressure differential_pressure"),
    ("kPa", "atmospheric_pressure_kpa intake_manifold_pressure_kpa oil_pressure fuel_pressure"),
    ("1/min", "rpm engine_speed_rpm"),
    ("%", "power_rating_pct input_pct output_pct state_of_health_pct state_of_charge_pct remaining_energy_pct"),
    ("%", "available_fuel_volume_percent engine_load_percent throttle_position_percent"),
    ("cm³", "available_fuel_volume_cm3 estimated_consumed_fuel_volume_cm3"),
    ("cm³/min", "fuel_consumption_rate_cm3pm"),
    ("m", "range"),
    ("mm", "height_ellipsoid_mm height_msl_mm"),
    ("m/s", "indicated_airspeed true_airspeed ned_velocity accelerometer_integral"),
    ("m/s²", "accelerometer_latest linear_acceleration"),
    ("rad", "aoa sideslip_angle field_of_view rate_gyro_integral"),
    ("rad/s", "rate_gyro_latest angular_velocity"),
    ("Ga", "magnetic_field_ga"),
    ("s", "uptime_sec"),
    ("h", "hours_to_full_charge hours_to_empty_at_10sec_avg_power"),
];

pub(crate) fn calibrations(types: &Registry) -> Vec<(String, Calibration)> {
    let fixes = ["no fix", "time only", "2D fix", "3D fix"];
    let named = [
        ("NodeStatus.health", &HEALTH[..]),
        ("NodeStatus.mode", &MODES),
        ("gnss.Fix.status", &fixes),
        ("gnss.Fix2.status", &fixes),
    ];
    let mut all: Vec<_> = named.iter().map(|(field, labels)| (field.to_string(), states(labels))).collect();
    let is_standard = |name: &String| {
        Registry::standard().by_name.get(name).map(|it| it.signatures) == Some(types.by_name[name].signatures)
    };
    for (kind, prefix) in types.by_name.iter().filter(|(name, _)| is_standard(name)).flat_map(|(_, it)| &it.parts) {
        let crate::dsdl::Type::Composite(composite) = kind else { continue };
        for member in composite.named_members() {
            let unit = UNITS.iter().find(|(_, names)| names.split(' ').any(|name| name == member.name));
            let calibration = unit.map(|(unit, _)| Calibration { unit: unit.to_string(), ..Calibration::default() });
            all.extend(calibration.map(|calibration| (format!("{prefix}.{}", member.name), calibration)));
        }
    }
    all
}

pub(crate) fn explain(bus: u8, frame: &Frame, vehicle: &Vehicle) -> String {
    let (Some(header), Some(tail)) = (Header::of(frame), frame.data().last()) else { return "not DroneCAN".into() };
    let name = |id: u8| match vehicle.node(NodeKey { bus, id: id.into() }) {
        Some(node) => node.name.clone(),
        None if id == 0 => "anonymous".into(),
        None => format!("node {id}"),
    };
    let what = match Registry::standard().find(header.kind, header.type_id) {
        Some(definition) => definition.part(header.kind).1.clone(),
        None => format!("{:?} {}", header.kind, header.type_id).to_lowercase(),
    };
    let to = if header.kind == Kind::Message { String::new() } else { format!(" to {}", name(header.destination)) };
    format!("{}{to}: {what}{}", name(header.source), Marks::read(*tail).place())
}
