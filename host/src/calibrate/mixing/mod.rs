//! The mixing by term, fitted to the prices of trades.
//!
//! A trade's price depends only on the mixing up to its expiry, so the terms are found in turn. Each
//! trial calibrates on the grid, and only as far as that expiry.

mod samples;

use hslv_kernel::limits::SAME_DATE;
use hslv_kernel::{Dynamics, MixingTerm};
use serde::Serialize;

use super::particles::{VolSpan, local_vol_table};
use super::{CalibrationOptions, steps};
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::model::recipe::{CalibrationEngine, Recipe};
use crate::price::live::LiveBook;
use crate::price::{Engine, Price, PricingOptions};
use crate::trade::contract::Trade;
use samples::Samples;

const MAX_TRADES: usize = 1000;
const MAX_TERMS: usize = 100;
/// The first trials are at 0, the highest mixing that calibrates, and this share of it.
const TOPS: [f64; 4] = [1.0, 0.8, 0.6, 0.4];
const MIDDLE: f64 = 0.6;
/// A term is found once it is this near a trial, or after so many more.
const SETTLED: f64 = 0.02;
const MOST_TRIALS: usize = 4;
/// A trade says nothing of the mixing if that moves it by less than the first share of its size, or
/// by less than both the second and this share of its price.
const NOISE: f64 = 1e-4;
const SLIGHT: f64 = 5e-4;
const SLIGHT_SHARE: f64 = 0.05;

/// A trade that the mixing was fitted to. Its prices include the notional.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FittedTrade {
    /// The trade's.
    pub id: Option<String>,
    /// Its last date, in years.
    pub expiry: f64,
    /// What it was given.
    pub market_price: f64,
    /// Its price on the grid, under the finished model.
    pub model_price: f64,
    /// An estimate of the grid's error in that.
    pub std_error: f64,
}

/// The markets and steps of all trials.
struct Trials<'a> {
    recipe: Recipe,
    dynamics: Dynamics,
    options: &'a CalibrationOptions,
    times: Vec<f64>,
    table: (Vec<f32>, Vec<f32>),
}

fn on_grid(options: &CalibrationOptions) -> PricingOptions {
    PricingOptions {
        engine: Some(Engine::Grid),
        machine: options.machine.clone(),
        ..Default::default()
    }
}

/// The different expiries of the trades, in order, once what needs no model has been checked.
pub(super) fn expiries(options: &CalibrationOptions, horizon: f64) -> Result<Vec<f64>> {
    let trades = &options.fit_mixing;
    if trades.len() > MAX_TRADES {
        return Err(Failure::input("the mixing is fitted to at most 1,000 trades"));
    } else if !trades.is_empty() && !options.mixing_curve.is_empty() {
        return Err(Failure::input("give fit-mixing or a mixing curve, not both"));
    }
    let expiry = |(index, trade): (usize, &Trade)| {
        let refusal = match (trade.market_price, trade.last_date()) {
            (None, _) => "market_price: missing; the mixing is fitted to it".into(),
            (Some(price), _) if !price.is_finite() => "market_price must be finite".into(),
            _ if trade.notional == 0.0 => "notional must not be 0 in a fit".into(),
            (_, Some(expiry)) if expiry > horizon + SAME_DATE => format!(
                "it ends at {expiry} years, past the horizon of {horizon}; use a longer --horizon"
            ),
            (_, Some(expiry)) if expiry > 10.0 * SAME_DATE => return Ok(expiry),
            _ => "it must be a sound trade that ends after the valuation date".to_string(),
        };
        Err(Failure::input(refusal).at(trade.place(index)))
    };
    let mut expiries = trades.iter().enumerate().map(expiry).collect::<Result<Vec<_>>>()?;
    expiries.sort_by(|a, b| b.total_cmp(a));
    expiries.dedup_by(|earlier, kept| *kept - *earlier < 10.0 * SAME_DATE);
    expiries.reverse();
    match expiries.len() {
        0..=MAX_TERMS => Ok(expiries),
        count => Err(Failure::input(format!(
            "the mixing is fitted to at most 100 expiries, not {count}"
        ))),
    }
}

/// An expiry, and the mixing up to it.
type Term = (f64, f64);

