//! A scripted trade as bytes, for a device.

use hslv_kernel::internals::script::PAID;
use serde::Serialize;

use super::choices::Bound;
use super::contract::{Basket, Status};
use super::resolve::Position;
use super::resolved::{Form, Resolved, Verified};
use super::terms::{Product, Terms};
use super::time::precedes;
use crate::failure::{Failure, Result};
use crate::run::Run;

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
    /// The trade's, in the order in which the kernel's [`Basket`](hslv_kernel::Basket) takes them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub underlyings: Vec<String>,
    /// The trade's. A script that has none is given equal weights, which serve to hedge it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub basket: Option<Basket>,
    /// One for each of the `underlyings`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub initial_levels: Vec<f64>,
    /// The years until each path fixes those, if that is still to come.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub struck_in: Option<f64>,
    /// What made it.
    pub run: Run,
}

impl Terms {
    /// The script of its `position` under a `model`. `rules` gives the bytes of one that has choices.
    pub fn compile(
        &self,
        position: Position,
        model: &hslv_kernel::Model<'_>,
        rules: impl FnOnce(&Resolved) -> Result<Option<Vec<u8>>>,
    ) -> Result<CompiledScript> {
        let is_restated = matches!(position.live, Some(Resolved { form: Form::Script(_), .. }));
        if !matches!(self.product, Product::Script(_))
            && self.future_initial.is_none()
            && !is_restated
        {
            return Err(Failure::input("this type is no script; the kernel has it built in"));
        }
        let bound = position.live.as_ref().and_then(|live| live.bound());
        let (expiry, horizon) = (position.live.as_ref().map(|it| it.expiry()), model.horizon());
        if let Some(expiry) = expiry.filter(|&it| bound.is_some() && precedes(horizon, it)) {
            let cause = format!(
                "its choices need a model that reaches its end at {expiry} years, and this one's horizon is {horizon}"
            );
            return Err(Failure::input(cause).remedy(Setting::Horizon.raise()));
        }
        let ruled = position.live.as_ref().map(rules).transpose()?.flatten();
        let Some(Resolved { form: Form::Script(mut script), underlyings, notional, .. }) =
            position.live
        else {
            let worth = position.certain;
            return Err(Failure::input(format!(
                "it has ended, and is worth {worth}; nothing is left to compile"
            )));
        };
        let ruled = ruled.map(Verified::parse).transpose()?;
        let bytes = ruled.as_ref().unwrap_or(&script.bytes);
        let bytes =
            underlyings.as_ref().map_or_else(|| script.portable(bytes, model), |_| bytes.bytes());
        script.state[usize::from(PAID)] = script.owed;
        Ok(CompiledScript {
            run: Run::default(),
            notional,
            payment_lag: self.payment_lag,
            funding_spread: self.funding_spread,
            status: position.status,
            age: script.age,
            includes_today: script.includes_today,
            state: if script.has_begun() { script.state } else { Vec::new() },
            variables: script.variables.iter().map(|variable| variable.name.clone()).collect(),
            bytes,
            bound,
            underlyings: underlyings.iter().flat_map(|it| it.names.clone()).collect(),
            basket: underlyings.as_ref().and_then(|it| it.basket.clone()),
            initial_levels: underlyings.iter().flat_map(|it| it.initial_levels.clone()).collect(),
            struck_in: underlyings.and_then(|it| it.struck_in),
        })
    }
}
