//! From an event's graph to instructions.

use hslv_kernel::internals::script::{FIRST_CONSTANT, Instruction, Op, PAID};
use hslv_kernel::limits::MAX_SCRIPT_REGISTERS;

use super::graph::{Graph, Node, Term};

/// Instructions, and the bits of the constants that they name by position.
#[derive(Clone, Debug, Default)]
pub(super) struct Code {
    pub instructions: Vec<Instruction>,
    pub constants: Vec<u64>,
    /// One more than the highest register.
    pub registers: u8,
}

impl Code {
    pub fn uses(&self, ops: &[Op]) -> bool {
        self.instructions.iter().any(|instruction| ops.iter().any(|&op| op as u8 == instruction.op))
    }

    fn push(&mut self, op: Op, target: u8, inputs: &[Term], homes: &[u8]) -> Option<()> {
        let mut operands = [0; 3];
        for (operand, &input) in operands.iter_mut().zip(inputs) {
            *operand = match input {
                Term::Kept(register) => register,
                Term::Node(position) => homes[position],
                Term::Constant(bits) => {
                    let known = self.constants.iter().position(|&other| other == bits);
                    let position = known.unwrap_or(self.constants.len());
                    self.constants.extend(known.is_none().then_some(bits));
                    FIRST_CONSTANT.checked_add(position.try_into().ok()?)?
                }
            };
        }
        self.registers = self.registers.max(target + 1);
        self.instructions.push(Instruction { op: op as u8, target, operands });
        Some(())
    }
}

/// The code that makes the graph's payments and leaves `results` in the kept registers. `None` if
/// it needs more registers or constants than the machine has.
pub(super) fn code(graph: &mut Graph, results: &[Term]) -> Option<Code> {
    // A variable that takes another's old value must read it before anything is stored.
    let copied = |(register, &result): (usize, &Term)| match result {
        Term::Kept(other) if usize::from(other) != register => graph.node(Op::Copy, &[result]),
        _ => result,
    };
    let results: Vec<Term> = results.iter().enumerate().map(copied).collect();
    let nodes = &graph.nodes;

    // The last node that reads each node, if it is needed at all, and each kept register.
    let mut last_read = vec![None; nodes.len()];
    let mut kept_until = vec![0; results.len()];
    for result in &results {
        if let Term::Node(position) = *result {
            last_read[position] = Some(nodes.len());
        }
    }
    for (position, node) in nodes.iter().enumerate().rev() {
        if node.op == Op::Pay {
            last_read[position] = Some(position);
        }
        for input in node
            .inputs()
            .iter()
            .filter(|_| last_read[position].is_some())
            .copied()
            .collect::<Vec<_>>()
        {
            match input {
                Term::Node(read) => _ = last_read[read].get_or_insert(position),
                Term::Kept(register) => {
                    let until = &mut kept_until[usize::from(register)];
                    *until = position.max(*until);
                }
                Term::Constant(_) => {}
            }
        }
    }

    let (mut code, mut homes) = (Code::default(), vec![0; nodes.len()]);
    let mut busy_until = [0; MAX_SCRIPT_REGISTERS];
    for (position, node @ Node { op, .. }) in nodes.iter().enumerate() {
        let Some(needed_until) = last_read[position] else { continue };
        let is_home = |&register: &usize| {
            results[register] == Term::Node(position) && kept_until[register] <= position
        };
        let mut spare = results.len()..MAX_SCRIPT_REGISTERS;
        let target = match (0..results.len()).find(is_home) {
            _ if *op == Op::Pay => PAID.into(),
            Some(home) => home,
            None => spare.find(|&register| busy_until[register] <= position)?,
        };
        busy_until[target] = needed_until;
        homes[position] = target as u8;
        code.push(*op, target as u8, node.inputs(), &homes)?;
    }
    for (register, &result) in (0..).zip(&results) {
        let stored = match result {
            Term::Node(position) => homes[position] == register,
            other => other == Term::Kept(register),
        };
        if !stored {
            code.push(Op::Copy, register, &[result], &homes)?;
        }
    }
    Some(code)
}
