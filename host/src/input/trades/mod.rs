//! Trades, and the files that list them.

mod convert;
mod fields;
mod formats;
mod kinds;
mod record;
mod value;

use std::path::Path;

use super::table;
use super::table::{DecimalMark, Hints, Notation};
use crate::error;
use crate::failure::{Failure, Result};
use crate::market::date::{Date, DateOrder};
use crate::trade::contract::Trade;
use convert::Reader;
pub(crate) use record::id;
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
    pub fn read_all(path: impl AsRef<Path>, options: &TradeOptions) -> error::Result<Vec<Self>> {
        let path = path.as_ref();
        Self::parse_all(&path.display().to_string(), &table::load(path)?, options)
    }

    /// Reads a file's contents. Messages start with the `name`.
    pub fn parse_all(name: &str, bytes: &[u8], options: &TradeOptions) -> error::Result<Vec<Self>> {
        let TradeOptions { date, date_order, decimal } = *options;
        let book = formats::parse(name, bytes, Hints { date_order, decimal });
        Ok(book.and_then(|book| trades(&book, date)).map_err(|error| error.in_file(name))?)
    }

    pub(crate) fn from_value(value: &Value, valuation_date: Option<Date>) -> Result<Self> {
        let notation = Notation::standard(None).with_order_of(value.texts())?;
        record::trade(value, &Reader { notation, today: valuation_date })
    }
}

fn trades(book: &formats::Book, today: Option<Date>) -> Result<Vec<Trade>> {
    match book.trades.len() {
        0 => return Err(Failure::input("the file lists no trades")),
        1..=MAX_TRADES => {}
        count => return Err(Failure::input(format!("{count} trades; the most is 100,000"))),
    }
    let texts = book.trades.iter().flat_map(|(_, trade)| trade.texts());
    let dates = texts.flat_map(|text| text.split([';', '|', ',', ' ']));
    let reader = Reader { notation: book.notation.with_order_of(dates)?, today };
    let read = |value| match record::trade(value, &reader)? {
        Trade { id: Some(id), .. } if book.doubtful_encoding && !id.is_ascii() => {
            Err(Failure::input(
                "id: the encoding is ambiguous, being neither Unicode nor Western; save the file as UTF-8",
            ))
        }
        trade => Ok(trade),
    };
    let trades = book.trades.iter().enumerate().map(|(index, (line, value))| {
        read(value).map_err(|error| {
            let error = error.in_trade(index, record::id(value).as_deref());
            line.iter().fold(error, |error, &line| error.on_line(line))
        })
    });
    trades.collect()
}
