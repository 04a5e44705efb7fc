//! The system and interface files, both as the document writes them and as the real implementation does.

use std::collections::BTreeMap;
use std::sync::Arc;

use padcheck_model::DefinitionFile;
use padcheck_model::text::suggestion;

use super::compiler::{HEARTBEAT, LOG_RECORD, Types, compile};
use super::{Header, Kind};
use crate::DefinitionError;
use crate::dsdl::Type;
use crate::parsing::has_extension;
use crate::yaml::{Fault, Yaml};

const FIRST_PORT: u16 = 33;
const LAST_PORT: u16 = 511;

/// Seen from the device. Each list numbers its ports by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum List {
    Transmit,
    Receive,
    Server,
    Client,
}

const LISTS: [(List, &str, &str); 4] = [
    (List::Transmit, "messages", "transmit"),
    (List::Receive, "messages", "receive"),
    (List::Server, "services", "server"),
    (List::Client, "services", "client"),
];

#[derive(Clone, Debug)]
pub struct Port {
    pub list: List,
    pub id: u16,
    pub name: String,
    /// A message, or a request and a response.
    pub parts: Vec<Type>,
}

impl Port {
    pub fn part(&self, kind: Kind) -> &Type {
        &self.parts[usize::from(kind == Kind::Response).min(self.parts.len() - 1)]
    }
}

#[derive(Clone, Debug)]
pub struct Device {
    pub name: String,
    pub device_type: String,
    pub ports: Arc<[Port]>,
}

#[derive(Clone, Debug, Default)]
pub struct BusDefinition {
    pub name: String,
    pub devices: BTreeMap<u8, Device>,
}

impl BusDefinition {
    pub fn port(&self, node: u8, list: List, id: u16) -> Option<(&Device, &Port)> {
        let device = self.devices.get(&node)?;
        Some((device, device.ports.iter().find(|port| (port.list, port.id) == (list, id))?))
    }

    /// The port that gives a transfer its type.
    pub fn resolve(&self, Header { kind, port, destination, source, .. }: Header) -> Option<(&Device, &Port)> {
        let places = match kind {
            Kind::Message => [(destination, List::Receive), (source, List::Transmit)],
            Kind::Request => [(destination, List::Server), (source, List::Client)],
            Kind::Response => [(source, List::Server), (destination, List::Client)],
        };
        places.into_iter().find_map(|(node, list)| self.port(node, list, port))
    }
}

#[derive(Debug)]
pub struct System {
    pub buses: Vec<BusDefinition>,
    pub heartbeat: Type,
    pub log_record: Type,
    /// What is allowed, but may not work as its author expects.
    pub warnings: Vec<String>,
}

struct Interface<'a> {
    file_name: &'a str,
    name: &'a str,
    ports: Arc<[Port]>,
}

/// The document writes a version as `1_0`.
fn full_name(written: &str) -> String {
    match written.rsplit_once('.') {
        Some((name, version)) if version.starts_with(|c: char| c.is_ascii_digit()) => {
            format!("{name}.{}", version.replace('_', "."))
        }
        _ => written.into(),
    }
}

fn entries<'a>(interface: &'a Yaml, group: &str, list: &str) -> Result<&'a [Yaml], Fault> {
    interface.get(group).map_or(Ok(&[]), |group| group.list(list))
}

impl System {
    pub fn parse(files: &[DefinitionFile]) -> Result<Self, DefinitionError> {
        let (yaml, dsdl): (Vec<_>, Vec<_>) =
            files.iter().enumerate().partition(|(_, file)| has_extension(file, &["yaml", "yml"]));
        let (mut systems, mut described) = (Vec::new(), Vec::new());
        for (index, file) in yaml {
            let tree = Yaml::parse(&file.text).map_err(DefinitionError::at(index))?;
            // A project's folder may hold other YAML files too.
            if tree.mentions(&["can_buses"]) {
                systems.push((index, tree));
            } else if tree.mentions(&["messages", "services"])
                || (tree.pairs().count() == 2 && tree.need(&["name", "device"]).is_ok())
            {
                described.push((index, tree));
            }
        }
        let ports = described
            .iter()
            .flat_map(|(_, tree)| LISTS.iter().flat_map(|(_, group, list)| entries(tree, group, list)).flatten());
        let wanted: Vec<String> =
            ports.flat_map(Yaml::pairs).filter_map(|(_, value)| value.text().ok().map(full_name)).collect();
        let types = compile(&dsdl, &wanted.iter().map(String::as_str).collect::<Vec<_>>())?;
        let [heartbeat, log_record] = [HEARTBEAT, LOG_RECORD].map(|name| types[name][0].clone());
        let mut system = Self { buses: Vec::new(), heartbeat, log_record, warnings: Vec::new() };
        let mut interfaces = Vec::new();
        for (index, tree) in &described {
            interfaces.push(system.interface(&files[*index].path, tree, &types).map_err(DefinitionError::at(*index))?);
        }
        for (index, tree) in &systems {
            system.add_buses(tree, &interfaces).map_err(DefinitionError::at(*index))?;
        }
        if systems.is_empty() && !files.is_empty() {
            return Err(DefinitionError::general(
                "none of the definitions is a Nova-CAN system file, with \"can_buses\"",
            ));
        }
        Ok(system)
    }

