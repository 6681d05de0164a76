//! The fields that put a trade on a market's assets. Pricing holds them against the market.

use super::fields::Fields;
use super::reader::{Reader, expected, word};
use super::value::Value;
use crate::failure::{Failure, Result};
use crate::input::table::Flaw;
use crate::remedy::Remedy;
use crate::trade::contract::{Basket, Initial, Trade};

/// The fields that hold names, which say nothing of how a file writes its dates.
pub(super) const NAMING: [&str; 2] = ["underlying", "underlyings"];

/// As many as any other list.
const MAX_NAMES: usize = 10_000;

/// The trade with its assets, its basket, and its initial level or levels.
pub(super) fn read(trade: Trade, fields: &Fields<'_>) -> Result<Trade> {
    let underlyings = fields.optional("underlyings", |_, value| names(value))?.unwrap_or_default();
    let initial = fields.optional("initial", |reader, value| match underlyings.is_empty() {
        true => reader.initial_of_one(value).map(|initial| (Some(initial), None)),
        false => reader.initial_of_several(value),
    })?;
    let (initial, initial_levels) = initial.unwrap_or_default();
    Ok(Trade {
        underlying: fields.optional("underlying", |_, value| underlying(value))?,
        basket: fields.optional("basket", Reader::basket)?,
        underlyings,
        initial,
        initial_levels,
        ..trade
    })
}

fn underlying(value: &Value) -> Result<String> {
    let several = Remedy::words("write several in `underlyings`");
    name(value).map_err(|error| error.remedy(matches!(value, Value::List(_)).then_some(several)))
}

/// A ticker may be digits, which a data frame with gaps makes a float.
fn name(value: &Value) -> Result<String> {
    match value {
        Value::Text(text) if !text.trim().is_empty() => Ok(text.trim().into()),
        Value::Whole(_) => Ok(value.to_string()),
        Value::Number(number) if number.fract() == 0.0 => Ok(value.to_string()),
        _ => Err(expected("an asset's name", value)),
    }
}

fn names(value: &Value) -> Result<Vec<String>> {
    let names = match value {
        Value::List(items) => items.iter().map(name).collect::<Result<_>>()?,
        Value::Text(text) => split(text)?,
        single => vec![name(single)?],
    };
    if !(1..=MAX_NAMES).contains(&names.len()) {
        return Err(Failure::input(format!("the list has {} names", names.len()))
            .remedy(Remedy::words("name 1 to 32 of the market's assets")));
    }
    Ok(names)
}

/// The names in one cell: `A;B`, `A|B`, `A, B`, `["A", "B"]` or `A B`. A space parts them only
/// where nothing else does, and nothing parts a name in quotes.
fn split(text: &str) -> Result<Vec<String>> {
    const MARKS: [char; 3] = [';', '|', '\n'];
    let text = text.trim();
    let mut rest = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
    let separators: &[char] = match rest {
        _ if rest.contains(MARKS) => &MARKS,
        _ if rest.contains(',') => &[','],
        _ => &[' '],
    };
    let mut names = Vec::new();
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || ";|,".contains(c));
        let (name, after) = match rest.chars().next() {
            None => return Ok(names),
            Some(quote @ ('"' | '\'')) => rest[1..].split_once(quote).ok_or_else(|| {
                Failure::input("a quote is not closed").remedy(Remedy::words("write it as A;B"))
            })?,
            Some(_) => rest.split_once(separators).unwrap_or((rest, "")),
        };
        names.push(self::name(&Value::Text(name.into()))?);
        rest = after;
    }
}

impl Reader<'_> {
    fn basket(&self, value: &Value) -> Result<Basket> {
        let has_numbers = match value {
            Value::Text(text) => text.contains(char::is_numeric),
            other => !matches!(other, Value::Map(_)),
        };
        match word(value).as_str() {
            "worstof" => Ok(Basket::WorstOf),
            "bestof" => Ok(Basket::BestOf),
            _ if has_numbers => self.numbers(value, Self::ratio).map(Basket::Weights),
            _ => Err(expected("worst_of, best_of or a list of weights", value)),
        }
    }

    fn initial_of_one(&self, value: &Value) -> Result<Initial> {
        self.initial(value).map_err(|error| {
            let is_list = self.numbers(value, Self::amount).is_ok();
            error.remedy(is_list.then(|| Remedy::words("a list needs the trade's `underlyings`")))
        })
    }

    /// A date or the spots, or else a level for each asset.
    fn initial_of_several(&self, value: &Value) -> Result<(Option<Initial>, Option<Vec<f64>>)> {
        let levels = || Ok((None, Some(self.numbers(value, Self::amount)?)));
        let is_words = matches!(value, Value::Text(text) if !text.contains(char::is_numeric));
        match (self.amount(value), self.when(value)) {
            _ if word(value) == "spot" => Ok((Some(Initial::Spot), None)),
            (Ok(level), _) if level >= 0.0 => levels(),
            (_, Ok(_)) => Ok((Some(self.initial(value)?), None)),
            _ if is_words || matches!(value, Value::Map(_)) => {
                Err(expected(r#"a list of levels, a date or "spot""#, value))
            }
            // A date that reads two ways has its own remedy.
            (_, Err(doubt)) if self.is_unsettled(value) => levels().map_err(|_| doubt),
            _ => levels(),
        }
    }

    fn is_unsettled(&self, value: &Value) -> bool {
        matches!(value, Value::Text(text) if matches!(self.notation.when(text), Err(Flaw::Unsettled(_))))
    }
}
