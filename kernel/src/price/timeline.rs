//! A trade's time grid: the model's steps, cut at the trade's dates and divided to suit its limits.
//!
//! The expiry only cuts the step that holds it. So trades with the same limits and the same earlier
//! dates have one grid up to the last step of each, and can share their paths.

use super::step_limits::StepLimits;
use crate::date::{Date, SHORTEST_STEP};
use crate::model::Model;
use crate::trade::Trade;

/// A step of a pricing grid. The default, of no length, stands for the valuation date.
#[derive(Clone, Copy, Default)]
pub(super) struct PathStep {
    pub start: f64,
    pub end: f64,
    /// The trades' dates that fall to its end.
    pub date: Date,
    /// Its position from 1, which picks its random numbers.
    pub index: usize,
    /// The model's step, whose leverage applies.
    pub slice: usize,
    /// Whether an expiry has cut it short, so that the paths do not go on from its end.
    pub is_cut: bool,
}

impl PathStep {
    pub fn tau(&self) -> f64 {
        self.end - self.start
    }

    /// The shorter step that ends on an expiry within this one.
    pub fn cut_at(self, expiry: f64) -> Option<Self> {
        let date = Date { after: self.date.after, ..Date::of(expiry) };
        date.is_before(self.end).then_some(Self { end: expiry, date, is_cut: true, ..self })
    }
}

/// Works out the steps one by one, so that no grid is stored.
pub(super) struct Timeline<'a> {
    model: &'a Model<'a>,
    trades: &'a [Trade<'a>],
    limits: StepLimits,
    last: PathStep,
    /// The next of the trades' dates, and the years to it from the one before.
    stop: f64,
    period: f64,
    /// How many ex-dates have passed, if they cut the steps.
    dividends: usize,
}

impl<'a> Timeline<'a> {
    pub fn new(model: &'a Model<'a>, trades: &'a [Trade<'a>], limits: StepLimits) -> Self {
        Self {
            model,
            trades,
            limits,
            last: PathStep::default(),
            stop: 0.0,
            period: 0.0,
            dividends: 0,
        }
    }

    /// The next step. After the model's horizon it has no end, and the last leverage holds.
    #[inline(never)]
    pub fn advance(&mut self) -> PathStep {
        let PathStep { end: start, date: now, index, mut slice, .. } = self.last;
        if now.has_reached(self.stop) {
            self.stop = next_stop(self.trades, now);
            self.period = self.stop - start;
        }
        while self.model.grid_step(slice).is_some_and(|step| now.has_reached(step.end)) {
            slice += 1;
        }
        let mut end = f64::INFINITY;
        if let Some(step) = self.model.grid_step(slice) {
            end = step.end.min(self.stop);
            // A level that is always watched jumps, in x, on each ex-date.
            while let Some(dividend) =
                self.model.dividend(self.dividends).filter(|_| self.limits.is_continuous())
            {
                if now.is_before(dividend.time) {
                    end = end.min(dividend.time);
                    break;
                }
                self.dividends += 1;
            }
            let longest = self.limits.longest_step(self.model, slice, self.period);
            // A step that is too long by rounding alone stays whole.
            let pieces = libm::ceil((end - start) / longest.max(SHORTEST_STEP) - 1e-6);
            if pieces > 1.0 {
                end = start + (end - start) / pieces;
            }
        } else {
            slice = self.last.slice;
        }
        invariant!(now.is_before(end));
        let (date, index) = (now.then(end), index.wrapping_add(1));
        self.last = PathStep { start, end, date, index, slice, is_cut: false };
        self.last
    }

    /// The steps up to the last expiry, after the default one.
    pub fn steps(mut self) -> impl Iterator<Item = PathStep> + use<'a> {
        let expiry = last_expiry(self.trades);
        core::iter::successors(Some(PathStep::default()), move |last| {
            let step = last.date.is_before(expiry).then(|| self.advance())?;
            Some(step.cut_at(expiry).unwrap_or(step))
        })
    }
}

fn last_expiry(trades: &[Trade<'_>]) -> f64 {
    trades.iter().map(Trade::expiry).fold(0.0, f64::max)
}

/// The first date after `now` that shapes the grid, or infinity. The last expiry does so only
/// where it ends a period.
#[inline(never)]
pub(super) fn next_stop(trades: &[Trade<'_>], now: Date) -> f64 {
    let (last, mut stop) = (last_expiry(trades), f64::INFINITY);
    for trade in trades {
        let expiry = trade.expiry();
        let date = trade.date_after(now.until).map_or(expiry, |date| date.min(expiry));
        if now.is_before(date) && (Date::of(date).is_before(last) || trade.has_periods()) {
            stop = stop.min(date);
        }
    }
    stop
}
