//! The lines, what is drawn around them, and what the pointer does there.

use eframe::egui::{self, Align2, CursorIcon, FontId, Rect, Response, Shape, Stroke, Ui, pos2, vec2};
use egui_plot::{GridMark, Line, PlotBounds, PlotPoints, Points};
use padcheck_model::{EventKind, Timestamp};
use padcheck_workspace::Level;

use super::Plot;
use super::axes::{self, Scale};
use super::dense::Bars;
use super::trace::Trace;
use crate::scene::Scene;
use crate::widgets::{named, paint_line};

/// How near the pointer must be to a vertical line to mean it.
const REACH: f32 = 6.0;
const LINE_WIDTH: f32 = 1.5;

impl Plot {
    pub(super) fn canvas(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, traces: &[Trace<'_>]) {
        let free = ui.available_rect_before_wrap();
        let area =
            Rect::from_min_max(free.min + vec2(axes::LEFT, axes::TOP), free.max - vec2(axes::RIGHT, axes::BOTTOM));
        if area.width() < 20.0 || area.height() < 20.0 {
            return;
        }
        let fixed = [self.spec.left_range, self.spec.right_range];
        let scales = [0, 1].map(|side| Scale::fit(traces, side, fixed[side], area.height()));
        let time_ticks = axes::time_ticks(scene, area.width());
        axes::paint_time(ui, scene, area, &time_ticks);
        scales
            .iter()
            .enumerate()
            .for_each(|(side, scale)| scale.iter().for_each(|scale| scale.paint(ui, scene, area, side)));

        if let Some((word, color)) = scene.disguise() {
            // Also in a saved picture.
            let above = Rect::from_x_y_ranges(area.x_range(), free.top()..=area.top() - 2.0);
            paint_line(ui, above, Align2::RIGHT_BOTTOM, word, FontId::monospace(11.0), color);
        }

        let mut inner = ui.new_child(egui::UiBuilder::new().id_salt("canvas").max_rect(area));
        inner.set_clip_rect(area.expand(1.0).intersect(ui.clip_rect()));
        let ui = &mut inner;
        let response = named(lines(ui, scene, area, traces, &scales, &time_ticks), "Plot area");
        paint_limits(ui, scene, area, traces, &scales);
        ui.painter().rect_stroke(area, 0, Stroke::new(1.0, scene.palette.line), egui::StrokeKind::Outside);
        if traces.iter().all(|trace| trace.track.is_empty()) {
            paint_line(
                ui,
                area,
                Align2::CENTER_CENTER,
                "Waiting for these fields",
                crate::widgets::body(),
                scene.palette.weak,
            );
        }
        paint_unread(ui, scene, area, traces);
        paint_landmarks(ui, scene, area, &response);
        paint_cursors(ui, scene, area);
        self.follow_pointer(ui, scene, area, &response);
    }

    fn follow_pointer(&mut self, ui: &Ui, scene: &mut Scene<'_>, area: Rect, response: &Response) {
        let time = &mut *scene.time;
        let share = |x: f32| ((x - area.left()) / area.width()).clamp(0.0, 1.0);
        let Some(pointer) = response.hover_pos().or(response.interact_pointer_pos()) else { return };
        let grabbed_at = ui.input(|input| input.pointer.press_origin()).unwrap_or(pointer);
        let is_near =
            |cursor: &Timestamp| (area.left() + time.share_of(*cursor) * area.width() - grabbed_at.x).abs() <= REACH;
        let near = time.measure.and_then(|cursors| cursors.iter().position(is_near));
        if response.drag_started() || !response.dragged() {
            self.dragging = near;
        }
        ui.ctx().set_cursor_icon(if self.dragging.is_some() {
            CursorIcon::ResizeHorizontal
        } else {
            CursorIcon::Crosshair
        });
        let pointed = time.time_at(share(pointer.x));
        time.point_at(pointed);
        match self.dragging {
            _ if response.double_clicked() => time.reset(),
            _ if response.clicked() && time.player.is_some() => time.seek(pointed),
            Some(which) if response.dragged() => time.place(which, pointed),
            None if response.dragged() && response.drag_delta().x != 0.0 => {
                time.pan(-response.drag_delta().x / area.width())
            }
            _ => {}
        }
        let (scroll, pinch) = ui.input(|input| (input.smooth_scroll_delta, input.zoom_delta()));
        if scroll.x.abs() > scroll.y.abs() {
            time.pan(-scroll.x / area.width());
        } else if scroll.y != 0.0 || pinch != 1.0 {
            time.zoom(f64::from(pinch * (scroll.y / 160.0).exp()), share(pointer.x));
        }
        if scroll != egui::Vec2::ZERO || pinch != 1.0 || response.dragged() || response.clicked() {
            ui.request_repaint();
        }
    }
}

/// egui_plot gets shares of the width and height, as it has only one scale of its own.
fn lines(
    ui: &mut Ui,
    scene: &Scene<'_>,
    area: Rect,
    traces: &[Trace<'_>],
    scales: &[Option<Scale>; 2],
    time_ticks: &[(f64, String)],
) -> Response {
    let mark = |value: f64| GridMark { value, step_size: 1.0 };
    let gridded = scales.iter().flatten().next();
    let plot = egui_plot::Plot::new("lines")
        .width(area.width())
        .height(area.height())
        .min_size(vec2(1.0, 1.0))
        .show_axes(false)
        .show_background(false)
        .show_x(false)
        .show_y(false)
        .allow_zoom(false)
        .allow_scroll(false)
        .allow_drag(false)
        .allow_boxed_zoom(false)
        .allow_double_click_reset(false)
        .grid_color(scene.palette.canvas.lerp_to_gamma(scene.palette.text, 0.14))
        .grid_spacing(1.0..=2.0)
        .x_grid_spacer(|_| time_ticks.iter().map(|(share, _)| mark(*share)).collect())
        .y_grid_spacer(|_| {
            gridded.iter().flat_map(|scale| scale.ticks.iter().map(|(value, _)| mark(scale.share(*value)))).collect()
        });
    let (mut dense, pixel) = (Vec::new(), ui.pixels_per_point().recip());
    let shown = plot.show(ui, |plot| {
        plot.set_plot_bounds(PlotBounds::from_min_max([0.0, 0.0], [1.0, 1.0]));
        for trace in traces {
            let Some(scale) = &scales[trace.side] else { continue };
            // Far enough out of sight to keep its slope, and near enough for the painter's precision.
            let place = |point: &[f64; 2]| [point[0].clamp(-1e3, 1e3), scale.share(point[1]).clamp(-1e3, 1e3)];
            let mut dots: Vec<[f64; 2]> = Vec::new();
            let mut bars = None;
            let is_sparse =
                trace.points.len() < (area.width() / 10.0) as usize && !trace.track.holds_value && !trace.has_states();
            for piece in trace.points.split(|point| point[1].is_nan()).filter(|piece| !piece.is_empty()) {
                let is_speck = (piece[piece.len() - 1][0] - piece[0][0]) * f64::from(area.width()) < 1.5;
                if is_sparse || is_speck {
                    dots.extend(piece.iter().map(place));
                }
                let mut steps = corners(piece).zip(corners(piece).skip(1));
                if steps.any(|(from, to)| (to[0] - from[0]) * f64::from(area.width()) < 1.0) {
                    let on_screen = |[x, y]: [f64; 2]| area.lerp_inside(vec2(x as f32, 1.0 - y as f32));
                    bars.get_or_insert_with(|| Bars::new(area)).add(piece.iter().map(place).map(on_screen));
                } else {
                    let points: PlotPoints<'_> = corners(piece).map(place).collect();
                    plot.line(Line::new("", points).color(trace.color).width(LINE_WIDTH).allow_hover(false));
                }
            }
            dense.extend(bars.map(|bars| Shape::mesh(bars.mesh(trace.color, LINE_WIDTH, pixel))));
            plot.points(Points::new("", dots).color(trace.color).radius(2.0).allow_hover(false));
        }
    });
    ui.painter().extend(dense);
    shown.response
}

/// Leaves out the points in the middle of level stretches, whose seams would show.
fn corners(line: &[[f64; 2]]) -> impl Iterator<Item = &[f64; 2]> {
    let is_level = move |index: usize| {
        index > 0
            && line.get(index - 1..=index + 1).is_some_and(|three| three.iter().all(|point| point[1] == three[0][1]))
    };
    (0..line.len()).filter(move |index| !is_level(*index)).map(|index| &line[index])
}

fn paint_limits(ui: &Ui, scene: &Scene<'_>, area: Rect, traces: &[Trace<'_>], scales: &[Option<Scale>; 2]) {
    let limited = traces
        .iter()
        .filter(|trace| !trace.hidden)
        .filter_map(|trace| Some((trace, scene.rules.limits(&trace.name)?, scales[trace.side].as_ref()?)));
    let (limited, mut labels): (Vec<_>, Vec<Rect>) = (limited.collect(), Vec::new());
    for (index, (trace, limits, scale)) in limited.iter().enumerate() {
        // With several, each field shades only a strip of its own, as one's danger is another's normal.
        let lane = if limited.len() == 1 {
            area.x_range()
        } else {
            (area.left() + 7.0 * index as f32..=area.left() + 7.0 * index as f32 + 6.0).into()
        };
        for level in [Level::Warning, Level::Critical] {
            let (band, color) = (limits.band(level), scene.palette.level(level));
            for (end, outer_edge, word) in [(band.min, area.bottom(), "min"), (band.max, area.top(), "max")] {
                let Some(end) = end else { continue };
                let y = area.bottom() - scale.share(end).clamp(-1.0, 2.0) as f32 * area.height();
                let edge = y.clamp(area.top(), area.bottom());
                let shade = color.gamma_multiply(if limited.len() == 1 { 0.1 } else { 0.35 });
                ui.painter().rect_filled(
                    Rect::from_x_y_ranges(lane, edge.min(outer_edge)..=edge.max(outer_edge)),
                    0,
                    shade,
                );
                if y == edge {
                    ui.painter().extend(Shape::dashed_line(
                        &[pos2(area.left(), y), pos2(area.right(), y)],
                        Stroke::new(1.0, color.gamma_multiply(0.7)),
                        5.0,
                        5.0,
                    ));
                    let owner = if limited.len() == 1 { level.name().into() } else { scene.rules.title(&trace.name) };
                    let top = if (word == "max" && y - 14.0 > area.top()) || y + 14.0 > area.bottom() {
                        y - 14.0
                    } else {
                        y + 1.0
                    };
                    let beside = labels
                        .iter()
                        .filter(|label| (label.top() - top).abs() < 13.0)
                        .map(|label| label.right() + 10.0);
                    let left = beside.fold(area.left() + 7.0 * limited.len() as f32 + 2.0, f32::max);
                    let (place, text) =
                        (Rect::from_x_y_ranges(left..=area.right(), top..=top + 13.0), format!("{owner} {word} {end}"));
                    let width = paint_line(ui, place, Align2::LEFT_CENTER, &text, FontId::proportional(11.0), color);
                    labels.push(place.with_max_x(left + width));
                }
            }
        }
    }
}

fn x_of(scene: &Scene<'_>, area: Rect, time: Timestamp) -> f32 {
    area.left() + scene.time.share_of(time) * area.width()
}

/// A line that is missing only because it is not read yet must not pass for a gap.
fn paint_unread(ui: &Ui, scene: &Scene<'_>, area: Rect, traces: &[Trace<'_>]) {
    let overview = scene.situation.file.as_ref().and_then(|file| file.overview.as_ref());
    let (left, words) = match overview {
        _ if traces.iter().any(|trace| trace.waits_for_disk) => (area.left(), "Waiting for the disk"),
        Some(overview) => {
            let is_shown = overview.is_fine_enough(&scene.time.range(), area.width() as usize);
            let words = if is_shown { "Overview, until the frames are read" } else { "Not read yet" };
            (x_of(scene, area, scene.situation.now).clamp(area.left(), area.right()), words)
        }
        None => return,
    };
    let unread = area.with_min_x(left);
    ui.painter().rect_filled(unread, 0, scene.palette.weak.gamma_multiply(0.12));
    if unread.width() > 60.0 {
        let (place, backing) = (unread.shrink(4.0), ui.painter().add(Shape::Noop));
        let width = paint_line(ui, place, Align2::RIGHT_TOP, words, FontId::proportional(12.0), scene.palette.text);
        let written = Rect::from_min_size(place.right_top() - vec2(width, 0.0), vec2(width, 14.0));
        ui.painter().set(backing, Shape::rect_filled(written.expand2(vec2(3.0, 1.0)), 3, scene.palette.panel));
    }
}

