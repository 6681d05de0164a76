//! Turns each graph into instructions, with a register for each value until its last use. With `total`
//! in register 2, `total += 2 * S` is `r3 = S; r3 = 2 × r3; r2 = r2 + r3`.

use hslv_kernel::internals::script::{FIRST_CONSTANT, Instruction, Op, PAID};
use hslv_kernel::limits::{
    MAX_SCRIPT_EVENTS, MAX_SCRIPT_REGISTERS, MAX_SCRIPT_WATCHES, MAX_SCRIPT_WORK, MAX_WATCH_WORK,
};

use crate::trade::script::fault::{Checked, fault};
use crate::trade::script::graph::{Graph, Node, Term, ZERO, position_in};
use crate::trade::script::program::{Code, Event, Program};

pub fn instructions(program: &mut Program) -> Checked<()> {
    let [mut dates, mut work, mut watches, mut watch_work] = [0; 4];
    let mut previous: Option<&Event> = None;
    for event in &mut program.events {
        let same = previous.filter(|it| it.graph == event.graph).map(|it| it.code.clone());
        let date = (!event.is_watch).then_some(event.to);
        let refusal = |what, remedy| fault(&event.span, what, remedy).map_err(|it| it.on(date));
        let Some(code) = same.or_else(|| code(&event.graph)) else {
            let what = "this block needs more than 64 registers or 192 constants";
            return refusal(what, "split it in two: blocks on one date run in their order");
        };
        if !code.constants.iter().all(|&bits| f64::from_bits(bits).is_finite()) {
            let remedy = "`inf` can only be compared with, or be the idle side of `min` or `max`";
            return refusal("this block computes with an infinite number", remedy);
        }
        match event.is_watch {
            true => (watches, watch_work) = (watches + 1, watch_work + code.instructions.len()),
            false => (dates, work) = (dates + 1, work + code.instructions.len()),
        }
        event.code = code;
        let what = if dates >= MAX_SCRIPT_EVENTS {
            "a script's blocks run on fewer than 50,000 dates in all"
        } else if work > MAX_SCRIPT_WORK {
            "a script runs at most 500,000 instructions over its dates"
        } else if watches > MAX_SCRIPT_WATCHES || watch_work > MAX_WATCH_WORK {
            "a script has at most 8 watches, with 256 instructions between them"
        } else {
            previous = Some(event);
            continue;
        };
        return fault(&event.span, what, "use fewer dates or shorter blocks");
    }
    Ok(())
}

/// `None` if it needs more registers or constants than the machine has.
pub fn code(graph: &Graph) -> Option<Code> {
    let mut copy = graph.clone().pruned();
    // A variable that takes another's old value must read it before anything is stored.
    for (register, other) in graph.changes().filter(|(_, it)| matches!(it, Term::Register(_))) {
        let node = Node { op: Op::Copy, operands: [other, ZERO, ZERO] };
        copy.results[usize::from(register)] = Term::Node(position_in(&mut copy.nodes, node));
    }
    let (last_reads, Graph { nodes, results, .. }) = (copy.last_reads(), copy);
    let (mut code, mut homes) = (Code::default(), Vec::new());
    let mut busy_until = [0; MAX_SCRIPT_REGISTERS];
    for (position, node) in nodes.iter().enumerate() {
        let is_home = |&register: &usize| {
            let reads = |later: &Node| later.operands.contains(&Term::Register(register as u8));
            results[register] == Term::Node(position) && !nodes[position + 1..].iter().any(reads)
        };
        let mut spare = results.len()..MAX_SCRIPT_REGISTERS;
        let target = match (0..results.len()).find(is_home) {
            _ if node.op == Op::Pay => PAID.into(),
            Some(home) => home,
            None => spare.find(|&register| busy_until[register] <= position)?,
        };
        busy_until[target] = last_reads[position]?;
        homes.push(target as u8);
        push(&mut code, node.op, target as u8, &node.operands[..node.op.arity()], &homes)?;
    }
    for (register, _) in graph.changes() {
        let result = results[usize::from(register)];
        if !matches!(result, Term::Node(position) if homes[position] == register) {
            push(&mut code, Op::Copy, register, &[result], &homes)?;
        }
    }
    Some(code)
}

/// `homes` has each node's register.
fn push(code: &mut Code, op: Op, target: u8, inputs: &[Term], homes: &[u8]) -> Option<()> {
    let mut operands = [0; 3];
    for (operand, &input) in operands.iter_mut().zip(inputs) {
        *operand = match input {
            Term::Register(register) => register,
            Term::Node(position) => homes[position],
            Term::Constant(bits) => FIRST_CONSTANT
                .checked_add(position_in(&mut code.constants, bits).try_into().ok()?)?,
        };
    }
    code.instructions.push(Instruction { op: op as u8, target, operands });
    Some(())
}
