//! Puts the events in the order in which they are stored: the watches, and then the dates, those of
//! one date by their blocks. 0.3 and 0.1 + 0.2 become one date, and the last date has an event.

use crate::trade::script::program::{Event, Program};
use crate::trade::time::{precedes, snapped};

pub fn by_time(program: &mut Program) {
    let times = program.events.iter().flat_map(|event| [event.from, event.to]);
    let last = snapped(program.last, &[]);
    let mut times: Vec<f64> = times.chain([last]).collect();
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, kept| !precedes(*kept, *later));
    let earliest = |time: f64| times[times.partition_point(|&other| other <= time) - 1];
    for event in &mut program.events {
        (event.from, event.to) = (earliest(event.from), earliest(event.to));
    }
    let last = earliest(last);
    let rank = |event: &Event| if event.is_watch { f64::NEG_INFINITY } else { event.to };
    program.events.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    if program.events.last().is_none_or(|event| rank(event) < last) {
        program.events.push(Event { from: last, to: last, ..Event::default() });
    }
    program.last = last;
}
