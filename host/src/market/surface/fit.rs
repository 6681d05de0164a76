//! Fits the local volatility itself, one expiry after another, through the forward equation.

use nalgebra::DMatrix;

use super::FARTHEST_QUOTE;
use super::forward_pde::{Grid, Prices};
use super::slices::{LOG_VOLS, Slice, Slices, time_steps};
use super::smile::{Smile, spread};
use super::spline::Spline;
use crate::market::quote::Quote;
use crate::numerics::black;
use crate::numerics::least_squares::{Residuals, minimize};
use crate::numerics::median::median;

/// The miss that is thought small for a quote without a spread, as a fraction of its volatility.
const PRECISION: f64 = 1e-3;
/// More quotes than this in one expiry share their errors, and together count as this many.
const INDEPENDENT_QUOTES: f64 = 30.0;
/// Knots are evenly spaced within this many standard deviations, and thin out beyond.
const KNOT_SCALE: f64 = 1.5;
/// The local volatility's usual ratios to the implied volatility. Others are penalised.
const USUAL_RATIOS: (f64, f64) = (0.4, 2.5);
/// The forward volatility at the money is at least this factor inside them,
const EVENT_ROOM: f64 = 1.5;
/// unless its ratio is below this, which is taken for a calendar arbitrage.
const LEAST_FORWARD_RATIO: f64 = 0.15;

pub(super) fn slices(smiles: &[Smile]) -> Slices {
    let deviations = smiles.iter().map(Smile::deviation);
    let reach =
        |quote: &Quote| quote.moneyness().abs() + 20.0 * quote.market_vol * quote.expiry.sqrt();
    let reaches = smiles.iter().flat_map(|smile| &smile.quotes).map(reach);
    let grid = Grid::new(deviations.fold(f64::MAX, f64::min), reaches.fold(0.0, f64::max));
    let mut prices = grid.payoff();
    let mut slices: Vec<Slice> = Vec::with_capacity(smiles.len());
    let mut before: Option<Smile> = None;
    for (index, quoted) in smiles.iter().enumerate() {
        let fit = |smile: &Smile| {
            let mut problem = SliceFit::new(&grid, &prices, slices.last(), smile);
            if let Some(before) = &before {
                problem.usual_ratios = usual_ratios(before, smile);
            }
            problem.solve()
        };
        let (start, expiry) = (before.as_ref().map_or(0.0, |smile| smile.expiry), quoted.expiry);
        let advance = |log_vol: &Spline| {
            grid.advance(&prices, log_vol, expiry - start, time_steps(start, expiry))
        };
        // Wings say little of the money, so that comes from the surface without this expiry.
        let without = (!quoted.reaches_the_money()).then(|| {
            let next = smiles[index + 1..].iter().find(|smile| smile.reaches_the_money());
            next.map(fit).or_else(|| Some(slices.last()?.log_vol.clone()))
        });
        let completed = without.flatten().and_then(|log_vol| {
            let prices = advance(&log_vol);
            quoted.completed(&|k| black::implied_vol(k, expiry, grid.read(&prices, k)[0]))
        });
        let smile = completed.unwrap_or_else(|| quoted.clone());
        let log_vol = fit(&smile);
        prices = advance(&log_vol);
        slices.push(Slice { expiry, log_vol });
        before = Some(smile);
    }
    Slices::new(slices)
}

/// On the day of an event, and soon after it, the forward volatility is far from the implied one.
/// The usual ratios then stretch to leave it room.
fn usual_ratios(before: &Smile, smile: &Smile) -> (f64, f64) {
    let share = 1.0 - (before.deviation() / smile.deviation()).powi(2);
    let forward = (share / (1.0 - before.expiry / smile.expiry)).sqrt();
    if forward >= LEAST_FORWARD_RATIO {
        (USUAL_RATIOS.0.min(forward / EVENT_ROOM), USUAL_RATIOS.1.max(forward * EVENT_ROOM))
    } else {
        USUAL_RATIOS
    }
}

/// One quote, with the miss that counts as 1.
struct Target {
    moneyness: f64,
    vol: f64,
    tolerance: f64,
}

