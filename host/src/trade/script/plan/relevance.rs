//! What matters of each variable, from the last date back to today. After `if lowest >= 0.8 { pay 1 }`
//! nothing does. Before it, all that does is which side of 0.8 `lowest` is on.

use std::rc::Rc;

use hslv_kernel::internals::script::{ENDED, Op};
use hslv_kernel::limits::MAX_LINEAR_VARIABLES;

use super::days::Day;
use crate::trade::script::graph::{FIRST_VARIABLE, Graph, Node, Term, Variable};

const EVERYWHERE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
/// A cut is this share of its size from its threshold, as the machine allows for rounding, and this
/// much more for a threshold that sums have brought near 0.
const MARGIN: [f64; 2] = [1e-13, 1e-12];
/// Beyond this many cuts, every value between the outer two matters.
const MOST_CUTS: usize = 1024;
/// Where every value matters, cuts only keep interpolation off jumps and kinks. Each makes another
/// state, so beyond this many they go.
const MOST_INNER_CUTS: usize = 24;
/// The constants that are remembered of one value.
const MOST_ATOMS: usize = 16;
/// Watches are idempotent, so what matters settles in a few rounds. After these, everything does.
const MOST_ROUNDS: usize = 16;

/// A threshold. Its `side` is 1 if a value on it belongs with those below, and −1 if above.
#[derive(Clone, Copy, PartialEq)]
struct Cut {
    at: f64,
    side: f64,
    /// Otherwise the value only bends there.
    is_jump: bool,
}

impl Cut {
    fn position(self) -> f64 {
        self.at + self.side * (MARGIN[0] * self.at.abs() + MARGIN[1])
    }
}

/// How the trade's value depends on a number. By default it does not.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Relevance {
    cuts: Vec<Cut>,
    /// Between these two the number itself matters. Elsewhere only its side of each cut does.
    varies: Option<[f64; 2]>,
    /// Whether the value is linear in it and in the other such numbers together.
    pub is_linear: bool,
    /// Whether the value may jump where no cut says so. A grid could miss all that lies between two such jumps.
    pub has_hidden_jumps: bool,
}

/// The numbers from `ends[0]` up to `ends[1]`, which lie between two cuts.
#[derive(Clone, Copy)]
pub(super) struct Class {
    pub ends: [f64; 2],
    pub varies: bool,
}

impl Relevance {
    const WHOLE: Self = Self::everywhere(false, false);
    const LINEAR: Self = Self::everywhere(true, false);

    const fn everywhere(is_linear: bool, has_hidden_jumps: bool) -> Self {
        Self { cuts: Vec::new(), varies: Some(EVERYWHERE), is_linear, has_hidden_jumps }
    }

    fn jumps(&self) -> bool {
        self.has_hidden_jumps || self.cuts.iter().any(|cut| cut.is_jump)
    }

    fn is_none(&self) -> bool {
        self.cuts.is_empty() && self.varies.is_none()
    }

    fn join(&mut self, other: Self) {
        if self.is_none() {
            *self = other;
        } else if !other.is_none() {
            self.is_linear &= other.is_linear;
            self.has_hidden_jumps |= other.has_hidden_jumps;
            let ranges = self.varies.into_iter().chain(other.varies);
            self.varies = ranges.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
            self.cuts.extend(other.cuts);
            self.tidy();
        }
    }

    fn tidy(&mut self) {
        self.cuts.retain(|cut| cut.at.is_finite());
        self.cuts.sort_by(|a, b| a.position().total_cmp(&b.position()));
        self.cuts.dedup_by(|a, b| {
            let is_same =
                a.side == b.side && (a.at - b.at).abs() <= 0.1 * (a.position() - a.at).abs();
            b.is_jump |= is_same && a.is_jump;
            is_same
        });
        if let [first, .., last] = self.cuts[..]
            && self.cuts.len() > MOST_CUTS
        {
            self.varies = Some(
                self.varies.map_or([first.at, last.at], |[a, b]| [a.min(first.at), b.max(last.at)]),
            );
        }
        let [low, high] = self.varies.unwrap_or([0.0; 2]);
        let is_inner = |cut: &Cut| low < cut.at && cut.at < high;
        if self.cuts.iter().filter(|cut| is_inner(cut)).count() > MOST_INNER_CUTS {
            self.has_hidden_jumps |= self.cuts.iter().any(|cut| is_inner(cut) && cut.is_jump);
            self.cuts.retain(|cut| !is_inner(cut));
        }
    }

