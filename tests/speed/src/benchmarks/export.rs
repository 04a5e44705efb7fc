//! A candump log to wide CSV, beside python-can with cantools.

use std::fmt::Write;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};

use super::meters::{Cost, run_to_end};
use super::vehicle::{self, FIELDS, NODES};
use super::{Bench, files, opening, padcheck, python, verdict};

pub fn wide_csv(bench: &Bench) -> Result<()> {
    let (frames, more_frames) = (bench.scaled(1_000_000, 200_000), opening::frames(bench));
    let (log, csv, dbc) = (files::candump_log(bench, frames)?, bench.file("wide.csv"), bench.file("vehicle.dbc"));
    fs::write(&dbc, definitions()?)?;
    let export =
        |log: &Path, frames| convert(padcheck()?.arg("export").arg(log).arg("-o").stderr(Stdio::null()), &csv, frames);
    let mut runs = [export(&log, frames)?, export(&log, frames)?, export(&log, frames)?];
    runs.sort_by(|one, other| one.0.seconds.total_cmp(&other.0.seconds));
    let (ours, megabytes) = runs[1];
    let update = vehicle::full_frame(0, 0).data()[0].to_string();
    let (theirs, _) = convert(python("convert")?.arg(&log).arg(&dbc).arg(update), &csv, frames)?;
    let ratio = theirs.seconds / ours.seconds;
    println!(
        "{frames} frames: {:.0} frames/s beside {:.0}, which is {ratio:.1} times: {}",
        frames as f64 / ours.seconds,
        frames as f64 / theirs.seconds,
        verdict(ratio >= 30.0)
    );
    println!("  {:.2} s of CPU beside {:.2}", ours.cpu, theirs.cpu);
    let (_, more_megabytes) = export(&files::candump_log(bench, more_frames)?, more_frames)?;
    let is_constant = more_megabytes < megabytes * 1.25;
    println!(
        "peak memory {megabytes:.0} MB, and {more_megabytes:.0} MB with {more_frames} frames: {}",
        verdict(is_constant)
    );
    Ok(())
}

/// Runs `command` with `csv` as its last argument, and checks that a row came of each frame.
fn convert(command: &mut Command, csv: &Path, frames: u64) -> Result<(Cost, f64)> {
    let result = run_to_end(command.arg(csv).stdout(Stdio::null()))?;
    let lines = BufReader::new(File::open(csv)?).split(b'\n').count() as u64;
    ensure!(lines == frames + 1, "{command:?} wrote {lines} lines");
    fs::remove_file(csv)?;
    Ok(result)
}

/// The nodes' full frames as a DBC file.
fn definitions() -> Result<String> {
    let (mut messages, mut types) = (String::from("VERSION \"\"\n\nBU_:\n"), String::new());
    for (node, name) in NODES.iter().enumerate() {
        let id = vehicle::full_frame(node, 0).id().value();
        writeln!(messages, "\nBO_ {id} {name}: 64 Vector__XXX")?;
        for (column, field) in FIELDS.iter().enumerate() {
            writeln!(messages, " SG_ {field} : {}|32@1- (1,0) [0|0] \"\" Vector__XXX", 16 + 32 * column)?;
            writeln!(types, "SIG_VALTYPE_ {id} {field} : 1;")?;
        }
    }
    Ok(format!("{messages}\n{types}"))
}
