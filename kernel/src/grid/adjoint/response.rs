//! The calibration's adjoint.
//!
//! ln b = ln σ − ½ ln E\[V | x\], and the expectation depends on all earlier leverage. So the price's
//! derivative λ in the law steps back by the pricing equation, with a source wherever the price
//! depends on b, and adds to that dependence in turn. Each step is iterated, as the calibration's is.

use super::{load, store, update};
use crate::arena::Arena;
use crate::error::Error;
use crate::grid::calibration::{GridCalibration, RESOLVED_STEP};
use crate::grid::coefficients::Coefficients;
use crate::grid::conditional::{LEAST_SHARE, smooth, trusted};
use crate::grid::field::{Field, zeros};
use crate::grid::forward::{Density, Extent, substeps, weight};
use crate::grid::mesh::AssetTerms;
use crate::grid::resolution::{Refined, Resolution};
use crate::leverage::Axis;
use crate::model::Model;
use crate::simd::Simd;

/// A step is iterated until its derivatives change by less than this share, or this many times.
/// Each iteration costs a step, and a looser share leaves more error in the buckets.
const SETTLED: f64 = 3e-3;
const MOST_ITERATIONS: usize = 12;
/// The cells of a leverage table.
const CELLS: usize = 128;

/// How the leverage of a calibrated model answers its local volatility.
#[derive(Clone, Copy)]
pub struct Response<'a> {
    coeffs: Coefficients<'a>,
    grid: Refined,
}

impl<'a> Response<'a> {
    /// The columns of a table.
    pub const COLUMNS: usize = GridCalibration::NODES[0];

    /// For a model that was calibrated on the grid, which was in the asset's own measure.
    pub fn new(model: Model<'a>) -> Self {
        let base = Resolution::new(Self::COLUMNS, GridCalibration::NODES[1], 1);
        Self {
            coeffs: Coefficients::new(model.unsettled(), model.horizon(), false),
            grid: Refined::new(base, [1; 3]),
        }
    }

    /// The working memory, at any alignment.
    pub fn workspace_bytes(&self) -> usize {
        let shape = self.grid.shape();
        let lines = 8 * Arena::bytes::<f64>(Self::COLUMNS);
        Arena::SLACK + Density::bytes(shape) + Field::<f64>::bytes(shape) + lines
    }

    /// The numbers on the tape of the first so many steps. Without volatility of variance, E\[V | x\]
    /// never moves and there are none.
    pub fn tape_length(&self, steps: usize) -> usize {
        let frames: usize =
            self.steps(steps).map(|(_, [start, end])| substeps(start, end).count()).sum();
        frames.saturating_mul(self.grid.shape().values())
    }

