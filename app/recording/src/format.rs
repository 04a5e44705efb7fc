//! The table of input formats. Help texts, dialogs and errors take their lists from it.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Recording,
    Candump,
    Asc,
    Blf,
    Trc,
    SavvyCanCsv,
    PythonCanCsv,
}

struct Row {
    format: Format,
    key: &'static str,
    name: &'static str,
    /// Only for a file dialog's filter: a format is told by a file's content.
    extensions: &'static [&'static str],
}

const TABLE: [Row; 7] = [
    Row { format: Format::Recording, key: "mcap", name: "Padcheck recording", extensions: &["mcap"] },
    Row { format: Format::Candump, key: "candump", name: "candump log", extensions: &["log", "txt"] },
    Row { format: Format::Asc, key: "asc", name: "Vector ASC log", extensions: &["asc"] },
    Row { format: Format::Blf, key: "blf", name: "Vector BLF log", extensions: &["blf"] },
    Row { format: Format::Trc, key: "trc", name: "PEAK TRC log", extensions: &["trc"] },
    Row { format: Format::SavvyCanCsv, key: "savvycan_csv", name: "SavvyCAN CSV log", extensions: &["csv"] },
    Row { format: Format::PythonCanCsv, key: "python_can_csv", name: "python-can CSV log", extensions: &["csv"] },
];

const _: () = {
    let mut index = 0;
    while index < TABLE.len() {
        assert!(TABLE[index].format as usize == index, "the rows are in the order of the variants");
        index += 1;
    }
};

impl Format {
    /// A stable name for JSON.
    pub fn key(self) -> &'static str {
        TABLE[self as usize].key
    }

    /// The usual endings of every format, and that of gzip, in which any of them may come.
    pub fn extensions() -> Vec<&'static str> {
        let mut all: Vec<&str> = TABLE.iter().flat_map(|row| row.extensions).copied().chain(["gz"]).collect();
        all.dedup();
        all
    }

    /// Other programs' logs, in words: `candump, Vector ASC, …`.
    pub fn logs() -> String {
        let names: Vec<&str> = TABLE.iter().filter_map(|row| row.name.strip_suffix(" log")).collect();
        padcheck_model::text::one_of(&names)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(TABLE[*self as usize].name)
    }
}
