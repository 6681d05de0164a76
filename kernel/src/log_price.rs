//! One step of x = ln(S / forward), given the step of the variance.

use crate::lanes::Lanes;
use crate::variance::VarianceStep;
use crate::{Heston, Scheme};

/// What the variance did over a step.
#[derive(Clone, Copy)]
pub(crate) struct Integrals<V> {
    /// U = ∫V dt.
    pub clock: V,
    /// E[U | V].
    pub mean_clock: V,
    /// Z = ∫√V dW.
    pub noise: V,
}

impl<V: Lanes> Integrals<V> {
    #[inline(always)]
    pub fn new(step: &VarianceStep, before: V, after: V, noise: V) -> Self {
        let Heston { kappa, theta, gamma, .. } = step.heston;
        if step.as_printed {
            // The paper's (3.11): U = V τ, and Z is recovered from V′ − V.
            let least = step.least_variance();
            let (before, after) = (before.at_least(least), after.at_least(least));
            let clock = before * step.tau;
            let noise = (after - before - kappa * theta * step.tau + clock * kappa) * (1.0 / gamma);
            Self { clock, mean_clock: clock, noise }
        } else if step.scheme == Scheme::Euler {
            // Var Z is V τ under this scheme, and E[U] must equal it.
            let clock = before * step.tau;
            Self { clock, mean_clock: clock, noise }
        } else {
            let half = step.tau / 2.0;
            let mean_clock = before * ((1.0 + step.mean[1]) * half) + step.mean[0] * half;
            Self { clock: (before + after) * half, mean_clock, noise }
        }
    }
}

/// The leverage b at the start of the step.
#[derive(Clone, Copy)]
pub(crate) struct Local<V> {
    pub level: V,
    /// p = b′ / b.
    pub slope: V,
    /// c = b″ / b.
    pub curvature: V,
}

/// The change in x: the weak second-order Itô-Taylor step of dx = b dM − b² dU / 2, where
/// M = ρ Z + √((1 − ρ²) U) N. With m = b M, u = b² U and ū = b² E[U | V],
///
/// ```text
/// m − u/2 + p (m² − u) / 2 + m ((c + p) ū / 4 − p u) + (p − p² − c) u² / 4
/// ```
///
/// The as-printed table has p = c = 0, which leaves the paper's step.
#[inline(always)]
pub(crate) fn increment<V: Lanes>(rho: f64, local: Local<V>, over: Integrals<V>, normal: V) -> V {
    let Local { level: b, slope: p, curvature: c } = local;
    let m = b * (over.noise * rho + (over.clock * (1.0 - rho * rho)).sqrt() * normal);
    let (u, mean_u) = (b * b * over.clock, b * b * over.mean_clock);
    let (p2, pu) = (p * p, p * u);
    let correction =
        p * (m * m - u) * 0.5 + m * ((c + p) * mean_u * 0.25 - pu) + (p - p2 - c) * (u * u) * 0.25;
    // A path whose variance is so high that it outruns the expansion gets the first order only.
    let reach = (p2 + c.abs()) * u;
    m - u * 0.5 + correction * (reach * reach * 0.125).complement().at_least(0.0)
}
