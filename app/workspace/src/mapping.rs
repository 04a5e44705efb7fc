//! FerroFlow's mapping files, in which the TU Wien Space Team names and calibrates its fields.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use padcheck_files::{FileError, read_text};
use padcheck_model::text::printable;
use padcheck_model::{Calibration, FieldKind, FieldRef, StateLabel};
use serde::Deserialize;
use toml::Spanned;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default)]
    mapping: BTreeMap<String, Vec<Entry>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: Spanned<String>,
    /// Checked for its spelling only: the node itself says which kind a field is.
    #[serde(rename = "type")]
    _kind: FieldKind,
    raw_field: String,
    value: Option<Formula>,
    #[serde(default)]
    logical: Vec<Logical>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Formula {
    slope: f64,
    offset: f64,
    #[serde(default)]
    unit: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Logical {
    range: Range,
    value: toml::Value,
    color: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Range {
    min: Option<f64>,
    max: Option<f64>,
    min_inclusive: Option<bool>,
    max_inclusive: Option<bool>,
}

impl From<Logical> for StateLabel {
    fn from(Logical { range, value, color }: Logical) -> Self {
        let (min_inclusive, max_inclusive) =
            (range.min_inclusive.unwrap_or(true), range.max_inclusive.unwrap_or(false));
        let (min, max) =
            (range.min.filter(|min| *min != f64::NEG_INFINITY), range.max.filter(|max| *max != f64::INFINITY));
        Self {
            label: printable(&value.as_str().map_or_else(|| value.to_string(), str::to_owned)),
            value: None,
            at_least: min.filter(|_| min_inclusive),
            above: min.filter(|_| !min_inclusive),
            at_most: max.filter(|_| max_inclusive),
            below: max.filter(|_| !max_inclusive),
            color,
        }
    }
}

/// Reads a file or folder into `calibrations`. One without any entry is taken for a mistake.
pub(super) fn load(path: &Path, calibrations: &mut BTreeMap<FieldRef, Calibration>) -> Result<(), FileError> {
    let before = calibrations.len();
    read(path, calibrations)?;
    if calibrations.len() > before {
        Ok(())
    } else {
        Err(FileError::new("no [[mapping.NODE]] entry is in it").in_file(path))
    }
}

/// Reads one file, or the `.toml` files of a folder in sorted order, into `calibrations`.
fn read(path: &Path, calibrations: &mut BTreeMap<FieldRef, Calibration>) -> Result<(), FileError> {
    if !path.is_dir() {
        return parse(&read_text(path)?, calibrations).map_err(|error| error.in_file(path));
    }
    // macOS leaves a binary `._name.toml` beside each file on a USB stick.
    let is_mapping = |file: &PathBuf| {
        file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
            && file.is_file()
            && !file.file_name().is_some_and(|name| name.to_string_lossy().starts_with("._"))
    };
    let entries =
        path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>());
    let mut files = entries.map_err(|error| FileError::from(error).in_file(path))?;
    files.retain(is_mapping);
    files.sort();
    files.iter().try_for_each(|file| read(file, calibrations))
}

fn parse(text: &str, calibrations: &mut BTreeMap<FieldRef, Calibration>) -> Result<(), FileError> {
    let line_at = |offset: usize| text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1;
    let file: File = toml::from_str(text).map_err(|error| {
        let line = line_at(error.span().map_or(0, |span| span.start));
        FileError::new(format!("not a valid mapping: {}", error.message())).on_line_of(text, line)
    })?;
    for (node, entries) in file.mapping {
        for entry in entries {
            let (line, name) = (line_at(entry.name.span().start), printable(entry.name.get_ref()));
            let refuse = |cause: String| FileError::new(format!("{name}: {cause}")).at_line(line);
            let field = FieldRef::new(&node, entry.raw_field);
            if calibrations.contains_key(&field) {
                return Err(refuse(format!("{field} is mapped twice")));
            }
            if calibrations.values().any(|other| other.name.as_ref() == Some(&name)) {
                return Err(refuse("this name is used twice".into()));
            }
            let Formula { slope, offset, unit } =
                entry.value.unwrap_or(Formula { slope: 1.0, offset: 0.0, unit: String::new() });
            let states = entry.logical.into_iter().map(StateLabel::from).collect();
            let calibration = Calibration {
                name: Some(name.clone()),
                slope,
                offset,
                unit: printable(&unit),
                states,
                ..Calibration::default()
            };
            calibration.check().map_err(|it| refuse(it.0))?;
            calibrations.insert(field, calibration);
        }
    }
    Ok(())
}
