//! The LiquidCAN captures against what their nodes were configured to send.

use std::path::Path;

use serde_json::Value;

use crate::{csv, data, padcheck, succeed};

const CAPTURES: [&str; 2] = ["ecu-emulator", "v1_3-fixed-size"];

fn is_same(text: &str, field: &Value, key: &str) -> bool {
    match (field["type"].as_str().unwrap(), &field[key]) {
        ("f32", number) => text.parse::<f32>().map(f32::to_bits) == Ok((number.as_f64().unwrap() as f32).to_bits()),
        ("bool", flag) => text == if flag.as_bool().unwrap() { "1" } else { "0" },
        (_, integer) => text.parse().ok() == Some(integer.as_i64().unwrap()),
    }
}

fn check(capture: &str, file: &Path) {
    let expected = std::fs::read(data(&format!("liquidcan/{capture}.expected.json"))).unwrap();
    let expected: Value = serde_json::from_slice(&expected).unwrap();
    let (long, wide) = (csv(file, &["--layout", "long"]), csv(file, &[]));
    assert_eq!(long[0], ["time", "node_id", "node", "field", "value", "unit"]);
    assert!(long[1..].iter().map(|row| &row[0]).is_sorted());
    assert!(long[1..].iter().all(|row| row[0].split_once('.').unwrap().1.len() == 6));
    let mut accounted = 0;
    for node in expected["nodes"].as_array().unwrap() {
        let (id, name) = (node["id"].to_string(), node["name"].as_str().unwrap());
        let mut values = |field: &Value| {
            let field = field["name"].as_str().unwrap();
            let values: Vec<&str> =
                long.iter().filter(|row| row[1..4] == [&id, name, field]).map(|row| &*row[4]).collect();
            let column = wide[0].iter().position(|heading| *heading == format!("{name}.{field}")).unwrap();
            assert!(wide[1..].iter().map(|row| &row[column]).filter(|cell| !cell.is_empty()).eq(&values), "{field}");
            accounted += values.len();
            values
        };
        for field in node["telemetry"].as_array().unwrap() {
            let values = values(field);
            assert_eq!(values.len(), field["samples"], "{field}");
            assert!(values.iter().all(|value| is_same(value, field, "value")), "{field}: {values:?}");
        }
        for field in node["parameters"].as_array().unwrap() {
            let values = values(field);
            let ends = is_same(values[0], field, "initial") && is_same(values[values.len() - 1], field, "final");
            assert!(ends, "{field}: {values:?}");
        }
    }
    assert_eq!(accounted, long.len() - 1);
}

#[test]
fn the_captures_export_their_expected_values() {
    CAPTURES.iter().for_each(|capture| check(capture, &data(&format!("liquidcan/{capture}.log"))));
}

#[test]
fn the_captures_list_their_expected_nodes() {
    for capture in CAPTURES {
        let expected: Value =
            serde_json::from_slice(&std::fs::read(data(&format!("liquidcan/{capture}.expected.json"))).unwrap())
                .unwrap();
        let listing = succeed(padcheck("nodes", &data(&format!("liquidcan/{capture}.log"))).arg("--json"));
        let listing: Value = serde_json::from_slice(&listing.stdout).unwrap();
        let pairs = |found: &Value, expected: &Value| {
            let [found, expected] = [found, expected].map(|list| list.as_array().unwrap().clone());
            assert_eq!(found.len(), expected.len());
            found.into_iter().zip(expected)
        };
        for (node, expected) in pairs(&listing["nodes"], &expected["nodes"]) {
            ["id", "name", "firmware_hash", "liquid_hash"]
                .into_iter()
                .for_each(|key| assert_eq!(node[key], expected[key]));
            for (kind, key) in [("telemetry", "value"), ("parameters", "final")] {
                for (field, expected) in pairs(&node[kind], &expected[kind]) {
                    assert_eq!((&field["name"], &field["type"]), (&expected["name"], &expected["type"]));
                    let text =
                        field["value"].as_bool().map_or(field["value"].to_string(), |flag| u8::from(flag).to_string());
                    assert!(is_same(&text, &expected, key), "{field} is not {expected}");
                }
            }
        }
    }
}

#[test]
fn they_still_do_after_a_trip_through_every_frame_format() {
    for capture in CAPTURES {
        let folder = tempfile::tempdir().unwrap();
        let mut file = data(&format!("liquidcan/{capture}.log"));
        for name in ["a.mcap", "b.asc", "c.log"] {
            succeed(padcheck("export", &file).arg("-o").arg(folder.path().join(name)));
            file = folder.path().join(name);
        }
        check(capture, &file);
    }
}
