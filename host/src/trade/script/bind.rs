//! Gives a script's parameters their values, and checks them against their kinds.

use std::rc::Rc;

use hslv_kernel::limits::MAX_SCRIPT_VARIABLES;
use serde_json::json;

use super::evaluate::{Scope, Value};
use super::fault::{Checked, fault};
use super::graph::{FIRST_VARIABLE, Term, Variable, constant};
use super::shares::INITIAL_LEVEL;
use super::syntax::{Declaration, Declared, Expression, Form, Kind};
use super::{Parameter, Script};
use crate::failure::{Failure, Result};
use crate::trade::monitoring::Monitoring;
use crate::trade::past::Past;

/// Runs the script's head. The scope then holds its parameters, constants and variables.
pub(super) fn head<'a>(script: &'a Script, start: f64, past: &Past<'_>) -> Checked<Scope<'a>> {
    for (name, _) in &script.parameters {
        script.declared(name)?;
    }
    let mut scope = Scope { underlyings: script.underlyings, ..Scope::default() };
    scope.given.extend(script.parameters.iter().map(|(name, _)| name.as_str()));
    scope.names.push(("start", Value::Number(constant(start))));
    let initial = script.future_initial.as_ref();
    if initial.is_some() {
        scope.graph.has_initial = true;
        scope.variables.push(Variable { name: INITIAL_LEVEL.into(), first: 0.0, is_flag: false });
    }
    for declaration in &script.source.sheet.head {
        match declaration {
            Declaration::Parameter(declared) => {
                let name = declared.name();
                if let Kind::Choice(words) = &declared.kind {
                    scope.names.extend(words.iter().map(|word| (word.as_str(), Value::Word(word))));
                }
                let (value, is_share) = match (script.parameter(name), &declared.default) {
                    (Some(given), _) => {
                        (value_of(given), initial.is_some_and(|it| it.scales(name)))
                    }
                    (None, Some(default)) => scope.value(default).map(|it| scope.unscaled(it))?,
                    (None, None) => return Err(Failure::input("missing").in_field(name).into()),
                };
                let value = checked(value, declared, script, &scope, past);
                let value = value.map_err(|it| it.of_field(name))?;
                let value = if is_share { scope.in_shares(value) } else { value };
                if let (Kind::Level, Value::Number(level @ Term::Constant(_))) =
                    (&declared.kind, &value)
                {
                    scope.level_parameters.push(*level);
                }
                scope.names.push((name, value));
            }
            Declaration::Variable { name, first, counts } => {
                let (first, is_flag) = first_value(&mut scope, first)?;
                let register = Term::Register(FIRST_VARIABLE + scope.variables.len() as u8);
                scope.graph.counts.extend(counts.then_some(register));
                scope.variables.push(Variable { name: name.text.clone(), first, is_flag });
            }
            Declaration::Statement(statement) => scope.declare(statement)?,
        }
    }
    if scope.variables.len() > MAX_SCRIPT_VARIABLES {
        let cause =
            "a future date takes one of a script's 24 variables, and this one uses them all";
        return Err(Failure::input(cause).in_field("initial").into());
    }
    scope.graph.keep_as_head();
    Ok(scope)
}

fn first_value<'a>(scope: &mut Scope<'a>, first: &'a Expression) -> Checked<(f64, bool)> {
    let (term, is_flag) = match scope.value(first)? {
        Value::Flag(term) => (term, true),
        _ => (scope.number(first)?, false),
    };
    match term.value() {
        // The largest that single precision holds with room to spare.
        Some(value) if value.is_infinite() => Ok((value.signum() * 1e30, is_flag)),
        Some(value) if value.abs() <= 1e30 => Ok((value, is_flag)),
        Some(_) => {
            fault(&first.span, "a variable starts within 1e30 of 0", "write `inf` for no limit")
        }
        // In the head, only the initial level is no number.
        None => {
            scope.waiting.push((FIRST_VARIABLE + scope.variables.len() as u8, term));
            Ok((0.0, is_flag))
        }
    }
}

fn value_of(parameter: &Parameter) -> Value<'_> {
    match parameter {
        Parameter::Number(number) => Value::Number(constant(*number)),
        Parameter::List(list) => Value::List(list.as_slice().into()),
        Parameter::Flag(flag) => Value::Flag((*flag).into()),
        Parameter::Word(word) => Value::Word(word),
        Parameter::Monitoring(monitoring) => Value::Monitoring(monitoring.clone()),
    }
}

/// The parameter that holds a schedule's dates: another, if it was left out and that is its default.
fn holder_of<'a>(schedule: &'a str, script: &'a Script) -> &'a str {
    let left_out = script.declared(schedule).ok().filter(|_| script.parameter(schedule).is_none());
    match left_out.and_then(|declared| declared.default.as_ref()).map(|default| &default.form) {
        Some(Form::Name(other)) => holder_of(other, script),
        _ => schedule,
    }
}

