//! A trade's sensitivities to each of several assets, and to each pair.

use serde::Serialize;

use crate::price::risk::results::Risk;

/// The sensitivities to one asset while the others stay, notional included. A figure that was not
/// asked for is `None`.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AssetRisk {
    /// The asset's.
    pub name: String,
    /// The derivative in its spot, per unit of its own level.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delta: Option<f64>,
    /// Its error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delta_std_error: Option<f64>,
    /// The second derivative.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gamma: Option<f64>,
    /// Its error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gamma_std_error: Option<f64>,
    /// The derivative in a parallel shift of its implied volatilities.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vega: Option<f64>,
    /// Its error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vega_std_error: Option<f64>,
    /// With [`PricingOptions::risk`](crate::PricingOptions::risk), its buckets and the rest. The
    /// thetas and rho belong to the whole trade, and are NaN here.
    #[serde(flatten)]
    pub risk: Option<Risk>,
}

/// The sensitivities to two assets together, notional included.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PairRisk {
    /// Their names.
    pub pair: [String; 2],
    /// The derivative in their correlation, with that of the variances held. It is NaN if any change
    /// would leave no correlation matrix.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sensitivity: Option<f64>,
    /// Its error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sensitivity_std_error: Option<f64>,
    /// The second derivative in their two spots.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cross_gamma: Option<f64>,
    /// Its error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cross_gamma_std_error: Option<f64>,
}

/// What a trade on `underlyings`, or a book in a market, has beside the figures of one asset.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct JointRisk {
    /// For each underlying.
    pub assets: Vec<AssetRisk>,
    /// With risk, for each pair of them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub correlations: Option<Vec<PairRisk>>,
    /// With risk, the derivative in all the correlations between the variances together.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variance_correlation_sensitivity: Option<f64>,
    /// Its error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variance_correlation_sensitivity_std_error: Option<f64>,
}

/// A figure and its error, as two fields.
pub(in crate::price) fn split(figure: Option<[f64; 2]>) -> (Option<f64>, Option<f64>) {
    figure.map(<(f64, f64)>::from).unzip()
}

impl AssetRisk {
    /// From delta, gamma and vega, each with its error.
    pub(in crate::price) fn new(name: &str, greeks: [Option<[f64; 2]>; 3]) -> Self {
        let [(delta, delta_std_error), (gamma, gamma_std_error), (vega, vega_std_error)] =
            greeks.map(split);
        let name = name.into();
        Self {
            name,
            delta,
            delta_std_error,
            gamma,
            gamma_std_error,
            vega,
            vega_std_error,
            risk: None,
        }
    }

    /// As [`Self::new`] takes them.
    pub(crate) fn greeks(&self) -> [Option<[f64; 2]>; 3] {
        [
            (self.delta, self.delta_std_error),
            (self.gamma, self.gamma_std_error),
            (self.vega, self.vega_std_error),
        ]
        .map(|(value, error)| value.zip(error).map(Into::into))
    }
}

impl JointRisk {
    /// The sensitivity to the variances' correlations, with its error.
    pub(crate) fn of_variances(&self) -> Option<[f64; 2]> {
        let error = self.variance_correlation_sensitivity_std_error;
        self.variance_correlation_sensitivity.zip(error).map(Into::into)
    }

    pub(in crate::price) fn set_of_variances(&mut self, figure: Option<[f64; 2]>) {
        (self.variance_correlation_sensitivity, self.variance_correlation_sensitivity_std_error) =
            split(figure);
    }
}

impl PairRisk {
    /// The sensitivity and the cross gamma, each with its error.
    pub(crate) fn figures(&self) -> [Option<[f64; 2]>; 2] {
        [
            (self.sensitivity, self.sensitivity_std_error),
            (self.cross_gamma, self.cross_gamma_std_error),
        ]
        .map(|(value, error)| value.zip(error).map(Into::into))
    }

    pub(in crate::price) fn new(pair: [String; 2], figures: [Option<[f64; 2]>; 2]) -> Self {
        let [(sensitivity, sensitivity_std_error), (cross_gamma, cross_gamma_std_error)] =
            figures.map(split);
        Self { pair, sensitivity, sensitivity_std_error, cross_gamma, cross_gamma_std_error }
    }
}
