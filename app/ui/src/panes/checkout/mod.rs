//! The checkout: one verdict, what it waits for, and each step.

mod steps;

use eframe::egui::{self, Button, Color32, RichText, Ui};
use padcheck_checkout::{Answer, Draft};
use padcheck_model::parse_number;
use padcheck_model::text::{self, count, printable};
use padcheck_report::{Phase, PlannedWrite, Question, Report, Verdict};

use self::steps::StepList;
use crate::intent::{CheckoutIntent, FilePurpose, Intent};
use crate::scene::Scene;
use crate::widgets;

/// Seconds. The second click of two must not answer the next question.
const DOUBLE_CLICK: f64 = 0.5;

#[derive(Default)]
pub(super) struct CheckoutPane {
    steps: StepList,
    /// The step that is being answered, what has been typed for it, and when it was first shown.
    answer: Option<(usize, String, f64)>,
    hazards_confirmed: bool,
    lapses_overridden: bool,
}

impl CheckoutPane {
    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>) {
        let desk = scene.desk;
        toolbar(ui, scene);
        let report = desk.report.as_deref();
        // Nothing that was ticked or typed for one question may be waiting at the next.
        if !report.is_some_and(|report| matches!(report.phase, Phase::Preview(_))) {
            (self.hazards_confirmed, self.lapses_overridden) = (false, false);
        }
        self.answer.take_if(|(step, ..)| report.and_then(Report::question).is_none_or(|(asked, _)| asked != *step));
        match (&desk.draft, report, &desk.file) {
            _ if let Some(job) = &desk.drafting => {
                widgets::hint(ui, &format!("{}. Leave it as it is.", job.progress()))
            }
            (Some(draft), ..) => show_draft(ui, scene, draft),
            (_, Some(report), _) => self.show_report(ui, scene, report),
            (_, _, Some(file)) => {
                let writes =
                    if file.list.writes() { "It shows its writes before it makes any." } else { "It only reads." };
                ui.weak(format!("{}. {writes} Press Run.", count(file.list.steps.len(), "step")));
                scrolled(ui, |ui| file.list.steps.iter().for_each(|step| _ = ui.label(printable(step.name()))));
            }
            _ => widgets::hint(
                ui,
                "Is the vehicle as it was when it last worked? Press Draft while it is healthy, and Run on the day. Or open a checklist.",
            ),
        }
    }

    fn show_report(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, report: &Report) {
        let palette = scene.palette;
        banner(ui, scene, report);
        if let Some((index, question)) = report.question() {
            boxed(ui, palette.tint(palette.accent), |ui| self.ask(ui, scene, index, question));
        }
        scrolled(ui, |ui| {
            if !report.left_changed.is_empty() && report.phase.has_ended() {
                boxed(ui, palette.tint(palette.warning), |ui| {
                    report
                        .left_changed
                        .iter()
                        .for_each(|it| _ = ui.label(format!("▲ Left changed: {}", printable(&it.text))));
                });
            }
            remarks(ui, scene, report);
            match &report.phase {
                Phase::Invalid(mistakes) => {
                    mistakes
                        .iter()
                        .for_each(|it| _ = ui.colored_label(palette.critical, format!("■ {}", printable(it))));
                }
                Phase::Preview(writes) => self.preview(ui, scene, writes),
                _ => self.steps.show(ui, scene, report),
            }
        });
    }

    fn ask(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, index: usize, question: &Question) {
        let now = ui.input(|input| input.time);
        let (_, typed, shown) = self.answer.get_or_insert((index, String::new(), now));
        let is_read = now - *shown > DOUBLE_CLICK;
        let mut answer = None;
        ui.label(RichText::new(printable(&question.text)).heading());
        // The ID keeps the keyboard's focus from passing on to the next question's button.
        ui.push_id(index, |ui| {
            ui.horizontal_wrapped(|ui| match &question.unit {
                Some(unit) => {
                    let field = widgets::text_box(ui, typed, "Reading", "", 110.0);
                    ui.label(printable(unit));
                    let number = parse_number(typed);
                    let clicked = ui.add_enabled(number.is_ok(), Button::new("Enter the reading")).clicked();
                    match number {
                        Ok(_) => answer = (clicked || widgets::entered(&field)).then(|| typed.clone()),
                        Err(error) if !typed.is_empty() => {
                            _ = ui.colored_label(scene.palette.critical, error.to_string())
                        }
                        Err(_) => {}
                    }
                }
                None => {
                    for word in ["Yes", "No"] {
                        if ui.add_enabled(is_read, Button::new(word).min_size(egui::vec2(80.0, 26.0))).clicked() {
                            answer = Some(word.into());
                        }
                    }
                }
            })
        });
        answer.into_iter().for_each(|text| scene.act(padcheck_checkout::Decision::Answer(index, Answer::Given(text))));
    }

    fn preview(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, writes: &[PlannedWrite]) {
        let palette = scene.palette;
        for (title, cleanup) in [("This checklist writes:", false), ("After a failure or an abort:", true)] {
            let mut listed = writes.iter().filter(|write| write.cleanup == cleanup).peekable();
            if listed.peek().is_some() {
                ui.weak(title);
            }
            for write in listed {
                let (mark, color) =
                    if write.hazardous { ("■ HAZARDOUS:", palette.critical) } else { ("•", palette.text) };
                ui.colored_label(color, format!("{mark} {}", printable(&write.text)));
            }
            ui.add_space(4.0);
        }
        let is_hazardous = writes.iter().any(|write| write.hazardous);
        if is_hazardous {
            ui.checkbox(&mut self.hazards_confirmed, "I confirm the hazardous writes");
        }
        let lapses: std::collections::BTreeSet<&String> =
            writes.iter().filter_map(|write| write.lapse.as_ref()).collect();
        lapses.iter().for_each(|lapse| _ = ui.colored_label(palette.critical, format!("■ Blocked, as {lapse}")));
        if !lapses.is_empty() {
            ui.checkbox(&mut self.lapses_overridden, "Make these writes unguarded");
        }
        ui.horizontal_wrapped(|ui| {
            let may_start = scene.can_write()
                && (self.hazards_confirmed || !is_hazardous)
                && (self.lapses_overridden || lapses.is_empty());
            if ui.add_enabled(may_start, Button::new("Start, and make these writes")).clicked() {
                scene.act(padcheck_checkout::Decision::Approve {
                    hazards_confirmed: self.hazards_confirmed,
                    lapses_overridden: self.lapses_overridden,
                });
            }
            if !scene.can_write() {
                ui.colored_label(palette.warning, scene.write_hindrance());
            }
        });
    }
}

