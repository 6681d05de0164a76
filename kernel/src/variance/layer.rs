//! The boundary layer: where V is so near zero that the Lamperti schemes have no accuracy.
//!
//! Its step has the exact conditional mean m and variance s² of V′. Up to ψ = s² / m² = 2 it is
//! Andersen's square of a normal, (√r + √(m − r) N)² with r = √(m² − s²/2). There r reaches 0.
//! Beyond, V′ = w m N² with probability 1 / w and otherwise 0, with w = (1 + ψ) / 3. Unlike QE's
//! exponential, this needs no logarithm.

use super::{Transition, VarianceStep, tiny};
use crate::lanes::{Lanes, fma};

/// The moments of V′ for some lanes. The step has a Lamperti step's shape, a root, a quotient and
/// a second root, so one vector instruction serves lanes on both sides of the layer's edge.
pub(super) struct Layer<V> {
    mean: V,
    /// m².
    pub denominator: V,
    /// s² / 2.
    pub numerator: V,
}

impl<V: Lanes> Layer<V> {
    #[inline(always)]
    pub fn new(constants: &VarianceStep, v: V) -> Self {
        let half_square = constants.heston.gamma * constants.heston.gamma / 2.0;
        let mean = fma(v, constants.mean.slope, constants.mean.intercept.max(tiny::<V::Real>()));
        let numerator =
            fma(v, constants.spread.slope * half_square, constants.spread.intercept * half_square);
        Self { mean, denominator: mean * mean, numerator }
    }

    /// r², where it is positive.
    #[inline(always)]
    pub fn first_radicand(&self) -> V {
        (self.denominator - self.numerator).at_least(0.0)
    }

    /// r (m − r). In the layer ψ > 0.15, so the difference loses few digits.
    #[inline(always)]
    pub fn second_radicand(&self, r: V) -> V {
        r * (self.mean - r)
    }

    /// w, from ψ / 2.
    #[inline(always)]
    pub fn weight(quotient: V) -> V {
        fma(quotient, 2.0 / 3.0, 1.0 / 3.0).at_least(1.0)
    }

    #[inline(always)]
    pub fn finish(
        &self,
        constants: &VarianceStep,
        roots: super::Roots<V>,
        uniform: V,
    ) -> Transition<V> {
        let super::Roots { normal: n, first_root: r, quotient, second_root } = roots;
        let square = fma(n, fma(self.mean - r, n, second_root + second_root), r);
        let weight = Self::weight(quotient);
        let kept = (uniform * weight).if_below(n.constant(1.0), weight, n.constant(0.0));
        // Rounding can leave the square just below 0.
        let variance = square.abs() * kept;
        let noise_per_change = constants.noise_per_surprise() / constants.heston.gamma;
        Transition { variance, noise: (variance - self.mean) * noise_per_change }
    }
}
