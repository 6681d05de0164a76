//! The names of the figures of risk.

use serde::{Deserialize, Serialize};

/// A figure of [`Risk`](crate::Risk), or a Greek, named as its field is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum RiskField {
    Delta,
    Gamma,
    Vega,
    Theta,
    ModelTheta,
    Rho,
    DividendRho,
    Vanna,
    Volga,
    MixingSensitivity,
    Buckets,
    /// Each pair's `sensitivity`.
    Correlations,
    CrossGamma,
    VarianceCorrelationSensitivity,
}

impl RiskField {
    /// In the order of the variants.
    pub(crate) const NAMES: [&str; 14] = [
        "delta",
        "gamma",
        "vega",
        "theta",
        "model_theta",
        "rho",
        "dividend_rho",
        "vanna",
        "volga",
        "mixing_sensitivity",
        "buckets",
        "correlations",
        "cross_gamma",
        "variance_correlation_sensitivity",
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }
}
