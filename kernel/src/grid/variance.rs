//! The variance's nodes, and the operator's stencils along them.
//!
//! The coordinate is W = V / E\[V\], which starts at 1 and stays around it however V drifts:
//! dW = (κ θ / E\[V\]) (1 − W) dt + γ √(W / E\[V\]) dZ. Its nodes are even in asinh √W, so
//! near 0 they follow the Lamperti coordinate √V.

use super::field::zeros;
use super::operator::Operator;
use super::stencil::Weights;
use crate::arena::Arena;
use crate::error::Error;
use crate::heston::Heston;
use crate::lanes::Float;

/// The top node is this many spreads above √W = 1. More would reach further into the tail, with
/// fewer nodes in the bulk.
const TOP: f64 = 3.0;

/// How far √W strays from 1 over the steps seen so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Spread {
    /// The scale of V's gamma-like tail: γ² (1 − e^(−κt)) / 2κ for a constant γ.
    tail: f64,
    pub widest: f64,
}

impl Spread {
    pub fn step(self, heston: &Heston, start: f64, end: f64) -> Self {
        let kept = libm::expm1(-heston.kappa * (end - start));
        let tail =
            self.tail + kept * (self.tail - heston.gamma * heston.gamma / (2.0 * heston.kappa));
        Self { tail, widest: self.widest.max(libm::sqrt(tail / heston.mean_variance(end))) }
    }

    /// With room for a drift of so many standard deviations in the variance's Brownian motion. Each
    /// raises √W by at most √½ spreads.
    pub fn drifted(self, deviations: f64) -> Self {
        let rise = deviations.max(0.0) * core::f64::consts::FRAC_1_SQRT_2;
        Self { widest: self.widest * (1.0 + rise / TOP), ..self }
    }
}

/// The mean of E\[V\] from `start` to `end`.
pub(super) fn mean_variance(heston: &Heston, start: f64, end: f64) -> f64 {
    let span = heston.kappa * (end - start);
    let share = if span > 0.0 { -libm::expm1(-span) / span } else { 1.0 };
    heston.theta + (heston.mean_variance(start) - heston.theta) * share
}

pub(super) struct Variances<'a> {
    /// The row where W = 1.
    pub start: usize,
    /// The weights down and up of ½ W ∂_WW, and then of (1 − W) ∂_W.
    weights: &'a [[f64; 4]],
    tilts: &'a [[f64; 2]],
}

impl<'a> Variances<'a> {
    pub fn bytes(rows: usize) -> usize {
        Arena::bytes::<[f64; 4]>(rows) + Arena::bytes::<[f64; 2]>(rows)
    }

    /// Nodes for the operator's rows, which refine the axis of `cells` nodes.
    pub fn new<R: Float>(
        arena: &mut Arena<'a>,
        operator: &mut Operator<'_, R>,
        spread: Spread,
        cells: usize,
    ) -> Result<Self, Error> {
        let rows = operator.shape.variances;
        // `libm`'s asinh and pow would take 5 KiB of a firmware's flash.
        let asinh = |z: f64| libm::log(z + libm::sqrt(1.0 + z * z));
        let (top, one) = (asinh((1.0 + TOP * spread.widest).max(1.5)), asinh(1.0));
        // A slight power puts W = 1 on a node.
        let start = libm::round(cells as f64 * one / top).max(3.0).min(cells as f64 - 3.0);
        let power = libm::log(top / one) / libm::log(cells as f64 / start);
        let start = (start as usize * rows).checked_div(cells).unwrap_or(0);
        let node = |row: usize| {
            let root = libm::sinh(one * libm::exp(power * libm::log(row as f64 / start as f64)));
            if row == start { 1.0 } else { root * root }
        };

        let (weights, tilts) = (zeros(arena, rows)?, zeros(arena, rows)?);
        let (mut below, mut w) = (None, 0.0);
        let outputs = weights.iter_mut().zip(&mut *tilts).zip(&mut *operator.variances);
        for (row, ((weights, tilt), variance)) in outputs.enumerate() {
            let next = node(row + 1);
            let above = (row + 1 < rows).then_some(next - w);
            // At both ends the drift points inward, so no condition is needed there.
            let [slope, curvature] = Weights::derivatives(below, above);
            *weights = [
                w * curvature.down,
                w * curvature.up,
                (1.0 - w) * slope.down,
                (1.0 - w) * slope.up,
            ];
            *tilt = if above.is_some() { [w * slope.down, w * slope.up] } else { [0.0; 2] };
            *variance = R::from_f64(w);
            (below, w) = (above, next);
        }
        Ok(Self { start, weights, tilts })
    }

    /// Sets the operator's stencils along W, for g = ∫ γ² / E\[V\] dt and a = ∫ κ θ / E\[V\] dt.
    pub fn discretise<R: Float>(&self, operator: &mut Operator<'_, R>, [g, a]: [f64; 2]) {
        operator.tilt.fill(self.tilts.iter().map(|&[down, up]| Weights { down, up, sum: 0.0 }));
        operator.reversion.fill(self.weights.iter().map(|&[curve_down, curve_up, down, up]| {
            // On uneven nodes a central slope gives the node itself a weight. Where the drift
            // outweighs the diffusion that can be positive, and the split step is then unstable. The
            // least diffusion that cancels it is of second order. At the ends there is no curvature.
            let g = g.max(-a * (down + up) / (curve_down + curve_up));
            Weights { down: g * curve_down + a * down, up: g * curve_up + a * up, sum: 0.0 }
        }));
    }
}
