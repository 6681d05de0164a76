//! The settings that a golden file is priced with again.

use std::collections::BTreeMap;

use hslv_kernel::Sampling;
use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};
use crate::price::{BucketExpiry, BucketStrike, Engine, PricingOptions, RiskField, Sticky};
use crate::remedy::Setting;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Settings {
    /// With a target error, the most paths.
    paths: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    target_error: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    engine: Option<Engine>,
    seed: u64,
    #[serde(default = "released_sampling")]
    sampling: Sampling,
    pub spot: Option<f64>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub asset_spots: BTreeMap<String, f64>,
    greeks: bool,
    variance_reduction: bool,
    /// `None` for the default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sticky: Option<Sticky>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub risk: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    only: Option<Vec<RiskField>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    buckets: Option<Vec<BucketExpiry>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    strikes: Option<Vec<BucketStrike>>,
}

/// Releases 0.1 and 0.2 had no other.
fn released_sampling() -> Sampling {
    Sampling::Random
}

/// Refuses what a golden file cannot hold.
pub(super) fn check(options: &PricingOptions) -> Result<()> {
    options.check_risk()?;
    if options.solve.is_some() {
        let refusal = Failure::input("a golden file is of the trades as they are written");
        return Err(refusal.remedy(Setting::Solve.leave_out()));
    }
    Ok(())
}

impl Settings {
    pub fn new(options: &PricingOptions) -> Result<Self> {
        check(options)?;
        Ok(Self {
            paths: options.most_paths()?,
            target_error: options.target_error,
            engine: options.engine,
            seed: options.seed,
            sampling: options.sampling,
            spot: options.spot,
            asset_spots: options.asset_spots.clone(),
            greeks: options.greeks,
            variance_reduction: options.variance_reduction,
            sticky: Some(options.sticky).filter(|&rule| rule != Sticky::default()),
            risk: options.risk,
            only: options.only.clone(),
            buckets: options.buckets.clone(),
            strikes: options.strikes.clone(),
        })
    }

    pub fn options(self) -> PricingOptions {
        PricingOptions {
            paths: Some(self.paths),
            target_error: self.target_error,
            engine: self.engine,
            seed: self.seed,
            sampling: self.sampling,
            spot: self.spot,
            asset_spots: self.asset_spots,
            greeks: self.greeks,
            variance_reduction: self.variance_reduction,
            sticky: self.sticky.unwrap_or_default(),
            risk: self.risk,
            only: self.only,
            buckets: self.buckets,
            strikes: self.strikes,
            ..PricingOptions::default()
        }
    }
}
