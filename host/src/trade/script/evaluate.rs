//! The value of an expression: a number where the parameters settle it, else a node of the graph.

use std::rc::Rc;

use hslv_kernel::internals::script::Op;

use super::fault::{Checked, Span, fault};
use super::graph::{Graph, ONE, Term, ZERO, constant};
use super::syntax::{Expression, Form, Operator};
use crate::trade::monitoring::Monitoring;

/// The most operations that compiling one trade evaluates.
const MAX_EFFORT: usize = 5_000_000;

#[derive(Clone, Debug)]
pub(super) enum Value<'a> {
    Number(Term),
    Flag(Term),
    List(Rc<[f64]>),
    /// One number for each date of the named schedule.
    PerDate(&'a str, Rc<[f64]>),
    Word(&'a str),
    Monitoring(Monitoring),
}

impl Value<'_> {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Number(_) => "a number",
            Self::Flag(_) => "a condition",
            Self::List(_) | Self::PerDate(..) => "a list",
            Self::Word(_) => "a choice",
            Self::Monitoring(_) => "a monitoring",
        }
    }
}

/// Where in a trade's life an expression stands.
#[derive(Clone, Copy, Default)]
pub(super) enum Place<'a> {
    #[default]
    Head,
    /// On the date at this position, from 0, of a schedule that may have a name.
    Date {
        time: f64,
        position: usize,
        schedule: Option<&'a str>,
    },
    Watch,
}

#[derive(Default)]
pub(super) struct Scope<'a> {
    pub graph: Graph,
    pub names: Vec<(&'a str, Value<'a>)>,
    pub place: Place<'a>,
    /// Whether `low` or `high` was read.
    pub read_extreme: bool,
    effort: usize,
}

