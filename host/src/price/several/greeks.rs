//! A basket trade's deltas, gammas and cross gammas, as differences between moved spots.

use hslv_kernel::internals::{kinks, rough_variance};

use super::differences::{Case, Differences, Figure, Move};
use super::setting::Setting;
use crate::failure::Result;
use crate::model::Model;
use crate::price::options::PricingOptions;

/// A bump is at most this many of the asset's standard deviations to the expiry, which biases a
/// vanilla's gamma by 0.2%, and this many up to an earlier date that shapes the price.
const DEVIATIONS: f64 = 0.15;
const EARLY_DEVIATIONS: f64 = 0.25;
/// It is a share of the spot between these. Less would be lost in the rounding of single precision.
const BUMPS: [f64; 2] = [1e-4, 0.04];
/// The bias is taken as this share of what twice the bump changes. It is a third where the price is
/// smooth, and all of it where the slope jumps at the spot.
const SHARE_OF_CHANGE: f64 = 0.6;

/// The counts of two bumps at each point, with its weight.
type Stencil = &'static [([i32; 2], f64)];
const SLOPE: Stencil = &[([1, 0], 0.5), ([-1, 0], -0.5)];
const BEND: Stencil = &[([1, 0], 1.0), ([0, 0], -2.0), ([-1, 0], 1.0)];
/// The bend along the diagonal, less those along each axis, so that a pair needs only two more cases.
const CROSS: Stencil = &[
    ([1, 1], 0.5),
    ([-1, -1], 0.5),
    ([1, 0], -0.5),
    ([-1, 0], -0.5),
    ([0, 1], -0.5),
    ([0, -1], -0.5),
    ([0, 0], 1.0),
];

/// One underlying from two bumps below its spot to two above.
struct Rungs {
    /// As a share of the spot.
    bump: f64,
    spot: f64,
    models: Vec<Model>,
}

pub(in crate::price) struct SpotBumps(Vec<Rungs>);

/// How far an underlying may move while the trade's value stays smooth, as a share of its spot.
fn room(setting: &Setting<'_>, position: usize) -> f64 {
    let (it, level) = (&setting.lowered[position], setting.basket().level());
    let share = 1.0 - it.model.asset_map(0.0).floor / it.spot;
    let deviation = |date| share * rough_variance(&it.model, date).sqrt();
    let gross: f64 = setting.lowered.iter().map(|it| it.weight.abs() * it.spot / it.initial).sum();
    let beside = |(kink, date): (Option<f64>, f64)| {
        let clearance = kink
            .map_or(0.0, |kink| (kink - level).abs() / gross.max(level) - 3.0 * deviation(date));
        (clearance / 4.0).max(EARLY_DEVIATIONS * deviation(date))
    };
    let most = kinks(&setting.trade)
        .map(beside)
        .fold(DEVIATIONS * deviation(setting.trade.expiry()), f64::min);
    most.min(share / 8.0).clamp(BUMPS[0], BUMPS[1])
}

impl SpotBumps {
    /// With `together`, all have the same bump.
    pub fn new(setting: &Setting<'_>, together: bool, options: &PricingOptions) -> Result<Self> {
        let (sticky, machine, count) = (options.sticky, &options.machine, setting.models.len());
        let least = (0..count).map(|at| room(setting, at)).fold(BUMPS[1], f64::min);
        let rungs = |(at, model): (usize, &&Model)| {
            let (bump, spot) =
                (if together { least } else { room(setting, at) }, setting.lowered[at].spot);
            let base = if model.keeps_leverage(sticky) {
                (*model).clone()
            } else {
                model.unmoved(machine)?
            };
            let moved =
                |count| base.at_spot(spot * (1.0 + f64::from(count) * bump), sticky, machine);
            Ok(Rungs { bump, spot, models: (-2..=2).map(moved).collect::<Result<_>>()? })
        };
        Ok(Self(setting.models.iter().enumerate().map(rungs).collect::<Result<_>>()?))
    }

    /// An underlying after some bumps.
    pub fn at(&self, position: usize, count: i32) -> Move<'_> {
        let Rungs { bump, spot, models } = &self.0[position];
        (position, &models[(count + 2) as usize], spot * (1.0 + f64::from(count) * bump))
    }

    /// The size of an underlying's bump, in its own units.
    pub fn size(&self, position: usize) -> f64 {
        self.0[position].bump * self.0[position].spot
    }

    /// A derivative in one or two bumps of these `sizes`. `count` gives an underlying's from theirs.
    fn derivative<'a>(
        &'a self,
        (all, base): (&mut Differences<'a>, &Case<'a>),
        (stencil, sizes): (Stencil, &[f64]),
        count: &dyn Fn(usize, [i32; 2]) -> i32,
    ) -> Figure {
        let terms = |times: i32, factor: f64| {
            let unit: f64 = sizes.iter().map(|size| size * f64::from(times)).product();
            stencil.iter().map(move |&(counts, weight)| {
                let moves = (0..self.0.len()).map(|at| self.at(at, times * count(at, counts)));
                (factor * weight / unit, Case { moves: moves.collect(), ..*base })
            })
        };
        let bias = terms(2, SHARE_OF_CHANGE).chain(terms(1, -SHARE_OF_CHANGE));
        all.figure(terms(1, 1.0).collect(), bias.collect())
    }

    /// Delta and gamma in one underlying.
    pub fn of_one<'a>(
        &'a self,
        all: &mut Differences<'a>,
        base: &Case<'a>,
        position: usize,
    ) -> [Figure; 2] {
        let (size, count) =
            (self.size(position), |at, [count, _]: [i32; 2]| count * i32::from(at == position));
        [(SLOPE, &[size][..]), (BEND, &[size; 2])]
            .map(|it| self.derivative((all, base), it, &count))
    }

    /// The same in the basket's `level`, as all the underlyings move in proportion.
    pub fn of_all<'a>(
        &'a self,
        all: &mut Differences<'a>,
        base: &Case<'a>,
        level: f64,
    ) -> [Figure; 2] {
        let size = self.0[0].bump * level;
        [(SLOPE, &[size][..]), (BEND, &[size; 2])]
            .map(|it| self.derivative((all, base), it, &|_, it| it[0]))
    }

    pub fn cross_gamma<'a>(
        &'a self,
        all: &mut Differences<'a>,
        base: &Case<'a>,
        pair: [usize; 2],
    ) -> Figure {
        let count =
            |at, counts: [i32; 2]| pair.iter().position(|&it| it == at).map_or(0, |it| counts[it]);
        self.derivative((all, base), (CROSS, &pair.map(|at| self.size(at))), &count)
    }
}
