//! Buckets and strikes as a user gives them.

use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::error::Error;
use crate::failure::Failure;
use crate::input::table::{Notation, Number, When};
use crate::market::date::Date;
use crate::text::quoted;

/// The expiry of a bucket. It parses from `0.25`, `3M` or `2027-03-19`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum BucketExpiry {
    /// Years from the valuation date.
    Years(f64),
    /// So long after the valuation date. Without one, a month is a twelfth of a year.
    #[allow(missing_docs)]
    Tenor { months: i32, days: i32 },
    /// When that day's options expire.
    Date(Date),
}

/// A strike that a bucket's vega is split by. It parses from `6650` or `85%`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum BucketStrike {
    /// In the asset's units.
    Level(f64),
    /// A share of the model's spot: 0.85 for 85%.
    Share(f64),
}

impl FromStr for BucketExpiry {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match Notation::standard(None).when(text) {
            Ok(Some(When::Count(years) | When::Years(years))) => Ok(Self::Years(years)),
            Ok(Some(When::Tenor { months, days })) => Ok(Self::Tenor { months, days }),
            Ok(Some(When::At(moment))) if moment.hour().is_none() => Ok(Self::Date(moment.date)),
            _ => refuse(text, "expiry", "years, a tenor such as 3M, or a day such as 2027-03-19"),
        }
    }
}

impl FromStr for BucketStrike {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match Notation::standard(None).number(text) {
            Ok(Some(Number { value, percent: false })) => Ok(Self::Level(value)),
            Ok(Some(share)) => Ok(Self::Share(share.fraction(false))),
            _ => refuse(text, "strike", "a level, or a percentage of the spot such as 85%"),
        }
    }
}

fn refuse<T>(text: &str, thing: &str, forms: &str) -> Result<T, Error> {
    Err(Failure::input(format!("{} is no {thing}; write {forms}", quoted(text))).into())
}

/// From a number or a text, as the command reads it.
fn parsed<'de, T: FromStr<Err = Error>, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
    match serde_json::Value::deserialize(from)? {
        serde_json::Value::String(text) => text.parse(),
        other => other.to_string().parse(),
    }
    .map_err(de::Error::custom)
}

impl<'de> Deserialize<'de> for BucketExpiry {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        parsed(from)
    }
}

impl<'de> Deserialize<'de> for BucketStrike {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        parsed(from)
    }
}

/// As it is written after its flag, so that it reads back.
impl Serialize for BucketExpiry {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Years(years) => years.serialize(to),
            Self::Tenor { months, days: 0 } if months % 12 == 0 => {
                format!("{}Y", months / 12).serialize(to)
            }
            Self::Tenor { months, days: 0 } => format!("{months}M").serialize(to),
            Self::Tenor { months: 0, days } => format!("{days}D").serialize(to),
            Self::Tenor { months, days } => format!("{months}M{days}D").serialize(to),
            Self::Date(date) => date.serialize(to),
        }
    }
}

impl Serialize for BucketStrike {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Level(level) => level.serialize(to),
            // Moving the point in the text keeps 0.07 from becoming 7.000000000000001%.
            Self::Share(share) => {
                let percent = format!("{share}e2").parse().unwrap_or(share * 100.0);
                format!("{percent}%").serialize(to)
            }
        }
    }
}
