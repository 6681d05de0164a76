//! The strikes of one FX expiry, from their deltas.
//!
//! Strikes are k = ln(strike / forward) here, and `deviation` is volatility × √expiry.

use std::f64::consts::SQRT_2;

/// The delta convention at one expiry.
#[derive(Clone, Copy)]
pub(super) struct Deltas {
    pub expiry: f64,
    pub premium_included: bool,
    /// The foreign discount factor for a spot delta, and 1 for a forward delta.
    pub discount: f64,
}

/// A strike k and its volatility.
pub(super) type Point = (f64, f64);

impl Deltas {
    /// The strike of the call (`sign` 1) or put (-1) with this delta, if there is one.
    pub fn point(&self, sign: f64, delta: f64, vol: f64) -> Option<Point> {
        let deviation = Some(vol * self.expiry.sqrt()).filter(|&deviation| deviation > 0.0)?;
        let d2 = |k: f64| -k / deviation - deviation / 2.0;
        let size = |k: f64| match self.premium_included {
            true => libm::exp(k) * normal(sign * d2(k)),
            false => normal(sign * (d2(k) + deviation)),
        };
        let reach = deviation * (8.0 + deviation);
        // A call's delta with the premium rises and then falls; the market means the far side.
        let slope = |k| deviation * normal(d2(k)) - density(d2(k));
        let peaked = self.premium_included && sign > 0.0;
        let low = if peaked { root(slope, -reach, reach)? } else { -reach };
        Some((root(|k| self.discount * size(k) - delta / 100.0, low, reach)?, vol))
    }

    /// The put and the call of a risk reversal and a smile butterfly.
    pub fn wings(&self, delta: f64, atm: f64, reversal: f64, butterfly: f64) -> Option<[Point; 2]> {
        let wing = |sign: f64| self.point(sign, delta, atm + butterfly + sign * reversal / 2.0);
        Some([wing(-1.0)?, wing(1.0)?])
    }
}

pub(super) fn normal(x: f64) -> f64 {
    libm::erfc(-x / SQRT_2) / 2.0
}

fn density(x: f64) -> f64 {
    libm::exp(-x * x / 2.0) / std::f64::consts::TAU.sqrt()
}

/// By bisection, if the ends differ in sign.
pub(super) fn root(f: impl Fn(f64) -> f64, mut low: f64, mut high: f64) -> Option<f64> {
    let start = Some(f(low)).filter(|start| start * f(high) <= 0.0)?;
    for _ in 0..60 {
        let middle = (low + high) / 2.0;
        *(if f(middle) * start > 0.0 { &mut low } else { &mut high }) = middle;
    }
    Some((low + high) / 2.0)
}
