//! Calibration of the leverage on a grid: leverage² = local volatility² / E\[V | x\], with the
//! expectation taken from the density that each step acts on (Wyns and in 't Hout, 2018).

use super::coefficients::add_leverage;
use super::conditional::{LEAST_SHARE, discount, shortfall, smooth, update, weigh};
use super::field::zeros;
use super::forward::{self, Density, Extent, substeps};
use super::resolution::{Refined, Resolution};
use super::variance::mean_variance;
use crate::arena::Arena;
use crate::calibrate::Calibration;
use crate::calibrate::local_vol::Polyline;
use crate::calibrate::slice::{differentiate, tabulate};
use crate::calibrate::sweep::{UNIT_LEVERAGE, typical_variance};
use crate::calibrate::wings::{ConditionalMeans, Wings};
use crate::compat::method::Method;
use crate::compat::wing_fit::WingFit;
use crate::error::{Error, require};
use crate::heston::Heston;
use crate::leverage::{Axis, PackedCell, Slice};
use crate::model::format::{self, ModelStep};
use crate::simd::Simd;
use core::ops::ControlFlow;

/// A step is iterated until E\[V | x\] changes by less than this on average, or this many times.
/// Each iteration costs a step, and from the trend most need one.
const SETTLED: f64 = 7e-4;
const MOST_ITERATIONS: usize = 4;
/// Beyond this change, this much negative probability, or this shortfall, a step has failed. They
/// are loose, so as to catch a solve that has broken down and no sound one.
const UNSETTLED: f64 = 0.2;
const MOST_NEGATIVE: f64 = 0.05;
const MOST_SHORTFALL: f64 = 0.2;
/// Below this, V is mostly near 0 and its tail reaches far, as 1 / √ratio. The law of x then has a spike,
/// and on the default nodes a digital beside it was 16 bp off at a ratio of 0.01.
const LOW_FELLER_RATIO: f64 = 0.1;
/// The mesh resolves the law from the end of this step on. An earlier one would starve the wings.
pub(super) const RESOLVED_STEP: usize = 3;

/// A calibration on a grid. It takes the same inputs as the particles, and writes the same file.
#[derive(Clone, Copy, Debug)]
pub struct GridCalibration<'a> {
    job: Calibration<'a>,
    grid: Resolution,
}

/// The state between steps.
struct Calibrator<'a> {
    /// With half the nodes along the variance, and with all. Both feel the same leverage.
    densities: [Density<'a>; 2],
    xs: &'a [f32],
    shares: &'a mut [f32],
    /// The shares a substep earlier, and the middles of that substep and the last.
    earlier: &'a mut [f32],
    middles: [f64; 2],
    weights: &'a mut [f32],
    paths: &'a mut [f32],
    wings: Wings,
    substep: Sums<'a>,
    whole_step: Sums<'a>,
    substeps: usize,
}

/// At each asset node, the probability and its product with E\[W | X\].
struct Sums<'a> {
    masses: &'a mut [f64],
    moments: &'a mut [f64],
}

impl<'a> GridCalibration<'a> {
    /// The default nodes along the asset and the variance.
    pub const NODES: [usize; 2] = [384, 48];

    /// The nodes that suit a variance process: [`Self::NODES`], or as its Feller ratio falls below
    /// 0.1, up to twice as many along the asset and four times along the variance.
    pub fn nodes_for(heston: &Heston) -> [usize; 2] {
        let [assets, variances] = Self::NODES;
        let factor = libm::sqrt(LOW_FELLER_RATIO / heston.feller_ratio()).max(1.0).min(4.0);
        let rows = 16.0 * libm::round(factor * variances as f64 / 16.0);
        let columns = 8.0 * libm::round(libm::sqrt(rows / variances as f64) * assets as f64 / 8.0);
        [columns as usize, rows as usize]
    }

    /// Solves `job` on these many nodes along the asset and the variance, multiples of 8 and 16.
    /// Its paths, seed, bins and shards are not used.
    pub fn new(job: Calibration<'a>, [assets, variances]: [usize; 2]) -> Result<Self, Error> {
        let grid = Resolution::new(assets, variances, 1);
        grid.validate()?;
        require(variances % 16 == 0, "a calibration's variance nodes", "be a multiple of 16")?;
        require(
            Method::of(&job.dynamics).unbiased,
            "the as-printed form",
            "be calibrated by particles",
        )?;
        Ok(Self { job, grid })
    }

    /// The length of the model file.
    pub fn model_bytes(&self) -> usize {
        self.job.model_bytes()
    }

