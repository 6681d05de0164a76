//! Prices on the grid, each trade on its own and all in parallel.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use hslv_kernel::{self as kernel, Estimate, Grid, GridOptions, Refinement, Resolution, Valuation};
use rayon::prelude::*;

use super::book::{Book, names};
use super::options::{Engine, PricingOptions};
use super::results::{Estimates, Price, Pricing};
use super::risk::results::pair;
use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::model::{Model, VegaModels};
use crate::remedy::{Message, Setting};

/// The observer is asked whether to go on once in this many time steps, so that asking costs
/// little beside them. It was not tuned.
const STEPS_BETWEEN_REPORTS: usize = 64;

/// A script has many planes, so it may take this many times the work. A pivot TARF with a counter
/// needs twice a native contract's limit to reach 1 bp.
const SCRIPT_WORK: u64 = 4;

/// A bump's bias needs few digits, so each axis has this share of the nodes, for a third of the work.
const BIAS_SHARE: f64 = 0.7;

/// A grid with a share of the nodes along each axis, and of the steps.
pub(super) fn scaled(mut grid: Resolution, share: f64) -> Resolution {
    for count in [&mut grid.assets, &mut grid.variances, &mut grid.steps] {
        *count = ((*count as f64 * share / 8.0).round() as usize).max(1) * 8;
    }
    grid
}

/// The bias of a bump of second order, over its gap from one that is `ratio` times as large.
pub(super) fn richardson(ratio: f64) -> f64 {
    (1.0 - ratio * ratio).recip()
}

/// A bump's value less its bias, each with its error. What bias is left is of a higher order. A
/// quarter of the whole covers it, which `tests/model/risk_errors.rs` checks.
pub(super) fn unbiased([value, error]: [f64; 2], [bias, doubt]: [f64; 2]) -> [f64; 2] {
    [value - bias, error + doubt + bias.abs() / 4.0]
}

/// One trade's grid, and a thread's means of solving it.
pub(super) struct Solver<'a> {
    pub grid: &'a Grid<'a>,
    /// The trade's, in the book.
    pub position: usize,
    is_script: bool,
    machine: &'a Machine,
    workspace: &'a mut Vec<u8>,
    pub proceed: &'a mut dyn FnMut() -> bool,
}

impl<'a> Solver<'a> {
    /// For a `trade` that is the first of its book.
    pub fn new(
        grid: &'a Grid<'a>,
        trade: &kernel::Trade<'_>,
        machine: &'a Machine,
        workspace: &'a mut Vec<u8>,
        proceed: &'a mut dyn FnMut() -> bool,
    ) -> Self {
        let is_script = matches!(trade.contract, kernel::Contract::Script(_));
        Self { grid, position: 0, is_script, machine, workspace, proceed }
    }

    /// The values at some spots, on a grid that is refined to the target.
    pub fn solve(&mut self, spots: &[f64]) -> Result<(Vec<Valuation>, Refinement)> {
        let mut values = self.prepare(spots);
        let simd = self.machine.backend()?;
        match self.grid.solve(&mut values, simd, self.workspace, self.proceed) {
            Err(kernel::Error::NotFinite) if self.is_script => Err(Failure::input(
                "at some level of the asset the script gives no number, or one too large to add up; look \
                 for a division by 0, or the root or logarithm of a number that is not positive. The \
                 grid reaches levels that paths seldom do",
            )),
            refinement => Ok((values, refinement?)),
        }
    }

