//! `info` and `export` as a person or a script meets them.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use crate::{csv, data, info, padcheck, succeed, warnings};

/// Written by the first version of the format. It must open for ever, so it is never written again.
fn sample() -> PathBuf {
    data("recordings/format-1.mcap")
}

fn refusal(command: &mut std::process::Command) -> String {
    let output = command.output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(2), &b""[..]), "{command:?}");
    warnings(&output)
}

#[test]
fn a_recording_of_format_1_opens_whole() {
    let summary = info(&sample());
    let expected = json!({
        "format": "mcap",
        "origin": "simulation",
        "intact": true,
        "notes": [],
        "frames": 732,
        "error_frames": 1,
        "lost_frames": 3,
        "markers": [{"elapsed_s": 1.0, "text": "Zündung"}],
    });
    expected.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&summary[key], value, "{key}"));
    let nodes = summary["nodes"].as_array().unwrap().iter().map(|node| &node["name"]);
    assert_eq!(nodes.collect::<Vec<_>>(), ["EngineECU", "FuelECU", "OxECU", "PowerUnit"]);
    let rows = csv(&sample(), &["--layout", "long", "--field", "PowerUnit.battery", "--field", "EngineECU.igniter_ms"]);
    assert_eq!(rows[1][1..], ["3", "EngineECU", "igniter_ms", "800", "ms"]);
    assert_eq!(rows[2][1..], ["6", "PowerUnit", "battery", "12.381", "V"]);
}

#[test]
fn info_tells_a_person_of_the_simulation_and_the_losses() {
    let text = String::from_utf8(succeed(&mut padcheck("info", &sample())).stdout).unwrap();
    for words in ["SIMULATION", "3 lost: the adapter's buffer overflowed", "EngineECU", "1.000 s  Zündung"] {
        assert!(text.contains(words), "{words} in {text}");
    }
}

#[test]
fn a_range_is_resampled_on_its_own_grid() {
    let rows = csv(&sample(), &["--from", "0,5", "--to", "1", "--rate", "4", "--field", "EngineECU.igniter_ms"]);
    let cells: Vec<_> = rows.iter().map(|row| [&row[0], &row[2], &row[3], &row[4]].map(String::as_str)).collect();
    let expected = [
        ["elapsed_s", "EngineECU.igniter_ms [ms]", "marker", "origin"],
        ["0.500000", "800", "", "simulation"],
        ["0.750000", "800", "", "simulation"],
        ["1.000000", "800", "Zündung", "simulation"],
    ];
    assert_eq!(cells, expected);
}

#[test]
fn a_table_is_replaced_but_a_recording_only_by_force() {
    let folder = tempfile::tempdir().unwrap();
    let export = |output: &Path| {
        let mut command = padcheck("export", &data("liquidcan/v1_3-fixed-size.log"));
        command.arg("-o").arg(output);
        command
    };
    let (table, recording) = (folder.path().join("a.csv"), folder.path().join("a.mcap"));
    succeed(&mut export(&table));
    succeed(export(&table).arg("--excel=comma"));
    assert!(fs::read_to_string(table).unwrap().starts_with("\u{feff}elapsed_s;utc;"));

    fs::write(&recording, fs::read(sample()).unwrap()).unwrap();
    assert!(refusal(&mut export(&recording)).contains("--force"));
    assert_eq!(fs::read(&recording).unwrap(), fs::read(sample()).unwrap());
    succeed(export(&recording).arg("--force"));
    assert_eq!(info(&recording)["origin"], "unknown");
}

#[test]
fn a_bad_file_is_status_2_and_leaves_no_output() {
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path().join("out.csv");
    let cases = [
        (data("absent.mcap"), "cannot read"),
        (data("logs"), "is a folder"),
        (data("logs/README.md"), "neither a recording nor a log"),
    ];
    for (file, words) in cases {
        assert!(refusal(&mut padcheck("info", &file)).contains(words), "{words}");
        assert!(refusal(padcheck("export", &file).arg("-o").arg(&output)).contains(words), "{words}");
    }
    assert!(refusal(padcheck("export", &data("logs/frames.log")).arg("-o").arg(&output)).contains("holds no values"));
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_bad_line_is_a_warning_with_its_number() {
    let folder = tempfile::tempdir().unwrap();
    let (clean, edited) = (data("liquidcan/v1_3-fixed-size.log"), folder.path().join("edited.txt"));
    fs::write(&edited, fs::read_to_string(&clean).unwrap().replacen('\n', "\nvalve opened here\n", 1)).unwrap();
    assert!(warnings(&succeed(&mut padcheck("info", &edited))).contains("line 2 was skipped"));
    assert_eq!(csv(&edited, &[]), csv(&clean, &[]));
}
