//! Reading and writing the RON files that people edit: workspaces, parameter sets, checklists and settings.

use std::fmt;
use std::path::{Path, PathBuf};

use padcheck_model::text::printable;
use ron::extensions::Extensions;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub const MOST_BYTES: u64 = 4 << 20;
const DEEPEST_NESTING: usize = 96;
const LINE_WIDTH: usize = 120;

/// A file that cannot be used, and why.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct FileError {
    pub path: Option<PathBuf>,
    pub line: Option<usize>,
    pub cause: String,
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = self.path.as_ref().map(|path| path.display().to_string());
        let place: Vec<String> = path.into_iter().chain(self.line.map(|line| format!("line {line}"))).collect();
        let colon = if place.is_empty() { "" } else { ": " };
        f.write_str(&printable(&format!("{}{colon}{}", place.join(", "), self.cause)))
    }
}

impl FileError {
    pub fn new(cause: impl ToString) -> Self {
        Self { path: None, line: None, cause: cause.to_string() }
    }

    pub fn in_file(self, path: &Path) -> Self {
        Self { path: Some(path.into()), ..self }
    }

    /// For a fault of syntax. Mail and word processors put in characters that look right but are not.
    pub fn on_line_of(mut self, text: &str, line: usize) -> Self {
        let written = text.lines().nth(line.saturating_sub(1)).unwrap_or_default();
        if written.contains(['\u{a0}', '“', '”', '„']) {
            self.cause += "; this line has a no-break space or curly quotes, so type it again with plain ones";
        }
        self.at_line(line)
    }

    pub fn at_line(self, line: usize) -> Self {
        Self { line: Some(line), ..self }
    }
}

/// A kind of RON file. Each is a struct with a `version` field.
pub trait ConfigFile: Serialize + DeserializeOwned {
    /// Its name in messages, such as "workspace".
    const KIND: &str;
    /// The newest version of the format.
    const VERSION: u32;

    fn from_text(text: &str) -> Result<Self, FileError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        // A newer file would otherwise be refused for some key that this version does not know.
        if let Ok(Versioned { version }) = options().from_str(text)
            && !(1..=Self::VERSION).contains(&version)
        {
            let (kind, known) = (Self::KIND, Self::VERSION);
            return Err(FileError::new(format!(
                "this {kind} has format version {version}, but this Padcheck knows only up to {known}; try a newer Padcheck"
            )));
        }
        options().from_str(text).map_err(|error| {
            FileError::new(format!("not a valid {}: {}", Self::KIND, error.code)).on_line_of(text, error.span.end.line)
        })
    }

    fn to_text(&self) -> Result<String, FileError> {
        let one_line =
            options().to_string_pretty(self, ron::ser::PrettyConfig::new().depth_limit(0)).map_err(FileError::new)?;
        Ok(wrap(&one_line, "", "") + "\n")
    }

    fn read(path: &Path) -> Result<Self, FileError> {
        Self::from_text(&read_text(path)?).map_err(|error| error.in_file(path))
    }

    fn write(&self, path: &Path) -> Result<(), FileError> {
        Self::write_text(path, &self.to_text()?)
    }

    /// Atomic. What is there already is replaced only if it is a readable file of the same kind.
    fn write_text(path: &Path, text: &str) -> Result<(), FileError> {
        if path.metadata().is_ok_and(|file| file.len() > 0) && Self::read(path).is_err() {
            let cause = format!("this file is not a readable {}, so it is left alone; choose another name", Self::KIND);
            return Err(FileError::new(cause).in_file(path));
        }
        padcheck_recording::atomic_write(path, text.as_bytes()).map_err(FileError::new)
    }
}

fn options() -> ron::Options {
    ron::Options::default()
        .with_default_extension(Extensions::IMPLICIT_SOME | Extensions::UNWRAP_VARIANT_NEWTYPES)
        .with_recursion_limit(DEEPEST_NESTING)
}

/// Breaks one-line RON where it is too long, and puts each entry of a map on its own line, so that it diffs well.
fn wrap(text: &str, indent: &str, suffix: &str) -> String {
    let (mut depth, mut in_string, mut escaped) = (0, false, false);
    // Where the last outermost bracket opens, followed by the commas directly inside it.
    let mut cuts: Vec<usize> = Vec::new();
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = true,
            b'"' => in_string = !in_string,
            _ if in_string => {}
            b'(' | b'[' | b'{' => {
                cuts = if depth == 0 { vec![at] } else { cuts };
                depth += 1;
            }
            b')' | b']' | b'}' => depth -= 1,
            b',' if depth == 1 => cuts.push(at),
            _ => {}
        }
    }
    let fits = indent.len() + text.len() < LINE_WIDTH && !text.ends_with('}') && !indent.is_empty();
    if fits || !text.ends_with([')', ']', '}']) || cuts.first().is_none_or(|open| open + 2 == text.len()) {
        return format!("{indent}{text}{suffix}");
    }
    cuts.push(text.len() - 1);
    let inner = format!("{indent}    ");
    let items = cuts.windows(2).map(|cut| text[cut[0] + 1..cut[1]].trim()).filter(|item| !item.is_empty());
    let lines: String = items.map(|item| wrap(item, &inner, ",\n")).collect();
    format!("{indent}{}\n{lines}{indent}{}{suffix}", &text[..=cuts[0]], &text[text.len() - 1..])
}

/// A text file in any of the encodings that Notepad offers.
pub fn read_text(path: &Path) -> Result<String, FileError> {
    padcheck_recording::text::read_file(path, MOST_BYTES).map_err(FileError::new)
}

/// The line on which all of `words` first stand in quotes, for faults that show only after parsing.
pub fn line_naming(text: &str, words: &[&str]) -> Option<usize> {
    text.lines().position(|line| words.iter().all(|word| line.contains(&format!("{word:?}")))).map(|index| index + 1)
}
