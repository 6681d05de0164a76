//! Andersen's quadratic-exponential scheme ("Efficient simulation of the Heston stochastic
//! volatility model", 2008), which matches the exact conditional mean m and variance s² of V′.

use super::{Move, Shock, Stepper, VarianceStep, tiny};
use crate::lanes::{Lanes, log2};
use core::f64::consts::LN_2;

/// The value of ψ = s² / m² at which Andersen switches from one form to the other.
const SWITCH: f64 = 1.5;

pub(super) struct Qe;

impl Stepper for Qe {
    #[inline(always)]
    fn step<V: Lanes>(&mut self, constants: &VarianceStep, v: V, shock: Shock<V>) -> Move<V> {
        let gamma = constants.heston.gamma;
        let mean = (v * constants.mean[1] + constants.mean[0]).at_least(tiny::<V::Real>());
        let spread = v * constants.spread[1] + constants.spread[0];
        let (m2, s2) = (mean * mean, spread * (gamma * gamma));
        let is_exponential = (m2 * SWITCH).less(s2);

        // V′ = (√r + γ √c N)² with r = √(m² − s²/2) and γ² c = m − r. In this form the surprise
        // (V′ − m) / γ needs no division by γ, which is zero without mixing.
        let r = (m2 - s2 * 0.5).abs().sqrt();
        // One division serves both forms.
        let ratio = spread * 0.5 / V::select(is_exponential, mean, mean + r);
        let n = shock.normal;
        let mut surprise = (r * ratio).sqrt() * (n + n) + ratio * gamma * (n * n - 1.0);
        let mut variance = (mean + surprise * gamma).at_least(0.0);

        if V::any(is_exponential) {
            // V′ = 0 with probability p, and otherwise exponential with mean m / (1 − p).
            let scale = mean * 0.5 + ratio * (gamma * gamma);
            let exceedance = n.if_below(n.constant(0.0), shock.tail.complement(), shock.tail);
            let drawn = (scale * LN_2 * log2(mean / (scale * exceedance))).at_least(0.0);
            variance = V::select(is_exponential, drawn, variance);
            surprise = V::select(is_exponential, (drawn - mean) * (1.0 / gamma), surprise);
        }
        Move { variance, noise: surprise * constants.noise_per_surprise() }
    }
}
