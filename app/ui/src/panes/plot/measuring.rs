//! The table of what lies between the A and B cursors.

use std::time::Duration;

use eframe::egui::{Align2, FontId, Rect, Sense, Ui, vec2};
use padcheck_history::{History, Statistics, Track};
use padcheck_model::{Calibration, Timestamp};

use super::trace::Trace;
use crate::scene::{DISK_RETRY, Scene};
use crate::widgets::{self, column, paint_line};

/// Samples read for each plot in one picture, so that a range of hours does not hold the window up.
const SAMPLES_AT_ONCE: usize = 100_000;
const HEADINGS: [&str; 7] = ["A", "B", "B-A", "min", "max", "mean", "∫ dt"];

#[derive(Default)]
pub(super) struct Measuring {
    /// What the statistics are of.
    range: [Timestamp; 2],
    subjects: Vec<(Track, Calibration)>,
    statistics: Vec<Statistics>,
}

impl Measuring {
    pub fn show(&mut self, ui: &mut Ui, scene: &Scene<'_>, traces: &[Trace<'_>]) {
        let Some(cursors @ [a, b]) = scene.time.measure else { return };
        let traces: Vec<&Trace<'_>> = traces.iter().filter(|trace| !trace.hidden).collect();
        // A range that reaches past the present still grows.
        let range = [a.min(b), a.max(b).min(scene.situation.now)];
        let is_read = scene.time.read_until.is_none_or(|read| a.max(b) <= read);
        let subjects: Vec<_> = traces.iter().map(|trace| (trace.track.clone(), trace.calibration.clone())).collect();
        if (range, &subjects) != (self.range, &self.subjects) {
            *self = Self { range, subjects, statistics: vec![Statistics::over(range[0]..=range[1]); traces.len()] };
        }
        ui.spacing_mut().item_spacing.y = 0.0;
        table_row(ui, scene, None, HEADINGS.map(String::from));
        for (trace, statistics) in traces.iter().zip(&mut self.statistics) {
            let (mut further, budget) = (statistics.clone(), SAMPLES_AT_ONCE / traces.len());
            let advance = |history: &History| further.advance(history, &trace.track, trace.calibration, budget);
            if is_read && scene.situation.history.promptly(advance).is_some() {
                *statistics = further;
            }
            let at = |cursor| trace.value_at(ui, scene, cursor).filter(|(_, stale)| !stale);
            let [a, b] =
                cursors.map(|cursor| at(cursor).map_or(f64::NAN, |(raw, _)| trace.calibration.apply(raw.as_f64())));
            let integral = if statistics.count > 0 { statistics.integral } else { f64::NAN };
            let numbers = [a, b, b - a, statistics.min, statistics.max, statistics.mean(), integral];
            let mut cells =
                numbers.map(|number| if number.is_nan() { "–".into() } else { trace.calibration.number_text(number) });
            if !statistics.is_done() {
                cells[3..].fill("…".into());
                ui.request_repaint_after(if is_read { Duration::ZERO } else { DISK_RETRY });
            } else if statistics.has_gaps {
                cells[6].insert(0, '*');
            }
            table_row(ui, scene, Some(trace), cells);
        }
    }
}

fn table_row(ui: &mut Ui, scene: &Scene<'_>, trace: Option<&Trace<'_>>, cells: [String; 7]) {
    let description = || {
        let pairs = HEADINGS.iter().zip(&cells).map(|(heading, cell)| format!("{heading} {cell}"));
        trace.map_or("Between A and B".into(), |trace| {
            format!("{}: {}", scene.rules.title(&trace.name), pairs.collect::<Vec<_>>().join(", "))
        })
    };
    let response = widgets::row(ui, Sense::hover(), description);
    let mut rest = response.rect;
    let swatch = Rect::from_center_size(column(&mut rest, 18.0).center() + vec2(1.0, 0.0), vec2(11.0, 11.0));
    trace.inspect(|trace| _ = ui.painter().rect_filled(swatch, 2, trace.color));
    let (width, color) =
        (rest.width().min(700.0) / 7.0, if trace.is_some() { scene.palette.text } else { scene.palette.weak });
    cells.iter().for_each(|cell| {
        _ = paint_line(ui, column(&mut rest, width), Align2::RIGHT_CENTER, cell, FontId::monospace(11.5), color)
    });
    response.on_hover_text(format!(
        "{}\n\nThe integral is in the field's unit times seconds. A star means that gaps are left out.",
        description()
    ));
}
