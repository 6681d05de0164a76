//! What a market's customs leave unsaid: units, symbols, and FX deltas.

pub(super) mod fx_delta;
pub(super) mod pair;
pub(super) mod settlement;
pub(super) mod symbol;
pub(super) mod units;
