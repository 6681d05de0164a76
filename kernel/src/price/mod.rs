//! Pricing of a book, a block of paths at a time.

mod adjoint;
pub(crate) mod basket;
mod bridge;
mod bump;
mod drifted;
mod ended;
mod engine;
mod ex_dates;
pub(crate) mod journal;
mod pass;
pub(crate) mod path_adjoint;
mod plan;
mod sampling;
mod scenario;
mod simulation;
mod steering;
mod step_end;
mod step_limits;
mod tally;
mod tape;
#[cfg(test)]
mod tests;
mod timeline;
mod trace;

use crate::arena::Arena;
use crate::compat::method::Method;
use crate::date::Date;
use crate::dividend::{AssetMap, check_spot};
use crate::dynamics::Precision;
use crate::error::{Error, require};
use crate::lanes::BLOCK;
use crate::limits::MAX_PRICING_PATHS;
use crate::model::Model;
use crate::payoff::hedge::HedgeView;
use crate::payoff::{PrecisionType, SLOTS};
use crate::random::sobol;
use crate::schemes::{self, ARE_LINKED_ALONE, Any, SchemeType};
use crate::simd::Simd;
use crate::step;
use crate::trade::Trade;
use bump::Bump;
pub use bump::bump_crosses_a_level;
use core::ops::Range;
use engine::Engine;
use plan::Entry;
pub use sampling::Sampling;
pub use scenario::Quantity;
use scenario::{QUANTITIES, Scenario, TALLIES, TO_BIAS};
use simulation::Route;
use step_limits::StepLimits;
pub use tally::{Estimate, Tally};
use tape::Tape;
use timeline::Timeline;
pub use trace::Snapshot;

/// How a book is priced.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PricingOptions<'a> {
    /// The seed. Default 1. Pricing never replays a calibration's paths, even with its seed.
    pub seed: u64,
    /// Another spot than the model's. The leverage stays the same function of the asset's level.
    pub spot: Option<f64>,
    /// Use hedging gains as control variates. Default true. An as-printed model never does.
    pub variance_reduction: bool,
    /// Also estimate delta and gamma, which triples the work.
    pub greeks: bool,
    /// Make the Greeks' errors cover the bias of their bumps and, with variance reduction, steer the
    /// bumped paths so that jumps in a payoff add far less noise. It takes seven tallies for each
    /// trade, and more scratch. Default false.
    pub refined_greeks: bool,
    /// How the paths are drawn. Default Sobol points.
    pub sampling: Sampling,
    vega: Option<(Model<'a>, Model<'a>, f64)>,
    simulated: Option<&'a Model<'a>>,
    measures_bias: bool,
}

impl Default for PricingOptions<'_> {
    fn default() -> Self {
        Self {
            seed: 1,
            spot: None,
            variance_reduction: true,
            greeks: false,
            refined_greeks: false,
            sampling: Sampling::default(),
            vega: None,
            simulated: None,
            measures_bias: true,
        }
    }
}

impl<'a> PricingOptions<'a> {
    /// Turns on the Greeks, with vega as (price under `up` − price under `down`) / `distance`.
    /// Both models must differ from the pricing model in their leverage alone.
    #[must_use]
    pub fn with_vega(self, up: Model<'a>, down: Model<'a>, distance: f64) -> Self {
        Self { greeks: true, vega: Some((up, down, distance)), ..self }
    }
}

/// The options with the paths drawn under `model`, which has the pricing model's steps. That one
/// still gives the curves, the hedges and each trade's steps, so that runs under different models
/// share their random numbers. The bias of their Greeks is not measured, and their Sobol nets are all
/// small, so that any few blocks have the samples to fit the hedges on.
pub fn simulating<'a>(options: PricingOptions<'a>, model: &'a Model<'a>) -> PricingOptions<'a> {
    PricingOptions { simulated: Some(model), measures_bias: false, ..options }
}

