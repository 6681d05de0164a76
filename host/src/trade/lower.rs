//! A trade as the kernel takes it.

use hslv_kernel::{self as kernel, Corridor, European, Knock, Paid, Rebated};

use super::contract::{Contract, Trade};
use super::monitoring::Monitoring;
use super::prepared::Prepared;

/// Refused by every engine, as a script is until [`Trade::resolve`] has compiled it.
const UNRESOLVED: European =
    European { option: kernel::OptionType::Call, strike: 0.0, expiry: 0.0 };

impl Trade {
    /// A resolved trade, as Monte Carlo takes it.
    pub(crate) fn lower(&self) -> kernel::Trade<'_> {
        let prepared = self.prepared.as_deref();
        let trade = self.sized(match prepared.and_then(|it| it.script.as_ref()) {
            Some(script) => kernel::Contract::Script(script.lower()),
            None => self.with_extras(lower(&self.contract, self.start)),
        });
        prepared
            .and_then(|it| it.begun.as_ref())
            .map_or(trade, |begun| trade.with_opening(begun.lower()))
    }

    fn sized<'a>(&self, contract: kernel::Contract<'a>) -> kernel::Trade<'a> {
        let trade = kernel::Trade::new(contract).with_notional(self.notional);
        if self.payment_lag == 0.0 { trade } else { trade.with_payment_lag(self.payment_lag) }
    }

    /// A barrier or a touch with its window, its rebate and its time of payment.
    fn with_extras<'a>(&self, plain: kernel::Contract<'a>) -> kernel::Contract<'a> {
        let at_hit = self.paid == Some(Paid::AtHit);
        let mut rebated = match plain {
            _ if self.window.is_none() && self.rebate == 0.0 && !at_hit => return plain,
            kernel::Contract::Touch(touch) if at_hit => {
                Rebated::paid_at_hit(touch.expiry, touch.corridor)
            }
            kernel::Contract::Touch(touch) => Rebated::touch(touch),
            kernel::Contract::Barrier(barrier) => {
                let mut barrier = Rebated::barrier(barrier);
                (barrier.rebate, barrier.rebate_paid) =
                    (self.rebate, self.rebate_paid.unwrap_or(Paid::AtHit));
                barrier
            }
            _ => return plain,
        };
        rebated.window = self.window.unwrap_or(rebated.window);
        kernel::Contract::Rebated(rebated)
    }

    /// A resolved trade as the grid takes it, if it is of a kind that a grid can hold.
    pub(crate) fn grid_form(&self) -> Option<kernel::Trade<'_>> {
        use Contract::{Asian, Cliquet, Custom, ForwardStart, Script};
        match self.contract {
            Script(_) => {
                Some(self.sized(kernel::Contract::Autocall(
                    self.prepared.as_ref()?.note.as_ref()?.lower(),
                )))
            }
            Asian { .. } | Cliquet { .. } | ForwardStart { .. } | Custom(_) => None,
            _ => Some(self.lower()),
        }
    }

    /// The levels, other than a strike, that a resolved trade compares the asset with.
    pub(crate) fn watched_levels(&mut self) -> Vec<f64> {
        if let Some(script) = self.prepared.as_ref().and_then(|it| it.script.as_ref()) {
            return script.levels.clone();
        }
        let levels = self.contract.levels().into_iter().filter(|(name, _)| *name != "strike");
        levels.flat_map(|(_, levels)| levels.to_vec()).collect()
    }

    /// What a resolved trade remembers of its past.
    pub(crate) fn state(&self) -> Vec<(String, f64)> {
        let Some(Prepared { script, begun: Some(begun), .. }) = self.prepared.as_deref() else {
            return Vec::new();
        };
        let (names, values) = match (script, &self.contract) {
            (Some(script), _) => {
                (script.variables.iter().map(String::as_str).collect(), &begun.state[2..])
            }
            (_, Contract::Asian { .. }) => (vec!["accrued"], &begun.state[..]),
            (_, Contract::Cliquet { .. }) => (vec!["total", "previous"], &begun.state[..]),
            _ => (vec!["strike"], &begun.state[..]),
        };
        names.into_iter().map(String::from).zip(values.iter().copied()).collect()
    }

    /// Whether only the grid can price it.
    pub(crate) fn needs_grid(&self) -> bool {
        matches!(self.contract, Contract::American { .. })
    }

    /// Its notional, times the spot if it pays in the asset's units.
    pub(crate) fn size(&self, spot: f64) -> f64 {
        self.notional.abs() * if self.pays_in_spot() { spot } else { 1.0 }
    }

    /// Whether it pays in the asset's units, so that its size is its notional × the spot.
    pub(crate) fn pays_in_spot(&self) -> bool {
        match &self.contract {
            Contract::Script(script) if self.prepared.is_none() => script.pays_in_spot(self.start),
            _ => hslv_kernel::internals::pays_in_spot(&self.lower()),
        }
    }
}

fn lower(contract: &Contract, start: f64) -> kernel::Contract<'_> {
    use kernel::Contract as K;
    let last = match contract {
        Contract::Barrier { expiry, .. }
        | Contract::NoTouch { expiry, .. }
        | Contract::OneTouch { expiry, .. }
        | Contract::American { expiry, .. } => Some(expiry),
        Contract::Snowball { observations, .. } => observations.last(),
        _ => None,
    };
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
            let corridor = Corridor { lower, upper, monitoring: watch(monitoring, last) };
            let european = European { option, strike, expiry };
            K::Barrier(kernel::Barrier { european, knock, corridor })
        }
        Contract::NoTouch { expiry, lower, upper, ref monitoring }
        | Contract::OneTouch { expiry, lower, upper, ref monitoring } => {
            let pays_untouched = matches!(contract, Contract::NoTouch { .. });
            let knock = if pays_untouched { Knock::Out } else { Knock::In };
            let corridor = Corridor { lower, upper, monitoring: watch(monitoring, last) };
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
            knock_in_monitoring: watch(knock_in_monitoring, last),
        }),
        Contract::American { option, strike, expiry, ref exercise } => {
            let mut american =
                kernel::American::new(European { option, strike, expiry }, watch(exercise, last));
            american.exercisable_from = start.clamp(0.0, expiry.max(0.0));
            K::American(american)
        }
        Contract::Script(_) => K::European(UNRESOLVED),
        Contract::Custom(ref custom) => K::Custom(custom.payoff()),
    }
}

fn watch<'a>(monitoring: &'a Monitoring, last: Option<&'a f64>) -> kernel::Monitoring<'a> {
    match monitoring {
        Monitoring::AtExpiry => kernel::Monitoring::Dates(last.map_or(&[], std::slice::from_ref)),
        Monitoring::Continuous => kernel::Monitoring::Continuous,
        Monitoring::Dates(dates) => kernel::Monitoring::Dates(dates),
        Monitoring::PerYear(count) => kernel::Monitoring::PerYear(*count),
    }
}
