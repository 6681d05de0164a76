//! The part of an asset's noise that comes from its volatility's movement within a step.
//!
//! One asset's step draws ∫√V dB⊥ as √U times a normal, which has the right law. Between assets it
//! would give the covariance √(U₁ U₂) in place of ∫√(V₁ V₂) dt, which is less. What differs is the Lévy
//! area of each asset's two Brownian motions. It takes the share a / (U + a) of the variance, with
//! a = (γ τ / 4)², and two assets' areas have the product of their two correlations.

use super::correlation::{combined, singles};
use crate::lanes::{Column, Lanes, first_positions, fma};
use crate::random::Draws;
use crate::simd::Loop;
use crate::step::Drive;
use crate::variance::VarianceStep;

/// Draws a drive's M again, with the area.
pub(super) struct Area<'a> {
    pub constants: &'a VarianceStep,
    pub count: usize,
    /// The asset's row of the areas' triangle. The area is small, so the factors' uniforms can give it.
    pub row: &'a [f64],
    pub factors: &'a [Draws],
    /// The normal of the asset alone.
    pub normal: &'a Column<f32>,
    pub drive: &'a mut Drive,
}

impl Loop<f32> for Area<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { constants, count, row, factors, normal, drive } = self;
        let (root, rho) = (constants.heston.gamma * constants.tau / 4.0, constants.heston.rho);
        let (a, loadings, mean) = (root * root, singles(row), row.iter().sum::<f64>() / 2.0);
        let factors = sure!(factors.get(..row.len()));
        // Less than this is no part of any U, and would be lost in single precision.
        for at in first_positions::<V>(if a > 1e-30 { count } else { 0 }) {
            let uniforms = loadings.iter().zip(factors.iter().map(|it| &it.uniform));
            let (area, u) =
                (combined::<V>(isa, uniforms, at) - mean, V::load(isa, &drive.clock, at));
            // A uniform's variance is 1 / 12.
            let sum = fma(u, V::load(isa, normal, at), (u * (12.0 * a)).sqrt() * area);
            let scale = (u.constant(1.0 - rho * rho) / (u + a)).sqrt();
            fma(sum, scale, V::load(isa, &drive.noise, at) * rho).store(&mut drive.martingale, at);
        }
    }
}
