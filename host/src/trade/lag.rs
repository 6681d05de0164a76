//! A payment lag in business days, which is longer over a weekend.

use super::calendar::Holidays;
use crate::market::date::hours::MarketClock;

/// A mean lag looks at this many days at most, which is a year's weekends and holidays.
const MOST_DAYS: usize = 260;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BusinessLag {
    pub days: u32,
    pub holidays: Holidays,
}

impl BusinessLag {
    /// The years until an amount that falls due at `time` is paid.
    pub fn after(&self, time: f64, clock: &MarketClock) -> f64 {
        let paid = clock.date_of(time).and_then(|due| {
            let mut later =
                self.holidays.business_days(due, 1).filter(|&day| day > due || self.days == 0);
            later.nth(self.days.saturating_sub(1) as usize)
        });
        // A date beyond the calendar is refused as a lag beyond the limit.
        paid.map_or(f64::INFINITY, |paid| (clock.close(paid) - time).max(0.0))
    }

    /// The mean lag of an amount that may fall due on any business day between two times.
    pub fn mean(&self, from: f64, to: f64, clock: &MarketClock) -> f64 {
        let days =
            clock.date_of(from).into_iter().flat_map(|day| self.holidays.business_days(day, 1));
        let times = days.map(|day| clock.close(day)).take_while(|&time| time < to).take(MOST_DAYS);
        let lags = Vec::from_iter(times.chain([to]).map(|time| self.after(time, clock)));
        lags.iter().sum::<f64>() / lags.len() as f64
    }
}