    /// The working memory that a run needs, at any alignment.
    pub fn workspace_bytes(&self) -> usize {
        let lines =
            5 * Arena::bytes::<f32>(self.grid.assets) + 4 * Arena::bytes::<f64>(self.grid.assets);
        Arena::SLACK
            + self.grids().map(|grid| Density::bytes(grid.shape())).iter().sum::<usize>()
            + lines
    }

    fn grids(&self) -> [Refined; 2] {
        let base = Resolution { variances: self.grid.variances / 2, ..self.grid };
        [1, 2].map(|parts| Refined::new(base, [1, parts, 1]))
    }

    /// Each step's start, and the step as the file has it.
    fn steps(&self) -> impl Iterator<Item = (f64, ModelStep)> + use<'a> {
        let table = self.job.local_vol;
        table.times.iter().enumerate().scan(ModelStep::default(), move |last, (step, &end)| {
            let start = last.end;
            let variance =
                last.variance + typical_variance(table.row(step), last.variance) * (end - start);
            *last = ModelStep { end, variance, axis: WingFit::Inferred.axis(variance) };
            Some((start, *last))
        })
    }

    fn extent(&self) -> Extent {
        let mut extent = Extent::default();
        for (index, (start, step)) in self.steps().enumerate() {
            let heston = self.job.dynamics_during(start, step.end).mixed();
            extent.spread = extent.spread.step(&heston, start, step.end);
            let (vol, variances) =
                (self.job.local_vol.row(index), [extent.last_variance, step.variance]);
            extent.reach = extent.reach.step(step.end - start, variances, &|x| vol.anywhere(x));
            if index <= RESOLVED_STEP {
                extent.first_variance = step.variance;
            }
            extent.last_variance = step.variance;
        }
        Extent { reach: extent.reach.with_tails(extent.last_variance, extent.spread), ..extent }
    }

    /// Calibrates, and writes the model file at the start of `model`. `progress` gets the index of
    /// each step, and may break to cancel.
    pub fn run(
        &self,
        simd: Simd,
        workspace: &mut [u8],
        model: &mut [u8],
        progress: &mut dyn FnMut(usize) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        let (job, extent) = (&self.job, self.extent());
        let file = model.get_mut(..self.model_bytes()).ok_or(Error::BufferTooSmall)?;
        let mut calibrator =
            Calibrator::new(simd, &mut Arena::new(workspace), self.grids(), extent)?;
        let (grid, mut table) = format::begin(file, job.counts(), &job.preamble())?;
        for (index, ((start, step), packed)) in self.steps().zip(grid).enumerate() {
            *packed = step.pack();
            let cells = table.split_off_mut(..job.options.cells).ok_or(Error::BufferTooSmall)?;
            let (vol, heston) =
                (job.local_vol.row(index), job.dynamics_during(start, step.end).mixed());
            if job.options.unit_leverage {
                cells.fill(UNIT_LEVERAGE.pack());
                continue;
            }
            // Without volatility of variance, E[V | x] is E[V].
            if extent.spread.widest > 0.0 {
                calibrator.step(&heston, [start, step.end], step.axis, &vol, cells)?;
            }
            calibrator.write(
                cells,
                step.axis,
                vol.clone(),
                mean_variance(&heston, start, step.end),
            );
            differentiate(cells, step.axis, vol, step.end - start);
            progress(index).continue_value().ok_or(Error::Cancelled)?;
        }
        format::seal(file);
        Ok(())
    }
}

impl<'a> Calibrator<'a> {
    fn new(
        simd: Simd,
        arena: &mut Arena<'a>,
        [coarse, fine]: [Refined; 2],
        extent: Extent,
    ) -> Result<Self, Error> {
        let mut density = |grid| Density::new(simd, arena, grid, extent);
        let (densities, count) = ([density(coarse)?, density(fine)?], fine.base.assets);
        let (xs, shares, weights) =
            (zeros(arena, count)?, zeros(arena, count)?, zeros(arena, count)?);
        xs.iter_mut()
            .zip(densities[0].mesh.samples.as_chunks().0)
            .for_each(|(x, &[_, node])| *x = node);
        shares.fill(1.0);
        let (earlier, paths) = (zeros(arena, count)?, zeros(arena, count)?);
        let mut line = || zeros(arena, count);
        Ok(Self {
            densities,
            xs,
            shares,
            earlier,
            middles: [0.0; 2],
            weights,
            paths,
            wings: Wings::default(),
            substep: Sums { masses: line()?, moments: line()? },
            whole_step: Sums { masses: line()?, moments: line()? },
            substeps: 0,
        })
    }

