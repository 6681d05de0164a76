//! One step of x = ln(S / forward), given the step of the variance.

use crate::heston::Heston;
use crate::lanes::{At, Lanes, fma};
use crate::leverage::Lookup;
use crate::variance::{Affine, VarianceStep};

/// A spread that is at or below 0 has the x of this level, so that it is below any barrier.
pub(crate) const LEAST_LEVEL: f64 = 1e-30;

/// The second-order terms fade out as (p² + |c|) u nears this: sooner would bias prices up where V
/// has a heavy tail. They also fade as |p| u nears 1, beyond which eˣ would have no mean.
const LONGEST_REACH: f64 = 14.0;

/// How U = ∫V dt and M follow from a step of the variance.
#[derive(Clone, Copy)]
pub(crate) struct IntegratedVariance {
    /// U = `start` V + `end` V′.
    start: f64,
    end: f64,
    /// E[U | V] / 4.
    quarter_mean: Affine,
    rho: f64,
}

impl IntegratedVariance {
    #[inline(always)]
    pub fn new(step: &VarianceStep) -> Self {
        let end = if step.method.trapezoid { step.tau / 2.0 } else { 0.0 };
        let start = step.tau - end;
        let quarter_mean = Affine {
            intercept: end * step.mean.intercept / 4.0,
            slope: (start + end * step.mean.slope) / 4.0,
        };
        Self { start, end, quarter_mean, rho: step.heston.rho }
    }

    /// M = ρ Z + √((1 − ρ²) U) N.
    #[inline(always)]
    pub fn martingale<V: Lanes>(&self, clock: V, noise: V, normal: V) -> V {
        fma((clock * (1.0 - self.rho * self.rho)).sqrt(), normal, noise * self.rho)
    }

    /// U, from V and V′.
    #[inline(always)]
    pub fn between<V: Lanes>(&self, before: V, after: V) -> V {
        fma(before, self.start, after * self.end)
    }

    #[inline(always)]
    pub fn quarter_mean<V: Lanes>(&self, before: V) -> V {
        fma(before, self.quarter_mean.slope, self.quarter_mean.intercept)
    }
}

/// V as the asset sees it, and Z recovered from V′ − V, in the paper's (3.11).
#[inline(always)]
pub(crate) fn recover_noise<V: Lanes>(step: &VarianceStep, before: V, after: V) -> (V, V) {
    let (Heston { kappa, theta, gamma, .. }, least) = (step.heston, step.least_variance());
    let (before, after) = (before.at_least(least), after.at_least(least));
    (before, (after - before + (before - theta) * (kappa * step.tau)) * (1.0 / gamma))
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

impl<V: Lanes> Local<V> {
    #[inline(always)]
    pub fn at(isa: V::Isa, Lookup { level, slope, curvature }: &Lookup, at: At) -> Self {
        Self {
            level: V::convert(isa, level, at),
            slope: V::convert(isa, slope, at),
            curvature: V::convert(isa, curvature, at),
        }
    }
}

/// The change in x: the weak second-order Itô-Taylor step of dx = b dM − b² dU / 2.
/// With m = b M, u = b² U and ū = b² E[U | V],
///
/// ```text
/// m − u/2 + p (m² − u) / 2 + m ((c + p) ū / 4 − p u) + (p − p² − c) u² / 4
/// ```
///
/// The as-printed table has p = c = 0, which leaves the paper's step.
#[inline(always)]
pub(crate) fn increment<V: Lanes>(
    local: Local<V>,
    clock: V,
    quarter_mean_clock: V,
    martingale: V,
) -> V {
    let Local { level: b, slope: p, curvature: c } = local;
    let m = b * martingale;
    let b2 = b * b;
    let u = b2 * clock;
    let half_u = u * 0.5;
    let odd = fma(p, fma(m, 0.5, -u), (c + p) * b2 * quarter_mean_clock);
    let even = fma(p - fma(p, p, c), half_u, -p);
    fma(fma(m, odd, half_u * even), fade(local, u), m - half_u)
}

/// A path whose variance is so high that it outruns the expansion gets the first order only.
#[inline(always)]
fn fade<V: Lanes>(Local { slope: p, curvature: c, .. }: Local<V>, u: V) -> V {
    let reach = fma(fma(p, p, c.abs()), 1.0 / LONGEST_REACH, p.abs()) * u;
    fma(-reach, reach, 1.0).at_least(0.0)
}

/// The derivatives of [`increment`] in ln b at the start of the step, and in its slope and its
/// curvature in x.
pub(crate) struct Derivatives<V> {
    pub level: V,
    pub slope: V,
    pub curvature: V,
}

/// Those of a step with these u, ū / 4 and m. They take the fading as fixed.
///
/// m must be the step's own. Where b is steep, an m recovered from the change in x has a mean of the
/// order of u, and that is a gamma for every path with a delta.
#[inline(always)]
pub(crate) fn derivatives<V: Lanes>([p, c]: [V; 2], [u, quarter, m]: [V; 3]) -> Derivatives<V> {
    let fade = fade(Local { level: p.constant(1.0), slope: p, curvature: c }, u);
    let (square, quarter_square) = (m * m - u, u * u * 0.25);
    let curvature = (m * quarter - quarter_square) * fade;
    let second_order = p * square + m * ((c + p) * quarter - p * u) * 3.0 + (p - p * p - c) * u * u;
    // c is (ln b)″ + p².
    let of_slope = square * 0.5 + m * (quarter - u) + quarter_square * (p * 2.0).complement();
    Derivatives {
        level: m - u + second_order * fade,
        slope: of_slope * fade + p * curvature * 2.0,
        curvature,
    }
}

/// eˣ. Where x has overflowed it is not a number, so that the fault reaches the price.
#[inline(always)]
#[allow(clippy::eq_op, reason = "x − x is 0 only for a finite x")]
pub(crate) fn growth<V: Lanes>(x: V) -> V {
    x.exp() + (x - x)
}
