//! The asset, and what it costs to carry.

use serde::{Deserialize, Serialize};

use super::curve::Curve;
use super::date::Date;

/// An asset's spot, with the curves that give its forwards and discount factors.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Underlying {
    /// The asset's level on the valuation date.
    pub spot: f64,
    /// The valuation date, where it is known.
    pub date: Option<Date>,
    /// The interest rate that discounts payments; in FX, the domestic rate.
    pub rate: Curve,
    /// The proportional dividend yield; in FX, the foreign rate.
    pub dividend: Curve,
}

impl Underlying {
    /// An asset with no interest, no dividend and no valuation date.
    pub fn new(spot: f64) -> Self {
        Self { spot, date: None, rate: Curve::default(), dividend: Curve::default() }
    }

    /// The forward for `time`, in years.
    pub fn forward(&self, time: f64) -> f64 {
        self.spot * libm::exp((self.rate.zero_rate(time) - self.dividend.zero_rate(time)) * time)
    }

    /// The discount factor for `time`, in years.
    pub fn discount(&self, time: f64) -> f64 {
        libm::exp(-self.rate.zero_rate(time) * time)
    }
}
