//! The rows of a field's dialog that hold its limits, those with a condition too.

use eframe::egui::{self, Ui};
use padcheck_model::FieldRef;
use padcheck_workspace::{Case, LimitRule, Setting};

use crate::scene::Scene;
use crate::widgets::{BandDraft, named, optional_number, symbol_button, text_box};

pub(super) struct LimitsDraft {
    warning: BandDraft,
    critical: BandDraft,
    trip_after: u32,
    cases: Vec<CaseDraft>,
}

struct CaseDraft {
    when: FieldRef,
    /// Labels or numbers, with semicolons between them, as a comma may be a decimal one.
    is: String,
    within: BandDraft,
    after: String,
    warning: BandDraft,
    critical: BandDraft,
}

impl CaseDraft {
    fn of(case: &Case) -> Self {
        let [within, warning, critical] = [case.within, case.warning, case.critical].map(BandDraft::of);
        let is = case.is.iter().map(Setting::to_string).collect::<Vec<_>>().join("; ");
        let after = if case.after == 0.0 { String::new() } else { case.after.to_string() };
        Self { when: case.when.clone(), is, within, after, warning, critical }
    }

    fn parse(&self) -> Result<Case, String> {
        Ok(Case {
            when: self.when.clone(),
            is: self.is.split(';').map(str::trim).filter(|it| !it.is_empty()).map(Setting::typed).collect(),
            within: self.within.parse("Condition")?,
            after: optional_number(&self.after, "Delay")?.unwrap_or(0.0),
            warning: self.warning.parse("Warning")?,
            critical: self.critical.parse("Critical")?,
        })
    }

    /// Tells whether the case stays.
    fn rows(&mut self, ui: &mut Ui, scene: &Scene<'_>, number: usize) -> bool {
        ui.strong("Only while");
        let row = ui.horizontal(|ui| {
            ui.monospace(scene.rules.title(&self.when));
            !symbol_button(ui, "×", &format!("Remove condition {number}")).clicked()
        });
        ui.end_row();
        let states: Vec<&str> =
            scene.calibration(&self.when).states.iter().map(|state| state.label.as_str()).take(2).collect();
        let hint = if states.is_empty() { "such as 1; 2".into() } else { format!("such as {}", states.join("; ")) };
        ui.label("    is");
        text_box(ui, &mut self.is, &format!("States of condition {number}"), &hint, 187.0);
        ui.end_row();
        ui.label("    or is from");
        self.within.show(ui, &format!("Condition {number}"), "any");
        ui.end_row();
        ui.label("    and has been for");
        ui.horizontal(|ui| {
            text_box(ui, &mut self.after, &format!("Delay of condition {number}"), "0", 80.0);
            ui.label("s");
        });
        ui.end_row();
        for (label, name, band) in [
            ("    warn outside", "Warning", &mut self.warning),
            ("    critical outside", "Critical", &mut self.critical),
        ] {
            ui.label(label);
            band.show(ui, &format!("{name} under condition {number}"), "none");
            ui.end_row();
        }
        row.inner
    }
}

impl LimitsDraft {
    pub fn of(rule: &LimitRule) -> Self {
        let [warning, critical] = [rule.warning, rule.critical].map(BandDraft::of);
        Self { warning, critical, trip_after: rule.trip_after, cases: rule.cases.iter().map(CaseDraft::of).collect() }
    }

    pub fn rows(&mut self, ui: &mut Ui, scene: &Scene<'_>) {
        for (label, name, band) in
            [("Warn outside", "Warning", &mut self.warning), ("Critical outside", "Critical", &mut self.critical)]
        {
            ui.label(label);
            band.show(ui, name, "none");
            ui.end_row();
        }
        ui.label("Trip after");
        named(
            ui.add(egui::DragValue::new(&mut self.trip_after).range(1..=1_000_000).suffix(" in a row")),
            "Trip after",
        );
        ui.end_row();
        let mut number = 0;
        self.cases.retain_mut(|case| {
            number += 1;
            case.rows(ui, scene, number)
        });
        ui.label("");
        if let Some(when) = ui.menu_button("Add limits that depend on…", |ui| scene.field_picker(ui)).inner.flatten()
        {
            self.cases.push(CaseDraft::of(&Case { when, ..Case::default() }));
        }
        ui.end_row();
    }

    /// `None` if it has no band at all.
    pub fn parse(&self) -> Result<Option<LimitRule>, String> {
        let rule = LimitRule {
            warning: self.warning.parse("Warning")?,
            critical: self.critical.parse("Critical")?,
            trip_after: self.trip_after,
            cases: self.cases.iter().map(CaseDraft::parse).collect::<Result<_, _>>()?,
        };
        rule.check()?;
        Ok(Some(rule).filter(|rule| !(rule.always().is_open() && rule.cases.is_empty())))
    }
}
