//! A trade's levels, and those that are written as shares of its initial level.

use std::slice::from_mut;

use super::contract::{Contract, Initial, Trade};
use super::replay::Today;
use crate::failure::{Failure, Result};
use crate::remedy::Remedy;

impl Contract {
    /// Every level, by its field.
    pub(crate) fn levels(&mut self) -> Vec<(&str, &mut [f64])> {
        let named = match self {
            Self::European { strike, .. }
            | Self::Digital { strike, .. }
            | Self::Asian { strike, .. }
            | Self::American { strike, .. } => vec![("strike", Some(strike))],
            Self::Barrier { strike, lower, upper, .. }
            | Self::Step { strike, lower, upper, .. } => {
                vec![("strike", Some(strike)), ("lower", lower.as_mut()), ("upper", upper.as_mut())]
            }
            Self::NoTouch { lower, upper, .. } | Self::OneTouch { lower, upper, .. } => {
                vec![("lower", lower.as_mut()), ("upper", upper.as_mut())]
            }
            Self::Snowball { knock_out, knock_in, strike, .. } => {
                vec![
                    ("knock_out", Some(knock_out)),
                    ("knock_in", Some(knock_in)),
                    ("strike", Some(strike)),
                ]
            }
            Self::Script(script) => return script.levels(),
            Self::ForwardStart { .. } | Self::Cliquet { .. } | Self::Custom(_) => Vec::new(),
        };
        named.into_iter().filter_map(|(name, level)| Some((name, from_mut(level?)))).collect()
    }
}

impl Trade {
    /// Puts every level in the asset's units, and the initial level in place of its date.
    pub(super) fn fix_levels(&mut self, today: &Today<'_>, notes: &mut Vec<String>) -> Result<()> {
        let Some(initial) = self.initial else {
            return self
                .relative
                .first()
                .map_or(Ok(()), |field| Err(needs_initial().in_field(field)));
        };
        let initial =
            initial_level(initial, today, notes).map_err(|error| error.of_field("initial"))?;
        let mut levels = self.contract.levels();
        for field in std::mem::take(&mut self.relative) {
            let Some((_, shares)) = levels.iter_mut().find(|(name, _)| *name == field) else {
                return Err(Failure::input("is no level of this trade").in_field(&field));
            };
            shares.iter_mut().for_each(|share| *share = as_decimal(*share * initial));
        }
        self.initial = Some(Initial::Level(initial));
        Ok(())
    }
}

pub(crate) fn needs_initial() -> Failure {
    Failure::input("a percentage needs the trade's `initial` level")
        .remedy(Remedy::words("give `initial`, or write the level in the asset's units"))
}

fn initial_level(initial: Initial, today: &Today<'_>, notes: &mut Vec<String>) -> Result<f64> {
    match initial {
        Initial::Level(level) if level > 0.0 && level <= 1e18 => Ok(level),
        Initial::Level(_) => Err(Failure::input("must be positive, and at most 1e18")),
        Initial::Spot => Ok(today.model.spot()),
        Initial::Time(0.0) if !today.past.has_today() => {
            notes.push("initial: no history has today's level, so it is the model's spot".into());
            Ok(today.model.spot())
        }
        Initial::Time(time) if time <= 0.0 => today.past.close(time),
        Initial::Time(time) => Err(Failure::input(format!(
            "{} is in the future, and a level that is fixed on each path cannot be given here",
            today.past.name(time)
        ))
        .remedy(Remedy::words("give a level, a past date or \"spot\""))
        .remedy(Remedy::words("write a script that keeps the level of that date"))),
    }
}

/// To 15 digits, so that 110% of 100 is the 110 that a close can equal, and not a bit above it.
fn as_decimal(level: f64) -> f64 {
    format!("{level:.14e}").parse().unwrap_or(level)
}
