//! Lets a trade's `touched` stand for the past of its monitoring. With `touched: true`, a watch from
//! −0.5 to 1 runs from today, the past dates of a monitoring go, and `knocked_in` starts true.

use crate::failure::{Failure, Result};
use crate::remedy::Setting::History;
use crate::trade::script::graph::FIRST_VARIABLE;
use crate::trade::script::program::Program;

pub fn apply(program: &mut Program, touched: bool) -> Result<()> {
    for event in program.events.iter_mut().filter(|it| it.monitors && it.from < 0.0) {
        let mut variables = program.variables.iter().zip(FIRST_VARIABLE..);
        if variables.any(|(it, at)| !it.is_flag && event.graph.changes().any(|(set, _)| set == at))
        {
            let cause = "the script keeps numbers from the levels that it watched";
            return Err(Failure::input(cause).remedy(History.give().saying("give {} instead")));
        }
        event.from = 0.0;
    }
    if !program.monitors {
        return Err(Failure::input("this trade watches no level; leave it out"));
    }
    if touched {
        let cause =
            "true sets the flag `knocked_in`, and the script has no `var knocked_in = false`";
        let position = program.knocked_in().ok_or_else(|| Failure::input(cause))?;
        program.variables[position].first = 1.0;
    }
    Ok(())
}
