//! A trade's sensitivities beyond its Greeks, and a book's totals.

use hslv_kernel::Estimate;
use serde::Serialize;

use super::buckets::nodes::Nodes;

/// Sensitivities per 1.00, notional included. Each error is a standard error, or from the grid an
/// estimate of the discretisation error.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Risk {
    /// The change as one day passes, × 365. The spot, the zero rates and the implied volatility of
    /// each strike and expiry date stay, and cash paid in that day counts.
    pub theta: f64,
    /// Its error.
    pub theta_std_error: f64,
    /// The same with V and the leverage by date and level held in place of the implied volatilities.
    pub model_theta: f64,
    /// Its error.
    pub model_theta_std_error: f64,
    /// The derivative in all zero rates, with volatilities held by strike over forward.
    pub rho: f64,
    /// Its error.
    pub rho_std_error: f64,
    /// The same in all dividend yields.
    pub dividend_rho: f64,
    /// Its error.
    pub dividend_rho_std_error: f64,
    /// The derivative of delta in a parallel shift of implied volatility.
    pub vanna: f64,
    /// Its error.
    pub vanna_std_error: f64,
    /// The same of vega.
    pub volga: f64,
    /// Its error.
    pub volga_std_error: f64,
    /// The derivative in the mixing of all terms, with the leverage recalibrated.
    pub mixing_sensitivity: f64,
    /// Its error.
    pub mixing_sensitivity_std_error: f64,
    /// The derivatives in each expiry's implied volatilities. The vegas add up to the trade's.
    pub buckets: Vec<Bucket>,
}

/// The derivatives in the implied volatilities of one expiry. A shift fades to nothing at the
/// expiries on either side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Bucket {
    /// In years.
    pub expiry: f64,
    /// For a shift of 1 at every strike.
    pub vega: f64,
    /// Its error.
    pub vega_std_error: f64,
    /// For a shift of z: ln(K / F) in at-the-money standard deviations, which levels off from 2 to 3.
    pub skew: f64,
    /// Its error.
    pub skew_std_error: f64,
    /// For a shift of z².
    pub smile: f64,
    /// Its error.
    pub smile_std_error: f64,
}

/// The sums over a book. Its trades' errors are not independent, so they are added as they are,
/// which bounds the error of the sum.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Totals {
    /// The present value.
    pub price: f64,
    /// Its error.
    pub std_error: f64,
    /// The derivative in the spot.
    pub delta: f64,
    /// Its error.
    pub delta_std_error: f64,
    /// The second derivative in the spot.
    pub gamma: f64,
    /// Its error.
    pub gamma_std_error: f64,
    /// The derivative in a parallel shift of implied volatility.
    pub vega: f64,
    /// Its error.
    pub vega_std_error: f64,
    /// How many trades were refused, and are missing from the sums.
    #[serde(skip_serializing_if = "is_zero")]
    pub refused: usize,
    /// The rest.
    #[serde(flatten)]
    pub risk: Risk,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

impl Bucket {
    /// Vega, skew and smile, each with its error.
    pub(crate) fn estimates(&self) -> [[f64; 2]; 3] {
        self.clone().places().map(|place| place.map(|number| *number))
    }

    pub(super) fn places(&mut self) -> [[&mut f64; 2]; 3] {
        [
            [&mut self.vega, &mut self.vega_std_error],
            [&mut self.skew, &mut self.skew_std_error],
            [&mut self.smile, &mut self.smile_std_error],
        ]
    }
}

impl Risk {
    /// The names of [`Self::estimates`].
    pub(crate) const NAMES: [&str; 7] =
        ["theta", "model theta", "rho", "dividend rho", "vanna", "volga", "mixing"];

    pub(super) fn zero(nodes: &Nodes) -> Self {
        let buckets = nodes.expiries.iter().map(|&expiry| Bucket { expiry, ..Bucket::default() });
        Self { buckets: buckets.collect(), ..Self::default() }
    }

    /// All but the buckets, each with its error.
    pub(crate) fn estimates(&self) -> [[f64; 2]; 7] {
        Self { buckets: Vec::new(), ..*self }.places().map(|place| place.map(|number| *number))
    }

    pub(super) fn places(&mut self) -> [[&mut f64; 2]; 7] {
        [
            [&mut self.theta, &mut self.theta_std_error],
            [&mut self.model_theta, &mut self.model_theta_std_error],
            [&mut self.rho, &mut self.rho_std_error],
            [&mut self.dividend_rho, &mut self.dividend_rho_std_error],
            [&mut self.vanna, &mut self.vanna_std_error],
            [&mut self.volga, &mut self.volga_std_error],
            [&mut self.mixing_sensitivity, &mut self.mixing_sensitivity_std_error],
        ]
    }
}

/// Adds values and their errors to their places.
pub(super) fn add<const N: usize>(places: [[&mut f64; 2]; N], terms: [[f64; 2]; N]) {
    places.into_iter().flatten().zip(terms.as_flattened()).for_each(|(sum, term)| *sum += term);
}

pub(super) fn pair(estimate: Estimate) -> [f64; 2] {
    [estimate.value, estimate.std_error]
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

/// The vega at one strike of a bucket.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StrikeVega {
    /// In the asset's units.
    pub strike: f64,
    /// For a shift of 1 at this strike and the bucket's expiry.
    pub vega: f64,
    /// Its error.
    pub vega_std_error: f64,
}
