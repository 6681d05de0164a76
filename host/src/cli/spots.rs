//! The flag that moves the model's spot, or those of a market's assets.

use std::collections::BTreeSet;

use crate::failure::{Failure, Result};
use crate::price::PricingOptions;
use crate::remedy::Setting;
use crate::text::quoted;

#[derive(clap::Args)]
pub(super) struct SpotArgs {
    /// Another spot than the model's; the leverage stays the same function of the asset's level.
    /// In a market, write NAME=LEVEL, once for each asset that moves
    #[arg(long, value_name = "[NAME=]LEVEL", value_parser = spot)]
    spot: Vec<(Option<String>, f64)>,
}

/// A name may itself hold a `=`, as EURUSD=X does.
fn spot(text: &str) -> std::result::Result<(Option<String>, f64), &'static str> {
    let (name, level) = text.rsplit_once('=').map_or((None, text), |it| (Some(it.0.trim()), it.1));
    match level.trim().parse() {
        Ok(level) if name != Some("") => Ok((name.map(String::from), level)),
        _ => Err("write a level such as 4400, or in a market a name and a level, such as SPX=4400"),
    }
}

impl SpotArgs {
    /// The spots that were given, over other settings.
    pub fn over(&self, mut options: PricingOptions) -> Result<PricingOptions> {
        let mut seen = BTreeSet::new();
        for (name, level) in &self.spot {
            if !seen.insert(name) {
                let asset = name.as_ref().map(|name| format!(" for {}", quoted(name)));
                let (flag, asset) = (Setting::PricingSpot, asset.unwrap_or_default());
                return Err(Failure::input(format!("{flag} is given twice{asset}; keep one")));
            }
            match name {
                Some(name) => drop(options.asset_spots.insert(name.clone(), *level)),
                None => options.spot = Some(*level),
            }
        }
        Ok(options)
    }
}
