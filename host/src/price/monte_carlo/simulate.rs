//! The simulated paths themselves, for payoffs that are worked out elsewhere.

use hslv_kernel::{BLOCK, Snapshot};
use rayon::prelude::*;

use super::job::Job;
use crate::error;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::price::live::LiveBook;
use crate::price::options::PricingOptions;
use crate::trade::contract::Trade;
use crate::trade::script::Script;
use crate::trade::time::{precedes, snapped};

/// The most paths × times: 4 GiB.
const MAX_VALUES: u64 = 1 << 28;

/// Simulated paths. Each list holds one path after another, with a value for each time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// The asset's levels.
    pub spots: Vec<f64>,
    /// The Heston variances.
    pub variances: Vec<f64>,
}

impl Model {
    /// Simulates the options' `paths` from their `seed` and `spot`. The `times` increase, from 0
    /// or later, and paths × times is at most 268,435,456.
    pub fn simulate(&self, times: &[f64], options: &PricingOptions) -> error::Result<Simulation> {
        let options =
            &PricingOptions { greeks: false, target_error: None, history: None, ..options.clone() };
        let paths = options.most_paths()?;
        self.view_over(times)?;
        let increase = times.is_sorted_by(|a, b| precedes(*a, *b));
        if !(increase && times.last().is_some_and(|&last| precedes(0.0, last))) {
            return Err(Failure::input("times must increase, and end after 0").into());
        }
        if paths.saturating_mul(times.len() as u64) > MAX_VALUES {
            return Err(
                Failure::input("paths × times must be at most 268,435,456; use fewer").into()
            );
        }
        // Its fixings put the times on the grid.
        let asian = Script::product("asian")?
            .with("option", "call")
            .with("strike", 1.0)
            .with("fixings", times);
        let book = LiveBook::new(self, &[Trade::script(asian)], options)?;
        Ok(Job::with(self, &Vec::from_iter(book.live()), options, |job| trace(job, times, paths))?)
    }
}

fn trace(job: &Job<'_>, times: &[f64], paths: u64) -> Result<Simulation> {
    let (machine, width) = (&job.options.machine, times.len());
    let simd = machine.backend()?;
    let [mut spots, mut variances] = [(); 2].map(|()| vec![0.0; paths as usize * width]);
    let blocks = spots.par_chunks_mut(BLOCK * width).zip(variances.par_chunks_mut(BLOCK * width));
    let scratch = || vec![0; job.pricer.scratch_bytes()];
    blocks.enumerate().try_for_each_init(scratch, |scratch, (block, (spots, variances))| {
        let (start, mut column) = ((block * BLOCK) as u64, 0);
        let mut record = |now: &Snapshot<'_>| {
            if times.get(column).is_some_and(|time| snapped(*time, &[now.time]) <= now.time) {
                for (path, (spot, variance)) in now.spots.iter().zip(now.variances).enumerate() {
                    spots[path * width + column] = *spot;
                    variances[path * width + column] = *variance;
                }
                column += 1;
            }
        };
        job.pricer.trace(start..paths.min(start + BLOCK as u64), simd, scratch, &mut record)?;
        let stop = machine.report("simulating", start as f64 / paths as f64).is_break();
        if stop { Err(Failure::cancelled()) } else { Ok(()) }
    })?;
    if !spots.iter().all(|spot| spot.is_finite()) {
        return Err(hslv_kernel::Error::NotFinite.into());
    }
    Ok(Simulation { spots, variances })
}
