//! The line that says what matters most now. It is always there, so that nothing moves when trouble comes.

use eframe::egui::containers::menu::MenuButton;
use eframe::egui::{self, RichText, Ui};
use padcheck_decoding::Diagnosis;
use padcheck_drivers::Mode;
use padcheck_history::Acknowledgement;
use padcheck_model::text::count;
use padcheck_model::{Knowledge, Liveness, Severity};
use padcheck_station::live::Command;
use padcheck_station::situation::{FileState, LinkState, LiveState, MonitorReason, RecordingState, Role};
use padcheck_workspace::{Level, Standing};

use crate::intent::{DialogKind, FilePurpose, Intent, Notice};
use crate::scene::Scene;
use crate::siren::Siren;
use crate::widgets::bar;

pub struct Strip<'a> {
    pub notice: Option<&'a Notice>,
    /// The number of the first event that is not acknowledged.
    pub acknowledged: u64,
    pub picker: Option<&'a FilePurpose>,
    pub siren: &'a Siren,
    /// The workspace's name, if its file has changed since it was opened.
    pub changed_on_disk: Option<String>,
}

struct Message {
    severity: Severity,
    text: String,
    offers: Vec<(&'static str, Intent)>,
}

#[derive(Default)]
struct Messages(Vec<Message>);

impl Messages {
    fn say(&mut self, severity: Severity, text: impl Into<String>) -> &mut Self {
        self.0.push(Message { severity, text: text.into(), offers: Vec::new() });
        self
    }

    /// Adds a button to the last message.
    fn offer(&mut self, label: &'static str, intent: impl Into<Intent>) -> &mut Self {
        if let Some(message) = self.0.last_mut() {
            message.offers.push((label, intent.into()));
        }
        self
    }
}

impl Strip<'_> {
    pub fn show(&self, ui: &mut Ui, scene: &mut Scene<'_>) {
        let Messages(mut messages) = self.messages(scene);
        messages.sort_by_key(|message| std::cmp::Reverse(message.severity));
        // The answer to what the operator just did gives way to nothing but an alarm.
        if let Some(notice) = self.notice {
            let severity = if notice.is_error { Severity::Error } else { Severity::Info };
            let place = messages.partition_point(|message| message.severity == Severity::Alarm);
            messages.insert(
                place,
                Message { severity, text: notice.text.clone(), offers: vec![("Dismiss", Intent::DismissNotice)] },
            );
        }
        if messages.is_empty() {
            messages.push(Message { severity: Severity::Info, text: calm_text(scene), offers: Vec::new() });
        }
        let (first, others, palette) = (&messages[0], &messages[1..], scene.palette);
        let (shape, color) = palette.severity(first.severity);
        let (fill, ink) = match first.severity {
            Severity::Info => (palette.panel, palette.text),
            Severity::Alarm => (color, palette.on_color),
            _ => (palette.tint(color), palette.text),
        };
        let buttons = |ui: &mut Ui, scene: &mut Scene<'_>| {
            // Its room is kept free, so that the buttons beside it stay where they are.
            let more = egui::Button::new(format!("{} more", others.len())).min_size(egui::vec2(70.0, 0.0));
            let shown = if others.is_empty() { egui::UiBuilder::new().invisible() } else { egui::UiBuilder::new() };
            ui.scope_builder(shown, |ui| MenuButton::from_button(more).ui(ui, |ui| list(ui, scene, others)));
            lapses(ui, scene);
            offers(ui, scene, first);
        };
        let text = |ui: &mut Ui, _: &mut Scene<'_>| {
            ui.colored_label(if first.severity == Severity::Alarm { ink } else { color }, shape);
            ui.add(egui::Label::new(RichText::new(first.text.replace('\n', " ")).color(ink)).truncate());
        };
        egui::Frame::new()
            .fill(fill)
            .inner_margin(egui::Margin::symmetric(10, 2))
            .show(ui, |ui| bar(ui, scene, buttons, text));
    }

    fn messages(&self, scene: &Scene<'_>) -> Messages {
        let mut messages = Messages::default();
        if let Some(purpose) = self.picker {
            let type_it = Intent::Show(DialogKind::Path(purpose.clone()));
            messages.say(Severity::Info, "A file dialog is open.").offer("Type the path instead", type_it);
        }
        if let Some(file) = &scene.situation.file {
            about_file(file, &mut messages);
        } else if let Some((number, event)) = scene.situation.events.alarms_since(self.acknowledged).next() {
            let waiting = scene.situation.events.alarms_since(self.acknowledged).len();
            let place = if waiting > 1 { format!(" (1 of {waiting})") } else { String::new() };
            let text = format!("ALARM{place} at {}: {}", scene.time.label(event.time, 1.0), event.text);
            messages.say(Severity::Alarm, text).offer("Acknowledge", Intent::AcknowledgeEvent(*number));
        }
        match (scene.live(), scene.situation.live.as_ref().map(|live| &live.role)) {
            (Some(live), _) => {
                about_connection(scene, live, &mut messages);
                about_buses(scene, live, &mut messages);
                about_limits(scene, &mut messages);
                about_complaints(scene, &mut messages);
                if let Some(news) =
                    scene.desk.run.as_ref().and(scene.desk.report.as_ref()).and_then(|it| it.withdrawn.as_ref())
                {
                    messages.say(Severity::Warning, format!("Checkout: {}", padcheck_model::text::printable(news)));
                }
            }
            (None, Some(Role::Failed(cause))) => _ = messages.say(Severity::Error, format!("Not connected: {cause}")),
            (None, _) => {}
        }
        if let Some(name) = &self.changed_on_disk {
            let text = format!("{name} has changed on disk. The limits and guards in use are those from before.");
            messages.say(Severity::Warning, text).offer("Open it again", Intent::ReloadWorkspace);
        }
        if let Some(cause) = self.siren.failure().filter(|_| !self.siren.is_muted()) {
            messages
                .say(Severity::Warning, format!("Alarms make no sound, as {cause}."))
                .offer("Try again", Intent::TestSound);
        }
        if scene.live().is_some() || scene.situation.file.is_some() {
            about_protocols(scene, &mut messages);
            about_nodes(scene, &mut messages);
        }
        messages
    }
}

