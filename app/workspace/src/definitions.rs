//! Reads the files that say what a bus's frames mean. The protocols get only their texts.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use padcheck_files::FileError;
use padcheck_model::text::size;
use padcheck_model::{BusSetup, DefinitionFile, ProtocolKind};
use padcheck_protocols::{DefinitionError, Definitions};

const MOST_FILES: usize = 4096;
/// For all buses together, as a recording has to hold them in one record.
pub(crate) const MOST_BYTES: u64 = 6_000_000;
const DEEPEST_FOLDER: usize = 16;
/// Beyond this, somebody has named a whole disk.
const MOST_ENTRIES: usize = 100_000;

/// One bus with its definitions parsed.
#[derive(Clone, Default)]
pub struct DefinedBus {
    pub setup: BusSetup,
    pub definitions: Definitions,
}

impl DefinedBus {
    /// Reads the files at `paths` that the bus's protocol takes. Without any, those in `setup` are used.
    pub fn load(mut setup: BusSetup, paths: &[PathBuf]) -> Result<Self, FileError> {
        let mut search = Search { protocol: setup.protocol, ..Search::default() };
        paths.iter().try_for_each(|path| search.start(path))?;
        if !search.files.is_empty() {
            setup.definitions = Arc::from(search.files);
        }
        let definitions = Definitions::parse(setup.protocol, &setup.definitions).map_err(|error| {
            let DefinitionError { file, line, cause } = error;
            let stored = |index: usize| PathBuf::from(&setup.definitions[index].path);
            FileError {
                path: file.map(|index| search.paths.get(index).cloned().unwrap_or(stored(index))),
                line,
                ..FileError::new(cause)
            }
        })?;
        Ok(Self { setup, definitions })
    }
}

/// Refuses a path that holds nothing for any of these protocols, as it would be passed over in silence.
pub fn check_use(path: &Path, protocols: impl IntoIterator<Item = ProtocolKind>) -> Result<(), FileError> {
    let mut wanted = Vec::new();
    for protocol in protocols {
        let mut search = Search { protocol, only_looks: true, ..Search::default() };
        search.start(path)?;
        if !search.paths.is_empty() {
            return Ok(());
        }
        wanted.push(match protocol.definition_extensions() {
            [] => format!("{protocol} takes no definitions"),
            extensions => format!("{protocol} takes .{} files", extensions.join(", .")),
        });
    }
    wanted.dedup();
    Err(FileError::new(format!("nothing here can be used: {}. Is the right protocol chosen?", wanted.join("; ")))
        .in_file(path))
}

#[derive(Default)]
struct Search {
    protocol: ProtocolKind,
    only_looks: bool,
    files: Vec<DefinitionFile>,
    /// Of each file, as the operator would write it.
    paths: Vec<PathBuf>,
    seen: std::collections::HashSet<PathBuf>,
    entries: usize,
    bytes: u64,
}

impl Search {
    fn start(&mut self, path: &Path) -> Result<(), FileError> {
        let real = path.canonicalize().map_err(|cause| FileError::from(cause).in_file(path))?;
        // The names of the folders are those of DSDL namespaces.
        let kept = if real.is_dir() { 1 } else { 2 };
        let mut names: Vec<_> = real.iter().skip(1).map(|name| name.to_string_lossy()).collect();
        self.visit(path, names.split_off(names.len().saturating_sub(kept)).join("/"), 0)
    }

    fn visit(&mut self, path: &Path, name: String, depth: usize) -> Result<(), FileError> {
        let refuse = |cause: String| FileError::new(cause).in_file(path);
        let extension = path.extension().unwrap_or_default();
        let is_wanted = self.protocol.definition_extensions().iter().any(|known| extension.eq_ignore_ascii_case(known));
        self.entries += 1;
        if self.entries > MOST_ENTRIES || depth > DEEPEST_FOLDER {
            return Err(refuse("there are too many files or folders to search; name a folder further down".into()));
        }
        // Links may lead in a circle, and two paths may overlap.
        if !(is_wanted || path.is_dir()) || !self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.into())) {
            return Ok(());
        }
        if path.is_dir() {
            let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
            let mut entries: Vec<_> = entries.map_err(|cause: std::io::Error| FileError::from(cause).in_file(path))?;
            entries.sort();
            // Hidden entries are version control, or the resource forks of macOS.
            for entry in entries.iter().filter(|entry| !entry.as_encoded_bytes().starts_with(b".")) {
                self.visit(&path.join(entry), format!("{name}/{}", entry.to_string_lossy()), depth + 1)?;
            }
            return Ok(());
        }
        self.paths.push(path.into());
        if !self.only_looks {
            let text = padcheck_files::text::read_file(path, MOST_BYTES)?;
            // Text that is copied from a web page or a mail has no-break spaces, which no parser takes for spaces.
            let text = text.replace('\u{a0}', " ");
            self.bytes += text.len() as u64;
            self.files.push(DefinitionFile { path: name, text });
        }
        if self.paths.len() > MOST_FILES || self.bytes > MOST_BYTES {
            return Err(refuse(format!("a bus can have at most {MOST_FILES} files of {} in all", size(MOST_BYTES))));
        }
        Ok(())
    }
}
