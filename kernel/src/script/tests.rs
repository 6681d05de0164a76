//! Scripts that are assembled here, against arithmetic done by hand or by the standard library.

use super::Script;
use super::format::{self, Event, Header, Instruction, MAGIC, Op, PAID, Routine, Watch};
use crate::testing::{assert_close, assert_within_noise, chance_of_touch, discount};
use crate::testing::{simulate, value_along};
use crate::{Contract, Error, Opening, Quantity, Trade};
use bytemuck::Zeroable;
use std::vec::Vec;

/// The one variable, whose first value is the first constant, and two registers in passing.
const VARIABLE: u8 = 2;
const X: u8 = 3;
const Y: u8 = 4;
/// The constants.
const FIRST: u8 = 64;
const ZERO: u8 = 65;
const ONE: u8 = 66;
const LEVEL: u8 = 67;

type Line = (Op, u8, [u8; 3]);

/// Runs `watch` after every step, if it has lines, and `event` on each date.
fn assemble(first: f64, level: f64, watch: &[Line], dates: &[f64], event: &[Line]) -> Vec<u8> {
    let count = |count: usize| (count as u32).to_le_bytes();
    let routine =
        |first, length| Routine { first: count(first), length: count(length), constants: count(0) };
    let instruction =
        |&(op, target, operands): &Line| Instruction { op: op as u8, target, operands };
    let code = Vec::from_iter(watch.iter().chain(event).map(instruction));
    let (from, to) = (0.0_f64.to_le_bytes(), dates[dates.len() - 1].to_le_bytes());
    let watches =
        Vec::from_iter(watch.first().map(|_| Watch { from, to, routine: routine(0, watch.len()) }));
    let on =
        |time: &f64| Event { time: time.to_le_bytes(), routine: routine(watch.len(), event.len()) };
    let (events, constants) =
        (Vec::from_iter(dates.iter().map(on)), [first, 0.0, 1.0, level].map(f64::to_le_bytes));
    let header = Header {
        magic: MAGIC,
        version: count(1),
        events: count(events.len()),
        instructions: count(code.len()),
        constants: count(constants.len()),
        watches: watches.len() as u8,
        kept: VARIABLE + 1,
        registers: Y + 1,
        ..Header::zeroed()
    };
    let sections = format::Sections {
        header: &header,
        watches: &watches,
        events: &events,
        control_variates: &[],
        constants: &constants,
        code: &code,
        stages: &[],
        ranges: &[],
    };
    let bytes = sections.bytes().concat();
    [&bytes[..], &format::checksum(&bytes)].concat()
}

fn trade(bytes: &[u8]) -> Trade<'_> {
    Trade::new(Contract::Script(Script::parse(bytes).unwrap()))
}

/// What `lines` leave in Y, with the asset at `spot` in X.
fn result(spot: f64, level: f64, lines: &[Line]) -> f64 {
    let event = [&[(Op::Spot, X, [0; 3])], lines, &[(Op::Pay, PAID, [Y, ZERO, 0])]].concat();
    value_along(trade(&assemble(7.0, level, &[], &[1.0], &event)), &[(1.0, spot)]) / discount(1.0)
}

#[test]
fn each_instruction_does_its_arithmetic() {
    for (a, b) in [(2.5_f64, 4.0_f64), (4.0, 2.5), (3.0, 3.0)] {
        let at_least = f64::from(u8::from(a >= b));
        for (op, operands, expected) in [
            (Op::Copy, [FIRST, 0, 0], 7.0),
            (Op::Low, [0; 3], a),
            (Op::High, [0; 3], a),
            (Op::Add, [X, LEVEL, 0], a + b),
            (Op::Subtract, [X, LEVEL, 0], a - b),
            (Op::Multiply, [X, LEVEL, 0], a * b),
            (Op::Divide, [X, LEVEL, 0], a / b),
            (Op::Min, [X, LEVEL, 0], a.min(b)),
            (Op::Max, [X, LEVEL, 0], a.max(b)),
            (Op::Sqrt, [X, 0, 0], a.sqrt()),
            (Op::Ln, [X, 0, 0], a.ln()),
            (Op::Exp, [X, 0, 0], a.exp()),
            (Op::AtLeast, [X, LEVEL, LEVEL], at_least),
            (Op::Reaches, [X, LEVEL, LEVEL], at_least),
            (Op::Choose, [ONE, X, LEVEL], a),
            (Op::Choose, [ZERO, X, LEVEL], b),
        ] {
            assert_close(result(a, b, &[(op, Y, operands)]), expected);
        }
    }
}

