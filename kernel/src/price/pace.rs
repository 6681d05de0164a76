//! How finely a trade needs the model's steps divided.

use super::timeline::{variance_at, variance_rate};
use crate::model::Model;
use crate::payoff::Trade;
use bytemuck::{Pod, Zeroable};

/// The life of a continuously watched trade has at least this many steps.
const CONTINUOUS_STEPS: f64 = 64.0;
/// No step of such a trade carries more than this share of its variance, even on the day of an event.
const CONTINUOUS_SHARE: f64 = 1.0 / 48.0;
/// The variance divides such a step into at most this many.
const MOST_PIECES: f64 = 1024.0;
/// V changes by its own size in E[V] / γ² years. The geometric mean of that time and a period has
/// this many steps, because a return over the period depends on how V moves within it.
const STEPS_PER_SWING: f64 = 12.0;
const MOST_STEPS_PER_PERIOD: f64 = 64.0;
/// However fast a trade changes, it asks for no more steps than this over its life.
const MOST_STEPS: f64 = 65_536.0;

/// Limits on one step. They are powers of two, or infinite, so that similar trades share a grid.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Pace {
    years: f32,
    /// Of x.
    variance: f32,
    /// Of the geometric mean described at [`STEPS_PER_SWING`].
    swing: f32,
}

impl Pace {
    /// The model's own steps.
    pub const FREE: Self =
        Self { years: f32::INFINITY, variance: f32::INFINITY, swing: f32::INFINITY };

    #[inline(never)]
    pub fn of(trade: &Trade<'_>, model: &Model<'_>) -> Self {
        let (mut pace, expiry) = (Self::FREE, trade.expiry());
        if trade.has_periods() {
            pace.swing = (1.0 / STEPS_PER_SWING) as f32;
        }
        if !trade.payoff().watches_every_step() {
            return pace;
        }
        let years = (expiry / CONTINUOUS_STEPS).min(1.0 / trade.terms().steps_per_year());
        pace.years = power_of_two_below(years.max(expiry / MOST_STEPS));
        let variance = power_of_two_below(variance_at(model, expiry) * CONTINUOUS_SHARE);
        // A limit that never binds must not keep the trade from sharing its grid.
        let binds = (0..=model.step_holding(expiry)).any(|slice| {
            let (tau, rate) = variance_rate(model, slice);
            rate * tau.min(pace.years.into()) > variance.into()
        });
        if binds {
            pace.variance = variance;
        }
        pace
    }

    pub fn is_continuous(&self) -> bool {
        self.years.is_finite()
    }

    pub fn finer(self, other: Self) -> Self {
        Self {
            years: self.years.min(other.years),
            variance: self.variance.min(other.variance),
            swing: self.swing.min(other.swing),
        }
    }

    /// The longest step within one of the model's, and within a period of so many years.
    pub fn longest_step(&self, model: &Model<'_>, slice: usize, period: f64) -> f64 {
        let mut longest = f64::from(self.years);
        if self.variance.is_finite() {
            let for_variance = f64::from(self.variance) / variance_rate(model, slice).1;
            longest = longest.min(for_variance.max(longest / MOST_PIECES));
        }
        if self.swing.is_finite() {
            let heston = model.step_dynamics(slice).mixed();
            let time = model.grid_step(slice).unwrap_or_default().end;
            let mean = libm::sqrt(period * heston.mean_variance(time)) / heston.gamma;
            longest =
                longest.min((mean * f64::from(self.swing)).max(period / MOST_STEPS_PER_PERIOD));
        }
        longest
    }
}

fn power_of_two_below(value: f64) -> f32 {
    f32::from_bits((value as f32).to_bits() & f32::INFINITY.to_bits())
}
