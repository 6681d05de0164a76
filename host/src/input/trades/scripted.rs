//! Trades that are scripts. A parameter is read as the kind that its script declares.

use super::fields::Fields;
use super::reader::{Reader, expected, word};
use super::value::Value;
use crate::failure::{Failure, Result};
use crate::text::key;
use crate::trade::contract::Contract;
use crate::trade::released;
use crate::trade::script::syntax::{Declared, Kind};
use crate::trade::script::{Parameter, Script};

/// A script that ships with hslv, whose parameters are the trade's own fields.
pub(super) fn product(name: &str, fields: &Fields<'_>) -> Result<Contract> {
    let (product, mut script) = (Script::product(name)?, Script::product(name)?);
    for declared in product.declarations() {
        let name = declared.name();
        match fields.optional(name, |reader, value| reader.parameter(declared, value))? {
            Some(value) => script = script.with(name, value),
            None if declared.is_required() => return Err(Failure::input("missing").in_field(name)),
            None => {}
        }
    }
    Ok(released::variant(&script).unwrap_or(Contract::Script(script)))
}

pub(super) fn script(fields: &Fields<'_>) -> Result<Contract> {
    let library = fields.reader.scripts;
    let unbound = match (
        fields.optional("script", |_, value| lines(value))?,
        fields.optional("file", |_, value| lines(value))?,
    ) {
        (Some(text), None) => library.script(false, text)?,
        (None, Some(path)) => {
            fields.reader.found.borrow_mut().origin.script_file = Some(library.folder.join(&path));
            library.script(true, path)?
        }
        _ => return Err(Failure::input("give either `script`, its text, or `file`, its path")),
    };
    let bound = fields.optional("parameters", |reader, value| {
        let written = value.as_object()?;
        let Value::Map(pairs) = written.as_ref().unwrap_or(value) else {
            return Err(expected("an object of names and values", value));
        };
        let mut script = unbound.clone();
        if let Some((_, expiry)) = pairs.iter().find(|(name, _)| name == "expiry") {
            reader.set_expiry(expiry);
        }
        for (name, value) in pairs.iter().filter(|(_, value)| !matches!(value, Value::Null)) {
            if script.parameter(name).is_some() {
                return Err(Failure::input("given twice").in_field(name));
            }
            let declared = unbound.declared(name)?;
            script = script.with(name, reader.field(name, || reader.parameter(declared, value))?);
        }
        Ok(script)
    })?;
    Ok(Contract::Script(bound.unwrap_or(unbound)))
}

/// A text, which JSON may give as a list of lines.
fn lines(value: &Value) -> Result<String> {
    match value {
        Value::Text(text) => Ok(text.clone()),
        Value::List(items) if items.iter().all(|item| matches!(item, Value::Text(_))) => {
            Ok(value.texts().collect::<Vec<_>>().join("\n"))
        }
        _ => Err(expected("a text", value)),
    }
}

impl Reader<'_> {
    fn parameter(&self, declared: &Declared, value: &Value) -> Result<Parameter> {
        let number = match declared.kind {
            Kind::Level => Self::level,
            Kind::Date => Self::time,
            _ => Self::ratio,
        };
        Ok(match &declared.kind {
            Kind::Schedule => self.schedule(value)?.into(),
            Kind::Date if declared.per.is_some() => self.schedule(value)?.into(),
            Kind::Monitoring => self.monitoring(value)?.into(),
            Kind::Flag => self.flag(value)?.into(),
            Kind::Choice(words) if words == &["call", "put"] => self.option(value)?.into(),
            Kind::Choice(words) => {
                let chosen = words.iter().find(|known| key(known) == word(value));
                chosen
                    .ok_or_else(|| expected(&format!("one of {}", words.join(", ")), value))?
                    .as_str()
                    .into()
            }
            kind if *kind == Kind::List || declared.per.is_some() => {
                match &self.numbers(value, number)?[..] {
                    [only] if !matches!(value, Value::List(_)) => (*only).into(),
                    list => list.into(),
                }
            }
            _ => number(self, value)?.into(),
        })
    }
}
