//! A form for whatever a node or a bus offers beyond parameters, and how the latest of those went.

use eframe::egui::{self, Ui};
use padcheck_model::text::printable;
use padcheck_model::{Action, ActionState, Arguments, Input, InputKind, Risk};
use padcheck_station::live::Command;
use padcheck_station::situation::{ActionRun, LiveState, Role};

use crate::intent::{FilePurpose, Intent};
use crate::scene::Scene;
use crate::widgets::{self, choice, named};

const SHOWN_RUNS: usize = 8;

/// A bus, and a node on it unless the bus itself is meant.
type Owner = (u8, Option<u32>);

#[derive(Default)]
pub struct Actions {
    /// It never changes by itself, so what is typed cannot end up with another node.
    chosen: Option<(Owner, String)>,
    typed: Arguments,
}

fn owner(offer: &Action) -> Owner {
    (offer.bus, offer.node)
}

impl Actions {
    /// A file has been chosen for an input.
    pub fn set_input(&mut self, name: &str, text: String) {
        self.typed.insert(name.into(), text);
    }

    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>) {
        let Some(live) = scene.live().filter(|live| !live.actions.is_empty()) else {
            let what = "What the nodes offer beyond parameters appears here, such as a restart or a firmware update.";
            let why = if scene.live().is_some() { "These offer nothing." } else { "That takes a connection." };
            return widgets::hint(ui, &format!("{what} {why}"));
        };
        egui::ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            ui.spacing_mut().item_spacing.y = 5.0;
            if let Some(offer) = ui.horizontal_wrapped(|ui| self.choose(ui, live)).inner {
                self.form(ui, scene, live, offer);
            }
            if !live.runs.is_empty() {
                ui.separator();
            }
            let (running, ended): (Vec<_>, Vec<_>) = live.runs.iter().rev().partition(|run| run.state.is_running());
            for run in running.into_iter().chain(ended.into_iter().take(SHOWN_RUNS)) {
                ui.push_id(run.id, |ui| run_row(ui, scene, live, run));
            }
        });
    }

    fn choose<'a>(&mut self, ui: &mut Ui, live: &'a LiveState) -> Option<&'a Action> {
        let of = |wanted: Owner| live.actions.iter().filter(move |offer| owner(offer) == wanted);
        let first = live.actions.first()?;
        let (mut who, mut key) = self.chosen.clone().unwrap_or((owner(first), first.key.clone()));
        let mut owners: Vec<Owner> = live.actions.iter().map(owner).collect();
        owners.dedup();
        let name = |who: &Owner| of(*who).next().map_or("gone".into(), |offer| printable(&live.owner_of(offer)));
        if choice(ui, "Node or bus", &mut who, owners, name) && of(who).all(|offer| offer.key != key) {
            key = of(who).next()?.key.clone();
        }
        let find = |key: &String| of(who).find(|offer| offer.key == *key);
        let title = |key: &String| find(key).map_or(String::new(), |offer| printable(&offer.title));
        choice(ui, "Action", &mut key, of(who).map(|offer| offer.key.clone()), title);
        if self.chosen.replace((who, key.clone())) != self.chosen {
            self.typed.clear();
        }
        find(&key)
    }

    fn form(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, live: &LiveState, offer: &Action) {
        ui.weak(format!("{}.", offer.help));
        let mut given = Arguments::new();
        egui::Grid::new("inputs").num_columns(2).spacing([10.0, 4.0]).show(ui, |ui| {
            for input in offer.active_inputs(&self.typed) {
                ui.label(&input.name);
                let mut text = input.text(&self.typed).unwrap_or_default().to_owned();
                if editor(ui, scene, input, &mut text) {
                    self.typed.insert(input.name.clone(), text.clone());
                }
                // Empty text is a value, but an empty number is not.
                let is_given = !text.is_empty() || matches!(input.kind, InputKind::Text(_));
                given.extend(is_given.then(|| (input.name.clone(), text)));
                ui.end_row();
            }
        });
        let is_this = |run: &ActionRun| (owner(&run.action), &run.action.key) == (owner(offer), &offer.key);
        let (checked, palette) = (offer.complete(&given), scene.palette);
        let hindrance = match &checked {
            _ if live.role != Role::Server => Some("Only the server can start it."),
            _ if offer.risk != Risk::Reads && !scene.can_write() => Some(scene.write_hindrance()),
            _ if live.runs.iter().any(|run| run.state.is_running() && is_this(run)) => Some("It is running."),
            _ => None,
        };
        ui.horizontal_wrapped(|ui| {
            let label = if offer.risk == Risk::Disrupts { "Start…" } else { "Start" };
            if widgets::main_button(ui, &palette, label, hindrance.is_none() && checked.is_ok()).clicked() {
                scene.act(Intent::Run(Box::new(offer.clone()), given.clone()));
            }
            match (checked, hindrance) {
                (Err(cause), _) if !cause.contains(" is missing") => {
                    ui.colored_label(palette.critical, format!("■ {cause}"))
                }
                (_, Some(hindrance)) => ui.weak(hindrance),
                (checked, None) => ui.weak(checked.err().map(String::from).unwrap_or_default()),
            };
        });
    }
}

/// Tells whether the text changed.
fn editor(ui: &mut Ui, scene: &mut Scene<'_>, Input { name, kind, .. }: &Input, text: &mut String) -> bool {
    let label = |text: &String| if text.is_empty() { "choose…".into() } else { text.clone() };
    let width = (ui.available_width() - 8.0).clamp(120.0, 330.0);
    match kind {
        InputKind::Choice(choices) => choice(ui, name, text, choices.iter().cloned(), label),
        InputKind::Switch => choice(ui, name, text, ["false".into(), "true".into()], label),
        InputKind::File { .. } => {
            let row = ui.horizontal(|ui| {
                let changed = widgets::text_box(ui, text, name, &kind.to_string(), width - 80.0).changed();
                if named(ui.button("Choose…"), &format!("Choose the {name}")).clicked() {
                    scene.act(Intent::Choose(FilePurpose::ActionInput(name.clone())));
                }
                changed
            });
            row.inner
        }
        _ => widgets::text_box(ui, text, name, &kind.to_string(), width).changed(),
    }
}

fn run_row(ui: &mut Ui, scene: &mut Scene<'_>, live: &LiveState, ActionRun { id, action, state }: &ActionRun) {
    let (palette, title) = (scene.palette, printable(&format!("{}: {}", live.owner_of(action), action.title)));
    let (shape, color) = match state {
        ActionState::Running { .. } => ("◌", palette.text),
        ActionState::Done { .. } => ("●", palette.good),
        ActionState::Failed(_) | ActionState::NotSent(_) => ("■", palette.critical),
    };
    ui.horizontal_wrapped(|ui| {
        match state {
            ActionState::Running { .. } if named(ui.button("Stop"), &format!("Stop {title}")).clicked() => {
                scene.act(Command::StopAction(*id));
            }
            ActionState::Done { output: Some(bytes), .. } if ui.button("Save…").clicked() => {
                scene.act(Intent::Choose(FilePurpose::ActionOutput(bytes.clone())));
            }
            _ => {}
        }
        ui.colored_label(color, format!("{shape} {title}: {state}"));
    });
    if let ActionState::Running { progress: Some(share), .. } = state {
        named(ui.add(egui::ProgressBar::new(*share).desired_height(6.0).fill(palette.accent)), "Progress");
    }
}