    /// A weighted sum of the values under other models, at some spots.
    pub fn combine(
        &mut self,
        models: &[(f64, kernel::Model<'_>)],
        resolution: Resolution,
        spots: &[f64],
    ) -> Result<Vec<Valuation>> {
        let (mut values, simd) = (self.prepare(spots), self.machine.backend()?);
        self.grid.combine(models, resolution, &mut values, simd, self.workspace, self.proceed)?;
        Ok(values)
    }

    /// The sum of the prices that a bump's `terms` make, and of the deltas, each less its `bias`
    /// and with its error.
    pub fn derivative(
        &mut self,
        terms: &[(f64, kernel::Model<'_>)],
        bias: &[(f64, kernel::Model<'_>)],
        resolution: Resolution,
        spot: f64,
    ) -> Result<[[f64; 2]; 2]> {
        let mut sum = |models: &[_], resolution| -> Result<_> {
            let Valuation { price, delta, .. } = match models {
                [] => Valuation::at(spot),
                _ => self.combine(models, resolution, &[spot])?[0],
            };
            Ok([price, delta].map(pair))
        };
        let (value, bias) = (sum(terms, resolution)?, sum(bias, scaled(resolution, BIAS_SHARE))?);
        Ok([0, 1].map(|at| unbiased(value[at], bias[at])))
    }

    fn prepare(&mut self, spots: &[f64]) -> Vec<Valuation> {
        let bytes = self.grid.workspace_bytes(spots.len());
        if self.workspace.len() < bytes {
            // Fresh zeros cost nothing until they are touched, and most never are.
            *self.workspace = vec![0; bytes];
        }
        spots.iter().copied().map(Valuation::at).collect()
    }
}

/// What a solve calls before each step. It reports a `stage` now and then, with the `fraction` done.
pub(super) fn proceed(
    machine: &Machine,
    stage: &'static str,
    fraction: impl Fn() -> f64,
) -> impl FnMut() -> bool {
    let mut steps = 0..;
    move || {
        steps.next().is_some_and(|step: usize| !step.is_multiple_of(STEPS_BETWEEN_REPORTS))
            || machine.report(stage, fraction()).is_continue()
    }
}

/// The limits and the target of a trade's grid.
pub(super) fn settings(trade: &kernel::Trade<'_>, options: &PricingOptions) -> GridOptions {
    let mut settings = GridOptions::default();
    if options.target_error.is_some() {
        // Whoever names an error is ready to wait for it.
        settings.target_error = options.target_error;
        (settings.most_nodes, settings.most_work) =
            (4 * settings.most_nodes, 8 * settings.most_work);
    }
    if matches!(trade.contract, kernel::Contract::Script(_)) {
        settings.most_work *= SCRIPT_WORK;
    }
    settings
}

/// Checks every trade, and then gives each to `work` on the current pool.
pub(super) fn each<T: Send>(
    model: &Model,
    book: &Book<'_>,
    options: &PricingOptions,
    work: impl Fn(&mut Solver<'_>) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let grid = |position: usize| {
        let trade = &book.lowered[position];
        Grid::new(model.view(), trade, settings(trade, options))
            .map_err(|error| book.explain(error.about_trade(position)))
    };
    let (count, machine) = (book.lowered.len(), &options.machine);
    (0..count).try_for_each(|position| grid(position).map(drop))?;
    let done = AtomicUsize::new(0);
    let solve = |workspace: &mut Vec<u8>, position| {
        let fraction = || done.load(Ordering::Relaxed) as f64 / count as f64;
        let (grid, proceed) = (&grid(position)?, &mut proceed(machine, "solving", fraction));
        let solver = Solver::new(grid, &book.lowered[position], machine, workspace, proceed);
        let result = work(&mut Solver { position, ..solver });
        done.fetch_add(1, Ordering::Relaxed);
        result.map_err(|error| book.blame(position, error))
    };
    (0..count).into_par_iter().map_init(Vec::new, solve).collect()
}

pub(super) fn price(model: &Model, book: &Book<'_>, options: &PricingOptions) -> Result<Pricing> {
    options.machine.install(|| {
        let spot = options.spot.unwrap_or(model.spot());
        let shifted = options.wants_vega().then(|| model.vega_pairs(&options.machine));
        let (shifted, start) = (shifted.transpose()?.flatten(), Instant::now());
        let solved = each(model, book, options, |solver| {
            let (values, refinement) = solver.solve(&[spot])?;
            let vega = shifted.map(|models| vega(solver, models, &refinement, spot)).transpose()?;
            let greek = |estimate| options.greeks.then_some(estimate);
            let Valuation { price, delta, gamma, .. } = values[0];
            Ok((Estimates { price, delta: greek(delta), gamma: greek(gamma), vega }, refinement))
        })?;
        let seconds = start.elapsed().as_secs_f64();
        let mut warnings = model.warnings(options.spot);
        warnings.extend(unconverged(
            book,
            options,
            solved.iter().map(|(_, refinement)| refinement),
        ));
        warnings.extend(model.no_vega().filter(|_| options.wants_vega()));
        let prices =
            book.trades.iter().zip(&solved).map(|(trade, (estimates, refinement))| Price {
                resolution: Some(refinement.resolution),
                is_unconverged: !refinement.converged,
                engine: Engine::Grid,
                ..Price::new(trade, estimates, &model.view(), options)
            });
        Ok(Pricing { paths: 0, seconds, trades: prices.collect(), warnings, ..Pricing::default() })
    })
}

fn vega(
    solver: &mut Solver<'_>,
    [whole, wider]: [&VegaModels; 2],
    refinement: &Refinement,
    spot: f64,
) -> Result<Estimate> {
    fn slope(([up, down], distance): &VegaModels, weight: f64) -> [(f64, kernel::Model<'_>); 2] {
        [(weight / distance, up.view()), (-weight / distance, down.view())]
    }
    let bias = [slope(whole, richardson(2.0)), slope(wider, -richardson(2.0))].concat();
    let [[value, std_error], _] =
        solver.derivative(&slope(whole, 1.0), &bias, refinement.resolution, spot)?;
    let mut vega = Valuation::at(spot).price;
    (vega.value, vega.std_error) = (value, std_error);
    Ok(vega)
}

/// A warning that names the trades whose grids stopped short of the target.
pub(super) fn unconverged<'a>(
    book: &Book<'_>,
    options: &PricingOptions,
    refinements: impl Iterator<Item = &'a Refinement>,
) -> Option<String> {
    let short = refinements.enumerate().filter(|(_, refinement)| !refinement.converged);
    let names = names(short.map(|(position, _)| book.place(position)))?;
    let finer = Setting::TargetError.give().saying("name a {}, which allows finer grids");
    let both = Setting::PricingEngine.to("both").saying("compare the engines with {}");
    let warning = Message::new(format!(
        "{names}: the finest grid did not reach the target error, and its estimate may be low"
    ))
    .remedy(options.target_error.is_none().then_some(finer))
    .remedy((options.engine != Some(Engine::Both)).then_some(both));
    Some(warning.into())
}

impl Book<'_> {
    /// A failure while solving a trade, which is the trade's unless the user stopped the job.
    fn blame(&self, position: usize, error: Failure) -> Failure {
        if error.is_cancelled() { error } else { error.at(self.place(position)) }
    }
}