    /// What matters of x, where this is of a monotone function with the given inverse.
    fn through(&self, inverse: impl Fn(f64) -> f64, sign: f64) -> Self {
        let cuts =
            self.cuts.iter().map(|cut| Cut { at: inverse(cut.at), side: cut.side * sign, ..*cut });
        let varies = self.varies.map(|ends| ends.map(&inverse)).map(|[a, b]| [a.min(b), a.max(b)]);
        let mut new = Self { cuts: cuts.collect(), varies, ..*self };
        new.tidy();
        new
    }

    fn curved(self) -> Self {
        Self { is_linear: false, ..self }
    }

    /// The same of max(x, `limit`) for `side` 1, or of min(x, `limit`) for −1.
    fn limited(&self, limit: f64, side: f64) -> Self {
        let mut cuts = self.cuts.clone();
        cuts.retain(|cut| (cut.position() - limit) * side > 0.0);
        let varies = self.varies.map(|[low, high]| {
            if side > 0.0 { [low.max(limit), high] } else { [low, high.min(limit)] }
        });
        let varies = varies.filter(|[low, high]| low < high);
        cuts.extend(varies.filter(|ends| ends.contains(&limit)).map(|_| Cut {
            at: limit,
            side,
            is_jump: false,
        }));
        let mut new = Self {
            cuts,
            varies,
            is_linear: false,
            has_hidden_jumps: self.has_hidden_jumps && varies.is_some(),
        };
        new.tidy();
        new
    }

    /// The same of a function of x and another value. `given` says it for each constant of that.
    fn beside(&self, [own, other]: [&Atoms; 2], given: impl Fn(f64) -> Self) -> Self {
        let is_hidden = self.jumps() && !own.reads_level && !other.reads_level;
        let mut all =
            if other.is_complete { Self::default() } else { Self::everywhere(false, is_hidden) };
        other.values.iter().for_each(|&value| all.join(given(value)));
        all
    }

    /// The same of a function that is monotone on each side of 0. `inverse` takes the side.
    fn through_sides(&self, inverse: impl Fn(f64, f64) -> f64, signs: [f64; 2]) -> Self {
        let mut all = Self::everywhere(false, self.has_hidden_jumps);
        for (side, sign) in [-1.0, 1.0].into_iter().zip(signs) {
            all.join(self.through(|value| inverse(value, side), sign));
        }
        all
    }

    /// All numbers, in order.
    pub fn classes(&self) -> Vec<Class> {
        let [low, high] = self.varies.unwrap_or([f64::INFINITY, f64::NEG_INFINITY]);
        let mut all = Self { cuts: self.cuts.clone(), ..Self::default() };
        all.cuts.extend([(low, 1.0), (high, -1.0)].map(|(at, side)| Cut {
            at,
            side,
            is_jump: false,
        }));
        all.tidy();
        let inner = all.cuts.iter().map(|cut| cut.position());
        let ends = Vec::from_iter([EVERYWHERE[0]].into_iter().chain(inner).chain([EVERYWHERE[1]]));
        let class = |ends: &[f64]| Class {
            ends: [ends[0], ends[1]],
            varies: low <= ends[0] && ends[1] <= high,
        };
        ends.windows(2).map(class).collect()
    }
}

/// Constants that a value takes with some probability, as `max(S - 100, 0)` takes 0.
#[derive(Clone, Default)]
struct Atoms {
    values: Vec<f64>,
    /// Whether it takes no others.
    is_complete: bool,
    /// Whether it depends on a variable other than a flag.
    reads_number: bool,
    /// Whether it moves with the asset, which then spreads a jump over the values of a variable.
    reads_level: bool,
}

impl Atoms {
    fn exactly(values: &[f64]) -> Self {
        Self { values: values.into(), is_complete: true, reads_number: false, reads_level: false }
    }

