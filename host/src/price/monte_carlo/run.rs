//! What a job on one asset and a job on baskets both do.

use std::ops::Range;

use hslv_kernel::Tally;

use crate::failure::Result;
use crate::price::results::Pricing;

/// Some trades, laid out for Monte Carlo.
pub(in crate::price) trait Run {
    fn trades(&self) -> usize;

    fn empty_tallies(&self) -> Vec<Tally>;

    /// Adds a range of paths to the tallies of the trades at some positions.
    fn run_some(&self, positions: &[usize], paths: Range<u64>, tallies: &mut [Tally])
    -> Result<()>;

    /// The same for all.
    fn run(&self, paths: Range<u64>, tallies: &mut [Tally]) -> Result<()> {
        self.run_some(&Vec::from_iter(0..self.trades()), paths, tallies)
    }

    /// See [`error_bound`](super::target::error_bound).
    fn error_bound(&self, position: usize, tallies: &[Tally]) -> Result<f64>;

    fn results(&self, tallies: &[Tally], seconds: f64) -> Result<Pricing>;
}
