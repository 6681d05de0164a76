//! Finds a file's header, and reads the rows under it in the layout that it shows.

mod chain;
pub(super) mod column_names;
mod columns;
mod currency_columns;
pub(super) mod fx;
mod matrix;
mod matrix_axes;
mod quote_columns;
pub(super) mod title;

use std::ops::Range;
use std::path::Path;

use super::MarketOptions;
use super::entry::{Listing, Log};
use crate::failure::{Failure, Result};
use crate::input::table;
use crate::input::table::{Notation, Row, Table, TimeUnit, When};
use crate::market::date;
use crate::text::{key, quoted};
use column_names::Meaning;
use columns::{Column, Columns, Mapping};
use title::Title;

enum Layout {
    Chain,
    Fx,
    /// With its columns of volatilities.
    Matrix(Range<usize>),
}

/// The entries of the file called `name`, and what its title rows say.
pub(crate) fn read(
    name: &str,
    bytes: &[u8],
    options: &MarketOptions,
    log: &mut Log,
) -> Result<(Listing, Title)> {
    let mappings = Mapping::all(options)?;
    let tables = sheets(bytes, options)?;
    let found = table::choose(&tables, "choose one with --sheet", |table| find(table, &mappings))?;
    let (table, (index, (layout, found))) = found.ok_or_else(|| no_header(&tables[0], options))?;
    if let (Some(sheet), 2..) = (&table.sheet, tables.len()) {
        log.note(format!("the quotes are those of the sheet {}", quoted(sheet)));
    }
    let mut columns = Columns::new(table, index, found);
    columns.units.inspect(|row| log.note(format!("line {} is taken for units", row.line)));
    let mut title = Title::read(columns.above, table.notation);
    if columns.all(Meaning::Symbol).any(|column| column.side.is_some()) {
        title.spot = title.spot.or(title::cboe_spot(columns.above, table.notation));
    }
    // With no other time in the file, a "date" that changes from row to row is the expiry.
    let timed = columns.all(Meaning::Expiry).chain(columns.all(Meaning::Symbol)).next().is_some();
    if let Some(at) = columns.best(Meaning::Date, None).filter(|_| !timed && options.date.is_some())
        && options.expiry.is_none()
        && columns.body.iter().all(|row| {
            !matches!(columns.when(row, Some(at)), Ok(Some(When::At(day))) if Some(day.date) <= options.date)
        })
    {
        log.note("the dates, all after --date, are taken for the expiries");
        columns.found.retain(|column| column.meaning != Meaning::Date);
        columns.found.push(Column { at, meaning: Meaning::Expiry, side: None, rank: 1 });
    }
    let dated =
        options.date.or(title.date).is_some() || columns.all(Meaning::Date).next().is_some();
    currency_columns::assign(&mut columns, matches!(layout, Layout::Fx), &title, options, log)?;
    check_later_headers(&columns)?;
    let [rate_name, dividend_name] =
        [Meaning::Rate, Meaning::Dividend].map(|meaning| columns.name(columns.best(meaning, None)));
    let listing = match layout {
        Layout::Chain => {
            let timed = timed || columns.all(Meaning::Expiry).next().is_some();
            let expiry = if timed { None } else { sole_expiry(name, &title, options, log)? };
            chain::read(columns, dated, expiry, log)
        }
        Layout::Fx => fx::read(&columns, dated, options, log),
        Layout::Matrix(span) => matrix::read(&columns, span, dated, &title, options, log),
    }?;
    let mut listing =
        Listing { rate_name, dividend_name, workbook: table.sheet.is_some(), ..listing };
    if TimeUnit::named(&listing.time_name).is_none() {
        listing.time_name = title.time_unit.clone().unwrap_or_default();
    }
    if timed && options.expiry.is_some() {
        return Err(Failure::input("the file has expiries of its own; leave out --expiry"));
    }
    let needed = !dated && listing.entries.iter().any(|entry| matches!(entry.when, When::At(_)));
    title.doubt.take().filter(|_| needed).map_or(Ok((listing, title)), Err)
}

