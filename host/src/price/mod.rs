//! From a model and trades to prices with their errors.

pub(crate) mod around;
mod book;
pub(crate) mod cash_flows;
mod doubts;
mod grid;
pub(crate) mod ladder;
pub(crate) mod live;
mod monte_carlo;
mod moves;
mod noise;
mod options;
mod results;
mod risk;
pub(crate) mod route;
mod rules;
pub(crate) mod scenarios;
mod sieve;
mod solve;
mod sticky;
mod summary;
mod vanillas;
mod vega;

use crate::error;
use crate::failure::Result;
use crate::model::Model;
use crate::trade::contract::Trade;
use crate::trade::past::Pasts;
use crate::trade::portable::CompiledScript;
use crate::trade::replay::Today;
use crate::trade::terms::Terms;
pub use cash_flows::rows::{CashFlow, CashFlows};
pub use ladder::{Ladder, Ladders};
use live::LiveBook;
pub use monte_carlo::partial::Partial;
pub use monte_carlo::simulate::Simulation;
pub use options::{Engine, PricingOptions};
pub(crate) use results::Written;
pub use results::{CrossCheck, Price, Pricing};
pub use risk::buckets::given::{BucketExpiry, BucketStrike};
pub use risk::field::RiskField;
pub use risk::results::{Bucket, Risk, StrikeVega, Totals};
pub use scenarios::options::ScenarioOptions;
pub use scenarios::results::{Scenario, ScenarioPrice, Scenarios};
pub use solve::solved::Solved;
pub use sticky::Sticky;
pub use summary::{BookTerms, NextEvent, TradeDate, TradeTerms};

impl Model {
    /// Prices a book. No trade's results depend on the others.
    pub fn price(&self, trades: &[Trade], options: &PricingOptions) -> error::Result<Pricing> {
        options.check_risk()?;
        Ok(self.price_book(trades, options)?)
    }

    pub(crate) fn price_book(&self, trades: &[Trade], options: &PricingOptions) -> Result<Pricing> {
        around::price(&self.under(options)?, trades, options)
    }

    /// Without solving, cash flows or keeping going.
    fn price_as_given(&self, trades: &[Trade], options: &PricingOptions) -> Result<Pricing> {
        if options.risk || options.greeks && options.sticky != Sticky::Model {
            return risk::price(self, trades, options);
        }
        let book = LiveBook::new(self, trades, options)?;
        book.price(options, |trades| route::price(self, trades, options))
    }

    /// A scripted trade as the bytes that the kernel runs, with the state that its past has left.
    /// Of the options, only `history` and `spot` play a part.
    pub fn compile(
        &self,
        trade: &Trade,
        options: &PricingOptions,
    ) -> error::Result<CompiledScript> {
        let (view, spot) = (self.view(), options.spot.unwrap_or(self.spot()));
        hslv_kernel::internals::check_pricing_spot(&view, spot)?;
        let pasts = Pasts::new(options.history.as_ref(), self.clock())?;
        let past = pasts.get(trade.origin.at_closes);
        let (terms, machine) = (Terms::read(trade, 0, past, self.spot())?, &options.machine);
        Ok(machine
            .install(|| terms.compile(&Today { model: view, ledger: view, past, spot }, machine))?)
    }
}