/// All that bears on the verdict besides the steps.
fn remarks(ui: &mut Ui, scene: &Scene<'_>, report: &Report) {
    let palette = scene.palette;
    let objections =
        report.objections.iter().filter(|it| report.withdrawn.as_ref().is_none_or(|news| !news.ends_with(*it)));
    objections.for_each(|it| _ = ui.colored_label(palette.critical, format!("■ {it}")));
    if !report.objections.is_empty() && report.phase.has_ended() && !report.replay {
        ui.weak("An alarm or an error cannot be waived. Once it is over, acknowledge it, and run the list again.");
    }
    let lapses = report.rules_not_in_force.iter().filter(|rule| rule.is_grave).map(|rule| &rule.text);
    for text in
        report.warnings.iter().chain(report.tares.iter().map(|tare| &tare.text)).chain(lapses).chain(&report.notes)
    {
        ui.colored_label(palette.warning, format!("▲ {}", printable(text)));
    }
    if let waiting @ 1.. = report.rules_not_in_force.iter().filter(|rule| !rule.is_grave).count() {
        ui.weak(format!("Waiting for absent nodes, with no bearing on the verdict: {}", count(waiting, "calibration")));
    }
    if let rest @ [_, ..] = &report.coverage.not_judged[..]
        && report.phase == Phase::Finished
    {
        let title = RichText::new(format!("{} not judged", count(rest.len(), "field"))).color(palette.weak);
        egui::CollapsingHeader::new(title).id_salt("not judged").show(ui, |ui| ui.label(rest.join(", ")));
    }
}

fn scrolled(ui: &mut Ui, contents: impl FnOnce(&mut Ui)) {
    egui::ScrollArea::vertical().id_salt("steps").auto_shrink(false).min_scrolled_height(0.0).show(ui, contents);
}

fn boxed(ui: &mut Ui, fill: Color32, contents: impl FnOnce(&mut Ui)) {
    egui::Frame::new().fill(fill).corner_radius(3).inner_margin(egui::Margin::symmetric(10, 6)).show(ui, |ui| {
        ui.set_width(ui.available_width());
        contents(ui);
    });
}

