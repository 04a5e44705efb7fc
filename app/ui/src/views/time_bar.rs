//! The controls of the time axis, and a replay's timeline.

use std::time::Duration;

use eframe::egui::{self, Button, Rect, RichText, Sense, Stroke, Ui, pos2, vec2};
use padcheck_model::{Event, EventKind, Severity, text};

use crate::intent::{DialogKind, Intent};
use crate::panes;
use crate::scene::Scene;
use crate::time_axis::TimeMode;
use crate::widgets::{bar, choice, symbol_button};

const SPANS: [(f64, &str); 7] = [
    (1.0, "1 s"),
    (5.0, "5 s"),
    (20.0, "20 s"),
    (60.0, "1 min"),
    (300.0, "5 min"),
    (1800.0, "30 min"),
    (7200.0, "2 h"),
];
const SPEEDS: [f64; 8] = [0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 20.0, 100.0];

pub fn time_bar(ui: &mut Ui, scene: &mut Scene<'_>) {
    bar(ui, scene, tools, axis_controls);
    if scene.time.player.is_some() {
        ui.horizontal(|ui| transport(ui, scene));
    }
}

fn tools(ui: &mut Ui, scene: &mut Scene<'_>) {
    ui.menu_button("+ Add a pane", |ui| {
        for (label, tile) in panes::kinds() {
            if ui.button(label).clicked() {
                scene.act(Intent::AddPane(tile));
            }
        }
    });
    if ui.button("Export…").clicked() {
        scene.act(Intent::Show(DialogKind::Export));
    }
    if scene.live().is_some()
        && ui.button("▼ Marker").on_hover_text("M sets a marker; Shift+M asks for a note").clicked()
    {
        scene.act(Intent::Marker);
    }
}

fn axis_controls(ui: &mut Ui, scene: &mut Scene<'_>) {
    let (palette, is_live) = (scene.palette, scene.live().is_some());
    let time = &mut *scene.time;
    if is_live {
        let button = match time.is_running() {
            true => Button::new("▮▮ Pause plots"),
            false => Button::new(RichText::new("▶ Follow live").color(palette.on_color)).fill(palette.warning),
        };
        if ui
            .add(button.min_size(vec2(112.0, 0.0)))
            .on_hover_text("Only the plots pause; values, limits and recording go on")
            .clicked()
        {
            time.toggle_running();
        }
    }
    ui.scope(|ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        if symbol_button(ui, "←", "Earlier").clicked() {
            time.pan(-0.5);
        }
        let label = |span: &Option<f64>| match span {
            None => "All".into(),
            Some(span) => SPANS
                .iter()
                .find(|(known, _)| (known / span - 1.0).abs() < 1e-6)
                .map_or_else(|| text::duration(Duration::from_secs_f64(*span)), |(_, label)| (*label).into()),
        };
        let mut span = (!time.shows_everything()).then(|| time.span());
        if choice(ui, "Time shown", &mut span, SPANS.map(|(span, _)| Some(span)).into_iter().chain([None]), label) {
            match span {
                Some(seconds) => time.set_span(seconds),
                None => time.show_everything(),
            }
        }
        if symbol_button(ui, "→", "Later").clicked() {
            time.pan(0.5);
        }
    });
    let markers: Vec<&Event> = scene.situation.events.markers().rev().take(30).collect();
    let modes = [TimeMode::Elapsed, TimeMode::Clock]
        .into_iter()
        .chain(markers.iter().map(|marker| TimeMode::FromMarker(marker.time)));
    let start = *time.data.start();
    choice(ui, "Time axis", &mut time.mode, modes, |mode| match mode {
        TimeMode::Elapsed => "Elapsed time".into(),
        TimeMode::Clock => "Clock time".into(),
        TimeMode::FromMarker(at) => match markers.iter().find(|marker| marker.time == *at && !marker.text.is_empty()) {
            Some(marker) => format!("From \"{}\"", marker.text.chars().take(24).collect::<String>()),
            None => format!("From the marker at {}", text::duration(at.since(start))),
        },
    });
    let measure = ui.add(Button::new("A/B").selected(time.measure.is_some()));
    if measure.on_hover_text("Two cursors, with the statistics between them. Drag them, or press A or B").clicked() {
        time.toggle_measuring();
    }
    if let Some([a, b]) = time.measure {
        ui.monospace(format!("B-A {:.3} s", b.seconds_since(a)));
    }
    if let Some(cursor) = time.cursor {
        ui.label(RichText::new(format!("cursor {}", time.exact_label(cursor))).monospace().weak());
    }
}

fn transport(ui: &mut Ui, scene: &mut Scene<'_>) {
    let label = if scene.time.is_running() { "▮▮ Pause" } else { "▶ Play" };
    if ui.add(Button::new(label).min_size(vec2(74.0, 0.0))).clicked() {
        scene.time.toggle_running();
    }
    if let Some(player) = &mut scene.time.player {
        choice(ui, "Speed", &mut player.speed, SPEEDS, |speed| format!("{speed}×"));
    }
    let (situation, position) = (scene.situation, scene.time.position());
    let noteworthy = || {
        situation.events.since(0).filter(|event| event.severity > Severity::Info).chain(situation.events.landmarks())
    };
    if symbol_button(ui, "▮◀", "Previous marker, write or warning").clicked() {
        scene.time.seek(
            noteworthy().map(|event| event.time).filter(|time| *time < position).max().unwrap_or(situation.start),
        );
    }
    if symbol_button(ui, "▶▮", "Next marker, write or warning").clicked() {
        scene
            .time
            .seek(noteworthy().map(|event| event.time).filter(|time| *time > position).min().unwrap_or(situation.now));
    }
    ui.monospace(format!("{:>12}", scene.time.exact_label(position)));

    let response = ui.allocate_response(vec2(ui.available_width(), 20.0), Sense::click_and_drag());
    let (track, palette) = (response.rect.shrink2(vec2(6.0, 6.0)), scene.palette);
    let length = situation.now.seconds_since(situation.start).max(1e-3);
    response.widget_info(|| egui::WidgetInfo::slider(true, position.seconds_since(situation.start), "Timeline"));
    if let Some(pointer) = response.interact_pointer_pos() {
        scene.time.seek(situation.start.plus_seconds(f64::from((pointer.x - track.left()) / track.width()) * length));
        ui.request_repaint();
    }
    let x = |time: padcheck_model::Timestamp| {
        egui::lerp(track.x_range(), (time.seconds_since(situation.start) / length).clamp(0.0, 1.0) as f32)
    };
    let (painter, shown) = (ui.painter(), scene.time.range());
    painter.rect_filled(track, 3, palette.line);
    painter.rect_filled(
        Rect::from_x_y_ranges(x(*shown.start())..=x(*shown.end()), track.y_range()),
        3,
        ui.visuals().selection.bg_fill,
    );
    let mut last_mark = None;
    for event in noteworthy() {
        let color = if event.kind == EventKind::Marker { palette.text } else { palette.severity(event.severity).1 };
        let mark = (x(event.time).round(), color);
        if last_mark.replace(mark) != Some(mark) {
            painter.vline(mark.0, track.expand(4.0).y_range(), Stroke::new(2.0, color));
        }
    }
    painter.circle(pos2(x(position), track.center().y), 6.5, palette.accent, Stroke::new(1.5, palette.canvas));
}
