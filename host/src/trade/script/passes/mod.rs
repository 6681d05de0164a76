//! From a script and its parameters to a program. Each block becomes a graph for each of its dates,
//! so the kernel meets no parameter, list or calendar. The passes then run over those graphs.

mod control_variate;
mod emit;
mod order;
mod smoothing;
#[cfg(test)]
mod tests;
mod touched;
mod types;
mod watches;

use hslv_kernel::limits::SAME_DATE;

use super::fault::Checked;
use super::program::Program;
use super::{Script, bind, unroll};
use crate::failure::Result;
use crate::trade::past::Past;

impl Script {
    /// `start` and `touched` are the trade's.
    pub(crate) fn compile(
        &self,
        start: f64,
        touched: Option<bool>,
        past: &Past<'_>,
    ) -> Result<Program> {
        let passes = || -> Checked<Program> {
            let mut scope = bind::head(self, start, past)?;
            let blocks = &self.source.sheet.blocks;
            let mut program = unroll::program(&mut scope, blocks, start, touched.is_some(), past)?;
            watches::check(&program)?;
            types::infer(&mut program, &scope.level_parameters);
            if let Some(touched) = touched {
                touched::apply(&mut program, touched).map_err(|it| it.in_field("touched"))?;
            }
            program.events.retain(|event| event.from <= event.to + SAME_DATE);
            smoothing::widen(&mut program);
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

    /// As far as it can be told without a history.
    pub(crate) fn pays_in_spot(&self, start: f64) -> bool {
        let compile = |touched| self.compile(start, touched, &Past::default());
        compile(None).or_else(|_| compile(Some(false))).is_ok_and(|program| program.pays_in_spot)
    }
}
