//! The steps of a solve, from its expiry back to today.
//!
//! A trade's dates cut its life into stretches. A jump in the value spreads as the square root of time,
//! so a stretch gets steps in proportion to the root of its length, the shortest next to the jump.

use super::coefficients::Coefficients;
use crate::date::Date;

/// After a jump, and before the values are read, this many steps damp the shortest waves, as in
/// Rannacher's start. Each is less accurate than a plain step.
const DAMPED: usize = 2;
/// However short a stretch, it has this share of the steps, so that more of them are more there too.
const LEAST_SHARE: f64 = 1.0 / 16.0;
/// The stretch from today has this share, since delta and gamma are read just after its jump. With
/// the share above, one delta in nine was over 1% off when a level at the spot was soon observed.
const LEAST_FIRST_SHARE: f64 = 0.35;

/// Something with dates.
pub(super) trait Dated {
    /// The last of them that is earlier than `time`.
    fn date_before(&self, time: f64) -> Option<f64>;
}

/// From one date back to the one before.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub start: f64,
    pub end: f64,
}

#[derive(Clone, Copy)]
pub(super) struct TimeStep {
    pub start: f64,
    pub end: f64,
    pub damps: bool,
}

pub(super) fn stretches(
    trade: &dyn Dated,
    coeffs: &Coefficients<'_>,
) -> impl Iterator<Item = Stretch> {
    let before = move |end: f64| {
        let earlier = Date::of(end).after;
        let dates = [trade.date_before(earlier), coeffs.ex_date_before(earlier)];
        let start = dates.into_iter().flatten().fold(0.0, f64::max);
        Stretch { start: if Date::TODAY.is_before(start) { start } else { 0.0 }, end }
    };
    core::iter::successors(Some(before(coeffs.expiry)), move |last| {
        (last.start > 0.0).then(|| before(last.start))
    })
}

impl Stretch {
    /// Its steps from last to first, if a whole life without dates would have `density`.
    pub fn steps(
        self,
        coeffs: &Coefficients<'_>,
        density: usize,
    ) -> impl Iterator<Item = TimeStep> {
        let (first, last) = (coeffs.clock(self.start), coeffs.clock(self.end));
        let is_first = self.start == 0.0;
        let least = if is_first { LEAST_FIRST_SHARE } else { LEAST_SHARE };
        let share = libm::sqrt(last - first).max(least).min(1.0);
        let count = libm::ceil(density as f64 * share - 0.01).max(1.0) as usize;
        let mut end = self.end;
        let graded = (1..=count).map(move |taken| {
            let share = taken as f64 / count as f64;
            let (behind, ahead) = (share * libm::sqrt(share), (1.0 - share) * (1.0 - share));
            // Near today the leverage changes as √t does.
            let share = if is_first { behind / (behind + ahead) } else { behind };
            let start = match taken == count {
                true => self.start,
                false => coeffs.time_at(last - (last - first) * share, self.start, end),
            };
            let damps = taken <= DAMPED || (is_first && taken + DAMPED > count);
            TimeStep { start, end: core::mem::replace(&mut end, start), damps }
        });
        graded.filter(|step| step.end > step.start).flat_map(move |step| {
            let stop = Date::of(coeffs.stop);
            // A jump this near an end would leave a sliver of a step, at the cost of a whole one.
            let margin = 0.05 * (step.end - step.start);
            let before = move |end: f64| {
                let start = coeffs.last_break(step.start + margin, end - margin);
                let start = start.unwrap_or(step.start);
                let stops = stop.is_after(start) && stop.is_before(end);
                TimeStep { start: if stops { coeffs.stop } else { start }, end, ..step }
            };
            core::iter::successors(Some(before(step.end)), move |last| {
                (last.start > step.start).then(|| before(last.start))
            })
        })
    }
}

impl TimeStep {
    /// Its equal parts, from last to first.
    pub fn parts(self, count: usize) -> impl DoubleEndedIterator<Item = [f64; 2]> {
        let at = move |part: usize| match part == count {
            true => self.end,
            false => self.start + (self.end - self.start) * part as f64 / count as f64,
        };
        (0..count).rev().map(move |part| [at(part), at(part + 1)])
    }
}
