//! One block on one date, or one watch, to code.

use hslv_kernel::internals::script::{ENDED, Op, PAID};
use hslv_kernel::limits::{MAX_HORIZON, SAME_DATE};

use super::emit::{self, Code};
use super::evaluate::{Place, Scope, Value, depends_on_the_path};
use super::fault::{Checked, Span, fault};
use super::graph::{ONE, Term, ZERO, constant};
use super::syntax::{Block, Expression, Name, Statement};

/// A variable, whose register is [`FIRST_VARIABLE`] + its position.
pub(super) struct Variable<'a> {
    pub name: &'a str,
    pub first: f64,
    pub is_flag: bool,
}

pub(super) const FIRST_VARIABLE: u8 = PAID + 1;

/// What a block does, beside its code.
#[derive(Default)]
pub(super) struct Effects {
    pub code: Code,
    /// It pays amounts in the asset's units.
    pub pays_in_spot: bool,
    /// It keeps a number that moves with the asset, as a payoff on returns must.
    pub keeps_level: bool,
    pub changes_numbers: bool,
    /// The longest wait for one of its payments.
    pub delay: f64,
}

/// The share of the path that a statement runs on.
#[derive(Clone, Copy)]
struct Reach {
    /// The conditions down to the innermost branch that ends the trade.
    ending: Term,
    /// Those inside that branch.
    inner: Term,
    ends: bool,
}

struct Event<'s, 'a> {
    scope: &'s mut Scope<'a>,
    /// Where the variables are among the scope's names.
    variables: std::ops::Range<usize>,
    ended: Term,
    /// Each delay, with the amount that is paid after it.
    payments: Vec<(f64, Term)>,
}

pub(super) fn compile<'a>(
    scope: &mut Scope<'a>,
    variables: &[Variable<'a>],
    block: &'a Block,
    place: Place<'a>,
) -> Checked<Effects> {
    scope.graph.clear();
    (scope.place, scope.read_extreme) = (place, false);
    let outer = scope.names.len();
    for (register, variable) in (FIRST_VARIABLE..).zip(variables) {
        let value = if variable.is_flag { Value::Flag } else { Value::Number };
        scope.names.push((variable.name, value(Term::Kept(register))));
    }
    let (range, ended) = (outer..scope.names.len(), Term::Kept(ENDED));
    let mut event = Event { scope, variables: range, ended, payments: Vec::new() };
    event.body(&block.body, Reach { ending: ONE, inner: ONE, ends: false })?;
    let mut results = vec![event.ended, Term::Kept(PAID)];
    results.extend(event.values());
    let payments = event.payments;
    scope.names.truncate(outer);
    scope.place = Place::Head;

    let mut effects = Effects::default();
    for (delay, amount) in payments.into_iter().filter(|&(_, amount)| amount != ZERO) {
        effects.pays_in_spot |= scope.graph.nature(amount).degree > 0.5;
        effects.delay = effects.delay.max(delay);
        scope.graph.node(Op::Pay, &[amount, constant(delay)]);
    }
    let natures: Vec<_> = results.iter().map(|&result| scope.graph.nature(result)).collect();
    for (register, variable) in (FIRST_VARIABLE..).zip(variables) {
        let (result, nature) = (results[usize::from(register)], natures[usize::from(register)]);
        if matches!(place, Place::Watch) && !is_steady(scope, result, register) {
            let what = format!("`{}` would depend on how many steps are simulated", variable.name);
            let remedy =
                "a watch can set a variable, or keep an extreme: `lowest = min(lowest, low)`";
            return fault(&block.span, what, remedy);
        }
        let changed = result != Term::Kept(register) && !variable.is_flag;
        effects.changes_numbers |= changed;
        effects.keeps_level |= changed && nature.moves;
        let kept = &mut scope.graph.kept[usize::from(register)];
        (kept.degree, kept.moves) = (nature.degree, kept.moves || nature.moves);
    }
    let Some(code) = emit::code(&mut scope.graph, &results) else {
        let what = "this block needs more than 64 registers or 192 constants";
        return fault(&block.span, what, "split it in two: blocks on one date run in their order");
    };
    if !code.constants.iter().all(|&bits| f64::from_bits(bits).is_finite()) {
        let remedy = "`inf` can only be compared with, or be the idle side of `min` or `max`";
        return fault(&block.span, "this block computes with an infinite number", remedy);
    }
    Ok(Effects { code, ..effects })
}

/// Whether a variable's new value would stay as it is if the watch ran again on the same step.
fn is_steady(scope: &Scope<'_>, result: Term, register: u8) -> bool {
    // For each node: whether it ignores the variable, and whether it is steady.
    let mut known: Vec<(bool, bool)> = Vec::new();
    let of = |term, known: &[(bool, bool)]| match term {
        Term::Node(position) => known[position],
        other => (other != Term::Kept(register), true),
    };
    for node in &scope.graph.nodes {
        let [a, b, c] = node.operands.map(|operand| of(operand, &known));
        let ignores = a.0 && b.0 && c.0;
        let steady = match node.op {
            Op::Min | Op::Max => a.1 && b.1,
            Op::Choose => b.1 && c.1,
            _ => false,
        };
        known.push((ignores, ignores || steady));
    }
    of(result, &known).1
}

/// Refuses terms that do not meet a requirement, in its own words.
pub(super) fn require<'a>(
    scope: &mut Scope<'a>,
    condition: &'a Expression,
    text: &str,
) -> Checked<()> {
    match scope.flag(condition)? {
        ONE => Ok(()),
        ZERO => fault(&condition.span, text, ""),
        _ => depends_on_the_path(&condition.span),
    }
}

