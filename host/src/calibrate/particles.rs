//! Drives the kernel's calibration: from a surface, through a local-volatility table, to a model file.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use hslv_kernel::internals::Method;
use hslv_kernel::limits::MAX_BINS;
use hslv_kernel::{
    self as kernel, Carry, CashDividend, Dynamics, GridCalibration, LocalVol, Shard,
};
use rayon::prelude::*;

use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::market::surface::Surface;
use crate::market::underlying::Underlying;
use crate::model::recipe::{CalibrationEngine, Recipe, less_mixing};
use crate::remedy::Setting;

/// The nodes in each row of the local-volatility table.
const NODES: usize = 255;
/// Half of them lie within this many standard deviations of the middle.
const NODE_WIDTH: f64 = 2.0;
/// More shards than threads even out the threads' speeds.
const SHARDS_PER_THREAD: usize = 16;
const LEAST_SHARD_PATHS: u64 = 1024;
/// Each worker costs a wake-up, and a histogram to merge.
const LEAST_WORKER_SHARDS: usize = 4;

/// A finished calibration of the leverage.
pub(crate) struct Leverage {
    pub file: Vec<u8>,
    pub newton_fallbacks: u64,
    /// The wall time from the table to the file.
    pub seconds: f64,
}

impl Recipe {
    /// Calibrates on the current rayon pool. `times` are the ends of the steps.
    pub fn calibrate(
        &self,
        dynamics: Dynamics,
        times: &[f64],
        machine: &Machine,
    ) -> Result<Leverage> {
        let span = if Method::of(&dynamics).second_order { VolSpan::Step } else { VolSpan::Start };
        let (nodes, vols) = table_of(self.node_factor() * NODES, &self.surface, times, span);
        self.calibrate_to([&nodes, &vols], dynamics, times, machine)
    }

    fn node_factor(&self) -> usize {
        if self.doubles_nodes { 2 } else { 1 }
    }

    /// The same to a table of local volatility in place of the surface's.
    pub fn calibrate_to(
        &self,
        [nodes, vols]: [&[f32]; 2],
        dynamics: Dynamics,
        times: &[f64],
        machine: &Machine,
    ) -> Result<Leverage> {
        let attachment = self.attachment()?;
        let start = Instant::now();
        let mut options = kernel::CalibrationOptions::new(self.paths);
        let factor = self.node_factor();
        (options.seed, options.bins) =
            (self.seed, (factor * self.bins).min(MAX_BINS.max(self.bins)));
        options.cells *= factor;
        (options.shards, options.attachment) = (shards(self.paths), &attachment);
        let dividends = dividends(&self.underlying);
        let (carry, table) = (carry(&self.underlying), LocalVol::new(times, nodes, vols)?);
        let job = kernel::Calibration::new(self.underlying.spot, &carry, table, dynamics, options)?
            .with_mixing_curve(&self.mixing)?
            .with_dividends(&dividends)?;
        let less_mixing = less_mixing(dynamics, &self.mixing);
        if self.engine == CalibrationEngine::Grid {
            let nodes = GridCalibration::nodes_for(&dynamics.heston).map(|count| factor * count);
            let file = super::grid::calibrate(job, nodes, times.len(), less_mixing, machine)?;
            return Ok(Leverage {
                file,
                newton_fallbacks: 0,
                seconds: start.elapsed().as_secs_f64(),
            });
        }
        let (mut file, mut workspace) =
            (vec![0; job.model_bytes()], vec![0; job.workspace_bytes()]);
        let mut reached = 0.0;
        let diagnostics =
            job.run_with(machine.backend()?, &mut workspace, &mut file, &mut |step, shards| {
                reached = times[step];
                share_out(shards.collect());
                machine.report("calibrating", (step + 1) as f64 / times.len() as f64)
            });
        let diagnostics = diagnostics.map_err(|error| match error {
            kernel::Error::NotFinite => {
                Failure::input(format!("the calibration's paths overflowed at {reached:.4} years"))
                    .remedy(Setting::Horizon.lower())
                    .remedy(less_mixing)
                    .remedy(Setting::StepsPerYear.raise())
            }
            other => other.into(),
        })?;
        let seconds = start.elapsed().as_secs_f64();
        Ok(Leverage { file, newton_fallbacks: diagnostics.newton_fallbacks, seconds })
    }
}

/// The time over which a step's local volatility is taken.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum VolSpan {
    Step,
    /// Its start, as in the paper.
    Start,
}

/// The nodes and the local volatilities, with a row for each step.
pub(crate) fn local_vol_table(
    surface: &Surface,
    times: &[f64],
    span: VolSpan,
) -> (Vec<f32>, Vec<f32>) {
    table_of(NODES, surface, times, span)
}

/// The same with this `count` of nodes in a row.
fn table_of(count: usize, surface: &Surface, times: &[f64], span: VolSpan) -> (Vec<f32>, Vec<f32>) {
    let row = |step: usize| {
        let (start, end) = (step.checked_sub(1).map_or(0.0, |last| times[last]), times[step]);
        let deviation = surface.atm_deviation(end);
        let node = |index: usize| {
            let u = 2.0 * (index + 1) as f64 / (count + 1) as f64 - 1.0;
            deviation * (NODE_WIDTH * u / (1.0 - u.abs()) - deviation / 2.0)
        };
        let nodes: Vec<f64> = (0..count).map(node).collect();
        let end = if span == VolSpan::Step { end } else { start + (end - start) / 64.0 };
        let vols = surface.local_vols(start, end, &nodes);
        nodes.into_iter().zip(vols).map(|(node, vol)| (node as f32, vol as f32))
    };
    (0..times.len()).into_par_iter().flat_map_iter(row).unzip()
}

fn shards(paths: u64) -> usize {
    match rayon::current_num_threads() {
        1 => 1,
        threads => (threads * SHARDS_PER_THREAD)
            .min(paths.div_ceil(LEAST_SHARD_PATHS).clamp(1, 4096) as usize),
    }
}

/// Runs a step's shards on the pool. Threads take them from both ends, so that two threads each
/// keep their paths in their own cache.
fn share_out(shards: VecDeque<Shard<'_>>) {
    let workers = rayon::current_num_threads().min(shards.len().div_ceil(LEAST_WORKER_SHARDS));
    let queue = Mutex::new(shards);
    (0..workers).into_par_iter().with_max_len(1).for_each(|worker| {
        let take = if worker % 2 == 0 { VecDeque::pop_front } else { VecDeque::pop_back };
        let next = || take(&mut queue.lock().unwrap_or_else(PoisonError::into_inner));
        kernel::internals::run_shards(&mut std::iter::from_fn(next));
    });
}

/// Both curves at the pillars of either. A last point beyond them all carries their final slopes.
pub(crate) fn carry(underlying: &Underlying) -> Vec<Carry> {
    let Underlying { rate, dividend, .. } = underlying;
    let mut times: Vec<f64> = rate.pillars().chain(dividend.pillars()).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times.push(times.last().unwrap_or(&0.0) + 1.0);
    let point =
        |time| Carry { time, rate: rate.zero_rate(time), dividend: dividend.zero_rate(time) };
    times.into_iter().filter(|&time| time > 0.0).map(point).collect()
}

pub(crate) fn dividends(underlying: &Underlying) -> Vec<CashDividend> {
    let payments = underlying.cash_dividends.payments().iter();
    payments.map(|&(time, amount)| CashDividend { time, amount }).collect()
}
