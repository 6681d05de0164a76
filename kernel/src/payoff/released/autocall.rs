//! An autocallable note's terms, for the grid. Monte Carlo runs the note's script instead.

use crate::date::{Date, are_apart};
use crate::limits::MAX_HORIZON;
use crate::payoff::schedule::{self, Monitoring};
use crate::payoff::terms::{Fault, Needs, StateLayout, Terms, positive, rule};

/// One date of an [`Autocall`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// Years from the valuation date, which may be 0.
    pub time: f64,
    /// At or above this level the note ends, after its coupon.
    pub knock_out: f64,
    /// An amount, not a rate.
    pub coupon: f64,
    /// At or above this level the coupon is paid.
    pub coupon_barrier: f64,
    /// What falls due on this date is paid this many years later, on top of the trade's lag. Default 0.
    pub payment_lag: f64,
}

impl Observation {
    /// A date on which the coupon is paid only if the note ends.
    pub const fn new(time: f64, knock_out: f64, coupon: f64) -> Self {
        Self { time, knock_out, coupon, coupon_barrier: knock_out, payment_lag: 0.0 }
    }
}

/// At each observation while it lives, pays the coupon if S ≥ `coupon_barrier`, and then ends if
/// S ≥ `knock_out`. If it outlives the last, it pays min(S / `strike` − 1, 0), floored at
/// −`max_loss`, if S ever was ≤ `knock_in`, and otherwise `final_coupon`.
///
/// A snowball is the note whose coupons, the final one too, are a rate × the years since its start.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Autocall<'a> {
    /// The observations still to come, in order.
    pub observations: &'a [Observation],
    /// Whether a coupon comes with all that were missed since the last one paid.
    pub memory: bool,
    /// The level that turns the final coupon into a loss.
    pub knock_in: f64,
    /// When `knock_in` is watched. An empty list of dates means never again.
    pub knock_in_monitoring: Monitoring<'a>,
    /// Continuous monitoring begins here. Default 0.
    pub watched_from: f64,
    /// The level from which the loss is measured.
    pub strike: f64,
    /// Default 0.
    pub final_coupon: f64,
    /// Default 1, which is no floor.
    pub max_loss: f64,
    /// Paid when it ends, either way. Default 0.
    pub principal: f64,
    /// Whether it knocked in before the valuation date.
    pub knocked_in: bool,
    /// With `memory`, the sum of the coupons missed before the valuation date and not yet made up.
    pub missed: f64,
}

impl<'a> Autocall<'a> {
    /// A new note without memory, whose knock-in is watched continuously.
    pub const fn new(observations: &'a [Observation], knock_in: f64, strike: f64) -> Self {
        Self {
            observations,
            memory: false,
            knock_in,
            knock_in_monitoring: Monitoring::Continuous,
            watched_from: 0.0,
            strike,
            final_coupon: 0.0,
            max_loss: 1.0,
            principal: 0.0,
            knocked_in: false,
            missed: 0.0,
        }
    }

    pub(crate) fn last_time(&self) -> f64 {
        self.observations.last().map_or(0.0, |last| last.time)
    }
}

impl Terms for Autocall<'_> {
    fn check(&self) -> Result<(), Fault> {
        let first = self.observations.first().ok_or(("observations", "hold at least one date"))?;
        schedule::check(&[first.time, f64::MAX], "observations")?;
        let increasing = self.observations.is_sorted_by(|a, b| are_apart(a.time, b.time));
        rule(increasing, "observations", "be in increasing order, with no date repeated")?;
        let amount = |value: f64, field| rule(value.abs() <= 1e9, field, "be at most 1e9 in size");
        for observation in self.observations {
            positive(observation.knock_out, "knock_out")?;
            rule(observation.coupon_barrier >= 0.0, "coupon_barrier", "not be negative")?;
            amount(observation.coupon, "coupon")?;
            let lag = observation.payment_lag;
            rule((0.0..=MAX_HORIZON).contains(&lag), "payment_lag", "be 0 to 100 years")?;
        }
        positive(self.knock_in, "knock_in")?;
        positive(self.strike, "strike")?;
        amount(self.final_coupon, "final_coupon")?;
        amount(self.principal, "principal")?;
        amount(self.missed, "missed")?;
        rule(self.max_loss >= 0.0, "max_loss", "not be negative")?;
        let in_life = (0.0..=self.last_time()).contains(&self.watched_from);
        rule(in_life, "watched_from", "be between 0 and the last observation")?;
        match self.knock_in_monitoring {
            Monitoring::Dates([]) => Ok(()),
            Monitoring::Dates([today]) if Date::TODAY.holds(*today) => Ok(()),
            monitoring => monitoring.check("knock_in_monitoring", self.last_time()),
        }
    }

    fn needs(&self) -> Needs {
        let grid_only =
            Some(&("an autocall's terms", "be priced on the grid; Monte Carlo takes its script"));
        Needs { grid_only, pays_in_spot: false, state: StateLayout::NONE, ..Needs::DEFAULT }
    }
}
