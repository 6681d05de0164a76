//! One round of solves, which gives values and their errors.
//!
//! It solves on a base grid, and again with each of its axes twice as fine. For a scheme of
//! second order, a third of each change is the error e that the finer axis still has, so the base
//! value plus 4 Σ e is Richardson's extrapolation along all of them. A running amount is
//! interpolated to a higher order, so along it the finer value is taken as it is.
//!
//! Exercise at any time adds an error of little over first order in the step. That survives the
//! extrapolation, and can cancel the rest of e. So the round is also run with half the steps, and the
//! change between the two is added to the error.

use super::backward::Backward;
use super::claim::{Claim, NO_FORM, Part};
use super::coefficients::{Coefficients, Discounting};
use super::exercise::is_on_boundary;
use super::field::zeros;
use super::planes::solver::Planes;
use super::problem::Problem;
use super::refine::ErrorEstimate;
use super::resolution::{AXES, Refined, Resolution};
use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::Real;
use crate::model::Model;
use crate::price::Estimate;
use crate::simd::Simd;

/// An axis's error can pass through zero at one spot. So it is taken as the largest
/// there and at this many standard deviations to each side. Further would overstate it.
const NEIGHBOURHOOD: f64 = 0.2;

/// The errors of delta and gamma are at least their change over this share of that distance.
const GREEKS_REACH: f64 = 0.5;

/// The multiple of each axis's e that is added to the base value.
pub const GAINS: [f64; AXES] = [4.0, 4.0, 4.0, 3.0];

/// Price, delta and gamma at a spot, and the prices at its two neighbours.
type Sample = [f64; 5];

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

/// [`solve_part`] in some precision.
pub(super) type Solver = fn(
    &mut Round<'_>,
    (&Part<'_>, Problem<'_>),
    f64,
    &[Valuation],
    &mut [Sample],
    &mut [u8],
) -> Result<(), Error>;

pub(super) struct Round<'a> {
    pub claim: &'a Claim<'a>,
    /// What lays out each part's nodes and steps.
    pub sizings: [Option<Coefficients<'a>>; 2],
    /// The values under these are summed, with their weights.
    pub models: &'a [(f64, Model<'a>)],
    pub notional: f64,
    pub discounting: Discounting,
    /// The lowest and the highest.
    pub spots: [f64; 2],
    pub simd: Simd,
    pub solver: Solver,
    pub proceed: &'a mut dyn FnMut() -> bool,
    /// Nodes × steps so far.
    pub work: u64,
    /// The last round's base grid, and what is known of the errors in price, delta and gamma.
    pub last: Option<Resolution>,
    pub axis_errors: [ErrorEstimate; 3],
}

