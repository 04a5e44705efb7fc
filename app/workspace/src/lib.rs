//! The workspace, one RON file with a team's panes, calibrations, limits and connection settings; the rules that it makes
//! for a vehicle; and the files that go with it: mappings, definitions and parameter sets.
//!
//! It opens no adapter and sees no frame. Internal to Padcheck: nothing here is a stable interface.

mod bands;
mod connection;
mod definitions;
mod demo;
mod formula;
mod mapping;
mod panes;
mod parameter_set;
mod rules;
mod setting;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use padcheck_files::{ConfigFile, FileError, line_naming, read_text};
use padcheck_model::{Calibration, FieldRef, NodeDescription, NodeKey, ProtocolKind};
use serde::{Deserialize, Serialize};

pub use self::bands::{Band, Case, Guard, Level, LimitRule, Limits};
pub use self::connection::{BusChoice, Connection, MOST_BUSES};
pub use self::definitions::{DefinedBus, check_use};
pub use self::demo::DemoFiles;
pub use self::formula::Formula;
pub use self::panes::{DiagramPane, FieldsPane, Pin, PlotPane, Tile};
pub use self::parameter_set::{Difference, ParameterSet};
pub use self::rules::{Condition, Lapse, Limit, RuleKind, Rules, Standing};
pub use self::setting::{Literal, Setting};

/// In memory its paths are absolute; in its file they are relative to that file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Workspace {
    pub version: u32,
    #[serde(default)]
    pub connection: Connection,
    /// FerroFlow mapping files or folders.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mappings: Vec<PathBuf>,
    #[serde(default, deserialize_with = "each_field_once", skip_serializing_if = "BTreeMap::is_empty")]
    pub calibrations: BTreeMap<FieldRef, Calibration>,
    #[serde(default, deserialize_with = "each_field_once", skip_serializing_if = "BTreeMap::is_empty")]
    pub limits: BTreeMap<FieldRef, LimitRule>,
    #[serde(default, deserialize_with = "each_field_once", skip_serializing_if = "BTreeMap::is_empty")]
    pub guards: BTreeMap<FieldRef, Guard>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub derived: Vec<Derived>,
    #[serde(default)]
    pub layout: Tile,
    /// As last seen, for logs that start after the nodes described themselves.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub nodes: Vec<NodeDescription>,
}

/// A field that is worked out from others.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Derived {
    pub name: String,
    /// Such as `{FuelECU.p_tank} - {EngineECU.p_chamber}`, on the shown values.
    pub formula: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub unit: String,
}

impl Derived {
    /// The keys of the fields in its formula.
    pub fn inputs(&self) -> Vec<String> {
        self.parse().map(|formula| formula.inputs().to_vec()).unwrap_or_default()
    }

    fn parse(&self) -> Result<Formula, String> {
        let refuse = |cause: String| format!("the formula of \"{}\" {cause}", self.name);
        if self.name.trim().is_empty() || self.name.contains(char::is_control) {
            return Err("a derived field needs a name".into());
        }
        let formula = Formula::parse(&self.formula).map_err(|it| refuse(it.0))?;
        let is_derived =
            |input: &String| input.split_once(['.', ':']).is_some_and(|(node, _)| node == NodeKey::DERIVED_NAME);
        match formula.inputs().iter().any(is_derived) {
            true => Err(refuse("uses another derived field; write its formula out".into())),
            false => Ok(formula),
        }
    }

    pub fn field(&self) -> FieldRef {
        FieldRef::new(NodeKey::DERIVED_NAME, &self.name)
    }
}

/// A plain map would let a second entry silently replace the first.
pub fn each_field_once<'de, D, V>(deserializer: D) -> Result<BTreeMap<FieldRef, V>, D::Error>
where
    D: serde::Deserializer<'de>,
    V: Deserialize<'de>,
{
    struct Visitor<V>(BTreeMap<FieldRef, V>);

    impl<'de, V: Deserialize<'de>> serde::de::Visitor<'de> for Visitor<V> {
        type Value = BTreeMap<FieldRef, V>;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("a map with keys such as (\"node\", \"field\")")
        }

        fn visit_map<A: serde::de::MapAccess<'de>>(mut self, mut map: A) -> Result<Self::Value, A::Error> {
            while let Some(field) = map.next_key::<FieldRef>()? {
                if self.0.contains_key(&field) {
                    return Err(serde::de::Error::custom(format!("{field} is listed twice")));
                }
                self.0.insert(field, map.next_value()?);
            }
            Ok(self.0)
        }
    }

    deserializer.deserialize_map(Visitor(BTreeMap::new()))
}

