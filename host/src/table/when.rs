//! A time as a file gives it, before the valuation date and the unit are known.

use super::text::{among, words};
use super::{Flaw, TimeUnit};
use crate::date::{DAYS_A_YEAR, Moment};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum When {
    /// A bare number of years, days or months.
    Count(f64),
    /// Such as `3M` or `1Y6M`.
    Tenor {
        months: i32,
        days: i32,
    },
    At(Moment),
}

impl When {
    pub fn from_number(number: f64) -> Self {
        Moment::from_number(number).map_or(Self::Count(number), Self::At)
    }

    pub(super) fn tenor(text: &str) -> Option<Self> {
        let text = text.to_ascii_lowercase();
        if among(&text, "on o/n overnight") {
            return Some(Self::Tenor { months: 0, days: 1 });
        }
        // 1.5Y is 18 months.
        let (count, rest) = text.split_at(text.find(|c: char| !"0123456789.".contains(c))?);
        if !rest.chars().all(|c| c.is_ascii_alphanumeric() || c == ' ') {
            return None;
        }
        let parts = [vec![count.to_owned()], words(rest)].concat();
        let (mut months, mut days) = (0.0, 0.0);
        for part in parts.chunks(2) {
            let [count, unit] = part else { return None };
            let count: f64 = count.parse().ok()?;
            match unit.as_str() {
                "d" | "day" | "days" => days += count,
                "w" | "wk" | "wks" | "week" | "weeks" => days += 7.0 * count,
                "m" | "mo" | "mth" | "mths" | "month" | "months" => months += count,
                "y" | "yr" | "yrs" | "year" | "years" => months += 12.0 * count,
                _ => return None,
            }
        }
        let whole = |count: f64| (count.fract() == 0.0 && count < 1e6).then_some(count as i32);
        Some(Self::Tenor { months: whole(months)?, days: whole(days)? })
    }

    pub fn count(self) -> Option<f64> {
        if let Self::Count(count) = self { Some(count) } else { None }
    }

    /// Years from `today`. Without it, a month is a twelfth of a year, and a date has no answer.
    pub fn years(self, today: Option<Moment>, unit: TimeUnit) -> Result<f64, Flaw> {
        match (self, today) {
            (Self::Count(count), _) => Ok(count / unit.per_year()),
            (Self::Tenor { months, days }, _) => {
                let dates = today.and_then(|now| Some((now.date, now.date.plus(months, days)?)));
                let nominal = f64::from(months) / 12.0 + f64::from(days) / DAYS_A_YEAR;
                Ok(dates.map_or(nominal, |(from, to)| from.years_until(to)))
            }
            (Self::At(moment), Some(today)) => Ok(today.days_until(moment) / DAYS_A_YEAR),
            (Self::At(moment), None) => Err(Flaw::Unsettled(format!(
                "the date {} needs a valuation date; give the market's with --date",
                moment.date
            ))),
        }
    }
}
