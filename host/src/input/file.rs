//! The one place where a file is read.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::failure::{Failure, Result};

/// Enough for a signature and a version.
const HEAD_BYTES: u64 = 8;

/// A file's first bytes, and at `most` so many more as they call for. So a large file of the wrong
/// kind is refused unread. It is opened once, as it may be a pipe.
pub(crate) fn read(path: &Path, most: impl FnOnce(&[u8]) -> u64) -> Result<Vec<u8>> {
    let (mut file, mut bytes) = (File::open(path).map_err(Failure::io(path))?, Vec::new());
    file.by_ref().take(HEAD_BYTES).read_to_end(&mut bytes).map_err(Failure::io(path))?;
    file.take(most(&bytes)).read_to_end(&mut bytes).map_err(Failure::io(path))?;
    Ok(bytes)
}
