//! Greeks as differences between runs on common random numbers.

use super::Pricer;
use crate::model::Model;
use crate::trade::Trade;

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
    /// The X = eˣ of the spot.
    pub growth: f64,
    /// What the run adds to each [`Quantity`], before the division by the bump.
    pub weights: [f64; QUANTITIES],
    /// The bump that scripts' conditions are smoothed for.
    pub smoothing: Option<f64>,
}

/// About a tenth of a standard deviation biases a vanilla's gamma by 0.1%, and a smaller bump is
/// noisier.
const BUMP_DEVIATIONS: f64 = 0.12;
/// Bumps fall from the largest by factors of √2, so that similar trades share their bumped paths.
const LARGEST_BUMP: f32 = 0.025;
/// A second difference over less would be lost in the rounding of single precision.
const SMALLEST_BUMP: f64 = 1e-4;

/// The relative bump of the spot for a trade's delta and gamma.
#[inline(never)]
pub(super) fn bump(pricer: &Pricer<'_>, trade: &Trade<'_>) -> f32 {
    let (model, spot, expiry) = (&pricer.model, pricer.spot, trade.expiry());
    // Only the part of the spot that is not dividends moves.
    let share = 1.0 - pricer.today.floor / spot;
    let deviation = |date| share * libm::sqrt(model.rough_variance(date));
    let mut most = (BUMP_DEVIATIONS * deviation(expiry)).min(share / 2.0);
    let dividend = model.dividend(0).filter(|dividend| dividend.time < expiry);
    for kink in trade.kinks().into_iter().flatten() {
        // From the next ex-date on, a level is nearer or further by the dividend.
        let moved = dividend.map(|it| (kink.level + it.amount, kink.date.max(it.time)));
        for (level, date) in [Some((kink.level, kink.date)), moved].into_iter().flatten() {
            // Until it is first watched, a level's kink is rounded over a few standard deviations.
            let rounding = deviation(date);
            let clearance = (level / spot - 1.0).abs() - 3.0 * rounding;
            // A bump goes at most halfway to it: a wider one put the delta 10% low with a daily
            // barrier 1% away. Under a drift μ, the price near it changes by e over σ² / 2μ.
            let layer = (share * drift_layer(model, expiry)).max(clearance / 8.0);
            most = most.min((clearance / 2.0).min(BUMP_DEVIATIONS * layer).max(rounding / 4.0));
        }
    }
    let mut bump = LARGEST_BUMP;
    while f64::from(bump) > most.max(SMALLEST_BUMP) {
        bump *= core::f32::consts::FRAC_1_SQRT_2;
    }
    bump.max(SMALLEST_BUMP as f32)
}

/// The least σ² / 2|μ| over a few spans of a trade's life, where μ is the forward's drift.
fn drift_layer(model: &Model<'_>, expiry: f64) -> f64 {
    let layer = |share: &f64| {
        model.rough_variance(expiry * share) / (2.0 * model.drift(expiry * share).abs())
    };
    [0.0625, 0.25, 1.0].iter().map(layer).fold(f64::INFINITY, f64::min)
}

/// Whether even the smallest bump crosses a level that is watched on the valuation date.
pub fn bump_crosses_a_level(trade: &Trade<'_>, spot: f64) -> bool {
    let mut kinks = trade.kinks().into_iter().flatten();
    kinks.any(|kink| kink.date == 0.0 && (kink.level / spot - 1.0).abs() < 1.01 * SMALLEST_BUMP)
}
