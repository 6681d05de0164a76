//! How a fitted surface answers a move of one expiry's quotes.
//!
//! Its local volatility is constant in time within each slice. So the slices before that expiry
//! change until the prices there have moved, and the later slices change until the prices of their
//! own expiries are back. This is the fit, linearised. Each slice keeps how firmly the
//! quotes held it. In an older model file evenly spaced strikes stand in for them, with a usual spread.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::shape;
use crate::market::surface::forward_pde::{Grid, Prices};
use crate::market::surface::slices::{Slices, time_steps};
use crate::market::surface::spline::Spline;
use crate::market::surface::{FARTHEST_QUOTE, Surface};
use crate::numerics::black;

/// Knots are even in asinh(k / this many standard deviations), and span at least this much of it,
/// as the fit's do.
const KNOT_SCALE: f64 = 1.5;
const LEAST_SPAN: f64 = 1.2;
/// Half of the fit's least step, so that these knots follow its slices wherever its own lie.
const KNOT_STEP: f64 = 0.11;
/// The knots beyond the strikes, about as far as the fit's reach.
const SPARE_KNOTS: f64 = 3.0;
/// The pulls as they are, and so much weaker. The gap stands for what else a refit changes.
const KEPT: [f64; 2] = [1.0, 3.0];
/// Without them, a miss of this share of the volatility weighs as much as a unit of bending, among so
/// many quotes. The first matched refits of the real markets best, and few lay beyond the second.
const GUESSED: [f64; 2] = [2e-3, 1.2e-2];
const QUOTES: f64 = 30.0;
/// What is left of a move outside one expiry's strikes is taken out by so many later ones at most.
const MOST_LATER: usize = 12;
/// Prices are differentiated along a shift of this size, far above rounding and below any bending.
const NUDGE: f64 = 1e-7;

/// A time over which the local volatility is constant, and its changes.
pub(crate) struct Slice {
    pub end: f64,
    pub changes: Vec<Change>,
}

/// The change in one slice's ln σ for a unit of one shift.
pub(crate) struct Change {
    /// The expiry whose quotes move, and the power of z that they move by.
    pub bucket: usize,
    pub power: usize,
    log_vol: Spline,
}

impl Change {
    /// The derivative of ln σ² at `x`.
    pub fn rate(&self, x: f64) -> f64 {
        2.0 * self.log_vol.at(x)
    }
}

/// A shift on its way through the expiries: its last change, and the prices after a nudge of it.
struct Moving {
    bucket: usize,
    power: usize,
    last: Option<Spline>,
    prices: Prices,
}

/// A strike that stands in for the quotes around it.
struct Target {
    k: f64,
    price: f64,
    vega: f64,
}

impl Surface {
    fn slices(&self) -> Option<&Slices> {
        match self {
            Self::Flat(_) | Self::Heston(_) => None,
            Self::Fitted(slices) => Some(slices),
            Self::FiniteDifference(base) | Self::Shifted { base, .. } => base.slices(),
        }
    }

    /// Whether it was fitted to quotes.
    pub(crate) fn has_quotes(&self) -> bool {
        self.slices().is_some()
    }

    /// The likely tolerance of its fit, and a loose one.
    pub(crate) fn tolerances(&self) -> [f64; 2] {
        if self.slices().is_some_and(|it| it.ending(0.0).pulls.is_empty()) { GUESSED } else { KEPT }
    }

    /// The slices up to some first expiries, which `quoted` has with the least and the greatest
    /// moneyness of their quotes. The grid is wide enough for the `horizon`.
    pub(crate) fn follow_quotes(
        &self,
        quoted: &[(f64, [f64; 2])],
        horizon: f64,
        tolerance: f64,
    ) -> Vec<Slice> {
        let Some(&(first, _)) = quoted.first() else { return Vec::new() };
        // The wings have several times the volatility of the money.
        let grid = &Grid::new(self.atm_deviation(first), 60.0 * self.atm_deviation(horizon));
        let (mut prices, mut start, mut moving) = (grid.payoff(), 0.0, Vec::new());
        let (mut slices, breaks) = (Vec::new(), self.breaks());
        for (bucket, &(expiry, range)) in quoted.iter().enumerate() {
            moving.retain(|it: &Moving| bucket - it.bucket <= MOST_LATER);
            let own = |power| Moving { bucket, power, last: None, prices: prices.clone() };
            moving.extend((0..3).map(own));
            let inner = breaks.iter().filter(|&&time| start < time && time < expiry);
            let times = Vec::from_iter([&start].into_iter().chain(inner).chain([&expiry]).copied());
            for times in (0..times.len() - 1).map(|first| &times[first..]) {
                let fit = Fit::new(self, grid, &prices, times, range, tolerance);
                let changes = moving.par_iter_mut().map(|it| fit.follow(it, bucket)).collect();
                slices.push(Slice { end: times[1], changes });
                prices = fit.advance(&prices, 1, None);
            }
            start = expiry;
        }
        slices
    }
}

