//! What the built-in contracts know beyond their payoff.

use super::Slot;
use super::hedge::{Hedge, Outlook};
use crate::limits::SAME_DATE;

pub(super) const CONTINUOUS_STEPS_PER_YEAR: f64 = 250.0;

/// A level that is watched, and when it first is.
#[derive(Clone, Copy)]
pub(crate) struct Kink {
    pub level: f64,
    pub date: f64,
}

/// A field of a contract, and what it must be.
pub(crate) type Fault = (&'static str, &'static str);

/// What its past has done to a contract.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Standing {
    /// Nothing that the asset does can change what it pays.
    pub ended: bool,
    /// It has touched its knock-in level.
    pub knocked_in: bool,
}

/// A method that is added here must be passed on in `opening.rs`.
pub(crate) trait Terms {
    fn check(&self) -> Result<(), Fault> {
        Ok(())
    }

    fn can_be_simulated(&self) -> Result<(), Fault> {
        Ok(())
    }

    /// Whether the payments are in the asset's units rather than near 1.
    fn pays_in_spot(&self) -> bool {
        true
    }

    /// A rough hedge, whose gains are the control variates.
    fn hedge(&self, outlook: &Outlook) -> Hedge {
        Hedge::linear(outlook)
    }

    /// How often the hedge is renewed over the trade's life.
    fn rebalances(&self) -> f64 {
        16.0
    }

    /// Whether the hedge is also renewed on each of the payoff's dates.
    fn rebalances_on_dates(&self) -> bool {
        false
    }

    /// Trades with one expiry and one key have the same hedge, and no slots.
    fn hedge_key(&self, _: &Outlook) -> Option<i64> {
        None
    }

    /// The fewest steps a year that it needs if it is watched continuously.
    fn steps_per_year(&self) -> f64 {
        CONTINUOUS_STEPS_PER_YEAR
    }

    /// Whether it pays on the returns between its dates, so that each period needs several steps.
    fn has_periods(&self) -> bool {
        false
    }

    /// The columns that it needs beside its slots, which only a script does.
    fn registers(&self) -> usize {
        0
    }

    /// How many of those, or else of its slots, make its state.
    fn state_len(&self) -> usize {
        4
    }

    /// What its past has done to it.
    fn standing(&self, _state: &[f64]) -> Standing {
        Standing::default()
    }

    /// The levels around which the price bends sharply, which a bump must not cross.
    fn kinks(&self) -> [Option<Kink>; 2] {
        [None; 2]
    }
}

pub(super) struct Bespoke;

impl Terms for Bespoke {
    fn has_periods(&self) -> bool {
        true
    }
}

/// Whether a slot of a state that is known, not simulated, says yes.
pub(super) fn is_set(state: &[f64], slot: Slot) -> bool {
    state.get(slot as usize).is_some_and(|&share| share > 0.5)
}

pub(super) fn rule(valid: bool, field: &'static str, rule: &'static str) -> Result<(), Fault> {
    if valid { Ok(()) } else { Err((field, rule)) }
}

pub(super) fn positive(value: f64, field: &'static str) -> Result<(), Fault> {
    rule(value > 0.0 && value <= 1e18, field, "be positive, and at most 1e18")
}

pub(super) fn future(time: f64, field: &'static str) -> Result<(), Fault> {
    rule(time > SAME_DATE && time.is_finite(), field, "be later than the valuation date")
}
