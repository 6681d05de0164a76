//! Finds a file's header, and reads the rows under it in the layout that it shows.

mod blocks;
mod chain;
pub(super) mod column_names;
mod columns;
mod currency_columns;
pub(super) mod fx;
mod heading;
mod matrix;
mod matrix_axes;
mod quote_columns;
pub(super) mod title;

use std::ops::Range;
use std::path::Path;

use hslv_kernel::OptionType;

use super::MarketOptions;
use super::conventions::pair::Pair;
use super::entry;
use super::entry::{Entry, Listing, Log};
use crate::failure::{Failure, Result};
use crate::input::table::{Notation, Row, Table, TimeUnit, When};
use crate::market::date;
use crate::remedy::Setting;
use crate::text::{key, quoted, words};
use column_names::Meaning;
use columns::{Column, Columns, Mapping};
use heading::Heading;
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
    let (several, refusal) = (tables.len() > 1, no_header(&tables[0], options));
    let blocks = tables.into_iter().map(|table| blocks::split(table, &mappings));
    let sheets: Vec<_> = blocks.filter(|sheet| find(&sheet.0[0], &mappings).is_some()).collect();
    let names: Vec<&str> = sheets.iter().filter_map(|sheet| sheet.0[0].sheet.as_deref()).collect();
    let ambiguous = || {
        Failure::input(format!("the sheet is ambiguous: {names:?} all fit"))
            .remedy(Setting::Sheet.give().saying("choose one with {}"))
    };
    if names.len() > 1 && !are_parts(&names, options) {
        return Err(ambiguous());
    }
    if several && !names.is_empty() {
        let names: Vec<String> = names.iter().map(|name| quoted(name)).collect();
        log.note(format!("the quotes are those of the sheet {}", names.join(", and ")));
    }
    let mut all: Option<(Listing, Title)> = None;
    for (blocks, left_out) in &sheets {
        if *left_out {
            log.note("what stands beside the quotes, past an empty column, is not read");
        }
        if blocks.len() > 1 {
            log.note(format!("{} blocks of quotes stand side by side", blocks.len()));
        }
        let named = named_by(&blocks[0], options);
        if names.len() > 1 {
            log.sheets.extend(blocks[0].sheet.as_deref().map(quoted));
        }
        let in_sheet = |error: Failure| match (&blocks[0].sheet, names.len()) {
            (Some(sheet), 2..) => error.in_field(&format!("sheet {}", quoted(sheet))),
            _ => error,
        };
        for mut read in
            side_by_side(name, blocks, named, &mappings, options, log).map_err(in_sheet)?
        {
            // A sheet may as well be named for the day of its quotes.
            let apart = |entry: &Entry| match (named.expiry, entry.when) {
                (Some(When::At(named)), When::At(own)) => named.date != own.date,
                (named, _) => named.is_some(),
            };
            if names.len() > 1 && read.0.entries.iter().any(apart) {
                return Err(ambiguous());
            }
            read.0.entries.iter_mut().for_each(|entry| entry.sheet = log.sheet());
            match &mut all {
                None => all = Some(read),
                Some((listing, title)) => {
                    listing.append(read.0)?;
                    (title.spot, title.date) =
                        (title.spot.or(read.1.spot), title.date.or(read.1.date));
                }
            }
        }
    }
    all.ok_or(refusal)
}

/// Whether the sheets' names differ in nothing but an expiry or a side.
fn are_parts(names: &[&str], options: &MarketOptions) -> bool {
    let rest = |name: &&str| {
        let span = date::find(name, options.date_order).ok().flatten().map(|found| found.1);
        let mut rest = name.to_string();
        rest.replace_range(span.clone().unwrap_or(0..0), " ");
        let rest = words(&rest).into_iter().filter(|word| heading::side(word).is_none());
        (span.is_some() || heading::side(name).is_some()).then(|| rest.collect::<Vec<_>>())
    };
    rest(&names[0]).is_some() && names.iter().all(|name| rest(name) == rest(&names[0]))
}

