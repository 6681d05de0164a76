//! Which day of a history of curves is the valuation date's.

use crate::failure::{Failure, Result};
use crate::input::quotes::entry::Log;
use crate::market::date::Date;
use crate::remedy::Setting;

/// The curve of an earlier day stands in over a weekend and holidays.
const OLDEST: f64 = 5.0;

/// Of the `days` that have rates, the valuation `date` or the last before it. Without that date,
/// the only one.
pub(super) fn choose(days: &[Date], date: Option<Date>, log: &mut Log) -> Result<Date> {
    let Some((&first, &last)) = days.iter().min().zip(days.iter().max()) else {
        return Err(Failure::input("the file has a header but no rates"));
    };
    let span = if first == last { format!("only {first}") } else { format!("{first} to {last}") };
    let day = match date {
        None if first == last => first,
        None => {
            let cause = format!("the curve's day is ambiguous: the file has {span}");
            return Err(Failure::input(cause).remedy(Setting::Date.give()));
        }
        Some(date) => {
            let recent = days.iter().filter(|day| (0.0..=OLDEST).contains(&day.days_until(date)));
            *recent.max().ok_or_else(|| {
                Failure::input(format!(
                    "no row has the rates of {date} or the five days before: the file has {span}"
                ))
            })?
        }
    };
    log.note(format!("the rates are those of {day}"));
    Ok(day)
}
