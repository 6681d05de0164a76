//! Cai and Li's schemes for L = √V, whose noise is additive: dL = (a / L − κ L) / 2 dt + γ / 2 dW.

use super::{Move, Stepper, VarianceStep};
use crate::lanes::{Lanes, Real};

/// Newton's method doubles its digits at each iteration, and starts with one or more.
const NEWTON_ITERATIONS: usize = 8;

/// (a / L − κ L) τ / 2.
#[inline(always)]
fn drift<V: Lanes>(constants: &VarianceStep, l: V) -> V {
    let half_tau = constants.tau / 2.0;
    l.constant(constants.lamperti_drift * half_tau) / l - l * (constants.heston.kappa * half_tau)
}

/// Z = (L + drift / 2) ΔW + γ (ΔW² − τ) / 4: the Itô-Taylor expansion of ∫L dW.
#[inline(always)]
fn noise<V: Lanes>(constants: &VarianceStep, l: V, drift: V, dw: V) -> V {
    (l + drift * 0.5) * dw + (dw * dw - constants.tau) * (constants.heston.gamma / 4.0)
}

/// The paper's (3.3): an explicit step whose drift sees L no lower than a floor.
pub(super) struct Truncated;

impl Stepper for Truncated {
    #[inline(always)]
    fn step<V: Lanes>(&mut self, constants: &VarianceStep, v: V, dw: V) -> Move<V> {
        let size = v.abs().sqrt();
        let l = v.if_below(v.constant(0.0), -size, size);
        let drift = drift(constants, l.at_least(constants.floor));
        let next = l + drift + dw * (constants.heston.gamma / 2.0);
        let next =
            next.at_least(if constants.as_printed { f64::NEG_INFINITY } else { constants.floor });
        Move { variance: next * next.abs(), noise: noise(constants, l, drift, dw) }
    }
}

/// The paper's implicit step (3.2), times L′: `square` L′² − `linear` L′ − `constant` = 0.
struct Quadratic<V> {
    start: V,
    square: f64,
    linear: V,
    constant: f64,
}

impl<V: Lanes> Quadratic<V> {
    #[inline(always)]
    fn new(constants: &VarianceStep, v: V, dw: V) -> Self {
        let start = v.sqrt();
        Self {
            start,
            square: 1.0 + constants.heston.kappa * constants.tau / 2.0,
            linear: start + dw * (constants.heston.gamma / 2.0),
            constant: constants.lamperti_drift * constants.tau / 2.0,
        }
    }

    /// The larger root. With a < 0, a rare draw leaves none that is positive: hence the floors.
    #[inline(always)]
    fn root(&self) -> V {
        let discriminant = self.linear * self.linear + 4.0 * self.square * self.constant;
        ((self.linear + discriminant.at_least(0.0).sqrt()) * (0.5 / self.square)).at_least(0.0)
    }

    #[inline(always)]
    fn finish(&self, constants: &VarianceStep, next: V, dw: V) -> Move<V> {
        let drift = drift(constants, self.start.at_least(constants.least_root));
        Move { variance: next * next, noise: noise(constants, self.start, drift, dw) }
    }
}

/// Backward Euler by the quadratic's root.
pub(super) struct ClosedForm;

impl Stepper for ClosedForm {
    #[inline(always)]
    fn step<V: Lanes>(&mut self, constants: &VarianceStep, v: V, dw: V) -> Move<V> {
        let equation = Quadratic::new(constants, v, dw);
        equation.finish(constants, equation.root(), dw)
    }
}

/// Backward Euler by Newton's method.
#[derive(Default)]
pub(super) struct Newton {
    pub fallbacks: u64,
}

impl Stepper for Newton {
    #[inline(always)]
    fn step<V: Lanes>(&mut self, constants: &VarianceStep, v: V, dw: V) -> Move<V> {
        let equation = Quadratic::new(constants, v, dw);
        let Quadratic { start, square, linear, constant } = equation;
        // The error after a change this small is below rounding.
        let tolerance = if V::Real::SINGLE { 1.7e-4 } else { 7e-9 };
        // Starting right of the vertex leads to the larger root.
        let mut l = linear.max(start * 0.5) * (1.0 / square);
        let mut done = l.less(l);
        let in_layer = V::lanes_set(v.less(v.constant(constants.layer)));
        let unfinished = |done| !(V::lanes_set(done) | in_layer) & V::EVERY_LANE;
        for _ in 0..NEWTON_ITERATIONS {
            let next = (l * l * square + constant) / (l * (2.0 * square) - linear);
            // A finished lane stands still, so that its bits do not depend on its neighbours.
            let change = V::select(done, l.constant(0.0), (next - l).abs());
            l = V::select(done, l, next);
            done = change.less(l * tolerance);
            if unfinished(done) == 0 {
                return equation.finish(constants, l, dw);
            }
        }
        self.fallbacks += u64::from(unfinished(done).count_ones());
        equation.finish(constants, V::select(done, l, equation.root()), dw)
    }
}
