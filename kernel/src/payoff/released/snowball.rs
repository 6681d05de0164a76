//! Snowballs: autocallable notes with a knock-in put.

use crate::lanes::{At, Lanes};
use crate::payoff::corridor::Corridor;
use crate::payoff::hedge::{Hedge, HedgeView, Segment};
use crate::payoff::interface::Payoff;
use crate::payoff::option_type::OptionType;
use crate::payoff::paths::{Moment, Paths, Slot};
use crate::payoff::schedule::{self, Monitoring};
use crate::payoff::terms::{Fault, Kink, Needs, StateLayout, Terms, positive, rule};

/// At the first observation t with S ≥ `knock_out`, pays `coupon` × t and ends. Otherwise, at the
/// last one, pays the same if S never was ≤ `knock_in`, and else min(S / `strike` − 1, 0).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Snowball<'a> {
    /// The dates on which it can knock out.
    pub observations: &'a [f64],
    /// The level that ends it.
    pub knock_out: f64,
    /// The level that forfeits the last coupon.
    pub knock_in: f64,
    /// The level from which the loss is measured.
    pub strike: f64,
    /// The coupon per year.
    pub coupon: f64,
    /// When `knock_in` is watched.
    pub knock_in_monitoring: Monitoring<'a>,
}

const KNOCKED_IN: Slot = Slot::A;
const ENDED: Slot = Slot::B;
/// The present value of the coupon paid on knocking out.
const PAID: Slot = Slot::C;

impl Snowball<'_> {
    fn corridor(&self) -> Corridor<'_> {
        Corridor { lower: Some(self.knock_in), upper: None, monitoring: self.knock_in_monitoring }
    }
}

impl Payoff for Snowball<'_> {
    fn expiry(&self) -> f64 {
        schedule::last(self.observations)
    }

    fn next_date(&self, after: f64) -> Option<f64> {
        let dates = [
            schedule::next_date(self.observations, after),
            self.knock_in_monitoring.next_date(after, self.expiry()),
        ];
        dates.into_iter().flatten().reduce(f64::min)
    }

    fn is_continuous(&self) -> bool {
        self.knock_in_monitoring.is_continuous()
    }

    #[inline(always)]
    fn observe<V: Lanes>(&self, now: &Moment, paths: &mut Paths<'_, V>) {
        self.corridor().watch(now, self.expiry(), paths, KNOCKED_IN);
        if Monitoring::Dates(self.observations).is_due(now.date, self.expiry()) {
            let (barrier, coupon) = (now.x(self.knock_out), self.coupon * now.time * now.discount);
            for at in paths.positions() {
                let (x, ended) = (paths.x(at), paths.get(ENDED, at));
                let ends = x.is_below(x.constant(barrier)).complement() * ended.complement();
                paths.set(ENDED, at, ended + ends);
                paths.set(PAID, at, paths.get(PAID, at) + ends * coupon);
            }
        }
    }

    #[inline(always)]
    fn pay<V: Lanes>(&self, now: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        let loss = (paths.spot(at) * (1.0 / self.strike) - 1.0).at_most(0.0);
        let knocked_in = paths.get(KNOCKED_IN, at);
        let last = knocked_in * loss + knocked_in.complement() * (self.coupon * now.time);
        paths.get(PAID, at) * (1.0 / now.discount) + paths.get(ENDED, at).complement() * last
    }
}

impl Terms for Snowball<'_> {
    fn check(&self) -> Result<(), Fault> {
        schedule::check(self.observations, "observations")?;
        positive(self.knock_out, "knock_out")?;
        positive(self.knock_in, "knock_in")?;
        rule(self.knock_in < self.knock_out, "knock_in", "be below knock_out")?;
        positive(self.strike, "strike")?;
        rule(self.coupon.abs() <= 100.0, "coupon", "be a decimal between -100 and 100")?;
        self.knock_in_monitoring.check("knock_in_monitoring", self.expiry())
    }

    fn needs(&self) -> Needs {
        let state = StateLayout::with_flags(Some(ENDED), Some(KNOCKED_IN));
        let is_continuous = self.is_continuous();
        Needs { is_continuous, pays_in_spot: false, rebalances: 96, state, ..Needs::DEFAULT }
    }

    /// While it lives, it is like a coupon above a level between the barriers, and a short put
    /// below that.
    fn hedge(&self, view: &HedgeView) -> Hedge {
        let strike = view.level(self.strike);
        let pivot = view.level(libm::sqrt(self.knock_in * self.knock_out));
        let put = Segment::vanilla(OptionType::Put, strike).scaled(-view.origin / self.strike);
        let intercept = put.intercept - self.coupon * view.expiry;
        Hedge {
            fading: Some((ENDED, Segment { to: pivot, intercept, ..put }.into())),
            ..Hedge::new(view)
        }
    }

    fn kinks(&self) -> [Option<Kink>; 2] {
        let [knock_in, _] = self.corridor().kinks(self.expiry());
        [knock_in, self.observations.first().map(|&date| Kink { level: self.knock_out, date })]
    }
}
