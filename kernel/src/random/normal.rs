//! Box and Muller's transform, without branches: two normals from a radius and an angle.

use crate::lanes::{Lanes, log2, polynomial};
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

/// √(−2 ln `uniform`) times the cosine and the sine of the angle, which come from those of its half.
#[inline(always)]
pub(super) fn pair<V: Lanes>(uniform: V, angle: V) -> [V; 2] {
    let diameter = (log2(uniform) * (-8.0 * LN_2)).sqrt();
    let square = angle * angle;
    let (sine, cosine) = (polynomial(square, &SINE) * angle, polynomial(square, &COSINE));
    [diameter * (cosine * cosine - 0.5), diameter * (sine * cosine)]
}
