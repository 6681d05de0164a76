//! The golden file that a pricing saves or is checked against.

use std::path::PathBuf;

use hslv::{Golden, Model, Pricing, PricingOptions, Trade};
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::job;

#[derive(Deserialize)]
pub struct Files {
    save_golden: Option<PathBuf>,
    check_golden: Option<PathBuf>,
    tolerance: Option<f64>,
}

/// A pricing's golden files, with the one to check against read.
pub struct Goldens {
    files: Files,
    saved: Option<Golden>,
}

impl Goldens {
    pub fn read(files: &str) -> hslv::Result<Self> {
        let files: Files = job::parse(files)?;
        Ok(Self { saved: files.check_golden.as_ref().map(Golden::load).transpose()?, files })
    }

    /// The JSON of the options that were `given`, over those of the file to check against.
    pub fn options(&self, given: &str) -> hslv::Result<String> {
        let mut options = self.saved.as_ref().map(Golden::settings).unwrap_or_default();
        for (name, value) in job::parse::<Map<String, Value>>(given)? {
            match (options.get_mut(&name), value) {
                // An asset's spot leaves those of the others.
                (Some(Value::Object(saved)), Value::Object(given)) => saved.extend(given),
                (_, value) => drop(options.insert(name, value)),
            }
        }
        job::json(&options)
    }

    pub fn price(
        &self,
        model: &Model,
        trades: &[Trade],
        options: &PricingOptions,
    ) -> hslv::Result<Pricing> {
        let pricing = match &self.saved {
            Some(golden) => model.check_golden(trades, options, golden, self.files.tolerance)?,
            None => model.price(trades, options)?,
        };
        if let Some(path) = &self.files.save_golden {
            model.save_golden(trades, options, &pricing, path)?;
        }
        Ok(pricing)
    }
}
