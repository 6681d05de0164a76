//! Prices by simulation, with standard errors.

mod estimates;
mod job;
pub(super) mod partial;
mod plain;
pub(super) mod simulate;
mod target;
mod warnings;

use std::time::Instant;

use super::options::PricingOptions;
use super::results::Pricing;
use crate::failure::Result;
use crate::model::Model;
use crate::trade::contract::Trade;
use job::Job;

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
        match options.target_error {
            Some(target) => job.run_to_target(target, cap, &mut tallies)?,
            None => job.run(0..cap, &mut tallies)?,
        }
        job.results(&tallies, start.elapsed().as_secs_f64())
    })
}
