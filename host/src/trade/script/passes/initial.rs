//! Fixes a future initial level on each path. With a strike of 90% and a date of 0.5,
//! `on 1 { pay S - strike }` gains an event at 0.5 that keeps S, and pays S less 0.9 of that.

use hslv_kernel::internals::script::Op;

use crate::failure::Failure;
use crate::remedy::Remedy;
use crate::trade::past::Past;
use crate::trade::script::evaluate::Scope;
use crate::trade::script::fault::Checked;
use crate::trade::script::graph::{FIRST_VARIABLE, Graph, INITIAL, Term};
use crate::trade::script::program::{Event, Program};
use crate::trade::time::precedes;

pub fn fix(
    program: &mut Program,
    scope: &mut Scope<'_>,
    time: f64,
    past: &Past<'_>,
) -> Checked<()> {
    let waiting = std::mem::take(&mut scope.waiting);
    let is_unset =
        |term| term == INITIAL || waiting.iter().any(|&(at, _)| term == Term::Register(at));
    let needs = |graph: &Graph| {
        graph.nodes.iter().flat_map(|node| node.operands).any(is_unset)
            || graph.changes().any(|(at, new)| is_unset(new) || is_unset(Term::Register(at)))
    };
    let needing = Vec::from_iter(program.events.iter().filter(|event| needs(&event.graph)));
    if let Some(early) = needing.iter().find(|event| precedes(event.from, time)) {
        let (field, from, time) = (&early.field, past.name(early.from), past.name(time));
        let cause =
            format!("it is fixed on {time}, but `{field}` needs a percentage of it on {from}");
        let remedy = match early.monitors {
            true => "let the watching begin on that date or later, with `start` or its own dates",
            false => "move that date, or write its level in the asset's units",
        };
        return Err(Failure::input(cause).remedy(Remedy::words(remedy)).in_field("initial").into());
    }

    // On any date the watches run first, so one that begins then needs a watch to come before it.
    let is_watch = needing.iter().any(|event| event.is_watch && !precedes(time, event.from));
    let level = scope.graph.node(if is_watch { Op::Low } else { Op::Spot }, &[]);
    let registers = FIRST_VARIABLE + program.variables.len() as u8;
    let stages = [&[(FIRST_VARIABLE, level)][..], &waiting];
    let events = stages.into_iter().filter(|sets| !sets.is_empty()).map(|sets| {
        let mut results = Vec::from_iter((0..registers).map(Term::Register));
        sets.iter().for_each(|&(at, value)| results[usize::from(at)] = value);
        let (graph, field) = (scope.graph.finish(results), "initial".into());
        Event { from: time, to: time, is_watch, graph, field, ..Event::default() }
    });
    program.events.splice(0..0, events);
    Ok(())
}
