//! Adapters for the released types that are products with state. Nothing else names them.
//!
//! Each of those variants of [`Contract`] stands for its product's script. The kernel's own Asian,
//! cliquet and forward start remain as a [`FastPath`] for three of the scripts.

use hslv_kernel::{self as kernel, OptionType};

use super::contract::Contract;
use super::monitoring::Monitoring;
use super::script::{Parameter, Script};
use crate::failure::Result;

/// The products that have a [`FastPath`]. Each pays once, on its last date.
pub(super) const FAST_PATHS: [&str; 3] = ["asian", "cliquet", "forward_start"];
const CLAMPS: [&str; 4] = ["local_floor", "local_cap", "global_floor", "global_cap"];

/// The script of a contract that has one.
pub(super) fn script(contract: &Contract) -> Result<Option<Script>> {
    /// A product whose parameters have the names of these variables.
    macro_rules! product {
        ($name:literal, $($field:ident),*) => {
            Script::product($name)?$(.with(stringify!($field), $field))*
        };
    }
    use Contract as C;
    Ok(Some(match contract.clone() {
        C::Script(script) => script,
        C::Asian { option, strike, fixings } => product!("asian", option, strike, fixings),
        C::ForwardStart { option, reset, expiry, moneyness } => {
            product!("forward_start", option, reset, expiry, moneyness)
        }
        C::Cliquet { resets, local_floor, local_cap, global_floor, global_cap } => {
            let clamps = CLAMPS.into_iter().zip([local_floor, local_cap, global_floor, global_cap]);
            let given = clamps.filter_map(|(name, clamp)| Some((name, clamp?)));
            given.fold(product!("cliquet", resets), |it, (name, clamp)| it.with(name, clamp))
        }
        C::Snowball { observations, knock_out, knock_in, strike, coupon, knock_in_monitoring } => {
            product!("snowball", observations, knock_out, knock_in, strike, coupon)
                .with("knock_in_monitoring", knock_in_monitoring)
        }
        _ => return Ok(None),
    }))
}

/// The variant that can hold a script, if one can. Programs match on those of a file's trades.
pub(crate) fn variant(script: &Script) -> Option<Contract> {
    let number =
        |name| if let Parameter::Number(it) = script.parameter(name)? { Some(*it) } else { None };
    let list = |name| script.numbers(name).map(Vec::from);
    let is_call = script.parameter("option") == Some(&OptionType::Call.into());
    let option = if is_call { OptionType::Call } else { OptionType::Put };
    Some(match script.product_name()? {
        "asian" => Contract::Asian { option, strike: number("strike")?, fixings: list("fixings")? },
        "forward_start" => {
            let [reset, expiry, moneyness] = ["reset", "expiry", "moneyness"].map(number);
            Contract::ForwardStart { option, reset: reset?, expiry: expiry?, moneyness: moneyness? }
        }
        "cliquet" => {
            let clamps = CLAMPS.map(|name| number(name).filter(|it| it.is_finite()));
            let [local_floor, local_cap, global_floor, global_cap] = clamps;
            let resets = list("resets")?;
            Contract::Cliquet { resets, local_floor, local_cap, global_floor, global_cap }
        }
        "snowball" => Contract::Snowball {
            observations: list("observations")?,
            knock_out: number("knock_out")?,
            knock_in: number("knock_in")?,
            strike: number("strike")?,
            coupon: number("coupon")?,
            knock_in_monitoring: match script.parameter("knock_in_monitoring") {
                Some(Parameter::Monitoring(monitoring)) => monitoring.clone(),
                _ => Monitoring::Continuous,
            },
        },
        _ => return None,
    })
}

/// A script's payoff as the kernel has it written by hand, with a hedge that follows each path's
/// strike. A script's hedge cannot, which leaves a forward start 1.8 times the standard error.
#[derive(Debug)]
pub(super) struct FastPath {
    /// On the script's clock.
    contract: Contract,
    /// The script's variables, and what the hedge makes of them.
    pub state: Vec<f64>,
}

impl FastPath {
    /// `dates` are the script's, on its clock. The hedges measure levels against the model's `spot`.
    pub fn of(script: &Script, dates: Vec<f64>, variables: &[f64], spot: f64) -> Option<Self> {
        let mut contract = variant(script)?;
        let x = |level: f64| if level > 0.0 { libm::log(level / spot) } else { 0.0 };
        let state = match (&mut contract, variables) {
            (Contract::Asian { strike, fixings, .. }, &[accrued]) => {
                *fixings = dates;
                vec![accrued, libm::log((1.0 - accrued / *strike).max(1e-9))]
            }
            (Contract::ForwardStart { reset, expiry, moneyness, .. }, &[strike]) => {
                [*reset, *expiry] = dates.try_into().ok()?;
                vec![strike, x(strike / *moneyness)]
            }
            (Contract::Cliquet { resets, .. }, &[total, previous]) => {
                *resets = dates;
                vec![total, previous, x(previous), 1.0 - libm::exp(-x(previous)).min(100.0)]
            }
            _ => return None,
        };
        Some(Self { contract, state })
    }

    pub fn contract(&self) -> Option<kernel::Contract<'_>> {
        use kernel::Contract as K;
        Some(match self.contract {
            Contract::Asian { option, strike, ref fixings } => {
                K::Asian(kernel::Asian { option, strike, fixings })
            }
            Contract::ForwardStart { option, reset, expiry, moneyness } => {
                K::ForwardStart(kernel::ForwardStart { option, reset, expiry, moneyness })
            }
            Contract::Cliquet { ref resets, local_floor, local_cap, global_floor, global_cap } => {
                K::Cliquet(kernel::Cliquet {
                    resets,
                    local_floor,
                    local_cap,
                    global_floor,
                    global_cap,
                })
            }
            _ => return None,
        })
    }
}
