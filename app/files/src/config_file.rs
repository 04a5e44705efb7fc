//! Reading and writing the RON files that people edit: workspaces, parameter sets, checklists and settings.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use padcheck_model::text::printable;
use ron::extensions::Extensions;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::ron_layout::lay_out;

pub const MOST_BYTES: u64 = 4 << 20;
const DEEPEST_NESTING: usize = 96;

/// A file that cannot be used, and why.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct FileError {
    pub kind: FileFault,
    pub path: Option<PathBuf>,
    pub line: Option<usize>,
    pub cause: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileFault {
    Missing,
    /// The system will not let it be read or written.
    Inaccessible,
    /// What it holds is wrong, or is not to be replaced.
    Content,
    /// It is of a newer Padcheck.
    Version,
}

impl From<io::ErrorKind> for FileFault {
    fn from(kind: io::ErrorKind) -> Self {
        if kind == io::ErrorKind::NotFound { Self::Missing } else { Self::Inaccessible }
    }
}

impl From<io::Error> for FileError {
    fn from(error: io::Error) -> Self {
        Self { kind: error.kind().into(), ..Self::new(error) }
    }
}

/// Its words name the file already.
impl From<crate::Error> for FileError {
    fn from(error: crate::Error) -> Self {
        Self { kind: error.io_kind().map_or(FileFault::Content, FileFault::from), ..Self::new(error) }
    }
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
    /// A fault of its content.
    pub fn new(cause: impl ToString) -> Self {
        Self { kind: FileFault::Content, path: None, line: None, cause: cause.to_string() }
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
        if text.trim().is_empty() {
            return Err(FileError::new(format!("not a valid {}: it is empty", Self::KIND)).at_line(1));
        }
        // A newer file would otherwise be refused for some key that this version does not know.
        if let Ok(Versioned { version }) = options().from_str(text)
            && !(1..=Self::VERSION).contains(&version)
        {
            let (kind, known) = (Self::KIND, Self::VERSION);
            let cause = format!(
                "this {kind} has format version {version}, but this Padcheck knows only up to {known}; try a newer Padcheck"
            );
            return Err(FileError { kind: FileFault::Version, ..FileError::new(cause) });
        }
        options().from_str(text).map_err(|error| {
            FileError::new(format!("not a valid {}: {}", Self::KIND, error.code)).on_line_of(text, error.span.end.line)
        })
    }

    fn to_text(&self) -> Result<String, FileError> {
        Ok(lay_out(&one_line(self)?, ""))
    }

    /// With the comments of the file at `source`, if there is one.
    fn to_text_like(&self, source: &Path) -> Result<String, FileError> {
        let before = read_text(source).ok().filter(|text| Self::from_text(text).is_ok()).unwrap_or_default();
        let text = lay_out(&one_line(self)?, &before);
        Self::from_text(&text).map(|_| text)
    }

    fn read(path: &Path) -> Result<Self, FileError> {
        Self::from_text(&read_text(path)?).map_err(|error| error.in_file(path))
    }

    fn write(&self, path: &Path) -> Result<(), FileError> {
        Self::write_text(path, &self.to_text_like(path)?)
    }

    /// Atomic. What is there already is replaced only if it is a readable file of the same kind.
    fn write_text(path: &Path, text: &str) -> Result<(), FileError> {
        if path.metadata().is_ok_and(|file| file.len() > 0) && Self::read(path).is_err() {
            let cause = format!("this file is not a readable {}, so it is left alone; choose another name", Self::KIND);
            return Err(FileError::new(cause).in_file(path));
        }
        crate::atomic_write(path, text.as_bytes()).map_err(FileError::from)
    }
}

pub fn one_line(value: &impl Serialize) -> Result<String, FileError> {
    options().to_string_pretty(value, ron::ser::PrettyConfig::new().depth_limit(0)).map_err(FileError::new)
}

fn options() -> ron::Options {
    ron::Options::default()
        .with_default_extension(Extensions::IMPLICIT_SOME | Extensions::UNWRAP_VARIANT_NEWTYPES)
        .with_recursion_limit(DEEPEST_NESTING)
}

/// What a file held at one moment, by which a change behind Padcheck's back is noticed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Stamp(u64);

impl Stamp {
    /// `None` if there is no such file. Line ends and the encoding do not count, as git and editors change those.
    pub fn of(path: &Path) -> Option<Self> {
        let digest = Sha256::digest(read_text(path).ok().or_else(|| path.exists().then(String::new))?);
        Some(Self(u64::from_le_bytes(*digest.first_chunk()?)))
    }
}

/// A text file in any of the encodings that Notepad offers.
pub fn read_text(path: &Path) -> Result<String, FileError> {
    crate::text::read_file(path, MOST_BYTES).map_err(FileError::from)
}

/// The line on which all of `words` first stand in quotes, for faults that show only after parsing.
pub fn line_naming(text: &str, words: &[&str]) -> Option<usize> {
    text.lines().position(|line| words.iter().all(|word| line.contains(&format!("{word:?}")))).map(|index| index + 1)
}
