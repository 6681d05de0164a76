//! The two precisions, each with its vectors.

use super::Lanes;
use super::float::Float;
use super::pair::Pair;
use super::vector::Vector;
use fearless_simd::Simd;

pub trait Real: Float {
    type Vector<S: Simd>: Lanes<Real = Self, Isa = S>;
}

impl Real for f32 {
    type Vector<S: Simd> = Pair<Vector<S, f32>>;
}

impl Real for f64 {
    type Vector<S: Simd> = Pair<Vector<S, f64>>;
}
