//! E[V | x] by Ruijter and Oosterlee's 2D-COS method: a cosine series of the joint density.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::transform::Transform;
use hslv_kernel::Heston;

/// The series' domain leaves out about e^-this of the mass.
const TAIL: f64 = 25.0;
/// Terms in x are added until they are this small, up to a limit.
const NEGLIGIBLE: f64 = 1e-11;
const MOST_X_TERMS: u32 = 20_000;
const V_TERMS: u32 = 256;
/// The domain starts this share of its length below V = 0. Where Feller's condition fails the
/// density is infinite at 0, and a series that started there would hardly converge.
const V_MARGIN: f64 = 0.25;

/// E[V | x] at `time`, where x = ln(spot / forward), for an x that paths reach.
pub(crate) fn conditional_variance(heston: &Heston, time: f64, x: &[f64]) -> Vec<f64> {
    let transform = Transform::new(heston, time);
    let [x_low, x_high] = [transform.strip.0, transform.strip.1].map(|z| x_bound(&transform, z));
    // V is a scaled noncentral chi-squared variable, so its root has a normal tail.
    let scale = transform.at(Complex64::ZERO).variance_scale.re;
    let v_high = 1.25 * (heston.mean_variance(time).sqrt() + (TAIL * scale).sqrt()).powi(2);
    let v_low = -V_MARGIN * v_high;
    let length = v_high - v_low;

    // Each term in x has a coefficient of ∫ f dv, and one of ∫ v f dv, less a common factor.
    let coefficients = |term: u32| {
        let u = f64::from(term) * PI / (x_high - x_low);
        let moments = transform.at(Complex64::new(0.0, u));
        let phase = |w: f64| Complex64::new(0.0, u * x_low + w * v_low);
        let wave = |w: f64| (moments.joint(Complex64::new(0.0, w)) - phase(w)).exp().re;
        // ∫ cos dv vanishes after the first term in V, and ∫ v cos dv at the even ones.
        let odd_terms = (1..V_TERMS).step_by(2).map(|term| {
            let w = f64::from(term) * PI / length;
            // The filter makes the series converge fast where v is smooth: inside the domain.
            let filter = (-TAIL * (f64::from(term) / f64::from(V_TERMS)).powi(6)).exp();
            -2.0 * filter * (wave(w) + wave(-w)) / (w * w * length)
        });
        let weighted = wave(0.0) * (v_low + v_high) / 2.0 + odd_terms.sum::<f64>();
        let share = if term == 0 { 0.5 } else { 1.0 };
        (moments.cumulant.re.exp() > NEGLIGIBLE).then(|| (u, share * wave(0.0), share * weighted))
    };
    let terms = Vec::from_iter((0..MOST_X_TERMS).map_while(coefficients));
    let variance = |x: &f64| {
        let add = |(density, weighted), (u, a, b): &(f64, f64, f64)| {
            let cosine = (u * (x - x_low)).cos();
            (density + a * cosine, weighted + b * cosine)
        };
        let (density, weighted) = terms.iter().fold((0.0, 0.0), add);
        weighted / density
    };
    x.iter().map(variance).collect()
}

/// Chernoff's bound on x, on the side of the last finite moment `critical`.
fn x_bound(transform: &Transform, critical: f64) -> f64 {
    let farthest = critical.abs().min(10.0 / transform.deviation()).copysign(critical);
    let bound = |tenths: u32| {
        let z = farthest * f64::from(tenths) / 10.0;
        (transform.at(z.into()).cumulant.re + TAIL) / z.abs()
    };
    (1..10).map(bound).fold(f64::INFINITY, f64::min).copysign(critical)
}

#[cfg(test)]
mod tests {
    use super::super::tests::{FAR_FROM_FELLER, PAPER_MARKET, heston};
    use super::super::total_variance;

    #[test]
    fn it_agrees_with_the_one_dimensional_inversion() {
        let meets_feller = heston([0.06, 3.0, 0.04, 0.25, 0.5]);
        for model in [PAPER_MARKET, FAR_FROM_FELLER, meets_feller] {
            for time in [0.1, 1.0, 5.0] {
                let deviation = total_variance(&model, time).sqrt();
                let x = [-2.5, -1.0, -0.3, 0.0, 0.4, 1.0].map(|distance| distance * deviation);
                let exact = super::super::conditional_variance(&model, time, &x);
                for (cos, exact) in super::conditional_variance(&model, time, &x).iter().zip(exact)
                {
                    assert!((cos / exact - 1.0).abs() < 1e-5, "{model:?} {time}: {cos} {exact}");
                }
            }
        }
    }
}
