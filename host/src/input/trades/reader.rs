//! What reading a trade takes, what it finds beside the terms, and its numbers and times.

use std::cell::RefCell;

use super::library::Library;
use super::value::Value;
use crate::failure::{Failure, Result};
use crate::input::table::{Notation, Number, TimeUnit, When};
use crate::market::date::hours::MarketClock;
use crate::market::date::{Date, Moment};
use crate::remedy::{Message, Remedy, Setting};
use crate::text::{key, plain};
use crate::trade::calendar::Holidays;
use crate::trade::contract::Origin;

/// What it takes to read one file's values.
pub(super) struct Reader<'a> {
    pub holidays: &'a Holidays,
    pub scripts: &'a Library<'a>,
    pub notation: Notation,
    pub clock: Option<&'a MarketClock>,
    pub found: RefCell<Found>,
}

/// What is known of the trade that is being read.
#[derive(Default)]
pub(super) struct Found {
    pub origin: Origin,
    /// The fields whose levels are percentages.
    pub relative: Vec<String>,
    /// The day of its expiry, and the time of a bare date on that day.
    pub expiry: Option<(Date, f64)>,
    /// For each level of the field that is being read, whether it is a percentage.
    percentages: Vec<bool>,
}

impl Reader<'_> {
    /// Reads one field, whose name goes into its errors and warnings.
    pub fn field<T>(&self, name: &str, read: impl FnOnce() -> Result<T>) -> Result<T> {
        let earlier = self.found.borrow().origin.warnings.len();
        let value = read().map_err(|error| error.in_field(name))?;
        let mut found = self.found.borrow_mut();
        let warnings = &mut found.origin.warnings;
        warnings.dedup();
        warnings.iter_mut().skip(earlier).for_each(|text| *text = format!("{name}: {text}"));
        let percentages = std::mem::take(&mut found.percentages);
        match (percentages.contains(&true), percentages.contains(&false)) {
            (true, true) => {
                let refusal =
                    Failure::input("the list mixes percentages and levels; write one kind");
                return Err(refusal.in_field(name));
            }
            (true, false) => found.relative.push(name.into()),
            (false, _) => {}
        }
        Ok(value)
    }

    pub fn warn(&self, warning: impl Into<Message>) {
        self.found.borrow_mut().origin.warnings.push(warning.into().into());
    }

    /// An amount, which `100%` is not.
    pub fn amount(&self, value: &Value) -> Result<f64> {
        match self.number(value)? {
            Number { value, percent: false } => Ok(value),
            _ => Err(expected("a number in the asset's units", value)),
        }
    }

    /// A level in the asset's units, or a percentage of the trade's initial level.
    pub fn level(&self, value: &Value) -> Result<f64> {
        let number = self.number(value)?;
        self.found.borrow_mut().percentages.push(number.percent);
        Ok(number.fraction(false))
    }

    /// A decimal, or a percentage with its sign.
    pub fn ratio(&self, value: &Value) -> Result<f64> {
        Ok(self.number(value)?.fraction(false))
    }

    fn number(&self, value: &Value) -> Result<Number> {
        let number = match value {
            Value::Whole(number) => Some(Number { value: *number as f64, percent: false }),
            Value::Number(number) if number.is_finite() => {
                Some(Number { value: *number, percent: false })
            }
            Value::Text(text) => self.notation.number(text)?,
            _ => None,
        };
        number.ok_or_else(|| expected("a finite number", value))
    }

    pub fn flag(&self, value: &Value) -> Result<bool> {
        match (word(value).as_str(), self.amount(value).ok()) {
            (_, Some(1.0)) | ("true" | "yes" | "y", _) => Ok(true),
            (_, Some(0.0)) | ("false" | "no" | "n", _) => Ok(false),
            _ => Err(expected("true or false", value)),
        }
    }

    pub fn when(&self, value: &Value) -> Result<When> {
        let when = match value {
            Value::Text(text) => {
                match plain(text).strip_prefix('-').map(|rest| self.notation.when(rest)) {
                    Some(Ok(Some(When::Tenor { months, days }))) => {
                        Some(When::Tenor { months: -months, days: -days })
                    }
                    Some(Ok(Some(When::Years(years)))) => Some(When::Years(-years)),
                    _ => self.notation.when(text)?,
                }
            }
            _ => self.amount(value).ok().map(When::from_number),
        };
        when.ok_or_else(|| expected("years, a tenor or a date", value))
    }

    /// The date of a tenor or of a date, where there is a valuation date.
    pub fn moment(&self, when: When) -> Option<Moment> {
        match (when, self.clock?) {
            (When::At(moment), _) => Some(moment),
            (When::Tenor { months, days }, clock) => {
                clock.date().plus(months, days).map(Into::into)
            }
            _ => None,
        }
    }

    /// Years, from years, a tenor or a date. A bare date is at its close.
    pub fn time(&self, value: &Value) -> Result<f64> {
        let when = self.when(value)?;
        match (self.moment(when).zip(self.clock), when) {
            (Some((moment, clock)), _) => self.time_of(moment, clock),
            (None, When::At(moment)) => {
                Err(Failure::input(format!("the date {} needs a valuation date", moment.date))
                    .remedy(Setting::ModelDate.give())
                    .remedy(Remedy::words("write it in years")))
            }
            (None, when) => Ok(when.years(None, TimeUnit::Years)?),
        }
    }

    pub fn time_of(&self, moment: Moment, clock: &MarketClock) -> Result<f64> {
        self.found.borrow_mut().origin.at_closes |= clock.shifts_closes();
        let expiry = self.found.borrow().expiry.filter(|&(day, _)| day == moment.date);
        let close = expiry.map_or_else(|| clock.close(moment.date), |(_, time)| time);
        if moment.hour().is_none() {
            return Ok(close);
        }
        if clock.time_of_day().is_none() {
            let finding = "the valuation has no time of day, so this one does not count";
            self.warn(
                Message::new(finding).remedy(Setting::ModelDate.give().saying("give one in {}")),
            );
            return Ok(close);
        }
        let time = clock.years_until(moment).ok_or_else(|| {
            Failure::input(
                "a time zone is ambiguous: its name is not known; write it as an offset, such as \
                 -04:00, or as a place, such as America/New_York",
            )
        })?;
        // A history has one level a day.
        Ok(match time {
            0.0.. => time,
            _ if moment.date < clock.date() => close,
            _ => {
                self.warn(
                    "a time earlier today takes today's level in the history, or else the spot",
                );
                0.0
            }
        })
    }

    /// The time at which something begins. On the valuation day, a bare date has begun.
    pub fn beginning(&self, value: &Value) -> Result<f64> {
        let moment = self.moment(self.when(value)?).filter(|moment| moment.hour().is_none());
        match moment.zip(self.clock) {
            Some((moment, clock)) if moment.date == clock.date() => Ok(0.0),
            _ => self.time(value),
        }
    }

    /// Puts the trade's dates on the day of this expiry no later than its options expire. A value
    /// that is no time is refused when its turn comes.
    pub fn set_expiry(&self, value: &Value) {
        let moment = self.when(value).ok().and_then(|when| self.moment(when));
        self.found.borrow_mut().expiry = moment.zip(self.clock).and_then(|(moment, clock)| {
            let time = match moment.hour().and(clock.time_of_day()) {
                Some(_) if moment.date >= clock.date() => {
                    clock.years_until(moment)?.max(0.0).min(clock.close(moment.date))
                }
                _ => clock.expiry(moment.date),
            };
            Some((moment.date, time))
        });
    }
}

/// The count of `1B`, `2BD` or `5 business days`.
pub(super) fn business_days(value: &Value) -> Option<u32> {
    let Value::Text(text) = value else { return None };
    let text = text.to_ascii_lowercase().replace(' ', "");
    ["b", "bd", "businessday", "businessdays"]
        .iter()
        .find_map(|unit| text.strip_suffix(unit)?.parse().ok())
}

/// A keyword without its case and punctuation.
pub(super) fn word(value: &Value) -> String {
    if let Value::Text(text) = value { key(text) } else { String::new() }
}

pub(super) fn expected(what: &str, found: &Value) -> Failure {
    Failure::input(format!("expected {what}, found {found}"))
}
