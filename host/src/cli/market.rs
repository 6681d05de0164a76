//! The flags that say what a file of quotes does not.

use std::convert::Infallible;

use super::flags::choice;
use crate::{Date, DateOrder, MarketOptions, Rates, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "Market")]
pub(super) struct MarketArgs {
    /// The asset's level
    #[arg(long)]
    spot: Option<f64>,
    /// The valuation date
    #[arg(long)]
    date: Option<String>,
    /// The order of dates that read two ways
    #[arg(long, value_parser = choice::<DateOrder>(&["dmy", "mdy"]))]
    date_order: Option<DateOrder>,
    /// The interest rate: a decimal, or a file with the columns expiry,rate
    #[arg(long, value_parser = rates)]
    rate: Option<Rates>,
    /// The dividend yield or foreign rate, likewise
    #[arg(long, value_parser = rates)]
    dividend: Option<Rates>,
}

fn rates(text: &str) -> std::result::Result<Rates, Infallible> {
    Ok(text.parse().map_or_else(|_| Rates::File(text.into()), Rates::Flat))
}

impl MarketArgs {
    pub fn options(&self) -> Result<MarketOptions> {
        let date = self.date.as_deref().map(|text| Date::parse(text, self.date_order));
        Ok(MarketOptions {
            spot: self.spot,
            date: date.transpose().map_err(|error| error.at("--date"))?,
            date_order: self.date_order,
            rate: self.rate.clone(),
            dividend: self.dividend.clone(),
            ..MarketOptions::default()
        })
    }
}