    fn steps(&self, count: usize) -> impl DoubleEndedIterator<Item = (usize, [f64; 2])> + use<'a> {
        let model = self.coeffs.model;
        let count =
            if self.coeffs.spread.widest > 0.0 { count.min(model.times().len()) } else { 0 };
        (0..count).map(move |step| (step, model.step_ends(step).map(|it| it.end)))
    }

    fn weight(&self, taken: usize) -> f64 {
        weight(self.coeffs.model.dynamics().heston.rho, taken)
    }

    fn density<'w>(&self, simd: Simd, arena: &mut Arena<'w>) -> Result<Density<'w>, Error> {
        let Coefficients { model, variance, spread, reach, .. } = self.coeffs;
        let first_variance = model.grid_step(RESOLVED_STEP).map_or(variance, |step| step.variance);
        let extent = Extent { first_variance, last_variance: variance, spread, reach };
        Density::new(simd, arena, self.grid, extent)
    }

    /// Sets x at each column, and tapes the law over the first so many steps. All trades share both.
    pub fn record(
        &self,
        steps: usize,
        [nodes, tape]: [&mut [f32]; 2],
        simd: Simd,
        workspace: &mut [u8],
    ) -> Result<(), Error> {
        let mut density = self.density(simd, &mut Arena::new(workspace))?;
        let samples = density.mesh.samples.as_chunks().0;
        nodes.iter_mut().zip(samples).for_each(|(x, &[_, node])| *x = node);
        let (mut frames, mut from) =
            (tape.chunks_exact_mut(self.grid.shape().values().max(1)), 0.0);
        let ends = self.steps(steps).flat_map(|(_, [start, end])| substeps(start, end));
        for (taken, to) in ends.enumerate() {
            let along_variance =
                self.coeffs.integrate([from, to], density.mesh.samples, density.leverage);
            density.prepare(along_variance, self.weight(taken))?;
            store(&density.acting, frames.next().ok_or(Error::BufferTooSmall)?);
            density.advance()?;
            from = to;
        }
        Ok(())
    }

    /// Turns a `table` of derivatives in ln b into those in ln σ. The tape reaches its last row.
    pub fn apply(
        &self,
        table: &mut [f64],
        tape: &[f32],
        simd: Simd,
        workspace: &mut [u8],
        proceed: &mut dyn FnMut() -> bool,
    ) -> Result<(), Error> {
        let (arena, shape) = (&mut Arena::new(workspace), self.grid.shape());
        let (density, middle) = (self.density(simd, arena)?, Field::new(arena, shape)?);
        let mut line = || zeros::<f64>(arena, Self::COLUMNS);
        let (sums, sources) = ([line()?, line()?], [line()?, line()?]);
        let (direct, indirect, last, spare) = (line()?, line()?, line()?, line()?);
        let mut adjoint = AdjointDensity { density, middle, sums, sources, indirect, last, spare };
        bytemuck::fill_zeroes(adjoint.density.masses.whole_mut());

        let steps = table.len() / Self::COLUMNS;
        let tape = tape.get(..self.tape_length(steps)).ok_or(Error::BufferTooSmall)?;
        let mut frames = tape.chunks_exact(shape.values().max(1)).enumerate().rev();
        for ((_, [start, end]), row) in
            self.steps(steps).rev().zip(table.chunks_exact_mut(Self::COLUMNS).rev())
        {
            proceed().then_some(()).ok_or(Error::Cancelled)?;
            direct.iter_mut().zip(&*row).for_each(|(rate, whole)| *rate = whole / (end - start));
            for substep in (0..substeps(start, end).count()).rev() {
                let at = |index: usize| substeps(start, end).nth(index).unwrap_or(start);
                let span = [substep.checked_sub(1).map_or(start, at), at(substep)];
                let (taken, frame) = frames.next().ok_or(Error::BufferTooSmall)?;
                load(&mut adjoint.density.acting, frame);
                adjoint.step(&self.coeffs, span, self.weight(taken), direct)?;
                let rates = row.iter_mut().zip(&*adjoint.indirect);
                rates.for_each(|(whole, rate)| *whole += rate * (span[1] - span[0]));
            }
        }
        table.iter().all(|it| it.is_finite()).then_some(()).ok_or(Error::NotFinite)
    }
}

