//! Moves one block of several assets' paths along their grid.
//!
//! A *track* is a path of x. Each underlying has one, and one more for each time that it is
//! [`Moved`](super::Moved). All the tracks of an underlying share its variance.

use super::area::Area;
use super::correlation::{Correlate, row};
use super::span::{LevelMap, OwnSpan, Span};
use super::timeline::Overlap;
use super::{BasketPricer, stepped};
use crate::arena::Arena;

use crate::error::Error;
use crate::lanes::{Column, Lanes, LivePaths, Real, first_positions, fma};
use crate::leverage::Lookup;
use crate::log_price::IntegratedVariance;
use crate::price::bridge::{Bridge, BridgeStep, Remainders};
use crate::price::drifted::Lead;
use crate::price::ex_dates::ExDates;
use crate::price::simulation::swap;
use crate::price::timeline::PathStep;
use crate::quanto::Quanto;
use crate::random::{Draws, Purpose, Stream};
use crate::simd::{Loop, Simd};
use crate::step::{self, Drive, StepAsset, StepScratch, StepVariance, VarianceStepper};
use crate::variance::VarianceStep;
use crate::variance::monotone::Monotone;
use bytemuck::{Pod, Zeroable};

/// What lasts from step to step of an underlying, and of the factor at the same position.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Asset {
    pub variance: Column<f32>,
    remainders: Remainders,
    /// Each path's place in the factor's Sobol nets.
    points: Column<u8>,
}

/// A track's martingales beside eˣ, and what makes its x a level.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Track {
    /// ∑ b² Z.
    pub variance_asset: Column<f32>,
    /// What a quanto has added to x.
    pub lead: Column<f32>,
    ex_dates: ExDates,
    pub map: LevelMap,
    /// Multiplies the origin. It is 1, except for the adjoint's runs beside the path.
    pub tilt: f64,
}

/// Is shown a track's step while its drive and its leverage are at hand: the track's position, V
/// before the step, and x after it.
pub(super) type StepWatcher<'a, R> =
    &'a mut dyn FnMut(usize, &VarianceStep, (&Drive, &Lookup), &Column<f32>, &Column<R>);

pub(super) struct BasketPaths<'a, R> {
    pub pricer: &'a BasketPricer<'a>,
    pub simd: Simd,
    step_variance: VarianceStepper,
    pub live: LivePaths,
    pub assets: &'a mut [Asset],
    factors: &'a mut [Draws],
    /// For each factor, the normal that ranks the step's extremes, if the trade is always watched.
    pub ranks: &'a mut [Column<f32>],
    pub tracks: &'a mut [Track],
    /// For each track: x, its level when it was last asked for, and 1 over its initial level.
    pub xs: &'a mut [Column<R>],
    pub levels: &'a mut [Column<R>],
    pub scales: &'a mut [Column<R>],
    /// For each track, if the trade is always watched.
    pub spans: &'a mut [Span],
    /// Which of the low and the high each span has.
    pub own_extremes: [bool; 2],
    scratch: StepScratch<'a, R>,
    /// The leverage of the second of the model's steps that a step lies in.
    later: &'a mut Lookup,
    /// A quanto's gain, and the normal that ranks the step's extremes.
    noises: &'a mut [Column<f32>; 2],
}

impl<'a, R: Real> BasketPaths<'a, R> {
    pub fn bytes(pricer: &BasketPricer<'_>) -> usize {
        let (assets, tracks) = (pricer.basket.underlyings.len(), pricer.tracks());
        Arena::bytes::<Asset>(assets)
            + Arena::bytes::<Draws>(assets)
            + Arena::bytes::<Column<f32>>(pricer.ranks())
            + Arena::bytes::<Track>(tracks)
            + Arena::bytes::<Column<R>>(3 * tracks)
            + Arena::bytes::<Span>(pricer.spans())
            + StepScratch::<R>::BYTES
            + size_of::<(Lookup, [Column<f32>; 2])>()
    }

    pub fn new(
        pricer: &'a BasketPricer<'a>,
        (simd, step_variance): (Simd, VarianceStepper),
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let (assets, tracks) = (pricer.basket.underlyings.len(), pricer.tracks());
        let [low, high] = pricer.reads.extremes;
        Ok(Self {
            pricer,
            simd,
            step_variance,
            live: *LivePaths::ALL,
            assets: arena.take(assets)?,
            factors: arena.take(assets)?,
            ranks: arena.take(pricer.ranks())?,
            tracks: arena.take(tracks)?,
            xs: arena.take(tracks)?,
            levels: arena.take(tracks)?,
            scales: arena.take(tracks)?,
            spans: arena.take(pricer.spans())?,
            own_extremes: pricer.basket.side().map_or([false; 2], |_| [low, high]),
            scratch: StepScratch::new(arena)?,
            later: arena.one()?,
            noises: arena.one()?,
        })
    }

