//! One step of x = ln(S / forward), given the step of the variance.

use crate::lanes::Lanes;
use crate::variance::VarianceStep;
use crate::{Heston, Scheme};

/// The second-order terms fade out as (p² + |c|) u nears this: sooner would bias prices up where V
/// has a heavy tail. They also fade as |p| u nears 1, beyond which eˣ would have no mean.
const LONGEST_REACH: f64 = 14.0;

/// What the variance did over a step.
#[derive(Clone, Copy)]
pub(crate) struct Integrals<V> {
    /// U = ∫V dt.
    pub clock: V,
    /// E[U | V] / 4.
    pub quarter_mean_clock: V,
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
            Self { clock, quarter_mean_clock: clock * 0.25, noise }
        } else if step.scheme == Scheme::Euler {
            // Var Z is V τ under this scheme, and E[U] must equal it.
            let clock = before * step.tau;
            Self { clock, quarter_mean_clock: clock * 0.25, noise }
        } else {
            let eighth = step.tau / 8.0;
            let quarter_mean_clock =
                before * ((1.0 + step.mean[1]) * eighth) + step.mean[0] * eighth;
            Self { clock: (before + after) * (step.tau / 2.0), quarter_mean_clock, noise }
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
    let (b2, p2) = (b * b, p * p);
    let u = b2 * over.clock;
    let half_u = u * 0.5;
    let odd = p * (m * 0.5 - u) + (c + p) * b2 * over.quarter_mean_clock;
    let correction = m * odd + half_u * ((p - p2 - c) * half_u - p);
    // A path whose variance is so high that it outruns the expansion gets the first order only.
    let reach = (p2 + c.abs() + p.abs() * LONGEST_REACH) * u;
    m - half_u
        + correction
            * (reach * reach * (1.0 / (LONGEST_REACH * LONGEST_REACH))).complement().at_least(0.0)
}
