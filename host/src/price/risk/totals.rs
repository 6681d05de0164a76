//! The sums of a book's figures.

use serde::Serialize;

use super::results::{Risk, is_left_out};
use crate::price::several::results::JointRisk;

/// The sums over a book. Its trades' errors are not independent, so they are added as they are,
/// which bounds the error of the sum. A figure that [`only`](crate::PricingOptions::only) leaves out
/// is NaN.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Totals {
    /// The present value.
    pub price: f64,
    /// Its error.
    pub std_error: f64,
    /// The derivative in the spot.
    #[serde(skip_serializing_if = "is_left_out")]
    pub delta: f64,
    /// Its error.
    #[serde(skip_serializing_if = "is_left_out")]
    pub delta_std_error: f64,
    /// The second derivative in the spot.
    #[serde(skip_serializing_if = "is_left_out")]
    pub gamma: f64,
    /// Its error.
    #[serde(skip_serializing_if = "is_left_out")]
    pub gamma_std_error: f64,
    /// The derivative in a parallel shift of implied volatility.
    #[serde(skip_serializing_if = "is_left_out")]
    pub vega: f64,
    /// Its error.
    #[serde(skip_serializing_if = "is_left_out")]
    pub vega_std_error: f64,
    /// How many trades were refused, and are missing from the sums.
    #[serde(skip_serializing_if = "is_zero")]
    pub refused: usize,
    /// The rest.
    #[serde(flatten)]
    pub risk: Risk,
    /// In a market, the sums for each asset and each pair. They take the place of delta, gamma, the
    /// buckets and the other figures that belong to one asset, which are NaN.
    #[serde(flatten)]
    pub joint: Option<JointRisk>,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

impl Totals {
    /// The price, delta, gamma and vega, each with its error.
    pub(crate) fn greeks(&self) -> [[f64; 2]; 4] {
        [
            [self.price, self.std_error],
            [self.delta, self.delta_std_error],
            [self.gamma, self.gamma_std_error],
            [self.vega, self.vega_std_error],
        ]
    }
}
