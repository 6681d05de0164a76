//! The release of the header, and that of the library.

/// The release that this header comes from is MAJOR.MINOR.PATCH.
pub const HSLV_VERSION_MAJOR: u32 = 0;
/// Its second part.
pub const HSLV_VERSION_MINOR: u32 = 3;
/// Its third.
pub const HSLV_VERSION_PATCH: u32 = 0;
/// The same as one number, which grows with each release.
pub const HSLV_VERSION: u32 =
    HSLV_VERSION_MAJOR * 1_000_000 + HSLV_VERSION_MINOR * 1_000 + HSLV_VERSION_PATCH;

/// The library's HSLV_VERSION. A program needs one that is at least that of its header.
#[unsafe(no_mangle)]
pub extern "C" fn hslv_version() -> u32 {
    HSLV_VERSION
}