impl Round<'_> {
    pub fn bytes(spots: usize, has_amount: bool) -> usize {
        (AXES + usize::from(has_amount)) * Arena::bytes::<Sample>(spots)
    }

    /// Sets the valuations, which hold the last round's if there was one, from one base grid.
    pub fn run(
        &mut self,
        base: Resolution,
        valuations: &mut [Valuation],
        workspace: &mut [u8],
    ) -> Result<(), Error> {
        if self.has_free_boundary() {
            self.run_once(
                Resolution { steps: base.steps.div_ceil(2), ..base },
                valuations,
                workspace,
            )?;
        }
        self.run_once(base, valuations, workspace)
    }

    fn has_free_boundary(&self) -> bool {
        self.claim.exercisable().is_some_and(|leg| leg.american().is_some())
    }

    fn run_once(
        &mut self,
        base: Resolution,
        valuations: &mut [Valuation],
        workspace: &mut [u8],
    ) -> Result<(), Error> {
        let Some(sizing) = self.sizings[0] else { return Ok(()) };
        // Without volatility of variance, W stays on its node.
        let shocks =
            |model: &Model<'_>| Coefficients::new(*model, sizing.expiry, false).spread.widest > 0.0;
        let is_stochastic =
            sizing.spread.widest > 0.0 || self.models.iter().any(|(_, model)| shocks(model));
        let base = Resolution { variances: if is_stochastic { base.variances } else { 8 }, ..base };

        let mut arena = Arena::new(workspace);
        let (count, amounts) =
            (valuations.len(), if base.amounts > 0 { valuations.len() } else { 0 });
        let mut line = |count| zeros::<Sample>(&mut arena, count);
        let (values, mut errors) =
            (line(count)?, [line(count)?, line(count)?, line(count)?, line(amounts)?]);
        let workspace = arena.rest();
        self.sample(Refined::along(base, None), valuations, values, workspace)?;
        let axes = errors.iter_mut().enumerate().zip([true, is_stochastic, true, base.amounts > 0]);
        for ((axis, errors), _) in axes.filter(|&(_, matters)| matters) {
            self.sample(Refined::along(base, Some(axis)), valuations, errors, workspace)?;
            let pairs = errors.as_flattened_mut().iter_mut().zip(values.as_flattened());
            pairs.for_each(|(fine, coarse)| *fine = (*fine - coarse) / 3.0);
        }

        for (index, (values, &Valuation { spot, .. })) in
            values.iter_mut().zip(&*valuations).enumerate()
        {
            let own =
                errors.each_ref().map(|errors| errors.get(index).copied().unwrap_or_default());
            let left = self.extrapolate(values, &own, spot);
            for errors in errors.iter_mut().filter_map(|errors| errors.get_mut(index)) {
                *errors = largest_nearby(errors.map(|error| left * error), gap(&sizing, spot));
            }
        }
        self.report(base, valuations, values, errors.map(|errors| &*errors))
    }

    /// Adds each axis's e to the base values at a spot. Returns the multiple of e that may be left.
    fn extrapolate(&self, values: &mut Sample, errors: &[Sample; AXES], spot: f64) -> f64 {
        let base = *values;
        for (errors, gain) in errors.iter().zip(GAINS) {
            values.iter_mut().zip(errors).for_each(|(value, error)| *value += gain * error);
        }
        let (Some(leg), &[(weight, model)]) = (self.claim.exercisable(), self.models) else {
            return 1.0;
        };
        let scale = weight * self.notional;
        let discount = scale * self.discounting.factor(&model, 0.0, 0.0);
        // Far out of the money gamma vanishes too, and no one exercises there.
        let exercise = leg.exercise_today(spot, discount).filter(|it| scale * it[0] > 0.0);
        let Some(exercise) = exercise else { return 1.0 };
        let ([price, delta, gamma, ..], [along_asset, ..]) = (values, errors);
        let fine = [
            base[0] + 3.0 * along_asset[0],
            base[1] + 3.0 * along_asset[1],
            base[2] + 3.0 * along_asset[2],
        ];
        let change = 3.0 * errors.iter().map(|errors| errors[2].abs()).sum::<f64>();
        let keeps_fine = is_on_boundary(exercise, fine, [*price, *delta, *gamma], change);
        if keeps_fine {
            // Where that grid exercises, its gamma of 0 has come back with rounding.
            let is_exercised = fine[2].abs() <= 1e-12 * base[2].abs() && base[2] != 0.0;
            [*price, *delta, *gamma] = if is_exercised { exercise } else { fine };
        }
        if scale * (*price - exercise[0]) < 0.0 {
            *price = exercise[0];
        }
        if keeps_fine { 3.0 } else { 1.0 }
    }

    /// Weighs the round against the last, and sets the valuations from it.
    fn report(
        &mut self,
        base: Resolution,
        valuations: &mut [Valuation],
        values: &[Sample],
        errors: [&[Sample]; AXES],
    ) -> Result<(), Error> {
        let (last, is_free) = (self.last.replace(base).unwrap_or(base), self.has_free_boundary());
        for (quantity, axis_errors) in self.axis_errors.iter_mut().enumerate() {
            let own = |jet: &Sample| jet.get(quantity).copied().unwrap_or(f64::NAN);
            let mut moved = 0.0_f64;
            for (valuation, values) in valuations.iter_mut().zip(values) {
                if let Some(estimate) = valuation.estimates().into_iter().nth(quantity) {
                    let change = (own(values) - estimate.value).abs();
                    let std_error = if is_free { change } else { 0.0 };
                    (moved, *estimate) =
                        (moved.max(change), Estimate { value: own(values), std_error });
                }
            }
            let largest = errors.map(|errors| errors.iter().map(own).fold(0.0, f64::max));
            match is_free {
                true => axis_errors.reset(largest, moved),
                false => axis_errors.update(largest, moved, [last, base]),
            }
            for ((errors, share), least) in
                errors.iter().zip(axis_errors.shares).zip(axis_errors.least)
            {
                for (valuation, errors) in valuations.iter_mut().zip(*errors) {
                    if let Some(estimate) = valuation.estimates().into_iter().nth(quantity) {
                        estimate.std_error +=
                            share * if own(errors) < least { least } else { own(errors) };
                    }
                }
            }
        }
        let mut estimates = valuations.iter_mut().flat_map(Valuation::estimates);
        let is_finite = estimates.all(|estimate| (estimate.value + estimate.std_error).is_finite());
        is_finite.then_some(()).ok_or(Error::NotFinite)
    }

    /// Sets price, delta and gamma at each spot from one grid.
    fn sample(
        &mut self,
        grid: Refined,
        spots: &[Valuation],
        jets: &mut [Sample],
        workspace: &mut [u8],
    ) -> Result<(), Error> {
        let weights = self.models.iter().map(|(weight, _)| weight).sum::<f64>();
        let owed = self.claim.owed * self.notional * weights;
        jets.fill([owed, 0.0, 0.0, owed, owed]);
        let sizings = self.sizings;
        for (part, sizing) in self.claim.parts.iter().flatten().zip(sizings.iter().flatten()) {
            for &(weight, model) in self.models {
                let coeffs = &Coefficients { model, ..*sizing };
                let problem = Problem {
                    sizing,
                    coeffs,
                    discounting: self.discounting,
                    spots: self.spots,
                    grid,
                };
                (self.solver)(
                    self,
                    (part, problem),
                    weight * self.notional,
                    spots,
                    jets,
                    workspace,
                )?;
            }
        }
        Ok(())
    }
}

