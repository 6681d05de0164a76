//! Greeks as differences between runs on common random numbers.

use super::timeline::{self, Node};
use crate::model::Model;
use crate::payoff::Trade;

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
    let deviation = |date| libm::sqrt(timeline::node_of(nodes, date).variance);
    let mut bump = LARGEST_BUMP;
    for trade in book {
        bump = bump.min(BUMP_DEVIATIONS * deviation(trade.expiry()));
        for kink in trade.terms().kinks().into_iter().flatten() {
            // Until it is first watched, a level's kink is rounded over a few standard deviations.
            let rounding = deviation(kink.date);
            let clearance = (kink.level / spot - 1.0).abs() - 3.0 * rounding;
            bump = bump.min((clearance / 2.0).max(rounding / 4.0));
        }
    }
    bump.max(SMALLEST_BUMP)
}

/// Whether even the smallest bump crosses a level that is watched on the valuation date.
pub fn bump_crosses_a_level(trade: &Trade<'_>, spot: f64) -> bool {
    let mut kinks = trade.terms().kinks().into_iter().flatten();
    kinks.any(|kink| kink.date == 0.0 && (kink.level / spot - 1.0).abs() < 1.01 * SMALLEST_BUMP)
}
