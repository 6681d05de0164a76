//! Leaves today's choices to the engines. The replay of the past settles today's events where the
//! history has today's close, or where today is the last date, and it cannot choose.
//!
//! With a close of 90, `on 0 { holder may { pay 100 - S; end } }` runs a moment later with 90 for S.

use hslv_kernel::internals::script::Op;

use crate::trade::past::Past;
use crate::trade::script::graph::{Node, ZERO, constant};
use crate::trade::script::program::{Event, Program};

/// Three seconds: a date of its own to the kernel, and too short to move a price.
const A_MOMENT: f64 = 1e-7;

pub fn keep(program: &mut Program, past: &Past<'_>) {
    let is_today = |event: &Event| !event.is_watch && event.to == 0.0;
    let chooses = |event: &Event| is_today(event) && event.graph.choices().next().is_some();
    let Some(first) = program.events.iter().position(chooses) else { return };
    let ahead = program.events.iter().map(|event| event.to).filter(|&time| time > 0.0);
    let later = ahead.fold(A_MOMENT, f64::min);
    program.last = program.last.max(later);
    let Some((_, close)) = past.last_close().filter(|_| past.has_today()) else { return };
    for event in program.events[first..].iter_mut().filter(|event| is_today(event)) {
        (event.from, event.to) = (later, later);
        event.graph.levels.clear();
        for node in &mut event.graph.nodes {
            match node.op {
                Op::Spot => *node = Node { op: Op::Copy, operands: [constant(close), ZERO, ZERO] },
                Op::Level => {
                    let position = node.operands[0].value().unwrap_or(1.0) as usize;
                    let own = past.closes(0.0, true).map(|closes| constant(closes[position - 1]));
                    *node = Node { op: Op::Copy, operands: [own.unwrap_or(ZERO), ZERO, ZERO] };
                }
                Op::Reaches => node.op = Op::AtLeast,
                _ => {}
            }
        }
    }
}
