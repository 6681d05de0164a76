//! Calendar dates, and the Act/365 day count.

mod clock;
pub(crate) mod hours;
mod spelling;

use std::fmt;
use std::str::FromStr;

use jiff::civil;
use serde::{Deserialize, Serialize};

use crate::error;
use crate::failure::Failure;
use clock::{Clock, Zone};
pub(crate) use spelling::{find, month, order_shown, read};

/// Act/365.
pub(crate) const DAYS_A_YEAR: f64 = 365.0;
/// In years.
pub(crate) const DAY: f64 = 1.0 / DAYS_A_YEAR;
const SECONDS_A_DAY: f64 = 86_400.0;
const UNIX_EPOCH: Date = Date(civil::date(1970, 1, 1));

/// A day of the calendar. It prints as `2024-05-30`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Date(civil::Date);

/// Whether 01/02/2024 is in February or in January.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DateOrder {
    /// Day first.
    Dmy,
    /// Month first.
    Mdy,
}

impl Date {
    /// Reads any usual spelling: `2024-05-30`, `30 May 2024`, `20240530`, `30/05/2024`. Only a date
    /// that reads two ways needs the `order`.
    pub fn parse(text: &str, order: Option<DateOrder>) -> error::Result<Self> {
        let moment = read(text.trim(), order)?;
        let unknown = || Failure::input(format!("{text:?} is not a date; write it as 2024-05-30"));
        Ok(moment.map(|moment| moment.date).ok_or_else(unknown)?)
    }

    /// Years from this date to `later`, Act/365.
    pub fn years_until(self, later: Self) -> f64 {
        self.days_until(later) / DAYS_A_YEAR
    }

    pub(crate) fn new(year: i16, month: i8, day: i8) -> Option<Self> {
        civil::Date::new(year, month, day).ok().map(Self)
    }

    pub(crate) fn days_until(self, later: Self) -> f64 {
        self.0.duration_until(later.0).as_secs_f64() / SECONDS_A_DAY
    }

    pub(crate) fn plus(self, months: i32, days: i32) -> Option<Self> {
        // One span has one sign for all its units.
        let (months, days) =
            (jiff::Span::new().try_months(months), jiff::Span::new().try_days(days));
        self.0.checked_add(months.ok()?).ok()?.checked_add(days.ok()?).ok().map(Self)
    }

    pub(crate) fn month(self) -> i8 {
        self.0.month()
    }

    pub(crate) fn day(self) -> i8 {
        self.0.day()
    }

    pub(crate) fn month_end(self) -> Self {
        Self(self.0.last_of_month())
    }

    pub(crate) fn is_weekend(self) -> bool {
        matches!(self.0.weekday(), civil::Weekday::Saturday | civil::Weekday::Sunday)
    }

    /// With the day for the month, and the month for the day.
    pub(crate) fn swapped(self) -> Option<Self> {
        Self::new(self.0.year(), self.0.day(), self.0.month())
    }

    /// The third Friday of this date's month.
    pub(crate) fn third_friday(self) -> Option<Self> {
        self.0.nth_weekday_of_month(3, civil::Weekday::Friday).ok().map(Self)
    }

