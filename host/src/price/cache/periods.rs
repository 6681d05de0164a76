//! Cuts the days that a cache covers into periods, over each of which a price is smooth in time.
//!
//! A price changes as the root of the time left until the next date, so periods shrink towards it.
//! All times here are days from the valuation.

use crate::market::date::DAYS_A_YEAR;
use crate::trade::time::ONE_DATE;

/// Times this close are one date.
const SAME: f64 = ONE_DATE * DAYS_A_YEAR;
/// Over one period the time left falls by at most this factor, so its root halves.
pub(super) const FALL: f64 = 4.0;
/// Nothing is fitted in the last two minutes before a date, which would take ever finer grids.
const LAST_MINUTES: f64 = 2.0 / 1440.0;
/// Theta needs a period of this length, whatever is covered.
const SHORTEST: f64 = 0.05;
/// A price just after a fixing is taken this much later, some nine seconds. No period is shorter.
const SOON: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Period {
    /// The end of the period before.
    pub start: f64,
    /// The first and the last time at which it is solved.
    pub first: f64,
    pub end: f64,
    /// The last time at which it is read. After `end`, the price is held.
    pub until: f64,
    /// The next date on which the price is not smooth.
    pub date: f64,
}

impl Period {
    const INSTANT: Self = Self { start: 0.0, first: 0.0, end: 0.0, until: 0.0, date: 1.0 };

    pub fn is_instant(&self) -> bool {
        self.end == 0.0
    }

    /// The root of the time left at the start, and the reciprocal of its fall by the end.
    pub fn root_and_rate(&self) -> [f64; 2] {
        let [first, last] = [self.start, self.end].map(|time| (self.date - time).sqrt());
        [first, if self.is_instant() { 0.0 } else { (first + last) / (self.end - self.start) }]
    }

    /// The polynomials' variable at a time: −1 at the start, and 1 at the end.
    pub fn variable(&self, days: f64) -> f64 {
        let [root, rate] = self.root_and_rate();
        2.0 * rate * (days - self.start) / (root + (self.date - days).sqrt()) - 1.0
    }

    /// If the price is held at its close, a time that stands for the last at which it is read.
    pub fn last_moment(&self) -> Option<f64> {
        (self.until > self.end).then(|| self.until.min(self.date - 3.0 * SAME))
    }
}

/// The dates that the market has, whatever the trade.
pub(super) struct Calendar {
    /// What the cache covers.
    pub days: f64,
    /// Each ex-date, with its cash dividend.
    pub dividends: Vec<(f64, f64)>,
    pub quoted_expiries: Vec<f64>,
}

impl Calendar {
    /// The periods of a trade, up to its `next_date`. If it `fixes_today`, its price jumps as soon as
    /// any time passes.
    pub fn periods(&self, next_date: f64, fixes_today: bool) -> Vec<Period> {
        let mut periods = Vec::from_iter(fixes_today.then_some(Period::INSTANT));
        let (mut start, mut first) = (0.0, if fixes_today { SOON } else { 0.0 });
        let ex_dates = self.dividends.iter().map(|it| it.0).filter(|&date| date < next_date - SAME);
        for date in ex_dates.chain([next_date.min(self.days + DAYS_A_YEAR * 100.0)]) {
            if date < first + SOON || start >= self.days && first > SOON {
                break;
            }
            let until = self.days.max(first + SHORTEST).min(date - SAME);
            let end = until.min(date - LAST_MINUTES.min((date - first) / 2.0));
            for end in self.ends([first, end], date) {
                periods.push(Period { start, first, end, until: end, date });
                (start, first) = (end, end);
            }
            periods.last_mut().into_iter().for_each(|last| last.until = until);
            (start, first) = (until, date);
        }
        if periods.is_empty() { vec![Period::INSTANT] } else { periods }
    }

    /// The ends of the periods between two times. The rolled market's first steps change with each
    /// whole day and each quoted expiry, so those end a period too.
    fn ends(&self, [first, last]: [f64; 2], date: f64) -> Vec<f64> {
        let days = (1..=last as u32).map(f64::from);
        let mut stops = Vec::from_iter(days.chain(self.quoted_expiries.iter().copied()));
        stops.retain(|&it| first + SHORTEST < it && it < last - SHORTEST);
        stops.sort_by(f64::total_cmp);
        stops.dedup_by(|later, kept| *later < *kept + SHORTEST);
        let (mut ends, mut from) = (Vec::new(), first);
        for to in stops.into_iter().chain([last]) {
            let fall = (date - from) / (date - to);
            let parts = (fall.log(FALL) - 1e-3).ceil().max(1.0);
            let inner = (1..parts as u32)
                .map(|part| date - (date - from) / fall.powf(f64::from(part) / parts));
            ends.extend(inner.chain([to]));
            from = to;
        }
        ends
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]
        #[test]
        fn periods_cover_the_days_up_to_the_next_date_without_a_gap(
            days in prop_oneof![Just(0.0), Just(1.0), 0.0..5.0],
            next_date in prop_oneof![Just(1.0), Just(f64::INFINITY), 0.001..6.0],
            ex_date in prop_oneof![Just(1.0), 0.001..6.0],
            fixes_today: bool,
        ) {
            let calendar = Calendar { days, dividends: vec![(ex_date, 1.0)], quoted_expiries: vec![1.0, 2.5] };
            let (periods, mut reached) = (calendar.periods(next_date, fixes_today), 0.0);
            for Period { start, first, end, until, date } in periods.iter().copied() {
                prop_assert!(start == reached && start <= first && first <= end && end <= until);
                prop_assert!(until < date && (end == 0.0 || date <= next_date));
                prop_assert!(end - start <= 1.0 + 3.0 * SHORTEST && date - first <= 1.01 * FALL * (date - end));
                prop_assert!(!(first < ex_date && ex_date <= until));
                reached = until;
            }
            prop_assert!(reached >= days.min(next_date - SAME), "{periods:?}");
        }
    }
}
