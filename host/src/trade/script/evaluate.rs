//! The value of an expression: a number where the parameters settle it, else a node of the graph.

use std::rc::Rc;

use hslv_kernel::internals::script::Op;

use super::Reach;
use super::fault::{Checked, Span, fault};
use super::fold::Builder;
use super::graph::{ONE, Term, Variable, ZERO, constant};
use super::syntax::{Expression, Form, Operator, Statement};
use crate::failure::Failure;
use crate::remedy::Remedy;
use crate::trade::dividends::Dividends;
use crate::trade::monitoring::Monitoring;
use crate::trade::time::{precedes, snapped};

/// The most operations that compiling one trade evaluates.
const MAX_EFFORT: usize = 5_000_000;

#[derive(Clone, Debug)]
pub(super) enum Value<'a> {
    Number(Term),
    Flag(Term),
    List(Rc<[f64]>),
    /// One number for each date of the named schedule.
    PerDate(&'a str, Rc<[f64]>),
    /// A list of either kind, whose numbers are shares of an initial level that each path fixes.
    Shares(Box<Self>),
    Word(&'a str),
    Monitoring(Monitoring),
}

impl Value<'_> {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Number(_) => "a number",
            Self::Flag(_) => "a condition",
            Self::List(_) | Self::PerDate(..) | Self::Shares(_) => "a list",
            Self::Word(_) => "a choice",
            Self::Monitoring(_) => "a monitoring",
        }
    }
}

/// Where in a trade's life an expression stands. A date's `position` in its schedule is from 0.
#[derive(Clone, Copy, Default)]
pub(super) enum Place<'a> {
    #[default]
    Head,
    Date {
        time: f64,
        position: usize,
        schedule: Option<&'a str>,
    },
    Watch,
}

#[derive(Default)]
pub(super) struct Scope<'a> {
    pub graph: Builder,
    /// Parameters, and what `let` has named.
    pub names: Vec<(&'a str, Value<'a>)>,
    /// The parameters that the trade gives.
    pub given: Vec<&'a str>,
    pub level_parameters: Vec<Term>,
    pub variables: Vec<Variable>,
    /// The variables' values at this point of a block. Outside one they have none.
    pub values: Vec<Term>,
    /// The registers whose first values wait for the initial level, each with that value.
    pub waiting: Vec<(u8, Term)>,
    /// For the blocks, with the first and the last date that they have asked about.
    pub dividends: Option<Dividends<'a>>,
    pub dividends_between: Option<[f64; 2]>,
    pub underlyings: Option<Reach>,
    pub place: Place<'a>,
    /// Whether `low` or `high` was read.
    pub read_extreme: bool,
    /// Whether anything was read that changes from date to date.
    pub read_date: bool,
    pub effort: usize,
}

pub(super) fn check_effort(effort: usize, span: &Span) -> Checked<()> {
    if effort <= MAX_EFFORT {
        return Ok(());
    }
    let what = "over all its dates, a script evaluates at most 5,000,000 operations";
    fault(span, what, "use fewer dates, or move what they share into a `let` above")
}

impl<'a> Scope<'a> {
    pub fn spend(&mut self, effort: usize, span: &Span) -> Checked<()> {
        self.effort += effort;
        check_effort(self.effort, span)
    }

