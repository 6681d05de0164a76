//! Prices by simulation, with standard errors.

pub(super) mod batches;
mod estimates;
mod job;
pub(super) mod journal;
pub(super) mod memory;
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
use crate::trade::resolved::Resolved;
use job::Job;

/// The results are in the order of the trades.
pub(super) fn price(
    model: &Model,
    trades: &[&Resolved],
    options: &PricingOptions,
) -> Result<Pricing> {
    let cap = options.most_paths()?;
    Job::with(model, trades, options, |job| {
        let (start, mut tallies) = (Instant::now(), job.empty_tallies());
        match options.target_error {
            Some(target) => job.run_to_target(target, cap, &mut tallies)?,
            None => job.run(0..cap, &mut tallies)?,
        }
        job.results(&tallies, start.elapsed().as_secs_f64())
    })
}
