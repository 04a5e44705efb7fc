//! The nodes with their fields and live values.

use std::collections::BTreeSet;

use eframe::egui::{self, Align2, FontId, Sense, Ui, vec2};
use padcheck_model::{Field, FieldKind, FieldRef, Knowledge, Liveness, Node, NodeKey};

use crate::intent::Intent;
use crate::scene::Scene;
use crate::widgets::{self, ROW_HEIGHT, body, column, matches, mono, paint_line};

#[derive(Default)]
pub struct NodeTree {
    search: String,
    wants_focus: bool,
    folded: BTreeSet<NodeKey>,
    /// Parameters have a pane of their own, so here they start out folded.
    showing_parameters: BTreeSet<NodeKey>,
}

enum Line<'a> {
    Node(&'a Node),
    Facts(&'a Node),
    Remark(String),
    /// What the names of the fields below it begin with.
    Heading(&'a str),
    Parameters(&'a Node, usize),
    Field(&'a Node, &'a Field),
}

/// A name such as `esc.Status[0].voltage` is too long for a row, so its front becomes a heading.
fn split_name(field: &Field) -> (&str, &str) {
    let stem = field.name.strip_suffix(".value").filter(|stem| stem.contains('.')).unwrap_or(&field.name);
    let dot = stem.rfind('.').filter(|_| field.kind == FieldKind::Telemetry);
    dot.map_or(("", &field.name), |dot| (&field.name[..dot], &field.name[dot + 1..]))
}

fn toggle(set: &mut BTreeSet<NodeKey>, key: NodeKey) {
    if !set.remove(&key) {
        set.insert(key);
    }
}

impl NodeTree {
    pub fn focus_search(&mut self) {
        self.wants_focus = true;
    }

    /// `marked` are the fields of the pane that a click adds to.
    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>, marked: &[FieldRef]) {
        let search =
            widgets::text_box(ui, &mut self.search, "Search the fields", "Search the fields", ui.available_width());
        if std::mem::take(&mut self.wants_focus) {
            search.request_focus();
        }
        let lines = self.lines(scene);
        if lines.is_empty() {
            let text = match () {
                _ if scene.vehicle.nodes().next().is_some() => "Nothing matches the search.",
                _ if scene.live().is_some() => "No node has been heard yet. Nodes appear here by themselves.",
                _ if scene.situation.file.is_some() => "No node is known at this point of the file.",
                _ => "Connect to a bus, run the demo or open a recording, and its nodes appear here.",
            };
            return widgets::hint(ui, text);
        }
        ui.spacing_mut().item_spacing.y = 0.0;
        egui::ScrollArea::vertical().auto_shrink(false).show_rows(ui, ROW_HEIGHT, lines.len(), |ui, visible| {
            for line in &lines[visible] {
                match line {
                    Line::Node(node) => self.node_row(ui, scene, node),
                    Line::Facts(node) => facts_row(ui, scene, node),
                    Line::Remark(text) => small_row(ui, text, scene.palette.warning),
                    Line::Heading(text) => small_row(ui, text, scene.palette.accent),
                    Line::Parameters(node, number) => self.parameters_row(ui, scene, node, *number),
                    Line::Field(node, field) => field_row(ui, scene, node, field, marked),
                }
            }
        });
    }

    fn lines<'a>(&self, scene: &Scene<'a>) -> Vec<Line<'a>> {
        let (mut lines, searching) = (Vec::new(), !self.search.trim().is_empty());
        let has_nodes = scene.vehicle.nodes().next().is_some();
        for node in scene
            .vehicle
            .nodes_and_derived()
            .filter(|node| node.key != NodeKey::DERIVED || (has_nodes && !node.fields.is_empty()))
        {
            let label = scene.vehicle.label(node);
            let is_found = |field: &&Field| {
                matches(
                    &self.search,
                    &[&label, &field.name, scene.rules.calibrations.display_name(&label, &field.name)],
                )
            };
            let (mut telemetry, parameters): (Vec<_>, Vec<_>) =
                node.fields.iter().filter(is_found).partition(|field| field.kind == FieldKind::Telemetry);
            if telemetry.is_empty() && parameters.is_empty() && !matches(&self.search, &[&label]) {
                continue;
            }
            lines.push(Line::Node(node));
            if self.folded.contains(&node.key) && !searching {
                continue;
            }
            lines.extend((node.key != NodeKey::DERIVED).then_some(Line::Facts(node)));
            match &node.knowledge {
                Knowledge::Missing => lines.push(Line::Remark("It has not described itself".into())),
                Knowledge::Partial(missing) => lines.push(Line::Remark(format!("So far {missing}"))),
                _ => {}
            }
            lines.extend(
                node.problems
                    .iter()
                    .map(|(problem, count)| Line::Remark(format!("▲ {}: {count}", problem.description()))),
            );
            // Messages stay in the order in which they were first heard.
            let mut places = std::collections::HashMap::from([("", 0)]);
            telemetry.sort_by_cached_key(|&field| {
                let next = places.len();
                *places.entry(split_name(field).0).or_insert(next)
            });
            for fields in telemetry.chunk_by(|a, b| split_name(a).0 == split_name(b).0) {
                lines.extend(Some(split_name(fields[0]).0).filter(|text| !text.is_empty()).map(Line::Heading));
                lines.extend(fields.iter().map(|field| Line::Field(node, field)));
            }
            lines.extend((!searching && !parameters.is_empty()).then_some(Line::Parameters(node, parameters.len())));
            if searching || self.showing_parameters.contains(&node.key) {
                lines.extend(parameters.into_iter().map(|field| Line::Field(node, field)));
            }
        }
        lines
    }

    fn node_row(&mut self, ui: &mut Ui, scene: &Scene<'_>, node: &Node) {
        let (label, palette) = (scene.vehicle.label(node), scene.palette);
        let (state, color) = match (&node.knowledge, node.liveness) {
            _ if node.key == NodeKey::DERIVED => (String::new(), palette.weak),
            _ if !scene.can_hear(node) => ("○ not connected".into(), palette.weak),
            (Knowledge::Conflict, _) | (_, Liveness::Silent | Liveness::Unresponsive) => {
                (format!("■ {}", node.state()), palette.critical)
            }
            (Knowledge::Complete, _) => (format!("● {}", node.state()), palette.good),
            _ => (format!("▲ {}", node.state()), palette.warning),
        };
        let response = widgets::row(ui, Sense::click(), || format!("{label} {state}"));
        if !response.hovered() {
            ui.painter().rect_filled(response.rect, 2, ui.visuals().widgets.inactive.bg_fill);
        }
        let mut rest = response.rect.shrink2(vec2(3.0, 0.0));
        let arrow = if self.folded.contains(&node.key) { "▸" } else { "▾" };
        paint_line(ui, column(&mut rest, 16.0), Align2::LEFT_CENTER, arrow, mono(), palette.text);
        rest.max.x -= paint_line(ui, rest, Align2::RIGHT_CENTER, &state, FontId::proportional(12.5), color) + 6.0;
        paint_line(ui, rest, Align2::LEFT_CENTER, &label, body(), palette.text);
        if response.on_hover_text(&label).clicked() {
            toggle(&mut self.folded, node.key);
        }
    }

    fn parameters_row(&mut self, ui: &mut Ui, scene: &Scene<'_>, node: &Node, number: usize) {
        let text = padcheck_model::text::count(number, "parameter");
        let response = widgets::row(ui, Sense::click(), || format!("{text} of {}", node.name));
        let arrow = if self.showing_parameters.contains(&node.key) { "▾" } else { "▸" };
        paint_line(
            ui,
            response.rect.shrink2(vec2(19.0, 0.0)),
            Align2::LEFT_CENTER,
            &format!("{arrow} {text}"),
            FontId::proportional(12.5),
            scene.palette.weak,
        );
        if response.clicked() {
            toggle(&mut self.showing_parameters, node.key);
        }
    }
}

