//! Steers a bumped path back onto the path that it was bumped from, and weighs it to undo that.
//!
//! Two paths that have met pay the same, so a jump in the payoff no longer makes a difference
//! between them noisy. The asset's own normal N is lowered by a, which closes a share of the gap,
//! and the path's weight gains the factor exp(a N − a²/2). That is the ratio of the two densities,
//! so every mean stays as it was. `docs/risk-method.md` has the choice of a.

use crate::lanes::{BLOCK, Column, Lanes, Real, positions};
use crate::simd::{Loop, Simd};
use crate::step::Drive;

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

/// Gives a step its steered M, and adds to the logarithm of each path's weight.
pub(super) struct Steer<'a, R> {
    pub pull: Pull,
    pub drive: &'a Drive,
    /// The leverage b at x.
    pub level: &'a Column<f32>,
    /// x at the step's start, on these paths and on those to be met.
    pub x: &'a Column<R>,
    pub guide: &'a Column<R>,
    pub weight: &'a mut Column<R>,
    pub martingale: &'a mut Column<f32>,
}

impl<R: Real> Steer<'_, R> {
    #[inline(never)]
    pub fn run_on(self, simd: Simd) {
        simd.run(self);
    }
}

impl<R: Real> Loop<f32> for Steer<'_, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self {
            pull: Pull { rho, fixed, per_variance },
            drive,
            level,
            x,
            guide,
            weight,
            martingale,
        } = self;
        // The gaps are small beside x, so they are taken in its precision.
        for (gap, (&x, &guide)) in martingale.iter_mut().zip(x.iter().zip(guide)) {
            *gap = (x - guide).to_f32();
        }
        let mut changes = [0.0; BLOCK];
        for at in positions::<V>() {
            // With s² = (1 − ρ²) U, M is ρ Z + s N, and a is `rate` × s.
            let (b, free) = (V::load(isa, level, at), V::load(isa, &drive.martingale, at));
            let own = V::load(isa, &drive.clock, at) * (1.0 - rho * rho);
            let ahead = V::load(isa, &drive.variance, at) * per_variance + fixed;
            let rate = V::load(isa, martingale, at) * b / (b * b * own + ahead);
            let surprise = free - V::load(isa, &drive.noise, at) * rho;
            (rate * (surprise - rate * own * 0.5)).store(&mut changes, at);
            (free - rate * own).store(martingale, at);
        }
        weight.iter_mut().zip(changes).for_each(|(sum, change)| *sum = *sum + R::convert(change));
    }
}
