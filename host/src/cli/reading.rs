//! The flags with which any command reads a book of trades.

use std::path::{Path, PathBuf};

use super::flags::{self, choice};
use super::terminal;
use crate::failure::Result;
use crate::input::history::{Closes, HistoryOptions};
use crate::input::table::DecimalMark;
use crate::input::trades::TradeOptions;
use crate::market::date::DateOrder;
use crate::model::Model;
use crate::trade::calendar::Holidays;
use crate::trade::contract::Trade;
use crate::trade::history::History;

#[derive(clap::Args)]
pub(super) struct ReadingArgs {
    /// The asset's past, for trades that have begun: `date` and `close`, and optionally `high` and `low`.
    /// For a market, a column or a sheet with each asset's name
    #[arg(long, value_name = "FILE")]
    pub history: Option<PathBuf>,
    /// In a history of several assets, the one to read; or the column of its closes, by name or number
    #[arg(long, value_name = "NAME", requires = "history")]
    history_column: Option<String>,
    /// The history's sheet, in a workbook
    #[arg(long, value_name = "NAME", requires = "history")]
    history_sheet: Option<String>,
    /// Whether the history's closes are adjusted for dividends [default: by its layout]
    #[arg(long, value_name = "KIND", requires = "history", value_parser = choice::<Closes>(&["traded", "adjusted"]))]
    history_closes: Option<Closes>,
    /// Dates that schedules from rules roll over, beside weekends
    #[arg(long, value_name = "FILE")]
    pub holidays: Option<PathBuf>,
    /// The order of dates that read two ways, in the trades, the history and the holidays
    #[arg(long, value_parser = choice::<DateOrder>(&["dmy", "mdy"]))]
    date_order: Option<DateOrder>,
    /// The decimal mark of numbers that read two ways, likewise
    #[arg(long, value_name = "MARK", value_parser = choice::<DecimalMark>(&["point", "comma"]))]
    decimal: Option<DecimalMark>,
}

impl ReadingArgs {
    /// None of the command's `outputs` may be a file that the market or a trade names. A market
    /// takes its assets' histories into itself, so none comes beside it.
    pub fn read(
        &self,
        model: &Path,
        trades: &Path,
        outputs: &[Option<&Path>],
    ) -> Result<(Model, Vec<Trade>, Option<History>)> {
        self.read_past_refusals(false, model, trades, outputs)
    }

    /// The same, as [`TradeOptions::keep_going`] has it.
    pub fn read_past_refusals(
        &self,
        keep_going: bool,
        model: &Path,
        trades: &Path,
        outputs: &[Option<&Path>],
    ) -> Result<(Model, Vec<Trade>, Option<History>)> {
        let model = Model::load(model)?;
        flags::spare_market(&model, outputs)?;
        let Self { date_order, decimal, .. } = *self;
        let reading = TradeOptions { date: model.date(), date_order, decimal, keep_going };
        let holidays =
            self.holidays.as_ref().map(|path| Holidays::read(path, &reading)).transpose()?;
        let trades = Trade::read_all_at(
            trades,
            &reading,
            &holidays.unwrap_or_default(),
            model.clock().as_ref(),
        )?;
        flags::spare_scripts(&trades, outputs)?;
        let past = HistoryOptions {
            history_column: self.history_column.clone(),
            history_sheet: self.history_sheet.clone(),
            history_closes: self.history_closes,
            spot: Some(model.spot()),
            ..HistoryOptions::from(&reading)
        };
        let (model, history) = match &self.history {
            None => (model, None),
            Some(path) if model.joint.is_some() => (model.with_histories(path, &past)?, None),
            Some(path) => (model, Some(History::read_with(path, &past)?)),
        };
        model.notes().iter().for_each(|note| terminal::note("note", note));
        Ok((model, trades, history))
    }
}
