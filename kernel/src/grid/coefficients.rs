//! The model over the life of a leg: what sizes its grid, and its coefficients over a step.

use super::marks::Frame;
use super::reach::Reach;
use super::variance::{Spread, mean_variance};
use crate::date::Date;
use crate::heston::Heston;
use crate::leverage::Slice;
use crate::model::Model;

/// The calendar's share of the clock that spaces the steps. The rest is the asset's variance. More
/// would starve the day of an event, and less the quiet months around it.
const CALENDAR: f64 = 0.25;
/// A step ends where the leverage jumps by more than this factor. Less would cut at the small changes
/// of any market, and more would average over events.
const ROUGH: f32 = 1.04;

#[derive(Clone, Copy)]
pub(super) struct Coefficients<'a> {
    pub model: Model<'a>,
    pub expiry: f64,
    /// Y is the model's X, or where levels are watched X e^∫(r − q), so that they stay in place.
    pub is_fixed: bool,
    /// A rough variance of ln X at the expiry.
    pub variance: f64,
    pub spread: Spread,
    pub reach: Reach,
    /// The least and the most that ln Y drifts.
    pub drifts: Bounds,
    /// The same for the value of the dividends to come.
    pub floors: Bounds,
    /// A step ends at this time, if it is positive.
    pub stop: f64,
}

/// What a trade adds to the model's discounting.
#[derive(Clone, Copy)]
pub(super) struct Discounting {
    /// Delays each payment.
    pub lag: f64,
    pub spread: f64,
}

impl Discounting {
    /// The factor for an amount that falls due at `time`, with a `delay` of its own.
    pub fn factor(self, model: &Model<'_>, time: f64, delay: f64) -> f64 {
        model.discount_with(self.spread, time + self.lag + delay)
    }
}

/// The part of a step of the model that lies within some interval.
pub(super) struct Overlap {
    pub step: usize,
    pub start: f64,
    pub end: f64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Bounds {
    pub least: f64,
    pub most: f64,
}

fn widened(Bounds { least, most }: Bounds, value: f64) -> Bounds {
    Bounds { least: least.min(value), most: most.max(value) }
}

impl<'a> Coefficients<'a> {
    pub fn new(model: Model<'a>, expiry: f64, is_fixed: bool) -> Self {
        let (spread, floor) = (Spread::default(), model.asset_map(0.0).floor);
        let (drifts, floors) = (Bounds::default(), Bounds { least: floor, most: floor });
        let (reach, variance, stop) = (Reach::default(), 0.0, 0.0);
        let mut coeffs =
            Self { model, expiry, is_fixed, variance, spread, reach, drifts, floors, stop };
        for Overlap { step, start, end } in coeffs.overlaps(0.0, expiry) {
            let heston = model.step_dynamics(step).mixed();
            coeffs.spread = coeffs.spread.step(&heston, start, end);
            coeffs.drifts = widened(coeffs.drifts, coeffs.drift(end));
            let (slice, variance) = (model.slice(step), coeffs.variance_at(end));
            let root = libm::sqrt(mean_variance(&heston, start, end)) as f32;
            let variances = [core::mem::replace(&mut coeffs.variance, variance), variance];
            coeffs.reach = coeffs.reach.step(end - start, variances, &|x| root * slice.level(x));
        }
        coeffs.reach = coeffs.reach.with_tails(coeffs.variance, coeffs.spread);
        if model.quanto_drift() != 0.0 {
            coeffs.follow_quanto();
        }
        let ex_dates = model.dividends().map(|dividend| dividend.time);
        for time in ex_dates.take_while(|&time| time < expiry).chain([expiry]) {
            coeffs.floors = widened(coeffs.floors, model.asset_map(time).floor);
            coeffs.floors = widened(coeffs.floors, model.asset_map_before(time).floor);
        }
        coeffs
    }

    /// Widens the axes for a quanto, whose Brownian motion moves by μ √T standard deviations.
    fn follow_quanto(&mut self) {
        let (drift, mut moved) = (self.model.quanto_drift(), 0.0);
        for Overlap { step, start, end } in self.overlaps(0.0, self.expiry) {
            moved += drift * libm::sqrt(self.model.variance_rate(step)) * (end - start);
            self.drifts = widened(self.drifts, self.drift(end) + moved);
        }
        let deviations = drift * libm::sqrt(self.expiry);
        self.reach = self.reach.drifted(deviations);
        self.spread = self.spread.drifted(deviations * self.model.dynamics().heston.rho);
    }

    /// The last step runs on, for an expiry within rounding of the horizon.
    pub fn overlaps(
        &self,
        start: f64,
        end: f64,
    ) -> impl DoubleEndedIterator<Item = Overlap> + use<'a> {
        let (model, last) = (self.model, self.model.step_holding(end));
        (self.model.step_holding(start)..last + 1).filter_map(move |step| {
            let [from, to] = model.step_ends(step);
            let (start, end) = (from.end.max(start), if step == last { end } else { to.end });
            (end > start).then_some(Overlap { step, start, end })
        })
    }

