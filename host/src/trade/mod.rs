//! From a trade as it was written to what the engines take.
//!
//! `contract` (a public `Trade`) → `terms` (read once) → `resolve` (through its past) → `resolved`

pub(crate) mod basket;
pub(crate) mod calendar;
pub(crate) mod choices;
pub(crate) mod contract;
pub(crate) mod digest;
mod dividends;
pub(crate) mod field;
pub(crate) mod history;
mod initial;
pub(crate) mod monitoring;
mod native;
mod parameters;
pub(crate) mod past;
pub(crate) mod portable;
pub(crate) mod released;
pub(crate) mod replay;
pub(crate) mod resolve;
pub(crate) mod resolved;
mod restated;
pub(crate) mod script;
pub(crate) mod terms;
#[cfg(test)]
mod tests;
pub(crate) mod time;
