//! The user's trades as the kernel takes them.

use hslv_kernel::{self as kernel, Corridor, European, Knock};

use crate::error::Error;
use crate::trade::contract::{Contract, Monitoring, Trade};

/// A book in the order that is cheapest to price.
pub(super) struct Book<'a> {
    pub trades: &'a [Trade],
    pub sorted: Vec<kernel::Trade<'a>>,
    /// The position in `trades` of each of `sorted`.
    pub origins: Vec<usize>,
}

impl<'a> Book<'a> {
    pub fn new(trades: &'a [Trade]) -> Self {
        // Neighbouring European options share their hedges.
        let key = |&index: &usize| match trades[index].contract {
            Contract::European { strike, expiry, .. } => (expiry, strike),
            _ => (f64::INFINITY, 0.0),
        };
        let mut origins: Vec<usize> = (0..trades.len()).collect();
        origins.sort_by(|a, b| key(a).0.total_cmp(&key(b).0).then(key(a).1.total_cmp(&key(b).1)));
        let lower = |&index: &usize| {
            let Trade { contract, notional, .. } = &trades[index];
            kernel::Trade::new(lower(contract)).with_notional(*notional)
        };
        Self { trades, sorted: origins.iter().map(lower).collect(), origins }
    }

    /// The name in messages of a trade of `sorted`.
    pub fn name(&self, position: usize) -> String {
        let index = self.origins[position];
        self.trades[index].name(index)
    }

    /// The kernel's refusal, with the trade named as the user knows it.
    pub fn explain(&self, error: kernel::Error) -> Error {
        match error {
            kernel::Error::Trade { index, field, rule, .. } => {
                Error::input(format!("{field} must {rule}")).at(self.name(index))
            }
            kernel::Error::PastHorizon { index, expiry, horizon, .. } => Error::input(format!(
                "{} ends at {expiry} years, past the model's horizon of {horizon}; calibrate with \
                 a longer --horizon",
                self.name(index)
            )),
            other => other.into(),
        }
    }
}

fn lower(contract: &Contract) -> kernel::Contract<'_> {
    use kernel::Contract as K;
    match *contract {
        Contract::European { option, strike, expiry } => {
            K::European(European { option, strike, expiry })
        }
        Contract::Digital { option, strike, expiry } => {
            K::Digital(kernel::Digital { option, strike, expiry })
        }
        Contract::ForwardStart { option, reset, expiry, moneyness } => {
            K::ForwardStart(kernel::ForwardStart { option, reset, expiry, moneyness })
        }
        Contract::Barrier { option, strike, expiry, knock, lower, upper, ref monitoring } => {
            let corridor = Corridor { lower, upper, monitoring: watch(monitoring) };
            let european = European { option, strike, expiry };
            K::Barrier(kernel::Barrier { european, knock, corridor })
        }
        Contract::NoTouch { expiry, lower, upper, ref monitoring }
        | Contract::OneTouch { expiry, lower, upper, ref monitoring } => {
            let pays_untouched = matches!(contract, Contract::NoTouch { .. });
            let knock = if pays_untouched { Knock::Out } else { Knock::In };
            let corridor = Corridor { lower, upper, monitoring: watch(monitoring) };
            K::Touch(kernel::Touch { expiry, knock, corridor })
        }
        Contract::Step { option, strike, expiry, decay, lower, upper } => {
            let european = European { option, strike, expiry };
            K::Step(kernel::StepOption { european, decay, lower, upper })
        }
        Contract::Asian { option, strike, ref fixings } => {
            K::Asian(kernel::Asian { option, strike, fixings })
        }
        Contract::Cliquet { ref resets, local_floor, local_cap, global_floor, global_cap } => {
            K::Cliquet(kernel::Cliquet { resets, local_floor, local_cap, global_floor, global_cap })
        }
        Contract::Snowball {
            ref observations,
            knock_out,
            knock_in,
            strike,
            coupon,
            ref knock_in_monitoring,
        } => K::Snowball(kernel::Snowball {
            observations,
            knock_out,
            knock_in,
            strike,
            coupon,
            knock_in_monitoring: watch(knock_in_monitoring),
        }),
        Contract::Custom(ref custom) => K::Custom(custom.payoff()),
    }
}

fn watch(monitoring: &Monitoring) -> kernel::Monitoring<'_> {
    match monitoring {
        Monitoring::Continuous => kernel::Monitoring::Continuous,
        Monitoring::Dates(dates) => kernel::Monitoring::Dates(dates),
        Monitoring::PerYear(count) => kernel::Monitoring::PerYear(*count),
    }
}
