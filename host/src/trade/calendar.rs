//! Business days, and schedules from rules.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::error;
use crate::failure::{Failure, Result};
use crate::market::date::Date;
use crate::market::date::hours::MarketClock;
use crate::run::{Run, digest};

pub(crate) const MAX_DATES: usize = 10_000;
const MAX_YEARS: f64 = 200.0;

/// The days, beside Saturdays and Sundays, on which nothing is fixed.
#[derive(Clone, Debug, Default)]
pub struct Holidays {
    dates: Arc<BTreeSet<Date>>,
    run: Arc<Run>,
}

/// By their dates, whatever their files.
impl PartialEq for Holidays {
    fn eq(&self, other: &Self) -> bool {
        self.dates == other.dates
    }
}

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

/// Where a date goes if it is no business day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Roll {
    /// To the next business day.
    Following,
    /// To the next, or to the one before if the next is in another month.
    #[default]
    ModifiedFollowing,
    /// To the one before.
    Preceding,
    /// Nowhere, as in a market that never closes.
    None,
}

/// A schedule by its rule, under the names of a trade file. Set either `to` or `count`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rule {
    /// The first date.
    pub from: Date,
    /// The step.
    pub every: Every,
    /// The last date. The last period is short if the step does not divide the whole.
    pub to: Option<Date>,
    /// The number of dates.
    pub count: Option<usize>,
    /// Where a date goes if it is no business day.
    pub roll: Roll,
    /// With a step in months, whether every date is its month's last before it rolls. By default,
    /// whether `from` and `to` are.
    pub end_of_month: Option<bool>,
    /// The months and days from `from` to the first date. A rule that begins with a tenor counts
    /// every date from the valuation date, so that a short first month moves no later one.
    pub(crate) tenor: (i32, i32),
}

impl Rule {
    /// A rule with no end yet, which rolls by modified following.
    pub fn new(from: Date, every: Every) -> Self {
        let roll = Roll::default();
        Self { from, every, to: None, count: None, roll, end_of_month: None, tenor: (0, 0) }
    }
}

/// A payment lag in business days, which is longer over a weekend.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BusinessLag {
    pub days: u32,
    pub holidays: Holidays,
}

impl BusinessLag {
    /// The years until an amount is paid that falls due at one time, or their mean if it may fall
    /// due on any business day between two. A year of those has every weekend and holiday.
    pub fn years(&self, from: f64, to: f64, clock: &MarketClock) -> f64 {
        let days_from = |time| {
            clock.date_of(time).into_iter().flat_map(|day| self.holidays.business_days(day, 1))
        };
        let after = |time: f64| {
            let mut later =
                days_from(time).filter(|&day| Some(day) > clock.date_of(time) || self.days == 0);
            // A date beyond the calendar is refused as a lag beyond the limit.
            let paid = later.nth(self.days.saturating_sub(1) as usize);
            paid.map_or(f64::INFINITY, |paid| (clock.close(paid) - time).max(0.0))
        };
        let times = days_from(from.max(0.0))
            .map(|day| clock.close(day))
            .take_while(|&time| from < to && time < to);
        let lags = Vec::from_iter(times.take(260).chain([to]).map(after));
        lags.iter().sum::<f64>() / lags.len() as f64
    }
}

impl FromIterator<Date> for Holidays {
    fn from_iter<I: IntoIterator<Item = Date>>(dates: I) -> Self {
        let holidays = Self { dates: Arc::new(dates.into_iter().collect()), ..Self::default() };
        let mut run = Run::default();
        run.add("holidays", &holidays.digest());
        holidays.read_from(run)
    }
}

impl Holidays {
    pub(crate) fn read_from(self, run: Run) -> Self {
        Self { run: Arc::new(run), ..self }
    }

    /// Its file, as an input.
    pub(crate) fn run(&self) -> &Run {
        &self.run
    }

    /// That of its dates.
    pub(crate) fn digest(&self) -> String {
        digest::of_value(&*self.dates)
    }

    /// Whether the `dates` that it gives a rule are other than weekends alone would give.
    pub(crate) fn shapes(&self, rule: &Rule, dates: &[Date]) -> bool {
        !self.dates.is_empty() && Self::default().expand(rule).ok().as_deref() != Some(dates)
    }

    fn is_business_day(&self, date: Date) -> bool {
        !date.is_weekend() && !self.dates.contains(&date)
    }