impl<'a> Scope<'a> {
    pub fn spend(&mut self, effort: usize, span: &Span) -> Checked<()> {
        self.effort += effort;
        if self.effort > MAX_EFFORT {
            let what = "over all its dates, a script evaluates at most 5,000,000 operations";
            return fault(
                span,
                what,
                "use fewer dates, or move what they share into a `let` above",
            );
        }
        Ok(())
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
            return fault(
                span,
                "this is not a number",
                "look for 0 / 0, or the root or logarithm of a negative number",
            );
        }
        Ok(value)
    }

    pub fn number(&mut self, expression: &'a Expression) -> Checked<Term> {
        let value = self.value(expression)?;
        let remedy = match &value {
            Value::Number(term) => return Ok(*term),
            Value::Flag(_) => "write `if … then 1 else 0`",
            Value::List(_) | Value::PerDate(..) => "pick an item with `[i]`, `first` or `last`",
            Value::Word(_) => "compare it, as in `if option == call then 1 else -1`",
            Value::Monitoring(_) => "it can only follow `on`",
        };
        fault(&expression.span, format!("expected a number, found {}", value.kind()), remedy)
    }

    pub fn flag(&mut self, expression: &'a Expression) -> Checked<Term> {
        match self.value(expression)? {
            Value::Flag(term) => Ok(term),
            other => fault(
                &expression.span,
                format!("expected a condition, found {}", other.kind()),
                "compare two numbers, as in `S >= strike`; a flag starts as `var hit = false`",
            ),
        }
    }

    /// A number that is the same on every path.
    pub fn fixed(&mut self, expression: &'a Expression) -> Checked<f64> {
        match self.number(expression)?.value() {
            Some(number) => Ok(number),
            None => depends_on_the_path(&expression.span),
        }
    }

    pub fn find(&self, name: &str) -> Option<&Value<'a>> {
        self.names.iter().rfind(|(known, _)| *known == name).map(|(_, value)| value)
    }

    fn named(&mut self, name: &str, span: &Span) -> Checked<Value<'a>> {
        Ok(Value::Number(match (name, self.place) {
            ("true" | "false", _) => return Ok(Value::Flag(constant(f64::from(name == "true")))),
            ("continuous", _) => return Ok(Value::Monitoring(Monitoring::Continuous)),
            ("at_expiry", _) => return Ok(Value::Monitoring(Monitoring::AtExpiry)),
            ("inf", _) => constant(f64::INFINITY),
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
            ("t", Place::Date { time, .. }) => constant(time),
            ("i", Place::Date { position, .. }) => constant((position + 1) as f64),
            (_, place) => match (self.find(name), place) {
                (Some(Value::PerDate(of, list)), Place::Date { position, schedule, .. })
                    if schedule == Some(of) =>
                {
                    constant(list[position])
                }
                (Some(value), _) => return Ok(value.clone()),
                (None, _) => return depends_on_the_path(span),
            },
        }))
    }

    /// A list as a whole, even where its name alone stands for today's item.
    fn list(&mut self, expression: &'a Expression) -> Checked<Rc<[f64]>> {
        let named =
            if let Form::Name(name) = &expression.form { self.find(name).cloned() } else { None };
        match named.map_or_else(|| self.value(expression), Ok)? {
            Value::List(list) | Value::PerDate(_, list) => Ok(list),
            other => fault(
                &expression.span,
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
        let (a, b) = (&operands[0], &operands[operands.len() - 1]);
        Ok(Value::Number(match operator {
            O::Or | O::And | O::Not => return self.logic(operator, a, b).map(Value::Flag),
            O::Equal | O::Unequal => {
                let equal = self.equal(a, b, span)?;
                return Ok(Value::Flag(if operator == O::Equal {
                    equal
                } else {
                    self.graph.not(equal)
                }));
            }
            O::Below | O::AtMost | O::Above | O::AtLeast => {
                let (a, b) = (self.number(a)?, self.number(b)?);
                let (a, b) =
                    if matches!(operator, O::AtLeast | O::Below) { (a, b) } else { (b, a) };
                let (holds, strict) =
                    (self.graph.at_least(a, b), matches!(operator, O::Below | O::Above));
                return Ok(Value::Flag(if strict { self.graph.not(holds) } else { holds }));
            }
            O::If => return self.either(a, &operands[1], b),
            O::List => {
                let items = operands.iter().map(|item| self.fixed(item));
                return items.collect::<Checked<_>>().map(Value::List);
            }
            O::Index => constant(self.item(a, b)?),
            O::First | O::Last | O::Count | O::Sum => constant(self.summary(operator, a)?),
            O::Min | O::Max if operands.len() == 1 => constant(self.summary(operator, a)?),
            O::Min => self.fold(Op::Min, operands)?,
            O::Max => self.fold(Op::Max, operands)?,
            O::Add => self.fold(Op::Add, operands)?,
            O::Subtract => self.fold(Op::Subtract, operands)?,
            O::Multiply => self.fold(Op::Multiply, operands)?,
            O::Divide => {
                let (dividend, divisor) = (self.number(a)?, self.number(b)?);
                if divisor == ZERO {
                    return fault(
                        &b.span,
                        "this divisor is 0",
                        "check the parameters that it is made of",
                    );
                }
                self.graph.binary(Op::Divide, dividend, divisor)
            }
            O::Power => {
                let (base, exponent) = (self.number(a)?, self.number(b)?);
                self.graph.power(base, exponent)
            }
            O::Negate | O::Abs | O::Ln | O::Exp | O::Sqrt => {
                let a = self.number(a)?;
                match operator {
                    O::Negate => self.graph.binary(Op::Subtract, ZERO, a),
                    O::Abs => self.graph.abs(a),
                    O::Ln => self.graph.unary(Op::Ln, a),
                    O::Exp => self.graph.unary(Op::Exp, a),
                    _ => self.graph.unary(Op::Sqrt, a),
                }
            }
        }))
    }

    fn fold(&mut self, op: Op, operands: &'a [Expression]) -> Checked<Term> {
        let mut result = self.number(&operands[0])?;
        for operand in &operands[1..] {
            let next = self.number(operand)?;
            result = self.graph.binary(op, result, next);
        }
        Ok(result)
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
            (Value::Word(a), Value::Word(b)) => Ok(constant(f64::from(a == b))),
            (Value::Flag(a), Value::Flag(b)) => {
                let differs = self.graph.not(a);
                Ok(self.graph.choose_flag(b, a, differs))
            }
            (Value::Number(a), Value::Number(b)) => {
                let counts =
                    |term, other: Term| self.graph.nature(term).whole && other.value().is_some();
                if !(a.value().and(b.value()).is_some() || counts(a, b) || counts(b, a)) {
                    let what = "only a count can be tested for equality on a path, and only with a fixed number";
                    return fault(
                        span,
                        what,
                        "use `>=` or `<=`, or a flag such as `var hit = false`",
                    );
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
        condition: &'a Expression,
        yes: &'a Expression,
        no: &'a Expression,
    ) -> Checked<Value<'a>> {
        let condition = self.flag(condition)?;
        if let Some(settled) = condition.value() {
            return self.value(if settled == 1.0 { yes } else { no });
        }
        match self.value(yes)? {
            Value::Flag(yes) => {
                let no = self.flag(no)?;
                Ok(Value::Flag(self.graph.choose_flag(condition, yes, no)))
            }
            Value::Number(yes) => {
                let no = self.number(no)?;
                Ok(Value::Number(self.graph.choose(condition, yes, no)))
            }
            other => {
                let what = format!("{} cannot depend on the path", other.kind());
                fault(&yes.span, what, "choose between numbers or between conditions")
            }
        }
    }

    fn item(&mut self, list: &'a Expression, position: &'a Expression) -> Checked<f64> {
        let (list, at) = (self.list(list)?, self.fixed(position)?);
        if at.fract() != 0.0 || !(1.0..=list.len() as f64).contains(&at) {
            let what = format!("there is no item {at} in a list of {}", list.len());
            return fault(&position.span, what, "items count from 1");
        }
        Ok(list[at as usize - 1])
    }

    /// Every list has an item.
    fn summary(&mut self, operator: Operator, operand: &'a Expression) -> Checked<f64> {
        let list = self.list(operand)?;
        let fold: fn(f64, f64) -> f64 = match operator {
            Operator::First => return Ok(list[0]),
            Operator::Last => return Ok(list[list.len() - 1]),
            Operator::Count => return Ok(list.len() as f64),
            Operator::Min => f64::min,
            Operator::Max => f64::max,
            _ => |sum, item| sum + item,
        };
        self.spend(list.len() / 16, &operand.span)?;
        Ok(list[1..].iter().copied().fold(list[0], fold))
    }
}

pub(super) fn depends_on_the_path<T>(span: &Span) -> Checked<T> {
    fault(
        span,
        "this must be the same on every path",
        "make it of parameters, `t` and `i`, not of `S` or variables",
    )
}
