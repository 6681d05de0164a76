//! A trade as the kernel takes it.

use hslv_kernel::{self as kernel, Corridor, European, Knock};

use super::contract::{Contract, Monitoring, Trade};

impl Trade {
    pub(crate) fn lower(&self) -> kernel::Trade<'_> {
        kernel::Trade::new(lower(&self.contract)).with_notional(self.notional)
    }

    /// The trade as the grid takes it, if it is of a kind that a grid can hold.
    pub(crate) fn grid_form(&self) -> Option<kernel::Trade<'_>> {
        use Contract::{Asian, Cliquet, Custom, ForwardStart};
        let path_dependent = matches!(
            self.contract,
            Asian { .. } | Cliquet { .. } | ForwardStart { .. } | Custom(_)
        );
        (!path_dependent).then(|| self.lower())
    }

    /// Whether only the grid can price it.
    pub(crate) fn needs_grid(&self) -> bool {
        matches!(self.contract, Contract::American { .. })
    }

    /// Whether it pays in the asset's units, so that its size is its notional × the spot.
    pub(crate) fn pays_in_spot(&self) -> bool {
        hslv_kernel::internals::pays_in_spot(&self.lower())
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
        Contract::American { option, strike, expiry, ref exercise } => {
            K::American(kernel::American::new(European { option, strike, expiry }, watch(exercise)))
        }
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
