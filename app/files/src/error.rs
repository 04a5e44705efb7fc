use std::io;
use std::path::{Path, PathBuf};

/// Each message is complete by itself: it names the file and the cause.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read {}: {cause}", path.display())]
    Read { path: PathBuf, cause: io::Error },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: io::Error },
    #[error("{} already exists and was left as it is; choose another name", .0.display())]
    Exists(PathBuf),
    /// The reason continues a sentence that starts with the file's name.
    #[error("{} {reason}", path.display())]
    Refused { path: PathBuf, reason: String },
}

impl Error {
    pub fn read(path: &Path, cause: io::Error) -> Self {
        Self::Read { path: path.into(), cause }
    }

    pub fn write(path: &Path, cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::AlreadyExists => Self::Exists(path.into()),
            _ => Self::Write { path: path.into(), cause },
        }
    }

    pub fn refused(path: &Path, reason: impl Into<String>) -> Self {
        Self::Refused { path: path.into(), reason: reason.into() }
    }

    /// What the operating system said, if it was the one to say no.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        match self {
            Self::Read { cause, .. } | Self::Write { cause, .. } => Some(cause.kind()),
            Self::Exists(_) => Some(io::ErrorKind::AlreadyExists),
            Self::Refused { .. } => None,
        }
    }
}
