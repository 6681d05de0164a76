//! How finely a trade needs the model's steps divided.

use crate::model::Model;
use crate::trade::Trade;
use bytemuck::{Pod, Zeroable};

// These limits trade the time step's bias, which falls as the step does, against the run's time.

/// The life of a continuously watched trade has at least this many steps.
const CONTINUOUS_STEPS: f64 = 64.0;
/// No step of such a trade carries more than this share of its variance, even on the day of an event.
const CONTINUOUS_SHARE: f64 = 1.0 / 48.0;
/// The variance divides such a step into at most this many.
const MOST_PIECES: f64 = 1024.0;
/// V changes by its own size in E[V] / γ² years. The geometric mean of that time and a period has
/// this many steps, because a return over the period depends on how V moves within it.
const STEPS_PER_MEAN_TIME: f64 = 12.0;
const MOST_STEPS_PER_PERIOD: f64 = 64.0;
/// However fast a trade changes, it asks for no more steps than this over its life.
const MOST_STEPS: f64 = 65_536.0;

/// Limits on one step. They are powers of two, or infinite, so that similar trades share a grid.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct StepLimits {
    years: f32,
    /// Of x.
    variance: f32,
    /// As a share of the geometric mean described at [`STEPS_PER_MEAN_TIME`].
    mean_time_share: f32,
}

impl StepLimits {
    /// The model's own steps.
    pub const FREE: Self =
        Self { years: f32::INFINITY, variance: f32::INFINITY, mean_time_share: f32::INFINITY };

    #[inline(never)]
    pub fn of(trade: &Trade<'_>, model: &Model<'_>) -> Self {
        let (mut limits, expiry, needs) = (Self::FREE, trade.expiry(), trade.needs());
        if trade.has_periods() {
            limits.mean_time_share = (1.0 / STEPS_PER_MEAN_TIME) as f32;
        }
        if !needs.is_continuous {
            return limits;
        }
        let years = (expiry / CONTINUOUS_STEPS).min(1.0 / needs.steps_per_year);
        limits.years = power_of_two_below(years.max(expiry / MOST_STEPS));
        let variance = power_of_two_below(model.rough_variance(expiry) * CONTINUOUS_SHARE);
        // A limit that never binds must not keep the trade from sharing its grid.
        let binds = (0..=model.step_holding(expiry)).any(|slice| {
            let [start, end] = model.step_ends(slice);
            model.variance_rate(slice) * (end.end - start.end).min(limits.years.into())
                > variance.into()
        });
        if binds {
            limits.variance = variance;
        }
        limits
    }

    pub fn is_continuous(&self) -> bool {
        self.years.is_finite()
    }

    pub fn finer(self, other: Self) -> Self {
        Self {
            years: self.years.min(other.years),
            variance: self.variance.min(other.variance),
            mean_time_share: self.mean_time_share.min(other.mean_time_share),
        }
    }

    /// The longest step within one of the model's, and within a period of so many years.
    pub fn longest_step(&self, model: &Model<'_>, slice: usize, period: f64) -> f64 {
        let mut longest = f64::from(self.years);
        if self.variance.is_finite() {
            let for_variance = f64::from(self.variance) / model.variance_rate(slice);
            longest = longest.min(for_variance.max(longest / MOST_PIECES));
        }
        if self.mean_time_share.is_finite() {
            let heston = model.step_dynamics(slice).mixed();
            let time = sure!(model.grid_step(slice)).end;
            let mean = libm::sqrt(period * heston.mean_variance(time)) / heston.gamma;
            longest = longest
                .min((mean * f64::from(self.mean_time_share)).max(period / MOST_STEPS_PER_PERIOD));
        }
        match model.step_parts.get() {
            Some(&parts) => longest.min(period) / f64::from(parts),
            None => longest,
        }
    }
}

pub(super) fn power_of_two_below(value: f64) -> f32 {
    f32::from_bits((value as f32).to_bits() & f32::INFINITY.to_bits())
}
