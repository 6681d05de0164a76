//! What an audit returns.

use serde::{Serialize, Serializer};

use crate::price::options::Engine;
use crate::price::results::{CrossCheck, Price, Written};
use crate::run::Run;
use crate::trade::contract::Status;

/// What [`Model::audit`](crate::Model::audit) returns.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Audit {
    /// One for each trade, in the book's order.
    #[serde(serialize_with = "trades")]
    pub trades: Vec<AuditedTrade>,
    /// What a reader should know: the prices' own warnings, checks that failed, and bounds in doubt.
    pub warnings: Vec<String>,
    /// What made it.
    pub run: Run,
}

/// One trade's price, and how far that can be from the exact model's. All include the notional.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AuditedTrade {
    /// The trade's.
    pub id: Option<String>,
    /// What [`Model::price`](crate::Model::price) gives under the same options.
    pub price: f64,
    /// Its standard error, which leaves out the calibration and Monte Carlo's time steps.
    pub std_error: f64,
    /// A bound on the distance of `price` from the exact model's. It is the distance to the far end
    /// of `exact_range`, and never less than `std_error`.
    pub total_error: f64,
    /// The least and the most that the exact model's price can be.
    pub exact_range: [f64; 2],
    /// The price with parts of the method made finer or different. A certain amount has none.
    pub checks: Vec<AuditCheck>,
    /// The prices at mixings 0 and 1, each recalibrated, the lower first. NaN if one cannot be found.
    pub mixing_range: [f64; 2],
    /// Their standard errors.
    pub mixing_range_std_error: [f64; 2],
    /// The mixing of each of the two.
    pub mixings: [f64; 2],
    /// Where its past has left the trade.
    pub status: Status,
    /// The engine that gave `price`.
    pub engine: Engine,
    /// Under [`Engine::Both`], Monte Carlo's price of a trade that the grid priced.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cross_check: Option<CrossCheck>,
    /// With [`PricingOptions::keep_going`](crate::PricingOptions::keep_going), why it was refused.
    /// The figures are then NaN.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The trade's notional, times the spot if it pays in the asset's units.
    #[serde(skip)]
    pub(crate) size: f64,
}

/// A trade's price by another method than the audited one.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AuditCheck {
    /// What was changed, such as `calibration steps`.
    pub name: &'static str,
    /// The present value.
    pub price: f64,
    /// Its standard error.
    pub std_error: f64,
}

impl AuditedTrade {
    /// With no checks yet, which is right for a certain amount.
    pub(super) fn new(own: &Price) -> Self {
        let Price { price, std_error, status, engine, cross_check, size, .. } = *own;
        Self {
            id: own.id.clone(),
            price,
            std_error,
            total_error: std_error,
            exact_range: [price; 2],
            checks: Vec::new(),
            mixing_range: [price; 2],
            mixing_range_std_error: [std_error; 2],
            mixings: [0.0, 1.0],
            status,
            engine,
            cross_check,
            error: own.error.clone(),
            size,
        }
    }
}

fn trades<S: Serializer>(trades: &[AuditedTrade], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(trades.iter().map(|it| Written::new(it, &it.id, &it.error)))
}
