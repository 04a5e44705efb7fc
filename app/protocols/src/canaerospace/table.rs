//! The YAML table in which a team names, scales and marks as writable its own devices' identifiers.

use std::collections::BTreeMap;

use padcheck_model::{Calibration, DataType, DefinitionFile, Id, ParameterRange, StateLabel};

use super::names::STANDARD;
use super::{Channel, Kind};
use crate::DefinitionError;
use crate::yaml::{Fault, Yaml};

const VERSION: i64 = 1;
const ENTRY_KEYS: [&str; 15] = [
    "id", "name", "node", "unit", "scale", "offset", "decimals", "states", "analogue", "type", "header", "writable",
    "write_to", "min", "max",
];

#[derive(Debug)]
pub struct Table {
    pub(super) service_channel: u8,
    pub(super) standard_names: bool,
    pub(super) nodes: BTreeMap<u8, String>,
    /// By identifier, and the node that it holds for, if not for all.
    pub(super) entries: BTreeMap<(u16, Option<u8>), Entry>,
}

#[derive(Debug)]
pub(super) struct Entry {
    pub name: String,
    calibration: Calibration,
    pub is_analogue: bool,
    /// Its type, if its frames have no header to say so.
    pub bare: Option<Kind>,
    pub writing: Option<Writing>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Writing {
    pub id: u16,
    pub kind: Kind,
    pub data_type: DataType,
    pub range: ParameterRange,
}

fn data_identifier(written: &Yaml) -> Result<(u16, Channel), Fault> {
    let id = written.integer(0..=2031)?;
    match Channel::of(Id::standard(id)) {
        Some((channel @ (Channel::Normal | Channel::Free | Channel::Emergency), ..)) => Ok((id, channel)),
        _ => Err(written.fault(format!("{id} belongs to the node services"))),
    }
}

impl Table {
    pub fn parse(files: &[DefinitionFile]) -> Result<Self, DefinitionError> {
        let mut table =
            Self { service_channel: 0, standard_names: true, nodes: BTreeMap::new(), entries: BTreeMap::new() };
        for (index, file) in files.iter().enumerate() {
            let tree = Yaml::parse(&file.text).map_err(DefinitionError::at(index))?;
            // Those are Nova-CAN's, for another bus.
            if tree.need(&["can_buses", "messages", "services"]).is_err() {
                table.add(&tree).map_err(DefinitionError::at(index))?;
            }
        }
        Ok(table)
    }

    fn add(&mut self, tree: &Yaml) -> Result<(), Fault> {
        if let Some(version) = tree.get("version").filter(|it| it.integer::<i64>(VERSION + 1..=i64::MAX).is_ok()) {
            return Err(
                version.fault(format!("this Padcheck knows tables only up to version {VERSION}; try a newer one"))
            );
        }
        tree.check_keys(&["version", "service_channel", "standard_names", "nodes", "identifiers"], false)?;
        tree.need(&["version"])?.integer::<i64>(1..=VERSION)?;
        if let Some(written) = tree.get("service_channel") {
            self.service_channel = written.integer(0..=115)?;
            Channel::request_id(self.service_channel)
                .ok_or_else(|| written.fault("the service channels are 0 to 35 and 100 to 115"))?;
        }
        self.standard_names &= tree.get("standard_names").map_or(Ok(true), Yaml::switch)?;
        for node in tree.list("nodes")? {
            node.check_keys(&["id", "name"], false)?;
            if self.nodes.insert(node.need(&["id"])?.integer(1..=255)?, node.need(&["name"])?.text()?.into()).is_some()
            {
                return Err(node.fault("this node is listed twice"));
            }
        }
        tree.list("identifiers")?.iter().try_for_each(|written| self.add_entry(written))
    }

