//! What can go wrong, and what is only worth a warning.

use std::fmt;
use std::path::{Path, PathBuf};

/// The result of anything in blockwise that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Bad input, a refusal or a failure. An infeasible model or a limit reached is a [`Status`](crate::Status) instead.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be opened, read or written.
    #[error("{}: {source}", path.display())]
    Io {
        /// The file.
        path: PathBuf,
        /// What the operating system reported.
        source: std::io::Error,
    },
    /// A file does not hold what its format requires.
    #[error("{}: {cause}", place(path, *line))]
    File {
        /// The file.
        path: PathBuf,
        /// The line, counted from 1, unless the cause concerns the whole file.
        line: Option<usize>,
        /// What is wrong.
        cause: String,
    },
    /// The data of a model are wrong: not a number, a missing index, an empty range.
    #[error("{place}: {cause}")]
    Model {
        /// The variable, constraint or block, with its index.
        place: String,
        /// What is wrong.
        cause: String,
    },
    /// A family was asked for a key that it does not have.
    #[error("`{family}` has no index [{key}]")]
    MissingIndex {
        /// The family's name.
        family: String,
        /// The key, as it appears in names.
        key: String,
    },
    /// An option or a setting is unknown or out of range.
    #[error("{0}")]
    Setting(String),
    /// The backend cannot take this model.
    #[error("{backend} cannot solve this model: {reason}")]
    Refused {
        /// The backend's name.
        backend: String,
        /// Why, and what to use instead.
        reason: String,
    },
    /// A limit cut some work short. If a backend returns this, the solve ends with that status and not with an error.
    #[error("the work ended as `{0}` before it was done")]
    Stopped(crate::Status),
    /// The solver broke down on input that it had accepted.
    #[error("the solver failed: {0}")]
    Solver(String),
}

impl Error {
    pub(crate) fn io(path: &Path, source: std::io::Error) -> Self {
        Self::Io { path: path.to_owned(), source }
    }

    pub(crate) fn file(path: &Path, line: Option<usize>, cause: impl Into<String>) -> Self {
        Self::File { path: path.to_owned(), line, cause: cause.into() }
    }

    pub(crate) fn model(place: impl Into<String>, cause: impl Into<String>) -> Self {
        Self::Model { place: place.into(), cause: cause.into() }
    }

    /// The refusal of a model by the backend of this name.
    pub fn refused(backend: &str, reason: impl Into<String>) -> Self {
        Self::Refused { backend: backend.to_owned(), reason: reason.into() }
    }
}

// `fn main() -> Result<()>` and `unwrap` print an error through `Debug`, and should show the message.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Something doubtful about a file that did not stop it from being read or written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    /// The file.
    pub path: PathBuf,
    /// The line, counted from 1, unless the warning concerns the whole file.
    pub line: Option<usize>,
    /// What was found, and what was made of it.
    pub message: String,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", place(&self.path, self.line), self.message)
    }
}

fn place(path: &Path, line: Option<usize>) -> String {
    match line {
        Some(line) => format!("{}:{line}", path.display()),
        None => path.display().to_string(),
    }
}