/// The linearised fit of one change of ln σ, from some time up to a quoted expiry.
struct Fit<'a> {
    grid: &'a Grid,
    /// The start, and then the end of each slice.
    times: &'a [f64],
    /// That of each slice, all on the same knots.
    log_vols: Vec<Spline>,
    /// The at-the-money volatility × √t at the expiry.
    deviation: f64,
    targets: Vec<Target>,
    /// From the targets' misses, and then those of the slopes between knots, to the coefficients.
    solution: DMatrix<f64>,
}

impl<'a> Fit<'a> {
    fn new(
        surface: &Surface,
        grid: &'a Grid,
        before: &Prices,
        times: &'a [f64],
        range: [f64; 2],
        tolerance: f64,
    ) -> Self {
        let expiry = times[times.len() - 1];
        let Terms { log_vols, pulls } =
            match surface.slices().filter(|it| !it.ending(times[1]).pulls.is_empty()) {
                Some(slices) => Terms::kept(slices, times, tolerance),
                None => Terms::guessed(surface, times, range, tolerance),
            };
        let (knots, step) = (log_vols[0].coefficients.len(), log_vols[0].step);
        let (deviation, solution) = (surface.atm_deviation(expiry), DMatrix::zeros(0, 0));
        let mut fit = Self { grid, times, log_vols, deviation, targets: Vec::new(), solution };

        let prices = fit.advance(&before.with_derivatives(knots), usize::MAX, None);
        if let Some(vol) = black::implied_vol(0.0, expiry, grid.read(&prices, 0.0)[0]) {
            fit.deviation = vol * expiry.sqrt();
        }
        let mut rows = Vec::new();
        for [k, weight] in pulls {
            let mut row = grid.read(&prices, k);
            let price = row.remove(0);
            let vega = black::implied_vol(k, expiry, price).map(|vol| black::vega(k, expiry, vol));
            let Some(vega) = vega.filter(|&vega| vega > 1e-100) else { continue };
            fit.targets.push(Target { k, price, vega });
            rows.push((weight / vega, 0, row));
        }
        // The fit's penalties: on a slope that is not the last slice's, and on bending.
        rows.extend((0..knots - 1).map(|at| (0.5 / step.sqrt(), at, vec![-1.0, 1.0])));
        rows.extend((0..knots - 2).map(|at| (step.powf(-1.5), at, vec![1.0, -2.0, 1.0])));
        Self { solution: least_squares(&rows, knots), ..fit }
    }

    /// The prices after so many slices, with a nudge of any `change`.
    fn advance(&self, prices: &Prices, slices: usize, change: Option<&Spline>) -> Prices {
        let slices = self.times.windows(2).zip(&self.log_vols).take(slices);
        slices.fold(prices.clone(), |prices, (span, log_vol)| {
            let mut log_vol = log_vol.clone();
            let changes = change.into_iter().flat_map(|it| &it.coefficients);
            log_vol.coefficients.iter_mut().zip(changes).for_each(|(own, it)| *own += NUDGE * it);
            self.grid.advance(&prices, &log_vol, span[1] - span[0], time_steps(span[0], span[1]))
        })
    }

    /// The first slice's part in moving the prices of this `bucket`'s expiry as the shift does, or else
    /// in putting them back.
    fn follow(&self, moving: &mut Moving, bucket: usize) -> Change {
        let (mut aims, knots) = (DVector::zeros(self.solution.ncols()), &self.log_vols[0]);
        let (misses, slopes) = aims.as_mut_slice().split_at_mut(self.targets.len());
        let left = self.advance(&moving.prices, usize::MAX, None);
        for (miss, &Target { k, price, vega }) in misses.iter_mut().zip(&self.targets) {
            let shift = if moving.bucket == bucket {
                shape(k / self.deviation, moving.power)[0]
            } else {
                0.0
            };
            *miss = vega * shift - (self.grid.read(&left, k)[0] - price) / NUDGE;
        }
        if let Some(last) = &moving.last {
            let at = |index| last.at(knots.knot(index) * last.scale / knots.scale);
            for (index, slope) in slopes.iter_mut().enumerate().take(self.solution.nrows() - 1) {
                *slope = at(index + 1) - at(index);
            }
        }
        let log_vol = Spline { coefficients: (&self.solution * aims).data.into(), ..*knots };
        moving.prices = self.advance(&moving.prices, 1, Some(&log_vol));
        moving.last = Some(log_vol.clone());
        Change { bucket: moving.bucket, power: moving.power, log_vol }
    }
}

