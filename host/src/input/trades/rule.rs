//! Schedules that are given by a rule: `{"from": …, "to": …, "every": "1M"}`.

use super::reader::{Reader, business_days, expected, word};
use super::value::Value;
use crate::failure::{Failure, Result};
use crate::input::table::{TimeUnit, When};
use crate::market::date::hours::MarketClock;
use crate::market::date::{DAYS_A_YEAR, Moment};
use crate::remedy::{Remedy, Setting};
use crate::text::{key, quoted};
use crate::trade::calendar::{Every, MAX_DATES, Roll, Rule, check_end};

const FIELDS: [&str; 6] = ["from", "to", "count", "every", "roll", "end_of_month"];
const WEEK: f64 = 7.0 / DAYS_A_YEAR;

/// A rule as it is written.
struct Written<'a> {
    from: &'a Value,
    to: Option<&'a Value>,
    count: Option<usize>,
    roll: Option<Roll>,
    end_of_month: Option<bool>,
}

/// The step on a calendar, if it has one, and its nominal length.
struct Period {
    every: Option<Every>,
    years: f64,
}

impl Reader<'_> {
    pub fn rule(&self, pairs: &[(String, Value)]) -> Result<Vec<f64>> {
        let is_known = |name: &str| FIELDS.iter().any(|field| key(field) == key(name));
        if let Some((name, _)) = pairs.iter().find(|(name, _)| !is_known(name)) {
            let (name, known) = (quoted(name), FIELDS.join(", "));
            return Err(Failure::input(format!("unknown field {name}; a rule has {known}")));
        }
        let given = |field: &str| {
            let named = pairs.iter().filter(|(name, _)| key(name) == key(field));
            let mut values = named.map(|(_, value)| value).filter(|it| !matches!(it, Value::Null));
            match (values.next(), values.next()) {
                (value, None) => Ok(value),
                _ => Err(Failure::input("given twice").in_field(field)),
            }
        };
        let required = |field: &str| {
            let missing = || Failure::input("missing; a rule has from, every, and to or count");
            given(field)?.ok_or_else(|| missing().in_field(field))
        };
        let (from, every) = (required("from")?, required("every")?);
        let step = self.field("every", || self.step(every))?;
        let [count, roll, end_of_month] = [given("count")?, given("roll")?, given("end_of_month")?];
        let written = Written {
            from,
            to: given("to")?,
            count: self.field("count", || count.map(|it| self.count(it)).transpose())?,
            roll: self.field("roll", || roll.map(convention).transpose())?,
            end_of_month: self
                .field("end_of_month", || end_of_month.map(|it| self.flag(it)).transpose())?,
        };
        check_end(written.to.is_some(), written.count)?;
        let times = match (step.every, self.clock) {
            (Some(every), Some(clock)) => self.on_calendar(&written, every, clock)?,
            (Some(Every::BusinessDays(_)), None) => {
                return Err(undated("every", "business days need"));
            }
            _ => self.evenly(&written, &step)?,
        };
        // A day's margin keeps a week that ends in the morning from passing for less than one.
        if let [.., before, last] = times[..]
            && last - before < WEEK - 0.5 / DAYS_A_YEAR
            && step.years > WEEK + 0.5 / DAYS_A_YEAR
            && written.to.is_some()
        {
            let name =
                |time: f64| self.clock.and_then(|it| it.name(time)).unwrap_or(format!("{time:.4}"));
            self.warn(format!(
                "the rule's last period, from {} to {}, is under a week, and both dates count; \
                 unless that is meant, change `to`, or use `count` or `end_of_month`",
                name(before),
                name(last)
            ));
        }
        Ok(times)
    }

    fn count(&self, value: &Value) -> Result<usize> {
        let whole = self.amount(value).ok().filter(|count| count.fract() == 0.0);
        whole.map(|count| count as usize).ok_or_else(|| expected("a whole number", value))
    }

    fn step(&self, value: &Value) -> Result<Period> {
        if let Some(days) = business_days(value) {
            let years = f64::from(days) / 5.0 * WEEK;
            return Ok(Period { every: Some(Every::BusinessDays(days)), years });
        }
        let unknown = || expected("a step such as 1B, 1W, 1M or 0.25", value);
        let when = self.when(value).map_err(|_| unknown())?;
        let every = match when {
            When::Tenor { months: 0, days } => Some(Every::Days(days.unsigned_abs())),
            When::Tenor { months, days: 0 } => Some(Every::Months(months.unsigned_abs())),
            When::Tenor { .. } | When::At(_) => return Err(unknown()),
            _ => None,
        };
        let years = when.years(None, TimeUnit::Years)?;
        if years > 0.0 { Ok(Period { every, years }) } else { Err(unknown()) }
    }

    fn on_calendar(
        &self,
        written: &Written<'_>,
        every: Every,
        clock: &MarketClock,
    ) -> Result<Vec<f64>> {
        let end = |value| -> Result<(When, Moment)> {
            let when = self.when(value)?;
            let moment = match self.moment(when) {
                Some(moment) => Some(moment),
                None => {
                    let days = (when.years(None, TimeUnit::Years)? * DAYS_A_YEAR).round();
                    clock.date().plus(0, days as i32).map(Into::into)
                }
            };
            let in_reach = |moment: &Moment| clock.date().years_until(moment.date).abs() < 200.0;
            let moment = moment
                .filter(in_reach)
                .ok_or_else(|| Failure::input("must be within 200 years"))?;
            Ok((when, moment))
        };
        let (from, first) = self.field("from", || end(written.from))?;
        let (to, last) = self.field("to", || written.to.map(end).transpose())?.unzip();
        let mut rule = match from {
            When::Tenor { months, days } => {
                Rule { tenor: (months, days), ..Rule::new(clock.date(), every) }
            }
            _ => Rule::new(first.date, every),
        };
        let are_dates = [from].into_iter().chain(to).all(|when| matches!(when, When::At(_)));
        rule.end_of_month = written.end_of_month.or((!are_dates).then_some(false));
        (rule.to, rule.count) = (last.map(|moment| moment.date), written.count);
        rule.roll = written.roll.unwrap_or_default();

        // Every date has the time of day of `from`, but the last has that of `to` if it has one.
        let dates = self.holidays.expand(&rule)?;
        if self.holidays.shapes(&rule, &dates) {
            self.found.borrow_mut().origin.holidays = Some(self.holidays.clone());
        }
        let last = last.filter(|moment| moment.hour().is_some()).unwrap_or(first);
        let time = |(at, &date): (usize, _)| {
            self.time_of(if at + 1 == dates.len() { last } else { first }.on(date), clock)
        };
        dates.iter().enumerate().map(time).collect()
    }

    /// Times that are a fixed number of years apart.
    fn evenly(&self, written: &Written<'_>, step: &Period) -> Result<Vec<f64>> {
        let calendar = [
            ("roll", written.roll.is_some_and(|roll| roll != Roll::None)),
            ("end_of_month", written.end_of_month == Some(true)),
        ];
        if let Some((field, _)) = calendar.into_iter().find(|&(_, is_used)| is_used) {
            return Err(match step.every {
                Some(_) => undated(field, "it needs"),
                None => Failure::input("is for a step such as 1W or 3M, not one in years")
                    .in_field(field),
            });
        }
        let from = self.field("from", || self.time(written.from))?;
        let times = (0..).map(|count| from + f64::from(count) * step.years);
        let Some(to) = self.field("to", || written.to.map(|to| self.time(to)).transpose())? else {
            return Ok(times.zip(0..written.count.unwrap_or(0)).map(|(time, _)| time).collect());
        };
        if !(from <= to && from > -200.0 && to < 200.0) {
            return Err(Failure::input(
                "to: must not be before from, and both must be within 200 years",
            ));
        }
        let count = (to - from) / step.years + 1.0;
        if count > MAX_DATES as f64 {
            return Err(Failure::input(format!("{count:.0} dates; the most is 10,000")));
        }
        // Times that are written to a few digits, such as 0.0833, leave no stub of minutes.
        let slack = (0.5 / DAYS_A_YEAR).min(step.years / 4.0);
        Ok(times.take_while(|time| time + slack < to).chain([to]).collect())
    }
}

fn convention(value: &Value) -> Result<Roll> {
    match word(value).as_str() {
        "following" => Ok(Roll::Following),
        "modifiedfollowing" => Ok(Roll::ModifiedFollowing),
        "preceding" => Ok(Roll::Preceding),
        "none" => Ok(Roll::None),
        _ => Err(expected("following, modified_following, preceding or none", value)),
    }
}

fn undated(field: &str, what_needs: &str) -> Failure {
    Failure::input(format!("{what_needs} a valuation date"))
        .remedy(Setting::ModelDate.give())
        .remedy(Remedy::words("give the step in years"))
        .in_field(field)
}
