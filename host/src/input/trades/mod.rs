//! Trades, and the files that list them.

mod convert;
mod fields;
mod formats;
mod kinds;
mod library;
mod reader;
mod record;
mod rule;
mod scripted;
mod underlyings;
mod value;

use std::path::Path;

use hslv_kernel::OptionType;

use super::table;
use super::table::{DecimalMark, Hints, Notation};
use crate::error;
use crate::failure::{Failure, Result};
use crate::market::date::hours::MarketClock;
use crate::market::date::{Date, DateOrder};
use crate::run::source::Source;
use crate::trade::calendar::Holidays;
use crate::trade::contract::{Origin, Trade};
use crate::trade::digest;
pub(crate) use library::Library;
use reader::Reader;
pub(crate) use record::id;
pub(crate) use value::Value;

const MAX_TRADES: usize = 100_000;

/// What a file of trades may need to be read.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct TradeOptions {
    /// The valuation date, from which dates count in whole days: [`Model::date`](crate::Model::date).
    /// [`Trade::read_all_at`] counts times of day too.
    pub date: Option<Date>,
    /// The order of dates that read two ways.
    pub date_order: Option<DateOrder>,
    /// The decimal mark of numbers that read two ways.
    pub decimal: Option<DecimalMark>,
    /// A trade that cannot be read keeps its place in the book, and is refused when that is priced:
    /// see [`PricingOptions::keep_going`](crate::PricingOptions::keep_going).
    pub keep_going: bool,
}

impl Trade {
    /// Reads a JSON, TOML, CSV or xlsx file.
    pub fn read_all(path: impl AsRef<Path>, options: &TradeOptions) -> error::Result<Vec<Self>> {
        Self::read_all_with(path, options, &Holidays::default())
    }

    /// The same, with holidays for the schedules that are given by rules.
    pub fn read_all_with(
        path: impl AsRef<Path>,
        options: &TradeOptions,
        holidays: &Holidays,
    ) -> error::Result<Vec<Self>> {
        Self::read_all_at(path, options, holidays, None)
    }

    /// The same, with a market's `clock` in place of the options' date, as the command reads it:
    /// times of day count, and a bare date is at the market's hour.
    pub fn read_all_at(
        path: impl AsRef<Path>,
        options: &TradeOptions,
        holidays: &Holidays,
        clock: Option<&MarketClock>,
    ) -> error::Result<Vec<Self>> {
        let path = path.as_ref();
        let folder = path.parent().unwrap_or(Path::new(""));
        Ok(parse(
            &path.display().to_string(),
            &table::load(path)?,
            options,
            holidays,
            clock,
            folder,
        )?)
    }

    /// Reads a file's contents. Messages start with the `name`.
    pub fn parse_all(name: &str, bytes: &[u8], options: &TradeOptions) -> error::Result<Vec<Self>> {
        Self::parse_all_with(name, bytes, options, &Holidays::default())
    }

    /// The same, with holidays. A script's `file` is found from the working directory.
    pub fn parse_all_with(
        name: &str,
        bytes: &[u8],
        options: &TradeOptions,
        holidays: &Holidays,
    ) -> error::Result<Vec<Self>> {
        Self::parse_all_at(name, bytes, options, holidays, None)
    }

    /// The same, with a market's `clock` in place of the options' date.
    pub fn parse_all_at(
        name: &str,
        bytes: &[u8],
        options: &TradeOptions,
        holidays: &Holidays,
        clock: Option<&MarketClock>,
    ) -> error::Result<Vec<Self>> {
        Ok(parse(name, bytes, options, holidays, clock, Path::new(""))?)
    }

    /// A trade whose times are in years.
    pub(crate) fn from_value(value: &Value, scripts: &Library<'_>) -> Result<Self> {
        let notation = Notation::standard(None).with_order_of(record::dated_texts(value))?;
        let holidays = &Holidays::default();
        record::trade(
            value,
            &Reader { notation, clock: None, holidays, scripts, found: Default::default() },
        )
    }
}

fn parse(
    name: &str,
    bytes: &[u8],
    options: &TradeOptions,
    holidays: &Holidays,
    clock: Option<&MarketClock>,
    folder: &Path,
) -> Result<Vec<Trade>> {
    let TradeOptions { date, date_order, decimal, keep_going } = *options;
    let (scripts, whole_days) = (&Library::new(folder), date.map(Into::into));
    let book = formats::parse(name, bytes, Hints { date_order, decimal });
    let read = |book| trades(&book, clock.or(whole_days.as_ref()), holidays, scripts, keep_going);
    let mut trades = book.and_then(read).map_err(|error| error.in_file(name))?;

    let mut run = scripts.run.take();
    run.add_file("trades", bytes);
    run.include(holidays.run(), None);
    run.set("date_order", date_order);
    run.set("decimal", decimal);
    let source = Source::new(run, digest::of_book(&trades));
    trades.iter_mut().for_each(|trade| trade.origin.book = source.clone());
    Ok(trades)
}

fn trades(
    book: &formats::Book,
    clock: Option<&MarketClock>,
    holidays: &Holidays,
    scripts: &Library<'_>,
    keep_going: bool,
) -> Result<Vec<Trade>> {
    match book.trades.len() {
        0 => return Err(Failure::input("the file lists no trades")),
        1..=MAX_TRADES => {}
        count => return Err(Failure::input(format!("{count} trades; the most is 100,000"))),
    }
    let texts = book.trades.iter().flat_map(|(_, trade)| record::dated_texts(trade));
    let dates = texts.flat_map(|text| text.split([';', '|', ',', ' ', '=', '"']));
    let reader = Reader {
        notation: book.notation.with_order_of(dates)?,
        clock,
        holidays,
        scripts,
        found: Default::default(),
    };
    let read = |value| match record::trade(value, &reader)? {
        Trade { id: Some(id), .. } if book.doubtful_encoding && !id.is_ascii() => {
            Err(Failure::input(
                "id: the encoding is ambiguous, being neither Unicode nor Western; save the file as UTF-8",
            ))
        }
        mut trade => {
            trade.origin.as_read = Some([record::digest(value, &trade), trade.digest()].into());
            Ok(trade)
        }
    };
    let trades = book.trades.iter().enumerate().map(|(index, (line, value))| {
        read(value).or_else(|error| {
            let id = record::id(value);
            let on_line =
                |error| line.iter().fold(error, |error: Failure, &line| error.on_line(line));
            match keep_going {
                true => Ok(unread(id, on_line(error), reader.found.take().origin)),
                false => Err(on_line(error.in_trade(index, id.as_deref()))),
            }
        })
    });
    trades.collect()
}

/// What keeps the place of a trade that could not be read. Its terms are no numbers.
fn unread(id: Option<String>, error: Failure, origin: Origin) -> Trade {
    let origin = Origin { refusal: Some(error.to_string()), ..origin };
    Trade { id, origin, ..Trade::european(OptionType::Call, f64::NAN, f64::NAN) }
}
