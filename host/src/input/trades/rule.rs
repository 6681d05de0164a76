//! Schedules that are given by a rule: `{"from": …, "to": …, "every": "1M"}`.

use hslv_kernel::limits::SAME_DATE;

use super::convert::{Reader, expected};
use super::value::Value;
use crate::failure::{Failure, Result};
use crate::input::table::{TimeUnit, When};
use crate::market::date::DAYS_A_YEAR;
use crate::text::{key, quoted};
use crate::trade::calendar::{Every, MAX_DATES};

/// The count of `1B`, `2BD` or `5 business days`.
pub(super) fn business_days(value: &Value) -> Option<u32> {
    let Value::Text(text) = value else { return None };
    let text = text.to_ascii_lowercase().replace(' ', "");
    ["b", "bd", "businessday", "businessdays"]
        .iter()
        .find_map(|unit| text.strip_suffix(unit)?.parse().ok())
}

impl Reader<'_> {
    pub fn rule(&self, pairs: &[(String, Value)]) -> Result<Vec<f64>> {
        const FIELDS: [&str; 3] = ["from", "to", "every"];
        if let Some((name, _)) =
            pairs.iter().find(|(name, _)| !FIELDS.contains(&key(name).as_str()))
        {
            return Err(Failure::input(format!(
                "unknown field {}; a rule has from, to and every",
                quoted(name)
            )));
        }
        let [from, to, every] = FIELDS.map(|field| {
            let mut given = pairs.iter().filter(|(name, _)| key(name) == field);
            match (given.next(), given.next()) {
                (Some((_, value)), None) => Ok(value),
                (None, _) => {
                    Err(Failure::input("missing; a rule has from, to and every").in_field(field))
                }
                _ => Err(Failure::input("given twice").in_field(field)),
            }
        });
        let (from, to, every) = (from?, to?, every?);
        let from = self.time(from).map_err(|error| error.in_field("from"))?;
        let to = self.time(to).map_err(|error| error.in_field("to"))?;
        if !(from <= to && from > -200.0 && to < 200.0) {
            return Err(Failure::input(
                "to: must not be before from, and both must be within 200 years",
            ));
        }
        let unknown = || expected("a step such as 1B, 1W, 1M or 0.25", every).in_field("every");
        let (step, years) = match (
            business_days(every),
            business_days(every).map_or_else(|| self.when(every).ok(), |_| None),
        ) {
            (Some(count), _) => (Some(Every::BusinessDays(count)), None),
            (_, None | Some(When::At(_))) => return Err(unknown()),
            (_, Some(when)) => {
                let step = match when {
                    When::Tenor { months: 0, days } => Some(Every::Days(days.unsigned_abs())),
                    When::Tenor { months, days: 0 } => Some(Every::Months(months.unsigned_abs())),
                    When::Tenor { .. } => return Err(unknown()),
                    _ => None,
                };
                (step, Some(when.years(None, TimeUnit::Years)?))
            }
        };
        match (step, self.today, years) {
            (.., Some(years)) if years <= 0.0 => Err(unknown()),
            (Some(step), Some(today), _) => {
                let [from, to] =
                    [from, to].map(|time| today.plus(0, (time * DAYS_A_YEAR).round() as i32));
                let (from, to) =
                    from.zip(to).ok_or_else(|| Failure::input("the dates are out of range"))?;
                Ok(self
                    .holidays
                    .dates(from, to, step)?
                    .into_iter()
                    .map(|date| today.years_until(date))
                    .collect())
            }
            (.., Some(years)) if (to - from) / years >= MAX_DATES as f64 => Err(Failure::input(
                format!("{:.0} dates; the most is 10,000", (to - from) / years + 1.0),
            )),
            (.., Some(years)) => {
                // Times that are written to a few digits, such as 0.0833, leave no stub of minutes.
                let slack = (0.5 / DAYS_A_YEAR).min(years / 4.0).max(10.0 * SAME_DATE);
                let times = (0..).map(|count| from + f64::from(count) * years);
                Ok(times.take_while(|time| time + slack < to).chain([to]).collect())
            }
            (.., None) => Err(Failure::input(
                "every: business days need a valuation date; calibrate with --date, or give the step in years",
            )),
        }
    }
}
