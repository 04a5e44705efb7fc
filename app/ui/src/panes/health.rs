//! Each bus: its adapter, load, errors and losses, and what they probably mean.

use eframe::egui::{self, Ui};
use padcheck_drivers::{AdapterInfo, Bitrate, Mode};
use padcheck_model::{BusSetup, BusState, ControllerStatus};
use padcheck_station::live::Command;
use padcheck_station::situation::{Bus, LinkState, Role};

use crate::scene::Scene;
use crate::widgets;

pub(super) fn show(ui: &mut Ui, scene: &mut Scene<'_>) {
    if scene.situation.buses.is_empty() {
        return widgets::hint(ui, "The load, errors and lost frames of each bus appear here, with a diagnosis.");
    }
    egui::ScrollArea::vertical().auto_shrink(false).min_scrolled_height(0.0).show(ui, |ui| {
        for (bus, index) in scene.situation.buses.iter().zip(0..=u8::MAX) {
            ui.push_id(index, |ui| show_bus(ui, scene, bus, index));
            ui.add_space(8.0);
        }
    });
}

fn show_bus(ui: &mut Ui, scene: &mut Scene<'_>, bus: &Bus, index: u8) {
    let (palette, health, setup) = (scene.palette, &bus.health, &bus.setup);
    let adapter = if let Some(LinkState::Up(info)) = &bus.link { Some(info.as_ref()) } else { None };
    ui.label(format!("Bus {}: {}, {}", u32::from(index) + 1, setup.source, setup.protocol));
    match (&bus.link, health.diagnosis) {
        (None, _) => ui.weak("The counts are of the whole file."),
        (Some(LinkState::Up(_)), Some(diagnosis)) => {
            ui.colored_label(palette.warning, format!("▲ {}.", diagnosis.text()))
        }
        (Some(LinkState::Up(_)), None) if health.received > 0 => {
            ui.colored_label(palette.good, "● No sign of trouble now")
        }
        (Some(LinkState::Up(_)), None) => ui.weak("○ Nothing has been heard yet"),
        (Some(LinkState::Down(cause)), _) => {
            ui.colored_label(palette.critical, format!("■ The adapter is lost: {cause}"))
        }
        (Some(LinkState::Searching(_)), _) => ui.weak("◌ Searching for the bit rate…"),
        (Some(LinkState::Opening), _) => ui.weak("◌ Opening…"),
        (Some(LinkState::Closed), _) => ui.weak("○ Closed"),
    };
    egui::Grid::new("facts").num_columns(2).min_row_height(16.0).spacing([14.0, 2.0]).show(ui, |ui| {
        let mut fact = |name: &str, text: String, is_bad: bool| {
            ui.weak(name);
            ui.add(
                egui::Label::new(egui::RichText::new(text).monospace().color(if is_bad {
                    palette.warning
                } else {
                    palette.text
                }))
                .wrap(),
            );
            ui.end_row();
        };
        setup.adapter.iter().for_each(|name| fact("Adapter", name.clone(), false));
        fact("Bit rates", rates(setup, adapter), false);
        if let Some(load) = health.load.filter(|_| adapter.is_some()) {
            fact("Load", format!("{:4.1} %, {:.0} frames/s", load * 100.0, health.frames_per_second), false);
        }
        fact(
            "Frames",
            format!("{} received, {} sent, {} of no node", health.received, health.sent, health.foreign),
            false,
        );
        let is_blind = adapter.is_some_and(|info| !info.capabilities.error_reports);
        fact(
            "Errors",
            if is_blind { "this adapter does not report them".into() } else { health.errors.to_string() },
            health.errors > 0,
        );
        health
            .controller
            .iter()
            .for_each(|status| fact("Controller", controller(status), status.state != BusState::Active));
        if health.losses.is_empty() {
            fact("Lost", "none known".into(), false);
        }
        health.losses.iter().for_each(|(cause, count)| fact("Lost", format!("{count}: {}", cause.description()), true));
    });
    let Some(info) = adapter else { return };
    info.notes.iter().for_each(|note| _ = ui.weak(note));
    ui.horizontal_wrapped(|ui| {
        let is_monitor = scene.live().is_some_and(|live| matches!(live.role, Role::Monitor(_)));
        if info.settings.mode == Mode::ListenOnly
            && is_monitor
            && ui.button("Find the bit rate").on_hover_text("It only listens").clicked()
        {
            scene.act(Command::FindBitrate { bus: index });
        }
        for (label, blink) in [("Blink its lights", true), ("Stop blinking", false)] {
            if info.capabilities.identify && ui.button(label).clicked() {
                scene.act(Command::Identify { bus: index, blink });
            }
        }
    });
}

fn rates(setup: &BusSetup, adapter: Option<&AdapterInfo>) -> String {
    let phase = |rate: Option<u32>, point: Option<f32>| {
        Some(format!("{}{}", Bitrate(rate?), point.map(|point| format!(" at {point:.1} %")).unwrap_or_default()))
    };
    let Some(nominal) = phase(setup.bitrate, setup.sample_point) else { return "unknown".into() };
    let data =
        phase(setup.data_bitrate, setup.data_sample_point).map_or("classic".into(), |data| format!("data {data}"));
    let mode = if adapter.is_some_and(|info| info.settings.mode == Mode::ListenOnly) { ", listening only" } else { "" };
    format!("{nominal}, {data}{mode}")
}

fn controller(status: &ControllerStatus) -> String {
    let state = match status.state {
        BusState::Active => "error-active",
        BusState::Warning => "warning",
        BusState::Passive => "error-passive",
        BusState::BusOff => "bus-off",
    };
    match (status.tx_errors, status.rx_errors) {
        (Some(tx), Some(rx)) => format!("{state}, error counters TX {tx} and RX {rx}"),
        _ => state.into(),
    }
}
