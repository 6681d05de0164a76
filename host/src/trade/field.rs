//! One number of a trade, found by its name in a trade file, so that it can be varied.

use super::contract::{Contract, Initial, Trade};
use super::released;
use super::script::syntax::Kind;
use super::script::{Parameter, Script};
use crate::failure::{Failure, Result};
use crate::text::{key, quoted};

/// What a field measures.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unit {
    Number,
    /// In the asset's units.
    Level,
    /// A level as a share of the trade's initial one.
    Share,
    /// A date, in years from the valuation date.
    Years,
}

pub(crate) struct Field {
    pub name: String,
    pub unit: Unit,
    /// The value that the trade has, if that is known.
    pub given: Option<f64>,
    /// With a released product as its script.
    trade: Trade,
}

impl Trade {
    /// Its numbers, but for a script's parameters.
    fn numbers(&mut self) -> Vec<(&'static str, Unit, &mut f64)> {
        use Contract as C;
        let is_barrier = matches!(self.contract, C::Barrier { .. });
        let (strike, expiry, levels, decay) = match &mut self.contract {
            C::European { strike, expiry, .. }
            | C::Digital { strike, expiry, .. }
            | C::American { strike, expiry, .. } => (Some(strike), Some(expiry), None, None),
            C::Barrier { strike, expiry, lower, upper, .. } => {
                (Some(strike), Some(expiry), Some([lower, upper]), None)
            }
            C::NoTouch { expiry, lower, upper, .. } | C::OneTouch { expiry, lower, upper, .. } => {
                (None, Some(expiry), Some([lower, upper]), None)
            }
            C::Step { strike, expiry, decay, lower, upper, .. } => {
                (Some(strike), Some(expiry), Some([lower, upper]), Some(decay))
            }
            _ => (None, None, None, None),
        };
        let [lower, upper] = levels.map_or([None, None], |levels| levels.map(Option::as_mut));
        let initial = match &mut self.initial {
            Some(Initial::Level(level)) => Some(level),
            _ => None,
        };
        let all = [
            ("strike", Unit::Level, strike),
            ("lower", Unit::Level, lower),
            ("upper", Unit::Level, upper),
            ("decay", Unit::Number, decay),
            ("rebate", Unit::Number, is_barrier.then_some(&mut self.rebate)),
            ("expiry", Unit::Years, expiry),
            ("initial", Unit::Level, initial),
            ("notional", Unit::Number, Some(&mut self.notional)),
            ("funding_spread", Unit::Number, Some(&mut self.funding_spread)),
            (
                "payment_lag",
                Unit::Number,
                self.business_lag.is_none().then_some(&mut self.payment_lag),
            ),
        ];
        all.into_iter().filter_map(|(name, unit, number)| Some((name, unit, number?))).collect()
    }
}

/// The parameters that take one number.
fn parameters(script: &Script) -> impl Iterator<Item = (&str, Unit)> {
    script.declarations().filter_map(|declared| match declared.kind {
        Kind::Number => Some((declared.name(), Unit::Number)),
        Kind::Level => Some((declared.name(), Unit::Level)),
        Kind::Date if declared.per.is_none() => Some((declared.name(), Unit::Years)),
        _ => None,
    })
}

impl Field {
    /// A script's parameter comes before a field of the same name. Case and punctuation count only
    /// to tell two names apart.
    pub fn find(trade: &Trade, wanted: &str) -> Result<Self> {
        trade.origin.check()?;
        let (script, mut trade) = (released::script(&trade.contract)?, trade.clone());
        let mut all = Vec::from_iter(
            script.iter().flat_map(parameters).map(|(name, unit)| (name, unit, None)),
        );
        all.extend(
            trade.numbers().into_iter().map(|(name, unit, value)| (name, unit, Some(*value))),
        );
        let exact = all.iter().find(|it| it.0 == wanted);
        let Some(&(name, unit, mut given)) =
            exact.or(all.iter().find(|it| key(it.0) == key(wanted)))
        else {
            let (wanted, names) =
                (quoted(wanted), Vec::from_iter(all.iter().map(|it| it.0)).join(", "));
            return Err(Failure::input(format!(
                "it has no number {wanted} to solve for; solve for one of {names}"
            )));
        };
        if let Some(script) = script.as_ref().filter(|_| given.is_none()) {
            given = match script.parameter(name) {
                Some(Parameter::Number(number)) => Some(*number),
                Some(Parameter::List(list)) if list.iter().any(|it| *it != list[0]) => {
                    let refusal =
                        "has a value for each date; to solve for it, give one number for all";
                    return Err(Failure::input(refusal).in_field(name));
                }
                Some(Parameter::List(list)) => list.first().copied(),
                // A level that was left out is written as the trade's others are.
                None if unit == Unit::Level => {
                    trade.relative.extend((!trade.relative.is_empty()).then(|| name.into()));
                    None
                }
                _ => script.value_of(name, trade.start),
            };
        }
        let unit = if trade.relative.iter().any(|it| it == name) { Unit::Share } else { unit };
        let name = name.into();
        trade.contract = script.map_or(trade.contract, Contract::Script);
        Ok(Self { name, unit, given, trade })
    }

    /// The trade, with this value.
    pub fn at(&self, value: f64) -> Trade {
        let mut trade = self.trade.clone();
        match &mut trade.contract {
            Contract::Script(script) if parameters(script).any(|(name, _)| name == self.name) => {
                *script = script.clone().with(&self.name, value);
            }
            _ => {
                let numbers = trade.numbers().into_iter().filter(|it| it.0 == self.name);
                numbers.for_each(|(.., number)| *number = value);
            }
        }
        trade
    }
}
