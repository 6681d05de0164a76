//! What one event computes. `pay max(S - 100, 0)` has four nodes: S, −, max and the payment.

use hslv_kernel::internals::script::{Op, PAID};

/// The variables' registers follow [`PAID`], in their order.
pub(super) const FIRST_VARIABLE: u8 = PAID + 1;
/// The first variable holds the initial level, where each path fixes that.
pub(super) const INITIAL: Term = Term::Register(FIRST_VARIABLE);

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub name: String,
    pub first: f64,
    pub is_flag: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Term {
    /// The bits of a number.
    Constant(u64),
    /// A register of the trade's state, as the event found it.
    Register(u8),
    Node(usize),
}

pub(super) const ZERO: Term = constant(0.0);
pub(super) const ONE: Term = constant(1.0);

pub(super) const fn constant(value: f64) -> Term {
    // Adding 0 makes −0 the same constant as 0.
    Term::Constant((value + 0.0).to_bits())
}

impl From<bool> for Term {
    fn from(holds: bool) -> Self {
        constant(holds.into())
    }
}

impl Term {
    pub fn value(self) -> Option<f64> {
        if let Self::Constant(bits) = self { Some(f64::from_bits(bits)) } else { None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub op: Op,
    /// Those that the operation does not read are [`ZERO`].
    pub operands: [Term; 3],
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Graph {
    /// Each after its operands. A payment or a result needs every one.
    pub nodes: Vec<Node>,
    /// What the event leaves in each register of the state.
    pub results: Vec<Term>,
    /// The fixed levels that the asset is compared with.
    pub levels: Vec<f64>,
}

impl Graph {
    /// The registers that the event sets, each with its new value.
    pub fn changes(&self) -> impl Iterator<Item = (u8, Term)> {
        (0..).zip(self.results.iter().copied()).filter(|&(at, result)| result != Term::Register(at))
    }

    /// Each amount, with the years until it is paid.
    pub fn payments(&self) -> impl Iterator<Item = (Term, f64)> {
        let payments =
            self.nodes.iter().filter(|node| node.op == Op::Pay).map(|node| node.operands);
        payments.filter_map(|[amount, delay, _]| Some((amount, delay.value()?)))
    }

    /// The positions of its choices, in the order in which they are made.
    pub fn choices(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.nodes.len()).filter(|&at| self.nodes[at].op == Op::Choice)
    }

    /// Works out a property of every term: by `leaf` for constants and registers, and by `rule` for a
    /// node, from its operands' properties.
    pub fn infer<T: Copy>(
        &self,
        leaf: impl Fn(Term) -> T,
        rule: impl Fn(&Node, [T; 3]) -> T,
    ) -> impl Fn(Term) -> T {
        let of =
            move |term, known: &[T]| if let Term::Node(at) = term { known[at] } else { leaf(term) };
        let mut known = Vec::new();
        for node in &self.nodes {
            known.push(rule(node, node.operands.map(|term| of(term, &known))));
        }
        move |term| of(term, &known)
    }

    /// For each node, the position of the last that needs it. The results are read after them all.
    pub fn last_reads(&self) -> Vec<Option<usize>> {
        let mut last = vec![None; self.nodes.len()];
        for position in (0..=self.nodes.len()).rev() {
            let reads = match self.nodes.get(position) {
                None => &self.results[..],
                Some(node) if node.op == Op::Pay => &[node.operands[0], Term::Node(position)],
                Some(node) if last[position].is_some() => &node.operands,
                Some(_) => continue,
            };
            for &term in reads {
                let Term::Node(read) = term else { continue };
                last[read].get_or_insert(position);
            }
        }
        last
    }

    /// Drops the nodes that no payment and no result needs.
    pub fn pruned(mut self) -> Self {
        let last_reads = self.last_reads();
        let kept = Vec::from_iter((0..self.nodes.len()).filter(|&at| last_reads[at].is_some()));
        self.nodes = kept.iter().map(|&at| self.nodes[at]).collect();
        for term in self.nodes.iter_mut().flat_map(|it| &mut it.operands).chain(&mut self.results) {
            let Term::Node(at) = term else { continue };
            *at = kept.partition_point(|other| other < at);
        }
        self
    }
}

/// Where an item is in a list, to which it is added if it is new.
pub(super) fn position_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|other| *other == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}
