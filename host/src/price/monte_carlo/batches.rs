//! Paths in a fixed count of batches, whose scatter gives the error of any figure made from them.

use std::ops::Range;

use hslv_kernel::BLOCK;

/// Each has at least one block of paths. So many give the error itself to within a tenth.
pub(in crate::price) const BATCHES: usize = 64;
/// A bias is measured on the first so many. It is a difference on common paths, so it needs few.
pub(in crate::price) const CHECKED_BATCHES: usize = 8;

/// The paths of a batch, when all together are to have at least `paths`.
pub(in crate::price) fn paths_of(paths: u64, batch: usize) -> Range<u64> {
    let each = paths.div_ceil(BATCHES as u64).next_multiple_of(BLOCK as u64);
    batch as u64 * each..(batch as u64 + 1) * each
}

/// The same, a block at a time.
pub(in crate::price) fn blocks(paths: u64, batch: usize) -> impl Iterator<Item = Range<u64>> {
    paths_of(paths, batch).step_by(BLOCK).map(|start| start..start + BLOCK as u64)
}

pub(in crate::price) fn mean_and_error(values: &[f64]) -> [f64; 2] {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let scatter: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    [mean, (scatter / (count * (count - 1.0))).sqrt()]
}
