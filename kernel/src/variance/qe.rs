//! Andersen's quadratic-exponential scheme ("Efficient simulation of the Heston stochastic
//! volatility model", 2008), which matches the exact conditional mean m and variance s² of V′.

use super::{Columns, VarianceStep, tiny};
use crate::lanes::{BLOCK, Float, Lanes, Picks, first_positions, fma, log2};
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
    draws: &Draws,
    columns: &mut Columns<'_, V::Real>,
) {
    let (gamma, mut exponential) = (constants.heston.gamma, Picks::default());
    for at in first_positions::<V>(columns.live.count) {
        let v = V::load(isa, columns.before, at);
        let below = v.less(v.constant(ceiling));
        if !V::any(below) {
            continue;
        }
        let (mean, half_spread) = moments(constants, v);
        let (m2, half_s2) = (mean * mean, half_spread * (gamma * gamma));
        exponential
            .add::<V>(at, V::lanes_set((m2 * (SWITCH / 2.0)).less(half_s2)) & V::lanes_set(below));

        // V′ = (√r + γ √c N)² with r = √(m² − s²/2) and γ² c = m − r. In this form the surprise
        // (V′ − m) / γ needs no division by γ, which is zero without mixing.
        let (r, n) = ((m2 - half_s2).abs().sqrt(), V::convert(isa, &draws.variance, at));
        let c = half_spread / (mean + r);
        let surprise = (r * c).sqrt() * (n + n) + c * gamma * (n * n - 1.0);
        let (variance, noise) =
            (mean + surprise * gamma, surprise * constants.noise_per_surprise());
        let variance = V::select(below, variance, V::load(isa, columns.after, at));
        let noise = V::select(below, noise, V::load(isa, columns.noise, at));
        variance.at_least(0.0).store(columns.after, at);
        // Without the sum this compiles to a masked store, which is slow on AMD.
        (noise + 0.0).store(columns.noise, at);
    }
    if !exponential.lanes().is_empty() {
        advance_exponential::<V>(isa, constants, exponential.lanes(), draws, columns);
    }
}

/// m, and s² / 2γ².
#[inline(always)]
fn moments<V: Lanes>(constants: &VarianceStep, v: V) -> (V, V) {
    let mean = v + fma(v, -constants.reversion, constants.mean.intercept);
    let mean = mean.at_least(tiny::<V::Real>());
    (mean, v * (constants.spread.slope / 2.0) + constants.spread.intercept / 2.0)
}

/// V′ = 0 with probability p, and otherwise exponential with mean m / (1 − p). The logarithm is
/// dear and a minority of the paths need it, so they are packed into whole vectors first.
#[inline(always)]
fn advance_exponential<V: Lanes>(
    isa: V::Isa,
    constants: &VarianceStep,
    lanes: &[u8],
    draws: &Draws,
    columns: &mut Columns<'_, V::Real>,
) -> Option<()> {
    let gamma = constants.heston.gamma;
    let (mut variances, mut others) = (*columns.before, [V::Real::from_f64(0.5); BLOCK]);
    for ((&lane, v), uniform) in lanes.iter().zip(&mut variances).zip(&mut others) {
        *v = *columns.before.get(usize::from(lane))?;
        *uniform = V::Real::convert(*draws.uniform.get(usize::from(lane))?);
    }
    for at in first_positions::<V>(lanes.len()) {
        let (mean, half_spread) = moments(constants, V::load(isa, &variances, at));
        let exceedance = V::load(isa, &others, at);
        let scale = mean * 0.5 + half_spread * (gamma * gamma) / mean;
        let drawn = (scale * LN_2 * log2(mean / (scale * exceedance))).at_least(0.0);
        drawn.store(&mut variances, at);
        ((drawn - mean) * (constants.noise_per_surprise() / gamma)).store(&mut others, at);
    }
    for ((&lane, variance), noise) in lanes.iter().zip(&variances).zip(&others) {
        *columns.after.get_mut(usize::from(lane))? = *variance;
        *columns.noise.get_mut(usize::from(lane))? = *noise;
    }
    Some(())
}
