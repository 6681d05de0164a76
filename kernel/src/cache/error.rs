//! Why a cache is refused.

use core::fmt;

/// Why the bytes of a price cache were refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum CacheError {
    /// They do not start with `HSLC`.
    NotACache,
    /// They have this format version, which is later than [`CACHE_VERSION`](crate::CACHE_VERSION).
    Newer(u32),
    /// They end early.
    Truncated,
    /// Their checksum does not match their contents.
    Checksum,
    /// The named part holds a value that no release writes.
    Invalid(&'static str),
    /// The caller asked to stop.
    Cancelled,
}

impl fmt::Display for CacheError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotACache => f.write_str("not a price cache; make one with `hslv cache build`"),
            Self::Newer(version) => {
                write!(f, "cache format version {version} is newer than this release; upgrade hslv")
            }
            Self::Truncated => f.write_str("the cache is truncated; copy it again"),
            Self::Checksum => {
                f.write_str("the cache is corrupted (checksum mismatch); copy it again")
            }
            Self::Invalid(part) => {
                write!(f, "the cache is corrupted (invalid {part}); build it again")
            }
            Self::Cancelled => f.write_str("cancelled"),
        }
    }
}

impl core::error::Error for CacheError {}