fn checked<'a>(
    value: Value<'a>,
    declared: &'a Declared,
    script: &Script,
    scope: &Scope<'a>,
    past: &Past<'_>,
) -> Result<Value<'a>> {
    let numbers: Option<Rc<[f64]>> = match &value {
        Value::Number(term) => term.value().map(|number| [number].into()),
        Value::List(list) | Value::PerDate(_, list) => Some(list.clone()),
        _ => None,
    };
    let dates = declared.per.as_deref().and_then(|schedule| match scope.find(schedule)? {
        Value::List(dates) => Some((schedule, dates)),
        _ => None,
    });
    let all = numbers.as_deref().unwrap_or_default();
    if let (Some((schedule, dates)), Value::List(_) | Value::PerDate(..)) = (dates, &value)
        && all.len() != dates.len()
    {
        let without = match (dates.get(all.len()), dates.last()) {
            (Some(&date), _) => format!(", so {} has none", past.name(date)),
            (_, Some(&date)) => format!(", of which {} is the last", past.name(date)),
            _ => String::new(),
        };
        let (values, dates, schedule) = (all.len(), dates.len(), holder_of(schedule, script));
        let or_one = if declared.kind == Kind::Date { "" } else { ", or one number for all" };
        return Err(Failure::input(format!(
            "{values} values for the {dates} dates of {schedule}{without}; give a list with one for each{or_one}"
        )));
    }
    let is_level = |number: &f64| declared.kind != Kind::Level || *number >= 0.0;
    if let Some(at) = all.iter().position(|number| number.is_nan() || !is_level(number)) {
        let dates = dates.filter(|_| all.len() > 1);
        let on = dates.map_or(String::new(), |(_, dates)| format!(" on {}", past.name(dates[at])));
        let rule = if all[at].is_nan() { "a number" } else { "at least 0" };
        return Err(Failure::input(format!("must be {rule}, and is {}{on}", all[at])));
    }
    let monitored = |dates: Vec<f64>| {
        past.check_order(&dates).map(|()| Value::Monitoring(Monitoring::Dates(dates)))
    };
    Ok(match (&declared.kind, value, numbers, dates) {
        (Kind::List | Kind::Schedule, _, Some(list), _)
            if list.is_empty() && declared.may_be_empty() =>
        {
            Value::List(list)
        }
        (_, _, Some(list), _) if list.is_empty() => Err(Failure::input("the list is empty"))?,
        (_, _, Some(list), Some((schedule, dates))) => {
            Value::PerDate(schedule, list.iter().copied().cycle().take(dates.len()).collect())
        }
        (Kind::Number | Kind::Level | Kind::Date, value @ Value::Number(_), ..)
        | (Kind::Flag, value @ Value::Flag(_), ..) => value,
        (Kind::List, _, Some(list), _) => Value::List(list),
        (Kind::Schedule, _, Some(list), _) => past.check_order(&list).and(Ok(Value::List(list)))?,
        (Kind::Monitoring, Value::Monitoring(Monitoring::Dates(dates)), ..) => monitored(dates)?,
        (Kind::Monitoring, value @ Value::Monitoring(_), ..) => value,
        (Kind::Monitoring, _, Some(dates), _) => monitored(dates.to_vec())?,
        (Kind::Choice(words), Value::Word(it), ..) if words.contains(&it.into()) => Value::Word(it),
        (kind, value, ..) => {
            let (expected, found) = (kind.described(), value.kind());
            return Err(Failure::input(format!("expected {expected}, found {found}")));
        }
    })
}

impl Kind {
    fn described(&self) -> String {
        match self {
            Self::Number | Self::Level => "one number".into(),
            Self::Flag => "true or false".into(),
            Self::Date => "one date".into(),
            Self::List => "a list".into(),
            Self::Schedule | Self::Monitoring => "a schedule".into(),
            Self::Choice(words) => format!("one of {}", words.join(", ")),
        }
    }
}

impl Script {
    /// The values of its parameters that are neither dates nor levels. An infinite one sets no limit,
    /// and is left out.
    pub(crate) fn plain_parameters(&self, start: f64) -> Vec<(&str, serde_json::Value)> {
        let Ok(scope) = head(self, start, &Past::default()) else { return Vec::new() };
        let is_plain = |it: &&Declared| {
            matches!(it.kind, Kind::Number | Kind::Flag | Kind::List | Kind::Choice(_))
        };
        let shown = |name: &str| {
            Some(match &scope.names.iter().find(|it| it.0 == name)?.1 {
                Value::Number(term) => json!(term.value().filter(|it| it.is_finite())?),
                Value::Flag(term) => json!(term.value()? != 0.0),
                Value::Word(word) => json!(word),
                Value::PerDate(_, all) if all.iter().all(|it| *it == all[0]) => json!(all.first()?),
                Value::List(all) | Value::PerDate(_, all) => json!(all[..]),
                Value::Shares(_) | Value::Monitoring(_) => return None,
            })
        };
        let plain = self.declarations().filter(is_plain);
        plain.filter_map(|it| Some((it.name(), shown(it.name())?))).collect()
    }
}
