//! Andersen's quadratic-exponential scheme ("Efficient simulation of the Heston stochastic
//! volatility model", 2008), which matches the exact conditional mean m and variance s² of V′.

use super::{Columns, Move, VarianceStep, tiny};
use crate::lanes::{Lanes, log2, positions};
use crate::random::Draws;
use core::f64::consts::LN_2;

/// The value of ψ = s² / m² at which Andersen switches from one form to the other.
const SWITCH: f64 = 1.5;

/// Steps the paths whose variance is below `ceiling`, and leaves the others' results as they are.
#[inline(always)]
pub(super) fn advance_below<V: Lanes>(
    isa: V::Isa,
    constants: &VarianceStep,
    ceiling: f64,
    draws: &Draws<'_>,
    columns: &mut Columns<'_, V::Real>,
) {
    for at in positions::<V>() {
        let v = V::load(isa, columns.before, at);
        let below = v.less(v.constant(ceiling));
        if V::any(below) {
            let shock = [V::convert(isa, draws.variance, at), V::convert(isa, draws.tail, at)];
            let Move { variance, noise } = step(constants, v, shock);
            V::select(below, variance, V::load(isa, columns.after, at)).store(columns.after, at);
            V::select(below, noise, V::load(isa, columns.noise, at)).store(columns.noise, at);
        }
    }
}

#[inline(always)]
fn step<V: Lanes>(constants: &VarianceStep, v: V, [n, tail]: [V; 2]) -> Move<V> {
    let gamma = constants.heston.gamma;
    let mean = (v * constants.mean[1] + constants.mean[0]).at_least(tiny::<V::Real>());
    let half_spread = v * (constants.spread[1] / 2.0) + constants.spread[0] / 2.0;
    let (m2, half_s2) = (mean * mean, half_spread * (gamma * gamma));
    let is_exponential = (m2 * (SWITCH / 2.0)).less(half_s2);

    // V′ = (√r + γ √c N)² with r = √(m² − s²/2) and γ² c = m − r. In this form the surprise
    // (V′ − m) / γ needs no division by γ, which is zero without mixing.
    let r = V::select(is_exponential, v.constant(0.0), m2 - half_s2).sqrt();
    // One division serves both forms.
    let ratio = half_spread / (mean + r);
    let mut surprise = (r * ratio).sqrt() * (n + n) + ratio * gamma * (n * n - 1.0);
    let mut variance = mean + surprise * gamma;

    if V::any(is_exponential) {
        // V′ = 0 with probability p, and otherwise exponential with mean m / (1 − p).
        let scale = mean * 0.5 + ratio * (gamma * gamma);
        let exceedance = tail.if_below(v.constant(0.0), tail + 1.0, tail);
        let drawn = (scale * LN_2 * log2(mean / (scale * exceedance))).at_least(0.0);
        variance = V::select(is_exponential, drawn, variance);
        surprise = V::select(is_exponential, (drawn - mean) * (1.0 / gamma), surprise);
    }
    Move { variance: variance.at_least(0.0), noise: surprise * constants.noise_per_surprise() }
}