impl Target {
    fn new(quote: &Quote) -> Self {
        let (bid, ask) = spread(quote);
        // Far strikes are worth little and are quoted roughly.
        let precision = PRECISION * quote.market_vol * (1.0 + (quote.deviations() / 3.0).powi(4));
        Self {
            moneyness: quote.moneyness(),
            vol: quote.market_vol,
            tolerance: precision.max((ask - bid) / 8.0),
        }
    }
}

/// How a miss r, in tolerances, is charged.
#[derive(Clone, Copy)]
enum Loss {
    /// As r² near 0 and 2|r| far from it. Being convex, it suits the first search.
    SoftAbsolute,
    /// As w² ln(1 + r²/w²) for the width w, so that a quote far from the rest loses its pull.
    Cauchy(f64),
}

impl Loss {
    /// The signed root of the charge, and its derivative.
    fn root(self, r: f64) -> (f64, f64) {
        if r.abs() < 1e-3 {
            return (r, 1.0);
        }
        let (charge, pull) = match self {
            Self::SoftAbsolute => (2.0 * (r.hypot(1.0) - 1.0), r / r.hypot(1.0)),
            Self::Cauchy(w) => (w * w * (r / w).powi(2).ln_1p(), r / (1.0 + (r / w).powi(2))),
        };
        let root = charge.sqrt().copysign(r);
        (root, pull / root)
    }
}

/// The fit of one slice.
struct SliceFit<'a> {
    grid: &'a Grid,
    /// The prices at `start`, the expiry before.
    prices: &'a Prices,
    start: f64,
    expiry: f64,
    targets: Vec<Target>,
    /// The knots, each with the logarithm of the implied volatility there.
    implied: Spline,
    /// The lowest and highest ratio of the local to the implied volatility that go unpenalised.
    usual_ratios: (f64, f64),
    /// The shape that the coefficients take where the quotes say nothing.
    prior: Vec<f64>,
    loss: Loss,
}

impl<'a> SliceFit<'a> {
    fn new(grid: &'a Grid, prices: &'a Prices, before: Option<&Slice>, smile: &Smile) -> Self {
        let is_resolved = |quote: &&Quote| quote.deviations().abs() <= FARTHEST_QUOTE;
        let targets: Vec<Target> =
            smile.quotes.iter().filter(is_resolved).map(Target::new).collect();
        let implied = knots(smile, &targets);
        let prior = |(index, &log_vol): (usize, &f64)| match before {
            Some(before) => {
                before.log_vol.at(implied.knot(index) * before.log_vol.scale / implied.scale)
            }
            None => log_vol,
        };
        Self {
            grid,
            prices,
            start: before.map_or(0.0, |before| before.expiry),
            expiry: smile.expiry,
            targets,
            prior: implied.coefficients.iter().enumerate().map(prior).collect(),
            implied,
            usual_ratios: USUAL_RATIOS,
            loss: Loss::SoftAbsolute,
        }
    }

    fn solve(&mut self) -> Spline {
        // A smile's local volatility climbs about twice as fast as its implied volatility.
        let centre = self.implied.at(0.0);
        let guess = |&log_vol: &f64| log_vol + 0.7 * (log_vol - centre).max(0.0);
        let guess: Vec<f64> = self.implied.coefficients.iter().map(guess).collect();
        let rough = minimize(self, &guess, 1e-3, 40);

        let misses = self.misses(self.prices, &rough);
        let noise = median(misses.iter().map(|miss| miss[0].abs())).unwrap_or(0.0);
        self.loss = Loss::Cauchy(4.0 * noise.max(1.0));
        let mut log_vol = self.spline(&minimize(self, &rough, 1e-4, 40));
        for coefficient in &mut log_vol.coefficients {
            // Six decimals keep the model file short.
            *coefficient = (*coefficient * 1e6).round() / 1e6;
        }
        log_vol
    }

    fn spline(&self, coefficients: &[f64]) -> Spline {
        let bounded = |c: &f64| c.clamp(*LOG_VOLS.start(), *LOG_VOLS.end());
        Spline { coefficients: coefficients.iter().map(bounded).collect(), ..self.implied }
    }

    fn advance(&self, prices: &Prices, log_vol: &Spline) -> Prices {
        let steps = time_steps(self.start, self.expiry);
        self.grid.advance(prices, log_vol, self.expiry - self.start, steps)
    }