    fn add_entry(&mut self, written: &Yaml) -> Result<(), Fault> {
        written.check_keys(&ENTRY_KEYS, false)?;
        let ((id, channel), name) = (data_identifier(written.need(&["id"])?)?, written.need(&["name"])?.text()?);
        let node = written.get("node").map(|node| node.integer(1..=255)).transpose()?;
        let switch = |key: &str, default: bool| written.get(key).map_or(Ok(default), Yaml::switch);
        let calibration = calibration(written)?;
        let kind = || {
            let written = written.need(&["type"])?;
            Kind::named(written.text()?)
                .ok_or_else(|| written.fault("this is no CANaerospace type, such as FLOAT or USHORT"))
        };
        let is_rival = |(&(_, other_node), other): (&(u16, Option<u8>), &Entry)| {
            other.name == name
                && (node.is_none() || other_node.is_none() || other_node == node || other.calibration != calibration)
        };
        let is_standard = self.standard_names && STANDARD.iter().any(|(other, it)| it.name == name && *other != id);
        if name.contains(['[', ']']) || name.parse::<u16>().is_ok() {
            return Err(written.fault("a name cannot be a number or hold square brackets"));
        } else if is_standard || self.entries.iter().any(is_rival) {
            return Err(written.fault(format!("another identifier is called \"{name}\"")));
        }
        let bare = (!switch("header", true)?).then(kind).transpose()?;
        if bare.is_some() && (channel != Channel::Free || switch("writable", false)?) {
            return Err(
                written.fault("only 200 to 299 and 1800 to 1999 can go without a header, and are then not writable")
            );
        }
        let writing = switch("writable", false)?.then(|| writing(written, id, kind()?, &calibration)).transpose()?;
        if let Some(unused) = written.need(&["write_to", "min", "max"]).ok().filter(|_| writing.is_none()) {
            return Err(unused.fault("this has no use without \"writable: true\""));
        }
        let entry = Entry { name: name.into(), calibration, is_analogue: switch("analogue", false)?, bare, writing };
        self.entries.insert((id, node), entry).map_or(Ok(()), |_| Err(written.fault(format!("{id} is listed twice"))))
    }

    pub(super) fn entry(&self, id: u16, node: u8) -> Option<&Entry> {
        self.entries.get(&(id, Some(node))).or_else(|| self.entries.get(&(id, None)))
    }

    pub(crate) fn calibrations(&self) -> Vec<(String, Calibration)> {
        let mut all: Vec<_> =
            self.entries.values().map(|entry| (entry.name.clone(), entry.calibration.clone())).collect();
        let standard =
            STANDARD.values().filter(|it| self.standard_names && self.entries.values().all(|own| own.name != it.name));
        all.extend(
            standard.map(|it| (it.name.clone(), Calibration { unit: it.unit.into(), ..Calibration::default() })),
        );
        all
    }
}

fn calibration(written: &Yaml) -> Result<Calibration, Fault> {
    let number = |key: &str, default: f64| written.get(key).map_or(Ok(default), Yaml::number);
    let state = |(value, label): (&str, &Yaml)| {
        let value = padcheck_model::parse_number(value).map_err(|error| label.fault(error.to_string()))?;
        Ok(StateLabel { label: label.text()?.into(), value: Some(value), ..StateLabel::default() })
    };
    if let Some(states) = written.get("states").filter(|states| !(1..=256).contains(&states.pairs().count())) {
        return Err(states.fault("states should look like {0: closed, 1: open}, and be at most 256"));
    }
    let calibration = Calibration {
        slope: number("scale", 1.0)?,
        offset: number("offset", 0.0)?,
        unit: written.get("unit").map_or(Ok(""), Yaml::text)?.into(),
        decimals: written.get("decimals").map(|decimals| decimals.integer(0..=12)).transpose()?,
        states: written.get("states").into_iter().flat_map(Yaml::pairs).map(state).collect::<Result<_, Fault>>()?,
        ..Calibration::default()
    };
    calibration.check().map_err(|cause| written.fault(cause.replace("slope", "scale")))?;
    Ok(calibration)
}

fn writing(written: &Yaml, id: u16, kind: Kind, calibration: &Calibration) -> Result<Writing, Fault> {
    written.need(&["node"])?;
    let (Some((data_type, 1)), 2..=11) = (kind.items(), kind.0) else {
        return Err(written.fault("a writable type holds one number: FLOAT, or a LONG, SHORT or CHAR type"));
    };
    let limit = |key: &str| {
        let raw = |limit: &Yaml| calibration.parse(data_type, limit.text()?).map_err(|cause| limit.fault(cause));
        written.get(key).map(raw).transpose()
    };
    let (min, max) =
        if calibration.slope > 0.0 { (limit("min")?, limit("max")?) } else { (limit("max")?, limit("min")?) };
    if min.zip(max).is_some_and(|(min, max)| min.as_f64() > max.as_f64()) {
        return Err(written.fault("min is above max"));
    }
    let id = written.get("write_to").map_or(Ok(id), |to| data_identifier(to).map(|(id, _)| id))?;
    Ok(Writing { id, kind, data_type, range: ParameterRange { min, max, default: None } })
}
