//! Choosing adapters, bit rates and a role; or the demo, or a file.

use std::time::Duration;

use crossbeam_channel::Receiver;
use eframe::egui::{self, RichText, Ui};
use padcheck_drivers::{Address, Bitrate, Capabilities, Found};
use padcheck_model::ProtocolKind;
use padcheck_workspace::{BusChoice, Connection, MOST_BUSES};

use super::protocol::{bus_name, definitions, protocol_choice};
use super::{Stay, scrolling};
use crate::intent::{FilePurpose, Intent};
use crate::scene::Scene;
use crate::settings::Settings;
use crate::widgets::{self, choice, named};

const BITRATES: [u32; 9] = [1_000_000, 800_000, 500_000, 250_000, 125_000, 100_000, 50_000, 20_000, 10_000];
const DATA_BITRATES: [u32; 6] = [8_000_000, 5_000_000, 4_000_000, 3_000_000, 2_000_000, 1_000_000];

pub(super) struct ConnectDialog {
    connection: Connection,
    /// `None` until the first listing.
    found: Option<Vec<Found>>,
    listings: Receiver<Vec<Found>>,
    /// Dropping it ends the listing thread.
    _alive: crossbeam_channel::Sender<()>,
    /// Once the operator has chosen, the dialog no longer chooses by itself.
    has_chosen: bool,
    typed: String,
    /// Why the last try failed.
    pub failure: Option<String>,
}

impl ConnectDialog {
    pub fn new(mut connection: Connection, list: fn() -> Vec<Found>, ctx: egui::Context) -> Self {
        let ((sender, listings), (_alive, closed)) =
            (crossbeam_channel::unbounded(), crossbeam_channel::bounded::<()>(0));
        std::thread::spawn(move || {
            let mut last = None;
            loop {
                let found = list();
                if last.replace(found.clone()).as_ref() != Some(&found) && sender.send(found).is_ok() {
                    ctx.request_repaint();
                }
                if closed.recv_timeout(Duration::from_secs(1)).is_err_and(|error| error.is_disconnected()) {
                    return;
                }
            }
        });
        connection.buses.retain(|bus| bus.source.is_empty() || Address::is_address(&bus.source));
        Self { connection, found: None, listings, _alive, has_chosen: false, typed: String::new(), failure: None }
    }

    fn is_chosen(&self, source: &str) -> bool {
        self.connection.buses.iter().any(|bus| bus.source == source)
    }

    /// A bus without a source keeps its settings for the next adapter that is chosen.
    fn choose(&mut self, source: &str, chosen: bool) {
        let buses = &mut self.connection.buses;
        let (old, new) = if chosen { ("", source) } else { (source, "") };
        match buses.iter_mut().find(|bus| bus.source == old) {
            Some(bus) => bus.source = new.into(),
            None => buses.push(BusChoice { source: new.into(), ..buses.last().cloned().unwrap_or_default() }),
        }
    }

