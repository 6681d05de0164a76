//! Where the leverage is too rough for the steps, as a small calibration on them shows.
//!
//! The log-price step expands the leverage b to second order, so its error grows with how much b
//! changes over a step. That cannot be told from the market: b is roughest where the local
//! volatility and E[V | x] bend against each other.

use hslv_kernel::{self as kernel, Dynamics, Precision};

use crate::failure::Result;
use crate::machine::Machine;
use crate::market::underlying::Underlying;
use crate::model::recipe::Recipe;

/// The pilot has its own sizes and seed, so that the user's do not change the steps.
const PATHS: u64 = 1 << 15;
const BINS: usize = 32;
const SEED: u64 = 0;
/// The most that (ln b)′² + |(ln b)″| may be on average, times a step's variance of x. At four
/// times this, narrow double no-touches on index markets are 100 bp off; the error is quadratic.
const MOST_CHANGE: f64 = 0.014;
/// A pilot whose steps are more than this many times too long blurs the leverage, and so finds too
/// little. Its factor is then multiplied by the square of its ratio to this. On the day of an earnings
/// release, at a Feller ratio of 0.3, a factor of 4 left the call at the money 1% low, and the ratio
/// without the square 0.26% low.
const RELIABLE_FACTOR: f64 = 4.0;
/// The first of these that leaves at most `MOST_STEPS` in all is the most, or else the reliable factor.
const MOST_FACTORS: [f64; 3] = [32.0, 16.0, 8.0];
const MOST_STEPS: f64 = 4000.0;
/// Derivatives are differences over this share of a standard deviation, out to two of them.
const SPACING: f64 = 0.25;
const NODES: i32 = 9;
/// The pilot's noise is averaged over this many steps on either side.
const NEIGHBOURS: usize = 2;

/// For each step, into how many it should be cut: at least 1, and not whole.
pub(super) fn factors(
    recipe: &Recipe,
    dynamics: &Dynamics,
    times: &[f64],
    machine: &Machine,
) -> Result<Vec<f64>> {
    let mut pilot = Recipe { underlying: Underlying::new(1.0), ..recipe.clone() };
    // Without volatility of variance, the paths have no say in the leverage.
    let paths = if dynamics.mixed().gamma > 0.0 { PATHS } else { kernel::limits::MIN_PATHS };
    (pilot.paths, pilot.bins, pilot.seed) = (paths, BINS, SEED);
    let mut plain = Dynamics::new(dynamics.heston);
    (plain.mixing, plain.precision) = (dynamics.mixing, Precision::F32);
    let mut quiet = Machine::default();
    quiet.simd = machine.simd;
    // If the paths overflow, the calibration itself will say so, or do better.
    let Ok(leverage) = pilot.calibrate(plain, times, &quiet) else {
        return Ok(vec![1.0; times.len()]);
    };
    let model = kernel::Model::parse(&leverage.file)?;
    let change = |(&start, &end): (&f64, &f64)| {
        let [before, deviation] = [start, end].map(|time| recipe.surface.atm_deviation(time));
        let x = |node: i32| deviation * (SPACING * f64::from(node) - deviation / 2.0);
        let logs = (-NODES..=NODES).map(|node| model.leverage(end, x(node).exp()).ln());
        mean_change(&Vec::from_iter(logs)) * (1.0 - (before / deviation).powi(2))
    };
    let changes = Vec::from_iter([0.0].iter().chain(times).zip(times).map(change));
    let factor = |step: usize| {
        let near =
            &changes[step.saturating_sub(NEIGHBOURS)..times.len().min(step + NEIGHBOURS + 1)];
        let factor = near.iter().sum::<f64>() / (near.len() as f64 * MOST_CHANGE);
        (factor * (factor / RELIABLE_FACTOR).max(1.0).powi(2)).max(1.0)
    };
    let capped = |most: f64| (0..times.len()).map(move |step| factor(step).min(most));
    let fits = |&most: &f64| capped(most).sum::<f64>() <= MOST_STEPS;
    Ok(capped(MOST_FACTORS.into_iter().find(fits).unwrap_or(RELIABLE_FACTOR)).collect())
}

/// (ln b)′² + |(ln b)″| in units of a standard deviation, averaged over a normal x.
fn mean_change(logs: &[f64]) -> f64 {
    let (mut sum, mut weights) = (0.0, 0.0);
    for (log, node) in logs.windows(3).zip(1 - NODES..) {
        let weight = (-(SPACING * f64::from(node)).powi(2) / 2.0).exp();
        let (slope, bend) = ((log[2] - log[0]) / 2.0, log[2] - 2.0 * log[1] + log[0]);
        sum += weight * (slope * slope + bend.abs());
        weights += weight;
    }
    sum / (weights * SPACING * SPACING)
}
