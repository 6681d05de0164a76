//! What a user can say about a market beyond its file.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};
use crate::input::table::{DecimalMark, Hints, TimeUnit, Unit};
use crate::market::curve::Curve;
use crate::market::date::{Date, DateOrder, Moment};
use crate::remedy::Setting;
use crate::text::quoted;

/// The command line's market flags, under the same names. A value given here overrides the file's.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MarketOptions {
    /// The asset's level.
    pub spot: Option<f64>,
    /// The valuation date.
    pub date: Option<Date>,
    /// The valuation's time of day, perhaps with a zone: `16:00 ET`. It may repeat the date.
    pub time: Option<String>,
    /// The order of dates that read two ways.
    pub date_order: Option<DateOrder>,
    /// The interest rate. By default, what the quotes imply, or else zero.
    pub rate: Option<Rates>,
    /// The dividend yield, or foreign rate. Forwards that the quotes imply replace it.
    pub dividend: Option<Rates>,
    /// Dividends in cash. `dividend` then is the yield on top, such as a borrow cost.
    pub cash_dividends: Option<CashDividends>,
    /// When the quoted options may be exercised. By default it is inferred.
    pub exercise: Option<Exercise>,
    /// The expiry of a file that has none: years, a tenor or a date.
    pub expiry: Option<String>,
    /// Keeps only the rows of this underlying or option root.
    pub symbol: Option<String>,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// From a meaning, such as `strike` or `call_bid`, to a column's name or its number from 1.
    pub column: BTreeMap<String, String>,
    /// The decimal mark of numbers that read two ways.
    pub decimal: Option<DecimalMark>,
    /// The unit of the volatilities.
    pub vol_unit: Option<Unit>,
    /// The unit of the rates and dividend yields in files.
    pub rate_unit: Option<Unit>,
    /// The unit of the quotes' expiries, where they are bare numbers.
    pub expiry_unit: Option<TimeUnit>,
    /// The unit of the times in files of rates and dividends, where they are bare numbers.
    pub term_unit: Option<TimeUnit>,
    /// What the strikes are measured in.
    pub strike_unit: Option<StrikeUnit>,
    /// What runs down the side of a matrix.
    pub matrix_rows: Option<MatrixRows>,
    /// The delta of FX quotes. By default, that of the pair.
    pub fx_delta: Option<FxDelta>,
    /// The tenor after which FX quotes are by forward delta, such as `1Y`, or `never`.
    pub fx_switch: Option<String>,
    /// The currency pair, such as `EURUSD`, where the file does not name it.
    pub fx_pair: Option<String>,
    /// The size of a forward point. By default, that of the pair.
    pub fx_point: Option<f64>,
    /// The strike of an at-the-money FX quote. By default, delta-neutral.
    pub fx_atm: Option<FxAtm>,
    /// The meaning of an FX butterfly. By default, the smile's, unless it is named a strangle.
    pub fx_butterfly: Option<FxButterfly>,
    /// The delta, in percent, of FX columns whose names have none. By default, 25.
    pub fx_pillar: Option<f64>,
}

/// Where a curve comes from.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "a rate, a file's path, or a list of (years, rate) pairs")]
#[non_exhaustive]
pub enum Rates {
    /// One continuously compounded rate, as a decimal.
    Flat(f64),
    /// A file with the columns `expiry,rate`.
    File(PathBuf),
    /// A curve as it is.
    Curve(Curve),
}

impl From<f64> for Rates {
    fn from(rate: f64) -> Self {
        Self::Flat(rate)
    }
}

impl From<Curve> for Rates {
    fn from(curve: Curve) -> Self {
        Self::Curve(curve)
    }
}

/// Where cash dividends come from. Those that have gone ex by the valuation date are left out.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "a file's path, or a list of (ex-date or years, amount) pairs")]
#[non_exhaustive]
pub enum CashDividends {
    /// A file with the columns `ex_date` (or `expiry`, in years) and `amount`.
    File(PathBuf),
    /// (years to the ex-date, amount) pairs.
    Years(Vec<(f64, f64)>),
    /// (ex-date, amount) pairs.
    Dates(Vec<(Date, f64)>),
}

/// When a quoted option may be exercised.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Exercise {
    /// At its expiry.
    European,
    /// At any time.
    American,
}

/// What a file's strikes are measured in. A moneyness may be a ratio or a percentage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StrikeUnit {
    /// The asset's units.
    Absolute,
    /// Thousandths of the asset's units.
    Thousandths,
    /// Strike / spot.
    Moneyness,
    /// Strike / forward.
    ForwardMoneyness,
    /// ln(strike / forward).
    LogMoneyness,
}

/// What each row of a matrix stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MatrixRows {
    /// Expiries down, strikes across.
    Expiry,
    /// Strikes down, expiries across.
    Strike,
}

/// The delta by which FX options are quoted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FxDelta {
    /// The hedge in the spot.
    Spot,
    /// The hedge in the forward.
    Forward,
    /// The hedge in the spot, less a premium paid in the foreign currency.
    #[default]
    SpotPremiumIncluded,
    /// The hedge in the forward, less a premium paid in the foreign currency.
    ForwardPremiumIncluded,
}

/// The strike of an at-the-money FX quote.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FxAtm {
    /// Where a straddle has no delta.
    #[default]
    DeltaNeutral,
    /// The forward.
    Forward,
    /// The spot.
    Spot,
}

/// What an FX butterfly quotes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FxButterfly {
    /// The mean of the call's and the put's volatility, less the at-the-money one.
    #[default]
    Smile,
    /// The market strangle: one volatility for both legs' strikes and prices, less the at-the-money.
    Broker,
}

impl MarketOptions {
    pub(crate) fn hints(&self) -> Hints {
        Hints { decimal: self.decimal, date_order: self.date_order }
    }

    /// The valuation, at the time of day that is given, if one is.
    pub(crate) fn timed(&self, valuation: Option<Moment>) -> Result<Option<Moment>> {
        let Some(text) = &self.time else { return Ok(valuation) };
        let undated =
            || Failure::input("a time of day needs a valuation date").remedy(Setting::Date.give());
        let valuation = valuation.ok_or_else(undated)?;
        match Moment::at(valuation.date, text, self.date_order) {
            Some(moment) => Ok(Some(if moment.has_time() { moment } else { valuation })),
            None => Err(Failure::input(format!(
                "{} is no time of day on {}; write it as 16:00 or 16:00 America/New_York",
                quoted(text),
                valuation.date
            ))),
        }
    }

    pub(crate) fn checked_spot(&self) -> Result<Option<f64>> {
        match self.spot {
            Some(spot) if !(spot > 0.0 && spot.is_finite()) => Err(Failure::input(format!(
                "{} must be positive and finite, not {spot}",
                Setting::Spot
            ))),
            spot => Ok(spot),
        }
    }
}
