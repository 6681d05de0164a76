//! What a block of paths keeps under a [quanto](crate::quanto).
//!
//! The drive without the drift stays as it is, on the tape or off it, since the tape must not be
//! shifted twice and steering needs its normal.

use crate::heston::Heston;
use crate::lanes::{Column, Lanes, Real, first_positions};
use crate::leverage::Lookup;
use crate::log_price::{IntegratedVariance, Local, growth, increment};
use crate::quanto::Quanto;
use crate::simd::{Loop, Simd};
use crate::step::Drive;
use bytemuck::{Pod, Zeroable};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Drifted {
    /// The last step's, with the drift, and what its M gained by that.
    pub drive: Drive,
    pub gain: Column<f32>,
    /// What the drift has added to x. Without it, eˣ is the martingale that the hedges hold.
    pub lead: Column<f32>,
    pub checkpoint: Column<f32>,
}

impl Drifted {
    /// Takes up the `plain` drive of a step from V = `before`. The `drift` is μ τ.
    pub fn shift(
        &mut self,
        simd: Simd,
        (drift, heston): (f64, Heston),
        (before, count): (&Column<f32>, usize),
        plain: &Drive,
    ) {
        let Self { drive, gain, .. } = self;
        *drive = *plain;
        Quanto { drift, heston, count, before, drive, gain }.run_on(simd);
    }

    /// Gives the drift to an M that was steered without it.
    pub fn add_gain(&self, martingale: &mut Column<f32>) {
        martingale.iter_mut().zip(&self.gain).for_each(|(m, gain)| *m += gain);
    }
}

/// Adds a step to the lead. That is b × the gain to first order, but only the difference of the two
/// whole steps leaves the hedges as free of bias as they are without a quanto.
pub(super) struct Lead<'a> {
    pub integral: IntegratedVariance,
    pub count: usize,
    /// V before the step, and the M that moved x.
    pub variance: &'a Column<f32>,
    pub martingale: &'a Column<f32>,
    pub clock: &'a Column<f32>,
    pub gain: &'a Column<f32>,
    pub lookup: &'a Lookup,
    pub lead: &'a mut Column<f32>,
}

impl Lead<'_> {
    #[inline(never)]
    pub fn run_on(self, simd: Simd) {
        simd.run(self);
    }
}

impl Loop<f32> for Lead<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { integral, count, variance, martingale, clock, gain, lookup, lead } = self;
        for at in first_positions::<V>(count) {
            let (u, m) = (V::load(isa, clock, at), V::load(isa, martingale, at));
            let (local, mean) =
                (Local::at(isa, lookup, at), integral.quarter_mean(V::load(isa, variance, at)));
            let plain = increment(local, u, mean, m - V::load(isa, gain, at));
            (V::load(isa, lead, at) + (increment(local, u, mean, m) - plain)).store(lead, at);
        }
    }
}

/// Sets the hedges' prices to exp(x − the lead).
pub(super) struct PriceHedges<'a, R> {
    pub count: usize,
    pub x: &'a Column<R>,
    pub lead: &'a Column<f32>,
    pub prices: &'a mut Column<f32>,
}

impl<R: Real> PriceHedges<'_, R> {
    #[inline(never)]
    pub fn run_on(self, simd: Simd) {
        simd.run(self);
    }
}

impl<R: Real> Loop<f32> for PriceHedges<'_, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { count, x, lead, prices } = self;
        for at in first_positions::<V>(count) {
            growth(V::convert(isa, x, at) - V::load(isa, lead, at)).store(prices, at);
        }
    }
}
