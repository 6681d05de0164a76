//! Greeks as differences between runs on common random numbers.

use super::Pricer;
use super::bump::Bump;
use super::steering::Course;
use super::tally::{Estimate, Tally};
use crate::error::Error;
use crate::limits::MIN_PATHS;
use crate::model::Model;

/// What is estimated for a trade.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Quantity {
    /// The present value.
    Price,
    /// Its derivative in the spot, with the leverage held as a function of the asset's level.
    Delta,
    /// Its second derivative in the spot, likewise.
    Gamma,
    /// Its derivative along the models given to [`PricingOptions::with_vega`](crate::PricingOptions::with_vega).
    Vega,
}

/// The tallies of a trade: each [`Quantity`], and with refined Greeks a sign of each Greek's bias.
pub(super) const QUANTITIES: usize = 4;
pub(super) const TALLIES: usize = 7;
/// A Greek's sign of bias is this many tallies after its own.
pub(super) const TO_BIAS: usize = 3;

/// One block in this many is also run with twice the bump.
pub(super) const BLOCKS_PER_CHECK: u64 = 4;
/// The bias is taken as this share of what twice the bump changes. It is a third where the price is
/// smooth, and all of it where the slope jumps at the spot, which this leaves within two errors.
const SHARE_OF_CHANGE: f64 = 0.6;
/// Vega's is this share of the price's second difference between its models. That is right if the
/// third derivative is 6 / σ times the second, and the models shift σ by a twentieth, their most.
const SHARE_OF_BEND: f64 = 0.1;

/// One run of a block.
#[derive(Clone, Copy)]
pub(super) struct Scenario<'a> {
    pub model: Model<'a>,
    /// The X = eˣ of the spot.
    pub growth: f64,
    /// What the run adds to each tally, before the division by the bump.
    pub weights: [f32; TALLIES],
    pub course: Option<Course>,
}

/// Each run's bumps of the spot and its weights. The signs of delta's and gamma's bias are those
/// Greeks with twice the bump, less themselves.
const RUNS: [(f32, [f32; TALLIES]); 7] = [
    (0.0, [1.0, 0.0, -2.0, 0.0, 0.0, 1.5, -2.0]),
    (1.0, [0.0, 1.0, 1.0, 0.0, -1.0, -1.0, 0.0]),
    (-1.0, [0.0, -1.0, 1.0, 0.0, 1.0, -1.0, 0.0]),
    (0.0, [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0]),
    (0.0, [0.0, 0.0, 0.0, -1.0, 0.0, 0.0, 1.0]),
    (2.0, [0.0, 0.0, 0.0, 0.0, 0.5, 0.25, 0.0]),
    (-2.0, [0.0, 0.0, 0.0, 0.0, -0.5, 0.25, 0.0]),
];

impl<'a> Pricer<'a> {
    /// Whether the bias of the Greeks is measured on a block.
    pub(super) fn checks(&self, block: u64) -> bool {
        self.quantities() == TALLIES
            && self.options.measures_bias
            && block.is_multiple_of(BLOCKS_PER_CHECK)
    }

    /// The run of a block with this position in [`RUNS`], unless it is not wanted.
    #[inline(never)]
    pub(super) fn scenario(&self, run: usize, bump: Bump, block: u64) -> Option<Scenario<'a>> {
        let (&(bumps, weights), options) = (RUNS.get(run)?, &self.options);
        let own = *options.simulated.unwrap_or(&self.model);
        let model = match run {
            0 => own,
            1 | 2 => options.greeks.then_some(own)?,
            3 => options.vega?.0,
            4 => options.vega?.1,
            _ => self.checks(block).then_some(own)?,
        };
        let growth =
            |bumps: f32| self.today.growth(self.spot * (1.0 + f64::from(bumps * bump.size())));
        let variance = bump.meeting_variance().filter(|_| bumps != 0.0);
        let course = variance.map(|variance| Course { growth: growth(0.0), variance });
        Some(Scenario { model, growth: growth(bumps), weights, course })
    }
}

/// The bias of a Greek, in the unit of its tally, from the tally of its `sign`.
pub(super) fn bias(quantity: Quantity, sign: &Tally) -> Result<f64, Error> {
    if sign.paths() < MIN_PATHS {
        return Ok(0.0);
    }
    let share = if quantity == Quantity::Vega { SHARE_OF_BEND } else { SHARE_OF_CHANGE };
    Ok(share * sign.estimate()?.beyond_noise())
}

impl Estimate {
    /// The size of what it estimates, less what its noise adds to that.
    pub(crate) fn beyond_noise(self) -> f64 {
        libm::sqrt((self.value * self.value - self.std_error * self.std_error).max(0.0))
    }
}
