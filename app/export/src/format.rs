//! The table of output formats. Help texts, dialogs and errors take their lists from it.

use std::path::Path;

use padcheck_model::text::one_of;

use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Csv,
    Parquet,
    Mcap,
    Candump,
    Asc,
}

struct Row {
    extension: &'static str,
    name: &'static str,
    purpose: &'static str,
    is_table: bool,
}

impl Format {
    pub const ALL: [Self; 5] = [Self::Csv, Self::Parquet, Self::Mcap, Self::Candump, Self::Asc];

    fn row(self) -> Row {
        let (extension, name, purpose, is_table) = match self {
            Self::Csv => ("csv", "CSV", "values for a spreadsheet", true),
            Self::Parquet => ("parquet", "Parquet", "values for Python or MATLAB", true),
            Self::Mcap => ("mcap", "MCAP", "a trimmed or repaired recording", false),
            Self::Candump => ("log", "candump", "raw frames", false),
            Self::Asc => ("asc", "Vector ASC", "raw frames", false),
        };
        Row { extension, name, purpose, is_table }
    }

    pub fn extension(self) -> &'static str {
        self.row().extension
    }

    /// Such as `CSV: values for a spreadsheet`.
    pub fn description(self) -> String {
        format!("{}: {}", self.row().name, self.row().purpose)
    }

    /// Whether it holds values, and not frames.
    pub fn is_table(self) -> bool {
        self.row().is_table
    }

    pub fn of(path: &Path) -> Result<Self, Error> {
        let extension = path.extension().unwrap_or_default();
        Self::ALL.into_iter().find(|format| extension.eq_ignore_ascii_case(format.extension())).ok_or_else(|| {
            let known = one_of(&Self::ALL.map(Self::row).map(|Row { extension, name, .. }| {
                if name.to_lowercase().contains(extension) {
                    format!(".{extension}")
                } else {
                    format!(".{extension} ({name})")
                }
            }));
            Error::Unsuitable(format!("the name {} must end in {known}, which chooses the format", path.display()))
        })
    }
}
