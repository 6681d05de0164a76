//! The unit of a column of bare numbers: from its name, or else from their size.

use serde::Deserialize;

use super::text::{among, words};
use crate::date::DAYS_A_YEAR;
use crate::{Error, Result};

/// How volatilities or rates without a `%` sign are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Unit {
    /// 0.25
    Decimal,
    /// 25
    Percent,
}

/// What an expiry that is a bare number counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TimeUnit {
    /// Years.
    Years,
    /// Twelfths of a year.
    Months,
    /// Calendar days, 365 to a year.
    Days,
}

impl Unit {
    pub(crate) fn named(name: &str) -> Option<Self> {
        let worded = words(name).iter().any(|word| among(word, "pct percent"));
        (worded || name.contains('%')).then_some(Self::Percent)
    }

    /// Decimal if the typical `size` is below the `unclear` range, percent if above.
    pub(crate) fn of_size(size: f64, unclear: [f64; 2], flag: &str) -> Result<Self> {
        match size {
            _ if size <= unclear[0] => Ok(Self::Decimal),
            _ if size > unclear[1] => Ok(Self::Percent),
            _ => Err(Error::input(format!(
                "the unit is ambiguous: {size} is {size}% or {:.0}%; pass {flag} percent or {flag} \
                 decimal",
                size * 100.0
            ))),
        }
    }

    /// For interest rates and dividend yields.
    pub(crate) fn of_rates(rates: impl Iterator<Item = f64>) -> Result<Self> {
        let mut sizes: Vec<f64> = rates.map(f64::abs).collect();
        sizes.sort_by(f64::total_cmp);
        Self::of_size(sizes.last().copied().unwrap_or(0.0), [0.3, 1.0], "--rate-unit")
    }
}

impl TimeUnit {
    pub(crate) fn per_year(self) -> f64 {
        match self {
            Self::Years => 1.0,
            Self::Months => 12.0,
            Self::Days => DAYS_A_YEAR,
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        words(name).iter().find_map(|word| match word.as_str() {
            "years" | "year" | "yrs" | "yr" | "y" | "yearfrac" => Some(Self::Years),
            "months" => Some(Self::Months),
            "days" | "day" | "dte" | "dtm" | "d" => Some(Self::Days),
            _ => None,
        })
    }

    /// Years, unless the counts look like something else. Whole numbers up to `longest` are years.
    pub(crate) fn of_counts(counts: &[f64], longest: f64) -> Result<Self> {
        let largest = counts.iter().copied().fold(0.0, f64::max);
        let whole = counts.iter().all(|count| count.fract() == 0.0);
        let large = counts.iter().filter(|&&count| count > longest).count();
        if large == 0 || (!whole && 2 * large <= counts.len()) {
            Ok(Self::Years)
        } else if largest > 120.0 && 4 * large >= counts.len() {
            Ok(Self::Days)
        } else {
            Err(Error::input(format!(
                "the expiries are ambiguous: {largest} may be days, months or years; pass \
                 --expiry-unit days, months or years, or put the unit in the column's name"
            )))
        }
    }
}
