//! Adding paths to each trade until its price meets a target error.

use hslv_kernel::{BLOCK, Quantity, Tally};

use super::job::Job;
use crate::failure::Result;

/// Every trade is looked at after the same counts of paths, so that where it stops does not depend
/// on the book: this many, and then a fifth more each time.
const FIRST_PATHS: u64 = 1 << 16;
/// An event that n paths have missed has a chance below 3 / n, with 95% confidence.
const UNSEEN_EVENTS: f64 = 3.0;
/// The error of a price that rests on few paths can be this many times its estimate. No
/// tuning is on record.
const DISTRUST: f64 = 3.0;

impl Job<'_> {
    pub fn run_to_target(&self, target: f64, cap: u64, tallies: &mut [Tally]) -> Result<()> {
        let mut open = Vec::from_iter(0..self.book.lowered.len());
        let mut paths = 0..cap.min(FIRST_PATHS);
        while !open.is_empty() && !paths.is_empty() {
            self.run_some(&open, paths.clone(), tallies)?;
            for position in std::mem::take(&mut open) {
                if self.error_bound(position, tallies)? > target {
                    open.push(position);
                }
            }
            paths = paths.end..(paths.end + paths.end / 5).next_multiple_of(BLOCK as u64).min(cap);
        }
        Ok(())
    }

    /// The price's standard error or, where that bounds nothing, what an event that no path has met
    /// could add if it paid the trade's size.
    pub fn error_bound(&self, position: usize, tallies: &[Tally]) -> Result<f64> {
        let std_error = self.estimate(position, Quantity::Price, tallies)?.std_error;
        let tally = &tallies[self.tallies_of(position).start];
        if !tally.rests_on_few_paths() {
            return Ok(std_error);
        }
        let size = self.book.trades[position].size(self.options.spot.unwrap_or(self.model.spot()));
        Ok((DISTRUST * std_error).max(UNSEEN_EVENTS * size / tally.paths() as f64))
    }
}
