//! Lists of dates.

use super::terms::{Fault, rule};
use crate::date::{Date, are_apart};

/// When a level is compared with the asset.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Monitoring<'a> {
    /// At all times, the start included.
    #[default]
    Continuous,
    /// At these times, in years.
    Dates(&'a [f64]),
    /// At 1/n, 2/n and so on, and on the trade's last date.
    PerYear(u32),
}

impl Monitoring<'_> {
    pub(crate) fn is_continuous(&self) -> bool {
        matches!(self, Self::Continuous)
    }

    /// The first date later than `after`, for a trade that is watched until `last`.
    pub(crate) fn next_date(&self, after: f64, last: f64) -> Option<f64> {
        match *self {
            Self::Continuous => None,
            Self::Dates(dates) => next_date(dates, after),
            Self::PerYear(count) => {
                let passed = libm::floor(after.max(0.0) * f64::from(count));
                // Rounding can put the product on either side of a whole number.
                let candidates = [0.0, 1.0, 2.0].map(|ahead| (passed + ahead) / f64::from(count));
                let regular = candidates.into_iter().find(|&date| date > after.max(0.0))?;
                let date = if Date::of(last).is_after(regular) { regular } else { last };
                (date > after).then_some(date)
            }
        }
    }

    pub(super) fn is_due(&self, now: Date, last: f64) -> bool {
        self.is_continuous() || self.next_date(now.after, last).is_some_and(|date| now.holds(date))
    }

    pub(super) fn check(&self, field: &'static str, expiry: f64) -> Result<(), Fault> {
        match *self {
            Self::Continuous => Ok(()),
            Self::Dates(dates) => {
                check(dates, field)?;
                rule(
                    Date::of(expiry).has_reached(last(dates)),
                    field,
                    "have no date after the expiry",
                )
            }
            Self::PerYear(count) => {
                rule((1..=100_000).contains(&count), field, "have 1 to 100,000 dates a year")
            }
        }
    }
}

/// How many of the dates are at or before `time`.
pub(super) fn passed(dates: &[f64], time: f64) -> usize {
    dates.partition_point(|&date| date <= time)
}

pub(super) fn next_date(dates: &[f64], after: f64) -> Option<f64> {
    dates.get(passed(dates, after)).copied()
}

pub(super) fn last(dates: &[f64]) -> f64 {
    dates.last().copied().unwrap_or(0.0)
}

pub(super) fn check(dates: &[f64], field: &'static str) -> Result<(), Fault> {
    let first = dates.first().ok_or((field, "hold at least one date"))?;
    rule(*first >= 0.0, field, "have no date before the valuation date")?;
    let increasing = dates.is_sorted_by(|&a, &b| are_apart(a, b));
    rule(increasing, field, "be in increasing order, with no date repeated")?;
    let is_ahead = Date::TODAY.is_before(last(dates)) && last(dates).is_finite();
    rule(is_ahead, field, "end after the valuation date")
}