    /// A factor's numbers. Those of the extremes come from as many factors again.
    fn stream(&self, factor: usize, block: u64, step: usize) -> Stream {
        let (pricer, place) = (self.pricer, block | (factor as u64 + 1) << 32);
        let stream = Stream::new(pricer.seed, Purpose::Pricing, place, step);
        if pricer.spacing.is_some() { stream.balanced(pricer.samples(block)) } else { stream }
    }

    /// Puts a block's paths at their start.
    pub fn start(&mut self, block: u64) -> Option<()> {
        let pricer = self.pricer;
        self.live = *LivePaths::ALL;
        for (at, underlying) in pricer.basket.underlyings.iter().enumerate() {
            let is_shuffled = at > 0 && pricer.spacing.is_some();
            let points =
                if is_shuffled { self.stream(at, block, 0).shuffle() } else { self.live.indices };
            let asset = self.assets.get_mut(at)?;
            asset.variance.fill(underlying.model.dynamics().heston.v0 as f32);
            bytemuck::write_zeroes(&mut asset.remainders);
            asset.points = points;
        }
        for at in 0..pricer.tracks() {
            let (moved, track) = (pricer.track(at)?, self.tracks.get_mut(at)?);
            let (today, underlying) =
                (moved.model.asset_map(0.0), pricer.basket.underlyings.get(moved.underlying)?);
            bytemuck::write_zeroes(track);
            (track.ex_dates, track.tilt) = (ExDates::new(today), 1.0);
            self.xs.get_mut(at)?.fill(R::from_f64(libm::log(today.growth(moved.spot))));
            self.scales.get_mut(at)?.fill(R::from_f64(1.0 / underlying.initial));
        }
        Some(())
    }

    /// Works out each track's [`LevelMap`] at the end of a step. It comes before [`Self::take`].
    pub fn map(&mut self, step: &PathStep) -> Option<()> {
        for (at, track) in self.tracks.iter_mut().enumerate() {
            let model = &self.pricer.track(at)?.model;
            let drift = model.drift(step.end);
            let (before, floor) = track.ex_dates.at(model, step.end, drift);
            let carry = if self.spans.is_empty() { 0.0 } else { drift - model.drift(step.start) };
            let origin = before.scale * track.tilt;
            track.map = LevelMap { origin, floor, cum_floor: before.floor, carry };
        }
        Some(())
    }

    /// Takes a block through a step.
    pub fn take(
        &mut self,
        step: &PathStep,
        block: u64,
        mut watcher: Option<StepWatcher<'_, R>>,
    ) -> Option<()> {
        self.draw(step, block)?;
        for at in 0..self.assets.len() {
            let constants = &self.move_variance(at, step, block)?;
            for track in 0..self.tracks.len() {
                if self.pricer.owner(track) == at {
                    self.move_track(track, step, constants)?;
                    let (found, x) =
                        ((&*self.scratch.drive, &*self.scratch.lookup), self.xs.get(track)?);
                    let before = &self.assets.get(at)?.variance;
                    watcher.iter_mut().for_each(|it| it(track, constants, found, before, x));
                }
            }
            self.assets.get_mut(at)?.variance = self.scratch.drive.variance;
        }
        Some(())
    }

    /// Fills the factors with independent normals.
    fn draw(&mut self, step: &PathStep, block: u64) -> Option<()> {
        let (simd, count) = (self.simd, self.assets.len());
        let index = step.index + self.pricer.given_times.map_or(0, |(_, skipped)| skipped);
        for at in 0..count {
            let [stream, extremes, mut scrambles] = [(at, index), (at + count, index), (at, 0)]
                .map(|(factor, index)| self.stream(factor, block, index));
            let (draws, asset) = (self.factors.get_mut(at)?, self.assets.get_mut(at)?);
            stream.draw(simd, &self.live, draws);
            let (other, Drive { clock, noise, .. }) = self.scratch.draws_and_drive();
            if let Some(spacing) = self.pricer.spacing {
                scrambles.is_shuffled = at > 0;
                let bridge = Bridge {
                    step: BridgeStep::new([step.start, step.end], spacing),
                    scrambles,
                    rho: 0.0,
                    live: &LivePaths { indices: asset.points, count: self.live.count },
                    draws,
                    remainders: &mut asset.remainders,
                    is_kept: true,
                    spare: [clock, noise],
                };
                bridge.run_on(simd);
            }
            if let Some(rank) = self.ranks.get_mut(at) {
                extremes.draw(simd, &self.live, other);
                *rank = other.asset;
            }
        }
        Some(())
    }

