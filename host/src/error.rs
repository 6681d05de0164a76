//! What can go wrong, in words that name the place and the remedy.

use std::fmt;
use std::path::PathBuf;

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
