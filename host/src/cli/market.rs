//! The flags that say what a file of quotes does not.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::path::PathBuf;

use super::flags::choice;
use crate::failure::{Failure, Result};
use crate::input::quotes::{
    CashDividends, Exercise, FxAtm, FxButterfly, FxDelta, MarketOptions, MatrixRows, Rates,
    StrikeUnit,
};
use crate::input::table::{DecimalMark, TimeUnit, Unit};
use crate::market::date::{Date, DateOrder};

const FILE: &str = "File (needed only where a message asks, or a note is wrong)";
const FX: &str = "FX quotes by delta";
const TIME_UNITS: [&str; 5] = ["years", "months", "weeks", "days", "business-days"];
const UNITS: [&str; 2] = ["decimal", "percent"];

#[derive(clap::Args)]
#[command(next_help_heading = "Market")]
pub(super) struct MarketArgs {
    /// The asset's level
    #[arg(long)]
    spot: Option<f64>,
    /// The valuation date, perhaps with a time of day and a zone: "2026-01-30 08:00 ET"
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
    /// A file with the columns ex_date,amount; --dividend then is the yield on top
    #[arg(long, value_name = "FILE")]
    pub cash_dividends: Option<PathBuf>,
    /// When the quoted options may be exercised [default: inferred, with a note]
    #[arg(long, value_name = "STYLE", value_parser = choice::<Exercise>(&["european", "american"]))]
    exercise: Option<Exercise>,
    /// Name a column, or number it from 1: strike=Level, call_bid=4. May be repeated
    #[arg(long, value_name = "MEANING=NAME", value_parser = column, help_heading = FILE)]
    column: Vec<(String, String)>,
    /// The expiry of a file that has none: years, a tenor or a date
    #[arg(long, help_heading = FILE)]
    expiry: Option<String>,
    /// Keep only this underlying or option root
    #[arg(long, help_heading = FILE)]
    symbol: Option<String>,
    /// The sheet of a workbook
    #[arg(long, help_heading = FILE)]
    sheet: Option<String>,
    /// The decimal mark of numbers that read two ways
    #[arg(long, value_name = "MARK", help_heading = FILE)]
    #[arg(value_parser = choice::<DecimalMark>(&["point", "comma"]))]
    decimal: Option<DecimalMark>,
    /// The unit of the volatilities
    #[arg(long, value_name = "UNIT", value_parser = choice::<Unit>(&UNITS), help_heading = FILE)]
    vol_unit: Option<Unit>,
    /// The unit of the rates and dividend yields in files
    #[arg(long, value_name = "UNIT", value_parser = choice::<Unit>(&UNITS), help_heading = FILE)]
    rate_unit: Option<Unit>,
    /// The unit of expiries that are bare numbers
    #[arg(long, value_name = "UNIT", help_heading = FILE)]
    #[arg(value_parser = choice::<TimeUnit>(&TIME_UNITS))]
    expiry_unit: Option<TimeUnit>,
    /// The unit of bare times in files of rates and dividends
    #[arg(long, value_name = "UNIT", help_heading = FILE)]
    #[arg(value_parser = choice::<TimeUnit>(&TIME_UNITS))]
    term_unit: Option<TimeUnit>,
    /// What the strikes are measured in
    #[arg(long, value_name = "UNIT", help_heading = FILE)]
    #[arg(value_parser = choice::<StrikeUnit>(
        &["absolute", "thousandths", "moneyness", "forward-moneyness", "log-moneyness"]
    ))]
    strike_unit: Option<StrikeUnit>,
    /// What runs down the side of a matrix
    #[arg(long, value_name = "AXIS", help_heading = FILE)]
    #[arg(value_parser = choice::<MatrixRows>(&["expiry", "strike"]))]
    matrix_rows: Option<MatrixRows>,
    /// The delta [default: the pair's]
    #[arg(long, value_name = "DELTA", help_heading = FX)]
    #[arg(value_parser = choice::<FxDelta>(
        &["spot", "forward", "spot-premium-included", "forward-premium-included"]
    ))]
    fx_delta: Option<FxDelta>,
    /// Later expiries are quoted by forward delta: a tenor, or never [default: the pair's]
    #[arg(long, value_name = "TENOR", help_heading = FX)]
    fx_switch: Option<String>,
    /// The currency pair, where the file does not name it: EURUSD
    #[arg(long, value_name = "PAIR", help_heading = FX)]
    fx_pair: Option<String>,
    /// The size of a forward point [default: the pair's]
    #[arg(long, value_name = "SIZE", help_heading = FX)]
    fx_point: Option<f64>,
    /// The strike at the money [default: delta-neutral]
    #[arg(long, value_name = "ATM", help_heading = FX)]
    #[arg(value_parser = choice::<FxAtm>(&["delta-neutral", "forward", "spot"]))]
    fx_atm: Option<FxAtm>,
    /// The butterfly: the smile's, or the broker's one-volatility strangle [default: smile]
    #[arg(long, value_name = "KIND", help_heading = FX)]
    #[arg(value_parser = choice::<FxButterfly>(&["smile", "broker"]))]
    fx_butterfly: Option<FxButterfly>,
    /// The delta, in percent, of columns whose names have none [default: 25]
    #[arg(long, value_name = "DELTA", help_heading = FX)]
    fx_pillar: Option<f64>,
}

fn column(text: &str) -> std::result::Result<(String, String), &'static str> {
    let (meaning, name) = text.split_once('=').ok_or("write it as MEANING=NAME: strike=Level")?;
    Ok((meaning.trim().to_lowercase(), name.trim().into()))
}

fn rates(text: &str) -> std::result::Result<Rates, Infallible> {
    let number = match text.strip_suffix('%') {
        Some(percent) => format!("{percent}e-2").parse(),
        None => text.parse(),
    };
    Ok(number.map_or_else(|_| Rates::File(text.into()), Rates::Flat))
}

impl MarketArgs {
    pub fn options(&self) -> Result<MarketOptions> {
        let date = self.date.as_deref().map(|text| Date::parse(text, self.date_order));
        let mut column = BTreeMap::new();
        for (meaning, name) in &self.column {
            if column.insert(meaning.clone(), name.clone()).is_some() {
                return Err(Failure::input(format!("--column {meaning} is given twice")));
            }
        }
        Ok(MarketOptions {
            spot: self.spot,
            date: date.transpose().map_err(|error| Failure::from(error).in_field("--date"))?,
            time: self.date.clone(),
            date_order: self.date_order,
            rate: self.rate.clone(),
            dividend: self.dividend.clone(),
            cash_dividends: self.cash_dividends.clone().map(CashDividends::File),
            exercise: self.exercise,
            column,
            expiry: self.expiry.clone(),
            symbol: self.symbol.clone(),
            sheet: self.sheet.clone(),
            decimal: self.decimal,
            vol_unit: self.vol_unit,
            rate_unit: self.rate_unit,
            expiry_unit: self.expiry_unit,
            strike_unit: self.strike_unit,
            matrix_rows: self.matrix_rows,
            fx_delta: self.fx_delta,
            fx_switch: self.fx_switch.clone(),
            fx_pair: self.fx_pair.clone(),
            fx_point: self.fx_point,
            term_unit: self.term_unit,
            fx_atm: self.fx_atm,
            fx_butterfly: self.fx_butterfly,
            fx_pillar: self.fx_pillar,
        })
    }
}
