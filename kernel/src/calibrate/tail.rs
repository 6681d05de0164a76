//! One tail of the plain Heston model's y = ln(S / forward), by the saddle-point method.
//!
//! Under weights e^(py), let y have mean K′ and variance K″, and let V have mean v. At y = K′,
//!
//! ```text
//! E[V | y] = v − K″ v_yy / 2
//! z        = w + ln(p √K″ / w) / w,   w² = 2 (p K′ − K)
//! ```
//!
//! where z is the normal quantile of y (Barndorff-Nielsen's r*). Both are exact as t → 0, and gain
//! accuracy outward, where a sample loses it.

use super::local_vol::Polyline;
use crate::heston::Heston;

/// More follow the tail more closely, but each costs four transforms at every step.
const NODES: usize = 28;
/// Past this many times 1 / (κ + γ), the transform could overflow, and the tail keeps its shape.
const LONGEST: f64 = 40.0;

/// Distances of y from its mean, and at each the normal quantile and E[V | y] / E[V].
pub(super) struct Tail {
    distances: [f32; NODES],
    quantiles: [f32; NODES],
    shares: [f32; NODES],
}

impl Tail {
    /// `side` is 1 for the right tail, and −1 for the left.
    #[inline(never)]
    pub fn new(heston: &Heston, time: f64, side: f64) -> Self {
        let law = Law::new(heston, time);
        let (pole, behind) = (law.pole(side), law.pole(-side));
        // As |ρ| nears 1, one pole is much the nearer, and K bends on that scale around 0.
        let crowding = libm::sqrt(-behind / pole).min(1.0);
        let mut tail =
            Self { distances: [0.0; NODES], quantiles: [0.0; NODES], shares: [0.0; NODES] };
        let (mut centre, mut distance, mut quantile) = (None, 0.0_f32, 0.0_f32);
        let nodes = tail.distances.iter_mut().zip(&mut tail.quantiles).zip(&mut tail.shares);
        for (((to_distance, to_quantile), share), left) in nodes.zip((1..=NODES as u8).rev()) {
            // The nodes crowd towards the pole, where y runs to infinity.
            let rest = f64::from(left) * f64::from(left) / (NODES * NODES) as f64;
            let p = pole * crowding * (1.0 - rest) / (crowding * (1.0 - rest) + rest);
            let h = side * (pole - p).abs().min((p - behind).abs()) / 32.0;
            let [k, v] = law.derivatives(p - 1.5 * h, h);
            let (mean, mean_variance) = *centre.get_or_insert((k[1] / h, v[0] as f32));
            let (steps, entropy) = ((p / h) as f32, (p / h * k[1] - k[0]) as f32);
            let (y, [_, _, k2, k3], [v, v1, v2, _]) =
                (k[1] / h, k.map(|k| k as f32), v.map(|v| v as f32));
            let correction = (v2 - v1 * k3 / k2) / (2.0 * k2 * v);
            // To first order 1 − correction, and positive even where the expansion fails.
            *share = v / (mean_variance * (1.0 + correction.max(-0.5).min(1.0)));
            if p != 0.0 {
                let w = libm::sqrtf(2.0 * entropy);
                let skew = libm::log(f64::from(steps * libm::sqrtf(k2) / w)) as f32;
                quantile = quantile.max(w + skew / w);
                distance = distance.max(((y - mean) * side) as f32);
            }
            (*to_distance, *to_quantile) = (distance, quantile);
        }
        tail
    }

    pub fn distance(&self, quantile: f32) -> f32 {
        Polyline::new(&self.quantiles, &self.distances).anywhere(quantile)
    }

    /// E[V | y] / E[V], which ends up in proportion to the distance.
    pub fn share(&self, distance: f32) -> f32 {
        let [.., last] = self.distances;
        Polyline::new(&self.distances, &self.shares).anywhere(distance) * (distance / last).max(1.0)
    }
}

/// The law of y at one time.
struct Law {
    heston: Heston,
    half_time: f64,
}

impl Law {
    /// γ and ρ are moved inside their ranges, so that both tails have a pole.
    fn new(heston: &Heston, time: f64) -> Self {
        let (gamma, rho) = (heston.gamma.max(1e-9), heston.rho.max(-0.995).min(0.995));
        let half_time = time.min(LONGEST / (heston.kappa + gamma)) / 2.0;
        Self { heston: Heston { gamma, rho, ..*heston }, half_time }
    }

    /// With a = (κ − ργp) t / 2 and d² = a² − (γt / 2)² (p² − p): a, s = sinh d / d, and
    /// D = cosh d + a s. A series and doublings serve for either sign of d².
    #[inline(never)]
    fn riccati(&self, p: f64) -> [f64; 3] {
        let Heston { kappa, gamma, rho, .. } = self.heston;
        let g = gamma * self.half_time;
        let a = kappa * self.half_time - rho * g * p;
        let small = (a * a - g * g * p * (p - 1.0)) / 4096.0;
        let (mut excess, mut s) = (small * (0.5 + small * (1.0 / 24.0)), 1.0 + small * (1.0 / 6.0));
        for _ in 0..6 {
            (excess, s) = (excess * (2.0 * excess + 4.0), s * (1.0 + excess));
        }
        [a, s, 1.0 + excess + a * s]
    }

    /// The p on one side at which D = 0, and E[e^(py)] becomes infinite.
    fn pole(&self, side: f64) -> f64 {
        let Heston { kappa, gamma, rho, .. } = self.heston;
        // D = −1 where d² = −π², which is a quadratic in γp.
        let (square, linear) = (1.0 - rho * rho, gamma / 2.0 - rho * kappa);
        let turn = core::f64::consts::PI / self.half_time;
        let root = libm::sqrt(linear * linear + square * (kappa * kappa + turn * turn));
        let (mut finite, mut step) = (0.0, (linear + side * root) / (square * gamma));
        for _ in 0..18 {
            step /= 2.0;
            if self.riccati(finite + step)[2] > 0.0 {
                finite += step;
            }
        }
        finite
    }

    /// K and v, each with three derivatives in units of `h`, in the middle of four points from `p`.
    fn derivatives(&self, mut p: f64, h: f64) -> [[f64; 4]; 2] {
        let Heston { v0, kappa, theta, .. } = self.heston;
        let (mut ks, mut vs) = ([0.0; 4], [0.0; 4]);
        for (k, v) in ks.iter_mut().zip(&mut vs) {
            let [a, s, d] = self.riccati(p);
            let span = s * self.half_time / d;
            *k = self.heston.feller_ratio() * (a - libm::log(d)) + v0 * p * (p - 1.0) * span;
            *v = v0 / (d * d) + 2.0 * kappa * theta * span;
            p += h;
        }
        [differences(&ks), differences(&vs)]
    }
}

#[inline(never)]
fn differences(&[a, b, c, d]: &[f64; 4]) -> [f64; 4] {
    let (second, third) = ((a + d - b - c) / 2.0, d - a - 3.0 * (c - b));
    [(b + c) / 2.0 - second / 8.0, c - b - third / 24.0, second, third]
}
