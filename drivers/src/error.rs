/// What went wrong, in terms that a caller can act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// No such adapter is plugged in.
    NotFound,
    /// Another program has it.
    Busy,
    /// This user may not open it.
    PermissionDenied,
    /// It needs set-up first: a driver, a replug, or an interface brought up.
    NeedsSetup,
    /// It cannot do this rate, mode or kind of frame.
    Unsupported,
    /// Too many frames are waiting. This one was not taken; the adapter still works.
    QueueFull,
    /// It was unplugged or went down. Drop it and open it again.
    Disconnected,
    /// Anything else.
    Other,
}

/// An error whose text says what happened and what to try.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    /// An error of this kind, with a text for the user.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn unsupported(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, message)
    }

    /// The kind.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}
