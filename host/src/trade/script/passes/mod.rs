//! From a script and its parameters to a program. Each block becomes a graph for each of its dates,
//! so the kernel meets no parameter, list or calendar. The passes then run over those graphs.

mod control_variate;
pub(super) mod emit;
mod initial;
mod kinks;
mod lag;
mod later;
mod open_today;
mod order;
#[cfg(test)]
mod tests;
mod touched;
mod types;
mod watches;

use super::evaluate::Value;
use super::fault::Checked;
use super::program::Program;
use super::syntax::{Block, Kind, Statement};
use super::unroll::Dates;
use super::{Script, bind, unroll};
use crate::failure::Result;
use crate::trade::dividends::Dividends;
use crate::trade::monitoring::Monitoring;
use crate::trade::past::Past;

impl Script {
    /// `start`, `touched` and `lag` are the trade's.
    pub(crate) fn compile(
        &self,
        start: f64,
        touched: Option<bool>,
        past: &Past<'_>,
        dividends: Option<Dividends<'_>>,
        lag: lag::Lag<'_>,
    ) -> Result<Program> {
        let passes = || -> Checked<Program> {
            let mut scope = bind::head(self, start, past)?;
            scope.dividends = dividends;
            let blocks = &self.source.sheet.blocks;
            let mut program = unroll::program(&mut scope, blocks, start, touched.is_some(), past)?;
            program.dividends_between = scope.dividends_between;
            if let Some(future) = &self.future_initial {
                initial::fix(&mut program, &mut scope, future.time, past)?;
            }
            watches::check(&program)?;
            types::infer(&mut program, &scope.level_parameters, self.underlyings.is_some());
            if let Some(touched) = touched {
                touched::apply(&mut program, touched).map_err(|it| it.in_field("touched"))?;
            }
            program.events.retain(|event| event.from <= event.to);
            lag::apply(&mut program, lag);
            later::shift(&mut program, past);
            open_today::keep(&mut program, past);
            kinks::list(&mut program);
            emit::instructions(&mut program)?;
            order::by_time(&mut program);
            Ok(program)
        };
        // A product's user wrote only its terms, so is not shown its text.
        let source = (!self.source.is_product).then_some((&self.source.name[..], self.text()));
        passes().map_err(|fault| fault.shown(source, past))
    }

    pub(crate) fn last_date(&self, start: f64) -> Option<f64> {
        let mut scope = bind::head(self, start, &Past::default()).ok()?;
        unroll::dates(&mut scope, &self.source.sheet.blocks).ok().map(|(_, last)| last)
    }

    /// The number that a parameter takes, by default if none was given; of several, the first.
    pub(crate) fn value_of(&self, name: &str, start: f64) -> Option<f64> {
        match bind::head(self, start, &Past::default()).ok()?.find(name)? {
            Value::Number(term) => term.value(),
            Value::PerDate(_, list) => list.first().copied(),
            _ => None,
        }
    }

    /// When each block runs, by the parameter that says so.
    pub(crate) fn timetable(&self, start: f64) -> Option<Vec<(&str, Monitoring)>> {
        let (mut scope, blocks) =
            (bind::head(self, start, &Past::default()).ok()?, &self.source.sheet.blocks);
        let (all, _) = unroll::dates(&mut scope, blocks).ok()?;
        let row = |(block, dates)| match (unroll::schedule(block).unwrap_or("script"), dates) {
            (field, Dates::On(list)) => (field, Monitoring::Dates(list.to_vec())),
            (_, Dates::Between(from, to)) => ("watch", Monitoring::Dates(vec![from, to])),
            (field, Dates::Monitored(monitoring)) => (field, monitoring),
        };
        // A block that only checks a schedule says nothing new of one that was left out.
        let tells = |(block, _): &(&Block, _)| {
            !block.body.iter().all(|statement| matches!(statement, Statement::Require(..)))
                || unroll::schedule(block).is_some_and(|name| self.parameter(name).is_some())
        };
        let mut rows = Vec::from_iter(blocks.iter().zip(all).filter(tells).map(row));
        rows.retain(|(_, when)| *when != Monitoring::Dates(Vec::new()));
        for declared in self.declarations().filter(|it| it.kind == Kind::Date && it.per.is_some()) {
            let dates = self.numbers(declared.name()).map(|dates| Monitoring::Dates(dates.into()));
            rows.extend(dates.map(|dates| (declared.name(), dates)));
        }
        Some(rows)
    }
}
