//! How far the asset's axis must reach from a spot.

use super::variance::Spread;

/// The axis reaches this many standard deviations at the money,
const DEVIATIONS: f64 = 7.0;
/// and this many more for each unit of the variance's spread up to 2, which fattens the tails.
const PER_SPREAD: f64 = 4.0;
/// It also reaches this many of the local volatility's own, beyond which lie 3 paths in a million.
/// Without it a mixing of 0 missed the far puts of two SPX chains by over 200 bp.
const LOCAL_DEVIATIONS: f64 = 4.5;
/// No node is farther out in ln Y, which keeps every value within single precision.
pub(super) const FARTHEST: f64 = 30.0;

/// Distances in ln X, both positive.
#[derive(Clone, Copy, Default)]
pub(super) struct Reach {
    pub down: f64,
    pub up: f64,
}

impl Reach {
    /// Follows the likeliest paths to [`LOCAL_DEVIATIONS`] through a step of length τ, over which the
    /// rough variance v of ln X goes from `before` to `after`: dx = N σ(x) √(dt / dv) d√v.
    pub fn step(self, tau: f64, [before, after]: [f64; 2], vol: &dyn Fn(f32) -> f32) -> Self {
        let gain = LOCAL_DEVIATIONS * libm::sqrt(tau * (after - before))
            / (libm::sqrt(before) + libm::sqrt(after));
        let next = |x: f64| x.abs() + (gain * f64::from(vol(x as f32))).max(0.0);
        Self { down: next(-self.down).min(FARTHEST), up: next(self.up).min(FARTHEST) }
    }

    /// Further on the side to which the paths drift by so many standard deviations.
    pub fn drifted(self, deviations: f64) -> Self {
        let further =
            |reach: f64, by: f64| (reach * (1.0 + by.max(0.0) / DEVIATIONS)).min(FARTHEST);
        Self { down: further(self.down, -deviations), up: further(self.up, deviations) }
    }

    /// At least as far as a rough `variance` of ln X and the variance's `spread` ask for.
    pub fn with_tails(self, variance: f64, spread: Spread) -> Self {
        let deviations = DEVIATIONS + PER_SPREAD * spread.widest.min(2.0);
        let least = (libm::sqrt(variance).max(1e-7) * deviations + variance / 2.0).min(FARTHEST);
        Self { down: self.down.max(least), up: self.up.max(least) }
    }
}
