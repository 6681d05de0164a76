//! Cai and Li's schemes for L = √V, whose noise is additive: dL = (a / L − κ L) / 2 dt + γ / 2 dW.

use super::layer::Layer;
use super::{Columns, Roots, Transition, VarianceStep};
use crate::lanes::{Float, Lanes, first_positions, fma};
use crate::random::Draws;

/// Newton's method doubles its digits at each iteration, and starts with one or more.
const NEWTON_ITERATIONS: usize = 8;

/// A scheme for L. Its [`Roots`] are L, a τ √τ / 4V, and the root of its own radicand.
pub(super) trait Stepper {
    /// Whether the state may be negative, as L |L|.
    const SIGNED: bool = false;

    #[inline(always)]
    fn radicand<V: Lanes>(&self, _: &VarianceStep, l: V, _normal: V) -> V {
        l.constant(0.0)
    }

    /// V′.
    fn step<V: Lanes>(&mut self, constants: &VarianceStep, v: V, roots: Roots<V>) -> V;
}

/// Steps a block, through the boundary layer where a path is in it.
#[inline(always)]
pub(super) fn advance<V: Lanes, S: Stepper>(
    isa: V::Isa,
    constants: &VarianceStep,
    stepper: &mut S,
    draws: &Draws,
    columns: &mut Columns<'_, V::Real>,
) {
    let pull = V::splat(isa, constants.lamperti_drift * constants.tau * constants.root_tau / 4.0);
    if V::WIDTH > 1 && constants.crowded {
        // With no branch, each root can end a loop of its own, so that nothing waits for it.
        let count = columns.live.count;
        for at in first_positions::<V>(count) {
            let lanes = Mixed::new(constants, V::load(isa, columns.before, at));
            lanes.first_root().store(columns.after, at);
            lanes.quotient(pull).store(columns.noise, at);
        }
        for at in first_positions::<V>(count) {
            let lanes = Mixed::new(constants, V::load(isa, columns.before, at));
            let (root, normal) =
                (V::load(isa, columns.after, at), V::convert(isa, &draws.variance, at));
            lanes.second_root(stepper, root, normal).store(columns.spare, at);
        }
        for at in first_positions::<V>(count) {
            let roots = Roots {
                normal: V::convert(isa, &draws.variance, at),
                first_root: V::load(isa, columns.after, at),
                quotient: V::load(isa, columns.noise, at),
                second_root: V::load(isa, columns.spare, at),
            };
            let lanes = Mixed::new(constants, V::load(isa, columns.before, at));
            lanes.finish(stepper, roots, V::convert(isa, &draws.uniform, at)).store(columns, at);
        }
        return;
    }
    for at in first_positions::<V>(columns.live.count) {
        let (v, normal) = (V::load(isa, columns.before, at), V::convert(isa, &draws.variance, at));
        let step = if constants.layer > 0.0 && V::any(v.less(v.constant(constants.layer))) {
            let lanes = Mixed::new(constants, v);
            let (first_root, quotient) = (lanes.first_root(), lanes.quotient(pull));
            let second_root = lanes.second_root(stepper, first_root, normal);
            let roots = Roots { normal, first_root, quotient, second_root };
            lanes.finish(stepper, roots, V::convert(isa, &draws.uniform, at))
        } else {
            let size = v.abs().sqrt();
            let first_root =
                if S::SIGNED { v.if_below(v.constant(0.0), -size, size) } else { size };
            let quotient = pull / v.at_least(constants.least_divisor);
            let second_root = stepper.radicand(constants, first_root, normal).at_least(0.0).sqrt();
            let roots = Roots { normal, first_root, quotient, second_root };
            Transition {
                variance: stepper.step(constants, v, roots),
                noise: noise(constants, roots),
            }
        };
        step.store(columns, at);
    }
}

/// Lanes on both sides of the layer's edge. Outside it V is above both floors, so a lane there gets
/// the bits that it would with no layer.
struct Mixed<'a, V: Lanes> {
    constants: &'a VarianceStep,
    v: V,
    inside: V::Mask,
    layer: Layer<V>,
}

impl<'a, V: Lanes> Mixed<'a, V> {
    #[inline(always)]
    fn new(constants: &'a VarianceStep, v: V) -> Self {
        let inside = v.less(v.constant(constants.layer));
        Self { constants, v, inside, layer: Layer::new(constants, v) }
    }

    #[inline(always)]
    fn first_root(&self) -> V {
        V::select(self.inside, self.layer.first_radicand(), self.v).sqrt()
    }

    #[inline(always)]
    fn quotient(&self, pull: V) -> V {
        let Self { v, inside, ref layer, .. } = *self;
        V::select(inside, layer.numerator, pull) / V::select(inside, layer.denominator, v)
    }

    #[inline(always)]
    fn second_root(&self, stepper: &impl Stepper, first_root: V, normal: V) -> V {
        let radicand = stepper.radicand(self.constants, first_root, normal);
        V::select(self.inside, self.layer.second_radicand(first_root), radicand)
            .at_least(0.0)
            .sqrt()
    }

