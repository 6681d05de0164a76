//! Times as dates: the one place that allows for their rounding.
//!
//! A caller's 0.1 + 0.2 and 0.3 are one date. So a time that an engine stops at is snapped, once,
//! to the span of the times that it stands for, and all others are compared exactly with that
//! span's ends. The spans of a path's steps tile the axis, so each date of a contract belongs to
//! exactly one step. Rounding to a lattice would part two close times that straddle a line of it.

use crate::limits::SAME_DATE;

/// No step is divided into parts shorter than this, so that each part ends on a date of its own.
pub(crate) const SHORTEST_STEP: f64 = 16.0 * SAME_DATE;

/// A replay is shown a day's low, high and close on separate dates, up to this long before the day's own.
pub(crate) const SAME_DAY: f64 = 1e-7;

/// The times in (`after`, `until`], which an engine takes as one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Date {
    pub after: f64,
    pub until: f64,
}

impl Date {
    /// The valuation date.
    pub const TODAY: Self = Self::of(0.0);

    pub const fn of(time: f64) -> Self {
        Self { after: time - SAME_DATE, until: time + SAME_DATE }
    }

    /// The date that follows this one on a path, and ends at `time`.
    pub fn then(self, time: f64) -> Self {
        Self { after: self.until, ..Self::of(time) }
    }

    /// The same date without the times up to `seen`.
    pub fn without(self, seen: f64) -> Self {
        Self { after: self.after.max(seen), ..self }
    }

    /// The same date on a clock that started `age` years earlier.
    pub fn aged(self, age: f64) -> Self {
        Self { after: self.after + age, until: self.until + age }
    }

    /// Whether `time` belongs to an earlier date.
    pub fn is_after(self, time: f64) -> bool {
        time <= self.after
    }

    /// Whether `time` belongs to a later date.
    pub fn is_before(self, time: f64) -> bool {
        self.until < time
    }

    /// Whether `time` belongs to this date or an earlier one.
    pub fn has_reached(self, time: f64) -> bool {
        time <= self.until
    }

    pub fn holds(self, time: f64) -> bool {
        !self.is_after(time) && self.has_reached(time)
    }
}

impl Default for Date {
    fn default() -> Self {
        Self::TODAY
    }
}

/// Whether `later` follows `time` so far that no date can hold both.
#[inline(never)]
pub(crate) fn are_apart(time: f64, later: f64) -> bool {
    Date::of(time).is_before(Date::of(later).after)
}
