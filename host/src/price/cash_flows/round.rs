//! Flows and their errors from a round of grids: a base, and each axis twice as fine.

use hslv_kernel::internals::Posting;

use super::flows::{Figure, Flows};
use super::ledger::Ledger;
use crate::failure::Result;

/// The most memory of one grid's pass, on each thread.
pub(super) const MOST_BYTES: usize = 1 << 29;
/// Less than this is what the grid adds to keep its nodes out of the subnormal numbers.
const SPECK: f64 = 1e-100;

/// What one grid found.
pub(super) struct Run {
    /// Extrapolation adds this multiple of a third of its change from the base.
    pub gain: f64,
    pub postings: Vec<(Posting, f64)>,
}

/// With room for the postings of the `runs`, and for some `others`.
pub(super) fn ledger(runs: &[Run], others: &[Posting]) -> Ledger {
    let postings = runs.iter().flat_map(|run| &run.postings).map(|(posting, _)| posting);
    Ledger::new(&Vec::from_iter(others.iter().chain(postings).copied()), 1.0)
}

/// Extrapolates along each axis, as a price is. The base comes first. An edge of exercise converges
/// only to first order, so an axis's error is taken as the whole of its change.
pub(super) fn flows(runs: &[Run], others: &[Posting], notional: f64) -> Result<Flows> {
    let ledger = ledger(runs, others);
    let sums = |run: &Run| {
        let mut sums = vec![[0.0]; ledger.cells()];
        run.postings.iter().for_each(|&(posting, value)| ledger.post(posting, [value], &mut sums));
        ledger.close(&mut sums);
        sums.into_iter().map(|[sum]| if sum.abs() < SPECK { 0.0 } else { sum })
    };
    let base = Vec::from_iter(sums(&runs[0]));
    let mut figures = Vec::from_iter(base.iter().copied().map(Figure::exact));
    for run in &runs[1..] {
        for ((figure, base), fine) in figures.iter_mut().zip(&base).zip(sums(run)) {
            let change = fine - base;
            *figure = figure.plus(Figure { value: run.gain * change / 3.0, error: change.abs() });
        }
    }
    if !figures.iter().all(|figure| figure.value.is_finite()) {
        return Err(hslv_kernel::Error::NotFinite.into());
    }
    Ok(ledger.flows(&figures, notional))
}