    /// Two days before Easter, by Gauss's rule with Lichtenberg's correction.
    pub(crate) fn is_good_friday(self) -> bool {
        let year = i32::from(self.0.year());
        let (leaps, cycle) = ((3 * (year / 100) + 3) / 4, year % 19);
        let seed = (19 * cycle + 15 + leaps - (8 * (year / 100) + 13) / 25).rem_euclid(30);
        let full_moon = 21 + seed - (seed + cycle / 11) / 29;
        let first_sunday = 7 - (year + year / 4 + 2 - leaps).rem_euclid(7);
        let easter = full_moon + 7 - (full_moon - first_sunday).rem_euclid(7);
        Self::new(self.0.year(), 3, 1).and_then(|march| march.plus(0, easter - 3)) == Some(self)
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for Date {
    type Err = error::Error;

    fn from_str(text: &str) -> error::Result<Self> {
        Self::parse(text, None)
    }
}

impl TryFrom<String> for Date {
    type Error = error::Error;

    fn try_from(text: String) -> error::Result<Self> {
        text.parse()
    }
}

impl FromStr for DateOrder {
    type Err = error::Error;

    fn from_str(text: &str) -> error::Result<Self> {
        Ok(match text {
            "dmy" => Ok(Self::Dmy),
            "mdy" => Ok(Self::Mdy),
            _ => Err(Failure::input(format!("the date order is dmy or mdy, not {text:?}"))),
        }?)
    }
}

/// A date, with the time of day where a file gives one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Moment {
    pub date: Date,
    clock: Option<Clock>,
}

impl Moment {
    /// The moment that a bare number encodes: a spreadsheet's serial day, `yyyymmdd`, or Unix time
    /// in seconds down to nanoseconds. The ranges overlap neither each other nor a count of days.
    pub fn from_number(number: f64) -> Option<Self> {
        const SERIAL_OF_1970: f64 = 25_569.0;
        if (SERIAL_OF_1970..80_000.0).contains(&number) {
            let seconds = ((number - SERIAL_OF_1970) * SECONDS_A_DAY).round();
            let moment = Self::from_unix(seconds, Zone::Unstated)?;
            return Some(Self { clock: moment.hour(), ..moment });
        }
        if (1e7..1e8).contains(&number) {
            return read(&number.to_string(), None).ok()?;
        }
        let seconds = [1.0, 1e3, 1e6, 1e9].map(|per_second| number / per_second);
        Self::from_unix(
            seconds.into_iter().find(|seconds| (3e8..5e9).contains(seconds))?,
            Zone::Offset(0),
        )
    }

    fn from_unix(seconds: f64, zone: Zone) -> Option<Self> {
        let date = UNIX_EPOCH.plus(0, (seconds / SECONDS_A_DAY).floor() as i32)?;
        Some(Self { date, clock: Some(Clock { seconds: seconds.rem_euclid(SECONDS_A_DAY), zone }) })
    }

    /// A `date` at the time of day in a text, such as `16:00 ET`. The text may repeat the date.
    pub fn at(date: Date, text: &str, order: Option<DateOrder>) -> Option<Self> {
        let dated = read(text.trim(), order).ok().flatten().filter(|moment| moment.date == date);
        dated.or_else(|| Some(Self { date, clock: Some(Clock::read(text.trim(), date)?) }))
    }

    /// The same time of day on another date.
    pub fn on(self, date: Date) -> Self {
        Self { date, ..self }
    }

    pub fn has_time(self) -> bool {
        self.clock.is_some()
    }

    /// The time of day of an expiry. Midnight is none: that is how programs write a plain date.
    pub fn hour(self) -> Option<Clock> {
        self.clock.filter(|clock| clock.seconds != 0.0)
    }

    /// The same instant on New York's calendar, where its own zone puts it on another day. Summer
    /// time serves all year, so that New York's own midnight never falls on the day before.
    pub fn on_new_yorks_day(self) -> Self {
        const OFFSET: i32 = -4 * 3600;
        let east = self.hour().filter(|clock| matches!(clock.zone, Zone::Offset(o) if o > OFFSET));
        let local = east.and(self.instant()).map(|instant| instant + f64::from(OFFSET));
        let there = local.and_then(|local| Self::from_unix(local, Zone::Offset(OFFSET)));
        there.filter(|there| there.date != self.date).unwrap_or(self)
    }

    /// Seconds since 1970, as in UTC where the zone is not known.
    pub fn instant(self) -> Option<f64> {
        let Clock { seconds, zone } = self.clock?;
        let offset = if let Zone::Offset(offset) = zone { offset.into() } else { 0.0 };
        Some(UNIX_EPOCH.days_until(self.date) * SECONDS_A_DAY + seconds - offset)
    }

    /// Whole days, unless both moments have a time of day. One without a zone is in the other's.
    /// `None` if that takes a zone which is not known.
    pub fn days_until(self, expiry: Self) -> Option<f64> {
        let days = self.date.days_until(expiry.date);
        let Some((from, to)) = self.clock.zip(expiry.hour()) else { return Some(days) };
        let shift = match (from.zone, to.zone) {
            (Zone::Offset(from), Zone::Offset(to)) => f64::from(from - to),
            (Zone::Unstated, _) | (_, Zone::Unstated) => 0.0,
            (one, other) => (one == other).then_some(0.0)?,
        };
        Some((days * SECONDS_A_DAY + to.seconds - from.seconds + shift) / SECONDS_A_DAY)
    }
}

impl From<Date> for Moment {
    fn from(date: Date) -> Self {
        Self { date, clock: None }
    }
}
