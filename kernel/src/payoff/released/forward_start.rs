//! Forward-start options.

use crate::date::are_apart;
use crate::lanes::{At, Lanes};
use crate::payoff::hedge::{Hedge, HedgeView, Segment};
use crate::payoff::interface::Payoff;
use crate::payoff::option_type::OptionType;
use crate::payoff::paths::{Moment, Paths, Slot};
use crate::payoff::terms::{Fault, Needs, Terms, positive, rule};

/// A European option struck at `moneyness` × the asset's level on the reset date.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ForwardStart {
    /// Call or put.
    pub option: OptionType,
    /// When the strike is set.
    pub reset: f64,
    /// Years to expiry.
    pub expiry: f64,
    /// The strike over the level at the reset.
    pub moneyness: f64,
}

const STRIKE: Slot = Slot::A;
const RESET_X: Slot = Slot::B;

impl Payoff for ForwardStart {
    fn expiry(&self) -> f64 {
        self.expiry
    }

    fn next_date(&self, after: f64) -> Option<f64> {
        (self.reset > after).then_some(self.reset)
    }

    #[inline(always)]
    fn observe<V: Lanes>(&self, _: &Moment, paths: &mut Paths<'_, V>) {
        for at in paths.positions() {
            paths.set(STRIKE, at, paths.spot(at) * self.moneyness);
            paths.set(RESET_X, at, paths.x(at));
        }
    }

    #[inline(always)]
    fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        self.option.exercise(paths.spot(at) - paths.get(STRIKE, at))
    }
}

impl Terms for ForwardStart {
    fn check(&self) -> Result<(), Fault> {
        rule(self.reset >= 0.0, "reset", "not be before the valuation date")?;
        rule(are_apart(self.reset, self.expiry), "reset", "be before the expiry")?;
        positive(self.moneyness, "moneyness")
    }

    fn is_smooth(&self) -> bool {
        true
    }

    fn needs(&self) -> Needs {
        Needs { has_periods: true, rebalances: 64, rebalances_on_dates: true, ..Needs::DEFAULT }
    }

    fn hedge(&self, view: &HedgeView) -> Hedge {
        if view.date.has_reached(self.reset) {
            let steady = Segment::vanilla(self.option, self.moneyness).into();
            return Hedge { steady, shift: Some(RESET_X), ..Hedge::new(view) };
        }
        // Until the reset, the option is worth a nearly fixed amount of the asset.
        let deviation = libm::sqrt(Hedge::over(view, self.expiry - self.reset).variance);
        let excess = self.option.sign() * (1.0 - self.moneyness);
        // At the money Black's formula is about 0.4 deviations, from 1 / √2π. Away from it, an
        // exponential stands in for its fall.
        let time_value = 0.4 * deviation * libm::exp(-1.5 * excess.abs() / deviation.max(1e-9));
        let asset = Segment::vanilla(OptionType::Call, 0.0).scaled(excess.max(0.0) + time_value);
        Hedge { steady: asset.into(), ..Hedge::new(view) }
    }
}