    /// Each target's miss in tolerances, followed by any derivatives that `prices` has room for.
    fn misses(&self, prices: &Prices, coefficients: &[f64]) -> Vec<Vec<f64>> {
        let prices = self.advance(prices, &self.spline(coefficients));
        let miss = |target: &Target| {
            let k = target.moneyness;
            let mut row = self.grid.read(&prices, k);
            let least = k.abs() / ((FARTHEST_QUOTE + 1.5) * self.expiry.sqrt());
            let vol = black::implied_vol(k, self.expiry, row[0]).filter(|&vol| vol > least);
            let vega = vol.map_or(f64::INFINITY, |vol| black::vega(k, self.expiry, vol));
            row.iter_mut().for_each(|value| *value /= vega.max(1e-100) * target.tolerance);
            row[0] = (vol.unwrap_or(least) - target.vol) / target.tolerance;
            row
        };
        self.targets.iter().map(miss).collect()
    }

    /// Every residual, followed by any derivatives that `prices` has room for.
    fn rows(&self, prices: &Prices, coefficients: &[f64]) -> Vec<Vec<f64>> {
        let weight = (INDEPENDENT_QUOTES / self.targets.len() as f64).min(1.0).sqrt();
        let mut rows = self.misses(prices, coefficients);
        for row in &mut rows {
            let (root, slope) = self.loss.root(row[0]);
            row.iter_mut().for_each(|value| *value *= weight * slope);
            row[0] = weight * root;
        }
        rows.extend(self.penalties(coefficients));
        rows
    }

    /// The penalties on the coefficients, each followed by its derivatives.
    fn penalties(&self, coefficients: &[f64]) -> Vec<Vec<f64>> {
        let mut rows = Vec::new();
        let mut charge = |weight: f64, first: usize, stencil: &[f64], target: f64| {
            let mut row = vec![0.0; 1 + coefficients.len()];
            row[0] = -weight * target;
            for (index, factor) in (first..).zip(stencil) {
                row[0] += weight * factor * coefficients[index];
                row[1 + index] = weight * factor;
            }
            rows.push(row);
        };
        // The powers of the step make each sum an integral, whatever the number of knots.
        let step = self.implied.step;
        for first in 0..coefficients.len() - 2 {
            charge(1.0 / step.powf(1.5), first, &[1.0, -2.0, 1.0], 0.0);
        }
        for (first, prior) in self.prior.windows(2).enumerate() {
            charge(0.5 / step.sqrt(), first, &[-1.0, 1.0], prior[1] - prior[0]);
        }
        for (index, implied) in self.implied.coefficients.iter().enumerate() {
            let (low, high) =
                (implied + self.usual_ratios.0.ln(), implied + self.usual_ratios.1.ln());
            let usual = coefficients[index].clamp(low, high);
            let weight = if usual == coefficients[index] { 0.0 } else { 10.0 };
            charge(weight * step.sqrt(), index, &[1.0], usual);
        }
        rows
    }
}

impl Residuals for SliceFit<'_> {
    fn values(&self, coefficients: &[f64]) -> Vec<f64> {
        let rows = self.rows(self.prices, coefficients);
        rows.iter().map(|row| row[0]).collect()
    }

    fn jacobian(&self, coefficients: &[f64]) -> DMatrix<f64> {
        let rows = self.rows(&self.prices.with_derivatives(coefficients.len()), coefficients);
        DMatrix::from_fn(rows.len(), coefficients.len(), |row, column| rows[row][1 + column])
    }
}

/// Knots that span the targets and a step more, closer where there are more targets, each with
/// the logarithm of the smile's volatility.
fn knots(smile: &Smile, targets: &[Target]) -> Spline {
    let scale = KNOT_SCALE * smile.deviation();
    let places = targets.iter().map(|target| (target.moneyness / scale).asinh());
    let low = places.clone().fold(-1.2, f64::min);
    let high = places.fold(1.2, f64::max);
    let step = (3.0 / targets.len() as f64).clamp(0.22, 0.5);
    let (first, last) = ((low / step).floor() - 1.0, (high / step).ceil() + 1.0);
    let mut spline = Spline { scale, start: first * step, step, coefficients: Vec::new() };
    let log_vol = |index| smile.rough_vol(spline.knot(index)).ln();
    spline.coefficients = (0..=(last - first) as usize).map(log_vol).collect();
    spline
}
