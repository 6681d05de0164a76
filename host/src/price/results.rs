//! What pricing returns, whatever the engine.

use hslv_kernel::internals::quanto_drift;
use hslv_kernel::{Contract, Estimate, European, Model, OptionType, Precision, Resolution};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::cash_flows::rows::CashFlows;
use super::golden::GoldenCheck;
use super::options::{Engine, PricingOptions};
use super::risk::results::Risk;
use super::risk::totals::Totals;
use super::several::results::JointRisk;
use super::solve::solved::Solved;
use crate::numerics::black;
use crate::run::Run;
use crate::trade::choices::Bound;
use crate::trade::contract::Status;
use crate::trade::resolved::Resolved;

/// The prices of a book.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Pricing {
    /// The paths that were simulated. With a target error, the most that any trade took.
    pub paths: u64,
    /// The wall time of simulating and solving.
    #[serde(rename = "pricing_seconds")]
    pub seconds: f64,
    /// One result for each trade, in the book's order.
    #[serde(serialize_with = "prices")]
    pub trades: Vec<Price>,
    /// With [`PricingOptions::risk`], the sums over the book.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total: Option<Totals>,
    /// What a user of the prices should know.
    pub warnings: Vec<String>,
    /// From [`Model::check_golden`](crate::Model::check_golden), what has moved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub golden: Option<GoldenCheck>,
    /// What made it.
    pub run: Run,
}

/// One trade's present value. Everything but the implied volatility includes the notional.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Price {
    /// The trade's.
    pub id: Option<String>,
    /// The present value.
    pub price: f64,
    /// Its standard error, or from the grid an estimate of the discretisation error. Like the others,
    /// it leaves out the calibration's.
    pub std_error: f64,
    /// The Black volatility of a European option, unless its time value is too small to give one.
    pub implied_vol: Option<f64>,
    /// Its standard error.
    pub implied_vol_std_error: Option<f64>,
    /// The derivative in the spot, with what [`PricingOptions::sticky`] says held: by default the
    /// leverage, as a function of the asset's level.
    pub delta: Option<f64>,
    /// Its standard error.
    pub delta_std_error: Option<f64>,
    /// The second derivative in the spot, likewise.
    pub gamma: Option<f64>,
    /// Its standard error.
    pub gamma_std_error: Option<f64>,
    /// The derivative in a parallel shift of implied volatility, with the leverage recalibrated.
    pub vega: Option<f64>,
    /// Its standard error.
    pub vega_std_error: Option<f64>,
    /// Where its past has left the trade.
    pub status: Status,
    /// The engine that priced it.
    pub engine: Engine,
    /// Where Monte Carlo made the trade's choices by regression, what the price is of the exact one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound: Option<Bound>,
    /// Under [`Engine::Both`], Monte Carlo's price of a trade that the grid priced.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cross_check: Option<CrossCheck>,
    /// With [`PricingOptions::risk`], its other sensitivities.
    #[serde(flatten)]
    pub risk: Option<Risk>,
    /// For a trade on `underlyings`, with Greeks or risk, its sensitivities to each asset and each pair.
    /// Its own delta and gamma are then `None`, and its vega is for a shift of all the assets.
    #[serde(flatten)]
    pub joint: Option<JointRisk>,
    /// With [`PricingOptions::solve`], the value at which the other figures were found.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub solved: Option<Solved>,
    /// With [`PricingOptions::cash_flows`], when it ends and what it pays.
    #[serde(flatten)]
    pub cash_flows: Option<CashFlows>,
    /// With [`PricingOptions::keep_going`], why it was refused. The price and its error are then NaN.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// In a market, the asset that it is on alone.
    #[serde(skip)]
    pub(crate) underlying: Option<String>,
    /// The paths that it was simulated on.
    #[serde(skip)]
    pub(crate) paths: u64,
    /// The trade's notional, times the spot if it pays in the asset's units.
    #[serde(skip)]
    pub(crate) size: f64,
    /// The grid that it was solved on.
    #[serde(skip)]
    pub(crate) resolution: Option<Resolution>,
    /// The finest grid left its error above the target.
    #[serde(skip)]
    pub(crate) is_unconverged: bool,
}

