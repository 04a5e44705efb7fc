//! All known DroneCAN types, with their signatures.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, LazyLock};

use padcheck_model::DefinitionFile;
use padcheck_model::text::suggestion;

use super::grammar::{Draft, Field, KNOWN_ROOTS, primitive};
use super::{Kind, id};
use crate::DefinitionError;
use crate::dsdl::{Composite, Member, Type};

static SIGNATURE_CRC: crc::Crc<u64> = crc::Crc::<u64>::new(&crc::CRC_64_WE);

/// A message with a field of one of these names is about one of several like things.
const INSTANCE_FIELDS: [&str; 23] = [
    "actuator_id",
    "battery_id",
    "channel_id",
    "circuit_id",
    "device_id",
    "ecu_index",
    "esc_id",
    "esc_index",
    "fuel_tank_id",
    "gimbal_id",
    "hardpoint_id",
    "id",
    "index",
    "instance",
    "instance_id",
    "light_id",
    "motor_id",
    "motor_index",
    "sensor_id",
    "servo_id",
    "slot_id",
    "tank_id",
    "valve_id",
];

/// A type's name is part of its signature, and comes from its folders. Which folder is the root namespace cannot always
/// be told, so there is a signature for each of the first few, and a transfer's CRC may fit any.
type Signatures = [u64; 3];

#[derive(Debug)]
pub struct Definition {
    pub name: String,
    pub id: Option<u16>,
    pub signatures: Signatures,
    /// One, or a request and a response, each with what the names of its fields begin with.
    pub parts: Vec<(Type, String)>,
}

impl Definition {
    pub fn part(&self, kind: Kind) -> &(Type, String) {
        &self.parts[usize::from(kind == Kind::Response).min(self.parts.len() - 1)]
    }
}

#[derive(Debug, Default)]
pub struct Registry {
    pub by_name: BTreeMap<String, Arc<Definition>>,
    /// By whether it is a service, and its ID.
    by_id: HashMap<(bool, u16), Arc<Definition>>,
}

