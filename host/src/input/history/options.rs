//! What a user can say about a history beyond its file.

use serde::{Deserialize, Serialize};

use crate::input::table::DecimalMark;
use crate::input::trades::TradeOptions;
use crate::market::date::{Date, DateOrder};
use crate::run::Run;

/// The command line's flags for a history, under the same names.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct HistoryOptions {
    /// In a file of several assets, the one to read. Or the column of its closes, by name or by
    /// number from 1.
    pub history_column: Option<String>,
    /// The sheet of a workbook.
    pub history_sheet: Option<String>,
    /// Whether the closes are adjusted for dividends. By default, the layout decides.
    pub history_closes: Option<Closes>,
    /// The asset's level on the valuation `date`. Without a `history_column`, it tells the asset
    /// among several, if only one is near it.
    pub spot: Option<f64>,
    /// The valuation date.
    pub date: Option<Date>,
    /// The order of dates that read two ways.
    pub date_order: Option<DateOrder>,
    /// The decimal mark of numbers that read two ways.
    pub decimal: Option<DecimalMark>,
}

impl From<&TradeOptions> for HistoryOptions {
    fn from(options: &TradeOptions) -> Self {
        let TradeOptions { date, date_order, decimal, .. } = *options;
        Self { date, date_order, decimal, ..Self::default() }
    }
}

/// What a history's closes are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Closes {
    /// The levels of their own days, which trades fixed on.
    Traded,
    /// Scaled down for each later dividend. The file's column of dividends undoes that.
    Adjusted,
}

impl HistoryOptions {
    /// The record of reading a file's `bytes` with these options.
    pub(super) fn run(&self, bytes: &[u8]) -> Run {
        let mut run = Run::of_file("history", bytes);
        run.set("history_column", &self.history_column);
        run.set("history_sheet", &self.history_sheet);
        run.set("history_closes", self.history_closes);
        run.set("date_order", self.date_order);
        run.set("decimal", self.decimal);
        run
    }
}
