//! Differences on the grid, with every model on the same nodes and steps.

use hslv_kernel::Resolution;

use super::difference::{Difference, Sums, Term};
use crate::failure::Result;
use crate::model::Model;
use crate::price::book::Book;
use crate::price::grid::{self, Solver, scaled, unbiased};
use crate::price::options::PricingOptions;

/// Sensitivities need fewer digits than a price, so each axis has this share of the price's nodes.
/// A grid of the least size costs little beside a calibration. The share halves the nodes.
const SHARE: f64 = 0.7;
const LEAST: Resolution = Resolution::new(96, 24, 32);

/// A value on three grids, from the coarsest to the finest.
pub(super) type Trials = [f64; 3];

/// The grid for the risk of a trade whose price took this one.
pub(super) fn resolution(price: Resolution) -> Resolution {
    let mut resolution = scaled(price, SHARE);
    resolution.assets = resolution.assets.max(LEAST.assets);
    resolution.variances = resolution.variances.max(LEAST.variances);
    resolution.steps = resolution.steps.max(LEAST.steps);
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
    let moves_spot = |it: &Difference| it.terms.iter().any(|term| term.spot.is_some());
    for alike in differences.chunk_by(|a, b| is_same(&a.layout, &b.layout)) {
        let sums = grid::each(&alike[0].layout, book, options, |solver| {
            let (resolution, mut known) = (resolutions[solver.position], Vec::new());
            let sums = alike.iter().map(|it| match moves_spot(it) {
                true => across_spots(solver, it, resolution, spot, &mut known),
                false => at_one_spot(solver, it, resolution, spot),
            });
            sums.collect::<Result<Vec<_>>>()
        })?;
        found.iter_mut().zip(sums).for_each(|(found, sums)| found.extend(sums));
    }
    Ok(found)
}

fn is_same(a: &Model, b: &Model) -> bool {
    std::ptr::eq(a.as_bytes(), b.as_bytes())
}

fn at_one_spot(
    solver: &mut Solver<'_>,
    Difference { terms, bias, .. }: &Difference,
    resolution: Resolution,
    spot: f64,
) -> Result<Sums> {
    let [terms, bias] =
        [terms, bias].map(|all| Vec::from_iter(all.iter().map(|it| (it.weight, it.model.view()))));
    let [price, delta] = solver.derivative(&terms, &bias, resolution, spot)?;
    Ok(Sums { price, delta })
}

/// The kernel estimates the error of a sum at one spot only, so this one is tried on three grids.
/// The terms that are `known` were solved on nodes that reach as far.
fn across_spots<'d>(
    solver: &mut Solver<'_>,
    Difference { terms, bias, .. }: &'d Difference,
    resolution: Resolution,
    spot: f64,
    known: &mut Vec<(&'d Model, [f64; 3], Trials)>,
) -> Result<Sums> {
    let spots = || terms.iter().map(|term| term.spot.unwrap_or(spot));
    let [lowest, highest] = [spots().fold(spot, f64::min), spots().fold(spot, f64::max)];
    let mut sum = |terms: &'d [Term]| -> Result<Trials> {
        let mut sum = Trials::default();
        for Term { weight, model, spot: own, .. } in terms {
            let spots = [own.unwrap_or(spot), lowest, highest];
            let old = known.iter().find(|it| is_same(it.0, model) && it.1 == spots).map(|it| it.2);
            let values = old.map_or_else(|| trials(solver, model, resolution, &spots), Ok)?;
            known.push((model, spots, values));
            sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
        }
        Ok(sum)
    };
    let (value, bias) = (sum(terms)?, sum(bias)?);
    Ok(Sums { price: unbiased(settled(value), settled(bias)), ..Sums::default() })
}

/// A trade's value under a model, at the first of the `spots`.
pub(super) fn trials(
    solver: &mut Solver<'_>,
    model: &Model,
    resolution: Resolution,
    spots: &[f64],
) -> Result<Trials> {
    let mut values = Trials::default();
    for (value, share) in values.iter_mut().zip([SHARE, 1.0, 1.0 / SHARE]) {
        let found = solver.combine(&[(1.0, model.view())], scaled(resolution, share), spots)?;
        *value = found[0].price.value;
    }
    Ok(values)
}

/// The finest value, and its error. At second order each trial halves the error, so the last change
/// is what is left. That may be small by chance, so the change before it counts too.
pub(super) fn settled([coarse, middle, fine]: Trials) -> [f64; 2] {
    [fine, (fine - middle).abs().max((middle - coarse).abs() / 2.0)]
}
