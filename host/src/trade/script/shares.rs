//! Levels that are shares of an initial level which each path fixes on a future date.
//!
//! That level is the script's first variable, and 70% is 0.7 times it. Whatever is true of two shares
//! is true on every path, so `require knock_in < max(knock_out)` is still settled here.

use hslv_kernel::internals::script::Op;

use super::fold::Builder;
use super::graph::{INITIAL, Node, ONE, Term, constant};

/// The hidden variable's name, which no script can spell.
pub(crate) const INITIAL_LEVEL: &str = "initial level";

/// An initial level that is still to be fixed.
#[derive(Clone, Debug)]
pub(crate) struct FutureInitial {
    pub time: f64,
    /// The levels that are shares of it, by their field.
    pub shares: Vec<(String, Vec<f64>)>,
}

impl FutureInitial {
    pub fn scales(&self, field: &str) -> bool {
        self.shares.iter().any(|(name, _)| name == field)
    }
}

impl Builder {
    /// A share of the initial level. No level scales 0 or `inf`.
    pub(super) fn of_initial(&mut self, share: f64) -> Term {
        match constant(share) {
            ONE => INITIAL,
            unscaled if share == 0.0 || !share.is_finite() => unscaled,
            share => self.node(Op::Multiply, &[INITIAL, share]),
        }
    }

    /// The share that a term is, if it is one.
    pub(super) fn share(&self, term: Term) -> Option<f64> {
        match self.parts(term) {
            _ if !self.has_initial => None,
            Some((Op::Multiply, INITIAL, share)) => share.value(),
            _ => (term == INITIAL).then_some(1.0),
        }
    }

    /// The shares that some terms are, if each is one, 0 or `inf`, and not all are numbers.
    pub(super) fn shares(&self, terms: &[Term]) -> Option<Vec<f64>> {
        terms.iter().find_map(|&term| self.share(term))?;
        let unscaled = |term: Term| term.value().filter(|it| *it == 0.0 || it.is_infinite());
        terms.iter().map(|&term| self.share(term).or(unscaled(term))).collect()
    }

    /// Whether a term is made of the initial level and of numbers alone.
    pub(super) fn rests_on_initial(&self, term: Term) -> bool {
        let graph = self.so_far();
        let leaf = |term| term == INITIAL || !matches!(term, Term::Register(_));
        let rule = |node: &Node, operands: [bool; 3]| {
            node.op.arity() > 0 && node.op != Op::Choice && operands == [true; 3]
        };
        self.has_initial && graph.infer(leaf, rule)(term)
    }

    /// An operation on shares whose result is another share, or a number.
    pub(super) fn on_shares(&mut self, op: Op, a: Term, b: Term) -> Option<Term> {
        let both = self.shares(&[a, b]);
        let [x, y] = match (op, both.as_deref(), self.share(a), self.share(b)) {
            (Op::Add | Op::Subtract | Op::Min | Op::Max, Some(&[x, y]), ..) => [x, y],
            (Op::Divide, _, Some(x), Some(y)) => return Some(constant(x / y)),
            (Op::Multiply | Op::Divide, _, Some(x), None) => [x, b.value()?],
            (Op::Multiply, _, None, Some(y)) => [a.value()?, y],
            _ => return None,
        };
        let share = self.binary(op, constant(x), constant(y)).value()?;
        Some(self.of_initial(share))
    }
}
