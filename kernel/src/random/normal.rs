//! The inverse of the normal distribution, without branches.
//!
//! With p the tail probability, the quantile is (1 − 2p) h(w) with w = −log₂ 4p(1 − p), the
//! variable of Giles's "Approximating the erfinv function". Here one rational function covers
//! all of h. It is a weighted minimax fit on 0 ≤ w ≤ 31, with a relative error under 3e-7.

use crate::lanes::{Lanes, Scalar, log2, polynomial};

const NUMERATOR: [f64; 6] =
    [1.25331419, 0.308715808, 0.042064871, 0.00381791531, 0.000219062119, 4.78088955e-6];
const DENOMINATOR: [f64; 6] =
    [1.0, 0.0648549209, 0.0155301165, 0.000702338428, 3.8845233e-5, 1.68178583e-7];

const SIGN: u32 = 1 << 31;

/// The tail probability in (0, ½] that the low 31 bits stand for. Small ones are exact, so the
/// normals reach 6.3 on both sides.
#[inline(always)]
pub(super) fn tail(bits: u32) -> f32 {
    ((bits & !SIGN) as i32 as f32 + 0.5) * (1.0 / 4_294_967_296.0)
}

#[inline(always)]
pub(super) fn from_bits(bits: u32) -> f32 {
    let p = Scalar(tail(bits));
    let w = -log2(p * p.complement() * 4.0);
    let size = (p * 2.0).complement() * polynomial(w, &NUMERATOR) / polynomial(w, &DENOMINATOR);
    f32::from_bits(size.0.to_bits() | bits & SIGN)
}
