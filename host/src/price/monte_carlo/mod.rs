//! Prices by simulation, with standard errors.

mod book;
mod estimates;
mod job;
pub(super) mod partial;
pub(super) mod simulate;
mod warnings;

use std::time::Instant;

use hslv_kernel::BLOCK;

use super::options::PricingOptions;
use super::results::Pricing;
use crate::failure::Result;
use crate::model::Model;
use crate::trade::contract::Trade;
use job::Job;

/// The first round of a run with a target error, from which the paths that it needs are estimated.
const PILOT_PATHS: u64 = 1 << 16;
/// That estimate is noisy, so each round aims a little beyond it.
const OVERSHOOT: f64 = 1.1;

/// Prices the trades at the `chosen` positions, which increase. The results are in their order.
pub(super) fn price(
    model: &Model,
    trades: &[Trade],
    chosen: &[usize],
    options: &PricingOptions,
) -> Result<Pricing> {
    let cap = options.most_paths()?;
    Job::with_chosen(model, trades, chosen, options, |job| {
        let (start, mut tallies) = (Instant::now(), job.empty_tallies());
        let mut paths = 0..options.target_error.map_or(cap, |_| cap.min(PILOT_PATHS));
        loop {
            job.run(paths.clone(), &mut tallies)?;
            let pricing = job.results(&tallies, start.elapsed().as_secs_f64())?;
            let worst = pricing.trades.iter().map(|price| price.std_error).fold(0.0, f64::max);
            let excess = options.target_error.map_or(0.0, |target| worst / target);
            if excess <= 1.0 || paths.end == cap {
                return Ok(pricing);
            }
            let needed = (paths.end as f64 * excess * excess * OVERSHOOT).min(cap as f64);
            paths = paths.end..(needed as u64).next_multiple_of(BLOCK as u64).min(cap);
        }
    })
}