/// It has a place of its own, so that no other message can push it out of sight.
fn lapses(ui: &mut Ui, scene: &mut Scene<'_>) {
    let lapses = scene.rules.lapses(scene.vehicle);
    let has_role = scene.live().is_some_and(|live| matches!(live.role, Role::Server | Role::Monitor(_)));
    if lapses.is_empty() || !(has_role || scene.situation.file.is_some()) {
        return;
    }
    let is_broken = lapses.iter().any(|lapse| lapse.standing == Standing::Broken);
    let (shape, color) = if is_broken { ("■", scene.palette.critical) } else { ("▲", scene.palette.warning) };
    if ui.button(RichText::new(format!("{shape} {} not in force", count(lapses.len(), "rule"))).color(color)).clicked()
    {
        scene.act(Intent::Show(DialogKind::Lapses));
    }
}

fn offers(ui: &mut Ui, scene: &mut Scene<'_>, message: &Message) {
    for (label, intent) in message.offers.iter().rev() {
        // A click counts only if the button meant the same when it was pressed.
        let identity = ui.scope_id().with(label);
        if ui.scope_builder(egui::UiBuilder::new().scope_id(identity), |ui| ui.button(*label)).inner.clicked() {
            scene.act(intent.clone());
        }
    }
}

fn list(ui: &mut Ui, scene: &mut Scene<'_>, messages: &[Message]) {
    ui.set_width(560.0);
    egui::ScrollArea::vertical().max_height(480.0).show(ui, |ui| {
        for (index, message) in messages.iter().enumerate() {
            let (shape, color) = scene.palette.severity(message.severity);
            ui.horizontal_wrapped(|ui| {
                ui.colored_label(color, shape);
                ui.label(&message.text);
                ui.push_id(index, |ui| offers(ui, scene, message));
            });
            ui.separator();
        }
    });
}

