//! Finds a file's tables of quotes, detects the dialect of each, and reads it in that.

mod blocks;
mod chain;
pub(super) mod column_names;
mod columns;
mod currency_columns;
mod dialect;
pub(super) mod fx;
mod fx_names;
mod header;
mod heading;
mod matrix;
mod matrix_axes;
mod quote_columns;
pub(super) mod title;
mod vendors;

use hslv_kernel::OptionType;

use super::MarketOptions;
use super::entry;
use super::entry::{Entry, Listing, Log};
use crate::failure::{Failure, Result};
use crate::input::table::{self, Table, When};
use crate::market::date;
use crate::remedy::Setting;
use crate::text::{quoted, words};
use columns::Mapping;
use dialect::{Context, Dialect, Shape};
use heading::Heading;
use title::Title;

/// The entries of the file called `name`, and what its title rows say.
pub(crate) fn read(
    name: &str,
    bytes: &[u8],
    options: &MarketOptions,
    log: &mut Log,
) -> Result<(Listing, Title)> {
    let mappings = Mapping::all(options)?;
    let tables = sheets(bytes, options)?;
    let several = tables.len() > 1;
    let refusal = table::check_all_saved(&tables)
        .err()
        .unwrap_or_else(|| header::missing(&tables[0], options));
    let blocks = tables.into_iter().map(|table| blocks::split(table, &mappings));
    let sheets: Vec<_> =
        blocks.filter(|sheet| header::find(&sheet.0[0], &mappings).is_some()).collect();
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
        let context = Context { name, mappings: &mappings, options, heading: named, dated: false };
        for mut read in side_by_side(blocks, context, log).map_err(in_sheet)? {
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
    blocks: &[Table],
    mut context: Context,
    log: &mut Log,
) -> Result<Vec<(Listing, Title)>> {
    let (mut read, mut guess) = (Vec::<(Listing, Title)>::new(), None);
    for (at, table) in blocks.iter().enumerate() {
        let mut dialect = Dialect::detect(table, context, log)?;
        if let Shape::Chain(chain) = &mut dialect.shape
            && let Some(refusal) = chain.sideless.take()
        {
            if blocks.len() != 2 {
                return Err(refusal);
            }
            chain.heading.side = Some([OptionType::Call, OptionType::Put][at]);
            guess.get_or_insert(refusal);
        }
        context.dated |= dialect.title.date.is_some();
        let own = dialect.title.expiry.map(|date| When::At(date.into()));
        context.heading.expiry = context.heading.expiry.or(own);
        read.push(dialect.read(context.options, log)?);
        entry::check_count(read.iter().map(|read| read.0.entries.len()).sum())?;
    }
    let Some(refusal) = guess else { return Ok(read) };
    let expiries = |at: usize, side| {
        let own = read[at].0.entries.iter().filter(|entry| entry.side == Some(side));
        let mut expiries: Vec<When> = own.map(|entry| entry.when).collect();
        expiries.dedup();
        expiries
    };
    log.note("the left block is taken for the calls, and the right one for the puts");
    if expiries(0, OptionType::Call) == expiries(1, OptionType::Put) {
        Ok(read)
    } else {
        Err(refusal)
    }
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
