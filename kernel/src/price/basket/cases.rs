//! Several values of one trade on the same paths, from which the host makes its sensitivities.
//!
//! A *case* takes each underlying either as it is or [`Moved`]. The cases share the random numbers and
//! the variances, so a moved underlying costs only its steps of x, and a case only its payoff and hedge.

use super::engine::Engine;
use super::timeline::Timeline;
use super::{Basket, BasketPricer, Moved};
use crate::dynamics::Precision;
use crate::error::{Error, require};
use crate::payoff::PrecisionType;
use crate::price::journal::{Clerk, Journal};
use crate::price::tally::{Samples, Split, Tally};
use crate::price::{PricingOptions, blocks, check_pricing_spot};
use crate::schemes::Any;
use crate::simd::Simd;
use crate::step;
use crate::trade::Trade;
use core::ops::Range;

/// The cases of a run. The default is the one in which nothing has moved.
#[derive(Clone, Copy, Default)]
pub struct Cases<'a> {
    /// The underlyings as they are moved.
    pub moved: &'a [Moved<'a>],
    /// For each case and underlying, its own position, or the count of underlyings plus that of a move.
    pub tracks: &'a [u16],
    /// The ends of the steps in place of the models', and how many steps' random numbers come before
    /// the first. Runs of different days share their numbers by these.
    pub times: Option<(&'a [f64], usize)>,
}

/// What a block of paths pays, with its control variates. It is a present value in [`Cases::unit`].
#[derive(Clone, Copy, Default)]
pub struct BlockValue {
    pub(super) split: Option<Split>,
    pub(super) samples: Samples,
}

impl BlockValue {
    /// Adds a multiple of another value on the same paths.
    pub fn add(&mut self, weight: f64, other: &Self) {
        let pairs = self.samples.as_flattened_mut().iter_mut().zip(other.samples.as_flattened());
        pairs.for_each(|(sum, sample)| *sum += weight * sample);
        self.split = other.split;
    }

    /// Adds the block to a tally.
    pub fn add_to(&self, tally: &mut Tally) {
        let [paid, first, second] = &self.samples;
        self.split
            .into_iter()
            .for_each(|it| tally.add(paid, &Tally::of_controls([first, second], it)));
    }
}

impl<'a> Cases<'a> {
    /// As [`BasketPricer::plan_bytes`].
    pub fn plan_bytes(&self, basket: &Basket<'_>) -> usize {
        BasketPricer::plan_bytes_of(basket, self)
    }

    /// As [`BasketPricer::new`].
    pub fn pricer(
        self,
        basket: Basket<'a>,
        trade: Trade<'a>,
        options: PricingOptions<'_>,
        plan: &'a mut [u8],
    ) -> Result<BasketPricer<'a>, Error> {
        self.moved.iter().try_for_each(|it| check_pricing_spot(&it.model, it.spot))?;
        let pricer = BasketPricer::with_cases(basket, trade, options, self, plan)?;
        let is_whole = |tracks: &[u16]| {
            let owners = tracks.iter().map(|&it| pricer.track(it.into()).map(|it| it.underlying));
            owners.eq((0..basket.underlyings.len()).map(Some))
        };
        require(pricer.cases().all(is_whole), "a case", "have a track of each underlying")?;
        Ok(pricer)
    }

    /// What 1 stands for in a pricer's values, for one unit of its trade.
    pub fn unit(pricer: &BasketPricer<'_>) -> f64 {
        pricer.unit
    }

    /// The ends of a pricer's steps.
    pub fn times<'p>(pricer: &'p BasketPricer<'p>) -> impl Iterator<Item = f64> + use<'p> {
        Timeline::new(pricer).skip(1).map(|step| step.end)
    }

    /// Simulates the `paths` of one block, and writes each case's value. A journal takes one case.
    pub fn run(
        pricer: &BasketPricer<'_>,
        paths: Range<u64>,
        (simd, scratch): (Simd, &mut [u8]),
        values: &mut [BlockValue],
        journal: Option<&mut dyn Journal>,
    ) -> Result<(), Error> {
        require(values.len() == pricer.cases().len(), "values", "be one for each case")?;
        let Some(block) = blocks(paths)?.next() else { return Ok(()) };
        let clerk = journal.map(Clerk::new);
        match pricer.precision() {
            Precision::F64 => run::<f64>(pricer, block, (simd, scratch), values, clerk),
            Precision::F32 => run::<f32>(pricer, block, (simd, scratch), values, clerk),
        }
    }
}

fn run<R: PrecisionType>(
    pricer: &BasketPricer<'_>,
    block: (u64, usize),
    (simd, scratch): (Simd, &mut [u8]),
    values: &mut [BlockValue],
    mut clerk: Option<Clerk<'_>>,
) -> Result<(), Error> {
    let mut engine = Engine::<R>::new(pricer, (simd, step::step_variance::<Any>), scratch)?;
    if let Some(clerk) = &mut clerk {
        engine.recorder = Some(clerk);
    }
    sure!(engine.run(block, values));
    Ok(())
}