/// Monte Carlo's price, beside the grid's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CrossCheck {
    /// The present value.
    pub price: f64,
    /// Its standard error.
    pub std_error: f64,
    /// Whether both engines met their target errors, and differ by at most four combined errors
    /// plus 0.5% of the price, which counts as at least 1 bp of the trade's size.
    pub agrees: bool,
}

/// A trade's results as they are written: one that was refused has its error and no figures.
#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Written<'a, T> {
    Refused { id: &'a Option<String>, error: &'a str },
    Figures(&'a T),
    Some(Value),
}

impl<'a, T> Written<'a, T> {
    pub fn new(figures: &'a T, id: &'a Option<String>, error: &'a Option<String>) -> Self {
        error.as_ref().map_or(Self::Figures(figures), |error| Self::Refused { id, error })
    }
}

impl<'a> Written<'a, Price> {
    /// Without risk, a Greek that was not asked for is null. With risk it is absent, like the other
    /// figures that `only` leaves out.
    pub fn price(price: &'a Price) -> Self {
        let greeks = [("delta", price.delta), ("gamma", price.gamma), ("vega", price.vega)];
        let absent =
            Vec::from_iter(greeks.iter().filter(|it| price.risk.is_some() && it.1.is_none()));
        if absent.is_empty() {
            return Self::new(price, &price.id, &price.error);
        }
        let mut written = json!(price);
        if let Value::Object(fields) = &mut written {
            fields.retain(|field, _| absent.iter().all(|(name, _)| !field.starts_with(name)));
        }
        Self::Some(written)
    }
}

fn prices<S: Serializer>(prices: &[Price], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(prices.iter().map(Written::price))
}

/// What an engine found for one trade, notional included.
pub(super) struct Estimates {
    pub price: Estimate,
    pub delta: Option<Estimate>,
    pub gamma: Option<Estimate>,
    pub vega: Option<Estimate>,
}

impl Price {
    /// The same trade with no figures.
    pub(super) fn refused(&self, error: String) -> Self {
        let (id, error) = (self.id.clone(), Some(error));
        Self {
            id,
            price: f64::NAN,
            std_error: f64::NAN,
            engine: self.engine,
            error,
            ..Self::default()
        }
    }

    pub(super) fn new(
        trade: &Resolved,
        found: &Estimates,
        model: &Model<'_>,
        options: &PricingOptions,
    ) -> Self {
        let split = |greek: Option<Estimate>| greek.map(|it| (it.value, it.std_error)).unzip();
        let Estimate { value: price, std_error, .. } = found.price;
        let mut it = Self { id: trade.id.clone(), price, std_error, ..Self::default() };
        (it.implied_vol, it.implied_vol_std_error) =
            implied_vol(trade, found.price, model, options).unzip();
        (it.delta, it.delta_std_error) = split(found.delta);
        (it.gamma, it.gamma_std_error) = split(found.gamma);
        (it.vega, it.vega_std_error) = split(found.vega);
        it
    }
}

fn implied_vol(
    trade: &Resolved,
    price: Estimate,
    model: &Model<'_>,
    options: &PricingOptions,
) -> Option<(f64, f64)> {
    let Contract::European(European { option, strike, expiry }) = trade.on_paths().contract else {
        return None;
    };
    // A quanto's forward is not the asset's.
    if quanto_drift(model) != 0.0 {
        return None;
    }
    let growth = options.spot.map_or(1.0, |spot| model.asset_map(0.0).growth(spot));
    let asset = model.asset_map(expiry);
    let forward = asset.scale * growth + asset.floor;
    let paid = expiry + trade.payment_lag;
    let unit =
        trade.notional * model.discount(paid) * libm::exp(-trade.funding_spread * paid) * forward;
    let gain = (1.0 - strike / forward) * if option == OptionType::Call { 1.0 } else { -1.0 };
    let (time_value, noise) = (price.value / unit - gain.max(0.0), price.std_error / unit.abs());
    // What is left of a price that no path added to is rounding.
    let rounding = if model.dynamics().precision == Precision::F32 { 1e-6 } else { 1e-12 };
    if noise == 0.0 || time_value <= 1e-6 * noise + rounding * gain.max(0.0) {
        return None;
    }
    let moneyness = libm::log(strike / forward);
    let vol = black::implied_vol(moneyness, expiry, time_value)?;
    Some((vol, noise / black::vega(moneyness, expiry, vol)))
}
