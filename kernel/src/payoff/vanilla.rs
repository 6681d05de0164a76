//! European and digital options.

use super::hedge::{Hedge, HedgeView, Segment};
use super::terms::{Fault, Needs, StateLayout, Terms, positive};
use super::{Moment, OptionType, Paths, Payoff};
use crate::lanes::{At, Lanes};

/// Pays (S − K)⁺ or (K − S)⁺.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct European {
    /// Call or put.
    pub option: OptionType,
    /// K.
    pub strike: f64,
    /// Years to expiry.
    pub expiry: f64,
}

impl Payoff for European {
    fn expiry(&self) -> f64 {
        self.expiry
    }

    /// With variance reduction, an option in the money is the opposite one plus a forward, whose
    /// value is known.
    #[inline(always)]
    fn pay<V: Lanes>(&self, now: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        let simulated = match now.anchor {
            Some(forward) => OptionType::out_of_the_money(self.strike, forward),
            None => self.option,
        };
        let parity = (self.option.sign() - simulated.sign()) / 2.0 * (now.forward - self.strike);
        simulated.exercise(paths.spot(at) - self.strike) + parity
    }
}

/// Hedge strikes lie on a ladder, 0.4 standard deviations apart at the money and further in the
/// wings, so that a whole smile needs a dozen hedges.
const RUNGS: f64 = 5.0;

impl European {
    /// The side that is out of the money, and the rung nearest the strike.
    fn rung(&self, view: &HedgeView) -> (OptionType, f64) {
        let moneyness = view.level(self.strike) / view.level(view.anchor);
        let deviations = libm::log(moneyness) / libm::sqrt(view.total);
        let rung = libm::round(libm::sqrt(1.0 + deviations.abs()) * RUNGS);
        (OptionType::out_of_the_money(self.strike, view.anchor), rung)
    }

    /// Options with one expiry and one key have the same hedge.
    pub(crate) fn hedge_key(&self, view: &HedgeView) -> i64 {
        let (option, rung) = self.rung(view);
        let key = (option.sign() * rung) as i64;
        if view.lacks_parity { 2 * key + i64::from(self.option == OptionType::Call) } else { key }
    }

    #[inline(always)]
    pub(super) fn exercise<V: Lanes>(&self, paths: &Paths<'_, V>, at: At) -> V {
        self.option.exercise(paths.spot(at) - self.strike)
    }

    pub(super) fn segment(&self, view: &HedgeView) -> Segment {
        Segment::vanilla(self.option, view.level(self.strike))
    }
}

impl Terms for European {
    fn check(&self) -> Result<(), Fault> {
        positive(self.strike, "strike")
    }

    fn is_smooth(&self) -> bool {
        true
    }

    fn needs(&self) -> Needs {
        Needs { state: StateLayout::NONE, ..Needs::DEFAULT }
    }

    fn hedge(&self, view: &HedgeView) -> Hedge {
        let (option, rung) = self.rung(view);
        let deviations = option.sign() * (rung * rung / (RUNGS * RUNGS) - 1.0);
        let growth = libm::exp(deviations * libm::sqrt(view.total));
        let simulated = if view.lacks_parity { self.option } else { option };
        let steady = Segment::vanilla(simulated, view.level(view.anchor) * growth).into();
        Hedge { steady, ..Hedge::new(view) }
    }
}

/// Pays 1 if the asset ends in the money.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Digital {
    /// Call or put.
    pub option: OptionType,
    /// The strike.
    pub strike: f64,
    /// Years to expiry.
    pub expiry: f64,
}

impl Payoff for Digital {
    fn expiry(&self) -> f64 {
        self.expiry
    }

    #[inline(always)]
    fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        let gain = self.option.exercise(paths.spot(at) - self.strike);
        gain.constant(0.0).is_below(gain)
    }
}

impl Terms for Digital {
    fn check(&self) -> Result<(), Fault> {
        positive(self.strike, "strike")
    }

    fn needs(&self) -> Needs {
        Needs { pays_in_spot: false, rebalances: 48, state: StateLayout::NONE, ..Needs::DEFAULT }
    }

    fn hedge(&self, view: &HedgeView) -> Hedge {
        let range = Segment::vanilla(self.option, view.level(self.strike));
        Hedge { steady: Segment { intercept: 1.0, slope: 0.0, ..range }.into(), ..Hedge::new(view) }
    }
}
