//! DroneCAN, Nova-CAN, CANaerospace and DBC, against what other encoders wrote and through the commands.

mod commands;
mod definitions;
mod noise;
mod vectors;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Runs the program in `folder` with these words, checks its exit status, and gives standard output and standard error.
#[track_caller]
fn padcheck(folder: &Path, words: &str, status: i32) -> (String, String) {
    let in_project = |word: &str| word.strip_prefix("@/").map_or(word.into(), project);
    let mut command = Command::new(env!("CARGO_BIN_EXE_padcheck"));
    command.current_dir(folder).env("PADCHECK_HOME", folder).args(words.split(' ').map(in_project));
    let Output { status: actual, stdout, stderr } = command.output().unwrap();
    let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(actual.code(), Some(status), "{words}\n{stdout}\n{stderr}");
    (stdout, stderr)
}

/// The cells of a long export, whose names hold no commas, and its warnings.
#[track_caller]
fn export(folder: &Path, input: &str) -> (Vec<Vec<String>>, String) {
    let warnings = padcheck(folder, &format!("export {input} -o long.csv --layout long"), 0).1;
    let text = std::fs::read_to_string(folder.join("long.csv")).unwrap();
    std::fs::remove_file(folder.join("long.csv")).unwrap();
    (text.lines().skip(1).map(|line| line.split(',').map(Into::into).collect()).collect(), warnings)
}

/// `NODE_ID FIELD VALUE UNIT` for each value in these frames, which are 10 ms apart, and the warnings.
#[track_caller]
fn decode(frames: &str, options: &str, files: &[(&str, &[u8])]) -> (Vec<String>, String) {
    let folder = tempfile::tempdir().unwrap();
    let line = |(frame, number): (&str, u32)| {
        format!("({}.{:02}0000) can0 {frame}\n", 1_760_000_000 + number / 100, number % 100)
    };
    std::fs::write(folder.path().join("in.log"), frames.split_whitespace().zip(0..).map(line).collect::<String>())
        .unwrap();
    for (name, content) in files {
        std::fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    let (rows, warnings) = export(folder.path(), &format!("in.log {options}"));
    (
        rows.iter().map(|row| format!("{} {} {} {}", row[1], row[3], row[4], row[5]).trim_end().into()).collect(),
        warnings,
    )
}