fn calm_text(scene: &Scene<'_>) -> String {
    let nodes = scene.vehicle.nodes().count();
    let all_answer = scene.vehicle.nodes().all(|node| node.liveness == Liveness::Answering);
    match (scene.live(), &scene.situation.file) {
        (Some(_), _) if nodes == 0 => "Waiting for the first node.".into(),
        (Some(_), _) => {
            format!("{} {}.", count(nodes, "node"), if all_answer { "on the bus, answering" } else { "heard" })
        }
        (None, Some(file)) => {
            let date = padcheck_model::text::is_dated(scene.situation.start)
                .then(|| padcheck_model::text::local(scene.situation.start, " from %Y-%m-%d %H:%M"));
            let format = file.format.map(|format| format.to_string()).unwrap_or_default();
            format!("A {format}{}. Nothing here is live, and nothing is sent.", date.unwrap_or_default())
        }
        (None, None) if scene.situation.live.is_some() => {
            "Disconnected. The plots and the values are from before.".into()
        }
        (None, None) => "Not connected. Nothing is sent until you connect.".into(),
    }
}

fn about_file(file: &FileState, messages: &mut Messages) {
    if let Some(error) = &file.error {
        messages
            .say(Severity::Error, error)
            .offer("Protocol and definitions…", Intent::Show(DialogKind::Protocol(None)))
            .offer("Open another…", Intent::Choose(FilePurpose::OpenRecording));
    }
    if !file.loaded {
        messages.say(Severity::Warning, format!("Reading the file: {:.0} %", file.progress * 100.0));
    }
    file.notes.iter().for_each(|note| _ = messages.say(Severity::Warning, note));
}

fn about_connection(scene: &Scene<'_>, live: &LiveState, messages: &mut Messages) {
    match live.role {
        Role::Connecting => _ = messages.say(Severity::Info, "Opening the adapter. Nothing is sent yet."),
        Role::Listening => _ = messages.say(Severity::Info, "Listening for another server. Nothing is sent yet."),
        Role::Monitor(MonitorReason::OtherServer) if !live.other_server => {
            messages
                .say(
                    Severity::Error,
                    "The other server has gone quiet, and Padcheck is only a monitor: nobody sends heartbeats.",
                )
                .offer("Become the server", Command::TakeOver);
        }
        Role::Monitor(reason @ MonitorReason::OtherServer) => {
            _ = messages.say(Severity::Warning, format!("{}.", reason.text())).offer("Take over…", Command::TakeOver)
        }
        Role::Monitor(reason @ MonitorReason::OnlyErrors) => {
            _ = messages
                .say(Severity::Warning, format!("{}.", reason.text()))
                .offer("Serve all the same", Command::TakeOver)
        }
        Role::Server if !live.heartbeats && scene.situation.has_heartbeats() => {
            let rest = if live.other_server {
                "but another server may still be sending its own"
            } else {
                "so the nodes go to their safe state"
            };
            messages
                .say(Severity::Error, format!("The heartbeats are stopped, {rest}."))
                .offer("Resume the heartbeats", Command::Heartbeats(true));
        }
        Role::Server if live.other_server && live.write_obstacle.is_some() => {
            messages
                .say(Severity::Error, "Another server is on the bus. Writes are off; our heartbeats go on.")
                .offer("Allow writes again…", Command::TakeOver);
        }
        Role::Server if live.other_server => {
            _ = messages.say(Severity::Warning, "Another server is on the bus as well.")
        }
        _ => {}
    }
    let elsewhere = Intent::Choose(FilePurpose::Record);
    match live.recording.as_ref().map(|recording| (&recording.state, recording.stalled)) {
        Some((RecordingState::Failed(cause), _)) => {
            _ = messages
                .say(Severity::Error, format!("Nothing is being recorded: {cause}"))
                .offer("Record elsewhere…", elsewhere)
        }
        Some((_, Some(_))) => {
            _ = messages
                .say(Severity::Error, "The disk is not taking the recording.")
                .offer("Record elsewhere…", elsewhere)
        }
        _ => {}
    }
    let undescribed = scene
        .vehicle
        .nodes()
        .filter(|node| matches!(node.knowledge, Knowledge::Missing | Knowledge::Partial(_)))
        .count();
    if undescribed > 0 && matches!(live.role, Role::Monitor(_)) {
        let text = format!(
            "The descriptions of {} are missing, as Padcheck joined late. Asking for them sends a request.",
            count(undescribed, "node")
        );
        messages.say(Severity::Warning, text).offer("Ask for the descriptions", Command::Describe);
    }
}

