//! Runs graphs on some of the pilot's paths. The kernel's machine cannot start each path from a
//! state of its own, or be told what to choose. No price comes from here.

use std::borrow::Cow;

use hslv_kernel::internals::script::{ENDED, Op, PAID};

use super::pilot::{BATCH, Column, Fixings};
use crate::numerics::columns::{column, gathered};
use crate::trade::script::graph::{Graph, Node, Term};

/// As in the machine, two sides within this share of their size are equal.
const ROUNDING: f32 = 4e-7;

/// Some paths of one batch, each with the trade's state.
#[derive(Clone)]
pub struct Cohort {
    /// Their positions in the batch.
    pub paths: Vec<usize>,
    pub registers: Vec<Column>,
}

/// The value of each node of a graph.
pub struct Values<'a> {
    cohort: &'a Cohort,
    nodes: Vec<Column>,
}

impl Values<'_> {
    pub fn of(&self, term: Term) -> Cow<'_, [f32]> {
        match term {
            Term::Constant(bits) => {
                let number = (f64::from_bits(bits) as f32).clamp(f32::MIN, f32::MAX);
                column(self.cohort.paths.len(), |_| number).into()
            }
            Term::Register(register) => self.cohort.registers[usize::from(register)][..].into(),
            Term::Node(position) => self.nodes[position][..].into(),
        }
    }

    /// The same paths, with these values in their registers.
    pub fn stored(&self, results: &[Term]) -> Cohort {
        let registers = results.iter().map(|&term| self.of(term).into_owned()).collect();
        Cohort { paths: self.cohort.paths.clone(), registers }
    }
}

impl Cohort {
    /// A whole batch in one state.
    pub fn new(state: &[f64]) -> Self {
        let registers = state.iter().map(|&value| vec![value as f32; BATCH]).collect();
        Self { paths: (0..BATCH).collect(), registers }
    }

    pub fn has_ended(&self, at: usize) -> bool {
        self.registers[usize::from(ENDED)][at] != 0.0
    }

    /// The present value of what a path has paid.
    pub fn paid(&self, at: usize) -> f32 {
        self.registers[usize::from(PAID)][at]
    }

    /// Whether a path has the future of one in another cohort, whatever each has paid.
    pub fn is_alike(&self, at: usize, other: &Self, other_at: usize) -> bool {
        let mut pairs = self.registers.iter().zip(&other.registers).skip(usize::from(PAID) + 1);
        self.has_ended(at) == other.has_ended(other_at)
            && (self.has_ended(at) || pairs.all(|(own, other)| own[at] == other[other_at]))
    }

    /// The paths at some positions.
    pub fn select(&self, kept: &[usize]) -> Self {
        let registers = self.registers.iter().map(|it| gathered(it, kept)).collect();
        Self { paths: gathered(&self.paths, kept), registers }
    }

    /// The first choices take the `forced` answers, and the others follow their rules. A payment's
    /// value is its amount. Without `spans_step` the low and the high are the level.
    pub fn evaluate(
        &self,
        nodes: &[Node],
        fixings: &Fixings,
        spans_step: bool,
        forced: &[Column],
    ) -> Values<'_> {
        let read = |all: &Column| gathered(all, &self.paths);
        let (mut values, mut forced) = (Values { cohort: self, nodes: Vec::new() }, forced.iter());
        for &Node { op, operands } in nodes {
            let inputs = Vec::from_iter(operands[..op.arity()].iter().map(|&it| values.of(it)));
            macro_rules! each {
                (|$($name:ident),*| $value:expr) => {{
                    let mut inputs = inputs.iter();
                    $(let $name = &inputs.next().expect("it has this operand")[..];)*
                    column(self.paths.len(), |at| {
                        $(let $name = $name[at];)*
                        $value
                    })
                }};
            }
            let column = match op {
                Op::Choice => forced.next().map_or_else(|| each!(|a| a), read),
                Op::Copy | Op::Pay => each!(|a| a),
                Op::Low if spans_step => read(&fixings.extremes[0]),
                Op::High if spans_step => read(&fixings.extremes[1]),
                Op::Spot | Op::Low | Op::High => read(&fixings.spots),
                Op::Level => read(&fixings.levels[operands[0].value().unwrap_or(1.0) as usize - 1]),
                Op::Variance => read(&fixings.variances),
                Op::Add => each!(|a, b| a + b),
                Op::Subtract => each!(|a, b| a - b),
                Op::Multiply => each!(|a, b| a * b),
                Op::Divide => each!(|a, b| a / b),
                Op::Min => each!(|a, b| if b < a { b } else { a }),
                Op::Max => each!(|a, b| if b > a { b } else { a }),
                Op::Sqrt => each!(|a| a.sqrt()),
                Op::Ln => each!(|a| libm::logf(a)),
                Op::Exp => each!(|a| libm::expf(a.clamp(-80.0, 80.0))),
                Op::AtLeast | Op::Reaches => {
                    each!(|a, b, c| if a - b >= -ROUNDING * c { 1.0 } else { 0.0 })
                }
                Op::Choose => each!(|a, b, c| if a > 0.0 { b } else { c }),
            };
            values.nodes.push(column);
        }
        values
    }

    /// The paths after an event, whose payments have these discount factors.
    pub fn after(
        &self,
        (graph, discounts): (&Graph, &[f64]),
        fixings: &Fixings,
        spans_step: bool,
        forced: &[Column],
    ) -> Self {
        // The event that marks the last date does nothing.
        if graph.results.is_empty() {
            return self.clone();
        }
        let values = self.evaluate(&graph.nodes, fixings, spans_step, forced);
        let mut after = values.stored(&graph.results);
        for ((amount, _), &discount) in graph.payments().zip(discounts) {
            let paid = after.registers[usize::from(PAID)].iter_mut();
            paid.zip(&*values.of(amount)).for_each(|(sum, it)| *sum += discount as f32 * it);
        }
        after
    }
}
