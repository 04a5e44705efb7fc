//! What the protocols share in reading their definitions and wording what they hear.

use padcheck_model::{Calibration, DefinitionFile, StateLabel};

/// Definitions that cannot be used, and why.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause}")]
pub struct DefinitionError {
    /// An index into the files that were given.
    pub file: Option<usize>,
    pub line: Option<usize>,
    pub cause: String,
}

impl DefinitionError {
    pub(crate) fn general(cause: impl Into<String>) -> Self {
        Self { file: None, line: None, cause: cause.into() }
    }

    pub(crate) fn at(file: usize) -> impl Fn(crate::yaml::Fault) -> Self {
        move |(line, cause)| Self { file: Some(file), line, cause }
    }
}

pub(crate) fn has_extension(file: &DefinitionFile, extensions: &[&str]) -> bool {
    file.path.rsplit_once('.').is_some_and(|(_, own)| extensions.iter().any(|known| own.eq_ignore_ascii_case(known)))
}

/// The line and the cause in an error of a pest parser, which draws both into a picture of several lines.
pub(crate) fn pest_failure(text: &str) -> (Option<usize>, String) {
    let line = text.split_once("--> ").and_then(|(_, place)| place.split(':').next()?.parse().ok());
    let cause = text.lines().rev().find_map(|line| line.trim_start().strip_prefix("= ")).unwrap_or(text);
    (line, cause.chars().take(300).collect())
}

/// Names for the values from 0 up. An empty one is left out.
pub(crate) fn states(labels: &[&str]) -> Calibration {
    let named = labels.iter().zip(0..).filter(|(label, _)| !label.is_empty());
    let states = named.map(|(label, value)| StateLabel {
        label: label.to_string(),
        value: Some(value.into()),
        ..Default::default()
    });
    Calibration { states: states.collect(), ..Calibration::default() }
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}
