//! CPU time and memory, as Linux tells them.

use std::fmt::Display;
use std::fs::read_to_string;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

const TICKS_A_SECOND: f64 = 100.0;

/// The CPU seconds of this process, with all its threads.
#[allow(unsafe_code)]
pub fn own_cpu() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: it writes only to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

fn seconds_in<'a>(ticks: impl Iterator<Item = &'a str>) -> Result<f64> {
    Ok(ticks.map(str::parse::<f64>).sum::<Result<f64, _>>()? / TICKS_A_SECOND)
}

/// The CPU seconds of a process, and of the children that it has waited for.
pub fn cpu_of(process: impl Display) -> Result<f64> {
    let stat = read_to_string(format!("/proc/{process}/stat"))?;
    seconds_in(stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(11).take(4))
}

/// A number from the status of a process.
pub fn status_of(process: impl Display, key: &str) -> Result<f64> {
    let status = read_to_string(format!("/proc/{process}/status"))?;
    let number = status.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().nth(1));
    Ok(number.with_context(|| format!("no {key} in the status"))?.parse()?)
}

/// The most that was ever resident.
pub fn peak_megabytes(process: impl Display) -> Result<f64> {
    Ok(status_of(process, "VmHWM")? * 1024.0 / 1e6)
}

#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub cpu: f64,
}

pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, Cost)> {
    let (start, cpu) = (Instant::now(), own_cpu());
    let result = work()?;
    Ok((result, Cost { seconds: start.elapsed().as_secs_f64(), cpu: own_cpu() - cpu }))
}

/// Runs a program to its end, and gives its peak of megabytes too.
pub fn run_to_end(command: &mut Command) -> Result<(Cost, f64)> {
    let (start, cpu, mut peak) = (Instant::now(), cpu_of("self")? - own_cpu(), 0.0);
    let mut child = command.spawn()?;
    while child.try_wait()?.is_none() {
        peak = peak_megabytes(child.id()).unwrap_or(peak);
        std::thread::sleep(Duration::from_millis(2));
    }
    ensure!(child.wait()?.success(), "{command:?} failed");
    Ok((Cost { seconds: start.elapsed().as_secs_f64(), cpu: cpu_of("self")? - own_cpu() - cpu }, peak))
}

/// A program that is ended when this is dropped.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = (self.0.kill(), self.0.wait());
    }
}

pub fn wait_until(what: &str, mut is_done: impl FnMut() -> bool) -> Result<()> {
    let start = Instant::now();
    while !is_done() {
        ensure!(start.elapsed() < Duration::from_secs(900), "it never came to this: {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
    Ok(())
}

/// The value that `share` of them do not exceed.
pub fn quantile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(((values.len() as f64 * share).ceil() as usize).saturating_sub(1)).copied().unwrap_or(f64::NAN)
}

/// What the whole machine has done, less what we have.
pub struct Machine(Instant, f64);

impl Machine {
    pub fn now() -> Result<Self> {
        let busy = seconds_in(read_to_string("/proc/stat")?.split_whitespace().skip(1).take(3))?;
        Ok(Self(Instant::now(), busy - cpu_of("self")?))
    }

    /// In cores.
    pub fn others_since(&self) -> Result<f64> {
        Ok((Self::now()?.1 - self.1).max(0.0) / self.0.elapsed().as_secs_f64())
    }
}
