//! Shows a trade the paths as those of one asset, whose level is the basket's.

use super::extremes::Extremes;
use super::paths::BasketPaths;
use super::span::{LevelMap, SIDES};
use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::{Column, Lanes, Real, first_positions, fma, ln};
use crate::log_price::{LEAST_LEVEL, growth};
use crate::payoff::{BasketColumns, Block, Moment};
use crate::price::timeline::PathStep;
use crate::random::Stream;
use crate::simd::Loop;
use crate::step::LastStep;

/// The basket of one choice of tracks.
pub(super) struct Levels<'a, R> {
    pub level: &'a mut Column<R>,
    /// Its logarithm, which a script does not read.
    pub x: &'a mut Column<R>,
    /// V over its mean, for the worst or the best asset, or else averaged by the weights.
    pub variance: &'a mut Column<f32>,
    pub extremes: &'a mut [Column<R>; 2],
}

impl<'a, R: Real> Levels<'a, R> {
    pub const BYTES: usize = size_of::<([Column<R>; 4], Column<f32>)>();

    pub fn new(arena: &mut Arena<'a>) -> Result<Self, Error> {
        let (level, x, variance) = (arena.one()?, arena.one()?, arena.one()?);
        Ok(Self { level, x, variance, extremes: arena.one()? })
    }

    /// Works out the level at the first `count` places, from those that the tracks have.
    pub fn combine(&mut self, paths: &BasketPaths<'_, R>, tracks: &[u16], time: f64, count: usize) {
        sure!(paths.simd.run(Combine { paths, tracks, count, level: self.level, x: self.x }));
        if paths.pricer.reads.variance {
            sure!(paths.simd.run(Variance { paths, tracks, time, count, levels: self }));
        }
    }

    /// Works out the extremes. On an ex-date an asset falls after the step, perhaps to a new low,
    /// so there the level must be known.
    pub fn draw_extremes(&mut self, paths: &BasketPaths<'_, R>, tracks: &[u16], has_level: bool) {
        let extremes = &mut [[0.0; crate::BLOCK]; 2];
        sure!(paths.simd.run(Extremes { paths, tracks, extremes }));
        for ((column, singles), side) in self.extremes.iter_mut().zip(&*extremes).zip(SIDES) {
            let side = R::from_f64(side);
            for ((to, &single), &level) in column.iter_mut().zip(singles).zip(&*self.level) {
                let own = R::convert(single);
                *to = if has_level && level * side < own * side { level } else { own };
            }
        }
    }

    pub fn columns<'b>(
        &'b self,
        paths: &'b BasketPaths<'_, R>,
        tracks: &'b [u16],
    ) -> BasketColumns<'b, R> {
        BasketColumns { levels: paths.levels, positions: tracks, extremes: self.extremes }
    }

    pub fn block<'b>(
        &'b self,
        paths: &'b BasketPaths<'_, R>,
        basket: Option<&'b BasketColumns<'b, R>>,
    ) -> Block<'b, R> {
        let (x, unread) = (&*self.x, &*self.variance);
        Block {
            x,
            variance: self.variance,
            last_step: LastStep { previous: x, level: unread, slope: unread, clock: unread },
            growth: self.level,
            model: &paths.pricer.payer,
            lag: 0.0,
            spread: 0.0,
            stream: Stream::default(),
            live: &paths.live,
            basket,
        }
    }
}

