//! Adding paths to each trade until its price meets a target error.

use hslv_kernel::{BLOCK, Tally};

use super::run::Run;
use crate::failure::Result;

/// Every trade is looked at after the same counts of paths, so that where it stops does not depend
/// on the book: this many, and then a fifth more each time.
const FIRST_PATHS: u64 = 1 << 16;
/// An event that n paths have missed has a chance below 3 / n, with 95% confidence.
const UNSEEN_EVENTS: f64 = 3.0;
/// The error of a price that rests on few paths can be this many times its estimate. No
/// tuning is on record.
const DISTRUST: f64 = 3.0;

pub(super) fn run_to(job: &dyn Run, target: f64, cap: u64, tallies: &mut [Tally]) -> Result<()> {
    let mut open = Vec::from_iter(0..job.trades());
    let mut paths = 0..cap.min(FIRST_PATHS);
    while !open.is_empty() && !paths.is_empty() {
        job.run_some(&open, paths.clone(), tallies)?;
        for position in std::mem::take(&mut open) {
            if job.error_bound(position, tallies)? > target {
                open.push(position);
            }
        }
        paths = paths.end..(paths.end + paths.end / 5).next_multiple_of(BLOCK as u64).min(cap);
    }
    Ok(())
}

/// A price's standard error or, where that bounds nothing, what an event that no path has met could
/// add if it paid the trade's size.
pub(in crate::price) fn error_bound(std_error: f64, tally: &Tally, size: f64) -> f64 {
    if !tally.rests_on_few_paths() {
        return std_error;
    }
    (DISTRUST * std_error).max(UNSEEN_EVENTS * size / tally.paths() as f64)
}
