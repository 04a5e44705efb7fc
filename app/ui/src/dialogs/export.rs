//! What to export and how, and then its progress.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::thread::JoinHandle;

use eframe::egui::{self, Ui};
use padcheck_decoding::DecodingOptions;
use padcheck_export::{Dialect, Error, Format, Layout, Moment, Options, Outcome, Replace};
use padcheck_model::text::count;
use padcheck_model::{FieldRef, Timestamp};
use padcheck_workspace::Tile;

use super::{Stay, buttons, scrolling};
use crate::document::Document;
use crate::intent::{FilePurpose, Intent, Mailbox};
use crate::scene::Scene;
use crate::time_axis::TimeAxis;
use crate::widgets::{self, choice};

#[derive(Clone, PartialEq)]
enum Range {
    Everything,
    Part(&'static str, RangeInclusive<Timestamp>),
}

pub(super) struct ExportDialog {
    input: PathBuf,
    format: Format,
    ranges: Vec<Range>,
    range: Range,
    /// `None` is all of them.
    fields: Option<BTreeSet<FieldRef>>,
    layout: Layout,
    rate: String,
    calibrated: bool,
    dialect: Dialect,
    events: bool,
    decoded: bool,
    running: Option<Running>,
    finished: Option<(PathBuf, Result<Outcome, Error>)>,
}

/// Dropping it cancels the export, and waits until the half-made file is gone.
struct Running {
    output: PathBuf,
    /// The bits of an f32.
    progress: Arc<AtomicU32>,
    cancel: Arc<AtomicBool>,
    thread: Option<JoinHandle<Result<Outcome, Error>>>,
}

impl Drop for Running {
    fn drop(&mut self) {
        self.cancel.store(true, Relaxed);
        _ = self.thread.take().map(JoinHandle::join);
    }
}

impl ExportDialog {
    pub fn new(input: PathBuf, time: &TimeAxis) -> Self {
        let mut ranges = vec![Range::Everything, Range::Part("What the plots showed", time.range())];
        ranges.extend(time.measure.map(|[a, b]| Range::Part("From A to B", a.min(b)..=a.max(b))));
        Self {
            input,
            format: Format::Csv,
            ranges,
            range: Range::Everything,
            fields: None,
            layout: Layout::Wide,
            rate: String::new(),
            calibrated: true,
            dialect: Dialect::default(),
            events: false,
            decoded: false,
            running: None,
            finished: None,
        }
    }

    pub fn is_running(&self) -> bool {
        self.running.is_some()
    }

    fn has_values(&self) -> bool {
        match self.format {
            Format::Csv => !self.events,
            Format::Mcap => self.decoded,
            other => other.is_table(),
        }
    }

    fn can_resample(&self) -> bool {
        self.has_values() && self.format.is_table() && self.layout == Layout::Wide
    }

    fn options(&self) -> Result<Options, String> {
        let (is_csv, has_values) = (self.format == Format::Csv, self.has_values());
        let range = if let Range::Part(_, range) = &self.range { Some(range) } else { None };
        if has_values && self.fields.as_ref().is_some_and(BTreeSet::is_empty) {
            return Err("Choose at least one field".into());
        }
        Ok(Options {
            from: range.map(|range| Moment::At(*range.start())),
            to: range.map(|range| Moment::At(*range.end())),
            fields: self.fields.iter().flatten().filter(|_| has_values).map(FieldRef::to_string).collect(),
            raw: has_values && !self.calibrated,
            layout: (has_values && self.format.is_table()).then_some(self.layout),
            rate: if self.can_resample() { widgets::optional_number(&self.rate, "Rows a second")? } else { None },
            dialect: if is_csv { self.dialect } else { Dialect::default() },
            events: is_csv && self.events,
            decoded: self.format == Format::Mcap && self.decoded,
            // The operator has been asked by now.
            replace: Replace::Always,
            ..Options::default()
        })
    }

    pub fn start(&mut self, output: PathBuf, decoding: DecodingOptions, mailbox: Mailbox) {
        let Some(options) = self.options().ok().filter(|_| !self.is_running()) else { return };
        let options = Options { decoding, ..options };
        let (progress, cancel) = (Arc::new(AtomicU32::new(0)), Arc::new(AtomicBool::new(false)));
        let thread = std::thread::spawn({
            let (input, output, progress, cancel) =
                (self.input.clone(), output.clone(), progress.clone(), cancel.clone());
            move || {
                let result = padcheck_export::run(
                    &input,
                    &output,
                    &options,
                    &mut |done| progress.store(done.to_bits(), Relaxed),
                    &cancel,
                );
                mailbox.ctx.request_repaint();
                result
            }
        });
        (self.running, self.finished) = (Some(Running { output, progress, cancel, thread: Some(thread) }), None);
    }

    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, document: &Document) -> Stay {
        if let Some(mut running) =
            self.running.take_if(|running| running.thread.as_ref().is_none_or(JoinHandle::is_finished))
        {
            let failed = || Err(Error::Unsuitable("the export failed inside Padcheck; please report this".into()));
            self.finished = Some((
                running.output.clone(),
                running.thread.take().and_then(|thread| thread.join().ok()).unwrap_or_else(failed),
            ));
        }
        if let Some(running) = &self.running {
            ui.label(format!("Writing {}", running.output.display()));
            widgets::named(
                ui.add(egui::ProgressBar::new(f32::from_bits(running.progress.load(Relaxed))).show_percentage()),
                "Progress of the export",
            );
            if ui.button("Cancel the export").clicked() {
                running.cancel.store(true, Relaxed);
            }
            ui.request_repaint_after(std::time::Duration::from_millis(100));
            return Stay::Open;
        }
        match &self.finished {
            Some((output, Ok(outcome))) => {
                ui.colored_label(
                    scene.palette.good,
                    format!("● Exported {} to {}", count(outcome.rows, "row"), output.display()),
                );
                outcome
                    .warnings
                    .iter()
                    .for_each(|warning| _ = ui.colored_label(scene.palette.warning, format!("▲ {warning}")));
                return if ui.button("Done").clicked() { Stay::Close } else { Stay::Open };
            }
            Some((_, Err(error))) => _ = ui.colored_label(scene.palette.critical, format!("■ {error}")),
            None => {}
        }
        ui.weak(format!("From {}", self.input.file_name().unwrap_or_default().to_string_lossy()));
        scrolling(ui, |ui| {
            egui::Grid::new("export").num_columns(2).spacing([12.0, 6.0]).show(ui, |ui| self.choices(ui, scene));
            if self.has_values() {
                self.field_choice(ui, scene, document);
            }
        });
        let options = self.options();
        options.as_ref().err().inspect(|cause| _ = ui.colored_label(scene.palette.critical, format!("■ {cause}")));
        match buttons(ui, scene, "Export to…", options.is_ok()) {
            Some(true) => scene.act(Intent::Choose(FilePurpose::Export(self.format.extension()))),
            Some(false) => return Stay::Close,
            None => {}
        }
        Stay::Open
    }

