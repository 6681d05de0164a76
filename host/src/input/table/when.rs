//! A time as a file gives it, before the valuation date and the unit are known.

use super::{Flaw, TimeUnit};
use crate::market::date::{DAYS_A_YEAR, Moment};
use crate::remedy::{Message, Setting};
use crate::text::{among, words};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum When {
    /// A bare number of years, days or months.
    Count(f64),
    /// A tenor that is no whole number of months and days, such as `0.1Y`.
    Years(f64),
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
        for (names, days) in [("on o/n overnight", 1), ("sw s/w", 7)] {
            if among(&text, names) {
                return Some(Self::Tenor { months: 0, days });
            }
        }
        if let Some(days) = duration(&text) {
            return Self::tenor(&format!("{days}d"));
        }
        // 1.5Y is 18 months.
        let (count, rest) = text.split_at(text.find(|c: char| !"0123456789.".contains(c))?);
        if !rest.chars().all(|c| c.is_ascii_alphanumeric() || c == ' ') {
            return None;
        }
        let parts = [vec![count.to_owned()], words(rest)].concat();
        let (mut years, mut months, mut days) = (0.0, 0.0, 0.0);
        for part in parts.chunks(2) {
            let [count, unit] = part else { return None };
            let count: f64 = count.parse().ok()?;
            match unit.as_str() {
                "d" | "dy" | "day" | "days" => days += count,
                "w" | "wk" | "wks" | "week" | "weeks" => days += 7.0 * count,
                "m" | "mo" | "mth" | "mths" | "month" | "months" => months += count,
                "y" | "yr" | "yrs" | "year" | "years" => years += count,
                _ => return None,
            }
        }
        let whole = |count: f64| (count.fract() == 0.0 && count < 1e6).then_some(count as i32);
        Some(match (whole(12.0 * years + months), whole(days)) {
            (Some(months), Some(days)) => Self::Tenor { months, days },
            _ => Self::Years(years + months / 12.0 + days / DAYS_A_YEAR),
        })
    }

    pub fn count(self) -> Option<f64> {
        if let Self::Count(count) = self { Some(count) } else { None }
    }

    /// Years from `today`. Without it, a month is a twelfth of a year, and a date has no answer.
    pub fn years(self, today: Option<Moment>, unit: TimeUnit) -> Result<f64, Flaw> {
        match (self, today) {
            (Self::Count(count), _) => Ok(count / unit.per_year()),
            (Self::Years(years), _) => Ok(years),
            (Self::Tenor { months, days }, _) => {
                let dates = today.and_then(|now| Some((now.date, now.date.plus(months, days)?)));
                let nominal = f64::from(months) / 12.0 + f64::from(days) / DAYS_A_YEAR;
                Ok(dates.map_or(nominal, |(from, to)| from.years_until(to)))
            }
            (Self::At(moment), Some(today)) => {
                let unknown = "a time zone is ambiguous: its name is not known; write it as an \
                               offset, such as -04:00, or as a place, such as America/New_York";
                Ok(today.days_until(moment).ok_or(Flaw::Unsettled(unknown.into()))? / DAYS_A_YEAR)
            }
            (Self::At(moment), None) => {
                let need = Message::new(format!("the date {} needs a valuation date", moment.date));
                let remedy = Setting::Date.give().saying("give the market's with {}");
                Err(Flaw::Unsettled(need.remedy(remedy).into()))
            }
        }
    }
}

/// The days of a duration as Python writes it: `30 days 12:00:00`.
fn duration(text: &str) -> Option<f64> {
    let (days, clock) = text.split_once(" day")?;
    let mut parts = clock.trim_start_matches(['s', ',', ' ']).split(':').map(str::parse::<f64>);
    let [hours, minutes, seconds] = [parts.next()?.ok()?, parts.next()?.ok()?, parts.next()?.ok()?];
    let days = f64::from(days.parse::<u16>().ok()?);
    Some(days + (hours + (minutes + seconds / 60.0) / 60.0) / 24.0).filter(|days| days.is_finite())
}
