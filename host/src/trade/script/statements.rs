//! A block's statements as a graph without jumps. Both sides of an `if` are computed, and the
//! condition chooses: `if S > 100 { pay 5 }` pays 5 times the share of the path on which it holds.

use hslv_kernel::internals::script::{ENDED, Op, PAID};
use hslv_kernel::limits::MAX_HORIZON;

use super::evaluate::{Place, Scope};
use super::fault::{Checked, Span, fault};
use super::fold::Builder;
use super::graph::{FIRST_VARIABLE, Graph, ONE, Term, ZERO, constant};
use super::syntax::{Block, Expression, Party, Statement};
use crate::trade::time::snapped;

/// The share of the path that a statement runs on.
#[derive(Clone, Copy)]
struct Guard {
    /// The conditions down to the innermost branch that ends the trade.
    ending: Term,
    /// Those inside that branch.
    inner: Term,
    ends: bool,
}

struct Walk<'s, 'a> {
    scope: &'s mut Scope<'a>,
    ended: Term,
    /// Each delay, with the amount that is paid after it.
    payments: Vec<(f64, Term)>,
}

pub(super) fn graph<'a>(
    scope: &mut Scope<'a>,
    block: &'a Block,
    place: Place<'a>,
) -> Checked<Graph> {
    (scope.place, scope.read_extreme, scope.read_date) = (place, false, false);
    scope.values = (FIRST_VARIABLE..).take(scope.variables.len()).map(Term::Register).collect();
    let mut walk = Walk { scope, ended: Term::Register(ENDED), payments: Vec::new() };
    walk.body(&block.body, Guard { ending: ONE, inner: ONE, ends: false })?;
    let Walk { ended, payments, .. } = walk;
    for (delay, amount) in payments.into_iter().filter(|&(_, amount)| amount != ZERO) {
        scope.graph.node(Op::Pay, &[amount, constant(delay)]);
    }
    Ok(scope.graph.finish([&[ended, Term::Register(PAID)], &scope.values[..]].concat()))
}

impl<'a> Walk<'_, 'a> {
    fn body(&mut self, body: &'a [Statement], mut guard: Guard) -> Checked<()> {
        if matches!(body.last(), Some(Statement::End)) {
            let ending = self.scope.graph.and(guard.ending, guard.inner);
            guard = Guard { ending, inner: ONE, ends: true };
        }
        let outer = self.scope.names.len();
        for statement in body {
            match statement {
                Statement::Assign(name, value) => self.assign(&name.text, value)?,
                Statement::If(condition, yes, no) => {
                    let holds = self.scope.flag(condition)?;
                    self.branch(holds, &condition.span, [yes, no], guard)?;
                }
                Statement::May { party, body, span } => {
                    let is_used = self.choice(*party, span)?;
                    self.branch(is_used, span, [body, &[]], guard)?;
                }
                Statement::Pay { amount, on, span } => self.pay(amount, on, span, guard)?,
                Statement::End => self.ended = self.scope.graph.or(self.ended, guard.ending),
                Statement::Require(condition, _) if (guard.ending, guard.inner) != (ONE, ONE) => {
                    let what = "a requirement cannot stand under a condition on the path";
                    return fault(&condition.span, what, "move it out of the `if` or the choice");
                }
                Statement::Let(..) | Statement::Require(..) => self.scope.declare(statement)?,
            }
        }
        self.scope.names.truncate(outer);
        Ok(())
    }

    fn assign(&mut self, name: &str, value: &'a Expression) -> Checked<()> {
        let scope = &mut *self.scope;
        if let Some(at) = scope.variables.iter().position(|it| it.name == name) {
            let read = if scope.variables[at].is_flag { Scope::flag } else { Scope::number };
            scope.values[at] = read(scope, value)?;
        }
        Ok(())
    }

    /// Whether a right is used. The trade still stands, so one on a past date was not.
    fn choice(&mut self, party: Party, span: &Span) -> Checked<Term> {
        let Place::Date { time, .. } = self.scope.place else {
            let remedy = "put it in a block on the dates when it can be made: `on dates { … }`";
            return fault(span, "a choice cannot be made in a watch", remedy);
        };
        if time < 0.0 {
            self.scope.read_date = true;
            return Ok(ZERO);
        }
        Ok(self.scope.graph.choice(party.side()))
    }

    /// The share of the path that is under a guard, and has not ended.
    fn share(&mut self, guard: Guard) -> Term {
        let living = self.scope.graph.unless(guard.ending, self.ended);
        self.scope.graph.binary(Op::Multiply, living, guard.inner)
    }

    /// Runs both sides, and gives each variable the value from the side that the path takes.
    fn branch(
        &mut self,
        holds: Term,
        span: &Span,
        [yes, no]: [&'a [Statement]; 2],
        guard: Guard,
    ) -> Checked<()> {
        if let Some(settled) = holds.value() {
            return self.body(if settled == 1.0 { yes } else { no }, guard);
        }
        self.scope.spend(self.scope.values.len(), span)?;
        let (before, fails) = (self.scope.values.clone(), self.scope.graph.not(holds));
        let mut side = |body, share| -> Checked<Vec<Term>> {
            let inner = self.scope.graph.and(guard.inner, share);
            self.body(body, Guard { inner, ..guard })?;
            Ok(std::mem::replace(&mut self.scope.values, before.clone()))
        };
        let (yes, no) = (side(yes, holds)?, side(no, fails)?);
        let Scope { variables, values, graph, .. } = &mut *self.scope;
        for (at, variable) in variables.iter().enumerate() {
            let choose = if variable.is_flag { Builder::choose_flag } else { Builder::choose };
            values[at] = choose(graph, holds, yes[at], no[at]);
        }
        Ok(())
    }

    fn pay(
        &mut self,
        amount: &'a Expression,
        on: &'a Option<Expression>,
        span: &Span,
        guard: Guard,
    ) -> Checked<()> {
        let delay = match (self.scope.place, on) {
            (Place::Watch, _) if !guard.ends => {
                let what = "this would be paid at every step that meets its condition";
                return fault(span, what, "follow it with `end`, or set a flag and pay on a date");
            }
            (_, None) => 0.0,
            (Place::Date { time, .. }, Some(on)) => {
                self.scope.read_date = true;
                let delay = snapped(self.scope.fixed(on)? - time, &[]);
                if !(0.0..=MAX_HORIZON).contains(&delay) {
                    let remedy =
                        "`on` takes a date from this one to 100 years later, such as `t + 2 / 365`";
                    return fault(&on.span, "an amount cannot be paid on this date", remedy);
                }
                delay
            }
            (_, Some(on)) => {
                let remedy = "set a flag here, and pay in a block on that date";
                return fault(&on.span, "a watch pays as its level is touched", remedy);
            }
        };
        let (amount, share) = (self.scope.number(amount)?, self.share(guard));
        let graph = &mut self.scope.graph;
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
