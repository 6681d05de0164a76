//! A trade's time grid: the model's steps, cut at the trade's dates and divided to suit its pace.
//!
//! The expiry only cuts the step that holds it. So trades with the same pace and the same earlier
//! dates have one grid up to the last step of each, and can share their paths.

use super::pace::Pace;
use crate::limits::SAME_DATE;
use crate::model::Model;
use crate::payoff::Trade;

/// A step of a pricing grid. The default, of no length, stands for the valuation date.
#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    pub start: f64,
    pub end: f64,
    /// Its position from 1, which picks its random numbers.
    pub index: usize,
    /// The model's step, whose leverage applies.
    pub slice: usize,
}

impl Step {
    pub fn tau(&self) -> f64 {
        self.end - self.start
    }

    /// The shorter step that ends on an expiry within this one.
    pub fn cut_at(self, expiry: f64) -> Option<Self> {
        (expiry + SAME_DATE < self.end).then_some(Self { end: expiry, ..self })
    }
}

/// Works out the steps one by one, so that no grid is stored.
pub(super) struct Timeline<'a> {
    model: &'a Model<'a>,
    trades: &'a [Trade<'a>],
    pace: Pace,
    last: Step,
    /// The next of the trades' dates, and the years to it from the one before.
    date: f64,
    period: f64,
    /// How many ex-dates have passed, if they cut the steps.
    dividends: usize,
}

impl<'a> Timeline<'a> {
    pub fn new(model: &'a Model<'a>, trades: &'a [Trade<'a>], pace: Pace) -> Self {
        Self { model, trades, pace, last: Step::default(), date: 0.0, period: 0.0, dividends: 0 }
    }

    /// The next step. After the model's horizon it has no end.
    #[inline(never)]
    pub fn advance(&mut self) -> Step {
        let Step { end: start, index, mut slice, .. } = self.last;
        let seen = start + SAME_DATE;
        if self.date <= seen {
            self.date = next_stop(self.trades, seen);
            self.period = self.date - start;
        }
        while self.model.grid_step(slice).is_some_and(|step| step.end <= seen) {
            slice += 1;
        }
        let mut end = f64::INFINITY;
        if let Some(step) = self.model.grid_step(slice) {
            end = step.end.min(self.date);
            // A level that is always watched jumps, in x, on each ex-date.
            while let Some(dividend) =
                self.model.dividend(self.dividends).filter(|_| self.pace.is_continuous())
            {
                if dividend.time > seen {
                    end = end.min(dividend.time);
                    break;
                }
                self.dividends += 1;
            }
            let longest = self.pace.longest_step(self.model, slice, self.period);
            let pieces = libm::ceil((end - start) / longest.max(16.0 * SAME_DATE) - 1e-6);
            if pieces > 1.0 {
                end = start + (end - start) / pieces;
            }
        }
        self.last = Step { start, end, index: index.wrapping_add(1), slice };
        self.last
    }

    /// The steps up to the last expiry, after the default one.
    pub fn steps(mut self) -> impl Iterator<Item = Step> + use<'a> {
        let expiry = last_expiry(self.trades);
        core::iter::successors(Some(Step::default()), move |last| {
            let step = (last.end + SAME_DATE < expiry).then(|| self.advance())?;
            Some(step.cut_at(expiry).unwrap_or(step))
        })
    }
}

fn last_expiry(trades: &[Trade<'_>]) -> f64 {
    trades.iter().map(Trade::expiry).fold(0.0, f64::max)
}

/// The first date after `seen` that shapes the grid, or infinity. The last expiry does so only
/// where it ends a period.
#[inline(never)]
pub(super) fn next_stop(trades: &[Trade<'_>], seen: f64) -> f64 {
    let (last, mut stop) = (last_expiry(trades), f64::INFINITY);
    for trade in trades {
        let expiry = trade.expiry();
        let date = trade.payoff().date_after(seen).map_or(expiry, |date| date.min(expiry));
        if date > seen && (date + SAME_DATE < last || trade.has_periods()) {
            stop = stop.min(date);
        }
    }
    stop
}

/// A rough variance of x at `time`.
#[inline(never)]
pub(super) fn variance_at(model: &Model<'_>, time: f64) -> f64 {
    let slice = model.step_holding(time);
    let left = model.grid_step(slice.wrapping_sub(1)).unwrap_or_default();
    left.variance + (time - left.end) * variance_rate(model, slice).1
}

/// The length of one of the model's steps, and the variance a year that x gains during it.
#[inline(never)]
pub(super) fn variance_rate(model: &Model<'_>, slice: usize) -> (f64, f64) {
    let [left, right] =
        [slice.wrapping_sub(1), slice].map(|step| model.grid_step(step).unwrap_or_default());
    let tau = right.end - left.end;
    (tau, (right.variance - left.variance) / tau)
}
