//! Normals without branches: two from a radius and an angle, by Box and Muller's transform, or one
//! from its probability.

use crate::lanes::{Lanes, fma, log2, polynomial};
use core::f64::consts::LN_2;

/// sin(πt/2) / t and cos(πt/2) in powers of t²: minimax fits on |t| ≤ 1, to 4e-9 and 5e-8.
#[allow(clippy::approx_constant, reason = "fitted, so only near π / 2")]
const SINE: [f64; 5] = [1.57079629, -0.64596336, 0.0796884805, -0.00467222791, 0.000150820557];
const COSINE: [f64; 5] = [0.999999953, -1.23369821, 0.253650745, -0.0208106275, 0.00085819062];

/// A uniform in (0, 1) from the high 30 bits. Small ones are exact, so the normals reach 6.5.
#[inline(always)]
pub(super) fn uniform(bits: u32) -> f32 {
    // Just under 2⁻³¹, as the largest integers round up to 2³¹.
    const SCALE: f32 = (1.0 - f32::EPSILON / 2.0) / 2_147_483_648.0;
    (bits >> 1 | 1) as i32 as f32 * SCALE
}

/// An angle in units of π, between −1 and 1.
#[inline(always)]
pub(super) fn angle(bits: u32) -> f32 {
    bits as i32 as f32 * (1.0 / 2_147_483_648.0)
}

/// Twice the radius √(−2 ln `uniform`).
#[inline(always)]
pub(super) fn diameter<V: Lanes>(uniform: V) -> V {
    (log2(uniform) * (-8.0 * LN_2)).sqrt()
}

/// The radius times the cosine and the sine of the angle, which come from those of its half.
#[inline(always)]
pub(super) fn pair<V: Lanes>(diameter: V, angle: V) -> [V; 2] {
    let square = angle * angle;
    let (sine, cosine) = (polynomial(square, &SINE) * angle, polynomial(square, &COSINE));
    [diameter * fma(cosine, cosine, -0.5), diameter * (sine * cosine)]
}

/// The normal quantile over 1 − q, in powers of √(9 − log₂(q (2 − q))) − 3, where q is the probability
/// of both tails. It is a weighted minimax fit: within 2e-5 of itself up to 3, and 5e-4 up to 6.1.
#[rustfmt::skip]
const QUANTILE: [f64; 9] = [
    1.25330622, 1.36548537, 0.495272477, -0.0565975479, -0.403379164,
    0.355447827, -0.137101855, 0.0259161501, -0.00195308212,
];

/// The probability of both tails beyond the quantile at `bits` / 2³², with that quantile's sign.
#[inline(always)]
pub(super) fn tail(bits: u32) -> f32 {
    let is_upper = (bits as i32 >> 31) as u32;
    f32::from_bits(uniform((bits ^ is_upper) << 1).to_bits() | !bits & 1 << 31)
}

/// The normal that has this [`tail`].
#[inline(always)]
pub(crate) fn quantile<V: Lanes>(tail: V) -> V {
    let q = tail.abs();
    let root = (q.constant(9.0) - log2(q * (q.constant(2.0) - q))).sqrt() - 3.0;
    let sign = tail.if_below(q.constant(0.0), q.constant(-1.0), q.constant(1.0));
    (sign - tail) * polynomial(root, &QUANTILE)
}

/// The upper tail over t exp(−z² / 2), in powers of t = 1 / (1 + 0.3 z): a minimax fit, within 2e-6
/// of itself up to 6.
const UPPER_TAIL: [f64; 6] =
    [0.120348041, 0.110968674, 0.154763196, -0.0359776109, 0.2323251, -0.0824281525];

/// The probability that a standard normal is above this one, in (0, 1].
#[inline(always)]
pub(crate) fn exceedance<V: Lanes>(normal: V) -> V {
    let t = normal.constant(1.0) / fma(normal.abs(), 0.3, 1.0);
    let tail = polynomial(t, &UPPER_TAIL) * t * (normal * normal * -0.5).exp();
    normal.if_below(normal.constant(0.0), tail.complement(), tail)
}
