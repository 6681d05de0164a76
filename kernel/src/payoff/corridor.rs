//! Whether a path has touched a barrier.

use super::hedge::{HedgeView, Profile, Segment};
use super::terms::{Fault, Kink, positive, rule};
use super::{Block, Moment, Monitoring, Paths, Slot};
use crate::lanes::{At, BLOCK, Column, Lanes, Real, first_positions, fma, log2};
use crate::step::LastStep;
use core::f64::consts::LN_2;

/// A hedge ignores a barrier beyond this factor from the forward or the strike: its image is so
/// steep that it would only add noise.
const FARTHEST: f64 = 10.0;

/// One or two barriers, and when they are watched. Reaching a level counts as touching it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Corridor<'a> {
    /// The barrier below.
    pub lower: Option<f64>,
    /// The barrier above.
    pub upper: Option<f64>,
    /// When they are watched.
    pub monitoring: Monitoring<'a>,
}

impl Corridor<'_> {
    /// Updates `touched`, the probability that a barrier was touched given the simulated points.
    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    #[cfg_attr(not(target_os = "none"), inline(always))]
    pub(super) fn watch<V: Lanes>(
        &self,
        now: &Moment,
        expiry: f64,
        paths: &mut Paths<'_, V>,
        touched: Slot,
    ) {
        if !self.monitoring.is_due(now.date, expiry) {
            return;
        }
        // Given levels are joined by straight lines, which touch only where an end does.
        let bridged = self.monitoring.is_continuous() && now.elapsed > 0.0 && !now.given;
        for (level, side) in [(self.lower, 1.0), (self.upper, -1.0)] {
            let Some(level) = level else { continue };
            if bridged {
                let (barrier, chances) = (now.x_during_step(level), &mut [0.0; BLOCK]);
                bridge::<V::Single, _>(paths.isa, now, &paths.block, (barrier, side), chances);
                for at in paths.positions() {
                    paths.decay(touched, at, paths.convert(chances, at).complement());
                }
            }
            // On an ex-date the asset can fall through a barrier.
            if !bridged || now.floor != now.cum_floor {
                let barrier = now.x(level);
                for at in paths.positions() {
                    let clearance = (paths.x(at) - barrier) * side;
                    paths.decay(touched, at, clearance.constant(0.0).is_below(clearance));
                }
            }
        }
    }

    pub(super) fn check(&self, expiry: f64) -> Result<(), Fault> {
        rule(self.lower.or(self.upper).is_some(), "lower or upper", "be given")?;
        self.lower.map_or(Ok(()), |level| positive(level, "lower"))?;
        self.upper.map_or(Ok(()), |level| positive(level, "upper"))?;
        let ordered = self.lower.zip(self.upper).is_none_or(|(lower, upper)| lower < upper);
        rule(ordered, "lower", "be below upper")?;
        self.monitoring.check("monitoring", expiry)
    }

    pub(super) fn kinks(&self, expiry: f64) -> [Option<Kink>; 2] {
        let date = self.monitoring.next_date(-1.0, expiry).unwrap_or(0.0);
        [self.lower, self.upper].map(|level| Some(Kink { level: level?, date }))
    }

    /// The European payoff that is worth as much as `segment` knocked out, by the method of images.
    #[inline(never)]
    pub(super) fn knocked_out(&self, segment: Segment, view: &HedgeView) -> Profile {
        let near = |level: &f64| {
            (1.0 / FARTHEST..FARTHEST).contains(&(view.level(*level) / view.level(view.anchor)))
        };
        let [lower, upper] =
            [self.lower, self.upper].map(|level| Some(view.level(level.filter(near)?)));
        let from = segment.from.max(lower.unwrap_or(0.0));
        let inside =
            Segment { from, to: segment.to.min(upper.unwrap_or(f64::INFINITY)), ..segment };
        let mut profile = Profile::default();
        if inside.from < inside.to {
            profile.add(inside);
            let images = lower.into_iter().chain(upper).map(|barrier| inside.image(barrier));
            images
                .filter(|image| image.slope.abs() < FARTHEST * FARTHEST)
                .for_each(|image| profile.add(image));
        }
        profile
    }
}

/// The probability that the path touched the barrier during the last step: exp(−2 d₀ d₁ / u) for
/// a Brownian bridge with variance u that starts and ends at distances d₀ and d₁.
#[inline(always)]
fn bridge<V: Lanes<Real = f32>, R: Real>(
    isa: V::Isa,
    now: &Moment,
    block: &Block<'_, R>,
    (barrier, side): ([f64; 2], f64),
    chances: &mut Column<f32>,
) {
    for at in first_positions::<V>(block.live.count) {
        let before = V::convert(isa, block.last_step.previous, at) - barrier[0];
        let after = V::convert(isa, block.x, at) - barrier[1];
        let step = BridgeVariance::<V>::at(now, isa, block.last_step, at);
        let product = (before * (2.0 * side)).at_least(0.0) * (after * -side).at_most(0.0);
        (product / step.variance_towards(before, after)).at_least(-40.0).exp().store(chances, at);
    }
}

/// How widely a path moved during the last step.
#[derive(Clone, Copy)]
pub(crate) struct BridgeVariance<V> {
    /// b² U, with the leverage at the step's start.
    pub variance: V,
    /// b′ / b.
    pub slope: V,
    /// b ρ γ τ / 4.
    pub covariance: V,
}

impl<V: Lanes> BridgeVariance<V> {
    #[inline(always)]
    pub fn at<R>(now: &Moment, isa: V::Isa, step: LastStep<'_, R>, at: At) -> Self {
        let (b, slope) = (V::convert(isa, step.level, at), V::convert(isa, step.slope, at));
        let covariance = b * (now.spot_vol_covariance * now.elapsed / 4.0);
        Self { variance: b * b * V::convert(isa, step.clock, at), slope, covariance }
    }

    /// The lowest x of the step for `side` 1, or the highest for −1, as measured from its end like
    /// the `start`. A Brownian bridge with variance u goes beyond its ends by d₀ and d₁ with
    /// probability exp(−2 d₀ d₁ / u), which is the `uniform`.
    #[inline(always)]
    pub fn extreme(self, start: V, uniform: V, side: f64) -> V {
        let (reach, lead) = ((log2(uniform) * (-2.0 * LN_2)).at_least(0.0), start * side);
        // The variance depends on how far the path goes, so the depth is found twice.
        let rough = ((lead * lead + self.variance * reach).sqrt() - lead) * (0.5 * side);
        let variance = self.variance_towards(start + rough, rough);
        ((lead * lead + variance * reach).sqrt() - lead) * (-0.5 * side)
    }

    /// The variance of a bridge whose ends are `before` and `after` above a barrier.
    ///
    /// The variance moves with the asset, through both the leverage and the correlation. So it is
    /// taken halfway between the path and the barrier, which removes the bridge's first-order bias.
    /// Where the correction outruns its expansion, a quarter of the variance is kept.
    #[inline(always)]
    pub fn variance_towards(self, before: V, after: V) -> V {
        let by_leverage = fma(self.slope, fma(before, -1.5, after * 0.5), 1.0);
        let by_correlation = self.covariance * (before + after);
        fma(self.variance, by_leverage, -by_correlation).max(self.variance * 0.25).at_least(1e-30)
    }
}
