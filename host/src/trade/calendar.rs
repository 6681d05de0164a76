//! Business days, and schedules from rules.

use std::collections::BTreeSet;

use crate::error;
use crate::failure::{Failure, Result};
use crate::market::date::Date;

pub(crate) const MAX_DATES: usize = 10_000;

/// The days, beside Saturdays and Sundays, on which nothing is fixed.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Holidays(BTreeSet<Date>);

/// The step of a schedule.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Every {
    /// So many business days.
    BusinessDays(u32),
    /// So many calendar days.
    Days(u32),
    /// So many months, each date counted from the first, so that the 31st comes back after February.
    Months(u32),
}

impl FromIterator<Date> for Holidays {
    fn from_iter<I: IntoIterator<Item = Date>>(dates: I) -> Self {
        Self(dates.into_iter().collect())
    }
}

impl Holidays {
    fn is_business_day(&self, date: Date) -> bool {
        !date.is_weekend() && !self.0.contains(&date)
    }

    /// Modified following: the next business day, unless that is in another month.
    fn roll(&self, date: Date) -> Option<Date> {
        let seek = |step| {
            let days = std::iter::successors(Some(date), |day| day.plus(0, step));
            days.take(366).find(|&day| self.is_business_day(day))
        };
        seek(1).filter(|later| later.month() == date.month()).or_else(|| seek(-1))
    }

    /// The dates from `from` to `to`, both included, each rolled by modified following. The last
    /// period is short if the step does not divide the whole.
    pub fn schedule(&self, from: Date, to: Date, every: Every) -> error::Result<Vec<Date>> {
        Ok(self.dates(from, to, every)?)
    }

    pub(crate) fn dates(&self, from: Date, to: Date, every: Every) -> Result<Vec<Date>> {
        let (Every::BusinessDays(count) | Every::Days(count) | Every::Months(count)) = every;
        if !(1..=36_500).contains(&count) {
            return Err(Failure::input("every: must be 1 to 36,500 days or months"));
        }
        if !(0.0..=200.0).contains(&from.years_until(to)) {
            return Err(Failure::input(format!(
                "to: must be 0 to 200 years after from, but {to} is not after {from}"
            )));
        }
        let count = count as i32;
        let nth = |step: i32| match every {
            Every::BusinessDays(_) => from.plus(0, step),
            Every::Days(_) => from.plus(0, step * count),
            Every::Months(_) => from.plus(step * count, 0),
        };
        let days = (0..).map_while(nth).take_while(|&date| date < to).chain([to]);
        let mut dates: Vec<Date> = if let Every::BusinessDays(_) = every {
            let open: Vec<Date> = days.filter(|&day| self.is_business_day(day)).collect();
            open.iter().step_by(count as usize).chain(open.last()).copied().collect()
        } else {
            days.filter_map(|date| self.roll(date)).collect()
        };
        dates.dedup();
        match dates.len() {
            0 => Err(Failure::input(format!("no business day is from {from} to {to}"))),
            1..=MAX_DATES => Ok(dates),
            count => Err(Failure::input(format!("{count} dates; the most is 10,000"))),
        }
    }
}
