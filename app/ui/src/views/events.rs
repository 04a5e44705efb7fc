//! The event log, and beside it the alarms of the limits.

use std::collections::VecDeque;

use eframe::egui::{self, Align2, Sense, Ui};
use padcheck_decoding::LimitAlarm;
use padcheck_model::{Event, EventKind, Severity, Timestamp};
use padcheck_station::live::Command;
use padcheck_workspace::Level;

use crate::intent::Intent;
use crate::scene::Scene;
use crate::widgets::{self, ROW_HEIGHT, body, column, matches, mono, paint_line};

#[derive(Clone, Copy, Default, PartialEq)]
enum Filter {
    #[default]
    Everything,
    Warnings,
    Writes,
    Markers,
}

#[derive(Default)]
pub struct EventList {
    filter: Filter,
    search: String,
    /// The times and numbers of the events that pass the filter, in time order.
    passing: VecDeque<(Timestamp, u64)>,
    /// The number of the first event that has not been looked at.
    looked_at: u64,
}

impl EventList {
    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>) {
        ui.set_min_size(ui.available_size());
        let alarms: Vec<&LimitAlarm> = scene.situation.alarms.iter().filter(|alarm| alarm.since <= scene.now).collect();
        if !alarms.is_empty() {
            let frame = egui::Frame::new().inner_margin(egui::Margin { left: 8, ..Default::default() });
            let width = (ui.available_width() * 0.44).min(520.0);
            egui::Panel::right("alarms")
                .frame(frame)
                .resizable(false)
                .exact_size(width)
                .show(ui, |ui| alarm_list(ui, scene, &alarms));
        }
        ui.horizontal(|ui| self.header(ui, scene));
        self.catch_up(scene);
        // A replay shows what had happened by its position; the rest is dimmed, to be jumped to.
        let past = self.passing.partition_point(|(time, _)| *time <= scene.now);
        let mut list = egui::ScrollArea::vertical()
            .id_salt("events")
            .auto_shrink(false)
            .min_scrolled_height(0.0)
            .stick_to_bottom(scene.situation.file.is_none());
        let last_past = ui.scope_id().with("past");
        if scene.situation.file.is_some()
            && ui.data_mut(|data| std::mem::replace(data.get_temp_mut_or(last_past, usize::MAX), past)) != past
        {
            list = list.vertical_scroll_offset(
                ((past + 1).min(self.passing.len()) as f32 * ROW_HEIGHT - ui.available_height()).max(0.0),
            );
        }
        ui.spacing_mut().item_spacing.y = 0.0;
        list.show_rows(ui, ROW_HEIGHT, self.passing.len(), |ui, visible| {
            for event in self.passing.range(visible).filter_map(|(_, number)| scene.situation.events.get(*number)) {
                event_row(ui, scene, event);
            }
        });
    }

    fn header(&mut self, ui: &mut Ui, scene: &Scene<'_>) {
        let filters = [Filter::Everything, Filter::Warnings, Filter::Writes, Filter::Markers];
        let label =
            |filter: &Filter| ["All events", "Warnings and worse", "Writes", "Markers"][*filter as usize].to_owned();
        let refiltered = widgets::choice(ui, "Events shown", &mut self.filter, filters, label);
        if widgets::text_box(ui, &mut self.search, "Search the events", "Search the events", 170.0).changed()
            || refiltered
        {
            (self.passing, self.looked_at) = Default::default();
        }
        match scene.situation.events.forgotten() {
            0 => {}
            forgotten => _ = ui.weak(format!("The oldest {forgotten} are no longer listed")),
        }
    }

    fn catch_up(&mut self, scene: &Scene<'_>) {
        let log = &scene.situation.events;
        let first = std::mem::replace(&mut self.looked_at, log.total()).max(log.forgotten());
        for (event, number) in log.since(first).zip(first..) {
            let passes = match self.filter {
                Filter::Everything => true,
                Filter::Warnings => event.severity >= Severity::Warning,
                Filter::Writes => event.kind == EventKind::Write,
                Filter::Markers => event.kind == EventKind::Marker,
            };
            if passes && matches(&self.search, &[&line(event)]) {
                self.passing
                    .insert(self.passing.partition_point(|(time, _)| *time <= event.time), (event.time, number));
            }
        }
        if log.forgotten() > 0 && first < log.total() {
            self.passing.retain(|(_, number)| *number >= log.forgotten());
        }
    }
}