    fn interface<'a>(&mut self, path: &'a str, tree: &'a Yaml, types: &Types) -> Result<Interface<'a>, Fault> {
        tree.check_keys(&["name", "device", "version", "messages", "services"], true)?;
        tree.need(&["version"])?.text()?;
        tree.get("messages").map_or(Ok(()), |group| group.check_keys(&["transmit", "receive"], false))?;
        tree.get("services").map_or(Ok(()), |group| group.check_keys(&["server", "client"], false))?;
        let (mut ports, file) = (Vec::<Port>::new(), path.rsplit('/').next().unwrap_or(path));
        for (list, group, key) in LISTS {
            let (entries, mut ids) = (entries(tree, group, key)?, Vec::new());
            for entry in entries {
                entry
                    .check_keys(&["name", "port_type", "type", "request", "response", "port_id", "subject_id"], true)?;
                let written = entry.need(&["port_id", "subject_id"]).ok();
                let id = written.map(|id| id.integer::<u16>(FIRST_PORT.into()..=LAST_PORT.into())).transpose()?;
                if let Some(written) = written.filter(|_| ids.contains(&id)) {
                    return Err(written.fault(format!("another port in \"{key}\" has this ID")));
                }
                ids.push(id);
            }
            if entries.iter().any(|entry| entry.get("subject_id").is_some() && entry.get("port_id").is_none()) {
                self.warnings
                    .push(format!("{file} uses subject_id, which generated firmware ignores in favour of port_id"));
            }
            let mut free = (FIRST_PORT..=LAST_PORT).filter(|id| !ids.contains(&Some(*id)));
            for (entry, id) in entries.iter().zip(&ids) {
                let id = id.or_else(|| free.next()).ok_or_else(|| entry.fault("no port ID is left"))?;
                let mut name = entry.need(&["name"])?.text()?.to_owned();
                if ports.iter().any(|other| other.list == list && other.name == name) {
                    self.warnings
                        .push(format!("{file} has two ports called {name}; the later one goes by {name}#{id}"));
                    name = format!("{name}#{id}");
                }
                ports.push(Port { list, id, name, parts: port_types(entry, group == "services", types)? });
            }
        }
        let file_name = file.rsplit_once('.').map_or(file, |(stem, _)| stem);
        Ok(Interface { file_name, name: tree.need(&["name", "device"])?.text()?, ports: ports.into() })
    }

    /// Buses of one name are one bus, whichever files they are in.
    fn add_buses(&mut self, tree: &Yaml, interfaces: &[Interface<'_>]) -> Result<(), Fault> {
        tree.check_keys(&["name", "can_buses"], true)?;
        tree.need(&["can_buses"])?;
        for written in tree.list("can_buses")? {
            written.check_keys(&["name", "rate", "devices"], true)?;
            written.need(&["rate"])?.integer::<u32>(10_000..=20_000_000)?;
            let name = written.need(&["name"])?.text()?;
            let place = self.buses.iter().position(|bus| bus.name == name).unwrap_or(self.buses.len());
            self.buses
                .extend((place == self.buses.len()).then(|| BusDefinition { name: name.into(), ..Default::default() }));
            for device in written.list("devices")? {
                device.check_keys(&["name", "node_id", "device_type"], true)?;
                let (name, id, kind) =
                    (device.need(&["name"])?.text()?, device.need(&["node_id"])?, device.need(&["device_type"])?);
                let wanted = kind.text()?.rsplit('/').next().unwrap_or_default();
                let by_file = interfaces.iter().find(|interface| interface.file_name == wanted);
                let interface =
                    by_file.or(interfaces.iter().find(|interface| interface.name == wanted)).ok_or_else(|| {
                        let hint = suggestion(wanted, interfaces.iter().map(|interface| interface.file_name));
                        kind.fault(format!("no interface file among the definitions is called \"{wanted}\"{hint}"))
                    })?;
                let device = Device { name: name.into(), device_type: wanted.into(), ports: interface.ports.clone() };
                if let Some(other) = self.buses[place].devices.insert(id.integer(1..=127)?, device) {
                    return Err(id.fault(format!("{} has this node ID on the same bus", other.name)));
                }
            }
        }
        Ok(())
    }
}

fn port_types(entry: &Yaml, is_service: bool, types: &Types) -> Result<Vec<Type>, Fault> {
    let find = |written: &Yaml, parts: usize| {
        let name = full_name(written.text()?);
        match types.get(&name) {
            Some(found) if found.len() == parts => Ok(found.clone()),
            Some(_) => Err(written.fault(format!("{name} is {} service type", if parts == 1 { "a" } else { "no" }))),
            None => {
                let hint = suggestion(&name, types.keys().map(String::as_str));
                Err(written.fault(format!("no DSDL file among the definitions has the type {name}{hint}")))
            }
        }
    };
    match entry.need(&["port_type", "type"]) {
        Err(_) if is_service => {
            // A half may be a type of its own, or be named by the service that it belongs to.
            let half = |key: &str, place: usize| {
                let written = entry.need(&[key])?;
                find(written, 2).map(|parts| parts[place].clone()).or_else(|_| Ok(find(written, 1)?.remove(0)))
            };
            [half("request", 0), half("response", 1)].into_iter().collect()
        }
        written => find(written?, 1 + usize::from(is_service)),
    }
}
