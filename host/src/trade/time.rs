//! The one place that allows for the rounding of times. A trade's times are snapped as they come
//! in, so that 0.1 + 0.2 is its expiry of 0.3 and 1e-12 is today. They are then compared exactly.

use hslv_kernel::limits::SAME_DATE;

/// Times this close are one date. The kernel wants its dates four of its own tolerances apart.
pub(crate) const ONE_DATE: f64 = 10.0 * SAME_DATE;

/// Today or the first of the `dates`, if the time is one of those, and otherwise the time.
pub(crate) fn snapped(time: f64, dates: &[f64]) -> f64 {
    [0.0].iter().chain(dates).copied().find(|date| (date - time).abs() <= ONE_DATE).unwrap_or(time)
}

/// Whether `later` is on a later date.
pub(crate) fn precedes(time: f64, later: f64) -> bool {
    time + ONE_DATE < later
}
