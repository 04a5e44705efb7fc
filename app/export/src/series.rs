//! Which fields an export holds, in which order and under which names.

use std::collections::{BTreeMap, BTreeSet};

use padcheck_model::text::{printable, suggestion};
use padcheck_model::{Calibration, Calibrations, Column, DataType, FieldRef, Layout, NodeKey, Vehicle};

use super::{Error, Options};
use crate::writers::{Series, TablePlan};

/// A node and its name, and a field's place in that node and its name.
type FieldKey<'a> = (NodeKey, &'a str, usize, &'a str);
/// Tables and their columns.
type Sources<'a> = Vec<(usize, &'a Column)>;

/// A field keeps its series when its node comes back with other groups or types.
struct Candidate<'a> {
    series: Series,
    /// The node's and the field's names on the bus.
    own_name: &'a str,
    bus_name: &'a str,
    sources: Sources<'a>,
}

impl Candidate<'_> {
    /// `wanted` may be a node, or a field that the vehicle has lost by the end of the file.
    fn was_called(&self, wanted: &str, calibrations: &Calibrations) -> bool {
        let Series { node, node_label, .. } = &self.series;
        let fields = [self.bus_name, calibrations.display_name(node_label, self.bus_name)];
        let (name, id, bus) = (self.own_name, node.id, u32::from(node.bus) + 1);
        [name.into(), id.to_string(), format!("{name} #{id}"), format!("{name} #{id}@{bus}")]
            .iter()
            .filter_map(|node| wanted.strip_prefix(node.as_str()))
            .any(|rest| rest.is_empty() || rest.strip_prefix('.').is_some_and(|field| fields.contains(&field)))
    }

    fn make_raw(&mut self) {
        let data_type = self.sources[0].1.data_type;
        let is_uniform = self.sources.iter().all(|(_, column)| column.data_type == data_type);
        self.series.data_type = if is_uniform { data_type } else { DataType::F64 };
        (self.series.field, self.series.calibration) = (self.bus_name.into(), Calibration::default());
    }
}

pub(super) struct Choice {
    pub series: Vec<Series>,
    pub tables: Vec<TablePlan>,
    pub warnings: Vec<String>,
}

pub(super) fn choose(vehicle: &Vehicle, calibrations: &Calibrations, options: &Options) -> Result<Choice, Error> {
    let mut candidates = candidates(vehicle, calibrations, options.raw);
    let (mut chosen, mut warnings) = (Vec::new(), Vec::new());
    if options.fields.is_empty() {
        // A derived field is worked out from calibrated values, so it has no raw form.
        chosen
            .extend((0..candidates.len()).filter(|&at| !options.raw || candidates[at].series.node != NodeKey::DERIVED));
    }
    for wanted in &options.fields {
        // A key that fits several fields chooses them all, each under a name of its own.
        let found = vehicle.search(&FieldRef::from_text(wanted), calibrations).found;
        let mut meant: Vec<usize> = Vec::new();
        for (at, candidate) in candidates.iter_mut().enumerate() {
            let fit =
                found.iter().find(|it| (it.node.key, &*it.field.name) == (candidate.series.node, candidate.bus_name));
            if fit.is_some_and(|it| it.is_raw) && !chosen.contains(&at) {
                candidate.make_raw();
            }
            meant.extend((fit.is_some() || candidate.was_called(wanted, calibrations)).then_some(at));
        }
        if meant.is_empty() && (!found.is_empty() || vehicle.find_node(wanted).is_ok()) {
            warnings.push(printable(&format!("{wanted} has no value in this file")));
        } else if meant.is_empty() {
            let path = |Candidate { series, .. }: &Candidate| format!("{}.{}", series.node_label, series.field);
            let known: Vec<String> =
                candidates.iter().flat_map(|field| [path(field), field.series.node_label.clone()]).collect();
            let hint = suggestion(wanted, known.iter().map(String::as_str));
            return Err(Error::Unsuitable(printable(&format!("the file has no node or field \"{wanted}\"{hint}"))));
        }
        let new: Vec<usize> = meant.into_iter().filter(|at| !chosen.contains(at)).collect();
        chosen.extend(new);
    }
    let plan = |layout: &Layout| TablePlan { node: layout.node, kind: layout.kind, columns: Vec::new() };
    let mut tables: Vec<TablePlan> = vehicle.tables().iter().map(|table| plan(&table.layout)).collect();
    for (series, &at) in chosen.iter().enumerate() {
        candidates[at].sources.iter().for_each(|&(table, column)| tables[table].columns.push((series, column.clone())));
    }
    Ok(Choice { series: chosen.into_iter().map(|at| candidates[at].series.clone()).collect(), tables, warnings })
}

