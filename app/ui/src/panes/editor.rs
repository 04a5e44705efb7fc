//! An editor to suit each type of parameter. Typing and choosing send nothing: only Set, or Enter, does.

use std::collections::BTreeMap;

use eframe::egui::{self, Button, TextEdit, Ui, vec2};
use padcheck_model::{Change, DataType, Field, FieldRef, Value};
use padcheck_station::live::WriteRequest;

use crate::intent::Intent;
use crate::scene::Scene;
use crate::widgets::{entered, named};

const WIDTH: f32 = 92.0;

#[derive(Default)]
pub(super) struct Editors {
    drafts: BTreeMap<FieldRef, String>,
    /// The draft that was touched last.
    latest: Option<FieldRef>,
    /// What that draft would send, or why it cannot be sent.
    pub preview: Option<Result<String, String>>,
    could_write: bool,
}

impl Editors {
    /// Drafts go when writes are switched off, so that none lies in wait for the next time.
    pub fn start_picture(&mut self, scene: &Scene<'_>) {
        if std::mem::replace(&mut self.could_write, scene.can_write()) && !scene.can_write() {
            self.drafts.clear();
        }
        self.preview = None;
    }

    /// Puts a raw value into the editor, as it would be typed.
    pub fn propose(&mut self, scene: &Scene<'_>, name: &FieldRef, raw: Value) {
        let calibration = scene.calibration(name);
        let state = calibration.state(calibration.apply(raw.as_f64())).filter(|state| state.value.is_some());
        self.drafts
            .insert(name.clone(), state.map_or_else(|| calibration.exact_text(raw), |state| state.label.clone()));
        self.latest = Some(name.clone());
    }

    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, name: &FieldRef, field: &Field, can_send: bool) {
        let Some(data_type) = field.data_type else {
            ui.weak("unknown type");
            return;
        };
        let (calibration, title) = (scene.calibration(name), scene.rules.title(name));
        let mut choices: Vec<String> =
            calibration.states.iter().filter(|state| state.value.is_some()).map(|state| state.label.clone()).collect();
        if choices.is_empty() && data_type == DataType::Bool {
            choices = [false, true].map(|value| calibration.exact_text(Value::Bool(value))).into();
        }
        ui.spacing_mut().item_spacing.x = 3.0;
        let before = self.drafts.get(name).cloned().unwrap_or_default();
        let mut draft = before.clone();
        let mut submitted = false;
        if choices.is_empty() {
            let hint = if calibration.unit.is_empty() { data_type.name() } else { &calibration.unit };
            let is_wrong = !draft.trim().is_empty() && calibration.parse(data_type, &draft).is_err();
            let text_box = TextEdit::singleline(&mut draft)
                .font(egui::TextStyle::Monospace)
                .hint_text(hint)
                .align(egui::Align2::RIGHT_CENTER);
            let response =
                ui.add_sized([WIDTH, 21.0], text_box.text_color_opt(is_wrong.then_some(scene.palette.critical)));
            submitted = entered(&response);
            if response.lost_focus() && ui.input(|input| input.key_pressed(egui::Key::Escape)) {
                draft.clear();
            }
            if named(response, &format!("New value of {title}")).has_focus() {
                self.latest = Some(name.clone());
            }
        } else {
            choose(ui, &mut draft, &choices, &title);
        }
        if draft != before {
            self.latest = Some(name.clone());
        }

        let parsed = (!draft.trim().is_empty()).then(|| {
            let raw = calibration.parse(data_type, &draft)?;
            field.range.check(raw, |raw| scene.rules.value_text(name, raw))?;
            scene.rules.admit(name, raw, true).map(|()| raw)
        });
        let value = parsed.clone().and_then(Result::ok);
        let set = named(ui.add_enabled(can_send && value.is_some(), Button::new("Set")), &format!("Set {title}"));
        if let Some(parsed) =
            parsed.filter(|_| set.contains_pointer() || (self.latest.as_ref() == Some(name) && self.preview.is_none()))
        {
            self.preview = Some(
                parsed
                    .map(|raw| {
                        format!("Will send the raw {data_type} {raw}: {title} = {}", scene.rules.value_text(name, raw))
                    })
                    .map_err(String::from),
            );
        }
        let is_sent = set
            .on_disabled_hover_text(if scene.can_write() {
                "Give a value that fits first"
            } else {
                scene.write_hindrance()
            })
            .clicked();
        if let Some(value) = value.filter(|_| is_sent || (submitted && can_send)) {
            scene.act(Intent::Write(WriteRequest::new(name.clone(), Change::Set(value))));
            draft.clear();
        }
        if draft.is_empty() {
            self.drafts.remove(name)
        } else {
            self.drafts.insert(name.clone(), draft)
        };
    }
}

fn choose(ui: &mut Ui, draft: &mut String, choices: &[String], title: &str) {
    if choices.len() == 2 && choices.iter().all(|choice| choice.chars().count() <= 5) {
        let padding = std::mem::replace(&mut ui.spacing_mut().button_padding.x, 2.0);
        for choice in choices {
            let button = Button::new(choice).selected(draft == choice).min_size(vec2((WIDTH - 3.0) / 2.0, 0.0));
            if named(ui.add(button), &format!("Choose {choice} for {title}")).clicked() {
                *draft = if draft == choice { String::new() } else { choice.clone() };
            }
        }
        ui.spacing_mut().button_padding.x = padding;
        return;
    }
    let list = egui::ComboBox::from_id_salt("states").width(WIDTH).truncate().selected_text(if draft.is_empty() {
        "choose…"
    } else {
        draft.as_str()
    });
    let list =
        list.show_ui(ui, |ui| choices.iter().for_each(|choice| _ = ui.selectable_value(draft, choice.clone(), choice)));
    named(list.response, &format!("New value of {title}"));
}
