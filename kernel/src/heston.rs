//! The parameters of the variance process.

/// Heston parameters: dV = κ (θ − V) dt + γ √V dW, where W has correlation ρ with the asset.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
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
}