impl Registry {
    /// The built-in `uavcan.*` types alone.
    pub fn standard() -> &'static Arc<Self> {
        static STANDARD: LazyLock<Arc<Registry>> =
            LazyLock::new(|| Arc::new(Registry::build(&[]).expect("the built-in table is tested")));
        &STANDARD
    }

    /// The standard types, with those of `files` on top.
    pub fn parse(files: &[DefinitionFile]) -> Result<Arc<Self>, DefinitionError> {
        if files.is_empty() { Ok(Self::standard().clone()) } else { Self::build(files).map(Arc::new) }
    }

    pub fn find(&self, kind: Kind, id: u16) -> Option<&Arc<Definition>> {
        self.by_id.get(&(kind != Kind::Message, id))
    }

    fn build(files: &[DefinitionFile]) -> Result<Self, DefinitionError> {
        let mut drafts = BTreeMap::new();
        for line in include_str!("standard.txt").lines().filter(|line| !line.starts_with('#')) {
            let draft = Draft::from_table(line).map_err(DefinitionError::general)?;
            drafts.insert(draft.name.clone(), draft);
        }
        for (index, file) in files.iter().enumerate() {
            let refuse = |line, cause| DefinitionError { file: Some(index), line, cause };
            let draft = Draft::from_file(index, file).map_err(|(line, cause)| refuse(line, cause))?;
            let other = drafts.insert(draft.name.clone(), draft).and_then(|other: Draft| other.file);
            if let Some(other) = other.filter(|other| files[*other].text != file.text) {
                return Err(refuse(None, format!("{} defines this type too", files[other].path)));
            }
        }
        let mut registry = Self::default();
        let mut in_order: Vec<&Draft> = drafts.values().collect();
        in_order.sort_by_key(|draft| draft.file);
        for draft in in_order {
            let definition = registry.resolve(draft, &drafts, 0)?;
            let refuse = |cause| Err(DefinitionError { file: draft.file, line: None, cause });
            let Some(key) = draft.id.map(|id| (draft.parts.len() == 2, id)) else { continue };
            let other = registry.by_id.insert(key, definition);
            if let Some(other) = other.filter(|other| drafts[&other.name].file.is_some()) {
                return refuse(format!("{} has the same ID in its file's name", other.name));
            }
        }
        if !files.is_empty() {
            registry.check_essentials(&drafts)?;
        }
        Ok(registry)
    }

    /// Padcheck reads and writes these by the places of their fields.
    fn check_essentials(&self, drafts: &BTreeMap<String, Draft>) -> Result<(), DefinitionError> {
        use id::*;
        let messages = [ALLOCATION, NODE_STATUS, KEY_VALUE, LOG_MESSAGE].map(|id| (false, id));
        let services =
            [GET_NODE_INFO, RESTART_NODE, EXECUTE_OPCODE, GET_SET, BEGIN_FIRMWARE_UPDATE, FILE_GET_INFO, FILE_READ];
        for key in messages.into_iter().chain(services.map(|id| (true, id))) {
            let (standard, found) = (&Self::standard().by_id[&key], self.by_id.get(&key));
            if found.is_none_or(|found| found.signatures != standard.signatures || found.parts != standard.parts) {
                let file = drafts[&found.unwrap_or(standard).name].file;
                let cause =
                    format!("this changes {} or takes its ID, but every node relies on that type", standard.name);
                return Err(DefinitionError { file, line: None, cause });
            }
        }
        Ok(())
    }

    fn resolve(
        &mut self,
        draft: &Draft,
        drafts: &BTreeMap<String, Draft>,
        depth: usize,
    ) -> Result<Arc<Definition>, DefinitionError> {
        if let Some(done) = self.by_name.get(&draft.name) {
            return Ok(done.clone());
        }
        let refuse = |line, cause| DefinitionError { file: draft.file, line, cause };
        let mut texts = [0, 1, 2].map(|root| rooted(&draft.name, root).to_owned());
        let (mut parts, mut nested_signatures) = (Vec::new(), Vec::new());
        for (index, part) in draft.parts.iter().enumerate() {
            let opening = [(index == 1, "\n---"), (part.union.is_some(), "\n@union")];
            texts.iter_mut().for_each(|text| text.extend(opening.iter().filter(|it| it.0).map(|it| it.1)));
            let mut composite =
                Composite { name: draft.name.clone(), is_union: part.union.is_some(), ..Composite::default() };
            for field in &part.fields {
                let (base, nested) = match primitive(&field.base) {
                    Some(primitive) => (primitive, None),
                    None if depth > 16 => {
                        return Err(refuse(Some(field.line), "types nest in a circle or too deeply".into()));
                    }
                    None => {
                        let nested =
                            find_nested(draft, field, drafts).map_err(|cause| refuse(Some(field.line), cause))?;
                        let nested = self.resolve(nested, drafts, depth + 1)?;
                        nested_signatures.push(nested.signatures);
                        (nested.parts[0].0.clone(), Some(nested))
                    }
                };
                for (root, text) in texts.iter_mut().enumerate() {
                    *text += &normalised(field, nested.as_ref().map(|nested| rooted(&nested.name, root)));
                }
                let kind = match field.array {
                    Some((true, most)) => Type::List(base.into(), most),
                    Some((false, count)) => Type::Array(base.into(), count),
                    None => base,
                };
                composite.members.push(Member { name: field.name.clone(), kind });
            }
            let tells_instance =
                |it: &Member| matches!(it.kind, Type::Unsigned(..=16)) && INSTANCE_FIELDS.contains(&it.name.as_str());
            let instance = composite.named_members().position(tells_instance);
            composite.instance = instance.filter(|_| draft.parts.len() == 1 && part.union.is_none());
            let kind = composite.checked().map_err(|(place, cause)| refuse(Some(part.fields[place].line), cause))?;
            let short = ["uavcan.equipment.", "uavcan.protocol.", ""].iter().find_map(|it| draft.name.strip_prefix(it));
            let half = if draft.parts.len() == 1 { "" } else { [".request", ".response"][index] };
            parts.push((kind, format!("{}{half}", short.unwrap_or_default())));
        }
        let signatures = [0, 1, 2].map(|root| {
            let own = draft.overriding_signature.unwrap_or_else(|| SIGNATURE_CRC.checksum(texts[root].as_bytes()));
            nested_signatures.iter().fold(own, |signature, nested| extend(signature, nested[root]))
        });
        let definition = Arc::new(Definition { name: draft.name.clone(), id: draft.id, signatures, parts });
        self.by_name.insert(draft.name.clone(), definition.clone());
        Ok(definition)
    }
}

/// The name, if the root namespace lay so many folders further down.
fn rooted(name: &str, folders: usize) -> &str {
    (0..folders).fold(name, |name, _| match name.split_once('.') {
        Some((root, rest)) if rest.contains('.') && !KNOWN_ROOTS.contains(&root) => rest,
        _ => name,
    })
}

fn find_nested<'a>(outer: &Draft, field: &Field, drafts: &'a BTreeMap<String, Draft>) -> Result<&'a Draft, String> {
    let namespace = outer.name.rsplit_once('.').map_or("", |(namespace, _)| namespace);
    let name = if field.base.contains('.') { field.base.clone() } else { format!("{namespace}.{}", field.base) };
    let further_down = || drafts.values().find(|draft| (1..3).any(|root| rooted(&draft.name, root) == name));
    match drafts.get(&name).or_else(further_down) {
        Some(nested) if nested.parts.len() == 1 => Ok(nested),
        Some(_) => Err(format!("{name} is a service, which cannot be nested")),
        None => Err(format!("there is no type {}{}", field.base, suggestion(&name, drafts.keys().map(String::as_str)))),
    }
}

/// The field's line in the text that is hashed.
fn normalised(field: &Field, nested: Option<&str>) -> String {
    let array = field.array.map(|(varies, size)| format!("[{}{size}]", if varies { "<=" } else { "" }));
    let (Field { base, name, .. }, array) = (field, array.unwrap_or_default());
    match nested {
        Some(nested) => format!("\n{nested}{array} {name}"),
        None if name.is_empty() => format!("\n{base}"),
        None => format!("\n{} {base}{array} {name}", if field.is_truncated { "truncated" } else { "saturated" }),
    }
}

fn extend(signature: u64, nested: u64) -> u64 {
    let mut digest = SIGNATURE_CRC.digest_with_initial(!signature);
    digest.update(&nested.to_le_bytes());
    digest.update(&signature.to_le_bytes());
    digest.finalize()
}
