//! From a model and trades to prices with their errors.

mod monte_carlo;
mod options;
mod results;
mod vega;

use crate::error;
use crate::failure::Result;
use crate::model::Model;
use crate::trade::contract::Trade;
pub use monte_carlo::partial::Partial;
pub use monte_carlo::simulate::Simulation;
pub use options::PricingOptions;
pub use results::{Price, Pricing};

impl Model {
    /// Prices a book on shared paths.
    pub fn price(&self, trades: &[Trade], options: &PricingOptions) -> error::Result<Pricing> {
        Ok(self.price_book(trades, options)?)
    }

    pub(crate) fn price_book(&self, trades: &[Trade], options: &PricingOptions) -> Result<Pricing> {
        monte_carlo::price(self, trades, &Vec::from_iter(0..trades.len()), options)
    }
}
