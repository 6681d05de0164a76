//! Gives a script's parameters their values, and checks them against their kinds.

use std::rc::Rc;

use super::evaluate::{Scope, Value, depends_on_the_path};
use super::event::{self, FIRST_VARIABLE, Variable};
use super::fault::{Checked, Fault, fault};
use super::graph::{Nature, constant};
use super::syntax::{Declaration, Declared, Expression, Kind, Statement};
use super::{Parameter, Script};
use crate::failure::{Failure, Result};
use crate::trade::monitoring::Monitoring;
use crate::trade::past::Past;

/// Runs the script's head. The scope then holds its parameters and constants.
pub(super) fn head<'a>(
    script: &'a Script,
    start: f64,
    past: &Past<'_>,
) -> Result<(Scope<'a>, Vec<Variable<'a>>)> {
    for (name, _) in &script.parameters {
        script.declared(name)?;
    }
    let (mut scope, mut variables) = (Scope::default(), Vec::new());
    scope.names.push(("start", Value::Number(constant(start))));
    scope.graph.kept.resize(FIRST_VARIABLE.into(), Nature::default());
    let shown = |fault: Box<Fault>| script.shown(*fault, "");
    for declaration in &script.source.sheet.head {
        match declaration {
            Declaration::Parameter(declared) => {
                if let Kind::Choice(words) = &declared.kind {
                    scope.names.extend(words.iter().map(|word| (word.as_str(), Value::Word(word))));
                }
                let value = match (script.parameter(declared.name()), &declared.default) {
                    (Some(given), _) => value_of(given),
                    (None, Some(default)) => scope.value(default).map_err(shown)?,
                    (None, None) => return Err(Failure::input("missing").in_field(declared.name())),
                };
                let value = checked(value, declared, &scope, past);
                scope.names.push((
                    declared.name(),
                    value.map_err(|error| error.of_field(declared.name()))?,
                ));
                if let (Kind::Level, Some((_, Value::Number(level)))) =
                    (&declared.kind, scope.names.last())
                {
                    scope.graph.units.push(*level);
                }
            }
            Declaration::Variable { name, first, counts } => {
                let (first, is_flag) = first_value(&mut scope, first).map_err(shown)?;
                variables.push(Variable { name: &name.text, first, is_flag });
                scope.graph.kept.push(Nature { whole: *counts, ..Nature::default() });
            }
            Declaration::Statement(Statement::Let(name, value)) => {
                let value = scope.value(value).map_err(shown)?;
                scope.names.push((&name.text, value));
            }
            Declaration::Statement(Statement::Require(condition, text)) => {
                event::require(&mut scope, condition, text).map_err(shown)?;
            }
            Declaration::Statement(_) => {}
        }
    }
    Ok((scope, variables))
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
        None => depends_on_the_path(&first.span),
    }
}

fn value_of(parameter: &Parameter) -> Value<'_> {
    match parameter {
        Parameter::Number(number) => Value::Number(constant(*number)),
        Parameter::List(list) => Value::List(list.as_slice().into()),
        Parameter::Flag(flag) => Value::Flag(constant(f64::from(*flag))),
        Parameter::Word(word) => Value::Word(word),
        Parameter::Monitoring(monitoring) => Value::Monitoring(monitoring.clone()),
    }
}

fn checked<'a>(
    value: Value<'a>,
    declared: &'a Declared,
    scope: &Scope<'a>,
    past: &Past<'_>,
) -> Result<Value<'a>> {
    let numbers: Option<Rc<[f64]>> = match &value {
        Value::Number(term) => term.value().map(|number| [number].into()),
        Value::List(list) | Value::PerDate(_, list) => Some(list.clone()),
        _ => None,
    };
    let dates = match declared.per.as_deref().map(|schedule| (schedule, scope.find(schedule))) {
        Some((schedule, Some(Value::List(dates)))) => Some((schedule, dates)),
        _ => None,
    };
    let all = numbers.as_deref().unwrap_or_default();
    if let (Some((schedule, dates)), Value::List(_) | Value::PerDate(..)) = (dates, &value)
        && all.len() != dates.len()
    {
        let without =
            dates.get(all.len()).map(|&date| format!(", so {} has none", past.name(date)));
        let without = without
            .unwrap_or(format!(", of which {} is the last", past.name(dates[dates.len() - 1])));
        return Err(Failure::input(format!(
            "{} values for the {} dates of {schedule}{without}; give a list with one for each, or one number for all",
            all.len(),
            dates.len(),
        )));
    }
    let is_level = |number: &f64| declared.kind != Kind::Level || *number >= 0.0;
    if let Some(at) = all.iter().position(|number| number.is_nan() || !is_level(number)) {
        let on = dates
            .filter(|_| all.len() > 1)
            .map(|(_, dates)| format!(" on {}", past.name(dates[at])));
        let rule = if all[at].is_nan() { "a number" } else { "at least 0" };
        return Err(Failure::input(format!(
            "must be {rule}, and is {}{}",
            all[at],
            on.unwrap_or_default()
        )));
    }
    Ok(match (&declared.kind, value, numbers, dates) {
        (_, _, Some(list), _) if list.is_empty() => {
            return Err(Failure::input("the list is empty"));
        }
        (_, _, Some(list), Some((schedule, dates))) => {
            Value::PerDate(schedule, list.iter().copied().cycle().take(dates.len()).collect())
        }
        (Kind::Number | Kind::Level | Kind::Date, value @ Value::Number(_), ..)
        | (Kind::Flag, value @ Value::Flag(_), ..) => value,
        (Kind::List, _, Some(list), _) => Value::List(list),
        (Kind::Schedule, _, Some(dates), _) => {
            past.check_order(&dates).map(|()| Value::List(dates))?
        }
        (Kind::Monitoring, Value::Monitoring(Monitoring::Dates(dates)), ..) => {
            past.check_order(&dates).map(|()| Value::Monitoring(Monitoring::Dates(dates)))?
        }
        (Kind::Monitoring, value @ Value::Monitoring(_), ..) => value,
        (Kind::Monitoring, _, Some(dates), _) => past
            .check_order(&dates)
            .map(|()| Value::Monitoring(Monitoring::Dates(dates.to_vec())))?,
        (Kind::Choice(words), Value::Word(word), ..) if words.iter().any(|known| known == word) => {
            Value::Word(word)
        }
        (kind, value, ..) => {
            return Err(Failure::input(format!(
                "expected {}, found {}",
                kind.described(),
                value.kind()
            )));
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
