//! The plain Heston model: prices and E[V | x] by Fourier inversion, and its fit to quotes.

mod contour;
pub(crate) mod cos2d;
mod fit;
#[cfg(test)]
pub(crate) mod tests;
mod transform;

use num_complex::Complex64;

use contour::Contour;
pub(crate) use fit::fit;
use hslv_kernel::Heston;
use transform::Transform;

/// Relative accuracy of prices.
const PRICE_TOLERANCE: f64 = 1e-14;
/// Relative accuracy of conditional variances.
const VARIANCE_TOLERANCE: f64 = 1e-7;
/// A strip of finite moments narrower than this leaves no room for a contour.
const NARROWEST_STRIP: f64 = 0.05;

/// Undiscounted out-of-the-money prices per unit forward, at each ln(strike / forward).
pub(crate) fn price(heston: &Heston, expiry: f64, moneyness: &[f64]) -> Vec<f64> {
    let transform = Transform::new(heston, expiry);
    let price = |&k| invert_price(&transform, k, PRICE_TOLERANCE);
    moneyness.iter().map(price).collect()
}

/// E[V | x] at `time`, where x = ln(spot / forward). This is the model's Dupire local variance.
pub(crate) fn conditional_variance(heston: &Heston, time: f64, x: &[f64]) -> Vec<f64> {
    let transform = Transform::new(heston, time);
    let variance = |&x: &f64| {
        let exponent = |z| transform.at(z).cumulant - z * x;
        let contour = Contour::through_saddle(&transform, transform.strip, x, exponent);
        let [density, weighted] = contour.integrate(VARIANCE_TOLERANCE, |z| {
            let moments = transform.at(z);
            let density = (moments.cumulant - z * x - contour.height).exp();
            [density, density * moments.variance]
        });
        if density > 0.0 && weighted > 0.0 && (weighted / density).is_finite() {
            weighted / density
        } else {
            // So far out that rounding swamps the integral, whose limit there is the saddle's value.
            transform.at(contour.saddle.into()).variance.norm()
        }
    };
    x.iter().map(variance).collect()
}

/// E[∫V dt] up to `time`.
pub(crate) fn total_variance(heston: &Heston, time: f64) -> f64 {
    let decay = (heston.kappa * time).max(f64::MIN_POSITIVE);
    let memory = -(-decay).exp_m1() / decay;
    time * (heston.v0 * memory + heston.theta * (1.0 - memory))
}

/// Integrates E[e^(zx)] e^(k - zk) / (z (z - 1)), which gives the put left of both poles, the call
/// right of them, and between them either one less its upper bound (Lee 2004).
fn invert_price(transform: &Transform, k: f64, tolerance: f64) -> f64 {
    let (lowest, highest) = transform.strip;
    let outer = if k < 0.0 { (lowest, 0.0) } else { (1.0, highest) };
    let bound = k.exp().min(1.0);
    let (strip, sign, residue) = if outer.1 - outer.0 > NARROWEST_STRIP {
        (outer, 1.0, 0.0)
    } else {
        ((0.0, 1.0), -1.0, bound)
    };
    let numerator = |z: Complex64| transform.at(z).cumulant + (1.0 - z) * k;
    let poles = |z: Complex64| sign * z * (z - 1.0);
    let contour = Contour::through_saddle(transform, strip, k, |z| numerator(z) - poles(z).ln());
    let [integral] =
        contour.integrate(tolerance, |z| [(numerator(z) - contour.height).exp() / poles(z)]);
    let price = residue + sign * integral * contour.height.exp();
    price.max(0.0).min(bound)
}
