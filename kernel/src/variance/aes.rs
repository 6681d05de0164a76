//! The exact transition: V′ is c times a noncentral chi-squared variable. Path by path, since
//! the count of random numbers varies.

use super::{Columns, VarianceStep};
use crate::lanes::{Float, Real};
use crate::random::{Draws, Stream, next_normal, next_uniform};
use rand_pcg::Pcg32;

/// Each attempt succeeds with probability above 0.95, so all fail once in 10⁴⁰ draws.
const GAMMA_ATTEMPTS: usize = 32;

/// Whether V′ − E[V′] stands above rounding. If not, V′ is as good as normal and QE is exact.
pub(super) fn resolves(constants: &VarianceStep) -> bool {
    constants.heston.feller_ratio() < 1e8
}

#[inline(never)]
pub(super) fn advance<R: Real>(
    constants: &VarianceStep,
    stream: Stream,
    draws: &Draws,
    columns: &mut Columns<'_, R>,
) {
    let gamma = constants.heston.gamma;
    let degrees = 2.0 * constants.heston.feller_ratio();
    let scale = constants.mean.intercept / degrees;
    let inputs = columns.before.iter().zip(draws.variance.iter());
    let outputs = columns.after.iter_mut().zip(columns.noise.iter_mut());
    let paths = columns.live.indices.iter().take(columns.live.count);
    for (&path, ((v, normal), (after, noise))) in paths.zip(inputs.zip(outputs)) {
        let decayed = v.to_f64() * constants.mean.slope;
        let generator = &mut stream.for_path(path);
        let next = scale * noncentral(degrees, decayed / scale, normal.to_f64(), generator);
        let surprise = (next - decayed - constants.mean.intercept) / gamma;
        *after = R::from_f64(next);
        *noise = R::from_f64(surprise * constants.noise_per_surprise());
    }
}

/// χ²(d, λ) = (N + √λ)² + χ²(d − 1) for d > 1.
///
/// For d ≤ 1 it is χ²(d + 2K), where K counts the arrivals of a Poisson process in [0, λ / 2].
/// If the first arrival, at E, is later, K = 0. Otherwise what remains is χ²(d + 2, λ − 2E).
fn noncentral(mut degrees: f64, mut noncentrality: f64, normal: f64, generator: &mut Pcg32) -> f64 {
    if degrees <= 1.0 {
        noncentrality += 2.0 * libm::log(next_uniform(generator));
        if noncentrality <= 0.0 {
            return 2.0 * gamma_variate(degrees / 2.0, generator);
        }
        degrees += 2.0;
    }
    let shifted = normal + libm::sqrt(noncentrality);
    shifted * shifted + 2.0 * gamma_variate((degrees - 1.0) / 2.0, generator)
}

/// Marsaglia and Tsang, "A simple method for generating gamma variables" (2000).
fn gamma_variate(shape: f64, generator: &mut Pcg32) -> f64 {
    let (shape, boost) = if shape < 1.0 {
        (shape + 1.0, libm::exp(libm::log(next_uniform(generator)) / shape))
    } else {
        (shape, 1.0)
    };
    let d = shape - 1.0 / 3.0;
    let c = 1.0 / libm::sqrt(9.0 * d);
    for _ in 0..GAMMA_ATTEMPTS {
        let (x, u) = (next_normal(generator), next_uniform(generator));
        let (root, x2) = (1.0 + c * x, x * x);
        let v = root * root * root;
        let squeezed = u < 1.0 - 0.0331 * x2 * x2;
        if v > 0.0 && (squeezed || libm::log(u) < x2 / 2.0 + d * (1.0 - v + libm::log(v))) {
            return boost * d * v;
        }
    }
    boost * d
}