    pub fn value(&mut self, expression: &'a Expression) -> Checked<Value<'a>> {
        let span = &expression.span;
        self.spend(1, span)?;
        let value = match &expression.form {
            Form::Number(number) => Value::Number(constant(*number)),
            Form::Name(name) => self.named(name, span)?,
            Form::Apply(operator, operands) => self.apply(*operator, operands, span)?,
        };
        if matches!(value, Value::Number(term) if term.value().is_some_and(f64::is_nan)) {
            let remedy = "look for 0 / 0, or the root or logarithm of a negative number";
            return fault(span, "this is not a number", remedy);
        }
        Ok(value)
    }

    pub fn number(&mut self, expression: &'a Expression) -> Checked<Term> {
        let value = self.value(expression)?;
        let remedy = match &value {
            Value::Number(term) => return Ok(*term),
            Value::Flag(_) => "write `if … then 1 else 0`",
            Value::List(_) | Value::PerDate(..) | Value::Shares(_) => {
                "pick an item with `[i]`, `first` or `last`"
            }
            Value::Word(_) => "compare it, as in `if option == call then 1 else -1`",
            Value::Monitoring(_) => "it can only follow `on`",
        };
        fault(&expression.span, format!("expected a number, found {}", value.kind()), remedy)
    }

    pub fn flag(&mut self, expression: &'a Expression) -> Checked<Term> {
        let value = self.value(expression)?;
        if let Value::Flag(term) = value {
            return Ok(term);
        }
        let remedy = "compare two numbers, as in `S >= strike`; a flag starts as `var hit = false`";
        fault(&expression.span, format!("expected a condition, found {}", value.kind()), remedy)
    }

    /// A number that is the same on every path.
    pub fn fixed(&mut self, expression: &'a Expression) -> Checked<f64> {
        self.number(expression)?.value().map_or_else(|| depends_on_the_path(&expression.span), Ok)
    }

    /// Runs a `let`, or a `require`, which refuses terms in its own words.
    pub fn declare(&mut self, statement: &'a Statement) -> Checked<()> {
        if let Statement::Let(name, value) = statement {
            let value = self.value(value)?;
            self.names.push((&name.text, value));
        }
        let Statement::Require(condition, text) = statement else { return Ok(()) };
        match self.flag(condition)? {
            ONE => Ok(()),
            ZERO => fault(&condition.span, text, ""),
            open if self.graph.rests_on_initial(open) => {
                let cause = format!("until it is fixed, this cannot be checked: {text}");
                let remedy = Remedy::words("write each of those levels as a percentage");
                Err(Failure::input(cause).remedy(remedy).in_field("initial").into())
            }
            _ => depends_on_the_path(&condition.span),
        }
    }

    /// The numbers of a value, as shares of the initial level.
    pub fn in_shares(&mut self, value: Value<'a>) -> Value<'a> {
        match value {
            Value::Number(term) => {
                Value::Number(term.value().map_or(term, |share| self.graph.of_initial(share)))
            }
            list => Value::Shares(list.into()),
        }
    }

    /// A value with any shares as plain numbers, and whether they were shares.
    pub fn unscaled(&self, value: Value<'a>) -> (Value<'a>, bool) {
        match value {
            Value::Shares(list) => (*list, true),
            Value::Number(term) => match self.graph.share(term) {
                Some(share) => (Value::Number(constant(share)), true),
                None => (value, false),
            },
            _ => (value, false),
        }
    }

    fn scaled(&mut self, number: f64, is_share: bool) -> Term {
        if is_share { self.graph.of_initial(number) } else { constant(number) }
    }

    pub fn find(&self, name: &str) -> Option<&Value<'a>> {
        self.names.iter().rfind(|(known, _)| *known == name).map(|(_, value)| value)
    }

    fn named(&mut self, name: &str, span: &Span) -> Checked<Value<'a>> {
        let mut variables = self.variables.iter().zip(&self.values);
        if let Some((variable, &term)) = variables.find(|(it, _)| it.name == name) {
            return Ok(if variable.is_flag { Value::Flag(term) } else { Value::Number(term) });
        }
        Ok(Value::Number(match (name, self.place) {
            ("true" | "false", _) => return Ok(Value::Flag((name == "true").into())),
            ("continuous", _) => return Ok(Value::Monitoring(Monitoring::Continuous)),
            ("at_expiry", _) => return Ok(Value::Monitoring(Monitoring::AtExpiry)),
            ("inf", _) => constant(f64::INFINITY),
            ("S" | "low" | "high", _) if self.underlyings.is_some_and(|it| !it.has_level) => {
                let what = format!("`{name}` is the basket's, and the trade has no `basket`");
                return fault(span, what, "give it one, or read one asset as `S[1]`");
            }
            ("S" | "t" | "i", Place::Watch) => {
                let what =
                    format!("`{name}` has no one value while a level is watched continuously");
                return fault(span, what, "use `low` and `high`, which on a single date are `S`");
            }
            ("S", _) => self.graph.node(Op::Spot, &[]),
            ("low" | "high", place) => {
                self.read_extreme = true;
                let op = if name == "low" { Op::Low } else { Op::High };
                self.graph.node(if matches!(place, Place::Watch) { op } else { Op::Spot }, &[])
            }
            ("t", Place::Date { time, .. }) => self.of_date(time),
            ("i", Place::Date { position, .. }) => self.of_date((position + 1) as f64),
            (_, place) => {
                let Some(value) = self.find(name).cloned() else {
                    return depends_on_the_path(span);
                };
                match (self.unscaled(value.clone()), place) {
                    (
                        (Value::PerDate(of, list), is_share),
                        Place::Date { position, schedule, .. },
                    ) if schedule == Some(of) => {
                        self.read_date = true;
                        self.scaled(list[position], is_share)
                    }
                    _ => return Ok(value),
                }
            }
        }))
    }

