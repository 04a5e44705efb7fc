//! Scales with round ticks, and their labels. Every plot has the same margins, so that times line up across panes.

use eframe::egui::{Align2, FontId, Rect, Ui, pos2, vec2};
use padcheck_workspace::Band;

use super::trace::Trace;
use crate::scene::Scene;
use crate::time_axis::TimeMode;
use crate::widgets::paint_line;

pub(super) const LEFT: f32 = 60.0;
pub(super) const RIGHT: f32 = 52.0;
pub(super) const TOP: f32 = 14.0;
pub(super) const BOTTOM: f32 = 16.0;

fn font() -> FontId {
    FontId::monospace(11.0)
}

/// The least of 1, 2 and 5 times a power of ten that is at least `wanted`.
fn round_step(wanted: f64) -> f64 {
    let decade = 10f64.powf(wanted.log10().floor());
    [1.0, 2.0, 5.0, 10.0].into_iter().map(|factor| factor * decade).find(|step| *step >= wanted).unwrap_or(wanted)
}

fn multiples(step: f64, min: f64, max: f64) -> impl Iterator<Item = f64> {
    let first = (min / step - 1e-9).ceil();
    // Adding zero turns minus zero into zero.
    (0..64).map(move |index| (first + f64::from(index)) * step + 0.0).take_while(move |tick| *tick <= max + step * 1e-9)
}

pub(super) struct Scale {
    min: f64,
    max: f64,
    pub ticks: Vec<(f64, String)>,
    unit: String,
}

impl Scale {
    /// Fits what is in view of the traces on one side. `None` if there are none.
    pub fn fit(traces: &[Trace<'_>], side: usize, fixed: Band, height: f32) -> Option<Self> {
        let traces: Vec<&Trace<'_>> = traces.iter().filter(|trace| trace.side == side && !trace.hidden).collect();
        let first = traces.first()?;
        let mut units: Vec<&str> =
            traces.iter().map(|trace| trace.calibration.unit.as_str()).filter(|unit| !unit.is_empty()).collect();
        units.sort_unstable();
        units.dedup();

        let has_states =
            traces.iter().all(|trace| trace.has_states() && trace.calibration.states == first.calibration.states);
        let mut states: Vec<(f64, String)> = Vec::new();
        if has_states {
            states
                .extend(first.calibration.states.iter().filter_map(|state| Some((state.value?, state.label.clone()))));
            if states.is_empty() {
                states = [(0.0, "false"), (1.0, "true")]
                    .map(|(raw, label)| (first.calibration.apply(raw), label.into()))
                    .into();
            }
        }
        let values = traces
            .iter()
            .flat_map(|trace| &trace.points)
            .map(|point| point[1])
            .chain(states.iter().map(|(value, _)| *value));
        let (low, high) = values
            .filter(|value| value.is_finite())
            .fold((f64::NAN, f64::NAN), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low.is_nan() { (0.0, 1.0) } else { (low, high) };
        let (low, high) = (fixed.min.unwrap_or(low), fixed.max.unwrap_or(high));
        let (low, high) = match (high - low > low.abs() * 1e-12, fixed.max) {
            (true, _) => (low, high),
            (false, max) => {
                let (level, room) = (max.unwrap_or(low), (low.abs() * 0.05).max(0.5));
                (level - room, level + room)
            }
        };

        let least_step = if traces.iter().all(|trace| trace.is_whole) { 1.0 } else { 0.0 };
        let step = round_step((high - low) / f64::from(height / 38.0).max(2.0)).max(least_step);
        // Ending on half steps keeps the scale still while noise moves the extremes.
        let snap = |value: f64, round: fn(f64) -> f64| round(value / step * 2.0) * step / 2.0;
        let margin = (high - low) * 0.04;
        let (min, max) = match has_states {
            true => (low - 2.0 * margin, high + 2.0 * margin),
            false => (snap(low - margin, f64::floor), snap(high + margin, f64::ceil)),
        };
        let (min, max) =
            (fixed.min.filter(|end| *end < max).unwrap_or(min), fixed.max.filter(|end| *end > min).unwrap_or(max));
        let ticks = if has_states {
            states
        } else {
            multiples(step, min, max).map(|tick| (tick, tick_label(tick, step))).collect()
        };
        Some(Self { min, max, ticks, unit: units.join(", ") })
    }

    /// From 0 at the bottom to 1 at the top.
    pub fn share(&self, value: f64) -> f64 {
        (value - self.min) / (self.max - self.min)
    }

    pub fn paint(&self, ui: &Ui, scene: &Scene<'_>, plot: Rect, side: usize) {
        let (strip, align) = match side {
            0 => (plot.left() - LEFT - 3.0..=plot.left() - 4.0, Align2::RIGHT_CENTER),
            _ => (plot.right() + 4.0..=plot.right() + RIGHT + 5.0, Align2::LEFT_CENTER),
        };
        let line_at = |y: f32| Rect::from_x_y_ranges(strip.clone(), y - 6.0..=y + 6.0);
        let mut last = f32::INFINITY;
        for (value, label) in self.ticks.iter().filter(|(value, _)| (self.min..=self.max).contains(value)) {
            let y = plot.bottom() - self.share(*value) as f32 * plot.height();
            if (y - last).abs() >= 11.0 {
                // A number is made smaller rather than cut short.
                let size = (11.0 * 8.0 / label.chars().count() as f32).clamp(7.5, 11.0);
                paint_line(ui, line_at(y), align, label, FontId::monospace(size), scene.palette.weak);
                last = y;
            }
        }
        paint_line(ui, line_at(plot.top() - TOP + 2.0), align, &self.unit, font(), scene.palette.text);
    }
}

fn tick_label(value: f64, step: f64) -> String {
    let plain = format!("{value:.*}", (-step.log10() - 1e-9).ceil().clamp(0.0, 40.0) as usize);
    let digits = (value.abs().log10().floor() - step.log10().floor()).clamp(0.0, 12.0) as usize;
    Some(format!("{value:.digits$e}")).filter(|short| plain.len() > 8 && short.len() < plain.len()).unwrap_or(plain)
}

/// Each tick's share of the way across, and its label.
pub(super) fn time_ticks(scene: &Scene<'_>, width: f32) -> Vec<(f64, String)> {
    const CLOCK_STEPS: [f64; 13] =
        [10.0, 15.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0, 7200.0, 21_600.0, 43_200.0];
    let (time, span) = (&*scene.time, scene.time.span());
    let label_width = match (time.mode, span < 5.0) {
        (TimeMode::Elapsed, false) => 66.0,
        (TimeMode::Elapsed, true) | (_, false) => 90.0,
        (_, true) => 120.0,
    };
    let wanted = span / f64::from(width / label_width).max(1.0);
    let step =
        CLOCK_STEPS.into_iter().find(|step| wanted > 5.0 && *step >= wanted).unwrap_or_else(|| round_step(wanted));
    let first = time.range().start().seconds_since(time.zero());
    multiples(step, first, first + span)
        .map(|tick| ((tick - first) / span, time.label(time.zero().plus_seconds(tick), step)))
        .collect()
}

pub(super) fn paint_time(ui: &Ui, scene: &Scene<'_>, plot: Rect, ticks: &[(f64, String)]) {
    for (share, label) in ticks {
        let center = pos2(plot.left() + *share as f32 * plot.width(), plot.bottom() + BOTTOM / 2.0 + 2.0);
        paint_line(
            ui,
            Rect::from_center_size(center, vec2(120.0, BOTTOM)),
            Align2::CENTER_CENTER,
            label,
            font(),
            scene.palette.weak,
        );
    }
}
