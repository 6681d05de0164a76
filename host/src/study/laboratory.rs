//! Runs every variant on some problems, over several seeds and all cores.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use hslv_kernel::{CalibrationOptions, Simd};
use rayon::prelude::*;

use super::Settings;
use super::sample::Sample;
use super::simulation::{Grid, Prices, if_finite};
use super::variant::{Form, Variant};
use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::market::heston;
use crate::market::surface::Surface;
use crate::numerics::black;
use crate::numerics::median::median;
use crate::report::plot::Point;
use hslv_kernel::Heston;

pub(super) struct Laboratory<'a> {
    pub settings: &'a Settings,
    pub machine: &'a Machine,
    pub simd: Simd,
}

/// A model to calibrate to a market.
#[derive(Clone, Copy)]
pub(super) struct Experiment {
    pub market: Heston,
    pub model: Heston,
    pub steps: usize,
}

/// How a variant did on a problem, over the seeds.
pub(super) struct Outcome {
    /// The problem's position in the list.
    pub problem: usize,
    pub steps: usize,
    pub variant: Variant,
    /// One for each strike.
    pub misses: Vec<Miss>,
    pub mean_spot: Sample,
    pub mean_variance: Sample,
    /// The median time of one calibration and pricing.
    pub seconds: f64,
}

/// The model less the market at one strike.
pub(super) struct Miss {
    /// In volatility, unless some seed's price gives none.
    pub vol: Option<Sample>,
    /// In the call's price. Below the spot, it follows from the put and the raw mean of the spot.
    pub call_price: f64,
}

impl Miss {
    /// The error in volatility, times `unit`, with a bar of two standard errors.
    pub fn point(&self, x: f64, unit: f64) -> Option<Point> {
        self.vol.map(|vol| Point::with_error(x, vol.mean() * unit, 2.0 * vol.std_error() * unit))
    }
}

impl Laboratory<'_> {
    /// The settings' market and model, at this many steps.
    pub fn problem(&self, steps: usize) -> Experiment {
        Experiment { market: self.settings.market, model: self.settings.model, steps }
    }

    /// The sizes of the run with the seed of this index.
    pub fn options(&self, index: u32) -> CalibrationOptions<'static> {
        let mut options = CalibrationOptions::new(self.settings.paths);
        options.bins = self.settings.bins;
        options.seed = self.settings.seed.wrapping_add(index.into());
        options
    }

    /// A problem's grid in each form.
    pub fn grids(&self, problem: &Experiment) -> [Grid; 2] {
        let (horizon, steps) = (self.settings.horizon, problem.steps);
        let surface = Surface::heston(problem.market, horizon);
        Form::ALL.map(|form| Grid::new(&surface, form, horizon, steps))
    }

    /// Does each job on some core, and reports the progress.
    pub fn spread<J: Sync, T: Send>(
        &self,
        stage: &'static str,
        jobs: &[J],
        work: impl Fn(&J) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let done = AtomicUsize::new(0);
        let run = |job| {
            let result = work(job);
            self.report(stage, done.fetch_add(1, Ordering::Relaxed) + 1, jobs.len()).and(result)
        };
        jobs.par_iter().with_max_len(1).map(run).collect()
    }

    pub fn report(&self, stage: &'static str, done: usize, total: usize) -> Result<()> {
        let stop = self.machine.report(stage, done as f64 / total as f64).is_break();
        if stop { Err(Failure::cancelled()) } else { Ok(()) }
    }

    /// The outcomes, by problem and then by variant.
    pub fn compare(
        &self,
        stage: &'static str,
        problems: &[Experiment],
        seeds: u32,
    ) -> Result<Vec<Outcome>> {
        let grids = Vec::from_iter(problems.iter().map(|problem| self.grids(problem)));
        let cells = (0..problems.len()).flat_map(|at| Variant::all().map(move |each| (at, each)));
        // Seeds go outermost, so that a busy moment of the machine slows every variant alike.
        let jobs = (0..seeds).flat_map(|seed| cells.clone().map(move |cell| (cell, seed)));
        let runs = self.spread(stage, &Vec::from_iter(jobs), |&((at, variant), seed)| {
            let (start, options) = (Instant::now(), self.options(seed));
            let (grid, Settings { strikes, horizon, .. }) =
                (&grids[at][variant.form as usize], self.settings);
            let prices = grid
                .calibrate(variant.dynamics(problems[at].model), options, self.simd)
                .and_then(|(file, _)| Prices::new(&file, strikes, *horizon, &options, self.simd));
            Ok((if_finite(prices)?, start.elapsed().as_secs_f64()))
        })?;
        let count = cells.clone().count();
        let outcome = |(cell, (at, variant))| {
            let runs = Vec::from_iter(runs.iter().skip(cell).step_by(count));
            let prices: Option<Vec<_>> = runs.iter().map(|run| run.0.as_ref()).collect();
            let prices = prices.unwrap_or_default();
            let problem: &Experiment = &problems[at];
            let strikes = 0..self.settings.strikes.len();
            Outcome {
                problem: at,
                steps: problem.steps,
                variant,
                misses: strikes.map(|strike| self.miss(&problem.market, strike, &prices)).collect(),
                mean_spot: prices.iter().map(|prices| prices.mean_spot).collect(),
                mean_variance: prices.iter().map(|prices| prices.mean_variance).collect(),
                seconds: median(runs.iter().map(|run| run.1)).unwrap_or(f64::NAN),
            }
        };
        Ok(cells.enumerate().map(outcome).collect())
    }

    fn miss(&self, market: &Heston, strike: usize, runs: &[&Prices]) -> Miss {
        let (k, expiry) = (self.settings.strikes[strike].ln(), self.settings.horizon);
        let exact = heston::price(market, expiry, &[k])[0];
        let vol = |price| black::implied_vol(k, expiry, price);
        let vol_miss = |run: &&Prices| Some(vol(run.options[strike])? - vol(exact)?);
        let drift = |run: &Prices| if k < 0.0 { run.mean_spot - 1.0 } else { 0.0 };
        let calls = runs.iter().map(|run| run.options[strike] + drift(run) - exact);
        Miss {
            vol: runs.iter().map(vol_miss).collect::<Option<_>>().filter(|_| !runs.is_empty()),
            call_price: Sample::from_iter(calls).mean(),
        }
    }
}
