//! Adds a lag in business days to each payment. With two, `on friday { pay 1 }` pays four days later,
//! and `on monday { pay 1 }` two.

use hslv_kernel::internals::script::Op;

use crate::trade::script::graph::constant;
use crate::trade::script::program::Program;

/// The years until an amount is paid that falls due between two times, or on one.
pub(crate) type Lag<'a> = &'a dyn Fn(f64, f64) -> f64;

pub fn apply(program: &mut Program, lag: Lag<'_>) {
    for event in &mut program.events {
        for node in event.graph.nodes.iter_mut().filter(|node| node.op == Op::Pay) {
            if let Some(delay) = node.operands[1].value() {
                let delay = delay + lag(event.from + delay, event.to + delay);
                node.operands[1] = constant(delay);
                program.last_payment = program.last_payment.max(event.to + delay);
            }
        }
    }
}
