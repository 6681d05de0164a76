//! The value of a trade's field at which its price is a target.

mod search;
pub(super) mod solved;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use super::live::LiveBook;
use super::options::{Engine, PricingOptions};
use super::results::Pricing;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::remedy::Setting;
use crate::trade::contract::Trade;
use crate::trade::field::{Field, Unit};
use search::{Domain, Objective, Outcome};
use solved::Solved;

pub(super) struct Solution {
    /// At the solved value.
    pub trade: Trade,
    pub solved: Solved,
    /// That of a book of this trade alone, if the options ask for no more than a trial finds.
    pub pricing: Option<Pricing>,
}

/// A solution or a refusal for each trade, or nothing if the options solve for nothing.
pub(super) fn each(
    model: &Model,
    trades: &[Trade],
    options: &PricingOptions,
) -> Result<Vec<Result<Solution>>> {
    let (name, target) = match (&options.solve, options.target) {
        (None, None) => return Ok(Vec::new()),
        (Some(name), Some(target)) if target.is_finite() => (name, target),
        (Some(_), _) => {
            let refusal = Failure::input("solving needs a finite price to aim at");
            return Err(refusal.remedy(Setting::Target.give()));
        }
        (None, Some(_)) => {
            let refusal = Failure::input("a target price needs a field to solve for");
            return Err(refusal.remedy(Setting::Solve.give()));
        }
    };
    let engine = options.engine.map(Engine::of_what_is_certain);
    let is_plain = !options.greeks && !options.risk && engine == options.engine;
    let trial = &PricingOptions { engine, greeks: false, risk: false, ..options.within_pool() };
    // A field that some trade lacks is found before any is priced.
    for (index, trade) in trades.iter().enumerate().filter(|_| !options.keep_going) {
        Field::find(trade, name).map_err(|error| error.at(trade.place(index)))?;
    }
    let solve = |(index, trade): (usize, &Trade)| {
        let field = Field::find(trade, name).map_err(|error| error.at(trade.place(index)))?;
        let trials = Trials { model, options: trial, field, priced: Vec::new(), refusal: None };
        let solution = trials.solve(target).map_err(|error| error.after_trades(index))?;
        Ok(Solution { pricing: solution.pricing.filter(|_| is_plain), ..solution })
    };
    options.machine.install(|| Ok(trades.par_iter().enumerate().map(solve).collect()))
}

/// Prices one trade at one value after another. The seed is the same, and so are the random numbers.
struct Trials<'a> {
    model: &'a Model,
    options: &'a PricingOptions,
    field: Field,
    priced: Vec<(f64, Pricing)>,
    /// The first.
    refusal: Option<Failure>,
}

impl Objective for Trials<'_> {
    fn price(&mut self, value: f64) -> Result<Option<[f64; 2]>> {
        match self.model.price_as_given(&[self.field.at(value)], self.options) {
            Ok(pricing) => {
                let figures = [pricing.trades[0].price, pricing.trades[0].std_error];
                self.priced.push((value, pricing));
                Ok(Some(figures))
            }
            Err(error) if error.trade().is_none() || error.is_cancelled() => Err(error),
            Err(error) => {
                self.refusal.get_or_insert(error);
                Ok(None)
            }
        }
    }

    fn allows(&mut self, value: f64) -> bool {
        let book = LiveBook::new(self.model, &[self.field.at(value)], self.options);
        book.is_ok_and(|book| book.is_within_horizon())
    }
}

/// To six digits.
fn short(number: f64) -> String {
    let rounded: f64 = format!("{number:.5e}").parse().unwrap_or(number);
    match rounded.abs() {
        0.0 => "0".into(),
        1e-5..1e12 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

impl Trials<'_> {
    /// Where its asset stands, which for a basket is near 1.
    fn typical_level(&self) -> f64 {
        let (trade, spots) = (self.field.at(1.0), self.model.spots(self.options).ok());
        let own = trade.assets(self.model.joint.as_deref()).ok().zip(spots);
        own.filter(|_| trade.basket.is_none()).map_or(1.0, |(assets, spots)| spots[assets[0]])
    }

    /// An error calls the trade number 0.
    fn solve(mut self, target: f64) -> Result<Solution> {
        let (model, Field { unit, given, .. }) = (self.model, &self.field);
        let (unit, given) = (*unit, *given);
        let domain = match unit {
            Unit::Number => Domain::Real,
            Unit::Level => Domain::Positive { typical: self.typical_level() },
            Unit::Share => Domain::Positive { typical: 1.0 },
            Unit::Years => Domain::Positive { typical: model.horizon() / 2.0 },
        };
        let outcome = search::solve(&mut self, domain, given, target)?;
        let written = |value: f64| match unit {
            Unit::Share => format!("{}%", short(100.0 * value)),
            _ => short(value),
        };
        let name = &self.field.name;
        let finding = match outcome {
            Outcome::Found { value, std_error } => return self.solution(value, std_error),
            Outcome::Refused => return Err(self.refusal.expect("a value was tried")),
            Outcome::Flat(value) => format!(
                "a price of {target} does not determine {name}: it is that at {} and at values beside \
                 it; choose another target or field",
                written(value)
            ),
            Outcome::Unreached { values, prices, jump } => {
                let ([least, most], [lowest, highest]) = (values.map(written), prices.map(short));
                let jump = jump.map_or(String::new(), |[value, before, after]| {
                    let (value, [before, after]) = (written(value), [before, after].map(short));
                    format!(", but at {value} the price jumps from {before} to {after}")
                });
                format!(
                    "no value of {name} reaches a price of {target}: the range of prices is {lowest} to \
                     {highest} for {name} from {least} to {most}{jump}; choose another target or field"
                )
            }
        };
        Err(Failure::input(finding).at(self.field.at(1.0).place(0)))
    }

    fn solution(self, value: f64, std_error: f64) -> Result<Solution> {
        let (trade, relative) = (self.field.at(value), self.field.unit == Unit::Share);
        let level = match relative {
            true => {
                let book = LiveBook::new(self.model, std::slice::from_ref(&trade), self.options)?;
                book.trades[0].0.initial.map(|initial| initial * value)
            }
            false => None,
        };
        let (field, pricings) = (self.field.name, self.priced.len());
        let pricing = self.priced.into_iter().find(|it| it.0 == value).map(|(_, pricing)| pricing);
        Ok(Solution {
            trade,
            solved: Solved { field, value, std_error, relative, level, pricings },
            pricing,
        })
    }
}
