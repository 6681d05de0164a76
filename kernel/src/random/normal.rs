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

/// The tail probability in (0, ½] that the low 31 bits stand for, with the top bit's sign. Small
/// ones are exact, so the normals reach 6.3 on both sides.
#[inline(always)]
pub(super) fn signed_tail(bits: u32) -> f32 {
    let tail = ((bits & !SIGN) as i32 as f32 + 0.5) * (1.0 / 4_294_967_296.0);
    f32::from_bits(tail.to_bits() | bits & SIGN)
}

/// The normal with that tail probability and sign.
#[inline(always)]
pub(super) fn quantile<V: Lanes>(tail: V) -> V {
    // 1 − 2p, with the sign.
    let twice = tail + tail;
    let central =
        tail.if_below(tail.constant(0.0), tail.constant(-1.0), tail.constant(1.0)) - twice;
    let twice = twice.abs();
    let w = -log2(twice * (tail.constant(2.0) - twice));
    central * polynomial(w, &NUMERATOR) / polynomial(w, &DENOMINATOR)
}

pub(super) fn from_bits(bits: u32) -> f32 {
    quantile(Scalar(signed_tail(bits))).0
}
