//! A contract's dates, on the engine's clock.

use crate::date::Date;
use crate::payoff::Monitoring;
use crate::trade::Trade;

/// How far a contract has got.
#[derive(Clone, Copy, Default)]
pub(super) struct Clock {
    /// The contract's time on the valuation date.
    pub age: f64,
    /// Whether its state holds that date's fixings.
    pub includes_today: bool,
}

impl Clock {
    pub fn of(trade: &Trade<'_>) -> Self {
        let opening = trade.opening();
        opening.map_or_else(Self::default, |it| Self {
            age: it.age,
            includes_today: it.includes_today,
        })
    }

    /// Whether a date of the engine's is still to be observed.
    pub fn is_ahead(self, time: f64) -> bool {
        if self.includes_today { Date::TODAY.is_before(time) } else { !Date::TODAY.is_after(time) }
    }

    /// The last date that is still to be observed and earlier than `time`, of monitoring that ends
    /// at `last`. All three are the engine's.
    pub fn date_before(self, monitoring: Monitoring<'_>, time: f64, last: f64) -> Option<f64> {
        let date = date_before(monitoring, time + self.age, last + self.age)? - self.age;
        self.is_ahead(date).then_some(date)
    }
}

/// The same on the contract's own clock.
pub(super) fn date_before(monitoring: Monitoring<'_>, time: f64, last: f64) -> Option<f64> {
    match monitoring {
        Monitoring::Dates(dates) => {
            let passed = dates.partition_point(|&date| date < time.min(Date::of(last).until));
            dates.get(passed.checked_sub(1)?).copied()
        }
        _ if last < time => Some(last),
        Monitoring::Continuous => None,
        Monitoring::PerYear(count) => {
            // The grid asks a little before or after a date, so rounding cannot decide this.
            let passed = libm::floor(time.min(Date::of(last).after) * f64::from(count));
            (passed >= 1.0).then_some(passed / f64::from(count))
        }
    }
}
