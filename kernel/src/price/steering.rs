//! Steers a bumped path back onto the path that it was bumped from, and weighs it to undo that.
//!
//! Two paths that have met pay the same, so a jump in the payoff no longer makes a difference
//! between them noisy. The asset's own normal N is lowered by a, which closes a share of the gap,
//! and the path's weight gains the factor exp(a N − a²/2). That is the ratio of the two densities,
//! so every mean stays as it was. `docs/payoffs.md` has the choice of a.

use crate::lanes::{Column, Lanes, Real, positions};
use crate::leverage::Slice;
use crate::log_price::{self, IntegratedVariance, Local};
use crate::simd::Loop;
use crate::step::{Drive, StepScratch};

// These were tuned for gamma's error on notes, barriers, digitals and a TARF, on the sample market and
// on SPX. No value of them biases anything.

/// The gap is to be closed once x has this share of the variance that is allowed. The steps after
/// that close what the leverage has opened meanwhile.
const CLOSED_BY: f64 = 0.7;
/// At least this share of the allowed variance is taken to be still ahead. With less, paths whose V is
/// near 0 get large weights; with more, the gap is left open.
const LEAST_AHEAD: f64 = 0.035;
/// This share of the variance ahead follows a path's own V, and the rest E[V].
const OWN_SHARE: f64 = 0.95;
/// Steering ends once x has this many times the allowed variance, and after so many steps.
const ENDS_AT: f64 = 6.0;
const LEAST_STEPS: usize = 8;

/// How a scenario's paths are steered.
#[derive(Clone, Copy)]
pub(super) struct Course {
    /// The X = eˣ at which the paths to meet start.
    pub growth: f64,
    /// The variance of x within which to meet them.
    pub variance: f64,
}

/// The constants of one steered step.
#[derive(Clone, Copy)]
pub(super) struct Pull {
    rho: f64,
    /// The variance that N has ahead of it is `fixed` + `per_variance` V′.
    fixed: f64,
    per_variance: f64,
}

impl Course {
    /// For the step with this index, at whose end x has `variance` and V has `mean_variance`.
    /// `None` once steering has ended.
    pub fn pull(&self, index: usize, variance: f64, mean_variance: f64, rho: f64) -> Option<Pull> {
        let own = 1.0 - rho * rho;
        let ahead = own * (CLOSED_BY * self.variance - variance).max(0.0);
        (index <= LEAST_STEPS || variance <= ENDS_AT * self.variance).then_some(Pull {
            rho,
            fixed: ahead * (1.0 - OWN_SHARE) + own * LEAST_AHEAD * self.variance,
            per_variance: ahead * OWN_SHARE / mean_variance,
        })
    }
}

/// Moves x by a drive that is known. It gives the bits of [`crate::step::Advance`].
pub(super) struct Follow<'a, 'w, R> {
    pub leverage: Slice<'a>,
    pub clock: IntegratedVariance,
    pub drive: &'a Drive<R>,
    pub x: &'a mut Column<R>,
    pub variance: &'a mut Column<R>,
    pub scratch: &'a mut StepScratch<'w, R>,
    pub role: Role<'a, R>,
}

/// Which paths a [`Follow`] moves.
pub(super) enum Role<'a, R> {
    /// Those to be met, which go first and leave V as it was.
    Guide,
    Free,
    /// With the logarithm of each one's weight.
    Steered(Pull, &'a mut Column<R>),
}

impl<R: Real> Loop<R> for Follow<'_, '_, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, isa: V::Isa) {
        let Self {
            leverage,
            clock,
            drive: [after, martingales, noise],
            x,
            variance,
            scratch,
            mut role,
        } = self;
        let (found, [previous, clocks], kept_noise) = scratch.parts();
        leverage.look_up::<V>(isa, x, found);
        for at in positions::<V>() {
            let (local, start) = (Local::<V>::at(isa, found, at), V::load(isa, x, at));
            let (before, after) = (V::load(isa, variance, at), V::load(isa, after, at));
            let (u, noise) = (clock.between(before, after), V::load(isa, noise, at));
            let mut martingale = V::load(isa, martingales, at);
            if let Role::Steered(Pull { rho, fixed, per_variance }, weight) = &mut role {
                // With s² = (1 − ρ²) U, M is ρ Z + s N, and a is `rate` × s.
                let (b, own) = (local.level, u * (1.0 - *rho * *rho));
                let ahead = after * *per_variance + *fixed;
                let rate = (start - V::load(isa, previous, at)) * b / (b * b * own + ahead);
                let surprise = martingale - noise * *rho;
                (V::load(isa, weight, at) + rate * (surprise - rate * own * 0.5)).store(weight, at);
                martingale = martingale - rate * own;
            }
            if !matches!(role, Role::Guide) {
                after.store(variance, at);
                u.store(clocks, at);
                noise.store(kept_noise, at);
            }
            start.store(previous, at);
            (start + log_price::increment(local, u, clock.quarter_mean(before), martingale))
                .store(x, at);
        }
    }
}
