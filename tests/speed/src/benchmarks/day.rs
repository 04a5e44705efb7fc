//! The finished recording of a pad day: opening it, its memory, and the cost of a picture.

use std::fs::File;
use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use padcheck_history::Track;
use padcheck_model::{Timestamp, Value};
use padcheck_station::situation::Situation;

use super::files::{self, FRAMES_A_SECOND, time_of};
use super::meters::{peak_megabytes, quantile, timed};
use super::vehicle::{self, FIELDS, NODES};
use super::window::{Screen, Window};
use super::{Bench, disk, verdict};

pub fn frames(bench: &Bench) -> u64 {
    bench.scaled(35_000_000, 3_500_000)
}

pub fn reopened(bench: &Bench) -> Result<()> {
    let frames = frames(bench);
    let (tenth, day) = (files::recording(bench, frames / 10)?, files::recording(bench, frames)?);
    Window::open(bench, &tenth, None).draw_until(|file| file.loaded)?;
    let megabytes_at_a_tenth = peak_megabytes("self")?;

    disk::forget(&day)?;
    let (bytes, reading) = timed(|| {
        let (mut file, mut buffer) = (File::open(&day)?, vec![0; 1 << 20]);
        while file.read(&mut buffer)? > 0 {}
        Ok(file.metadata()?.len())
    })?;
    disk::forget(&day)?;
    let (mut window, opening) = timed(|| {
        let mut window = Window::open(bench, &day, None);
        window.draw_until(|file| file.overview.is_some() || file.loaded)?;
        Ok(window)
    })?;
    let end = window.app.situation().read().file.as_ref().and_then(|file| Some(file.overview.as_ref()?.end));
    ensure!(end == Some(time_of(frames - 1)), "there is no overview of the whole day");
    println!(
        "{frames} frames, {} MB: the overview is drawn after {:.2} s; reading the file once takes {:.2} s: {}",
        bytes / 1_000_000,
        opening.seconds,
        reading.seconds,
        verdict(opening.seconds < 1.0)
    );
    let (pictures, loading) = timed(|| window.draw_until(|file| file.loaded))?;
    println!(
        "every frame is read after {:.1} s; the longest picture meanwhile {:.0} ms",
        loading.seconds,
        quantile(&pictures, 1.0)
    );

    check_every_sample(&window.app.situation().read(), frames)?;
    let peak = peak_megabytes("self")?;
    println!("all {} samples read back as they were sent", frames * FIELDS.len() as u64);
    println!("peak memory {peak:.0} MB, and {megabytes_at_a_tenth:.0} MB at a tenth: {}", verdict(peak < 500.0));
    Ok(())
}

fn check_every_sample(situation: &Situation, frames: u64) -> Result<()> {
    for (node, column) in (0..NODES.len()).flat_map(|node| (0..FIELDS.len()).map(move |column| (node, column))) {
        let field = vehicle::field(node, column);
        let (track, numbers) = (Track::of(&field, &situation.vehicle), (node as u64..frames).step_by(NODES.len()));
        let stored = situation
            .history
            .samples(&track, situation.start..=situation.now)
            .map(|sample| (sample.time, sample.value));
        let sent = numbers.clone().map(|number| (time_of(number), Value::F32(vehicle::value(number, column))));
        ensure!(stored.eq(sent), "{field} differs from what was sent");
        for number in numbers.step_by(100_003) {
            let point = (time_of(number), f64::from(vehicle::value(number, column)));
            let zoomed =
                situation.history.thinned(&track, point.0.plus_seconds(-0.5)..=point.0.plus_seconds(0.5), 1000);
            ensure!(zoomed.contains(&point), "zooming does not reach frame {number} of {field}");
        }
    }
    Ok(())
}

pub fn pictures(bench: &Bench) -> Result<()> {
    let lengths = [frames(bench), 60 * FRAMES_A_SECOND];
    let mut windows = Vec::new();
    for frames in lengths {
        let mut window = Window::open(bench, &files::recording(bench, frames)?, None);
        window.draw_until(|file| file.loaded)?;
        windows.push((window, time_of(frames / 2), (frames / FRAMES_A_SECOND) as f64));
    }
    let whole = windows.first().context("no window")?.2;
    println!("CPU ms for a picture of 16 traces while panning: the median, and 99 %");
    let spans = std::iter::successors(Some(whole), |span| Some(span / 2.0)).take_while(|span| *span > 0.02);
    let (mut worst, mut worst_ratio, mut worst_seeking) = (0.0f64, 0.0f64, 0.0f64);
    for span in spans {
        let [(day, slowest), (minute, _)] = pan(bench, &mut windows, span, false)[..] else { bail!("no two windows") };
        let (seeking, _) = pan(bench, &mut windows[..1], span, true)[0];
        println!(
            "{span:10.2} s wide: {day:.2}, {slowest:.2}; with one minute of data {minute:.2}; seeking {seeking:.2}"
        );
        (worst, worst_ratio) = (worst.max(day), worst_ratio.max(day / minute));
        worst_seeking = worst_seeking.max(seeking);
    }
    println!("the dearest zoom takes {worst:.2} ms: {}", verdict(worst < 4.0));
    println!("at most {worst_ratio:.2} times the cost with one minute: {}", verdict(worst_ratio <= 1.5));
    println!("if the replay's position moves too, so that every field is looked up: {worst_seeking:.2} ms");
    println!("egui_plot alone with one million raw points: {:.0} ms", raw_points());
    Ok(())
}

/// For each window, with its middle and its seconds, the median and the 99 % of a picture's CPU milliseconds.
fn pan(bench: &Bench, windows: &mut [(Window, Timestamp, f64)], span: f64, is_seeking: bool) -> Vec<(f64, f64)> {
    let mut costs = vec![Vec::new(); windows.len()];
    // By turns, so that all meet the same machine.
    for step in 0..bench.scaled(200, 30) {
        for ((window, middle, length), costs) in windows.iter_mut().zip(&mut costs) {
            let span = span.min(*length);
            let shift = (f64::from(step) * span / 100.0) % ((*length - span) / 2.0).max(span / 200.0 * 1.01);
            window.app.look_at(middle.plus_seconds(shift), span);
            if is_seeking {
                window.app.seek(middle.plus_seconds(shift));
            }
            costs.push(window.picture().cpu * 1e3);
        }
    }
    costs.iter().map(|costs| (quantile(costs, 0.5), quantile(costs, 0.99))).collect()
}

fn raw_points() -> f64 {
    let point = |number: u64| egui_plot::PlotPoint::new(number as f64, vehicle::value(number, 0));
    let (screen, points) = (Screen::new(), (0..1_000_000).map(point).collect::<Vec<_>>());
    let draw = |ui: &mut eframe::egui::Ui| {
        egui_plot::Plot::new("raw").show(ui, |plot| plot.line(egui_plot::Line::new("", &points[..])));
    };
    quantile(&[(); 9].map(|()| screen.picture(draw).cpu * 1e3), 0.5)
}
