//! The local volatility that carries the prices of one time to the quotes of the next expiry.

use nalgebra::{DMatrix, DVector};

use crate::market::quote::Quote;
use crate::market::surface::FARTHEST_QUOTE;
use crate::market::surface::forward_pde::{Grid, Prices};
use crate::market::surface::slices::{LOG_VOLS, time_steps};
use crate::market::surface::smile::{Smile, spread};
use crate::market::surface::spline::Spline;
use crate::numerics::black;
use crate::numerics::least_squares::{Residuals, minimize};
use crate::numerics::median::median;

/// The miss that is thought small for a quote without a spread, as a fraction of its volatility.
const PRECISION: f64 = 1e-3;
/// More quotes than this in one expiry share their errors, and together count as this many.
const INDEPENDENT_QUOTES: f64 = 30.0;
/// Knots are evenly spaced within this many standard deviations, and thin out beyond.
const KNOT_SCALE: f64 = 1.5;
/// Fewer would blur a move of the smile between two knots.
const PULLS_PER_KNOT: f64 = 3.0;
/// The local volatility's usual ratios to the implied volatility. Others are penalised.
const USUAL_RATIOS: (f64, f64) = (0.4, 2.5);
/// The forward volatility at the money is at least this factor inside them,
const EVENT_ROOM: f64 = 1.5;
/// unless its ratio is below this, which is taken for a calendar arbitrage.
const LEAST_FORWARD_RATIO: f64 = 0.15;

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
    spread: f64,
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
            spread: ask - bid,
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
    /// Half the charge's second derivative, or 0 where the charge bends down.
    fn stiffness(self, r: f64) -> f64 {
        match self {
            Self::SoftAbsolute => r.hypot(1.0).powi(-3),
            Self::Cauchy(w) => (1.0 - (r / w).powi(2)).max(0.0) / (1.0 + (r / w).powi(2)).powi(2),
        }
    }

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

/// What a slice starts from.
#[derive(Clone, Copy)]
pub(super) struct Start<'a> {
    pub time: f64,
    pub prices: &'a Prices,
    /// The smile of the expiry before.
    pub smile: Option<&'a Smile>,
    /// The local volatility whose shape is kept where the quotes say nothing.
    pub shape: Option<&'a Spline>,
}

/// The fit of one slice.
pub(super) struct SliceFit<'a> {
    grid: &'a Grid,
    start: Start<'a>,
    expiry: f64,
    targets: Vec<Target>,
    /// The knots, each with the logarithm of the implied volatility there.
    implied: Spline,
    /// The lowest and highest ratio of the local to the implied volatility that go unpenalised.
    usual_ratios: (f64, f64),
    /// The shape that the coefficients take where the quotes say nothing.
    prior: Vec<f64>,
    loss: Loss,
    /// Multiplies every penalty.
    stiffness: f64,
}

impl<'a> SliceFit<'a> {
    pub fn new(grid: &'a Grid, start: Start<'a>, smile: &Smile) -> Self {
        let is_resolved = |quote: &&Quote| quote.deviations().abs() <= FARTHEST_QUOTE;
        let targets: Vec<Target> =
            smile.quotes.iter().filter(is_resolved).map(Target::new).collect();
        let implied = knots(smile, &targets);
        let prior = |(index, &log_vol): (usize, &f64)| match start.shape {
            Some(shape) => shape.at(implied.knot(index) * shape.scale / implied.scale),
            None => log_vol,
        };
        Self {
            grid,
            start,
            expiry: smile.expiry,
            targets,
            prior: implied.coefficients.iter().enumerate().map(prior).collect(),
            implied,
            usual_ratios: start.smile.map_or(USUAL_RATIOS, |before| usual_ratios(before, smile)),
            loss: Loss::SoftAbsolute,
            stiffness: 1.0,
        }
    }

    pub fn stiffened(self, stiffness: f64) -> Self {
        Self { stiffness, ..self }
    }

    pub fn solve(&mut self) -> Spline {
        // A smile's local volatility climbs about twice as fast as its implied volatility.
        let centre = self.implied.at(0.0);
        let guess = |&log_vol: &f64| log_vol + 0.7 * (log_vol - centre).max(0.0);
        let guess: Vec<f64> = self.implied.coefficients.iter().map(guess).collect();
        let rough = minimize(self, &guess, 1e-3, 40);

        let misses = self.misses(self.start.prices, &rough);
        let noise = median(misses.iter().map(|miss| miss[0].abs())).unwrap_or(0.0);
        self.loss = Loss::Cauchy(4.0 * noise.max(1.0));
        let mut log_vol = self.spline(&minimize(self, &rough, 1e-4, 40));
        for coefficient in &mut log_vol.coefficients {
            // Six decimals keep the model file short.
            *coefficient = (*coefficient * 1e6).round() / 1e6;
        }
        log_vol
    }

