//! A scripted trade as bytes, for a device.

use hslv_kernel::internals::script::PAID;
use serde::Serialize;

use super::choices::Bound;
use super::contract::Status;
use super::replay::Today;
use super::resolved::{Form, Verified};
use super::terms::{Product, Terms};
use super::time::precedes;
use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::remedy::Setting;

/// What a device needs to price a scripted trade, under the names of the kernel's
/// [`Opening`](hslv_kernel::Opening).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CompiledScript {
    /// The stored form, for [`hslv_kernel::Script::parse`].
    #[serde(skip)]
    pub bytes: Vec<u8>,
    /// The trade's.
    pub notional: f64,
    /// The trade's.
    pub payment_lag: f64,
    /// The trade's.
    pub funding_spread: f64,
    /// Where the past has left it.
    pub status: Status,
    /// The years from the script's time 0 to the valuation date.
    pub age: f64,
    /// The opening state. It is empty for a trade with no past, which needs no opening.
    pub state: Vec<f64>,
    /// Whether the state holds the valuation date's fixings.
    pub includes_today: bool,
    /// The names of the script's variables, which follow the state's first two numbers.
    pub variables: Vec<String>,
    /// If it has choices, what its simulated price is of the exact one. The bytes then hold rules
    /// that were fitted to this model, spot and state, and are to be compiled again when those change.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound: Option<Bound>,
}

impl Terms {
    pub fn compile(&self, today: &Today<'_>, machine: &Machine) -> Result<CompiledScript> {
        if !matches!(self.product, Product::Script(_)) && self.future_initial.is_none() {
            return Err(Failure::input("this type is no script; the kernel has it built in"));
        }
        let position = self.resolve(today)?;
        let bound = position.live.as_ref().and_then(|live| live.bound());
        let (expiry, horizon) =
            (position.live.as_ref().map(|it| it.expiry()), today.model.horizon());
        if let Some(expiry) = expiry.filter(|&it| bound.is_some() && precedes(horizon, it)) {
            let cause = format!(
                "its choices need a model that reaches its end at {expiry} years, and this one's horizon is {horizon}"
            );
            return Err(Failure::input(cause).remedy(Setting::Horizon.raise()));
        }
        let ruled =
            position.live.as_ref().map(|it| it.with_rules(today.model, today.spot, machine));
        let ruled = ruled.transpose()?.flatten();
        let Some(Form::Script(mut script)) = position.live.map(|live| live.form) else {
            let worth = position.certain;
            return Err(Failure::input(format!(
                "it has ended, and is worth {worth}; nothing is left to compile"
            )));
        };
        let ruled = ruled.map(Verified::parse).transpose()?;
        let bytes = script.portable(ruled.as_ref().unwrap_or(&script.bytes), &today.model);
        script.state[usize::from(PAID)] = script.owed;
        Ok(CompiledScript {
            notional: self.notional,
            payment_lag: self.payment_lag,
            funding_spread: self.funding_spread,
            status: position.status,
            age: script.age,
            includes_today: script.includes_today,
            state: if script.has_begun() { script.state } else { Vec::new() },
            variables: script.variables.iter().map(|variable| variable.name.clone()).collect(),
            bytes,
            bound,
        })
    }
}