impl<'a> Event<'_, 'a> {
    fn values(&self) -> Vec<Term> {
        let term = |(_, value): &(&str, Value<'_>)| match value {
            Value::Number(term) | Value::Flag(term) => *term,
            _ => ZERO,
        };
        self.scope.names[self.variables.clone()].iter().map(term).collect()
    }

    fn set(&mut self, values: &[Term]) {
        for ((_, value), new) in self.scope.names[self.variables.clone()].iter_mut().zip(values) {
            if let Value::Number(term) | Value::Flag(term) = value {
                *term = *new;
            }
        }
    }

    fn body(&mut self, body: &'a [Statement], mut reach: Reach) -> Checked<()> {
        if matches!(body.last(), Some(Statement::End)) {
            reach = Reach {
                ending: self.scope.graph.and(reach.ending, reach.inner),
                inner: ONE,
                ends: true,
            };
        }
        let outer = self.scope.names.len();
        for statement in body {
            match statement {
                Statement::Let(name, value) => {
                    let value = self.scope.value(value)?;
                    self.scope.names.push((&name.text, value));
                }
                Statement::Assign(name, value) => self.assign(name, value)?,
                Statement::If(condition, yes, no) => self.branch(condition, yes, no, reach)?,
                Statement::Pay { amount, on, span } => {
                    self.pay(amount, on.as_ref(), span, reach)?
                }
                Statement::End => self.ended = self.scope.graph.or(self.ended, reach.ending),
                Statement::Require(condition, _) if (reach.ending, reach.inner) != (ONE, ONE) => {
                    let what = "a requirement cannot stand under a condition on the path";
                    return fault(&condition.span, what, "move it out of the `if`");
                }
                Statement::Require(condition, text) => require(self.scope, condition, text)?,
            }
        }
        self.scope.names.truncate(outer);
        Ok(())
    }

    fn assign(&mut self, name: &Name, value: &'a Expression) -> Checked<()> {
        let value = match self.scope.find(&name.text) {
            Some(Value::Flag(_)) => Value::Flag(self.scope.flag(value)?),
            _ => Value::Number(self.scope.number(value)?),
        };
        let mut variables = self.scope.names[self.variables.clone()].iter_mut();
        if let Some((_, held)) = variables.find(|(known, _)| *known == name.text) {
            *held = value;
        }
        Ok(())
    }

    /// Runs both sides, and gives each variable the value from the side that the path takes.
    fn branch(
        &mut self,
        condition: &'a Expression,
        yes: &'a [Statement],
        no: &'a [Statement],
        reach: Reach,
    ) -> Checked<()> {
        let holds = self.scope.flag(condition)?;
        if let Some(settled) = holds.value() {
            return self.body(if settled == 1.0 { yes } else { no }, reach);
        }
        self.scope.spend(self.variables.len(), &condition.span)?;
        let (before, fails) = (self.values(), self.scope.graph.not(holds));
        let mut side = |body, share| -> Checked<Vec<Term>> {
            self.set(&before);
            let inner = self.scope.graph.and(reach.inner, share);
            self.body(body, Reach { inner, ..reach })?;
            Ok(self.values())
        };
        let (yes, no) = (side(yes, holds)?, side(no, fails)?);
        let Scope { names, graph, .. } = &mut *self.scope;
        for ((_, value), (yes, no)) in
            names[self.variables.clone()].iter_mut().zip(yes.into_iter().zip(no))
        {
            *value = match value {
                Value::Flag(_) => Value::Flag(graph.choose_flag(holds, yes, no)),
                _ => Value::Number(graph.choose(holds, yes, no)),
            };
        }
        Ok(())
    }

    fn pay(
        &mut self,
        amount: &'a Expression,
        on: Option<&'a Expression>,
        span: &Span,
        reach: Reach,
    ) -> Checked<()> {
        let delay = match (self.scope.place, on) {
            (Place::Watch, _) if !reach.ends => {
                let what = "this would be paid at every step that meets its condition";
                return fault(span, what, "follow it with `end`, or set a flag and pay on a date");
            }
            (_, None) => 0.0,
            (Place::Date { time, .. }, Some(on)) => {
                let delay = self.scope.fixed(on)? - time;
                if !(-4.0 * SAME_DATE..=MAX_HORIZON).contains(&delay) {
                    let remedy =
                        "`on` takes a date from this one to 100 years later, such as `t + 2 / 365`";
                    return fault(&on.span, "an amount cannot be paid on this date", remedy);
                }
                delay.max(0.0)
            }
            (_, Some(on)) => {
                let remedy = "set a flag here, and pay in a block on that date";
                return fault(&on.span, "a watch pays as its level is touched", remedy);
            }
        };
        let (amount, graph) = (self.scope.number(amount)?, &mut self.scope.graph);
        let living = graph.unless(reach.ending, self.ended);
        let share = graph.binary(Op::Multiply, living, reach.inner);
        // An amount that is not paid may be no number, which a product would keep.
        let paid = match amount {
            Term::Constant(_) => graph.binary(Op::Multiply, share, amount),
            _ => graph.choose(share, amount, ZERO),
        };
        match self.payments.iter_mut().find(|(other, _)| *other == delay) {
            Some((_, sum)) => *sum = graph.binary(Op::Add, *sum, paid),
            None => self.payments.push((delay, paid)),
        }
        Ok(())
    }
}