/// Adds `weight` × a part's values at each spot.
pub(super) fn solve_part<R: Real>(
    round: &mut Round<'_>,
    (part, problem): (&Part<'_>, Problem<'_>),
    weight: f64,
    spots: &[Valuation],
    jets: &mut [Sample],
    workspace: &mut [u8],
) -> Result<(), Error> {
    let Part::Planes(sheet, size) = part else {
        return solve_leg::<R>(round, (part, problem), weight, spots, jets, workspace);
    };
    let mut solver =
        Planes::<R>::new(round.simd, &mut Arena::new(workspace), (sheet, *size), problem)?;
    solver.solve(round.proceed)?;
    round.work += solver.work();
    add(&|spot| Ok(solver.read(spot)?.0), problem.sizing, weight, spots, jets)
}

/// The same for a claim that has only legs, so that nothing of the planes is linked.
pub(super) fn solve_leg<R: Real>(
    round: &mut Round<'_>,
    (part, problem): (&Part<'_>, Problem<'_>),
    weight: f64,
    spots: &[Valuation],
    jets: &mut [Sample],
    workspace: &mut [u8],
) -> Result<(), Error> {
    let Part::Leg(leg) = part else { return Err(NO_FORM) };
    let mut solver = Backward::<R>::new(round.simd, &mut Arena::new(workspace), leg, problem)?;
    solver.solve(round.proceed)?;
    round.work += solver.work;
    add(&|spot| Ok(solver.read(spot)), problem.sizing, weight, spots, jets)
}

/// The distance from a spot to its neighbours.
fn gap(sizing: &Coefficients<'_>, spot: f64) -> f64 {
    NEIGHBOURHOOD * libm::sqrt(sizing.variance).min(1.0) * (spot - sizing.frame(0.0, &[]).floor)
}

/// The sizes of an axis's errors in price, delta and gamma, each at its largest near the spot.
fn largest_nearby([price, delta, gamma, below, above]: Sample, gap: f64) -> Sample {
    // The errors of the three prices, and of delta, give the third derivative.
    let third = 6.0 * ((above - below) / (2.0 * gap) - delta) / (gap * gap);
    let reach = GREEKS_REACH * gap;
    let nearby = |error: f64, slope: f64| error.abs().max((reach * slope).abs());
    [
        price.abs().max(below.abs()).max(above.abs()),
        nearby(delta, gamma),
        nearby(gamma, third),
        0.0,
        0.0,
    ]
}

fn add(
    read: &dyn Fn(f64) -> Result<[f64; 3], Error>,
    sizing: &Coefficients<'_>,
    weight: f64,
    spots: &[Valuation],
    jets: &mut [Sample],
) -> Result<(), Error> {
    for (jet, &Valuation { spot, .. }) in jets.iter_mut().zip(spots) {
        let ([price, delta, gamma], gap) = (read(spot)?, gap(sizing, spot));
        let own = [price, delta, gamma, read(spot - gap)?[0], read(spot + gap)?[0]];
        jet.iter_mut().zip(own).for_each(|(sum, own)| *sum += weight * own);
    }
    Ok(())
}
