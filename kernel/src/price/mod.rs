//! Pricing of a book, a block of paths at a time.

mod engine;
mod ex_dates;
pub(crate) mod journal;
mod pass;
mod plan;
mod scenario;
mod simulation;
mod step_end;
mod step_limits;
mod tally;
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
use crate::schemes::{self, ARE_LINKED_ALONE, Any, SchemeType};
use crate::simd::Simd;
use crate::step;
use crate::trade::Trade;
use core::ops::Range;
use engine::Engine;
use plan::Entry;
use scenario::Scenario;
pub use scenario::{Quantity, bump_crosses_a_level};
use step_limits::StepLimits;
pub use tally::{Estimate, Tally};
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
    vega: Option<(Model<'a>, Model<'a>, f64)>,
    simulated: Option<&'a Model<'a>>,
}

impl Default for PricingOptions<'_> {
    fn default() -> Self {
        Self {
            seed: 1,
            spot: None,
            variance_reduction: true,
            greeks: false,
            vega: None,
            simulated: None,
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
/// share their random numbers.
pub fn simulating<'a>(options: PricingOptions<'a>, model: &'a Model<'a>) -> PricingOptions<'a> {
    PricingOptions { simulated: Some(model), ..options }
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
        plan::build(&pricer, entries);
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
            Precision::F64 => Engine::<f64>::bytes(states, self.registers),
            Precision::F32 => Engine::<f32>::bytes(states, self.registers),
        }
    }

    /// How many tallies a run fills: one for each trade, three with Greeks, four with vega.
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
            Precision::F64 => self.simulate::<f64, Any>(paths, simd, scratch, tallies),
            Precision::F32 => self.simulate::<f32, Any>(paths, simd, scratch, tallies),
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
        let run = if ARE_LINKED_ALONE { Self::simulate::<R, S> } else { Self::run };
        run(self, paths, simd, scratch, tallies)
    }

    fn simulate<R: PrecisionType, S: SchemeType>(
        &self,
        paths: Range<u64>,
        simd: Simd,
        scratch: &mut [u8],
        tallies: &mut [Tally],
    ) -> Result<(), Error> {
        let blocks = blocks(paths)?;
        let tallies = tallies.get_mut(..self.tallies()).ok_or(Error::BufferTooSmall)?;
        Engine::new(self, (simd, step::advance::<R, S>), scratch)?.run(blocks, tallies);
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
        require(
            (quantity as usize) < self.quantities(),
            "quantity",
            "be turned on in the options",
        )?;
        let tally = tallies.get(trade * self.quantities() + quantity as usize);
        let Estimate { value, std_error } = tally.ok_or(Error::BufferTooSmall)?.estimate()?;
        let step = f64::from(scenario::bump(self, priced)) * self.spot;
        let divisor = match quantity {
            Quantity::Price => 1.0,
            Quantity::Delta => 2.0 * step,
            Quantity::Gamma => step * step,
            Quantity::Vega => self.options.vega.map_or(f64::NAN, |(.., distance)| distance),
        };
        let unit = unit(priced, self.model.asset_map(priced.expiry()).scale);
        let factor = priced.notional * self.model.discount(priced.expiry()) * unit / divisor;
        Ok(Estimate { value: value * factor, std_error: std_error * factor.abs() })
    }

    fn quantities(&self) -> usize {
        match (self.options.greeks, self.options.vega) {
            (false, _) => 1,
            (true, None) => 3,
            (true, Some(_)) => 4,
        }
    }

    /// The trade at a place in the plan.
    fn planned(&self, place: usize) -> Option<(&Entry, &Trade<'a>)> {
        let entry = self.entries.get(place)?;
        Some((entry, self.book.get(entry.position as usize)?))
    }

    fn whole_timeline(&self) -> Timeline<'_> {
        let limits =
            self.entries.iter().fold(StepLimits::FREE, |limits, entry| limits.finer(entry.limits));
        Timeline::new(&self.model, self.book, limits)
    }

    /// Where conditions are `smoothed` for Greeks, the price needs a run of its own.
    fn scenarios(&self, bump: f64, smoothed: bool) -> impl Iterator<Item = Scenario<'a>> + use<'a> {
        let growth = |bump: f64| self.today.growth(self.spot * (1.0 + bump));
        let smoothing = smoothed.then_some(bump);
        // A first difference is far less noisy than gamma, so vega can do with less, and less bias.
        let narrow = smoothed.then_some(bump / 3.0);
        let run =
            |model, bump, weights| Scenario { model, growth: growth(bump), weights, smoothing };
        let (up, down, _) = self.options.vega.unwrap_or((self.model, self.model, 0.0));
        let own = *self.options.simulated.unwrap_or(&self.model);
        let all = [
            Scenario { smoothing: None, ..run(own, 0.0, [1.0, 0.0, 0.0, 0.0]) },
            run(own, 0.0, [f64::from(!smoothed), 0.0, -2.0, 0.0]),
            run(own, bump, [0.0, 1.0, 1.0, 0.0]),
            run(own, -bump, [0.0, -1.0, 1.0, 0.0]),
            Scenario { smoothing: narrow, ..run(up, 0.0, [0.0, 0.0, 0.0, 1.0]) },
            Scenario { smoothing: narrow, ..run(down, 0.0, [0.0, 0.0, 0.0, -1.0]) },
        ];
        all.into_iter()
            .take(1 + self.quantities() + self.quantities() / 4)
            .skip(usize::from(!smoothed))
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
            remaining: entry.variance - variance,
            total: entry.variance,
        }
    }

    /// The forward from the pricing spot, where the asset is `origin` X + `floor`.
    fn anchor(&self, origin: f64, floor: f64) -> f64 {
        origin * self.today.growth(self.spot) + floor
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
