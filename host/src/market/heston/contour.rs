//! Fourier inversion along a hyperbola through the integrand's saddle point.
//!
//! Through the saddle the integral does not cancel, so tiny values keep their relative accuracy.
//! Along a hyperbola the integrand decays doubly exponentially, and the trapezoid rule converges
//! geometrically, with no range to choose. Heston's singularities are all on the real axis.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::transform::Transform;

/// How far, in radians, the contour could turn either way with the integrand still decaying.
const CLEARANCE: f64 = 0.33;
/// The hyperbola's parameter at which integration stops regardless.
const FARTHEST: f64 = 45.0;
const SADDLE_ITERATIONS: usize = 100;

/// z(y) = saddle + width (i sinh y cos bend + (cosh y - 1) sin bend).
pub(super) struct Contour {
    pub saddle: f64,
    /// The exponent at the saddle. Integrands subtract it, so that they do not underflow.
    pub height: f64,
    width: f64,
    bend: f64,
}

impl Contour {
    /// The contour for inverting at `x` an integrand e^`exponent`, which is convex on `strip`.
    pub fn through_saddle(
        transform: &Transform,
        strip: (f64, f64),
        x: f64,
        exponent: impl Fn(Complex64) -> Complex64,
    ) -> Self {
        let room = |z: f64| (z - strip.0).min(strip.1 - z);
        let mut width = transform.deviation().recip();
        let margin = width.min((strip.1 - strip.0) / 2.0);
        let mut z = 0.5_f64.max(strip.0 + margin).min(strip.1 - margin);
        let (mut low, mut high) = strip;
        let mut height = exponent(z.into()).re;
        // Newton's method in a bracket. One step off the axis gives both derivatives.
        for _ in 0..SADDLE_ITERATIONS {
            let step = 0.1 * width.min(room(z));
            let beside = exponent(Complex64::new(z, step));
            let slope = beside.im / step;
            let curvature = (2.0 * (height - beside.re) / (step * step)).max(0.0);
            width = curvature.sqrt().recip();
            let ahead = if slope > 0.0 {
                high = z;
                z - low
            } else {
                low = z;
                high - z
            };
            if slope.abs() * width.min(ahead) < 0.3 {
                break;
            }
            z -= (slope.abs() / curvature).min(0.7 * ahead).copysign(slope);
            height = exponent(z.into()).re;
        }
        Self {
            saddle: z,
            height,
            width: (1.5 * width).min(room(z)),
            // A Gaussian core decays only within π/4 of the vertical.
            bend: transform.descent_angle(x) / 4.0,
        }
    }

    /// ∫ f(z) dz / 2πi for each component f of `integrand`, which is real on the real axis.
    pub fn integrate<const N: usize>(
        &self,
        tolerance: f64,
        integrand: impl Fn(Complex64) -> [Complex64; N],
    ) -> [f64; N] {
        let step = TAU * CLEARANCE / -tolerance.ln();
        let (across, up) = self.bend.sin_cos();
        let mut sums = integrand(self.saddle.into()).map(|value| value.re * up / 2.0);
        for node in 1..(FARTHEST / step) as u32 {
            let growth = (f64::from(node) * step).exp();
            let sinh = (growth - growth.recip()) / 2.0;
            let cosh = growth - sinh;
            let z = self.saddle + self.width * Complex64::new((cosh - 1.0) * across, sinh * up);
            let tangent = Complex64::new(sinh * across, cosh * up);
            let mut negligible = true;
            for (sum, value) in sums.iter_mut().zip(integrand(z)) {
                let term = value * tangent;
                *sum += term.im;
                negligible &= term.l1_norm() <= tolerance * sum.abs() || sum.is_nan();
            }
            if negligible {
                break;
            }
        }
        sums.map(|sum| sum * self.width * step / PI)
    }
}
