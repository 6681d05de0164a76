//! A book's values in each scenario.

use serde::{Serialize, Serializer};

use crate::price::results::{CrossCheck, Written};
use crate::run::Run;

/// What [`Model::scenarios`](crate::Model::scenarios) returns.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scenarios {
    /// One for each combination. The spot's shift changes slowest, and the days fastest.
    pub scenarios: Vec<Scenario>,
    /// What a user of the values should know.
    pub warnings: Vec<String>,
    /// What made it.
    pub run: Run,
}

/// One combination of shifts, and the book's value after them.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scenario {
    /// As a share of the spot.
    pub spot_shift: f64,
    /// Of every implied volatility.
    pub vol_shift: f64,
    /// The same, times z.
    pub skew_shift: f64,
    /// The same, times z².
    pub smile_shift: f64,
    /// Those that pass first.
    pub days: f64,
    /// The sum of the prices, without those of trades that were refused.
    pub total: f64,
    /// One for each trade, in the book's order.
    #[serde(serialize_with = "prices")]
    pub trades: Vec<ScenarioPrice>,
}

/// One trade's value in a scenario, notional included.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ScenarioPrice {
    /// The trade's.
    pub id: Option<String>,
    /// Its value once the days have passed, with the cash that it paid meanwhile.
    pub price: f64,
    /// Its standard error, or an estimate of the grid's error.
    pub std_error: f64,
    /// Under [`Engine::Both`](crate::Engine::Both), Monte Carlo's price.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cross_check: Option<CrossCheck>,
    /// With [`PricingOptions::keep_going`](crate::PricingOptions::keep_going), why it was refused.
    /// The price and its error are then NaN.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

fn prices<S: Serializer>(prices: &[ScenarioPrice], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(prices.iter().map(|it| Written::new(it, &it.id, &it.error)))
}

impl Scenario {
    /// The shifts, in the order of the fields.
    pub(crate) fn shifts(&self) -> [f64; 5] {
        [self.spot_shift, self.vol_shift, self.skew_shift, self.smile_shift, self.days]
    }

    /// A bound on the total's error.
    pub(crate) fn std_error(&self) -> f64 {
        self.trades.iter().filter(|it| it.error.is_none()).map(|it| it.std_error).sum()
    }
}

/// The shifts that are not 0, in words.
pub(crate) fn describe([spot, vol, skew, smile, days]: [f64; 5]) -> String {
    let parts = [("days", days), ("vol", vol), ("skew", skew), ("smile", smile), ("spot", spot)];
    let moved = parts.into_iter().filter(|part| part.1 != 0.0);
    match Vec::from_iter(moved.map(|(name, shift)| format!("{name} {shift:+}"))).join(", ") {
        text if text.is_empty() => "no shift".into(),
        text => text,
    }
}
