//! Draws under which V′ rises with the variance's normal, for assets that are correlated through it.
//!
//! Near zero a step takes a uniform, and sees only the size of its normal. Both are then made from
//! the normal's rank. V′ keeps its law, and no more correlation is lost than that law must lose.

use super::VarianceStep;
use super::layer::Layer;
use crate::dynamics::Scheme;
use crate::lanes::{Column, Lanes, first_positions};
use crate::random::{Draws, normal};
use crate::simd::Loop;

/// Fills the uniforms of the draws, and may change the variance's normals.
pub(crate) struct Monotone<'a> {
    pub constants: &'a VarianceStep,
    pub count: usize,
    pub before: &'a Column<f32>,
    pub draws: &'a mut Draws,
}

impl Loop<f32> for Monotone<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { constants, count, before, draws } = self;
        let constants = &{ *constants };
        // ψ is at most 1 over the Feller ratio, and the layer reads the uniform only beyond 2.
        let is_thinned = constants.layer > 0.0 && constants.heston.feller_ratio() < 0.5;
        if !is_thinned && constants.scheme != Scheme::Qe {
            return draws.uniform.fill(0.5);
        }
        for at in first_positions::<V>(count) {
            let rank = normal::exceedance(V::load(isa, &draws.variance, at));
            rank.at_most(1.0 - f64::from(f32::EPSILON)).store(&mut draws.uniform, at);
        }
        for at in first_positions::<V>(if is_thinned { count } else { 0 }) {
            let (v, own) = (V::load(isa, before, at), V::load(isa, &draws.variance, at));
            let layer = Layer::new(constants, v);
            let weight = Layer::weight(layer.numerator / layer.denominator);
            // Among the ranks that are kept, this one is the probability of both tails.
            let tails = (V::load(isa, &draws.uniform, at) * weight).at_least(1e-9).at_most(1.0);
            let normal = v.constant(1.0).if_below(weight, normal::quantile(tails), own);
            v.if_below(v.constant(constants.layer), normal, own).store(&mut draws.variance, at);
        }
    }
}
