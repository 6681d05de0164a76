//! From named values to a trade. Every format comes through here.

use super::fields::Fields;
use super::kinds::{KINDS, Kind};
use super::reader::{Found, Reader, business_days, expected, word};
use super::underlyings;
use super::value::Value;
use crate::failure::{Failure, Result};
use crate::input::table::Unit;
use crate::run::digest;
use crate::text::{key, quoted};
use crate::trade::contract::{Contract, Origin, Trade};
use crate::trade::terms::needs_initial;

const COMMON: &str = "type id notional start initial payment_lag funding_spread market_price \
                      underlying underlyings basket";

/// The field of any type that `name` spells, whatever its case and punctuation.
pub(super) fn known(name: &str) -> Option<&'static str> {
    let mut all = KINDS
        .iter()
        .flat_map(|kind| kind.fields.iter().map(String::as_str))
        .chain(COMMON.split(' '));
    all.clone().find(|&field| field == name).or_else(|| {
        let name = key(name);
        all.find(|field| field.replace('_', "") == name)
    })
}

/// The trade's `id`, where it has a sound one.
pub(crate) fn id(trade: &Value) -> Option<String> {
    let Value::Map(pairs) = trade else { return None };
    pairs.iter().find(|(name, _)| known(name) == Some("id")).and_then(|(_, id)| as_id(id).ok())
}

/// The texts of a trade that may hold dates.
pub(super) fn dated_texts(trade: &Value) -> impl Iterator<Item = &str> {
    let pairs = if let Value::Map(pairs) = trade { &pairs[..] } else { &[] };
    let is_naming =
        |name: &str| name.starts_with(['u', 'U']) && underlyings::NAMING.contains(&&*key(name));
    pairs.iter().filter(move |(name, _)| !is_naming(name)).flat_map(|(_, value)| value.texts())
}

fn as_id(value: &Value) -> Result<String> {
    match value {
        Value::Text(text) => Ok(text.clone()),
        Value::Whole(_) | Value::Number(_) => Ok(value.to_string()),
        _ => Err(expected("a text", value)),
    }
}

pub(super) fn trade(value: &Value, reader: &Reader<'_>) -> Result<Trade> {
    let Value::Map(pairs) = value else { return Err(expected("an object with a type", value)) };
    let (kind, fields) = checked(pairs, reader)?;
    reader.found.take();
    fields.optional("expiry", |reader, expiry| {
        reader.set_expiry(expiry);
        Ok(())
    })?;
    let business_lag = fields.optional("payment_lag", |_, lag| Ok(business_days(lag)))?.flatten();
    let lag = |reader: &Reader<'_>, lag: &Value| {
        business_lag.map_or_else(|| reader.lag(lag), |_| Ok(0.0))
    };
    let trade = Trade {
        id: fields.optional("id", |_, id| as_id(id))?,
        notional: fields.optional("notional", Reader::amount)?.unwrap_or(1.0),
        start: fields.optional("start", Reader::beginning)?.unwrap_or(0.0),
        payment_lag: fields.optional("payment_lag", lag)?.unwrap_or(0.0),
        funding_spread: fields.optional("funding_spread", Reader::ratio)?.unwrap_or(0.0),
        touched: fields.optional("touched", Reader::flag)?,
        window: fields.optional("window", Reader::window)?,
        rebate: fields.optional("rebate", Reader::amount)?.unwrap_or(0.0),
        rebate_paid: fields.optional("rebate_paid", Reader::paid)?,
        paid: fields.optional("paid", Reader::paid)?,
        market_price: fields.optional("market_price", Reader::amount)?,
        ..Trade::new(kind.read(&fields)?)
    };
    let trade = underlyings::read(trade, &fields)?;
    let Found { origin, relative, .. } = reader.found.take();
    if let (None, [], Some(field)) = (trade.initial, &trade.underlyings[..], relative.first()) {
        return Err(needs_initial().in_field(field));
    }
    let has_start = fields.optional("start", |_, _| Ok(()))?.is_some();
    let trade = Trade { origin: Origin { has_start, ..origin }, relative, ..trade };
    Ok(match business_lag {
        Some(days) => trade.with_business_lag(days, reader.holidays),
        None => trade,
    })
}

/// The digest of a trade as it is written, with its script. Unlike that of its terms, it owes nothing
/// to the valuation date or the holidays.
pub(super) fn digest(value: &Value, trade: &Trade) -> String {
    let script = if let Contract::Script(script) = &trade.contract { script.digest() } else { "" };
    digest::of_value(&(value.canonical(), script))
}

fn lacks_percent(value: &Value) -> bool {
    !matches!(value, Value::Null) && !value.texts().any(|text| text.contains('%'))
}

/// The type and the fields, none of them foreign to it or repeated.
fn checked<'a>(
    pairs: &'a [(String, Value)],
    reader: &'a Reader<'a>,
) -> Result<(&'static Kind, Fields<'a>)> {
    let types = || KINDS.iter().map(|kind| kind.name).collect::<Vec<_>>().join(", ");
    let missing = || Failure::input(format!("type: missing; it is one of {}", types()));
    let (_, kind) = pairs.iter().find(|(name, _)| key(name) == "type").ok_or_else(missing)?;
    let unknown = || expected(&format!("one of {}", types()), kind).in_field("type");
    let spelt = word(kind);
    let kind = KINDS.iter().find(|kind| key(kind.name) == spelt).ok_or_else(unknown)?;

    let allowed = || kind.fields.iter().map(String::as_str).chain(COMMON.split(' '));
    let mut values: Vec<(&str, &Value)> = Vec::new();
    for (name, value) in pairs {
        match known(name) {
            Some(field) if values.iter().any(|&(seen, _)| seen == field) => {
                return Err(Failure::input(format!("{field}: given twice")));
            }
            Some(field) if Unit::named(name).is_some() && lacks_percent(value) => {
                return Err(Failure::input(format!(
                    "{field}: {value} under {} is ambiguous; drop the % from the name, and \
                         write a level in the asset's units, and a ratio as 0.05 or 5%",
                    quoted(name)
                )));
            }
            // Tables exported as JSON have a null for each field of the other types.
            Some(field) if matches!(value, Value::Null) || allowed().any(|f| f == field) => {
                values.push((field, value));
            }
            _ => {
                let fields = allowed().collect::<Vec<_>>().join(", ");
                let (name, kind) = (quoted(name), kind.name);
                return Err(Failure::input(format!("unknown field {name}; {kind} has {fields}")));
            }
        }
    }
    Ok((kind, Fields { values, reader }))
}
