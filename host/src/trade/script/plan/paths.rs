//! Runs a day's graphs on intervals instead of numbers, once for each way that its conditions can go.

use std::rc::Rc;

use hslv_kernel::internals::script::{ENDED, Op};

use crate::trade::script::graph::{FIRST_VARIABLE, Graph, Term};

/// The levels that the asset can have.
const LEVELS: Interval = Interval { low: 1e-18, high: 1e18 };
const ANY: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };
/// Two sides that differ by this share of their size are equal, as in the machine.
const ROUNDING: f64 = 1e-13;

/// The numbers from `low` to `high`, both included.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl From<f64> for Interval {
    fn from(value: f64) -> Self {
        if value.is_nan() { ANY } else { Self { low: value, high: value } }
    }
}

impl Interval {
    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The results of an operation that is monotone in each operand.
    fn corners(self, other: Self, op: impl Fn(f64, f64) -> f64) -> Self {
        let from = |own| Self::from(op(own, other.low)).hull(op(own, other.high).into());
        from(self.low).hull(from(self.high))
    }

    fn map(self, op: fn(f64) -> f64) -> Self {
        self.corners(self, |own, _| op(own))
    }
}

/// One way through the graphs.
struct Path<'a> {
    level: Interval,
    registers: Vec<Interval>,
    nodes: Vec<Interval>,
    /// The answers to the conditions that could go either way. Any further ones are no at first.
    answers: &'a mut Vec<bool>,
    asked: usize,
}

impl Path<'_> {
    fn answer(&mut self) -> bool {
        self.asked += 1;
        self.answers.resize(self.answers.len().max(self.asked), false);
        self.answers[self.asked - 1]
    }

    fn place(&mut self, graph: &Graph, term: Term) -> Option<&mut Interval> {
        match term {
            Term::Constant(_) => None,
            Term::Register(register) => Some(&mut self.registers[usize::from(register)]),
            Term::Node(at) if matches!(graph.nodes[at].op, Op::Spot | Op::Low | Op::High) => {
                Some(&mut self.level)
            }
            Term::Node(at) => Some(&mut self.nodes[at]),
        }
    }

    fn read(&mut self, graph: &Graph, term: Term) -> Interval {
        self.place(graph, term).copied().or(term.value().map(Interval::from)).unwrap_or(ANY)
    }

    /// Whether a ≥ b. An answer that could be either narrows the side that is not one number.
    fn at_least(&mut self, graph: &Graph, [first, second]: [Term; 2]) -> bool {
        let (a, b) = (self.read(graph, first), self.read(graph, second));
        let size =
            if first.value().is_some() { a.low.abs() } else { b.low.abs().min(b.high.abs()) };
        let margin = ROUNDING * size;
        if a.low - b.high >= -margin || a.high - b.low < -margin {
            return a.low - b.high >= -margin;
        }
        let holds = self.answer();
        if let Some(a) = self.place(graph, first).filter(|_| b.low == b.high) {
            *a = if holds {
                Interval { low: b.low - margin / 2.0, ..*a }
            } else {
                Interval { high: (b.low - 2.0 * margin).next_down().max(a.low), ..*a }
            };
            a.low = a.low.min(a.high);
        } else if let Some(b) = self.place(graph, second).filter(|_| a.low == a.high) {
            *b = if holds {
                Interval { high: a.low + margin / 2.0, ..*b }
            } else {
                Interval { low: (a.low + 2.0 * margin).next_up().min(b.high), ..*b }
            };
            b.high = b.high.max(b.low);
        }
        holds
    }

    fn run(&mut self, graph: &Graph) {
        // Conditions that only payments need would multiply the ways for nothing.
        let mut is_needed = vec![false; graph.nodes.len()];
        for at in (0..=graph.nodes.len()).rev() {
            let reads = graph.nodes.get(at).map_or(&graph.results[..], |node| {
                if is_needed[at] { &node.operands } else { &[] }
            });
            for &term in reads {
                if let Term::Node(read) = term {
                    is_needed[read] = true;
                }
            }
        }
        self.nodes.clear();
        for (node, is_needed) in graph.nodes.iter().zip(is_needed) {
            let [a, b, c] = node.operands.map(|term| self.read(graph, term));
            let value = match node.op {
                _ if !is_needed => ANY,
                Op::Add => a.corners(b, |a, b| a + b),
                Op::Subtract => a.corners(b, |a, b| a - b),
                Op::Multiply if node.operands[0] == node.operands[1] => {
                    let ends = a.map(|a| a * a);
                    if a.low < 0.0 && a.high > 0.0 { ends.hull(0.0.into()) } else { ends }
                }
                Op::Multiply => a.corners(b, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b }),
                Op::Divide if b.low > 0.0 || b.high < 0.0 => a.corners(b, |a, b| a / b),
                Op::Min => a.corners(b, f64::min),
                Op::Max => a.corners(b, f64::max),
                Op::Sqrt => a.map(|a| a.max(0.0).sqrt()),
                Op::Ln => a.map(|a| libm::log(a.max(0.0))),
                Op::Exp => a.map(libm::exp),
                Op::AtLeast | Op::Reaches => {
                    f64::from(self.at_least(graph, [node.operands[0], node.operands[1]])).into()
                }
                Op::Choice => f64::from(self.answer()).into(),
                Op::Choose if a.low > 0.5 => b,
                Op::Choose if a.high <= 0.5 => c,
                Op::Choose => b.hull(c),
                _ => ANY,
            };
            self.nodes.push(value);
        }
        self.registers = graph.results.iter().map(|&term| self.read(graph, term)).collect();
    }
}

/// The variables after the graphs, on each way on which the trade lives. `None` if `effort` runs out.
pub(super) fn outcomes(
    graphs: &[Rc<Graph>],
    variables: &[Interval],
    effort: &mut usize,
) -> Option<Vec<Vec<Interval>>> {
    let (mut answers, mut outcomes) = (Vec::new(), Vec::new());
    let size = graphs.iter().map(|graph| graph.nodes.len() + graph.results.len()).sum::<usize>();
    loop {
        *effort = effort.checked_sub(size + 1)?;
        let registers = [&[0.0.into(); FIRST_VARIABLE as usize], variables].concat();
        let mut path =
            Path { level: LEVELS, registers, nodes: Vec::new(), answers: &mut answers, asked: 0 };
        let lives = graphs.iter().all(|graph| {
            path.run(graph);
            path.registers[usize::from(ENDED)].low <= 0.0
        });
        outcomes.extend(lives.then(|| path.registers.split_off(FIRST_VARIABLE.into())));
        let Some(last) = answers.iter().rposition(|&answer| !answer) else { return Some(outcomes) };
        answers.truncate(last);
        answers.push(true);
    }
}
