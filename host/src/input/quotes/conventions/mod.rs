//! What a market's customs leave unsaid: units, symbols, and FX deltas.

pub(super) mod deposits;
pub(super) mod fx_delta;
pub(super) mod fx_points;
pub(super) mod fx_rates;
mod fx_smile;
mod fx_strangles;
pub(super) mod fx_tenors;
pub(super) mod pair;
pub(super) mod settlement;
pub(super) mod symbol;
pub(super) mod units;
