//! One round of solves, which gives values and their errors.
//!
//! It solves on a base grid, and again with each of its three axes twice as fine. For a scheme of
//! second order, a third of each change is the error e that the finer axis still has, so the base
//! value plus 4 Σ e is Richardson's extrapolation along all three.

use super::backward::{Backward, Problem};
use super::claim::Legs;
use super::field::zeros;
use super::life::Life;
use super::resolution::{Refined, Resolution};
use crate::arena::Arena;
use crate::dynamics::Precision;
use crate::error::Error;
use crate::lanes::Real;
use crate::model::Model;
use crate::price::Estimate;
use crate::simd::Simd;

/// The reported error is this × Σ |e|. It covers the extrapolation even along an axis where the
/// order has fallen to 1.2, as at a free boundary.
pub(super) const SAFETY: f64 = 1.5;
/// An axis's error in the price can pass through zero at one spot. So it is taken as at least what
/// its errors in delta and gamma amount to over this many standard deviations.
const NEIGHBOURHOOD: f64 = 0.15;

/// A trade's value at one spot. Each `std_error` is an estimate of the grid's error.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Valuation {
    /// The level of the asset today.
    pub spot: f64,
    /// The present value.
    pub price: Estimate,
    /// Its derivative in the spot, with the leverage fixed as a function of the level.
    pub delta: Estimate,
    /// The second derivative.
    pub gamma: Estimate,
}

impl Valuation {
    /// One for [`Grid::solve`] to fill in.
    pub const fn at(spot: f64) -> Self {
        let zero = Estimate { value: 0.0, std_error: 0.0 };
        Self { spot, price: zero, delta: zero, gamma: zero }
    }

    fn estimates(&mut self) -> [&mut Estimate; 3] {
        [&mut self.price, &mut self.delta, &mut self.gamma]
    }
}

pub(super) struct Round<'a> {
    pub legs: &'a Legs<'a>,
    /// What lays out each leg's nodes and steps.
    pub guides: [Option<Life<'a>>; 2],
    /// The values under these are summed, with their weights.
    pub models: &'a [(f64, Model<'a>)],
    pub notional: f64,
    pub lag: f64,
    /// The lowest and the highest.
    pub spots: [f64; 2],
    pub simd: Simd,
    pub proceed: &'a mut dyn FnMut() -> bool,
    /// Nodes × steps so far.
    pub work: u64,
}

impl Round<'_> {
    /// Sets the valuations from one base grid, and returns each axis's largest error in a price.
    pub fn run(
        &mut self,
        base: Resolution,
        valuations: &mut [Valuation],
        workspace: &mut [u8],
    ) -> Result<[f64; 3], Error> {
        let Some(guide) = self.guides[0] else { return Ok([0.0; 3]) };
        // Without volatility of variance, W stays on its node.
        let shocks = |model: &Model<'_>| Life::new(*model, guide.expiry, false).spread.widest > 0.0;
        let is_stochastic =
            guide.spread.widest > 0.0 || self.models.iter().any(|(_, model)| shocks(model));
        let base = Resolution { variances: if is_stochastic { base.variances } else { 8 }, ..base };

        let mut arena = Arena::new(workspace);
        let coarse = zeros::<[f64; 3]>(&mut arena, valuations.len())?;
        let fine = zeros::<[f64; 3]>(&mut arena, valuations.len())?;
        let workspace = arena.rest();
        self.sample(Refined { base, parts: [1; 3] }, valuations, coarse, workspace)?;
        for (valuation, coarse) in valuations.iter_mut().zip(&*coarse) {
            for (estimate, &value) in valuation.estimates().into_iter().zip(coarse) {
                *estimate = Estimate { value, std_error: 0.0 };
            }
        }

        let reach = NEIGHBOURHOOD * libm::sqrt(guide.variance).min(1.0);
        let mut worst = [0.0; 3];
        let axes = worst.iter_mut().zip([[2, 1, 1], [1, 2, 1], [1, 1, 2]]);
        for (worst, parts) in axes.filter(|(_, parts)| is_stochastic || parts[1] == 1) {
            self.sample(Refined { base, parts }, valuations, fine, workspace)?;
            for ((valuation, coarse), fine) in valuations.iter_mut().zip(&*coarse).zip(&*fine) {
                let left = [fine[0] - coarse[0], fine[1] - coarse[1], fine[2] - coarse[2]]
                    .map(|change| change / 3.0);
                let [price, delta, gamma] = left.map(|error| SAFETY * error.abs());
                let reach = reach * valuation.spot;
                let price = price.max(reach * delta).max(reach * reach * gamma / 2.0);
                let changes = left.into_iter().zip([price, delta, gamma]);
                for (estimate, (left, error)) in valuation.estimates().into_iter().zip(changes) {
                    estimate.value += 4.0 * left;
                    estimate.std_error += error;
                }
                *worst = price.max(*worst);
            }
        }
        let mut estimates = valuations.iter_mut().flat_map(Valuation::estimates);
        let is_finite = estimates.all(|estimate| (estimate.value + estimate.std_error).is_finite());
        is_finite.then_some(worst).ok_or(Error::NotFinite)
    }

    /// Sets price, delta and gamma at each spot from one grid.
    fn sample(
        &mut self,
        grid: Refined,
        spots: &[Valuation],
        jets: &mut [[f64; 3]],
        workspace: &mut [u8],
    ) -> Result<(), Error> {
        jets.fill([0.0; 3]);
        let guides = self.guides;
        for (leg, guide) in self.legs.iter().flatten().zip(guides.iter().flatten()) {
            for &(weight, model) in self.models {
                let life = &Life { model, ..*guide };
                let problem = Problem { leg, guide, life, lag: self.lag, spots: self.spots, grid };
                let add = match guide.model.dynamics().precision {
                    Precision::F32 => Self::add::<f32>,
                    Precision::F64 => Self::add::<f64>,
                };
                add(self, problem, weight * self.notional, spots, jets, workspace)?;
            }
        }
        Ok(())
    }

    fn add<R: Real>(
        &mut self,
        problem: Problem<'_>,
        weight: f64,
        spots: &[Valuation],
        jets: &mut [[f64; 3]],
        workspace: &mut [u8],
    ) -> Result<(), Error> {
        let mut solver = Backward::<R>::new(self.simd, &mut Arena::new(workspace), problem)?;
        solver.solve(self.proceed)?;
        self.work += solver.work;
        for (jet, valuation) in jets.iter_mut().zip(spots) {
            let own = solver.read(valuation.spot);
            jet.iter_mut().zip(own).for_each(|(sum, own)| *sum += weight * own);
        }
        Ok(())
    }
}
