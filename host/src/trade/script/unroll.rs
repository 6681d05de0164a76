//! Makes an event of each block on each of its dates: `on [0.5, 1] { pay i }` is one that pays 1 at
//! 0.5, and one that pays 2 at 1. A block that does nothing on a date has no event there.

use std::rc::Rc;

use hslv_kernel::limits::MAX_HORIZON;

use super::evaluate::{Place, Scope, Value, check_effort};
use super::fault::{Checked, fault};
use super::graph::Graph;
use super::program::{Event, Program};
use super::statements;
use super::syntax::{Block, Expression, Form, When};
use crate::trade::monitoring::Monitoring;
use crate::trade::past::{Past, is_daily};
use crate::trade::time::{precedes, snapped};

/// When a block runs.
pub(super) enum Dates {
    On(Rc<[f64]>),
    Between(f64, f64),
    /// From the start to the last date of the other blocks.
    Monitored(Monitoring),
}

/// Each block's dates, and the last of them all.
pub(super) fn dates<'a>(scope: &mut Scope<'a>, blocks: &'a [Block]) -> Checked<(Vec<Dates>, f64)> {
    let all = blocks.iter().map(|block| dates_of(scope, block)).collect::<Checked<Vec<_>>>()?;
    let ends = all.iter().filter_map(|dates| match dates {
        Dates::On(list) => list.last().copied(),
        Dates::Between(_, to) => Some(*to),
        Dates::Monitored(_) => None,
    });
    let Some(last) = ends.reduce(f64::max) else {
        let remedy =
            "a monitoring lasts until the last date of the other blocks; add `on expiry { … }`";
        return fault(&blocks[0].span, "the script has no last date", remedy);
    };
    Ok((all, last))
}

fn dates_of<'a>(scope: &mut Scope<'a>, block: &'a Block) -> Checked<Dates> {
    let dates = match &block.when {
        When::Watch { from, to } => Dates::Between(scope.fixed(from)?, scope.fixed(to)?),
        When::On(dates) => match scope.value(dates)? {
            Value::List(list) | Value::PerDate(_, list) => Dates::On(list),
            Value::Monitoring(monitoring) => Dates::Monitored(monitoring),
            _ => Dates::On([scope.fixed(dates)?].into()),
        },
    };
    let is_far = |dates: &[f64]| dates.iter().any(|date| date.abs() > MAX_HORIZON);
    let too_far = ("a date is more than 100 years away", "times are years from the valuation date");
    let (what, remedy) = match &dates {
        Dates::Between(from, to) if from > to => {
            ("this watch ends before it begins", "swap its dates")
        }
        Dates::Between(from, to) if is_far(&[*from, *to]) => too_far,
        Dates::On(list) if is_far(list) => too_far,
        Dates::On(list) if !list.is_sorted_by(|a, b| precedes(*a, *b)) => {
            ("these dates do not increase", "put them in order, each once")
        }
        _ => return Ok(dates),
    };
    fault(&block.span, what, remedy)
}

/// The name after `on`, if that is all there is.
pub(super) fn schedule(block: &Block) -> Option<&str> {
    match &block.when {
        When::On(Expression { form: Form::Name(name), .. }) => Some(name),
        _ => None,
    }
}

/// The events are in the order of their blocks. With `known`, the past needs no history.
pub(super) fn program<'a>(
    scope: &mut Scope<'a>,
    blocks: &'a [Block],
    start: f64,
    known: bool,
    past: &Past<'_>,
) -> Checked<Program> {
    let (all, last) = dates(scope, blocks)?;
    let variables = scope.variables.clone();
    let mut program = Program { variables, last, last_payment: last, ..Program::default() };
    let mut size = 0;
    for (block, dates) in blocks.iter().zip(all) {
        let schedule = schedule(block);
        let field = schedule.unwrap_or("script");
        let (list, window) = match &dates {
            Dates::On(list) => (Some(list.to_vec()), (start, last)),
            Dates::Between(from, to) => (None, (*from, *to)),
            Dates::Monitored(monitoring) => {
                program.counts_from_start |=
                    matches!(monitoring, Monitoring::Continuous | Monitoring::PerYear(_));
                program.watches_daily |= start < 0.0 && is_daily(monitoring);
                let list = past.written_dates(monitoring, start, last, known);
                (list.map_err(|error| error.of_field(field))?, (start, last))
            }
        };
        let is_watch = list.is_none();
        let spans = list.map_or(vec![window], |list| list.iter().map(|&t| (t, t)).collect());
        let snap = |(from, to): (f64, f64)| (snapped(from, &[to]), snapped(to, &[]));
        let spans = Vec::from_iter(spans.into_iter().map(snap));
        // A block that reads nothing of its date has one graph for all of them, at one effort.
        let mut shared: Option<(Graph, usize)> = None;
        for (at, (from, to)) in spans.into_iter().enumerate() {
            let date = Place::Date { time: to, position: at, schedule };
            let (place, spent) = (if is_watch { Place::Watch } else { date }, scope.effort);
            let graph = match &shared {
                Some((graph, effort)) => scope.spend(*effort, &block.span).map(|()| graph.clone()),
                None => statements::graph(scope, block, place),
            };
            let graph = graph.map_err(|fault| fault.on((!is_watch).then_some(to)))?;
            if shared.is_none() && !scope.read_date {
                shared = Some((graph.clone(), scope.effort - spent));
            }
            let monitors = scope.read_extreme || matches!(dates, Dates::Monitored(_));
            program.monitors |= monitors;
            if graph.nodes.is_empty() && graph.changes().next().is_none() {
                continue;
            }
            // The graphs are all kept, so their memory has the limit of the work.
            size += graph.nodes.len() + graph.results.len();
            check_effort(size, &block.span)?;
            let paid_on = graph.payments().map(|(_, delay)| to + delay);
            program.last_payment = paid_on.fold(program.last_payment, f64::max);
            let span = block.span.clone();
            let event = Event { from, to, is_watch, monitors, span, graph, ..Event::default() };
            program.events.push(Event { field: field.into(), ..event });
        }
    }
    Ok(program)
}
