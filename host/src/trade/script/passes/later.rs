//! Counts the events' times from a later valuation date. Once a day has passed, `on 1 { pay t }`
//! runs a day sooner and still pays 1.

use crate::trade::past::Past;
use crate::trade::script::program::{Event, Program};

pub fn shift(program: &mut Program, past: &Past<'_>) {
    if past.passed == 0.0 {
        return;
    }
    for event in &mut program.events {
        (event.from, event.to) = (past.now(event.from), past.now(event.to));
    }
    (program.last, program.last_payment) = (past.now(program.last), past.now(program.last_payment));
    program.events.sort_by(|a, b| a.to.total_cmp(&b.to));
    let has_passed = |event: &Event| !event.is_watch && past.has_just_passed(event.to);
    let chooses = |event: &Event| has_passed(event) && event.graph.choices().next().is_some();
    let Some(first) = program.events.iter().position(chooses) else { return };
    program.misses_a_choice = !past.keeps_choices();
    if past.keeps_choices() {
        for event in program.events[first..].iter_mut().filter(|event| has_passed(event)) {
            (event.from, event.to) = (0.0, 0.0);
        }
        program.last = program.last.max(0.0);
    }
}
