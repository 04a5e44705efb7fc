//! End-to-end tests of the commands that read and write files.

mod captures;
mod commands;
mod crash;
mod program;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

fn padcheck(command: &str, file: &Path) -> Command {
    let mut padcheck = Command::new(env!("CARGO_BIN_EXE_padcheck"));
    padcheck.arg(command).arg(file);
    padcheck
}

fn warnings(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into()
}

fn succeed(command: &mut Command) -> Output {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", warnings(&output));
    output
}

fn info(file: &Path) -> Value {
    serde_json::from_slice(&succeed(padcheck("info", file).arg("--json")).stdout).unwrap()
}

/// The cells of a CSV export, none of which holds a quote.
fn csv(file: &Path, options: &[&str]) -> Vec<Vec<String>> {
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path().join("Prüf lauf.CSV");
    succeed(padcheck("export", file).arg("-o").arg(&output).args(options));
    let cells = |line: &str| {
        let mut quoted = false;
        let cells = line.split(|character| {
            quoted ^= character == '"';
            character == ',' && !quoted
        });
        cells.map(|cell| cell.replace('"', "")).collect()
    };
    std::fs::read_to_string(output).unwrap().lines().map(cells).collect()
}
