//! What a contract tells the engines beyond its payoff.

use super::hedge::{Hedge, HedgeView};
use super::paths::{Moment, SLOTS, Slot};

/// A field of a contract, and what it must be.
pub(crate) type Fault = (&'static str, &'static str);

/// What a contract needs of an engine.
#[derive(Clone, Copy)]
pub(crate) struct Needs {
    /// Why paths cannot price it, if they cannot.
    pub grid_only: Option<&'static Fault>,
    /// Whether it sees the asset after every step, and not only on its dates.
    pub is_continuous: bool,
    /// The fewest steps a year if it does.
    pub steps_per_year: f64,
    /// Whether it pays on the returns between its dates, so that each period needs several steps.
    pub has_periods: bool,
    /// Whether the payments are in the asset's units rather than near 1.
    pub pays_in_spot: bool,
    /// How often its hedge is renewed over its life, and whether also on each of its dates. More
    /// take off more variance and cost more time; none adds bias.
    pub rebalances: u8,
    pub rebalances_on_dates: bool,
    pub state: StateLayout,
}

impl Needs {
    /// Of a payoff that is seen on its dates, and keeps its state in the slots.
    pub const DEFAULT: Self = Self {
        grid_only: None,
        is_continuous: false,
        // About one for each trading day.
        steps_per_year: 250.0,
        has_periods: false,
        pays_in_spot: true,
        rebalances: 16,
        rebalances_on_dates: false,
        state: StateLayout::SLOTS,
    };
}

/// What a contract keeps for each path, in registers. The [`Slot`]s are the first four.
#[derive(Clone, Copy)]
pub(crate) struct StateLayout {
    pub registers: u8,
    /// The first so many last from one date to the next, and are its state.
    pub kept: u8,
    /// Whether an opening must give all of those. Otherwise the rest are 0.
    pub is_whole: bool,
    /// The register that is 1 once nothing that the asset does can change what it pays.
    pub ended: Option<u8>,
    /// The register that is 1 once it has touched its knock-in level.
    pub knocked_in: Option<u8>,
}

impl StateLayout {
    pub const NONE: Self =
        Self { registers: 0, kept: 0, is_whole: false, ended: None, knocked_in: None };
    pub const SLOTS: Self = Self { registers: SLOTS as u8, kept: SLOTS as u8, ..Self::NONE };

    pub fn with_flags(ended: Option<Slot>, knocked_in: Option<Slot>) -> Self {
        let register = |slot: Slot| slot as u8;
        Self { ended: ended.map(register), knocked_in: knocked_in.map(register), ..Self::SLOTS }
    }

    /// The registers to give it. Every payoff may read the slots.
    pub fn width(&self) -> usize {
        usize::from(self.registers).max(SLOTS)
    }
}

/// A level that is watched, and when it first is.
#[derive(Clone, Copy)]
pub(crate) struct Kink {
    pub level: f64,
    pub date: f64,
}

pub(crate) trait Terms {
    fn check(&self) -> Result<(), Fault>;

    fn needs(&self) -> Needs;

    /// A rough hedge, whose gains are the control variates.
    fn hedge(&self, view: &HedgeView) -> Hedge {
        Hedge::linear(view)
    }

    /// Whether observing it reads eˣ, which costs as much as a step of x.
    fn reads_growth(&self, now: &Moment) -> bool {
        let _ = now;
        true
    }

    /// The levels around which the price bends sharply, which a bump must not cross.
    fn kinks(&self) -> [Option<Kink>; 2] {
        [None; 2]
    }

    /// The first time later than `after` from which the price may bend sharply at other levels, as
    /// it may once the asset is stored.
    fn first_look(&self, after: f64) -> Option<f64> {
        let _ = after;
        None
    }

    /// Whether its payoff has no jumps, so that a bumped path pays nearly the same.
    fn is_smooth(&self) -> bool {
        false
    }
}

/// About when the first step after `after` ends, for a contract that is watched until `expiry`. Its
/// life has at least 64 steps, and may have twice that as their length is a power of two.
pub(crate) fn first_step(after: f64, expiry: f64) -> f64 {
    after.max(0.0) + (expiry - after.max(0.0)) / 128.0
}

pub(crate) fn rule(valid: bool, field: &'static str, rule: &'static str) -> Result<(), Fault> {
    if valid { Ok(()) } else { Err((field, rule)) }
}

#[inline(never)]
pub(super) fn positive(value: f64, field: &'static str) -> Result<(), Fault> {
    rule(value > 0.0 && value <= 1e18, field, "be positive, and at most 1e18")
}
