//! Trades, with their past and their calendar.

use std::path::PathBuf;

use hslv::{
    Closes, DateOrder, DecimalMark, History, HistoryOptions, Holidays, MarketClock, Model, Trade,
    TradeOptions,
};
use serde::Deserialize;

/// A file of trades, or else the JSON of one.
#[derive(Deserialize)]
pub struct Book {
    file: Option<PathBuf>,
    json: Option<String>,
    date_order: Option<DateOrder>,
    decimal: Option<DecimalMark>,
    history: Option<Table>,
    history_column: Option<String>,
    history_sheet: Option<String>,
    history_closes: Option<Closes>,
    holidays: Option<Table>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Table {
    File(PathBuf),
    Csv(String),
}

impl Book {
    pub fn read(&self, clock: Option<MarketClock>, keep_going: bool) -> hslv::Result<Vec<Trade>> {
        let (reading, clock) = (&mut TradeOptions::default(), clock.as_ref());
        let date = clock.map(MarketClock::date);
        (reading.date, reading.date_order, reading.decimal) = (date, self.date_order, self.decimal);
        reading.keep_going = keep_going;
        let holidays = &match &self.holidays {
            Some(Table::File(file)) => Holidays::read(file, reading)?,
            Some(Table::Csv(text)) => Holidays::from_bytes("holidays", text.as_bytes(), reading)?,
            None => Holidays::default(),
        };
        let json = self.json.as_deref().unwrap_or_default();
        match &self.file {
            Some(file) => Trade::read_all_at(file, reading, holidays, clock),
            None => Trade::parse_all_at("trades", json.as_bytes(), reading, holidays, clock),
        }
    }

    /// The past of the model's asset.
    pub fn history(&self, model: &Model) -> hslv::Result<Option<History>> {
        let reading = &self.reading(model);
        let history = self.history.as_ref().map(|table| match table {
            Table::File(file) => History::read_with(file, reading),
            Table::Csv(text) => History::from_bytes_with("history", text.as_bytes(), reading),
        });
        history.transpose()
    }

    /// A market with its assets' pasts, if a history is given.
    pub fn with_histories(&self, market: &Model) -> hslv::Result<Option<Model>> {
        let reading = &self.reading(market);
        let market = self.history.as_ref().map(|table| match table {
            Table::File(file) => market.with_histories(file, reading),
            Table::Csv(text) => market.with_histories_from("history", text.as_bytes(), reading),
        });
        market.transpose()
    }

    fn reading(&self, model: &Model) -> HistoryOptions {
        let mut reading = HistoryOptions::default();
        (reading.spot, reading.date) = (Some(model.spot()), model.date());
        (reading.date_order, reading.decimal) = (self.date_order, self.decimal);
        reading.history_column.clone_from(&self.history_column);
        reading.history_sheet.clone_from(&self.history_sheet);
        reading.history_closes = self.history_closes;
        reading
    }
}
