//! Builds a graph in which each value stands once, and all that does not depend on the path is a
//! number already: `S * (3 - 2) + S` has the nodes S and +.
//!
//! A condition is 0 or 1, so its logic is arithmetic: "and" is a minimum, and "or" a maximum.

use std::collections::{HashMap, HashSet};
use std::mem::take;

use hslv_kernel::internals::script::Op;

use super::graph::{Graph, Node, ONE, Term, ZERO, constant};

/// A number within this of 0 is equal to it.
const ROUNDING_AT_ZERO: f64 = 1e-12;

#[derive(Clone, Default)]
pub(super) struct Builder {
    nodes: Vec<Node>,
    positions: HashMap<Node, usize>,
    levels: Vec<f64>,
    /// The nodes and registers that are whole numbers.
    pub counts: HashSet<Term>,
    /// Whether the first variable is an initial level that each path fixes.
    pub has_initial: bool,
    /// The nodes of the script's head, with which every graph begins.
    head: Vec<Node>,
}

impl Builder {
    /// Goes on from the first nodes of a graph.
    pub fn after(nodes: &[Node]) -> Self {
        let positions = nodes.iter().copied().zip(0..).collect();
        Self { nodes: nodes.into(), positions, ..Self::default() }
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// Hands over the graph, and starts the next.
    pub fn finish(&mut self, results: Vec<Term>) -> Graph {
        self.positions.clear();
        self.counts.retain(|term| matches!(term, Term::Register(_)));
        let graph = Graph { nodes: take(&mut self.nodes), results, levels: take(&mut self.levels) };
        for Node { op, operands } in self.head.clone() {
            self.node(op, &operands);
        }
        graph.pruned()
    }

    /// Keeps the nodes so far for every graph, as the head's names may stand for them.
    pub fn keep_as_head(&mut self) {
        self.head = self.nodes.clone();
    }

    pub fn so_far(&self) -> Graph {
        Graph { nodes: self.nodes.clone(), ..Graph::default() }
    }

    pub fn is_whole(&self, term: Term) -> bool {
        term.value().map_or_else(|| self.counts.contains(&term), |value| value.fract() == 0.0)
    }

    pub fn parts(&self, term: Term) -> Option<(Op, Term, Term)> {
        let Term::Node(position) = term else { return None };
        let Node { op, operands: [a, b, _] } = self.nodes[position];
        Some((op, a, b))
    }

    pub fn node(&mut self, op: Op, inputs: &[Term]) -> Term {
        let operands = [0, 1, 2].map(|at| inputs.get(at).copied().unwrap_or(ZERO));
        let node = Node { op, operands };
        let position = *self.positions.entry(node).or_insert(self.nodes.len());
        if position == self.nodes.len() {
            let [a, b, c] = operands.map(|term| self.is_whole(term));
            let is_whole = match op {
                Op::AtLeast | Op::Reaches => true,
                Op::Choose => b && c,
                Op::Add | Op::Subtract | Op::Multiply | Op::Min | Op::Max => a && b,
                _ => false,
            };
            self.counts.extend(is_whole.then_some(Term::Node(position)));
            self.nodes.push(node);
        }
        Term::Node(position)
    }

    /// Whether a right is used. Its rule says no until one is fitted. Two are never one node.
    pub fn choice(&mut self, side: f64) -> Term {
        let choice = Term::Node(self.nodes.len());
        self.nodes.push(Node { op: Op::Choice, operands: [ZERO, constant(side), ZERO] });
        self.counts.insert(choice);
        choice
    }

    pub fn unary(&mut self, op: Op, a: Term) -> Term {
        match (op, a.value()) {
            (Op::Sqrt, Some(a)) => constant(a.sqrt()),
            (Op::Ln, Some(a)) => constant(libm::log(a)),
            (Op::Exp, Some(a)) => constant(libm::exp(a)),
            _ => self.node(op, &[a]),
        }
    }

    pub fn binary(&mut self, op: Op, a: Term, b: Term) -> Term {
        const HIGHEST: Term = constant(f64::INFINITY);
        const LOWEST: Term = constant(f64::NEG_INFINITY);
        if let Some(folded) = self.on_shares(op, a, b) {
            return folded;
        }
        match (op, a, b, a.value().zip(b.value())) {
            (Op::Add, .., Some((a, b))) => constant(a + b),
            (Op::Subtract, .., Some((a, b))) => constant(a - b),
            (Op::Multiply, .., Some((a, b))) => constant(a * b),
            (Op::Divide, .., Some((a, b))) => constant(a / b),
            (Op::Min, .., Some((a, b))) => constant(a.min(b)),
            (Op::Max, .., Some((a, b))) => constant(a.max(b)),
            (Op::Multiply, ZERO, ..) | (Op::Multiply, _, ZERO, _) => ZERO,
            (Op::Add | Op::Subtract, kept, ZERO, _)
            | (Op::Add, ZERO, kept, _)
            | (Op::Multiply | Op::Divide, kept, ONE, _)
            | (Op::Multiply, ONE, kept, _)
            | (Op::Min, kept, HIGHEST, _)
            | (Op::Min, HIGHEST, kept, _)
            | (Op::Max, kept, LOWEST, _)
            | (Op::Max, LOWEST, kept, _) => kept,
            _ => self.node(op, &[a, b]),
        }
    }

    pub fn abs(&mut self, a: Term) -> Term {
        let negated = self.binary(Op::Subtract, ZERO, a);
        self.binary(Op::Max, a, negated)
    }

    /// Small whole powers are products, so their base may be negative.
    pub fn power(&mut self, base: Term, exponent: Term) -> Term {
        match (base.value(), exponent.value()) {
            (Some(base), Some(exponent)) => constant(libm::pow(base, exponent)),
            (_, Some(0.5)) => self.unary(Op::Sqrt, base),
            (_, Some(count)) if count.fract() == 0.0 && count.abs() <= 16.0 => {
                let factors = 0..count.abs() as usize;
                let product =
                    factors.fold(ONE, |product, _| self.binary(Op::Multiply, product, base));
                if count < 0.0 { self.binary(Op::Divide, ONE, product) } else { product }
            }
            _ => {
                let logarithm = self.unary(Op::Ln, base);
                let product = self.binary(Op::Multiply, logarithm, exponent);
                self.unary(Op::Exp, product)
            }
        }
    }

    /// Whether a ≥ b.
    pub fn at_least(&mut self, a: Term, b: Term) -> Term {
        if let Some(&[a, b]) = self.shares(&[a, b]).as_deref() {
            return self.at_least(constant(a), constant(b));
        }
        match (a.value(), b.value()) {
            // As in the machine, two sides that differ only by rounding are equal.
            (Some(a), Some(b)) => (a >= b || a - b >= -1e-13 * a.abs().min(b.abs())).into(),
            (None, Some(bound)) => self.beyond(a, bound, 1.0),
            (Some(bound), None) => self.beyond(b, bound, -1.0),
            (None, None) => {
                let size = self.abs(b);
                self.node(Op::AtLeast, &[a, b, size])
            }
        }
    }

    /// Whether `side` × (`term` − `bound`) ≥ 0. Constants are moved to the bound, so that
    /// `S / strike - 1 >= 5%` is seen to compare the asset with a level.
    fn beyond(&mut self, mut term: Term, mut bound: f64, mut side: f64) -> Term {
        while let Some((op, a, b)) = self.parts(term) {
            (term, bound, side) = match (op, a.value(), b.value()) {
                (Op::Add, None, Some(c)) => (a, bound - c, side),
                (Op::Add, Some(c), None) => (b, bound - c, side),
                (Op::Subtract, None, Some(c)) => (a, bound + c, side),
                (Op::Subtract, Some(c), None) => (b, c - bound, -side),
                (Op::Multiply, None, Some(c)) => (a, bound / c, side * c.signum()),
                (Op::Multiply, Some(c), None) => (b, bound / c, side * c.signum()),
                (Op::Divide, None, Some(c)) => (a, bound * c, side * c.signum()),
                (Op::Subtract, None, None) if bound == 0.0 => {
                    return if side > 0.0 { self.at_least(a, b) } else { self.at_least(b, a) };
                }
                _ => break,
            };
        }
        if bound.is_infinite() {
            return (side * bound < 0.0).into();
        }
        if self.is_whole(term) {
            // A count is compared exactly, with no allowance for rounding.
            let excess = self.binary(Op::Multiply, term, constant(side));
            let excess =
                self.binary(Op::Subtract, excess, constant((side * bound - 1e-9).ceil() - 1.0));
            let excess = self.binary(Op::Max, excess, ZERO);
            return self.binary(Op::Min, excess, ONE);
        }
        let is_asset = matches!(self.parts(term), Some((Op::Spot | Op::Low | Op::High, ..)));
        self.levels.extend(is_asset.then_some(bound));
        // The machine allows for rounding in proportion to the bound, but 0.3 − 0.1 − 0.1 − 0.1 is 0 too.
        let size = constant(bound.abs());
        let bound = if bound == 0.0 && !is_asset { -side * ROUNDING_AT_ZERO } else { bound };
        let [a, b] = if side > 0.0 { [term, constant(bound)] } else { [constant(bound), term] };
        self.node(if is_asset { Op::Reaches } else { Op::AtLeast }, &[a, b, size])
    }

    fn negated(&self, condition: Term) -> Option<Term> {
        let (Op::Subtract, ONE, inner) = self.parts(condition)? else { return None };
        Some(inner)
    }

    pub fn not(&mut self, a: Term) -> Term {
        self.negated(a).unwrap_or_else(|| self.binary(Op::Subtract, ONE, a))
    }

    /// `a` and not `b`, where `b` may have come true by an earlier answer to `a`.
    pub fn unless(&mut self, a: Term, b: Term) -> Term {
        let rest = self.binary(Op::Subtract, a, b);
        if a == ONE || b == ZERO { rest } else { self.binary(Op::Max, rest, ZERO) }
    }

    pub fn and(&mut self, a: Term, b: Term) -> Term {
        match (a, b, self.negated(a), self.negated(b)) {
            (ZERO, ..) | (_, ZERO, ..) => ZERO,
            (ONE, other, ..) | (other, ONE, ..) => other,
            (_, other, Some(flag @ Term::Register(_)), _)
            | (other, _, _, Some(flag @ Term::Register(_))) => self.unless(other, flag),
            _ => self.binary(Op::Min, a, b),
        }
    }

    pub fn or(&mut self, a: Term, b: Term) -> Term {
        // (c and not b) or b is c or b.
        let absorbed = |a: Term, b: Term| {
            let (Op::Max, rest, ZERO) = self.parts(a)? else { return None };
            let (Op::Subtract, c, flag) = self.parts(rest)? else { return None };
            (flag == b).then_some(c)
        };
        match (absorbed(a, b).unwrap_or(a), absorbed(b, a).unwrap_or(b)) {
            (ONE, _) | (_, ONE) => ONE,
            (ZERO, other) | (other, ZERO) => other,
            (a, b) => self.binary(Op::Max, a, b),
        }
    }

    pub fn choose(&mut self, condition: Term, yes: Term, no: Term) -> Term {
        match condition {
            ONE => yes,
            ZERO => no,
            _ if yes == no => yes,
            _ if (yes, no) == (ONE, ZERO) => condition,
            _ => self.node(Op::Choose, &[condition, yes, no]),
        }
    }

    /// [`Self::choose`] between two conditions.
    pub fn choose_flag(&mut self, condition: Term, yes: Term, no: Term) -> Term {
        let opposite = self.not(condition);
        match (yes, no) {
            _ if yes == no => yes,
            _ if yes == ONE || yes == condition => self.or(condition, no),
            _ if no == ONE || no == opposite => self.or(opposite, yes),
            (ZERO, _) => self.and(opposite, no),
            (_, ZERO) => self.and(condition, yes),
            _ => self.choose(condition, yes, no),
        }
    }
}
