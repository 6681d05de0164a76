//! Refuses a watch whose result would depend on the number of time steps. A watch runs after every
//! step, so it must be idempotent: `lowest = min(lowest, low)` is, and `days += 1` is not.

use hslv_kernel::internals::script::Op;

use crate::trade::script::fault::{Checked, fault};
use crate::trade::script::graph::{FIRST_VARIABLE, Graph, Term, Variable};
use crate::trade::script::program::Program;

/// How a value depends on the variable's old value, from the least harmful way to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Dependence {
    None,
    Idempotent,
    Accumulates,
}

pub fn check(program: &Program) -> Checked<()> {
    for watch in program.events.iter().filter(|event| event.is_watch) {
        for (register, Variable { name, .. }) in (FIRST_VARIABLE..).zip(&program.variables) {
            if dependence(&watch.graph, register) == Dependence::Accumulates {
                let what = format!("`{name}` would depend on how many steps are simulated");
                let remedy =
                    "a watch can set a variable, or keep an extreme: `lowest = min(lowest, low)`";
                return fault(&watch.span, what, remedy);
            }
        }
    }
    Ok(())
}

fn dependence(graph: &Graph, variable: u8) -> Dependence {
    let own = Term::Register(variable);
    let leaf = |term| if term == own { Dependence::Idempotent } else { Dependence::None };
    let of = graph.infer(leaf, |node, [a, b, c]| match node.op {
        _ if a.max(b).max(c) == Dependence::None => Dependence::None,
        Op::Min | Op::Max => a.max(b),
        Op::Choose => b.max(c).max(Dependence::Idempotent),
        _ => Dependence::Accumulates,
    });
    of(graph.results[usize::from(variable)])
}
