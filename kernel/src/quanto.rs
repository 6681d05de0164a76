//! A quanto: the asset is paid in another currency, in whose measure its Brownian motion B drifts.
//!
//! With dB = dB′ + μ dt and μ = −correlation × FX volatility, x gains b μ √V dt. The variance's
//! Brownian motion holds ρ B, so √V gains ρ γ μ dt / 2. Both are added after the step of V, as a shift
//! of its normals would be lost inside the boundary layer.

use crate::heston::Heston;
use crate::lanes::{Column, Lanes, first_positions, fma};
use crate::simd::{Loop, Simd};
use crate::step::Drive;

/// The largest drift μ, which is that of an FX volatility of 200%.
pub(crate) const LARGEST_DRIFT: f64 = 2.0;

/// Adds a step's drift to its drive.
pub(crate) struct Quanto<'a> {
    /// μ τ.
    pub drift: f64,
    /// With γ mixed.
    pub heston: Heston,
    pub count: usize,
    /// V at the step's start.
    pub before: &'a Column<f32>,
    pub drive: &'a mut Drive,
    /// What M gained. x less the sum of b × this is the logarithm of a martingale, for the hedges.
    pub gain: &'a mut Column<f32>,
}

impl Quanto<'_> {
    #[inline(never)]
    pub fn run_on(self, simd: Simd) {
        simd.run(self);
    }
}

impl Loop<f32> for Quanto<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { drift, heston: Heston { gamma, rho, .. }, count, before, drive, gain } = self;
        for at in first_positions::<V>(count) {
            let after = V::load(isa, &drive.variance, at);
            // μ ∫√V dt, by the trapezoid rule.
            let shift =
                (V::load(isa, before, at).abs().sqrt() + after.abs().sqrt()) * (drift / 2.0);
            fma(shift, rho * gamma, after).at_least(0.0).store(&mut drive.variance, at);
            (V::load(isa, &drive.martingale, at) + shift).store(&mut drive.martingale, at);
            shift.store(gain, at);
        }
    }
}
