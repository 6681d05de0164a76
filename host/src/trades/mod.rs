//! Trades, and the files that list them.

mod contract;
mod convert;
mod fields;
mod formats;
mod value;

use std::path::Path;

use serde::Deserialize;

use crate::table::{self, Hints, Notation};
use crate::{Date, DateOrder, Error, Result};
pub(crate) use contract::name;
pub use contract::{Contract, Custom, Monitoring, Trade};
use convert::Reader;
pub(crate) use fields::id;
pub(crate) use value::Value;

const MAX_TRADES: usize = 100_000;

impl Trade {
    /// Reads a JSON, TOML, CSV or xlsx file. Dates in it need the `valuation_date`, and those that
    /// read two ways the `date_order`.
    pub fn read_all(
        path: impl AsRef<Path>,
        valuation_date: Option<Date>,
        date_order: Option<DateOrder>,
    ) -> Result<Vec<Self>> {
        read(path.as_ref(), valuation_date, Hints { date_order, decimal: None })
    }

    /// As [`Trade::read_all`], from a file's contents. Messages start with the `name`.
    pub fn parse_all(
        name: &str,
        bytes: &[u8],
        valuation_date: Option<Date>,
        date_order: Option<DateOrder>,
    ) -> Result<Vec<Self>> {
        parse(name, bytes, valuation_date, Hints { date_order, decimal: None })
    }

    /// One trade from a JSON object. An error names the field; the caller names the trade.
    pub fn from_json(value: &serde_json::Value, valuation_date: Option<Date>) -> Result<Self> {
        let value = Value::deserialize(value).map_err(|error| Error::input(error.to_string()))?;
        Self::from_value(&value, valuation_date)
    }

    pub(crate) fn from_value(value: &Value, valuation_date: Option<Date>) -> Result<Self> {
        let notation = Notation::standard(None).with_order_of(value.texts())?;
        fields::trade(value, &Reader { notation, today: valuation_date })
    }
}

pub(crate) fn read(path: &Path, today: Option<Date>, hints: Hints) -> Result<Vec<Trade>> {
    parse(&path.display().to_string(), &table::load(path)?, today, hints)
}

fn parse(name: &str, bytes: &[u8], today: Option<Date>, hints: Hints) -> Result<Vec<Trade>> {
    let book = formats::parse(name, bytes, hints);
    book.and_then(|book| trades(&book, today)).map_err(|error| error.at(name))
}

fn trades(book: &formats::Book, today: Option<Date>) -> Result<Vec<Trade>> {
    match book.trades.len() {
        0 => return Err(Error::input("the file lists no trades")),
        1..=MAX_TRADES => {}
        count => return Err(Error::input(format!("{count} trades; the most is 100,000"))),
    }
    let texts = book.trades.iter().flat_map(|(_, trade)| trade.texts());
    let dates = texts.flat_map(|text| text.split([';', '|', ',', ' ']));
    let reader = Reader { notation: book.notation.with_order_of(dates)?, today };
    let read = |value| match fields::trade(value, &reader)? {
        Trade { id: Some(id), .. } if book.doubtful_encoding && !id.is_ascii() => {
            Err(Error::input(
                "id: the encoding is ambiguous, being neither Unicode nor Western; save the file as UTF-8",
            ))
        }
        trade => Ok(trade),
    };
    let trades = book.trades.iter().enumerate().map(|(index, (line, value))| {
        read(value).map_err(|error| {
            let line = line.map_or(String::new(), |line| format!("line {line}: "));
            error.at(format_args!("{line}{}", contract::name(fields::id(value).as_deref(), index)))
        })
    });
    trades.collect()
}
