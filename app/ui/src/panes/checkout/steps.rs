//! One line for each step, and the details of the one that is chosen.

use eframe::egui::{self, Align2, Button, Color32, FontId, Rect, RichText, Sense, Stroke, Ui, pos2, vec2};
use padcheck_checkout::Decision;
use padcheck_model::text::printable;
use padcheck_report::{Outcome, Plot, Report, Status, StepReport};

use crate::scene::Scene;
use crate::theme::Palette;
use crate::widgets::{self, column, paint_line};

const PLOT_SIZE: egui::Vec2 = vec2(250.0, 84.0);

#[derive(Default)]
pub(super) struct StepList {
    chosen: Option<usize>,
    /// The first failure, as last brought into sight.
    revealed: Option<usize>,
    /// For waiving the chosen step.
    reason: String,
}

fn mark(status: Status, palette: &Palette) -> (&'static str, Color32) {
    match status {
        Status::NotRun | Status::Skipped => ("○", palette.weak),
        Status::Running => ("►", palette.accent),
        Status::Passed => ("●", palette.good),
        Status::Failed => ("■", palette.critical),
        Status::Waived => ("▲", palette.warning),
    }
}

/// The cells are the status, the name, what was expected and what was measured.
fn paint_cells(ui: &Ui, mut rest: Rect, cells: [(&str, Color32); 4]) {
    let share = (rest.width() - 82.0) / 10.0;
    let widths = [82.0, 2.6 * share, 3.4 * share, 4.0 * share];
    for (index, ((text, color), width)) in cells.into_iter().zip(widths).enumerate() {
        let font = if index == 1 { widgets::body() } else { widgets::mono() };
        paint_line(ui, column(&mut rest, width), Align2::LEFT_CENTER, &printable(text), font, color);
    }
}

impl StepList {
    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, report: &Report) {
        let palette = scene.palette;
        let failure = report.steps.iter().position(|step| step.status == Status::Failed);
        let is_news = std::mem::replace(&mut self.revealed, failure) != failure;
        if is_news {
            self.choose(failure);
        }
        let head = widgets::row(ui, Sense::hover(), || "Step, expected, measured".into()).rect;
        paint_cells(ui, head, ["", "Step", "Expected", "Measured"].map(|title| (title, palette.weak)));
        for (index, step) in report.steps.iter().enumerate() {
            if step.cleanup && step.findings.is_empty() {
                continue;
            }
            let name = format!("{}{}", if step.cleanup { "Clean-up: " } else { "" }, step.name);
            let row = widgets::row(ui, Sense::click(), || format!("{name}: {}", step.status.word()));
            if ui.is_rect_visible(row.rect) {
                let ((shape, color), (expected, measured)) = (mark(step.status, &palette), step.gist());
                let status = format!("{shape} {}", step.status.word());
                let emphasis = if step.status == Status::Failed { color } else { palette.text };
                paint_cells(
                    ui,
                    row.rect,
                    [(&status, color), (&name, emphasis), (&expected, palette.weak), (&measured, emphasis)],
                );
            }
            if row.clicked() {
                self.choose(Some(index).filter(|_| self.chosen != Some(index)));
            }
            if self.chosen == Some(index) {
                super::boxed(ui, palette.panel, |ui| self.details(ui, scene, index, step));
                if is_news || row.clicked() {
                    ui.scroll_to_rect(row.rect.with_max_y(ui.cursor().top()), None);
                }
            }
        }
    }

    fn choose(&mut self, step: Option<usize>) {
        (self.chosen, self.reason) = (step, String::new());
    }

    fn details(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, index: usize, step: &StepReport) {
        let palette = scene.palette;
        let plot_beside = step.plot.as_deref().filter(|_| ui.available_width() > 2.6 * PLOT_SIZE.x);
        let width = ui.available_width() - plot_beside.map_or(0.0, |_| PLOT_SIZE.x + 10.0);
        ui.horizontal_top(|ui| {
            ui.vertical(|ui| {
                ui.set_width(width);
                findings(ui, &palette, step);
                if scene.desk.run.is_some() {
                    self.offer(ui, scene, index, step);
                }
            });
            plot_beside.inspect(|plot| paint_plot(ui, &palette, plot));
        });
        step.plot.as_deref().filter(|_| plot_beside.is_none()).inspect(|plot| paint_plot(ui, &palette, plot));
    }

    fn offer(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, index: usize, step: &StepReport) {
        if !step.can_repeat && !step.can_waive {
            return;
        }
        ui.horizontal_wrapped(|ui| {
            if step.can_repeat && ui.button("Repeat this step").clicked() {
                scene.act(Decision::Repeat(index));
            }
            if step.can_waive {
                widgets::text_box(ui, &mut self.reason, "Reason for the waiver", "Why it can be accepted", 220.0);
                if ui.add_enabled(!self.reason.trim().is_empty(), Button::new("Waive")).clicked() {
                    scene.act(Decision::Waive(index, std::mem::take(&mut self.reason)));
                }
            }
        });
    }
}