    /// The business days from a date on, or with a `step` of -1 from it back.
    fn business_days(&self, from: Date, step: i32) -> impl Iterator<Item = Date> {
        let days = std::iter::successors(Some(from), move |day| day.plus(0, step));
        days.filter(|&day| self.is_business_day(day))
    }

    fn roll(&self, date: Date, roll: Roll) -> Option<Date> {
        let seek = |step| self.business_days(date, step).next();
        match roll {
            Roll::Following => seek(1),
            Roll::ModifiedFollowing => {
                seek(1).filter(|&later| later <= date.month_end()).or_else(|| seek(-1))
            }
            Roll::Preceding => seek(-1),
            Roll::None => Some(date),
        }
    }

    /// The dates from `from` to `to`, both included, by a [`Rule`] that is otherwise the default.
    pub fn schedule(&self, from: Date, to: Date, every: Every) -> error::Result<Vec<Date>> {
        self.dates(&Rule { to: Some(to), ..Rule::new(from, every) })
    }

    /// The dates of a rule. Those that roll onto one day count once.
    pub fn dates(&self, rule: &Rule) -> error::Result<Vec<Date>> {
        Ok(self.expand(rule)?)
    }

    pub(crate) fn expand(&self, rule: &Rule) -> Result<Vec<Date>> {
        let Rule { from, every, to, count, roll, end_of_month, tenor: (months, days) } = *rule;
        let (Every::BusinessDays(step) | Every::Days(step) | Every::Months(step)) = every;
        if !(1..=36_500).contains(&step) {
            return Err(Failure::input("every: must be 1 to 36,500 days or months"));
        }
        check_end(to.is_some(), count)?;
        let step = step as i32;
        let is_monthly = matches!(every, Every::Months(_));
        if end_of_month == Some(true) && !is_monthly {
            return Err(Failure::input("end_of_month: is for a step in months or years"));
        }
        let are_month_ends = || [from].into_iter().chain(to).all(|date| date == date.month_end());
        let at_month_end = is_monthly && end_of_month.unwrap_or_else(are_month_ends);
        let adjusted = |date: Date| if at_month_end { date.month_end() } else { date };
        let nth = |n: i32| match every {
            Every::Months(_) => from.plus(months + n * step, days).map(adjusted),
            _ => from.plus(months, days + n * step),
        };
        let first = nth(0).ok_or_else(|| Failure::input("from: the date is out of range"))?;
        let to = to.map(adjusted);
        if let Some(to) = to.filter(|&to| !(0.0..=MAX_YEARS).contains(&first.years_until(to))) {
            return Err(Failure::input(format!(
                "to: must be 0 to 200 years after from, but {to} is not after {first}"
            )));
        }

        let in_reach = |date: &Date| first.years_until(*date) <= MAX_YEARS;
        let mut dates: Vec<Date> = if let Every::BusinessDays(_) = every {
            let open = self.business_days(first, 1).take_while(in_reach);
            let open = open.take_while(|&date| to.is_none_or(|to| date <= to));
            let last = to.and_then(|to| self.business_days(to, -1).next());
            let regular = open.step_by(step as usize).take(count.unwrap_or(usize::MAX));
            regular.chain(last.filter(|&last| last >= first)).collect()
        } else {
            let regular = (0..).map_while(nth).take_while(in_reach);
            let regular = regular.take_while(|&date| to.is_none_or(|to| date < to));
            let mut previous = None;
            let rolled = regular.chain(to).filter_map(|date| self.roll(date, roll));
            let distinct = rolled.filter(|&date| previous.replace(date) != Some(date));
            distinct.take(count.unwrap_or(usize::MAX)).collect()
        };
        dates.dedup();
        match (dates.len(), to) {
            (0, Some(to)) => {
                Err(Failure::input(format!("no business day is from {first} to {to}")))
            }
            (found, _) if count > Some(found) => {
                Err(Failure::input("count: the dates must end within 200 years"))
            }
            (..=MAX_DATES, _) => Ok(dates),
            (found, _) => Err(Failure::input(format!("{found} dates; the most is 10,000"))),
        }
    }
}

/// Refuses a rule that does not end in exactly one way.
pub(crate) fn check_end(has_to: bool, count: Option<usize>) -> Result<()> {
    match (has_to, count) {
        (true, None) | (false, Some(1..=MAX_DATES)) => Ok(()),
        (false, Some(_)) => Err(Failure::input("count: must be 1 to 10,000")),
        (false, None) => Err(Failure::input("to: missing; a rule has `to` or `count`")),
        (true, Some(_)) => Err(Failure::input("count: a rule has `to` or `count`, not both")),
    }
}
