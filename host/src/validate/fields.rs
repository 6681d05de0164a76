//! A validation case as its JSON has it.

use std::fmt;

use hslv_kernel::Heston;
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};

use crate::input::trades::Value;
use crate::model::assets::Quanto;
use crate::model::correlation::Correlation;

/// It has either the fields of one asset, or `assets`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a case, with a spot, a market and trades")]
pub(super) struct CaseFields {
    pub method: Option<String>,
    pub spot: Option<f64>,
    pub rate: Option<RateFields>,
    pub dividend: Option<RateFields>,
    pub market: Option<MarketFields>,
    pub heston: Option<Heston>,
    pub mixing: Option<f64>,
    pub history: Option<Vec<(f64, f64)>>,
    pub assets: Option<Assets>,
    pub correlation: Option<CorrelationFields>,
    pub variance_correlation: Option<CorrelationFields>,
    pub tolerance: Option<ToleranceFields>,
    pub trades: Vec<TradeFields>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an asset, with a spot and a market")]
pub(super) struct AssetFields {
    pub spot: f64,
    pub rate: Option<RateFields>,
    pub dividend: Option<RateFields>,
    pub market: MarketFields,
    pub heston: Option<Heston>,
    pub mixing: Option<f64>,
    /// Pairs of years, at or below 0, and the level.
    pub history: Option<Vec<(f64, f64)>>,
    pub quanto: Option<Quanto>,
}

/// In the file's order, which is that of the matrices. A repeated name is kept, to be refused.
pub(super) struct Assets(pub Vec<(String, AssetFields)>);

#[derive(Clone, Deserialize)]
#[serde(untagged, expecting = "a rate is a number, or a list of [years, zero rate] pairs")]
pub(super) enum RateFields {
    Flat(f64),
    Curve(Vec<(f64, f64)>),
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum MarketFields {
    Vol(f64),
    Heston(Heston),
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a correlation is a number, or a list of rows of numbers")]
pub(super) enum CorrelationFields {
    Uniform(f64),
    Matrix(Vec<Vec<f64>>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = r#"a tolerance such as {"size_bp": 4}"#)]
pub(super) struct ToleranceFields {
    pub size_bp: f64,
}

#[derive(Deserialize)]
#[serde(expecting = "a trade, with its expected price")]
pub(super) struct TradeFields {
    pub expected: Option<f64>,
    pub expected_std_error: Option<f64>,
    pub expected_vol: Option<f64>,
    pub expected_delta: Option<f64>,
    pub expected_gamma: Option<f64>,
    #[serde(flatten)]
    pub terms: Value,
}

impl From<CorrelationFields> for Correlation {
    fn from(fields: CorrelationFields) -> Self {
        match fields {
            CorrelationFields::Uniform(number) => number.into(),
            CorrelationFields::Matrix(rows) => rows.into(),
        }
    }
}

impl<'de> Deserialize<'de> for Assets {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Assets {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object with each asset under its name")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut pairs: A) -> Result<Self, A::Error> {
        while let Some(pair) = pairs.next_entry()? {
            self.0.push(pair);
        }
        Ok(self)
    }
}