fn paint_landmarks(ui: &Ui, scene: &Scene<'_>, area: Rect, response: &Response) {
    let (range, palette) = (scene.time.range(), scene.palette);
    let (mut last, mut free_from, mut pointed_at) = (None, f32::NEG_INFINITY, Vec::new());
    for event in scene.situation.events.landmarks().filter(|event| range.contains(&event.time)) {
        let x = x_of(scene, area, event.time);
        if response.hover_pos().is_some_and(|pointer| (pointer.x - x).abs() <= REACH) && pointed_at.len() < 8 {
            pointed_at.push(if event.kind == EventKind::Marker {
                format!("Marker {}", event.text)
            } else {
                event.text.clone()
            });
        }
        if last.is_some_and(|(kind, last): (EventKind, f32)| kind == event.kind && (x - last).abs() < 3.0) {
            continue;
        }
        last = Some((event.kind, x));
        if event.kind == EventKind::Marker {
            ui.painter().vline(x, area.y_range(), Stroke::new(1.0, palette.text.gamma_multiply(0.8)));
            let (place, label) = (
                Rect::from_min_size(pos2(x - 3.5, area.top() - 1.0), vec2(160.0, 14.0)),
                if x >= free_from { event.text.as_str() } else { "" },
            );
            free_from = free_from.max(
                x + paint_line(
                    ui,
                    place,
                    Align2::LEFT_CENTER,
                    &format!("▼ {label}"),
                    FontId::proportional(12.0),
                    palette.text,
                ),
            );
        } else {
            ui.painter().extend(Shape::dashed_line(
                &[pos2(x, area.top()), pos2(x, area.bottom())],
                Stroke::new(1.0, palette.weak),
                2.0,
                4.0,
            ));
            ui.painter().text(
                pos2(x, area.bottom()),
                Align2::CENTER_BOTTOM,
                "◆",
                FontId::monospace(11.0),
                palette.weak,
            );
        }
    }
    if !pointed_at.is_empty() && !response.dragged() {
        egui::Tooltip::always_open(ui.ctx().clone(), ui.layer_id(), response.id, egui::PopupAnchor::Pointer)
            .gap(12.0)
            .show(|ui| ui.label(pointed_at.join("\n")));
    }
}

