//! An event's graph, opened at one of its choices so that a rule can be put in.
//!
//! What follows the choice is computed twice more ahead of it, once for each answer. So a rule knows
//! exactly what the event pays either way, and the state that it leaves.

use hslv_kernel::internals::script::{ENDED, Op, PAID};

use super::basis::Kind;
use super::basket;
use super::pilot::Pilot;
use crate::trade::script::fold::Builder;
use crate::trade::script::graph::{
    FIRST_VARIABLE, Graph, Node, ONE, Term, Variable, ZERO, constant,
};
use crate::trade::script::shares::INITIAL_LEVEL;

#[derive(Clone)]
pub struct Branches<'a> {
    graph: &'a Graph,
    /// The choice's position in it.
    at: usize,
    /// The nodes before the choice, and those of the rule.
    pub builder: Builder,
    /// 1 for the holder, and −1 for the issuer.
    pub side: f64,
    /// The registers after the event, if the right is not used and if it is. What has been paid
    /// is the present value of this event's payments.
    pub results: [Vec<Term>; 2],
    /// What its owner gains in this event by using the right, as far as a rule can foresee.
    pub cash: Term,
    /// All that the rest of the gain can depend on.
    pub regressors: Vec<(Term, Kind)>,
}

impl<'a> Branches<'a> {
    /// `discounts` are those of the graph's payments.
    pub fn new(
        graph: &'a Graph,
        at: usize,
        discounts: &[f64],
        variables: &[Variable],
        pilot: &Pilot<'_>,
    ) -> Self {
        let mut builder = Builder::after(&graph.nodes[..at]);
        let side = graph.nodes[at].operands[1].value().expect("a choice's side is a constant");
        let mut both = |follows| {
            [ZERO, ONE].map(|answer| branch(&mut builder, graph, at, (answer, follows), discounts))
        };
        // A rule holds two copies of each later one that it foresees, so two would make nine in all.
        let foresees = graph.choices().filter(|&other| other > at).count() <= 1;
        let (results, foreseen) = (both(true), both(foresees));
        let [unused, used] = foreseen.each_ref().map(|results| results[usize::from(PAID)]);
        let [more, less] = if side > 0.0 { [used, unused] } else { [unused, used] };
        let cash = builder.binary(Op::Subtract, more, less);

        let (mut level, variance) = (builder.node(Op::Spot, &[]), builder.node(Op::Variance, &[]));
        // Once a future initial level is fixed, the trade's levels are shares of it.
        if variables.first().is_some_and(|it| it.name == INITIAL_LEVEL) {
            let initial = foreseen[0][usize::from(FIRST_VARIABLE)];
            let is_open = builder.node(Op::AtLeast, &[ZERO, initial, ZERO]);
            let unit = builder.choose(is_open, ONE, initial);
            level = builder.binary(Op::Divide, level, unit);
        }
        let mut regressors = match &pilot.basket {
            Some((basket, has_level)) => {
                basket::regressors((basket, *has_level), cash, &mut builder)
            }
            None => vec![(level, Kind::Level)],
        };
        regressors.push((builder.unary(Op::Sqrt, variance), Kind::Volatility));
        let kinds = variables.iter().map(|it| if it.is_flag { Kind::Flag } else { Kind::Amount });
        for (register, kind) in
            [(ENDED, Kind::Flag)].into_iter().chain((FIRST_VARIABLE..).zip(kinds))
        {
            regressors.extend(foreseen.iter().map(|it| (it[usize::from(register)], kind)));
        }
        regressors.push((cash, Kind::Cash));
        let mut seen = Vec::new();
        regressors.retain(|&(term, _)| {
            let is_new = term.value().is_none() && !seen.contains(&term);
            seen.push(term);
            is_new
        });
        Self { graph, at, builder, side, results, cash, regressors }
    }

    /// The event with the choice following `answer`. Its own nodes stay exactly as they were.
    pub fn closed(self, answer: Term) -> Graph {
        let Self { graph, at, builder, .. } = self;
        let mut nodes = builder.nodes().to_vec();
        let added = nodes.len() - at;
        let moved = |term| match term {
            Term::Node(position) if position >= at => Term::Node(position + added),
            _ => term,
        };
        let rest = graph.nodes[at..].iter();
        nodes.extend(rest.map(|node| Node { op: node.op, operands: node.operands.map(moved) }));
        nodes[at + added].operands[0] = answer;
        let results = graph.results.iter().copied().map(moved).collect();
        Graph { nodes, results, levels: graph.levels.clone() }.pruned()
    }
}

/// The registers that the event leaves after one answer. Its later choices follow their rules,
/// or else are not taken.
fn branch(
    builder: &mut Builder,
    graph: &Graph,
    at: usize,
    (answer, follows): (Term, bool),
    discounts: &[f64],
) -> Vec<Term> {
    let mut terms = Vec::from_iter((0..at).map(Term::Node).chain([answer]));
    let renamed = |term, terms: &[Term]| if let Term::Node(at) = term { terms[at] } else { term };
    for &Node { op, operands } in &graph.nodes[at + 1..] {
        let operands @ [a, b, c] = operands.map(|term| renamed(term, &terms));
        terms.push(match op {
            Op::Choice if !follows => ZERO,
            Op::Choice | Op::Pay => a,
            Op::Choose => builder.choose(a, b, c),
            Op::Add | Op::Subtract | Op::Multiply | Op::Min | Op::Max => builder.binary(op, a, b),
            _ => builder.node(op, &operands),
        });
    }
    let mut results = Vec::from_iter(graph.results.iter().map(|&term| renamed(term, &terms)));
    results[usize::from(PAID)] = ZERO;
    for ((amount, _), &discount) in graph.payments().zip(discounts) {
        let value = builder.binary(Op::Multiply, renamed(amount, &terms), constant(discount));
        results[usize::from(PAID)] = builder.binary(Op::Add, results[usize::from(PAID)], value);
    }
    results
}
