//! The moment generating function of x = ln(spot / forward), in a form that never divides by γ or κ.

use num_complex::Complex64;

use hslv_kernel::Heston;

/// Degenerate parameters are moved inside by this much, so that every moment has a finite limit.
const MARGIN: f64 = 1e-12;

/// The law of x at one time.
pub(super) struct Transform {
    heston: Heston,
    time: f64,
    /// The real z between which E[e^(zx)] is finite.
    pub strip: (f64, f64),
}

/// The transform at one z.
pub(super) struct Moments {
    /// ln E[e^(zx)].
    pub cumulant: Complex64,
    /// E[V e^(zx)] / E[e^(zx)].
    pub variance: Complex64,
    /// Under the same weights V is noncentral gamma: its scale, and the central part of its mean.
    pub variance_scale: Complex64,
    central_variance: Complex64,
}

impl Moments {
    /// ln E[e^(zx + wV)].
    pub fn joint(&self, w: Complex64) -> Complex64 {
        let (central, y) = (self.central_variance, -self.variance_scale * w);
        self.cumulant + w * (central * ln_1p_ratio(y) + (self.variance - central) / (1.0 + y))
    }
}

impl Transform {
    pub fn new(heston: &Heston, time: f64) -> Self {
        let heston = Heston {
            v0: heston.v0.max(MARGIN),
            gamma: heston.gamma.max(MARGIN),
            rho: heston.rho.clamp(MARGIN - 1.0, 1.0 - MARGIN),
            ..*heston
        };
        let mut transform = Self { heston, time, strip: (0.0, 1.0) };
        transform.strip = (
            transform.critical_moment(|distance| -distance),
            transform.critical_moment(|distance| 1.0 + distance),
        );
        transform
    }

    /// Solves the Riccati equation B' = γ²B²/2 - βB + c, where c = (z² - z)/2.
    pub fn at(&self, z: Complex64) -> Moments {
        let Heston { v0, gamma, .. } = self.heston;
        let inflow = self.heston.kappa * self.heston.theta;
        let c = z * (z - 1.0) / 2.0;
        let (beta, discriminant) = self.riccati(z);
        let d = sqrt(discriminant);
        // The equation's attracting root, by the formula that does not cancel.
        let root = if (beta * d.conj()).re >= 0.0 {
            2.0 * c / (beta + d)
        } else {
            (beta - d) / (gamma * gamma)
        };
        let decay = (-d * self.time).exp();
        let span = self.time * mean_decay(d * self.time, decay);
        let y = gamma * gamma / 2.0 * root * span;
        let damping = (1.0 + y).inv();
        Moments {
            cumulant: inflow * root * (self.time - span * ln_1p_ratio(y)) + v0 * c * span * damping,
            variance: (inflow * span + v0 * decay * damping) * damping,
            variance_scale: gamma * gamma / 2.0 * span * damping,
            central_variance: inflow * span * damping,
        }
    }

    /// The angle from the vertical along which e^(-zx) E[e^(zx)] finally decays without oscillating.
    pub fn descent_angle(&self, x: f64) -> f64 {
        let Heston { v0, gamma, rho, .. } = self.heston;
        let reach = (v0 + self.heston.kappa * self.heston.theta * self.time) / gamma;
        (x + rho * reach).atan2((1.0 - rho * rho).sqrt() * reach)
    }

    /// Roughly the standard deviation of x.
    pub fn deviation(&self) -> f64 {
        super::total_variance(&self.heston, self.time).sqrt()
    }

    /// β and β² - 2γ²c.
    fn riccati(&self, z: Complex64) -> (Complex64, Complex64) {
        let Heston { kappa, gamma, rho, .. } = self.heston;
        let slope = gamma - 2.0 * kappa * rho - gamma * (1.0 - rho * rho) * z;
        (kappa - rho * gamma * z, kappa * kappa + gamma * z * slope)
    }

    /// When the moment `z`, outside [0, 1], becomes infinite (Andersen and Piterbarg 2007).
    fn explosion_time(&self, z: f64) -> f64 {
        let (beta, discriminant) = self.riccati(z.into());
        let d = discriminant.re.abs().sqrt().max(f64::MIN_POSITIVE);
        if discriminant.re < 0.0 {
            2.0 * d.atan2(-beta.re) / d
        } else if beta.re < 0.0 {
            2.0 * (d / -beta.re).min(1.0).atanh() / d
        } else {
            f64::INFINITY
        }
    }

    /// The last finite moment on one side, by bisection on the logarithm of its distance from [0, 1].
    fn critical_moment(&self, moment: impl Fn(f64) -> f64) -> f64 {
        let (mut finite, mut infinite) = (-40.0_f64, 80.0);
        for _ in 0..56 {
            let middle = (finite + infinite) / 2.0;
            if self.explosion_time(moment(middle.exp())) > self.time {
                finite = middle;
            } else {
                infinite = middle;
            }
        }
        moment(finite.exp())
    }
}

/// The principal square root, without the trigonometry that makes num-complex's slow.
fn sqrt(z: Complex64) -> Complex64 {
    let large = ((z.norm_sqr().sqrt() + z.re.abs()) / 2.0).sqrt();
    let small = z.im.abs() / (2.0 * large).max(f64::MIN_POSITIVE);
    if z.re >= 0.0 {
        Complex64::new(large, small.copysign(z.im))
    } else {
        Complex64::new(small, large.copysign(z.im))
    }
}

/// (1 - e^(-w)) / w, given `decay` = e^(-w).
fn mean_decay(w: Complex64, decay: Complex64) -> Complex64 {
    if w.norm_sqr() > 1e-3 {
        return (1.0 - decay) / w;
    }
    let horner = |sum, n| 1.0 - w * sum / f64::from(n);
    (2..=8).rev().fold(Complex64::ONE, horner)
}

/// ln(1 + y) / y.
fn ln_1p_ratio(y: Complex64) -> Complex64 {
    let ln_norm_sqr = match y.norm_sqr() {
        ..1e-20 => return 1.0 - y / 2.0,
        size @ ..0.25 => (2.0 * y.re + size).ln_1p(),
        _ => (1.0 + y).norm_sqr().ln(),
    };
    Complex64::new(ln_norm_sqr / 2.0, (1.0 + y).arg()) / y
}
