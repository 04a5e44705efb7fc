//! `padcheck record` on an emulated CANable 2 behind a pty, beside python-can receiving the same.

use std::io::read_to_string;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use padcheck_drivers::memory::MemoryBus;
use padcheck_drivers::{Clock, Settings};
use padcheck_emulators::{Dialect, SlcanEmulator};

use super::meters::{Running, cpu_of, wait_until};
use super::vehicle::{self, NODES, Player};
use super::{Bench, files, padcheck, python, verdict};

const RATE: u64 = 20_000;
const WARM_UP: Duration = Duration::from_secs(5);

pub fn record(bench: &Bench) -> Result<()> {
    let (seconds, recording) = (bench.scaled(20, 4), bench.file("slcan.mcap"));
    let (sent, duration) = (seconds * RATE, (seconds + WARM_UP.as_secs() + 2).to_string());
    let (share, _) = receive(sent, |adapter| {
        let mut command = padcheck()?;
        command
            .args(["record", &adapter.address(), "--data-bitrate", "5M", "--duration", &duration, "-o"])
            .arg(&recording)
            .stderr(Stdio::null());
        Ok(command)
    })?;
    let recorded = files::count_full_frames(&recording)?;
    println!(
        "{recorded} of {sent} frames recorded, with {share:.1} % of a core: {}",
        verdict(recorded == sent && share < 20.0)
    );
    std::fs::remove_file(recording)?;

    let (share, received) = receive(sent, |adapter| {
        let mut command = python("receive")?;
        command.arg(adapter.port()).args([duration, vehicle::full_frame(0, 0).data()[0].to_string()]);
        Ok(command)
    })?;
    println!("python-can received {} of them, with {share:.1} % of a core", received.trim());
    Ok(())
}

/// The percent of a core that the receiver takes while the frames come, and what it prints.
fn receive(frames: u64, receiver: impl FnOnce(&SlcanEmulator) -> Result<Command>) -> Result<(f64, String)> {
    let bus = MemoryBus::default();
    let adapter = SlcanEmulator::start(Dialect::Canable2, &bus);
    let mut receiver = Running(receiver(&adapter)?.stdout(Stdio::piped()).spawn()?);
    wait_until("the channel is open", || adapter.is_open() || !matches!(receiver.0.try_wait(), Ok(None)))?;
    ensure!(adapter.is_open(), "the receiver could not open the adapter");
    let mut player = Player::new(bus.attach(&Settings::default(), Clock::start()), 0..NODES.len());
    player.idle(WARM_UP)?;
    let (start, cpu) = (Instant::now(), cpu_of(receiver.0.id())?);
    player.play(frames, RATE)?;
    let share = (cpu_of(receiver.0.id())? - cpu) / start.elapsed().as_secs_f64() * 100.0;
    let (output, has_ended) = (receiver.0.stdout.take().context("no output")?, AtomicBool::new(false));
    let printed = std::thread::scope(|threads| {
        threads.spawn(|| player.idle_until(&has_ended));
        let printed = read_to_string(output);
        has_ended.store(true, Relaxed);
        printed
    })?;
    ensure!(receiver.0.wait()?.success(), "the receiver failed");
    Ok((share, printed))
}
