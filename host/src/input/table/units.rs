//! The unit of a column of bare numbers: from its name, or else from their size.

use serde::{Deserialize, Serialize};

use super::Number;
use crate::failure::{Failure, Result};
use crate::market::date::DAYS_A_YEAR;
use crate::remedy::{Remedy, Setting};
use crate::text::{among, key, words};

/// A largest rate in this range may be a decimal or a percentage.
const UNCLEAR_RATES: [f64; 2] = [0.3, 1.0];

/// How volatilities or rates without a `%` sign are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Unit {
    /// 0.25
    Decimal,
    /// 25
    Percent,
}

/// What an expiry that is a bare number counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TimeUnit {
    /// Years.
    Years,
    /// Twelfths of a year.
    Months,
    /// Calendar days, 365 to a year.
    Days,
    /// Seven calendar days each.
    Weeks,
    /// Trading days, 252 to a year.
    BusinessDays,
}

/// How a column's rates without a `%` sign are written.
#[derive(Clone, Copy)]
pub(crate) enum RateUnit {
    Plain(Unit),
    BasisPoints,
}

impl RateUnit {
    /// By the user's word or the column's `name`, if either says. `largest` is the bare rates' size.
    pub fn stated(
        given: Option<Unit>,
        name: &str,
        workbook: bool,
        largest: f64,
    ) -> Result<Option<Self>> {
        if words(name).iter().any(|word| among(word, "bp bps")) || key(name).contains("basispoint")
        {
            return Ok(Some(Self::BasisPoints));
        }
        let named = Unit::named(name);
        // A spreadsheet keeps 5% as 0.05, whatever its heading says.
        if given.is_none() && named.is_some() && workbook && largest > 0.0 {
            Unit::of_size(largest, [0.0, UNCLEAR_RATES[0]], Setting::RateUnit)?;
        }
        Ok(given.or(named).map(Self::Plain))
    }

    pub fn fraction(self, rate: Number) -> f64 {
        match self {
            Self::BasisPoints if !rate.percent => rate.value / 1e4,
            _ => rate.fraction(matches!(self, Self::Plain(Unit::Percent))),
        }
    }
}

impl Unit {
    pub(crate) fn named(name: &str) -> Option<Self> {
        let worded = words(name).iter().any(|word| among(word, "pct percent"));
        (worded || name.contains('%')).then_some(Self::Percent)
    }

    /// Decimal if the typical `size` is below the `unclear` range, percent if above.
    pub(crate) fn of_size(size: f64, unclear: [f64; 2], setting: Setting) -> Result<Self> {
        match size {
            _ if size <= unclear[0] => Ok(Self::Decimal),
            _ if size > unclear[1] => Ok(Self::Percent),
            _ => {
                let cause =
                    format!("the unit is ambiguous: {size} is {size}% or {:.0}%", size * 100.0);
                Err(Failure::input(cause)
                    .remedy(setting.to("percent"))
                    .remedy(setting.to("decimal")))
            }
        }
    }

    /// For interest rates and dividend yields.
    pub(crate) fn of_rates(largest: f64) -> Result<Self> {
        Self::of_rates_within(largest, UNCLEAR_RATES)
    }

    /// The same, where something else narrows or widens the `unclear` range.
    pub(crate) fn of_rates_within(largest: f64, unclear: [f64; 2]) -> Result<Self> {
        Self::of_size(largest, unclear, Setting::RateUnit)
    }
}

impl TimeUnit {
    pub(crate) fn per_year(self) -> f64 {
        match self {
            Self::Years => 1.0,
            Self::Months => 12.0,
            Self::Days => DAYS_A_YEAR,
            Self::Weeks => DAYS_A_YEAR / 7.0,
            Self::BusinessDays => 252.0,
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        let words = words(name);
        let open = words.iter().any(|word| among(word, "business trading working bus"));
        // The M of "T \ M" is a moneyness.
        let suffix = words.len() > 1 && !name.contains(['/', '\\', '|']);
        words.iter().find_map(|word| match word.as_str() {
            "years" | "year" | "yrs" | "yr" | "y" | "yearfrac" => Some(Self::Years),
            "months" | "month" | "mo" | "mos" | "mth" | "mths" => Some(Self::Months),
            "weeks" | "week" | "wk" | "wks" => Some(Self::Weeks),
            "m" if suffix => Some(Self::Months),
            "w" if suffix => Some(Self::Weeks),
            "bd" | "bdays" | "busdays" => Some(Self::BusinessDays),
            "days" | "day" | "dte" | "dtm" | "d" if open => Some(Self::BusinessDays),
            "days" | "day" | "dte" | "dtm" | "d" => Some(Self::Days),
            _ => None,
        })
    }

    /// What a user should be told of a unit that was `guessed` from these counts, or is unusual.
    pub(crate) fn remark(self, counts: &[f64], guessed: bool) -> Option<&'static str> {
        match self {
            _ if counts.is_empty() => None,
            Self::BusinessDays => Some("business days, 252 to a year"),
            Self::Days if guessed => Some("calendar days"),
            Self::Years if guessed => Some("years"),
            _ => None,
        }
    }

    /// Years, unless the counts look like something else. Whole numbers up to `longest` are years.
    pub(crate) fn of_counts(counts: &[f64], longest: f64) -> Result<Self> {
        Self::guess(counts, longest, Setting::ExpiryUnit)
    }

    /// The same, for the times in a file of rates or dividends.
    pub(crate) fn of_terms(counts: &[f64], longest: f64) -> Result<Self> {
        Self::guess(counts, longest, Setting::TermUnit)
    }

    fn guess(counts: &[f64], longest: f64, setting: Setting) -> Result<Self> {
        let largest = counts.iter().copied().fold(0.0, f64::max);
        let whole = counts.iter().all(|count| count.fract() == 0.0);
        let large = counts.iter().filter(|&&count| count > longest).count();
        if large == 0 || (!whole && 2 * large <= counts.len()) {
            Ok(Self::Years)
        } else if largest > 120.0 && 4 * large >= counts.len() {
            Ok(Self::Days)
        } else {
            let cause =
                format!("the expiries are ambiguous: {largest} may be days, months or years");
            Err(Failure::input(cause)
                .remedy(setting.to("days, months or years"))
                .remedy(Remedy::words("put the unit in the column's name")))
        }
    }
}
