//! Greeks as differences between runs on common random numbers.

use super::timeline::{self, Node};
use crate::{Model, Trade};

/// What is estimated for a trade.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Quantity {
    /// The present value.
    Price,
    /// Its derivative in the spot, with the leverage held as a function of the asset's level.
    Delta,
    /// Its second derivative in the spot, likewise.
    Gamma,
    /// Its derivative along the models given to [`PricingOptions::with_vega`](crate::PricingOptions::with_vega).
    Vega,
}

pub(super) const QUANTITIES: usize = 4;

/// One run of a block.
#[derive(Clone, Copy)]
pub(super) struct Scenario<'a> {
    pub model: Model<'a>,
    /// The spot over the model's.
    pub growth: f64,
    /// What the run adds to each [`Quantity`], before the division by the bump.
    pub weights: [f64; QUANTITIES],
}

/// A tenth of a standard deviation biases a vanilla's gamma by about 0.1%, and a smaller bump
/// is noisier.
const BUMP_DEVIATIONS: f64 = 0.1;
const LARGEST_BUMP: f64 = 0.025;
const SMALLEST_BUMP: f64 = 1e-4;

/// The relative bump of the spot: the smallest that any trade of the book asks for.
pub(super) fn bump(book: &[Trade<'_>], nodes: &[Node], spot: f64) -> f64 {
    let mut bump = LARGEST_BUMP;
    for trade in book {
        let deviation = libm::sqrt(timeline::node_of(nodes, trade.expiry()).variance);
        bump = bump.min(BUMP_DEVIATIONS * deviation);
        for level in trade.terms().kinks().into_iter().flatten() {
            bump = bump.min((level / spot - 1.0).abs() / 2.0);
        }
    }
    bump.max(SMALLEST_BUMP)
}
