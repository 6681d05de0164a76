//! A trade's flows, and what it already owes, as the rows that a user sees.

use serde::Serialize;

use super::flows::{Figure, Flows, Outcome};
use crate::market::date::hours::MarketClock;
use crate::trade::time::precedes;

/// When a trade is expected to end, and what it is expected to pay.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CashFlows {
    /// The mean of the years until it ends.
    pub expected_life: f64,
    /// Its error.
    pub expected_life_std_error: f64,
    /// In order of time. Their `ends` add up to 1, and their present values to the price.
    #[serde(rename = "cash_flows")]
    pub rows: Vec<CashFlow>,
}

/// A date on which a trade can pay or end. Each error is a standard error, or from the grid an
/// estimate of the discretisation error.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CashFlow {
    /// Years from the valuation date.
    pub time: f64,
    /// Its date, if the model has a valuation date.
    pub date: Option<String>,
    /// The probability that the trade lives until then, or until the period begins.
    pub alive: f64,
    /// Its error.
    pub alive_std_error: f64,
    /// The probability that it ends then.
    pub ends: f64,
    /// Its error.
    pub ends_std_error: f64,
    /// The expected payment, notional included, before any discounting.
    pub amount: f64,
    /// Its error.
    pub amount_std_error: f64,
    /// The present value of that.
    pub present_value: f64,
    /// Its error.
    pub present_value_std_error: f64,
    /// If the row sums what can happen at any time, such as a touch, the two times between which
    /// it does. Its own time is then their middle.
    pub period: Option<[f64; 2]>,
}

/// How a trade's payments are placed and discounted.
pub(super) struct Calendar<'a> {
    pub payment_lag: f64,
    pub discount: &'a dyn Fn(f64) -> f64,
    pub clock: Option<&'a MarketClock>,
    /// The dates as the trade gives them, in order. An engine's may differ by rounding.
    pub dates: Vec<f64>,
}

#[derive(Default)]
struct Row {
    time: f64,
    period: Option<[f64; 2]>,
    /// The error of the probability of living until then, if it can end then.
    alive_error: Option<f64>,
    ends: Figure,
    amount: Figure,
    present_value: Figure,
}

impl Calendar<'_> {
    fn tidy(&self, time: f64) -> f64 {
        let next = self.dates.get(self.dates.partition_point(|&date| precedes(date, time)));
        next.copied().filter(|&date| !precedes(time, date)).unwrap_or(time)
    }

    fn payment(&self, time: f64, present_value: Figure, amount: Option<Figure>) -> Row {
        let amount = amount.unwrap_or_else(|| present_value.times(1.0 / (self.discount)(time)));
        Row { time: self.tidy(time), amount, present_value, ..Row::default() }
    }

    /// An ending is on the row of its date, and a payment on that of the day when it is paid.
    fn add(&self, rows: &mut Vec<Row>, outcome: &Outcome, span: [f64; 2], alive_error: f64) {
        let span @ [from, to] = span.map(|time| self.tidy(time));
        let (time, period) = ((from + to) / 2.0, (from < to).then_some(span));
        let alive_error = Some(alive_error);
        rows.extend(outcome.ends.map(|ends| Row {
            time,
            period,
            alive_error,
            ends,
            ..Row::default()
        }));
        rows.extend(outcome.payments.iter().map(|payment| {
            let lag = payment.delay + self.payment_lag;
            let period = period.map(|period| period.map(|time| time + lag));
            Row { period, ..self.payment(time + lag, payment.present_value, payment.amount) }
        }));
    }

    /// `owed` has the time and the present value of each payment that is certain.
    pub fn cash_flows(&self, flows: &Flows, owed: &[[f64; 2]]) -> CashFlows {
        let certain = |&[time, value]: &[f64; 2]| self.payment(time, Figure::exact(value), None);
        let (mut rows, mut last, mut error) = (Vec::from_iter(owed.iter().map(certain)), 0.0, 0.0);
        for date in &flows.dates {
            self.add(&mut rows, &date.since, [last, date.time], error);
            let is_idle = |figure: Figure| figure == Figure::default();
            // A level is watched today too, but the spot tells whether it is touched.
            if date.time > 0.0
                || !date.on.ends.is_none_or(is_idle)
                || !date.on.payments.iter().all(|it| is_idle(it.present_value))
            {
                self.add(&mut rows, &date.on, [date.time; 2], date.alive.error);
            }
            (last, error) = (date.time, date.alive.error + date.on.ends.map_or(0.0, |it| it.error));
        }
        rows.sort_by(|a, b| a.time.total_cmp(&b.time));
        rows.dedup_by(|next, row| {
            let is_same = !precedes(row.time, next.time);
            if is_same {
                row.period = row.period.or(next.period);
                row.alive_error = row.alive_error.or(next.alive_error);
                row.ends = row.ends.plus(next.ends);
                row.amount = row.amount.plus(next.amount);
                row.present_value = row.present_value.plus(next.present_value);
            }
            is_same
        });

        // Once the spot has ended it, only its payments are left.
        if rows.first().is_some_and(|today| today.time == 0.0 && today.ends.value == 1.0) {
            rows.retain(|row| row.time == 0.0 || row.present_value.value != 0.0);
        }

        let by_rows = || {
            rows.iter().map(|row| row.ends.times(row.time)).fold(Figure::default(), Figure::plus)
        };
        let (life, mut alive) = (flows.life.unwrap_or_else(by_rows), Figure::default());
        let from_the_last = rows.iter().rev().map(|row| {
            // What lives until a date is what ends on it or later.
            alive.value = (alive.value + row.ends.value).min(1.0);
            alive.error = row.alive_error.unwrap_or(alive.error);
            self.shown(row, alive)
        });
        let mut rows = Vec::from_iter(from_the_last);
        rows.reverse();
        CashFlows { expected_life: life.value.max(0.0), expected_life_std_error: life.error, rows }
    }

    fn shown(&self, row: &Row, alive: Figure) -> CashFlow {
        let Row { time, period, ends, amount, present_value, .. } = *row;
        let date = self.clock.and_then(|clock| {
            let named = clock.name(time).filter(|_| period.is_none());
            named.or_else(|| Some(clock.date_of(time)?.to_string()))
        });
        CashFlow {
            time,
            date,
            alive: alive.value,
            alive_std_error: alive.error,
            ends: ends.value,
            ends_std_error: ends.error,
            amount: amount.value,
            amount_std_error: amount.error,
            present_value: present_value.value,
            present_value_std_error: present_value.error,
            period,
        }
    }
}
