//! From tallies to prices, implied volatilities and Greeks.

use hslv_kernel::{Estimate, OptionType, Precision, Quantity, Tally};
use serde::Serialize;

use super::job::Job;
use crate::failure::{Failure, Result};
use crate::numerics::black;
use crate::trade::contract::{Contract, Trade};

/// The prices of a book.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Pricing {
    /// The paths that were simulated.
    pub paths: u64,
    /// The wall time of simulating them.
    #[serde(rename = "pricing_seconds")]
    pub seconds: f64,
    /// One result for each trade, in the book's order.
    pub trades: Vec<Price>,
    /// What a user of the prices should know.
    pub warnings: Vec<String>,
}

/// One trade's present value. Everything but the implied volatility includes the notional.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Price {
    /// The trade's.
    pub id: Option<String>,
    /// The present value.
    pub price: f64,
    /// Its standard error. Like the others, it leaves out the calibration's noise.
    pub std_error: f64,
    /// The Black volatility of a European option, unless its time value is too small to give one.
    pub implied_vol: Option<f64>,
    /// Its standard error.
    pub implied_vol_std_error: Option<f64>,
    /// The derivative in the spot, with the leverage held as a function of the asset's level.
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
}

impl Job<'_> {
    pub fn results(&self, tallies: &[Tally], seconds: f64) -> Result<Pricing> {
        let positions = self.book.origins.iter().enumerate();
        let priced =
            positions.map(|(position, &index)| Ok((index, self.price(position, tallies)?)));
        let mut priced = priced.collect::<Result<Vec<_>>>()?;
        priced.sort_by_key(|(index, _)| *index);
        let trades: Vec<Price> = priced.into_iter().map(|(_, price)| price).collect();
        let paths = tallies.first().map_or(0, Tally::paths);
        Ok(Pricing { paths, seconds, warnings: self.warnings(&trades, paths), trades })
    }

    fn price(&self, position: usize, tallies: &[Tally]) -> Result<Price> {
        let trade = &self.book.trades[self.book.origins[position]];
        let estimate = |quantity| {
            let estimate = self.pricer.estimate(position, quantity, tallies);
            estimate.map_err(|error| Failure::from(error).at(self.book.place(position)))
        };
        let greek = |quantity, wanted: bool| -> Result<_> {
            let estimate = wanted.then(|| estimate(quantity)).transpose()?;
            Ok(estimate.map(|estimate| (estimate.value, estimate.std_error)).unzip())
        };
        let (greeks, price) = (self.options.greeks, estimate(Quantity::Price)?);
        let (implied_vol, implied_vol_std_error) = self.implied_vol(trade, price).unzip();
        let (delta, delta_std_error) = greek(Quantity::Delta, greeks)?;
        let (gamma, gamma_std_error) = greek(Quantity::Gamma, greeks)?;
        let (vega, vega_std_error) = greek(Quantity::Vega, greeks && self.model.recipe.is_some())?;
        Ok(Price {
            id: trade.id.clone(),
            price: price.value,
            std_error: price.std_error,
            implied_vol,
            implied_vol_std_error,
            delta,
            delta_std_error,
            gamma,
            gamma_std_error,
            vega,
            vega_std_error,
        })
    }

    fn implied_vol(&self, trade: &Trade, price: Estimate) -> Option<(f64, f64)> {
        let Contract::European { option, strike, expiry } = trade.contract else { return None };
        let growth = self.options.spot.map_or(1.0, |spot| spot / self.view.spot());
        let forward = self.view.forward(expiry) * growth;
        let unit = trade.notional * self.view.discount(expiry) * forward;
        let gain = (1.0 - strike / forward) * if option == OptionType::Call { 1.0 } else { -1.0 };
        let (time_value, noise) =
            (price.value / unit - gain.max(0.0), price.std_error / unit.abs());
        // What is left of a price that no path added to is rounding.
        let rounding = if self.view.dynamics().precision == Precision::F32 { 1e-6 } else { 1e-12 };
        if noise == 0.0 || time_value <= 1e-6 * noise + rounding * gain.max(0.0) {
            return None;
        }
        let moneyness = libm::log(strike / forward);
        let vol = black::implied_vol(moneyness, expiry, time_value)?;
        Some((vol, noise / black::vega(moneyness, expiry, vol)))
    }
}
