//! A price history, as Yahoo, Stooq and the like give it, or as columns of a sheet.

mod adjustment;
mod assets;
mod choice;
mod columns;
mod dividends;
mod names;
mod options;
mod rows;

use std::path::Path;

use super::table::{self, Hints, Table};
use super::trades::TradeOptions;
use crate::error;
use crate::failure::{Failure, Result};
use crate::remedy::Setting;
use crate::run::Run;
use crate::text::{key, quoted};
use crate::trade::history::History;
pub(crate) use assets::of_asset;
use columns::Layout;
pub use options::{Closes, HistoryOptions};

impl History {
    /// Reads a CSV file or a workbook. The options' `date` plays no part.
    pub fn read(path: impl AsRef<Path>, options: &TradeOptions) -> error::Result<Self> {
        Self::read_with(path, &options.into())
    }

    /// Reads a file's contents. Messages start with the `name`.
    pub fn from_bytes(name: &str, bytes: &[u8], options: &TradeOptions) -> error::Result<Self> {
        Self::from_bytes_with(name, bytes, &options.into())
    }

    /// Reads one asset of a file that may have several, in columns, rows or sheets.
    pub fn read_with(path: impl AsRef<Path>, options: &HistoryOptions) -> error::Result<Self> {
        let path = path.as_ref();
        Self::from_bytes_with(&path.display().to_string(), &table::load(path)?, options)
    }

    /// The same, from a file's contents. Messages start with the `name`.
    pub fn from_bytes_with(
        name: &str,
        bytes: &[u8],
        options: &HistoryOptions,
    ) -> error::Result<Self> {
        let history = parse(bytes, options).map_err(|error| error.in_file(name))?;
        Ok(read_from(name, options.run(bytes), history))
    }
}

/// With its record, and its notes under the name of its file.
fn read_from(name: &str, run: Run, mut history: History) -> History {
    history.notes.iter_mut().for_each(|note| *note = format!("{name}: {note}"));
    History { run, ..history }
}

fn parse(bytes: &[u8], options: &HistoryOptions) -> Result<History> {
    let hints = Hints { date_order: options.date_order, decimal: options.decimal };
    let mut options = options.clone();
    let tables = sheets(Table::all(bytes, hints)?, &mut options)?;
    let choose = Setting::HistorySheet.give().saying("choose one with {}");
    let found = table::only(&tables, choose, columns::find)?;
    let Some(layout) = found.map(|(table, place)| Layout::new(table, place)).transpose()?.flatten()
    else {
        table::check_all_saved(&tables)?;
        return Err(Failure::input(
            "no rows of a date and a level were found; name the columns `date` and `close`",
        ));
    };
    of_layout(&layout, &options)
}

fn of_layout(layout: &Layout, options: &HistoryOptions) -> Result<History> {
    let line =
        if layout.header.cells.is_empty() { layout.rows[0].line } else { layout.header.line };
    let (asset, guess) = choice::asset(layout, options).map_err(|error| error.on_line(line))?;
    let (mut days, passed_over) = rows::read(layout, &asset)?;
    let adjusted = adjustment::undo(&mut days, &asset, &layout.header, options.history_closes)?;
    let notes = guess.into_iter().chain(adjusted).chain(passed_over).collect();
    let history = History::new(days.into_iter().map(|day| (day.stamp, day.bar)).collect(), notes)?;
    Ok(History { dividends: dividends::read(layout, &asset), ..history })
}

/// The sheet that the user names, if any. An asset's name that is a sheet's is used up on it,
/// unless a column has it too.
fn sheets(mut tables: Vec<Table>, options: &mut HistoryOptions) -> Result<Vec<Table>> {
    let is_named =
        |table: &Table, name: &str| table.sheet.as_ref().is_some_and(|own| key(own) == key(name));
    if let Some(wanted) = &options.history_sheet {
        let names = Vec::from_iter(tables.iter().filter_map(|table| table.sheet.clone()));
        let is_exact = names.contains(wanted);
        tables.retain(|table| {
            if is_exact { table.sheet.as_ref() == Some(wanted) } else { is_named(table, wanted) }
        });
        if tables.is_empty() {
            let (flag, wanted) = (Setting::HistorySheet, quoted(wanted));
            return Err(Failure::input(format!(
                "{flag} {wanted} is not among the sheets {names:?}"
            )));
        }
    } else if let Some(asset) = &options.history_column
        && let Some(at) = tables.iter().position(|table| is_named(table, asset))
    {
        tables = vec![tables.swap_remove(at)];
        let header = columns::find(&tables[0]).and_then(|place| place.header);
        let names = header.into_iter().flat_map(|at| tables[0].rows[at].filled());
        if !names.map(key).any(|name| name.contains(&key(asset))) {
            options.history_column = None;
        }
    }
    Ok(tables)
}
