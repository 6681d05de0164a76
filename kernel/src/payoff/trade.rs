//! A contract and its size.

use super::terms::{Bespoke, Fault, Terms, future, rule};
use super::{
    Asian, Barrier, Cliquet, CustomPayoff, Digital, European, ForwardStart, Snowball, StepOption,
    Touch,
};

/// What a trade pays. Times are in years, and levels in the asset's units.
#[derive(Clone, Copy)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is its type")]
pub enum Contract<'a> {
    European(European),
    Digital(Digital),
    ForwardStart(ForwardStart),
    Barrier(Barrier<'a>),
    Touch(Touch<'a>),
    Step(StepOption),
    Asian(Asian<'a>),
    Cliquet(Cliquet<'a>),
    Snowball(Snowball<'a>),
    /// Any [`Payoff`](crate::Payoff).
    Custom(&'a dyn CustomPayoff),
}

/// A position in a contract.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Trade<'a> {
    /// What it pays.
    pub contract: Contract<'a>,
    /// Multiplies the payoff.
    pub notional: f64,
}

impl<'a> Trade<'a> {
    /// One unit of a contract.
    pub const fn new(contract: Contract<'a>) -> Self {
        Self { contract, notional: 1.0 }
    }

    /// The same contract in another size.
    #[must_use]
    pub const fn with_notional(self, notional: f64) -> Self {
        Self { notional, ..self }
    }

    /// The last date.
    pub fn expiry(&self) -> f64 {
        self.payoff().last_date()
    }

    pub(crate) fn payoff(&self) -> &dyn CustomPayoff {
        self.parts().0
    }

    pub(crate) fn terms(&self) -> &dyn Terms {
        self.parts().1
    }

    pub(crate) fn check(&self) -> Result<(), Fault> {
        rule(self.notional.abs() <= 1e18, "notional", "be finite, and at most 1e18 in size")?;
        self.terms().check()?;
        future(self.expiry(), "expiry")
    }

    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    fn parts(&self) -> (&dyn CustomPayoff, &dyn Terms) {
        match &self.contract {
            Contract::European(contract) => (contract, contract),
            Contract::Digital(contract) => (contract, contract),
            Contract::ForwardStart(contract) => (contract, contract),
            Contract::Barrier(contract) => (contract, contract),
            Contract::Touch(contract) => (contract, contract),
            Contract::Step(contract) => (contract, contract),
            Contract::Asian(contract) => (contract, contract),
            Contract::Cliquet(contract) => (contract, contract),
            Contract::Snowball(contract) => (contract, contract),
            Contract::Custom(payoff) => (*payoff, &Bespoke),
        }
    }
}
