//! The report as one HTML file, with no script and nothing to fetch.

use std::path::Path;

use padcheck_files::FileError;
use padcheck_model::Timestamp;
use padcheck_model::text::{self, figure, printable};

use super::report::{Finding, Outcome, Plot, Report, Status, StepReport, Verdict};

const OPENING: &str = "<!doctype html>\n<!-- A Padcheck checkout report -->\n";
const STYLE: &str = include_str!("report.css");

fn escape(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn row(tag: &str, cells: &[&str]) -> String {
    format!("<tr>{}</tr>\n", cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect::<String>())
}

/// Nothing if there are no items.
fn list(title: &str, class: &str, items: impl Iterator<Item = String>) -> String {
    let items: String = items.map(|item| format!("<li>{}</li>\n", escape(&item))).collect();
    if items.is_empty() {
        items
    } else {
        format!("<section class=\"box {class}\"><h2>{title}</h2><ul>\n{items}</ul></section>\n")
    }
}

fn moment(time: Timestamp) -> String {
    match text::is_dated(time) {
        true => text::local(time, "%Y-%m-%d %H:%M:%S UTC%:z"),
        false => format!("{} in a log without a date", text::clock(time)),
    }
}

impl Report {
    pub fn html(&self) -> String {
        let (headline, name) = (escape(&self.headline), escape(&self.checklist.name));
        let class = match self.verdict {
            Some(Verdict::Go) if self.is_qualified() => "qualified",
            Some(Verdict::Go) => "go",
            _ => "nogo",
        };
        let warning = self.pretence().map(|it| format!("{it}: this says nothing about a real vehicle as it is now"));
        // Printed at the top of every page, so that no single sheet can mislead.
        let margin = self
            .pretence()
            .map(|it| format!("@page {{ @top-center {{ content: \"{it}\"; font: bold 10pt sans-serif }} }}"));
        let steps = |cleanup: bool| self.steps.iter().filter(move |step| step.cleanup == cleanup);
        let failures = self.steps.iter().filter(|step| step.status == Status::Failed);
        let failures = failures.flat_map(|step| step.failures().map(|it| format!("{}: {}", step.name, it.sentence())));
        let waivers = self.steps.iter().filter_map(|step| Some(format!("{}: {}", step.name, step.waiver.as_ref()?)));
        let has_cleaned_up = steps(true).any(|step| !step.findings.is_empty());
        let parts = [
            format!(
                "{OPENING}<html lang=\"en\"><head><meta charset=\"utf-8\">\n\
                 <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
                 <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
                 <title>{headline}: {name}</title>\n<style>\n{STYLE}{}</style></head><body>\n",
                margin.unwrap_or_default()
            ),
            warning.map(|warning| format!("<p class=\"pretence\">{warning}</p>\n")).unwrap_or_default(),
            format!(
                "<header class=\"{class}\"><h1>{headline}</h1><p>{name}: {}; {}</p></header>\n",
                self.tally(),
                self.coverage.text
            ),
            list("Withdrawn", "bad", self.withdrawn.iter().cloned()),
            list("Alarms and errors", "bad", self.objections.iter().cloned()),
            list("Aborted", "bad", self.aborted.iter().cloned()),
            list("Left changed", "odd", self.left_changed.iter().map(|left| left.text.clone())),
            list("Failures", "bad", failures),
            list("Waivers", "odd", waivers),
            list("Warnings", "odd", self.warnings.iter().cloned()),
            list("Tares", "odd", self.tares.iter().map(|tare| tare.text.clone())),
            list("Rules that are not in force", "odd", self.rules_not_in_force.iter().map(|rule| rule.text.clone())),
            list("Notes", "odd", self.notes.iter().cloned()),
            self.facts(),
            self.vehicle(),
            format!("<h2>Steps</h2>\n{}", steps(false).map(step).collect::<String>()),
            if has_cleaned_up {
                format!("<h2>Clean-up</h2>\n{}", steps(true).map(step).collect::<String>())
            } else {
                String::new()
            },
            self.event_table(),
            format!("<footer>Padcheck {}</footer></body></html>\n", env!("CARGO_PKG_VERSION")),
        ];
        parts.concat()
    }

    fn facts(&self) -> String {
        let facts = [
            ("Started", moment(self.started)),
            ("Ended", format!("{}, after {}", moment(self.ended), text::duration(self.ended.since(self.started)))),
            ("Operator", if self.operator.trim().is_empty() { "not given".into() } else { self.operator.clone() }),
            ("Source", self.sources.join(", ")),
            ("Recording", self.recording.clone().unwrap_or("none".into())),
            ("Checklist", self.checklist.file.clone().unwrap_or("built in".into())),
            ("SHA-256", self.checklist.sha256.clone()),
            ("Workspace", self.workspace_text()),
            (
                "Not judged",
                if self.coverage.not_judged.is_empty() { "none".into() } else { self.coverage.not_judged.join(", ") },
            ),
        ];
        let rows = facts.map(|(key, value)| format!("<tr><th>{key}</th><td>{}</td></tr>\n", escape(&value)));
        format!("<table class=\"facts\">\n{}</table>\n", rows.concat())
    }

    pub fn workspace_text(&self) -> String {
        if self.workspace.is_empty() { "none".into() } else { self.workspace.join(", ") }
    }

    fn vehicle(&self) -> String {
        let hex = |hash: Option<u32>| hash.map_or("none".into(), |hash| format!("{hash:#010x}"));
        let rows = self.nodes.iter().map(|node| {
            let (id, bus) = (node.id.to_string(), node.bus.to_string());
            row("td", &[&node.name, &id, &bus, &hex(node.firmware_hash), &hex(node.protocol_hash), node.state])
        });
        let head = row("th", &["Node", "ID", "Bus", "Firmware", "Protocol", "State at the end"]);
        format!("<h2>Vehicle</h2>\n<table>\n<thead>{head}</thead>{}</table>\n", rows.collect::<String>())
    }

    fn event_table(&self) -> String {
        let rows: String =
            self.events.iter().map(|it| row("td", &[&text::clock(it.time), it.severity.name(), &it.text])).collect();
        format!(
            "<h2>Events</h2>\n<table class=\"events\">\n{}</table>\n",
            if rows.is_empty() { row("td", &["none"]) } else { rows }
        )
    }

    /// Fails if a report saved there would replace something that is not one.
    pub fn check_target(path: &Path) -> Result<(), FileError> {
        let cause = match path.parent().filter(|folder| !folder.as_os_str().is_empty()) {
            Some(folder) if !folder.is_dir() => "there is no such folder",
            _ if path.metadata().is_ok_and(|file| file.is_dir() || file.len() > 0) && !is_report(path) => {
                "this is not a checkout report, so it is left alone; choose another name"
            }
            _ => return Ok(()),
        };
        Err(FileError::new(cause).in_file(path))
    }

    /// Puts a NO-GO in the place of an earlier report, which could else be taken for that of a run which gave none.
    pub fn revoke(path: &Path, cause: &str) -> Result<(), FileError> {
        if !is_report(path) {
            return Ok(());
        }
        let html = format!(
            "{OPENING}<html lang=\"en\"><head><meta charset=\"utf-8\">\n<title>NO-GO: not checked</title>\n<style>\n{STYLE}</style></head><body>\n\
<header class=\"nogo\"><h1>NO-GO: not checked</h1><p>{}</p></header>\n{}</body></html>\n",
            moment(Timestamp(jiff::Timestamp::now().as_nanosecond() as i64)),
            list("There is no verdict", "bad", cause.lines().map(String::from)),
        );
        padcheck_files::atomic_write(path, html.as_bytes()).map_err(FileError::from)
    }

    pub fn save(&self, path: &Path) -> Result<(), FileError> {
        Self::check_target(path)?;
        padcheck_files::atomic_write(path, self.html().as_bytes()).map_err(FileError::from)
    }
}

fn is_report(path: &Path) -> bool {
    let mut opening = [0; OPENING.len()];
    let read = path.is_file()
        && std::fs::File::open(path).and_then(|mut file| std::io::Read::read_exact(&mut file, &mut opening)).is_ok();
    // An editor may have changed its encoding or its line ends.
    read && (opening == OPENING.as_bytes()
        || padcheck_files::read_text(path).is_ok_and(|text| text.starts_with(OPENING)))
}

fn step(step: &StepReport) -> String {
    let class = ["idle", "idle", "pass", "fail", "waived", "idle"][step.status as usize];
    let finding = |finding: &Finding| {
        let (class, mark) = match finding.outcome {
            Outcome::Passed => ("", "ok"),
            Outcome::Failed => ("wrong", "FAIL"),
            Outcome::Open => ("open", "open"),
        };
        let cells = row("td", &[&finding.subject(), &finding.expected, &finding.measured, mark]);
        cells.replacen("<tr>", &format!("<tr class=\"{class}\">"), 1)
    };
    let rows: String = step.findings.iter().map(finding).collect();
    let table = if rows.is_empty() {
        rows
    } else {
        format!("<table>\n{}{rows}</table>", row("th", &["Check", "Expected", "Measured", ""]))
    };
    let remarks = step.earlier_attempts.iter().map(|attempt| format!("Earlier attempt: {attempt}"));
    let remarks = remarks.chain(
        step.watched_until.iter().map(|later| format!("Watched until the step \"{later}\", which may change it")),
    );
    let remarks = remarks.chain(step.waiver.iter().map(|reason| format!("Waived: {reason}")));
    format!(
        "<section class=\"step {class}\"><h3><span>{}</span>{}</h3>\n<div>{table}{}</div>{}</section>\n",
        step.status.word(),
        escape(&step.name),
        step.plot.as_deref().map(svg).unwrap_or_default(),
        remarks.map(|remark| format!("<p>{}</p>", escape(&remark))).collect::<String>(),
    )
}

fn svg(plot: &Plot) -> String {
    const LEFT: f64 = 50.0;
    const WIDTH: f64 = 178.0;
    const HEIGHT: f64 = 72.0;
    let (low, high) = plot.extent();
    let y = |value: f64| 2.0 + HEIGHT * (high - value) / (high - low);
    let mut shapes = String::new();
    if !plot.band.is_open() {
        let (top, bottom) = (y(plot.band.max.unwrap_or(high)), y(plot.band.min.unwrap_or(low)));
        shapes += &format!(
            "<rect class=\"band\" x=\"{LEFT}\" y=\"{top:.1}\" width=\"{WIDTH}\" height=\"{:.1}\"/>",
            (bottom - top).max(1.0)
        );
    }
    let mut path = String::new();
    for line in plot.points.split(|(_, value)| value.is_nan()) {
        // The first point comes twice, so that a lone sample shows as a dot.
        for (index, (time, value)) in line.iter().take(1).chain(line).enumerate() {
            path += &format!(
                "{}{:.1} {:.1}",
                if index == 0 { 'M' } else { 'L' },
                LEFT + WIDTH * time / plot.seconds,
                y(*value)
            );
        }
    }
    for value in plot.marks() {
        shapes += &format!("<text x=\"{}\" y=\"{:.1}\">{}</text>", LEFT - 4.0, y(value) + 3.5, Plot::label(value));
    }
    format!(
        "<svg viewBox=\"0 0 230 88\" role=\"img\" aria-label=\"The values over time, with the allowed band\">{shapes}\
         <rect x=\"{LEFT}\" y=\"2\" width=\"{WIDTH}\" height=\"{HEIGHT}\"/><path d=\"{path}\"/>\
         <text x=\"{}\" y=\"86\">{}</text><text x=\"228\" y=\"86\">{} s</text></svg>",
        LEFT - 4.0,
        escape(&plot.unit),
        figure(plot.seconds),
    )
}
