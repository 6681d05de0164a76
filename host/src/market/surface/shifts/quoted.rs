//! How a fitted surface answers a move of one expiry's quotes.
//!
//! Its local volatility is constant in time between expiries. So the slice before that expiry
//! changes until the prices there have moved, and the later slices change until the prices of their
//! own expiries are back. This is the fit, linearised. A model file holds no quotes, only the range
//! of each expiry's strikes, so evenly spaced strikes stand in for them.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::shape;
use crate::market::surface::forward_pde::{Grid, Prices};
use crate::market::surface::slices::time_steps;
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
/// A miss of this share of the volatility weighs as much as a unit of bending. It is the fit's, for
/// 30 quotes with no spread.
const PRECISION: f64 = 1e-3;
const QUOTES: f64 = 30.0;
/// What is left of a move outside one expiry's strikes is taken out by so many later ones at most.
const MOST_LATER: usize = 12;
/// Prices are differentiated along a shift of this size, far above rounding and below any bending.
const NUDGE: f64 = 1e-7;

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
    /// Of a miss in its price.
    weight: f64,
}

impl Surface {
    /// Whether it was fitted to quotes.
    pub(crate) fn has_quotes(&self) -> bool {
        match self {
            Self::Flat(_) | Self::Heston(_) => false,
            Self::Fitted(_) => true,
            Self::FiniteDifference(base) | Self::Shifted { base, .. } => base.has_quotes(),
        }
    }

    /// The changes of each of the first slices. `quoted` has their expiries, each with the least
    /// and the greatest moneyness of its quotes. The grid is wide enough for the `horizon`.
    pub(crate) fn follow_quotes(
        &self,
        quoted: &[(f64, [f64; 2])],
        horizon: f64,
    ) -> Vec<Vec<Change>> {
        let Some(&(first, _)) = quoted.first() else { return Vec::new() };
        // The wings have several times the volatility of the money.
        let grid = &Grid::new(self.atm_deviation(first), 60.0 * self.atm_deviation(horizon));
        let (mut prices, mut start, mut moving) = (grid.payoff(), 0.0, Vec::new());
        let mut changes = Vec::new();
        for (bucket, &(expiry, range)) in quoted.iter().enumerate() {
            moving.retain(|it: &Moving| bucket - it.bucket <= MOST_LATER);
            moving.extend((0..3).map(|power| Moving {
                bucket,
                power,
                last: None,
                prices: prices.clone(),
            }));
            let slice = Slice::new(self, grid, &prices, [start, expiry], range);
            changes.push(moving.par_iter_mut().map(|it| slice.follow(it)).collect());
            (prices, start) = (slice.prices, expiry);
        }
        changes
    }
}

/// The linearised fit of one slice.
struct Slice<'a> {
    grid: &'a Grid,
    span: [f64; 2],
    log_vol: Spline,
    /// At its expiry.
    prices: Prices,
    /// The at-the-money volatility × √t there.
    deviation: f64,
    targets: Vec<Target>,
    /// From the targets' misses, and then those of the slopes between knots, to the coefficients.
    solution: DMatrix<f64>,
}