    fn of(node: &Node, [a, b, c]: [Self; 3]) -> Self {
        let pairs = |f: fn(f64, f64) -> f64| {
            Vec::from_iter(a.values.iter().flat_map(|&a| b.values.iter().map(move |&b| f(a, b))))
        };
        let both = a.is_complete && b.is_complete;
        let (mut values, is_complete) = match node.op {
            Op::AtLeast | Op::Reaches | Op::Choice => return Self::exactly(&[0.0, 1.0]),
            Op::Choose => ([&b.values[..], &c.values].concat(), b.is_complete && c.is_complete),
            Op::Add => (pairs(|a, b| a + b), both),
            Op::Subtract => (pairs(|a, b| a - b), both),
            Op::Multiply if both => (pairs(|a, b| a * b), true),
            Op::Multiply => (
                [
                    pairs(|a, b| a * b),
                    Vec::from_iter(a.values.iter().chain(&b.values).copied().find(|&it| it == 0.0)),
                ]
                .concat(),
                false,
            ),
            Op::Divide => (pairs(|a, b| a / b), both),
            Op::Min if both => (pairs(f64::min), true),
            Op::Max if both => (pairs(f64::max), true),
            Op::Min | Op::Max => ([&a.values[..], &b.values].concat(), false),
            _ => (Vec::new(), false),
        };
        let is_level = matches!(node.op, Op::Spot | Op::Low | Op::High);
        values.sort_by(f64::total_cmp);
        values.dedup();
        let is_complete = is_complete && values.len() <= MOST_ATOMS;
        values.truncate(MOST_ATOMS);
        Self {
            reads_level: is_level || a.reads_level || b.reads_level || c.reads_level,
            values,
            is_complete,
            reads_number: a.reads_number || b.reads_number || c.reads_number,
        }
    }
}

/// What matters of a node's operands, if `own` matters of the node.
fn of_operands(node: &Node, own: &Relevance, [a, b]: [&Atoms; 2]) -> [Relevance; 3] {
    let (none, whole) = (Relevance::default, || Relevance::WHOLE);
    let cut = |at, side| Relevance { cuts: vec![Cut { at, side, is_jump: true }], ..none() };
    let shifted = |by: f64| own.through(|x| x - by, 1.0);
    let scaled = |by: f64| if by == 0.0 { none() } else { own.through(|x| x / by, by.signum()) };
    let [first, second] = match (node.op, node.operands[0].value(), node.operands[1].value()) {
        (Op::Choose, ..) => return [whole(), own.clone(), own.clone()],
        (Op::AtLeast | Op::Reaches, ..) => [([a, b], -1.0), ([b, a], 1.0)]
            .map(|(pair, side)| cut(0.0, side).beside(pair, |bound| cut(bound, side))),
        (Op::Pay, ..) => [Relevance::LINEAR, none()],
        (Op::Add | Op::Subtract, ..) if own.is_linear => [own.clone(), own.clone()],
        (Op::Add, ..) => [own.beside([a, b], shifted), own.beside([b, a], shifted)],
        (Op::Subtract, ..) => [
            own.beside([a, b], |b| shifted(-b)),
            own.beside([b, a], |a| own.through(|x| a - x, -1.0)),
        ],
        // A product is linear in one factor, which is best the one that holds a number.
        (Op::Multiply, ..)
            if own.is_linear && (b.is_complete || !b.reads_number) && !a.is_complete =>
        {
            [own.clone(), whole()]
        }
        (Op::Multiply, ..) if own.is_linear => [whole(), own.clone()],
        (Op::Multiply, ..) if node.operands[0] == node.operands[1] => {
            [own.through_sides(|square, side| side * square.sqrt(), [-1.0, 1.0]), none()]
        }
        (Op::Multiply, ..) => [own.beside([a, b], scaled), own.beside([b, a], scaled)],
        (Op::Divide, ..) if own.is_linear => [own.clone(), whole()],
        (Op::Divide, ..) => {
            let inverted = |top: f64| own.through_sides(|ratio, _| top / ratio, [-top.signum(); 2]);
            let divided =
                |divisor: f64| if divisor == 0.0 { whole() } else { scaled(1.0 / divisor) };
            [own.beside([a, b], divided), own.beside([b, a], inverted)]
        }
        (Op::Min | Op::Max, first, second) => {
            let side = if node.op == Op::Max { 1.0 } else { -1.0 };
            [second, first].map(|limit| {
                limit.map_or_else(|| own.clone().curved(), |limit| own.limited(limit, side))
            })
        }
        (Op::Sqrt, ..) => [own.through(|x| x * x.abs(), 1.0).curved(), none()],
        (Op::Ln, ..) => [own.through(f64::exp, 1.0).curved(), none()],
        (Op::Exp, ..) => [own.through(|x| x.max(0.0).ln(), 1.0).curved(), none()],
        _ => [whole(), whole()],
    };
    [first, second, none()]
}

