//! Asian options.

use crate::date::Date;
use crate::lanes::{At, Lanes, log2};
use crate::payoff::hedge::{Hedge, HedgeView, Segment};
use crate::payoff::interface::Payoff;
use crate::payoff::option_type::OptionType;
use crate::payoff::paths::{Moment, Paths, Slot};
use crate::payoff::schedule;
use crate::payoff::terms::{Fault, Needs, Terms, positive};
use core::f64::consts::LN_2;

/// A European option on the arithmetic mean of the fixings, paid at the last one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Asian<'a> {
    /// Call or put.
    pub option: OptionType,
    /// The strike.
    pub strike: f64,
    /// The dates of the fixings.
    pub fixings: &'a [f64],
}

/// The fixings so far, over the count of all.
const ACCRUED: Slot = Slot::A;
/// The logarithm of the share of the strike that the later fixings must make up.
const SHORTFALL: Slot = Slot::B;

impl Asian<'_> {
    /// The share of the fixings that are later than `date`.
    fn open(&self, date: Date) -> f64 {
        1.0 - schedule::passed(self.fixings, date.until) as f64 / self.fixings.len() as f64
    }
}

impl Payoff for Asian<'_> {
    fn expiry(&self) -> f64 {
        schedule::last(self.fixings)
    }

    fn next_date(&self, after: f64) -> Option<f64> {
        schedule::next_date(self.fixings, after)
    }

    #[inline(always)]
    fn observe<V: Lanes>(&self, now: &Moment, paths: &mut Paths<'_, V>) {
        let (weight, per_strike) = (1.0 / self.fixings.len() as f64, 1.0 / self.strike);
        // The later fixings are sure to bring about this much.
        let sure = self.open(now.date) * now.floor;
        for at in paths.positions() {
            let accrued = paths.get(ACCRUED, at) + paths.spot(at) * weight;
            paths.set(ACCRUED, at, accrued);
            let shortfall = ((accrued + sure) * per_strike).complement().at_least(1e-9);
            paths.set(SHORTFALL, at, log2(shortfall) * LN_2);
        }
    }

    #[inline(always)]
    fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        self.option.exercise(paths.get(ACCRUED, at) - self.strike)
    }
}

impl Terms for Asian<'_> {
    fn check(&self) -> Result<(), Fault> {
        positive(self.strike, "strike")?;
        schedule::check(self.fixings, "fixings")
    }

    fn is_smooth(&self) -> bool {
        true
    }

    fn needs(&self) -> Needs {
        Needs { rebalances: 48, rebalances_on_dates: true, ..Needs::DEFAULT }
    }

    fn hedge(&self, view: &HedgeView) -> Hedge {
        let open = self.open(view.date);
        let strike =
            if open == 1.0 { view.level(self.strike) } else { self.strike / (view.origin * open) };
        let next = self.next_date(view.date.until).unwrap_or(view.expiry);
        // The mean of a Brownian motion has a third of its variance.
        let duration = next - view.time + (view.expiry - next) / 3.0;
        let segment = Segment::vanilla(self.option, strike);
        Hedge {
            steady: segment.scaled(open).into(),
            shift: Some(SHORTFALL),
            ..Hedge::over(view, duration)
        }
    }
}
