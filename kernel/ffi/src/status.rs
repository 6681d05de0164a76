//! Status codes and messages.

use core::ffi::c_char;
use core::fmt::{self, Write};
use hslv_kernel::{CacheError, Error, FormatError, NoReading};

/// How a call ended. Later releases may add codes.
#[derive(Clone, Copy)]
#[repr(i32)]
pub enum HslvStatus {
    /// Done.
    Ok = 0,
    /// An input is null, out of range or not finite.
    BadArgument = 1,
    /// A trade is not valid.
    BadTrade = 2,
    /// A trade ends after the model's last step.
    PastHorizon = 3,
    /// A buffer is smaller than its size query said.
    BufferTooSmall = 4,
    /// The bytes are not a model file.
    NotAModel = 5,
    /// The model file comes from a later release.
    ModelNewer = 6,
    /// The model file ends early.
    ModelTruncated = 7,
    /// The model file fails its checksum, or holds a value that no release writes.
    ModelCorrupted = 8,
    /// The simulation overflowed, so there is no result.
    NotFinite = 9,
    /// A calibration on the grid found no leverage that agrees with its own density.
    NotConverged = 10,
    /// A spot is outside a ladder's range.
    OutOfRange = 11,
    /// The `cancel` callback stopped the call, so there is no result.
    Cancelled = 12,
    /// A spot is at or beyond a level that a ladder's trade watches today, such as a barrier.
    Touched = 13,
    /// The bytes are not a price cache.
    NotACache = 14,
    /// The cache comes from a later release.
    CacheNewer = 15,
    /// The cache ends early.
    CacheTruncated = 16,
    /// The cache fails its checksum, or holds a value that no release writes.
    CacheCorrupted = 17,
}

/// Why a call failed. A call that succeeds leaves it alone.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct HslvError {
    /// Set this to the struct's sizeof.
    pub size: usize,
    /// The position of the trade at fault, or SIZE_MAX.
    pub trade: usize,
    /// For people, in UTF-8 and ended by a zero. Its wording may change between releases.
    pub message: [c_char; 160],
}

#[derive(Clone, Copy)]
pub enum Failure {
    Kernel(Error),
    /// An input, and what it must be.
    Argument(&'static str, &'static str),
    /// The same, for a field of the trade at a position.
    Trade(usize, &'static str, &'static str),
    Ladder(NoReading),
    Cache(CacheError),
}

pub fn require(valid: bool, name: &'static str, rule: &'static str) -> Result<(), Failure> {
    if valid { Ok(()) } else { Err(Failure::Argument(name, rule)) }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Parameter { name, rule, .. } => Self::Argument(name, rule),
            Error::Trade { index, field, rule, .. } => Self::Trade(index, field, rule),
            other => Self::Kernel(other),
        }
    }
}

impl From<NoReading> for Failure {
    fn from(cause: NoReading) -> Self {
        Self::Ladder(cause)
    }
}

impl From<CacheError> for Failure {
    fn from(cause: CacheError) -> Self {
        match cause {
            CacheError::Cancelled => Self::Kernel(Error::Cancelled),
            other => Self::Cache(other),
        }
    }
}

impl Failure {
    /// The kernel's own `Display` would link `core`'s float formatting, which is large and panics.
    pub fn explain(self, error: &mut HslvError) -> HslvStatus {
        let [text @ .., _terminator] = &mut error.message;
        let mut message = Message(text.iter_mut());
        let mut say = |name: &str, rule: &str| {
            let _ = [name, " must ", rule].into_iter().try_for_each(|part| message.write_str(part));
        };
        match self {
            Self::Argument(name, rule) => {
                say(name, rule);
                HslvStatus::BadArgument
            }
            Self::Trade(index, field, rule) => {
                say(field, rule);
                error.trade = index;
                HslvStatus::BadTrade
            }
            Self::Ladder(NoReading::BadSpot) => {
                say("the spot", "be positive and finite");
                HslvStatus::BadArgument
            }
            Self::Ladder(NoReading::Touched) => {
                let _ = message.write_str("the spot has touched a level that is watched today");
                HslvStatus::Touched
            }
            Self::Ladder(_) => {
                say("the spot", "be within the ladder's range");
                HslvStatus::OutOfRange
            }
            Self::Cache(cause) => {
                let _ = write!(message, "{cause}");
                match cause {
                    CacheError::NotACache => HslvStatus::NotACache,
                    CacheError::Newer(_) => HslvStatus::CacheNewer,
                    CacheError::Truncated => HslvStatus::CacheTruncated,
                    _ => HslvStatus::CacheCorrupted,
                }
            }
            Self::Kernel(Error::PastHorizon { index, .. }) => {
                say("a trade", "end within the model's horizon");
                error.trade = index;
                HslvStatus::PastHorizon
            }
            Self::Kernel(Error::BufferTooSmall) => {
                say("a buffer", "be as large as its size query said");
                HslvStatus::BufferTooSmall
            }
            Self::Kernel(Error::Format(cause)) => {
                let _ = write!(message, "{cause}");
                match cause {
                    FormatError::NotAModel => HslvStatus::NotAModel,
                    FormatError::Newer(_) => HslvStatus::ModelNewer,
                    FormatError::Truncated => HslvStatus::ModelTruncated,
                    _ => HslvStatus::ModelCorrupted,
                }
            }
            Self::Kernel(Error::NotConverged { .. }) => {
                say("the calibration", "converge; use a lower mixing, more steps or particles");
                HslvStatus::NotConverged
            }
            Self::Kernel(Error::Cancelled) => {
                let _ = message.write_str("the callback cancelled the call");
                HslvStatus::Cancelled
            }
            Self::Kernel(_) => {
                say(
                    "the simulation",
                    "not overflow; use more steps, a lower mixing or smaller amounts",
                );
                HslvStatus::NotFinite
            }
        }
    }
}

/// The places that are left in a message.
struct Message<'a>(core::slice::IterMut<'a, c_char>);

impl Write for Message<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.bytes().zip(&mut self.0).for_each(|(byte, place)| *place = byte as c_char);
        Ok(())
    }
}
