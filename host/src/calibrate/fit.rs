//! How well a model reprices its market, on paths that the calibration never saw.

use hslv_kernel::{European, OptionType};
use serde::Serialize;

use super::drift::{self, Drift};
use crate::failure::{Failure, Result};
use crate::market::quote::{Miss, Quote, name_quotes};
use crate::market::surface::Surface;
use crate::market::surface::arbitrage::blockers;
use crate::model::Model;
use crate::model::recipe::CalibrationEngine;
use crate::price::{Price, PricingOptions};
use crate::remedy::{Message, Remedy, Setting};
use crate::trade::contract::{Contract, Trade};
use crate::trade::time::{precedes, snapped};

/// The fit is judged on quotes within this many standard deviations of the forward.
const NEAR: f64 = 2.5;
const BASIS_POINT: f64 = 1e-4;
/// An expiry is poorly fitted if the model misses the surface by this on average, beyond two
/// standard errors. Above `TYPICAL_VOL` it grows in proportion to the volatility.
const POOR_MODEL: f64 = 15.0 * BASIS_POINT;
/// The same for the whole surface against the quotes, beyond their spreads.
const POOR_SURFACE: f64 = 50.0 * BASIS_POINT;
const TYPICAL_VOL: f64 = 0.25;

/// A quote beside the surface's and the model's volatility for it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FittedQuote {
    /// The market's quote.
    #[serde(flatten)]
    pub quote: Quote,
    /// The surface's volatility, unless its price is too small to give one.
    pub surface_vol: Option<f64>,
    /// The volatility of the simulated price. `None` without a check, past the horizon, or where
    /// the price is too small to give one.
    pub model_vol: Option<f64>,
    /// Its standard error.
    pub model_vol_std_error: Option<f64>,
}

/// Mean absolute misses in basis points of volatility, over the quotes within 2.5 standard
/// deviations of the forward. A mean over no quotes is `None`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Misses {
    /// The count of those quotes.
    pub quotes: usize,
    /// The surface against the market.
    pub surface_market: Option<f64>,
    /// The model against the surface.
    pub model_surface: Option<f64>,
    /// The model against the market.
    pub model_market: Option<f64>,
    /// The mean standard error of the model's volatilities.
    pub std_error: Option<f64>,
}

impl Misses {
    /// The misses over some of a calibration's quotes.
    pub fn of(quotes: &[FittedQuote]) -> Self {
        let in_bp = |miss: &dyn Fn(&FittedQuote) -> Option<f64>| {
            mean(quotes, miss).map(|mean| mean / BASIS_POINT)
        };
        Self {
            quotes: quotes.iter().filter(|fitted| fitted.is_near()).count(),
            surface_market: in_bp(&|q| Some(q.surface_vol? - q.quote.market_vol)),
            model_surface: in_bp(&|q| Some(q.model_vol? - q.surface_vol?)),
            model_market: in_bp(&|q| Some(q.model_vol? - q.quote.market_vol)),
            std_error: in_bp(&|q| q.model_vol_std_error),
        }
    }
}

impl FittedQuote {
    pub(super) fn new(quote: Quote, surface_vol: Option<f64>) -> Self {
        Self { quote, surface_vol, model_vol: None, model_vol_std_error: None }
    }

    pub(crate) fn is_near(&self) -> bool {
        self.quote.deviations().abs() <= NEAR
    }

    /// A miss, scaled to a volatility of at most `TYPICAL_VOL`.
    fn scaled(&self, miss: f64) -> f64 {
        miss.max(0.0) * (TYPICAL_VOL / self.quote.market_vol).min(1.0)
    }
}