/// What matters of each variable before a graph runs, from what matters after.
fn before(graph: &Graph, after: &[Relevance], variables: &[Variable]) -> Vec<Relevance> {
    let variable = |register: u8| register.checked_sub(FIRST_VARIABLE).map(usize::from);
    let mut atoms = Vec::<Atoms>::new();
    let atoms_of = |term: Term, known: &[Atoms]| match term {
        Term::Node(at) => known[at].clone(),
        Term::Constant(bits) => Atoms::exactly(&[f64::from_bits(bits)]),
        Term::Register(register) => match variable(register) {
            None => Atoms::exactly(&[0.0, 1.0]),
            Some(at) if variables[at].is_flag => Atoms::exactly(&[0.0, 1.0]),
            Some(_) => Atoms { reads_number: true, ..Atoms::default() },
        },
    };
    for node in &graph.nodes {
        atoms.push(Atoms::of(node, node.operands.map(|term| atoms_of(term, &atoms))));
    }

    // The variables come first, and then the nodes.
    let mut all = vec![Relevance::default(); variables.len() + graph.nodes.len()];
    let add = |all: &mut [Relevance], term: Term, more: Relevance| match term {
        Term::Node(at) => all[variables.len() + at].join(more),
        Term::Register(register) => {
            variable(register).into_iter().for_each(|at| all[at].join(more.clone()))
        }
        Term::Constant(_) => {}
    };
    add(&mut all, graph.results[usize::from(ENDED)], Relevance::WHOLE);
    for (&result, after) in graph.results[usize::from(FIRST_VARIABLE)..].iter().zip(after) {
        add(&mut all, result, after.clone());
    }
    for node in graph.nodes.iter().rev() {
        let own = all.pop().unwrap_or_default();
        if node.op == Op::Pay || !own.is_none() {
            let [a, b, _] = node.operands.map(|term| atoms_of(term, &atoms));
            let operands = node.operands.into_iter().zip(of_operands(node, &own, [&a, &b]));
            operands.for_each(|(term, more)| add(&mut all, term, more));
        }
    }
    for (own, _) in all.iter_mut().zip(variables).filter(|(own, it)| it.is_flag && !own.is_none()) {
        *own = Relevance::WHOLE;
    }
    all
}

/// Adds what matters because of the watches that run between two dates.
fn watch(watches: &[Rc<Graph>], relevant: &mut [Relevance], variables: &[Variable]) {
    for round in 0.. {
        let last = relevant.to_vec();
        for watch in watches {
            let more = before(watch, relevant, variables);
            relevant.iter_mut().zip(more).for_each(|(own, more)| own.join(more));
            for at in
                watch.changes().filter_map(|(register, _)| register.checked_sub(FIRST_VARIABLE))
            {
                relevant[usize::from(at)].is_linear = false;
            }
        }
        let linear = relevant.iter_mut().filter(|own| own.is_linear);
        linear.skip(MAX_LINEAR_VARIABLES).for_each(|own| own.is_linear = false);
        if last == relevant {
            return;
        }
        if round == MOST_ROUNDS {
            return relevant.fill(Relevance::WHOLE);
        }
    }
}

/// What matters of each variable after each day but the last.
pub(super) fn after_each(days: &[Day], variables: &[Variable]) -> Vec<Vec<Relevance>> {
    let (mut relevant, mut all) = (vec![Relevance::default(); variables.len()], Vec::new());
    for pair in days.windows(2).rev() {
        for event in pair[1].events.iter().rev() {
            relevant = before(event, &relevant, variables);
        }
        // The better of two values is not linear in what both are linear in.
        if pair[1].choices() > 0 {
            relevant.iter_mut().for_each(|own| own.is_linear = false);
        }
        watch(&pair[0].watches, &mut relevant, variables);
        all.push(relevant.clone());
    }
    all.reverse();
    all
}
