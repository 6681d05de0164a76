//! The Heston parameters that best explain a set of quotes.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::{Transform, invert_price};
use crate::market::quote::Quote;
use crate::numerics::black;
use crate::numerics::least_squares::{Residuals, minimize};
use hslv_kernel::Heston;

/// Bounds on v0, κ, θ, γ and ρ. The time grid must follow κ and γ, so large ones are costly.
const BOUNDS: [(f64, f64); 5] =
    [(1e-5, 25.0), (0.05, 20.0), (1e-5, 25.0), (0.01, 4.0), (-0.95, 0.95)];
/// Below this Feller ratio the variance is so often zero that E[V | S] is hard to estimate.
const LOWEST_FELLER_RATIO: f64 = 0.1;
/// Five parameters need no more quotes than this.
const MOST_QUOTES: usize = 160;
/// Quotes further out than this many standard deviations are left to the leverage.
const FARTHEST_QUOTE: f64 = 3.0;
/// Expiries shorter than this count for less: their smiles would drive κ and γ to the bounds.
const SHORT_EXPIRY: f64 = 0.025;
/// The pull towards the first guess, as a fraction of the miss. It settles what the quotes do not.
const PULL: f64 = 0.03;
/// A flat smile is met by any κ, and a large one costs steps. This much volatility, a fifth of a
/// basis point, is charged for each factor of e above the typical one.
const SLOW_PULL: f64 = 2e-5;
const TYPICAL_KAPPA: f64 = 1.5;
const PRICE_TOLERANCE: f64 = 1e-8;
const BUMP: f64 = 1e-4;

/// Fitted parameters and how well they fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct HestonFit {
    pub heston: Heston,
    /// Root mean square miss in implied volatility, over the quotes that the fit used.
    pub rms_error: f64,
}

/// Least squares in implied volatility. Without quotes it gives the first guess, at 20% volatility.
pub(crate) fn fit(quotes: &[Quote]) -> HestonFit {
    let quotes = sample(quotes);
    let problem = SmileMisses { guess: to_parameters(&first_guess(&quotes)), quotes };
    let heston = to_heston(&minimize(&problem, &problem.guess, 1e-4, 48));
    HestonFit { heston, rms_error: root_mean_square(&problem.misses(&heston)) }
}

/// The quotes near the money, thinned evenly in order of expiry and strike.
fn sample(quotes: &[Quote]) -> Vec<Quote> {
    let mut near = quotes.to_vec();
    let is_near = |quote: &Quote| quote.deviations().abs() <= FARTHEST_QUOTE;
    if near.iter().any(is_near) {
        near.retain(is_near);
    }
    near.sort_by(|a, b| (a.expiry.total_cmp(&b.expiry)).then(a.strike.total_cmp(&b.strike)));
    let count = near.len().min(MOST_QUOTES);
    let pick = |index| near[(2 * index + 1) * near.len() / (2 * count)];
    (0..count).map(pick).collect()
}

fn first_guess(quotes: &[Quote]) -> Heston {
    let at_the_money = |end: Option<&Quote>| {
        let expiry = end.map(|quote| quote.expiry);
        let smile = quotes.iter().filter(|quote| Some(quote.expiry) == expiry);
        let nearest = smile.min_by(|a, b| a.moneyness().abs().total_cmp(&b.moneyness().abs()));
        nearest.map_or(0.2, |quote| quote.market_vol)
    };
    let (short, long) = (at_the_money(quotes.first()), at_the_money(quotes.last()));
    Heston {
        v0: short * short,
        kappa: TYPICAL_KAPPA,
        theta: long * long,
        gamma: 2.0 * long,
        rho: -0.3,
    }
}

/// Unbounded parameters: the logit of each one's place between its bounds.
fn to_parameters(heston: &Heston) -> Vec<f64> {
    let logit = |(value, (low, high)): (f64, (f64, f64))| {
        let place = ((value - low) / (high - low)).clamp(1e-7, 0.9);
        (place / (1.0 - place)).ln()
    };
    let h = heston;
    let values = [h.v0, h.kappa, h.theta, h.gamma, h.rho];
    values.into_iter().zip(BOUNDS).map(logit).collect()
}

fn to_heston(parameters: &[f64]) -> Heston {
    let [v0, kappa, theta, gamma, rho] = std::array::from_fn(|index| {
        let (low, high) = BOUNDS[index];
        low + (high - low) / (1.0 + (-parameters[index]).exp())
    });
    Heston { v0, kappa, theta, gamma, rho }
}

fn root_mean_square(values: &[f64]) -> f64 {
    let squares: f64 = values.iter().map(|value| value * value).sum();
    (squares / values.len().max(1) as f64).sqrt()
}

struct SmileMisses {
    quotes: Vec<Quote>,
    guess: Vec<f64>,
}

impl SmileMisses {
    fn misses(&self, heston: &Heston) -> Vec<f64> {
        let mut misses = Vec::with_capacity(self.quotes.len());
        for smile in self.quotes.chunk_by(|a, b| a.expiry == b.expiry) {
            let transform = Transform::new(heston, smile[0].expiry);
            misses.extend(smile.iter().map(|quote| {
                let price = invert_price(&transform, quote.moneyness(), PRICE_TOLERANCE);
                let vol = black::implied_vol(quote.moneyness(), quote.expiry, price);
                vol.unwrap_or(0.0) - quote.market_vol
            }));
        }
        misses
    }
}

impl Residuals for SmileMisses {
    fn values(&self, parameters: &[f64]) -> Vec<f64> {
        let heston = to_heston(parameters);
        let mut values = self.misses(&heston);
        for (miss, quote) in values.iter_mut().zip(&self.quotes) {
            *miss *= (quote.expiry / SHORT_EXPIRY).min(1.0).sqrt();
        }
        // The pull and the Feller penalty scale with the miss, so quotes that are exactly Heston's are met exactly.
        let root_count = (values.len() as f64).sqrt();
        let size = (root_mean_square(&values) + 1e-5) * root_count;
        let moves = parameters.iter().zip(&self.guess);
        values.extend(moves.map(|(parameter, guess)| PULL * size * (parameter - guess)));
        values.push(SLOW_PULL * root_count * (heston.kappa / TYPICAL_KAPPA).ln().max(0.0));
        values.push(size * (LOWEST_FELLER_RATIO / heston.feller_ratio()).ln().max(0.0));
        values
    }

    fn jacobian(&self, parameters: &[f64]) -> DMatrix<f64> {
        let count = parameters.len();
        let bumped = |index| {
            let mut parameters = parameters.to_vec();
            if let Some(parameter) = parameters.get_mut(index) {
                *parameter += BUMP;
            }
            self.values(&parameters)
        };
        // The last run bumps nothing.
        let runs: Vec<Vec<f64>> = (0..=count).into_par_iter().map(bumped).collect();
        DMatrix::from_fn(runs[count].len(), count, |row, column| {
            (runs[column][row] - runs[count][row]) / BUMP
        })
    }
}
