//! A list of holidays: a column of dates, with or without a header and names beside it.

use std::path::Path;

use super::table::{self, Flaw, Hints, Notation, Row, Table};
use super::trades::TradeOptions;
use crate::error;
use crate::failure::{Failure, Result};
use crate::market::date::Date;
use crate::run::Run;
use crate::text::{among, key, quoted};
use crate::trade::calendar::Holidays;

const NAMES: &str = "date dates holidaydate day datum 日期";
/// What marks a short day, anywhere in a cell or a column's name, without spaces. "Early May" does not.
const SHORT_DAYS: &str = "shortday shortened shortsession shorttrading halfday halfsession halftrading \
    earlyclos closesearly closeearly closingearly lateopen delayedopen partial reducedhours 半日";
/// Columns of yes or no, perhaps after "is".
const OPEN_COLUMNS: &str = "open trading tradingday businessday";
const CLOSED_COLUMNS: &str = "closed holiday";

impl Holidays {
    /// Reads a text file or a workbook. The options' `date` plays no part.
    pub fn read(path: impl AsRef<Path>, options: &TradeOptions) -> error::Result<Self> {
        let path = path.as_ref();
        Self::from_bytes(&path.display().to_string(), &table::load(path)?, options)
    }

    /// Reads a file's contents. Messages start with the `name`.
    pub fn from_bytes(name: &str, bytes: &[u8], options: &TradeOptions) -> error::Result<Self> {
        let hints = Hints { date_order: options.date_order, decimal: options.decimal };
        let holidays = parse(bytes, hints).map_err(|error| error.in_file(name))?;
        Ok(holidays.read_from(Run::of_file("holidays", bytes)))
    }
}

/// The columns of a row that hold a date, even one that reads two ways.
fn dated(row: &Row, notation: &Notation) -> Vec<usize> {
    let is_date = |&at: &usize| {
        matches!(notation.moment(row.cell(at)), Ok(Some(_)) | Err(Flaw::Unsettled(_)))
    };
    (0..row.cells.len()).filter(is_date).collect()
}

/// In a file of one column, the spaces or the comma of `May 27, 2024` pass for the separator.
fn rejoin(row: &mut Row, notation: &Notation) {
    for width in [2, 3, 4] {
        let Some(date) = row.cells.get(..width).map(|cells| cells.join(" ")) else { return };
        let is_split =
            !row.cells[..width].iter().any(|cell| matches!(notation.moment(cell), Ok(Some(_))));
        if is_split && matches!(notation.moment(&date), Ok(Some(_))) {
            row.cells.splice(..width, [date.into()]);
            return;
        }
    }
}

/// Whether a row of an exchange's calendar is of a day that trades, if only for some hours.
fn is_open(row: &Row, header: Option<&Row>) -> bool {
    let says = |(at, cell): (usize, &str)| {
        let (name, text) = (header.map_or(String::new(), |it| key(it.cell(at))), key(cell));
        let name = name.strip_prefix("is").unwrap_or(&name);
        let is_short = |text: &str| SHORT_DAYS.split(' ').any(|words| text.contains(words));
        let flag = match text.as_str() {
            "true" | "yes" | "y" | "1" => Some(true),
            "false" | "no" | "n" | "0" => Some(false),
            _ => None,
        };
        let hours = cell.split([':', ' ']).next().filter(|_| cell.contains(':'));
        match flag {
            Some(flag) if among(name, OPEN_COLUMNS) => Some(flag),
            Some(flag) if is_short(name) => flag.then_some(true),
            Some(flag) if among(name, CLOSED_COLUMNS) => (!flag).then_some(true),
            _ if is_short(&text) || among(&text, "open trading half short early") => Some(true),
            _ if among(&text, "closed fullday fullclose") => Some(false),
            // An hour of opening or closing, which a closed day may have as 00:00.
            _ => hours
                .and_then(|it| it.parse::<u8>().ok())
                .filter(|it| (1..24).contains(it))
                .map(|_| true),
        }
    };
    let verdicts =
        Vec::from_iter(row.cells.iter().map(|cell| &**cell).enumerate().filter_map(says));
    verdicts.contains(&true) && !verdicts.contains(&false)
}

fn parse(bytes: &[u8], hints: Hints) -> Result<Holidays> {
    let mut tables = Table::all(bytes, hints)?;
    for Table { rows, notation, .. } in &mut tables {
        rows.iter_mut().for_each(|row| rejoin(row, notation));
    }
    let find = |table: &Table| {
        table.find_header(|row| {
            Some(dated(row, &table.notation)).filter(|found| !found.is_empty() && !row.is_comment())
        })
    };
    let found = table::choose(&tables, "keep the holidays on one sheet", find)?;
    let (table, (first, mut columns)) = found.ok_or_else(|| {
        Failure::input("no dates were found; list one on each line, as 2025-12-25")
    })?;
    let (notation, above, rows) = (&table.notation, &table.rows[..first], &table.rows[first..]);
    let header = above.iter().rfind(|row| !row.is_comment() && !row.is_units());
    // A mistyped first date must not pass for a header.
    if let Some(row) = header.filter(|row| {
        row.cell(columns[0]).starts_with(char::is_numeric)
            && !row.cell(columns[0]).contains(char::is_alphabetic)
    }) {
        return Err(Failure::input(format!("{} is not a date", quoted(row.cell(columns[0]))))
            .on_line(row.line));
    }
    // A date under a title is the date of the list, if the list itself begins below a header.
    let is_header = |row: &Row| {
        row.cells.iter().any(|name| among(&key(name), NAMES)) && dated(row, notation).is_empty()
    };
    let (header, rows) =
        match rows.iter().take(20).position(is_header).filter(|_| !header.is_some_and(is_header)) {
            Some(at) if at + 1 < rows.len() => {
                columns = dated(&rows[at + 1], notation);
                (Some(&rows[at]), &rows[at + 1..])
            }
            _ => (header, rows),
        };
    let is_one_line =
        rows.len() == 1 && columns.len() == rows[0].filled().count() && header.is_none();
    if columns.len() != 1 && !is_one_line {
        columns.retain(|&at| header.is_some_and(|header| among(&key(header.cell(at)), NAMES)));
        if columns.len() != 1 {
            let cause = "the column of the holidays is ambiguous; name one column `date`";
            return Err(Failure::input(cause).on_line(rows[0].line));
        }
    }
    let rows = rows.iter().filter(|row| {
        !row.is_comment()
            && !row.is_total()
            && !is_open(row, header.or(above.last()))
            && header.is_none_or(|header| header.cells != row.cells)
    });
    let cells = rows.flat_map(|row| columns.iter().map(move |&at| (row, row.cell(at))));
    let read = |(row, cell): (&Row, &str)| -> Option<Result<Date>> {
        let is_remark = row.filled().count() == 1
            && (cell.split(' ').count() > 4
                || !row.filled().any(|cell| cell.contains(char::is_numeric)));
        match notation.moment(cell) {
            Ok(Some(moment)) => Some(Ok(moment.date)),
            Ok(None) | Err(Flaw::Malformed(_)) if is_remark => None,
            Ok(None) => Some(Err(Failure::input("the date is missing").on_line(row.line))),
            Err(flaw) => Some(Err(Failure::from(flaw).on_line(row.line))),
        }
    };
    cells.filter_map(read).collect()
}
