//! Differences on the grid, with every model on the same nodes and steps.

use hslv_kernel::Resolution;

use super::difference::Difference;
use super::results::pair;
use crate::failure::Result;
use crate::price::book::Book;
use crate::price::grid;
use crate::price::options::PricingOptions;

/// For each trade and difference, its value and its delta's, each with an estimate of its error.
pub(super) fn differences(
    book: &Book<'_>,
    resolutions: &[Resolution],
    differences: &[Difference],
    spot: f64,
    options: &PricingOptions,
) -> Result<Vec<Vec<[[f64; 2]; 2]>>> {
    let mut found = vec![Vec::new(); book.lowered.len()];
    for Difference { guide, terms, .. } in differences {
        let models = Vec::from_iter(terms.iter().map(|term| (term.weight, term.model.view())));
        let sums = grid::each(guide, book, options, |solver| {
            solver.combine(&models, resolutions[solver.position], spot)
        })?;
        for (found, sum) in found.iter_mut().zip(sums) {
            found.push([pair(sum.price), pair(sum.delta)]);
        }
    }
    Ok(found)
}