/// What the sheet's name says. One that holds the valuation date says nothing of the expiry.
fn named_by(table: &Table, options: &MarketOptions) -> Heading {
    let read = table.sheet.as_ref().and_then(|name| Heading::read(name, table.notation).ok());
    let mut heading = read.unwrap_or_default();
    heading.expiry.take_if(|when| Some(*when) == options.date.map(|date| When::At(date.into())));
    heading
}

/// Two blocks of prices that name no side are the calls and the puts of the same expiries.
fn side_by_side(
    name: &str,
    blocks: &[Table],
    named: Heading,
    mappings: &[Mapping],
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Vec<(Listing, Title)>> {
    let read = |sides: [Option<OptionType>; 2], log: &mut Log| {
        let (mut read, mut first) = (Vec::<(Listing, Title)>::new(), Heading::default());
        for (at, table) in blocks.iter().enumerate() {
            let side = named.side.or(sides[at.min(1)]);
            let given = Heading { side, expiry: named.expiry.or(first.expiry), forward: None };
            let dated = read.first().is_some_and(|first| first.1.date.is_some());
            let (listing, title) = block(name, table, given, dated, mappings, options, log)?;
            first.expiry = first.expiry.or(title.expiry.map(|date| When::At(date.into())));
            entry::check_count(read.iter().map(|read| read.0.entries.len()).sum())?;
            read.push((listing, title));
        }
        Ok(read)
    };
    if blocks.len() != 2 {
        return read([None; 2], log);
    }
    let Err(refusal) = read([None; 2], &mut Log::default()) else { return read([None; 2], log) };
    let Ok(both) = read([Some(OptionType::Call), Some(OptionType::Put)], log) else {
        return Err(refusal);
    };
    let expiries = |listing: &Listing| {
        let mut expiries: Vec<When> = listing.entries.iter().map(|entry| entry.when).collect();
        expiries.dedup();
        expiries
    };
    log.note("the left block is taken for the calls, and the right one for the puts");
    if expiries(&both[0].0) == expiries(&both[1].0) { Ok(both) } else { Err(refusal) }
}

/// One table. What is `given` holds where the table is silent; a block beside it may be `dated`.
fn block(
    name: &str,
    table: &Table,
    given: Heading,
    dated: bool,
    mappings: &[Mapping],
    options: &MarketOptions,
    log: &mut Log,
) -> Result<(Listing, Title)> {
    let (index, (layout, found)) =
        find(table, mappings).ok_or_else(|| no_header(table, options))?;
    match layout {
        Layout::Chain => table.check_saved(|at| found.iter().any(|column| column.at == at)),
        _ => table.check_saved(|_| true),
    }?;
    let mut columns = Columns::new(table, index, found);
    columns.units.inspect(|row| log.note(format!("line {} is taken for units", row.line)));
    let mut title = Title::read(columns.above, table.notation);
    if columns.all(Meaning::Symbol).any(|column| column.side.is_some()) {
        title.spot = title.spot.or(title::cboe_spot(columns.above, table.notation));
    }
    // A column "Time" of days that are past says when each option last traded.
    let (today, elsewhere) =
        (options.date.or(title.date), options.expiry.is_some() || title.expiry.is_some());
    let clock = columns
        .all(Meaning::Expiry)
        .find(|c| c.rank > 0 && key(columns.header.cell(c.at)) == "time");
    if let Some(at) = clock.map(|column| column.at)
        && columns.body.iter().all(|row| match columns.when(row, Some(at)) {
            Ok(Some(When::At(day))) => Some(day.date) <= today || elsewhere && today.is_none(),
            when => !matches!(when, Ok(Some(_))),
        })
    {
        columns.assign(at, Some(Meaning::Traded));
    }
    // With no other time in the file, a "date" that changes from row to row is the expiry.
    let timed = columns.all(Meaning::Expiry).chain(columns.all(Meaning::Symbol)).next().is_some();
    if let Some(at) = columns.best(Meaning::Date, None).filter(|_| !timed && options.date.is_some())
        && options.expiry.is_none()
        && columns.body.iter().all(|row| {
            !matches!(columns.when(row, Some(at)), Ok(Some(When::At(day))) if Some(day.date) <= options.date)
        })
    {
        log.note("the dates, all after the valuation date, are taken for the expiries");
        columns.found.retain(|column| column.meaning != Meaning::Date);
        columns.found.push(Column { at, meaning: Meaning::Expiry, side: None, rank: 1 });
    }
    let dated = dated
        || options.date.or(title.date).is_some()
        || columns.all(Meaning::Date).next().is_some();
    let fx = matches!(layout, Layout::Fx);
    let pair = currency_columns::assign(&mut columns, fx, &title, options, log)?;
    let stem = Path::new(name).file_stem().map_or(name.into(), |stem| stem.to_string_lossy());
    let pair = pair.or_else(|| table.sheet.as_deref().and_then(Pair::find)).or(Pair::find(&stem));
    check_later_headers(&columns)?;
    let [rate_name, dividend_name] =
        [Meaning::Rate, Meaning::Dividend].map(|meaning| columns.name(columns.best(meaning, None)));
    let listing = match layout {
        Layout::Chain => {
            let timed = timed || columns.all(Meaning::Expiry).next().is_some();
            // A title's date that is after the valuation date may be the only word on the expiry.
            if !timed && title.expiry.is_none() && options.expiry.is_none() {
                let named =
                    date::find(&stem, options.date_order).is_ok_and(|found| found.is_some());
                title.expiry = title
                    .date
                    .take_if(|date| !named && options.date.is_some_and(|today| today < *date));
            }
            let expiry = match timed {
                true => None,
                false => sole_expiry(&stem, &title, given.expiry, options, log)?,
            };
            // The nearest of the title's lines that names a side or a forward.
            let line = |row: &Row| {
                Heading::read(&row.filled().collect::<Vec<_>>().join(" "), table.notation).ok()
            };
            let above = columns.above.iter().filter_map(line).fold(given, Heading::then);
            let forward = above.forward.filter(|_| !timed && expiry.is_some());
            chain::read(columns, dated, Heading { expiry, forward, ..above }, log)
        }
        Layout::Fx => fx::read(&columns, dated, options, log),
        Layout::Matrix(span) => matrix::read(&columns, span, dated, &title, options, log),
    }?;
    let mut listing =
        Listing { rate_name, dividend_name, pair, workbook: table.sheet.is_some(), ..listing };
    if TimeUnit::named(&listing.time_name).is_none() {
        listing.time_name = title.time_unit.clone().unwrap_or_default();
    }
    if timed && options.expiry.is_some() {
        return Err(
            Failure::input("the file has expiries of its own").remedy(Setting::Expiry.leave_out())
        );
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
                "{} {wanted} is not among the sheets {names:?}",
                Setting::Sheet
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
    let named = match options.column.is_empty() {
        true => String::new(),
        false => format!(", and every name given to {},", Setting::Column),
    };
    Failure::input(format!(
        "no header with a strike and a volatility or price{named} was found{seen}. The plainest \
         header is expiry,strike,iv"
    ))
    .remedy(Setting::Column.to("strike=NAME").saying("other names are mapped with {} and so on"))
}

/// The expiry of a file without a column for it: from the flag, the title, the sheet's name or
/// the `stem` of the file's.
fn sole_expiry(
    stem: &str,
    title: &Title,
    sheet: Option<When>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Option<When>> {
    if let Some(text) = &options.expiry {
        let when = Notation::standard(options.date_order).when(text);
        return when.map_err(|flaw| flaw.of(&Setting::Expiry.to_string()).into());
    }
    let (date, source) = match (title.expiry, sheet) {
        (Some(date), _) => (Some(date), "title"),
        (None, Some(When::At(day))) if Some(day.date) != title.date => {
            (Some(day.date), "sheet's name")
        }
        _ => (date::find(stem, options.date_order)?.map(|found| found.0), "name"),
    };
    // A name that holds the valuation date says nothing of the expiry.
    let date = date.filter(|&date| Some(date) != options.date.or(title.date));
    date.inspect(|date| log.note(format!("the expiry, {date}, is that in the file's {source}")));
    Ok(date.map(|date| When::At(date.into())))
}