    /// [`Slice::pulls`](super::Slice::pulls), once `log_vol` is solved for. Close quotes are one.
    pub fn pulls(&self, log_vol: &Spline) -> Vec<[f32; 2]> {
        let misses = self.misses(self.start.prices, &log_vol.coefficients);
        let pull = |(target, miss): (&Target, Vec<f64>)| {
            let weight = self.weight() / (self.stiffness * target.tolerance);
            [target.moneyness, weight * weight * self.loss.stiffness(miss[0])]
        };
        let pulls =
            Vec::from_iter(self.targets.iter().zip(misses).map(pull).filter(|it| it[1] > 0.0));
        let place = |k: f64| ((k / log_vol.scale).asinh() * PULLS_PER_KNOT / log_vol.step).floor();
        let merged = |close: &[[f64; 2]]| {
            let [moment, sum] = close.iter().fold([0.0; 2], |[a, b], [k, w]| [a + k * w, b + w]);
            // Four digits keep the model file short.
            [moment / sum, sum.sqrt()].map(|it| format!("{it:.3e}").parse().unwrap_or(it as f32))
        };
        pulls.chunk_by(|a, b| place(a[0]) == place(b[0])).map(merged).collect()
    }

    /// The standard deviation of a long option's gamma, as a share of itself, when each mid moves by
    /// a quarter of its spread at random and `log_vol` is fitted again.
    ///
    /// Gamma goes as 1 / σ², so the slice changes it by twice the change in the mean of ln σ as the
    /// paths spread, from the last expiry's standard deviation to this one's.
    pub fn gamma_noise(&self, log_vol: &Spline) -> f64 {
        if self.targets.iter().all(|target| target.spread == 0.0) {
            return 0.0;
        }
        let count = log_vol.coefficients.len();
        let deviations =
            [self.start.smile.map_or(0.0, Smile::deviation), log_vol.scale / KNOT_SCALE];
        let mut response = DVector::zeros(count);
        for z in (-8..=8).map(|node| f64::from(node) / 2.0) {
            let probability = (-z * z / 2.0).exp() / (2.0 * std::f64::consts::TAU.sqrt());
            for (deviation, factor) in deviations.into_iter().zip([-2.0, 2.0]) {
                for (index, weight) in log_vol.basis(z * deviation) {
                    response[index] += factor * probability * weight;
                }
            }
        }
        // Without the loss, the answer rests on the strikes and spreads, and not on the mids' noise.
        let mut rows =
            self.misses(&self.start.prices.with_derivatives(count), &log_vol.coefficients);
        rows.iter_mut().flatten().for_each(|value| *value *= self.weight());
        rows.extend(self.penalties(&log_vol.coefficients));
        let jacobian = derivatives(&rows, count);
        let Some(normal) = jacobian.tr_mul(&jacobian).cholesky() else { return 0.0 };
        let pulls = &jacobian * normal.solve(&response);
        let noise = |(target, pull): (&Target, &f64)| {
            (pull * self.weight() * target.spread / (4.0 * target.tolerance)).powi(2)
        };
        self.targets.iter().zip(&pulls).map(noise).sum::<f64>().sqrt()
    }

    /// That of each target's miss.
    fn weight(&self) -> f64 {
        (INDEPENDENT_QUOTES / self.targets.len() as f64).min(1.0).sqrt()
    }

    fn spline(&self, coefficients: &[f64]) -> Spline {
        let bounded = |c: &f64| c.clamp(*LOG_VOLS.start(), *LOG_VOLS.end());
        Spline { coefficients: coefficients.iter().map(bounded).collect(), ..self.implied }
    }

    fn advance(&self, prices: &Prices, log_vol: &Spline) -> Prices {
        let steps = time_steps(self.start.time, self.expiry);
        self.grid.advance(prices, log_vol, self.expiry - self.start.time, steps)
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
        let weight = self.weight();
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
            let weight = self.stiffness * weight;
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
        let rows = self.rows(self.start.prices, coefficients);
        rows.iter().map(|row| row[0]).collect()
    }

    fn jacobian(&self, coefficients: &[f64]) -> DMatrix<f64> {
        let rows = self.rows(&self.start.prices.with_derivatives(coefficients.len()), coefficients);
        derivatives(&rows, coefficients.len())
    }
}

fn derivatives(rows: &[Vec<f64>], coefficients: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows.len(), coefficients, |row, column| rows[row][1 + column])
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
