//! Checks the product against prices that it did not compute.

mod case;
mod check;
mod fields;
mod setup;

use std::time::Instant;

use serde::Serialize;

use crate::calibrate::CalibrationOptions;
use crate::failure::Result;
use crate::model::recipe::CalibrationEngine;
use crate::price::{Engine, PricingOptions};
pub(crate) use case::Case;
pub(crate) use check::{Check, GreekCheck};

/// The outcome for one case.
#[derive(Serialize)]
pub(crate) struct Validation {
    pub file: String,
    pub method: Option<String>,
    pub steps: usize,
    pub seconds: f64,
    pub passed: bool,
    pub warnings: Vec<String>,
    pub trades: Vec<Check>,
}

impl Case {
    /// Calibrates with the given numerics, and prices on `pricing_paths` fresh paths.
    pub fn validate(&self, numerics: CalibrationOptions, pricing_paths: u64) -> Result<Validation> {
        let (start, file) = (Instant::now(), self.path.display().to_string());
        let pricing = PricingOptions {
            engine: (numerics.engine == CalibrationEngine::Grid).then_some(Engine::Grid),
            greeks: self.expectations.iter().any(|it| it.delta.or(it.gamma).is_some()),
            skips_vega: true,
            paths: Some(pricing_paths),
            seed: numerics.seed,
            machine: numerics.machine.clone(),
            ..PricingOptions::default()
        };
        let numerics =
            CalibrationOptions { horizon: Some(self.horizon()), check: false, ..numerics };
        let (model, history) = self.setup.calibrate(&numerics).map_err(|e| e.in_file(&file))?;
        let pricing = PricingOptions { history, ..pricing };
        let pricing = model.price_book(&self.trades, &pricing).map_err(|e| e.in_file(&file))?;
        let rows = self.trades.iter().zip(pricing.trades).zip(&self.expectations);
        let trades: Vec<Check> = rows
            .map(|((trade, ours), theirs)| {
                Check::new(self.setup.asset_of(trade), trade, ours, *theirs)
            })
            .collect();
        Ok(Validation {
            file,
            method: self.method.clone(),
            steps: model.times().len(),
            seconds: start.elapsed().as_secs_f64(),
            passed: trades.iter().all(|check| check.passed),
            warnings: pricing.warnings,
            trades,
        })
    }
}