/// How many tallies a run with these options fills for each trade.
pub fn tallies_per_trade(options: &PricingOptions<'_>) -> usize {
    match (options.greeks, options.vega) {
        (false, _) => 1,
        _ if options.refined_greeks => TALLIES,
        (true, None) => QUANTITIES - 1,
        (true, Some(_)) => QUANTITIES,
    }
}

/// A book, checked against a model and put in order. Threads can share it.
///
/// A trade's results do not depend on the rest of the book. Trades with the same time grid share
/// their paths.
pub struct Pricer<'a> {
    model: Model<'a>,
    book: &'a [Trade<'a>],
    options: PricingOptions<'a>,
    entries: &'a [Entry],
    spot: f64,
    /// The model's asset map on the valuation date.
    today: AssetMap,
    hedged: bool,
    /// The most that a trade of the book needs.
    registers: usize,
}

impl<'a> Pricer<'a> {
    /// Checks the book, and returns the memory that [`Pricer::new`] needs, at any alignment.
    pub fn plan_bytes(model: &Model<'_>, book: &[Trade<'_>]) -> Result<usize, Error> {
        plan::check(model, book)?;
        Ok(Arena::SLACK + Arena::bytes::<Entry>(book.len()))
    }

    /// Checks the book, and notes in `plan` which trades share their paths.
    pub fn new(
        model: Model<'a>,
        book: &'a [Trade<'a>],
        options: PricingOptions<'a>,
        plan: &'a mut [u8],
    ) -> Result<Self, Error> {
        let spot = options.spot.unwrap_or(model.spot());
        check_pricing_spot(&model, spot)?;
        let today = model.asset_map(0.0);
        if let Some((up, down, distance)) = options.vega {
            let alike = |other: Model<'_>| {
                let same_step = |step| other.step_dynamics(step) == model.step_dynamics(step);
                other.times().eq(model.times()) && (0..model.times().len()).all(same_step)
            };
            require(
                alike(up) && alike(down),
                "the vega models",
                "have the model's dynamics and grid",
            )?;
            require(distance.is_normal(), "the vega distance", "be finite and not 0")?;
        }
        plan::check(&model, book)?;
        let entries = Arena::new(plan).take(book.len())?;
        let hedged = options.variance_reduction && Method::of(&model.dynamics()).unbiased;
        let registers =
            book.iter().map(|trade| trade.needs().state.width()).fold(SLOTS, usize::max);
        let pricer = Self { model, book, options, entries: &[], spot, today, hedged, registers };
        plan::build(&pricer, options.greeks, entries);
        debug!("pricing {=usize} trades", book.len());
        Ok(Self { entries, ..pricer })
    }

    /// The steps of a grid that holds every trade's dates. No trade takes many more.
    pub fn steps(&self) -> usize {
        self.whole_timeline().steps().count().saturating_sub(1)
    }

    /// The working memory for one thread, at any alignment. It does not depend on the paths.
    ///
    /// A run also accepts less, down to what a book of one trade needs. It then takes the book in
    /// several passes over the same paths, with the same results.
    pub fn scratch_bytes(&self) -> usize {
        let states = self.entries.iter().filter(|entry| entry.shares != plan::STATE).count();
        match self.model.dynamics().precision {
            Precision::F64 => Engine::<f64>::bytes(self, states),
            Precision::F32 => Engine::<f32>::bytes(self, states),
        }
    }

    /// How many tallies a run fills: one for each trade, three with Greeks, four with vega, and
    /// seven with refined Greeks.
    pub fn tallies(&self) -> usize {
        self.book.len() * self.quantities()
    }

    /// Simulates a range of paths, which starts at a multiple of [`BLOCK`], and adds them to
    /// `tallies`. Call it for one slice after another to stop at a deadline.
    #[inline(never)]
    pub fn run(
        &self,
        paths: Range<u64>,
        simd: Simd,
        scratch: &mut [u8],
        tallies: &mut [Tally],
    ) -> Result<(), Error> {
        match self.model.dynamics().precision {
            Precision::F64 => {
                self.simulate::<f64, Any>(paths, simd, (scratch, Tape::none()), tallies)
            }
            Precision::F32 => {
                self.simulate::<f32, Any>(paths, simd, (scratch, Tape::none()), tallies)
            }
        }
    }

    /// The same with the model's precision and scheme given as types, such as `f32` and
    /// [`schemes::Backward`], so that no others are linked. A model with others is refused.
    pub fn run_as<R: PrecisionType, S: SchemeType>(
        &self,
        paths: Range<u64>,
        simd: Simd,
        scratch: &mut [u8],
        tallies: &mut [Tally],
    ) -> Result<(), Error> {
        schemes::check::<R, S>(&self.model.dynamics())?;
        match ARE_LINKED_ALONE {
            true => self.simulate::<R, S>(paths, simd, (scratch, Tape::none()), tallies),
            false => self.run(paths, simd, scratch, tallies),
        }
    }

    fn simulate<'w, R: PrecisionType, S: SchemeType>(
        &'w self,
        paths: Range<u64>,
        simd: Simd,
        (scratch, tape): (&'w mut [u8], Tape<'w>),
        tallies: &mut [Tally],
    ) -> Result<(), Error> {
        let blocks = blocks(paths)?;
        let tallies = tallies.get_mut(..self.tallies()).ok_or(Error::BufferTooSmall)?;
        let mut engine = Engine::<R>::new(self, (simd, step::step_variance::<S>), scratch)?;
        engine.paths.tape = tape;
        engine.run(blocks, tallies);
        Ok(())
    }

    /// The estimate for the trade at this position in the book, from the paths tallied so far.
    pub fn estimate(
        &self,
        trade: usize,
        quantity: Quantity,
        tallies: &[Tally],
    ) -> Result<Estimate, Error> {
        let missing = Error::Parameter { name: "trade", rule: "be a position in the book" };
        let priced = self.book.get(trade).ok_or(missing)?;
        let is_wanted = match quantity {
            Quantity::Price => true,
            Quantity::Delta | Quantity::Gamma => self.options.greeks,
            Quantity::Vega => self.options.vega.is_some(),
        };
        require(is_wanted, "quantity", "be turned on in the options")?;
        let tally = |at| tallies.get(trade * self.quantities() + at).ok_or(Error::BufferTooSmall);
        let Estimate { value, mut std_error } = tally(quantity as usize)?.estimate()?;
        if quantity != Quantity::Price && self.quantities() == TALLIES {
            let bias = scenario::bias(quantity, tally(quantity as usize + TO_BIAS)?)?;
            std_error = libm::sqrt(std_error * std_error + bias * bias);
        }
        let step = || f64::from(Bump::of(self, priced).size()) * self.spot;
        let divisor = match quantity {
            Quantity::Price => 1.0,
            Quantity::Delta => 2.0 * step(),
            Quantity::Gamma => step() * step(),
            Quantity::Vega => self.options.vega.map_or(f64::NAN, |(.., distance)| distance),
        };
        let unit = unit(priced, self.model.asset_map(priced.expiry()).scale);
        let factor = priced.notional * self.model.discount(priced.expiry()) * unit / divisor;
        Ok(Estimate { value: value * factor, std_error: std_error * factor.abs() })
    }

    fn quantities(&self) -> usize {
        tallies_per_trade(&self.options)
    }

    /// Whether any bumped paths may be steered.
    fn steers(&self) -> bool {
        self.hedged && self.quantities() == TALLIES
    }

    /// The trade at a place in the plan.
    fn planned(&self, place: usize) -> Option<(&Entry, &Trade<'a>)> {
        let entry = self.entries.get(place)?;
        Some((entry, self.book.get(entry.position as usize)?))
    }

    /// The independent samples in a block.
    fn samples(&self, block: u64) -> usize {
        match (self.options.sampling, self.options.simulated) {
            (Sampling::Sobol, None) => sobol::nets(block),
            _ => tally::SAMPLES,
        }
    }

    /// A block's paths on [`Self::whole_timeline`].
    fn whole_route<'s>(&self, scenario: &'s Scenario<'s>, block: u64) -> Route<'s> {
        let spacings = self.entries.iter().filter_map(|it| it.spacing(self.options.sampling));
        Route { scenario, block, spacing: spacings.reduce(f64::max), nets: self.samples(block) }
    }

    fn whole_timeline(&self) -> Timeline<'_> {
        let limits =
            self.entries.iter().fold(StepLimits::FREE, |limits, entry| limits.finer(entry.limits));
        Timeline::new(&self.model, self.book, limits)
    }

    /// The view from `time`, when x has this rough variance.
    fn hedge_view(&self, time: f64, variance: f64, entry: &Entry) -> HedgeView {
        HedgeView {
            time,
            date: Date::of(time),
            expiry: entry.expiry,
            origin: entry.origin,
            floor: entry.floor.into(),
            anchor: self.anchor(entry.origin, entry.floor.into()),
            lacks_parity: self.model.quanto_drift() != 0.0,
            remaining: entry.variance - variance,
            total: entry.variance,
        }
    }

    /// The forward from the pricing spot, where the asset is `origin` X + `floor`.
    fn anchor(&self, origin: f64, floor: f64) -> f64 {
        origin * self.today.growth(self.spot) + floor
    }
}

