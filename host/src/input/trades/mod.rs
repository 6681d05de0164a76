//! Trades, and the files that list them.

mod convert;
mod fields;
mod formats;
mod value;

use std::path::Path;

use super::table;
use super::table::{DecimalMark, Hints, Notation};
use crate::error::{Error, Result};
use crate::market::date::{Date, DateOrder};
use crate::trade::contract::{self, Trade};
use convert::Reader;
pub(crate) use fields::id;
pub(crate) use value::Value;

const MAX_TRADES: usize = 100_000;

/// What a file of trades may need to be read.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct TradeOptions {
    /// The valuation date, from which dates count: [`Model::date`](crate::Model::date).
    pub date: Option<Date>,
    /// The order of dates that read two ways.
    pub date_order: Option<DateOrder>,
    /// The decimal mark of numbers that read two ways.
    pub decimal: Option<DecimalMark>,
}

impl Trade {
    /// Reads a JSON, TOML, CSV or xlsx file.
    pub fn read_all(path: impl AsRef<Path>, options: &TradeOptions) -> Result<Vec<Self>> {
        let path = path.as_ref();
        Self::parse_all(&path.display().to_string(), &table::load(path)?, options)
    }

    /// Reads a file's contents. Messages start with the `name`.
    pub fn parse_all(name: &str, bytes: &[u8], options: &TradeOptions) -> Result<Vec<Self>> {
        let TradeOptions { date, date_order, decimal } = *options;
        let book = formats::parse(name, bytes, Hints { date_order, decimal });
        book.and_then(|book| trades(&book, date)).map_err(|error| error.at(name))
    }

    pub(crate) fn from_value(value: &Value, valuation_date: Option<Date>) -> Result<Self> {
        let notation = Notation::standard(None).with_order_of(value.texts())?;
        fields::trade(value, &Reader { notation, today: valuation_date })
    }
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