    /// Fills in the leverage from the shares, where V's mean is `mean`.
    fn write(&self, cells: &mut [PackedCell], axis: Axis, mut vol: Polyline<'_>, mean: f64) {
        let mut shares = Polyline::new(self.xs, self.shares);
        tabulate(cells, axis, &mut |x| vol.at(x) / libm::sqrtf(mean as f32 * shares.at(x)));
    }

    fn mend(&mut self, heston: &Heston, time: f64, vol: &Polyline<'_>) {
        let Self { xs, shares, weights, paths, .. } = self;
        self.wings.mend(heston, time, vol, ConditionalMeans { xs, shares, weights, paths });
        self.shares.iter_mut().for_each(|share| *share = share.max(LEAST_SHARE as f32));
    }

    /// Carries the shares' trend on to the `middle` of a substep, so that most need one iteration.
    fn guess(&mut self, middle: f64) {
        let [before, last] = self.middles;
        let lead = if before > 0.0 { ((middle - last) / (last - before)).min(2.0) } else { 0.0 };
        for (share, earlier) in self.shares.iter_mut().zip(&mut *self.earlier) {
            let trend = (*share - core::mem::replace(earlier, *share)) * lead as f32;
            *share += trend.max(-*share / 4.0).min(*share / 4.0);
        }
        self.middles = [last, middle];
    }

    /// Takes one step of the model, and leaves its shares. `cells` are scratch.
    fn step(
        &mut self,
        heston: &Heston,
        [start, end]: [f64; 2],
        axis: Axis,
        vol: &Polyline<'_>,
        cells: &mut [PackedCell],
    ) -> Result<(), Error> {
        if start == 0.0 {
            // The law is still a point, so the first guess is all wings.
            self.densities[0].marginal(self.substep.masses);
            weigh(self.weights, self.substep.masses);
            self.paths.iter_mut().zip(&*self.weights).for_each(|(paths, weight)| *paths = *weight);
            self.mend(heston, end / 8.0, vol);
        }
        self.whole_step.masses.fill(0.0);
        self.whole_step.moments.fill(0.0);
        let mut from = start;
        for to in substeps(start, end) {
            let (tau, mean) = (to - from, mean_variance(heston, from, to));
            let along_variance = [heston.gamma * heston.gamma, heston.kappa * heston.theta]
                .map(|rate| rate * tau / mean);
            self.guess((from + to) / 2.0);
            let (mut change, mut negative) = (f64::INFINITY, 0.0);
            for _ in 0..MOST_ITERATIONS {
                if change < SETTLED {
                    break;
                }
                self.write(cells, axis, vol.clone(), mean);
                let [coarse, fine] = &mut self.densities;
                fine.leverage.fill([0.0; 2]);
                add_leverage(
                    Slice { axis, cells },
                    heston,
                    [from, to],
                    0.0,
                    fine.mesh.samples,
                    fine.leverage,
                );
                coarse
                    .leverage
                    .iter_mut()
                    .zip(&*fine.leverage)
                    .for_each(|(copy, own)| *copy = *own);
                let Sums { masses, moments } = &mut self.substep;
                masses.fill(0.0);
                moments.fill(0.0);
                // Most of the error is along the variance, and Richardson's extrapolation removes it.
                for (density, weight) in [(coarse, -1.0 / 3.0), (fine, 4.0 / 3.0)] {
                    density.prepare(along_variance, forward::weight(heston.rho, self.substeps))?;
                    density.add_acting(weight, masses, moments);
                }
                negative = masses.iter().map(|mass| (mass.abs() - mass) / 2.0).sum();
                smooth(masses);
                smooth(moments);
                change = update(self.shares, masses, moments);
            }
            let (Sums { masses, moments }, all) = (&mut self.substep, &mut self.whole_step);
            let is_reached = shortfall(masses, moments) < MOST_SHORTFALL;
            if !(change < UNSETTLED && negative < MOST_NEGATIVE && is_reached) {
                return Err(Error::NotConverged { time: to });
            }
            for (sums, terms) in [(&mut all.masses, masses), (&mut all.moments, moments)] {
                let weight = tau / (end - start);
                sums.iter_mut().zip(&**terms).for_each(|(sum, term)| *sum += weight * term);
            }
            self.densities.iter_mut().try_for_each(Density::advance)?;
            (from, self.substeps) = (to, self.substeps + 1);
        }
        let Sums { masses, moments } = &self.whole_step;
        update(self.shares, masses, moments);
        weigh(self.weights, masses);
        let Sums { masses: negatives, moments } = &mut self.substep;
        self.densities[1].signed_moments(negatives, moments);
        discount(self.paths, self.weights, negatives, moments);
        self.mend(heston, (start + end) / 2.0, vol);
        Ok(())
    }
}