    fn chosen(&self) -> Connection {
        Connection {
            buses: self.connection.buses.iter().filter(|bus| !bus.source.is_empty()).cloned().collect(),
            ..self.connection.clone()
        }
    }

    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, settings: &Settings) -> Stay {
        if let Some(found) = self.listings.try_iter().last() {
            let usable: Vec<&Address> = found
                .iter()
                .filter(|found| found.known && found.remedy.is_none())
                .flat_map(|found| &found.address)
                .collect();
            if let ([only], false, true) = (&usable[..], self.has_chosen, self.chosen().buses.is_empty()) {
                self.choose(&only.to_string(), true);
            }
            self.found = Some(found);
        }
        if let Some(failure) = &self.failure {
            ui.colored_label(scene.palette.critical, format!("■ {failure}"));
        }
        scrolling(ui, |ui| {
            self.adapters(ui, scene);
            ui.separator();
            self.buses(ui, scene);
            self.role(ui);
        });
        let (connection, palette) = (self.chosen(), scene.palette);
        let label = if connection.monitor { "Connect as a monitor" } else { "Connect as the server" };
        ui.horizontal(|ui| {
            if widgets::main_button(ui, &palette, label, !connection.buses.is_empty())
                .on_disabled_hover_text("Choose an adapter first")
                .clicked()
            {
                scene.act(Intent::Connect { connection, take_over: false });
            }
            ui.weak(if settings.record_automatically {
                "It will be recorded."
            } else {
                "It will not be recorded by itself."
            });
        });
        ui.separator();
        without_adapter(ui, scene, settings);
        Stay::Open
    }

    fn adapters(&mut self, ui: &mut Ui, scene: &Scene<'_>) {
        let Some(found) = self.found.clone() else {
            ui.weak("Looking for adapters…");
            return;
        };
        if !found.iter().any(|found| found.known) {
            ui.label("No CAN adapter is plugged in. This list updates by itself.");
        }
        for found in found.iter().filter(|found| found.known) {
            self.adapter(ui, scene, found);
        }
        let is_listed = |source: &str| {
            found
                .iter()
                .any(|found| found.known && found.address.as_ref().is_some_and(|address| address.to_string() == source))
        };
        for bus in self.chosen().buses.iter().filter(|bus| !is_listed(&bus.source)) {
            self.checkbox(ui, &bus.source, &format!("{} (not among the known adapters)", bus.source), true);
        }
        ui.collapsing("Another port", |ui| {
            for found in found.iter().filter(|found| !found.known) {
                self.adapter(ui, scene, found);
            }
            ui.horizontal(|ui| {
                let text_box = widgets::text_box(
                    ui,
                    &mut self.typed,
                    "Source",
                    &padcheck_drivers::Driver::one_of(|driver| driver.example),
                    330.0,
                );
                if ui.button("Use it").clicked() || widgets::entered(&text_box) {
                    match self.typed.trim().parse::<Address>().map(|address| address.to_string()) {
                        Ok(source) if self.is_chosen(&source) || self.chosen().buses.len() >= MOST_BUSES => {}
                        Ok(source) => {
                            self.choose(&source, true);
                            (self.typed, self.failure, self.has_chosen) = (String::new(), None, true);
                        }
                        Err(error) => self.failure = Some(error.to_string()),
                    }
                }
            });
        });
    }

    fn checkbox(&mut self, ui: &mut Ui, source: &str, label: &str, is_usable: bool) {
        let mut chosen = self.is_chosen(source) && !source.is_empty();
        let can_change = chosen || (is_usable && self.chosen().buses.len() < MOST_BUSES);
        if ui.add_enabled(can_change, egui::Checkbox::new(&mut chosen, label)).changed() {
            self.choose(source, chosen);
            self.has_chosen = true;
        }
    }

    fn adapter(&mut self, ui: &mut Ui, scene: &Scene<'_>, found: &Found) {
        let source = found.address.as_ref().map(Address::to_string).unwrap_or_default();
        ui.horizontal_wrapped(|ui| {
            self.checkbox(ui, &source, &found.name, found.address.is_some());
            ui.label(RichText::new(&source).monospace().weak());
        });
        ui.indent(&source, |ui| {
            found.capabilities.iter().for_each(|capabilities| _ = ui.weak(abilities(capabilities)));
            found.remedy.iter().for_each(|remedy| {
                _ = ui.add(
                    egui::Label::new(RichText::new(format!("▲ {remedy}")).color(scene.palette.warning))
                        .selectable(true),
                )
            });
        });
    }

    pub fn chosen_buses(&mut self) -> impl Iterator<Item = &mut BusChoice> {
        self.connection.buses.iter_mut().filter(|bus| !bus.source.is_empty())
    }

    fn buses(&mut self, ui: &mut Ui, scene: &mut Scene<'_>) {
        for (index, bus) in self.chosen_buses().enumerate() {
            ui.push_id(index, |ui| {
                ui.horizontal(|ui| {
                    ui.label(format!("Bus {}", index + 1)).on_hover_text(&bus.source);
                    protocol_choice(ui, bus);
                    ui.weak("bit rate");
                    choice(ui, "Bit rate", &mut bus.bitrate, BITRATES, |rate| Bitrate(*rate).to_string());
                    ui.weak("data");
                    let rates = DATA_BITRATES.map(Some).into_iter().chain([None]);
                    choice(ui, "Data bit rate", &mut bus.data_bitrate, rates, |rate| {
                        rate.map_or("classic".into(), |rate| Bitrate(rate).to_string())
                    });
                    ui.add(egui::Label::new(RichText::new(&bus.source).monospace().weak()).truncate());
                });
                definitions(ui, scene, index, bus, None);
                ui.collapsing("Sample points, termination and retries", |ui| details(ui, bus));
            });
        }
    }

    fn role(&mut self, ui: &mut Ui) {
        let several = self.chosen().buses.len() > 1;
        let buses = self.chosen().buses;
        let beats = buses.is_empty() || buses.iter().any(|bus| bus.protocol.has_heartbeats());
        let then = if beats { "finds the nodes and sends heartbeats" } else { "takes part in the bus" };
        let connection = &mut self.connection;
        ui.radio_value(
            &mut connection.monitor,
            false,
            format!("Server: listens for another server first, then {then}"),
        );
        ui.radio_value(&mut connection.monitor, true, "Monitor: only listens");
        ui.add_enabled_ui(!connection.monitor && beats, |ui| {
            ui.horizontal(|ui| {
                ui.weak("Heartbeat every");
                named(
                    ui.add(
                        egui::DragValue::new(&mut connection.heartbeat_ms)
                            .range(Connection::HEARTBEAT_MS)
                            .suffix(" ms"),
                    ),
                    "Heartbeat period",
                );
                ui.checkbox(&mut connection.bit_rate_switch, "Bit rate switch");
                if several {
                    ui.checkbox(&mut connection.relay, "Relay between the buses");
                }
            });
        });
    }
}

