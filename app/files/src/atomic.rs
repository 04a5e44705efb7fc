use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::Error;

/// A file that appears whole or not at all. Dropped without a commit, it leaves nothing. Writes are not buffered.
#[derive(Debug)]
pub struct AtomicFile {
    draft: NamedTempFile,
    target: PathBuf,
}

impl AtomicFile {
    /// Starts a draft beside `path`, or beside the file that `path` links to.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let target = if path.is_symlink() { fs::canonicalize(path).unwrap_or(path.into()) } else { path.into() };
        let existing = fs::metadata(&target).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Err(Error::refused(path, "is a folder or a device; name a file"));
        }
        if existing.as_ref().is_some_and(|existing| existing.permissions().readonly()) {
            return Err(Error::refused(path, "is read-only; choose another name"));
        }
        // Opened here, so that the draft gets the usual permissions and an error does not name it.
        let draft = tempfile::Builder::new()
            .prefix(".padcheck-")
            .suffix(".part")
            .make_in(folder_of(&target), |draft| File::create_new(draft))
            .map_err(|cause| Error::write(path, cause))?;
        if let Some(existing) = existing {
            // Memory sticks have no permissions to set.
            let _ = draft.as_file().set_permissions(existing.permissions());
        }
        Ok(Self { draft, target })
    }

    /// Where the file will be.
    pub fn folder(&self) -> &Path {
        folder_of(&self.target)
    }

    /// Puts the file in place, replacing what was there.
    pub fn commit(self) -> Result<(), Error> {
        self.persist(true)
    }

    /// Puts the file in place, unless something is there.
    pub fn commit_new(self) -> Result<(), Error> {
        self.persist(false)
    }

    fn persist(self, replace: bool) -> Result<(), Error> {
        let Self { draft, target } = self;
        let failed = |cause| Error::write(&target, cause);
        draft.as_file().sync_all().map_err(failed)?;
        let result = if replace { draft.persist(&target) } else { draft.persist_noclobber(&target) };
        match result {
            Ok(_) => {}
            // Some file systems can rename, but cannot promise not to replace.
            Err(refusal) if !replace && fs::symlink_metadata(&target).is_err() => {
                refusal.file.persist(&target).map_err(|refusal| failed(refusal.error))?;
            }
            Err(refusal) => return Err(failed(refusal.error)),
        }
        sync_folder_of(&target);
        Ok(())
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.draft.as_file_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.draft.as_file_mut().flush()
    }
}

/// Replaces or creates a file, whole or not at all.
pub fn atomic_write(path: impl AsRef<Path>, bytes: &[u8]) -> Result<(), Error> {
    let mut file = AtomicFile::create(&path)?;
    file.write_all(bytes).map_err(|cause| Error::write(path.as_ref(), cause))?;
    file.commit()
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes a new name survive a power cut. Windows and some file systems neither offer nor need this.
pub fn sync_folder_of(path: &Path) {
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
}
