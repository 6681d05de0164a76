//! A [quanto](crate::quanto)'s drift in the pricing operator. With m = E\[V\], F gains
//!
//! ```text
//! μ (b √m Y ∂_Y)(√W u) + μ ρ (γ / √m) √W u_W
//! ```
//!
//! The first is linear in b, as the mixed term is, so the two become one product of stencils, which
//! the adjoints take as it is. It is then explicit. That is stable on any mesh, since the square of
//! this drift is only μ² times the asset's variance.

use super::coefficients::{Coefficients, Overlap};
use super::operator::Operator;
use super::stencil::Weights;
use super::variance::mean_variance;
use crate::hosted::Hosted;
use crate::lanes::Float;

/// The coefficients along W over a step.
pub(super) struct Terms {
    /// μ.
    drift: f64,
    /// The mean of ρ γ / √m, and the step's length.
    tilt: f64,
    tau: f64,
}

/// Puts ∫ b √m dt in the place of M at each sample of ln Y. It is near the local volatility, which
/// changes less within a step than b does.
pub(super) fn integrate(
    coeffs: &Coefficients<'_>,
    [start, end]: [f64; 2],
    samples: &[f32],
    sums: &mut [[f32; 2]],
) -> Terms {
    sums.iter_mut().for_each(|[_, cross]| *cross = 0.0);
    let (model, tau, mut tilt) = (&coeffs.model, end - start, 0.0);
    for Overlap { step, start, end } in coeffs.overlaps(start, end) {
        let (heston, slice) = (model.step_dynamics(step).mixed(), model.slice(step));
        let root = libm::sqrt(mean_variance(&heston, start, end));
        let [weight, drift] = [root * (end - start), coeffs.drift((start + end) / 2.0)];
        for ([_, cross], y) in sums.iter_mut().zip(samples) {
            *cross += weight as f32 * slice.level(y - drift as f32);
        }
        tilt += heston.rho * heston.gamma / root * (end - start) / tau;
    }
    Terms { drift: model.quanto_drift(), tilt, tau }
}

impl Terms {
    /// Sets the stencils along W, as [`super::variance::Variances::discretise`] does without a quanto.
    pub fn discretise<R: Float>(&self, operator: &mut Operator<'_, R>, [g, a]: [f64; 2]) {
        operator.quanto = Hosted::new(Some(()));
        let Operator { variances, tilt, reversion, .. } = operator;
        let node = |row: usize| variances.get(row).map(|w| w.to_f64());
        for (row, w) in variances.iter().map(|w| w.to_f64()).enumerate() {
            let (below, above) = (node(row.wrapping_sub(1)), node(row + 1));
            let [slope, curvature] =
                Weights::derivatives(below.map(|it| w - it), above.map(|it| it - w));
            let curvature = curvature.times(w);
            let root =
                root([below.unwrap_or(w), w, above.unwrap_or(w)], [slope, curvature], [g, a]);

            let cross = slope.times(if above.is_some() { self.tilt * w } else { 0.0 });
            tilt.set(row, Weights { sum: self.drift * root, ..cross });

            // Nothing may drift out at an end.
            let drift = match a * (1.0 - w) + self.drift * self.tilt * self.tau * root {
                drift if below.is_none() => drift.max(0.0),
                drift if above.is_none() => drift.min(0.0),
                drift => drift,
            };
            let Weights { down, up, .. } = slope.times(drift);
            let diffusion = match below.and(above) {
                Some(_) => curvature.times(g.max(-(down + up) / (curvature.down + curvature.up))),
                None => Weights::default(),
            };
            let (down, up) = (diffusion.down + down, diffusion.up + up);
            reversion.set(row, Weights { down, up, sum: 0.0 });
        }
    }
}

/// What stands for √W at a node, from it and its neighbours, and its stencils of ∂_W and ½ W ∂_WW.
///
/// A source √W gives the value a term W^(3/2), which the stencils miss near 0. Where Feller's condition
/// fails most paths are there, and the error would be of first order. So below W = 1 the root takes
/// on the stencils' own error in ½ g W φ″ + a φ′ = (3g/8 + 3a/2) √W, for φ = W^(3/2).
fn root(nodes: [f64; 3], [slope, curvature]: [Weights; 2], [g, a]: [f64; 2]) -> f64 {
    let ([_, w, _], [below, at, above]) = (nodes, nodes.map(|w| w * libm::sqrt(w)));
    let of_power = |it: Weights| it.down * (below - at) + it.up * (above - at);
    let scale = (0.375 * g + 1.5 * a).max(f64::MIN_POSITIVE);
    let (exact, fitted) = (libm::sqrt(w), (g * of_power(curvature) + a * of_power(slope)) / scale);
    exact + (1.0 - w).max(0.0) * (fitted - exact)
}
