//! Drives the kernel's pricing: from a model and trades to prices with standard errors.

mod book;
mod job;
mod options;
mod partial;
mod results;
mod simulate;
mod vega;
mod warnings;

use std::time::Instant;

use hslv_kernel::BLOCK;

use crate::error;
use crate::failure::Result;
use crate::model::Model;
use crate::trade::contract::Trade;
use job::Job;
pub use options::PricingOptions;
pub use partial::Partial;
pub use results::{Price, Pricing};
pub use simulate::Simulation;

/// The first round of a run with a target error, from which the paths that it needs are estimated.
const PILOT_PATHS: u64 = 1 << 16;
/// That estimate is noisy, so each round aims a little beyond it.
const OVERSHOOT: f64 = 1.1;

impl Model {
    /// Prices a book on shared paths.
    pub fn price(&self, trades: &[Trade], options: &PricingOptions) -> error::Result<Pricing> {
        Ok(self.price_book(trades, options)?)
    }

    pub(crate) fn price_book(&self, trades: &[Trade], options: &PricingOptions) -> Result<Pricing> {
        let cap = options.most_paths()?;
        Job::with(self, trades, options, |job| {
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
}