    #[inline(always)]
    fn finish(&self, stepper: &mut impl Stepper, roots: Roots<V>, uniform: V) -> Transition<V> {
        let Self { constants, v, inside, ref layer } = *self;
        let near = layer.finish(constants, roots, uniform);
        Transition {
            variance: V::select(inside, near.variance, stepper.step(constants, v, roots)),
            noise: V::select(inside, near.noise, noise(constants, roots)),
        }
    }
}

/// Z = (L + (a / L − κ L) τ / 4) ΔW + γ (ΔW² − τ) / 4: the Itô-Taylor expansion of ∫L dW.
#[inline(always)]
fn noise<V: Lanes>(constants: &VarianceStep, roots: Roots<V>) -> V {
    let (Roots { normal: n, first_root: l, quotient, .. }, tau) = (roots, constants.tau);
    let growth = quotient + (1.0 - constants.heston.kappa * tau / 4.0) * constants.root_tau;
    let bend = constants.heston.gamma * tau / 4.0;
    fma(n, fma(l, growth, n * bend), -bend)
}

/// L + γ ΔW / 2.
#[inline(always)]
fn diffused<V: Lanes>(constants: &VarianceStep, l: V, normal: V) -> V {
    fma(normal, constants.heston.gamma * constants.root_tau / 2.0, l)
}

/// The paper's (3.3): an explicit step whose drift sees L no lower than a floor.
pub(super) struct Truncated;

impl Stepper for Truncated {
    const SIGNED: bool = true;

    #[inline(always)]
    fn step<V: Lanes>(&mut self, constants: &VarianceStep, _: V, roots: Roots<V>) -> V {
        let Roots { normal, first_root: l, quotient, .. } = roots;
        let reversion = constants.heston.kappa * constants.tau / 2.0;
        let rate = fma(quotient, 2.0 / constants.root_tau, -reversion);
        let next = fma(l.at_least(constants.floor), rate, diffused(constants, l, normal));
        let next = next.at_least(if constants.method.boundary_layer {
            constants.floor
        } else {
            f64::NEG_INFINITY
        });
        next * next.abs()
    }
}

/// The paper's implicit step (3.2), times L′: (1 + `excess`) L′² − `linear` L′ − `constant` = 0.
struct Quadratic<V> {
    excess: f64,
    linear: V,
    constant: f64,
}

impl<V: Lanes> Quadratic<V> {
    #[inline(always)]
    fn new(constants: &VarianceStep, l: V, normal: V) -> Self {
        Self {
            excess: constants.heston.kappa * constants.tau / 2.0,
            linear: diffused(constants, l, normal),
            constant: constants.lamperti_drift * constants.tau / 2.0,
        }
    }

    #[inline(always)]
    fn discriminant(&self) -> V {
        fma(self.linear, self.linear, 4.0 * (1.0 + self.excess) * self.constant)
    }

    /// The larger root. With a < 0, a rare draw leaves none that is positive: hence the floors,
    /// here and on the discriminant.
    #[inline(always)]
    fn root(&self, discriminant_root: V) -> V {
        let sum = (self.linear + discriminant_root).at_least(0.0);
        fma(sum, 0.5, sum * (-0.5 * self.excess / (1.0 + self.excess)))
    }
}

/// Backward Euler by the quadratic's root.
pub(super) struct ClosedForm;

impl Stepper for ClosedForm {
    #[inline(always)]
    fn radicand<V: Lanes>(&self, constants: &VarianceStep, l: V, normal: V) -> V {
        Quadratic::new(constants, l, normal).discriminant()
    }

    #[inline(always)]
    fn step<V: Lanes>(&mut self, constants: &VarianceStep, _: V, roots: Roots<V>) -> V {
        let next =
            Quadratic::new(constants, roots.first_root, roots.normal).root(roots.second_root);
        next * next
    }
}

/// Backward Euler by Newton's method.
#[derive(Default)]
pub(super) struct Newton {
    pub fallbacks: u64,
}

impl Stepper for Newton {
    #[inline(always)]
    fn step<V: Lanes>(&mut self, constants: &VarianceStep, v: V, roots: Roots<V>) -> V {
        let equation = Quadratic::new(constants, roots.first_root, roots.normal);
        let Quadratic { excess, linear, constant } = equation;
        // The error after a change this small is below rounding.
        let tolerance = if V::Real::SINGLE { 1.7e-4 } else { 7e-9 };
        // Starting right of the vertex leads to the larger root.
        let mut l = linear.max(roots.first_root * 0.5) * (1.0 / (1.0 + excess));
        let mut done = l.less(l);
        let unused = V::lanes_set(v.less(v.constant(constants.layer + constants.qe_ceiling)));
        let unfinished = |done| !(V::lanes_set(done) | unused) & V::EVERY_LANE;
        for _ in 0..NEWTON_ITERATIONS {
            let scaled = fma(l, excess, l);
            let next = fma(l, scaled, constant) / (scaled + scaled - linear);
            // A finished lane stands still, so that its bits do not depend on its neighbours.
            let change = V::select(done, l.constant(0.0), (next - l).abs());
            l = V::select(done, l, next);
            done = change.less(l * tolerance);
            if unfinished(done) == 0 {
                return l * l;
            }
        }
        self.fallbacks += u64::from(unfinished(done).count_ones());
        let next = V::select(done, l, equation.root(equation.discriminant().at_least(0.0).sqrt()));
        next * next
    }
}