/// The length of a tape for [`run_with_tape`] that holds so many steps.
pub fn tape_bytes(steps: usize) -> usize {
    Tape::bytes(steps)
}

/// [`Pricer::run`], with the same results. The `tape` keeps the random numbers and V of the last
/// block, so that another run of it only moves x, be it by this pricer or by one whose model has the
/// same scheme. It starts as zeros.
pub fn run_with_tape(
    pricer: &Pricer<'_>,
    paths: Range<u64>,
    simd: Simd,
    [scratch, tape]: [&mut [u8]; 2],
    tallies: &mut [Tally],
) -> Result<(), Error> {
    match pricer.model.dynamics().precision {
        Precision::F64 => {
            pricer.simulate::<f64, Any>(paths, simd, (scratch, Tape::new(tape)?), tallies)
        }
        Precision::F32 => {
            pricer.simulate::<f32, Any>(paths, simd, (scratch, Tape::new(tape)?), tallies)
        }
    }
}

/// Refuses a spot that the model cannot price from.
pub fn check_pricing_spot(model: &Model<'_>, spot: f64) -> Result<(), Error> {
    check_spot(spot)?;
    let in_reach = (0.01..=100.0).contains(&(spot / model.spot()));
    require(in_reach, "spot", "be within a factor of 100 of the model's")?;
    let clear = model.asset_map(0.0).growth(spot) > 0.005;
    require(clear, "spot", "be clearly above the value of the model's cash dividends")
}

/// A rough variance of ln S at `time`.
pub fn rough_variance(model: &Model<'_>, time: f64) -> f64 {
    model.rough_variance(time)
}

/// Payments are tallied in this unit, which keeps them near 1 for the fixed-point sums.
fn unit(trade: &Trade<'_>, origin: f64) -> f64 {
    if trade.needs().pays_in_spot { origin } else { 1.0 }
}

/// Each block of a range of paths, with the count of its paths that are in the range.
fn blocks(paths: Range<u64>) -> Result<impl Iterator<Item = (u64, usize)>, Error> {
    const SIZE: u64 = BLOCK as u64;
    require(paths.start.is_multiple_of(SIZE), "a range of paths", "start at a multiple of 256")?;
    require(paths.start <= paths.end, "a range of paths", "not end before it starts")?;
    require(paths.end <= MAX_PRICING_PATHS, "paths", "be at most 4,294,967,296")?;
    let counted = move |block: u64| (block, (paths.end - block * SIZE).min(SIZE) as usize);
    Ok((paths.start / SIZE..paths.end.div_ceil(SIZE)).map(counted))
}
