//! Calibrate and price under the Heston stochastic-local volatility model.
//!
//! ```
//! use hslv::{CalibrationOptions, Market, MarketOptions, OptionType, PricingOptions, Quotes, Trade};
//!
//! let mut flags = MarketOptions::default();
//! flags.spot = Some(100.0);
//! let csv = "expiry,strike,iv\n1,80,0.25\n1,90,0.22\n1,100,0.2\n1,110,0.19\n1,120,0.185\n";
//! let quotes = Quotes::from_bytes("smile", csv.as_bytes(), &flags)?; // or Quotes::read(path, …)
//! let model = hslv::calibrate(&Market::Quotes(quotes), &CalibrationOptions::default())?.model;
//!
//! let book = [Trade::european(OptionType::Call, 100.0, 1.0)];
//! let call = &model.price(&book, &PricingOptions::default())?.trades[0];
//! assert!((call.price - 7.9656).abs() < 0.05); // Black-Scholes at 20%
//! # Ok::<(), hslv::Error>(())
//! ```
//!
//! [`calibrate`] turns a [`Market`] into a [`Model`], which can be saved, loaded, and asked for
//! the prices of [`Trade`]s. Times are years (Act/365), volatilities and rates are decimals, and
//! rates are continuously compounded.

mod calibrate;
#[doc(hidden)]
pub mod cli;
mod error;
mod failure;
mod golden;
mod info;
mod input;
mod machine;
mod market;
mod model;
mod numerics;
mod output;
mod price;
mod remedy;
mod report;
mod run;
mod study;
mod text;
mod trade;
mod validate;
mod wording;

pub use calibrate::{
    Calibration, CalibrationOptions, Dupire, FittedQuote, FittedTrade, Misses, calibrate,
};
pub use error::{Error, Result};
pub use golden::file::Golden;
pub use hslv_kernel::{
    At, Cache, CacheError, CacheReader, CacheReading, CacheStatus, Dynamics, Heston,
    InstructionSet, Knock, Lanes, Moment, OptionType, Paid, Paths, Payoff, Precision, Sampling,
    Scheme, Slot, Solver, Tick,
};
pub use info::{FileKind, Info, info};
pub use input::history::{Closes, HistoryOptions};
pub use input::mixing::read_mixing_curve;
pub use input::quotes::{
    CashDividends, Exercise, FxAtm, FxButterfly, FxDelta, MarketOptions, MatrixRows, Rates,
    StrikeUnit,
};
pub use input::table::{DecimalMark, TimeUnit, Unit};
pub use input::trades::TradeOptions;
pub use machine::{Machine, Progress};
pub use market::Market;
pub use market::curve::Curve;
pub use market::date::hours::MarketClock;
pub use market::date::{Date, DateOrder};
pub use market::dividends::Dividends;
pub use market::quote::{Dropped, Quote, Quotes};
pub use market::underlying::Underlying;
pub use model::Model;
pub use model::assets::{Asset, JointMarket, Quanto};
pub use model::correlation::Correlation;
pub use model::recipe::CalibrationEngine;
pub use price::golden::{
    Cause, Change, ChangeKind, GoldenCheck, MoveKind, MovedFigure, MovedTrade,
};
pub use price::{
    AssetRisk, Audit, AuditCheck, AuditedTrade, BookTerms, Bucket, BucketExpiry, BucketStrike,
    CacheOptions, CachedTrade, CashFlow, CashFlows, CrossCheck, Engine, JointRisk, Ladder, Ladders,
    NextEvent, PairRisk, Partial, Price, PriceCache, Pricing, PricingOptions, Risk, RiskField,
    Scenario, ScenarioOptions, ScenarioPrice, Scenarios, Simulation, Solved, Sticky, StrikeVega,
    Totals, TradeDate, TradeTerms,
};
pub use run::Run;
pub use trade::calendar::{Every, Holidays, Roll, Rule};
pub use trade::choices::Bound;
pub use trade::contract::{Basket, Contract, Custom, Initial, Status, Trade};
pub use trade::history::History;
pub use trade::monitoring::Monitoring;
pub use trade::portable::CompiledScript;
pub use trade::script::{Parameter, Script};

#[cfg(doctest)]
#[doc = include_str!("../../docs/rust.md")]
struct RustGuide;
