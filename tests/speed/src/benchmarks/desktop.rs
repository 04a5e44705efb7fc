//! The program itself on an X server: its start, and its cost when nothing happens.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{ChangeWindowAttributesAux, ConnectionExt, EventMask};

use super::meters::{Running, cpu_of, quantile, status_of, wait_until};
use super::{Bench, files, padcheck, verdict};

pub fn empty_window() -> Result<()> {
    let viewport = eframe::egui::ViewportBuilder::default().with_inner_size([1366.0, 768.0]);
    let options = eframe::NativeOptions { viewport, renderer: eframe::Renderer::Glow, ..Default::default() };
    eframe::run_ui_native("Empty", options, |_, _| {}).map_err(|error| anyhow!("{error}"))
}

/// Starts a program and waits for its window, which eframe shows once the first picture is painted. Gives the
/// milliseconds until then.
fn show(command: &mut Command) -> Result<(Running, f64)> {
    let (server, screen) = x11rb::connect(None)?;
    let listening = ChangeWindowAttributesAux::new().event_mask(EventMask::SUBSTRUCTURE_NOTIFY);
    server.change_window_attributes(server.setup().roots[screen].root, &listening)?.check()?;
    let (start, mut program) = (Instant::now(), Running(command.spawn()?));
    wait_until("a window is shown", || {
        let mut events = std::iter::from_fn(|| server.poll_for_event().ok()?);
        events.any(|event| matches!(event, Event::MapNotify(_))) || !matches!(program.0.try_wait(), Ok(None))
    })?;
    ensure!(program.0.try_wait()?.is_none(), "{command:?} has ended");
    Ok((program, start.elapsed().as_secs_f64() * 1e3))
}

pub fn start(bench: &Bench) -> Result<()> {
    let (mut ours, mut empty) = (Vec::new(), Vec::new());
    for _ in 0..bench.scaled(15, 5) {
        ours.push(show(&mut padcheck()?)?.1);
        empty.push(show(Command::new(std::env::current_exe()?).arg("--empty-window"))?.1);
    }
    let (ours, empty) = (quantile(&ours, 0.5), quantile(&empty, 0.5));
    let ratio = ours / empty;
    println!(
        "the first picture after {ours:.0} ms beside {empty:.0}, which is {ratio:.2} times: {}",
        verdict(ratio <= 1.5)
    );
    Ok(())
}

pub fn idle(bench: &Bench) -> Result<()> {
    let (recording, seconds) = (files::recording(bench, 60 * files::FRAMES_A_SECOND)?, bench.scaled(10, 3));
    for (state, file) in [("disconnected", None), ("a paused recording", Some(recording))] {
        let (program, _) = show(padcheck()?.args(file))?;
        let id = program.0.id();
        std::thread::sleep(Duration::from_secs(5));
        // A picture cannot be painted without the main thread waking.
        let (cpu, wakings) = (cpu_of(id)?, status_of(id, "voluntary_ctxt_switches")?);
        std::thread::sleep(Duration::from_secs(seconds));
        let share = (cpu_of(id)? - cpu) / seconds as f64 * 100.0;
        let wakings = status_of(id, "voluntary_ctxt_switches")? - wakings;
        let is_met = share < 1.0 && wakings == 0.0;
        println!(
            "{state}: {share:.1} % of a core, and the window woke {wakings} times in {seconds} s: {}",
            verdict(is_met)
        );
    }
    Ok(())
}
