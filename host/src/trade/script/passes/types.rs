//! Finds each value's type: its unit, and whether it moves with the asset. `pay S - 100` is in the
//! asset's units, and `pay S / strike - 1` is not, so the kernel's sums need another scale for it.
//! `previous = S` keeps a level for a return, so the kernel gives each period several steps.

use hslv_kernel::internals::script::Op;

use crate::trade::script::graph::{FIRST_VARIABLE, Node, Term};
use crate::trade::script::program::Program;

#[derive(Clone, Copy, Default)]
struct Type {
    /// The power of the asset's unit that it is in.
    degree: f64,
    /// Whether it moves with the asset's level, other than through conditions.
    moves: bool,
}

/// To divide by one of the `level_parameters` takes the asset's unit away. A basket has none.
pub fn infer(program: &mut Program, level_parameters: &[Term], is_basket: bool) {
    let rule = |node: &Node, [a, b, c]: [Type; 3]| {
        let (degree, moves) = match node.op {
            Op::Spot | Op::Low | Op::High if is_basket => (0.0, true),
            Op::Spot | Op::Low | Op::High | Op::Level => (1.0, true),
            Op::AtLeast | Op::Reaches => (0.0, false),
            Op::Multiply => (a.degree + b.degree, a.moves || b.moves),
            Op::Divide if level_parameters.contains(&node.operands[1]) => (a.degree - 1.0, a.moves),
            Op::Divide => (a.degree - b.degree, a.moves || b.moves),
            Op::Sqrt => (a.degree / 2.0, a.moves),
            Op::Ln | Op::Exp => (0.0, a.moves),
            Op::Choose => (b.degree.max(c.degree), b.moves || c.moves),
            _ => (a.degree.max(b.degree), a.moves || b.moves),
        };
        Type { degree, moves }
    };
    let mut registers =
        vec![Type::default(); usize::from(FIRST_VARIABLE) + program.variables.len()];
    for graph in program.events.iter().map(|event| &event.graph) {
        let before = registers.clone();
        let leaf = |term| match term {
            Term::Register(register) => before[usize::from(register)],
            _ => Type::default(),
        };
        let type_of = graph.infer(leaf, rule);
        program.pays_in_spot |= graph.payments().any(|(amount, _)| type_of(amount).degree > 0.5);
        for (register, result) in graph.changes().filter(|&(it, _)| it >= FIRST_VARIABLE) {
            let (new, kept) = (type_of(result), &mut registers[usize::from(register)]);
            let is_flag = program.variables[usize::from(register - FIRST_VARIABLE)].is_flag;
            program.has_periods |= new.moves && !is_flag;
            *kept = Type { moves: kept.moves || new.moves, ..new };
        }
    }
}