fn small_row(ui: &mut Ui, text: &str, color: egui::Color32) {
    let response = widgets::row(ui, Sense::hover(), || text.into());
    paint_line(
        ui,
        response.rect.with_min_x(response.rect.left() + 19.0),
        Align2::LEFT_CENTER,
        text,
        FontId::proportional(12.0),
        color,
    );
    response.on_hover_text(text.replace(" · ", "\n"));
}

fn facts_row(ui: &mut Ui, scene: &Scene<'_>, node: &Node) {
    let mut facts = vec![format!("ID {}", node.key.id)];
    facts.extend((scene.situation.buses.len() > 1).then(|| format!("bus {}", u32::from(node.key.bus) + 1)));
    facts.extend(node.description.firmware_hash.map(|hash| format!("firmware {hash:08x}")));
    facts.extend(
        node.description
            .protocol_hash
            .filter(|_| scene.vehicle.protocol_hashes_differ())
            .map(|hash| format!("protocol {hash:08x}")),
    );
    facts.extend(
        node.round_trip.filter(|_| scene.live().is_some()).map(|time| format!("{:.1} ms", time.as_secs_f64() * 1e3)),
    );
    let said = node.facts.iter().map(|(name, text)| format!("{name}: {text}"));
    facts.splice(1..1, said);
    small_row(ui, &facts.join(" · "), scene.palette.weak);
}