#[test]
fn what_is_no_number_counts_only_where_it_is_chosen() {
    let root = (Op::Sqrt, Y, [LEVEL, 0, 0]);
    assert_close(result(5.0, -1.0, &[root, (Op::Choose, Y, [ZERO, Y, X])]), 5.0);
    for hides in
        [(Op::Choose, Y, [ONE, Y, X]), (Op::Max, Y, [X, Y, 0]), (Op::AtLeast, Y, [Y, X, X])]
    {
        assert!(result(5.0, -1.0, &[root, hides]).is_nan(), "{hides:?}");
    }
}

/// Adds the asset to the variable, and pays that `LEVEL` years later.
const RUNNING_SUM: [Line; 3] = [
    (Op::Spot, X, [0; 3]),
    (Op::Add, VARIABLE, [VARIABLE, X, 0]),
    (Op::Pay, PAID, [VARIABLE, LEVEL, 0]),
];

#[test]
fn a_variable_starts_at_its_first_value_and_payments_are_discounted() {
    let bytes = assemble(7.0, 0.25, &[], &[0.5, 1.0], &RUNNING_SUM);
    let found = value_along(trade(&bytes), &[(0.5, 10.0), (1.0, 20.0)]);
    assert_close(found, 17.0 * discount(0.75) + 37.0 * discount(1.25));
}

#[test]
fn an_opening_replaces_the_first_values_and_the_past_dates() {
    let bytes = assemble(7.0, 0.0, &[], &[0.5, 1.0, 1.5], &RUNNING_SUM);
    // It owes 3 and has summed 200. The asset's present value is the spot, 100.
    let mut opening = Opening::new(1.0, &[0.0, 3.0, 200.0]);
    let price = |opening| simulate(trade(&bytes).with_opening(opening), Quantity::Price).unwrap();
    assert_within_noise(price(opening), 3.0 + 300.0 + 300.0 * discount(0.5) + 100.0);
    opening.includes_today = true;
    assert_within_noise(price(opening), 3.0 + 200.0 * discount(0.5) + 100.0);
}

#[test]
fn a_watch_sees_the_lows_between_steps() {
    let watch = [(Op::Low, X, [0; 3]), (Op::Min, VARIABLE, [VARIABLE, X, 0])];
    let event = [(Op::AtLeast, Y, [LEVEL, VARIABLE, LEVEL]), (Op::Pay, PAID, [Y, ZERO, 0])];
    let bytes = assemble(1e9, 98.0, &watch, &[0.1], &event);
    let found = simulate(trade(&bytes), Quantity::Price).unwrap();
    assert_within_noise(found, chance_of_touch(98.0, 0.1) * discount(0.1));
}

#[test]
fn unsound_code_is_refused_with_its_rule() {
    for (dates, line, word) in [
        ([0.5, 1.0], (Op::Copy, X, [Y, 0, 0]), "that it has written"),
        ([0.5, 1.0], (Op::Copy, X, [LEVEL + 1, 0, 0]), "only its constants"),
        ([0.5, 1.0], (Op::Spot, Y + 1, [0; 3]), "only to its registers"),
        ([0.5, 1.0], (Op::Spot, PAID, [0; 3]), "for its payments"),
        ([0.5, 1.0], (Op::Pay, PAID, [ONE, LEVEL, 0]), "0 to 100 years later"),
        ([1.0, 0.5], (Op::Spot, X, [0; 3]), "in order"),
        ([0.5, 0.5 + 1e-12], (Op::Spot, X, [0; 3]), "in order"),
    ] {
        let refusal = Script::parse(&assemble(0.0, -1.0, &[], &dates, &[line])).unwrap_err();
        assert!(
            matches!(refusal, Error::Parameter { rule, .. } if rule.contains(word)),
            "{refusal}"
        );
    }
}

/// It would have neither its first values nor its registers.
#[test]
fn a_script_is_no_custom_payoff() {
    let bytes = assemble(7.0, 0.0, &[], &[1.0], &RUNNING_SUM);
    let refusal =
        simulate(Trade::new(Contract::Custom(&Script::parse(&bytes).unwrap())), Quantity::Price);
    assert!(matches!(refusal, Err(Error::Trade { field: "this payoff", .. })), "{refusal:?}");
}
