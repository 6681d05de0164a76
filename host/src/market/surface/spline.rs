//! Smooth curves of log-moneyness, and interpolation on even grids.

use serde::{Deserialize, Serialize};

/// A cubic B-spline in u = asinh(x / scale), with even knots. Its end coefficients repeat for ever,
/// so it levels off with two continuous derivatives and never leaves the coefficients' range.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Spline {
    pub scale: f64,
    /// The u of the first coefficient.
    pub start: f64,
    /// The distance in u between coefficients.
    pub step: f64,
    pub coefficients: Vec<f64>,
}

impl Spline {
    /// The spline that follows `values`, taken at its knots, to fourth order in the step.
    pub fn through(scale: f64, start: f64, step: f64, values: &[f64]) -> Self {
        let mut coefficients = values.to_vec();
        for (index, v) in values.windows(3).enumerate() {
            coefficients[index + 1] -= (v[0] - 2.0 * v[1] + v[2]) / 6.0;
        }
        Self { scale, start, step, coefficients }
    }

    /// The x of a coefficient.
    pub fn knot(&self, index: usize) -> f64 {
        self.scale * (self.start + self.step * index as f64).sinh()
    }

    /// The four coefficients that make up the value at `x`, each with its weight.
    pub fn basis(&self, x: f64) -> [(usize, f64); 4] {
        let last = (self.coefficients.len() - 1) as f64;
        let place = (((x / self.scale).asinh() - self.start) / self.step).clamp(-1.0, last + 1.0);
        let cell = place.floor();
        let outer = |s: f64| s * s * s / 6.0;
        let inner = |s: f64| 2.0 / 3.0 - s * s * (1.0 - s / 2.0);
        let s = place - cell;
        let weights = [outer(1.0 - s), inner(s), inner(1.0 - s), outer(s)];
        std::array::from_fn(|j| {
            let index = (cell + j as f64 - 1.0).clamp(0.0, last);
            (index as usize, weights[j])
        })
    }

    pub fn at(&self, x: f64) -> f64 {
        let term = |(index, weight): (usize, f64)| weight * self.coefficients[index];
        self.basis(x).map(term).iter().sum()
    }
}

/// The `N` whole numbers of `range` nearest to `place`, each with its weight in the polynomial
/// through them. The range holds at least `N`.
pub(super) fn lagrange<const N: usize>(
    place: f64,
    range: std::ops::Range<usize>,
) -> [(usize, f64); N] {
    let first = ((place + 1.0 - N as f64 / 2.0) as usize).clamp(range.start, range.end - N);
    std::array::from_fn(|j| {
        let factor = |m: usize| (place - (first + m) as f64) / (j as f64 - m as f64);
        (first + j, (0..N).filter(|&m| m != j).map(factor).product())
    })
}
