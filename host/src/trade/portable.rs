//! A scripted trade as bytes, for a device.

use serde::Serialize;

use super::contract::{Contract, Status, Trade};
use super::past::Past;
use super::replay::Today;
use crate::failure::{Failure, Result};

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
}

impl Trade {
    pub(crate) fn compile(
        &self,
        model: &hslv_kernel::Model<'_>,
        past: &Past<'_>,
        spot: f64,
    ) -> Result<CompiledScript> {
        let contract = match &self.contract {
            Contract::Script(_) => self.contract.clone(),
            Contract::Snowball { .. } => Contract::Script(self.contract.snowball_script()?),
            _ => return Err(Failure::input("this type is no script; the kernel has it built in")),
        };
        let resolved = Self { contract, ..self.clone() }.resolve(&Today { model, past, spot })?;
        let prepared = resolved.live.and_then(|live| live.prepared);
        let Some((script, begun)) =
            prepared.as_ref().and_then(|it| Some((it.script.as_ref()?, it.begun.clone())))
        else {
            return Err(Failure::input(format!(
                "it has ended, and is worth {}; nothing is left to compile",
                resolved.certain
            )));
        };
        let mut begun = begun.unwrap_or_default();
        begun.state.get_mut(1).into_iter().for_each(|owed| *owed = script.owed);
        Ok(CompiledScript {
            bytes: script.bytes().to_vec(),
            notional: self.notional,
            payment_lag: self.payment_lag,
            status: resolved.status,
            age: begun.age,
            state: begun.state,
            includes_today: begun.includes_today,
            variables: script.variables.clone(),
        })
    }
}
