//! From named values to a trade. Every format comes through here.

use super::convert::{Reader, expected, word};
use super::value::Value;
use crate::error::{Error, Result};
use crate::input::table::Unit;
use crate::input::table::text::{key, quoted};
use crate::trade::contract::{Contract, Trade};

/// Each type, and its fields beside the common ones.
const TYPES: [(&str, &str); 10] = [
    ("european", "option strike expiry"),
    ("digital", "option strike expiry"),
    ("forward_start", "option reset expiry moneyness"),
    ("barrier", "option strike expiry knock lower upper monitoring"),
    ("no_touch", "expiry lower upper monitoring"),
    ("one_touch", "expiry lower upper monitoring"),
    ("step", "option strike expiry decay lower upper"),
    ("asian", "option strike fixings"),
    ("cliquet", "resets local_floor local_cap global_floor global_cap"),
    ("snowball", "observations knock_out knock_in strike coupon knock_in_monitoring"),
];
const COMMON: &str = "type id notional";

/// The field of any type that `name` spells, whatever its case and punctuation.
pub(super) fn known(name: &str) -> Option<&'static str> {
    let mut all = TYPES.iter().flat_map(|(_, fields)| fields.split(' ')).chain(COMMON.split(' '));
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

fn as_id(value: &Value) -> Result<String> {
    match value {
        Value::Text(text) => Ok(text.clone()),
        Value::Whole(_) | Value::Number(_) => Ok(value.to_string()),
        _ => Err(expected("a text", value)),
    }
}

pub(super) fn trade(value: &Value, reader: &Reader) -> Result<Trade> {
    let Value::Map(pairs) = value else { return Err(expected("an object with a type", value)) };
    let (kind, fields) = Fields::new(pairs, reader)?;
    Ok(Trade {
        id: fields.optional("id", |_, id| as_id(id))?,
        notional: fields.optional("notional", Reader::amount)?.unwrap_or(1.0),
        contract: fields.contract(kind)?,
    })
}

fn lacks_percent(value: &Value) -> bool {
    !matches!(value, Value::Null) && !value.texts().any(|text| text.contains('%'))
}

struct Fields<'a> {
    values: Vec<(&'static str, &'a Value)>,
    reader: &'a Reader,
}

type Convert<T> = fn(&Reader, &Value) -> Result<T>;

impl<'a> Fields<'a> {
    /// The type and the fields, none of them foreign to it or repeated.
    fn new(pairs: &'a [(String, Value)], reader: &'a Reader) -> Result<(&'static str, Self)> {
        let types = || TYPES.map(|(kind, _)| kind).join(", ");
        let missing = || Error::input(format!("type: missing; it is one of {}", types()));
        let (_, kind) = pairs.iter().find(|(name, _)| key(name) == "type").ok_or_else(missing)?;
        let unknown = || expected(&format!("one of {}", types()), kind).at("type");
        let spelt = word(kind);
        let (kind, own) =
            TYPES.into_iter().find(|(kind, _)| key(kind) == spelt).ok_or_else(unknown)?;

        let allowed = || own.split(' ').chain(COMMON.split(' '));
        let mut values: Vec<(&str, &Value)> = Vec::new();
        for (name, value) in pairs {
            match known(name) {
                Some(field) if values.iter().any(|&(seen, _)| seen == field) => {
                    return Err(Error::input(format!("{field}: given twice")));
                }
                Some(field) if Unit::named(name).is_some() && lacks_percent(value) => {
                    return Err(Error::input(format!(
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
                    let name = quoted(name);
                    return Err(Error::input(format!("unknown field {name}; {kind} has {fields}")));
                }
            }
        }
        Ok((kind, Self { values, reader }))
    }

    fn optional<T>(&self, name: &str, convert: Convert<T>) -> Result<Option<T>> {
        match self.values.iter().find(|&&(field, _)| field == name) {
            None | Some((_, Value::Null)) => Ok(None),
            Some((_, value)) => {
                convert(self.reader, value).map(Some).map_err(|error| error.at(name))
            }
        }
    }

    fn required<T>(&self, name: &str, convert: Convert<T>) -> Result<T> {
        self.optional(name, convert)?.ok_or_else(|| Error::input(format!("{name}: missing")))
    }

    fn contract(&self, kind: &str) -> Result<Contract> {
        let option = || self.required("option", Reader::option);
        let level = |name| self.required(name, Reader::amount);
        let ratio = |name| self.required(name, Reader::ratio);
        let bound = |name| self.optional(name, Reader::ratio);
        let schedule = |name| self.required(name, Reader::schedule);
        let expiry = || self.required("expiry", Reader::time);
        let watch = |name| self.optional(name, Reader::monitoring).map(Option::unwrap_or_default);
        let (lower, upper) =
            (self.optional("lower", Reader::amount)?, self.optional("upper", Reader::amount)?);
        let monitoring = watch("monitoring")?;
        Ok(match kind {
            "european" => Contract::European {
                option: option()?,
                strike: level("strike")?,
                expiry: expiry()?,
            },
            "digital" => {
                Contract::Digital { option: option()?, strike: level("strike")?, expiry: expiry()? }
            }
            "forward_start" => Contract::ForwardStart {
                option: option()?,
                reset: self.required("reset", Reader::time)?,
                expiry: expiry()?,
                moneyness: ratio("moneyness")?,
            },
            "barrier" => Contract::Barrier {
                option: option()?,
                strike: level("strike")?,
                expiry: expiry()?,
                knock: self.required("knock", Reader::knock)?,
                lower,
                upper,
                monitoring,
            },
            "no_touch" => Contract::NoTouch { expiry: expiry()?, lower, upper, monitoring },
            "one_touch" => Contract::OneTouch { expiry: expiry()?, lower, upper, monitoring },
            "step" => Contract::Step {
                option: option()?,
                strike: level("strike")?,
                expiry: expiry()?,
                decay: ratio("decay")?,
                lower,
                upper,
            },
            "asian" => Contract::Asian {
                option: option()?,
                strike: level("strike")?,
                fixings: schedule("fixings")?,
            },
            "cliquet" => Contract::Cliquet {
                resets: schedule("resets")?,
                local_floor: bound("local_floor")?,
                local_cap: bound("local_cap")?,
                global_floor: bound("global_floor")?,
                global_cap: bound("global_cap")?,
            },
            "snowball" => Contract::Snowball {
                observations: schedule("observations")?,
                knock_out: level("knock_out")?,
                knock_in: level("knock_in")?,
                strike: level("strike")?,
                coupon: ratio("coupon")?,
                knock_in_monitoring: watch("knock_in_monitoring")?,
            },
            _ => unreachable!("{kind} is listed in TYPES"),
        })
    }
}
