//! Raw frames with their meaning: as a trace, or grouped by identifier. A frame can be sent from here.

use std::collections::VecDeque;

use eframe::egui::text::{LayoutJob, TextFormat};
use eframe::egui::{self, Align2, Button, FontId, Rect, Sense, Ui};
use padcheck_history::{Trace, TraceGroup, TracedFrame};
use padcheck_model::{Direction, Frame, FrameKind, Timestamp, Vehicle};
use padcheck_station::live::Command;

use crate::intent::Intent;
use crate::scene::Scene;
use crate::widgets::{self, ROW_HEIGHT, column, matches, paint_line};

/// Frames put through the search in one picture.
const SEARCHED_AT_ONCE: u64 = 2500;

fn font() -> FontId {
    FontId::monospace(11.5)
}

#[derive(Default)]
pub struct Frames {
    grouped: bool,
    search: String,
    /// The frames that pass the search, and the number of the first that has not been through it.
    found: VecDeque<TracedFrame>,
    searched: u64,
    /// A copy that stays while the bus goes on.
    frozen: Option<Trace>,
    to_send: String,
    bus: u8,
}

fn meaning(scene: &Scene<'_>, traced: &TracedFrame) -> String {
    let (situation, nobody) = (scene.situation, Vehicle::default());
    // Names and types from after a node changed would misread its earlier frames.
    let vehicle = if traced.time >= situation.vehicle.meanings_changed() { &situation.vehicle } else { &nobody };
    let protocol = situation.buses.get(usize::from(traced.bus)).map(|bus| bus.setup.protocol).unwrap_or_default();
    padcheck_station::explain(protocol, traced.bus, &traced.frame, vehicle)
}

fn hex(frame: &Frame) -> String {
    frame.data().iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}

fn kind(frame: &Frame) -> &'static str {
    match frame.kind() {
        FrameKind::Classic => "classic",
        FrameKind::Remote => "remote",
        FrameKind::Fd { brs, esi } => {
            ["FD", "FD with BRS", "FD with ESI", "FD with BRS and ESI"][usize::from(brs) + 2 * usize::from(esi)]
        }
    }
}

/// A word that starts with a minus leaves frames out.
fn passes(search: &str, scene: &Scene<'_>, traced: &TracedFrame) -> bool {
    let direction = if traced.direction == Direction::Sent { "tx" } else { "rx" };
    let text =
        format!("id:{} bus:{} {direction} {}", traced.frame.id(), u32::from(traced.bus) + 1, meaning(scene, traced));
    search.split_whitespace().all(|word| match word.strip_prefix('-').filter(|rest| !rest.is_empty()) {
        Some(unwanted) => !matches(unwanted, &[&text]),
        None => matches(word, &[&text]),
    })
}

impl Frames {
    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>) {
        if scene.situation.trace.numbers().is_empty() && scene.live().is_none() {
            return widgets::hint(ui, "The raw frames of a bus or a file appear here, each with its meaning.");
        }
        ui.horizontal(|ui| self.header(ui, scene));
        if scene.live().is_some() {
            egui::Panel::bottom("sending")
                .frame(egui::Frame::new().inner_margin(egui::Margin { top: 4, ..Default::default() }))
                .show(ui, |ui| {
                    ui.horizontal(|ui| self.sending(ui, scene));
                });
        } else if scene.situation.trace.numbers().start > 0 {
            ui.weak(format!(
                "Only the last {} frames of the file are listed. An export holds them all.",
                Trace::MOST_FRAMES
            ));
        }
        ui.spacing_mut().item_spacing.y = 0.0;
        let trace = self.frozen.as_ref().unwrap_or(&scene.situation.trace);
        let list = egui::ScrollArea::vertical().id_salt(self.grouped).auto_shrink(false).min_scrolled_height(0.0);
        let is_searching = !self.search.trim().is_empty();
        if self.grouped {
            let groups: Vec<&TraceGroup> =
                trace.groups().filter(|group| !is_searching || passes(&self.search, scene, &group.latest)).collect();
            let is_current = self.frozen.is_none() && scene.live().is_some();
            list.show_rows(ui, ROW_HEIGHT, groups.len(), |ui, visible| {
                groups[visible].iter().for_each(|group| group_row(ui, scene, group, is_current))
            });
            return;
        }
        let numbers = trace.numbers();
        if is_searching {
            let first = self.searched.max(numbers.start);
            self.searched = numbers.end.min(first + SEARCHED_AT_ONCE);
            self.found.extend(
                (first..self.searched)
                    .filter_map(|number| trace.get(number))
                    .filter(|traced| passes(&self.search, scene, traced)),
            );
            self.found.drain(..self.found.len().saturating_sub(Trace::MOST_FRAMES));
            if self.searched < numbers.end {
                ui.request_repaint();
            }
        }
        // A replay's trace ends at its position.
        let until = if scene.situation.file.is_some() { scene.now } else { Timestamp::MAX };
        let count = if is_searching {
            self.found.partition_point(|traced| traced.time <= until)
        } else {
            trace.count_until(until)
        };
        list.stick_to_bottom(true).show_rows(ui, ROW_HEIGHT, count, |ui, visible| {
            let frame = |index: usize| {
                if is_searching { self.found.get(index) } else { trace.get(numbers.start + index as u64) }
            };
            visible.filter_map(frame).for_each(|traced| trace_row(ui, scene, traced));
        });
    }

    fn header(&mut self, ui: &mut Ui, scene: &Scene<'_>) {
        ui.selectable_value(&mut self.grouped, false, "Trace");
        ui.selectable_value(&mut self.grouped, true, "By identifier");
        let mut is_frozen = self.frozen.is_some();
        if (scene.live().is_some() || is_frozen) && ui.checkbox(&mut is_frozen, "Freeze").changed() {
            self.frozen = is_frozen.then(|| scene.situation.trace.clone());
        }
        let search = widgets::text_box(
            ui,
            &mut self.search,
            "Filter the frames",
            "Filter, such as: id:061 -heartbeat",
            ui.available_width().max(40.0),
        );
        if search.on_hover_text("Every word must stand in the frame's meaning. id:061, bus:2, rx and tx work too, and -word leaves frames out").changed() {
            (self.found, self.searched) = Default::default();
        }
    }

    fn sending(&mut self, ui: &mut Ui, scene: &mut Scene<'_>) {
        if scene.situation.buses.len() > 1 {
            widgets::choice(ui, "Bus to send on", &mut self.bus, 0..scene.situation.buses.len() as u8, |bus| {
                format!("Bus {}", bus + 1)
            });
        }
        let text_box = widgets::text_box(
            ui,
            &mut self.to_send,
            "Frame to send",
            "023##13C01",
            (ui.available_width() * 0.4).max(60.0),
        );
        text_box.on_hover_text(
            "As for cansend: ID#DATA is classic, ID##1DATA is FD with the bit rate switch, ID#R is remote",
        );
        let parsed = self.to_send.parse::<Frame>();
        let send = ui.add_enabled(scene.can_write() && parsed.is_ok(), Button::new("Send once"));
        let (text, color) = match parsed {
            Ok(frame) if send.on_disabled_hover_text(scene.write_hindrance()).clicked() => {
                return scene.act(Intent::Station(Command::SendFrame { bus: self.bus, frame }));
            }
            Ok(frame) => (
                meaning(scene, &TracedFrame { time: scene.now, bus: self.bus, frame, direction: Direction::Sent }),
                scene.palette.text,
            ),
            Err(_) if self.to_send.is_empty() => {
                ("A raw frame bypasses bounds and hazard marks".into(), scene.palette.weak)
            }
            Err(error) => (error.to_string(), scene.palette.critical),
        };
        ui.add(egui::Label::new(egui::RichText::new(text).size(13.0).color(color)).truncate());
    }
}

