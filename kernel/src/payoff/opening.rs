//! Trades that have begun, or that pay late. Their contracts run on a clock of their own, which
//! this sets against the engine's, so that no contract needs to know of either.

use super::dispatch::Object;
use super::hedge::{Hedge, Outlook};
use super::terms::{Fault, Kink, Standing, Terms, rule};
use super::{Action, CustomPayoff, Dispatch, Moment, Trade, Visit};
use crate::limits::{MAX_HORIZON, SAME_DATE};
use crate::simd::Simd;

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
}

impl Trade<'_> {
    fn age(&self) -> f64 {
        self.opening().map_or(0.0, |opening| opening.age)
    }

    /// The contract's first date later than the engine's time `after`, in the engine's time.
    fn own_date_after(&self, after: f64) -> Option<f64> {
        let replayed = self.opening().is_some_and(|opening| opening.includes_today);
        let after = after.max(if replayed { SAME_DATE } else { -SAME_DATE }) + self.age();
        Some((self.contract.parts().0.date_after(after)? - self.age()).max(0.0))
    }

    fn own_outlook(&self, outlook: &Outlook) -> Outlook {
        Outlook { time: outlook.time + self.age(), expiry: outlook.expiry + self.age(), ..*outlook }
    }

    fn relay<R: Dispatch>(&self, simd: Simd, visit: Visit<'_, R>) {
        let Visit { now, mut block, slots, registers, action } = visit;
        let payoff = self.contract.parts().0;
        let opening = self.opening().filter(|_| now.elapsed == 0.0);
        block.lag = self.payment_lag() - self.age();
        let time = now.time + self.age();
        let replayed = opening.is_some_and(|opening| opening.includes_today);
        let (discount, resumed) = (block.discount(time), opening.is_some());
        let (later, now) =
            (discount / now.discount, &Moment { time, discount, resumed, replayed, ..*now });
        let Action::Pay(payments) = action else {
            if let Some(Opening { state, .. }) = opening {
                let scripted = self.contract.parts().1.registers() > 0;
                let columns = if scripted { &mut *registers } else { &mut *slots };
                for (column, value) in
                    columns.iter_mut().zip(state.iter().chain([0.0].iter().cycle()))
                {
                    column.fill(R::from_f64(*value));
                }
            }
            let today = self.own_date_after(-1.0).is_some_and(|date| date <= SAME_DATE);
            if opening.is_none() || today || payoff.watches_every_step() {
                R::visit(payoff, simd, Visit { now, block, slots, registers, action });
            }
            return;
        };
        R::visit(
            payoff,
            simd,
            Visit { now, block, slots, registers, action: Action::Pay(payments) },
        );
        payments.iter_mut().for_each(|payment| *payment = *payment * R::from_f64(later));
    }
}

#[doc(hidden)]
impl CustomPayoff for Trade<'_> {}

impl Object for Trade<'_> {
    fn last_date(&self) -> f64 {
        self.contract.parts().0.last_date() - self.age()
    }

    /// A trade that has begun is woken at 0, to take its state.
    fn date_after(&self, after: f64) -> Option<f64> {
        if after < 0.0 && self.opening().is_some() {
            return Some(0.0);
        }
        self.own_date_after(after).filter(|&date| date > after)
    }

    fn watches_every_step(&self) -> bool {
        self.contract.parts().0.watches_every_step()
    }

    fn visit_f64(&self, simd: Simd, visit: Visit<'_, f64>) {
        self.relay(simd, visit);
    }

    fn visit_f32(&self, simd: Simd, visit: Visit<'_, f32>) {
        self.relay(simd, visit);
    }
}

/// Methods that know nothing of time.
macro_rules! as_the_contract {
    ($($method:ident -> $output:ty),*) => {$(
        fn $method(&self) -> $output {
            self.contract.parts().1.$method()
        }
    )*};
}

#[deny(clippy::missing_trait_methods)]
impl Terms for Trade<'_> {
    as_the_contract!(
        can_be_simulated -> Result<(), Fault>,
        pays_in_spot -> bool,
        has_periods -> bool,
        registers -> usize,
        state_len -> usize,
        rebalances -> f64,
        rebalances_on_dates -> bool,
        steps_per_year -> f64
    );

    fn check(&self) -> Result<(), Fault> {
        rule(
            (0.0..=MAX_HORIZON).contains(&self.payment_lag()),
            "payment_lag",
            "be 0 to 100 years",
        )?;
        if let Some(Opening { age, state, .. }) = self.opening() {
            rule((0.0..=MAX_HORIZON).contains(&age), "age", "be 0 to 100 years")?;
            let scripted = self.registers() > 0;
            let fits =
                state.len() == self.state_len() || !scripted && state.len() < self.state_len();
            rule(fits, "state", "have at most 4 numbers, or a script's 2 and then its variables")?;
            let sound = state.iter().all(|value| value.abs() <= 1e30);
            rule(sound, "state", "be finite, and at most 1e30 in size")?;
        }
        self.contract.parts().1.check()
    }

    fn standing(&self, state: &[f64]) -> Standing {
        self.contract.parts().1.standing(state)
    }

    fn hedge(&self, outlook: &Outlook) -> Hedge {
        self.contract.parts().1.hedge(&self.own_outlook(outlook))
    }

    fn hedge_key(&self, _: &Outlook) -> Option<i64> {
        None
    }

    /// A level that was watched before today is watched again on the next date, or at once.
    fn kinks(&self) -> [Option<Kink>; 2] {
        let next = self.own_date_after(-1.0).unwrap_or(0.0);
        self.contract.parts().1.kinks().map(|kink| {
            let Kink { level, date } = kink?;
            let date = match date - self.age() {
                ahead if ahead > SAME_DATE => ahead,
                ahead if self.watches_every_step() && (date == 0.0 || ahead >= -SAME_DATE) => 0.0,
                _ => next,
            };
            Some(Kink { level, date })
        })
    }
}
