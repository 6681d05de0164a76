//! A trade's sensitivities beyond its Greeks.

use hslv_kernel::Estimate;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::buckets::nodes::Nodes;
use super::field::RiskField;
use crate::market::date::Date;

/// Sensitivities per 1.00, notional included. Each error is a standard error, or from the grid an
/// estimate of the discretisation error. A figure that [`only`](crate::PricingOptions::only) leaves
/// out is NaN.
#[derive(Clone, Debug, Default, PartialEq)]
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
    /// The derivative in all zero rates. By default volatilities are held by strike over forward.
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
    /// The derivatives in each expiry's implied volatilities.
    pub buckets: Vec<Bucket>,
    /// With [`strikes`](crate::PricingOptions::strikes), each bucket's vega by strike. It is
    /// serialised inside that bucket.
    pub strikes: Vec<Vec<StrikeVega>>,
}

/// The derivatives in the implied volatilities of one expiry, while those of the others stay.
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
    /// The day of its expiry, if the model has a valuation date.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date: Option<Date>,
}

pub(super) fn is_left_out(figure: &f64) -> bool {
    figure.is_nan()
}

/// A bucket as it is written.
#[derive(Serialize)]
struct SplitBucket<'a> {
    #[serde(flatten)]
    bucket: &'a Bucket,
    #[serde(skip_serializing_if = "Option::is_none")]
    strikes: Option<&'a Vec<StrikeVega>>,
}

impl Serialize for Risk {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_map(None)?;
        for (field, [value, error]) in Self::FIELDS.iter().zip(self.estimates()) {
            if !is_left_out(&value) {
                fields.serialize_entry(field.name(), &value)?;
                fields.serialize_entry(&format!("{}_std_error", field.name()), &error)?;
            }
        }
        let split = |(at, bucket)| SplitBucket { bucket, strikes: self.strikes.get(at) };
        let buckets = Vec::from_iter(self.buckets.iter().enumerate().map(split));
        if !buckets.is_empty() {
            fields.serialize_entry(RiskField::Buckets.name(), &buckets)?;
        }
        fields.end()
    }
}

impl Bucket {
    /// The names of [`Self::estimates`].
    pub(crate) const NAMES: [&str; 3] = ["vega", "skew", "smile"];

    /// Its date, or else its expiry in years.
    pub(crate) fn label(&self) -> String {
        self.date.map_or_else(|| format!("{:.4}", self.expiry), |date| date.to_string())
    }

    /// Vega, skew and smile, each with its error.
    pub(crate) fn estimates(&self) -> [[f64; 2]; 3] {
        self.clone().places().map(|place| place.map(|number| *number))
    }

    fn places(&mut self) -> [[&mut f64; 2]; 3] {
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

    /// Their fields.
    pub(super) const FIELDS: [RiskField; 7] = {
        use RiskField::*;
        [Theta, ModelTheta, Rho, DividendRho, Vanna, Volga, MixingSensitivity]
    };

    pub(super) fn zero(nodes: &Nodes) -> Self {
        let bucket = |&expiry: &f64| {
            let date = nodes.clock.as_ref().and_then(|clock| clock.date_of(expiry));
            Bucket { expiry, date, ..Bucket::default() }
        };
        let row =
            nodes.strikes.iter().map(|&strike| StrikeVega { strike, ..StrikeVega::default() });
        let rows = if nodes.strikes.is_empty() { 0 } else { nodes.expiries.len() };
        let (buckets, strikes) =
            (nodes.expiries.iter().map(bucket).collect(), vec![row.collect(); rows]);
        Self { buckets, strikes, ..Self::default() }
    }

    /// A bucket's vega, skew and smile, and then its vega at each strike, each with its error.
    pub(crate) fn bucket_estimates(&self, bucket: usize) -> impl Iterator<Item = [f64; 2]> {
        let strikes = self.strikes.get(bucket).into_iter().flatten();
        self.buckets[bucket]
            .estimates()
            .into_iter()
            .chain(strikes.map(|it| [it.vega, it.vega_std_error]))
    }

    /// Adds to those.
    pub(super) fn add_to_bucket(
        &mut self,
        bucket: usize,
        terms: impl IntoIterator<Item = [f64; 2]>,
    ) {
        let strikes = self.strikes.get_mut(bucket).into_iter().flatten();
        let strikes = strikes.map(|it| [&mut it.vega, &mut it.vega_std_error]);
        let places = self.buckets[bucket].places().into_iter().chain(strikes);
        places.zip(terms).for_each(|(place, term)| add([place], [term]));
    }

    /// Makes NaN of all but the figures that are `kept`.
    pub(super) fn keep_only(&mut self, kept: impl Fn(RiskField) -> bool) {
        let places = self.places().into_iter().zip(Self::FIELDS);
        places.filter(|it| !kept(it.1)).flat_map(|it| it.0).for_each(|it| *it = f64::NAN);
        if !kept(RiskField::Buckets) {
            (self.buckets, self.strikes) = Default::default();
        }
    }

    /// All but the buckets, each with its error.
    pub(crate) fn estimates(&self) -> [[f64; 2]; 7] {
        Self { buckets: Vec::new(), strikes: Vec::new(), ..*self }
            .places()
            .map(|place| place.map(|number| *number))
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

pub(crate) fn pair(estimate: Estimate) -> [f64; 2] {
    [estimate.value, estimate.std_error]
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