/// Makes a frame's row and paints its bus and identifier after `first`. Gives the room that is left.
fn row_start(ui: &mut Ui, scene: &Scene<'_>, traced: &TracedFrame, meaning: &str, first: (&str, f32)) -> Rect {
    let (frame, palette) = (&traced.frame, scene.palette);
    let response = widgets::row(ui, Sense::hover(), || format!("Frame {}: {meaning}", frame.id()));
    let mut rest = response.rect;
    paint_line(ui, column(&mut rest, first.1), Align2::RIGHT_CENTER, first.0, font(), palette.weak);
    let bus = if scene.situation.buses.len() > 1 { format!("{} ", u32::from(traced.bus) + 1) } else { String::new() };
    let (direction, color) =
        if traced.direction == Direction::Sent { ("TX", palette.accent) } else { ("RX", palette.weak) };
    let address = format!("{bus}{direction} {}", frame.id());
    paint_line(ui, column(&mut rest, address.len() as f32 * 7.0 + 10.0), Align2::LEFT_CENTER, &address, font(), color);
    response.on_hover_ui(|ui| {
        ui.label(meaning);
        ui.monospace(format!("{}, {} bytes\n{}", kind(frame), frame.data().len(), hex(frame)));
    });
    rest
}

fn trace_row(ui: &mut Ui, scene: &Scene<'_>, traced: &TracedFrame) {
    let (meaning, time) = (meaning(scene, traced), scene.time.exact_label(traced.time));
    let mut rest = row_start(ui, scene, traced, &meaning, (&time, time.len().max(9) as f32 * 7.0 + 8.0));
    let width = (rest.width() * 0.3).min(480.0);
    paint_line(ui, column(&mut rest, width), Align2::LEFT_CENTER, &hex(&traced.frame), font(), scene.palette.weak);
    paint_line(ui, rest, Align2::LEFT_CENTER, &meaning, FontId::proportional(13.0), scene.palette.text);
}

fn group_row(ui: &mut Ui, scene: &Scene<'_>, group: &TraceGroup, is_current: bool) {
    let (latest, palette) = (&group.latest, scene.palette);
    let has_stopped = is_current
        && scene.now.since(latest.time) > group.rhythm.patience().max(std::time::Duration::from_millis(2500));
    let rate = match group.rate {
        _ if has_stopped => "stopped".into(),
        Some(rate) => format!("{rate:.1}/s"),
        None => String::new(),
    };
    let meaning = meaning(scene, latest);
    let mut rest = row_start(ui, scene, latest, &meaning, (&format!("{:>7}× {rate:>8}", group.count), 130.0));
    let width = (rest.width() * 0.6).min(1360.0);
    let place = column(&mut rest, width);
    let mut job = LayoutJob::default();
    for (index, byte) in latest.frame.data().iter().enumerate() {
        let mut format = TextFormat::simple(font(), palette.weak);
        if group.has_changed(index) && !has_stopped {
            (format.color, format.underline) = (palette.warning, egui::Stroke::new(1.0, palette.warning));
        }
        job.append(&format!("{byte:02X}"), if index == 0 { 0.0 } else { 4.0 }, format);
    }
    job.wrap = egui::text::TextWrapping::truncate_at_width(place.width());
    let bytes = ui.painter().layout_job(job);
    ui.painter().galley(Align2::LEFT_CENTER.align_size_within_rect(bytes.size(), place).min, bytes, palette.text);
    paint_line(ui, rest, Align2::LEFT_CENTER, &meaning, FontId::proportional(13.0), palette.text);
}
