//! What one event computes, as a graph in which each value stands once and all that does not
//! depend on the path is already a number.
//!
//! A condition is a share of the path: 0 or 1 for a price, and between them near a level when it is
//! smoothed for Greeks. The logic below is exact on 0 and 1. Between them it is chosen so that
//! asking the same question on many dates gives the answer of asking once, at the path's extreme.

use std::collections::HashMap;

use hslv_kernel::internals::script::Op;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Term {
    /// The bits of a number.
    Constant(u64),
    /// A kept register, as the event found it.
    Kept(u8),
    Node(usize),
}

pub(super) const ZERO: Term = constant(0.0);
pub(super) const ONE: Term = constant(1.0);

pub(super) const fn constant(value: f64) -> Term {
    // Adding 0 makes −0 the same constant as 0.
    Term::Constant((value + 0.0).to_bits())
}

impl Term {
    pub fn value(self) -> Option<f64> {
        if let Self::Constant(bits) = self { Some(f64::from_bits(bits)) } else { None }
    }
}

/// What is known of a value without running it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Nature {
    /// The power of the asset's unit that it is in.
    pub degree: f64,
    /// Whether it moves with the asset's level, other than through conditions.
    pub moves: bool,
    /// Whether it is a whole number wherever no condition is smoothed.
    pub whole: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub op: Op,
    pub operands: [Term; 3],
}

impl Node {
    pub fn inputs(&self) -> &[Term] {
        &self.operands[..self.op.arity()]
    }
}

#[derive(Default)]
pub(super) struct Graph {
    /// Each after its operands.
    pub nodes: Vec<Node>,
    natures: Vec<Nature>,
    positions: HashMap<Node, usize>,
    /// By register. It outlives the event.
    pub kept: Vec<Nature>,
    /// The parameters that are levels. To divide by one takes the asset's unit away.
    pub units: Vec<Term>,
    /// How much wider than usual the event's comparisons with fixed levels are smoothed.
    pub widening: f64,
    /// The fixed levels that the asset is compared with.
    pub levels: Vec<f64>,
}

impl Graph {
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.natures.clear();
        self.positions.clear();
        self.levels.clear();
    }

    pub fn nature(&self, term: Term) -> Nature {
        match term {
            Term::Constant(bits) => {
                Nature { whole: f64::from_bits(bits).fract() == 0.0, ..Nature::default() }
            }
            Term::Kept(register) => self.kept[usize::from(register)],
            Term::Node(position) => self.natures[position],
        }
    }

    fn parts(&self, term: Term) -> Option<(Op, Term, Term)> {
        let Term::Node(position) = term else { return None };
        let Node { op, operands: [a, b, _] } = self.nodes[position];
        Some((op, a, b))
    }

    pub fn node(&mut self, op: Op, inputs: &[Term]) -> Term {
        let operands = [0, 1, 2].map(|at| inputs.get(at).copied().unwrap_or(ZERO));
        let node = Node { op, operands };
        let position = *self.positions.entry(node).or_insert(self.nodes.len());
        if position == self.nodes.len() {
            let [a, b, c] = operands.map(|term| self.nature(term));
            let both = |a: Nature, b: Nature, degree, keeps_whole: bool| Nature {
                degree,
                moves: a.moves || b.moves,
                whole: keeps_whole && a.whole && b.whole,
            };
            self.natures.push(match op {
                Op::Spot | Op::Low | Op::High => Nature { degree: 1.0, moves: true, whole: false },
                Op::AtLeast | Op::Reaches => Nature { whole: true, ..Nature::default() },
                Op::Multiply => both(a, b, a.degree + b.degree, true),
                Op::Divide if self.units.contains(&operands[1]) => {
                    both(a, b, a.degree - 1.0, false)
                }
                Op::Divide => both(a, b, a.degree - b.degree, false),
                Op::Sqrt => both(a, a, a.degree / 2.0, false),
                Op::Ln | Op::Exp => both(a, a, 0.0, false),
                Op::Choose => both(b, c, b.degree.max(c.degree), true),
                _ => both(a, b, a.degree.max(b.degree), true),
            });
            self.nodes.push(node);
        }
        Term::Node(position)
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
        match (a.value(), b.value()) {
            // As in the machine, two sides that differ only by rounding are equal.
            (Some(a), Some(b)) => {
                constant(f64::from(a >= b || a - b >= -1e-13 * a.abs().min(b.abs())))
            }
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
            return constant(f64::from(side * bound < 0.0));
        }
        if self.nature(term).whole {
            // A smoothed count lies between two whole numbers, and is each in proportion.
            let excess = self.binary(Op::Multiply, term, constant(side));
            let excess =
                self.binary(Op::Subtract, excess, constant((side * bound - 1e-9).ceil() - 1.0));
            let excess = self.binary(Op::Max, excess, ZERO);
            return self.binary(Op::Min, excess, ONE);
        }
        let is_asset = matches!(self.parts(term), Some((Op::Spot | Op::Low | Op::High, ..)));
        self.levels.extend(is_asset.then_some(bound));
        let (op, widening) =
            if is_asset { (Op::Reaches, self.widening) } else { (Op::AtLeast, 1.0) };
        let size = constant(bound.abs() * widening);
        let [a, b] = if side > 0.0 { [term, constant(bound)] } else { [constant(bound), term] };
        self.node(op, &[a, b, size])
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
            (_, other, Some(flag @ Term::Kept(_)), _)
            | (other, _, _, Some(flag @ Term::Kept(_))) => self.unless(other, flag),
            _ => self.binary(Op::Min, a, b),
        }
    }

    pub fn or(&mut self, a: Term, b: Term) -> Term {
        // (c and not b) or b is c or b.
        let absorbed = |a: Term, b: Term| {
            let (Op::Max, rest, ZERO) = self.parts(a)? else { return None };
            self.parts(rest)
                .filter(|&(op, _, flag)| op == Op::Subtract && flag == b)
                .map(|(_, c, _)| c)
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
