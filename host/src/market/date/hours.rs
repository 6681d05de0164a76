//! From dates to years, for a market whose valuation or expiries have a time of day.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::clock::{Clock, Zone};
use super::{DAYS_A_YEAR, Date, Moment, SECONDS_A_DAY};

/// From New York's opening at 09:30 to its close at 16:00, in years.
pub(crate) const SESSION: f64 = 6.5 / 24.0 / DAYS_A_YEAR;

/// When a market was valued, and when its days end. It gives the dates of a trade their times.
///
/// [`Model::clock`](crate::Model::clock) and [`Underlying::clock`](crate::Underlying::clock) give
/// one. That of a plain [`Date`] counts whole days.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MarketClock {
    valuation: Moment,
    /// The years from the valuation's time of day to the market's usual close, which may be earlier.
    to_close: f64,
    /// The days whose options do not expire at the usual close, or that close at another hour.
    days: BTreeMap<Date, Day>,
}

/// In years from the valuation.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Day {
    expiry: f64,
    close: f64,
}

/// When a quoted option ends.
#[derive(Clone, Copy)]
pub(crate) struct Listed {
    pub date: Date,
    /// Another date by which its file calls it, such as the Saturday after.
    pub written: Option<Date>,
    pub expiry: f64,
    pub settles_at_opening: bool,
}

impl From<Date> for MarketClock {
    fn from(date: Date) -> Self {
        Self { valuation: date.into(), to_close: 0.0, days: BTreeMap::new() }
    }
}

impl MarketClock {
    /// `ex_dates` are the years to the cash dividends, which count whole days.
    pub(crate) fn new(mut valuation: Moment, options: &[Listed], ex_dates: &[f64]) -> Self {
        let mut days = BTreeMap::<Date, Day>::new();
        for &Listed { date, expiry, settles_at_opening, .. } in options {
            let day =
                Day { expiry, close: expiry + if settles_at_opening { SESSION } else { 0.0 } };
            days.entry(date)
                .and_modify(|it| *it = if expiry > it.expiry { day } else { *it })
                .or_insert(day);
        }
        let whole = |date: Date| valuation.date.years_until(date);
        let seconds = |years: f64| (years * DAYS_A_YEAR * SECONDS_A_DAY).round() as i64;
        let offsets =
            Vec::from_iter(days.iter().map(|(&date, day)| seconds(day.close - whole(date))));
        let mut counts = BTreeMap::<i64, usize>::new();
        offsets.iter().for_each(|&offset| *counts.entry(offset).or_default() += 1);
        // Of hours that are equally common, the nearest expiry's.
        let usual = offsets.iter().rev().max_by_key(|offset| counts[offset]).copied().unwrap_or(0);
        let to_close = usual as f64 / SECONDS_A_DAY / DAYS_A_YEAR;
        for ((&date, day), &offset) in days.iter_mut().zip(&offsets) {
            // To the bit, a close at the usual hour is where any other date would put it.
            if offset == usual && day.close > day.expiry {
                day.close = whole(date) + to_close;
            }
        }
        for option in options {
            if let Some(written) = option.written {
                let day = Day { expiry: option.expiry, close: whole(written) + to_close };
                days.entry(written).or_insert(day);
            }
        }
        // An ex-date's close comes after its dividend, whatever the valuation's hour.
        for &time in ex_dates.iter().filter(|_| to_close < 0.0) {
            let date = valuation.date.plus(0, (time * DAYS_A_YEAR).round() as i32);
            if let Some(date) = date.filter(|&date| whole(date) == time) {
                days.entry(date).or_insert(Day { expiry: time, close: time });
            }
        }
        days.retain(|&date, day| [day.expiry, day.close] != [whole(date) + to_close; 2]);
        // Whole days to a close, less a session to an opening, count from New York's close.
        if valuation.clock.is_none() && options.iter().any(|option| option.settles_at_opening) {
            valuation.clock = Clock::read("16:00 ET", valuation.date);
        }
        Self { valuation, to_close, days }
    }

    /// The valuation date.
    pub fn date(&self) -> Date {
        self.valuation.date
    }

    /// The valuation's time of day, if it has one.
    pub(crate) fn time_of_day(&self) -> Option<Clock> {
        self.valuation.clock
    }

    /// Whether a close is not a whole number of days away.
    pub(crate) fn shifts_closes(&self) -> bool {
        self.to_close != 0.0
    }

    fn day(&self, date: Date) -> Day {
        let usual = self.date().years_until(date) + self.to_close;
        let day = self.days.get(&date).copied().unwrap_or(Day { expiry: usual, close: usual });
        // The valuation day is never in the past, and the days before it always are.
        let placed = |time: f64| match date.cmp(&self.date()) {
            std::cmp::Ordering::Less if time >= 0.0 => self.date().years_until(date),
            std::cmp::Ordering::Less => time,
            _ => time.max(0.0),
        };
        Day { expiry: placed(day.expiry), close: placed(day.close) }
    }

    /// The years to a date's close, when fixings are taken.
    pub(crate) fn close(&self, date: Date) -> f64 {
        self.day(date).close
    }

    /// The years to the hour at which a date's options expire.
    pub(crate) fn expiry(&self, date: Date) -> f64 {
        self.day(date).expiry
    }

    /// The years to a moment. `None` if that takes a zone which is not known.
    pub(crate) fn years_until(&self, moment: Moment) -> Option<f64> {
        Some(self.valuation.days_until(moment)? / DAYS_A_YEAR)
    }

    /// The date whose close is nearest to a time, or that has begun by it.
    pub(crate) fn date_of(&self, time: f64) -> Option<Date> {
        let days = match self.valuation.clock {
            _ if time == 0.0 => 0.0,
            Some(clock) if time > 0.0 && !self.is_close(time) => {
                (time * DAYS_A_YEAR + clock.seconds / SECONDS_A_DAY).floor()
            }
            _ => ((time - self.to_close) * DAYS_A_YEAR).round(),
        };
        self.date().plus(0, days as i32)
    }

    fn is_close(&self, time: f64) -> bool {
        let days = (time - self.to_close) * DAYS_A_YEAR;
        // Years that are written to six digits are good to 16 seconds.
        (days - days.round()).abs() < 2e-4
    }

    /// A time as its date, with the hour in the valuation's zone unless that is the day's close.
    pub(crate) fn name(&self, time: f64) -> Option<String> {
        let date = self.date_of(time)?;
        match self.valuation.clock {
            _ if self.is_close(time) || time == self.close(date) => Some(date.to_string()),
            None => None,
            Some(Clock { seconds, zone }) => {
                let minutes =
                    ((seconds + time * DAYS_A_YEAR * SECONDS_A_DAY) / 60.0).round() as i64;
                let date = self.date().plus(0, minutes.div_euclid(1440) as i32)?;
                let minutes = minutes.rem_euclid(1440);
                let zone = match zone {
                    Zone::Offset(0) => "Z".into(),
                    Zone::Offset(east) => {
                        let (sign, minutes) = (if east < 0 { '-' } else { '+' }, east.abs() / 60);
                        format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60)
                    }
                    Zone::Unstated | Zone::Unknown(_) => String::new(),
                };
                Some(format!("{date} {:02}:{:02}{zone}", minutes / 60, minutes % 60))
            }
        }
    }
}