impl<'a> Slice<'a> {
    fn new(
        surface: &Surface,
        grid: &'a Grid,
        before: &Prices,
        span: [f64; 2],
        range: [f64; 2],
    ) -> Self {
        let [start, expiry] = span;
        let scale = KNOT_SCALE * surface.atm_deviation(expiry);
        let strikes = strikes(surface, expiry, scale, range);
        let place = |k: f64| (k / scale).asinh();
        let places = strikes.iter().map(|&(k, _)| place(k));
        let first = (places.clone().fold(-LEAST_SPAN, f64::min) / KNOT_STEP).floor() - SPARE_KNOTS;
        let last = (places.fold(LEAST_SPAN, f64::max) / KNOT_STEP).ceil() + SPARE_KNOTS;
        let knots = (0..=(last - first) as usize)
            .map(|it| scale * ((first + it as f64) * KNOT_STEP).sinh());
        let vols = surface.local_vols(start, expiry, &Vec::from_iter(knots));
        let logs = Vec::from_iter(vols.into_iter().map(f64::ln));
        let log_vol = Spline::through(scale, first * KNOT_STEP, KNOT_STEP, &logs);

        let advance =
            |from: &Prices| grid.advance(from, &log_vol, expiry - start, time_steps(start, expiry));
        let (prices, derivatives) =
            (advance(before), advance(&before.with_derivatives(logs.len())));
        let share = (QUOTES / strikes.len() as f64).sqrt();
        let target = |&(k, vol): &(f64, f64)| {
            let (vega, deviations) = (black::vega(k, expiry, vol), k / (vol * expiry.sqrt()));
            let tolerance = PRECISION * vol * (1.0 + (deviations / 3.0).powi(4));
            Target { k, price: grid.read(&prices, k)[0], vega, weight: share / (tolerance * vega) }
        };
        let targets = Vec::from_iter(strikes.iter().map(target));
        let rows =
            targets.iter().map(|it| (it.weight, 0, grid.read(&derivatives, it.k)[1..].to_vec()));
        // The fit's penalties: on a slope that is not the last slice's, and on bending.
        let slopes = (0..logs.len() - 1).map(|at| (0.5 / KNOT_STEP.sqrt(), at, vec![-1.0, 1.0]));
        let bends = (0..logs.len() - 2).map(|at| (KNOT_STEP.powf(-1.5), at, vec![1.0, -2.0, 1.0]));
        let rows = Vec::from_iter(rows.chain(slopes).chain(bends));
        let solution = least_squares(&rows, logs.len());

        let at_the_money = black::implied_vol(0.0, expiry, grid.read(&prices, 0.0)[0]);
        let deviation = at_the_money.map_or(scale / KNOT_SCALE, |vol| vol * expiry.sqrt());
        Self { grid, span, log_vol, prices, deviation, targets, solution }
    }

    fn advance(&self, prices: &Prices, log_vol: &Spline) -> Prices {
        let [start, expiry] = self.span;
        self.grid.advance(prices, log_vol, expiry - start, time_steps(start, expiry))
    }

    /// The change that moves this expiry's prices as the shift does, or else puts them back.
    fn follow(&self, moving: &mut Moving) -> Change {
        let mut aims = DVector::zeros(self.solution.ncols());
        let (misses, slopes) = aims.as_mut_slice().split_at_mut(self.targets.len());
        match &moving.last {
            None => {
                let shift = |it: &Target| it.vega * shape(it.k / self.deviation, moving.power)[0];
                misses.iter_mut().zip(&self.targets).for_each(|(miss, it)| *miss = shift(it));
            }
            Some(last) => {
                let left = self.advance(&moving.prices, &self.log_vol);
                let back = |it: &Target| (it.price - self.grid.read(&left, it.k)[0]) / NUDGE;
                misses.iter_mut().zip(&self.targets).for_each(|(miss, it)| *miss = back(it));
                let at =
                    |index| last.at(self.log_vol.knot(index) * last.scale / self.log_vol.scale);
                for (index, slope) in slopes.iter_mut().enumerate().take(self.solution.nrows() - 1)
                {
                    *slope = at(index + 1) - at(index);
                }
            }
        }
        let log_vol = Spline { coefficients: (&self.solution * aims).data.into(), ..self.log_vol };
        let nudged = self.log_vol.coefficients.iter().zip(&log_vol.coefficients);
        let coefficients = nudged.map(|(own, change)| own + NUDGE * change).collect();
        moving.prices = self.advance(&moving.prices, &Spline { coefficients, ..self.log_vol });
        moving.last = Some(log_vol.clone());
        Change { bucket: moving.bucket, power: moving.power, log_vol }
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
