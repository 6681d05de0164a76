//! Trades, with their past and their calendar.

use std::path::PathBuf;

use hslv::{Date, DateOrder, DecimalMark, History, Holidays, Trade, TradeOptions};
use serde::Deserialize;

/// A file of trades, or else the JSON of one.
#[derive(Deserialize)]
pub struct Book {
    file: Option<PathBuf>,
    json: Option<String>,
    date_order: Option<DateOrder>,
    decimal: Option<DecimalMark>,
    history: Option<Table>,
    holidays: Option<Table>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Table {
    File(PathBuf),
    Csv(String),
}

impl Book {
    /// The trades, and the asset's past.
    pub fn read(&self, date: Option<Date>) -> hslv::Result<(Vec<Trade>, Option<History>)> {
        let reading = &mut TradeOptions::default();
        (reading.date, reading.date_order, reading.decimal) = (date, self.date_order, self.decimal);
        let holidays = &match &self.holidays {
            Some(Table::File(file)) => Holidays::read(file, reading)?,
            Some(Table::Csv(text)) => Holidays::from_bytes("holidays", text.as_bytes(), reading)?,
            None => Holidays::default(),
        };
        let json = self.json.as_deref().unwrap_or_default();
        let trades = match &self.file {
            Some(file) => Trade::read_all_with(file, reading, holidays)?,
            None => Trade::parse_all_with("trades", json.as_bytes(), reading, holidays)?,
        };
        let history = self.history.as_ref().map(|table| match table {
            Table::File(file) => History::read(file, reading),
            Table::Csv(text) => History::from_bytes("history", text.as_bytes(), reading),
        });
        Ok((trades, history.transpose()?))
    }
}