fn abilities(capabilities: &Capabilities) -> String {
    let all = [
        (true, if capabilities.fd { "CAN FD" } else { "classic CAN only" }),
        (true, if capabilities.listen_only { "can listen only" } else { "always acknowledges" }),
        (capabilities.precise_timestamps, "precise time stamps"),
        (capabilities.error_reports, "reports errors"),
        (capabilities.termination, "switchable termination"),
    ];
    all.into_iter().filter(|(has, _)| *has).map(|(_, text)| text).collect::<Vec<_>>().join(", ")
}

fn details(ui: &mut Ui, bus: &mut BusChoice) {
    if let Some(ids) = bus.protocol.own_ids() {
        ui.horizontal(|ui| {
            let mut is_set = bus.node_id.is_some();
            ui.checkbox(&mut is_set, "Choose Padcheck's node ID");
            bus.node_id = is_set.then(|| bus.node_id.unwrap_or(*ids.end()));
            bus.node_id
                .iter_mut()
                .for_each(|id| _ = named(ui.add(egui::DragValue::new(id).range(ids.clone())), "Node ID"));
            bus_name(ui, bus);
        });
    }
    ui.horizontal(|ui| {
        for (name, point) in
            [("Sample point", &mut bus.sample_point), ("Data sample point", &mut bus.data_sample_point)]
        {
            let mut is_set = point.is_some();
            ui.checkbox(&mut is_set, name);
            *point = is_set.then(|| point.unwrap_or(75.0));
            if let Some(percent) = point {
                named(
                    ui.add(egui::DragValue::new(percent).range(50.0..=95.0).max_decimals(1).suffix(" %")),
                    &format!("{name} in percent"),
                );
            }
        }
    });
    ui.horizontal(|ui| {
        let label = |termination: &Option<bool>| {
            termination
                .map_or("Leave the termination", |on| if on { "Termination on" } else { "Termination off" })
                .to_owned()
        };
        choice(ui, "Termination", &mut bus.termination, [None, Some(true), Some(false)], label);
        ui.checkbox(&mut bus.retransmit, "Retry frames that fail")
            .on_hover_text("Off, no frame can linger in the adapter while the cable is out");
    });
}

fn without_adapter(ui: &mut Ui, scene: &mut Scene<'_>, settings: &Settings) {
    ui.horizontal(|ui| {
        if ui.button("Run the demo").on_hover_text("A simulated vehicle; no adapter is used").clicked() {
            scene.act(Intent::RunDemo(ProtocolKind::default()));
        }
        ui.menu_button("Other demos", |ui| {
            for protocol in ProtocolKind::ALL.iter().filter(|kind| **kind != ProtocolKind::default()) {
                if ui.button(format!("{protocol} demo")).clicked() {
                    scene.act(Intent::RunDemo(*protocol));
                }
            }
        });
        if ui.button("Open a recording or log…").clicked() {
            scene.act(Intent::Choose(FilePurpose::OpenRecording));
        }
    });
    for path in settings.recent_recordings.iter().take(3) {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if ui.link(name).on_hover_text(path.display().to_string()).clicked() {
            scene.act(Intent::Open { path: path.clone(), protocol: None });
        }
    }
}