/// Every field that has a value, by node and then in the node's own order.
fn candidates<'a>(vehicle: &'a Vehicle, calibrations: &Calibrations, raw: bool) -> Vec<Candidate<'a>> {
    let mut fields = BTreeMap::<FieldKey, Sources>::new();
    let mut names_in_use = BTreeSet::new();
    for (index, table) in vehicle.tables().iter().enumerate().filter(|(_, table)| table.rhythm.last().is_some()) {
        let Layout { node, node_name, columns, .. } = &*table.layout;
        names_in_use.insert((*node, node_name.as_str()));
        for column in columns {
            let place = vehicle.node(*node).and_then(|node| node.fields.iter().position(|f| f.name == column.name));
            let key = (*node, node_name.as_str(), place.unwrap_or(usize::MAX), column.name.as_str());
            // A line holds a series once, even if a group names its field twice.
            let sources = fields.entry(key).or_default();
            if sources.last().is_none_or(|(table, _)| *table != index) {
                sources.push((index, column));
            }
        }
    }
    names_in_use.extend(vehicle.nodes_and_derived().map(|node| (node.key, node.name.as_str())));

    let candidate = |((node, name, _, bus_name), sources): (FieldKey<'a>, Sources<'a>)| {
        let (node_name, node_label) = node_names(node, name, &names_in_use);
        // Calibrations go by the name that the window gives a node.
        let known_as = vehicle.node(node).filter(|now| now.name == name).map_or(name.into(), |now| vehicle.label(now));
        let calibration = if raw { Calibration::default() } else { calibrations.get(&known_as, bus_name).clone() };
        let first = sources[0].1.data_type;
        let keeps_type = calibration.keeps_value() && sources.iter().all(|(_, column)| column.data_type == first);
        let data_type = if keeps_type { first } else { DataType::F64 };
        let field = calibration.name.clone().unwrap_or_else(|| bus_name.into());
        Candidate {
            series: Series { node, node_name, node_label, field, calibration, data_type },
            own_name: name,
            bus_name,
            sources,
        }
    };
    let mut candidates: Vec<Candidate> = fields.into_iter().map(candidate).collect();
    tell_namesakes_apart(&mut candidates);
    candidates
}

/// The name beside an ID, and the name by itself. The ID and the bus are added only where another node shares the rest.
fn node_names(node: NodeKey, name: &str, in_use: &BTreeSet<(NodeKey, &str)>) -> (String, String) {
    let namesakes: Vec<NodeKey> =
        in_use.iter().filter(|other| other.1 == name && other.0 != node).map(|other| other.0).collect();
    if namesakes.iter().any(|other| other.id == node.id) {
        let full = format!("{name} #{}@{}", node.id, u32::from(node.bus) + 1);
        (full.clone(), full)
    } else {
        (name.into(), if namesakes.is_empty() { name.into() } else { format!("{name} #{}", node.id) })
    }
}

/// A display name may equal another field's name.
fn tell_namesakes_apart(candidates: &mut [Candidate<'_>]) {
    let mut uses = BTreeMap::<(String, String), usize>::new();
    let key = |series: &Series| (series.node_label.clone(), series.field.clone());
    candidates.iter().for_each(|candidate| *uses.entry(key(&candidate.series)).or_default() += 1);
    for Candidate { series, bus_name, .. } in candidates {
        if uses[&key(series)] > 1 && series.field != *bus_name {
            series.field = format!("{} ({bus_name})", series.field);
        }
    }
}
