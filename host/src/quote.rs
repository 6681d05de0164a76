//! One implied volatility that the market quotes.

use serde::{Deserialize, Serialize};

/// A European option's quote, as an implied volatility.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quote {
    /// Years to expiry.
    pub expiry: f64,
    /// Strike, in the asset's units.
    pub strike: f64,
    /// The forward at the expiry.
    pub forward: f64,
    /// Implied volatility of the mid price.
    pub market_vol: f64,
    /// Implied volatility of the bid, where there is one.
    pub bid_vol: Option<f64>,
    /// Implied volatility of the ask, where there is one.
    pub ask_vol: Option<f64>,
}

impl Quote {
    /// ln(strike / forward).
    pub(crate) fn moneyness(&self) -> f64 {
        (self.strike / self.forward).ln()
    }

    /// The strike's signed distance from the forward, in standard deviations at its own volatility.
    pub(crate) fn deviations(&self) -> f64 {
        self.moneyness() / (self.market_vol * self.expiry.sqrt())
    }
}
