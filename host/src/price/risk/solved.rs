//! Differences on the grid, with every model on the same nodes and steps.

use hslv_kernel::Resolution;

use super::difference::{Difference, Sums};
use super::results::pair;
use crate::failure::Result;
use crate::price::book::Book;
use crate::price::grid;
use crate::price::options::PricingOptions;

/// Sensitivities need fewer digits than a price, so each axis has this share of the price's nodes.
/// A grid of the least size costs little beside a calibration. The share halves the nodes.
const SHARE: f64 = 0.7;
const LEAST: Resolution = Resolution::new(96, 24, 32);

/// The grid for the risk of a trade whose price took this one.
pub(super) fn resolution(price: Resolution) -> Resolution {
    let axis =
        |count: usize, least: usize| ((count as f64 * SHARE / 8.0).round() as usize * 8).max(least);
    let mut resolution = Resolution::new(
        axis(price.assets, LEAST.assets),
        axis(price.variances, LEAST.variances),
        axis(price.steps, LEAST.steps),
    );
    resolution.amounts = price.amounts;
    resolution
}

/// For each trade and difference, its value and its delta's, each with an estimate of its error.
pub(super) fn differences(
    book: &Book<'_>,
    resolutions: &[Resolution],
    differences: &[Difference],
    spot: f64,
    options: &PricingOptions,
) -> Result<Vec<Vec<Sums>>> {
    let mut found = vec![Vec::new(); book.lowered.len()];
    for Difference { layout, stop, terms, .. } in differences {
        let options = &PricingOptions { stop: *stop, history: None, ..options.clone() };
        let models = Vec::from_iter(terms.iter().map(|term| (term.weight, term.model.view())));
        let sums = grid::each(layout, book, options, |solver| {
            solver.combine(&models, resolutions[solver.position], spot)
        })?;
        for (found, sum) in found.iter_mut().zip(sums) {
            found.push(Sums { price: pair(sum.price), delta: pair(sum.delta) });
        }
    }
    Ok(found)
}
