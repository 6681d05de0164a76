//! What stays when the spot or the rates move.

use serde::{Deserialize, Serialize};

/// What stays when the spot or the rates move.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Sticky {
    /// The leverage.
    #[default]
    Model,
    /// The implied volatility of each strike.
    Strike,
    /// The implied volatility of each strike over the spot.
    Moneyness,
}
