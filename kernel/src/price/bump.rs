//! How far the spot is bumped for a trade's delta and gamma, and how soon its paths meet again.

use super::Pricer;
use crate::model::Model;
use crate::trade::{Contract, Trade};
use bytemuck::{Pod, Zeroable};

/// About a tenth of a standard deviation biases a vanilla's gamma by 0.1%, and a smaller bump is
/// noisier.
const BUMP_DEVIATIONS: f64 = 0.12;
/// The same for the deviation up to an earlier date, which shapes only a part of the price.
const EARLY_DEVIATIONS: f64 = 0.25;
/// Steered paths are no noisier for a smaller bump, so theirs is this share.
const STEERED_SHARE: f64 = 0.5;
/// Bumps fall from the largest by factors of √2, so that similar trades share their bumped paths.
const LARGEST_BUMP: f32 = 0.025;
/// A second difference over less would be lost in the rounding of single precision.
const SMALLEST_BUMP: f64 = 1e-4;
/// Gamma goes as 1 / b² for today's leverage b. So a relative second difference of b over the bump
/// biases gamma by a sixth of itself, and a first difference biases delta by a sixth of itself times
/// what delta changes by. These keep both to about 0.5%, on the sample market and on Bitcoin.
const MOST_BEND: f32 = 0.03;
const MOST_RISE: f32 = 0.12;
/// Paths meet before a level is within this many standard deviations, which one in 80 has reached.
const CLEAR_DEVIATIONS: f64 = 2.5;
/// With less than this share of its variance its own, the asset's weights would be too noisy.
const LEAST_OWN_SHARE: f64 = 0.03;

#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Bump {
    /// The factors of √2 by which it is below the largest.
    rungs: u16,
    /// The first bits of an `f32`, so few that similar trades share their paths. 0 if not steered.
    variance: u16,
}

impl Bump {
    /// The relative bump of the spot.
    pub fn size(self) -> f32 {
        let size =
            (0..self.rungs).fold(LARGEST_BUMP, |it, _| it * core::f32::consts::FRAC_1_SQRT_2);
        size.max(SMALLEST_BUMP as f32)
    }

    /// The variance of x within which the bumped paths meet the others, if they are steered.
    pub fn meeting_variance(self) -> Option<f64> {
        (self.variance != 0).then(|| f32::from_bits(u32::from(self.variance) << 22).into())
    }

    #[inline(never)]
    pub fn of(pricer: &Pricer<'_>, trade: &Trade<'_>) -> Self {
        let (model, spot, expiry) = (&pricer.model, pricer.spot, trade.expiry());
        // Only the part of the spot that is not dividends moves.
        let share = 1.0 - pricer.today.floor / spot;
        let deviation = |date| share * libm::sqrt(model.rough_variance(date));
        let (look, keeps_spot) = trade.first_look();
        let mut clear = deviation(look.unwrap_or(expiry));
        let mut most =
            (BUMP_DEVIATIONS * deviation(expiry)).min(EARLY_DEVIATIONS * clear).min(share / 4.0);
        let dividend = model.dividend(0).filter(|dividend| dividend.time < expiry);
        // A barrier pays the chance of a touch between steps, which has no jump for steering to avoid.
        let is_bridged =
            trade.needs().is_continuous && !matches!(trade.contract, Contract::Script(_));
        for kink in trade.kinks().into_iter().flatten() {
            // From the next ex-date on, a level is nearer or further by the dividend.
            let moved = dividend.map(|it| (kink.level + it.amount, kink.date.max(it.time)));
            for (level, date) in [Some((kink.level, kink.date)), moved].into_iter().flatten() {
                // Until it is first watched, a level's kink is rounded over a few standard deviations.
                let (rounding, distance) = (deviation(date), (level / spot - 1.0).abs());
                let clearance = distance - 3.0 * rounding;
                // A bump goes at most halfway to it: a wider one put the delta 10% low with a daily
                // barrier 1% away. Under a drift μ, the price near it changes by e over σ² / 2μ.
                let layer = (share * drift_layer(model, expiry)).max(clearance / 8.0);
                let allowed = (clearance / 2.0).min(BUMP_DEVIATIONS * layer);
                most = most.min(allowed.max(EARLY_DEVIATIONS * rounding));
                if !(is_bridged && date == 0.0) {
                    clear = clear.min(rounding.max(distance / CLEAR_DEVIATIONS));
                }
            }
        }
        // Levels that move with the spot are met at the same places only if the paths stay apart.
        let rho = model.dynamics().heston.rho;
        let is_steered = pricer.steers()
            && !(keeps_spot || trade.contract.is_smooth())
            && 1.0 - rho * rho >= LEAST_OWN_SHARE;
        let mut bump = Self::zeroed();
        if is_steered {
            most *= STEERED_SHARE;
            let clear = clear.max(SMALLEST_BUMP) / share;
            bump.variance = (((clear * clear) as f32).to_bits() >> 22) as u16;
        }
        let (today, x) = (model.slice(0), libm::log(pricer.today.growth(spot)) as f32);
        let differences = |size: f32| {
            let [up, down] =
                [size, -size].map(|it| today.level(x + it / share as f32) / today.level(x));
            ((up - down).abs(), (up + down - 2.0).abs())
        };
        let is_wide = |size: f32| {
            let ((rise, bend), (_, wider)) = (differences(size), differences(2.0 * size));
            f64::from(size) > most || rise > MOST_RISE || bend.max(wider / 4.0) > MOST_BEND
        };
        while bump.size() > SMALLEST_BUMP as f32 && is_wide(bump.size()) {
            bump.rungs += 1;
        }
        bump
    }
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
