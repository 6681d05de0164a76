//! Prices in a market of several assets.
//!
//! A trade on one asset goes to that asset's model, and so to either engine. A trade on a basket is
//! simulated on paths of its own, on which `differences` finds its price and its sensitivities together.

pub(super) mod differences;
pub(super) mod greeks;
pub(super) mod groups;
pub(super) mod job;
mod ladder;
pub(super) mod results;
pub(super) mod setting;