    fn of_date(&mut self, number: f64) -> Term {
        self.read_date = true;
        constant(number)
    }

    /// A list as a whole, even where its name alone stands for today's item, and whether it
    /// holds shares.
    fn list(&mut self, list: &'a Expression) -> Checked<(Rc<[f64]>, bool)> {
        let named = if let Form::Name(name) = &list.form { self.find(name).cloned() } else { None };
        let value = named.map_or_else(|| self.value(list), Ok)?;
        match self.unscaled(value) {
            (Value::List(list) | Value::PerDate(_, list), is_share) => Ok((list, is_share)),
            (other, _) => fault(
                &list.span,
                format!("expected a list, found {}", other.kind()),
                "declare it as `param name: list` or `param name: schedule`; `min` and `max` also take several numbers",
            ),
        }
    }

    fn apply(
        &mut self,
        operator: Operator,
        operands: &'a [Expression],
        span: &Span,
    ) -> Checked<Value<'a>> {
        use Operator as O;
        let Some((a, b)) = operands.first().zip(operands.last()) else {
            return Ok(Value::List([].into()));
        };
        Ok(Value::Number(match operator {
            O::Or | O::And | O::Not => return self.logic(operator, a, b).map(Value::Flag),
            O::Equal | O::Unequal | O::Below | O::AtMost | O::Above | O::AtLeast => {
                let holds = match operator {
                    O::Equal | O::Unequal => self.equal(a, b, span)?,
                    _ => match (self.number(a)?, self.number(b)?, operator) {
                        (a, b, O::AtLeast | O::Below) | (b, a, _) => self.graph.at_least(a, b),
                    },
                };
                let negated = matches!(operator, O::Unequal | O::Below | O::Above);
                return Ok(Value::Flag(if negated { self.graph.not(holds) } else { holds }));
            }
            O::If => return self.flag(a).and_then(|holds| self.either(holds, &operands[1], b)),
            O::List => {
                let terms = operands.iter().map(|item| self.number(item));
                let terms = terms.collect::<Checked<Vec<_>>>()?;
                if let Some(shares) = self.graph.shares(&terms) {
                    return Ok(self.in_shares(Value::List(shares.into())));
                }
                let items = terms.iter().zip(operands).map(|(term, item)| {
                    term.value().map_or_else(|| depends_on_the_path(&item.span), Ok)
                });
                return items.collect::<Checked<_>>().map(Value::List);
            }
            O::Given => {
                let given = matches!(&a.form, Form::Name(name) if self.given.contains(&&name[..]));
                return Ok(Value::Flag(given.into()));
            }
            O::Index => self.item(a, b)?,
            O::DividendsSince | O::YieldSince => self.paid_since(operator, a, span)?,
            O::Position => constant(self.position(a, b)?),
            O::First | O::Last | O::Count | O::Sum => self.summary(operator, a)?,
            O::Machine(Op::Min | Op::Max) if operands.len() == 1 => self.summary(operator, a)?,
            _ => {
                let mut result = self.number(a)?;
                for operand in &operands[1..] {
                    result = match (operator, self.number(operand)?) {
                        (O::Machine(Op::Divide), ZERO) => {
                            let remedy = "check the parameters that it is made of";
                            return fault(&operand.span, "this divisor is 0", remedy);
                        }
                        (O::Machine(op), next) => self.graph.binary(op, result, next),
                        (_, exponent) => self.graph.power(result, exponent),
                    };
                }
                match operator {
                    O::Negate => self.graph.binary(Op::Subtract, ZERO, result),
                    O::Abs => self.graph.abs(result),
                    O::Machine(op) if op.arity() == 1 => self.graph.unary(op, result),
                    _ => result,
                }
            }
        }))
    }

    /// Where the left side settles it, the right is not read: `i > 1 and S > levels[i - 1]`.
    fn logic(&mut self, operator: Operator, a: &'a Expression, b: &'a Expression) -> Checked<Term> {
        Ok(match (operator, self.flag(a)?) {
            (Operator::Not, a) => self.graph.not(a),
            (Operator::And, ZERO) => ZERO,
            (Operator::Or, ONE) => ONE,
            (_, a) => {
                let b = self.flag(b)?;
                if operator == Operator::And { self.graph.and(a, b) } else { self.graph.or(a, b) }
            }
        })
    }

    fn equal(&mut self, a: &'a Expression, b: &'a Expression, span: &Span) -> Checked<Term> {
        match (self.value(a)?, self.value(b)?) {
            (Value::Word(a), Value::Word(b)) => Ok((a == b).into()),
            (Value::Flag(a), Value::Flag(b)) => {
                let differs = self.graph.not(a);
                Ok(self.graph.choose_flag(b, a, differs))
            }
            (Value::Number(a), Value::Number(b)) => {
                let counts =
                    |term, other: Term| self.graph.is_whole(term) && other.value().is_some();
                let is_fixed =
                    a.value().and(b.value()).is_some() || self.graph.shares(&[a, b]).is_some();
                if !(is_fixed || counts(a, b) || counts(b, a)) {
                    let what = "only a count can be tested for equality on a path, and only with a fixed number";
                    let remedy = "use `>=` or `<=`, or a flag such as `var hit = false`";
                    return fault(span, what, remedy);
                }
                let (above, below) = (self.graph.at_least(a, b), self.graph.at_least(b, a));
                Ok(self.graph.and(above, below))
            }
            (a, b) => {
                let what = format!("{} cannot be compared with {}", a.kind(), b.kind());
                fault(span, what, "a flag is a condition as it stands: `if hit`")
            }
        }
    }

    fn either(
        &mut self,
        test: Term,
        yes: &'a Expression,
        no: &'a Expression,
    ) -> Checked<Value<'a>> {
        if let Some(settled) = test.value() {
            return self.value(if settled == 1.0 { yes } else { no });
        }
        match self.value(yes)? {
            Value::Flag(yes) => {
                self.flag(no).map(|no| Value::Flag(self.graph.choose_flag(test, yes, no)))
            }
            Value::Number(yes) => {
                self.number(no).map(|no| Value::Number(self.graph.choose(test, yes, no)))
            }
            other => {
                let what = format!("{} cannot depend on the path", other.kind());
                fault(&yes.span, what, "choose between numbers or between conditions")
            }
        }
    }

    fn item(&mut self, list: &'a Expression, position: &'a Expression) -> Checked<Term> {
        if matches!(&list.form, Form::Name(name) if name == "S") {
            return self.own_level(&list.span, position);
        }
        let ((list, is_share), at) = (self.list(list)?, self.fixed(position)?);
        if at.fract() != 0.0 || !(1.0..=list.len() as f64).contains(&at) {
            let what = format!("there is no item {at} in a list of {}", list.len());
            return fault(&position.span, what, "items count from 1");
        }
        Ok(self.scaled(list[at as usize - 1], is_share))
    }

    /// `S[position]`.
    fn own_level(&mut self, span: &Span, position: &'a Expression) -> Checked<Term> {
        let Some(Reach { count, .. }) = self.underlyings else {
            let remedy = "give the trade `underlyings`, or write `S` for its one asset";
            return fault(span, "this picks one of several assets", remedy);
        };
        let at = self.fixed(position)?;
        if at.fract() != 0.0 || !(1.0..=count as f64).contains(&at) {
            let what = format!("there is no asset {at} among {count} underlyings");
            return fault(&position.span, what, "they count from 1");
        } else if matches!(self.place, Place::Watch) {
            let what = "a level has no one value while it is watched continuously";
            return fault(span, what, "use `low` and `high`, with a `basket` of that asset alone");
        }
        Ok(self.graph.node(Op::Level, &[constant(at)]))
    }

    /// The dividends after a date, up to the block's own.
    fn paid_since(&mut self, kind: Operator, date: &'a Expression, span: &Span) -> Checked<Term> {
        if self.underlyings.is_some() {
            // A built-in type's refusal shows no remedy that is meant for the script's author.
            let what = "a trade on `underlyings` has no one dividend to adjust for; leave out the adjustment";
            return fault(span, what, "or put the trade on one `underlying`");
        }
        let (Place::Date { time: to, .. }, Some(dividends)) = (self.place, self.dividends) else {
            let remedy = "use it in a block on dates: `on fixings { … }`";
            return fault(span, "this counts up to a block's date, and there is none here", remedy);
        };
        let from = snapped(self.fixed(date)?, &[to]);
        if from > to {
            return fault(&date.span, "this is after the block's date", "give an earlier one");
        }
        if kind == Operator::YieldSince {
            return Ok(self.of_date(dividends.accrued_yield(from, to)));
        }
        let [first, last] = self.dividends_between.unwrap_or([from, to]);
        self.dividends_between = Some([first.min(from), last.max(to)]);
        Ok(self.of_date(dividends.cash(from, to)))
    }

    /// From 1, or 0 for a date that is not in the schedule.
    fn position(&mut self, schedule: &'a Expression, date: &'a Expression) -> Checked<f64> {
        let ((dates, _), date) = (self.list(schedule)?, self.fixed(date)?);
        let at = dates.partition_point(|&other| precedes(other, date));
        let is_there = dates.get(at).is_some_and(|&next| !precedes(date, next));
        Ok(if is_there { (at + 1) as f64 } else { 0.0 })
    }

    fn summary(&mut self, operator: Operator, operand: &'a Expression) -> Checked<Term> {
        let (list, is_share) = self.list(operand)?;
        let fold: fn(f64, f64) -> f64 = match operator {
            Operator::Count => return Ok(constant(list.len() as f64)),
            _ if list.is_empty() => {
                return fault(&operand.span, "this list is empty", "test it with `count` first");
            }
            Operator::First => return Ok(self.scaled(list[0], is_share)),
            Operator::Last => return Ok(self.scaled(list[list.len() - 1], is_share)),
            Operator::Machine(Op::Min) => f64::min,
            Operator::Machine(Op::Max) => f64::max,
            _ => |sum, item| sum + item,
        };
        self.spend(list.len() / 16, &operand.span)?;
        Ok(self.scaled(list[1..].iter().copied().fold(list[0], fold), is_share))
    }
}

pub(super) fn depends_on_the_path<T>(span: &Span) -> Checked<T> {
    let remedy = "make it of parameters, `t` and `i`, not of `S` or variables";
    fault(span, "this must be the same on every path", remedy)
}
