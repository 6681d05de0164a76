//! Pricing of one trade on several assets. `docs/several-assets-method.md` describes the method.
//!
//! Each asset takes the step of `step.rs`, on normals that are correlated. The trade sees one asset,
//! the basket, so a contract needs no code of its own for this.

pub(crate) mod adjoint;
mod area;
pub(crate) mod cases;
mod correlation;
mod engine;
mod extremes;
mod hedge;
mod levels;
mod paths;
mod span;
mod terms;
#[cfg(test)]
mod tests;
mod timeline;
pub(crate) mod trace;

use super::sampling::{self, Sampling};
use super::step_limits::StepLimits;
use super::tally::{self, Estimate, Tally};
use super::{PricingOptions, blocks, plan};
use crate::arena::Arena;
use crate::date::Date;
use crate::dynamics::{Dynamics, Precision, Scheme};
use crate::error::{Error, require};
use crate::limits::MAX_UNDERLYINGS;
use crate::model::Model;
use crate::model::format::PackedCarry;
use crate::payoff::PrecisionType;
use crate::random::sobol;
use crate::schemes::{self, ARE_LINKED_ALONE, Any, SchemeType};
use crate::script::format::Op;
use crate::simd::Simd;
use crate::step;
use crate::trade::{Contract, Trade};
use cases::{BlockValue, Cases};
use core::ops::Range;
use correlation::triangle;
use engine::Engine;
pub use terms::{Basket, BasketKind, Moved, Underlying};

/// Each underlying on its own track.
#[allow(clippy::indexing_slicing, reason = "evaluated at compile time")]
const UNMOVED: [u16; MAX_UNDERLYINGS] = {
    let (mut tracks, mut at) = ([0; MAX_UNDERLYINGS], 0);
    while at < MAX_UNDERLYINGS {
        tracks[at] = at as u16;
        at += 1;
    }
    tracks
};

/// What a trade reads, beside the basket's level on its dates.
#[derive(Clone, Copy)]
struct Reads {
    x: bool,
    variance: bool,
    /// The low and the high.
    extremes: [bool; 2],
    levels_in_watch: bool,
}

impl Reads {
    fn of(trade: &Trade<'_>) -> Self {
        let Contract::Script(script) = &trade.contract else {
            let variance = matches!(trade.contract, Contract::Custom(_));
            return Self { x: true, variance, extremes: [false; 2], levels_in_watch: false };
        };
        let levels = [Op::Spot, Op::Level, Op::Variance];
        Self {
            x: false,
            variance: script.has(Op::Variance),
            extremes: [Op::Low, Op::High].map(|op| script.watches_with(op)),
            levels_in_watch: levels.into_iter().any(|op| script.watches_with(op)),
        }
    }
}

/// One trade on a [`Basket`], checked and laid out. Threads can share it.
///
/// The trade takes the basket's level for that of its asset, so 1 is where a worst-of began. A script
/// can also read each underlying's own level. Only a script can watch a level continuously.
#[derive(Clone, Copy)]
pub struct BasketPricer<'a> {
    basket: Basket<'a>,
    trade: Trade<'a>,
    /// Its curve discounts the payments.
    payer: Model<'a>,
    seed: u64,
    is_hedged: bool,
    /// The years between the knots of Sobol sampling.
    spacing: Option<f64>,
    expiry: f64,
    limits: StepLimits,
    reads: Reads,
    registers: usize,
    /// Payments are tallied in this unit, which keeps them near 1 for the fixed-point sums.
    unit: f64,
    /// The lower triangles of the two correlation matrices, and of the areas'.
    factors: [&'a [f64]; 3],
    mean_correlation: f64,
    /// For each track, the scale and the floor of its asset at the expiry.
    at_expiry: &'a [[f64; 2]],
    moved: &'a [Moved<'a>],
    cases: &'a [u16],
    /// The ends of the steps, and how many steps' random numbers come before the first.
    given_times: Option<(&'a [f64], usize)>,
}

impl<'a> BasketPricer<'a> {
    /// The memory that [`BasketPricer::new`] needs, at any alignment.
    pub fn plan_bytes(basket: &Basket<'_>) -> usize {
        Self::plan_bytes_of(basket, &Cases::default())
    }

