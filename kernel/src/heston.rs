//! The parameters of the variance process.

use crate::error::{Error, require};

/// Heston parameters: dV = κ (θ − V) dt + γ √V dW, where W has correlation ρ with the asset.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(deny_unknown_fields))]
pub struct Heston {
    /// Variance at time 0.
    pub v0: f64,
    /// Speed of mean reversion, κ.
    pub kappa: f64,
    /// Long-run variance, θ.
    pub theta: f64,
    /// Volatility of variance, γ.
    pub gamma: f64,
    /// Correlation between the variance and the asset, ρ.
    pub rho: f64,
}

impl Heston {
    /// 2κθ / γ². Below 1, Feller's condition fails and the variance reaches zero.
    pub fn feller_ratio(&self) -> f64 {
        2.0 * self.kappa * self.theta / (self.gamma * self.gamma)
    }

    /// The exact E\[V\] at `time`.
    pub fn mean_variance(&self, time: f64) -> f64 {
        self.theta + (self.v0 - self.theta) * libm::exp(-self.kappa * time)
    }

    /// Checks that every parameter is in range.
    pub fn validate(&self) -> Result<(), Error> {
        let variance = 1e-8..=25.0;
        require(variance.contains(&self.v0), "v0", "be a variance between 1e-8 and 25")?;
        require((1e-6..=1000.0).contains(&self.kappa), "kappa", "be between 1e-6 and 1000")?;
        require(variance.contains(&self.theta), "theta", "be a variance between 1e-8 and 25")?;
        require((0.0..=50.0).contains(&self.gamma), "gamma", "be between 0 and 50")?;
        require((-1.0..=1.0).contains(&self.rho), "rho", "be between -1 and 1")
    }
}
