//! From a model and trades to prices with their errors.

pub(crate) mod around;
mod audit;
mod book;
mod cache;
pub(crate) mod cash_flows;
mod doubts;
pub(crate) mod golden;
mod grid;
pub(crate) mod ladder;
pub(crate) mod live;
mod monte_carlo;
mod moves;
mod noise;
mod options;
mod record;
mod results;
mod risk;
pub(crate) mod route;
mod rules;
pub(crate) mod scenarios;
mod several;
mod sieve;
mod solve;
mod sticky;
mod summary;
mod vanillas;
mod vega;

use crate::error;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::trade::contract::Trade;
use crate::trade::resolved::Resolved;
use several::setting::Setting;

use crate::trade::portable::CompiledScript;

pub use audit::results::{Audit, AuditCheck, AuditedTrade};
pub(crate) use cache::built::Built;
pub use cache::options::CacheOptions;
pub use cache::results::{CachedTrade, PriceCache};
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
pub use risk::results::{Bucket, Risk, StrikeVega};
pub use risk::totals::Totals;
pub use scenarios::options::ScenarioOptions;
pub use scenarios::results::{Scenario, ScenarioPrice, Scenarios};
pub use several::results::{AssetRisk, JointRisk, PairRisk};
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
        let pricing = around::price(&self.for_trades(trades).under(options)?, trades, options)?;
        Ok(Pricing { run: self.pricing_run(trades, options), ..pricing })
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
        let options = &PricingOptions { greeks: false, ..options.clone() };
        let mut book = LiveBook::new(self, std::slice::from_ref(trade), options)
            .map_err(Failure::of_no_trade)?;
        let (spots, (terms, position)) = (book.spots(), book.trades.remove(0));
        let (view, machine) = (self.parts()[terms.asset].view(), &options.machine);
        let rules = |live: &Resolved| match live.underlyings {
            Some(_) => Setting::new(self, &spots, live, options)?
                .rules(options)
                .map_err(Failure::of_no_trade),
            None => live.with_rules(view, spots[live.asset], None, machine),
        };
        let compiled = machine.install(|| terms.compile(position, &view, rules))?;
        Ok(CompiledScript {
            run: self.reading_run(std::slice::from_ref(trade), options),
            ..compiled
        })
    }
}