    fn choices(&mut self, ui: &mut Ui, scene: &Scene<'_>) {
        let mut row = |name: &str, contents: &mut dyn FnMut(&mut Ui)| {
            ui.label(name);
            contents(ui);
            ui.end_row();
        };

        row("Format", &mut |ui| {
            if choice(ui, "Format", &mut self.format, Format::ALL, |format| format.description()) {
                self.layout = if self.format == Format::Parquet { Layout::Long } else { Layout::Wide };
            }
        });
        let range_label = |range: &Range| match range {
            Range::Everything => "Everything".into(),
            Range::Part(name, range) => {
                format!("{name}: {} to {}", scene.time.label(*range.start(), 0.1), scene.time.label(*range.end(), 0.1))
            }
        };
        row("Time", &mut |ui| _ = choice(ui, "Time range", &mut self.range, self.ranges.clone(), range_label));
        if self.format == Format::Csv {
            row("Contents", &mut |ui| {
                _ = choice(ui, "Contents", &mut self.events, [false, true], |events| {
                    if *events { "Events and markers" } else { "Values" }.into()
                })
            });
            let dialects = [
                (Dialect::Plain, "Plain CSV"),
                (Dialect::ExcelPoint, "Excel, with a decimal point"),
                (Dialect::ExcelComma, "Excel, with a decimal comma"),
            ];
            let label = |dialect: &Dialect| {
                dialects.iter().filter(|(known, _)| known == dialect).map(|(_, label)| *label).collect()
            };
            row("For", &mut |ui| {
                _ = choice(ui, "Dialect", &mut self.dialect, dialects.map(|(dialect, _)| dialect), label)
            });
        }
        if self.format == Format::Mcap {
            row("Contents", &mut |ui| {
                _ = ui.checkbox(&mut self.decoded, "Add decoded values, for Foxglove and PlotJuggler")
            });
        }
        if self.has_values() && self.format.is_table() {
            let label = |layout: &Layout| {
                if *layout == Layout::Wide { "Wide: a column for each field" } else { "Long: a row for each sample" }
                    .into()
            };
            row("Layout", &mut |ui| _ = choice(ui, "Layout", &mut self.layout, [Layout::Wide, Layout::Long], label));
        }
        if self.can_resample() {
            row("Rows a second", &mut |ui| {
                _ = widgets::text_box(ui, &mut self.rate, "Rows a second", "one for each time stamp", 180.0)
            });
        }
        if self.has_values() {
            row("Values", &mut |ui| _ = ui.checkbox(&mut self.calibrated, "With the workspace's names and units"));
        }
    }

    fn field_choice(&mut self, ui: &mut Ui, scene: &Scene<'_>, document: &Document) {
        let vehicle = &scene.situation.vehicle;
        let mut all = self.fields.is_none();
        if ui.checkbox(&mut all, "All fields").changed() {
            let mut plotted = BTreeSet::new();
            document.workspace().layout.clone().visit(&mut |tile| {
                if let Tile::Plot(plot) = tile {
                    plotted.extend(plot.fields.iter().filter(|field| vehicle.find(field).is_some()).cloned());
                }
            });
            self.fields = (!all).then_some(plotted);
        }
        let Some(chosen) = &mut self.fields else { return };
        for node in vehicle.nodes_and_derived() {
            let names: Vec<FieldRef> = node.fields.iter().map(|field| vehicle.field_ref(node, field)).collect();
            let title = format!(
                "{} ({} of {})",
                vehicle.label(node),
                names.iter().filter(|name| chosen.contains(name)).count(),
                names.len()
            );
            egui::CollapsingHeader::new(title).id_salt(node.key).show(ui, |ui| {
                for name in names {
                    let mut is_chosen = chosen.contains(&name);
                    if ui
                        .checkbox(&mut is_chosen, scene.rules.calibrations.display_name(&name.node, &name.field))
                        .changed()
                    {
                        _ = if is_chosen { chosen.insert(name) } else { chosen.remove(&name) };
                    }
                }
            });
        }
    }
}
