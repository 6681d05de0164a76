//! The state of a trade that has begun.

use crate::date::Date;
use crate::limits::MAX_HORIZON;
use crate::payoff::terms::{Fault, StateLayout, rule};

/// Where a trade stands on the valuation date. Its contract stays as it was on its first day.
///
/// | Contract | `state` |
/// |---|---|
/// | Barrier, touch | 1 if a level was touched |
/// | Rebated | That, and the present value of a rebate that is still owed |
/// | Step | The share of the option that has decayed |
/// | Asian | The sum of the past fixings over the count of all |
/// | Forward start | The strike, once it is set |
/// | Cliquet | The sum of the clamped returns, and the level at the last reset |
/// | Snowball | 1 if it knocked in; 1 if it ended; the present value of a coupon still owed |
/// | Script | 1 if it ended; the present value of what it still owes; its variables |
/// | Custom | Its slots |
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Opening<'a> {
    /// The years from the contract's time 0 to the valuation date.
    pub age: f64,
    /// What the contract remembers of the past. Numbers left off its end are 0.
    pub state: &'a [f64],
    /// Whether `state` already holds the valuation date's fixings. By default they are the spot.
    pub includes_today: bool,
}

impl<'a> Opening<'a> {
    /// The state that the dates before the valuation date left.
    pub const fn new(age: f64, state: &'a [f64]) -> Self {
        Self { age, state, includes_today: false }
    }

    /// The state holds the dates up to this time, in years from the valuation date.
    pub(crate) fn seen_until(&self) -> f64 {
        if self.includes_today { Date::TODAY.until } else { Date::TODAY.after }
    }

    pub(super) fn check(&self, layout: StateLayout) -> Result<(), Fault> {
        rule((0.0..=MAX_HORIZON).contains(&self.age), "age", "be 0 to 100 years")?;
        let count = self.state.len();
        let fits =
            if layout.is_whole { count == layout.kept.into() } else { count <= layout.width() };
        rule(fits, "state", "have at most 4 numbers, or a script's 2 and then its variables")?;
        let sound = self.state.iter().all(|value| value.abs() <= 1e30);
        rule(sound, "state", "be finite, and at most 1e30 in size")
    }
}