fn line(event: &Event) -> String {
    if event.kind == EventKind::Marker { format!("Marker {}", event.text) } else { event.text.clone() }
}

fn event_row(ui: &mut Ui, scene: &mut Scene<'_>, event: &Event) {
    let palette = scene.palette;
    let text = line(event);
    let (shape, color) =
        if event.kind == EventKind::Marker { ("▼", palette.accent) } else { palette.severity(event.severity) };
    let response = widgets::row(ui, Sense::click(), || format!("{}: {text}", event.severity.name()));
    let ink = if event.severity == Severity::Info { palette.text } else { color };
    let dim = |color: egui::Color32| if event.time > scene.now { color.gamma_multiply(0.45) } else { color };
    let mut rest = response.rect;
    paint_line(
        ui,
        column(&mut rest, 104.0),
        Align2::RIGHT_CENTER,
        &scene.time.exact_label(event.time),
        mono(),
        dim(palette.weak),
    );
    paint_line(ui, column(&mut rest, 18.0), Align2::CENTER_CENTER, shape, mono(), dim(color));
    paint_line(ui, rest, Align2::LEFT_CENTER, &text, body(), dim(ink));
    if response.on_hover_text(format!("{text}\n\nClick to show this moment")).clicked() {
        scene.act(Intent::ShowMoment(event.time, None));
    }
}

fn alarm_list(ui: &mut Ui, scene: &mut Scene<'_>, alarms: &[&LimitAlarm]) {
    let is_live = scene.live().is_some();
    ui.horizontal(|ui| {
        ui.label(if scene.situation.file.is_some() {
            "Limit alarms, with the worst value in the file"
        } else {
            "Limit alarms"
        });
        if is_live && alarms.len() > 1 && ui.button("Acknowledge all").clicked() {
            alarms.iter().for_each(|alarm| scene.act(Command::Acknowledge(alarm.field.clone())));
        }
    });
    ui.spacing_mut().item_spacing.y = 2.0;
    egui::ScrollArea::vertical().id_salt("alarm list").auto_shrink(false).min_scrolled_height(0.0).show(ui, |ui| {
        for alarm in alarms {
            let title = scene.rules.title(&alarm.field);
            let acknowledge = |ui: &mut Ui, scene: &mut Scene<'_>| {
                if is_live
                    && widgets::named(
                        ui.add_enabled(!alarm.acknowledged, egui::Button::new("Ack")),
                        &format!("Acknowledge {title}"),
                    )
                    .clicked()
                {
                    scene.act(Command::Acknowledge(alarm.field.clone()));
                }
            };
            let description = |ui: &mut Ui, scene: &mut Scene<'_>| {
                let extent = alarm.extent(scene.rules);
                let response =
                    widgets::row(ui, Sense::click(), || format!("{} alarm of {title}, {extent}", alarm.level.name()));
                let (shape, color) =
                    (if alarm.level == Level::Critical { "■" } else { "▲" }, scene.palette.level(alarm.level));
                let state = if !is_live {
                    ""
                } else if alarm.active.is_some() {
                    " now"
                } else {
                    " over"
                };
                let mut rest = response.rect;
                paint_line(
                    ui,
                    column(&mut rest, 104.0),
                    Align2::LEFT_CENTER,
                    &format!("{shape} {}{state}", alarm.level.name()),
                    body(),
                    color,
                );
                rest.max.x -= paint_line(ui, rest, Align2::RIGHT_CENTER, &extent, mono(), color) + 6.0;
                paint_line(ui, rest, Align2::LEFT_CENTER, &title, body(), scene.palette.text);
                if response
                    .on_hover_text(format!(
                        "Since {}. Click to show its worst moment",
                        scene.time.exact_label(alarm.since)
                    ))
                    .clicked()
                {
                    scene.act(Intent::ShowMoment(alarm.worst_time, Some(alarm.field.clone())));
                }
            };
            ui.push_id(&alarm.field, |ui| widgets::bar(ui, scene, acknowledge, description));
        }
    });
}