/// The local volatility of some slices, on the same knots, and what holds the first to the quotes.
struct Terms {
    log_vols: Vec<Spline>,
    pulls: Vec<[f64; 2]>,
}

impl Terms {
    /// As the fit left them, but `looseness` times weaker.
    fn kept(slices: &Slices, times: &[f64], looseness: f64) -> Self {
        let log_vols = times[1..].iter().map(|&end| slices.ending(end).log_vol.clone()).collect();
        let pulls = slices.ending(times[1]).pulls.iter();
        Self {
            log_vols,
            pulls: pulls.map(|&[k, it]| [k.into(), f64::from(it) / looseness]).collect(),
        }
    }

    /// For an older model file, which has only the `range` of the quotes.
    fn guessed(surface: &Surface, times: &[f64], range: [f64; 2], tolerance: f64) -> Self {
        let expiry = times[times.len() - 1];
        let scale = KNOT_SCALE * surface.atm_deviation(expiry);
        let strikes = strikes(surface, expiry, scale, range);
        let places = strikes.iter().map(|&(k, _)| (k / scale).asinh());
        let first = (places.clone().fold(-LEAST_SPAN, f64::min) / KNOT_STEP).floor() - SPARE_KNOTS;
        let last = (places.fold(LEAST_SPAN, f64::max) / KNOT_STEP).ceil() + SPARE_KNOTS;
        let knot = |index: usize| scale * ((first + index as f64) * KNOT_STEP).sinh();
        let knots = Vec::from_iter((0..=(last - first) as usize).map(knot));
        let log_vol = |span: &[f64]| {
            let logs = surface.local_vols(span[0], span[1], &knots).into_iter().map(f64::ln);
            Spline::through(scale, first * KNOT_STEP, KNOT_STEP, &Vec::from_iter(logs))
        };
        let share = (QUOTES / strikes.len() as f64).sqrt();
        let pull = |&(k, vol): &(f64, f64)| {
            [k, share / (tolerance * vol * (1.0 + (k / (3.0 * vol * expiry.sqrt())).powi(4)))]
        };
        Self {
            log_vols: times.windows(2).map(log_vol).collect(),
            pulls: strikes.iter().map(pull).collect(),
        }
    }
}

/// A moneyness to each step of the knots, with its volatility, over the `range` and to the money.
/// Like the fit, it leaves out what is too far to resolve.
fn strikes(surface: &Surface, expiry: f64, scale: f64, [low, high]: [f64; 2]) -> Vec<(f64, f64)> {
    // Even a wing of five times the volatility is left out beyond this.
    let widest = (5.0 * FARTHEST_QUOTE / KNOT_SCALE).asinh();
    let [low, high] =
        [low.min(0.0), high.max(0.0)].map(|k| (k / scale).asinh().clamp(-widest, widest));
    let steps = ((high - low) / KNOT_STEP).ceil().max(1.0);
    let k = |index: usize| scale * (low + (high - low) * index as f64 / steps).sinh();
    let k = Vec::from_iter((0..=steps as usize).map(k));
    let resolved = |(&k, vol): (&f64, Option<f64>)| {
        Some((k, vol.filter(|vol| k.abs() <= FARTHEST_QUOTE * vol * expiry.sqrt())?))
    };
    k.iter().zip(surface.implied_vols(expiry, &k)).filter_map(resolved).collect()
}

/// The matrix that takes each row's aim to the coefficients. A row is a weight, a first column and
/// the factors from there on. It is no numbers if the rows do not settle the coefficients.
fn least_squares(rows: &[(f64, usize, Vec<f64>)], columns: usize) -> DMatrix<f64> {
    let entry = |row: usize, column: usize| {
        let (weight, first, factors) = &rows[row];
        weight * column.checked_sub(*first).and_then(|at| factors.get(at)).unwrap_or(&0.0)
    };
    let weighted = DMatrix::from_fn(rows.len(), columns, entry);
    let aims =
        DMatrix::from_fn(columns, rows.len(), |column, row| rows[row].0 * weighted[(row, column)]);
    match weighted.tr_mul(&weighted).cholesky() {
        Some(factors) => factors.solve(&aims),
        None => aims * f64::NAN,
    }
}
