//! How much a packed file may unfold to, so that memory stays in proportion to its size.

use super::{MAX_BYTES, MAX_CELLS};
use crate::failure::{Failure, Result};

/// What is left, for all the sheets together.
pub(super) struct Budget {
    pub cells: usize,
    pub bytes: usize,
}

impl Budget {
    pub fn of(file: &[u8]) -> Self {
        Self {
            cells: (1_000_000 + 10 * file.len()).min(MAX_CELLS),
            bytes: ((16 << 20) + 100 * file.len()).min(2 * MAX_BYTES),
        }
    }

    pub fn spend(&mut self, cells: usize, bytes: usize) -> Result<()> {
        let refuse = |limit| {
            Failure::input(format!(
                "the file unfolds to more than {limit}; save the table alone, as CSV"
            ))
        };
        self.cells = self.cells.checked_sub(cells).ok_or_else(|| {
            refuse("the limit of 1,000,000 cells and 10 for each of its bytes, or 30,000,000")
        })?;
        self.bytes = self.bytes.checked_sub(bytes).ok_or_else(|| {
            refuse("the limit of 16 MiB of text and 100 times its size, or 400 MiB")
        })?;
        Ok(())
    }
}
