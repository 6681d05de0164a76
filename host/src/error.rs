//! What can go wrong, in words that name the place and the remedy.

use std::fmt;
use std::path::{Path, PathBuf};

/// The result of any fallible operation of this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// Why an operation failed. Its `Display` text is what the command line prints.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// A setting, file or trade is not valid.
    Input(String),
    /// A file could not be read or written.
    Io(PathBuf, std::io::Error),
    /// The caller's progress callback asked to stop.
    Cancelled,
}

impl Error {
    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::Input(message.into())
    }

    pub(crate) fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |cause| Self::Io(path.to_owned(), cause)
    }

    /// Puts the file, line or trade in front of an input error.
    pub(crate) fn at(self, place: impl fmt::Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{place}: {message}")),
            other => other,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(message) => f.write_str(message),
            Self::Io(path, cause) => write!(f, "{}: {cause}", path.display()),
            Self::Cancelled => f.write_str("cancelled"),
        }
    }
}

impl From<hslv_kernel::Error> for Error {
    fn from(error: hslv_kernel::Error) -> Self {
        match error {
            hslv_kernel::Error::Cancelled => Self::Cancelled,
            _ => Self::Input(error.to_string()),
        }
    }
}

impl std::error::Error for Error {}
