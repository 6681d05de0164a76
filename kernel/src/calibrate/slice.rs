//! Builds one step of the leverage table: leverage² = local volatility² / E[V | x].

use super::bins::Bins;
use super::local_vol::Polyline;
use crate::leverage::{Axis, Cell, PackedCell, Slice};

/// E[V | x] is taken as at least this share of E[V], which bounds the leverage.
const LEAST_SHARE: f32 = 1e-4;

/// E[V | x] at the middle of the coming step.
pub(super) struct Forecast<'a> {
    /// E[V | x] / E[V] at the step's start, and at the previous step's.
    pub now: &'a Bins,
    pub before: &'a Bins,
    /// How far ahead the middle lies, in lengths of the previous step.
    pub lead: f32,
    /// E[V] over the step.
    pub mean: f32,
}

/// Fills in the leverage, with no derivatives.
pub(super) fn fill(
    cells: &mut [PackedCell],
    axis: Axis,
    mut vol: Polyline<'_>,
    forecast: &Forecast<'_>,
) {
    let (mut now, mut before) = (forecast.now.line(), forecast.before.line());
    tabulate(cells, axis, &mut |x| {
        let share = now.at(x);
        // In the wings the trend is mostly noise, so it may move the estimate by a quarter at most.
        let trend = ((share - before.at(x)) * forecast.lead).max(-share / 4.0).min(share / 4.0);
        vol.at(x) / libm::sqrtf(forecast.mean * (share + trend).max(LEAST_SHARE))
    });
}

/// Fills in a `leverage`, which is asked at increasing x. A cell's level is its mean by Simpson's
/// rule, as a chord would lie above the steep wings of a real market.
pub(crate) fn tabulate(cells: &mut [PackedCell], axis: Axis, leverage: &mut dyn FnMut(f32) -> f32) {
    let count = cells.len();
    let mut at = |place: f32| leverage(axis.x(place, count));
    let mut left = at(0.0);
    for (index, cell) in cells.iter_mut().enumerate() {
        let (middle, right) = (at(index as f32 + 0.5), at(index as f32 + 1.0));
        let level = (left + 4.0 * middle + right) / 6.0;
        // Both ends stay at least a third of the level.
        let rise = (right - left).min(level * (4.0 / 3.0)).max(level * (-4.0 / 3.0));
        *cell = Cell { level, rise, slope: 0.0, curvature: 0.0 }.pack();
        left = right;
    }
}

/// Adds b′ and b″ as differences over √3 standard deviations of a step, the points of the
/// Gauss-Hermite rule. Over a shorter distance they would follow ripples that no path feels.
pub(crate) fn differentiate(cells: &mut [PackedCell], axis: Axis, mut vol: Polyline<'_>, tau: f64) {
    let spread = libm::sqrt(3.0 * tau) as f32;
    for index in 0..cells.len() {
        let slice = Slice { axis, cells };
        let x = axis.x(index as f32 + 0.5, cells.len());
        let h = vol.at(x) * spread;
        let (down, up) = (slice.level(x - h), slice.level(x + h));
        if let Some(packed) = cells.get_mut(index) {
            let cell = Cell::unpack(packed);
            let slope = (up - down) / (2.0 * h * cell.level);
            let curvature = (up + down - 2.0 * cell.level) / (h * h * cell.level);
            *packed = Cell { slope, curvature, ..cell }.pack();
        }
    }
}
