//! Four in-memory buses, served and recorded, with limits on every field and the window drawing.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use padcheck_drivers::Settings;
use padcheck_drivers::memory::MemoryBus;
use padcheck_history::Track;
use padcheck_model::{Origin, Timestamp};
use padcheck_station::live::{Config, Opener, Station};
use padcheck_station::situation::Role;
use padcheck_ui::{Intent, Launch};
use padcheck_workspace::{BusChoice, Connection, Rules};

use super::meters::{own_cpu, peak_megabytes, quantile, wait_until};
use super::vehicle::{self, HEARTBEAT, NODES, Player};
use super::window::{PAUSE, Window};
use super::{Bench, day, disk, files, verdict};

const BUSES: usize = 4;
/// For the server to listen first, and for the nodes to describe themselves.
const WARM_UP: Duration = Duration::from_secs(4);

/// When things happen, counted from the first full frame.
struct Plan {
    frames_a_bus: u64,
    rate_a_bus: u64,
    export: Range<Duration>,
    stall: Range<Duration>,
}

struct Outcome {
    start: Timestamp,
    heartbeats: Vec<(Timestamp, f64)>,
    /// When each began, and its milliseconds.
    pictures: Vec<(Timestamp, f64)>,
    megabytes_at_a_tenth: f64,
}

pub fn saturated(bench: &Bench) -> Result<()> {
    let length = Duration::from_secs(bench.scaled(600, 20));
    let stall = length * 6 / 10..length * 6 / 10 + Duration::from_secs(bench.scaled(15, 3));
    let plan =
        Plan { frames_a_bus: length.as_secs() * 10_000, rate_a_bus: 10_000, export: length / 5..length * 2 / 5, stall };
    let outcome = run(bench, &plan)?;
    ensure!(disk::HELD_CALLS.load(Relaxed) > 0, "the stall held nothing up");
    let phases = [("all the time", Duration::ZERO..length), ("export", plan.export), ("stalled disk", plan.stall)];
    for (phase, span) in phases {
        let within = |all: &[(Timestamp, f64)]| -> Vec<f64> {
            let span = outcome.start + span.start..outcome.start + span.end;
            all.iter().filter(|(time, _)| span.contains(time)).map(|(_, milliseconds)| *milliseconds).collect()
        };
        let (late, pictures) = (within(&outcome.heartbeats), within(&outcome.pictures));
        let expected = (span.end - span.start).div_duration_f64(HEARTBEAT) * NODES.len() as f64;
        let (usual, worst) = (quantile(&late, 0.999), quantile(&late, 1.0));
        let is_met = usual <= 20.0 && late.len() as f64 >= expected * 0.999 - NODES.len() as f64;
        println!(
            "{phase}: {} heartbeats of {expected:.0}, 99.9 % within {usual:.1} ms, the worst {worst:.1} ms: {}",
            late.len(),
            verdict(is_met)
        );
        let (median, longest) = (quantile(&pictures, 0.5), quantile(&pictures, 1.0));
        println!("  {} pictures, the median {median:.1} ms, the longest {longest:.1} ms", pictures.len());
    }
    Ok(())
}

/// The frames of a pad day, at some 350 times their speed.
pub fn whole_day(bench: &Bench) -> Result<()> {
    let never = || Duration::ZERO..Duration::ZERO;
    let plan =
        Plan { frames_a_bus: day::frames(bench) / BUSES as u64, rate_a_bus: 70_000, export: never(), stall: never() };
    let (tenth, peak) = (run(bench, &plan)?.megabytes_at_a_tenth, peak_megabytes("self")?);
    println!("peak memory {peak:.0} MB, and {tenth:.0} MB at a tenth: {}", verdict(peak < 500.0));
    Ok(())
}

fn connect(buses: &[MemoryBus], recording: &Path) -> Result<Station> {
    let choice = |index| BusChoice { source: format!("memory{index}"), ..BusChoice::default() };
    let (choices, heartbeat_ms) = ((0..BUSES).map(choice).collect(), HEARTBEAT.as_millis() as u32);
    let config = Config {
        connection: Connection { buses: choices, heartbeat_ms, ..Connection::default() },
        rules: Arc::new(Rules::new(&vehicle::workspace(15))?),
        keeps_history: true,
        record_to: Some(recording.into()),
        ..Config::default()
    };
    let opener =
        |bus: MemoryBus| -> Opener { Box::new(move |settings, clock| Ok(Box::new(bus.attach(settings, clock)))) };
    Station::start(config, buses.iter().cloned().map(opener).collect(), Origin::Simulation).map_err(anyhow::Error::msg)
}