fn findings(ui: &mut Ui, palette: &Palette, step: &StepReport) {
    if step.findings.is_empty() {
        ui.weak("Nothing has been measured.");
    }
    let others = step.findings.iter().filter(|finding| finding.outcome != Outcome::Failed);
    for finding in step.failures().chain(others) {
        let (shape, color) = match finding.outcome {
            Outcome::Failed => ("■", palette.critical),
            Outcome::Passed => ("●", palette.text),
            Outcome::Open => ("○", palette.weak),
        };
        ui.label(RichText::new(format!("{shape} {}", printable(&finding.sentence()))).monospace().color(color));
    }
    step.watched_until
        .iter()
        .for_each(|later| _ = ui.weak(printable(&format!("Watched until \"{later}\", which may change it"))));
    step.earlier_attempts.iter().for_each(|attempt| _ = ui.weak(format!("Earlier attempt: {}", printable(attempt))));
    step.waiver
        .iter()
        .for_each(|reason| _ = ui.colored_label(palette.warning, format!("▲ Waived: {}", printable(reason))));
}

fn paint_plot(ui: &mut Ui, palette: &Palette, plot: &Plot) {
    let (_, whole) = ui.allocate_space(PLOT_SIZE);
    let area = whole.with_min_x(whole.left() + 52.0).with_max_y(whole.bottom() - 14.0);
    let (painter, (low, high), font) = (ui.painter_at(whole.expand(2.0)), plot.extent(), FontId::monospace(10.5));
    let y = |value: f64| egui::lerp(area.bottom()..=area.top(), ((value - low) / (high - low)) as f32);
    painter.rect(area, 0, palette.canvas, Stroke::new(1.0, palette.line), egui::StrokeKind::Outside);
    if !plot.band.is_open() {
        let heights = y(plot.band.max.unwrap_or(high)) - 1.0..=y(plot.band.min.unwrap_or(low)) + 1.0;
        painter.rect_filled(Rect::from_x_y_ranges(area.x_range(), heights), 0, palette.tint(palette.good));
    }
    for line in plot.points.split(|(_, value)| value.is_nan()) {
        let points =
            line.iter().map(|(time, value)| pos2(egui::lerp(area.x_range(), (time / plot.seconds) as f32), y(*value)));
        painter.line(points.collect(), Stroke::new(1.2, palette.trace(0)));
    }
    for value in plot.marks() {
        painter.text(
            pos2(area.left() - 4.0, y(value)),
            Align2::RIGHT_CENTER,
            Plot::label(value),
            font.clone(),
            palette.weak,
        );
    }
    let caption = format!("{} over {:.1} s", printable(&plot.unit), plot.seconds);
    painter.text(whole.right_bottom(), Align2::RIGHT_BOTTOM, caption, font, palette.weak);
}