impl<R: Real> BasketPaths<'_, R> {
    /// The end of a step. The levels count as given, since they are not those of one x.
    pub fn moment(&self, step: &PathStep) -> Moment {
        let discount = self.pricer.payer.discount(step.end);
        Moment {
            time: step.end,
            date: step.date,
            elapsed: step.tau(),
            discount,
            ..Moment::given(1.0)
        }
    }

    /// Whether any track's dividend has just gone ex.
    pub fn is_ex_date(&self) -> bool {
        self.tracks.iter().any(|it| it.map.floor != it.map.cum_floor)
    }

    /// Works out each track's level at the first `count` places. With `strikes`, it is also the
    /// initial one from now on.
    pub fn find_levels(&mut self, count: usize, strikes: bool) {
        let columns = self.xs.iter().zip(&mut *self.levels).zip(&mut *self.scales);
        for (((x, level), scale), track) in columns.zip(&*self.tracks) {
            self.simd.run(Level { map: track.map, count, x, level });
            if strikes {
                scale.iter_mut().zip(&*level).for_each(|(to, &it)| *to = R::from_f64(1.0) / it);
            }
        }
    }
}

struct Level<'a, R> {
    map: LevelMap,
    count: usize,
    x: &'a Column<R>,
    level: &'a mut Column<R>,
}

impl<R: Real> Loop<R> for Level<'_, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, isa: V::Isa) {
        for at in first_positions::<V>(self.count) {
            let level = growth(V::load(isa, self.x, at)) * self.map.origin + self.map.floor;
            level.store(self.level, at);
        }
    }
}

struct Combine<'a, 'w, R> {
    paths: &'a BasketPaths<'w, R>,
    tracks: &'a [u16],
    count: usize,
    level: &'a mut Column<R>,
    x: &'a mut Column<R>,
}

impl<R: Real> Loop<R> for Combine<'_, '_, R> {
    type Output = Option<()>;

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, isa: V::Isa) -> Option<()> {
        let Self { paths, tracks, count, level, x } = self;
        let (basket, side) = (&paths.pricer.basket, paths.pricer.basket.side());
        level.fill(R::from_f64(side.map_or(0.0, |side| side * f64::INFINITY)));
        for (&track, underlying) in tracks.iter().zip(basket.underlyings) {
            let (own, scale) =
                (paths.levels.get(usize::from(track))?, paths.scales.get(usize::from(track))?);
            for at in first_positions::<V>(count) {
                let (performance, so_far) =
                    (V::load(isa, own, at) * V::load(isa, scale, at), V::load(isa, level, at));
                // The last term keeps a fault of any asset.
                match side {
                    Some(side) => {
                        (so_far * side).min(performance * side) * side + performance * 0.0
                    }
                    None => performance * underlying.weight + so_far,
                }
                .store(level, at);
            }
        }
        for at in first_positions::<V>(if paths.pricer.reads.x { count } else { 0 }) {
            ln(V::load(isa, level, at).at_least(LEAST_LEVEL)).store(x, at);
        }
        Some(())
    }
}

struct Variance<'a, 'l, 'w, R> {
    paths: &'a BasketPaths<'w, R>,
    tracks: &'a [u16],
    time: f64,
    count: usize,
    levels: &'a mut Levels<'l, R>,
}

impl<R: Real> Loop<f32> for Variance<'_, '_, '_, R> {
    type Output = Option<()>;

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) -> Option<()> {
        let Self { paths, tracks, time, count, levels: Levels { level, variance, .. } } = self;
        let (basket, gross) = (&paths.pricer.basket, paths.pricer.basket.gross());
        variance.fill(0.0);
        for ((&track, underlying), asset) in
            tracks.iter().zip(basket.underlyings).zip(&*paths.assets)
        {
            let (own, scale) =
                (paths.levels.get(usize::from(track))?, paths.scales.get(usize::from(track))?);
            let per_mean = 1.0 / underlying.model.dynamics().heston.mean_variance(time);
            for at in first_positions::<V>(count) {
                let (v, so_far) =
                    (V::load(isa, &asset.variance, at) * per_mean, V::load(isa, variance, at));
                let level = V::convert(isa, level, at);
                let gap = (V::convert(isa, own, at) * V::convert(isa, scale, at) - level).abs();
                match basket.side() {
                    Some(_) => gap.if_below(level * 1e-6, v, so_far),
                    None => fma(v, underlying.weight.abs() / gross, so_far),
                }
                .store(variance, at);
            }
        }
        Some(())
    }
}
