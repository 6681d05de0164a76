//! Prices by simulation, with standard errors.

pub(super) mod batches;
mod estimates;
mod job;
pub(super) mod journal;
pub(super) mod memory;
pub(super) mod partial;
mod plain;
pub(super) mod run;
pub(super) mod simulate;
pub(super) mod target;
pub(super) mod warnings;

use std::time::Instant;

use hslv_kernel::Tally;

use super::options::PricingOptions;
use super::results::Pricing;
use super::several::job::BasketJob;
use crate::failure::Result;
use crate::model::Model;
use crate::trade::resolved::Resolved;
use job::Job;
use run::Run;

/// Lays out some trades on a model of one asset, or on the baskets of a market, and calls `work`.
fn with_run<T: Send>(
    model: &Model,
    trades: &[&Resolved],
    options: &PricingOptions,
    work: impl FnOnce(&dyn Run) -> Result<T> + Send,
) -> Result<T> {
    match model.joint {
        Some(_) => BasketJob::with(model, trades, options, |job| work(job)),
        None => Job::with(model, trades, options, |job| work(job)),
    }
}

/// The results are in the order of the trades.
pub(super) fn price(
    model: &Model,
    trades: &[&Resolved],
    options: &PricingOptions,
) -> Result<Pricing> {
    options.most_paths()?;
    with_run(model, trades, options, |job| {
        let start = Instant::now();
        job.results(&tallies(job, options)?, start.elapsed().as_secs_f64())
    })
}

/// The same, where a price that rests on few paths is unconverged, and has [a bound](target::error_bound)
/// in place of its standard error.
pub(super) fn price_with_bounds(
    model: &Model,
    trades: &[&Resolved],
    options: &PricingOptions,
) -> Result<Pricing> {
    with_run(model, trades, options, |job| {
        let tallies = tallies(job, options)?;
        let mut pricing = job.results(&tallies, 0.0)?;
        for (position, price) in pricing.trades.iter_mut().enumerate() {
            let bound = job.error_bound(position, &tallies)?;
            (price.is_unconverged, price.std_error) = (bound > price.std_error, bound);
        }
        Ok(pricing)
    })
}

fn tallies(job: &dyn Run, options: &PricingOptions) -> Result<Vec<Tally>> {
    let (cap, mut tallies) = (options.most_paths()?, job.empty_tallies());
    match options.target_error {
        Some(target) => target::run_to(job, target, cap, &mut tallies)?,
        None => job.run(0..cap, &mut tallies)?,
    }
    Ok(tallies)
}