    pub fn variance_at(&self, time: f64) -> f64 {
        let [from, to] = self.model.step_ends(self.model.step_holding(time));
        from.variance + (to.variance - from.variance) * (time - from.end) / (to.end - from.end)
    }

    /// Runs from 0 to 1 over the life.
    pub fn clock(&self, time: f64) -> f64 {
        CALENDAR * time / self.expiry + (1.0 - CALENDAR) * self.variance_at(time) / self.variance
    }

    /// When the clock shows `reading`, which is between `start` and `end`.
    pub fn time_at(&self, reading: f64, start: f64, end: f64) -> f64 {
        let mut overlaps = self.overlaps(start, end).rev();
        overlaps.find(|overlap| self.clock(overlap.start) <= reading).map_or(start, |overlap| {
            let (from, to) = (self.clock(overlap.start), self.clock(overlap.end));
            overlap.start
                + (overlap.end - overlap.start) * ((reading - from) / (to - from)).min(1.0)
        })
    }

    /// The last time between `start` and `end` at which the coefficients jump.
    pub fn last_break(&self, start: f64, end: f64) -> Option<f64> {
        let mut inner = self.overlaps(start, end).rev().filter(|overlap| overlap.start > start);
        let jumps = |Overlap { step, .. }: &Overlap| {
            let [before, after] = [step - 1, *step].map(|step| self.model.slice(step));
            let differs = |deviations: f32| {
                let x = before.axis.centre + deviations * before.axis.width / 2.0;
                let ratio = after.level(x) / before.level(x);
                !(1.0 / ROUGH..ROUGH).contains(&ratio)
            };
            let [early, late] = [step - 1, *step].map(|step| self.model.step_dynamics(step).mixing);
            early != late || [-1.0, 0.0, 1.0].into_iter().any(differs)
        };
        inner.find(jumps).map(|overlap| overlap.start)
    }

    /// The last ex-date earlier than `time` that moves a watched level.
    pub fn ex_date_before(&self, time: f64) -> Option<f64> {
        let ex_dates = self.model.dividends().map(|dividend| dividend.time);
        ex_dates.take_while(|&date| self.is_fixed && date < time).last()
    }

    /// ln(Y / X).
    pub fn drift(&self, time: f64) -> f64 {
        if self.is_fixed { self.model.drift(time) } else { 0.0 }
    }

    /// The asset at `time`, after any dividend of that date.
    pub fn frame<'e>(&self, time: f64, edges: &'e [f64]) -> Frame<'e> {
        let map = self.model.asset_map(time);
        let unit = if self.is_fixed { self.model.asset_map(0.0).scale } else { map.scale };
        Frame { unit, floor: map.floor, edges }
    }

    /// The asset just before `time`, if that is an ex-date.
    pub fn frame_before<'e>(&self, time: f64, edges: &'e [f64]) -> Option<Frame<'e>> {
        let date = Date::of(time);
        self.ex_date_before(date.until).filter(|&ex_date| date.holds(ex_date))?;
        Some(Frame { floor: self.model.asset_map_before(time).floor, ..self.frame(time, edges) })
    }

    /// Sets B and M at each sample of ln Y, and returns g and a, all from `start` to `end`.
    pub fn integrate(
        &self,
        [start, end]: [f64; 2],
        samples: &[f32],
        sums: &mut [[f32; 2]],
    ) -> [f64; 2] {
        sums.fill([0.0; 2]);
        let (mut variance, mut shocks) = (0.0, 0.0);
        for Overlap { step, start, end } in self.overlaps(start, end) {
            let (heston, tau) = (self.model.step_dynamics(step).mixed(), end - start);
            let drift = self.drift((start + end) / 2.0);
            add_leverage(self.model.slice(step), &heston, [start, end], drift, samples, sums);
            variance += mean_variance(&heston, start, end) * tau;
            shocks += heston.gamma * heston.gamma * tau;
        }
        let (heston, tau) = (self.model.dynamics().heston, end - start);
        [shocks * tau / variance, heston.kappa * heston.theta * tau * tau / variance]
    }
}

/// Adds B and M at each sample of ln Y, for a time within one slice when ln(Y / X) is `drift`.
pub(super) fn add_leverage(
    slice: Slice<'_>,
    heston: &Heston,
    [start, end]: [f64; 2],
    drift: f64,
    samples: &[f32],
    sums: &mut [[f32; 2]],
) {
    let rates = [mean_variance(heston, start, end), heston.rho * heston.gamma];
    let [diffusion, cross] = rates.map(|rate| (rate * (end - start)) as f32);
    for (sums, y) in sums.iter_mut().zip(samples) {
        let leverage = slice.level(y - drift as f32);
        *sums = [sums[0] + diffusion * leverage * leverage, sums[1] + cross * leverage];
    }
}
