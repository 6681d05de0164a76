//! The named values of a market, an asset or a quanto, each converted when it is asked for.

use serde::de::DeserializeOwned;
use serde::de::value::{Error as ParseError, StringDeserializer};

use crate::failure::{Failure, Result};
use crate::input::table::Notation;
use crate::input::trades::Value;
use crate::text::{key, quoted};

pub(super) struct Fields<'a> {
    values: Vec<(&'static str, &'a Value)>,
    /// Those that the `thing` has, in words.
    has: String,
}

impl<'a> Fields<'a> {
    /// Each must be one of the `known`, whatever its case and punctuation, and stand once.
    pub fn of(value: &'a Value, thing: &str, known: &'static str) -> Result<Self> {
        let has = format!("{thing} has {}", known.replace(' ', ", "));
        let Value::Map(pairs) = value else {
            return Err(Failure::input(format!("expected an object, found {value}; {has}")));
        };
        let mut values: Vec<(&str, &Value)> = Vec::new();
        for (name, value) in pairs {
            let Some(field) = known.split(' ').find(|field| key(field) == key(name)) else {
                // The commonest slip in TOML puts a market's field after its last asset.
                let is_stray = name.ends_with("correlation") || name == "rate";
                let hint =
                    if is_stray { ", and the market's fields go above the assets" } else { "" };
                return Err(Failure::input(format!("unknown field {}; {has}{hint}", quoted(name))));
            };
            if values.iter().any(|&(seen, _)| seen == field) {
                return Err(Failure::input("given twice").in_field(field));
            }
            values.push((field, value));
        }
        values.retain(|(_, value)| !matches!(value, Value::Null));
        Ok(Self { values, has })
    }

    pub fn given(&self) -> impl Iterator<Item = &'static str> {
        self.values.iter().map(|&(field, _)| field)
    }

    pub fn optional<T>(
        &self,
        name: &str,
        convert: impl FnOnce(&'a Value) -> Result<T>,
    ) -> Result<Option<T>> {
        let found = self.values.iter().find(|&&(field, _)| field == name);
        found.map(|&(_, value)| convert(value).map_err(|error| error.in_field(name))).transpose()
    }

    pub fn required<T>(
        &self,
        name: &str,
        convert: impl FnOnce(&'a Value) -> Result<T>,
    ) -> Result<T> {
        let missing = || Failure::input(format!("missing; {}", self.has)).in_field(name);
        self.optional(name, convert)?.ok_or_else(missing)
    }
}

/// A decimal, or a percentage with its sign.
pub(super) fn number(value: &Value) -> Result<f64> {
    let number = match value {
        Value::Whole(number) => Some(*number as f64),
        Value::Number(number) => Some(*number).filter(|number| number.is_finite()),
        Value::Text(text) => Notation::standard(None).number(text)?.map(|it| it.fraction(false)),
        _ => None,
    };
    number.ok_or_else(|| expected("a finite number", value))
}

/// A whole number is a text too, as a ticker may be.
pub(super) fn text(value: &Value) -> Result<String> {
    match value {
        Value::Text(text) => Ok(text.clone()),
        Value::Whole(digits) => Ok(digits.to_string()),
        _ => Err(expected("a text in quotes", value)),
    }
}

/// A variant by the name that serde gives it.
pub(super) fn choice<T: DeserializeOwned>(value: &Value) -> Result<T> {
    let word = StringDeserializer::<ParseError>::new(text(value)?.to_lowercase());
    T::deserialize(word).map_err(|cause| Failure::input(cause.to_string()))
}

pub(super) fn expected(what: &str, found: &Value) -> Failure {
    Failure::input(format!("expected {what}, found {found}"))
}