fn run(bench: &Bench, plan: &Plan) -> Result<Outcome> {
    let (buses, recording) = ([(); BUSES].map(|()| MemoryBus::default()), bench.file("live.mcap"));
    let workspace = bench.file("live.ron");
    vehicle::workspace(15).save(&workspace)?;
    let mut window = Window::start(bench, Launch { workspace: Some(workspace), ..Launch::default() });
    let station = connect(&buses, &recording)?;
    let (clock, situation) = (station.clock(), station.situation().clone());
    window.app.show_station(station, Default::default());
    let role = || situation.read().live.as_ref().map(|live| live.role.clone());
    wait_until("the station serves", || role() == Some(Role::Server))?;

    let (start, cpu) = (Instant::now() + WARM_UP, own_cpu());
    let length = Duration::from_secs_f64(plan.frames_a_bus as f64 / plan.rate_a_bus as f64);
    let mut outcome = Outcome {
        start: clock.now() + WARM_UP,
        heartbeats: Vec::new(),
        pictures: Vec::new(),
        megabytes_at_a_tenth: 0.0,
    };
    let (export_is_over, sleep_until) = (AtomicBool::new(false), |time| sleep(start + time - Instant::now()));
    std::thread::scope(|threads| -> Result<()> {
        let play = |(index, bus): (usize, &MemoryBus)| {
            let mut player = Player::new(bus.attach(&Settings::default(), clock), 2 * index..2 * index + 2);
            threads.spawn(move || -> Result<_> {
                player.idle(WARM_UP)?;
                player.play(plan.frames_a_bus, plan.rate_a_bus)?;
                player.idle(HEARTBEAT * 2)?;
                Ok(player.heartbeats)
            })
        };
        let players: Vec<_> = buses.iter().enumerate().map(play).collect();
        let exporter = threads.spawn(|| {
            sleep_until(plan.export.start);
            export_until(&export_is_over, !plan.export.is_empty(), &recording, &bench.file("live.csv"))
        });
        threads.spawn(|| {
            sleep_until(plan.export.end);
            export_is_over.store(true, Relaxed);
            sleep_until(plan.stall.start);
            disk::STALLED.store(!plan.stall.is_empty(), Relaxed);
            sleep_until(plan.stall.end);
            disk::STALLED.store(false, Relaxed);
        });
        while !players.iter().all(|player| player.is_finished()) {
            let (elapsed, now) = (start.elapsed(), clock.now());
            // During the stall, the operator looks closely at old samples, which are on the disk.
            match plan.stall.contains(&elapsed) {
                true => window.app.look_at(outcome.start + (elapsed - plan.stall.start) * 3, 0.2),
                false => window.app.look_at(now - Duration::from_secs(10), 20.0),
            }
            outcome.pictures.push((now, window.picture().seconds * 1e3));
            if elapsed <= length / 10 {
                outcome.megabytes_at_a_tenth = peak_megabytes("self")?;
            }
            sleep(PAUSE);
        }
        for player in players {
            outcome.heartbeats.extend(player.join().map_err(|_| anyhow!("a player panicked"))??);
        }
        exporter.join().map_err(|_| anyhow!("the export panicked"))?
    })?;
    let (seconds, cpu) = (start.elapsed().as_secs_f64(), own_cpu() - cpu);
    window.app.apply(Intent::Confirmed(Box::new(Intent::Close)));
    wait_until("the connection ends", || role().is_some_and(|role| role.has_ended()))?;

    let (situation, sent) = (situation.read(), plan.frames_a_bus * BUSES as u64);
    let track = |node| Track::of(&vehicle::field(node, 0), &situation.vehicle);
    let rows_of = |node| situation.history.samples(&track(node), situation.start..=situation.now).count() as u64;
    let (plotted, recorded) = ((0..NODES.len()).map(rows_of).sum::<u64>(), files::count_full_frames(&recording)?);
    let lost: u64 = situation.buses.iter().map(|bus| bus.health.lost()).sum();
    let is_met = (plotted, recorded, lost) == (sent, sent, 0);
    println!(
        "{sent} frames in {seconds:.1} s: {recorded} recorded, {plotted} in the history, {lost} lost: {}",
        verdict(is_met)
    );
    println!("{:.0} % of a core with the nodes, peak memory {:.0} MB", cpu / seconds * 100.0, peak_megabytes("self")?);
    ensure!(
        padcheck_recording::overview::carried_by(&recording).is_some() || lost > 0,
        "the recording has no overview"
    );
    std::fs::remove_file(recording)?;
    Ok(outcome)
}

/// Exports the growing recording again and again, as the window's dialog does.
fn export_until(is_over: &AtomicBool, is_wanted: bool, recording: &Path, output: &Path) -> Result<()> {
    while is_wanted && !is_over.load(Relaxed) {
        match padcheck_export::run(recording, output, &padcheck_export::Options::default(), &mut |_| {}, is_over) {
            Ok(_) => std::fs::remove_file(output)?,
            Err(padcheck_export::Error::Cancelled) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}
