//! The time grid of a trade on several assets.
//!
//! Each model has steps of its own, and their union would grow with the count of assets. So a step may
//! cover parts of two of a model's, as long as those add up to at most one. It ends on a date of the
//! trade, or else on the last end of any model's step that allows.

use super::BasketPricer;
use crate::date::{Date, SHORTEST_STEP};
use crate::model::Model;
use crate::price::timeline::{PathStep, next_stop};

pub(super) struct Timeline<'a> {
    pricer: &'a BasketPricer<'a>,
    last: Option<PathStep>,
    /// The next of the trade's dates, and the years to it from the one before.
    stop: f64,
    period: f64,
}

/// The steps of a model that a step of the grid lies in.
#[derive(Clone, Copy)]
pub(super) struct Overlap {
    pub first: usize,
    /// The share of the time that is in the one after it.
    pub share: f64,
}

impl Overlap {
    #[inline(never)]
    pub fn of(step: &PathStep, model: &Model<'_>) -> Self {
        let first = model.step_holding(step.date.after);
        let end = model.grid_step(first + 1).and(model.grid_step(first)).map(|it| it.end);
        let beyond = end.filter(|&end| Date::of(end).is_before(step.end));
        Self { first, share: beyond.map_or(0.0, |end| (step.end - end) / step.tau()) }
    }

    /// The one that holds most of it.
    pub fn main(self) -> usize {
        self.first + usize::from(self.share > 0.5)
    }
}

impl<'a> Timeline<'a> {
    pub fn new(pricer: &'a BasketPricer<'a>) -> Self {
        Self { pricer, last: None, stop: 0.0, period: 0.0 }
    }

    fn end_after(&self, start: f64, now: Date) -> f64 {
        let (pricer, mut stop) = (self.pricer, self.stop);
        if let Some((times, _)) = pricer.given_times {
            let next = times.get(times.partition_point(|&time| now.has_reached(time)));
            return next.map_or(stop, |next| next.min(stop));
        }
        let models = || pricer.basket.underlyings.iter().map(|it| &it.model);
        let own = |model: &Model<'_>| model.step_holding(now.until);
        let mut reach = f64::INFINITY;
        for model in models() {
            let [from, to] = model.step_ends(own(model)).map(|it| it.end);
            let next = model.grid_step(own(model) + 1).map_or(0.0, |it| it.end - to);
            reach = reach.min(to + ((start - from) / (to - from)).max(0.0) * next);
            // A level that is always watched jumps on each ex-date.
            if pricer.limits.is_continuous() {
                let mut ex_dates = model.dividends().map(|it| it.time);
                stop = ex_dates.find(|&time| now.is_before(time)).map_or(stop, |it| it.min(stop));
            }
        }
        let ends = models().filter_map(|model| Some(model.grid_step(own(model))?.end));
        let ends = ends.filter(|&end| now.is_before(end) && end <= reach);
        let end = ends.reduce(f64::max).filter(|_| Date::of(reach).is_before(stop)).unwrap_or(stop);
        let longest = |model: &Model<'_>| {
            let slices = own(model)..=model.step_holding(Date::of(end).after).max(own(model));
            slices.map(|it| pricer.limits.longest_step(model, it, self.period)).fold(end, f64::min)
        };
        let longest = models().map(longest).fold(end, f64::min).max(SHORTEST_STEP);
        // A step that is too long by rounding alone stays whole.
        let pieces = libm::ceil((end - start) / longest - 1e-6);
        if pieces > 1.0 { start + (end - start) / pieces } else { end }
    }
}

impl Iterator for Timeline<'_> {
    type Item = PathStep;

    /// The default step, and then each up to the expiry.
    #[inline(never)]
    fn next(&mut self) -> Option<PathStep> {
        let Some(PathStep { end: start, date: now, index, .. }) = self.last else {
            return Some(*self.last.insert(PathStep::default()));
        };
        let (trade, basket) = (self.pricer.trade, &self.pricer.basket);
        if now.has_reached(self.pricer.expiry) {
            return None;
        } else if now.has_reached(self.stop) {
            let strike = basket.struck_in.filter(|&time| now.is_before(time));
            let stop = next_stop(core::slice::from_ref(&trade), now).min(self.pricer.expiry);
            self.stop = strike.map_or(stop, |strike| strike.min(stop));
            self.period = self.stop - start;
        }
        let end = self.end_after(start, now);
        invariant!(now.is_before(end));
        let step =
            PathStep { start, end, date: now.then(end), index: index + 1, ..Default::default() };
        Some(*self.last.insert(step))
    }
}