impl Default for Workspace {
    fn default() -> Self {
        Self {
            version: Self::VERSION,
            connection: Connection::default(),
            mappings: Vec::new(),
            calibrations: BTreeMap::new(),
            limits: BTreeMap::new(),
            guards: BTreeMap::new(),
            derived: Vec::new(),
            layout: Tile::default(),
            nodes: Vec::new(),
        }
    }
}

impl ConfigFile for Workspace {
    const KIND: &str = "workspace";
    const VERSION: u32 = 1;
}

impl Workspace {
    /// The workspace that the demo vehicle opens with.
    pub fn demo(protocol: ProtocolKind) -> Result<Self, FileError> {
        Self::from_text(DemoFiles::of(protocol).workspace)
    }

    pub fn load(path: &Path) -> Result<Self, FileError> {
        let text = read_text(path)?;
        let mut workspace = Self::from_text(&text).map_err(|error| error.in_file(path))?;
        if let Err((names, cause)) = workspace.check() {
            let line = line_naming(&text, &names).filter(|_| !names.is_empty());
            return Err(FileError { path: Some(path.into()), line, ..FileError::new(cause) });
        }
        let folder = folder_of(path);
        workspace.change_paths(|stored| without_parents(&folder.join(stored.to_string_lossy().replace('\\', "/"))));
        Ok(workspace)
    }

    pub fn save(&self, path: &Path) -> Result<(), FileError> {
        self.save_like(path, path)
    }

    /// With the comments of the workspace at `source`.
    pub fn save_like(&self, path: &Path, source: &Path) -> Result<(), FileError> {
        let (folder, mut portable) = (folder_of(path), self.clone());
        portable.change_paths(|file| {
            let relative = std::path::absolute(file).ok().and_then(|file| pathdiff::diff_paths(file, &folder));
            relative.as_deref().unwrap_or(file).to_string_lossy().replace('\\', "/").into()
        });
        Self::write_text(path, &portable.to_text_like(source)?)
    }

    fn change_paths(&mut self, change: impl Fn(&Path) -> PathBuf) {
        self.mappings.iter_mut().for_each(|path| *path = change(path));
        self.connection.buses.iter_mut().flat_map(|bus| &mut bus.definitions).for_each(|path| *path = change(path));
        self.layout.visit(&mut |tile| {
            if let Some(path) = tile.path_mut() {
                *path = change(path);
            }
        });
    }

    /// Why it cannot be used, leaving its mapping files aside.
    pub fn fault(&self) -> Option<String> {
        self.check().err().map(|(_, cause)| cause)
    }

    /// The first fault, with the names that stand on its line.
    fn check(&self) -> Result<(), (Vec<&str>, String)> {
        self.connection.check().map_err(|cause| (Vec::new(), cause.into()))?;
        let calibrations = self.calibrations.iter().map(|(field, it)| (field, "calibration", it.check()));
        let limits = self.limits.iter().map(|(field, it)| (field, "limits", it.check()));
        let guards = self.guards.iter().map(|(field, it)| (field, "bounds", it.bounds.check()));
        for (field, what, result) in calibrations.chain(limits).chain(guards) {
            result.map_err(|cause| {
                (
                    [field.node.as_str(), field.field.as_str()].into_iter().filter(|it| !it.is_empty()).collect(),
                    format!("the {what} of {field}: {cause}"),
                )
            })?;
        }
        for (index, derived) in self.derived.iter().enumerate() {
            let refuse = |cause: String| (vec![derived.name.as_str()], cause);
            if self.derived[..index].iter().any(|other| other.name == derived.name) {
                return Err(refuse(format!("two derived fields are called \"{}\"", derived.name)));
            }
            derived.parse().map_err(refuse)?;
        }
        Ok(())
    }
}

/// Works out each `..`, so that a path stays short however often its workspace is saved elsewhere.
fn without_parents(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for part in path.components() {
        if part != std::path::Component::ParentDir || !plain.pop() {
            plain.push(part);
        }
    }
    plain
}

fn folder_of(file: &Path) -> PathBuf {
    let file = without_parents(&std::path::absolute(file).unwrap_or_else(|_| file.into()));
    file.parent().map(Path::to_path_buf).unwrap_or_default()
}