    /// Fills the drive of one underlying.
    fn move_variance(&mut self, at: usize, step: &PathStep, block: u64) -> Option<VarianceStep> {
        let (pricer, simd, stream) = (self.pricer, self.simd, self.stream(at, block, step.index));
        let underlying = pricer.basket.underlyings.get(at)?;
        let slice = Overlap::of(step, &underlying.model).main();
        let constants =
            &VarianceStep::new(&stepped(underlying.model.step_dynamics(slice)), step.tau());
        let (live, count, before) = (&self.live, self.live.count, &self.assets.get(at)?.variance);
        let ((draws, drive), [gain, rank]) = (self.scratch.draws_and_drive(), &mut *self.noises);
        let ([assets, variances, areas], factors) =
            (pricer.factors.map(|it| row(it, at)), &*self.factors);
        simd.run(Correlate {
            rows: [assets, variances],
            rho: constants.heston.rho,
            count,
            factors,
            draws,
            ranks: self.ranks,
            rank,
        });
        simd.run(Monotone { constants, count, before, draws });
        (self.step_variance)(simd, StepVariance { constants, stream, live, before, draws, drive });
        simd.run(Area { constants, count, row: areas, factors, normal: &draws.asset, drive });
        if underlying.quanto_drift != 0.0 {
            let (drift, heston) = (underlying.quanto_drift * step.tau(), constants.heston);
            Quanto { drift, heston, count, before, drive, gain }.run_on(simd);
        }
        Some(*constants)
    }

    fn move_track(&mut self, at: usize, step: &PathStep, constants: &VarianceStep) -> Option<()> {
        let (simd, count, moved) = (self.simd, self.live.count, self.pricer.track(at)?);
        let (x, track) = (self.xs.get_mut(at)?, self.tracks.get_mut(at)?);
        let StepScratch { lookup, drive, previous } = &mut self.scratch;
        let Overlap { first, share } = Overlap::of(step, &moved.model);
        step::look_up(simd, moved.model.slice(first), (x, count), lookup);
        if share > 0.0 {
            step::look_up(simd, moved.model.slice(first + 1), (x, count), self.later);
            simd.run(Blend { share, count, lookup, later: self.later });
        }
        let (integral, variance) =
            (IntegratedVariance::new(constants), &self.assets.get(moved.underlying)?.variance);
        let (Drive { clock, noise, martingale, .. }, [gain, normal]) = (&**drive, &*self.noises);
        step::step_asset(
            simd,
            StepAsset { integral, count, x, variance, clock, martingale, lookup, previous },
        );
        if self.pricer.is_hedged {
            simd.run(Accrue { count, level: &lookup.level, noise, sum: &mut track.variance_asset });
            if self.pricer.basket.underlyings.get(moved.underlying)?.quanto_drift != 0.0 {
                let lead = &mut track.lead;
                Lead { integral, count, variance, martingale, clock, gain, lookup, lead }
                    .run_on(simd);
            }
        }
        if let Some(span) = self.spans.get_mut(at) {
            let heston = constants.heston;
            simd.run(OwnSpan {
                count,
                map: track.map,
                covariance: heston.rho * heston.gamma * step.tau() / 4.0,
                sides: self.own_extremes,
                xs: [previous, x],
                scale: self.scales.get(at)?,
                lookup,
                clock,
                normal,
                span,
            });
        }
        Some(())
    }

    /// Exchanges the paths at two places, in all that lasts from one step to the next.
    pub fn swap(&mut self, places: [usize; 2]) {
        swap(&mut self.live.indices, places);
        for Asset { variance, remainders: [first, second], points } in &mut *self.assets {
            [variance, first, second].into_iter().for_each(|column| swap(column, places));
            swap(points, places);
        }
        for Track { variance_asset, lead, .. } in &mut *self.tracks {
            [variance_asset, lead].into_iter().for_each(|column| swap(column, places));
        }
        self.xs.iter_mut().chain(&mut *self.scales).for_each(|column| swap(column, places));
    }
}

/// Gives a step the mean of b² over two of its model's.
struct Blend<'a> {
    /// Of the later one.
    share: f64,
    count: usize,
    lookup: &'a mut Lookup,
    later: &'a Lookup,
}

impl Loop<f32> for Blend<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { share, count, lookup: Lookup { level, slope, curvature }, later } = self;
        for at in first_positions::<V>(count) {
            let (first, second) = (V::load(isa, level, at), V::load(isa, &later.level, at));
            let part = second * second * share;
            let square = fma(first * first, 1.0 - share, part);
            let weight = part / square;
            square.sqrt().store(level, at);
            for (own, other) in [(&mut *slope, &later.slope), (&mut *curvature, &later.curvature)] {
                let earlier = V::load(isa, own, at);
                fma(V::load(isa, other, at) - earlier, weight, earlier).store(own, at);
            }
        }
    }
}

/// Adds b² Z to the `sum`.
struct Accrue<'a> {
    count: usize,
    level: &'a Column<f32>,
    noise: &'a Column<f32>,
    sum: &'a mut Column<f32>,
}

impl Loop<f32> for Accrue<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { count, level, noise, sum } = self;
        for at in first_positions::<V>(count) {
            let b = V::load(isa, level, at);
            fma(b * b, V::load(isa, noise, at), V::load(isa, sum, at)).store(sum, at);
        }
    }
}
