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

mod black;
mod calibrate;
#[doc(hidden)]
pub mod cli;
mod curve;
mod date;
mod error;
mod heston;
mod least_squares;
mod leverage;
mod machine;
mod market;
mod median;
mod model;
mod output;
mod plot;
mod price;
mod quote;
mod quotes;
mod report;
mod study;
mod surface;
mod table;
mod trades;
mod underlying;
mod validate;

pub use calibrate::{Calibration, CalibrationOptions, Dupire, FittedQuote, Misses, calibrate};
pub use curve::Curve;
pub use date::{Date, DateOrder};
pub use error::{Error, Result};
pub use hslv_kernel::{
    At, Dynamics, Heston, InstructionSet, Knock, Lanes, Moment, OptionType, Paths, Payoff,
    Precision, Scheme, Slot, Solver,
};
pub use machine::{Machine, Progress};
pub use market::Market;
pub use model::Model;
pub use price::{Partial, Price, Pricing, PricingOptions, Simulation};
pub use quote::Quote;
pub use quotes::{
    Dropped, FxAtm, FxButterfly, FxDelta, MarketOptions, MatrixRows, Quotes, Rates, StrikeUnit,
};
pub use table::{DecimalMark, TimeUnit, Unit};
pub use trades::{Contract, Custom, Monitoring, Trade, TradeOptions};
pub use underlying::Underlying;
