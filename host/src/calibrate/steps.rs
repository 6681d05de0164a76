//! The calibration's time grid.

use hslv_kernel::Dynamics;
use hslv_kernel::internals::Method;

use super::{CalibrationOptions, roughness};
use crate::failure::Result;
use crate::machine::Machine;
use crate::market::surface::{INSTANT, Surface};
use crate::model::recipe::{CalibrationEngine, Recipe};
use crate::trade::time::{ONE_DATE, precedes};

/// Unless told otherwise, a year has at least this many steps. Past `SETTLED` years the smile
/// changes slowly, and the count falls as 1 / √t.
const STEPS_PER_YEAR: f64 = 32.0;
const SETTLED: f64 = 2.0;
/// The variance's time to revert, 1 / κ, has this many.
const STEPS_PER_REVERSION: f64 = 8.0;
/// V diffuses by its own size in E[V] / γ² years. That time has at least the first count of
/// steps, and its geometric mean with the time so far has the second.
const LEAST_STEPS_PER_DIFFUSION_TIME: f64 = 2.0;
const STEPS_PER_DIFFUSION_TIME: f64 = 20.0;
/// The paths spread quickly at first, so the time so far has this many.
const STEPS_SO_FAR: f64 = 12.0;
/// The time so far starts from this share of the first expiry, or of `EARLY` years if that is less.
const HEAD_START: f64 = 0.25;
const EARLY: f64 = 0.05;
/// However wild the variance, it asks for no more steps than about this.
const MOST_STEPS: f64 = 4000.0;

/// The ends of the steps. Unless their count is given, each quoted expiry is one, and so is
/// each change of the mixing.
pub(super) fn times(
    options: &CalibrationOptions,
    dynamics: &Dynamics,
    recipe: &Recipe,
    horizon: f64,
) -> Result<Vec<f64>> {
    if let Some(steps) = options.steps {
        return Ok((1..=steps).map(|step| horizon * (step as f64 / steps as f64)).collect());
    }
    let surface = &recipe.surface;
    let mut stops = surface.breaks();
    stops.extend(options.mixing_curve.iter().rev().skip(1).map(|term| term.0));
    stops.sort_by(f64::total_cmp);
    stops.retain(|&expiry| precedes(0.0, expiry) && precedes(expiry, horizon));
    stops.push(horizon);
    stops.dedup_by(|later, earlier| !precedes(*earlier, *later));
    let head_start = HEAD_START * stops[0].min(EARLY);
    let density = |time: f64| {
        let term = options.mixing_curve.iter().find(|term| precedes(time, term.0));
        let mixing = term.or(options.mixing_curve.last()).map_or(dynamics.mixing, |term| term.1);
        let (heston, gamma) = (dynamics.heston, dynamics.heston.gamma * mixing);
        let (age, diffusion_rate) = (time + head_start, gamma.powi(2) / heston.mean_variance(time));
        let for_variance = (STEPS_PER_REVERSION * heston.kappa)
            .max(LEAST_STEPS_PER_DIFFUSION_TIME * diffusion_rate)
            .max(STEPS_PER_DIFFUSION_TIME * (diffusion_rate / age).sqrt())
            .min(MOST_STEPS / (2.0 * (age * horizon).sqrt()));
        let least = STEPS_PER_YEAR * (SETTLED / age).sqrt().min(1.0);
        let default = for_variance
            .max(least.max(STEPS_SO_FAR / age) * forward_variance_ratio(surface, time, age));
        options.steps_per_year.unwrap_or(default)
    };
    let times = grid(&stops, &density);
    // The grid's calibration does not expand the leverage, and the paper's takes it as it is.
    let expands =
        recipe.engine == CalibrationEngine::Particles && Method::of(dynamics).second_order;
    if options.steps_per_year.is_some() || !expands {
        return Ok(times);
    }
    let factors = roughness::factors(recipe, dynamics, &times, &options.machine)?;
    let factor = |time: f64| factors.get(times.partition_point(|&end| !precedes(time, end)));
    Ok(grid(&stops, &|time| density(time) * factor(time).unwrap_or(&1.0)))
}

/// Those that a calibration of the `recipe` takes unless it is told otherwise.
pub(crate) fn default_times(
    recipe: &Recipe,
    dynamics: &Dynamics,
    horizon: f64,
    machine: &Machine,
) -> Result<Vec<f64>> {
    let mixing_curve = recipe.mixing.iter().map(|term| (term.expiry, term.mixing)).collect();
    let options =
        CalibrationOptions { mixing_curve, machine: machine.clone(), ..Default::default() };
    times(&options, dynamics, recipe, horizon)
}

fn grid(stops: &[f64], density: &impl Fn(f64) -> f64) -> Vec<f64> {
    let mut times = Vec::new();
    for &stop in stops {
        divide(times.last().copied().unwrap_or(0.0), stop, density, &mut times);
    }
    times
}

/// Appends the ends of steps from `start` to `stop`, of which a year has about `density`.
fn divide(start: f64, stop: f64, density: &impl Fn(f64) -> f64, times: &mut Vec<f64>) {
    let mut marks = vec![start];
    let mut time = start;
    while time == start || precedes(time, stop) {
        time += density(time).recip().max(ONE_DATE);
        marks.push(time);
    }
    // The last step overshoots, so all shrink alike.
    let shrink = (stop - start) / (time - start);
    let inner = &marks[1..marks.len() - 1];
    times.extend(inner.iter().map(|mark| start + (mark - start) * shrink));
    times.push(stop);
}

/// How much faster than so far the variance of x grows just after `time`, and at least 1.
fn forward_variance_ratio(surface: &Surface, time: f64, age: f64) -> f64 {
    let variance = |time: f64| surface.atm_deviation(time).powi(2);
    let rate = (variance(time + INSTANT) - variance(time)) / INSTANT;
    let so_far = variance(time) + variance(age - time);
    (rate * age / so_far).max(1.0)
}
