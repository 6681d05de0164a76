//! A value of JSON, TOML or a cell. Unlike serde_json's, it keeps a repeated key, to be refused.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess};

use crate::failure::Failure;
use crate::text::quoted;

#[derive(Debug)]
pub(crate) enum Value {
    Null,
    /// A whole number keeps its digits, as it may be an id.
    Whole(i128),
    Number(f64),
    Text(String),
    List(Vec<Self>),
    Map(Vec<(String, Self)>),
}

impl Value {
    pub fn from_json(text: &str) -> Result<Self, Failure> {
        serde_json::from_str(text).map_err(|error| Failure::input(format!("invalid JSON: {error}")))
    }

    pub fn from_toml(text: &str) -> Result<Self, Failure> {
        Ok(toml::Value::Table(text.parse().map_err(|error| invalid_toml(&error, text))?).into())
    }

    /// Every text inside, in order.
    pub fn texts(&self) -> Box<dyn Iterator<Item = &str> + '_> {
        match self {
            Self::Text(text) => Box::new(std::iter::once(text.as_str())),
            Self::List(items) => Box::new(items.iter().flat_map(Self::texts)),
            Self::Map(pairs) => Box::new(pairs.iter().flat_map(|(_, value)| value.texts())),
            _ => Box::new(std::iter::empty()),
        }
    }

    /// The same whatever the format of its file, and the order of its fields.
    pub fn canonical(&self) -> serde_json::Value {
        match self {
            Self::Null => serde_json::Value::Null,
            Self::Whole(number) => (*number as f64).into(),
            Self::Number(number) => (*number).into(),
            Self::Text(text) => text.parse::<f64>().map_or_else(|_| text.trim().into(), Into::into),
            Self::List(items) => items.iter().map(Self::canonical).collect(),
            Self::Map(pairs) => {
                let given = pairs.iter().filter(|(_, value)| !matches!(value, Self::Null));
                let fields = given.map(|(name, value)| (name, value.canonical()));
                BTreeMap::from_iter(fields).into_iter().collect()
            }
        }
    }

    /// The object in a cell that holds JSON, or `from=2025-01-31; to=2026-01-31; every=1M`.
    pub fn as_object(&self) -> Result<Option<Self>, Failure> {
        let Self::Text(text) = self else { return Ok(None) };
        if text.starts_with("{\"") || text.starts_with("{ \"") {
            return Self::from_json(text).map(Some);
        }
        let pair = |pair: &str| {
            let (name, value) = pair.split_once('=')?;
            Some((name.trim().into(), Self::Text(value.trim().into())))
        };
        let pairs =
            text.trim_matches(['{', '}']).split([';', '\n']).filter(|pair| !pair.trim().is_empty());
        Ok(pairs
            .map(pair)
            .collect::<Option<Vec<_>>>()
            .filter(|pairs| !pairs.is_empty())
            .map(Self::Map))
    }
}

/// With an excerpt, where the parser's own message has the whole line, however long.
fn invalid_toml(error: &toml::de::Error, text: &str) -> Failure {
    let cause: String = error.message().trim_end().chars().take(200).collect();
    let Some((before, after)) = error.span().and_then(|span| text.split_at_checked(span.start))
    else {
        return Failure::input(format!("invalid TOML: {cause}"));
    };
    let line = before.rsplit('\n').next().unwrap_or(before);
    let (column, rest) = (line.chars().count(), after.lines().next().unwrap_or(""));
    let excerpt: String =
        line.chars().skip(column.saturating_sub(20)).chain(rest.chars().take(40)).collect();
    Failure::input(format!(
        "invalid TOML at column {}, in {}: {cause}",
        column + 1,
        quoted(&excerpt)
    ))
    .on_line(before.matches('\n').count() + 1)
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Whole(number) => number.fmt(f),
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => f.write_str(&quoted(text)),
            Self::List(_) => f.write_str("a list"),
            Self::Map(_) => f.write_str("an object"),
        }
    }
}

impl From<toml::Value> for Value {
    fn from(value: toml::Value) -> Self {
        use toml::Value as Toml;
        match value {
            Toml::String(text) => Self::Text(text),
            Toml::Integer(number) => Self::Whole(number.into()),
            Toml::Float(number) => Self::Number(number),
            Toml::Boolean(flag) => Self::Text(flag.to_string()),
            Toml::Datetime(date) => Self::Text(date.to_string()),
            Toml::Array(items) => Self::List(items.into_iter().map(Self::from).collect()),
            Toml::Table(pairs) => {
                Self::Map(pairs.into_iter().map(|(k, v)| (k, v.into())).collect())
            }
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Visitor)
    }
}

struct Visitor;

impl<'de> de::Visitor<'de> for Visitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Value, E> {
        Ok(Value::Text(flag.to_string()))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(Value::Whole(number.into()))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        Ok(Value::Whole(number.into()))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        Ok(Value::Number(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(Value::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let items = std::iter::from_fn(|| items.next_element().transpose());
        items.collect::<Result<_, _>>().map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut pairs: A) -> Result<Value, A::Error> {
        let pairs = std::iter::from_fn(|| pairs.next_entry().transpose());
        pairs.collect::<Result<_, _>>().map(Value::Map)
    }
}
