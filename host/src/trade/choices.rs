//! A trade's choices, and the rules that Monte Carlo follows for them.

use std::fmt;

use hslv_kernel as kernel;
use serde::Serialize;

use super::script::program::Program;
use super::script::regression::Pilot;
use crate::failure::Result;
use crate::machine::Machine;

/// What a simulated price is of the exact one, where rules that were fitted make a trade's choices.
/// No rule is quite the best, and each costs its owner a little.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Bound {
    /// Up to its standard error, the exact price is no lower.
    Lower,
    /// Up to its standard error, the exact price is no higher.
    Upper,
    /// Both the holder and the issuer choose, so the price may miss on either side.
    Neither,
}

/// A program that has choices, with no rules yet.
pub(super) struct Choices(Program);

impl Choices {
    pub fn of(program: &Program) -> Option<Self> {
        program.sides().next().map(|_| Self(program.clone()))
    }

    pub fn bound(&self, notional: f64) -> Bound {
        let has = |wanted: f64| self.0.sides().any(|side| side * notional.signum() == wanted);
        match (has(1.0), has(-1.0)) {
            (true, false) => Bound::Lower,
            (false, true) => Bound::Upper,
            _ => Bound::Neither,
        }
    }

    /// The bytes of the pilot's trade, which is this program from its `state`, with rules for the
    /// pilot's market, and with hedges of what it pays under those.
    pub fn with_rules(
        &self,
        pilot: &Pilot<'_>,
        (state, includes_today): (&[f64], bool),

        machine: &Machine,
    ) -> Result<Vec<u8>> {
        let mut program = self.0.clone();
        program.fit_rules(pilot, (state, includes_today), machine)?;
        let bytes = program.bytes();
        let contract = kernel::Contract::Script(kernel::Script::parse(&bytes)?);
        let underlyings = pilot.basket.iter().flat_map(|(basket, _)| basket.underlyings);
        let spots = (pilot.spot, &Vec::from_iter(underlyings.map(|it| it.spot))[..]);
        program.fit_control_variates(contract, &pilot.model, spots, state)?;
        Ok(program.bytes())
    }
}

impl fmt::Debug for Choices {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Choices").field(&self.0.sides().count()).finish()
    }
}
