//! Why the kernel refuses a job.

use core::fmt;

/// Why the kernel refused a job.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// An input is out of range or not finite.
    #[non_exhaustive]
    Parameter {
        /// The input's name.
        name: &'static str,
        /// What it must be.
        rule: &'static str,
    },
    /// A trade is not valid.
    #[non_exhaustive]
    Trade {
        /// Its position in the book, from 0.
        index: usize,
        /// The field at fault.
        field: &'static str,
        /// What it must be.
        rule: &'static str,
    },
    /// A trade ends after the model's last step.
    #[non_exhaustive]
    PastHorizon {
        /// Its position in the book, from 0.
        index: usize,
        /// Its last date.
        expiry: f64,
        /// The model's last date.
        horizon: f64,
    },
    /// A buffer is smaller than its size query said.
    BufferTooSmall,
    /// The bytes are not a model file that this release can read.
    Format(FormatError),
    /// The simulation overflowed, so there is no result.
    NotFinite,
    /// The caller asked to stop.
    Cancelled,
    /// The grid found no leverage that agrees with its own density.
    #[non_exhaustive]
    NotConverged {
        /// The end of the step that failed, in years.
        time: f64,
    },
}

/// Why a model file was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum FormatError {
    /// It does not start with `HSLV`.
    NotAModel,
    /// It has this format version, which is later than [`FORMAT_VERSION`](crate::FORMAT_VERSION).
    Newer(u32),
    /// It ends early.
    Truncated,
    /// Its checksum does not match its contents.
    Checksum,
    /// The named field holds a value that no release writes.
    Invalid(&'static str),
}

/// Refuses the input `name` unless it is `valid`.
pub(crate) fn require(valid: bool, name: &'static str, rule: &'static str) -> Result<(), Error> {
    if valid { Ok(()) } else { Err(Error::Parameter { name, rule }) }
}

impl Error {
    /// The same error, with any trade that it names numbered `position`.
    #[must_use]
    pub fn about_trade(mut self, position: usize) -> Self {
        if let Self::Trade { index, .. } | Self::PastHorizon { index, .. } = &mut self {
            *index = position;
        }
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Parameter { name, rule } => write!(f, "{name} must {rule}"),
            Self::Trade { index, field, rule } => write!(f, "trade {index}: {field} must {rule}"),
            Self::PastHorizon { index, expiry, horizon } => write!(
                f,
                "trade {index} ends at {expiry} years, past the model's horizon of {horizon}"
            ),
            Self::BufferTooSmall => f.write_str("a buffer is smaller than its size query said"),
            Self::Format(cause) => cause.fmt(f),
            Self::NotFinite => f.write_str(
                "the simulation overflowed; use more steps, a lower mixing or smaller amounts",
            ),
            Self::NotConverged { .. } => f.write_str(
                "the calibration on the grid does not converge; use a lower mixing, more steps or particles",
            ),
            Self::Cancelled => f.write_str("cancelled"),
        }
    }
}

impl fmt::Display for FormatError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotAModel => f.write_str("not a model file; make one with `hslv calibrate`"),
            Self::Newer(version) => {
                write!(f, "model format version {version} is newer than this release; upgrade hslv")
            }
            Self::Truncated => f.write_str("the model file is truncated; copy it again"),
            Self::Checksum => {
                f.write_str("the model file is corrupted (checksum mismatch); copy it again")
            }
            Self::Invalid(field) => {
                write!(f, "the model file is corrupted (invalid {field}); calibrate it again")
            }
        }
    }
}

impl From<FormatError> for Error {
    fn from(cause: FormatError) -> Self {
        Self::Format(cause)
    }
}

impl core::error::Error for Error {}
impl core::error::Error for FormatError {}
