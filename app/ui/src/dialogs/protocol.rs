//! Choosing what a bus speaks and which files define it, for a connection or for a file.

use eframe::egui::{self, RichText, Ui};
use padcheck_decoding::DecodingOptions;
use padcheck_model::ProtocolKind;
use padcheck_station::situation::Situation;
use padcheck_workspace::BusChoice;

use super::{Stay, buttons, scrolling};
use crate::intent::{FilePurpose, Intent};
use crate::scene::Scene;
use crate::widgets::{self, choice};

pub(super) fn protocol_choice(ui: &mut Ui, bus: &mut BusChoice) {
    let mut protocol = bus.protocol;
    choice(ui, "Protocol", &mut protocol, ProtocolKind::ALL.iter().copied(), ProtocolKind::to_string);
    bus.set_protocol(protocol);
}

/// `none` says what it means to have no file.
pub(super) fn definitions(ui: &mut Ui, scene: &mut Scene<'_>, index: usize, bus: &mut BusChoice, none: Option<&str>) {
    let (protocol, extensions) = (bus.protocol, bus.protocol.definition_extensions());
    if extensions.is_empty() {
        return;
    }
    ui.horizontal_wrapped(|ui| {
        ui.weak("Definitions");
        for (label, folder) in [("Add a file…", false), ("Add a folder…", true)] {
            if ui.button(label).clicked() {
                scene.act(Intent::Choose(FilePurpose::Definitions { bus: index, protocol, folder }));
            }
        }
        let wanted = format!("none; {protocol} takes .{} files", extensions.join(", ."));
        bus.definitions.is_empty().then(|| ui.weak(none.unwrap_or(&wanted)));
    });
    bus.definitions.retain(|path| {
        let row = ui.horizontal(|ui| {
            let remove = widgets::symbol_button(ui, "×", &format!("Remove {}", path.display())).clicked();
            ui.label(path.file_name().unwrap_or_default().to_string_lossy());
            let folder = path.parent().unwrap_or(path).display().to_string();
            ui.add(egui::Label::new(RichText::new(format!("in {folder}")).weak()).truncate());
            remove
        });
        !row.inner
    });
}

/// Where the definitions describe several buses.
pub(super) fn bus_name(ui: &mut Ui, bus: &mut BusChoice) {
    if bus.protocol.names_buses() {
        let mut name = bus.name.clone().unwrap_or_default();
        ui.weak("its name in the definitions");
        widgets::text_box(ui, &mut name, "Name of the bus", "such as can0", 100.0);
        bus.name = (!name.is_empty()).then_some(name);
    }
}

/// For the file that is open.
pub(super) struct DecodingDialog {
    pub buses: Vec<BusChoice>,
}

impl DecodingDialog {
    pub fn new(situation: &Situation, in_use: &DecodingOptions) -> Self {
        let choice = |bus: &padcheck_station::situation::Bus| {
            let takes_files = !bus.setup.protocol.definition_extensions().is_empty();
            let definitions = if takes_files { in_use.definitions.clone() } else { Vec::new() };
            let (source, protocol, name) = (bus.setup.source.clone(), bus.setup.protocol, bus.setup.name.clone());
            BusChoice { source, protocol, name, definitions, ..BusChoice::default() }
        };
        let mut buses: Vec<BusChoice> = situation.buses.iter().map(choice).collect();
        // A file that could not be decoded has no bus yet.
        if buses.is_empty() {
            let (protocol, definitions) = (in_use.protocol.unwrap_or_default(), in_use.definitions.clone());
            buses.push(BusChoice { protocol, definitions, ..BusChoice::default() });
        }
        Self { buses }
    }

    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>) -> Stay {
        scrolling(ui, |ui| {
            for (index, bus) in self.buses.iter_mut().enumerate() {
                let setup = scene.situation.buses.get(index).map(|bus| &bus.setup);
                let has_own = setup.is_some_and(|it| it.protocol == bus.protocol && !it.definitions.is_empty());
                ui.push_id(index, |ui| {
                    ui.horizontal(|ui| {
                        ui.label(format!("Bus {}", index + 1)).on_hover_text(&bus.source);
                        protocol_choice(ui, bus);
                        bus_name(ui, bus);
                    });
                    definitions(ui, scene, index, bus, has_own.then_some("those of the recording or the workspace"));
                });
            }
        });
        let answer = buttons(ui, scene, "Decode", true);
        if answer == Some(true) {
            let named = self.buses.iter().rposition(|bus| bus.name.is_some()).map_or(0, |last| last + 1);
            let mut options = DecodingOptions {
                protocol: self.buses.first().map(|bus| bus.protocol),
                further_protocols: self.buses.iter().skip(1).map(|bus| bus.protocol).collect(),
                bus_names: self.buses[..named]
                    .iter()
                    .map(|bus| bus.name.clone().unwrap_or(bus.source.clone()))
                    .collect(),
                definitions: self.buses.iter().flat_map(|bus| bus.definitions.clone()).collect(),
                rules: None,
            };
            options.definitions.sort();
            options.definitions.dedup();
            scene.act(Intent::Decode(Box::new(options)));
        }
        if answer.is_some() { Stay::Close } else { Stay::Open }
    }
}