/// Refuses a second table whose rows would be read under the first one's names.
fn check_later_headers(columns: &Columns) -> Result<()> {
    let is_data = |row: &&Row| row.filled().any(Notation::is_number);
    let first = columns.body.iter().position(is_data).unwrap_or(0);
    let last = columns.body.iter().rposition(is_data).unwrap_or(0);
    let differs = |row: &Row, at: usize| key(row.cell(at)) != key(columns.header.cell(at));
    let is_other = |row: &&&Row| {
        let chain = || columns::named(row, &[]).is_some_and(|found| chain::is_header(&found));
        !is_data(row)
            && columns.above.iter().all(|title| title.cells != row.cells)
            && (fx::is_header(row) && (1..row.cells.len()).any(|at| differs(row, at))
                || chain() && columns.found.iter().any(|column| differs(row, column.at)))
    };
    columns.body[first..last]
        .iter()
        .find(is_other)
        .map_or(Ok(()), |row| Err(columns.second_header(row)))
}

fn sheets(bytes: &[u8], options: &MarketOptions) -> Result<Vec<Table>> {
    let mut tables = Table::all(bytes, options.hints())?;
    if let Some(wanted) = &options.sheet {
        let names: Vec<String> = tables.iter().filter_map(|table| table.sheet.clone()).collect();
        tables.retain(|table| table.sheet.as_ref().is_some_and(|s| s.eq_ignore_ascii_case(wanted)));
        if tables.is_empty() {
            let wanted = quoted(wanted);
            return Err(Failure::input(format!(
                "--sheet {wanted} is not among the sheets {names:?}"
            )));
        }
    }
    Ok(tables
        .into_iter()
        .map(|table| fx::spread(&table).or_else(|| fx::turned(&table)).unwrap_or(table))
        .collect())
}

/// A chain is looked for first, since a title row of figures can pass for a matrix's header.
fn find(table: &Table, mappings: &[Mapping]) -> Option<(usize, (Layout, Vec<Column>))> {
    let named = table.find_header(|row| {
        let found = columns::named(row, mappings)?;
        // "Spot,100,Strike,90" is a title, unless the user has numbered the columns.
        let figures = mappings.is_empty()
            && row.filled().filter(|cell| Notation::is_number(cell)).count() > 1;
        match () {
            () if chain::is_header(&found) && !figures => Some((Layout::Chain, found)),
            () => fx::is_header(row).then_some((Layout::Fx, found)),
        }
    });
    named.or_else(|| {
        let mut rest = (0..).map(|index| &table.rows[index..]);
        table.find_header(|row| {
            let span = matrix::span(rest.next()?, table.notation)?;
            Some((Layout::Matrix(span), columns::named(row, mappings)?))
        })
    })
}

fn no_header(table: &Table, options: &MarketOptions) -> Failure {
    let widest = table.rows.iter().take(20).rev().max_by_key(|row| row.filled().count());
    let seen = widest.map_or(String::new(), |row| {
        let names: Vec<String> = row.filled().take(12).map(quoted).collect();
        format!("; line {} has {}", row.line, names.join(", "))
    });
    let named = if options.column.is_empty() { "" } else { ", and every name given to --column," };
    Failure::input(format!(
        "no header with a strike and a volatility or price{named} was found{seen}. The plainest \
         header is expiry,strike,iv; other names are mapped with --column strike=NAME and so on"
    ))
}

/// The expiry of a file without a column for it: from the flag, the title or the file's name.
fn sole_expiry(
    name: &str,
    title: &Title,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Option<When>> {
    if let Some(text) = &options.expiry {
        let when = Notation::standard(options.date_order).when(text);
        return when.map_err(|flaw| flaw.of("--expiry").into());
    }
    let stem = Path::new(name).file_stem().map_or(name.into(), |stem| stem.to_string_lossy());
    let (date, source) = match title.expiry {
        Some(date) => (Some(date), "title"),
        None => (date::find(&stem, options.date_order)?.map(|found| found.0), "name"),
    };
    // A name that holds the valuation date says nothing of the expiry.
    let date = date.filter(|&date| Some(date) != options.date.or(title.date));
    date.inspect(|date| log.note(format!("the expiry, {date}, is that in the file's {source}")));
    Ok(date.map(|date| When::At(date.into())))
}
