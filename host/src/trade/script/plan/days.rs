//! A script's bytes as graphs again, grouped by date.

use std::collections::HashMap;
use std::rc::Rc;

use hslv_kernel::Opening;
use hslv_kernel::internals::script::{FIRST_CONSTANT, Op, Routine, Sections};

use crate::trade::script::graph::{FIRST_VARIABLE, Graph, Node, Term, ZERO};
use crate::trade::time::precedes;

/// Today, or a later date of the script.
pub(super) struct Day {
    /// On the script's clock.
    pub time: f64,
    /// What runs on the date: the watches, and then the events.
    pub events: Vec<Rc<Graph>>,
    /// The watches that run from there to the next.
    pub watches: Vec<Rc<Graph>>,
}

impl Day {
    /// Whether it gives a variable a value that owes nothing to its old one, as `previous = S` does.
    pub fn resets(&self, variable: usize) -> bool {
        let own = Term::Register(FIRST_VARIABLE + variable as u8);
        self.events.iter().any(|graph| {
            let reads_own = graph.infer(|term| term == own, |_, operands| operands.contains(&true));
            !reads_own(graph.results[usize::from(FIRST_VARIABLE) + variable])
        })
    }

    pub fn choices(&self) -> usize {
        let nodes = self.events.iter().flat_map(|graph| &graph.nodes);
        nodes.filter(|node| node.op == Op::Choice).count()
    }
}

fn graph(script: &Sections<'_>, [first, length, constants]: [usize; 3]) -> Graph {
    let mut registers = Vec::from_iter((0..script.header.registers).map(Term::Register));
    let mut nodes = Vec::new();
    for instruction in &script.code[first..first + length] {
        let Some(op) = Op::decode(instruction.op) else { continue };
        let mut operands = [ZERO; 3];
        for (term, operand) in operands.iter_mut().zip(instruction.operands).take(op.arity()) {
            *term = match operand.checked_sub(FIRST_CONSTANT) {
                Some(at) => Term::Constant(u64::from_le_bytes(
                    script.constants[constants + usize::from(at)],
                )),
                None => registers[usize::from(operand)],
            };
        }
        // The grid decides a choice itself, so the rule that paths follow plays no part.
        operands[0] = if op == Op::Choice { ZERO } else { operands[0] };
        let target = &mut registers[usize::from(instruction.target)];
        match op {
            Op::Copy => *target = operands[0],
            Op::Pay => nodes.push(Node { op, operands }),
            _ => {
                *target = Term::Node(nodes.len());
                nodes.push(Node { op, operands });
            }
        }
    }
    registers.truncate(script.header.kept.into());
    Graph { nodes, results: registers, levels: Vec::new() }
}

/// The days from the opening on.
pub(super) fn from(script: &Sections<'_>, opening: Opening<'_>) -> Vec<Day> {
    let mut graphs = HashMap::new();
    let mut read = |routine: &Routine| {
        let key = [routine.first, routine.length, routine.constants]
            .map(|it| u32::from_le_bytes(it) as usize);
        Rc::clone(graphs.entry(key).or_insert_with(|| Rc::new(graph(script, key))))
    };
    let (time, today) = (f64::from_le_bytes, opening.age);
    let watches = Vec::from_iter(
        script.watches.iter().map(|it| ([it.from, it.to].map(time), read(&it.routine))),
    );
    let dates = script
        .events
        .iter()
        .map(|event| time(event.time))
        .chain(watches.iter().flat_map(|it| it.0));
    let mut times = Vec::from_iter(dates.filter(|&date| precedes(today, date)).chain([today]));
    times.sort_by(f64::total_cmp);
    times.dedup();

    let is_seen = |date: f64| {
        if opening.includes_today { !precedes(today, date) } else { precedes(date, today) }
    };
    let mut events = script.events.iter().skip_while(|event| is_seen(time(event.time))).peekable();
    let day = |now: f64| {
        let open =
            watches.iter().filter(|([from, to], _)| !precedes(now, *from) && !precedes(*to, now));
        let mut day = Day {
            time: now,
            events: open.clone().map(|(_, watch)| Rc::clone(watch)).collect(),
            watches: open
                .filter(|([_, to], _)| precedes(now, *to))
                .map(|(_, watch)| Rc::clone(watch))
                .collect(),
        };
        while let Some(event) = events.next_if(|event| !precedes(now, time(event.time))) {
            day.events.push(read(&event.routine));
        }
        day
    };
    times.into_iter().map(day).collect()
}