/// λ on its way back. The density lends it its masses, and holds the taped law as those that act.
struct AdjointDensity<'a> {
    density: Density<'a>,
    /// λ at the middle of the step.
    middle: Field<'a, f64>,
    /// The smoothed masses and moments of the law.
    sums: [&'a mut [f64]; 2],
    /// The price's derivatives in those two.
    sources: [&'a mut [f64]; 2],
    /// Its derivative in ln b through the later law, a year, and the same an iteration ago.
    indirect: &'a mut [f64],
    last: &'a mut [f64],
    spare: &'a mut [f64],
}

impl AdjointDensity<'_> {
    /// `direct` is the price's own derivative in ln b, a year.
    fn step(
        &mut self,
        coeffs: &Coefficients<'_>,
        span: [f64; 2],
        theta: f64,
        direct: &[f64],
    ) -> Result<(), Error> {
        let Density { mesh, variances, adi, masses: lambda, acting, leverage } = &mut self.density;
        variances.discretise(&mut adi.operator, coeffs.integrate(span, mesh.samples, leverage));
        let coefficients = AssetTerms { leverage, drift: 0.0, walls: mesh.no_walls(), growth: 0.0 };
        mesh.discretise(&mut adi.operator, coefficients, |_, _| 0.0);
        adi.factor(theta)?;

        let ([masses, moments], tau) = (&mut self.sums, span[1] - span[0]);
        masses.fill(0.0);
        moments.fill(0.0);
        for (row, w) in acting.rows().zip(&*adi.operator.variances) {
            for ((mass, moment), p) in masses.iter_mut().zip(&mut **moments).zip(row.as_flattened())
            {
                (*mass, *moment) = (*mass + p, *moment + w * p);
            }
        }
        smooth(masses);
        smooth(moments);
        let nodes = trusted(masses);
        let axis = coeffs.model.slice(coeffs.model.step_holding((span[0] + span[1]) / 2.0)).axis;

        for _ in 0..MOST_ITERATIONS {
            let [of_masses, of_moments] = &mut self.sources;
            let law = |node: usize| {
                let (mass, moment) = (*masses.get(node)?, *moments.get(node)?);
                let half = tau * (direct.get(node)? + self.indirect.get(node)?) / 2.0;
                let moves = nodes.contains(&node) && mass > 0.0 && moment > LEAST_SHARE * mass;
                moves.then_some((*mesh.samples.get(2 * node + 1)?, [mass, moment, half]))
            };
            share_out(axis, &law, [of_masses, of_moments]);
            // The filter is its own transpose.
            smooth(of_masses);
            smooth(of_moments);
            adi.generate(lambda)?;
            for (row, w) in adi.change.rows_mut().zip(&*adi.operator.variances) {
                let sources = of_masses.iter().zip(&**of_moments);
                for (change, (of_mass, of_moment)) in row.as_flattened_mut().iter_mut().zip(sources)
                {
                    *change += of_mass + w * of_moment;
                }
            }
            adi.smooth()?;
            update(&mut self.middle, lambda, |_, lambda| lambda);
            update(&mut self.middle, &adi.change, |lambda, change| lambda + change / 2.0);

            core::mem::swap(&mut self.indirect, &mut self.last);
            self.indirect.fill(0.0);
            let fields = [&*acting, &self.middle];
            let diffusion = adi.operator.expose_diffusion(fields, self.indirect);
            let cross = adi.operator.expose_cross(1.0, fields, self.spare, self.indirect);
            diffusion.and(cross).ok_or(Error::BufferTooSmall)?;
            let (mut change, mut size) = (0.0, 0.0);
            for ((rate, last), direct) in self.indirect.iter_mut().zip(&*self.last).zip(direct) {
                *rate /= tau;
                (change, size) = (change + (*rate - last).abs(), size + rate.abs() + direct.abs());
            }
            if change <= SETTLED * size {
                break;
            }
        }
        adi.add_to(lambda)
    }
}

/// Sets the price's derivatives in each node's mass and moment. `law` gives a node's x, those two,
/// and half the derivative in its ln b.
///
/// The leverage passes through a table, whose cells are wider than the middle nodes. So it cannot
/// answer ripples from node to node, and neither may this, or they would feed themselves.
fn share_out(
    axis: Axis,
    law: &dyn Fn(usize) -> Option<(f32, [f64; 3])>,
    [of_masses, of_moments]: [&mut [f64]; 2],
) {
    let around = |x: f32| {
        let (cell, offset) = axis.locate(x, CELLS);
        let (cell, offset) = (cell as usize + 1, f64::from(offset));
        [(cell, 1.0 - offset.abs()), (if offset < 0.0 { cell - 1 } else { cell + 1 }, offset.abs())]
    };
    let mut sums = [[0.0; 3]; CELLS + 2];
    for (x, terms) in (0..of_masses.len()).filter_map(law) {
        for (cell, weight) in around(x) {
            let sums = sums.get_mut(cell).into_iter().flatten();
            sums.zip(terms).for_each(|(sum, term)| *sum += weight * term);
        }
    }
    sharpen(&mut sums);
    for (node, (of_mass, of_moment)) in of_masses.iter_mut().zip(of_moments).enumerate() {
        (*of_mass, *of_moment) = (0.0, 0.0);
        for (cell, weight) in law(node).into_iter().flat_map(|(x, _)| around(x)) {
            if let Some([mass, moment, half]) = sums.get(cell).filter(|_| weight > 0.0) {
                *of_mass += weight * half / mass;
                *of_moment -= weight * half / moment;
            }
        }
    }
}

/// To the cells and back again spreads the derivative for each unit of mass, by a sixth of its second
/// difference. The table follows a smooth leverage to a higher order, so this takes that back.
fn sharpen(cells: &mut [[f64; 3]]) {
    let density = |&[mass, _, half]: &[f64; 3]| (mass > 0.0).then(|| half / mass);
    let mut before = None;
    for cell in 0..cells.len() {
        let after = cells.get(cell + 1).and_then(density);
        let Some(sums) = cells.get_mut(cell) else { return };
        let own = density(sums);
        if let (Some(before), Some(own), Some(after)) = (before, own, after) {
            sums[2] -= sums[0] * (before - 2.0 * own + after) / 6.0;
        }
        before = own;
    }
}