/// The mixing at each of the `expiries`, and warnings.
pub(super) fn fit(
    recipe: &Recipe,
    dynamics: Dynamics,
    expiries: &[f64],
    options: &CalibrationOptions,
    horizon: f64,
) -> Result<(Vec<Term>, Vec<String>)> {
    let mixing_curve = expiries.iter().map(|&expiry| (expiry, 1.0)).chain([(2.0 * horizon, 1.0)]);
    let fullest = CalibrationOptions { mixing_curve: mixing_curve.collect(), ..options.clone() };
    let recipe = Recipe { engine: CalibrationEngine::Grid, ..recipe.clone() };
    let mut times = steps::times(&fullest, &dynamics, &recipe, horizon)?;
    times.truncate(steps_to(&times, expiries[expiries.len() - 1]));
    let table = local_vol_table(&recipe.surface, &times, VolSpan::Step);
    let trials = Trials { recipe, dynamics, options, times, table };
    let sizes = trials.sizes(expiries[expiries.len() - 1])?;

    let (mut curve, mut warnings) = (Vec::<MixingTerm>::new(), Vec::new());
    for &expiry in expiries {
        let (after, prior) =
            curve.last().map_or((0.0, options.mixing), |it| (it.expiry, it.mixing));
        let is_due = |&index: &usize| {
            options.fit_mixing[index].last_date().is_some_and(|last| after < last && last <= expiry)
        };
        let due = Vec::from_iter((0..sizes.len()).filter(is_due));
        let price =
            |mixing| trials.prices(&[&curve[..], &[MixingTerm { expiry, mixing }]].concat(), &due);
        let mut samples = first_samples(&price)?;

        let target = |(position, &index): (usize, &usize)| {
            (position, options.fit_mixing[index].market_price.unwrap_or_default(), sizes[index])
        };
        let (telling, slight): (Vec<_>, Vec<_>) =
            due.iter().enumerate().map(target).partition(|&(position, _, size)| {
                let [low, high] = samples.range(position);
                let least =
                    (SLIGHT_SHARE * low.abs().max(high.abs())).clamp(NOISE * size, SLIGHT * size);
                high - low >= least
            });
        let mut mixing = samples.best(&telling, prior);
        for _ in 0..MOST_TRIALS {
            if telling.is_empty() || samples.distance(mixing) < SETTLED {
                break;
            }
            samples.insert(mixing, price(mixing)?);
            mixing = samples.best(&telling, prior);
        }

        let term = format!("from 0 to {} between {after:.4} and {expiry:.4} years", samples.top());
        let mut warn = |position: usize, text: &dyn Fn(String) -> String| {
            let ([low, high], index) = (samples.range(position).map(short), due[position]);
            warnings.push(format!(
                "{}: {}",
                options.fit_mixing[index].place(index),
                text(format!("{low} to {high}"))
            ));
        };
        for &(position, ..) in &slight {
            warn(position, &|range| {
                format!(
                    "its price barely depends on the mixing, and is left out of the fit: a mixing {term} \
                     can reach the range {range}; fit to touches or barriers"
                )
            });
        }
        for &(position, price, size) in &telling {
            let [low, high] = samples.range(position);
            if !(low - NOISE * size..=high + NOISE * size).contains(&price) {
                warn(position, &|range| {
                    format!(
                        "no mixing {term} reaches its market price of {price}: the range that can be \
                         reached is {range}; check the price, or give another gamma in --heston"
                    )
                });
            }
        }
        curve.push(MixingTerm { expiry, mixing });
    }
    Ok((curve.iter().map(|term| (term.expiry, term.mixing)).collect(), warnings))
}

/// Five digits.
fn short(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}

fn steps_to(times: &[f64], expiry: f64) -> usize {
    times.len().min(1 + times.partition_point(|&time| time < expiry - SAME_DATE))
}

fn first_samples(price: &(impl Fn(f64) -> Result<Vec<f64>> + Sync)) -> Result<Samples> {
    let highest = || {
        let mut tried = (TOPS[0], price(TOPS[0]));
        for top in TOPS.into_iter().skip(1) {
            if tried.1.as_ref().is_err_and(|error| !error.is_cancelled()) {
                tried = (top, price(top));
            }
        }
        tried.1.map(|prices| (tried.0, prices))
    };
    let (highest, lowest) = rayon::join(highest, || price(0.0));
    let (highest, lowest) = (highest?, (0.0, lowest?));
    let middle = (MIDDLE * highest.0, price(MIDDLE * highest.0)?);
    Ok(Samples::new(vec![lowest, middle, highest]))
}

impl Trials<'_> {
    /// The model up to the curve's last expiry.
    fn model(&self, curve: &[MixingTerm]) -> Result<Model> {
        let steps = steps_to(&self.times, curve[curve.len() - 1].expiry);
        let length = self.table.0.len() / self.times.len() * steps;
        let (table, machine) =
            ([&self.table.0[..length], &self.table.1[..length]], &self.options.machine);
        let recipe = Recipe { mixing: curve.to_vec(), ..self.recipe.clone() };
        Ok(Model::from_bytes(
            recipe.calibrate_to(table, self.dynamics, &self.times[..steps], machine)?.file,
        )?)
    }

    /// Each trade's size, if the grid can price them all.
    fn sizes(&self, expiry: f64) -> Result<Vec<f64>> {
        let (model, options) =
            (self.model(&[MixingTerm { expiry, mixing: 0.0 }])?, on_grid(self.options));
        let book = LiveBook::new(&model, &self.options.fit_mixing, &options)?;
        let size = |(index, trade): (usize, &Trade)| {
            if book.chosen.binary_search(&index).is_ok() && trade.grid_form().is_none() {
                let refusal = "the mixing is fitted on the grid, which cannot price this type; use touches or barriers";
                return Err(Failure::input(refusal).at(trade.place(index)));
            }
            Ok(trade.size(model.spot()))
        };
        book.trades.iter().enumerate().map(size).collect()
    }

    fn prices(&self, curve: &[MixingTerm], due: &[usize]) -> Result<Vec<f64>> {
        // An id keeps a trade's name in messages, where its position is lost.
        let named = |&index: &usize| {
            let trade = &self.options.fit_mixing[index];
            Trade {
                id: trade.id.clone().or_else(|| Some((index + 1).to_string())),
                ..trade.clone()
            }
        };
        let trades = Vec::from_iter(due.iter().map(named));
        let pricing = self.model(curve)?.price_book(&trades, &on_grid(self.options))?;
        Ok(pricing.trades.iter().map(|price| price.price).collect())
    }
}

/// The trades under the finished model.
pub(super) fn reprice(model: &Model, options: &CalibrationOptions) -> Result<Vec<FittedTrade>> {
    if options.fit_mixing.is_empty() {
        return Ok(Vec::new());
    }
    let pricing = model.price_book(&options.fit_mixing, &on_grid(options))?;
    let fitted = |(trade, price): (&Trade, Price)| FittedTrade {
        id: price.id,
        expiry: trade.last_date().unwrap_or_default(),
        market_price: trade.market_price.unwrap_or_default(),
        model_price: price.price,
        std_error: price.std_error,
    };
    Ok(options.fit_mixing.iter().zip(pricing.trades).map(fitted).collect())
}
