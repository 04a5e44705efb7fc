//! What this program is, and the facts that a bug report needs.

use eframe::egui::{self, RichText, Ui};
use padcheck_files::folders;
use padcheck_station::situation::Situation;

use super::{Stay, scrolling};
use crate::Surroundings;
use crate::settings::Settings;

pub(super) struct AboutDialog {
    /// Those that do not depend on the connection.
    facts: String,
    was_copied: bool,
}

impl AboutDialog {
    pub fn new(surroundings: &Surroundings, settings: &Settings) -> Self {
        let facts = format!(
            "{}\nSettings: {}\nRecordings: {}\nCrash logs: {}",
            surroundings.facts,
            surroundings.settings_folder.display(),
            settings.recordings_folder().display(),
            folders::logs().display(),
        );
        Self { facts, was_copied: false }
    }

    pub fn show(&mut self, ui: &mut Ui, situation: &Situation) -> Stay {
        ui.label("A CAN FD field tool for rocket teams. Free software, under the MIT or the Apache-2.0 licence.");
        let facts = [self.facts.clone()].into_iter().chain(buses(situation)).collect::<Vec<_>>().join("\n");
        scrolling(ui, |ui| ui.add(egui::Label::new(RichText::new(&facts).monospace()).wrap()));
        ui.horizontal(|ui| {
            if ui.button("Copy for a bug report").clicked() {
                ui.ctx().copy_text(facts);
                self.was_copied = true;
            }
            if self.was_copied {
                ui.weak("Copied");
            }
        });
        Stay::Open
    }
}

fn buses(situation: &Situation) -> impl Iterator<Item = String> {
    situation.buses.iter().zip(1..).map(|(bus, number)| {
        let (setup, health) = (&bus.setup, &bus.health);
        let mut facts = vec![setup.source.to_string(), setup.protocol.to_string()];
        facts.extend(setup.adapter.clone());
        facts.extend(setup.bitrate.map(|rate| format!("{rate} bit/s")));
        facts.extend(setup.data_bitrate.map(|rate| format!("data {rate} bit/s")));
        facts.push(format!("{} received, {} sent, {} errors", health.received, health.sent, health.errors));
        facts.extend(health.losses.iter().map(|(cause, count)| format!("{count} lost: {}", cause.description())));
        format!("Bus {number}: {}", facts.join(", "))
    })
}
