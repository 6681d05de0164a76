//! A golden file's JSON, whose numbers are written with the digits that give back their bits.

use std::path::Path;

use crc::{CRC_64_XZ, Crc};
use serde::{Deserialize, Serialize};

use super::basis::Basis;
use super::figures::Figures;
use super::settings::Settings;
use crate::error;
use crate::failure::{Failure, Result};
use crate::input::table::{self, encoding};
use crate::model::Model;
use crate::price::{Pricing, PricingOptions};
use crate::remedy::{Remedy, Setting};
use crate::run::{RELEASE, Run, digest};
use crate::trade::contract::Trade;

/// A file has the first version that can hold its settings. So a release that knows no sticky rule
/// refuses a file that has one, and still opens the others.
const FIRST_VERSION: u32 = 1;
const STICKY_VERSION: u32 = 2;
const MARKET_VERSION: u32 = 3;
const RISK_VERSION: u32 = 4;

/// A golden file, which [`Model::save_golden`] writes and [`Model::check_golden`] checks a book against.
#[derive(Clone, Debug)]
pub struct Golden {
    pub(super) contents: Contents,
    /// That of the file that it was read from.
    pub(super) digest: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Contents {
    hslv_golden: u32,
    pub release: String,
    /// All that a file with no `run` knows of its model.
    pub model_checksum: String,
    pub settings: Settings,
    /// `None` before release 0.3.
    pub run: Option<Run>,
    pub trades: Vec<Entry>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    pub id: Option<String>,
    #[serde(flatten)]
    pub figures: Figures,
    /// `None` before release 0.3.
    pub basis: Option<Basis>,
}

/// All that every version is sure to have.
#[derive(Deserialize)]
#[serde(expecting = "an object with the field `hslv_golden`")]
struct Version {
    hslv_golden: u32,
}

impl Golden {
    /// Reads a golden file of this release or an earlier one.
    pub fn load(path: impl AsRef<Path>) -> error::Result<Self> {
        let (path, bytes) = (path.as_ref(), table::load(path.as_ref())?);
        let contents = parse(&bytes).map_err(|error| error.in_file(path.display()))?;
        Ok(Self { contents, digest: Some(digest::of_bytes(&bytes)) })
    }

    /// The settings that it was saved with. It does not hold the history.
    pub fn options(&self) -> PricingOptions {
        self.contents.settings.clone().options()
    }

    /// The same as JSON, which Python lays its keywords over.
    #[doc(hidden)]
    pub fn settings(&self) -> serde_json::Map<String, serde_json::Value> {
        serde_json::json!(self.contents.settings).as_object().cloned().unwrap_or_default()
    }

    /// What made it, unless it is from before release 0.3.
    pub fn run(&self) -> Option<&Run> {
        self.contents.run.as_ref()
    }

    pub(crate) fn new(
        model: &Model,
        trades: &[Trade],
        options: &PricingOptions,
        pricing: &Pricing,
    ) -> Result<Self> {
        let (settings, run) = (Settings::new(options)?, model.pricing_run(trades, options));
        // The prices of a check may renew its file.
        let mut priced = pricing.run.clone();
        priced.inputs.remove("golden");
        priced.settings.shift_remove("tolerance");
        if priced != run || pricing.trades.len() != trades.len() {
            let finding = "the prices are not those of this model, book and options";
            return Err(Failure::input(finding).remedy(Remedy::words("price the book again")));
        }
        let crc = Crc::<u64>::new(&CRC_64_XZ);
        let mut checksum = crc.digest();
        model.digest_parts(&mut |part| checksum.update(part));
        let bases = Basis::of_each(model, trades, options, &pricing.trades);
        let entries = pricing.trades.iter().zip(bases).map(|(price, basis)| Entry {
            id: price.id.clone(),
            figures: Figures::of(price),
            basis: Some(basis),
        });
        let contents = Contents {
            hslv_golden: match settings.sticky {
                _ if settings.risk => RISK_VERSION,
                _ if model.joint.is_some() || !settings.asset_spots.is_empty() => MARKET_VERSION,
                Some(_) => STICKY_VERSION,
                None => FIRST_VERSION,
            },
            release: RELEASE.into(),
            model_checksum: format!("{:016x}", checksum.finalize()),
            settings,
            run: Some(run),
            trades: entries.collect(),
        };
        Ok(Self { contents, digest: None })
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let text = serde_json::to_string_pretty(&self.contents).expect("its keys are texts");
        (text + "\n").into()
    }
}

fn parse(bytes: &[u8]) -> Result<Contents> {
    let refusal = |finding: &str, cause: &dyn std::fmt::Display| {
        Failure::input(format!("{finding} ({cause})"))
            .remedy(Setting::SaveGolden.give().saying("make one with {}"))
    };
    let text = encoding::decode(bytes).map_err(|cause| refusal("not a golden file", &cause))?.text;
    match serde_json::from_str(&text).map_err(|cause| refusal("not a golden file", &cause))? {
        Version { hslv_golden: FIRST_VERSION..=RISK_VERSION } => serde_json::from_str(&text)
            .map_err(|cause| refusal("the golden file is damaged", &cause)),
        _ => Err(Failure::input("a later release wrote this golden file; upgrade hslv")),
    }
}
