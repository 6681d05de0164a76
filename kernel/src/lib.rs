//! Calibration and pricing under the Heston stochastic-local volatility model, without `std`,
//! without allocation and without panics.
//!
//! A [`Calibration`] turns a [`LocalVol`] table into the bytes of a model file. [`Model::parse`]
//! reads those in place, and a [`Pricer`] prices a book of [`Trade`]s against it. The caller
//! supplies all memory and can ask beforehand how much. For one input, seed and precision, the
//! results have the same bits on every instruction set, thread count and target.
//!
//! ```
//! use hslv_kernel::*;
//!
//! let heston = Heston { v0: 0.04, kappa: 1.5, theta: 0.04, gamma: 0.5, rho: -0.6 };
//! let times: [f64; 32] = core::array::from_fn(|step| (step + 1) as f64 / 32.0);
//! let flat = LocalVol::new(&times, &[0.0], &[0.2; 32])?;
//! let carry = [Carry { time: 1.0, rate: 0.03, dividend: 0.0 }];
//! let options = CalibrationOptions::new(65_536);
//! let job = Calibration::new(100.0, &carry, flat, Dynamics::new(heston), options)?;
//! let (mut file, mut work) = (vec![0; job.model_bytes()], vec![0; job.workspace_bytes()]);
//! job.run(Simd::baseline(), &mut work, &mut file)?;
//!
//! let model = Model::parse(&file)?;
//! let call = European { option: OptionType::Call, strike: 100.0, expiry: 1.0 };
//! let book = [Trade::new(Contract::European(call))];
//! let options = PricingOptions::default();
//! let mut plan = vec![0; Pricer::plan_bytes(&model, &book)?];
//! let pricer = Pricer::new(model, &book, options, &mut plan)?;
//! let (mut scratch, mut tallies) = (vec![0; pricer.scratch_bytes()], [Tally::default()]);
//! pricer.run(0..16_384, Simd::baseline(), &mut scratch, &mut tallies)?;
//! let price = pricer.estimate(0, Quantity::Price, &tallies)?;
//! assert!((price.value - 9.4134).abs() < 0.1); // Black-Scholes at 20%
//! # Ok::<(), Error>(())
//! ```
#![no_std]
#![allow(clippy::manual_clamp, reason = "`max` and `min` stop a NaN, and link no panic")]
#![cfg_attr(
    not(test),
    deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)
)]

#[cfg(test)]
extern crate std;

#[macro_use]
mod invariant;
#[macro_use]
mod log;

mod arena;
mod cache;
mod calibrate;
mod carry;
mod compat;
mod date;
mod dividend;
mod dynamics;
mod error;
mod grid;
mod heston;
mod hosted;
#[doc(hidden)]
pub mod internals;
mod lanes;
mod leverage;
pub mod limits;
mod log_price;
mod mixing;
mod model;
mod payoff;
mod posting;
mod price;
mod quanto;
mod random;
pub mod schemes;
mod script;
mod simd;
mod step;
#[cfg(test)]
mod testing;
mod trade;
mod variance;

pub use cache::format::CACHE_VERSION;
pub use cache::{Cache, CacheError, CacheReader, CacheReading, CacheStatus, Tick};
pub use calibrate::{Calibration, CalibrationOptions, Diagnostics, LocalVol, Shard};
pub use carry::Carry;
pub use dividend::{AssetMap, CashDividend};
pub use dynamics::{Dynamics, Precision, Scheme, Solver};
pub use error::{Error, FormatError};
pub use grid::{
    Grid, GridCalibration, GridOptions, Ladder, NoReading, Reading, Refinement, Resolution,
    Valuation, Vanillas,
};
pub use heston::Heston;
pub use lanes::{At, BLOCK, Lanes};
pub use mixing::MixingTerm;
pub use model::{FORMAT_VERSION, Model};
pub use payoff::{
    American, Asian, Autocall, Barrier, Cliquet, Corridor, CustomPayoff, Digital, European,
    ForwardStart, Knock, Moment, Monitoring, Observation, OptionType, Paid, Paths, Payoff,
    PrecisionType, Rebated, Slot, Snowball, StepOption, Touch,
};
pub use price::basket::{Basket, BasketKind, BasketPricer, Underlying};
pub use price::{Estimate, Pricer, PricingOptions, Quantity, Sampling, Snapshot, Tally};
pub use script::Script;
pub use script::format::SCRIPT_VERSION;
pub use simd::{InstructionSet, Simd};
pub use trade::{Contract, Opening, Trade};

#[cfg(doctest)]
#[doc = include_str!("../../docs/embedding.md")]
struct EmbeddingGuide;

#[cfg(doctest)]
#[doc = include_str!("../../docs/caches.md")]
struct CacheGuide;
