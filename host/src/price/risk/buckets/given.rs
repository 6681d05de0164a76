//! Buckets and strikes as a user gives them.

use serde::Deserialize;

/// The expiry of a bucket.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum BucketExpiry {
    /// Years from the valuation date.
    Years(f64),
}

/// A strike that a bucket's vega is split by.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum BucketStrike {
    /// In the asset's units.
    Level(f64),
}