fn about_protocols(scene: &Scene<'_>, messages: &mut Messages) {
    for (index, bus) in scene.situation.buses.iter().enumerate() {
        let Some(suggested) = bus.suggestion else { continue };
        let prefix = if scene.situation.buses.len() > 1 { format!("Bus {}: ", index + 1) } else { String::new() };
        messages
            .say(
                Severity::Error,
                format!("{prefix}{}.", padcheck_station::suggestion_text(bus.setup.protocol, suggested)),
            )
            .offer("Change the protocol…", Intent::Show(DialogKind::Protocol(Some((index, suggested)))));
    }
}

fn about_buses(scene: &Scene<'_>, live: &LiveState, messages: &mut Messages) {
    for (bus, index) in scene.situation.buses.iter().zip(0..) {
        let prefix = if scene.situation.buses.len() > 1 { format!("Bus {}: ", index + 1) } else { String::new() };
        match (&bus.link, bus.health.diagnosis) {
            (Some(LinkState::Down(cause)), _) => {
                _ = messages.say(Severity::Error, format!("{prefix}Waiting for the adapter to come back: {cause}"))
            }
            (Some(LinkState::Searching(_)), _) => {
                _ = messages.say(Severity::Warning, format!("{prefix}Listening at one bit rate after another…"))
            }
            (Some(LinkState::Up(info)), Some(diagnosis)) => {
                let is_grave =
                    matches!(diagnosis, Diagnosis::BusOff | Diagnosis::NobodyAcknowledges | Diagnosis::OnlyErrors);
                messages.say(
                    if is_grave { Severity::Error } else { Severity::Warning },
                    format!("{prefix}{}.", diagnosis.text()),
                );
                if info.settings.mode == Mode::ListenOnly
                    && matches!(live.role, Role::Monitor(_))
                    && diagnosis != Diagnosis::LoneNode
                {
                    messages.offer("Find the bit rate", Command::FindBitrate { bus: index });
                }
            }
            _ => {}
        }
    }
}

fn about_limits(scene: &Scene<'_>, messages: &mut Messages) {
    for alarm in scene.situation.alarms.iter().filter(|alarm| !alarm.acknowledged) {
        let severity = if alarm.level == Level::Critical { Severity::Alarm } else { Severity::Warning };
        messages
            .say(severity, format!("{}.", alarm.sentence(scene.rules)))
            .offer("Show", Intent::ShowMoment(alarm.worst_time, Some(alarm.field.clone())))
            .offer("Acknowledge", Command::Acknowledge(alarm.field.clone()));
    }
}

fn about_complaints(scene: &Scene<'_>, messages: &mut Messages) {
    for complaint in scene.situation.events.complaints() {
        let (event, times) = (
            &complaint.event,
            if complaint.times > 1 { format!(" ({} times)", complaint.times) } else { String::new() },
        );
        let (severity, word) =
            if event.severity == Severity::Warning { (event.severity, "Warning") } else { (Severity::Alarm, "ERROR") };
        messages
            .say(severity, format!("{word} at {}{times}: {}", scene.time.label(event.time, 1.0), event.text))
            .offer("Acknowledge", Command::AcknowledgeEvent(Acknowledgement::Complaint(complaint.number)));
    }
}

fn about_nodes(scene: &Scene<'_>, messages: &mut Messages) {
    for node in scene.vehicle.nodes().filter(|node| scene.can_hear(node)) {
        let name = &node.name;
        match (&node.knowledge, node.liveness) {
            (Knowledge::Conflict, _) => messages.say(
                Severity::Error,
                format!("Two nodes use ID {}. Its values are hidden until one is removed.", node.key.id),
            ),
            (_, Liveness::Silent) => messages.say(Severity::Error, format!("{name} is silent.")),
            (_, Liveness::Unresponsive) => messages.say(Severity::Error, format!("{name} does not answer heartbeats.")),
            (Knowledge::Assumed, _) => messages.say(
                Severity::Warning,
                format!("{name} is decoded with an assumed description, as the log starts after its registration."),
            ),
            _ => continue,
        };
    }
    if scene.vehicle.protocol_hashes_differ() {
        messages.say(Severity::Warning, "The nodes were built with different versions of the protocol.");
    }
}
