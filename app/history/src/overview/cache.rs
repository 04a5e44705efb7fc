//! Overviews that were worked out while reading: of logs, of cut recordings, and of recordings from another decoder.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use padcheck_files::atomic_write;
use padcheck_recording::overview;
use sha2::{Digest, Sha256};

const MOST_FILES: usize = 16;

/// The place for one file's overview. Whatever goes wrong here costs only time.
pub struct Cache(PathBuf);

impl Cache {
    /// `decoding` is all else that the samples depend on.
    pub fn of(file: &Path, decoding: &str, folder: &Path) -> Option<Self> {
        let facts = file.metadata().ok().filter(|facts| facts.is_file())?;
        let identity = (file.canonicalize().ok()?, facts.len(), facts.modified().ok()?, super::DECODER, decoding);
        let name: String = Sha256::digest(format!("{identity:?}"))[..16].iter().map(|b| format!("{b:02x}")).collect();
        Some(Self(folder.join("overviews").join(name)))
    }

    pub fn read(&self) -> Option<Vec<u8>> {
        overview::unpack(File::open(&self.0).ok()?)
    }

    pub fn write(&self, bytes: &[u8]) -> Option<()> {
        let folder = self.0.parent()?;
        fs::create_dir_all(folder).ok()?;
        let dated = |entry: fs::DirEntry| Some((entry.metadata().ok()?.modified().ok()?, entry.path()));
        let mut older: Vec<_> = folder.read_dir().ok()?.flatten().filter_map(dated).collect();
        older.sort();
        older.iter().rev().skip(MOST_FILES - 1).for_each(|(_, path)| _ = fs::remove_file(path));
        atomic_write(&self.0, &overview::pack(bytes).ok()?).ok()
    }
}