fn toolbar(ui: &mut Ui, scene: &mut Scene<'_>) {
    let desk = scene.desk;
    let (is_idle, has_source) = (!desk.is_busy(), scene.live().is_some() || scene.situation.file.is_some());
    let running = desk.report.as_deref().filter(|_| desk.is_running());
    let is_pausing = running.is_some_and(|report| report.pausing);
    let abort = match running {
        Some(_) => padcheck_checkout::Decision::Abort("aborted by the operator".into()).into(),
        None => CheckoutIntent::DropDraft.into(),
    };
    let has_report = desk.report.as_ref().is_some_and(|report| report.phase == Phase::Finished);
    let buttons: [(&str, bool, Intent); 6] = [
        ("Run", is_idle && has_source && desk.file.is_some() && desk.draft.is_none(), CheckoutIntent::Run.into()),
        (
            if is_pausing { "Go on" } else { "Pause" },
            running.is_some(),
            padcheck_checkout::Decision::Pause(!is_pausing).into(),
        ),
        ("Abort", !is_idle, abort),
        ("Save report…", has_report, Intent::Choose(FilePurpose::SaveReport)),
        ("Open…", is_idle, Intent::Choose(FilePurpose::OpenChecklist)),
        ("Draft", is_idle && has_source, CheckoutIntent::Draft.into()),
    ];
    ui.horizontal_wrapped(|ui| {
        for (label, is_enabled, intent) in buttons {
            let button = ui.add_enabled(is_enabled, Button::new(label).min_size(egui::vec2(54.0, 0.0)));
            if widgets::named(button, &format!("Checkout: {label}")).clicked() {
                scene.act(intent);
            }
        }
        let mut operator = desk.operator.clone();
        if widgets::text_box(ui, &mut operator, "Operator", "Operator", 110.0)
            .on_hover_text("The operator's name, for the report")
            .changed()
        {
            scene.act(CheckoutIntent::Operator(operator));
        }
        if let Some(file) = &desk.file {
            let place = file.path.as_ref().map_or("Built in".into(), |path| path.display().to_string());
            ui.label(printable(&file.list.name)).on_hover_text(place);
        }
    });
}

fn show_draft(ui: &mut Ui, scene: &mut Scene<'_>, draft: &Draft) {
    ui.horizontal_wrapped(|ui| {
        ui.label(format!("Drafted {}, which only read.", count(draft.steps, "step")));
        if ui.button("Save the draft…").clicked() {
            scene.act(Intent::Choose(FilePurpose::SaveChecklist));
        }
        if ui.button("Drop it").clicked() {
            scene.act(CheckoutIntent::DropDraft);
        }
    });
    scrolled(ui, |ui| {
        draft
            .warnings
            .iter()
            .for_each(|it| _ = ui.colored_label(scene.palette.warning, format!("▲ {}", printable(it))));
        ui.monospace(&draft.text);
    });
}

fn banner(ui: &mut Ui, scene: &Scene<'_>, report: &Report) {
    let (palette, is_earlier) = (scene.palette, scene.desk.run.is_none() || (!report.replay && scene.live().is_none()));
    let is_qualified = report.is_qualified();
    let (fill, color) = match report.verdict {
        Some(Verdict::NoGo) => (palette.critical, palette.on_color),
        // Green is for the vehicle that is connected now.
        _ if is_earlier => (palette.tint(palette.weak), palette.text),
        Some(Verdict::Go) => (if is_qualified { palette.warning } else { palette.good }, palette.on_color),
        None => (palette.tint(palette.weak), palette.text),
    };
    let mut details = match &report.phase {
        Phase::Invalid(_) => vec!["The list does not fit this vehicle, so it was not run".into()],
        _ => vec![report.tally()],
    };
    details.extend((report.phase == Phase::Finished).then(|| report.coverage.text.clone()));
    details.extend(report.aborted.iter().chain(&report.withdrawn).map(|cause| printable(cause)));
    details.extend((report.pausing && report.phase == Phase::Running).then(|| "pausing before the next step".into()));
    let ended = text::local(report.ended, "%H:%M:%S");
    details.extend(match report.verdict {
        Some(Verdict::Go) if !is_earlier && !report.replay => {
            let seconds = scene.situation.now.since(report.ended).as_secs();
            let age = if seconds < 60 {
                format!("{seconds} s")
            } else {
                text::duration(std::time::Duration::from_secs(seconds))
            };
            Some(format!("given {age} ago, at {ended}, and still watched"))
        }
        _ => (report.phase.has_ended() && report.withdrawn.is_none()).then(|| format!("ended at {ended}")),
    });
    details.extend(is_earlier.then(|| "from an earlier connection or file".into()));
    boxed(ui, fill, |ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.label(RichText::new(&report.headline).monospace().size(24.0).color(color));
        ui.colored_label(color, details.join(" · "));
    });
}
