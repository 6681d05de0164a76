//! Local volatilities taken by differences from another surface's prices.
//!
//! Each is worked out on the nodes where those prices can be trusted, and levels off beyond them.

use super::Surface;
use super::spline::Spline;

/// The nodes' step in asinh(x / deviation).
pub(super) const SPACING: f64 = 0.06;
/// Nodes either side of the forward, which reach 20 standard deviations.
pub(super) const SIDE: usize = 62;
/// The lower bound on K² ∂²C/∂K², in units of the forward over one standard deviation.
const CONVEXITY_FLOOR: f64 = 1e-7;
/// The step in strike, in standard deviations.
const STRIKE_BUMP: f64 = 0.01;
/// The step in time, as a fraction of the time.
const TIME_BUMP: f64 = 0.005;
/// Prices below this many standard deviations are too small to give a smooth implied volatility.
pub(super) const PRICE_FLOOR: f64 = 1e-8;
/// A shift may multiply or divide the local variance by at most this. It would take more only
/// where the shifted prices come close to an arbitrage.
pub(super) const LARGEST_RATIO: f64 = 9.0;

pub(super) fn nodes(deviation: f64) -> Vec<f64> {
    let node = |index| deviation * (SPACING * (index as f64 - SIDE as f64)).sinh();
    (0..=2 * SIDE).map(node).collect()
}

/// The spline through the unbroken run of values around the forward, if there is one there.
fn spline(deviation: f64, value: impl Fn(usize) -> Option<f64>) -> Option<Spline> {
    let value = |index| value(index).filter(|value| value.is_finite());
    let mut values: Vec<f64> = (0..=SIDE).rev().map_while(value).collect();
    let start = -SPACING * values.len().checked_sub(1)? as f64;
    values.reverse();
    values.extend((SIDE + 1..=2 * SIDE).map_while(value));
    Some(Spline::through(deviation, start, SPACING, &values))
}

/// The paper's σ² = 2 ∂C/∂T / (K² ∂²C/∂K²) at `time`, looking at most `room` either side of it.
pub(super) fn finite_difference(base: &Surface, time: f64, room: f64, x: &[f64]) -> Vec<f64> {
    let deviation = base.atm_deviation(time);
    let k = nodes(deviation);
    let (bump, dt) = (STRIKE_BUMP * deviation.min(1.0), room.min(TIME_BUMP * time));
    let [earlier, later] = [time - dt, time + dt].map(|time| base.prices(time, &k));
    let stencil = |&k: &f64| [k + (-bump).ln_1p(), k, k + bump.ln_1p()];
    let strikes: Vec<f64> = k.iter().flat_map(stencil).collect();
    let prices = base.prices(time, &strikes);
    let log_vol = spline(deviation, |index| {
        // Where the strikes straddle the forward, parity makes all three the same kind of option.
        let side = if k[index] < 0.0 { 1.0 } else { -1.0 };
        let [down, middle, up] = [0, 1, 2]
            .map(|j| prices[3 * index + j] + (side * strikes[3 * index + j].exp_m1()).max(0.0));
        let convexity = (down - 2.0 * middle + up) / (bump * bump);
        let growth = (later[index] - earlier[index]) / dt;
        (convexity > CONVEXITY_FLOOR / deviation).then(|| (growth / convexity).ln() / 2.0)
    });
    match log_vol {
        Some(log_vol) => x.iter().map(|&x| log_vol.at(x).exp()).collect(),
        None => vec![deviation / time.sqrt(); x.len()],
    }
}
