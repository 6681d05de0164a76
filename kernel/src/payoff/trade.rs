//! A contract and its size.

use super::opening::Opening;
use super::terms::{Bespoke, Fault, Terms, future, rule};
use super::{
    American, Asian, Autocall, Barrier, Cliquet, CustomPayoff, Digital, European, ForwardStart,
    OptionType, Rebated, Snowball, StepOption, Touch,
};
use crate::script::Script;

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
    /// For the grid alone.
    American(American<'a>),
    Rebated(Rebated<'a>),
    /// For the grid alone.
    Autocall(Autocall<'a>),
    Script(Script<'a>),
}

pub(crate) type Parts<'a> = (&'a dyn CustomPayoff, &'a dyn Terms);

/// The way from a contract to its code. The contract's constructor sets it, so a firmware that
/// makes no such contract links none of that code.
#[derive(Clone, Copy)]
pub(crate) struct Link(pub for<'a> fn(&'a Contract<'a>) -> Option<Parts<'a>>);

/// The [`Link`] of a variant of [`Contract`].
macro_rules! link_to {
    ($variant:ident) => {
        Link(|contract| match contract {
            Contract::$variant(terms) => Some((terms, terms)),
            _ => None,
        })
    };
}
pub(crate) use link_to;

impl PartialEq for Link {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl core::fmt::Debug for Link {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("..")
    }
}

/// What a link to another variant would give. It has no life, so every engine refuses it.
const UNLINKED: European = European { option: OptionType::Call, strike: 0.0, expiry: 0.0 };

/// A position in a contract.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Trade<'a> {
    /// What it pays.
    pub contract: Contract<'a>,
    /// Multiplies the payoff.
    pub notional: f64,
    payment_lag: f64,
    opening: Option<Opening<'a>>,
    /// The way to the code for those two, which a firmware that sets neither does not link.
    own_clock: Option<for<'b> fn(&'b Trade<'b>) -> Parts<'b>>,
}

impl<'a> Trade<'a> {
    /// One unit of a contract.
    pub const fn new(contract: Contract<'a>) -> Self {
        Self { contract, notional: 1.0, payment_lag: 0.0, opening: None, own_clock: None }
    }

    /// The same contract in another size.
    #[must_use]
    pub const fn with_notional(self, notional: f64) -> Self {
        Self { notional, ..self }
    }

    /// The same trade with each cash flow paid this many years later, which may be past the horizon.
    #[must_use]
    pub const fn with_payment_lag(self, payment_lag: f64) -> Self {
        Self { payment_lag, own_clock: Some(|trade| (trade, trade)), ..self }
    }

    /// The same trade, begun `opening.age` years ago. Its contract's times then count from that day.
    #[must_use]
    pub const fn with_opening(self, opening: Opening<'a>) -> Self {
        Self { opening: Some(opening), own_clock: Some(|trade| (trade, trade)), ..self }
    }

    /// Where it stands on the valuation date, if it has begun.
    pub const fn opening(&self) -> Option<Opening<'a>> {
        self.opening
    }

    /// The years from each cash flow's date to its payment.
    pub const fn payment_lag(&self) -> f64 {
        self.payment_lag
    }

    /// The last date, in years from the valuation date.
    pub fn expiry(&self) -> f64 {
        self.payoff().last_date()
    }

    pub(crate) fn payoff(&self) -> &dyn CustomPayoff {
        self.parts().0
    }

    pub(crate) fn terms(&self) -> &dyn Terms {
        self.parts().1
    }

    /// Whether it pays on the returns between dates.
    pub(crate) fn has_periods(&self) -> bool {
        self.terms().has_periods() && self.payoff().date_after(-1.0).is_some()
    }

    /// Whether Monte Carlo can price it.
    pub(crate) fn check(&self) -> Result<(), Fault> {
        self.check_terms()?;
        self.terms().can_be_simulated()
    }

    /// What every engine asks of it.
    pub(crate) fn check_terms(&self) -> Result<(), Fault> {
        rule(self.notional.abs() <= 1e18, "notional", "be finite, and at most 1e18 in size")?;
        self.terms().check()?;
        future(self.expiry(), "expiry")
    }

    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    fn parts(&self) -> Parts<'_> {
        self.own_clock.map_or_else(|| self.contract.parts(), |parts| parts(self))
    }
}

impl Contract<'_> {
    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    pub(super) fn parts(&self) -> Parts<'_> {
        match self {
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
            Contract::American(American { link, .. })
            | Contract::Rebated(Rebated { link, .. })
            | Contract::Autocall(Autocall { link, .. })
            | Contract::Script(Script { link, .. }) => {
                link.0(self).unwrap_or((&UNLINKED, &UNLINKED))
            }
        }
    }
}