/// The mean size of `miss` over the near quotes that have one.
fn mean(quotes: &[FittedQuote], miss: &dyn Fn(&FittedQuote) -> Option<f64>) -> Option<f64> {
    let misses = quotes.iter().filter(|fitted| fitted.is_near()).filter_map(miss);
    let (sum, count) =
        misses.fold((0.0, 0.0), |(sum, count), miss| (sum + miss.abs(), count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// Prices each quote up to the horizon, and returns the forward's largest miss and any warnings.
pub(super) fn check(
    model: &Model,
    quotes: &mut [FittedQuote],
    options: &PricingOptions,
) -> Result<(Option<Drift>, Vec<Message>)> {
    let in_reach = |fitted: &FittedQuote| !precedes(model.horizon(), fitted.quote.expiry);
    let european = |FittedQuote { quote, .. }: &FittedQuote| {
        let option = if quote.strike < quote.forward { OptionType::Put } else { OptionType::Call };
        European { option, strike: quote.strike, expiry: snapped(quote.expiry, &[model.horizon()]) }
    };
    let terms: Vec<European> = quotes.iter().filter(|q| in_reach(q)).map(european).collect();
    let (prices, mut drifts) = match model.recipe.as_ref().map(|recipe| recipe.engine) {
        Some(CalibrationEngine::Grid) if terms.is_empty() => Default::default(),
        Some(CalibrationEngine::Grid) => (model.solve_vanillas(&terms, options)?, Vec::new()),
        _ => simulate(model, &terms, options)?,
    };
    for (fitted, price) in quotes.iter_mut().filter(|q| in_reach(q)).zip(prices) {
        fitted.model_vol = price.implied_vol;
        fitted.model_vol_std_error = price.implied_vol_std_error;
    }
    let smiles = quotes.chunk_by(|a, b| a.quote.expiry == b.quote.expiry);
    let mut warnings =
        Vec::from_iter(poor_model(model, smiles.filter(|smile| in_reach(&smile[0]))));
    if terms.is_empty() {
        warnings.push("no quote expires within the horizon, so the fit is not checked".into());
    }
    drifts.sort_by(|a, b| b.miss.abs().total_cmp(&a.miss.abs()));
    let complaint = drifts.iter().find_map(|drift| drift.complaint(model));
    warnings.extend(complaint.map(Message::poor_fit));
    Ok((drifts.first().copied(), warnings))
}

/// The options' prices, and the forward's misses on the same paths.
fn simulate(
    model: &Model,
    terms: &[European],
    options: &PricingOptions,
) -> Result<(Vec<Price>, Vec<Drift>)> {
    let trade = |it: &European| Trade::european(it.option, it.strike, it.expiry);
    let trades: Vec<Trade> = terms.iter().map(trade).chain(drift::trades(model)).collect();
    let (pricing, means) = model
        .price_with_plain_means(&trades, options)
        .map_err(|error| overflow(model, error, &trades))?;
    Ok((pricing.trades, Drift::all(model, &means[terms.len()..], pricing.paths)))
}

/// The check's trades are valid, so an error in one is an overflow. The user never saw them.
fn overflow(model: &Model, error: Failure, trades: &[Trade]) -> Failure {
    match error.trade().map(|index| &trades[index].contract) {
        Some(Contract::European { expiry, .. }) => {
            Failure::input(format!("the check's paths overflowed by the expiry {expiry:.4} years"))
                .remedy(Setting::Horizon.lower())
                .remedy(model.less_mixing())
                .remedy(Setting::StepsPerYear.raise())
        }
        _ => error,
    }
}

/// The near quotes that are missed by more than `least`, once that is scaled, by name.
fn worst(quotes: &[FittedQuote], least: f64, miss: &dyn Fn(&FittedQuote) -> Option<f64>) -> String {
    let misses = quotes.iter().filter(|fitted| fitted.is_near()).filter_map(|fitted| {
        let size = miss(fitted).filter(|&size| fitted.scaled(size) > least)?;
        Some(Miss { quote: &fitted.quote, size })
    });
    name_quotes(misses.collect())
}

fn poor_model<'a>(
    model: &Model,
    smiles: impl Iterator<Item = &'a [FittedQuote]>,
) -> Option<Message> {
    // A model price too small to give a volatility misses by all of it.
    let miss = |q: &FittedQuote| Some((q.model_vol.unwrap_or(0.0) - q.surface_vol?).abs());
    let beyond_noise =
        |q: &FittedQuote| Some(q.scaled(miss(q)? - 2.0 * q.model_vol_std_error.unwrap_or(0.0)));
    let (excess, smile) = smiles
        .filter_map(|smile| Some((mean(smile, &beyond_noise)?, smile)))
        .max_by(|a, b| a.0.total_cmp(&b.0))?;
    let (mean_miss, expiry) = (mean(smile, &miss)? / BASIS_POINT, smile[0].quote.expiry);
    let is_simulated = model.recipe.as_ref().is_none_or(|it| it.engine != CalibrationEngine::Grid);
    (excess > POOR_MODEL).then(|| {
        Message::new(format!(
            "the model misses the surface by {mean_miss:.0} bp on average at expiry {expiry:.4}, \
             most at {}",
            worst(smile, POOR_MODEL, &miss)
        ))
        .poor_fit()
        .remedy(model.less_mixing())
        .remedy(is_simulated.then(|| Setting::Paths.raise()))
        .remedy(Setting::StepsPerYear.raise())
    })
}

/// A warning if the surface is far from the quotes.
pub(super) fn poor_surface(surface: &Surface, quotes: &[FittedQuote]) -> Option<Message> {
    let beyond_spread = |q: &FittedQuote| {
        let (Quote { market_vol, bid_vol, ask_vol, .. }, vol) = (q.quote, q.surface_vol?);
        let (bid, ask) = (bid_vol.unwrap_or(market_vol), ask_vol.unwrap_or(market_vol));
        Some((bid - vol).max(vol - ask).max(0.0))
    };
    let miss = Misses::of(quotes).surface_market?;
    if mean(quotes, &|q| Some(q.scaled(beyond_spread(q)?)))? <= POOR_SURFACE {
        return None;
    }
    let misses =
        quotes.iter().map(|q| Miss { quote: &q.quote, size: beyond_spread(q).unwrap_or(0.0) });
    let cause = match blockers(surface, &Vec::from_iter(misses)) {
        none if none.is_empty() => String::new(),
        some => format!(", as later expiries have less variance than {}", name_quotes(some)),
    };
    let warning = Message::new(format!(
        "the surface misses the quotes by {miss:.0} bp on average{cause}; the misses are largest at {}",
        worst(quotes, POOR_SURFACE, &beyond_spread)
    ))
    .poor_fit()
    .remedy(Remedy::words("correct or remove stale quotes"))
    .remedy(Setting::Spot.check())
    .remedy(Setting::Rate.check())
    .remedy(Setting::Dividend.check());
    Some(warning)
}