fn paint_cursors(ui: &Ui, scene: &Scene<'_>, area: Rect) {
    let (painter, palette, time) = (ui.painter(), scene.palette, &*scene.time);
    if let Some(cursors) = time.measure {
        let [a, b] = cursors.map(|cursor| x_of(scene, area, cursor).clamp(area.left() - 50.0, area.right() + 50.0));
        painter.rect_filled(
            Rect::from_x_y_ranges(a.min(b)..=a.max(b), area.y_range()),
            0,
            palette.accent.gamma_multiply(0.08),
        );
        for (x, letter) in [(a, "A"), (b, "B")] {
            painter.vline(x, area.y_range(), Stroke::new(1.5, palette.accent));
            let tag = Rect::from_center_size(pos2(x, area.bottom() - 7.0), vec2(14.0, 14.0));
            painter.rect_filled(tag, 2, palette.accent);
            painter.text(tag.center(), Align2::CENTER_CENTER, letter, FontId::monospace(11.0), palette.on_color);
        }
    }
    if time.player.is_some() {
        painter.vline(x_of(scene, area, time.position()), area.y_range(), Stroke::new(2.0, palette.accent));
    }
    if let Some(cursor) = time.cursor {
        painter.vline(x_of(scene, area, cursor), area.y_range(), Stroke::new(1.0, palette.weak));
    }
}
