mod day;
mod desktop;
mod disk;
mod export;
mod files;
mod live;
mod meters;
mod opening;
mod slcan;
mod vehicle;
mod window;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};

type Benchmark = fn(&Bench) -> Result<()>;

const BENCHMARKS: [(&str, Benchmark); 9] = [
    ("live", live::saturated),
    ("slcan", slcan::record),
    ("live-day", live::whole_day),
    ("day", day::reopened),
    ("pictures", day::pictures),
    ("opening", opening::logs_and_cut_recordings),
    ("export", export::wide_csv),
    ("idle", desktop::idle),
    ("start", desktop::start),
];

pub struct Bench {
    quick: bool,
    scratch: PathBuf,
}

impl Bench {
    fn scaled<T>(&self, full: T, quick: T) -> T {
        if self.quick { quick } else { full }
    }

    fn file(&self, name: &str) -> PathBuf {
        self.scratch.join(name)
    }
}

fn padcheck() -> Result<Command> {
    Ok(Command::new(std::env::current_exe()?.with_file_name("padcheck")))
}

/// python-can and cantools, doing `job`.
fn python(job: &str) -> Result<Command> {
    let mut command = Command::new(std::env::var_os("SPEED_PYTHON").context("start this with tests/speed/run")?);
    command.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("peer.py")).arg(job);
    Ok(command)
}

fn verdict(is_met: bool) -> &'static str {
    if is_met { "met" } else { "MISSED" }
}

pub fn run(arguments: &[String]) -> Result<()> {
    let has = |word: &str| arguments.iter().any(|argument| argument == word);
    if has("--empty-window") {
        return desktop::empty_window();
    }
    let scratch = std::env::var_os("PADCHECK_HOME").context("start this with tests/speed/run")?.into();
    let bench = Bench { quick: has("--quick"), scratch };
    let names = BENCHMARKS.map(|(name, _)| name);
    let is_known = |word: &&String| names.contains(&word.as_str()) || ["--quick", "--here"].contains(&word.as_str());
    if let Some(unknown) = arguments.iter().find(|word| !is_known(word)) {
        bail!("\"{unknown}\" is neither --quick nor one of {}", names.join(", "));
    }
    let mut failed = Vec::new();
    for (name, benchmark) in BENCHMARKS.into_iter().filter(|(name, _)| has(name) || !names.into_iter().any(has)) {
        if has("--here") {
            return benchmark(&bench);
        }
        println!("\n== {name}{}", bench.scaled("", ", at the quick scale"));
        // Each has a process of its own, for the sake of its memory figure.
        let mut command = Command::new(std::env::current_exe()?);
        let machine = meters::Machine::now()?;
        if !command.args([name, "--here"]).args(bench.quick.then_some("--quick")).status()?.success() {
            failed.push(name);
        }
        println!("other programs used {:.2} cores meanwhile", machine.others_since()?);
    }
    ensure!(failed.is_empty(), "these did not run to their end: {}", failed.join(", "));
    Ok(())
}