    fn plan_bytes_of(basket: &Basket<'_>, cases: &Cases<'_>) -> usize {
        let assets = basket.underlyings.len().min(MAX_UNDERLYINGS);
        let rates = Arena::bytes::<PackedCarry>(basket.rates.map_or(0, <[_]>::len));
        let maps = Arena::bytes::<[f64; 2]>(assets + cases.moved.len());
        (Arena::SLACK + 3 * Arena::bytes::<f64>(triangle(assets)) + maps).saturating_add(rates)
    }

    /// Checks the basket and the trade. The options must have no spot, which each underlying has for
    /// itself, and no Greeks. For those, price again at other spots with the same seed.
    pub fn new(
        basket: Basket<'a>,
        trade: Trade<'a>,
        options: PricingOptions<'_>,
        plan: &'a mut [u8],
    ) -> Result<Self, Error> {
        Self::with_cases(basket, trade, options, Cases::default(), plan)
    }

    fn with_cases(
        basket: Basket<'a>,
        trade: Trade<'a>,
        options: PricingOptions<'_>,
        cases: Cases<'a>,
        plan: &'a mut [u8],
    ) -> Result<Self, Error> {
        basket.check()?;
        let is_plain = options.spot.is_none() && !options.greeks;
        require(is_plain, "a basket's options", "have no spot and no Greeks")?;
        let (assets, expiry, needs) = (basket.underlyings.len(), trade.expiry(), trade.needs());
        plan::check_on(basket.horizon(), assets, &[trade])?;
        let script =
            if let Contract::Script(script) = &trade.contract { Some(script) } else { None };
        if needs.is_continuous && script.is_none() {
            let rule = "be a script to be watched continuously on a basket";
            return Err(Error::Trade { index: 0, field: "the contract", rule });
        }
        let is_struck = basket.struck_in.is_none_or(|time| Date::of(expiry).has_reached(time));
        require(is_struck, "struck_in", "not be after the trade's last date")?;

        let arena = &mut Arena::new(plan);
        let mut factor = |name, matrices: &[&[f64]]| -> Result<&'a [f64], Error> {
            let factor = arena.take(triangle(assets))?;
            correlation::factorise(name, (matrices, assets), factor).map(|()| &*factor)
        };
        let factors = [
            factor("correlation", &[basket.correlation])?,
            factor("variance_correlation", &[basket.variance_correlation])?,
            factor("variance_correlation", &[basket.correlation, basket.variance_correlation])?,
        ];
        let models = || basket.underlyings.iter().map(|it| &it.model);
        let at_expiry = arena.take(assets + cases.moved.len())?;
        for (map, model) in
            at_expiry.iter_mut().zip(models().chain(cases.moved.iter().map(|it| &it.model)))
        {
            let asset = model.asset_map(expiry);
            *map = [asset.scale, asset.floor];
        }
        let mut payer = *models().next().ok_or(Error::BufferTooSmall)?;
        if let Some(rates) = basket.rates {
            payer = payer.with_rates(rates, arena.take(rates.len())?);
        }
        let largest = |of: &dyn Fn(&Underlying<'_>) -> f64| {
            basket.underlyings.iter().map(of).fold(0.0, f64::max)
        };
        let unit = match script.is_some_and(|it| it.underlyings() > 0) {
            _ if !needs.pays_in_spot => 1.0,
            true => largest(&|it| it.spot),
            // A basket's level is usually near 1, and then needs no unit.
            false => Some(largest(&|it| basket.weight(it).abs() * it.spot / it.initial))
                .filter(|level| !(0.02..=50.0).contains(level))
                .unwrap_or(1.0),
        };
        let spacing = sampling::spacing(expiry, sampling::intervals(plan::periods(&trade)));
        Ok(Self {
            basket,
            trade,
            payer,
            seed: options.seed,
            is_hedged: options.variance_reduction,
            spacing: (options.sampling == Sampling::Sobol).then_some(spacing),
            expiry,
            limits: models()
                .map(|it| StepLimits::of(&trade, it))
                .fold(StepLimits::FREE, StepLimits::finer),
            reads: Reads::of(&trade),
            registers: needs.state.width(),
            unit,
            factors,
            mean_correlation: correlation::mean(basket.correlation, assets),
            at_expiry,
            moved: cases.moved,
            cases: if cases.tracks.is_empty() {
                sure!(UNMOVED.get(..assets))
            } else {
                cases.tracks
            },
            given_times: cases.times,
        })
    }

    /// The steps that each path takes.
    pub fn steps(&self) -> usize {
        timeline::Timeline::new(self).count().saturating_sub(1)
    }

    /// The working memory for one thread, at any alignment. It does not depend on the paths.
    pub fn scratch_bytes(&self) -> usize {
        match self.precision() {
            Precision::F64 => Engine::<f64>::bytes(self),
            Precision::F32 => Engine::<f32>::bytes(self),
        }
    }

    /// Simulates a range of paths, which starts at a multiple of [`BLOCK`](crate::BLOCK), and adds
    /// them to the tally. The paths have single precision only if every model does.
    #[inline(never)]
    pub fn run(
        &self,
        paths: Range<u64>,
        simd: Simd,
        scratch: &mut [u8],
        tally: &mut Tally,
    ) -> Result<(), Error> {
        match self.precision() {
            Precision::F64 => self.simulate::<f64, Any>(paths, simd, scratch, tally),
            Precision::F32 => self.simulate::<f32, Any>(paths, simd, scratch, tally),
        }
    }

    /// The same with the precision and the scheme given as types, as for
    /// [`Pricer::run_as`](crate::Pricer::run_as). Every model must have them.
    pub fn run_as<R: PrecisionType, S: SchemeType>(
        &self,
        paths: Range<u64>,
        simd: Simd,
        scratch: &mut [u8],
        tally: &mut Tally,
    ) -> Result<(), Error> {
        for underlying in self.basket.underlyings {
            schemes::check::<R, S>(&stepped(underlying.model.dynamics()))?;
        }
        match ARE_LINKED_ALONE {
            true => self.simulate::<R, S>(paths, simd, scratch, tally),
            false => self.run(paths, simd, scratch, tally),
        }
    }

    fn simulate<R: PrecisionType, S: SchemeType>(
        &self,
        paths: Range<u64>,
        simd: Simd,
        scratch: &mut [u8],
        tally: &mut Tally,
    ) -> Result<(), Error> {
        let mut engine = Engine::<R>::new(self, (simd, step::step_variance::<S>), scratch)?;
        for block in blocks(paths)? {
            let mut value = BlockValue::default();
            sure!(engine.run(block, core::slice::from_mut(&mut value)));
            value.add_to(tally);
        }
        Ok(())
    }

    /// The present value, from the paths tallied so far.
    pub fn estimate(&self, tally: &Tally) -> Result<Estimate, Error> {
        let (Estimate { value, std_error }, factor) =
            (tally.estimate()?, self.trade.notional * self.unit);
        Ok(Estimate { value: value * factor, std_error: std_error * factor.abs() })
    }

    fn precision(&self) -> Precision {
        let is_single = |it: &Underlying<'_>| it.model.dynamics().precision == Precision::F32;
        if self.basket.underlyings.iter().all(is_single) { Precision::F32 } else { Precision::F64 }
    }

    fn tracks(&self) -> usize {
        self.basket.underlyings.len() + self.moved.len()
    }

    /// The tracks that keep a span.
    fn spans(&self) -> usize {
        if self.reads.extremes == [false; 2] { 0 } else { self.tracks() }
    }

    /// The factors that rank the steps' extremes.
    fn ranks(&self) -> usize {
        self.spans().min(self.basket.underlyings.len())
    }

    /// The underlying of a track.
    fn owner(&self, track: usize) -> usize {
        let moved = self.moved.get(track.wrapping_sub(self.basket.underlyings.len()));
        moved.map_or(track, |it| it.underlying)
    }

    fn track(&self, at: usize) -> Option<Moved<'a>> {
        match self.basket.underlyings.get(at) {
            Some(it) => Some(Moved { underlying: at, model: it.model, spot: it.spot }),
            None => self.moved.get(at - self.basket.underlyings.len()).copied(),
        }
    }

    /// For each case, the track of each underlying.
    fn cases(&self) -> impl ExactSizeIterator<Item = &'a [u16]> + use<'a> {
        self.cases.chunks(self.basket.underlyings.len().max(1))
    }

    /// The independent samples in a block.
    fn samples(&self, block: u64) -> usize {
        self.spacing.map_or(tally::SAMPLES, |_| sobol::nets(block))
    }
}

/// The dynamics by which an underlying is stepped. The exact transition draws numbers of its own, which
/// no correlation could reach, so it gives way to the scheme with the same mean and variance.
fn stepped(dynamics: Dynamics) -> Dynamics {
    let scheme = if dynamics.scheme == Scheme::Aes { Scheme::Qe } else { dynamics.scheme };
    Dynamics { scheme, ..dynamics }
}