fn field_row(ui: &mut Ui, scene: &mut Scene<'_>, node: &Node, field: &Field, marked: &[FieldRef]) {
    let (name, palette) = (scene.vehicle.field_ref(node, field), scene.palette);
    let shown = scene.shown_of(&name, node, field);
    // By name, so that a drag survives rows coming and going above it.
    let response = ui
        .push_id(&name, |ui| {
            widgets::row(ui, Sense::click_and_drag(), || format!("{} = {}", scene.rules.title(&name), shown.in_full()))
        })
        .inner;
    let mut rest = response.rect.shrink2(vec2(3.0, 0.0));
    let mark = column(&mut rest, 16.0);
    match marked.iter().position(|other| *other == name) {
        Some(index) => _ = ui.painter().circle_filled(mark.center(), 4.0, palette.trace(index)),
        None if response.hovered() => _ = paint_line(ui, mark, Align2::CENTER_CENTER, "+", mono(), palette.text),
        None => {}
    }
    // Units have a column of their own, so that the numbers line up.
    let has_units = !(scene.rules.workspace().calibrations.is_empty() && scene.situation.defaults.is_empty());
    if has_units {
        let unit = rest.with_min_x(rest.right() - (shown.unit.chars().count() as f32 * 7.6).max(24.0));
        paint_line(ui, unit.with_max_x(unit.right() + 3.0), Align2::LEFT_CENTER, shown.unit, mono(), palette.weak);
        rest.max.x = unit.left() - 5.0;
    }
    let number = crate::scene::Shown { unit: "", ..shown };
    rest.max.x -= paint_line(ui, rest, Align2::RIGHT_CENTER, &number.in_full(), mono(), number.color) + 6.0;
    let label = scene.calibration(&name).name.as_deref().unwrap_or(split_name(field).1);
    paint_line(ui, rest, Align2::LEFT_CENTER, label, body(), if number.stale { palette.weak } else { palette.text });

    response.dnd_set_drag_payload(name.clone());
    if response.dragged() {
        egui::Tooltip::always_open(ui.ctx().clone(), ui.layer_id(), response.id, egui::PopupAnchor::Pointer)
            .show(|ui| ui.label(scene.rules.title(&name)));
        return;
    }
    if response.clicked() {
        scene.act(Intent::ToggleField(name.clone()));
    }
    scene.offer_field(response, &name, |_, _| {});
}
