//! The mixing by term, fitted to the prices of trades.

mod samples;
mod search;
mod trials;

use hslv_kernel::{Dynamics, MixingTerm};
use serde::Serialize;

use super::options::CalibrationOptions;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::model::recipe::{CalibrationEngine, Recipe};
use crate::remedy::{Message, Remedy, Setting};
use crate::trade::contract::Trade;
use crate::trade::time::{precedes, snapped};
use samples::Target;
use search::{Found, NOISE, Term};
use trials::{Trials, on_grid};

const MAX_TRADES: usize = 1000;
const MAX_TERMS: usize = 100;
/// The finished model misses a trade if it is off by so many of the grid's errors, and by this share
/// of the trade's size. A bid-ask spread on a touch is wider.
const ERRORS: f64 = 3.0;
const MISSED: f64 = 5e-4;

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

/// The fitted curve, and what its search showed of each trade.
pub(super) struct Fit {
    found: Vec<Found>,
    /// For each term, the positions of the trades that end there.
    due: Vec<Vec<usize>>,
    sizes: Vec<f64>,
}

/// The different expiries of the trades, in order, once what needs no model has been checked.
pub(super) fn expiries(options: &CalibrationOptions, horizon: f64) -> Result<Vec<f64>> {
    let trades = &options.fit_mixing;
    if trades.len() > MAX_TRADES {
        return Err(Failure::input("the mixing is fitted to at most 1,000 trades"));
    } else if !trades.is_empty() && !options.mixing_curve.is_empty() {
        let refusal = format!("give {} or a mixing curve, not both", Setting::FitMixing);
        return Err(Failure::input(refusal));
    }
    let expiry = |(index, trade): (usize, &Trade)| {
        let refusal = match (trade.market_price, trade.last_date()) {
            (None, _) => Failure::input("market_price: missing; the mixing is fitted to it"),
            (Some(price), _) if !price.is_finite() => Failure::input("market_price must be finite"),
            _ if trade.notional == 0.0 => Failure::input("notional must not be 0 in a fit"),
            (_, Some(expiry)) if snapped(expiry, &[horizon]) > horizon => {
                Failure::input(format!("it ends at {expiry} years, past the horizon of {horizon}"))
                    .remedy(Setting::Horizon.raise())
            }
            (_, Some(expiry)) if precedes(0.0, expiry) => return Ok(expiry),
            _ => Failure::input("it must be a sound trade that ends after the valuation date"),
        };
        Err(refusal.at(trade.place(index)))
    };
    let mut expiries = trades.iter().enumerate().map(expiry).collect::<Result<Vec<_>>>()?;
    expiries.sort_by(|a, b| b.total_cmp(a));
    expiries.dedup_by(|earlier, kept| !precedes(*earlier, *kept));
    expiries.reverse();
    match expiries.len() {
        0..=MAX_TERMS => Ok(expiries),
        count => Err(Failure::input(format!(
            "the mixing is fitted to at most 100 expiries, not {count}"
        ))),
    }
}

impl Fit {
    /// Finds the mixing at each of the `expiries`, of which there is at least one.
    pub fn new(
        recipe: &Recipe,
        dynamics: Dynamics,
        expiries: &[f64],
        options: &CalibrationOptions,
        horizon: f64,
    ) -> Result<Self> {
        let trials = Trials::new(recipe, dynamics, expiries, options, horizon)?;
        let sizes = trials.sizes.clone();
        let mut due = vec![Vec::new(); expiries.len()];
        let mut terms =
            Vec::from_iter(expiries.iter().map(|&expiry| Term { expiry, targets: Vec::new() }));
        for (index, trade) in options.fit_mixing.iter().enumerate() {
            let (Some(last), Some(price)) = (trade.last_date(), trade.market_price) else {
                unreachable!("`expiries` refuses such a trade")
            };
            let term = expiries.partition_point(|&expiry| expiry < last);
            let target = Target { position: due[term].len(), price, size: sizes[index] };
            terms[term].targets.push(target);
            due[term].push(index);
        }
        let price = |curve: &[MixingTerm]| trials.prices(curve, &due[curve.len() - 1]);
        Ok(Self { found: search::curve(&terms, options.mixing, &price)?, due, sizes })
    }

    /// Each expiry, and the mixing up to it.
    pub fn curve(&self) -> Vec<(f64, f64)> {
        self.found.iter().map(|found| (found.term.expiry, found.term.mixing)).collect()
    }

    /// The trades under the finished model, and a warning for each that it misses or left out.
    pub fn check(
        &self,
        model: &Model,
        options: &CalibrationOptions,
    ) -> Result<(Vec<FittedTrade>, Vec<Message>)> {
        let prices = model.price_book(&options.fit_mixing, &on_grid(options))?.trades;
        let fitted =
            Vec::from_iter(options.fit_mixing.iter().zip(prices).filter_map(|(trade, price)| {
                Some(FittedTrade {
                    id: price.id,
                    expiry: trade.last_date()?,
                    market_price: trade.market_price?,
                    model_price: price.price,
                    std_error: price.std_error,
                })
            }));
        let mut warnings = Vec::new();
        for (term, due) in self.due.iter().enumerate() {
            for (position, &index) in due.iter().enumerate() {
                let place = options.fit_mixing[index].place(index).to_string();
                warnings.extend(self.warning(term, position, &fitted[index], &place, options));
            }
        }
        Ok((fitted, warnings))
    }

    /// For the trade at a `position` among those of a `term`.
    fn warning(
        &self,
        term: usize,
        position: usize,
        trade: &FittedTrade,
        place: &str,
        options: &CalibrationOptions,
    ) -> Option<Message> {
        let (found, size) = (&self.found[term], self.sizes[self.due[term][position]]);
        let reached = &found.trades[position];
        let start = term.checked_sub(1).map_or(0.0, |before| self.found[before].term.expiry);
        let (top, end) = (found.top, found.term.expiry);
        let mixings = format!("from 0 to {top} between {start:.4} and {end:.4} years");
        let [low, high] = reached.range;
        let range = format!("{} to {}", short(low), short(high));
        let FittedTrade { market_price, model_price, std_error, .. } = *trade;
        let miss = (model_price - market_price).abs();
        if !reached.tells {
            let finding = format!(
                "{place}: its price barely depends on the mixing, and is left out of the fit: a \
                 mixing {mixings} can reach the range {range}"
            );
            return Some(Message::new(finding).remedy(Remedy::words("fit to touches or barriers")));
        } else if !(low - NOISE * size..=high + NOISE * size).contains(&market_price) {
            let finding = format!(
                "{place}: no mixing {mixings} reaches its market price of {market_price}: the range \
                 that can be reached is {range}"
            );
            let other_gamma = Setting::Heston.give().saying("give another gamma in {}");
            return Some(
                Message::new(finding).remedy(Remedy::words("check the price")).remedy(other_gamma),
            );
        } else if miss <= ERRORS * std_error + MISSED * size {
            return None;
        }
        let warning = Message::new(format!(
            "{place}: the model gives {}, which misses its market price of {market_price} by {:.0} bp \
             of its size",
            short(model_price),
            1e4 * miss / size
        ));
        Some(if reached.miss > MISSED && found.trades.len() > 1 {
            warning.remedy(Remedy::words(
                "the trades of its expiry ask for different mixings, so check their prices or fit to fewer",
            ))
        } else if options.engine == CalibrationEngine::Particles {
            warning.remedy(Setting::Engine.to("grid")).remedy(Setting::Paths.raise())
        } else {
            warning.remedy(Setting::StepsPerYear.raise())
        })
    }
}

/// Five digits.
fn short(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}
